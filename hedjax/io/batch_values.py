"""From a chunk's cells to numbers in SI units, and the cause of each bad cell."""

import math
import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hedjax.io.batch_columns import ROLES, describe, si_factor
from hedjax.io.batch_source import Chunk, Source, is_text, value_type
from hedjax.io.numbers import split_number
from hedjax.io.units import scaled, unit_factor

_PLAIN = r"^[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?$"


class Values:
    """The numbers of a chunk. `options` holds, by role, what fills a blank cell."""

    def __init__(self, source: Source, chunk: Chunk, options: Mapping[str, complex]) -> None:
        self._source, self._chunk = source, chunk
        self._good: dict[str, np.ndarray] = {}
        self.as_written: dict[str, np.ndarray] = {}  # in the column's unit, NaN if unreadable
        self.si: dict[str, np.ndarray] = {}
        for role, (position, unit) in source.columns.items():
            numbers, blank = self._numbers(role, chunk.cells.column(position))
            with np.errstate(over="ignore"):
                values = numbers * si_factor(role, unit)
            if role in options and blank.any():
                values = np.where(blank, options[role], values)
            self.as_written[role], self.si[role] = numbers, values
            self._good[role] = ROLES[role].rule.valid(values)
        self.good = np.logical_and.reduce(list(self._good.values()))
        self.good[list(chunk.faults)] = False

    def cause(self, row: int) -> str:
        """What is wrong with a row that is not `good`, worded to follow the row's number."""
        if row in self._chunk.faults:
            return self._chunk.faults[row]
        role = next(role for role, good in self._good.items() if not good[row])
        position = self._source.columns[role].position
        cell = self._chunk.cells.column(position)[row].as_py()
        where = describe(self._source.schema.names, position)
        if cell is None or not str(cell).strip():
            option = ROLES[role].option
            return f", {where} is empty; fill it in, or " + (
                f"give {option}" if option else "remove the row"
            )
        shown = f"{cell!r:.60}" if isinstance(cell, str) else cell
        return f", {where} is {shown}; {self._advice(role, row, str(cell))}"

    def _advice(self, role: str, row: int, cell: str) -> str:
        if role == "permittivity" and (cell.endswith("j") or np.isfinite(self.si[role][row])):
            return "give a real number above 0, and any loss as the conductivity"
        if np.isfinite(self.si[role][row]):
            return ROLES[role].rule.fix
        if self._is_ambiguous(cell):
            return "its mark could be for decimals or thousands, so give --decimal point or comma"
        other = split_number(cell, "," if self._source.decimal == "." else ".")
        if other and not other[1] and re.search("[.,]", cell) and math.isfinite(float(other[0])):
            mark = "point" if self._source.decimal == "." else "comma"
            return f"the file is read with a decimal {mark}; keep to it, or give --decimal"
        return "give a finite number"

    def _numbers(self, role: str, cells: pa.ChunkedArray) -> tuple[np.ndarray, np.ndarray]:
        """The column's values, and where it is blank."""
        stored = value_type(cells.type)
        if not (is_text(stored) or pa.types.is_decimal(stored)):
            numbers = cells.cast(stored).cast(pa.float64(), safe=False)
            return numbers.to_numpy(), numbers.is_null().to_numpy()
        text = pc.utf8_trim_whitespace(cells.cast(stored).cast(pa.string()).fill_null(""))
        blank = pc.equal(text, "").to_numpy()
        spelled = text
        if self._source.decimal == "," and is_text(stored):
            # A point is left for the careful reading below.
            spelled = pc.replace_substring(pc.replace_substring(text, ".", "?"), ",", ".")
        if not blank.any() and _casts(spelled[:100]) is not None:
            numbers = _casts(spelled)
            if numbers is not None:
                return numbers.to_numpy(), blank
        spelled = pc.replace_substring(spelled, "−", "-")
        plain = pc.match_substring_regex(spelled, _PLAIN)
        numbers = np.array(pc.if_else(plain, spelled, "nan").cast(pa.float64()).to_numpy())
        others = np.flatnonzero(~plain.to_numpy() & ~blank)
        distinct = text.take(others).combine_chunks().dictionary_encode()
        careful = np.array([self._number(role, cell) for cell in distinct.dictionary.to_pylist()])
        numbers[others] = careful[distinct.indices.to_numpy()]
        return numbers, blank

    def _number(self, role: str, cell: str) -> float:
        """A cell with thousands marks, typographic signs or its own unit."""
        parts = split_number(cell, self._source.decimal)
        if parts is None or self._is_ambiguous(cell):
            return math.nan
        if not parts[1]:
            return float(parts[0])
        kind = ROLES[role].kind
        if kind is None or (factor := unit_factor(parts[1], kind)) is None:
            return math.nan
        return scaled(parts[0], factor) / si_factor(role, self._source.columns[role].unit)

    def _is_ambiguous(self, cell: str) -> bool:
        """Such as 1,500 in a file whose first rows hold only whole numbers."""
        if self._source.decimal_is_known or not re.search("[.,]", cell):
            return False
        ours = self._source.decimal
        point, comma = split_number(cell, "."), split_number(cell, ",")
        return bool(
            point and comma and point[1] == comma[1] and ours not in cell and point != comma
        )


def _casts(text: pa.ChunkedArray) -> pa.ChunkedArray | None:
    try:
        return text.cast(pa.float64())
    except pa.ArrowInvalid:
        return None
