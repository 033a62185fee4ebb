"""A walk over every pair of a concrete array, in pieces small enough to forget."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import jax
import numpy as np

from hedjax.hertzian import blockwise, elements, lookup, shortcut
from hedjax.hertzian.direct import Batch
from hedjax.hertzian.lookup import Lookup
from hedjax.hertzian.source import Integrated, Tabulated
from hedjax.model.dipoles import Dipoles
from hedjax.model.limits import ElementError
from hedjax.numerics import host, pairs
from hedjax.numerics.blocks import spans

_TILE = 256
# The work between two reports of progress.
_TILES_AT_ONCE = 512
_DIRECT_PAIRS = 1 << 15

Progress = Callable[[float], None]


class Sink(Protocol):
    """Receives each pair once, with its row before its column."""

    def tile(self, rows: slice, columns: slice, z: np.ndarray) -> None:
        """Called from any thread. `z` is 0 on and under the diagonal, and for pairs to come."""

    def pairs(self, rows: np.ndarray, columns: np.ndarray, z: np.ndarray) -> None: ...


def _read(
    table: Lookup, dipoles: Dipoles, count: int, tol: float, sink: Sink, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Send what the table covers, and return the rows and columns that it does not."""
    cuts, missed = spans(count, _TILE), [np.zeros((0, 2), int)]
    parts = [
        elements.take(dipoles, np.minimum(c.start + np.arange(_TILE), count - 1)) for c in cuts
    ]
    shifts = np.arange(len(cuts) // 2 + 1)

    def work(tile: tuple[int, int]) -> None:
        rows, columns = cuts[tile[0]], cuts[tile[1]]
        a = jax.tree.map(lambda field: field.reshape(-1, 1), parts[tile[0]])
        z = np.asarray(lookup.couple_block(table, a, parts[tile[1]], tol))
        z = np.broadcast_to(z, (_TILE, _TILE))[: count - rows.start, : count - columns.start]
        if rows == columns:
            z = np.triu(z, 1)
        if np.isnan(z.sum()):
            missed.append(np.argwhere(np.isnan(z)) + np.array([rows.start, columns.start]))
            z = np.where(np.isnan(z), 0, z)
        sink.tile(rows, columns, z)

    for some in spans(len(shifts), 1 + _TILES_AT_ONCE // max(len(cuts), 1)):
        host.for_each(work, np.transpose(pairs.listed(len(cuts), shifts[some])).tolist())
        progress(some.stop / len(shifts))
    rows, columns = np.unique(np.concatenate(missed), axis=0).T
    return rows, columns


def walk(
    source: Any, array: Batch, index: tuple[int, ...], count: int, sink: Sink, progress: Progress
) -> None:
    """Send every pair of one array, whose elements are `array.a`, or raise for a bad pair.

    `index` is the array's place in its batch.
    """
    dipoles = array.a

    def between(rows: Any, columns: Any) -> Batch:
        return array._replace(a=elements.take(dipoles, rows), b=elements.take(dipoles, columns))

    def refuse(row: int, column: int) -> ElementError:
        member = f" of array {list(index)} in the batch" if any(index) else ""
        reason = source.explain(between(row, column))
        return ElementError(f"dipoles {{}} and {{}}{member}: {reason}", [row, column])

    def integrate(rows: np.ndarray, columns: np.ndarray) -> None:
        z = np.empty(len(rows), complex)
        everything = np.arange(len(rows))
        bad = blockwise.integrate(between(rows, columns), everything, source.method, source.tol, z)
        if len(bad):
            raise refuse(rows[bad[0]], columns[bad[0]])
        sink.pairs(rows, columns, z)

    if isinstance(source, Tabulated):
        rows, columns = _read(source.table, dipoles, count, source.tol, sink, progress)
        if len(rows):
            raise refuse(rows[0], columns[0])
    elif table := _shortcut(source, array, count):
        integrate(*_read(table, dipoles, count, source.tol, sink, progress))
    else:
        shifts = pairs.all_shifts(count)
        for some in spans(len(shifts), 1 + _DIRECT_PAIRS // max(count, 1)):
            integrate(*pairs.listed(count, shifts[some]))
            progress(some.stop / len(shifts))


def _shortcut(source: Integrated, array: Batch, count: int) -> Lookup | None:
    if source.method != "auto" or count < 2:
        return None
    reach = math.hypot(float(np.ptp(array.a.x)), float(np.ptp(array.a.y)))
    return shortcut.table_for(array, count * (count - 1) // 2, reach, source.tol)
