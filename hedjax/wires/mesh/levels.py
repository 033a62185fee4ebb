"""A mesh has three levels, which can be laid on any geometry.

Only the prototypes have segments and panels. Every copy then has its prototype's panels in its own
place: the placed panels. All three levels together, in that order, are the straights.
"""

from typing import NamedTuple

from jaxtyping import Bool, Float, Int, Shaped

from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.wires.breakpoints import on_pieces
from hedjax.wires.geometry import Geometry, Placement


class Segments(NamedTuple):
    """Each segment has a place in its span. The fields from `copy` on are that span's."""

    span: Int[AnyArray, " segment"]
    fractions: Float[AnyArray, "segment 2"]
    panel: Int[AnyArray, " segment"]
    cluster: Int[AnyArray, " segment"]  # shared by the joined wires in one zone
    # Where a wire goes on nearly straight, each end has the next as 2 · segment + end, and else −1.
    across: Int[AnyArray, "segment 2"]
    # Whether it is so far under a radius long that its charge is taken not to crowd. The terms for
    # that would swamp the matrix in rounding. No other segment goes on to it.
    is_tiny: Bool[AnyArray, " segment"]
    copy: Int[AnyArray, " segment"]
    piece: Int[AnyArray, " segment"]
    wire: Int[AnyArray, " segment"]
    breakpoints: Int[AnyArray, "segment 2"]
    zone: Int[AnyArray, " segment"]
    earthed: Bool[AnyArray, " segment"]


class Straights(NamedTuple):
    """These are straight lengths of wire, in metres."""

    start: Float[AnyArray, "straight xyz"]
    step: Float[AnyArray, "straight xyz"]
    radius: Float[AnyArray, " straight"]
    zone: Int[AnyArray, " straight"]

    def take(self, index: slice) -> "Straights":
        return Straights(*(field[index] for field in self))


class Levels(NamedTuple):
    segments: Segments
    panel_ends: Int[AnyArray, "panel 2"]  # the first and the last segment of each panel
    copy: Int[AnyArray, " placed"]
    source: Int[AnyArray, " placed"]  # the prototype's panel that each placed one is

    @property
    def slices(self) -> tuple[slice, slice, slice]:
        """The segments, the panels and the placed panels are at these slices of the straights."""
        segments, panels = len(self.segments.span), len(self.panel_ends)
        return (
            slice(0, segments),
            slice(segments, segments + panels),
            slice(segments + panels, None),
        )

    def on_all(self, values: Shaped[AnyArray, "segment *own"]) -> Shaped[AnyArray, "straight *own"]:
        """Give each panel the value of its first segment."""
        of_panels = values[self.panel_ends[:, 0]]
        return namespace(self, values).concatenate([values, of_panels, of_panels[self.source]])

    def laid(
        self, geometry: Geometry, places: Float[AnyArray, "copy breakpoint"], placement: Placement
    ) -> tuple[Float[AnyArray, "segment 2"], Straights]:
        """Return the arc lengths at the ends of the segments, and the straights."""
        xp, segments, (first, last) = namespace(self, geometry), self.segments, self.panel_ends.T
        low, high = places[segments.copy[:, None], segments.breakpoints].T[..., None]
        arcs = (1 - segments.fractions) * low + segments.fractions * high
        arcs = xp.where(segments.earthed[:, None], low, arcs)
        of_panels = xp.stack([arcs[first, 0], arcs[last, 1]], axis=1)
        copy, piece = (xp.concatenate([x, x[first]]) for x in (segments.copy, segments.piece))
        both = xp.concatenate([arcs, of_panels])
        start, step = on_pieces(geometry.points, places, copy, piece, both)
        source = len(arcs) + self.source
        xp = namespace(start, placement)
        return arcs, Straights(
            xp.concatenate([start, placement.moved(self.copy, start[source])]),
            xp.concatenate([step, placement.turned(self.copy, step[source])]),
            self.on_all(geometry.jacket[segments.copy, segments.wire]),
            self.on_all(segments.zone),
        )
