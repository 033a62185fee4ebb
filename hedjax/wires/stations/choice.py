"""These choose when a few modes solve the copies. Where they give None, all unknowns are used."""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Int

from hedjax.numerics.arrays import AnyArray, is_traced, known
from hedjax.numerics.loops import batch_max, map_all
from hedjax.numerics.neighbours import close_pairs
from hedjax.numerics.stacking import each_entry, padded_to
from hedjax.wires.currents import Solved
from hedjax.wires.geometry import Placement
from hedjax.wires.mesher import Mesher, fits_memory, warn_of
from hedjax.wires.problem import Batch, Problem
from hedjax.wires.spacing import closest
from hedjax.wires.stations.building import element_of, station_of
from hedjax.wires.stations.element import Element, NotCovered
from hedjax.wires.stations.station import Station, stacked_stations
from hedjax.wires.steps import nan_unless

# Fewer copies than these do not repay the tables. A trace also gains by compiling less.
FEWEST_COPIES, FEWEST_TRACED = 48, 24
_UNSEEN_SPAN = 128  # wavelengths across a layout that cannot be seen when it is traced
_ROOMY_GAP = 1 / 2  # in sizes of the element: an unseen layout with no less takes fewer modes
_MOST_TRACED = 8  # frequencies and grounds in one traced call, whose tables are all held at once


def gap_and_span(element: Element, placements: Sequence[Placement]) -> tuple[float, float]:
    """Return the least distance between two copies' wires, up to two sizes, and the widest span."""
    runs, gap, span = element.runs, 2 * element.size, 0.0
    for placement in placements:
        copy, run = np.indices((len(placement.x), len(runs.start))).reshape(2, -1)
        start = placement.moved(copy, runs.start[run] + element.middle)
        step = placement.turned(copy, runs.step[run])
        i, j = close_pairs(start + step / 2, runs.length[run] / 2 + element.size)
        i, j = (each[copy[i] != copy[j]] for each in (i, j))
        gap = closest(start[i], step[i], start[j], step[j])[0].min(initial=gap)
        span = max(span, math.hypot(np.ptp(placement.x), np.ptp(placement.y)))
    return float(gap) * (1 + 1e-9), span


def fitting_station(element: Element, copies: int, gap: float, span: float) -> Station:
    """Return the station, if four complex matrices of all the copies' modes fit the memory."""
    station = station_of(element, gap, span)
    if not fits_memory(4 * 16 * (copies * int(station.modes.count[0])) ** 2):
        raise NotCovered("the station is too large for memory")
    return station


def on_host(mesher: Mesher, problem: Problem, with_currents: bool) -> Solved | None:
    """Solve one concrete problem of the batch that `mesher` serves."""
    topology, placement = mesher.topology, problem.placement
    if topology.copies < FEWEST_COPIES:
        return None
    try:
        element = element_of(topology, problem, mesher.refine)
        station = fitting_station(element, topology.copies, *gap_and_span(element, [placement]))
        has_doubts = len(element.galerkin.doubts.first) > 0  # which the currents weigh
        lines = problem.circuit.lines
        solved = station.solve(topology, placement, lines, with_currents or has_doubts)
    except (NotCovered, np.linalg.LinAlgError):
        return None
    if not np.isfinite(solved.impedance).all():
        return None
    mesher.notices += element.notices
    return solved


def elements_of(
    batch: Batch, most: float = math.inf
) -> tuple[list[Element], Int[np.ndarray, " n"]]:
    """Return the distinct elements of a flat batch, and the number of each problem's among them."""
    numbers, found = [], dict[Element, int]()
    for _, problem in each_entry(batch.problems.for_reducing(), batch.shape):
        element = element_of(batch.topology, problem, batch.refine)
        numbers.append(found.setdefault(element, len(found)))
        if len(found) > most:
            raise NotCovered("the batch has too many frequencies and grounds")
    return list(found), np.array(numbers)


def stations_of(
    elements: Sequence[Element], copies: int, extent: Callable[[Element], tuple[float, float]]
) -> Station:
    """Return the stacked stations of some elements, each for the gap and span of its `extent`."""
    return stacked_stations([fitting_station(each, copies, *extent(each)) for each in elements])


def _for_any_layout(elements: Sequence[Element], copies: int) -> tuple[Station, ...]:
    """Return stations down to the least gap, and then any with fewer modes for roomy layouts."""

    def extent(gap: float, element: Element) -> tuple[float, float]:
        wavelength = math.tau / float(element.problem.strata.wavenumber)
        return max(gap * element.size, element.least_gap), _UNSEEN_SPAN * wavelength

    crowded = stations_of(elements, copies, functools.partial(extent, 0))
    with contextlib.suppress(NotCovered):
        roomy = stations_of(elements, copies, functools.partial(extent, _ROOMY_GAP))
        if len(crowded.tiers) > 1 and roomy.modes.count.max() < crowded.modes.count.max():
            return crowded, roomy
    return (crowded,)


def when_traced(batch: Batch, with_currents: bool) -> Solved | None:
    """Solve a flat batch of which only the placement and the lines are traced."""
    topology, placement = batch.topology, batch.problems.placement
    is_fixed = not is_traced(batch.problems.for_reducing()) and batch.shape != (0,)
    if topology.copies < FEWEST_TRACED or batch.max_wavelengths or not is_fixed:
        return None
    values = known(placement)
    # Dipoles must give a value for any layout, and a station serves only most.
    if values is None and topology.is_dipoles:
        return None
    if values is not None and not np.isfinite(values).all():
        return None
    try:
        elements, numbers = elements_of(batch, _MOST_TRACED)
        if values is None:
            choices = _for_any_layout(elements, topology.copies)
        else:
            layouts = [each for _, each in each_entry(values, batch.shape)]
            extent = functools.partial(gap_and_span, placements=layouts)
            choices = (stations_of(elements, topology.copies, extent),)
    except NotCovered:
        return None
    warn_of(notice for element in elements for notice in element.notices)
    return solve_stations(batch, choices, numbers, with_currents)


@functools.partial(jax.jit, static_argnames="with_currents")
def solve_stations(
    batch: Batch, choices: tuple[Station, ...], numbers: Int[AnyArray, " n"], with_currents: bool
) -> Solved:
    """Solve each layout of a flat batch by its one of the stacked stations, or give NaN.

    Args:
        choices: The stations, and perhaps others for the layouts with no pair in the first tier.
    """

    @jax.jit
    def by(station: Station, one: Batch) -> Solved:
        varied = nan_unless(one.valid, (one.problems.placement, one.problems.circuit.lines))
        solved = station.solve(one.topology, *varied, with_currents)
        return nan_unless(one.valid & jnp.isfinite(solved.impedance).all(), solved)

    def solve(item: tuple[Batch, Int[AnyArray, ""]]) -> Solved:
        one, number = item
        crowded, *roomy = jax.tree.map(lambda x: x[number if len(x) > 1 else 0], choices)
        if not roomy:
            return by(crowded, one)
        shapes = jax.eval_shape(by, crowded, one)
        return jax.lax.cond(
            batch_max(crowded.is_crowded(one.problems.placement) * 1),
            lambda: by(crowded, one),
            lambda: jax.tree.map(lambda x, y: padded_to(x, y.shape), by(*roomy, one), shapes),
        )

    return map_all(solve, (batch, numbers))
