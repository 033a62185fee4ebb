"""From a table of elements to dipoles and their names."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hedjax.io.atomic import PathLike
from hedjax.io.layouts import geodesy
from hedjax.io.layouts.columns import (
    ELEMENTS,
    WEIGHTED_ELEMENTS,
    elevation_notice,
    name_columns,
    report_unused,
)
from hedjax.io.layouts.writer import FORMAT_VERSIONS
from hedjax.io.names import from_spreadsheet_safe
from hedjax.io.tables import Reading, WholeTable, read_table
from hedjax.model.checks import as_numbers
from hedjax.model.dipoles import Dipoles


@dataclass(frozen=True)
class Layout:
    """The elements of a layout file.

    Attributes:
        dipoles: One for each row, in SI units. Only what the file or the caller gave is set.
        names: From the file, or else the elements' numbers from 1.
        notices: What was left out, converted or assumed. Show them to whoever made the file.
    """

    dipoles: Dipoles
    names: tuple[str, ...]
    notices: tuple[str, ...]
    # The Earth-centred origin of positions that were converted.
    _centre: np.ndarray | None = field(default=None, repr=False, compare=False)
    # Each element's complex excitation, if it was asked for.
    _weights: np.ndarray | None = field(default=None, repr=False, compare=False)


def read_layout(
    path: PathLike,
    *,
    height: float | None = None,
    angle: float | None = None,
    length: float | None = None,
    radius: float | None = None,
    columns: str | Sequence[str] | None = None,
    units: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    tilt: float | None = None,
) -> Layout:
    """Read a table of elements from a text file or an .xlsx workbook.

    The keywords are the command line's options, and messages name them as such: `--columns` is
    `columns`.

    Args:
        path: The file, which may be compressed, or `"-"` for standard input.
        height, angle, length, radius, tilt: In metres and radians, for what the file does not
            give. A negative `height` is buried. `height` also replaces a `z` column.
        columns: What the columns hold, in order (`"name,x,y,skip"`) or by label or number
            (`"height=U,bearing=7"`).
        units: The unit of lengths that the file gives none, such as `"ft"`.
        decimal: `"point"` or `"comma"`.
        encoding: A codec's name, such as `"cp1251"`.
        sheet: The name of a workbook's sheet.

    Returns:
        A `Layout`, with the `dipoles` of shape (N,), their `names`, and any `notices`.

    Raises:
        ValueError: For a file that is wrong or ambiguous, with the place and the fix.
    """
    fills = _checked_fills(height=height, angle=angle, length=length, radius=radius, tilt=tilt)
    return read_elements(path, fills, Reading(columns, units, None, decimal, encoding, sheet))


def read_elements(
    path: PathLike,
    fills: dict[str, float] | None,
    reading: Reading,
    centre: np.ndarray | None = None,
    weighted: bool = False,
) -> Layout:
    """With no `fills`, only the positions. Geographic ones are measured from `centre`, if given."""
    with read_table(path, reading, WEIGHTED_ELEMENTS if weighted else ELEMENTS) as table:
        head = table.head
        if is_own := "format_version" in head.columns:
            unknown = set(table.cells("format_version")) - {"", *map(str, FORMAT_VERSIONS)}
            if unknown:
                raise ValueError(
                    f"its format_version is {max(unknown)!r:.20} and this hedjax reads up to "
                    f"{FORMAT_VERSIONS[-1]}; upgrade hedjax"
                )
        parts = name_columns(head, table.rows)
        report_unused(head, table.rows, parts)
        x, y, centre = geodesy.local_positions(table, centre, is_own)
        is_mapped = centre is not None or geodesy.is_map_grid(x, y)
        width = math.hypot(np.ptp(x), np.ptp(y))
        fields = {} if fills is None else _other_fields(table, fills, is_mapped, width)
        cells = [
            " ".join(words).strip()
            for words in zip(*(head.cells(i, table.rows) for i in parts), strict=True)
        ]
        cells = [from_spreadsheet_safe(cell) for cell in cells] if is_own else cells
        names = tuple(cell or str(n) for n, cell in enumerate(cells or [""] * len(x), 1))
        name, count = Counter(names).most_common(1)[0]
        if count > 1:
            head.notices.append(f"{count} elements are named {name!r:.40}; all of them were kept")
        weights = _weights(table) if weighted else None
        return Layout(Dipoles(x, y, **fields), names, table.report.take_notices(), centre, weights)


def _weights(table: WholeTable) -> np.ndarray:
    columns = table.head.columns
    if not columns.keys() & {"amplitude", "phase"}:
        raise ValueError(
            "it has no column of amplitudes or phases for --weights; label them so, or give "
            "--columns amplitude=LABEL,phase=LABEL"
        )
    phase = np.zeros(len(table.rows))
    if "phase" in columns:
        table.numbers.units.question_radians({"phase": (phase := table.column("phase"))})
    amplitude = table.column("amplitude") if "amplitude" in columns else np.ones(len(phase))
    if not amplitude.any():
        raise ValueError("every amplitude is 0; drive at least one element")
    return amplitude * np.exp(1j * phase)


def _checked_fills(**given: float | None) -> dict[str, float]:
    fills = {}
    for name, value in given.items():
        if value is not None:
            number = as_numbers(name, value)
            if number.ndim:
                raise ValueError(f"{name} is an array; give one number, and use dipoles.replace")
            Dipoles._fields[name].rule.require(name, number)
            fills[name] = float(number)
    return fills


def _other_fields(
    table: WholeTable, fills: dict[str, float], is_mapped: bool, width: float
) -> dict[str, Any]:
    head, fields = table.head, dict[str, Any](fills)
    # Each column's field, and the offset and sign that turn either into the other.
    meanings = {name: (name, 0.0, 1) for name in ("height", "angle", "tilt", "length", "radius")}
    meanings |= {"depth": ("height", 0.0, -1), "bearing": ("angle", math.pi / 2, -1)}
    given = [role for role in (*meanings, "z") if role in head.columns and any(table.cells(role))]
    angles = (role for role in given if role in ("angle", "bearing", "tilt"))
    table.numbers.units.question_radians({role: table.column(role, math.nan) for role in angles})
    for role, (name, offset, sign) in meanings.items():
        if role in given:
            fill = offset + sign * fills[name] if name in fills else None
            fields[name] = offset + sign * table.column(role, fill)
            position = head.columns[role].position
            if name in fills and all(table.cells(role)):
                head.notices.append(
                    f"--{name} was not used, since {head.describe(position)} gives it; "
                    f"{head.advice({position: 'skip'})} leaves that column out"
                )
    is_settled = "format_version" in head.columns or "height" in (
        c.role for c in head.chosen.values()
    )
    if "height" in given and not is_settled:
        position = head.columns["height"].position
        is_low = fields["height"].min() < 0
        if is_mapped or geodesy.is_elevation(fields["height"], is_mapped, width):
            head.notices.append(
                f"{head.describe(position)} was read as the height above the ground"
                f"{', and negative ones as buried' * int(is_low)}; if it is a survey elevation, "
                f"give {head.advice({position: 'skip'})}"
            )
    if "z" in given:
        column = head.describe(position := head.columns["z"].position)
        if "height" in fields:
            source = "another column" if {"height", "depth"} & {*given} else "--height"
            head.notices.append(f"{column} was left out, since {source} gives the height")
        elif geodesy.is_elevation(z := table.column("z"), is_mapped, width):
            head.notices.append(elevation_notice(head, position))
        else:
            fields["height"] = z
            notice = f"{column} was read as the height above the ground; --height replaces it"
            head.notices += [notice] * bool(z.any())
    return fields
