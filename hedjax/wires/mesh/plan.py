"""Everything that the solver needs to know besides the values: its mesh, items and table.

The segments that items refer to are the elements, then the panels of each kind, and then the
panels of every copy in its place. A kind is a mesh that copies of one shape share.
"""

from typing import Any, NamedTuple

import numpy as np

from hedjax.sommerfeld.potentials import CORE, Demand, Strata, TablePlan, merged, plan_table
from hedjax.wires.mesh import levels, quadrature
from hedjax.wires.mesh.grading import Parts, ranges
from hedjax.wires.mesh.numbering import Numbering, number
from hedjax.wires.mesh.quadrature import Pairs, Segments
from hedjax.wires.mesh.survey import Survey
from hedjax.wires.structure import Placement, Topology

HALVED = 1  # the cell that is the whole square at half weight, since the transpose adds the rest
_CELL_ERROR = 3e-5  # of one cell, beside the potential of a part's own charge
_MOST_GROUPS = 512  # past this many, only the whole range of distances is demanded of the table


class Elements(NamedTuple):
    kind: Any
    piece: Any
    anchors: Any  # (element, 2)
    fractions: Any  # (element, 2), between the anchors
    zone: Any
    earthed: Any
    panel: Any
    hub: Any  # (element, 4): the middle and the radius of the connected wires in its zone


class Panels(NamedTuple):
    ends: Any  # (panel, 2): its first and its last element
    owns: Any  # (panel, shape): whether that amplitude is an unknown's


class Station(NamedTuple):
    """The panels of all copies. They have unknowns only if there are several copies."""

    copy: Any
    panel: Any
    used: Any
    hub: Any


class Plan(NamedTuple):
    joints: Any
    pins: Any
    kind: Any  # of each copy
    model: Any  # the copy that stands for each kind
    elements: Elements
    fine: Numbering
    panels: Panels
    coarse: Numbering
    station: Station
    whole: Numbering
    items: Any  # (item, 5): the two segments, the cell, the direct wave, and the region or −1
    cells: Any
    table: TablePlan
    counts: Any  # of the items and the table's jobs


def _hubs(ends: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The box of each group of segments, with `ends` (segment, 2, xyz), as its middle and half."""
    low, high = np.full((2, group.max() + 1, 3), np.inf) * np.array([1, -1])[:, None, None]
    np.minimum.at(low, group, ends.min(axis=1))
    np.maximum.at(high, group, ends.max(axis=1))
    return (low + high) / 2, (high - low) / 2


def _demands(
    middle: np.ndarray, half: np.ndarray, zone: np.ndarray, strata: Strata, fixed: bool
) -> list[Demand]:
    """For boxes in their places, each within one zone."""
    demands, radius, zones = [], np.hypot(*half[:, :2].T), np.unique(zone).tolist()
    for upper, lower in ((a, b) for a in zones for b in zones if a <= b):
        i, j = np.flatnonzero(zone == upper), np.flatnonzero(zone == lower)
        region = strata.region(np.array(upper), np.array(lower))
        heights = []
        for which, edge, up in ((i, *region[:2]), (j, *region[2:4])):
            at = up * (middle[which, 2] - edge)
            heights.append((at - half[which, 2], at + half[which, 2]))
        if len(i) * len(j) > _MOST_GROUPS**2:
            widest = np.hypot(*np.ptp(middle[:, :2], axis=0)) + 2 * radius.max()
            distance, heights = (np.zeros(()), widest), [merged(*each) for each in heights]
        else:
            apart = np.hypot(*(middle[i, None, :2] - middle[j, :2]).transpose(2, 0, 1))
            reach = radius[i, None] + radius[j]
            distance = apart - reach, apart + reach
        # A wire on an interface stays there, so it has no derivative in height.
        lying = all(not high.any() for _, high in heights) and upper == lower
        (low, high), b = heights
        a = low[:, None], high[:, None]
        demands.append(Demand(upper, lower, distance, a, b, fixed or lying))
    return demands


def _far_pairs(
    first: np.ndarray, second: np.ndarray, near: Pairs, zone: np.ndarray, grounded: bool
) -> Pairs:
    """The waves that are not `near`, for pairs in rising order with `first` ≤ `second`."""
    pairs = quadrature.all_waves(first, second, zone, grounded)
    low, high = np.minimum(*near[:2]), np.maximum(*near[:2])
    at = np.searchsorted(first * len(zone) + second, low * len(zone) + high)
    pairs.direct[at] &= ~near.direct
    pairs.ground[at] &= ~near.ground
    return pairs.take(pairs.direct | pairs.ground)


def _pairs_from(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each number with those from its one of `starts` up to its one of `stops`."""
    first, offset = ranges(stops - starts)
    return first, starts[first] + offset


def _between_elements(near: Pairs, ends: np.ndarray) -> Pairs:
    counts = ends[:, 1] - ends[:, 0] + 1
    pair, both = ranges(counts[near.first] * counts[near.second])
    pairs = near.take(pair)
    i, j = np.divmod(both, counts[pairs.second])
    kept = (pairs.first != pairs.second) | (i <= j)
    return pairs._replace(first=ends[pairs.first, 0] + i, second=ends[pairs.second, 0] + j).take(
        kept
    )


def _nodes(nodes: np.ndarray, parts: Parts) -> np.ndarray:
    """Those of `parts`, given those of the spans."""
    inner = nodes.max() + 1 + np.arange(len(parts.span))[:, None] + [0, 1]
    return np.where(np.stack([parts.low == 0, parts.high == 1], axis=1), nodes[parts.span], inner)


class Mesh:
    """The panels and the elements. Its sizes are known before the costly lists are made."""

    def __init__(
        self, topology: Topology, survey: Survey, placement: Placement, refine: int
    ) -> None:
        self.topology, self.survey, self.refine = topology, survey, refine
        spans, fine = survey.spans, levels.Fineness.of(refine)
        parts = levels.cut_into_panels(spans, *survey.placed, survey.waves, survey.features, fine)
        self.kind, self.model, parts = levels.share_meshes(spans, parts, topology.lookalikes)
        parts, panel = levels.cut_into_elements(spans, parts, survey.waves, survey.features, fine)
        self.parts, self.panel, span = parts, panel, parts.span
        first = np.flatnonzero(np.diff(panel, prepend=-1))
        self.ends = np.stack([first, np.append(first[1:], len(panel)) - 1], axis=1)

        radius = survey.shape.jacket[spans.copy, spans.wire]
        others = (each[span] for each in (radius, spans.zone, survey.waves.scale))
        self.elements = elements = Segments(*parts.placed(spans.start, spans.step), *others)
        self.panels = panels = Segments(*(field[first] for field in elements))._replace(
            step=np.add.reduceat(elements.step, first)
        )
        self.element_kind = self.kind[spans.copy[span]]
        self.copy, self.source = levels.panels_of_copies(self.kind, self.element_kind[first])
        self.station = Segments(*(field[self.source] for field in panels))._replace(
            start=placement.moved(self.copy, panels.start[self.source]),
            step=placement.moved(self.copy, panels.step[self.source], False),
        )

        nodes = _nodes(spans.nodes, parts)
        degree = levels.degrees(parts, elements, nodes, fine)
        self.fine, _ = number(self.element_kind, nodes, degree)
        degree = np.where(self.ends[:, 0] < self.ends[:, 1], levels.DEGREE, degree[first])
        nodes = nodes[self.ends, [0, 1]]
        self.coarse, self.owns = number(self.element_kind[first], nodes, degree)
        nodes = nodes[self.source] + (nodes.max() + 1) * self.copy[:, None]
        self.whole, _ = number(0 * self.copy, nodes, degree[self.source])

    def _pairs(self, strata: Strata) -> list[tuple[Pairs, Any, int]]:
        """Lists of pairs, each with its cells unless it is far, and its first segment."""
        grounded, kind = len(strata.edges) > 0, self.element_kind[self.ends[:, 0]]
        tolerance = _CELL_ERROR * 0.15 ** (self.refine - 1)

        def cut(segments: Segments, pairs: Pairs) -> tuple[Pairs, np.ndarray]:
            pair, cells = quadrature.near_cells(segments, pairs, strata, tolerance)
            return pairs.take(pair), cells

        near = quadrature.near_pairs(self.panels, kind, strata, across=False)
        own = _pairs_from(np.arange(len(kind)), np.searchsorted(kind, kind, "right"))
        lists: list[Any] = [
            (*cut(self.elements, _between_elements(near, self.ends)), 0),
            (_far_pairs(*own, near, self.panels.zone, grounded), None, 1),
        ]
        if len(self.kind) > 1:
            near = quadrature.near_pairs(self.station, self.copy, strata, across=True)
            others = _pairs_from(
                np.searchsorted(self.copy, self.copy, "right"), len(self.copy) + 0 * self.copy
            )
            lists.append((*cut(self.station, near), 2))
            lists.append((_far_pairs(*others, near, self.station.zone, grounded), None, 2))
        return lists

    def plan(self, strata: Strata, actual: Strata, placement: Placement) -> Plan:
        """The ground is as for `plan_table`. Raises `FitError` if its table would be too large."""
        spans, span, elements = self.survey.spans, self.parts.span, self.elements
        group = np.unique(
            spans.body[span] * (len(strata.edges) + 1) + elements.zone, return_inverse=True
        )[1]
        middle, half = _hubs(elements.start[:, None] + elements.step[:, None] * [[0], [1]], group)
        hub = np.column_stack([middle, np.linalg.norm(half, axis=1)])[group]
        source = self.ends[self.source, 0]
        placed_hub = np.column_stack([placement.moved(self.copy, hub[source, :3]), hub[source, 3]])

        demands = []
        if len(strata.edges) > bool(strata.perfect):
            one = np.unique(self.copy * len(middle) + group[source], return_index=True)[1]
            boxes = placed_hub[one, :3], half[group[source[one]]], elements.zone[source[one]]
            boxes[1][:, :2] += CORE * elements.radius.max()
            demands = _demands(*boxes, strata, not self.topology.heights_vary)
        smallest = (
            2
            * np.bincount(spans.body[span], hub[:, 3])
            / np.maximum(np.bincount(spans.body[span]), 1)
        )
        least, smallest = CORE * elements.radius.min() / 4, smallest[smallest > 0].min()
        table = plan_table(
            strata, actual, demands, least, smallest, bool(spans.earthed.any()), self.refine > 1
        )
        region = np.zeros((len(strata.edges) + 1,) * 2, np.int32)
        region[table.regions.upper, table.regions.lower] = np.arange(len(table.regions.upper))

        # A far pair takes cell 0, and a segment with itself `HALVED`.
        cells, items = [np.stack([quadrature.SQUARE] * 2)], []
        firsts = np.cumsum([0, len(span), len(self.ends)])
        zone = np.concatenate([elements.zone, self.panels.zone, self.station.zone])
        for pairs, own, level in self._pairs(strata):
            i, j = pairs.first + firsts[level], pairs.second + firsts[level]
            cell = HALVED * (i == j)
            if own is not None:
                cell = sum(map(len, cells)) + np.arange(len(own))
                cells.append(own)
            columns = i, j, cell, pairs.direct, np.where(pairs.ground, region[zone[i], zone[j]], -1)
            items.append(np.stack(columns, axis=1, dtype=np.int32))
        listed = np.concatenate(items)
        # Those that read as many rows of the table go together, and so do whole squares.
        cost = np.append(table.regions.rows, -1).astype(np.int8)[listed[:, 4]]
        listed = listed[np.argsort(2 * cost + (listed[:, 2] <= HALVED), kind="stable")]

        fractions = np.stack(self.parts[1:], axis=1)
        return Plan(
            self.survey.joints,
            self.survey.pins,
            self.kind,
            self.model,
            Elements(
                self.element_kind,
                spans.piece[span],
                spans.anchors[span],
                fractions,
                elements.zone,
                spans.earthed[span],
                self.panel,
                hub,
            ),
            self.fine,
            Panels(self.ends, self.owns),
            self.coarse,
            Station(self.copy, self.source, np.ones(len(source), bool), placed_hub),
            self.whole,
            listed,
            np.concatenate(cells).reshape(-1, 8),
            table,
            np.array([len(listed), len(table.jobs)]),
        )
