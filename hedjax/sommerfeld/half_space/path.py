"""The path for a half-space, whose singular points are known: k1, k2 and the Zenneck pole.

The arc is the paper's κ(v). The legs go round k2 if it lies further out. At long range the arc
can be dropped, and the legs go round k1 too. See `panels` for the terms.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from hedjax.numerics import bessel, fast
from hedjax.sommerfeld import panels
from hedjax.sommerfeld.half_space.extraction import Extraction
from hedjax.sommerfeld.half_space.spectrum import gamma
from hedjax.sommerfeld.panels import CLEARANCE, DOWN_RIGHT, UP_RIGHT, Leg, Path, Scales, decay
from hedjax.sommerfeld.problem import Problem

# Heights and distances in the v plane, times r. The integrand grows as exp(height), which is the
# price in rounding of longer panels.
_ARC_HEIGHT = 1.5
_APEX_HEIGHT = 3.0
# The leftward leg from k passes the origin at k/√2, which must be about `ASYMPTOTIC_RADIUS`/r.
_HANKEL_ONLY = 24.0
# At t to the left of k, exp(−γζ) H grows by up to exp(ζ√(2kt) − tr): 4 nepers if ζ²k/r is this.
_LEFTWARD_GROWTH = 9.0

_STEEPEST_ARC = 0.4  # peak over width, which keeps κ(v) under 45°, where there is no pole
# Fitted: a panel at t that resolves the Gaussian of κ(v), in its widths and in t. After 8 widths
# the Gaussian is exp(−32).
_BUMP_PANEL, _BUMP_GROWTH, _BUMP_END = 0.8, 0.45, 8.0
_POLE_UNDER_K1 = 0.7  # further left, the Zenneck pole is no nearer to a leg than k1 is
# Fitted: the nepers, and the share of the cancellation, that a panel needs beyond tol.
_PRECISION_MARGIN, _CANCELLATION_SHARE = 3.0, 0.75
# A deep singular point's wave is weak, but the Hankel function at the panel is this much stronger.
_MOST_GROWTH = 15.0


class Kappa(NamedTuple):
    """κ(t) = t + j (qt/s²) exp(−t²/2s²), for t from 0 to `end`."""

    slope: Array  # q/s²
    width: Array  # s
    end: Array
    preimages: Array | None = None  # the complex t at which κ(t) meets each singular point

    def point(self, t: Array) -> tuple[Array, Array]:
        """κ and its derivative."""
        square = (t / self.width) ** 2
        lift = self.slope * jnp.exp(-0.5 * square)
        return lax.complex(t, t * lift), lax.complex(jnp.ones_like(lift), (1 - square) * lift)

    def panel(self, scales: Scales, t: Array) -> Array:
        v, tangent = self.point(t)
        length = panels.resolving(scales, v, scales.precision) / jnp.sqrt(fast.norm(tangent))
        bump = _BUMP_PANEL * self.width + _BUMP_GROWTH * t
        length = jnp.minimum(length, jnp.where(t < _BUMP_END * self.width, bump, jnp.inf))
        return jnp.minimum(length, panels.clear_of_points(scales, self.preimages - t))  # type: ignore[operator]


def plan(
    problem: Problem, active: Array, extraction: Extraction | None, keep_arc: bool, tol: Array
) -> Path:
    problem, extraction = lax.stop_gradient((problem, extraction))
    route: Any = problem.route
    zeta, depth = (jnp.zeros_like(problem.r2), None) if route is None else route[:2]
    scales = _scales(problem, zeta, depth, extraction, tol)
    r, k2, phase = scales.r, problem.k2, zeta

    split = jnp.maximum(bessel.ASYMPTOTIC_RADIUS / r, 1 + CLEARANCE / r)
    under_arc = k2.real < split + CLEARANCE / r
    if extraction is not None:
        under_arc |= extraction.used
    # Where exp(−γζ) has ended the integrand.
    faded = jnp.hypot(1, scales.depth / jnp.maximum(zeta, panels.LEAST_SLANT * r))
    no_arc = (jnp.minimum(1, k2.real) * r >= _HANKEL_ONLY) & (not keep_arc)
    no_arc &= zeta**2 <= _LEFTWARD_GROWTH * r
    if depth is not None:
        size, dropped = jnp.sqrt(fast.norm(k2)), scales.depth + scales.attenuation
        shallow = depth**2 * jnp.maximum(size, 1) <= _LEFTWARD_GROWTH * r
        no_arc &= shallow
        under_arc |= ~shallow & (-k2.imag * r < dropped + _APEX_HEIGHT)
        lossless = jnp.sqrt(jnp.maximum((k2 * k2).real, 0))
        faded = jnp.minimum(faded, jnp.hypot(lossless, dropped / depth))
        phase = zeta + size * depth
    split = jnp.where(under_arc, jnp.maximum(split, k2.real + CLEARANCE / r), split)

    width = jnp.where(under_arc, jnp.maximum(1, k2.real), 1)
    peak = jnp.minimum(_ARC_HEIGHT / r, _STEEPEST_ARC * width)
    end = jnp.where(active & ~no_arc, jnp.minimum(split, faded), 0)
    arc = Kappa(math.sqrt(math.e) * peak / width, width, end)

    legs, second_peak = _legs(scales, k2, no_arc, split, arc.point(split)[0].imag)
    has_legs = active & (no_arc | (split < faded))
    second_peak &= no_arc | ~under_arc
    legs[1] = legs[1]._replace(length=jnp.where(second_peak, legs[1].length, jnp.inf))
    leg_count = jnp.where(has_legs, jnp.where(second_peak, 4, 2), 0)

    points = scales.singular_points
    above, tangent = arc.point(points.real)
    arc = arc._replace(preimages=points.real + (points - above) * fast.reciprocal(tangent))
    return Path(scales, arc, jax.tree.map(lambda *x: jnp.stack(x), *legs), leg_count, phase)


def _scales(
    problem: Problem, zeta: Array, depth: Array | None, extraction: Extraction | None, tol: Array
) -> Scales:
    (eps, mu), k2 = problem.stack[:2], problem.k2
    one = jnp.ones_like(k2)
    wavenumbers, zetas = jnp.ones((1, 1), k2.dtype), zeta[None]
    if depth is not None:
        wavenumbers, zetas = jnp.stack([one, k2]), jnp.stack([zeta, depth])
    r = jnp.maximum(jnp.sqrt(problem.r2), panels.LEAST_SLANT * zetas.sum(0))
    attenuation: Array | float = 0.0
    if depth is not None:
        # The stronger of the wave along the surface and the one that stays in the ground.
        loss = jnp.minimum(gamma(0.0, one, k2).real * depth, -k2.imag * (r + depth))
        attenuation = jnp.fmin(jnp.fmax(loss, 0), panels.most_attenuation(r))

    # The Zenneck pole hides behind the cut from k1, unless it lies about straight below k1.
    pole_squared = eps * (eps - (1 if mu is None else mu)) * fast.reciprocal((eps - 1) * (eps + 1))
    pole = fast.sqrt(pole_squared)
    pole = jnp.where((pole_squared.real < 1) & (pole.real > _POLE_UNDER_K1), pole, one)
    points: tuple[Array, ...] = (one, k2, pole)
    if extraction is not None:
        used = extraction.used
        points = (one, k2, jnp.where(used, extraction.k21, pole))
        points += (jnp.where(used, extraction.k12, one),)

    # The integrand exceeds the integral by a factor that grows with contrast and distance.
    cancellation = jnp.log((1 + jnp.sqrt(fast.norm(k2 * k2))) * (1 + r))
    wanted = -jnp.log(tol)
    precision = wanted + _PRECISION_MARGIN + _CANCELLATION_SHARE * cancellation
    precision = jnp.minimum(precision, panels.FINEST_PRECISION)
    stacked = jnp.stack(points)
    growth = jnp.minimum(jnp.abs(stacked.imag) * r, _MOST_GROWTH)
    stretch = jnp.exp((precision + growth) / (2 * panels.PANEL_NODES))
    ellipses, dropped = 0.5 * (stretch + 1 / stretch), wanted + panels.DEPTH_MARGIN + cancellation
    return Scales(r, wavenumbers, zetas, stacked, ellipses, precision, attenuation, dropped)


def _legs(
    scales: Scales, k2: Array, no_arc: Array, split: Array, lift: Array
) -> tuple[list[Leg], Array]:
    """The legs of two peaks shaped like Λ, and whether the second peak is needed.

    After an arc, the first peak is the arc's end, and its first leg rises with H⁽¹⁾.
    """
    apex = 1j * _APEX_HEIGHT / scales.r
    k2_first = no_arc & (k2.real - k2.imag < 1)
    first_base = jnp.where(no_arc, jnp.where(k2_first, k2.real, 1), split)
    first_start = jnp.where(no_arc, apex + 1j * jnp.where(k2_first, k2.imag, 0), 1j * lift)
    second_base = jnp.where(k2_first, 1, k2.real)
    second_start = apex + 1j * jnp.where(k2_first, 0, k2.imag)

    # The inner legs meet in a valley, so the path is whole however close the peaks are.
    between = ((second_base - first_base) + (second_start - first_start)) * UP_RIGHT
    down, up = between.real, between.imag
    valley = decay(scales, first_base, first_start + down * DOWN_RIGHT, -1)
    summit = decay(scales, second_base, second_start, -1)
    needed = (up > 0) & (jnp.minimum(valley, summit) < scales.depth)

    endless, second_kind = jnp.full_like(split, jnp.inf), -jnp.ones_like(split)
    left, right = jnp.full_like(k2, -UP_RIGHT), jnp.full_like(k2, DOWN_RIGHT)
    outward, sign = jnp.where(no_arc, left, -left), jnp.where(no_arc, second_kind, 1)
    return [
        Leg(first_base, first_start, outward, endless, sign, endless),
        Leg(first_base, first_start, right, down, second_kind, endless),
        Leg(second_base, second_start, left, up, second_kind, valley),
        Leg(second_base, second_start, right, endless, second_kind, endless),
    ], needed
