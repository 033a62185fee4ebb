"""The terms of the Sommerfeld integrals on one panel, and their sums with an estimate of error.

With Λₙ = Cₙ(vr)/(vr)ⁿ for the cylinder function C that the path carries, Eq. (2) is

    side = 1.5j ∫ (Q Λ0 − T v² Λ1) v dv        excess = 1.5j ∫ T v⁴ Λ2 v dv

The spectrum of `vertical` takes v² Λ0, and those of `up_along` and `along_up` take v² Λ1.
Those of h follow from Maxwell's equations, with ε, μ and ∂/∂z at n. The first two take the places
of Q and T in `h_side` and `h_excess`, and the last two take v² Λ1:

    j ∂Q/μ        j (∂Q/μ + ε along_up)/v²        h_round: jε vertical        h_up: jQ/μ

Arrays of terms have the axes (node, pair).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from hedjax.numerics import fast
from hedjax.numerics.blocks import stored
from hedjax.sommerfeld.half_space import spectrum as half_space
from hedjax.sommerfeld.half_space.extraction import Extraction
from hedjax.sommerfeld.layered.spectrum import Spectrum
from hedjax.sommerfeld.problem import Problem, Scheme, Values

ORDERS = (0, 1, 2)  # of the cylinder functions
_ARITHMETIC = 10.0  # the rounding of a term in epsilons, apart from that of its phase


class Sums(NamedTuple):
    values: Values
    # Of the error, in epsilons squared: one for each of `norms`. A self term has as many again,
    # for Re side and Re vertical. Infinite where the path was too long to finish.
    variances: Values

    def plus(self, other: "Sums") -> "Sums":
        return jax.tree.map(jnp.add, self, other)

    def where(self, chosen: Array) -> "Sums":
        return jax.tree.map(lambda x: jnp.where(chosen, x, 0), self)

    def finished(self, done: Array) -> "Sums":
        return Sums(self.values, tuple(jnp.where(done, x, jnp.inf) for x in self.variances))


class Integrand(NamedTuple):
    scheme: Scheme
    problem: Problem
    k2: Array
    layered: Spectrum | None
    extraction: Extraction | None
    quadrature: Array | float  # its error in epsilons, where that is not known to be within tol

    def terms(
        self, base: Array | float, offset: Array, dv: Array, cylinder: Values, always: Array
    ) -> tuple[Values, Array | float]:
        """The weighted integrands at v = base + offset, and the `_sensitivity` of a stack's."""
        v, tilted = base + offset, self.scheme.tilted
        sensitivity: Array | float = 0.0
        if self.layered is not None:
            q, t, *rest = stored(self.layered.at(v, self.scheme, always), always)
            sensitivity = _sensitivity(*lax.stop_gradient((v, (q, t, *rest[:1]))))
        else:
            above, below, buried = self.problem.route or (None,) * 3  # type: ignore[misc]
            gammas = stored([half_space.gamma(base, offset, k) for k in (1.0, self.k2)], always)
            q, t, *rest = half_space.spectra(self.problem.stack, *gammas, tilted, buried)  # type: ignore[call-arg]
            if self.scheme.magnetic:
                rest += half_space.at_n(self.problem.stack, gammas[0], gammas[1], q, buried)
            if above is not None:
                exponent = fast.scale(gammas[0], -above)
                if below is not None:
                    exponent -= fast.scale(gammas[1], below)
                dv = stored(dv * fast.exp(exponent), always)
        if self.extraction is not None:
            from_q, from_t, mismatch = self.extraction.spectra(base, offset, gammas[0])
            q, t = q - from_q, t - from_t

        v2 = v * v

        def side_and_excess(q: Array, t_v2: Array) -> list[Array]:
            return [q * cylinder[0] - t_v2 * cylinder[1], t_v2 * v2 * cylinder[2]]

        integrands = side_and_excess(q, t * v2)
        integrands += [x * (v2 * cylinder[n]) for x, n in zip(rest, (0, 1, 1), strict=False)]
        if self.scheme.magnetic:
            vertical, _, along_up, slope, eps, mu = rest
            slope = fast.scale(slope, 1 / mu)
            of_h = side_and_excess(slope, slope + eps * along_up)
            of_h += [x * (v2 * cylinder[1]) for x in (eps * vertical, fast.scale(q, 1 / mu))]
            integrands += map(fast.times_j, of_h)
        terms = [integrand * (v * dv) for integrand in integrands]
        if self.extraction is not None:
            terms[1] += mismatch * dv * cylinder[0]
        return stored(tuple(terms), always), sensitivity

    def sums(self, terms: Values, phase: Array, on_axis: Array | bool = False) -> Sums:
        """Over the nodes. A term is as uncertain as the phase of its waves."""
        fixed, r2 = lax.stop_gradient((terms, self.problem.r2))
        sizes = [fast.norm(fixed[0]) + fast.norm(fast.scale(fixed[1], r2))]
        if self.scheme.magnetic:
            _, _, vertical, up_along, along_up, h_side, _, h_round, h_up = map(fast.norm, fixed)
            h_level = h_side + fast.norm(fast.scale(fixed[6], r2)) + r2 * h_up
            sizes = [sizes[0] + r2 * along_up, vertical + r2 * up_along, h_level, r2 * h_round]
        elif self.scheme.tilted:
            sizes += [sizes[0] + fast.norm(fixed[2]) + r2 * sum(map(fast.norm, fixed[3:]))]
        if self.scheme.self_term:
            # On the real axis the two parts of a term are rounded apart.
            sizes += [jnp.where(on_axis, x.imag**2, fast.norm(x)) for x in fixed[:3:2]]
        noise = (_ARITHMETIC + phase) ** 2 + self.quadrature**2
        return Sums(tuple(x.sum(0) for x in terms), tuple(x.sum(0) * noise for x in sizes))

    def nothing(self) -> Sums:
        zero = jnp.zeros_like(self.k2)
        return self.sums((zero[None],) * self.scheme.components, zero.real)


def _sensitivity(v: Array, spectra: Values) -> Array:
    """|v f′/f| over a panel: the epsilons by which rounding v blurs a spectrum near a pole."""
    tiny = jnp.finfo(v.dtype).tiny
    changes = (
        fast.norm(f[-1] - f[0]) / (fast.norm(f[-1]) + fast.norm(f[0]) + tiny) for f in spectra
    )
    return jnp.sqrt(sum(changes) * fast.norm(v[0]) / (fast.norm(v[-1] - v[0]) + tiny))
