"""Concrete batches of any size, worked through in blocks on the host."""

import math
from typing import Any

import jax
import numpy as np

from hedjax.hertzian import direct, geometry, lookup, shortcut
from hedjax.hertzian.direct import Batch
from hedjax.hertzian.lookup import Lookup
from hedjax.hertzian.source import Source, Tabulated
from hedjax.model.checks import native
from hedjax.model.dipoles import Dipoles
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


def read_table(table: Lookup, a: Dipoles, b: Dipoles, tol: float, z: np.ndarray) -> np.ndarray:
    """Fill a 1-D `z` from 1-D dipoles, and return the rows that the table does not cover."""
    in_blocks(lambda pair: lookup.couple_block(table, *pair, tol), (a, b), _TABLE_BLOCK, out=z)
    return np.flatnonzero(np.isnan(z)) if np.isnan(z.sum()) else np.zeros(0, int)


def integrate(batch: Batch, rows: np.ndarray, method: str, tol: float, z: np.ndarray) -> np.ndarray:
    """Fill some rows of a 1-D `z`, and return those that are bad."""
    for span in spans(len(rows), _DIRECT_STRETCH):
        chosen = span if len(rows) == len(z) else rows[span]
        z[chosen] = direct.on_host(part(batch, z.shape, chosen), len(rows[span]), method, tol)
    return rows[np.isnan(z[rows])]


def fill(source: Any, batch: Batch, z: np.ndarray) -> np.ndarray:
    """Fill a 1-D `z` the fastest way, and return the rows that are bad."""
    if isinstance(source, Tabulated):
        return read_table(source.table, batch.a, batch.b, source.tol, z)
    table, method, tol = None, source.method, source.tol
    if method == "auto" and len(z):
        with np.errstate(all="ignore"):
            steps = [np.abs(step) for step in geometry.separation(batch.a, batch.b)]
            widest = (np.max(step, where=np.isfinite(step), initial=0) for step in steps)
            table = shortcut.table_for(batch, len(z), math.hypot(*widest), tol)
    rows = np.arange(len(z)) if table is None else read_table(table, batch.a, batch.b, tol, z)
    return integrate(batch, rows, method, tol, z)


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
