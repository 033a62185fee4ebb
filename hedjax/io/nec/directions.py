"""The directions of a run's patterns, or of the plane wave that it receives."""

from typing import NamedTuple

from hedjax.io.nec.runs import Run
from hedjax.io.nec.syntax import Card, Values, nearest


class Grid(NamedTuple):
    """The directions of an RP or EX card: for θ and for φ, the first, the step and the count.

    They are in degrees, with θ from the zenith and φ from x toward y.
    """

    theta: tuple[float, float, int]
    phi: tuple[float, float, int]


def grid_of(card: Card, values: Values) -> Grid:
    steps = 6 if card.name == "RP" else 7
    theta, phi = (
        (
            values.shown(card, 4 + i),
            values.shown(card, steps + i),
            max(int(nearest(values.shown(card, 1 + i))), 1),
        )
        for i in (0, 1)
    )
    return Grid(theta, phi)


def pattern_grids(run: Run, values: Values) -> tuple[Grid, ...]:
    """Return those of the far field. The ground wave of RP 1 is among the `field_cards`."""
    cards = (card for card in run.patterns if card.name == "RP")
    return tuple(grid_of(card, values) for card in cards if values.whole(card, 0) != 1)
