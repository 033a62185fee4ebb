"""The two potentials between wires, from a few samples of their Sommerfeld integrals.

The integrals are polynomials on panels of unit width in a stretched distance t. The panels lie on
a grid that does not depend on the layout, and only those that some pair touches are sampled.
Pairs with the same sum of heights share their panels.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.numerics import fast
from hedjax.numerics.arrays import AnyArray, is_traced, namespace
from hedjax.numerics.loops import map_leading
from hedjax.sommerfeld import potentials
from hedjax.wires.model import ground_wavenumber

PANELS_PER_CHUNK = 6
_TOL = 1e-9
# Chebyshev extrema, so that neighbouring panels meet.
NODES = -np.cos(np.linspace(0, np.pi, 10))
TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True))
# A panel spans at most this much of log(distance), and this many radians.
_LOG_WIDTH = 1.5
_PHASE_WIDTH = 4.0
# A pair that barely enters a panel keeps to its neighbour. The coupling of short wires far apart
# is a second difference, which a joint between polynomials would spoil.
_OVERHANG = 0.01


class Grid(NamedTuple):
    """The stretched distance for one sum of heights. It is a constant to differentiation."""

    zeta: AnyArray
    lateral: AnyArray  # the wavenumber to resolve besides k1, for the wave through the ground
    fading: AnyArray  # the inverse distance over which that wave stops mattering

    def stretch(self, distance: AnyArray) -> AnyArray:
        """Of the distance to the image, before the shift that makes it 0 straight above."""
        xp = namespace(self, distance)
        phase = distance * (1 + self.lateral / (1 + self.fading * distance))
        return xp.log(distance * (1 + self.lateral)) / _LOG_WIDTH + phase / _PHASE_WIDTH

    def origin(self) -> AnyArray:
        return self.stretch(namespace(self).where(self.zeta > 0, self.zeta, 1.0))

    def position(self, r2: AnyArray) -> AnyArray:
        return self.stretch(namespace(self, r2).sqrt(r2 + self.zeta**2)) - self.origin()

    def squared_distance(self, position: Array) -> Array:
        """The inverse of `position`. Newton's method climbs a concave function from below."""
        target = position + self.origin()
        start = jnp.where(target > 1, target, jnp.exp(_LOG_WIDTH * (target - 1)))

        def improve(_: int, distance: Array) -> Array:
            value, slope = jax.jvp(self.stretch, (distance,), (jnp.ones_like(distance),))
            return distance + (target - value) / slope

        distance = lax.fori_loop(0, 12, improve, start / (1 + self.lateral))
        return jnp.maximum(distance**2 - self.zeta**2, 0.0)


def grid_for(zeta: AnyArray, eps: AnyArray, mu: AnyArray | None) -> Grid:
    xp = namespace(zeta, eps, mu)
    k2 = ground_wavenumber(eps, mu)
    # The error goes as the tenth power of a panel's phase, so a weak wave counts by its tenth root.
    strength = xp.exp(-xp.sqrt(k2**2 - 1).real * zeta / len(NODES))
    fading = abs(k2.imag) / (2 * len(NODES))
    return Grid(zeta, k2.real * strength, xp.broadcast_to(fading, zeta.shape))


class Curves(NamedTuple):
    """Where each pair of wires finds its panels."""

    grid: Grid
    first: AnyArray
    last: AnyArray
    row: AnyArray  # the table's row of panel t is row + t
    end: AnyArray  # the rows that this pair and those before it add to the table

    def panel_of(self, rows: AnyArray) -> tuple[AnyArray, AnyArray]:
        """The pair that added each of these rows, and the row's panel."""
        owner = namespace(self, rows).searchsorted(self.end, rows, side="right")
        return owner, rows - self.row[owner]


def reduce_at(how: str, start: AnyArray, index: AnyArray, values: AnyArray) -> AnyArray:
    """`start`, with each entry made the "min" or "max" of itself and the values that index it."""
    if is_traced(start, index, values):
        return getattr(jnp.asarray(start).at[index], how)(values)
    result = start.copy()
    {"min": np.minimum, "max": np.maximum}[how].at(result, index, values)
    return result


def lay_out(grid: Grid, near2: AnyArray, far2: AnyArray, leader: AnyArray) -> Curves:
    """Panels for squared distances from `near2` to `far2`.

    Pairs with the same `leader` share one run of panels, unless separate ones are fewer.
    """
    xp = namespace(grid, near2, far2)
    first = xp.floor(grid.position(near2) + _OVERHANG).astype(int)
    last = xp.maximum(xp.floor(grid.position(far2) - _OVERHANG).astype(int), first)
    low, high = reduce_at("min", first, leader, first), reduce_at("max", last, leader, last)
    index = np.arange(len(leader))
    own, joint = last - first + 1, (high - low + 1) * (leader == index)
    share = joint.sum() <= own.sum()
    end = xp.cumsum(xp.where(share, joint, own))
    row = end - 1 - xp.where(share, high, last)
    return Curves(grid, first, last, xp.where(share, row[leader], row), end)


@jax.jit
def _sample_chunk(
    grid: Grid, panel: Array, zeta: Array | None, eps: Array, mu: Array | None
) -> Array:
    """Coefficients, shaped (panel, power, the real and imaginary parts of U and V)."""
    r2 = Grid(*(field[:, None] for field in grid)).squared_distance(
        panel[:, None] + (NODES + 1) / 2
    )
    u, v = potentials(r2, None if zeta is None else zeta[:, None], eps, mu, _TOL)
    values = jnp.stack([u.real, u.imag, v.real, v.imag], axis=-1)
    # The constant goes round the transform, whose rounding would give it a slope.
    constant = values[:, :1]
    return jnp.matmul(TO_POWERS, values - constant).at[:, :1].add(constant)


def sample(
    curves: Curves,
    zeta: AnyArray | None,
    eps: AnyArray,
    mu: AnyArray | None,
    chunks: int,
    valid: AnyArray = True,
) -> AnyArray:
    """The table, padded to `chunks` chunks.

    `zeta` is None on the surface. Otherwise it is (pair, layer), and a panel has a row a layer.
    """
    xp = namespace(curves, zeta, eps, mu, valid)
    curves, zeta = jax.tree.map(xp.asarray, (curves, zeta))
    layers = 1 if zeta is None else zeta.shape[1]
    count = xp.where(valid, curves.end[-1] * layers, 0)
    rows = xp.minimum(np.arange(chunks * PANELS_PER_CHUNK), count - 1)
    owner, panel = curves.panel_of(rows // layers)
    grid = Grid(*(field[owner] for field in curves.grid))
    inputs = (grid, panel, None if zeta is None else zeta[owner, rows % layers])
    inputs = jax.tree.map(lambda leaf: leaf.reshape(chunks, -1), inputs)
    used = -(-count // PANELS_PER_CHUNK)
    if xp is np:
        # One compilation of the integrals then serves every layout.
        table = np.zeros((chunks, PANELS_PER_CHUNK, len(NODES), 4))
        for index in range(used):
            chunk = jax.tree.map(functools.partial(np.take, indices=index, axis=0), inputs)
            table[index] = _sample_chunk(*chunk, eps, mu)
    else:
        # Under vmap a bad element runs with the good ones, and must not start an endless loop.
        inputs, eps, mu = jax.tree.map(lambda leaf: jnp.where(valid, leaf, 1), (inputs, eps, mu))
        table = map_leading(lambda chunk: _sample_chunk(*chunk, eps, mu), inputs, used)
    return table.reshape(-1, len(NODES), 4)


class Field(NamedTuple):
    """The potentials of one pair of wires."""

    table: Array
    grid: Grid
    origin: Array
    first: Array
    last: Array
    row: Array
    heights: Array | None  # of the two wires; None if every wire is on the surface

    def at(self, r2: Array) -> Array:
        """U and V along a new first axis, at the squared distances `r2` in plan."""
        position = self.grid.stretch(jnp.sqrt(r2 + self.grid.zeta**2)) - self.origin
        panel = jnp.clip(jnp.floor(lax.stop_gradient(position)), self.first, self.last)
        coefficients = self.table.at[(self.row + panel).astype(int)].get(mode="clip")
        parts = _polynomial(coefficients, 2 * (position - panel) - 1)
        both = jnp.stack([lax.complex(parts[..., n], parts[..., n + 1]) for n in (0, 2)])
        return both if self.heights is None else both + _direct_less_image(r2, *self.heights)


def fields(table: Array, curves: Curves, heights: Array | None) -> Callable[[Array], Field]:
    """The `Field` of a pair by its index. `heights` is (pair, 2)."""
    # One gather in place of seven, each of which would be compiled on its own.
    columns = (*curves.grid, curves.grid.origin(), curves.first, curves.last, curves.row)
    packed = jnp.stack(columns, axis=-1)

    def field(pair: Array) -> Field:
        zeta, lateral, fading, origin, first, last, row = packed[pair]
        own_heights = None if heights is None else heights[pair]
        return Field(table, Grid(zeta, lateral, fading), origin, first, last, row, own_heights)

    return field


def _polynomial(coefficients: Array, x: Array) -> Array:
    value = coefficients[..., -1, :]
    for power in reversed(range(len(NODES) - 1)):
        value = value * x[..., None] + coefficients[..., power, :]
    return value


def _direct_less_image(r2: Array, height_m: Array, height_n: Array) -> Array:
    direct = jnp.sqrt(r2 + (height_m - height_n) ** 2)
    image = jnp.sqrt(r2 + (height_m + height_n) ** 2)
    sine, cosine = fast.sincos(direct)
    # Far away the two nearly cancel, so both parts are written in the difference of the paths.
    lag = 4 * height_m * height_n / (direct + image)
    half_sine, half_cosine = fast.sincos(lag / 2)
    difference = lax.complex(lag / direct + 2 * half_sine**2, 2 * half_sine * half_cosine)
    return fast.scale(lax.complex(cosine, -sine) * difference, 1 / image)
