"""The potentials between points on two round wires. Lengths are in metres.

The static part is that of two rings of charge, without which a fine mesh would not converge. The
rest is taken on the axes, so that the power fed in is exactly what line currents radiate.

The direct wave and the ground's share one first axis throughout, since each array that XLA has to
keep costs as much to compile as any other. A long chain ends in a division, which XLA then keeps
rather than repeat it for each use.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from hedjax.numerics import fast
from hedjax.numerics.arrays import is_numpy
from hedjax.numerics.fast import Split
from hedjax.numerics.polynomials import power_series
from hedjax.sommerfeld.potentials.cells import Regions
from hedjax.sommerfeld.potentials.table import AtPoints, PotentialTable, read
from hedjax.sommerfeld.potentials.zones import Region

CORE = 1 / 16  # the smooth part is taken no nearer to its source than this many radii
# In sums of the two radii: the distance inside which two rings count as on one axis, and that past
# which they are points. The second leaves out 1e-5 of a wire's potential, and keeps a static tail
# from outlasting a wave that dies in the ground.
_COAXIAL, _POINTLIKE = 0.5, 200.0
_FADED = 80.0  # nepers, short of the numbers so small that they are slow
# The elliptic integral is K(1 − x) = P(x) − Q(x) ln x to 2e-8 (Hastings; Abramowitz and Stegun,
# 17.3.34). P(0) is ln 4, set here so that far rings give exactly 1/R.
_P = [0.09666344259, 0.03590092383, 0.03742563713, 0.01451196212]
_P = [math.pi / 2 - sum(_P), *_P]
_Q = [0.5, 0.12498593597, 0.06880248576, 0.03328355346, 0.00441787012]
_DIRECT, _GROUND = range(2)  # along the axis of the two waves
_IS_GROUND = np.arange(2)[:, None, None] == _GROUND


class Separation(NamedTuple):
    """The way from a point on one wire to a point on another. Each vector is its x, y and z."""

    step: Sequence[AtPoints]
    first_axis: Sequence[AtPoints]  # a unit vector, or 0 for a point
    second_axis: Sequence[AtPoints]
    first_radius: Float[Array, " pair"]
    second_radius: Float[Array, " pair"]

    def rings(self) -> tuple[AtPoints, AtPoints]:
        """Return the mean of 1/R between the two rings, and what the core adds to R².

        For radii a and b on one axis the mean is 2 K(m)/πW, with W² = R² + (a + b)² and
        1 − m = (R² + (a − b)²)/W². At an angle θ to the axes, a ring differs from a point by
        1 − 1.5 sin²θ times as much, so that is the share of the radii² that is taken.
        """
        square, a, b = sum(x * x for x in self.step), self.first_radius, self.second_radius
        xp = np if is_numpy(self) else jnp
        offset = xp.zeros(())  # R² sin²θ, as the mean for the two axes
        for axis in self.first_axis, self.second_axis:
            along = sum(x * t for x, t in zip(self.step, axis, strict=True))
            offset = offset + 0.5 * (square * sum(t * t for t in axis) - along * along)
        size = (a + b) ** 2
        share = 1 - 1.5 * xp.maximum(offset, 0) / (square + _COAXIAL**2 * size)
        share *= xp.exp(-xp.minimum(square / (_POINTLIKE**2 * size), _FADED))
        widest = square + share * size
        x = (square + share * ((a - b) ** 2 + 1e-16 * a * b)) / widest
        log = np.log(x) if xp is np else fast.log(x)
        elliptic = power_series(_P, x) - power_series(_Q, x) * log
        return elliptic / (xp.sqrt(widest) * (math.pi / 2)), share**2 * CORE**2 * a * b


class Pairs(NamedTuple):
    """What is the same for all the points of each pair of wires, with the pairs on a last axis."""

    region: Region
    cells: Regions  # of the table; without rows where the ground's wave is not wanted
    # The x, y, z and radius of a sphere round the antenna that each wire belongs to.
    centres: tuple[Float[Array, "4 pair"], Float[Array, "4 pair"]]
    direct: Float[Array, " pair"]  # the weight of that wave
    ground: Float[Array, " pair"]  # the weight of all that the ground adds
    # Where a point is an ideal contact. Its charge does not set up the wave 2 exp(−jR)/(ε + ε′)R,
    # which holds the resistance of a small electrode.
    earthed: Bool[Array, " pair"]


def between(
    separation: Separation,
    heights: tuple[AtPoints, AtPoints],
    pairs: Pairs,
    wavenumber: Float[Array, ""],
    table: PotentialTable,
    rows: tuple[int, ...],
) -> list[Split]:
    """Return U, A, V, B and C for points at these `heights`. Without a table, B and C are left out.

    With R in radians and n² = εμ, the direct wave is G = (exp(−jnR) − 1)/R + ⟨1/R⟩, where ⟨⟩ is
    the mean over the rings. G′ is the same from the image, in a single zone, and R′ its distance:

        U = μ (G − G′) + …        A = μ (G + G′) + …        V = (G − G′)/ε + …

    The rest is the table's P, with its static part moved to the rings: P + c (⟨1/R′⟩ − 1/R′).

    Args:
        rows: The numbers of rows of a cell to compile for; none in free space.
    """
    region, (x, y, z) = pairs.region, separation.step
    a, b = region.coordinates(*heights)
    if rows:
        # By the ground, the second point or its image is b under the edge that the first is a over.
        z = jnp.where(_IS_GROUND, -a - b, z)
        axes = (separation.first_axis, region.up_a), (separation.second_axis, -region.up_b)
        first, second = ((tx, ty, tz * jnp.where(_IS_GROUND, up, 1)) for (tx, ty, tz), up in axes)
        separation = separation._replace(step=(x, y, z), first_axis=first, second_axis=second)
    rings, core = separation.rings()
    rings /= wavenumber
    rho_squared = x * x + y * y + core + 1e-200
    radians = wavenumber * jnp.sqrt(rho_squared + z * z)
    index = fast.sqrt(fast.scale(region.eps, region.mu))
    decay, (sine, cosine) = jnp.exp(index.imag * radians), fast.sincos(index.real * radians)
    waves = Split((decay * cosine - 1) / radians + rings, -(decay * sine) / radians)
    over_eps = Split.of(fast.reciprocal(region.eps))
    if not rows:
        direct = waves.scaled(pairs.direct)
        return [direct.scaled(region.mu), direct.scaled(region.mu), direct.times(over_eps)]
    direct = Split(waves.real[_DIRECT], waves.imag[_DIRECT]).scaled(pairs.direct)
    image = Split(waves.real[_GROUND], waves.imag[_GROUND]).scaled(pairs.ground * region.mirrored)
    less, more = direct.plus(image.scaled(-1)), direct.plus(image)
    closed = [less.scaled(region.mu), more.scaled(region.mu), less.times(over_eps)]
    if not max(rows):
        return closed

    ((x1, y1, z1, radius1), (x2, y2, z2, radius2)) = pairs.centres
    centres = (x2 - x1) ** 2 + (y2 - y1) ** 2, *region.coordinates(z1, z2)
    centres, spread = lax.stop_gradient((centres, radius1 + radius2))
    series, patch = read(table, pairs.cells, (rho_squared[_GROUND], a, b), centres, spread, rows)
    # What the table took out goes back in.
    rings, radians = rings[_GROUND], radians[_GROUND]
    sine, cosine = fast.sincos(radians)
    wave = Split(cosine / radians, -sine / radians)
    phase = wave.scaled(radians).where(patch.phased, Split(1, 0))
    u, vertical, v, *mixed = (each.times(phase) for each in series)
    taken_out = jnp.where(patch.static, 1 / radians, 0)
    static = rings - 1 / radians + taken_out
    of_charge = Split(taken_out - wave.real, -wave.imag).where(pairs.earthed, Split(static, 0))
    rest = (
        Split(u.real + region.static_u * static, u.imag),
        Split(vertical.real + region.static_a * static, vertical.imag),
        v.plus(of_charge.times(Split.of(region.static_v))),
    )
    whole = [x.plus(y.scaled(pairs.ground)) for x, y in zip(closed, rest, strict=True)]
    return whole + [each.scaled(pairs.ground) for each in mixed]
