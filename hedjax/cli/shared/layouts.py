"""The options that say what the elements are, and the checks that commands make of them."""

import difflib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from hedjax.cli.shared import options
from hedjax.cli.shared.console import notice, waiting
from hedjax.cli.shared.quantities import ANGLE, LENGTH, Quantity
from hedjax.io.layouts import Layout, read_elements
from hedjax.io.tables import Reading
from hedjax.model.dipoles import Dipoles

LAYOUT_HELP = """A layout is a text file or an .xlsx workbook with a row for each element. It needs
x and y, in metres. Columns for the name, height, depth, angle, tilt, length and radius are
optional, and the options of those names fill in for them.

\b
name,x,y,height
north,0,30,1.5
east,30,0,1.5
"""

layout_options = options.group(
    "layout_settings",
    options.placement_given,
    options.PLACEMENT
    | {
        "angle": click.option(
            "--angle",
            type=ANGLE,
            help="Degrees anticlockwise from +x, where the file has none.  [default: 90]",
        ),
        "length": click.option(
            "--length", type=LENGTH, help="Of each wire, tip to tip, where the file has none."
        ),
        "radius": click.option(
            "--radius", type=LENGTH, help="Of each wire, where the file has none."
        ),
        "columns": click.option(
            "--columns",
            metavar="LIST",
            help="What the file's columns hold, in order (name,x,y,skip) or by label (height=U).",
        ),
        "units": click.option(
            "--units", metavar="UNIT", help="Of lengths that the file gives no unit.  [default: m]"
        ),
        "decimal": options.decimal_option,
        "encoding": options.encoding_option,
        "sheet": click.option("--sheet", metavar="NAME", help="The sheet of an .xlsx workbook."),
    },
)
wire_options = options.group(
    "wire_settings",
    options.given,
    {
        "wire_conductivity": click.option(
            "--wire-conductivity",
            type=Quantity("conductivity"),
            help="Of the wires' metal: 5.8e7 (S/m), or 58MS/m.  [default: no loss]",
        ),
        "gap": click.option("--gap", type=LENGTH, help="The width of each wire's feed gap."),
        "refine": click.option(
            "--refine",
            type=click.IntRange(1, 4),
            metavar="LEVEL",
            help="Discretise the wires more finely than the default, 1.",
        ),
    },
)


def load_layout(path: Path, settings: dict[str, Any]) -> Layout:
    """Read a layout with the settings of `layout_options`, and show its notices.

    With the further setting `weights`, it has each element's amplitude and phase too.
    """
    reading = {name: value for name, value in settings.items() if name in Reading._fields}
    fills = {name: value for name, value in settings.items() if name in Dipoles._fields}
    with waiting("Reading the layout"):
        layout = read_elements(path, fills, Reading(**reading), weighted="weights" in settings)
    for message in layout.notices:
        notice(message)
    return layout


def are_wires(dipoles: Dipoles, wire_settings: dict[str, Any]) -> bool:
    """Whether the elements are wires or Hertzian dipoles. Raises for what is half of each."""
    if dipoles.length is None and wire_settings:
        option = next(iter(wire_settings)).replace("_", "-")
        raise ValueError(f"--{option} is for wires; give --length and --radius, or leave it out")
    if dipoles.length is not None and dipoles.radius is None:
        raise ValueError(
            "the elements have a length but no radius; give --radius for wires, or for Hertzian "
            "dipoles no length (--columns skip=LABEL leaves a column out)"
        )
    return dipoles.length is not None


def elements_named(option: str, name: str, names: Sequence[str]) -> list[int]:
    """The indices of the one or more elements that an option names."""
    if name not in names:
        known = difflib.get_close_matches(name, names) or names[:3]
        raise ValueError(
            f"{option} has {name!r}, but no element has that name; "
            f"give one such as {', '.join(map(repr, known))}"
        )
    return [index for index, other in enumerate(names) if other == name]
