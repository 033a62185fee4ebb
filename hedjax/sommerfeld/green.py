"""The couplings between two places: a closed form, and the integrals that correct it.

Where two points share a medium, the closed form is the direct wave less its image, as in Eq. (1).
The rest comes from the surface form where that applies, and otherwise from the contour.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.model.media import Layers, Stack
from hedjax.numerics import fast
from hedjax.numerics.arrays import AnyArray
from hedjax.numerics.autodiff import elementwise
from hedjax.numerics.blocks import in_blocks
from hedjax.sommerfeld import contour, free_space
from hedjax.sommerfeld.half_space import extraction, surface
from hedjax.sommerfeld.integrand import Sums
from hedjax.sommerfeld.places import Places
from hedjax.sommerfeld.problem import (
    Problem,
    Quantity,
    Scheme,
    Values,
    ViaLayers,
    ViaSurface,
    constants_of,
    norms,
)

_SURFACE_BLOCK, _CONTOUR_BLOCK = 512, 64  # pairs that fit the processor's cache


def scheme_for(quantity: Quantity, method: str, tol: float) -> Scheme:
    """`method` is a public one, or "self" for a self term."""
    if method == "rayleigh":
        return Scheme(quantity, paper=True)
    return Scheme(quantity, False, surface.node_count(tol), self_term=method == "self")


class Couplings(NamedTuple):
    values: Values  # side and excess; for tilted dipoles vertical, up_along and along_up; then h
    errors: Values  # bounds, as `Sums.variances` lists them

    def holds(self, r2: AnyArray, tol: float) -> Values:
        """Whether `tol` is held, for each of `norms`."""
        sizes = norms(self.values, r2)
        return tuple(
            (e <= tol * size) & (size < np.inf) for e, size in zip(self.errors, sizes, strict=False)
        )


def _flat_integrals(
    problem: Problem, active: Array, closed_form: Any, tol: Array, scheme: Scheme, shortcuts: bool
) -> Sums:
    """For 1-D problems. `shortcuts` allows the forms that fix the heights and μ."""
    r2, route, (eps, mu, perfect, layers) = problem
    if layers is None and perfect is not None:
        active &= ~perfect
    on_surface, wanted = active if mu is None else active & (mu == 1), active
    shortcuts &= layers is None and not scheme.tilted
    for distance in jax.tree.leaves(route) if shortcuts else ():
        on_surface &= distance == 0

    def by_surface(block: tuple[Array, Array, Array]) -> Values:
        return surface.integrate(*block, tol, scheme.surface_nodes)

    extract = flat = None
    if shortcuts and scheme.paper:
        extract = on_surface & (fast.norm(eps) * r2**2 < extraction.MAX_PHASE**4)
    if shortcuts and scheme.surface_nodes:
        slow = on_surface & surface.has_ground_wave(jnp.sqrt(r2), eps, tol)
        flat = in_blocks(by_surface, (r2, eps, on_surface), _SURFACE_BLOCK, slow)
        if route is None and mu is None:
            return Sums(flat, (jnp.zeros_like(r2),) * (1 + scheme.self_term)).where(wanted)
        active &= ~on_surface

    inputs, cost = (problem, active, extract, closed_form), jnp.where(active, r2, -1)
    sums = in_blocks(lambda x: contour.integrate(*x, tol, scheme), inputs, _CONTOUR_BLOCK, cost)  # type: ignore[call-arg]
    if flat is not None:
        sums = sums._replace(
            values=jax.tree.map(functools.partial(jnp.where, active), sums.values, flat)
        )
    return sums.where(wanted)


def spread(xp: Any, tree: Any, shape: tuple[int, ...]) -> Any:
    """Every leaf broadcast to the batch's `shape`, with the layers keeping their last axis."""

    def spread(node: Any) -> Any:
        if isinstance(node, Layers):
            return jax.tree.map(lambda x: xp.broadcast_to(x, (*shape, x.shape[-1])), node)
        return xp.broadcast_to(node, shape)

    return jax.tree.map(spread, tree, is_leaf=lambda node: isinstance(node, Layers))


def _integrals(problem: Problem, active: Any, closed_form: Any, tol: Any, scheme: Scheme) -> Sums:
    """Of broadcasting problems, with their derivatives."""
    real = jnp.result_type(float)

    def kernel(varied: Any, tol: Array, arrays: Any) -> Any:
        shape, fixed = arrays[0].r2.shape, (varied[0].route, varied[0].stack.mu)
        flat = jax.tree.map(lambda x: x.reshape(math.prod(shape), *x.shape[len(shape) :]), arrays)
        values, variances = _flat_integrals(*flat, tol, scheme, not any(jax.tree.leaves(fixed)))  # type: ignore[call-arg]
        # Complex like the rest, since each output's tangent is a multiple of that of ε.
        variances = tuple(lax.stop_gradient(x).astype(values[0].dtype) for x in variances)
        return [x.reshape(shape) for x in (*values, *variances)]

    problem = problem._replace(stack=problem.stack._replace(eps=problem.stack.eps + 0j))
    arrays = problem, active, lax.stop_gradient(closed_form)
    batch = (
        jax.tree.map(lambda x: x[..., 0], problem.stack.layers),
        arrays[1:],
        problem[:2],
        problem.stack[:3],
    )
    shape = jnp.broadcast_shapes(*map(jnp.shape, jax.tree.leaves(batch)))
    outputs = elementwise(kernel, jnp.asarray(tol, real), spread(jnp, arrays, shape))
    variances = (lax.stop_gradient(x.real) for x in outputs[scheme.components :])
    return Sums(tuple(outputs[: scheme.components]), tuple(variances))


def closed_form(
    r2: Array,
    places: Places,
    stack: Stack | None,
    tilted: bool,
    exact_resistance: bool,
    magnetic: bool = False,
) -> tuple[Values, Array]:
    """The part of the couplings that needs no integral, and the phase of its longest wave."""
    if stack is None:
        return free_space.direct(r2, places.rise, tilted, magnetic), jnp.sqrt(r2 + places.rise**2)
    heights, medium = places.over_mirror(), None
    phase = jnp.sqrt(r2 + sum(heights) ** 2)
    if places.m.medium is not None:
        eps, mu = constants_of(stack, places.m.medium)
        medium = free_space.Medium(
            fast.sqrt(eps if mu is None else fast.scale(eps, mu)), fast.reciprocal(eps)
        )
        phase *= jnp.sqrt(fast.norm(medium.k))
    perfect = stack.perfect if stack.layers is None else None
    options = {"tilted": tilted, "magnetic": magnetic, "exact_resistance": exact_resistance}
    return free_space.direct_less_image(r2, heights, places.rise, medium, perfect, **options), phase


@functools.partial(jax.jit, static_argnames="scheme")
def couplings(
    r2: Array,
    places: Places | None,
    stack: Stack | None,
    active: Array,
    tol: float,
    scheme: Scheme,
    whole: Any = True,
) -> Couplings:
    """No work is done where not `active`, and the values there mean nothing.

    Args:
        places: None for two horizontal dipoles on the surface of a ground.
        whole: False leaves the closed form out.
    """
    tilted, epsilon = scheme.tilted, jnp.finfo(r2.dtype).eps
    route: Any = None
    values: Values = (0j,) * scheme.components
    errors: Values = (0.0,) * scheme.bounds
    if places is not None:
        exact = scheme.self_term or not (places.may_be_buried or scheme.magnetic)
        values, phase = closed_form(r2, places, stack, tilted, exact, scheme.magnetic)
        values = tuple(jnp.where(whole, value, 0) for value in values)
        # The two parts may cancel, and each has its own rounding of the phase.
        sizes = norms(*lax.stop_gradient((values, r2)))
        errors = (*(size * (1 + phase) * epsilon for size in sizes), *errors[len(sizes) :])
        through = stack is not None and stack.layers is not None and places.may_be_buried
        route = ViaLayers.of(places) if through else ViaSurface.of(places, tilted)
    if stack is not None:
        known = None if stack.layers is None else tuple(value / 1.5j for value in values)
        sums = _integrals(Problem(r2, route, stack), active, known, tol, scheme)
        rest = (fast.scale(fast.times_j(value), 1.5) for value in sums.values)
        values = tuple(rest) if places is None else jax.tree.map(jnp.add, values, tuple(rest))
        bounds = (1.5 * contour.ERROR_MARGIN * epsilon * jnp.sqrt(x) for x in sums.variances)
        errors = jax.tree.map(jnp.add, errors, tuple(bounds))
    return Couplings(values, lax.stop_gradient(errors))
