"""Couplings by integration, with NaN for each pair that is bad or out of range."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hedjax.hertzian import geometry
from hedjax.hertzian.geometry import Projections
from hedjax.model import limits, ranges
from hedjax.model.checks import FREQUENCY, poison
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.limits import Limit
from hedjax.model.media import Media, media
from hedjax.numerics.arrays import AnyArray, is_traced, namespace, wide
from hedjax.sommerfeld import dispatch, green
from hedjax.sommerfeld.green import Couplings
from hedjax.sommerfeld.places import Places
from hedjax.sommerfeld.problem import Scheme, Values
from hedjax.sommerfeld.tables import traced as traced_table
from hedjax.sommerfeld.tables.strips import Setting


class Batch(NamedTuple):
    """Pairs of dipoles with their frequencies and grounds. All broadcast."""

    a: Dipoles
    b: Dipoles
    frequency: AnyArray
    ground: Ground


class _Reduced(NamedTuple):
    """A batch in radians of the upper medium."""

    r2: AnyArray
    heights: tuple[AnyArray, AnyArray] | None  # in metres
    places: Places | None
    media: Media
    projections: Projections
    valid: AnyArray

    def scheme(self, method: str, tol: float) -> Scheme:
        return green.scheme_for(
            "tilted" if len(self.projections.weights) > 2 else "horizontal", method, tol
        )

    def is_zero(self) -> AnyArray:
        """Where two crossed dipoles share a centre."""
        if self.projections.crossed is None:
            return np.False_
        together = (self.r2 == 0) & (self.places is None or self.places.rise == 0)
        return together & self.projections.crossed

    def conditions(self, method: str, tol: float, span: ranges.Range) -> Iterator[Limit]:
        yield from ranges.of_media(self.media.stack, method, span)
        if self.heights is not None:
            yield from ranges.of_heights(self.heights, self.media, method, span)
        if method == "surface":
            advice = 'method="surface" is for horizontal dipoles; use method="auto"'
            yield Limit(self.projections.level, advice)
        slant2 = self.r2 if self.places is None else self.r2 + self.places.rise**2
        slant2 = namespace(slant2, self.is_zero()).where(self.is_zero(), 1, slant2)
        yield from ranges.of_distance(self.r2, slant2, self.media, method, span)
        yield ranges.of_phase(self.r2, self.heights or (), self.media, tol, span)

    def accuracy(
        self, couplings: Couplings, z: AnyArray, method: str, tol: float
    ) -> Iterator[Limit]:
        weights, level, _ = self.projections
        other = ', or use method="auto"' if method == "rayleigh" else ""
        yield Limit(
            couplings.errors[0] != np.inf,
            f"tol={tol:g} cannot be reached, as the ground carries a wave too short to follow this "
            "far; shorten the distance",
        )
        cancels = (
            f"tol={tol:g} cannot be reached, as the integral cancels to far below the size of its "
            f"terms; loosen tol{other}"
        )
        horizontal, *tilted = couplings.holds(self.r2, tol)
        yield Limit(
            namespace(z).where(level, horizontal, tilted[0]) if tilted else horizontal, cancels
        )
        if method == "self":
            errors = zip(couplings.errors[1 + len(tilted) :], weights[:3:2], strict=True)
            yield Limit(
                sum(error * weight for error, weight in errors) <= tol * abs(z.real), cancels
            )
        if method == "self" and tilted:
            yield Limit(
                level | (couplings.values[2].real >= 0),
                "it is tilted and within its radius of lossy ground, where a point source has no "
                "resistance; move it further from the interface, or give a smaller radius",
            )


def _reduce(batch: Batch) -> _Reduced:
    a, b, frequency, ground = batch
    both = media(ground, frequency)
    dx, dy = (both.wavenumber * step for step in geometry.separation(a, b))
    places, heights = geometry.places_of(a, b, both), None
    if places is not None:
        places, heights = places.scaled(both.wavenumber), (wide(a.height), wide(b.height))
    valid = a._valid() & b._valid() & ground._valid() & FREQUENCY.valid(frequency)
    projections = geometry.projections(a, b, dx, dy, not ground.has_interface)
    return _Reduced(dx * dx + dy * dy, heights, places, both, projections, valid)


@functools.partial(jax.jit, static_argnames=("method", "tol"))
def _integrate(reduced: _Reduced, method: str, tol: float) -> jax.Array:
    fixed, zero = jax.lax.stop_gradient(reduced), reduced.is_zero()
    valid = reduced.valid & limits.all_hold(fixed.conditions(method, tol, ranges.in_force()))
    r2, scheme = jnp.where(zero, 1, reduced.r2), reduced.scheme(method, tol)
    couplings = green.couplings(r2, reduced.places, reduced.media.stack, valid & ~zero, tol, scheme)
    z = reduced.projections.combined(couplings.values)
    accurate = limits.all_hold(fixed.accuracy(*jax.lax.stop_gradient((couplings, z)), method, tol))
    return poison(jnp.where(zero, 0, z), valid & (zero | accurate))


@functools.partial(jax.jit, static_argnames=("tol", "axes"))
def _interpolate(reduced: _Reduced, heights: Values, tol: float, axes: int) -> jax.Array:
    fixed, zero = jax.lax.stop_gradient(reduced), reduced.is_zero()
    valid = reduced.valid & limits.all_hold(fixed.conditions("auto", tol, ranges.FLOAT64))
    pairs = traced_table.Pairs(reduced.r2, valid & ~zero, reduced.projections.level)
    stack: Any = reduced.media.stack  # free space gets no table
    setting = Setting(tuple(reduced.media.wavenumber * height for height in heights), stack)
    buried = reduced.places is not None and reduced.places.may_be_buried
    values = traced_table.couplings(pairs, setting, axes, buried, tol, reduced.scheme("auto", tol))
    return poison(reduced.projections.combined(values), valid)


def traced(batch: Batch, method: str, tol: float) -> jax.Array:
    """For use under JAX's transformations."""
    with np.errstate(all="ignore"):
        return _integrate(_reduce(batch), method, tol)


def through_table(batch: Batch, tol: float, axes: int) -> jax.Array:
    """The same, where the frequency, ground and heights do not vary along the last `axes`."""
    with np.errstate(all="ignore"):
        reduced = _reduce(batch)
    # One height that serves both dipoles has one derivative to carry.
    heights = (reduced.heights or ())[: 1 if batch.a.height is batch.b.height else 2]
    return _interpolate(reduced, heights, tol, axes)


def _on_host(batch: Batch, count: int, method: str, tol: float) -> tuple[np.ndarray, list[Limit]]:
    reduced = _reduce(batch)
    conditions, zero = list(reduced.conditions(method, tol, ranges.FLOAT64)), reduced.is_zero()
    valid = reduced.valid & limits.all_hold(conditions)
    r2, stack = np.broadcast_to(reduced.r2, count), reduced.media.stack
    couplings = dispatch.on_host(
        r2, reduced.places, stack, valid & ~zero, tol, reduced.scheme(method, tol)
    )
    z = reduced.projections.combined(couplings.values)
    accuracy = list(reduced.accuracy(couplings, z, method, tol))
    z = np.where(zero & valid, 0, np.where(limits.all_hold(accuracy), z, np.nan))
    return z, conditions + accuracy


def on_host(batch: Batch, count: int, method: str, tol: float) -> np.ndarray:
    """For NumPy fields that are scalars or of length `count`."""
    with np.errstate(all="ignore"):
        return _on_host(batch, count, method, tol)[0]


def explain(pair: Batch, method: str, tol: float) -> str:
    """Why one concrete pair gave NaN."""
    try:
        for record in (pair.a, pair.b, pair.ground):
            record._require_valid()
        FREQUENCY.require("frequency", pair.frequency)
    except ValueError as error:
        return str(error)
    with np.errstate(all="ignore"):
        return str(limits.first_fault(_on_host(pair, 1, method, tol)[1]))


def require_media(frequency: AnyArray, ground: Ground, method: str) -> None:
    """Raise if a concrete ground is out of range, whatever the dipoles."""
    ground._require_valid()
    if is_traced(frequency, ground) or np.size(frequency) * np.prod(ground.shape) > 1 << 20:
        return
    with np.errstate(all="ignore"):
        limits.require(ranges.of_media(media(ground, frequency).stack, method, ranges.FLOAT64))
