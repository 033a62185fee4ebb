"""The integrands of Eq. (2), as functions of the radial wavenumber v."""

from typing import Literal, NamedTuple

import jax.numpy as jnp
from jax import Array

from hedjax.numerics import fast

# The pair of functions that a kernel returns: (side, excess) over 1.5j, or the potentials (U, V).
Quantity = Literal["coupling", "potentials"]
ORDERS: dict[Quantity, tuple[int, ...]] = {"coupling": (0, 1, 2), "potentials": (0,)}


class Scheme(NamedTuple):
    """What a kernel is compiled for."""

    paper: bool = False  # keep to κ(v) and Eq. (4)-(5) rather than take the fastest way
    surface_nodes: int = 0  # 0 leaves the surface form out
    # Take the 1/r³ term out of the contour, so that its rounding does not bury a small Re z.
    static_image: bool = False


class Problem(NamedTuple):
    """The inputs of a Sommerfeld integral."""

    r2: Array
    zeta: Array | None  # the sum of the heights, or None on the surface
    eps: Array
    mu: Array | None  # None for 1

    @property
    def k2(self) -> Array:
        return fast.sqrt(self.eps if self.mu is None else fast.scale(self.eps, self.mu))


def gamma(base: Array | float, offset: Array, k: Array | float) -> Array:
    """√(v² − k²) at v = base + offset, with the cut running straight down from k.

    On and above the real axis this is the root with Re γ ≥ 0. The two parts of v keep v − k
    exact near a branch point.
    """
    beyond = (base - k) + offset
    root = fast.sqrt(beyond * ((base + k) + offset))
    return jnp.where((beyond.real < 0) & (root.imag < 0), -root, root)


def spectra(problem: Problem, gamma1: Array, gamma2: Array) -> tuple[Array, Array]:
    """Q and T = (P + Q)/v², the spectra of the potentials U and V."""
    electric = fast.reciprocal(fast.scale(problem.eps * gamma1 + gamma2, 0.5))
    if problem.mu is None:
        return fast.reciprocal(fast.scale(gamma1 + gamma2, 0.5)), electric
    magnetic = fast.reciprocal(fast.scale(gamma1, problem.mu) + gamma2)
    mixed = gamma1 + fast.scale(gamma2, problem.mu)
    return fast.scale(magnetic, 2 * problem.mu), mixed * electric * magnetic


def beyond_static_image(problem: Problem, gamma1: Array, gamma2: Array) -> Array:
    """T − 2/((ε + 1) γ1), with no cancellation at large v."""
    eps, mu = problem.eps, 1 if problem.mu is None else problem.mu
    gap = (1 - eps * mu) * fast.reciprocal(gamma1 + gamma2)  # γ2 − γ1
    under = (eps * gamma1 + gamma2) * (mu * gamma1 + gamma2) * (eps + 1) * gamma1
    return 2 * gap * (gamma1 * (eps * (mu - 1) - 2) - gap) / under


def integrands(
    quantity: Quantity, v: Array, q: Array, t: Array, cylinder: tuple[Array, ...]
) -> tuple[Array, Array]:
    """What multiplies exp(−γ1ζ) v dv. `cylinder` holds Cₙ(vr)/(vr)ⁿ for the quantity's orders."""
    if quantity == "potentials":
        return q * cylinder[0], t * cylinder[0]
    v2 = v * v
    return q * cylinder[0] - t * v2 * cylinder[1], t * v2 * v2 * cylinder[2]
