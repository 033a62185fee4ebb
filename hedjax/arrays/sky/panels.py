"""Gauss-Legendre panels in elevation, which resolve the ground's features and the array's lobes."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.model.media import Stack
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.quadrature import gauss_legendre
from hedjax.sommerfeld import plane_wave
from hedjax.sommerfeld.places import Place

NODES = 16
PHASE = 18.0  # radians of phase that one panel integrates to 1e-13
# A phase underground turns at most this many times as fast as its mean over an interval.
UNEVENNESS = 2.0

_GRADING = 4.0
_DEEPEST = 17  # gradings, which end at 1e-10 rad
_MOST_INTERVALS = 1 << 14
# Legendre coefficients 14 and 15 of this size put a pole outside the ellipse ρ = 2.9. The rule's
# error is then ρ⁻³², times the 1e5 by which `PHASE` grows out there: 1e-10.
_TAIL = 1e-7
# In radians. A direction is rounded by 1e-16, so narrower intervals show only noise. Nothing
# nearer than this to the horizon or a critical angle holds any power.
_FINEST = 1e-13
# As the ground changes a peak moves, and the derivatives on its two flanks all but cancel. For a
# width w, rounding leaves 1e-16/w² of its power, so w² must be at least this. A mode's power, and
# with it this bound, falls with its elevation.
_LEAST_SQUARE_WIDTH = 1e-9
_PEAK = 1 / 16  # an interval this much narrower than its distance from the anchor is on a peak


class _Intervals(NamedTuple):
    """Each is a part of one stretch, from `inner` to `outer` times its span; unused if equal."""

    stretch: Array
    inner: Array
    outer: Array


class _Stretches(NamedTuple):
    """Ranges of elevation, each of which starts at the angle that it is graded toward.

    They move with a critical angle, which keeps the integrand's derivatives bounded.
    """

    anchor: Array
    span: Array

    def elevation(self, interval: _Intervals, fraction: Array | np.ndarray | float) -> Array:
        stretch, inner, outer = interval
        return self.anchor[stretch] + self.span[stretch] * (inner + (outer - inner) * fraction)

    def reach(self, interval: _Intervals) -> Array:
        return jnp.abs(self.span[interval.stretch]) * interval.outer

    def width(self, interval: _Intervals) -> Array:
        return abs(self.span[interval.stretch]) * (interval.outer - interval.inner)


class Panels(NamedTuple):
    """Intervals, each cut into a number of equal panels."""

    stretches: _Stretches
    intervals: _Intervals
    pieces: Array
    ends: Array  # the running sum of the pieces
    resolved: Array

    def follow_the_ground(self) -> Array:
        """Whether no peak is too narrow for derivatives in the ground to hold 1e-6."""
        stretches, intervals = lax.stop_gradient(self[:2])
        width, elevation = stretches.width(intervals), stretches.elevation(intervals, 0.5)
        on_peak = (width > 0) & (width < _PEAK * stretches.reach(intervals))
        return ~(on_peak & (width**2 < _LEAST_SQUARE_WIDTH * elevation)).any()

    def rule(self, index: Array) -> tuple[Array, Array]:
        """The zenith angles of one panel, and their weights with the sin θ of the solid angle."""
        index = jnp.minimum(index, self.ends[-1] - 1)
        return self._rule(index, (self.ends <= index).sum())

    def every_rule(self) -> tuple[np.ndarray, np.ndarray]:
        """The same for all panels, in NumPy."""
        index = np.arange(int(self.ends[-1]))[:, None]
        theta, weights = self._rule(index, np.searchsorted(self.ends, index, "right"))
        return theta.ravel(), weights.ravel()

    def _rule(self, index: AnyArray, k: AnyArray) -> tuple[AnyArray, AnyArray]:
        """For the panel `index`, which is in the interval `k`."""
        interval, pieces = jax.tree.map(lambda leaf: leaf[k], (self.intervals, self.pieces))
        nodes, weights = gauss_legendre(NODES)
        elevation = self.stretches.elevation(interval, (self.ends[k] - 1 - index + nodes) / pieces)
        width = self.stretches.width(interval) / pieces
        return math.pi / 2 - elevation, width * weights * namespace(elevation).cos(elevation)


def _graded(stack: Stack | None) -> tuple[_Stretches, _Intervals]:
    """Toward the horizon, and toward any critical angle from both sides."""
    if stack is None:
        sphere = _Stretches(jnp.array([-math.pi / 2]), jnp.array([math.pi]))
        return sphere, _Intervals(jnp.zeros(1, int), jnp.zeros(1), jnp.ones(1))
    critical, nearest = plane_wave.landmarks(stack)
    anchor = jnp.stack([0 * critical, critical, critical])
    span = jnp.stack([critical / 2, -critical / 2, math.pi / 2 - critical])
    outer, size = _GRADING ** -np.arange(_DEEPEST + 1.0), jnp.abs(span[:, None])
    divided = (outer * size > 2 * nearest) & (outer > outer[-1])
    used = (jnp.roll(divided, 1, axis=1) | (outer == 1)) & (size != 0)
    inner = jnp.where(used, jnp.where(divided, outer / _GRADING, 0), outer)
    intervals = jnp.broadcast_arrays(np.arange(3)[:, None], inner, outer)
    return _Stretches(anchor, span), _Intervals(*(leaf.ravel() for leaf in intervals))


def _bisected(
    stretches: _Stretches, intervals: _Intervals, stack: Stack | None
) -> tuple[_Intervals, Array]:
    """Halved until none is near a pole of the stack, and whether that could be done."""
    nodes, weights = gauss_legendre(NODES)
    degrees = np.arange(NODES - 2, NODES)
    legendre = np.polynomial.legendre.legvander(2 * nodes - 1, NODES - 1)[:, degrees]
    to_tail = weights[:, None] * legendre * (2 * degrees + 1)

    def step(state: tuple[_Intervals, Array, Array]) -> tuple[_Intervals, Array, Array]:
        intervals, done, count = state
        one = jax.tree.map(lambda leaf: leaf[done], intervals)
        values = plane_wave.resonance(math.pi / 2 - stretches.elevation(one, nodes), stack)
        tail = (jnp.abs(values @ to_tail).max(-1) / jnp.abs(values).max(-1)).max()
        width, reach = stretches.width(one), stretches.reach(one)
        smooth = (width == 0) | (reach < _FINEST) | (tail < _TAIL) | (tail * reach < _FINEST)
        middle = jnp.where(smooth, one.outer, (one.inner + one.outer) / 2)
        # The second half joins the queue. Of a smooth interval it is empty, and is written over.
        intervals = jax.tree.map(
            lambda leaf, first, second: leaf.at[done].set(first).at[count].set(second),
            *(intervals, one._replace(outer=middle), one._replace(inner=middle)),
        )
        hopeless = ~smooth & ((width < _FINEST) | jnp.isnan(tail))
        return intervals, done + smooth, jnp.where(hopeless, _MOST_INTERVALS, count + ~smooth)

    # The unused intervals go last, and out of the queue.
    used = intervals.outer > intervals.inner
    order = jnp.nonzero(used, size=len(used))[0]
    queued = jnp.arange(len(used)) < used.sum()
    room = jax.tree.map(
        lambda leaf: jnp.pad(jnp.where(queued, leaf[order], 0), (0, _MOST_INTERVALS - len(leaf))),
        intervals,
    )
    intervals, done, count = lax.while_loop(
        lambda state: (state[1] < state[2]) & (state[2] < _MOST_INTERVALS),
        step,
        (room, jnp.zeros((), int), used.sum()),
    )
    return intervals, done == count


def panels(place: Place, stack: Stack | None, rate: Array) -> Panels:
    """For a pattern whose phase above the ground turns by `rate` a radian."""
    stretches, intervals = _graded(stack)
    fixed, place, stack = lax.stop_gradient((stretches, place, stack))
    resolved = jnp.ones((), bool)
    if plane_wave.may_resonate(stack):
        intervals, resolved = _bisected(fixed, intervals, stack)
    first, second = (jnp.sin(fixed.elevation(intervals, end)) for end in (0.0, 1.0))
    width = fixed.width(intervals)
    phase = width * rate + UNEVENNESS * plane_wave.phase_under_surface(first, second, place, stack)
    pieces = jnp.where(width > 0, 1 + jnp.floor(phase / PHASE), 0).astype(int)
    return Panels(stretches, intervals, pieces, jnp.cumsum(pieces), resolved)
