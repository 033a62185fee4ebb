"""An element is reduced for the gaps and distances of a layout.

The last few elements and stations are kept, by value, since a program that tries many layouts calls
the solver with the same element each time. These are the solver's only caches. A plan needs none.
"""

import dataclasses
import functools
import math

import jax
import numpy as np

from hedjax.model.ranges import FLOAT64
from hedjax.numerics import host
from hedjax.numerics.interpolation import FitError
from hedjax.numerics.stacking import as_key
from hedjax.wires.geometry import Geometry, Placement, Topology
from hedjax.wires.modes import ModeCurrents, Modes
from hedjax.wires.problem import Problem
from hedjax.wires.stations.element import Element, NotCovered
from hedjax.wires.stations.reduction import find_modes
from hedjax.wires.stations.rules import fit_rule
from hedjax.wires.stations.station import Station, Tier

_TOL, _TIGHTER = 1e-4, 0.25  # of the largest coupling, and its factor for a step of `refine`
_WIDER_GAPS = 1 / 2, 2.0  # in sizes of the element, from which cheaper rules take over
_KEPT = 8


@dataclasses.dataclass(frozen=True)
class _Alone:
    """These arguments of an `Element` compare by their values."""

    topology: Topology
    refine: int
    values: bytes
    problem: Problem = dataclasses.field(compare=False)


@functools.lru_cache(_KEPT)
def _element(alone: _Alone) -> Element:
    try:
        with host.eager_float64():
            return Element(alone.topology, alone.problem, alone.refine)
    except ValueError as fault:
        raise NotCovered(str(fault)) from None


def element_of(topology: Topology, problem: Problem, refine: int) -> Element:
    """Return the first copy of a concrete problem, whose placement and lines are not read."""
    if len(set(topology.lookalikes)) > 1:
        raise NotCovered("the copies differ")
    geometry = Geometry(*(field[:1] for field in problem.geometry))
    origin = Placement(*np.zeros((3, 1)))
    problem = problem.for_reducing()._replace(geometry=geometry, placement=origin)
    problem = jax.tree.map(np.array, problem)
    return _element(_Alone(topology._replace(lookalikes=(0,)), refine, as_key(problem), problem))


def station_of(element: Element, gap: float, span: float) -> Station:
    """Serve copies whose wires are `gap` or more apart, and whose origins are within `span`."""
    size = element.size
    span = max(span + 2 * float(np.hypot(*element.middle[:2])), size)
    wavelengths = (span + 2 * element.radius) * element.problem.strata.wavenumber / math.tau
    if not (gap >= element.least_gap and wavelengths <= FLOAT64.farthest):
        raise NotCovered("the copies are too near or too far apart")
    # In steps of √2, so that like layouts share their tables.
    gap = size * 2 ** (math.floor(2 * math.log2(min(gap / size, _WIDER_GAPS[-1]))) / 2)
    span = 2 ** (math.ceil(2 * math.log2(span)) / 2)
    if (station := _station(element, max(gap, element.least_gap), span)) is None:
        raise NotCovered("no few modes describe the element at this gap")
    return station


@functools.lru_cache(_KEPT)
def _station(element: Element, gap: float, span: float) -> Station | None:
    """Return None if there is none, which is as well worth keeping."""
    tol, across = _TOL * _TIGHTER ** (element.refine - 1), 2 * element.radius
    wider = [each * element.size for each in _WIDER_GAPS]
    gaps = [gap, *(each for each in wider if each > 1.5 * gap and each + across < span)]
    spacings = [0.0, *(each + across for each in gaps[1:])]
    ranges = zip(gaps, spacings, [*spacings[1:], span], strict=True)
    try:
        with host.eager_float64():
            rules = [fit_rule(element, *each, tol) for each in ranges]
        currents = find_modes(element, rules, tol)
    except (NotCovered, FitError, np.linalg.LinAlgError):
        return None
    modes = Modes((currents.T @ element.matrix @ currents)[None], np.array(currents.shape[1:]))
    assembled = element.topology, element.problem, element.mesh, element.galerkin
    return Station(
        modes=modes,
        currents=ModeCurrents.of(currents[None] + 0j, *assembled),
        panels=element.galerkin.placed,
        middle=element.middle,
        tiers=tuple(
            Tier(np.array(spacing), rule.table, (rule.moments @ currents).T)
            for spacing, rule in zip(spacings, rules, strict=True)
        ),
    )
