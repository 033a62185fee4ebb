"""Besides the values, the solver needs only the mesh, its integrals and its table's plan."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Int

from hedjax.numerics.arrays import AnyArray
from hedjax.numerics.stacking import concatenated
from hedjax.sommerfeld.potentials import ROWS, TablePlan
from hedjax.wires.basis import DEGREE
from hedjax.wires.breakpoints import roles_and_wires
from hedjax.wires.geometry import Topology
from hedjax.wires.mesh import cutting
from hedjax.wires.mesh.demands import clusters_of
from hedjax.wires.mesh.features import find_features
from hedjax.wires.mesh.grading import ranges
from hedjax.wires.mesh.joints import Stretches, ends_across, half_sunk, in_joints
from hedjax.wires.mesh.levels import Levels, Segments
from hedjax.wires.mesh.neighbours import Neighbours
from hedjax.wires.mesh.numbering import Numbering, number
from hedjax.wires.mesh.quadrature import SQUARE, Design, Pairs, Quads, near_pairs, near_quads
from hedjax.wires.mesh.survey import Survey

# The first two quads are the whole square. The second is for a far straight with its own image,
# and counts half, since the transpose adds the rest.
WHOLE, HALVED = 0, 1
_TINY = 0.2  # radii


class Integrals(NamedTuple):
    """These Gauss rules take each pair of straights once, so they sum to half of a matrix."""

    first: Int[AnyArray, " integral"]
    second: Int[AnyArray, " integral"]
    quad: Int[AnyArray, " integral"]
    direct: Bool[AnyArray, " integral"]  # whether the direct wave is wanted
    region: Int[AnyArray, " integral"]  # of the table, or −1 if the ground's wave is not wanted


class Counts(NamedTuple):
    """Once a list has been padded, only so many of its entries are in use."""

    placed: Int[AnyArray, ""]
    integrals: Int[AnyArray, ""]
    jobs: Int[AnyArray, ""]  # of the table


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Discretisation:
    """It holds no length, so it serves every geometry that is near enough to those it is for."""

    joints: Int[AnyArray, " point"]
    pins: Int[AnyArray, "copy point"]
    prototype: Int[AnyArray, " copy"]
    levels: Levels
    on_segments: Numbering  # with a matrix for each prototype
    on_panels: Numbering  # likewise
    in_array: Numbering  # of the placed panels, with one matrix
    owns: Bool[AnyArray, "panel shape"]  # whether that amplitude is the one of an unknown
    integrals: Integrals
    quads: Quads
    neighbours: Neighbours
    in_joints: Stretches
    half_sunk: Stretches
    table: TablePlan
    counts: Counts
    # The numbers of rows of a table's cell to compile for: none in free space.
    rows: tuple[int, ...] = dataclasses.field(metadata={"static": True})

    def for_host(self) -> "Discretisation":
        """Ask for the one kernel that can read any table, and so serves every antenna."""
        return dataclasses.replace(self, rows=ROWS if self.rows else ())

    def with_table(self, table: TablePlan, jobs: Int[AnyArray, ""]) -> "Discretisation":
        return dataclasses.replace(self, table=table, counts=self.counts._replace(jobs=jobs))


def design_of(levels: Levels, survey: Survey) -> Design:
    """Lay a mesh on the wires of a survey."""
    straights = levels.laid(survey.geometry, survey.breakpoints.place, survey.problem.placement)[1]
    scale = levels.on_all(survey.waves.scale[levels.segments.span])
    return Design(straights, scale, survey.problem.band)


def _far_pairs(
    design: Design, level: slice, partners: Int[np.ndarray, "2 n"], near: Pairs
) -> Pairs:
    """List the waves that are not `near`, of each straight with its range of `partners`."""
    starts, stops = partners
    first, offset = ranges(stops - starts)
    first, second = level.start + first, level.start + starts[first] + offset
    pairs, count = Pairs.with_all_waves(first, second, design), len(design.scale)
    low, high = np.minimum(near.first, near.second), np.maximum(near.first, near.second)
    at = np.searchsorted(first * count + second, low * count + high)
    pairs.direct[at] &= ~near.direct
    pairs.ground[at] &= ~near.ground
    return pairs.take(pairs.direct | pairs.ground)


def _between_segments(near: Pairs, levels: Levels) -> Pairs:
    """List the pairs of segments in some pairs of panels."""
    start = levels.slices[1].start
    first, second = levels.panel_ends[near.first - start], levels.panel_ends[near.second - start]
    rows, columns = (ends[:, 1] - ends[:, 0] + 1 for ends in (first, second))
    pair, both = ranges(rows * columns)
    i, j = np.divmod(both, columns[pair])
    pairs = near.take(pair)._replace(first=first[pair, 0] + i, second=second[pair, 0] + j)
    return pairs.take((near.first != near.second)[pair] | (i <= j))


class Mesh:
    """Its panels and segments serve all `surveys`. The costly lists are not yet made.

    One that `is_planned` also lists the neighbours that other designs may have.
    """

    def __init__(
        self, topology: Topology, surveys: Sequence[Survey], refine: int, is_planned: bool = False
    ) -> None:
        self.surveys, self.refine = surveys, refine
        spans, fine = surveys[0].spans, cutting.Fineness.of(refine)
        featured = [(survey, find_features(survey)) for survey in surveys]
        parts = cutting.cut_into_panels(featured, fine)
        self.prototype, parts = cutting.share_meshes(spans.copy, parts, topology.lookalikes)
        cuts = cutting.cut_into_segments(featured, parts, fine)
        roles = roles_and_wires(topology, len(surveys[0].problem.band.edges))[0]
        panel = cutting.panel_of_segments(featured, parts, cuts, roles)

        first = np.flatnonzero(np.diff(panel, prepend=-1))
        ends = np.stack([first, np.append(first[1:], len(panel)) - 1], axis=1)
        cluster = np.unique(clusters_of(spans)[cuts.span], return_inverse=True)[1]
        shared = (name for name in Segments._fields if name in spans._fields)
        inherited = {name: getattr(spans, name)[cuts.span] for name in shared}
        fractions = np.stack([cuts.low, cuts.high], axis=1)
        # A segment has its span's node where it reaches that end, and otherwise a new one.
        inner = spans.nodes.max() + 1 + np.arange(len(panel))[:, None] + [0, 1]
        nodes = np.where(fractions == [0, 1], spans.nodes[cuts.span], inner)
        radii = np.min([x.spans.length / x.jackets for x in surveys], axis=0)[cuts.span]
        is_tiny = radii * (cuts.high - cuts.low) < _TINY
        across = ends_across(nodes, spans.step[cuts.span] * ~is_tiny[:, None])
        segments = Segments(cuts.span, fractions, panel, cluster, across, is_tiny, **inherited)
        group = self.prototype[segments.copy]
        counts = np.bincount(group[first])
        copy, own = ranges(counts[self.prototype])
        source = (np.cumsum(counts) - counts)[self.prototype[copy]] + own
        self.levels = Levels(segments, ends, copy, source)

        degree = np.max([cutting.degrees(x, cuts, nodes, fine) for x in surveys], axis=0)
        self.on_segments, _ = number(group, nodes, degree)
        # A panel of one segment keeps that degree, and any other has all the shapes.
        degree, nodes = np.where(first < ends[:, 1], DEGREE, degree[first]), nodes[ends, [0, 1]]
        self.on_panels, self._owns = number(group[first], nodes, degree)
        nodes = nodes[source] + (nodes.max() + 1) * copy[:, None]
        self.in_array, _ = number(0 * copy, nodes, degree[source])
        self._designs = [design_of(self.levels, survey) for survey in surveys]
        self.neighbours = Neighbours.of(self.levels, self._designs, is_planned)
        self.in_joints = in_joints(self.levels, surveys[0])
        self.half_sunk = half_sunk(self.levels, self._designs[0], surveys[0])

    def _near_and_far(self, designs: Sequence[Design]) -> tuple[Pairs, Quads, Pairs]:
        """Return the pair of each near quad, those quads, and the far pairs.

        Within a copy, what is near is taken on segments. All else is taken on panels.
        """
        (_, panels, placed), group = self.levels.slices, self.on_panels.group
        close = near_pairs(designs, panels, group, across=False)
        partners = np.array([np.arange(len(group)), np.searchsorted(group, group, "right")])
        near = [_between_segments(close, self.levels)]
        far = [_far_pairs(designs[0], panels, partners, close)]
        if len(self.prototype) > 1:
            copy = self.levels.copy
            near.append(near_pairs(designs, placed, copy, across=True))
            partners = np.array([np.searchsorted(copy, copy, "right"), [len(copy)] * len(copy)])
            far.append(_far_pairs(designs[0], placed, partners, near[-1]))
        all_near, all_far = concatenated(*near), concatenated(*far)
        return *near_quads(designs, all_near, self.refine), all_far

    def discretisation(self, table: TablePlan) -> Discretisation:
        """List the integrals, each with its region of the `table`."""
        designs = self._designs
        near, quads, far = self._near_and_far(designs)
        quad = np.where(far.first == far.second, HALVED, WHOLE)
        quad = np.concatenate([HALVED + 1 + np.arange(len(quads)), quad], dtype=np.int32)
        i, j, direct, ground = concatenated(near, far)
        zone, regions, edges = designs[0].straights.zone, table.regions, designs[0].strata.edges
        numbers = np.zeros((len(edges) + 1,) * 2, np.int32)
        numbers[regions.upper, regions.lower] = np.arange(len(regions.upper))
        region = np.where(ground, numbers[zone[i], zone[j]], np.int32(-1))
        # Those that read as many rows of the table go together, and so do whole squares.
        cost = np.append(regions.rows, -1).astype(np.int8)[region]
        order = np.argsort(2 * cost + (quad <= HALVED), kind="stable")
        integrals = Integrals(i.astype(np.int32), j.astype(np.int32), quad, direct, region)
        return Discretisation(
            joints=self.surveys[0].joints,
            pins=self.surveys[0].pins,
            prototype=self.prototype,
            levels=self.levels,
            on_segments=self.on_segments,
            on_panels=self.on_panels,
            in_array=self.in_array,
            owns=self._owns,
            integrals=Integrals(*(field[order] for field in integrals)),
            quads=np.concatenate([np.stack([SQUARE] * 2), quads]),
            neighbours=self.neighbours,
            in_joints=self.in_joints,
            half_sunk=self.half_sunk,
            table=table,
            counts=Counts(*map(np.array, (len(self.levels.copy), len(order), len(table.jobs)))),
            rows=(int(regions.rows.max()),) if len(edges) else (),
        )
