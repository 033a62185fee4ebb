"""From a table's cells to numbers in SI units. A bad cell is named by its line and column."""

import math
import re
from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from hedjax.io.columns import Column
from hedjax.io.numbers import decimal_mark, split_number
from hedjax.io.sheets import Stored
from hedjax.io.table import Table
from hedjax.io.units import DEGREE, Kind, scaled, unit_factor

_ANGLES = ("angle", "bearing", "lon", "lat")
_POSITIONS = ("x", "y", "ecef_x", "ecef_y", "ecef_z")
_FILLED_BY_OPTION = {"z": "height", "bearing": "angle"} | {
    role: role for role in ("height", "angle", "length", "radius")
}
_STATED_UNIT = re.compile(
    r"\b(?:units?|coordinates|positions|offsets|distances|dimensions|values|lengths)\b"
    r"(?:\s+(?:are|given|all|in))*[\s:=,;(\[\"]*(?:in\s+)?([^\W\d_]+)",
    re.IGNORECASE,
)
_OTHER_UNIT = re.compile(
    r"(?<![^\W_])(feet|ft|km|kilomet(?:re|er)s|mm|cm|inches|yards|wavelengths|lambda|λ)\b", re.I
)


class Values:
    """Reads the columns of `table`, once it has settled their decimal mark and units."""

    def __init__(
        self, table: Table, columns: dict[str, Column], units: str | None, decimal: str | None
    ) -> None:
        self._table, self._columns = table, columns
        numeric = {r: c for r, c in columns.items() if "name" not in r and r != "format_version"}
        cells = (cell for column in numeric.values() for cell in table.column(column.position))
        self._decimal = decimal or decimal_mark(
            (cell for cell in cells if not isinstance(cell, Stored)), table.delimiter
        )
        labelled = {c.unit for role, c in numeric.items() if role in _POSITIONS and c.unit}
        self._units = units or ("" if labelled else stated_unit(table))
        self._foreign = {unit for unit in labelled if unit_factor(unit, "length") != 1}
        self.has_units = bool(self._units or labelled)
        if not self.has_units:
            _refuse_column_of_units(table, columns)
        wanted = units and unit_factor(units, "length")
        if wanted and any(unit_factor(unit, "length") not in (wanted, None) for unit in labelled):
            table.notices.append(f"the header's own units were used in place of --units {units}")

    def read(self, role: str, fill: float | None = None) -> np.ndarray:
        """The column of `role`, with `fill` in its blank cells."""
        kind: Kind = "angle" if role in _ANGLES else "length"
        factor = self._factor(role, kind)
        cells = self._table.column(self._columns[role].position)
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            value = self._value(cell, kind, factor) if cell else fill
            if value is None or not math.isfinite(value):
                raise self.bad_cell(role, row, self._advice(role, cell))
            values[row] = value
        return values

    def other_numbers(self) -> Iterator[tuple[int, np.ndarray]]:
        """The columns that are not read but hold only numbers, with their positions."""
        for index in _unread(self._table, self._columns):
            numbers = [self._value(c, "length", Decimal(1)) for c in self._table.column(index)]
            if None not in numbers:
                yield index, np.array(numbers)

    def require(self, role: str, holds: np.ndarray, fix: str) -> None:
        if not holds.all():
            raise self.bad_cell(role, int(np.argmin(holds)), fix)

    def bad_cell(self, role: str, row: int, fix: str) -> ValueError:
        position = self._columns[role].position
        cell = self._table.column(position)[row]
        return ValueError(
            f"line {self._table.rows[row].line}, {self._table.describe(position)} is "
            f"{f'{cell!r:.60}' if cell else 'empty'}; {fix}"
        )

    def _value(self, cell: str, kind: Kind, factor: Decimal) -> float | None:
        parts = split_number(cell, "." if isinstance(cell, Stored) else self._decimal)
        if parts is None:
            return None
        own = unit_factor(parts[1], kind) if parts[1] else factor
        return None if own is None else scaled(parts[0], own)

    def _factor(self, role: str, kind: Kind) -> Decimal:
        position, unit = self._columns[role]
        if not unit and kind == "angle":
            return DEGREE
        if not unit and not self._units and self._foreign:
            raise ValueError(
                f"the positions are in {min(self._foreign)} but {self._table.describe(position)} "
                "has no unit; add one to its label, or give --units"
            )
        factor = unit_factor(unit or self._units or "m", kind)
        if factor is None:
            fix = "use deg or rad" if kind == "angle" else "use m, km, cm, mm, ft or in"
            if role in ("x", "y") and unit_factor(unit, "angle"):
                fix = "for longitude and latitude, give --columns lon=LABEL,lat=LABEL"
            raise ValueError(
                f"{self._table.describe(position)} is in {unit!r}, which is not a unit of {kind}; "
                + fix
            )
        return factor

    def _advice(self, role: str, cell: str) -> str:
        if not cell:
            option = _FILLED_BY_OPTION.get(role)
            return f"fill it in, or give --{option}" if option else "fill it in, or remove the row"
        if cell.startswith("="):
            return "give a number, or have a spreadsheet calculate the formula and save it"
        other = split_number(cell, "," if self._decimal == "." else ".")
        if other and not other[1] and re.search("[.,]", cell) and math.isfinite(float(other[0])):
            mark = "point" if self._decimal == "." else "comma"
            return f"the file is read with a decimal {mark}, so write every number that way"
        if role in ("lon", "lat"):
            return "give decimal degrees, negative to the west and south"
        if re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", cell):
            return "write a negative number with a minus sign in front"
        return "give a finite number, or start the line with # to leave the row out"


def _unread(table: Table, columns: dict[str, Column]) -> list[int]:
    return sorted(set(range(table.width)) - {column.position for column in columns.values()})


def _refuse_column_of_units(table: Table, columns: dict[str, Column]) -> None:
    """As in the row `12 ft 30 ft`, whose numbers must not pass for metres."""
    for index in _unread(table, columns):
        cells = set(table.column(index)) - {""}
        if all(unit_factor(cell, "length") for cell in cells):
            for cell in sorted(cells):
                if unit_factor(cell, "length") != 1:
                    raise ValueError(
                        f"{table.describe(index)} holds units; give --units {cell} if it serves "
                        "every length, or put each unit in its number's cell, as in 12ft"
                    )


def stated_unit(table: Table) -> str:
    """The unit of a line above the table such as `units = ft` or `# Positions in feet`."""
    for row in table.preamble:
        for word in _STATED_UNIT.findall(row.text):
            if word.lower() in ("wavelength", "wavelengths", "lambda", "λ"):
                raise ValueError(
                    f"line {row.line} gives the positions in wavelengths; convert them to metres, "
                    "or give --units m if they are in metres"
                )
            if word.lower() != "in" and (factor := unit_factor(word, "length")):
                if factor != 1:
                    table.notices.append(
                        f"lengths were read in {word}, as line {row.line} says; --units overrides"
                    )
                return word
    for row in table.preamble:
        if mention := _OTHER_UNIT.search(row.text):
            table.notices.append(
                f"line {row.line} mentions {mention[0]}, but lengths were read in metres; "
                "--units changes that"
            )
            break
    return ""
