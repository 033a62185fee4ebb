"""The integral of the far field over the sky, in the units of `sources`:

    P = (3/8π) ∬ |E|² dΩ = ¾ ∫ ⟨|E|²⟩ sin θ dθ,

so that a unit moment in free space has P = 1. The integral in θ is by the rule of `elevations`.
The mean ⟨·⟩ over azimuth is sampled, or for few points far apart is summed over `pairs` of them.
`matrix` takes the same integral between every two ports.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from jaxtyping import Bool, Complex, Float

from hedjax.arrays.batches import run_entries
from hedjax.arrays.fields import highest_order
from hedjax.arrays.radiators import Radiators
from hedjax.arrays.sky import pairs
from hedjax.arrays.sky.elevations import NODES, PHASE, UNEVENNESS, Elevations, elevations
from hedjax.arrays.sources import ARC, Arcs, Fields, PointSources, total_field
from hedjax.model.checks import poison
from hedjax.model.limits import Limit
from hedjax.model.media import Stack
from hedjax.numerics import fast
from hedjax.numerics.arrays import AnyArray, is_traced, namespace, without_gradient
from hedjax.numerics.loops import double_sum
from hedjax.numerics.programs import kept
from hedjax.numerics.progress import current_report
from hedjax.sommerfeld.plane_wave import may_resonate, phase_under_surface

# Work is counted in fields of one point toward one direction.
MOST_WORK = 1e12  # over an hour on one core
_QUICK_WORK = 2e8  # about a second, which is less than the pairs take to compile
_PAIR_WORK = 50  # what the Bessel functions of a pair cost
_FEW_POINTS = 8  # their pairs cost little more than the fewest samples do, however far apart
# On the host, a block of pairs joins this many points to as many, at the rings of this many bands.
_PAIR_POINTS, _PAIR_BANDS = 16, 8


class SkyPlan(NamedTuple):
    """How the mean over azimuth is found, and the most work that an entry takes, if it is known."""

    by_pairs: bool
    work: float | None


class Integrand(NamedTuple):
    """It holds what the terms of one array's integral share."""

    sources: Any  # the parts of the array, or for pairs all its points with a first axis of blocks
    stack: Stack | None
    rule: Elevations
    diameter: Float[AnyArray, ""]
    # Of a sky that is not uniform: its table, and whether that has detail as fine as its entries.
    brightness: tuple[Float[AnyArray, "theta phi"], Bool[AnyArray, ""]] | None = None


def _centred(array: Radiators) -> Radiators:
    """Move `array` to the origin, which changes no power. Only free space lets the heights move."""

    def about_middle(values: AnyArray) -> AnyArray:
        return values - without_gradient(values).mean(-1, keepdims=True)

    x, y, place, *_ = array.points
    if array.stack is None:
        place = place._replace(over_bottom=about_middle(place.over_bottom))
    points = array.points._replace(x=about_middle(x), y=about_middle(y), place=place)
    return array._replace(points=points)


def extent(array: Radiators) -> tuple[Float[AnyArray, "*batch"], Float[AnyArray, "*batch"]]:
    """Return `lobe_rate` without what happens underground, and the diameter of the array."""
    xp, (x, y, place, *_) = namespace(array), _centred(array).points
    diameter, height = 2 * xp.hypot(x, y).max(-1), abs(place.over_bottom).max(-1)
    # The 4 is for a dipole's own pattern and the solid angle.
    return xp.hypot(diameter, 2 * height) + 4, diameter


def lobe_rate(array: Radiators) -> Float[AnyArray, "*batch"]:
    """Return the most radians of phase that |E|² turns through in a radian of elevation."""
    underground = phase_under_surface(0.0, 1.0, array.points.place, array.stack)
    return extent(array)[0] + UNEVENNESS * underground / (math.pi / 2)


def work_of(array: Radiators, by_pairs: bool) -> Float[AnyArray, "*batch"]:
    """Estimate the work, which for P points across a diameter D grows as P²D or else as PD²."""
    points = array.points.x.shape[-1]
    if by_pairs:
        a_ring = _PAIR_WORK * points * (points // 2 + 1)
    else:
        a_ring = array.work_a_direction() * highest_order(extent(array)[1])
    span = math.pi if array.stack is None else math.pi / 2
    return a_ring * NODES * (1 + span * lobe_rate(array) / PHASE)


def sky_plan(array: Radiators) -> SkyPlan:
    """Choose the cheaper way to integrate the sky, for the whole batch."""
    if is_traced(array):
        return SkyPlan(array.points.x.shape[-1] <= _FEW_POINTS, None)
    array = jax.tree.map(np.asarray, array)
    with np.errstate(all="ignore"):
        sampled, paired = (
            float(np.max(work_of(array, by_pairs), initial=0, where=array.valid))
            for by_pairs in (False, True)
        )
    return SkyPlan(True, paired) if sampled > max(paired, _QUICK_WORK) else SkyPlan(False, sampled)


def sky_power(
    array: Radiators, currents: Complex[AnyArray, "*#batch port"], by_pairs: bool
) -> Float[AnyArray, "*batch"]:
    """Return P. It is NaN past `MOST_WORK`, or if the ground's resonances cannot be resolved."""
    result = jax.ShapeDtypeStruct((), float)
    return run_entries(_POWER[by_pairs], array, currents[..., None].astype(complex), (), result)


def work_limit(work: float | None) -> Limit:
    """Return the limit on the `work` of an integral, which holds if that is not known."""
    too_large = (
        "dipoles are so many and so widely spread that the sky integral needs {:.1g} terms, and "
        f"the limit is {MOST_WORK:.0g}; take a part of the array, or use gain, which needs no "
        "integral"
    )
    return Limit(work is None or work <= MOST_WORK, too_large, (work,))


def resolution_limit(array: Radiators, is_nan: Bool[AnyArray, "*batch"]) -> Limit:
    """Return the limit that the integral of a valid array has a value."""
    unresolved = (
        "the sky integral cannot resolve the pattern, as when layers resonate too sharply or are "
        "thousands of wavelengths thick; give them some loss, or use gain, which needs no integral"
    )
    return Limit(~(is_nan & array.valid), unresolved)


def prepared(
    array: Radiators,
    rate: Float[AnyArray, ""],
    diameter: Float[AnyArray, ""],
    work: Float[AnyArray, ""],
) -> tuple[Radiators, Integrand, Bool[AnyArray, ""]]:
    """Return one array at the origin, its integrand less the sources, and whether that is feasible.

    The number of nodes follows the `rate` and the `diameter` of `extent`, even if they are traced.
    """
    xp, stack, feasible = namespace(array), array.stack, work <= MOST_WORK
    rate, diameter = (xp.where(feasible, size, 1.0) for size in (rate, diameter))
    rule = elevations(without_gradient(array.points.place), stack, rate)
    if is_traced(stack) and may_resonate(stack):
        holds = rule.allows_derivatives()
        stack = jax.tree.map(lambda x: x if x.dtype == bool else _derivative_if(x, holds), stack)
    return _centred(array), Integrand(None, stack, rule, diameter), feasible & rule.resolved


def _power(
    array: Radiators, currents: Complex[AnyArray, "port 1"], by_pairs: bool
) -> Float[AnyArray, ""]:
    """Return P of one array."""
    xp, fixed = namespace(array), without_gradient(array)
    array, integrand, feasible = prepared(array, *extent(fixed), work_of(fixed, by_pairs))
    rows = integrand.rule.bands
    sources: Any
    if by_pairs:
        sources, row, term = _in_pair_blocks(array, currents), _rings_for_pairs, _of_pairs
        rows = -(-rows // _bands_for_pairs(integrand.rule))
    else:
        sources, row, term = array.parts(currents), _rings_for_arcs, _of_arcs
    # One row is summed even if it is of no use, to carry the NaN into a gradient.
    integrand, rows = integrand._replace(sources=sources), xp.where(feasible, rows, 1)
    return double_sum(row, term, rows, integrand, current_report()) * xp.where(
        feasible, 0.75, np.nan
    )


_POWER = {by_pairs: functools.partial(_power, by_pairs=by_pairs) for by_pairs in (False, True)}


@jax.custom_jvp
def _derivative_if(value: Array, holds: Array) -> Array:
    """Return `value`, with a derivative of NaN unless it `holds`."""
    return value


_derivative_if.defjvps(lambda tangent, _, __, holds: poison(tangent, holds), None)


def _rings_for_arcs(number: AnyArray, integrand: Integrand) -> tuple[AnyArray, Any]:
    """Return how many arcs it takes to sample the widest ring of a band, and its rings."""
    rings = integrand.rule.rings(number + np.arange(1))
    widest = integrand.diameter * namespace(rings).sin(without_gradient(rings.theta)).max()
    count = 1 + (highest_order(widest) // (2 * ARC)).astype(int)
    return count, (rings, count)


def field_on_arcs(number: AnyArray, band: Any, integrand: Integrand) -> tuple[Arcs, Fields]:
    """Return one of the `count` arcs that interleave to sample a band evenly, and its field."""
    (theta, _), count = band
    phi = (np.arange(ARC) + number / count) * (math.pi / ARC)
    arcs = Arcs(theta, namespace(phi).broadcast_to(phi, (NODES, ARC)))
    return arcs, total_field(integrand.sources, integrand.stack, arcs, sides=2)


def _of_arcs(number: AnyArray, band: Any, integrand: Integrand) -> AnyArray:
    """Return the share of one arc of a band."""
    (_, weights), count = band
    field = field_on_arcs(number, band, integrand)[1]
    return weights @ fast.norm(field).reshape(NODES, -1).sum(-1) / (2 * ARC * count)


def _in_pair_blocks(array: Radiators, currents: Complex[AnyArray, "port 1"]) -> PointSources:
    """Return all the points with a first axis of blocks. Those that fill it have no moment."""
    xp, count = namespace(array), array.points.x.shape[-1]
    size = _PAIR_POINTS if xp is np else min(count, _PAIR_POINTS)

    def cut(leaf: AnyArray) -> AnyArray:
        return xp.pad(xp.broadcast_to(leaf, count), (0, -count % size)).reshape(-1, size)

    return PointSources(jax.tree.map(cut, array.points), cut(array.moments(currents)[:, 0]))


def _bands_for_pairs(rule: Elevations) -> int:
    return 1 if is_traced(rule) else _PAIR_BANDS


def _rings_for_pairs(number: AnyArray, integrand: Integrand) -> tuple[AnyArray, Any]:
    """Return the number of pairs of blocks, and the rings of some bands."""
    bands, blocks = _bands_for_pairs(integrand.rule), len(integrand.sources.moments)
    return blocks * (blocks + 1) // 2, integrand.rule.rings(number * bands + np.arange(bands))


def _of_pairs(number: AnyArray, band: Any, integrand: Integrand) -> AnyArray:
    """Return the share of one pair of blocks. They are listed as `numerics.pairs` does."""
    blocks = len(integrand.sources.moments)
    shift, own = divmod(number, blocks)
    first, second = (
        jax.tree.map(lambda leaf, at=at: leaf[at], integrand.sources)
        for at in (own, (own + shift) % blocks)
    )
    power = kept(pairs.mutual_power)(first, second, integrand.stack, band)
    # Two different blocks also stand for the same pair in the other order.
    return (1 + (shift > 0)) * (power if is_traced(power) else float(power))
