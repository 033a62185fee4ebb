"""The host finds stretches that thin wires describe poorly: in a joint, or insulated and half sunk.

The axis of a wire of radius a that leaves one of radius b at an angle θ is clear of it after
(b + a cos θ)/sin θ. At a right angle between like wires that is a, which the model takes well.
Only what passes that counts here.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from hedjax.numerics.arrays import AnyArray
from hedjax.numerics.groups import by_group
from hedjax.wires.beside import interface_of, length_of
from hedjax.wires.mesh.grading import ranges
from hedjax.wires.mesh.levels import Levels
from hedjax.wires.mesh.neighbours import is_half_sunk
from hedjax.wires.mesh.quadrature import Design
from hedjax.wires.mesh.survey import Survey

_LEAST_INSIDE = 0.1  # radii that are worth listing
_GENTLE_BEND = 0.55  # the cosine of a turn under which a wire still goes on as one line of charge
_NEAR_GAP = 4  # radii from a joint, within which a gap's field reaches the other wires there


class Stretches(NamedTuple):
    """Each of these segments has a stretch, between two fractions of its length."""

    segment: Int[AnyArray, " item"]
    stretch: Float[AnyArray, "item field 2"]  # for its charge, and for its current


def half_sunk(levels: Levels, design: Design, survey: Survey) -> Stretches:
    """Return the charge of each insulated segment that lies in the plane of an interface."""
    segments, strata = levels.segments, design.strata
    straights = design.straights.take(levels.slices[0])
    is_sunk = straights.radius > survey.geometry.radius[segments.copy, segments.wire]
    is_sunk &= is_half_sunk(straights, interface_of(strata, straights.zone)) & ~segments.earthed
    segment = np.flatnonzero(is_sunk & (len(strata.edges) > 0))
    return Stretches(segment, np.tile([[0.0, 1.0], [0.0, 0.0]], (len(segment), 1, 1)))


def in_joints(levels: Levels, survey: Survey) -> Stretches:
    """Return what lies inside a joint. For the charge it is a radius longer if a gap is near."""
    spans, segments = survey.spans, levels.segments
    inside, is_shaped = _inside(survey)
    if not is_shaped.any():
        return Stretches(np.zeros(0, int), np.zeros((0, 2, 2)))
    arcs = survey.breakpoints.place[spans.copy[:, None], spans.breakpoints]
    radius = survey.geometry.radius[spans.copy, spans.wire, None]
    # The span has a gap's edge at the joint, or ends at one soon, or is a part of that gap.
    width = np.where(np.isfinite(spans.gap), spans.gap, np.nan)[:, ::-1]
    reach = np.maximum(inside + _NEAR_GAP * radius, width)
    has_gap = np.isfinite(spans.gap) | (spans.length[:, None] <= reach)
    lengths = np.stack([inside + radius * (is_shaped & has_gap), inside], axis=-1)
    span, end = np.nonzero(lengths[..., 0] > _LEAST_INSIDE * radius)

    # Each such end goes with all the segments of its piece, in the copies that have a mesh.
    pieces = spans.piece.max() + 1
    key, own = (
        spans.copy[span] * pieces + spans.piece[span],
        segments.copy * pieces + segments.piece,
    )
    order = np.argsort(own, kind="stable")
    first, last = (np.searchsorted(own[order], key, side) for side in ("left", "right"))
    which, offset = ranges(last - first)
    span, end, segment = span[which], end[which], order[first[which] + offset]
    low, high = arcs[segments.span[segment]].T[..., None]
    start, stop = (low + (high - low) * segments.fractions[segment]).T[..., None, None]
    away = lengths[span, end, :, None] * (np.arange(2) - end[:, None, None])
    stretch = (arcs[span, end, None, None] + away - start) / np.maximum(stop - start, 1e-300)
    stretch = np.clip(stretch, 0, 1)
    is_inside = (stretch[:, 0, 1] - stretch[:, 0, 0] > 1e-9) & ~segments.earthed[segment]
    return Stretches(segment[is_inside], stretch[is_inside])


def _inside(survey: Survey) -> tuple[Float[np.ndarray, "span 2"], Bool[np.ndarray, "span 2"]]:
    """Return the metres of each end that lie inside other wires, and whether it is in a joint.

    A bend of like wires is no joint unless it is acute.
    """
    spans = survey.spans
    ends = np.flatnonzero(~spans.earthed.repeat(2))
    ends = ends[np.argsort(spans.nodes.ravel()[ends], kind="stable")]
    node = spans.nodes.ravel()[ends]
    first, last = (np.searchsorted(node, node, side) for side in ("left", "right"))
    own, offset = ranges(last - first)
    own, other = ends[own], ends[first[own] + offset]
    own, other = own[own != other], other[own != other]
    outward = _outward(spans.step)
    cosine = (outward[own] * outward[other]).sum(axis=1)
    sine = np.sqrt(np.maximum(1 - cosine**2, 1e-12))
    a, b = survey.geometry.radius[spans.copy, spans.wire][np.stack([own, other]) // 2]
    inside = np.where(cosine > 0, (b + a * cosine) / sine - a, (b - a) * sine)
    inside = np.maximum(by_group("max", inside, own, spans.nodes.size), 0).reshape(-1, 2)
    others = np.bincount(own, minlength=spans.nodes.size).reshape(-1, 2)
    radius = survey.geometry.radius[spans.copy, spans.wire, None]
    return inside, (others > 1) | (inside > _LEAST_INSIDE * radius)


def ends_across(
    nodes: Int[np.ndarray, "segment 2"], step: Float[np.ndarray, "segment xyz"]
) -> Int[np.ndarray, "segment 2"]:
    """Return the field `across` of `Segments`, from their nodes and the steps of their spans."""
    node, end = nodes.ravel(), np.arange(nodes.size)
    is_pair = np.bincount(node)[node] == 2
    other = np.where(is_pair, np.bincount(node, end).astype(int)[node] - end, end)
    outward = _outward(step)
    goes_on = -(outward * outward[other]).sum(axis=1) > _GENTLE_BEND
    return np.where(goes_on, other, -1).reshape(nodes.shape)


def _outward(step: Float[np.ndarray, "part xyz"]) -> Float[np.ndarray, "end xyz"]:
    """Return the direction in which each part leaves the node at each of its ends."""
    axis = step / length_of(step)[:, None]
    return (axis[:, None] * np.array([[1], [-1]])).reshape(-1, 3)
