"""The layout that `hedjax optimize` starts from, and the aperture that goes with it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hedjax.cli.optimize.options import load_polygon
from hedjax.cli.shared import elements, layouts, options
from hedjax.cli.shared.receiving import without_loads
from hedjax.io.layouts import Layout
from hedjax.io.limits import require_memory
from hedjax.io.nec import Deck
from hedjax.io.tables import Reading
from hedjax.model.antenna import Antenna
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.optimize import Constraints, sunflower
from hedjax.optimize.feasible.constraints import RANGES
from hedjax.wires import require_shapes

_BYTES_A_PAIR = 400  # of one layout in one case, with its gradient


def load_element(
    path: Path | None,
    settings: dict[str, Any],
    grounds: list[Ground] | None,
    frequencies: np.ndarray | None,
    heights: Any,
    *others: dict[str, Any],
) -> Deck | None:
    """The deck of `--element`. The `others` are the settings of layouts and of wires."""
    if path is None:
        if settings:
            option = "set" if "symbols" in settings else "run"
            raise ValueError(f"--{option} is for a deck; give --element DECK, or leave it out")
        return None
    elements.require_no_sizes(*others)
    return elements.load_element(
        path, settings, grounds[0] if grounds else None, frequencies, heights
    )


def conditions(
    deck: Deck | None, frequencies: Any, grounds: list[Ground] | None
) -> tuple[np.ndarray, list[Ground], Antenna | None]:
    """The frequencies, the grounds and the element. A deck fills in what is not given."""
    if deck is None:
        return frequencies, grounds or [options.ground_from({})], None
    hertz = np.unique(deck.frequency) if frequencies is None else frequencies
    antenna = without_loads(deck, hertz)[0] if deck._account.wave else deck.antenna
    return hertz, grounds or [deck.ground], antenna


def read_start(layout: Path | None, count: int | None, settings: dict[str, Any]) -> Layout | None:
    if (layout is None) == (count is None):
        raise ValueError("give either a layout file to start from or --count, and not both")
    return None if layout is None else layouts.load_layout(layout, settings)


def make_start(
    read: Layout | None,
    count: int | None,
    polygon: Path | None,
    constraints: Constraints,
    settings: dict[str, Any],
    copies: int,
) -> tuple[Dipoles, Sequence[str], Constraints]:
    """The start, its names, and the constraints with the polygon in them."""
    reading = {name: value for name, value in settings.items() if name in Reading._fields}
    if polygon is not None:
        constraints = replace(constraints, aperture=load_polygon(polygon, read, reading))
    count = len(read.names) if read else count or 0
    way_round = "use fewer elements, starts, frequencies or grounds"
    require_memory(_BYTES_A_PAIR * copies * count**2 / 2, f"{count:,} elements' search", way_round)
    if read is not None:
        return read.dipoles, read.names, constraints

    if constraints.aperture is None:
        raise ValueError(
            "--count needs an aperture; give --aperture-radius, --aperture-size or "
            "--aperture-polygon"
        )
    if reading and polygon is None:
        raise ValueError(f"--{min(reading)} is for a layout file; leave it out with --count")
    fields = {name: sum(bounds) / 2 for name in RANGES if (bounds := getattr(constraints, name))}
    fields |= {name: value for name, value in settings.items() if name not in reading}
    start = sunflower(count, constraints.aperture).replace(**fields)
    return start, [str(number) for number in range(1, count + 1)], constraints


def require_wires(start: Dipoles, constraints: Constraints) -> None:
    """Refuse limits on wires without wires, and wires that `hedjax matrix` would refuse."""
    if start.length is None:
        for option, value in (
            ("wire-gap", constraints.wire_gap),
            ("length-range", constraints.length),
        ):
            if value is not None:
                raise ValueError(f"--{option} is for wires; give --length and --radius")
        return
    # Heights that vary have their own check, against the least of their range.
    height = 0.0 if constraints.height else start.height
    for length in constraints.length or [start.length]:
        wires = start.replace(height=height, length=np.asarray(length))
        require_shapes(wires)
