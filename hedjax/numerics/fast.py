"""Complex functions in real arithmetic.

On the CPU, XLA calls scalar library routines for float64 sine and for complex exp, sqrt and
division. These forms vectorise, and are several times faster. They do not guard against
overflow in |z|², which the kernels' ranges never reach.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from hedjax.numerics.polynomials import power_series

# π in three parts. The first two have 27 bits, so their multiples are exact up to 2**26 turns.
_PI_PARTS = (3.1415926218032837, 3.1786509424591713e-08, 1.2246467991473532e-16)
_SINE = [(-1) ** k / math.factorial(2 * k + 1) for k in range(11)]
_COSINE = [(-1) ** k / math.factorial(2 * k) for k in range(12)]


def scale(z: Array, factor: Array | float) -> Array:
    """A complex number times a real one, without promoting the real one."""
    return lax.complex(z.real * factor, z.imag * factor)


def times_j(z: Array) -> Array:
    return lax.complex(-z.imag, z.real)


def norm(z: Array) -> Array:
    """|z|²."""
    return z.real * z.real + z.imag * z.imag


@jax.custom_jvp
def sincos(x: Array) -> tuple[Array, Array]:
    """The sine and cosine of real `x`, to an absolute 5e-16 for |x| up to 2e8."""
    if x.dtype != jnp.float64:
        return jnp.sin(x), jnp.cos(x)
    turns = jnp.floor(x * (1 / math.pi) + 0.5)
    rest = x
    for part in _PI_PARTS:
        rest = rest - turns * part
    sign = 1 - 2 * turns + 4 * jnp.floor(turns * 0.5)
    square = rest * rest
    return sign * rest * power_series(_SINE, square), sign * power_series(_COSINE, square)


@sincos.defjvp
def _sincos_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    sine, cosine = sincos(*primals)
    return (sine, cosine), (cosine * tangents[0], -sine * tangents[0])


@jax.custom_jvp
def exp(z: Array) -> Array:
    sine, cosine = sincos(z.imag)
    size = jnp.exp(z.real)
    return lax.complex(size * cosine, size * sine)


exp.defjvps(lambda tangent, value, _: tangent * value)


@jax.custom_jvp
def reciprocal(z: Array) -> Array:
    return scale(lax.complex(z.real, -z.imag), 1 / norm(z))


reciprocal.defjvps(lambda tangent, value, _: -tangent * value * value)


@jax.custom_jvp
def sqrt(z: Array) -> Array:
    """The principal root of a complex number other than 0."""
    larger = jnp.sqrt(0.5 * (jnp.sqrt(norm(z)) + jnp.abs(z.real)))
    smaller = 0.5 * z.imag / larger
    return lax.complex(
        jnp.where(z.real >= 0, larger, jnp.abs(smaller)),
        jnp.where(z.real >= 0, smaller, jnp.where(z.imag >= 0, larger, -larger)),
    )


sqrt.defjvps(lambda tangent, value, _: scale(tangent * reciprocal(value), 0.5))
