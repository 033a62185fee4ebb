"""Wires that overlap or cross are refused, and those that nearly meet draw a notice."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Float, Int

from hedjax.model.limits import Limit, Notice
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.neighbours import close_pairs
from hedjax.wires.geometry import Geometry, Placement, Topology
from hedjax.wires.limits import SLACK, about_wire
from hedjax.wires.mesh.spans import contacts_with_soil
from hedjax.wires.mesh.survey import Survey
from hedjax.wires.rods import Rods
from hedjax.wires.spacing import CLEARANCE, closest

_MOST_NOTICES = 3  # of ends that nearly meet


def placed_pieces(
    topology: Topology, geometry: Geometry, placement: Placement, joints: Int[np.ndarray, " point"]
) -> Rods:
    """Return the straight pieces of all copies, copy by copy, with the radii of their jackets."""
    copy, piece = np.indices((topology.copies, len(topology.pieces))).reshape(2, -1)
    first, points = topology.pieces[piece], geometry.points
    start = placement.moved(copy, points[copy, first])
    step = placement.turned(copy, points[copy, first + 1] - points[copy, first])
    jacket = geometry.jacket[copy, topology.wire_of_point[first]]
    return Rods(start, step, jacket, joints[first[:, None] + [0, 1]] + len(joints) * copy[:, None])


def clearances(
    topology: Topology, geometry: Geometry, pieces: Rods, pairs: Int[AnyArray, "2 pair"]
) -> tuple[Float[AnyArray, " pair"], Float[AnyArray, " pair"]]:
    """Return the distance between the axes of some `pieces`, and the least that is allowed."""
    xp, (i, j), each = namespace(geometry, pieces, pairs), pairs, len(topology.pieces)
    metal = geometry.radius[:, topology.wire_of_point[topology.pieces]].ravel()
    between_copies = CLEARANCE * (metal[i] + metal[j]) * (i // each != j // each)
    distance = closest(pieces.start[i], pieces.step[i], pieces.start[j], pieces.step[j])[0]
    return distance, xp.maximum(between_copies, pieces.radius[i] + pieces.radius[j])


def of_spacing(
    topology: Topology, geometry: Geometry, placement: Placement, joints: Int[np.ndarray, " point"]
) -> Iterator[Limit]:
    """Yield the limits on concrete pieces that are near each other, with an axis for the pairs."""
    pieces, each = placed_pieces(topology, geometry, placement, joints), len(topology.pieces)
    reach = pieces.length / 2 + CLEARANCE * pieces.radius
    i, j = pairs = np.stack(close_pairs(pieces.start + pieces.step / 2, reach))
    distance, least = clearances(topology, geometry, pieces, pairs)
    yield Limit(
        (i // each == j // each) | (distance * SLACK >= least),
        ("wires" if topology.is_dipoles else "copies") + " {{}} and {{}} touch, cross or "
        "nearly do: their axes come within {:g} m; move them at least {:g} m apart, sideways or "
        "in height",
        (np.round(distance, 9), least),
        (i // each, j // each),
    )
    if topology.is_deck or topology.is_dipoles:
        return
    # The copies of an antenna are alike, so the first stands for all.
    first, wire = _first_copy(topology, geometry, joints), topology.wire_of_point[topology.pieces]
    found = first.clashes(i[j < each], j[j < each], first.knots())
    named = wire[found.first], wire[found.second]
    both = "{{wires}}" + " of the element" * topology.is_placed
    yield Limit(
        ~found.overlap,
        both + " overlap; leave out the part that is there twice, or move them apart",
        pairs=named,
    )
    yield Limit(
        ~found.cross,
        both + " cross or touch at ({:.6g}, {:.6g}, {:.6g}) with no shared point; give both that "
        "point to join them, or move them at least {:g} m apart",
        (
            *(np.round(found.place, 9) + 0.0).T,
            first.radius[found.first] + first.radius[found.second],
        ),
        named,
    )


def of_tees(
    topology: Topology, geometry: Geometry, joints: Int[np.ndarray, " point"]
) -> Iterator[Limit]:
    """Yield the limit on an end that lands on a wire's side, where there is no point to join.

    It comes before all others, since a short wire that is thus left alone also seems too thick.
    """
    if topology.is_deck or topology.is_dipoles:
        return
    pieces, wire = _first_copy(topology, geometry, joints), topology.wire_of_point[topology.pieces]
    if not pieces.length.all():  # a point that is given twice has a message of its own
        return
    pairs = close_pairs(pieces.start + pieces.step / 2, pieces.length / 2 + pieces.radius)
    found = pieces.clashes(*pairs, pieces.knots())
    yield Limit(
        ~found.tee,
        "{{wires}}" + " of the element" * topology.is_placed + " are not joined: the first ends on "
        "the side of the second, which has no point at ({:.6g}, {:.6g}, {:.6g}); give both that "
        "point to join them",
        tuple((np.round(found.place, 9) + 0.0).T),
        (wire[found.first], wire[found.second]),
    )


def _first_copy(topology: Topology, geometry: Geometry, joints: Int[np.ndarray, " point"]) -> Rods:
    """Return the pieces of the first copy, as they are before it is placed."""
    alone = topology._replace(lookalikes=(0,))
    return placed_pieces(alone, geometry, Placement(*np.zeros((3, 1))), joints)


def notices(topology: Topology, survey: Survey) -> Iterator[Notice]:
    """Yield what is solved as it stands, but may not be what was meant."""
    spans, strata = survey.spans, survey.problem.band
    for span in np.flatnonzero(contacts_with_soil(spans.earthed, spans.zone, strata))[:1]:
        text = (
            "ends on the ground, and is earthed there by an ideal contact. That leaves out the "
            "resistance of a real earth connection, often tens of ohms; model its rod or radials, "
            "or add a Load"
        )
        element = topology._replace(is_placed=False)
        yield Notice(**about_wire(element, spans.copy[span], spans.wire[span], text))
    if topology.is_dipoles:
        return
    pieces = _first_copy(topology, survey.geometry, survey.joints)
    wire = topology.wire_of_point[topology.pieces]
    for first, second, gap in list(zip(*pieces.near_misses(), strict=True))[:_MOST_NOTICES]:
        yield Notice(
            f"{{wires}} nearly meet, {gap:.3g} m apart, and are not joined; "
            "give them the same point to join them",
            wires=(wire[first], wire[second]),
        )
    places, is_tip, reach = pieces.ends()
    height, of_other_end = places[:, 2], places[:, 2].reshape(-1, 2)[:, ::-1].ravel()
    hovers = is_tip & (height != 0) & (abs(height) < reach / 2) & (of_other_end > reach)
    for end in np.flatnonzero(hovers & (len(strata.edges) > 0))[:1]:
        yield Notice(
            f"{{wires}} ends at a height of {height[end]:.3g} m, and is not "
            "earthed; give that point a height of 0 to earth it",
            wires=[wire[end // 2]],
        )
