"""The unit of each column: from its label, from an option, or from a line above the table."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from hedjax.io.numbers import split_number
from hedjax.io.tables.columns import Head
from hedjax.io.units import Kind, unit_factor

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


class Units:
    """A column's unit is questioned only when it is asked for, since an option may replace it."""

    def __init__(self, head: Head) -> None:
        self._head, quantities = head, head.subject.quantities
        self._kinds = {role: quantities[role].kind for role in head.columns if role in quantities}
        places = {role for pair in head.subject.positions for role in pair}
        self._position_units = [unit for role, unit in self._labelled("length") if role in places]
        self._stated = None if head.reading.units else self._stated_unit()
        self.are_stated = bool(head.reading.units or self._position_units or self._stated)
        if not self.are_stated:
            self._refuse_column_of_units()
        wanted = unit_factor(head.reading.units or "", "length")
        if wanted and any(unit_factor(u, "length") != wanted for u in self._position_units):
            head.notices.append(
                f"the header's own units were used in place of --units {head.reading.units}"
            )

    def of(self, role: str) -> str:
        """For the numbers in a column that have none of their own. Empty if nothing states one."""
        head, kind = self._head, self._kinds[role]
        position, unit = head.columns[role]
        if not unit:
            given = {"length": head.reading.units, "angle": head.reading.angle_unit}
            return (given[kind] or self._implied(role, kind)) if kind and kind in given else ""
        if unit_factor(unit, kind) if kind else unit.lower() in _NO_UNIT:
            return unit
        if role in ("x", "y") and unit_factor(unit, "angle"):
            degrees = {head.columns["x"].position: "lon", head.columns["y"].position: "lat"}
            fix = f"for longitude and latitude, give {head.advice(degrees)}"
        elif kind:
            usual = BARE_UNITS[kind]
            meaning = f"{usual} {head.subject.quantities[role].sense}".strip()
            fix = f"if it is in {meaning}, give {head.advice({position: f'{role}/{usual}'})}"
        else:
            fix = "remove that from its label"
        raise ValueError(
            f"{head.describe(position)} is in {unit!r:.30}, which is not a unit of "
            f"{kind or role}; {fix}"
        )

    def factor(self, role: str) -> Decimal:
        """One of the column's unit, in SI units."""
        kind, unit = self._kinds[role], self.of(role)
        return (kind and unit_factor(unit or BARE_UNITS[kind], kind)) or Decimal(1)

    def question_radians(self, angles: Mapping[str, np.ndarray]) -> None:
        """`angles` are in radians, and NaN where blank. The library takes radians, so a column of
        them where degrees are due is an easy mistake to make."""
        bare = [role for role in angles if not (self.of(role) or self._own_unit(role))]
        written = np.abs(np.degrees([angles[role] for role in bare]))
        written = written[np.isfinite(written)].round(9)
        if (written <= math.tau + 0.01).all() and (written % 1).any():
            raise ValueError(
                f"{self._describe(bare[0])} would be read in degrees, but its values look like "
                f"radians; give {self._advice(bare, 'rad')} or {self._advice(bare, 'deg')}"
            )

    def _implied(self, role: str, kind: Kind) -> str:
        """The stated unit, if any. The positions, or the other angles, must not contradict it."""
        head, labelled = self._head, [unit for _, unit in self._labelled(kind)]
        line, stated = (kind == "length" and self._stated) or (0, "")
        unit = stated or BARE_UNITS[kind]
        for other in self._position_units if kind == "length" else labelled:
            if unit_factor(other, kind) not in (unit_factor(unit, kind), None):
                raise ValueError(
                    f"other {kind}s are in {other} but {self._describe(role)} has no unit; add one "
                    f"to its label, or give {self._advice([role], other)} or "
                    + self._advice([role], unit)
                )
        if stated and unit_factor(stated, kind) != 1:
            head.notices.append(
                f"lengths were read in {stated}, as line {line} says; --units overrides"
            )
        elif kind == "length" and not stated and not self._own_unit(role):
            for other in labelled + [self._own_unit(r) for r in self._kinds if r in head.columns]:
                if (unit_factor(other, kind) or Decimal(1)).log10() % 1:  # not a metric unit
                    head.notices.append(
                        f"lengths with no unit were read in metres, though others are in {other}; "
                        "--units changes that"
                    )
        return stated

    def _advice(self, roles: list[str], unit: str) -> str:
        head, is_length = self._head, self._kinds[roles[0]] == "length"
        if is_length or head.subject.has_angle_option:
            return f"--{'units' if is_length else 'angle-unit'} {unit}"
        return head.advice({head.columns[role].position: f"{role}/{unit}" for role in roles})

    def _describe(self, role: str) -> str:
        return self._head.describe(self._head.columns[role].position)

    def _labelled(self, kind: str) -> list[tuple[str, str]]:
        columns = self._head.columns.items()
        return [
            (role, unit) for role, (_, unit) in columns if unit and self._kinds.get(role) == kind
        ]

    def _own_unit(self, role: str) -> str:
        """The unit in a column's cells, if each of the first has one."""
        cells = self._head.cells(self._head.columns[role].position)
        units = [
            min((p[1] for mark in ".," if (p := split_number(cell, mark))), key=len, default="")
            for cell in [cell for cell in cells if cell][:50]
        ]
        return units[0] if units and all(units) else ""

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
                        "it serves every length, or else --units m. A cell may have its own: 12ft"
                    )
