"""The field that a plane wave from the sky sets up at any height or depth: unchecked, with k1 = 1.

By reciprocity it is also the far field of a dipole there. The wave comes from the zenith angle θ,
so it drives the lines of `layered.lines` at v = sin θ, where the upper medium has γ = j cos θ.
It has a field of 1 along θ̂ (TM) or φ̂ (TE), and a phase of 0 at the origin on the surface.
"""

import math
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Complex, Float

from hedjax.model.media import Stack
from hedjax.numerics import fast
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.blocks import stored
from hedjax.numerics.polynomials import power_series
from hedjax.sommerfeld.layered import lines
from hedjax.sommerfeld.layered.lines import Line, Wave, Waves
from hedjax.sommerfeld.places import Place

_GRAZING = math.cos(math.pi / 2)  # not quite 0, where a ground of vacuum would give 0/0
# A line's derivatives lose 1e-16/|γ|², so below this |γ|² and |γd|² a series takes over.
_NEAR_CUTOFF = 1e-4
_COSH = [1 / math.factorial(2 * k) for k in range(4)]  # the next term is 2e-21
_SINHC = [1 / math.factorial(2 * k + 1) for k in range(4)]
_DENSE = 4.0  # past this |εμ|, the branch points of γ lie over a radian from any real angle


class Field(NamedTuple):
    radial: Complex[Array, "angles points"]  # of the TM wave, along (cos φ, sin φ, 0)
    azimuthal: Complex[Array, "angles points"]  # of the TE wave, along φ̂
    vertical: Complex[Array, "angles points"]  # of the TM wave, upward


def _gamma_squared(cosine: Array, eps: Array, mu: Array | None) -> Array:
    """sin²θ − εμ, in a form that is exact for a medium like the upper one."""
    return (1 - (eps if mu is None else eps * mu)) - cosine * cosine


def _root(square: Array) -> Array:
    """γ of a wave that goes or decays downward. The rotation puts the cut where no medium is."""
    return jnp.sqrt(-1j * square) * ((1 + 1j) * math.sqrt(0.5))


def _cosine(theta: Array) -> Array:
    cosine = jnp.cos(theta)
    return jnp.where(cosine > 0, cosine, cosine - lax.stop_gradient(cosine) + _GRAZING)


class _Medium(NamedTuple):
    square: Array  # γ²
    eps: Array
    mu: Array
    by_series: Array
    gamma: Array  # 0 in a layer near cutoff, where no exponential is taken out

    @classmethod
    def layer(cls, cosine: Array, thickness: Array, eps: Array, mu: Array | None) -> Self:
        square = _gamma_squared(cosine, eps, mu)
        near = jnp.abs(square) * jnp.maximum(thickness, 1) ** 2 < _NEAR_CUTOFF
        gamma = jnp.where(near, 0, _root(jnp.where(near, 1, square)))
        return cls(*jnp.broadcast_arrays(square, eps, 1.0 if mu is None else mu, near, gamma))

    def back(self, waves: Waves, distance: Array) -> Waves:
        """`Line.back`, which also holds where γ passes through 0."""
        square, eps, mu, near, gamma = self
        line = Line.of(jnp.where(near, 1, gamma), eps, mu)
        crossed = line.back(waves, line.closing(distance))
        small = jnp.where(near, square, 0) * distance**2
        cosh, span = power_series(_COSH, small), power_series(_SINHC, small) * distance
        per_length = (mu, square / mu), (square / eps, eps)  # γZ and γ/Z, for TE and for TM
        series = tuple(
            Wave(cosh * voltage + span * z * current, cosh * current + span * y * voltage)
            for (voltage, current), (z, y) in zip(waves, per_length, strict=True)
        )
        return jax.tree.map(lambda *both: jnp.where(near, *both), series, crossed)


class _Crossing(NamedTuple):
    """One medium as the wave with no source below passes up through it."""

    medium: _Medium
    at_bottom: Waves
    exponent: Array  # γd
    log_factors: tuple[Array, ...]  # by which TE and TM are then normalised


def _climb(stack: Stack, cosine: Array) -> tuple[Waves, _Crossing]:
    """The waves at the surface, and each medium under it from the top, on a first axis."""
    square = _gamma_squared(cosine, stack.eps, stack.mu)
    gamma, mu = _root(square), 1.0 if stack.mu is None else stack.mu
    waves = lines.outgoing(gamma, stack.eps, stack.mu, stack.perfect)
    # Nothing is carried back through the half-space, and the series does that even if γ is 0.
    bottom = _Medium(*jnp.broadcast_arrays(square, stack.eps, mu, True, gamma))
    last = _Crossing(bottom, waves, jnp.zeros_like(gamma), (jnp.zeros_like(cosine),) * 2)
    last = jax.tree.map(lambda leaf: leaf[None], last)
    if stack.layers is None:
        return waves, last

    def cross(waves: Waves, layer: Any) -> tuple[Waves, _Crossing]:
        medium = _Medium.layer(cosine, *layer)
        crossed = (wave.normalised() for wave in medium.back(waves, layer.thickness))
        above, factors = zip(*crossed, strict=True)
        exponent = medium.gamma * layer.thickness
        return above, _Crossing(medium, waves, exponent, tuple(map(jnp.log, factors)))

    waves, layers = lax.scan(cross, waves, stack.layers, reverse=True)
    return waves, jax.tree.map(lambda *both: jnp.concatenate(both), layers, last)


def _incident(surface: Waves, cosine: Array) -> tuple[Array, Array]:
    """2 cos θ times the incident fields that would set up the TE and the TM wave of `surface`."""
    te, tm = surface
    return cosine * te.voltage - 1j * te.current, tm.voltage + 1j * cosine * tm.current


def _buried(crossings: _Crossing, place: Any) -> tuple[Waves, Array]:
    """The waves at each point, on the scale of those at the surface, and ε there."""

    def at_points(leaf: Array) -> Array:
        return leaf[jnp.maximum(place.medium - 1, 0)].T

    exponents = jnp.concatenate([jnp.zeros_like(crossings.exponent[:1]), crossings.exponent[:-1]])
    medium, at_bottom = jax.tree.map(at_points, (crossings.medium, crossings.at_bottom))
    waves = medium.back(at_bottom, jnp.where(place.medium > 0, place.over_bottom, 0))
    scales = (
        fast.exp(at_points(jnp.cumsum(log - exponents, 0)) - medium.gamma * place.under_top)
        for log in crossings.log_factors
    )
    scaled = (Wave(v * scale, i * scale) for (v, i), scale in zip(waves, scales, strict=True))
    return tuple(scaled), medium.eps


def field(
    theta: Float[Array, " angles"], place: Place, stack: Stack | None, always: Array | None = None
) -> Field:
    """For one `stack`, or None in free space, and a `place` with one axis for the points.

    At a height h it is a standing wave, a cos(h cos θ) + b sin(h cos θ). The forms of a and b do
    not cancel over a good conductor, as 1 + Γ would. For large arrays, give the flag of `stored`.
    """

    def sincos(phase: Array) -> tuple[Array, Array]:
        return fast.sincos(phase) if always is None else stored(fast.sincos(phase), always)

    sine = jnp.sin(theta)[:, None]
    if stack is None:
        c = jnp.cos(theta)[:, None]
        rising = lax.complex(*sincos(c * place.over_bottom)[::-1])
        return Field(fast.scale(rising, c), rising, fast.scale(rising, -sine))

    cosine = _cosine(theta)
    surface, crossings = _climb(stack, cosine)
    c, (te, tm), incident = jax.tree.map(
        lambda leaf: leaf[:, None], (cosine, surface, _incident(surface, cosine))
    )
    per_te, per_tm = (2 / each for each in incident)
    electric, magnetic = per_tm * tm.voltage, 1j * per_tm * c * tm.current
    # The two add up to 2. Saying so keeps the derivative at the horizon of a perfect conductor.
    magnetic = jnp.where(fast.norm(electric) < 1, 2 - electric, magnetic)
    even = Field(c * electric, c * per_te * te.voltage, -sine * magnetic)
    odd = Field(1j * c * magnetic, per_te * te.current, -1j * sine * electric)

    phase, size = c * place.over_bottom, jnp.ones(())
    if place.medium is not None and stack.layers is None:
        # In a half-space the surface's field just travels on, which has the same form.
        gamma, buried = crossings.medium.gamma.T, place.medium > 0
        phase, size = phase - gamma.imag * place.under_top, jnp.exp(-gamma.real * place.under_top)
        even = even._replace(vertical=even.vertical * jnp.where(buried, 1 / stack.eps, 1))
        odd = jax.tree.map(lambda a, b: _where(buried, fast.times_j(a), b), even, odd)
    sin, cos = (size * each for each in sincos(phase))
    above = jax.tree.map(
        lambda a, b: lax.complex(a.real * cos + b.real * sin, a.imag * cos + b.imag * sin),
        *(even, odd),
    )
    if place.medium is None or stack.layers is None:
        return above

    (te, tm), eps = _buried(crossings, place)
    vertical = -1j * sine * c * per_tm * tm.current / eps
    below = Field(c * per_tm * tm.voltage, c * per_te * te.voltage, vertical)
    return jax.tree.map(lambda *both: _where(place.medium > 0, *both), below, above)


def _where(condition: Array, first: Array, second: Array) -> Array:
    """In real arithmetic, as in `numerics.fast`."""
    return lax.complex(
        *(jnp.where(condition, part(first), part(second)) for part in (jnp.real, jnp.imag))
    )


def media_count(stack: Stack | None) -> int:
    """What `field` costs at an angle, beside its points."""
    if stack is None:
        return 0
    return 1 if stack.layers is None else 1 + stack.layers.thickness.shape[-1]


def may_resonate(stack: Stack | None) -> bool:
    """Whether `field` may have sharp features besides those of `landmarks`."""
    return media_count(stack) > 1


def resonance(theta: Float[Array, " angles"], stack: Any) -> Complex[Array, "2 angles"]:
    """For TE and TM, a function that has the poles of `field`, up to a factor common to all angles.

    It is the reciprocal of the stack's determinant. That is smooth, so a pole shows from afar
    however narrow and weak its peak in the field is.
    """
    cosine = _cosine(theta)
    surface, crossings = _climb(stack, cosine)
    # Putting exp(γd) back leaves no branch point of a layer. A dense one's would only add rounding.
    light = jnp.abs(crossings.medium.eps * crossings.medium.mu) < _DENSE
    exponent = jnp.where(light, crossings.exponent, 0).sum(0)
    logs = jnp.stack(crossings.log_factors).sum(1) - exponent
    return fast.exp(logs - logs.real.max(-1, keepdims=True)) / jnp.stack(_incident(surface, cosine))


def landmarks(stack: Stack) -> tuple[Array, Array]:
    """What the half-space at the bottom does to `field`, in radians of elevation.

    The first is its critical angle, or 0 if it has none. The second is how near its branch point
    and the poles of its Fresnel coefficients come to that angle.
    """
    mu = 1.0 if stack.mu is None else stack.mu
    contrast = stack.eps * mu - 1
    perfect = False if stack.perfect is None else stack.perfect
    # With more loss than this, grading toward the horizon resolves the branch point.
    reflects_totally = (-contrast.real > 0.25 * jnp.abs(contrast.imag)) & jnp.logical_not(perfect)
    critical = jnp.arcsin(jnp.sqrt(jnp.where(reflects_totally, -contrast.real, 0.5)))
    nearest = jnp.sqrt(jnp.abs(contrast)) / jnp.maximum(1 + jnp.abs(stack.eps), 1 + mu)
    nearest = jnp.where(perfect, np.inf, jnp.where(reflects_totally, 0, nearest))
    return jnp.where(reflects_totally, critical, 0), nearest


def phase_under_surface(
    first: AnyArray, second: AnyArray, place: Place, stack: Stack | None
) -> AnyArray:
    """The most that the phase of |field|² turns underground between two values of cos θ.

    They broadcast with any batch axes of `place` and `stack`.
    """
    if stack is None:
        return 0.0
    xp, phase = namespace(first, second, place, stack), 0.0
    ends = xp.asarray(first), xp.asarray(second)

    def turn(cosines: Any, eps: AnyArray, mu: AnyArray | None) -> AnyArray:
        """2|γ₁ − γ₂|, for the way down and up, or at most √2 times that: both lie in a quadrant."""
        square = eps if mu is None else eps * mu
        sizes = (xp.sqrt((1 - square.real - c * c) ** 2 + square.imag**2) for c in cosines)
        return 2 * abs(cosines[0] ** 2 - cosines[1] ** 2) / xp.sqrt(sum(sizes) + _GRAZING**2)

    if place.under_top is not None:
        phase = phase + place.under_top.max(-1) * turn(ends, stack.eps, stack.mu)
    if stack.layers is not None:
        thickness, *constants = stack.layers
        phase = phase + (thickness * turn([end[..., None] for end in ends], *constants)).sum(-1)
    return phase
