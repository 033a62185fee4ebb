"""The one reader of layout files."""

import math
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hedjax.io import geodesy
from hedjax.io.atomic import PathLike
from hedjax.io.columns import (
    Choice,
    Column,
    assign_columns,
    is_header,
    label_columns,
    parse_choices,
)
from hedjax.io.dialect import count_numbers
from hedjax.io.layout_writer import FORMAT_VERSION
from hedjax.io.names import from_spreadsheet_safe
from hedjax.io.sheets import Sheet, read_sheets
from hedjax.io.table import Table, find_table, leave_out_totals, require_even_rows
from hedjax.io.units import unit_factor
from hedjax.io.values import Values
from hedjax.model.checks import as_numbers
from hedjax.model.dipoles import Dipoles

_DECIMALS = {None: None, "point": ".", "comma": ",", ".": ".", ",": ","}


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
) -> Layout:
    """Read a table of elements from a text file or an .xlsx workbook.

    The keywords are the command line's options, and messages name them as such: `--columns` is
    `columns`.

    Args:
        height, angle, length, radius: In metres and radians, for what the file does not give.
            `height` also replaces a `z` column.
        columns: What the columns hold, in order (`"name,x,y,skip"`) or by label or number
            (`"height=U,bearing=7"`).
        units: The unit of lengths that the file gives none, such as `"ft"`.
        decimal: `"point"` or `"comma"`.
        encoding: A codec's name, such as `"cp1251"`.
        sheet: The name of a workbook's sheet.

    Raises:
        ValueError: For a file that is wrong or ambiguous, with the place and the fix.
    """
    fills = _checked_fills(height=height, angle=angle, length=length, radius=radius)
    return read_elements(path, fills, columns, units, decimal, encoding, sheet)


def read_elements(
    path: PathLike,
    fills: dict[str, float] | None,
    columns: str | Sequence[str] | None = None,
    units: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    centre: np.ndarray | None = None,
) -> Layout:
    """With no `fills`, only the positions. Geographic ones are measured from `centre`, if given."""
    choices = parse_choices(columns)
    if units is not None and unit_factor(units, "length") is None:
        raise ValueError(f"--units is {units!r}; give a unit of length: m, km, cm, mm, ft or in")
    if decimal not in _DECIMALS:
        raise ValueError(f"--decimal is {decimal!r}; give point or comma")
    place, guess = os.fspath(path), None
    try:
        sheets = read_sheets(path, encoding)
        chosen = _choose_sheet(sheets, sheet, choices)
        guess = chosen.notice
        if chosen.title is not None:
            place += f", sheet {chosen.title!r}"
        table = find_table(chosen, lambda labels: is_header(labels, choices))
        if "format_version" not in table.labels:  # in our own files, every row is an element
            leave_out_totals(table)
        label_columns(table, choices)
        require_even_rows(table)
        roles = assign_columns(table, choices)
        _require_known_version(table, roles)
        values = Values(table, roles, units, _DECIMALS[decimal])
        x, y, centre = _positions(table, roles, values, {choice.role for choice in choices}, centre)
        fields = {} if fills is None else _other_fields(table, roles, values, fills)
        names = _names(table, roles)
    except ValueError as error:
        garbled = f" ({guess})" if guess and not str(error).isascii() else ""
        raise ValueError(f"{place}: {error}{garbled}") from None
    notices = [guess, *table.notices]
    if len(sheets) > 1 and sheet is None:
        notices.insert(0, "the other sheets were left out; --sheet chooses one")
    shown = tuple(f"{place}: {text}" for text in notices if text)
    return Layout(Dipoles(x, y, **fields), names, shown, centre)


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


def _choose_sheet(sheets: list[Sheet], title: str | None, choices: list[Choice]) -> Sheet:
    titles = ", ".join(repr(sheet.title) for sheet in sheets)
    if title is not None:
        if sheets and sheets[0].title is None:
            raise ValueError("it is a text file, which has no sheets; leave out --sheet")
        for sheet in sheets:
            if str(sheet.title).strip().lower() == title.strip().lower():
                return sheet
        raise ValueError(f"there is no sheet {title!r}; give --sheet as one of {titles}")
    if len(sheets) > 1:
        tables = [s for s in sheets if any(count_numbers(row.cells) >= 2 for row in s.rows)]
        headed = [s for s in tables if any(is_header(row.cells, choices) for row in s.rows[:100])]
        sheets = headed or tables or sheets[:1]
    if len(sheets) != 1:
        raise ValueError(f"several sheets could be the layout; give --sheet as one of {titles}")
    return sheets[0]


def _require_known_version(table: Table, roles: dict[str, Column]) -> None:
    if "format_version" in roles:
        unknown = set(table.column(roles["format_version"].position)) - {"", str(FORMAT_VERSION)}
        if unknown:
            raise ValueError(
                f"its format_version is {max(unknown)!r:.20} and this hedjax reads "
                f"{FORMAT_VERSION}; upgrade hedjax"
            )


def _positions(
    table: Table,
    roles: dict[str, Column],
    values: Values,
    chosen: set[str],
    centre: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Local x and y, and their origin if converted. An Earth-centred z is taken out of `roles`."""
    if "x" in roles and "y" in roles:
        x, y = values.read("x"), values.read("y")
        # A local z need not be readable, since --height may replace it.
        far = np.hypot(x, y).max() > 1e3
        points = np.stack([x, y, values.read("z", 0.0)], -1) if far and "z" in roles else None
        if points is None or not geodesy.is_earth_centred(points):
            if "format_version" not in roles:
                _check_local(table, values, x, y)
            return x, y, None
        del roles["z"]
        x, y, centre, notice = geodesy.from_earth_centred(points, centre)
    elif "lon" in roles and "lat" in roles:
        lon, lat = values.read("lon"), values.read("lat")
        values.require("lat", np.abs(lat) <= math.pi / 2, "give a latitude from -90 to 90 degrees")
        values.require("lon", np.abs(lon) <= math.tau, "give a longitude from -180 to 360 degrees")
        x, y, centre, notice = geodesy.from_degrees(lon, lat, centre)
        if "height" in roles and "height" not in chosen:
            position = roles["height"].position
            notice += (
                f"; {table.describe(position)} was read as the height above the ground, so give "
                f"--columns skip={position + 1} if it is an altitude"
            )
    elif "ecef_z" in roles:
        points = np.stack([values.read(f"ecef_{axis}") for axis in "xyz"], -1)
        x, y, centre, notice = geodesy.from_earth_centred(points, centre)
    else:
        raise ValueError("it has Earth-centred x and y but no z; add it, or give local x and y")
    table.notices.append(notice)
    return x, y, centre


def _check_local(table: Table, values: Values, x: np.ndarray, y: np.ndarray) -> None:
    """Look for signs that columns called x and y, or nothing, are not local."""
    if not values.has_units:
        said = " ".join(row.text for row in table.preamble).lower()
        hinted = not table.labels and all(
            re.search(rf"\b{word}\b", said) for word in ("lon(g|gitudes?)?", "lat(itudes?)?")
        )
        if notice := geodesy.check_unmarked_degrees(x, y, hinted):
            table.notices.append(notice)
    if np.hypot(x, y).min() > 1e5:
        for index, z in values.other_numbers():
            if geodesy.completes_earth_centred(x, y, z):
                raise ValueError(
                    f"with {table.describe(index)}, x and y are Earth-centred coordinates; name "
                    "the three ecef_x, ecef_y and ecef_z with --columns to have them converted"
                )
        table.notices.append(
            "x and y are far from 0 and were read as a map grid; if they are Earth-centred, add "
            "their z column"
        )


def _other_fields(
    table: Table, roles: dict[str, Column], values: Values, fills: dict[str, float]
) -> dict[str, Any]:
    fields: dict[str, Any] = dict(fills)
    for name in ("height", "angle", "length", "radius"):
        if name in roles:
            rule = Dipoles._fields[name].rule
            fields[name] = values.read(name, fills.get(name))
            values.require(name, rule.valid(fields[name]), rule.fix)
            if name in fills and all(table.column(roles[name].position)):
                table.notices.append(
                    f"--{name} was not used, since {table.describe(roles[name].position)} gives "
                    f"it; --columns skip={roles[name].position + 1} leaves that column out"
                )
    if "bearing" in roles:
        fill = math.pi / 2 - fills["angle"] if "angle" in fills else None
        fields["angle"] = math.pi / 2 - values.read("bearing", fill)
    if "z" in roles:
        column = table.describe(roles["z"].position)
        if "height" in fields:
            source = "the height column" if "height" in roles else "--height"
            table.notices.append(f"{column} was left out, since {source} gives the height")
        else:
            fields["height"] = values.read("z")
            values.require(
                "z",
                fields["height"] >= 0,
                "a height above the ground cannot be negative, so if the column is an elevation, "
                "give --height (0 for dipoles on the ground) to replace it",
            )
            if fields["height"].any():
                table.notices.append(
                    f"{column} was read as the height above the ground; --height replaces it"
                )
    return fields


def _names(table: Table, roles: dict[str, Column]) -> tuple[str, ...]:
    parts = [
        table.column(roles[role].position) for role in ("name", "second_name") if role in roles
    ]
    cells = [" ".join(words).strip() for words in zip(*parts, strict=True)] or [""] * len(
        table.rows
    )
    if "format_version" in roles:
        cells = [from_spreadsheet_safe(cell) for cell in cells]
    names = tuple(cell or str(number) for number, cell in enumerate(cells, 1))
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        table.notices.append(f"{count} elements are named {name!r:.40}; all of them were kept")
    return names
