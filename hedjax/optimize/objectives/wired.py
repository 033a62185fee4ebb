"""How a search solves wires, at one frequency on one ground.

Like copies that only move and turn are a station, which is quick to compile and to solve. Any
other wires take the general solver.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np

from hedjax import wires
from hedjax.arrays import Radiators, lie_of, of_wires
from hedjax.model.antenna import Antenna
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.optimize.feasible.space import Space

Case = tuple[float, Ground]  # a frequency and one ground

_PLACEMENT = {"x", "y", "angle"}
# What a step costs, in the units of `Objective._work`. For the general solver, a pair of wires and
# one wire alone. For a station, a pair of nodes, the cube of the unknowns, and the rest.
_WORK_OF_WIRES = 20_000, 200_000
_WORK_OF_STATION = 3.0, 3e-3, 10_000


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _StationCase:
    frequency: Any
    ground: Ground
    station: wires.Station
    lie: tuple[bool, bool] = field(metadata={"static": True})

    def _coupled(self, dipoles: Dipoles) -> Any:
        return self.station.solve(wires.Placement.of(dipoles))

    def impedance(self, dipoles: Dipoles) -> Any:
        return self._coupled(dipoles).impedance

    def solved(self, dipoles: Dipoles) -> tuple[Radiators, Any]:
        solution = wires.of_station(self._coupled(dipoles))
        array = of_wires(solution, self.frequency, self.ground, *self.lie)
        return array, array.coupling


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _GeneralCase:
    """The solver tabulates the ground for each layout."""

    frequency: Any
    ground: Ground
    element: Antenna | None
    shared: dict[str, Any]  # fields that all wires have alike, which the solver makes use of
    options: dict[str, Any]
    settings: tuple[tuple[str, Any], ...] = field(metadata={"static": True})

    def _call(self, solver: Any, dipoles: Dipoles) -> tuple[Any, Dipoles | Antenna]:
        array = dipoles.replace(**self.shared)
        placed = array if self.element is None else self.element.placed(array)
        options = self.options | dict(self.settings)
        return solver(placed, self.frequency, self.ground, **options), placed

    def impedance(self, dipoles: Dipoles) -> Any:
        return self._call(wires.impedance_matrix, dipoles)[0]

    def solved(self, dipoles: Dipoles) -> tuple[Radiators, Any]:
        solution, placed = self._call(wires.solve, dipoles)
        array = of_wires(solution, self.frequency, self.ground, *lie_of(placed))
        return array, array.coupling


class Wired(NamedTuple):
    """The wires of a search: straight `Dipoles`, or copies of an `element`."""

    element: Antenna | None
    cases: Sequence[Case]
    options: dict[str, Any]

    def _reduced(self, space: Space) -> list[Any] | None:
        """The element in each case, if the layouts of `space` differ in placement alone."""
        if not _PLACEMENT.issuperset(space.varied) or space.leaders is not None:
            return None
        start = space.dipoles(space.refuge)
        array = start if self.element is None else self.element.placed(start)
        try:
            return [wires.Job(array, *case, **self.options).element() for case in self.cases]
        except wires.NotCovered:
            return None

    def least_gap(self, space: Space) -> float | None:
        """The least `wire_gap` at which they are a station."""
        elements = self._reduced(space)
        return None if elements is None else max(map(wires.least_gap, elements))

    def plan(self, space: Space) -> tuple[list[Any], float]:
        """What solves each case for any layout of `space`, and the work of a step."""
        try:
            return self._stations(space)
        except wires.NotCovered:
            pair, own = _WORK_OF_WIRES
            owns = 1 if _PLACEMENT.issuperset(space.varied) else space.count
            each = len(self.element.wires) if self.element else 1
            work = pair * (each * space.count) ** 2 / 2 + own * each * owns
            return self._general(space), len(self.cases) * work

    def _stations(self, space: Space) -> tuple[list[Any], float]:
        if (elements := self._reduced(space)) is None:
            raise wires.NotCovered
        cases, work = [], 0.0
        for case, element in zip(self.cases, elements, strict=True):
            gap = max(space.wire_gap or 0, space.spacing - 2 * element.reach)
            station = wires.station_of(element, gap, space.span).for_search()
            cases.append(_StationCase(*case, station, element.lie))
            nodes, unknowns = station.levels[-1].dipoles.shape[1], len(station.own) * space.count
            work += np.dot(_WORK_OF_STATION, [(nodes * space.count) ** 2 / 2, unknowns**3, 1])
        return cases, work

    def _general(self, space: Space) -> list[Any]:
        shared = {
            name: values[0] or None
            for name, values in space.start.items()
            if name in ("height", "length", "radius")
            and name not in space.varied
            and not np.ptp(values)
        }
        # The solver makes room for the longest and slowest wire that any layout can have.
        lowest = Dipoles(0, 0, space.extremes("height")[0])
        longest = (
            lowest.replace(length=space.extremes("length")[1], radius=space.start["radius"].min())
            if self.element is None
            else self.element.placed(lowest)
        )
        waves = max(wires.Job(longest, *case).wavelengths() for case in self.cases)
        options = {name: value for name, value in self.options.items() if value is not None}
        options.pop("max_wavelengths", None)
        settings = (
            ("refine", options.pop("refine", 1)),
            ("max_wavelengths", min(math.ceil(2.02 * waves) / 2, wires.MAX_WAVELENGTHS)),
        )
        arrays = {name: np.asarray(value, float) for name, value in options.items()}
        general = functools.partial(_GeneralCase, shared=shared, options=arrays, settings=settings)
        return [general(*case, self.element) for case in self.cases]
