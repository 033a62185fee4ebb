"""Spherical waves, and the perfect-ground term of Eq. (1).

With Hₙ = hₙ⁽²⁾(R)/Rⁿ, a dipole in free space has side = 1.5 (H₀ − H₁) and excess = 1.5 H₂.
"""

import math

import jax.numpy as jnp
from jax import Array, lax

from hedjax.numerics import fast
from hedjax.numerics.polynomials import power_series

# Re Hₙ in powers of R², for R < 1. There the closed form buries it under the reactance.
_RESISTIVE_SERIES = [
    [(-0.5) ** k / (math.factorial(k) * math.prod(range(1, 2 * (n + k) + 2, 2))) for k in range(10)]
    for n in range(3)
]


def _amplitudes(inverse: Array) -> tuple[Array, ...]:
    """Hₙ exp(jR) at 1/R."""
    square = inverse * inverse
    return (
        lax.complex(jnp.zeros_like(inverse), inverse),
        lax.complex(-square, square * inverse),
        lax.complex(-3 * square * square, (3 * square - 1) * square * inverse),
    )


def _delay(distance: Array) -> Array:
    sine, cosine = fast.sincos(distance)
    return lax.complex(cosine, -sine)


def waves(distance2: Array) -> tuple[Array, ...]:
    """H₀, H₁ and H₂ at R², each with a real part that is accurate in itself."""
    distance, near = jnp.sqrt(distance2), distance2 < 1
    delay, small = _delay(distance), jnp.where(near, distance2, 0)
    values = (delay * amplitude for amplitude in _amplitudes(1 / distance))
    return tuple(
        lax.complex(jnp.where(near, power_series(series, small), value.real), value.imag)
        for series, value in zip(_RESISTIVE_SERIES, values, strict=True)
    )


def _wave_differences(direct2: Array, lengthening: Array) -> tuple[Array, ...]:
    """Hₙ(R²) − Hₙ(R² + lengthening), with no cancellation as the lengthening vanishes."""
    direct, image = jnp.sqrt(direct2), jnp.sqrt(direct2 + lengthening)
    lag = lengthening / (direct + image)
    a, b = 1 / direct, 1 / image
    first = lag * a * b
    second = a * first + b * first
    third = a * second + b * b * first
    fourth = a * third + b * b * b * first
    fifth = a * fourth + b * b * b * b * first
    drops = (
        lax.complex(jnp.zeros_like(first), first),
        lax.complex(-second, third),
        lax.complex(-3 * fourth, 3 * fifth - third),
    )
    sine, cosine = fast.sincos(0.5 * lag)
    turn, delay = lax.complex(2 * sine * sine, 2 * sine * cosine), _delay(direct)
    return tuple(
        delay * (drop + turn * amplitude)
        for drop, amplitude in zip(drops, _amplitudes(b), strict=True)
    )


def _resistive_differences(direct2: Array, lengthening: Array) -> list[Array]:
    """The real parts of `_wave_differences`, for a direct distance under ½."""
    image2 = direct2 + lengthening
    both_near = image2 < 1
    low, high = jnp.minimum(direct2, 1), jnp.where(both_near, image2, 0)
    differences = []
    for series, image in zip(_RESISTIVE_SERIES, waves(image2), strict=True):
        value, slope = jnp.zeros_like(low), jnp.zeros_like(low)
        for term in reversed(series):
            slope = slope * high + value
            value = value * low + term
        differences.append(jnp.where(both_near, -slope * lengthening, value - image.real))
    return differences


def perfect_ground(
    r2: Array, height_m: Array, height_n: Array, *, exact_resistance: bool
) -> tuple[Array, Array]:
    """(side, excess) of z∞, the direct wave less its image.

    `exact_resistance` makes the real parts accurate in themselves at short range too.
    """
    direct2, lengthening = r2 + (height_m - height_n) ** 2, 4 * height_m * height_n
    h0, h1, h2 = differences = _wave_differences(direct2, lengthening)
    if exact_resistance:
        h0, h1, h2 = (
            lax.complex(jnp.where(direct2 < 0.25, real, value.real), value.imag)
            for real, value in zip(
                _resistive_differences(direct2, lengthening), differences, strict=True
            )
        )
    return fast.scale(h0 - h1, 1.5), fast.scale(h2, 1.5)
