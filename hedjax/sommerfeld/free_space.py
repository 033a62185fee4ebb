"""Spherical waves: a dipole in one medium, and the direct wave less its image of Eq. (1).

With Gₙ = k²ⁿ⁺¹ hₙ⁽²⁾(kR)/(kR)ⁿ, a dipole in a medium of wavenumber k has

    z = 1.5 μ/k² [(k² G₀ − G₁) p·q + G₂ (p·R)(q·R)]        h = 1.5j G₁ p × R

Throughout, None stands for the upper medium's k = 1, and keeps the arithmetic real.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from hedjax.numerics import fast
from hedjax.numerics.polynomials import power_series
from hedjax.sommerfeld.problem import Values

# For kR < 1, in powers of (kR)²: jₙ(x)/xⁿ and −yₙ(x) xⁿ⁺¹. There the closed form buries the
# resistance under the reactance. The last term is under 1/18!.
_REGULAR = [
    [(-0.5) ** k / (math.factorial(k) * math.prod(range(1, 2 * (n + k) + 2, 2))) for k in range(10)]
    for n in range(3)
]
_SINGULAR = [
    [
        (-0.5) ** k * lead / (math.factorial(k) * math.prod(range(1 - 2 * n, 2 * (k - n), 2)))
        for k in range(11)
    ]
    for n, lead in enumerate((1, 1, 3))
]


class Medium(NamedTuple):
    k: Array
    inverse_eps: Array  # μ/k²


def _amplitudes(powers: Sequence[Array], k: Array | None) -> Values:
    """Gₙ exp(jkR), which is linear in the `powers` 1/R to 1/R⁵."""
    first, second, third, fourth, fifth = powers
    inductive = lax.complex(jnp.zeros_like(first), first)
    if k is None:
        return inductive, lax.complex(-second, third), lax.complex(-3 * fourth, 3 * fifth - third)
    radiated = fast.times_j(3 * fifth - fast.scale(k * k, third))
    return inductive, 1j * third - fast.scale(k, second), radiated - fast.scale(k, 3 * fourth)


def _powers(inverse: Array) -> Values:
    square = inverse * inverse
    return inverse, square, square * inverse, square * square, square * square * inverse


def _exponent(distance: Array, k: Array) -> Array:
    return fast.scale(fast.times_j(k), -distance)


def _delay(distance: Array, k: Array | None) -> Array:
    if k is not None:
        return fast.exp(_exponent(distance, k))
    sine, cosine = fast.sincos(distance)
    return lax.complex(cosine, -sine)


def _is_near(distance2: Array, k: Array | None) -> Array:
    return (distance2 if k is None else distance2 * fast.norm(k)) < 1


def _singular_parts(distance2: Array, k: Array) -> Values:
    square = jnp.where(_is_near(distance2, k), fast.scale(k * k, distance2), 0)
    odd_powers = _powers(lax.rsqrt(distance2))[::2]
    return tuple(
        fast.times_j(fast.scale(power_series(series, square), power))
        for series, power in zip(_SINGULAR, odd_powers, strict=True)
    )


def waves(distance2: Array, k: Array | None = None) -> Values:
    """G₀, G₁ and G₂ at R², each with a real part that is accurate in itself."""
    distance, near = jnp.sqrt(distance2), _is_near(distance2, k)
    delay, small = _delay(distance, k), jnp.where(near, distance2, 0)
    values = [delay * amplitude for amplitude in _amplitudes(_powers(1 / distance), k)]
    if k is None:
        return tuple(
            lax.complex(jnp.where(near, power_series(series, small), value.real), value.imag)
            for series, value in zip(_REGULAR, values, strict=True)
        )
    square = fast.scale(k * k, small)
    return tuple(
        jnp.where(near, k ** (2 * n + 1) * power_series(_REGULAR[n], square) + singular, values[n])
        for n, singular in enumerate(_singular_parts(distance2, k))
    )


def _wave_differences(direct2: Array, lengthening: Array, k: Array | None) -> tuple[Values, Values]:
    """Gₙ(R²) − Gₙ(R² + lengthening), which does not cancel, and the second of them alone."""
    direct, image = jnp.sqrt(direct2), jnp.sqrt(direct2 + lengthening)
    lag = lengthening / (direct + image)
    a, b = 1 / direct, _powers(1 / image)
    # aⁿ⁺¹ − bⁿ⁺¹ = a (aⁿ − bⁿ) + bⁿ (a − b)
    drops = [lag * a * b[0]]
    for power in b[:4]:
        drops.append(a * drops[-1] + power * drops[0])
    if k is None:
        sine, cosine = fast.sincos(0.5 * lag)
        turn = lax.complex(2 * sine * sine, 2 * sine * cosine)
    else:
        turn = -fast.expm1(_exponent(lag, k))
    delay, amplitudes, late = _delay(direct, k), _amplitudes(b, k), _delay(image, k)
    pairs = zip(_amplitudes(drops, k), amplitudes, strict=True)
    differences = tuple(delay * (drop + turn * amplitude) for drop, amplitude in pairs)
    return differences, tuple(late * amplitude for amplitude in amplitudes)


def _resistive_differences(
    direct2: Array, lengthening: Array, k: Array | None
) -> tuple[Values, Values]:
    """`_wave_differences` for kR < 1, where only the share that goes into Re z is accurate."""
    image2, k2 = direct2 + lengthening, 1 if k is None else k * k
    both_near, images = _is_near(image2, k), waves(image2, k)
    low, high = (k2 * jnp.where(_is_near(x, k), x, 0) for x in (direct2, image2))
    differences = []
    for n, series in enumerate(_REGULAR):
        value, slope = jnp.zeros_like(low), jnp.zeros_like(low)
        for term in reversed(series):
            slope = slope * high + value
            value = value * low + term
        factor = 1 if k is None else k ** (2 * n + 1)
        differences.append(
            jnp.where(both_near, -factor * slope * k2 * lengthening, factor * value - images[n])
        )
    if k is not None:
        singular = zip(_singular_parts(direct2, k), _singular_parts(image2, k), strict=True)
        differences = [
            total + (own - jnp.where(both_near, image, 0))
            for total, (own, image) in zip(differences, singular, strict=True)
        ]
    return tuple(differences), images


def _dyadic(g: Values, medium: Medium | None) -> tuple[Array, Array]:
    """The factors of p·q and of (p·R)(q·R)."""
    if medium is None:
        return fast.scale(g[0] - g[1], 1.5), fast.scale(g[2], 1.5)
    factor = fast.scale(medium.inverse_eps, 1.5)
    return factor * (medium.k * medium.k * g[0] - g[1]), factor * g[2]


def _circling(g: Values) -> Array:
    """The factor of p × R in h."""
    return fast.scale(fast.times_j(g[1]), 1.5)


def direct(r2: Array, rise: Array, tilted: bool, magnetic: bool = False) -> Values:
    """The couplings in the upper medium alone."""
    g = waves(r2 + rise**2)
    (side, excess), h = _dyadic(g, None), _circling(g)
    mixed = fast.scale(excess, rise)
    values = (side, excess, side + fast.scale(mixed, rise), mixed, mixed)[: 5 if tilted else 2]
    return (*values, fast.scale(h, -rise), jnp.zeros_like(h), h, h) if magnetic else values


def direct_less_image(
    r2: Array,
    heights: tuple[Array, Array],
    rise: Array,
    medium: Medium | None,
    perfect: Any,
    *,
    tilted: bool,
    exact_resistance: bool,
    magnetic: bool = False,
) -> Values:
    """z∞ of Eq. (1), for the `heights` of m and n over a mirror.

    The mirror is a perfect conductor, except for `vertical` and `h_round`. There the image is
    subtracted too, as any real ground does at grazing angles, unless the ground is `perfect`.

    `exact_resistance` makes the real parts accurate in themselves at short range too.
    """
    k = None if medium is None else medium.k
    direct2, lengthening = r2 + rise**2, 4 * heights[0] * heights[1]

    def couplings(differences: Values, images: Values) -> Values:
        side, excess = _dyadic(differences, medium)
        if not tilted:
            return side, excess
        # The image is h_m + h_n under n, and (h_m + h_n)² = rise² + lengthening.
        parallel, radial = _dyadic(images, medium)
        vertical = side + fast.scale(excess, rise**2) - fast.scale(radial, lengthening)
        if perfect is not None:
            mirrored = parallel + fast.scale(radial, rise**2 + lengthening)
            vertical += jnp.where(perfect, 2 * mirrored, 0)
        mixed = fast.scale(excess, rise)
        up_along = mixed + fast.scale(radial, 2 * heights[1])
        values = side, excess, vertical, up_along, mixed - fast.scale(radial, 2 * heights[0])
        if not magnetic:
            return values
        h, image = _circling(differences), _circling(images)
        h_side = fast.scale(image, 2 * heights[0]) - fast.scale(h, rise)
        h_round = h if perfect is None else h + jnp.where(perfect, 2 * image, 0)
        return *values, h_side, jnp.zeros_like(h), h_round, h

    values = couplings(*_wave_differences(direct2, lengthening, k))
    if not exact_resistance:
        return values
    # Within half the series' range, the direct wave and an image outside it do not cancel.
    near = _is_near(4 * direct2, k)
    return tuple(
        lax.complex(jnp.where(near, exact.real, value.real), value.imag)
        for exact, value in zip(
            couplings(*_resistive_differences(direct2, lengthening, k)), values, strict=True
        )
    )
