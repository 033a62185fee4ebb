"""From a deck to its fields."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from hedjax import arrays
from hedjax.arrays import near
from hedjax.cli.shared.console import warning
from hedjax.cli.shared.descriptions import counted
from hedjax.io.nec import Deck
from hedjax.io.results.fields import FieldGrid, FieldMap, FieldRun
from hedjax.io.units import format_frequency
from hedjax.model.antenna import Antenna
from hedjax.model.limits import ElementError
from hedjax.numerics.blocks import spans
from hedjax.numerics.progress import Report, reporting, within

_CLOSE = 10.0  # radii, within which the mesh may leave E over 1 % off
_PAIRS = 1 << 17  # of a point and a piece at a time


class Pieces(NamedTuple):
    """The straight pieces of an antenna, in metres."""

    start: Float[np.ndarray, "piece xyz"]
    step: Float[np.ndarray, "piece xyz"]
    radius: Float[np.ndarray, " piece"]  # with any jacket

    @classmethod
    def of(cls, antenna: Antenna) -> "Pieces":
        paths = [np.asarray(wire.points) for wire in antenna.wires]
        radii = [float((wire.insulation or wire).radius) for wire in antenna.wires]
        return cls(
            np.concatenate([path[:-1] for path in paths]),
            np.concatenate([np.diff(path, axis=0) for path in paths]),
            np.repeat(radii, [len(path) - 1 for path in paths]),
        )

    def hold(
        self, points: Float[np.ndarray, "point xyz"], radii: float
    ) -> Bool[np.ndarray, " point"]:
        """Say which points are within so many `radii` of an axis."""
        return near.inside_wires(points, self.start, self.step, radii * self.radius) >= 0

    def distance(self, points: Float[np.ndarray, "point xyz"]) -> Float[np.ndarray, " point"]:
        """Return the distance of each point from the nearest axis."""
        blocks = spans(len(points), max(1, _PAIRS // len(self.start)))
        found = (
            near.nearest(points[some], self.start, self.step)[1].min(axis=1) for some in blocks
        )
        return np.concatenate([np.zeros(0), *found])


def _fed(deck: Deck, z: np.ndarray, power: float | None) -> tuple[np.ndarray, float]:
    """Return the amperes of the deck's sources, scaled to any `power`, and the watts they feed."""
    currents = deck._feed_currents(z)
    watts = float(arrays.power_from_matrix(z, currents))
    if power is None:
        return currents, watts
    if not watts > 0:
        raise ValueError(
            "the sources feed in no power that can be scaled to --power; look for a negative "
            "resistance, or leave --power out"
        )
    return currents * np.sqrt(power / watts), power


def solve_fields(
    deck: Deck,
    hertz: Float[np.ndarray, " frequency"],
    grids: Sequence[FieldGrid],
    report: Report,
    *,
    power: float | None,
    refine: int,
    skip_wires: bool,
) -> FieldRun:
    """Return the fields of one run of a deck.

    Raises:
        ValueError: From the solver. `naming` names the wires in it by card and line.
    """
    points = np.concatenate([grid.points().reshape(-1, 3) for grid in grids])
    pieces, ground = Pieces.of(deck.antenna), deck._pattern_ground or deck.ground
    wanted = ~pieces.hold(points, 1) if skip_wires else np.ones(len(points), bool)
    if not wanted.any():
        raise ValueError("every point is inside a wire; give points beside the wires")
    e, h = np.full((2, len(hertz), len(points), 3), complex(np.nan, np.nan))
    points, feeds = points[wanted], []
    for step, frequency in enumerate(hertz):
        place = f"at {format_frequency(frequency)}, " * (len(hertz) > 1)
        try:
            solution = arrays.solve(deck.antenna, frequency, deck.ground, refine=refine)
            feeds.append(_fed(deck, np.asarray(solution.impedance), power))
            solution = arrays.radiating_over(solution, ground)
            with reporting(within(report, step / len(hertz), (step + 1) / len(hertz))):
                e[step, wanted], h[step, wanted] = solution.near_field(feeds[-1][0], points)
        except near.InsideWire as failure:
            advice = ", or give --skip-wires to leave such points blank"
            raise ElementError(failure.template + advice, wires=failure.wires) from failure
        except ElementError as failure:
            raise ElementError(place + failure.template, wires=failure.wires) from failure
        except ValueError as failure:
            raise ValueError(f"{place}{failure}") from failure
    if close := int(pieces.hold(points, _CLOSE).sum()):
        warning(
            f"within {_CLOSE:g} radii of a wire, E may be several percent off, and more near an "
            f"end or the ground; the grid has {counted(close, 'point')} there"
        )
    ends = np.cumsum([np.prod(grid.shape) for grid in grids])[:-1]
    parts = zip(grids, np.split(e, ends, axis=1), np.split(h, ends, axis=1), strict=True)
    maps = [FieldMap(grid, *(x.reshape(-1, *grid.shape, 3) for x in both)) for grid, *both in parts]
    currents, watts = map(np.array, zip(*feeds, strict=True))
    return FieldRun(hertz, watts, currents, ground, maps)
