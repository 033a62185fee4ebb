"""Wires that overlap, cross or nearly meet. On the host."""

from collections.abc import Iterator

import numpy as np

from hedjax.model.limits import Limit
from hedjax.numerics.neighbours import close_pairs
from hedjax.wires.limits import SLACK
from hedjax.wires.mesh.survey import Survey
from hedjax.wires.spacing import CLEARANCE, closest
from hedjax.wires.structure import Placement, Shape, Topology

# Ends nearly meet within this many radii, or this share of the shorter piece, which is NEC's rule.
_NEARLY_RADII, _NEARLY_SHARE = 4.0, 1e-3


def of_spacing(
    topology: Topology, shape: Shape, placement: Placement, joints: np.ndarray
) -> Iterator[Limit]:
    """Each has an axis for the pairs that are near."""
    copy, first = (
        x.ravel() for x in np.meshgrid(np.arange(len(shape.radius)), topology.pieces, indexing="ij")
    )
    wire, start = topology.wire_of_point[first], placement.moved(copy, shape.points[copy, first])
    step = placement.moved(copy, shape.points[copy, first + 1]) - start
    length, jacket = np.linalg.norm(step, axis=1), shape.jacket[copy, wire]
    i, j = close_pairs(start + step / 2, length / 2 + CLEARANCE * jacket)
    distance, s, t = closest(start[i], step[i], start[j], step[j])
    touching, metal = jacket[i] + jacket[j], shape.radius[copy, wire]
    least, same = np.maximum(CLEARANCE * (metal[i] + metal[j]), touching), copy[i] == copy[j]
    yield Limit(
        same | (distance * SLACK >= least),
        f"{'wires' if topology.name == 'wire' else 'copies'} {{{{}}}} and {{{{}}}} touch, cross or "
        "nearly do: their axes come within {:g} m; move them at least {:g} m apart, sideways or "
        "in height",
        (np.round(distance, 9), least),
        (copy[i], copy[j]),
    )
    if topology.lenient:
        return
    near = same & (distance * SLACK < touching)
    i, j, s, t, touching, distance = (each[near] for each in (i, j, s, t, touching, distance))
    ends = joints[first[:, None] + [0, 1]]
    shared = (ends[i, :, None] == ends[j, None]).sum(axis=(1, 2))

    def lies_in(inner: np.ndarray, outer: np.ndarray) -> np.ndarray:
        """Whether a piece is within another for a third of its length, and more than at a joint."""
        thirds = start[inner, None] + step[inner, None] * np.array([0, 1 / 3, 2 / 3, 1])[:, None]
        away = closest(start[outer, None], step[outer, None], thirds, 0 * thirds)[0]
        return (away.max(axis=1) < touching) & (length[inner] > 2 * touching)

    at_ends = (np.minimum(s, 1 - s) * length[i] <= touching) & (
        np.minimum(t, 1 - t) * length[j] <= touching
    )
    product = abs((step[i] * step[j]).sum(axis=1))
    # How far two pieces on one line run along each other.
    middles = np.linalg.norm(start[j] + step[j] / 2 - start[i] - step[i] / 2, axis=1)
    runs = (product > (1 - 1e-6) * length[i] * length[j]) & (
        (length[i] + length[j]) / 2 - middles > 2 * touching
    )
    named = (wire[i], wire[j]) if topology.name != "copy" else None
    both = "wires {{}} and {{}}" if named else "wires {} and {} of the element"
    values = () if named else (wire[i], wire[j])
    yield Limit(
        ~((shared > 1) | runs | lies_in(i, j) | lies_in(j, i)),
        both + " overlap; leave out the part that is there twice, or move them apart",
        values,
        named,
    )
    place = start[i] + s[:, None] * step[i]
    yield Limit(
        (shared > 0) | at_ends,
        both + " cross or touch at ({:.6g}, {:.6g}, {:.6g}) with no shared point; give both that "
        "point to join them, or move them at least {:g} m apart",
        (*values, *(np.round(place, 9) + 0.0).T, touching),
        named,
    )


def notices(
    topology: Topology, survey: Survey, has_ground: bool, is_perfect: bool
) -> Iterator[str]:
    """What is solved as it stands, but may not be what was meant."""
    if topology.lenient:
        return
    spans, joints, wire = survey.spans, survey.joints, topology.wire_of_point
    earthed = spans.earthed & ((spans.zone == 0) & ~is_perfect)
    if earthed.any():
        number = (spans.copy if topology.name == "wire" else spans.wire)[earthed][0]
        yield (
            f"wire {number} ends on the ground, and is earthed there by an ideal contact. That "
            "leaves out the resistance of a real earth connection, often tens of ohms; model its "
            "rod or radials, or add a Load"
        )
    if topology.name == "wire":
        return
    points, first = survey.shape.points[0], topology.pieces
    lengths = np.full((2, len(points)), np.inf)
    lengths[0, first] = lengths[1, first + 1] = np.linalg.norm(
        points[first + 1] - points[first], axis=1
    )
    reach = np.maximum(
        _NEARLY_RADII * survey.shape.jacket[0, wire], _NEARLY_SHARE * lengths.min(axis=0)
    )
    free = (np.bincount(joints)[joints] == 1) & np.isinf(lengths).any(axis=0)
    i, j = close_pairs(points, reach / 2)
    apart = np.linalg.norm(points[i] - points[j], axis=1)
    near = (
        (free[i] | free[j])
        & (joints[i] != joints[j])
        & (apart < 0.5 * lengths[:, [i, j]].min(axis=(0, 1)))
    )
    for a, b, gap in list(zip(i[near], j[near], apart[near], strict=True))[:3]:
        yield (
            f"wires {wire[a]} and {wire[b]} nearly meet, {gap:.3g} m apart, and are not joined; "
            "give them the same point to join them"
        )
    low = free & (points[:, 2] != 0) & (abs(points[:, 2]) < reach / 2) & has_ground
    low[topology.first_points] &= (
        points[topology.first_points + 1, 2] > reach[topology.first_points]
    )
    low[topology.last_points] &= points[topology.last_points - 1, 2] > reach[topology.last_points]
    for point in np.flatnonzero(low)[:1]:
        yield (
            f"wire {wire[point]} ends at a height of {points[point, 2]:.3g} m, and is not "
            "earthed; give that point a height of 0 to earth it"
        )
