"""One mesh serves a range of designs, with a table's plan for each part of the band."""

import contextlib
import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jaxtyping import Int

from hedjax.model.antenna import are_joined
from hedjax.model.ground import Ground
from hedjax.model.limits import ElementError
from hedjax.model.media import media
from hedjax.numerics.arrays import AnyArray, without_gradient
from hedjax.numerics.loops import map_all
from hedjax.numerics.stacking import Tree, as_key, each_entry, rebatched, stacked
from hedjax.sommerfeld.potentials import Strata, TablePlan, serves
from hedjax.wires import mesher
from hedjax.wires.currents import Solved
from hedjax.wires.geometry import Topology
from hedjax.wires.mesh.demands import table_for
from hedjax.wires.mesh.discretisation import Discretisation
from hedjax.wires.mesh.survey import Survey
from hedjax.wires.plan.suitability import Gauges, Strains, are_within, bounds_of, keeps_its_spans
from hedjax.wires.problem import Batch, Problem
from hedjax.wires.solver import Currents
from hedjax.wires.steps import solve_or_nan

_MARGIN = 0.1  # by which the frequency, the heights and the distances may pass those planned for
# This is the ratio of one table's frequency to the last. Each serves down to 0.75, so they overlap.
_BAND_STEP = 0.85
_FREQUENCIES = 5  # of a band, at which each geometry is tried
_BETWEEN = 8  # steps from one example to the next, at which the mesh is tried
_ADDED = 4  # designs that the mesh does not suit, which are then cut for too in each round


def _at_own_frequency(problem: Problem) -> Problem:
    """Have the mesh follow the frequency itself, which keeps the edges of a gap on its nodes."""
    return problem._replace(band=problem.strata, band_circuit=problem.circuit.for_meshing())


def _spread_out(items: Sequence[Tree], count: int) -> list[Tree]:
    """Return up to `count` of the `items`, with the first and the last."""
    return [items[n] for n in np.unique(np.linspace(0, len(items) - 1, count).round().astype(int))]


def _samples(batch: Batch) -> list[Problem]:
    """Return some problems of each geometry and placement of a flat batch, across its band."""
    alike: dict[bytes, list[Problem]] = {}
    for _, problem in each_entry(_at_own_frequency(batch.problems), batch.shape):
        alike.setdefault(as_key((problem.geometry, problem.placement)), []).append(problem)
    samples = []
    for problems in alike.values():
        # The first is at the lowest frequency on the thinnest ground, and the last is the opposite.
        problems.sort(key=lambda x: (float(x.strata.wavenumber), abs(x.strata.indices).max()))
        samples += _spread_out(problems, _FREQUENCIES)
    return samples


def _between(first: Problem, second: Problem) -> Iterator[Problem]:
    """Yield the designs on the straight line from one to the other, at the first's frequency."""
    ends = [(each.geometry, each.placement) for each in (first, second)]
    for share in np.arange(1, _BETWEEN) / _BETWEEN:
        geometry, placement = jax.tree.map(lambda a, b, t=share: a + t * (b - a), *ends)
        yield first._replace(geometry=geometry, placement=placement)


def _bands(frequency: npt.ArrayLike, ground: Ground) -> list[Strata]:
    """Return each ground at the top of each part of the band."""
    top, bottom = (1 + _MARGIN) * np.asarray(frequency).max(), np.asarray(frequency).min()
    tops = top * _BAND_STEP ** np.arange(1 + math.floor(math.log(bottom / top, _BAND_STEP)))
    grounds = jax.tree.map(lambda leaf: np.broadcast_to(leaf, ground.shape), ground)
    bands = []
    for _, one in each_entry(grounds, ground.shape):
        for hertz in tops:
            band = jax.tree.map(np.asarray, Strata.of(media(one, hertz)))
            bands.append(band)
            if len(band.edges) <= bool(band.perfect):  # its closed form needs no table
                break
    return bands


def require_alike(planned: Topology, given: Topology, name: str) -> None:
    """Refuse wires that differ from those of a plan in their counts."""
    differences = {
        "wires, or points on them": planned.point_counts != given.point_counts,
        "copies": planned.copies != given.copies,
        "ports, loads or lines": (planned.gap_wires, planned.ports, planned.terminals)
        != (given.gap_wires, given.ports, given.terminals),
    }
    for what, differs in differences.items():
        if differs:
            raise ValueError(
                f"{name} has other {what} than the plan's first example; plan it by itself"
            )


class ExampleError(ElementError):
    """One example of a plan is at fault, and `example` is its number."""

    example = 0


def _checked_survey(topology: Topology, problem: Problem, first: Survey | None) -> Survey:
    """Survey one problem of an example, on the spans of the `first` if there is one."""
    own = mesher.checked_survey(topology, problem, ())
    mesher.require_at_frequency(topology, own, problem, ())
    if first is None:
        return own
    survey = Survey.of(topology, problem, first.joints, first.pins, first)
    joined = topology._replace(joints=tuple(first.joints.tolist()))
    if not (np.array_equal(own.joints, first.joints) and keeps_its_spans(joined, survey)):
        raise ValueError(
            "the wires cannot share a mesh with the first example's: they are joined otherwise, "
            "their gaps lie on other pieces, or they meet other layers; plan them by themselves"
        )
    return survey


def _surveys(batches: Sequence[Batch]) -> tuple[list[Survey], list[Survey]]:
    """Check and survey the examples. Return some to cut the mesh for, and all that it must suit."""
    samples, surveys = [_samples(batch) for batch in batches], list[Survey]()
    for number, (batch, problems) in enumerate(zip(batches, samples, strict=True)):
        try:
            require_alike(batches[0].topology, batch.topology, "it")
            for problem in problems:
                surveys.append(_checked_survey(batch.topology, problem, next(iter(surveys), None)))
        except ValueError as fault:
            cause = fault if isinstance(fault, ElementError) else ElementError(str(fault))
            place = f"in example {number}, " * (len(batches) > 1)
            error = ExampleError(place + cause.template, cause.indices, wires=cause.wires)
            error.example = number
            raise error from None
    first = surveys[0]
    topology = batches[0].topology._replace(joints=tuple(first.joints.tolist()))
    chosen = [surveys[end - 1] for end in itertools.accumulate(map(len, samples))]
    for one, other in itertools.pairwise(samples):
        for problem in (x for end in {0, len(one) - 1} for x in _between(one[end], other[-1])):
            with contextlib.suppress(ValueError):  # wires may cross on the way
                mesher.checked_joints(topology, problem.geometry, problem.placement, ())
                survey = Survey.of(topology, problem, first.joints, first.pins, first)
                if keeps_its_spans(topology, survey):
                    surveys.append(survey)
    return _spread_out(chosen, _ADDED), surveys


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class MeshPlan:
    """It solves any design whose `Strains` on its mesh are within its bounds, and else is NaN."""

    mesh: Discretisation
    survey: Survey  # of the first example, for its spans
    gauges: Gauges
    bounds: Strains
    # These three have a first axis for the parts of the band on each ground.
    bands: Strata
    tables: TablePlan
    jobs: Int[AnyArray, " band"]
    topology: Topology = dataclasses.field(metadata={"static": True})
    refine: int = dataclasses.field(metadata={"static": True})

    @classmethod
    def of(
        cls, batches: Sequence[Batch], frequency: npt.ArrayLike, ground: Ground, may_differ: bool
    ) -> "MeshPlan":
        """Plan for the flat `batches` of some examples. Copies that `may_differ` share no mesh."""
        topology, refine = batches[0].topology, batches[0].refine
        copies = tuple(range(topology.copies)) if may_differ else (0,) * topology.copies
        chosen, surveys = _surveys(batches)
        topology = topology._replace(lookalikes=copies, joints=tuple(surveys[0].joints.tolist()))
        notices = (mesher.notices_of(topology, each, each.problem.strata) for each in chosen)
        mesher.warn_of(itertools.chain(*notices))
        bands = _bands(frequency, ground)
        tables = [
            table_for(surveys, band, None, refine, heights_vary=True, margin=_MARGIN)
            for band in bands
        ]
        fullest = max(tables, key=lambda table: table.regions.rows.max())
        while True:  # It ends, since a mesh suits every design that it was cut for.
            cut = mesher.checked_mesh(topology, chosen, refine, on_host=False, is_planned=True)
            mesh = cut.discretisation(fullest)
            gauges = Gauges.of(topology, mesh, chosen)
            strains = functools.partial(gauges.strains, topology, mesh, refine=refine)
            bounds = bounds_of(chosen, list(map(strains, chosen)))
            unsuited = [each for each in surveys if not are_within(strains(each), bounds)]
            if not unsuited:
                break
            chosen += _spread_out(unsuited, _ADDED)
        jobs = np.array([len(table.jobs) for table in tables])
        of_bands = stacked(bands), stacked(tables, fill=None), jobs
        return cls(mesh, surveys[0], gauges, bounds, *of_bands, topology, refine)

    def solve(self, batch: Batch) -> Currents:
        given, planned = batch.topology, self.topology
        require_alike(planned, given, "the antenna")
        if len(set(given.lookalikes)) > 1 and len(set(planned.lookalikes)) == 1:
            raise ValueError(
                "the copies may differ in height or size, and those of the plan are all alike; "
                "give the plan an example that has those fields for each copy"
            )
        if batch.problems.strata.edges.shape[-1] != self.bands.edges.shape[-1]:
            raise ValueError("the ground has other layers than the plan's; make a plan for it")
        flat = batch.flat()
        return Currents(batch, rebatched(_solve(self, flat), flat.shape, batch.shape))


@jax.jit
def _solve(plan: MeshPlan, batch: Batch) -> Solved:
    """Solve each problem of a flat batch with the first table that serves it, or give NaN."""
    topology = batch.topology._replace(joints=plan.topology.joints)

    def solve(one: Batch) -> Solved:
        problem = _at_own_frequency(one.problems)
        fixed, like = without_gradient(problem), plan.survey
        survey = Survey.of(topology, fixed, like.joints, like.pins, like)
        strains = plan.gauges.strains(topology, plan.mesh, survey, plan.refine)
        served = jax.vmap(serves, (0, None))(plan.bands, fixed.strata)
        suits = keeps_its_spans(topology, survey) & are_within(strains, plan.bounds) & served.any()
        if batch.topology.joints is None:  # they are wherever the points meet
            radii = fixed.geometry.radius[:, topology.wire_of_point]
            points = fixed.geometry.points
            suits &= are_joined(points, points[:, like.joints], radii).all()
        else:
            suits &= batch.topology.joints == topology.joints
        table, jobs = jax.tree.map(lambda x: x[jnp.argmax(served)], (plan.tables, plan.jobs))
        mesh = plan.mesh.with_table(table, jobs)
        return solve_or_nan(topology, problem, mesh, one.valid & suits, with_currents=True)

    return map_all(solve, batch)
