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
from hedjax.numerics import host

_TILE = 256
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
    starts, missed = range(0, count, _TILE), [np.zeros((0, 2), int)]
    parts = [elements.take(dipoles, np.minimum(np.arange(i, i + _TILE), count - 1)) for i in starts]

    def work(strip: int) -> None:
        i = starts[strip]
        a = jax.tree.map(lambda field: field.reshape(-1, 1), parts[strip])
        for j, b in zip(starts[strip:], parts[strip:], strict=True):
            tile = np.asarray(lookup.couple_block(table, a, b, tol))
            tile = np.broadcast_to(tile, (_TILE, _TILE))[: count - i, : count - j]
            if i == j:
                tile = np.triu(tile, 1)
            if np.isnan(tile.sum()):
                missed.append(np.argwhere(np.isnan(tile)) + np.array([i, j]))
                tile = np.where(np.isnan(tile), 0, tile)
            sink.tile(slice(i, i + _TILE), slice(j, j + _TILE), tile)
        progress(1 - (1 - (strip + 1) / len(starts)) ** 2)

    host.for_each(work, range(len(starts)))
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
        step = max(1, _DIRECT_PAIRS // max(count, 1))
        for start in range(0, count, step):
            stop = min(start + step, count)
            rows, columns = np.nonzero(np.arange(start, stop)[:, None] < np.arange(count))
            integrate(rows + start, columns)
            progress(1 - (1 - stop / count) ** 2)


def _shortcut(source: Integrated, array: Batch, count: int) -> Lookup | None:
    if source.method != "auto" or count < 2:
        return None
    reach = math.hypot(float(np.ptp(array.a.x)), float(np.ptp(array.a.y)))
    return shortcut.table_for(array, count * (count - 1) // 2, reach, source.tol)
