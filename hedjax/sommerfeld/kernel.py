"""The choice between the surface form and the contour, and their derivatives."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.numerics import fast
from hedjax.numerics.autodiff import Varied, elementwise
from hedjax.numerics.blocks import in_blocks
from hedjax.sommerfeld import contour, extraction, free_space, surface
from hedjax.sommerfeld.spectrum import Problem, Quantity, Scheme

_SURFACE_BLOCK = 256
_CONTOUR_BLOCK = 64
_SURFACE_BUFFER, _CONTOUR_BUFFER = 4096, 512  # pairs in one call from the host
# A result is kept if its rounding error is this many standard deviations inside the tolerance.
_ROUNDING_MARGIN = 2.0


def scheme_for(method: str, tol: float) -> Scheme:
    """`method` is a public one, or "self" for a self term."""
    if method == "rayleigh":
        return Scheme(paper=True)
    return Scheme(surface_nodes=surface.node_count(tol), static_image=method == "self")


def _flat_integrals(
    quantity: Quantity, problem: Problem, active: Array, tol: Array, scheme: Scheme, shortcuts: bool
) -> tuple[Array, Array, Array]:
    """Two integrals and their rounding error. `shortcuts` allows forms that fix ζ and μ."""
    on_surface = active
    if problem.zeta is not None:
        on_surface &= problem.zeta == 0
    if problem.mu is not None:
        on_surface &= problem.mu == 1

    def by_contour(block: tuple[Problem, Array, Array | None]) -> contour.Sums:
        return contour.integrate(quantity, *block, tol, scheme)

    def by_surface(block: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        return surface.integrate(quantity, *block, tol, scheme.surface_nodes)

    extract = flat = None
    if shortcuts and scheme.paper:
        extract = on_surface & (fast.norm(problem.eps) * problem.r2**2 < extraction.MAX_PHASE**4)
    if shortcuts and scheme.surface_nodes:
        block = (problem.r2, problem.eps, on_surface)
        flat = in_blocks(by_surface, block, _SURFACE_BLOCK)
        if problem.zeta is None and problem.mu is None:
            return flat[0], flat[1], jnp.zeros_like(problem.r2)
        active &= ~on_surface

    cost = jnp.where(active, problem.r2, -1)
    sums = in_blocks(by_contour, (problem, active, extract), _CONTOUR_BLOCK, cost)
    first, second = sums.first, sums.second
    if flat is not None:
        first, second = jnp.where(active, first, flat[0]), jnp.where(active, second, flat[1])
    return first, second, jnp.sqrt(sums.variance) * jnp.finfo(problem.r2.dtype).eps


def _integrals(
    quantity: Quantity, problem: Problem, active: Any, tol: Any, scheme: Scheme
) -> tuple[Array, Array, Array]:
    real = jnp.result_type(float)
    problem = jax.tree.map(lambda x: jnp.asarray(x, jnp.result_type(x, real)), problem)
    problem = problem._replace(eps=problem.eps.astype(jnp.result_type(complex)))
    names = [name for name, value in problem._asdict().items() if value is not None]

    def kernel(varied: Varied, tol: Array, *arrays: Array) -> tuple[Array, ...]:
        *values, used = (array.ravel() for array in arrays)
        given = dict(zip(names, values, strict=True))
        flat = Problem(given["r2"], given.get("zeta"), given["eps"], given.get("mu"))
        shortcuts = not any(names[index] in ("zeta", "mu") for index in varied)
        first, second, error = _flat_integrals(quantity, flat, used, tol, scheme, shortcuts)
        # Complex like the rest, since each output's tangent is a multiple of that of ε.
        error = lax.stop_gradient(error).astype(first.dtype)
        return tuple(output.reshape(arrays[0].shape) for output in (first, second, error))

    inputs = jax.tree.leaves(problem)
    first, second, error = elementwise(kernel, jnp.asarray(tol, real), *inputs, active)
    return first, second, lax.stop_gradient(error.real)


@functools.partial(jax.jit, static_argnames="tol")
def potentials(r2: Any, zeta: Any, eps: Any, mu: Any, tol: float) -> tuple[Array, Array]:
    """The integrals in U and V, less the direct and image terms. None stands for ζ = 0 or μ = 1."""
    problem = Problem(r2, zeta, eps, mu)
    return _integrals("potentials", problem, True, tol, scheme_for("auto", tol))[:2]


class Radial(NamedTuple):
    side: Array
    excess: Array
    rounding: Array  # a bound on the error that no finer quadrature would remove

    def holds(self, r2: Array, tol: float) -> Array:
        size = abs(self.side), abs(self.side + self.excess * r2)
        finite = size[0] + size[1] < float("inf")
        return finite & ((self.rounding <= tol * size[0]) | (self.rounding <= tol * size[1]))


@functools.partial(jax.jit, static_argnames="scheme")
def radial(
    r2: Array,
    heights: tuple[Array, Array] | None,
    eps: Array,
    mu: Array | None,
    active: Array,
    tol: float,
    scheme: Scheme,
) -> Radial:
    """Eq. (1). No work is done where not `active`, and the values there mean nothing."""
    zeta = None if heights is None else heights[0] + heights[1]
    first, second, error = _integrals("coupling", Problem(r2, zeta, eps, mu), active, tol, scheme)
    side, excess = (fast.scale(fast.times_j(value), 1.5) for value in (first, second))
    if heights is not None:
        ideal = free_space.perfect_ground(r2, *heights, exact_resistance=True)
        side, excess = side + ideal[0], excess + ideal[1]
        # The two parts may cancel, and each has its own rounding of the phase.
        size = jnp.sqrt(jnp.maximum(fast.norm(ideal[0]), fast.norm(ideal[0] + ideal[1] * r2)))
        error += size * (1 + jnp.sqrt(r2 + sum(heights) ** 2)) * jnp.finfo(error.dtype).eps / 3
    return Radial(side, excess, lax.stop_gradient(1.5 * _ROUNDING_MARGIN * error))


def on_host(
    r2: np.ndarray, heights: Any, eps: Any, mu: Any, active: Any, method: str, tol: float
) -> Any:
    """`radial` for a 1-D NumPy `r2`, with NaN where not `active`."""
    count, scheme = len(r2), scheme_for(method, tol)
    heights = tuple(np.broadcast_to(h, count) for h in heights or (0.0, 0.0))
    eps = np.broadcast_to(np.asarray(eps, complex), count)
    mu = np.broadcast_to(1.0 if mu is None else mu, count)
    result: Any = Radial(*(np.full(count, np.nan, kind) for kind in (complex, complex, float)))  # type: ignore[arg-type]

    def fill(chosen: np.ndarray, inputs: tuple[Any, ...], scheme: Scheme, size: int) -> None:
        work = functools.partial(radial, tol=float(tol), scheme=scheme)
        in_blocks(lambda x: work(*x), (*inputs, chosen), size, np.where(chosen, r2, -1), result)

    flat = (sum(heights) == 0) & (mu == 1) & (not scheme.paper)
    fill(active & flat, (r2, None, eps, None), scheme._replace(static_image=False), _SURFACE_BUFFER)
    # Higher up, exp(−γ1ζ) ends the path on the real axis, and Re z needs no such help.
    low = (sum(heights) ** 2 < 16 * r2) & scheme.static_image
    for rows, static_image in ((low, True), (~low, False)):
        contour = Scheme(scheme.paper, 0, static_image)
        fill(active & ~flat & rows, (r2, heights, eps, mu), contour, _CONTOUR_BUFFER)
    return result
