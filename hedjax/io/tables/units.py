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
_STATED_UNIT = {
    kind: re.compile(
        rf"\b(?:{what})\b(?:\s+(?:are|given|all|in))*[\s:=,;(\[\"]*(?:in\s+)?([^\W\d_]+)", re.I
    )
    for kind, what in {
        "length": "units?|coordinates|positions|offsets|distances|dimensions|values|lengths",
        "angle": "units?|angles?",
    }.items()
}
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
        self._said = [(row.line, (row.text + row.remark)[:2000]) for row in head.preamble]
        self._has_bare_positions = not (head.reading.units or self._position_units)
        self.are_stated = not self._has_bare_positions or bool(self._stated("length"))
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
        written = {role: np.degrees(angles[role][np.isfinite(angles[role])]) for role in bare}
        doubted = [role for role in bare if _are_parts_of_pi(written[role])]
        if _are_small(np.concatenate([[], *written.values()])):
            doubted = bare
        if doubted:
            degrees = dict.fromkeys(bare, "deg")
            radians = degrees | dict.fromkeys(doubted, "rad")
            raise ValueError(
                f"{self._describe(doubted[0])} would be read in degrees, but its values look like "
                f"radians; give {self._advice(radians)} or {self._advice(degrees)}"
            )

    def _implied(self, role: str, kind: Kind) -> str:
        """The stated unit, if any. The positions, or the other angles, must not contradict it."""
        head, labelled = self._head, [unit for _, unit in self._labelled(kind)]
        # What a line says of angles is not said of longitude and latitude.
        line, stated = (role not in ("lon", "lat") and self._stated(kind)) or (0, "")
        unit = stated or BARE_UNITS[kind]
        for other in self._position_units if kind == "length" else labelled:
            if unit_factor(other, kind) not in (unit_factor(unit, kind), None):
                raise ValueError(
                    f"other {kind}s are in {other} but {self._describe(role)} has no unit; add one "
                    f"to its label, or give {self._advice({role: other})} or "
                    + self._advice({role: unit})
                )
        if unit_factor(unit, kind) != unit_factor(BARE_UNITS[kind], kind):
            head.notices.append(
                f"{kind}s were read in {stated}, as line {line} says"
                + "; --units overrides" * (kind == "length")
            )
        if kind == "length" and not self._own_unit(role):
            self._tell_of_others(stated, labelled)
        return stated

    def _tell_of_others(self, stated: str, labelled: list[str]) -> None:
        """Of what suggests another unit for a length that has none of its own."""
        in_cells = [self._own_unit(role) for role in self._kinds if role in self._head.columns]
        units = (stated or "m", *labelled, *in_cells)
        used = {factor: unit for unit in units if (factor := unit_factor(unit, "length"))}
        causes = [
            f"line {line} mentions {other}"
            for line, text in self._said
            for other in _OTHER_UNIT.findall(text)
            if unit_factor(other, "length") not in used
        ]
        if not stated:  # metres go with millimetres, and not with feet
            causes += [f"others are in {unit}" for size, unit in used.items() if size.log10() % 1]
        self._head.notices += [
            f"lengths with no unit were read in {units[0]}, though {cause}; a unit in their "
            "labels, or --units for all of them, changes that"
            for cause in causes[:1]
        ]

    def _advice(self, units: Mapping[str, str]) -> str:
        """The option that gives each of these roles its unit."""
        head, ((role, unit), *others) = self._head, units.items()
        if self._kinds[role] == "length":
            return f"--units {unit}"
        if head.subject.has_angle_option and all(other == unit for _, other in others):
            return f"--angle-unit {unit}"
        return head.advice({head.columns[r].position: f"{r}/{u}" for r, u in units.items()})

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

    def _stated(self, kind: Kind) -> tuple[int, str] | None:
        """The number and unit of a line such as `units = ft` or `# Angles in radians`."""
        for line, text in self._said:
            for word in _STATED_UNIT[kind].findall(text):
                if word.lower() != "in" and unit_factor(word, kind):
                    return line, word
                if re.fullmatch("(?i)wavelengths?|lambda|λ", word) and self._has_bare_positions:
                    raise ValueError(
                        f"line {line} gives the positions in wavelengths; convert them to metres, "
                        "or give --units m if they are in metres"
                    )
        return None

    def _refuse_column_of_units(self) -> None:
        """As in the row `12 ft 30 ft`, whose numbers must not pass for metres."""
        labels = {position: self._head.label(position).lower() for position in self._head.unread}
        for position, label in labels.items():
            cells = set(self._head.cells(position)) - {""}
            if label and "unit" not in label:
                cells -= {"IN", "MI", "in", "mi"}  # which are also words and states
            # `cable_unit` belongs to the column `cable`, which is not read.
            owner = re.sub(r"[\W_]*units?[\W_]*", "", label)
            is_owned = owner not in ("", label) and owner in labels.values()
            if not is_owned and all(unit_factor(cell, "length") for cell in cells):
                for cell in sorted(cell for cell in cells if unit_factor(cell, "length") != 1):
                    raise ValueError(
                        f"{self._head.describe(position)} holds units; give --units {cell:.20} if "
                        "it serves every length, or else --units m. A cell may have its own: 12ft"
                    )


def _are_small(written: np.ndarray) -> bool:
    """Whether angles are all within 2π, and not all whole."""
    return bool((np.abs(written) <= math.tau + 0.01).all() and (written.round(9) % 1).any())


def _are_parts_of_pi(written: np.ndarray) -> bool:
    """Whether angles within two turns are all multiples of π/12 to three decimals, and not 0."""
    step = math.pi / 12
    fits = (np.abs(written - step * np.round(written / step)) < 1e-3) & (np.abs(written) < 13)
    return bool(fits.all() and (np.abs(written) > step / 2).any())
