"""The path of integration for each geometry, and the length of each panel along it.

The path has an arc and up to four straight legs. The arc is the paper's κ(v), and carries J.
Past the arc, J splits into Hankel functions, which decay along legs at 45°. The legs go round
k2 if it lies further out. At long range the arc can be dropped, and the legs go round k1 too.

Nothing here is differentiated: the integral does not depend on the path.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from hedjax.numerics import bessel, fast
from hedjax.sommerfeld.extraction import Extraction
from hedjax.sommerfeld.spectrum import Problem, gamma

PANEL_NODES = 16
_UP_RIGHT = (1 + 1j) * math.sqrt(0.5)
_DOWN_RIGHT = _UP_RIGHT.conjugate()

# Distances in the v plane, times r.
_APEX_HEIGHT = 3.0
_CLEARANCE = 4.0
_HANKEL_ONLY = 24.0


class Scales(NamedTuple):
    """What the panel lengths depend on. Precisions are natural logarithms."""

    r: Array
    zeta: Array
    singular_points: Array  # along the first axis
    ellipses: Array  # for each, the major axis of a panel's ellipse of convergence, over its length
    precision: Array  # of a panel
    depth: Array  # the decay past which the integrand is dropped


class Arc(NamedTuple):
    """κ(t) = t + j (qt/s²) exp(−t²/2s²), for t from 0 to `end`."""

    slope: Array  # q/s²
    width: Array  # s
    end: Array

    def point(self, t: Array) -> tuple[Array, Array]:
        """κ and its derivative."""
        square = (t / self.width) ** 2
        lift = self.slope * jnp.exp(-0.5 * square)
        return lax.complex(t, t * lift), lax.complex(jnp.ones_like(lift), (1 - square) * lift)


class Leg(NamedTuple):
    """v = base + start + direction · t, for t from 0 to `length` or until nothing is left."""

    base: Array
    start: Array
    direction: Array
    length: Array
    sign: Array  # 1 for H⁽¹⁾ and −1 for H⁽²⁾
    end_decay: Array  # the integrand's decay at the far end, where that may be the lesser


class Path(NamedTuple):
    scales: Scales
    arc: Arc
    preimages: Array  # the complex t at which κ(t) meets each singular point
    legs: Leg  # four, along the first axis
    leg_count: Array


def plan(
    problem: Problem, active: Array, extraction: Extraction | None, keep_arc: bool, tol: Array
) -> Path:
    problem, extraction = lax.stop_gradient((problem, extraction))
    scales = _scales(problem, extraction, tol)
    r, zeta, k2 = scales.r, scales.zeta, problem.k2

    split = jnp.maximum(bessel.ASYMPTOTIC_RADIUS / r, 1 + _CLEARANCE / r)
    under_arc = k2.real < split + _CLEARANCE / r
    if extraction is not None:
        under_arc |= extraction.used
    split = jnp.where(under_arc, jnp.maximum(split, k2.real + _CLEARANCE / r), split)
    faded = jnp.hypot(1, scales.depth / jnp.maximum(zeta, 1e-6 * r))

    # exp(−γ1ζ) grows at first on a leg to the left of k1, which the second condition bounds.
    no_arc = (jnp.minimum(1, k2.real) * r >= _HANKEL_ONLY) & (zeta**2 <= 9 * r) & (not keep_arc)
    width = jnp.where(under_arc, jnp.maximum(1, k2.real), 1)
    peak = jnp.minimum(bessel.MAX_IMAGINARY / r, 0.4 * width)
    end = jnp.where(active & ~no_arc, jnp.minimum(split, faded), 0)
    arc = Arc(math.sqrt(math.e) * peak / width, width, end)

    legs, second_peak = _legs(scales, k2, no_arc, split, arc.point(split)[0].imag)
    has_legs = active & (no_arc | (split < faded))
    second_peak &= no_arc | ~under_arc
    legs[1] = legs[1]._replace(length=jnp.where(second_peak, legs[1].length, jnp.inf))
    leg_count = jnp.where(has_legs, jnp.where(second_peak, 4, 2), 0)

    points = scales.singular_points
    above, tangent = arc.point(points.real)
    preimages = points.real + (points - above) * fast.reciprocal(tangent)
    return Path(scales, arc, preimages, jax.tree.map(lambda *x: jnp.stack(x), *legs), leg_count)


def _scales(problem: Problem, extraction: Extraction | None, tol: Array) -> Scales:
    eps, k2 = problem.eps, problem.k2
    zeta = jnp.zeros_like(problem.r2) if problem.zeta is None else problem.zeta
    r = jnp.maximum(jnp.sqrt(problem.r2), 1e-6 * zeta)
    one = jnp.ones_like(k2)

    # The Zenneck pole hides behind the cut from k1, unless it lies about straight below k1.
    mu = 1 if problem.mu is None else problem.mu
    pole_squared = eps * (eps - mu) * fast.reciprocal((eps - 1) * (eps + 1))
    pole = fast.sqrt(pole_squared)
    pole = jnp.where((pole_squared.real < 1) & (pole.real > 0.7), pole, one)
    points: tuple[Array, ...] = (one, k2, pole)
    if extraction is not None:
        used = extraction.used
        points = (one, k2, jnp.where(used, extraction.k21, pole))
        points += (jnp.where(used, extraction.k12, one),)

    # The integrand exceeds the integral by a factor that grows with contrast and distance.
    cancellation = jnp.log((1 + jnp.sqrt(fast.norm(k2 * k2))) * (1 + r))
    wanted = -jnp.log(tol)
    precision = jnp.minimum(wanted + 3 + 0.75 * cancellation, 36)
    stacked = jnp.stack(points)
    growth = jnp.minimum(jnp.abs(stacked.imag) * r, 15)
    stretch = jnp.exp((precision + growth) / (2 * PANEL_NODES))
    return Scales(
        r, zeta, stacked, 0.5 * (stretch + 1 / stretch), precision, wanted + 9.5 + cancellation
    )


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
    between = ((second_base - first_base) + (second_start - first_start)) * _UP_RIGHT
    down, up = between.real, between.imag
    valley = decay(scales, first_base, first_start + down * _DOWN_RIGHT, -1)
    summit = decay(scales, second_base, second_start, -1)
    needed = (up > 0) & (jnp.minimum(valley, summit) < scales.depth)

    endless, second_kind = jnp.full_like(split, jnp.inf), -jnp.ones_like(split)
    left, right = jnp.full_like(k2, -_UP_RIGHT), jnp.full_like(k2, _DOWN_RIGHT)
    outward, sign = jnp.where(no_arc, left, -left), jnp.where(no_arc, second_kind, 1)
    return [
        Leg(first_base, first_start, outward, endless, sign, endless),
        Leg(first_base, first_start, right, down, second_kind, endless),
        Leg(second_base, second_start, left, up, second_kind, valley),
        Leg(second_base, second_start, right, endless, second_kind, endless),
    ], needed


def decay(scales: Scales, base: Array, offset: Array, sign: Array | float) -> Array:
    """−log |H(vr) exp(−γ1ζ)|, apart from powers."""
    return sign * offset.imag * scales.r + gamma(base, offset, 1.0).real * scales.zeta


def _clear(scales: Scales, ahead: Array) -> Array:
    """The longest panel whose ellipse of convergence leaves out the singular points.

    `ahead` holds them as seen from the panel's start, with the panel along the real axis.
    """
    axis = scales.ellipses
    return (2 * (axis * jnp.sqrt(fast.norm(ahead)) - ahead.real) / (axis * axis - 1)).min(0)


def _resolving(scales: Scales, v: Array, precision: Array) -> Array:
    """The longest panel that resolves the oscillation of the cylinder function and exp(−γ1ζ)."""
    steepness = jnp.sqrt(fast.norm(v) / jnp.sqrt(fast.norm((v - 1) * (v + 1))))
    # Near v = 0 the phase of exp(−γ1ζ) is stationary, and its curvature sets the scale.
    curvature = 5 * jnp.sqrt(scales.zeta * jnp.minimum(1, 4 / fast.norm(v)))
    rate = scales.r + 1.3 * scales.zeta * steepness + curvature
    return 8 * PANEL_NODES / math.e * jnp.exp(-precision / (2 * PANEL_NODES)) / rate


def arc_panel(path: Path, t: Array) -> Array:
    """The length of the panel of the arc that starts at `t`."""
    scales, arc = path.scales, path.arc
    v, tangent = arc.point(t)
    length = _resolving(scales, v, scales.precision) / jnp.sqrt(fast.norm(tangent))
    length = jnp.minimum(length, jnp.where(t < 8 * arc.width, 0.8 * arc.width + 0.45 * t, jnp.inf))
    return jnp.clip(arc.end - t, 0, jnp.minimum(length, _clear(scales, path.preimages - t)))


def leg_panel(scales: Scales, leg: Leg, t: Array, decayed: Array) -> Array:
    """The length of the panel of `leg` that starts at `t`, where the integrand has `decayed`."""
    v = leg.base + leg.start + fast.scale(leg.direction, t)
    length = 1.15 * _resolving(scales, v, jnp.maximum(scales.precision - decayed, 5))
    clear = _clear(scales, (scales.singular_points - v) * jnp.conj(leg.direction))
    # A leg may run through a pole of another sheet, but passes no true singularity closely.
    length = jnp.minimum(length, jnp.maximum(clear, 1 / scales.r))
    return jnp.minimum(leg.length - t, length)
