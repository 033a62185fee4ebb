"""Concrete batches of any size, worked through in blocks on the host."""

import math
from typing import Any

import jax
import numpy as np

from hedjax.hertzian import geometry, lookup
from hedjax.hertzian.direct import Batch
from hedjax.hertzian.source import Source
from hedjax.model.checks import native
from hedjax.numerics import host
from hedjax.numerics.blocks import in_blocks, spans

# Pairs that are in memory at once.
_STRETCH = 1 << 21
_DIRECT_STRETCH = 1 << 17
_TABLE_BLOCK = 1 << 15

Shape = tuple[int, ...]


def part(tree: Any, shape: Shape, rows: slice | np.ndarray) -> Any:
    return jax.tree.map(lambda leaf: native(host.flat_part(leaf, shape, rows)), tree)


def single(tree: Any, shape: Shape, index: int) -> Any:
    return jax.tree.map(lambda leaf: leaf.reshape(()), part(tree, shape, slice(index, index + 1)))


def fill(source: Source, batch: Batch, z: np.ndarray) -> np.ndarray:
    """Fill a 1-D `z` the fastest way, and return the rows that are bad."""
    table = source.table_for(batch, len(z), lambda: _widest(batch))
    if table is None:
        rows = np.arange(len(z))
    else:
        in_blocks(
            lambda x: lookup.couple_block(table, *x, source.tol), batch[:2], _TABLE_BLOCK, out=z
        )
        rows = np.flatnonzero(np.isnan(z)) if np.isnan(z.sum()) else np.zeros(0, int)
    for span in spans(len(rows), _DIRECT_STRETCH):
        chosen = span if len(rows) == len(z) else rows[span]
        z[chosen] = source.beyond_table(part(batch, z.shape, chosen), len(rows[span]))
    return rows[np.isnan(z[rows])]


def _widest(batch: Batch) -> float:
    with np.errstate(all="ignore"):
        steps = [np.abs(step) for step in geometry.separation(batch.a, batch.b)]
        return math.hypot(*(np.max(step, where=np.isfinite(step), initial=0) for step in steps))


def stream(source: Source, batch: Batch, out: np.ndarray) -> None:
    """Fill `out` a stretch at a time, and raise for the first pair that is bad."""
    batch, flat = jax.tree.map(np.asarray, batch), np.asarray(out).reshape(-1)
    for span in spans(out.size, _STRETCH):
        bad = fill(source, part(batch, out.shape, span), flat[span])
        if len(bad):
            first = span.start + int(bad[0])
            # No value of an earlier call may pass for a result of this one.
            flat[span.stop :] = np.nan
            index = ", ".join(map(str, np.unravel_index(first, out.shape)))
            pair = single(batch, out.shape, first)
            a, b = (f"({d.x:.10g}, {d.y:.10g})" for d in pair[:2])
            where = f" of pair [{index}]" if index else ""
            raise ValueError(f"dipoles a at {a} and b at {b}{where}: {source.explain(pair)}")


def output(shape: Shape, dtype: Any, out: np.ndarray | None) -> np.ndarray:
    if out is None:
        return host.empty(shape, dtype)
    suits = isinstance(out, np.ndarray) and out.shape == shape and out.dtype == dtype
    if not (suits and out.flags.c_contiguous and out.flags.writeable):
        raise ValueError(
            f"out must be a writable C-ordered NumPy array or memory map of shape {shape} "
            f"and type {np.dtype(dtype)}"
        )
    return out
