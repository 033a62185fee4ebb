"""The places along the wires that a mesh hangs from, as smooth functions of the geometry.

A place is an arc length, which runs on through all the wires of a copy. Every node of a mesh is at
a fixed fraction between two anchors, so the mesh follows the wires under differentiation.
"""

from typing import NamedTuple

import numpy as np

from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.sommerfeld.potentials import Strata
from hedjax.wires.structure import Shape, Topology

# The default gap is this fraction of the wire, but no more than this phase of the wave.
_GAP_FRACTION, _GAP_PHASE = 0.01, 0.1


def arc_lengths(topology: Topology, points: AnyArray) -> AnyArray:
    """(copy, point)."""
    xp, steps = namespace(points), points[:, 1:] - points[:, :-1]
    is_piece = np.diff(topology.wire_of_point) == 0
    square = xp.where(is_piece, (steps**2).sum(axis=-1), 0)
    lengths = xp.where(square > 0, xp.sqrt(xp.where(square > 0, square, 1)), 0)
    return xp.concatenate([0 * points[:, :1, 0], lengths.cumsum(axis=1)], axis=1)


def local_index(strata: Strata, heights: AnyArray) -> AnyArray:
    """k/k1 around a wire at these heights. On an interface it is k12, that of a half-sunk wire."""
    xp, interfaces = namespace(strata, heights), strata.edges[::2]
    above, below = (
        test(heights[..., None], interfaces).sum(-1) for test in (xp.less, xp.less_equal)
    )
    below = xp.where(strata.perfect & (below == len(interfaces)), above, below)
    eps, mu = xp.asarray(strata.eps), xp.asarray(strata.mu)
    return xp.sqrt((eps[above] + eps[below]) / (1 / mu[above] + 1 / mu[below]))


class Gaps(NamedTuple):
    """Each field has the axes (copy, gap)."""

    middle: AnyArray
    width: AnyArray


def gaps(topology: Topology, shape: Shape, strata: Strata) -> Gaps:
    xp, arc, wires = (
        namespace(shape, strata),
        arc_lengths(topology, shape.points),
        topology.gap_wires,
    )
    first, last = topology.first_points[list(wires)], topology.last_points[list(wires)]
    start, length, width = arc[:, first], arc[:, last] - arc[:, first], shape.gap
    if any(topology.default_gaps):
        # The wave is that at the wire's higher end, so that it does not jump as the gap moves.
        heights = xp.maximum(shape.points[:, first, 2], shape.points[:, last, 2])
        phase = _GAP_FRACTION * strata.wavenumber * abs(local_index(strata, heights)) * length
        default = _GAP_FRACTION * length * (1 + (phase / _GAP_PHASE) ** 2) ** -0.5
        width = xp.where(np.array(topology.default_gaps), default, width)
    return Gaps(start + xp.clip(shape.at * length, width / 2, length - width / 2), width)


def anchors(topology: Topology, points: AnyArray, gaps: Gaps, edges: AnyArray) -> AnyArray:
    """(copy, anchor): the points, where each piece's line meets each edge of a zone, the middles
    of the gaps, and their starts and ends."""
    xp, arc, first = namespace(points, gaps, edges), arc_lengths(topology, points), topology.pieces
    low, rise = (
        points[:, first, 2, None],
        (points[:, first + 1, 2] - points[:, first, 2])[..., None],
    )
    fraction = xp.clip(xp.where(rise == 0, 0, (edges - low) / xp.where(rise == 0, 1, rise)), -1, 2)
    crossings = arc[:, first, None] + fraction * (arc[:, first + 1] - arc[:, first])[..., None]
    sides = (gaps.middle + side * gaps.width for side in (0, -0.5, 0.5))
    return xp.concatenate([arc, crossings.reshape(len(arc), -1), *sides], axis=1)


def settled(points: AnyArray, joints: AnyArray, pins: AnyArray, edges: AnyArray) -> AnyArray:
    """The points with each joint at their mean, and those on an edge held there.

    Args:
        joints: (point,).
        pins: (copy, point), the edge that each lies on, or −1.
    """
    xp, count = namespace(points, joints, pins, edges), points.shape[1]
    offsets, members = points - points[:, joints], np.ones(count)
    if xp is np:
        shifts, members = np.zeros_like(points), np.bincount(joints, minlength=count)
        np.add.at(shifts.swapaxes(0, 1), joints, offsets.swapaxes(0, 1))
    else:
        shifts = xp.zeros_like(points).at[:, joints].add(offsets)
        members = xp.zeros(count).at[joints].add(members)
    points = (points + shifts / xp.maximum(members, 1)[:, None])[:, joints]
    held = xp.concatenate([edges, np.zeros(1)])[pins]
    return xp.where((pins[..., None] >= 0) & (np.arange(3) == 2), held[..., None], points)
