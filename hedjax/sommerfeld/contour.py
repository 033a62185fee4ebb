"""The Sommerfeld integrals, by Gauss-Legendre panels along a path in the complex plane."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.numerics import bessel, fast
from hedjax.numerics.blocks import stored
from hedjax.numerics.quadrature import gauss_legendre
from hedjax.sommerfeld import panels
from hedjax.sommerfeld.half_space import path as half_space_path
from hedjax.sommerfeld.half_space.extraction import Extraction
from hedjax.sommerfeld.integrand import ORDERS, Integrand, Sums
from hedjax.sommerfeld.layered import path as layered_path
from hedjax.sommerfeld.layered.spectrum import Spectrum
from hedjax.sommerfeld.panels import Path
from hedjax.sommerfeld.problem import Problem, Scheme, Values, norms

# It keeps a loop finite whatever the input.
_MAX_PANELS = 50_000
# A panel of a stack's arc spans about 4 radians, so an arc of more radians than this is not begun.
_LONGEST_RAMP = 4.0 * _MAX_PANELS
# A result is kept if its error is this many standard deviations inside the tolerance.
ERROR_MARGIN = 2.0
_RETRY_SHARE = 0.5  # of tol, which leaves the rest to the rounding of the closed form
# The error of a panel in exp(−precision) times the norm of its terms, whose sum is √n times that.
_QUADRATURE = math.sqrt(panels.PANEL_NODES)
# The first panel of a stack starts among the poles. It is kept if its last Legendre coefficient is
# within this many times the error allowed, and is otherwise cut to a quarter, at most 16 times.
_ROUGHNESS, _SHORTENING, _MOST_SHORTENINGS = 1e3, 0.25, 16


def _rule(like: Array) -> Values:
    return tuple(jnp.asarray(x[:, None], like.dtype) for x in gauss_legendre(panels.PANEL_NODES))


def _is_smooth(terms: Values, precision: Array) -> Array:
    """Whether a panel's polynomial has converged, for side and for vertical."""
    nodes, degree = gauss_legendre(panels.PANEL_NODES)[0], panels.PANEL_NODES - 1
    last = (2 * degree + 1) * np.polynomial.Legendre.basis(degree)(2 * nodes[:, None] - 1)
    terms, last = lax.stop_gradient(terms[:3:2]), last.astype(precision.dtype)
    allowed = _ROUGHNESS * jnp.maximum(jnp.exp(-precision), jnp.finfo(precision.dtype).eps)
    rough = sum(fast.norm(fast.scale(x, last).sum(0)) for x in terms)
    return rough <= allowed**2 * sum(fast.norm(x).sum(0) for x in terms)


def _kappa_panel(integrand: Integrand, path: Path, t: Array, count: Array) -> tuple[Array, Sums]:
    """The length and the sums of the panel of κ(v) that starts at `t`."""
    (scales, arc), (nodes, weights), always = path[:2], _rule(t), count >= 0
    length = stored(jnp.clip(arc.end - t, 0, arc.panel(scales, t)), always)
    v, tangent = arc.point(t + length * nodes)
    cylinder = bessel.scaled_j(fast.scale(v * v, integrand.problem.r2), ORDERS)
    terms, _ = integrand.terms(0.0, v, fast.scale(tangent, length * weights), cylinder, always)
    return length, integrand.sums(terms, (t + length) * (scales.r + path.phase))


def _ramp_panel(integrand: Integrand, path: Path, t: Array, count: Array) -> tuple[Array, Sums]:
    """The same for a stack's arc, whose first panel has no length until it passes its test."""
    (scales, arc), (nodes, weights), always = path[:2], _rule(t), count >= 0
    length = arc.panel(scales, t) * jnp.where(t == 0, _SHORTENING ** count.astype(t.dtype), 1)
    length = stored(jnp.minimum(t + length, arc.end), always) - t
    v, tangent = arc.point(t + length * nodes)

    # Over thousands of radians, the rounding of vr would outweigh all other error.
    exact, rest = fast.split_product(t, scales.r)
    onward = lax.complex(-scales.r * v.imag, rest + scales.r * length * nodes)
    rising = stored(fast.exp(1j * exact), always) * fast.exp(onward)
    cylinder = bessel.scaled_j(fast.scale(v * v, integrand.problem.r2), ORDERS, rising)
    on_axis = t >= arc.landing
    if integrand.scheme.self_term:
        cylinder = tuple(jnp.where(on_axis, x.real, x) for x in cylinder)
    dv = fast.scale(tangent, length * weights)
    terms, sensitivity = integrand.terms(0.0, v, dv, cylinder, always)
    kept = (t > 0) | (count >= _MOST_SHORTENINGS) | _is_smooth(terms, scales.precision)
    sums = integrand.sums(terms, sensitivity + path.phase + arc.echo_phase(v[0]), on_axis)
    return jnp.where(kept, length, 0), sums.where(kept & (length > 0))


def _along_arc(integrand: Integrand, path: Path) -> Sums:
    arc = path.arc
    panel, hopeless = _kappa_panel, jnp.zeros_like(arc.end, bool)
    if isinstance(arc, layered_path.Ramp):
        panel, hopeless = _ramp_panel, arc.end * path.scales.r > _LONGEST_RAMP

    def add_panel(state: tuple[Array, Array, Sums]) -> tuple[Array, Array, Sums]:
        count, t, sums = state
        length, more = panel(integrand, path, t, count)
        return count + 1, jnp.where(length >= arc.end - t, arc.end, t + length), sums.plus(more)

    def unfinished(state: tuple[Array, Array, Sums]) -> Array:
        return jnp.any(state[1] < arc.end) & (state[0] < _MAX_PANELS)

    start = jnp.zeros((), int), jnp.where(hopeless, arc.end, 0), integrand.nothing()
    _, t, sums = lax.while_loop(unfinished, add_panel, start)
    return sums.finished((t == arc.end) & ~hopeless)


class _March(NamedTuple):
    panels: Array
    leg: Array
    t: Array
    decayed: Array
    # Kept apart so that mirror-image legs cancel exactly, which keeps a small Re z.
    this_leg: Sums
    earlier_legs: Sums


def _along_legs(integrand: Integrand, path: Path) -> Sums:
    scales = path.scales
    nodes, weights = _rule(scales.r)
    r = jnp.sqrt(jnp.where(path.leg_count > 0, integrand.problem.r2, scales.r**2))

    def add_panel(march: _March) -> _March:
        running = march.leg < path.leg_count
        index = jnp.where(running, march.leg, 0)
        always = march.panels >= 0
        leg = stored(jax.tree.map(lambda x: lax.select_n(index, *x), path.legs), always)
        length = jnp.where(running, panels.leg_panel(scales, leg, march.t, march.decayed), 0)
        length = stored(length, always)
        offset = leg.start + fast.scale(leg.direction, march.t + length * nodes)
        exact, rest = fast.split_product(leg.base, scales.r)
        x, phase = fast.scale(leg.base + offset, r), fast.scale(offset, r) + rest
        cylinder = bessel.scaled_h(x, ORDERS, leg.sign, phase)

        # J is half of each Hankel function, and a leg that points left is travelled backwards.
        travel = fast.exp(1j * (leg.sign * exact))
        step = fast.scale(leg.direction, 0.5 * jnp.sign(leg.direction.real) * length) * travel
        dv = fast.scale(stored(step, always), weights)
        terms, sensitivity = integrand.terms(leg.base, offset, dv, cylinder, always)
        sums = march.this_leg.plus(integrand.sums(terms, sensitivity + path.phase)).where(running)

        t = march.t + length
        reached = leg.start + fast.scale(leg.direction, t)
        decayed = jnp.minimum(panels.decay(scales, leg.base, reached, leg.sign), leg.end_decay)
        done = running & ((length >= leg.length - march.t) | (decayed > scales.depth))
        decayed, done, sums = stored((decayed, done, sums), always)
        carried = jax.tree.map(lambda x: jnp.where(done, 0, x), (t, jnp.maximum(decayed, 0), sums))
        finished = march.earlier_legs.plus(sums.where(done))
        return _March._make((march.panels + 1, march.leg + done, *carried, finished))

    def unfinished(march: _March) -> Array:
        return jnp.any(march.leg < path.leg_count) & (march.panels < _MAX_PANELS)

    zero, nothing = jnp.zeros_like(r), integrand.nothing()
    start = _March(jnp.zeros((), int), zero.astype(jnp.int32), zero, zero, nothing, nothing)
    march = lax.while_loop(unfinished, add_panel, start)
    return march.earlier_legs.finished(march.leg == path.leg_count)


def _along(integrand: Integrand, path: Path, tol: Array) -> Sums:
    sums = _along_arc(integrand, path)
    if path.legs is not None:
        sums = _along_legs(integrand, path).plus(sums)
    if isinstance(path.scales.attenuation, float):
        return sums
    # Past the loss that is followed, only a result that is far stronger can be trusted.
    most = panels.most_attenuation(tol)
    unseen = jnp.where(
        path.scales.attenuation < most, 0, tol * math.exp(-most) / jnp.finfo(tol.dtype).eps
    )
    return sums._replace(variances=tuple(variance + unseen**2 for variance in sums.variances))


def integrate(
    problem: Problem,
    active: Array,
    extract: Array | None,
    closed_form: Values | None,
    tol: Array,
    scheme: Scheme,
) -> Sums:
    """The integrals of 1-D problems, over 1.5j. The values mean nothing where not `active`.

    Args:
        extract: Where to apply Eq. (4)-(5), which needs a half-space, ζ = 0 and μ = 1.
        closed_form: What the caller will add, which `tol` is relative to as well.
    """
    extraction = None if extract is None else Extraction.of(problem, extract)
    layered = None if problem.stack.layers is None else Spectrum.of(problem)
    integrand = Integrand(scheme, problem, problem.k2, layered, extraction, 0.0)
    if layered is None and not scheme.self_term:
        path = half_space_path.plan(problem, active, extraction, scheme.paper, tol)
        sums = _along(integrand, path, tol)
        if extraction is None:
            return sums
        return sums.plus(
            integrand.sums(tuple(x[None] for x in extraction.closed_form()), path.scales.r)
        )
    if scheme.self_term:
        return _along(
            integrand, layered_path.plan(problem, active, tol, True, jnp.array(True)), tol
        )

    # How far a stack's integral cancels is not known beforehand. So the error of the panels is
    # counted too, and a pair that misses tol is done again at the finest precision.
    def attempt(state: tuple[Array, Array, Sums]) -> tuple[Array, Array, Sums]:
        passes, pending, best = state
        path = layered_path.plan(problem, pending, tol, False, passes > 0)
        epsilon = jnp.finfo(tol.dtype).eps
        quadrature = _QUADRATURE * jnp.exp(-path.scales.precision) / epsilon
        sums = _along(integrand._replace(quadrature=quadrature), path, tol)
        best = jax.tree.map(lambda new, old: jnp.where(pending, new, old), sums, best)
        total = (
            sums.values if closed_form is None else jax.tree.map(jnp.add, sums.values, closed_form)
        )
        errors = (ERROR_MARGIN * epsilon * jnp.sqrt(variance) for variance in sums.variances)
        sizes = norms(*lax.stop_gradient((total, problem.r2)))
        misses = [
            (e > _RETRY_SHARE * tol * size) & (e < jnp.inf)
            for e, size in zip(errors, sizes, strict=True)
        ]
        return passes + 1, pending & jnp.any(jnp.stack(misses), axis=0), best

    start = jnp.zeros((), int), active, integrand.nothing()
    return lax.while_loop(lambda state: (state[0] < 2) & state[1].any(), attempt, start)[2]
