"""Couplings by integration, with NaN for each pair that is bad or out of range."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hedjax.hertzian import geometry
from hedjax.model import limits, ranges
from hedjax.model.checks import FREQUENCY, poison
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground, Media, media
from hedjax.numerics import fast
from hedjax.numerics.arrays import AnyArray, is_traced
from hedjax.sommerfeld import kernel


class Batch(NamedTuple):
    """Pairs of dipoles with their frequencies and grounds. All broadcast."""

    a: Dipoles
    b: Dipoles
    frequency: AnyArray
    ground: Ground


class _Reduced(NamedTuple):
    """A batch in radians of the upper medium."""

    r2: AnyArray
    heights: tuple[AnyArray, AnyArray] | None
    media: Media
    parallel: AnyArray
    along: AnyArray
    valid: AnyArray

    def conditions(self, method: str, tol: float, span: ranges.Range) -> Iterator[limits.Limit]:
        wavenumber, _, eps, mu = self.media
        yield from ranges.of_media(eps, mu, method, span)
        yield from ranges.of_geometry(self.r2, self.heights, wavenumber, method, span)
        yield ranges.of_phase(self.r2, self.heights, eps, mu, tol, span)


def _reduce(batch: Batch) -> _Reduced:
    a, b, frequency, ground = batch
    both = media(ground, frequency)
    if both.mu is not None and not is_traced(both.mu) and np.all(both.mu == 1):
        both = both._replace(mu=None)
    dx, dy = (both.wavenumber * step for step in geometry.separation(a, b))
    heights = jax.tree.map(lambda height: both.wavenumber * height, geometry.heights_of(a, b))
    valid = a._valid() & b._valid() & ground._valid() & FREQUENCY.valid(frequency)
    return _Reduced(dx * dx + dy * dy, heights, both, *geometry.projections(a, b, dx, dy), valid)


@functools.partial(jax.jit, static_argnames=("method", "tol"))
def _integrate(reduced: _Reduced, method: str, tol: float) -> jax.Array:
    conditions = jax.lax.stop_gradient(reduced).conditions(method, tol, ranges.in_force())
    valid = reduced.valid & limits.all_hold(conditions)

    def safe(tree: Any) -> Any:
        return jax.tree.map(lambda value: jnp.where(valid, value, 1), tree)

    r2, heights, eps, mu = safe((reduced.r2, reduced.heights, *reduced.media[2:]))
    radial = kernel.radial(r2, heights, eps, mu, valid, tol, kernel.scheme_for(method, tol))
    z = fast.scale(radial.side, reduced.parallel) + fast.scale(radial.excess, reduced.along)
    valid &= radial.holds(r2, tol)
    # The safe stand-ins have no derivatives, so the true inputs carry NaN into those.
    taint = jnp.where(valid, 0, jnp.nan)
    inputs = jax.tree.leaves((reduced.r2, reduced.heights, reduced.media[2:]))
    return poison(z, valid) + sum(taint * value for value in inputs)


def traced(batch: Batch, method: str, tol: float) -> jax.Array:
    """For use under JAX's transformations."""
    with np.errstate(all="ignore"):
        return _integrate(_reduce(batch), method, tol)


def on_host(batch: Batch, count: int, method: str, tol: float) -> np.ndarray:
    """For NumPy fields that are scalars or of length `count`."""
    with np.errstate(all="ignore"):
        reduced = _reduce(batch)
        valid = reduced.valid & limits.all_hold(reduced.conditions(method, tol, ranges.FLOAT64))
        r2 = np.broadcast_to(reduced.r2, count)
        radial = kernel.on_host(r2, reduced.heights, *reduced.media[2:], valid, method, tol)
        z = radial.side * reduced.parallel + radial.excess * reduced.along
        return np.where(radial.holds(r2, tol), z, np.nan)


def explain(pair: Batch, method: str, tol: float) -> str:
    """Why one concrete pair gave NaN."""
    try:
        for record in (pair.a, pair.b, pair.ground):
            record._require_valid()
        FREQUENCY.require("frequency", pair.frequency)
    except ValueError as error:
        return str(error)
    with np.errstate(all="ignore"):
        fault = limits.first_fault(_reduce(pair).conditions(method, tol, ranges.FLOAT64))
    other = ', or use method="auto"' if method == "rayleigh" else ""
    return (
        str(fault)
        if fault
        else (
            f"tol={tol:g} cannot be reached, as the integral cancels to far below the size of its "
            f"terms; loosen tol{other}"
        )
    )


def require_media(frequency: AnyArray, ground: Ground, method: str) -> None:
    """Raise if a concrete ground is out of range, whatever the dipoles."""
    ground._require_valid()
    if is_traced(frequency, ground) or np.size(frequency) * np.prod(ground.shape) > 1 << 20:
        return
    with np.errstate(all="ignore"):
        limits.require(ranges.of_media(*media(ground, frequency)[2:], method, ranges.FLOAT64))
