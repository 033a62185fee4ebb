"""The integral of |field|² over the sky, in the units of `sources`."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Complex

from hedjax.arrays.sky import rings
from hedjax.arrays.sky.panels import NODES, PHASE, UNEVENNESS, Panels, panels
from hedjax.arrays.sources import Sources
from hedjax.model.checks import poison
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.loops import MOST_TERMS, bounded_sum
from hedjax.sommerfeld.plane_wave import may_resonate, phase_under_surface

MOST_WORK = 1e12  # phase factors: over an hour on one core

_QUICK_WORK = 2e8  # about a second, which is less than the pairs take to compile
_AZIMUTH_BLOCK = 32
_PAIR_BLOCK = 1024
_PAIR_WORK = 50  # a pair's Bessel functions cost about as much as this many phase factors


def _centred(sources: Sources) -> Sources:
    """Moved to the origin, which changes no power. Only free space lets the heights move."""
    x, y = (each - each.mean((-2, -1), keepdims=True) for each in (sources.x, sources.y))
    height = sources.place.over_bottom
    if sources.stack is None:
        height = height - height.mean(-1, keepdims=True)
    return sources._replace(x=x, y=y, place=sources.place._replace(over_bottom=height))


def highest_order(radius: AnyArray) -> AnyArray:
    """In azimuth, of a field or its square from within `radius`. Past it Jₙ is under 1e-13."""
    return radius + 10 * radius ** (1 / 3) + 8


def extent(sources: Sources) -> tuple[AnyArray, AnyArray]:
    """The phase of |field|² a radian of elevation above the ground, and the array's diameter."""
    xp, (x, y, place, *_) = namespace(sources), _centred(sources)
    diameter, height = 2 * xp.hypot(x, y).max((-2, -1)), abs(place.over_bottom).max(-1)
    # 4 is for the dipole's own pattern and the solid angle.
    return xp.hypot(diameter, 2 * height) + 4, diameter


def _lobes(sources: Sources) -> tuple[AnyArray, AnyArray]:
    """`resolution`, without what happens underground."""
    rate, diameter = extent(sources)
    return rate, highest_order(diameter)


def resolution(sources: Sources) -> tuple[AnyArray, AnyArray]:
    """The phase of |field|² a radian of elevation, and the azimuths that sum it to 1e-13."""
    sources = jax.tree.map(namespace(sources).asarray, sources)
    rate, azimuths = _lobes(sources)
    under = phase_under_surface(0.0, 1.0, sources.place, sources.stack)
    return rate + UNEVENNESS * under / (math.pi / 2), azimuths


def work(sources: Sources, by_pairs: bool) -> AnyArray:
    """About how many phase factors `power` costs. `sources` may have batch axes.

    For P points across a diameter D, it grows as P²D `by_pairs` and otherwise as PD².
    """
    points = math.prod(sources.x.shape[-2:])
    rate, azimuths = resolution(sources)
    ring = _PAIR_WORK * (points // 2 + 1) if by_pairs else azimuths
    span = math.pi if sources.stack is None else math.pi / 2
    return points * ring * NODES * (1 + span * rate / PHASE)


def cheaper(sampled: float, paired: float) -> tuple[bool, float]:
    """Whether to go by pairs, given the `work` of each way, and the work that is then done."""
    return (True, paired) if sampled > max(paired, _QUICK_WORK) else (False, sampled)


def _shift_block(moments: Array) -> int:
    return min(moments.size // 2, _PAIR_BLOCK // moments.size) + 1


def _pair_term(index: Array, operands: tuple[Sources, Array, Panels, Array]) -> Array:
    sources, moments, elevations, blocks = operands
    theta, weights = elevations.rule(index // blocks)
    shifts = index % blocks * _shift_block(moments) + np.arange(_shift_block(moments))
    return weights @ rings.by_pairs(sources, moments, theta, shifts)


def _sample_term(index: Array, operands: tuple[Sources, Array, Panels, Array]) -> Array:
    sources, moments, elevations, blocks = operands
    theta, weights = elevations.rule(index // blocks)
    phi = (jnp.arange(_AZIMUTH_BLOCK) + index % blocks / blocks) * (math.pi / _AZIMUTH_BLOCK)
    return weights @ rings.sampled(sources, moments, theta, phi) / blocks


@jax.custom_jvp
def _differentiable_if(value: Array, valid: Array) -> Array:
    """`value`, with a derivative of NaN unless `valid`."""
    return value


_differentiable_if.defjvps(lambda tangent, _, __, valid: poison(tangent, valid), None)


def power(sources: Sources, moments: Complex[Array, "n points"], by_pairs: bool) -> Array:
    """The power that reaches the sky; NaN past `MOST_WORK`, or if the ground is not resolved.

    The number of nodes follows the sources, whether they are traced or not.
    """
    frozen = lax.stop_gradient(sources)
    feasible = work(frozen, by_pairs) <= MOST_WORK
    rate, azimuths = (jnp.where(feasible, size, 1) for size in _lobes(frozen))
    elevations = panels(sources.place, sources.stack, rate)
    if may_resonate(sources.stack):
        valid = elevations.follow_the_ground()
        stack = jax.tree.map(
            lambda leaf: leaf if leaf.dtype == bool else _differentiable_if(leaf, valid),
            sources.stack,
        )
        sources = sources._replace(stack=stack)
    if by_pairs:
        term, blocks = _pair_term, jnp.asarray(moments.size // 2 // _shift_block(moments) + 1)
    else:
        term, blocks = _sample_term, 1 + (azimuths // (2 * _AZIMUTH_BLOCK)).astype(int)
    count = elevations.ends[-1] * blocks
    feasible &= elevations.resolved & (count <= MOST_TERMS)
    operands = _centred(sources), moments, elevations, blocks
    return poison(0.75 * bounded_sum(term, jnp.where(feasible, count, 1), operands), feasible)
