"""Reduce an element for the gaps and distances of a layout, and keep the last few."""

import functools
import math
import pickle
from dataclasses import replace

import jax
import numpy as np

from hedjax.model.ranges import FLOAT64
from hedjax.numerics import host
from hedjax.numerics.interpolation import FitError
from hedjax.wires import basis
from hedjax.wires.assembly import Entry
from hedjax.wires.stations.element import Element, NotCovered, alone, to_nodes
from hedjax.wires.stations.modes import find_modes
from hedjax.wires.stations.rules import Rule, fit_rule
from hedjax.wires.stations.station import Level, Station
from hedjax.wires.structure import Topology

TOL, _TIGHTER = 1e-4, 0.25  # of the largest coupling, and its factor for a step of `refine`
# Gaps, in sizes of the element: the least that is covered, and those from which cheaper rules take
# over. The least is also this many radii, past which a wire acts from its axis.
_LEAST_GAP, _WIDER_GAPS, _LEAST_RADII = 1 / 8, (1 / 2, 2.0), 20
_SLOPING_GAP = 1 / 4  # of a run that slopes: its table grows as the square of its nodes
_KEPT = 8  # elements, and stations of them


@functools.lru_cache(_KEPT)
def _element(pickled: bytes) -> Element:
    return Element.of(*pickle.loads(pickled))


def element_of(topology: Topology, entry: Entry, refine: int) -> Element:
    """The first copy of a concrete entry, whose placement is not read. The last few are kept."""
    if len(set(topology.lookalikes)) > 1:
        raise NotCovered("the copies differ")
    topology, entry = alone(topology, entry)
    with host.eager_float64():
        return _element(pickle.dumps((topology, jax.tree.map(np.array, entry), refine)))


def least_gap(element: Element) -> float:
    """In metres, between the axes of two copies' wires."""
    runs, jacket = element.runs, float(element.entry.shape.jacket.max())
    sloping = float(runs.length[runs.step[:, 2] != 0].max(initial=0))
    return max(_LEAST_GAP * element.size, _SLOPING_GAP * sloping, _LEAST_RADII * jacket)


def station_of(element: Element, gap: float, span: float, is_hidden: bool = False) -> Station:
    """For copies whose wires are `gap` or more apart, and whose origins are within `span`.

    Args:
        is_hidden: Whether the gap is only a bound, so that fewer modes may often serve.

    Raises:
        NotCovered: If the general path has to solve them.
    """
    least, size = least_gap(element), element.size
    span = max(span + 2 * float(np.hypot(*element.middle[:2])), size)
    wavelengths = (span + 2 * element.radius) * element.entry.strata.wavenumber / math.tau
    if not (gap >= least and wavelengths <= FLOAT64.farthest):
        raise NotCovered("the copies are too near or too far apart")
    # In steps of √2, so that like layouts share their tables.
    gap = size * 2 ** (math.floor(2 * math.log2(min(gap / size, _WIDER_GAPS[-1]))) / 2)
    span = 2 ** (math.ceil(2 * math.log2(span)) / 2)
    with host.eager_float64():
        found = _station(element, max(gap, least), span, is_hidden)
    if isinstance(found, str):
        raise NotCovered(found)
    return found


@functools.lru_cache(_KEPT)
def _station(element: Element, gap: float, span: float, is_hidden: bool) -> Station | str:
    """Or the reason why there is none, which is as well worth keeping."""
    tol, across = TOL * _TIGHTER ** (element.refine - 1), 2 * element.radius
    wider = [each * element.size for each in _WIDER_GAPS]
    gaps = [gap, *(each for each in wider if each > 1.5 * gap and each + across < span)]
    spacings = [0.0, *(each + across for each in gaps[1:])]
    try:
        ranges = zip(gaps, spacings, [*spacings[1:], span], strict=True)
        rules = [fit_rule(element, *each, tol) for each in ranges]
        station = _reduced(element, rules, spacings, tol)
        if is_hidden and len(rules) > 1:
            roomy = _reduced(element, rules[1:], spacings[1:], tol)
            station = replace(station, roomy=roomy if len(roomy.own) < len(station.own) else None)
    except (NotCovered, FitError, np.linalg.LinAlgError) as fault:
        return str(fault)
    return station


def _reduced(element: Element, rules: list[Rule], spacings: list[float], tol: float) -> Station:
    modes = find_modes(element, rules, tol)
    levels = tuple(
        Level(spacing, rule.table, (rule.moments @ modes).T)
        for spacing, rule in zip(spacings, rules, strict=True)
    )
    panels = element.panels
    moments = np.stack([element.moments(panels, n, basis.SHAPES) for n in range(len(panels.start))])
    currents = to_nodes(basis.SHAPES) @ moments @ modes / panels.length[:, None, None]
    own, lines = modes.T @ element.system @ modes, element.entry.circuit.lines
    middle = np.asarray(complex(*element.middle[:2]))
    return Station(element.topology, own, lines, middle, levels, (*panels[:2], currents))
