"""The potentials between points on two round wires. Lengths are in metres.

The static part is that of two rings of charge, without which a fine mesh would not converge. The
rest is taken on the axes, so that the power fed in is exactly what line currents radiate.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from hedjax.numerics import fast
from hedjax.numerics.blocks import stored
from hedjax.sommerfeld.potentials.cells import Regions
from hedjax.sommerfeld.potentials.table import Table, read, static_parts
from hedjax.sommerfeld.potentials.zones import Region

# The smooth part is taken no nearer to its source than this many radii.
CORE = 1 / 16
# Between wires that lie side by side, the mean over two rings is the value on their axes. So the
# rings shrink as exp(−this · offset²) with the offset between the axes, in sums of the radii.
_FADE = 3.0
_MEAN_STEPS = 6  # of the arithmetic-geometric mean: 1e-7 at a millionth of a radius


class Separation(NamedTuple):
    """From a point on one wire to a point on another. Vectors have x, y and z on a first axis."""

    step: Array
    first_axis: Array  # a unit vector, or 0 for a point
    second_axis: Array
    first_radius: Array
    second_radius: Array

    def rings(self) -> tuple[Array, Array]:
        """The mean of 1/R between the rings, and what the core adds to R²."""
        square, a, b = sum(x * x for x in self.step), self.first_radius, self.second_radius
        offset = 0.0
        for axis in self[1:3]:
            along = sum(x * t for x, t in zip(self.step, axis, strict=True))
            offset += 0.5 * (square * sum(t * t for t in axis) - along * along)
        share = jnp.exp(-_FADE * jnp.maximum(offset, 0) / (a + b) ** 2)
        least = jnp.sqrt(square + share * ((a - b) ** 2 + 1e-16 * a * b))
        most = jnp.sqrt(square + share * (a + b) ** 2)
        for _ in range(_MEAN_STEPS - 1):
            least, most = jnp.sqrt(least * most), (least + most) / 2
        return 2 / (least + most), share * CORE**2 * a * b


def _spherical(k: Array, distance: Array, rings: Array) -> Array:
    """exp(−jkR)/R, with the rings' static part."""
    wave = fast.exp(fast.scale(lax.complex(k.imag, -k.real), distance))
    return fast.scale(wave, 1 / distance) + (rings - 1 / distance)


def direct(
    separation: Separation, wavenumber: Array, eps: Array, mu: Array, always: Array
) -> Array:
    """U, A and V of the wave that passes straight through one medium, on a first axis."""
    rings, core = stored(separation.rings(), always)
    distance = jnp.sqrt(sum(x * x for x in separation.step) + core)
    k = fast.scale(fast.sqrt(fast.scale(eps, mu)), wavenumber)
    wave = stored(fast.scale(_spherical(k, distance, rings), 1 / wavenumber), always)
    return jnp.stack([fast.scale(wave, mu)] * 2 + [wave * fast.reciprocal(eps)])


def through_ground(
    separation: Separation,
    heights: tuple[Array, Array],
    hubs: tuple[Array, Array],
    wavenumber: Array,
    region: Region,
    earthed: Array,
    table: tuple[Table, Regions, tuple[int, ...]],
    always: Array,
) -> Array:
    """All five potentials, less the direct wave, on a first axis.

    Args:
        heights: Of the two points.
        hubs: The middle of each point's antenna as x, y and z, and then that antenna's radius.
        earthed: Where a point is an ideal contact. Its charge does not set up the wave
            2 exp(−jR)/((ε + ε′) R), which is that of the resistance of a small electrode.
        table: With the region of each pair, and the numbers of rows to compile for.
    """
    a, b = region.up_a * (heights[0] - region.edge_a), region.up_b * (heights[1] - region.edge_b)
    # The second point, or its image, lies b under the edge that the first lies a over.
    flip = (region.up_a, -region.up_b)
    axes = (jnp.stack([t[0], t[1], t[2] * up]) for t, up in zip(separation[1:3], flip, strict=True))
    x, y, _ = separation.step
    imaged = Separation._make([jnp.stack([x, y, -a - b]), *axes, *separation[3:]])
    rings, core = stored(imaged.rings(), always)
    level = x * x + y * y + core + 1e-200
    distance = jnp.sqrt(level + (a + b) ** 2)
    k = fast.scale(fast.sqrt(fast.scale(region.eps, region.mu)), wavenumber)
    image = fast.scale(_spherical(k, distance, rings), region.mirrored / wavenumber)
    image = stored(image, always)
    magnetic = fast.scale(image, region.mu)
    potentials = [-magnetic, magnetic, -image * fast.reciprocal(region.eps), 0 * image, 0 * image]

    first, second = hubs
    middles = (
        jnp.hypot(*(second - first)[:2]),
        region.up_a * (first[2] - region.edge_a),
        region.up_b * (second[2] - region.edge_b),
        first[3] + second[3],
    )
    points = jnp.sqrt(level), a, b
    values, phased, static = read(*table[:2], points, lax.stop_gradient(middles), table[2])
    upper_wave = stored(fast.exp(lax.complex(0 * distance, -wavenumber * distance)), always)
    values *= jnp.where(phased, upper_wave, 1)
    missing = (rings - jnp.where(static, 0, 1 / distance)) / wavenumber
    electrode = fast.scale(jnp.where(static, 1, 0) - upper_wave, 1 / (wavenumber * distance))
    for n, part in enumerate(static_parts(region)):
        potentials[n] += part * (jnp.where(earthed, electrode, missing) if n == 2 else missing)
    return jnp.stack(potentials) + values
