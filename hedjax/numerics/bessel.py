"""Bessel and Hankel functions of complex argument, for the paths of the Sommerfeld integrals.

All are divided by xⁿ, so that J is smooth in u = x² through 0 and every derivative is the next
order: d/du [Cₙ(x)/xⁿ] = −½ Cₙ₊₁(x)/xⁿ⁺¹ for any cylinder function C.
"""

import decimal
import functools
import math
from collections.abc import Callable
from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.numerics import fast
from hedjax.numerics.blocks import stored
from hedjax.numerics.polynomials import chebyshev_series, power_series

# The power series cancels by exp|x|, and the least term of Hankel's expansion is exp(−2|x|).
SERIES_RADIUS = 4
ASYMPTOTIC_RADIUS = 18
MAX_IMAGINARY = 3.0
_BAND_CENTRE = (ASYMPTOTIC_RADIUS + SERIES_RADIUS) // 2
_BAND_HALF_WIDTH = (ASYMPTOTIC_RADIUS - SERIES_RADIUS) // 2
# Enough that the first term left out is under 1e-15 at the edge of each form's range.
_SERIES_TERMS = 16
_BAND_TERMS = 36
_ASYMPTOTIC_TERMS = 22

Orders = tuple[int, ...]
Values = tuple[Array, ...]


def _series_term(order: int, k: int) -> Fraction:
    """The coefficient of x²ᵏ in Jₙ(x)/xⁿ."""
    return Fraction(-1, 4) ** k / (2**order * math.factorial(k) * math.factorial(k + order))


@functools.cache
def _band_coefficients(order: int) -> list[float]:
    """The Chebyshev series of Jₙ on the middle band, from its power series in 60 digits."""

    def times_x(series: np.ndarray) -> np.ndarray:
        raised = np.polynomial.chebyshev.chebmulx(series)
        return _BAND_HALF_WIDTH * raised + _BAND_CENTRE * np.append(series, 0)

    with decimal.localcontext(decimal.Context(prec=60)):
        series = np.array([decimal.Decimal(1)]) * 0
        for k in range(55, -1, -1):
            term = _series_term(order, k)
            series[0] += decimal.Decimal(term.numerator) / term.denominator
            for _ in range(2 if k else order):
                series = times_x(series)
    return [float(value) for value in series[:_BAND_TERMS]]


def _hankel_expansion(inverse: Array, order: int) -> tuple[Array, Array]:
    """(E, O) at 1/x, such that Hₙ(x) = √(2/πx) (E ± jO) exp(±j(x − π/4 − nπ/2))."""
    terms = [1.0]
    for k in range(1, _ASYMPTOTIC_TERMS):
        terms.append(terms[-1] * (4 * order**2 - (2 * k - 1) ** 2) / (8 * k) * (-1) ** (k + 1))
    square = inverse * inverse
    return power_series(terms[0::2], square), inverse * power_series(terms[1::2], square)


def _phase(order: int) -> complex:
    """exp(−j(π/4 + nπ/2))."""
    return (1 - 1j) * (-1j) ** order * math.sqrt(0.5)


def _highest_two(orders: Orders) -> Orders:
    return tuple(n for n in (max(orders), max(orders) - 1) if n >= min(orders))


def _recur_downward(values: dict[int, Array], u: Array, orders: Orders) -> Values:
    """All `orders` from the values of the highest two. Downward is the stable direction."""
    for n in range(max(orders) - 1, min(orders), -1):
        values[n - 1] = fast.scale(values[n], 2 * n) - u * values[n + 1]
    return tuple(values[n] for n in orders)


def _with_derivative_rule(function: Callable[..., Values]) -> Callable[..., Values]:
    """Differentiate `function(orders, u, *rest)` in u alone, by raising the order."""
    wrapped = jax.custom_jvp(jax.jit(function, static_argnums=0), nondiff_argnums=(0,))

    @wrapped.defjvp
    def rule(orders: Orders, primals: Values, tangents: Values) -> tuple[Values, Values]:
        needed = tuple(sorted({*orders, *(n + 1 for n in orders)}))
        values = dict(zip(needed, wrapped(needed, *primals), strict=True))
        step = fast.scale(tangents[0], -0.5)
        return tuple(values[n] for n in orders), tuple(values[n + 1] * step for n in orders)

    return wrapped


def _near(orders: Orders, u: Array) -> Values:
    series = ([float(_series_term(n, k)) for k in range(_SERIES_TERMS)] for n in orders)
    return tuple(power_series(terms, u) for terms in series)


def _between(orders: Orders, x: Array) -> Values:
    in_band = fast.scale(x - _BAND_CENTRE, 1 / _BAND_HALF_WIDTH)
    return tuple(chebyshev_series(_band_coefficients(n), in_band) for n in orders)


def _far(orders: Orders, inverse: Array, rising: Array) -> Values:
    envelope, falling = fast.sqrt(fast.scale(inverse, 0.5 / math.pi)), fast.reciprocal(rising)

    def of_order(n: int) -> Array:
        even, odd = _hankel_expansion(inverse, n)
        first, second = rising * _phase(n), falling * _phase(n).conjugate()
        return envelope * (even * (first + second) + fast.times_j(odd * (first - second)))

    return tuple(map(of_order, orders))


@_with_derivative_rule
def _scaled_j(orders: Orders, u: Array, rising: Array | None) -> Values:
    # Forms that are not selected may overflow. That is safe, as nothing differentiates them.
    x, size, top = fast.sqrt(u), fast.norm(u), _highest_two(orders)
    inverse = fast.reciprocal(x)
    near, far = size < SERIES_RADIUS**4, size >= ASYMPTOTIC_RADIUS**4

    def if_any(needed: Array, form: Callable[..., Values], *arguments: Array) -> Values:
        used = functools.partial(form, top)
        return lax.cond(needed.any(), used, lambda first, *_: (first,) * len(top), *arguments)

    forms = zip(
        top,
        if_any(near, _near, u),
        if_any(~near & ~far, _between, x),
        if_any(far, _far, inverse, fast.exp(fast.times_j(x)) if rising is None else rising),
        strict=True,
    )
    values = {
        n: jnp.where(near, series, jnp.where(far, asymptotic, band) * inverse**n)
        for n, series, band, asymptotic in forms
    }
    return _recur_downward(values, u, orders)


def scaled_j(u: Array, orders: Orders, rising: Array | None = None) -> Values:
    """Jₙ(x)/xⁿ at u = x² for each order.

    It holds 1e-13 of the envelope for |Im x| up to `MAX_IMAGINARY` within 22.5° of the real axis,
    and up to half of that within 45°. `rising` is exp(jx), if the caller has it more exactly than
    the rounding of a large x allows.

    A power series serves near 0 and Hankel's expansion far out. They would lose digits where
    they meet, so a Chebyshev series covers the band between.
    """
    if jnp.iscomplexobj(u):
        return _scaled_j(tuple(orders), jnp.asarray(u), rising)
    return tuple(value.real for value in _scaled_j(tuple(orders), jnp.asarray(u) + 0j, rising))


@_with_derivative_rule
def _scaled_h(orders: Orders, u: Array, x: Array, phase: Array, sign: Array) -> Values:
    inverse = fast.reciprocal(x)
    travel = fast.exp(fast.scale(fast.times_j(phase), sign))
    wave = fast.sqrt(fast.scale(inverse, 2 / math.pi)) * travel
    always = (sign != 0).any()
    inverse, wave = stored((inverse, wave), always)

    def of_order(n: int) -> Array:
        even, odd = _hankel_expansion(inverse, n)
        turn = lax.complex(jnp.full_like(sign, _phase(n).real), sign * _phase(n).imag)
        return (even + fast.scale(fast.times_j(odd), sign)) * turn * wave * inverse**n

    values = stored({n: of_order(n) for n in _highest_two(orders)}, always)
    return _recur_downward(values, u, orders)


def scaled_h(x: Array, orders: Orders, sign: Array | float, offset: Array | None = None) -> Values:
    """Hₙ(x)/xⁿ for each order: of the first kind where `sign` is 1, and the second where −1.

    It holds 1e-13 for |x| ≥ `ASYMPTOTIC_RADIUS`, wherever the function does not grow.

    Given `offset` = x − x₀, the constant factor exp(±jx₀) is left out. Neighbouring values then
    keep their relative phase, which the rounding of a large x would blur.
    """
    phase = x if offset is None else offset
    return _scaled_h(tuple(orders), x * x, x, phase, jnp.asarray(sign, x.real.dtype))
