"""Eq. (2) by Gauss-Legendre panels along a path in the complex plane."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from hedjax.numerics import bessel, fast
from hedjax.numerics.blocks import stored
from hedjax.numerics.quadrature import gauss_legendre
from hedjax.sommerfeld import free_space, spectrum
from hedjax.sommerfeld import path as paths
from hedjax.sommerfeld.extraction import Extraction
from hedjax.sommerfeld.spectrum import ORDERS, Problem, Quantity, Scheme, gamma, integrands, spectra

# Several times what any supported geometry takes. It keeps a loop finite whatever the input.
_MAX_PANELS = 50_000


class Sums(NamedTuple):
    first: Array
    second: Array
    variance: Array  # of the rounding error, in units of the machine epsilon squared

    def plus(self, other: "Sums") -> "Sums":
        return jax.tree.map(jnp.add, self, other)


class _Integrand(NamedTuple):
    quantity: Quantity
    problem: Problem
    k2: Array
    extraction: Extraction | None
    static_image: bool

    def terms(
        self, base: Any, offset: Array, dv: Array, cylinder: tuple[Array, ...], always: Array
    ) -> tuple[Array, Array]:
        """The weighted integrands at v = base + offset."""
        problem, v = self.problem, base + offset
        gamma1, gamma2 = stored([gamma(base, offset, k) for k in (1.0, self.k2)], always)
        q, t = spectra(problem, gamma1, gamma2)
        if self.static_image:
            t = spectrum.beyond_static_image(problem, gamma1, gamma2)
        if problem.zeta is not None:
            dv = stored(dv * fast.exp(fast.scale(gamma1, -problem.zeta)), always)
        if self.extraction is not None:
            from_q, from_t, mismatch = self.extraction.spectra(base, offset, gamma1)
            q, t = q - from_q, t - from_t
        first, second = (term * (v * dv) for term in integrands(self.quantity, v, q, t, cylinder))
        if self.extraction is not None:
            second = second + mismatch * dv * cylinder[0]
        return stored((first, second), always)

    def sums(self, terms: tuple[Array, Array], phase: Array) -> Sums:
        """Over the first axis. A term is as uncertain as the phase of its waves."""
        first, second = terms
        size = fast.norm(first) + fast.norm(fast.scale(second, self.problem.r2))
        return Sums(first.sum(0), second.sum(0), lax.stop_gradient(size).sum(0) * (10 + phase) ** 2)


def _rule(like: Array) -> tuple[Array, ...]:
    return tuple(jnp.asarray(x[:, None], like.dtype) for x in gauss_legendre(paths.PANEL_NODES))


def _nothing(like: Array) -> Sums:
    return Sums(jnp.zeros_like(like), jnp.zeros_like(like), jnp.zeros_like(like.real))


def _along_arc(integrand: _Integrand, path: paths.Path, nothing: Sums) -> Sums:
    nodes, weights = _rule(path.arc.end)
    scales = path.scales

    def add_panel(state: tuple[Array, Array, Sums]) -> tuple[Array, Array, Sums]:
        count, t, sums = state
        always = count >= 0
        length = stored(paths.arc_panel(path, t), always)
        v, tangent = path.arc.point(t + length * nodes)
        argument = fast.scale(v * v, integrand.problem.r2)
        cylinder = bessel.scaled_j(argument, ORDERS[integrand.quantity])
        terms = integrand.terms(0.0, v, fast.scale(tangent, length * weights), cylinder, always)
        panel = integrand.sums(terms, (t + length) * (scales.r + scales.zeta))
        done = length >= path.arc.end - t
        return count + 1, jnp.where(done, path.arc.end, t + length), sums.plus(panel)

    def unfinished(state: tuple[Array, Array, Sums]) -> Array:
        return jnp.any(state[1] < path.arc.end) & (state[0] < _MAX_PANELS)

    start = (jnp.zeros((), int), nothing.variance, nothing)
    _, t, sums = lax.while_loop(unfinished, add_panel, start)
    return sums._replace(variance=jnp.where(t == path.arc.end, sums.variance, jnp.inf))


class _March(NamedTuple):
    panels: Array
    leg: Array
    t: Array
    decayed: Array
    # Kept apart so that mirror-image legs cancel exactly, which keeps Re z of a self term.
    this_leg: Sums
    earlier_legs: Sums


def _along_legs(integrand: _Integrand, path: paths.Path, nothing: Sums) -> Sums:
    nodes, weights = _rule(path.arc.end)
    scales = path.scales
    r = jnp.sqrt(jnp.where(path.leg_count > 0, integrand.problem.r2, scales.r**2))

    def add_panel(march: _March) -> _March:
        running = march.leg < path.leg_count
        index = jnp.where(running, march.leg, 0)
        always = march.panels >= 0
        leg = stored(jax.tree.map(lambda x: lax.select_n(index, *x), path.legs), always)
        length = jnp.where(running, paths.leg_panel(scales, leg, march.t, march.decayed), 0)
        length = stored(length, always)
        offset = leg.start + fast.scale(leg.direction, march.t + length * nodes)
        x, phase = fast.scale(leg.base + offset, r), fast.scale(offset, r)
        cylinder = bessel.scaled_h(x, ORDERS[integrand.quantity], leg.sign, phase)

        # J is half of each Hankel function, and a leg that points left is travelled backwards.
        travel = fast.exp(1j * (leg.sign * (leg.base * scales.r)))
        step = fast.scale(leg.direction, 0.5 * jnp.sign(leg.direction.real) * length) * travel
        dv = fast.scale(stored(step, always), weights)
        panel = integrand.sums(integrand.terms(leg.base, offset, dv, cylinder, always), scales.zeta)
        sums = jax.tree.map(lambda x: jnp.where(running, x, 0), march.this_leg.plus(panel))

        t = march.t + length
        reached = leg.start + fast.scale(leg.direction, t)
        decayed = jnp.minimum(paths.decay(scales, leg.base, reached, leg.sign), leg.end_decay)
        done = running & ((length >= leg.length - march.t) | (decayed > scales.depth))
        decayed, done, sums = stored((decayed, done, sums), always)
        carried = jax.tree.map(lambda x: jnp.where(done, 0, x), (t, jnp.maximum(decayed, 0), sums))
        finished = march.earlier_legs.plus(jax.tree.map(lambda x: jnp.where(done, x, 0), sums))
        return _March._make((march.panels + 1, march.leg + done, *carried, finished))

    def unfinished(march: _March) -> Array:
        return jnp.any(march.leg < path.leg_count) & (march.panels < _MAX_PANELS)

    zero = nothing.variance
    start = _March(jnp.zeros((), int), zero.astype(jnp.int32), zero, zero, nothing, nothing)
    march = lax.while_loop(unfinished, add_panel, start)
    sums = march.earlier_legs
    return sums._replace(variance=jnp.where(march.leg == path.leg_count, sums.variance, jnp.inf))


def integrate(
    quantity: Quantity,
    problem: Problem,
    active: Array,
    extract: Array | None,
    tol: Array,
    scheme: Scheme,
) -> Sums:
    """The two integrals of 1-D problems. The values mean nothing where not `active`.

    `extract` says where to apply Eq. (4)-(5), which needs ζ = 0 and μ = 1.
    """
    extraction = None if extract is None else Extraction.of(problem, extract)
    path = paths.plan(problem, active, extraction, scheme.paper, tol)
    integrand = _Integrand(quantity, problem, problem.k2, extraction, scheme.static_image)
    nothing = _nothing(path.legs.start[0])
    sums = _along_legs(integrand, path, nothing).plus(_along_arc(integrand, path, nothing))
    if scheme.static_image:
        image2 = problem.r2 if problem.zeta is None else problem.r2 + problem.zeta**2
        share = 2j * fast.reciprocal(problem.eps + 1)
        _, h1, h2 = free_space.waves(image2)
        return sums.plus(nothing._replace(first=share * h1, second=-share * h2))
    if extraction is None:
        return sums
    side, excess = extraction.closed_form()
    return sums.plus(integrand.sums((side[None], excess[None]), path.scales.r))
