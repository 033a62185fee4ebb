"""The far field of horizontal currents over ground, and its integral over the sky.

Unchecked and dimensionless: lengths are in units of 1/k1. A unit moment in free space has a
field of magnitude 1 broadside and a power of 1.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Complex, Float

from hedjax.numerics import fast, pairs
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.bessel import scaled_j
from hedjax.numerics.loops import MOST_TERMS, bounded_sum
from hedjax.numerics.quadrature import gauss_legendre

MOST_WORK = 1e12  # phase factors: over an hour on one core

_PANEL_NODES = 16
_PANEL_PHASE = 18.0  # radians of phase that one panel integrates to 1e-13
_GRADING = 4.0
_DEEPEST = 17  # gradings, which end at 1e-10 rad
_AZIMUTH_BLOCK = 32
_PAIR_BLOCK = 1024
_PAIR_WORK = 50  # a pair's Bessel functions cost about as much as this many phase factors
_GRAZING = math.cos(math.pi / 2)  # not quite 0, where free space would give 0/0


class Sources(NamedTuple):
    """Point moments along each of n straight elements, over one ground."""

    x: Float[Array, "n points"]
    y: Float[Array, "n points"]
    height: Float[Array, " n"]
    angle: Float[Array, " n"]
    eps: Complex[Array, ""]
    mu: Float[Array, ""]


# Large arrays are real and are kept in pairs, not stacked: XLA then vectorises them on the CPU.
Pair = tuple[Array, Array]


def _dot(a: Pair | Array, b: Pair | Array) -> Array:
    return a[0] * b[0] + a[1] * b[1]


def _cos_sin(phase: Array) -> Pair:
    return fast.sincos(phase)[::-1]


def _standing_waves(sources: Sources, theta: Array) -> tuple[Pair, Pair, Pair]:
    """The direct plus the reflected wave is a cos(h cos θ) + b sin(h cos θ) at a height h.

    Returns (a, b) for E_θ, the same for E_φ, and that cosine and sine for each element.
    """
    c = jnp.cos(theta)
    c = jnp.where(c > 0, c, c - lax.stop_gradient(c) + _GRAZING)
    # k2 cos θ2. The rotation puts the cut where no ground reaches it, so that Im w ≤ 0.
    w = jnp.sqrt(1j * (sources.eps * sources.mu - 1 + c * c)) * ((1 - 1j) * math.sqrt(0.5))
    # These are 1 ± Γ for Fresnel's Γ, in forms that do not cancel over a good conductor.
    tm, te = 2 * c / (sources.eps * c + w), 2 / (sources.mu * c + w)
    upward = _cos_sin(c[..., None] * sources.height)
    return (tm * w, tm * 1j * sources.eps * c), (te * sources.mu * c, te * 1j * w), upward


def field_parts(
    sources: Sources, moments: Complex[Array, "n points cases"], theta: Array, phi: Array
) -> tuple[Pair, Pair]:
    """(A, B) such that (E_θ, E_φ) is A + jB toward `phi` and −A + jB away from it.

    `theta` and `phi` have one shape, or are a column and a row. Each component has an axis for
    the cases and then theirs.
    """
    cosine, sine = _cos_sin(phi)
    east, north = (jnp.sin(theta)[..., None, None] * v[..., None, None] for v in (cosine, sine))
    tm, te, upward = _standing_waves(sources, theta)
    vectors = jnp.einsum("an,nqc->nqac", jnp.stack(_cos_sin(sources.angle)), moments)
    vectors = jnp.stack([vectors.real, vectors.imag], 2)

    def summed(wave: Array, across: Array) -> Array:
        if theta.shape == east.shape[:-2]:
            return jnp.tensordot(wave[..., None] * across, vectors, 2)
        # Rings of many azimuths share each `wave`, so it goes into the smaller factor.
        weights = wave[:, 0, :, None, None] * vectors.reshape(*vectors.shape[:2], -1)
        rings = jnp.einsum("tfnq,tnqk->tfk", across, weights)
        return rings.reshape(*rings.shape[:2], *vectors.shape[2:])

    def part(across: Array) -> Pair:
        level, odd = (
            lax.complex(*jnp.moveaxis(summed(wave, across), (-3, -2, -1), (0, 1, 2)))
            for wave in upward
        )
        (tm_x, tm_y), (te_x, te_y) = _dot(tm, (level, odd)), _dot(te, (level, odd))
        return tm_x * cosine + tm_y * sine, te_y * cosine - te_x * sine

    even, uneven = _cos_sin(east * sources.x + north * sources.y)
    return part(even), part(uneven)


def _ring_by_pairs(sources: Sources, moments: Array, theta: Array, shifts: Array) -> Array:
    """The mean of |field|² over azimuth, in closed form, for the pairs (m, m + shift mod P).

    The shifts from 0 to P/2 reach every pair, and greater ones add nothing.
    """
    total, points = moments.size, moments.shape[1]
    partner, repeats = (
        pairs.partner_index(total, shifts),
        2 * pairs.pair_weights(total, shifts)[:, 0],
    )
    position = jnp.stack([sources.x.ravel(), sources.y.ravel()])
    axis = jnp.repeat(jnp.stack(_cos_sin(sources.angle)), points, axis=1)
    step, p, q = position[:, None] - position[:, partner], axis[:, None], axis[:, partner]
    sin2 = jnp.sin(theta)[:, None, None] ** 2
    u = sin2 * _dot(step, step)
    first, second = scaled_j(u, (1, 2))
    skew = sin2 * _dot(p, step) * _dot(q, step) * second
    tm, te, upward = _standing_waves(sources, theta)

    def products(fresnel: Pair) -> Array:
        weights = jnp.repeat(_dot(jnp.stack(fresnel)[..., None], upward), points, 1)
        weights = weights * moments.ravel()
        return (weights[:, None] * weights[:, partner].conj()).real

    means = _dot(p, q) * first - skew, _dot(p, q) * (first - u * second) + skew
    return _dot(means, (products(tm), products(te))).sum(-1) @ repeats


class _Panels(NamedTuple):
    """Intervals of elevation, each to be cut into a number of equal panels."""

    start: Array
    width: Array
    pieces: Array

    def rule(self, index: Array) -> tuple[Array, Array]:
        """The zenith angles of one panel, and their weights with the sin θ of the solid angle."""
        ends = jnp.cumsum(self.pieces)
        index = jnp.minimum(index, ends[-1] - 1)
        k = (ends <= index).sum()
        width = self.width[k] / self.pieces[k]
        nodes, weights = gauss_legendre(_PANEL_NODES)
        elevation = self.start[k] + width * (ends[k] - 1 - index + nodes)
        return math.pi / 2 - elevation, jnp.abs(width) * weights * jnp.cos(elevation)


def _panels(sources: Sources, rate: Array) -> _Panels:
    """Panels graded toward the horizon and any critical angle, for a phase of `rate` per radian.

    The edges move with the critical angle, which keeps the integrand's derivatives bounded.
    """
    contrast = sources.eps * sources.mu - 1
    reflects_totally = -contrast.real > 0.25 * jnp.abs(contrast.imag)
    critical = jnp.arcsin(jnp.sqrt(jnp.where(reflects_totally, -contrast.real, 0.5)))
    critical = jnp.where(reflects_totally, critical, 0)
    # The branch point and the poles of the Fresnel coefficients lie this near to the horizon.
    nearest = jnp.sqrt(jnp.abs(contrast)) / jnp.maximum(1 + jnp.abs(sources.eps), 1 + sources.mu)
    nearest = jnp.where(reflects_totally, 0, nearest)

    anchor = jnp.stack([0 * critical, critical, critical])[:, None]
    span = jnp.stack([critical / 2, -critical / 2, math.pi / 2 - critical])[:, None]
    outer = _GRADING ** -np.arange(_DEEPEST + 1.0)
    divided = (outer * jnp.abs(span) > 2 * nearest) & (outer > outer[-1])
    inner = jnp.where(divided, outer / _GRADING, 0)
    used = (jnp.roll(divided, 1, axis=1) | (outer == 1)) & (span != 0)
    width = span * (outer - inner)
    pieces = jnp.where(used, 1 + jnp.floor(jnp.abs(width) * rate / _PANEL_PHASE), 0)
    return _Panels((anchor + span * inner).ravel(), width.ravel(), pieces.astype(int).ravel())


def _centred(coordinate: AnyArray) -> AnyArray:
    return coordinate - coordinate.mean((-2, -1), keepdims=True)


def resolution(sources: Sources) -> tuple[AnyArray, AnyArray]:
    """The phase of |field|² a radian of elevation, and the azimuths that sum it to 1e-13."""
    xp = namespace(sources)
    x, y, height = (xp.asarray(leaf) for leaf in sources[:3])
    diameter = 2 * xp.hypot(_centred(x), _centred(y)).max((-2, -1))
    # 4 is for the dipole's own pattern and the solid angle.
    return xp.hypot(diameter, 2 * height.max(-1)) + 4, diameter + 10 * diameter ** (1 / 3) + 8


def work(sources: Sources, by_pairs: bool) -> AnyArray:
    """About how many phase factors `power` costs. `sources` may have batch axes.

    For P points across a diameter D, it grows as P²D `by_pairs` and otherwise as PD².
    """
    points = math.prod(sources.x.shape[-2:])
    rate, azimuths = resolution(sources)
    ring = _PAIR_WORK * (points // 2 + 1) if by_pairs else azimuths
    return points * ring * _PANEL_NODES * (1 + math.pi / 2 * rate / _PANEL_PHASE)


def _shift_block(moments: Array) -> int:
    return min(moments.size // 2, _PAIR_BLOCK // moments.size) + 1


def _pair_term(index: Array, operands: tuple[Sources, Array, _Panels, Array]) -> Array:
    sources, moments, panels, blocks = operands
    theta, weights = panels.rule(index // blocks)
    shifts = index % blocks * _shift_block(moments) + np.arange(_shift_block(moments))
    return weights @ _ring_by_pairs(sources, moments, theta, shifts)


def _sample_term(index: Array, operands: tuple[Sources, Array, _Panels, Array]) -> Array:
    sources, moments, panels, blocks = operands
    theta, weights = panels.rule(index // blocks)
    phi = (jnp.arange(_AZIMUTH_BLOCK) + index % blocks / blocks) * (math.pi / _AZIMUTH_BLOCK)
    # |A|² + |B|² is the mean of two opposite directions, so half a turn is enough.
    parts = field_parts(sources, moments[..., None], theta[:, None], phi[None])
    intensity = sum(fast.norm(component[0]) for part in parts for component in part)
    return weights @ jnp.mean(intensity, -1) / blocks


def power(sources: Sources, moments: Complex[Array, "n points"], by_pairs: bool) -> Array:
    """The power that reaches the sky; NaN past `MOST_WORK`.

    The number of nodes follows the sources, whether they are traced or not.
    """
    frozen = lax.stop_gradient(sources)
    feasible = work(frozen, by_pairs) <= MOST_WORK
    rate, azimuths = (jnp.where(feasible, size, 1) for size in resolution(frozen))
    sources = sources._replace(x=_centred(sources.x), y=_centred(sources.y))
    panels = _panels(sources, rate)
    if by_pairs:
        term, blocks = _pair_term, jnp.asarray(moments.size // 2 // _shift_block(moments) + 1)
    else:
        term, blocks = _sample_term, 1 + (azimuths // (2 * _AZIMUTH_BLOCK)).astype(int)
    count = jnp.where(feasible, panels.pieces.sum() * blocks, 1)
    total = bounded_sum(term, count, (sources, moments, panels, blocks))
    return 0.75 * total * jnp.where(feasible & (count <= MOST_TERMS), 1, jnp.nan)
