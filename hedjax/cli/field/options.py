"""The options of `hedjax field` that say where, and against what limits."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import click
import numpy as np
from jaxtyping import Float

from hedjax.arrays.near import require_memory
from hedjax.cli.shared import options
from hedjax.cli.shared.quantities import ANGLE, COORDINATE, LENGTH, Axis, Parsed
from hedjax.io.nec import Deck
from hedjax.io.numbers import plain, split_number
from hedjax.io.results.fields import FieldGrid

UNITS = {"E": "V/m", "H": "A/m"}
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "μ": 1e-6}
_NO_POINTS = (
    "there are no points; give --x, --y and --z, or --distance for the ground wave, or put an NE, "
    "NH or RP 1 card in the deck"
)


class FieldLimit(NamedTuple):
    field: str  # a key of `UNITS`
    value: float


class _Limit(Parsed):
    name = "limit"

    def parse(self, text: str) -> FieldLimit:
        digits, unit = split_number(text) or ("", "")
        unit = plain(unit).replace(" ", "")
        for field, own in UNITS.items():
            if unit[-3:].lower() == own.lower() and unit[:-3] in _PREFIXES and "," not in text:
                value = float(digits) * _PREFIXES[unit[:-3]]
                if not 0 < value < math.inf:
                    raise ValueError(f"{text} is out of range; give a finite limit above 0")
                return FieldLimit(field, value)
        raise ValueError(f"{text!r} is not a limit; give its unit, as in 28V/m, 0.073A/m or 73mA/m")


limit_option = click.option(
    "--limit",
    "limits",
    type=_Limit(),
    multiple=True,
    help="Of exposure, such as 28V/m or 73mA/m, for its contour and distance. May be repeated.",
)


def _axis_option(name: str, kind: Axis, text: str) -> options.Decorator:
    return click.option(f"--{name}", type=kind, help=text)


# The command gets `axes`, with those that were given.
axis_options = options.group(
    "axes",
    options.given,
    {
        "x": _axis_option(
            "x",
            Axis(COORDINATE),
            "In metres: 5; a list, 1,2,5; or a range with a count or a step, -20:20:81, "
            "-20:20:50cm or 1:100:21:log.  [default: 0]",
        ),
        "y": _axis_option("y", Axis(COORDINATE), "As --x.  [default: 0]"),
        "z": _axis_option(
            "z", Axis(COORDINATE), "The height, as --x. Below 0 is buried.  [default: 0]"
        ),
        "distance": _axis_option(
            "distance",
            Axis(LENGTH),
            "For the ground wave, from the origin and in place of --x and --y: 1km:100km:21:log.",
        ),
        "phi": _axis_option(
            "phi", Axis(ANGLE), "With --distance: degrees from +x toward +y.  [default: 0]"
        ),
    },
)


def _given_grid(axes: dict[str, Any]) -> FieldGrid:
    def of(*names: str) -> list[Float[np.ndarray, " _"]]:
        return [axes.get(name, np.zeros(1)) for name in names]

    if "distance" not in axes:
        if "phi" in axes:
            raise ValueError("--phi is the bearing of the ground wave; give --distance with it")
        return FieldGrid("rectangular", tuple(of("x", "y", "z")))
    if axes.keys() & {"x", "y"}:
        raise ValueError("--distance takes the place of --x and --y; give one kind of grid")
    distance, phi, z = of("distance", "phi", "z")
    return FieldGrid("cylindrical", (distance, np.degrees(phi).round(10), z))


def grids_of(axes: dict[str, Any], deck: Deck, frequencies: int) -> Sequence[FieldGrid]:
    """Return the grid of the options, or else those of the deck, if their fields fit in memory."""
    cards = deck._account.fields
    if not axes and not cards:
        raise ValueError(_NO_POINTS)
    counts = [math.prod(map(float, map(len, axes.values())))] if axes else [x.size for x in cards]
    # The summary and the files need as much again as the fields.
    require_memory(sum(counts), frequencies, copies=2)
    return [_given_grid(axes)] if axes else [card.grid() for card in cards]
