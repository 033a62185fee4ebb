"""This plan serves many like copies of one element, of which only the layout varies."""

import contextlib
import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Shaped

from hedjax.model.antenna import Antenna
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.numerics.arrays import AnyArray, is_traced, namespace
from hedjax.numerics.stacking import as_key, each_entry, rebatched, stacked
from hedjax.wires.geometry import Topology
from hedjax.wires.mesher import warn_of
from hedjax.wires.plan.meshed import require_alike
from hedjax.wires.problem import Batch, Problem, batch_of
from hedjax.wires.solver import Currents
from hedjax.wires.stations import choice
from hedjax.wires.stations.element import Element, NotCovered
from hedjax.wires.stations.station import Station

_NEARER, _WIDER = 0.7, 1.3  # than the examples, which the copies may come and go
_SAME = 1e-12  # of a value that is the planned one, but was rounded otherwise under jit

Values = list[Shaped[AnyArray, "..."]]


def _fixed_values(problem: Problem) -> Values:
    """Return all the values that a station is built for."""
    circuit = problem.for_reducing().circuit
    return jax.tree.leaves((problem.geometry, circuit, problem.strata, problem.wave_impedance))


def _circuits(batch: Batch) -> set[bytes]:
    """Return a key for each distinct frequency with its wires' loads, in a concrete batch."""
    circuits = batch.problems.for_reducing().circuit
    return {as_key(circuit) for _, circuit in each_entry(circuits, batch.shape)}


def _without_derivative(values: Values) -> Float[AnyArray, ""]:
    """Return 1, with a derivative of NaN in each of the `values`: that of √x² at x = 0."""
    changes = [(x - jax.lax.stop_gradient(x)) for x in values if is_traced(x) and x.dtype != bool]
    return 1 + sum(jnp.sqrt((change * change.conj()).real).sum() for change in changes)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class StationPlan:
    """It solves any layout of the planned elements within its gap and span, and else is NaN."""

    # Both have a first axis for the frequencies and grounds.
    stations: Station
    planned: Values  # the `_fixed_values` of each
    gap: Float[AnyArray, ""]  # the least distance between the wires of two copies
    span: Float[AnyArray, ""]  # the most between their origins
    topology: Topology = dataclasses.field(metadata={"static": True})
    refine: int = dataclasses.field(metadata={"static": True})

    @classmethod
    def of(cls, batches: Sequence[Batch]) -> "StationPlan":
        """Plan for the flat `batches` of some examples, or raise `NotCovered`."""
        first = batches[0]
        if first.topology.copies < choice.FEWEST_TRACED or first.max_wavelengths:
            raise NotCovered("the copies are few")
        for number, batch in enumerate(batches):
            require_alike(first.topology, batch.topology, f"example {number}")
            leaves = zip(batch.problems.geometry, first.problems.geometry, strict=True)
            is_same = all((own == planned[0, 0]).all() for own, planned in leaves)
            is_same &= batch.topology.default_gaps == first.topology.default_gaps
            if not (is_same and _circuits(batch) <= _circuits(first)):
                raise NotCovered("the elements differ")
        layouts = [x for b in batches for _, x in each_entry(b.problems.placement, b.shape)]

        def extent(element: Element) -> tuple[float, float]:
            gap, span = choice.gap_and_span(element, layouts)
            return min(gap, max(_NEARER * gap, element.least_gap)), _WIDER * span

        return cls._of(first, extent)

    @classmethod
    def for_search(
        cls,
        wires: Dipoles | Antenna,
        frequency: float,
        ground: Ground,
        gap: float,
        spacing: float,
        span: float,
        **options: Any,
    ) -> "StationPlan":
        """Plan for any layout whose wires keep a `gap` and whose origins keep a `spacing`.

        Copies that come nearer get rough values, since NaN would stop a descent that passes by.
        """
        batch = batch_of(wires, frequency, ground, **options).flat()
        plan = cls._of(batch, lambda element: (max(gap, spacing - 2 * element.reach), span))
        tables = [tier.table.for_search() for tier in plan.stations.tiers]
        return dataclasses.replace(plan, stations=plan.stations.with_tables(tables))

    @classmethod
    def _of(cls, batch: Batch, extent: Callable[[Element], tuple[float, float]]) -> "StationPlan":
        elements = choice.elements_of(batch)[0]
        first, (gap, span) = elements[0], extent(elements[0])
        stations = choice.stations_of(elements, batch.topology.copies, lambda _: (gap, span))
        warn_of(notice for element in elements for notice in element.notices)
        topology = batch.topology._replace(
            joints=tuple(first.mesh.joints.tolist()),
            may_slope=bool(first.runs.step[:, 2].any()),
            may_be_buried=first.lowest < 0,
        )
        planned = stacked([_fixed_values(element.problem) for element in elements])
        return cls(stations, planned, np.array(gap), np.array(span), topology, batch.refine)

    @property
    def nodes_and_modes(self) -> tuple[int, int]:
        """A copy has this many nodes and this many modes, where it is far from the others."""
        *_, modes, nodes = self.stations.tiers[-1].dipoles.shape
        return nodes, modes

    def _matches(self, given: Topology, values: Values) -> Bool[AnyArray, "problem planned"]:
        """Say which of the planned elements each problem of a flat batch has."""
        xp = namespace(self.planned, values)
        # The values do not tell a default gap from one of 1 m, nor which points are joined.
        has_joints = given.joints in (None, self.topology.joints)
        matches = np.bool_(has_joints and given.default_gaps == self.topology.default_gaps)
        for own, planned in zip(values, self.planned, strict=True):
            # The plan holds the geometry of one copy, which broadcasts with that of all.
            second_axes = planned.shape[1:2], (self.topology.copies,)
            if own.shape[2:] != planned.shape[2:] or own.shape[1:2] not in second_axes:
                raise ValueError("the ground's layers are not the plan's; plan anew")
            is_same = xp.isclose(own[:, None] * 1.0, planned * 1.0, rtol=_SAME, atol=0)
            matches = matches & is_same.all(axis=tuple(range(2, is_same.ndim)))
        return matches

    def solve(self, batch: Batch) -> Currents:
        require_alike(self.topology, batch.topology, "the antenna")
        flat = batch.flat()
        values, stations = _fixed_values(flat.problems), self.stations
        matches = self._matches(batch.topology, values)
        numbers, valid = matches.argmax(axis=1), matches.any(axis=1)
        if not is_traced(flat.problems.for_reducing(), self) and not valid.all():
            # What can be seen while the call is traced need not have been planned for.
            with contextlib.suppress(NotCovered):
                elements, own = choice.elements_of(flat)
                extent = float(self.gap), float(self.span)
                stations = choice.stations_of(elements, self.topology.copies, lambda _: extent)
                numbers, valid = own, np.True_
        flat = dataclasses.replace(flat, valid=flat.valid & valid)
        solved = choice.solve_stations(flat, (stations,), numbers, with_currents=True)
        guard = _without_derivative(values)
        solved = jax.tree.map(lambda x: x * guard if x.dtype.kind in "fc" else x, solved)
        if stations is self.stations:
            # The plan knows how its wires lie, though they may be traced here.
            slopes, is_buried = self.topology.may_slope, self.topology.may_be_buried
            topology = batch.topology._replace(may_slope=slopes, may_be_buried=is_buried)
            batch = dataclasses.replace(batch, topology=topology)
        return Currents(batch, rebatched(solved, flat.shape, batch.shape))


def least_gap(wires: Dipoles | Antenna, frequency: float, ground: Ground, **options: Any) -> float:
    """Return the least gap between the copies' wires at which a few modes serve."""
    (element,), _ = choice.elements_of(batch_of(wires, frequency, ground, **options).flat())
    return element.least_gap
