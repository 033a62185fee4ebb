"""The integrands of Eq. (2), as functions of the radial wavenumber v."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from hedjax.model.media import Stack
from hedjax.numerics import fast
from hedjax.sommerfeld.problem import Values


def gamma(base: Array | float, offset: Array, k: Array | float) -> Array:
    """√(v² − k²) at v = base + offset, with the cut running straight down from k.

    On and above the real axis this is the root with Re γ ≥ 0. The two parts of v keep v − k
    exact near a branch point.
    """
    beyond = (base - k) + offset
    root = fast.sqrt(beyond * ((base + k) + offset))
    return jnp.where((beyond.real < 0) & (root.imag < 0), -root, root)


def spectra(stack: Stack, gamma1: Array, gamma2: Array, tilted: bool, buried: Any) -> Values:
    """What multiplies exp(−γ1ζ1 − γ2ζ2) in each integral.

    Q = 2μ/(μγ1 + γ2) and T = (P + Q)/v², with P = 2γ1γ2/(εγ1 + γ2), are the spectra of the
    potentials U and V. A tilted dipole adds those of `vertical`, `up_along` and `along_up`:

        2ε/(ε_m ε_n (εγ1 + γ2))        −P/γ_m        P/γ_n

    where γ is γ1 for a point above the ground, and −γ2 for one that is `buried`.
    """
    eps, mu = stack[:2]
    electric = fast.reciprocal(fast.scale(eps * gamma1 + gamma2, 0.5))
    if mu is None:
        potentials = fast.reciprocal(fast.scale(gamma1 + gamma2, 0.5)), electric
    else:
        magnetic = fast.reciprocal(fast.scale(gamma1, mu) + gamma2)
        mixed = gamma1 + fast.scale(gamma2, mu)
        potentials = fast.scale(magnetic, 2 * mu), mixed * electric * magnetic
    if not tilted:
        return potentials
    m, n = buried or (False, False)
    contrast = jnp.where(m & n, fast.reciprocal(eps), jnp.where(m | n, 1, eps))
    up_along, along_up = (jnp.where(under, -gamma1, gamma2) * electric for under in (m, n))
    return *potentials, contrast * electric, -up_along, along_up


def at_n(
    stack: Stack, gamma1: Array, gamma2: Array, q: Array, buried: Any
) -> tuple[Array, Array, Array]:
    """Return ∂Q/∂z, ε and μ at the point n, which is all that its magnetic field needs besides."""
    under, (eps, mu) = buried[1] if buried else False, stack[:2]
    slope = jnp.where(under, gamma2, -gamma1) * q
    return slope, jnp.where(under, eps, 1), jnp.where(under, 1.0 if mu is None else mu, 1.0)
