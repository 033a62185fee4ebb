"""The paper's Eq. (4)-(5): terms taken out of the surface integrands and integrated exactly."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array, lax

from hedjax.numerics import fast
from hedjax.sommerfeld.half_space.spectrum import gamma
from hedjax.sommerfeld.problem import Problem

# Past this |k2|·r the extracted terms outgrow the result, and cost digits.
MAX_PHASE = 40.0


class Extraction(NamedTuple):
    used: Array
    r2: Array
    k12: Array
    k21: Array
    inverse_mean: Array  # 1/k12²
    c: Array

    @classmethod
    def of(cls, problem: Problem, used: Array) -> Self:
        eps = problem.stack.eps
        mean = fast.scale(1 + eps, 0.5)
        inverse = fast.reciprocal(mean)
        c = fast.scale(eps * (eps - 1) * inverse * inverse, 0.25)
        r2 = jnp.where(used, problem.r2, 1)
        return cls(used, r2, fast.sqrt(mean), fast.sqrt(eps * inverse), inverse, c)

    def spectra(self, base: Array | float, offset: Array, gamma1: Array) -> tuple[Array, ...]:
        """What is taken from Q, what is taken from T, and what the excess gains, times v."""

        def extracted() -> tuple[Array, ...]:
            v = base + offset
            from_q = fast.reciprocal(gamma(base, offset, self.k12))
            from_t = self.inverse_mean * fast.reciprocal(gamma(base, offset, self.k21))
            mismatch = (self.inverse_mean * gamma1 + from_q - from_t * v * v) * v - self.c
            terms = (from_q, from_t, fast.scale(mismatch, 1 / self.r2))
            return tuple(jnp.where(self.used, term, 0) for term in terms)

        # Blocks are sorted by distance, so most have no pair that is near enough.
        return lax.cond(self.used.any(), extracted, lambda: (jnp.zeros_like(gamma1),) * 3)

    def closed_form(self) -> tuple[Array, Array]:
        """The extracted part of (side, excess), over 1.5j."""
        r = jnp.sqrt(self.r2)

        def dipolar(k: Array | float) -> Array:
            return self.inverse_mean * (1 + 1j * k * r) * fast.exp(-1j * k * r) / r**3

        # Erratum: Eq. (4) prints k12 in this term of S, where k1 belongs.
        s = -self.c / r - dipolar(1.0)
        c = fast.exp(-1j * self.k12 * r) / r
        x = dipolar(self.k21)
        return jnp.where(self.used, c - x, 0), jnp.where(self.used, (2 * x - s - c) / self.r2, 0)
