"""Polynomials evaluated as trees (Estrin's scheme).

XLA does not interleave loop iterations on the CPU, so Horner's chain of dependent steps leaves
the processor waiting. A tree is about three times faster.
"""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array, lax


def _multiply_add(low: Any, high: Any, x: Array) -> Array:
    if isinstance(low, float) and isinstance(high, float) and jnp.iscomplexobj(x):
        return lax.complex(low + high * x.real, high * x.imag)
    return low + high * x


def power_series(coefficients: Sequence[Any], x: Array) -> Array:
    """Σ cₖ xᵏ."""
    terms = list(coefficients)
    while len(terms) > 1:
        paired = [_multiply_add(terms[k], terms[k + 1], x) for k in range(0, len(terms) - 1, 2)]
        terms = paired + terms[2 * len(paired) :]
        x = x * x
    return terms[0]


def chebyshev_series(coefficients: Sequence[float], x: Array) -> Array:
    """Σ cₖ Tₖ(x), split again and again by T_{m+k} = 2 T_m T_k − T_{m−k}."""
    doubled = {1: x}
    while 2 * max(doubled) < len(coefficients):
        last = doubled[max(doubled)]
        doubled[2 * max(doubled)] = (last + last) * last - 1

    def evaluate(terms: list[float]) -> Any:
        if len(terms) == 1:
            return terms[0]
        m = max(degree for degree in doubled if degree < len(terms))
        low, high = terms[:m], terms[m:]
        for k in range(1, len(high)):
            low[m - k] -= high[k]
            high[k] *= 2
        return _multiply_add(evaluate(low), evaluate(high), doubled[m])

    return evaluate(list(coefficients))
