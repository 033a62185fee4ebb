"""The matrix of couplings within an array of Hertzian dipoles."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt

from hedjax._checks import ElementError, is_traced
from hedjax.dipoles import Dipoles
from hedjax.ground import Ground
from hedjax.hertzian import blockwise, direct, elements, geometry, lookup, shortcut
from hedjax.hertzian.direct import Batch
from hedjax.hertzian.lookup import Lookup
from hedjax.hertzian.pairs import checked_setting
from hedjax.numerics import host

_TILE = 192
_DIRECT_PAIRS = 1 << 15

Progress = Callable[[float], None]


def coupling_matrix(
    dipoles: Dipoles,
    frequency: npt.ArrayLike,
    ground: Ground,
    method: str = "auto",
    tol: float = 1e-8,
) -> jax.Array:
    """z_mn for every pair of elements, of shape (..., N, N).

    The last axis of `dipoles` counts the elements. Its leading axes broadcast with the frequency
    and the ground. The diagonal is 0, or the self term if the dipoles have a radius.
    `method` and `tol` are those of `coupling`.
    """
    if not is_traced(dipoles, frequency, ground):
        return host.adopt(fill_matrix(dipoles, frequency, ground, method, tol))
    hertz, tol = checked_setting(frequency, ground, method, tol)
    shape, count = elements.checked_shape(dipoles, frequency=hertz.shape, ground=ground.shape)
    diagonal = elements.self_terms(dipoles, hertz, ground, tol, (*shape, count))
    if count < 2:
        return jnp.asarray(diagonal)[..., None]

    # Each element with the next N/2 round a ring, which is each pair once.
    placed, ring = geometry.placement(dipoles), jnp.arange(count)
    a = elements.take(placed, ring[None, :])
    b = elements.take(placed, (ring + jnp.arange(1, count // 2 + 1)[:, None]) % count)
    z = direct.traced(Batch(a, b, *elements.with_axes((hertz, ground), 2)), method, tol)
    z = jnp.broadcast_to(z, (*shape, count // 2, count))
    low, high = jnp.minimum(ring, ring[:, None]), jnp.maximum(ring, ring[:, None])
    forward = high - low <= count // 2
    steps = jnp.where(forward, high - low, count + low - high)
    rows = jnp.concatenate([jnp.asarray(diagonal, z.dtype)[..., None, :], z], axis=-2)
    return rows[..., steps, jnp.where(forward, low, high)]


def read_tiles(
    table: Lookup, dipoles: Dipoles, tol: float, z: np.ndarray, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Fill `z` off its diagonal, and return the rows and columns that the table does not cover."""
    count, missed = len(z), [np.zeros((0, 2), int)]
    tiles = [(i, j) for i in range(0, count, _TILE) for j in range(i, count, _TILE)]

    def work(number: int) -> None:
        i, j = tiles[number]
        rows, columns = (np.minimum(np.arange(k, k + _TILE), count - 1) for k in (i, j))
        pair = elements.take(dipoles, rows[:, None]), elements.take(dipoles, columns[None, :])
        tile = np.asarray(lookup.couple_block(table, *pair, tol))
        tile = np.broadcast_to(tile, (_TILE, _TILE))[: count - i, : count - j]
        if i == j:
            tile = np.triu(tile, 1)
        if np.isnan(tile.sum()):
            missed.append(np.argwhere(np.isnan(tile)) + np.array([i, j]))
        if i == j:
            tile = tile + tile.T
        z[i : i + _TILE, j : j + _TILE], z[j : j + _TILE, i : i + _TILE] = tile, tile.T
        progress((number + 1) / len(tiles))

    host.for_each(work, range(len(tiles)))
    rows, columns = np.unique(np.concatenate(missed), axis=0).T
    return rows, columns


def pair_error(row: int, column: int, reason: str) -> ElementError:
    return ElementError("dipoles {} and {}: " + reason, [row, column])


def _fill_one(batch: Batch, method: str, tol: float, z: np.ndarray, progress: Progress) -> None:
    """One matrix off its diagonal, for a batch whose `a` and `b` are both the elements."""
    dipoles, count = batch.a, len(z)

    def integrate(rows: np.ndarray, columns: np.ndarray) -> None:
        pairs = batch._replace(a=elements.take(dipoles, rows), b=elements.take(dipoles, columns))
        values = np.empty(len(rows), complex)
        bad = blockwise.integrate(pairs, np.arange(len(rows)), method, tol, values)
        if len(bad):
            reason = direct.explain(blockwise.single(pairs, rows.shape, bad[0]), method, tol)
            raise pair_error(rows[bad[0]], columns[bad[0]], reason)
        z[rows, columns] = z[columns, rows] = values

    if method == "auto" and count > 1:
        reach = math.hypot(float(np.ptp(dipoles.x)), float(np.ptp(dipoles.y)))
        if table := shortcut.table_for(batch, count * (count - 1) // 2, reach, tol):
            return integrate(*read_tiles(table, dipoles, tol, z, progress))
    step = max(1, _DIRECT_PAIRS // max(count, 1))
    for start in range(0, count, step):
        stop = min(start + step, count)
        rows, columns = np.nonzero(np.arange(start, stop)[:, None] < np.arange(count))
        integrate(rows + start, columns)
        progress(1 - (1 - stop / count) ** 2)


def member(tree: Any, shape: tuple[int, ...], index: tuple[int, ...], own_axes: int) -> Any:
    """One member of a batch of the given shape, whose leaves have `own_axes` further axes."""

    def of_leaf(leaf: Any) -> np.ndarray:
        array = np.asarray(leaf)
        if array.ndim == 0:
            return array
        chosen = np.broadcast_to(array, shape + array.shape[array.ndim - own_axes :])[index]
        return np.asarray(chosen).reshape(()) if chosen.size == 1 else chosen

    return jax.tree.map(of_leaf, tree)


def fill_matrix(
    dipoles: Dipoles,
    frequency: Any,
    ground: Ground,
    method: str,
    tol: float,
    progress: Progress | None = None,
) -> np.ndarray:
    """`coupling_matrix` of concrete input in NumPy, reporting the fraction done."""
    hertz, tol = checked_setting(frequency, ground, method, tol)
    shape, count = elements.checked_shape(dipoles, frequency=hertz.shape, ground=ground.shape)
    z = host.empty((*shape, count, count), jnp.result_type(complex))
    diagonal = elements.self_terms(dipoles, hertz, ground, tol, (*shape, count))
    placed = jax.tree.map(np.asarray, geometry.placement(dipoles))
    for number, index in enumerate(np.ndindex(shape)):

        def report(fraction: float, done: int = number) -> None:
            if progress is not None:
                progress((done + fraction) / math.prod(shape))

        one = member(placed, shape, index, 1)
        batch = Batch(one, one, *member((hertz, ground), shape, index, 0))
        _fill_one(batch, method, tol, z[index], report)
        np.fill_diagonal(z[index], diagonal[index])
    return z
