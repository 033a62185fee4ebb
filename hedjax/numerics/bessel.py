"""Bessel and Hankel functions of complex argument, for the paths of the Sommerfeld integrals.

All are divided by xⁿ and taken as functions of u = x², so that J is smooth through 0 and every
derivative is the next order: d/du [Cₙ(x)/xⁿ] = −½ Cₙ₊₁(x)/xⁿ⁺¹ for any cylinder function C.
"""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from hedjax.numerics import fast

SERIES_RADIUS = 1.0
ASYMPTOTIC_RADIUS = 18.0
_SERIES_TERMS = 9
_RECURRENCE_START = 46
_ASYMPTOTIC_TERMS = 22

Orders = tuple[int, ...]
Values = tuple[Array, ...]


def _times(z: Array, factor: float) -> Array:
    return fast.scale(z, factor) if jnp.iscomplexobj(z) else z * factor


def _power_series(u: Array, order: int) -> Array:
    terms = [
        (-0.25) ** k / (2**order * math.factorial(k) * math.factorial(k + order))
        for k in range(_SERIES_TERMS)
    ]
    return fast.horner(terms, u)


def _backward_recurrence(u: Array, orders: Orders) -> Values:
    """Miller's recurrence on Gₙ = 2ⁿ n! Jₙ/xⁿ, normalised by J₀ + 2 J₂ + 2 J₄ + … = 1."""
    above, current, total = jnp.zeros_like(u), jnp.ones_like(u), jnp.zeros_like(u)
    kept = {}
    for n in range(_RECURRENCE_START, 0, -1):
        if n % 2 == 0:
            total = _times(u * (total + current), 1 / (4 * n * (n - 1)))
        above, current = current, current - _times(u * above, 1 / (4 * n * (n + 1)))
        kept[n - 1] = current
    total = current + total + total
    unit = fast.reciprocal(total) if jnp.iscomplexobj(u) else 1 / total
    return tuple(_times(kept[n] * unit, 1 / (2**n * math.factorial(n))) for n in orders)


def _hankel_expansion(x: Array, orders: Orders) -> list[tuple[Array, Array]]:
    """(E, O) for each order, such that Hₙ(x)/xⁿ = (E ± jO) exp(±j(x − π/4 − nπ/2))."""
    inverse = fast.reciprocal(x)
    square = inverse * inverse
    envelope = fast.sqrt(fast.scale(inverse, 2 / math.pi))
    pairs = []
    for n in orders:
        terms = [1.0]
        for k in range(1, _ASYMPTOTIC_TERMS):
            terms.append(terms[-1] * (4 * n * n - (2 * k - 1) ** 2) / (8 * k) * (-1) ** (k + 1))
        size = envelope * inverse**n if n else envelope
        even, odd = fast.horner(terms[0::2], square), fast.horner(terms[1::2], square)
        pairs.append((size * even, size * inverse * odd))
    return pairs


def _phase(order: int) -> complex:
    return (1 - 1j) * (-1j) ** order * math.sqrt(0.5)


def _asymptotic_j(x: Array, orders: Orders) -> Values:
    rising = fast.exp(fast.times_j(x))
    falling = fast.reciprocal(rising)
    values = []
    for n, (even, odd) in zip(orders, _hankel_expansion(x, orders), strict=True):
        first, second = rising * (_phase(n) / 2), falling * (_phase(n).conjugate() / 2)
        values.append(even * (first + second) + fast.times_j(odd * (first - second)))
    return tuple(values)


def _with_derivative_rule(function: Callable[..., Values]) -> Callable[..., Values]:
    """Differentiate `function(orders, u, *rest)` in u by raising the order."""
    wrapped = jax.custom_jvp(function, nondiff_argnums=(0,))

    @wrapped.defjvp
    def rule(orders: Orders, primals: Values, tangents: Values) -> tuple[Values, Values]:
        needed = tuple(sorted({*orders, *(n + 1 for n in orders)}))
        values = dict(zip(needed, wrapped(needed, *primals), strict=True))
        step = -0.5 * tangents[0]
        return tuple(values[n] for n in orders), tuple(values[n + 1] * step for n in orders)

    return wrapped


@_with_derivative_rule
@functools.partial(jax.jit, static_argnums=0)
def _scaled_j(orders: Orders, u: Array) -> Values:
    wide = u + 0j
    size = fast.norm(wide)
    near, far = size < SERIES_RADIUS**4, size >= ASYMPTOTIC_RADIUS**4
    middle = _backward_recurrence(jnp.where(far, 0, u), orders)
    outer = _asymptotic_j(fast.sqrt(jnp.where(far, wide, ASYMPTOTIC_RADIUS**2)), orders)
    if not jnp.iscomplexobj(u):
        outer = tuple(value.real for value in outer)
    return tuple(
        jnp.where(far, large, jnp.where(near, _power_series(u, n), between))
        for n, between, large in zip(orders, middle, outer, strict=True)
    )


def scaled_j(u: Array, orders: Orders) -> Values:
    """Jₙ(x)/xⁿ at u = x² for each order, to 1e-13 of the envelope where |Im x| ≤ 3.

    A power series serves near 0 and Hankel's expansion far out. They would lose digits where
    they meet, so a recurrence covers the band between.
    """
    return _scaled_j(tuple(orders), jnp.asarray(u))


@_with_derivative_rule
@functools.partial(jax.jit, static_argnums=0)
def _scaled_h(orders: Orders, u: Array, x: Array, sign: Array) -> Values:
    # `u` only carries the tangent.
    wave = fast.exp(fast.scale(fast.times_j(x), sign))
    return tuple(
        (even + fast.scale(fast.times_j(odd), sign))
        * lax.complex(jnp.full_like(sign, _phase(n).real), sign * _phase(n).imag)
        * wave
        for n, (even, odd) in zip(orders, _hankel_expansion(x, orders), strict=True)
    )


def scaled_h(x: Array, orders: Orders, sign: Array) -> Values:
    """Hₙ(x)/xⁿ for each order: of the first kind where `sign` is 1, and the second where −1.

    It holds 1e-13 for |x| ≥ `ASYMPTOTIC_RADIUS`, in the half-plane where the function decays.
    """
    return _scaled_h(tuple(orders), x * x, x, jnp.asarray(sign, x.real.dtype))
