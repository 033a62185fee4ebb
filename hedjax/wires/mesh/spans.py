"""The straight spans between anchors, each within one zone of the ground, and how they meet."""

from typing import NamedTuple

import numpy as np

from hedjax.numerics.neighbours import components
from hedjax.sommerfeld.potentials import Strata
from hedjax.wires import anchors
from hedjax.wires.structure import Shape, Topology

# What an anchor is, from the most binding. Of two that nearly coincide, the first is kept.
POINT, CROSSING, GAP_MIDDLE, GAP_START, GAP_END = range(5)
# That is within this share of a gap, or for a crossing this share of a radius.
_NEAR_GAP, _NEAR_EDGE = 0.04, 1e-4


class Spans(NamedTuple):
    """In order along the wires, copy by copy. A last axis of 2 is the start and the end.

    The contact of an earthed end is a span of no length, from the ground to the wire. Its
    current falls to 0 at its free end, which leaves the charge that the ground takes.
    """

    copy: np.ndarray
    piece: np.ndarray  # its first point
    wire: np.ndarray
    anchors: np.ndarray  # (span, 2)
    kinds: np.ndarray  # (span, 2)
    gap: np.ndarray  # (span, 2): the width of the gap that has an edge there, or inf
    nodes: np.ndarray  # (span, 2), numbered through all copies
    start: np.ndarray  # (span, xyz), before the copy is placed
    step: np.ndarray
    zone: np.ndarray
    earthed: np.ndarray
    body: np.ndarray  # a number that connected spans share

    @property
    def length(self) -> np.ndarray:
        return np.linalg.norm(self.step, axis=1)

    def take(self, index: np.ndarray) -> "Spans":
        return Spans(*(field[index] for field in self))


def pins(topology: Topology, shape: Shape, edges: np.ndarray) -> np.ndarray:
    """(copy, point): the interface that each lies on, as the number of its edge, or −1."""
    reach = _NEAR_EDGE * shape.radius[:, topology.wire_of_point, None]
    on = abs(shape.points[..., 2:] - edges[::2]) <= reach
    return np.where(on.any(axis=-1), 2 * (on * np.arange(on.shape[-1])).sum(axis=-1), -1)


def _kept(copy: np.ndarray, place: np.ndarray, kind: np.ndarray, near: np.ndarray) -> np.ndarray:
    """For anchors in order, the one that stands for each."""
    stands = np.arange(len(place))
    while True:
        left = np.unique(stands)
        a, b = left[:-1], left[1:]
        loser, winner = np.where(kind[a] > kind[b], (a, b), (b, a))
        merges = (copy[a] == copy[b]) & (place[b] - place[a] <= near[loser])
        if not merges.any():
            return stands
        target = np.arange(len(place))
        target[loser[merges]] = winner[merges]
        stands = target[stands]


def _earthed(spans: Spans, strata: Strata) -> Spans:
    """With a contact at each node that stands on the ground and has no wire in or along it."""
    heights = spans.start[:, 2:] + spans.step[:, 2:] * [0, 1]
    surfaces = strata.edges[:1].tolist() + strata.edges[-1:].tolist() * bool(strata.perfect)
    on = (abs(heights[..., None] - surfaces) <= 1e-9 * spans.length[:, None, None]).any(axis=-1)
    if not on.any():
        return spans
    rises = spans.step[:, 2:] * [1, -1] > 0
    others = np.bincount(spans.nodes[~rises], minlength=spans.nodes.max() + 1)
    span, end = np.nonzero(on & (others[spans.nodes] == 0))
    first = np.unique(spans.nodes[span, end], return_index=True)[1]
    span, end = span[first], end[first]
    free = spans.nodes.max() + 1 + np.arange(len(span))
    contacts = spans.take(span)._replace(
        anchors=spans.anchors[span, end][:, None].repeat(2, axis=1),
        kinds=np.full((len(span), 2), POINT),
        gap=np.full((len(span), 2), np.inf),
        nodes=np.stack([free, spans.nodes[span, end]], axis=1),
        start=spans.start[span] + end[:, None] * spans.step[span],
        step=np.zeros((len(span), 3)),
        earthed=np.ones(len(span), bool),
    )
    joined = Spans(*map(np.concatenate, zip(spans, contacts, strict=True)))
    return joined.take(np.argsort(joined.copy, kind="stable"))


def find_spans(topology: Topology, shape: Shape, joints: np.ndarray, strata: Strata) -> Spans:
    """For a `shape` whose points are `anchors.settled`."""
    points, pieces, wire_of = shape.points, topology.pieces, topology.wire_of_point
    gaps, (copies, count, _) = anchors.gaps(topology, shape, strata), points.shape
    places = anchors.anchors(topology, points, gaps, strata.edges)
    crossed, gap_wires = pieces.repeat(len(strata.edges)), np.tile(topology.gap_wires, 3)
    sizes = [count, len(crossed), *[len(topology.gap_wires)] * 3]
    kind, wire = np.arange(5).repeat(sizes), np.concatenate([wire_of, wire_of[crossed], gap_wires])
    width = np.concatenate([np.full((copies, sum(sizes[:2])), np.inf), *[gaps.width] * 3], axis=1)
    near = np.where(kind == CROSSING, _NEAR_EDGE * shape.radius[:, wire], _NEAR_GAP * width)
    near[:, kind == POINT] = -1
    exists = np.ones(places.shape, bool)
    inside = places[:, kind == CROSSING]
    exists[:, kind == CROSSING] = (inside > places[:, crossed]) & (inside < places[:, crossed + 1])

    copy, anchor = np.nonzero(exists)
    order = np.lexsort((kind[anchor], places[copy, anchor], wire[anchor], copy))
    copy, anchor = copy[order], anchor[order]
    run = copy * len(topology.point_counts) + wire[anchor]
    stands = _kept(run, places[copy, anchor], kind[anchor], near[copy, anchor])
    edge_of = np.full(len(stands), np.inf)
    np.minimum.at(edge_of, stands, np.where(kind[anchor] >= GAP_START, width[copy, anchor], np.inf))
    left = np.unique(stands)
    copy, anchor, run, edge_of = copy[left], anchor[left], run[left], edge_of[left]

    is_point = kind[anchor] == POINT
    node = copy * places.shape[1] + np.where(
        is_point, joints[np.minimum(anchor, count - 1)], anchor
    )
    piece = anchor[np.maximum.accumulate(np.where(is_point, np.arange(len(anchor)), 0))]
    ends = np.flatnonzero(run[1:] == run[:-1])[:, None] + [0, 1]
    copy, piece = copy[ends[:, 0]], piece[ends[:, 0]]
    origin, whole = places[copy, piece], places[copy, piece + 1] - places[copy, piece]
    fractions = (places[copy[:, None], anchor[ends]] - origin[:, None]) / whole[:, None]
    along = points[copy, piece + 1] - points[copy, piece]
    start, step = points[copy, piece] + fractions[:, :1] * along, np.diff(fractions) * along
    nodes = np.unique(node[ends], return_inverse=True)[1].reshape(ends.shape)
    spans = Spans(
        copy=copy,
        piece=piece,
        wire=wire_of[piece],
        anchors=anchor[ends],
        kinds=kind[anchor[ends]],
        gap=edge_of[ends],
        nodes=nodes,
        start=start,
        step=step,
        zone=((start + step / 2)[:, 2:] < strata.edges).sum(axis=1),
        earthed=np.zeros(len(copy), bool),
        body=np.unique(components(nodes.max() + 1, *nodes.T)[nodes[:, 0]], return_inverse=True)[1],
    )
    return _earthed(spans, strata)
