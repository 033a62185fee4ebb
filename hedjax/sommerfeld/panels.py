"""What the paths of integration share: their parts, and the length of each panel.

A path has an arc above the real axis, which carries J. Past the arc, J splits into two Hankel
functions, which decay along straight legs at 45°. Gauss-Legendre with n nodes has the error ρ⁻²ⁿ
on a panel whose ellipse of convergence has ρ = (major + minor axis)/length. So a precision P, as
a natural logarithm, asks for ρ = exp(P/2n).

Nothing here is differentiated: the integral does not depend on the path.
`experiments/constants.py` shows how much margin each fitted constant has.
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from hedjax.numerics import fast
from hedjax.sommerfeld.half_space.spectrum import gamma

PANEL_NODES = 16
UP_RIGHT = (1 + 1j) * math.sqrt(0.5)
DOWN_RIGHT = UP_RIGHT.conjugate()

FINEST_PRECISION = 36.0  # −log of float64's epsilon
# Fitted: how much further than tol the integrand must decay, as powers of v slow its fall.
DEPTH_MARGIN = 9.5
# Times 1/r: how far past a branch point the legs start. Their first panel is then of full length.
CLEARANCE = 4.0
# Straight above another point r is 0, and the path needs a scale: this share of the distance.
LEAST_SLANT = 1e-6

# Fitted: exp(−γζ) turns faster in a panel than at its start, and near v = 0, where its phase is
# stationary, as if at a rate of this times √ζ.
_STEEPENING, _CURVATURE = 1.3, 5.0
# Fitted: a leg's integrand falls along each panel, which can therefore be longer.
_LEG_STRETCH = 1.15
_LEAST_PRECISION = 5.0  # keeps the last panels of a leg from growing without bound


def most_attenuation(like: Array) -> float:
    """The nepers of loss that are followed. Past them, the square of a term nears underflow."""
    return -0.35 * math.log(jnp.finfo(like.dtype).tiny)


class Scales(NamedTuple):
    """What the panel lengths depend on. Precisions and losses are natural logarithms."""

    r: Array
    # With the media on the first axis: the factors exp(−γζ) that the panels have to follow.
    wavenumbers: Array | None
    zetas: Any
    singular_points: Array  # along the first axis
    ellipses: Array  # for each, the major axis of a panel's ellipse of convergence, over its length
    precision: Array  # of a panel
    attenuation: Array | float  # of the result, by the lossy media that its wave must cross
    depth: Array  # the further decay past which the integrand is dropped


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
    # It has an `end`, and gives the `point` at a real part t and the `panel` that starts there.
    arc: Any
    legs: Leg | None  # along the first axis
    leg_count: Array
    phase: Array  # radians that a wave travels up and down, whose rounding blurs each term


def decay(scales: Scales, base: Array, offset: Array, sign: Array | float) -> Array:
    """−log |H(vr) exp(−γζ)|, apart from powers, relative to the result."""
    total = sign * offset.imag * scales.r - scales.attenuation
    if scales.wavenumbers is None:
        return total
    return total + (gamma(base, offset, scales.wavenumbers).real * scales.zetas).sum(0)


def clear_of_points(scales: Scales, ahead: Array) -> Array:
    """The longest panel whose ellipse of convergence leaves out the singular points.

    `ahead` holds them as seen from the panel's start, with the panel along the real axis. The
    distances from a point of the ellipse to the panel's two ends add up to its major axis.
    """
    axis = scales.ellipses
    return (2 * (axis * jnp.sqrt(fast.norm(ahead)) - ahead.real) / (axis * axis - 1)).min(0)


def resolving(scales: Scales, v: Array, precision: Array) -> Array:
    """The longest panel that resolves the oscillation of the cylinder function and of exp(−γζ).

    On exp(j·rate·t) the rule's error is (e · rate · length/8n)²ⁿ, and dγ/dv = v/γ.
    """
    rate, k, zeta = scales.r, scales.wavenumbers, scales.zetas
    if k is not None and zeta is not None:
        steepness = jnp.sqrt(fast.norm(v) / jnp.sqrt(fast.norm((v - k) * (v + k))))
        size = jnp.sqrt(fast.norm(k))
        curvature = _CURVATURE * jnp.sqrt(zeta * jnp.minimum(1 / size, 4 * size / fast.norm(v)))
        rate = rate + (_STEEPENING * zeta * steepness + curvature).sum(0)
    return 8 * PANEL_NODES / math.e * jnp.exp(-precision / (2 * PANEL_NODES)) / rate


def leg_panel(scales: Scales, leg: Leg, t: Array, decayed: Array) -> Array:
    """The length of the panel of `leg` that starts at `t`, where the integrand has `decayed`."""
    v = leg.base + leg.start + fast.scale(leg.direction, t)
    precision = jnp.maximum(scales.precision - decayed, _LEAST_PRECISION)
    length = _LEG_STRETCH * resolving(scales, v, precision)
    clear = clear_of_points(scales, (scales.singular_points - v) * jnp.conj(leg.direction))
    # A leg may run through a pole of another sheet, but passes no true singularity closely.
    length = jnp.minimum(length, jnp.maximum(clear, 1 / scales.r))
    return jnp.minimum(leg.length - t, length)
