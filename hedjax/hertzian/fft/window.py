"""The Kaiser-Bessel bump I0(β √(1 − t²)) − 1 on |t| ≤ 1, and the step that is its integral.

Past a wavenumber of β, its transform is about exp(−β) of its peak. A Gaussian needs twice the
width for that. As power series in 1 − t², both have derivatives of any order up to their ends.
"""

import functools
import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from hedjax.numerics.polynomials import power_series
from hedjax.numerics.quadrature import gauss_legendre

_TRANSFORM_NODES = 96  # exact to degree 191, and the widest bump has about 130


@functools.cache
def _bump_series(beta: float) -> list[float]:
    """With a peak of 1. Past k = eβ/2 the terms (β/2)²ᵏ/k!² are under 1, beside a sum of exp(β)."""
    ratios = (beta / 2 / np.arange(1, math.ceil(math.e * beta / 2) + 1)) ** 2
    terms = np.append(0, np.cumprod(ratios))
    return (terms / terms.sum()).tolist()


@functools.cache
def _step_series(beta: float) -> list[float]:
    """The integral from 0, over t. Jₖ = ∫(1 − t²)ᵏ obeys (2k + 1) Jₖ = t (1 − t²)ᵏ + 2k Jₖ₋₁."""
    terms, carried = np.array(_bump_series(beta)), 0.0
    for k in reversed(range(len(terms))):
        terms[k] = (terms[k] + carried) / (2 * k + 1)
        carried = 2 * k * terms[k]
    return (terms / (2 * terms[0])).tolist()


def bump(t: Array, beta: float) -> Array:
    """For |t| ≤ 1."""
    return power_series(_bump_series(beta), 1 - t * t)


def bump_transform(wavenumber: np.ndarray, beta: float) -> np.ndarray:
    """∫ bump(t) exp(−j · wavenumber · t) dt."""
    t, weights = gauss_legendre(_TRANSFORM_NODES)
    values = np.polynomial.polynomial.polyval(1 - t * t, _bump_series(beta))
    return 2 * np.cos(wavenumber[:, None] * t) @ (weights * values)


def step(r: Array, start: float, length: float, beta: float) -> Array:
    """0 up to `start`, and 1 from `length` further on. Its bandwidth is 2β/length."""
    t = jnp.clip(2 * (r - start) / length - 1, -1, 1)
    return 0.5 + t * power_series(_step_series(beta), 1 - t * t)
