"""From cells to numbers: their decimal mark, their units, and the cause of a bad one."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

import numpy as np

from hedjax.io.numbers import plain, split_number
from hedjax.io.tables.columns import Head
from hedjax.io.tables.dialect import Row
from hedjax.io.tables.workbook import Stored
from hedjax.io.units import EXACT, Kind, scaled, unit_factor

BARE_UNITS = {"length": "m", "angle": "deg", "frequency": "Hz", "conductivity": "S/m"}
_NO_UNIT = ("", "-", "1", "rel", "relative")
_STATED_UNIT = re.compile(
    r"\b(?:units?|coordinates|positions|offsets|distances|dimensions|values|lengths)\b"
    r"(?:\s+(?:are|given|all|in))*[\s:=,;(\[\"]*(?:in\s+)?([^\W\d_]+)",
    re.IGNORECASE,
)
_OTHER_UNIT = re.compile(
    r"(?<![^\W_])(feet|ft|km|kilomet(?:re|er)s|mm|cm|inches|yards|wavelengths|lambda|λ)\b", re.I
)


class Numbers:
    """Reads the quantities of a table. Their cells in `rows` settle the decimal mark."""

    def __init__(self, head: Head, rows: Sequence[Row]) -> None:
        self._head, self.quantities = head, head.subject.quantities
        self.columns = {role: c for role, c in head.columns.items() if role in self.quantities}
        cells = (cell for c in self.columns.values() for cell in head.cells(c.position, rows))
        given = head.reading.decimal
        self.decimal, self._is_mark_known = (given, True) if given else self._decimal_mark(cells)
        places = {role for pair in head.subject.positions for role in pair}
        self._position_units = [unit for r, unit in self._labelled("length") if r in places]
        self._stated = None if head.reading.units else self._stated_unit()
        self.has_units = bool(head.reading.units or self._position_units or self._stated)
        if not self.has_units:
            self._refuse_column_of_units()
        wanted = unit_factor(head.reading.units or "", "length")
        if wanted and any(unit_factor(u, "length") != wanted for u in self._position_units):
            head.notices.append(
                f"the header's own units were used in place of --units {head.reading.units}"
            )

    def unit(self, role: str) -> str:
        """Of the numbers in a column that have none of their own. Empty if nothing states one."""
        head, kind = self._head, self.quantities[role].kind
        position, unit = self.columns[role]
        if unit and not (unit_factor(unit, kind) if kind else unit.lower() in _NO_UNIT):
            fix = "remove that from its label"
            if kind:
                usual = BARE_UNITS[kind]
                fix = f"if it is in {usual}, give {head.advice({position: f'{role}/{usual}'})}"
            if role in ("x", "y") and unit_factor(unit, "angle"):
                degrees = {self.columns["x"].position: "lon", self.columns["y"].position: "lat"}
                fix = f"for longitude and latitude, give {head.advice(degrees)}"
            raise ValueError(
                f"{head.describe(position)} is in {unit!r:.30}, which is not a unit of "
                f"{kind or role}; {fix}"
            )
        given = {"length": head.reading.units, "angle": head.reading.angle_unit}.get(kind or "")
        if unit or given or kind not in ("length", "angle"):
            return unit or given or ""
        others = [unit for _, unit in self._labelled(kind)]
        leading = self._position_units if kind == "length" else others
        if kind == "length" and self._stated:
            line, unit = self._stated
            leading = [*leading, unit]
        factors = {unit_factor(other, kind): other for other in leading}
        factors.setdefault(unit_factor(unit or BARE_UNITS[kind], kind), "")
        if len(factors) > 1:
            other = next(u for u in leading if unit_factor(u, kind) != unit_factor("m", kind))
            fix = "--units" if kind == "length" else self._angle_advice([role], "deg")
            raise ValueError(
                f"other {kind}s are in {other:.30} but {head.describe(position)} has no unit; add "
                f"one to its label, or give {fix}"
            )
        if unit and unit_factor(unit, kind) != 1:
            head.notices.append(
                f"lengths were read in {unit}, as line {line} says; --units overrides"
            )
        elif kind == "length" and not unit and not self._own_unit(role):
            others += [self._own_unit(r) for r, q in self.quantities.items() if q.kind == kind]
            for other in others:
                if (unit_factor(other, kind) or Decimal(1)).log10() % 1:  # not a metric unit
                    head.notices.append(
                        f"lengths with no unit were read in metres, though others are in {other}; "
                        "--units changes that"
                    )
        return unit

    def factor(self, role: str) -> Decimal:
        """One of the column's `unit`, in SI units."""
        kind, unit = self.quantities[role].kind, self.unit(role)
        return (kind and unit_factor(unit or BARE_UNITS[kind], kind)) or Decimal(1)

    def value(
        self, kind: Kind | None, cell: str, factor: Decimal, per: Decimal | None = None
    ) -> float:
        """In SI units, or in units of `per`, or NaN. `factor` serves a number with no unit."""
        parts = split_number(cell, "." if isinstance(cell, Stored) else self.decimal)
        if parts is None or self._is_ambiguous(cell):
            return math.nan
        own = (kind and unit_factor(parts[1], kind)) if parts[1] else factor
        return scaled(parts[0], EXACT.divide(own, per) if per else own) if own else math.nan

    def cause(self, role: str, cell: object, value: float) -> str:
        """What is wrong with a cell that was read as `value`, to follow the name of its row."""
        where, quantity = self._head.describe(self.columns[role].position), self.quantities[role]
        text = "" if cell is None else str(cell).strip()
        if not text:
            fix = f"give {quantity.option}" if quantity.option else "remove the row"
            return f", {where} is empty; fill it in, or {fix}"
        other = split_number(text, "," if self.decimal == "." else ".")
        if math.isfinite(value) or (role == "permittivity" and text.endswith("j")):
            fix = quantity.rule.fix
        elif text.startswith("="):
            fix = "give a number, or have a spreadsheet calculate the formula and save it"
        elif self._is_ambiguous(text):
            fix = "its mark could be for decimals or thousands, so give --decimal point or comma"
        elif other and not other[1] and re.search("[.,]", text) and math.isfinite(float(other[0])):
            mark = "point" if self.decimal == "." else "comma"
            fix = f"the file is read with a decimal {mark}; keep to it, or give --decimal"
        elif role in ("lon", "lat"):
            fix = "give decimal degrees, negative to the west and south"
        elif re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", text):
            fix = "write a negative number with a minus sign in front"
        else:
            fix = "give a finite number, or remove the row"
        return f", {where} is {f'{cell!r:.60}' if isinstance(cell, str) else cell}; {fix}"

    def question_radians(self, angles: Mapping[str, np.ndarray]) -> None:
        """`angles` are in radians, and NaN where blank. The library takes radians, so a column of
        them where degrees are due is an easy mistake to make."""
        bare = [role for role in angles if not (self.unit(role) or self._own_unit(role))]
        written = np.abs(np.degrees([angles[role] for role in bare]))
        written = written[np.isfinite(written)].round(9)
        if (written <= math.tau + 0.01).all() and (written % 1).any():
            raise ValueError(
                f"{self._head.describe(self.columns[bare[0]].position)} would be read in degrees, "
                f"but its values look like radians; give {self._angle_advice(bare, 'rad')} or "
                + self._angle_advice(bare, "deg")
            )

    def _angle_advice(self, roles: list[str], unit: str) -> str:
        if self._head.subject.has_angle_option:
            return f"--angle-unit {unit}"
        return self._head.advice({self.columns[role].position: f"{role}/{unit}" for role in roles})

    def _labelled(self, kind: str) -> list[tuple[str, str]]:
        alike = (item for item in self.columns.items() if self.quantities[item[0]].kind == kind)
        return [(role, column.unit) for role, column in alike if column.unit]

    def _own_unit(self, role: str) -> str:
        """The unit in a column's cells, if each of the first has one."""
        cells = self._head.cells(self.columns[role].position) if role in self.columns else []
        units = [
            min((p[1] for mark in ".," if (p := split_number(cell, mark))), key=len, default="")
            for cell in [cell for cell in cells if cell][:50]
        ]
        return units[0] if units and all(units) else ""

    def _decimal_mark(self, cells: Iterable[str]) -> tuple[str, bool]:
        """The mark that most cells show, and whether any does. Raises if they could have either."""
        votes, doubtful = Counter[str](), {}
        for cell in cells:
            if cell.isdecimal() or isinstance(cell, Stored):
                continue
            point, comma = split_number(cell, "."), split_number(cell, ",")
            # The reading that leaves less of the cell over is the right one.
            left = [len(parts[1]) if parts else len(cell) + 1 for parts in (point, comma)]
            if left[0] != left[1]:
                votes["." if left[0] < left[1] else ","] += 1
            elif point != comma:
                doubtful["," if "," in plain(cell) else "."] = cell
        if votes:
            return max(".,", key=votes.__getitem__), True
        usual = "," if self._head.delimiter == ";" else "."
        for mark in doubtful.keys() - {usual}:
            raise ValueError(
                f"the {'comma' if mark == ',' else 'point'} in {doubtful[mark]!r:.40} could mark "
                "decimals or thousands; give --decimal point or --decimal comma"
            )
        return usual, False

    def _is_ambiguous(self, cell: str) -> bool:
        """Such as 1,500 in a file whose first rows hold only whole numbers."""
        if self._is_mark_known or self.decimal in cell or isinstance(cell, Stored):
            return False
        point, comma = split_number(cell, "."), split_number(cell, ",")
        return bool(point and comma and point[1] == comma[1] and point != comma)

    def _stated_unit(self) -> tuple[int, str] | None:
        """The number and unit of a line such as `units = ft` or `# Positions in feet`."""
        lines = [(row.line, (row.text + row.remark)[:2000]) for row in self._head.preamble]
        for line, text in lines:
            for word in _STATED_UNIT.findall(text):
                if word.lower() != "in" and unit_factor(word, "length"):
                    return line, word
                if re.fullmatch("(?i)wavelengths?|lambda|λ", word) and not self._position_units:
                    raise ValueError(
                        f"line {line} gives the positions in wavelengths; convert them to metres, "
                        "or give --units m if they are in metres"
                    )
        for line, text in lines:
            if not self._position_units and (mention := _OTHER_UNIT.search(text)):
                self._head.notices.append(
                    f"line {line} mentions {mention[0]}, but lengths were read in metres; "
                    "--units changes that"
                )
                break
        return None

    def _refuse_column_of_units(self) -> None:
        """As in the row `12 ft 30 ft`, whose numbers must not pass for metres."""
        read = {column.position for column in self._head.columns.values()}
        for position in (index for index in self._head.filled if index not in read):
            cells = set(self._head.cells(position)) - {""}
            if all(unit_factor(cell, "length") for cell in cells):
                for cell in sorted(cell for cell in cells if unit_factor(cell, "length") != 1):
                    raise ValueError(
                        f"{self._head.describe(position)} holds units; give --units {cell:.20} if "
                        "it serves every length, or put each unit in its number's cell, as in 12ft"
                    )
