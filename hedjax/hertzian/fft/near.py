"""The near part (1 − w) z, tile by tile, and whole couplings from the same table."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.hertzian import lookup
from hedjax.hertzian.fft import pieces, window
from hedjax.hertzian.fft.groups import GROUP
from hedjax.hertzian.fft.sizing import Split
from hedjax.numerics import fast
from hedjax.numerics.arrays import AnyArray
from hedjax.numerics.blocks import block_size, stored

_RUN = 1024  # tiles in one piece of work
_CACHED = 64  # tiles whose steps fit the processor's cache


class Elements(NamedTuple):
    """In the order of the groups. Padding follows them, with an axis of 0."""

    x: AnyArray
    y: AnyArray
    east: AnyArray  # of the axis
    north: AnyArray

    def take(self, index: Any) -> "Elements":
        return Elements(*(field[index] for field in self))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Coupling:
    """z at the array's height, and the step that splits it."""

    table: lookup.Lookup
    split: Split
    tol: float = dataclasses.field(metadata={"static": True})  # of the table

    def radial(self, r2: Array) -> tuple[Array, Array]:
        """z_side and (z_collinear − z_side)/r², and 0 at r = 0. The table covers every other r."""
        level: Any = self.table.pieces
        per_area, apart = self.table.inverse_unit**2, jnp.where(r2 > 0, 1.0, 0.0)
        side, excess = level.evaluate(jnp.where(r2 > 0, r2 * per_area, 1), 2)
        return fast.scale(side, apart), fast.scale(excess, apart * per_area)

    def between(self, a: Elements, b: Elements, share: Any = 1.0) -> Array:
        """`share` × z_mn."""
        dx, dy = b.x - a.x, b.y - a.y
        side, excess = self.radial(dx * dx + dy * dy)
        parallel = a.east * b.east + a.north * b.north
        along = (a.east * dx + a.north * dy) * (b.east * dx + b.north * dy)
        return fast.scale(side, share * parallel) + fast.scale(excess, share * along)

    def far_share(self, dx: Array, dy: Array) -> Array:
        """w(r). It is flat before its start, which keeps the root away from 0."""
        start, length, _, shape = self.split
        r = jnp.sqrt(jnp.maximum(dx * dx + dy * dy, (start / 2) ** 2))
        return window.step(r, start, length, shape.nepers)


def in_runs(tiles: np.ndarray, absent_group: int) -> np.ndarray:
    """(run, tile, 2)."""
    filled = np.pad(tiles, ((0, -len(tiles) % _RUN), (0, 0)), constant_values=absent_group)
    return filled.reshape(-1, _RUN, 2)


def _tile_values(coupling: Coupling, elements: Elements, tiles: Array) -> Array:
    """(tile, row, column). A tile serves its transpose too, so one on the diagonal is halved."""

    @jax.checkpoint
    def block(given: tuple[Array, Elements]) -> Array:
        pairs, members = given
        a, b = members.take(np.s_[:, 0, :, None]), members.take(np.s_[:, 1, None, :])
        share = 1 - coupling.far_share(b.x - a.x, b.y - a.y)
        share *= jnp.where(pairs[:, 0] == pairs[:, 1], 0.5, 1)[:, None, None]
        return coupling.between(a, b, stored(share, pairs[0, 0] >= 0))

    blocks = tiles.reshape(-1, min(block_size(_CACHED), _RUN), 2)
    members = Elements(*(field.reshape(-1, GROUP)[blocks] for field in elements))
    return lax.map(block, (blocks, members)).reshape(-1, GROUP, GROUP)


@jax.jit
def _run_values(shared: tuple[Coupling, Elements], runs: Array) -> Array:
    return lax.map(lambda tiles: _tile_values(*shared, tiles), runs)


def values(coupling: Coupling, elements: Elements, runs: AnyArray) -> AnyArray:
    """(run, tile, row, column), to be kept for many products."""
    return pieces.mapped(_run_values, (coupling, elements), runs, 1)


@jax.jit
def _run_product(shared: tuple[Coupling, Elements, Array], run: tuple[Array, Any]) -> Array:
    (coupling, elements, currents), (tiles, z) = shared, run
    z = _tile_values(coupling, elements, tiles) if z is None else z
    rows, columns = currents.reshape(-1, GROUP)[tiles.T]
    both = jnp.stack([(z * columns[:, None, :]).sum(2), (z * rows[:, :, None]).sum(1)])
    # In real parts, since a GPU would scatter complex numbers one at a time.
    zero = jnp.zeros((len(currents) // GROUP, GROUP))
    return lax.complex(*(zero.at[tiles.T].add(part) for part in (both.real, both.imag))).ravel()


def product(
    coupling: Coupling, elements: Elements, runs: AnyArray, kept: AnyArray, currents: AnyArray
) -> AnyArray:
    """`kept` holds the `values`, or is None."""
    shared = coupling, elements, currents
    return pieces.summed(_run_product, shared, (runs, kept), currents.shape)
