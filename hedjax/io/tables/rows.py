"""Which lines below the header are rows, and which rows are whole."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from hedjax.io.tables.columns import Head
from hedjax.io.tables.dialect import (
    LONGEST_CELL,
    SPACED,
    Row,
    aligned_cells,
    is_number,
    trimmed,
    uncommented,
)
from hedjax.io.tables.header import is_setting

SUMMARY = (
    r"(?:(?:grand |sub-?)?totals?(?: ?\(.{1,30}\))?|sum|summe|gesamt|average|avg|mean|median|"
    r"stdev|итого|всего):?"
)
_SUMMARY = re.compile(SUMMARY, re.IGNORECASE)
_NAMED_AS_TOTALS = "kept, though they are named like totals"
_SHOWN = 8

RowAt = Callable[[int], Row]


@dataclass
class Notes:
    """Lines to tell of: for each remark, their count, the first few and the text of one."""

    remarks: dict[str, list[Any]] = field(default_factory=dict)

    def add(self, remark: str, row: Row) -> None:
        count, lines, text = self.remarks.get(remark, (0, [], row.text.strip()[:40]))
        self.remarks[remark] = [count + 1, [*lines, row.line][:_SHOWN], text]

    def notices(self) -> Iterator[str]:
        for remark, (count, lines, text) in self.remarks.items():
            more = f" and {count - len(lines):,} more" * (count > len(lines))
            example = f" ({text!r}{', ...' * (count > 1)})" * bool(text)
            yield f"{remark}: line{'s' * (count > 1)} {', '.join(map(str, lines))}{more}{example}"


def is_summary(row: Row) -> bool:
    """By its first text. After numbers, a word such as "average" may be a remark on them."""
    cells = list(filter(None, map(str.strip, row.cells)))
    word = next(filter(_SUMMARY.fullmatch, cells), None)
    if word is None or word == cells[0]:
        return bool(word)
    return "total" in word.lower() and all(map(is_number, cells[: cells.index(word)]))


def with_spaced_names(row: Row, width: int, last_read: int) -> Row:
    """In aligned columns, a single space belongs to a name such as `Tile 7`."""
    if len(row.cells) <= width or len(cells := aligned_cells(row.text)) != width:
        return row
    joined = [cell for cell in cells[: last_read + 1] if " " in cell]
    is_run = any(re.search(r"\d\.\d", cell) or all(map(is_number, cell.split())) for cell in joined)
    return row if is_run else row._replace(cells=cells)


class RowRule:
    def __init__(self, head: Head, header: Iterable[Row]) -> None:
        self._head, self._keeps = head, head.subject.passes_through
        self._repeats = [head.labels, *(trimmed(row.cells) for row in header)]
        self.read = head.numeric
        # A row with fewer cells may have lost one in the middle.
        numbers = (i for row in head.sample for i, cell in enumerate(row.cells) if is_number(cell))
        skipped = {i for i, choice in head.chosen.items() if choice.role == "skip"}
        optional = skipped if head.is_listed and head.delimiter not in SPACED else ()
        self.needed = 1 + max(
            (i for i in numbers if i < head.width and i not in optional), default=1
        )

    def takes_remark(self, cells: list[str]) -> bool:
        """Whether a # after these cells starts a comment. It may be part of text to keep."""
        if not self._keeps:
            return True
        ends_row = self._head.width - 1 in self.read and is_number(cells[-1])
        return len(cells) == self._head.width and (ends_row or self._head.delimiter in SPACED)

    def walk(
        self, row_at: RowAt, count: int, indices: Iterable[int], notes: Notes
    ) -> Iterator[tuple[range, Row | None]]:
        """The lines taken up by what starts at each of `indices`, and the row if it is one."""
        after = 0
        for index in indices:
            if index >= after:
                row = row_at(index)
                if self._head.delimiter in SPACED:
                    row = with_spaced_names(row, self._head.width, self.read[-1])
                below = range(index + 1, min(index + LONGEST_CELL, count))
                kept, remark = self._judge(row, map(row_at, below), notes)
                if remark:
                    notes.add(remark, row)
                after = index + (kept or row).step
                yield range(index, after), kept and self._checked(kept)

    def _judge(self, row: Row, below: Iterator[Row], notes: Notes) -> tuple[Row | None, str]:
        """The row if it is one, and what to tell of it."""
        head = self._head
        if row.is_empty:
            shifts_output = self._keeps and row.text.strip()
            return None, "left out as empty rows" if shifts_output else ""
        if row.is_comment:
            may_be_name = self._keeps and self.read[0] > 0 and len(row.cells) == head.width
            if may_be_name and self._numbers(row) >= 2:
                return row._replace(is_comment=False), "kept, though they start like comments"
            bare, least = uncommented(row, head.delimiter), 1 if self._keeps else 2
            is_whole = self.needed <= len(bare.cells) and len(trimmed(bare.cells)) <= head.width
            is_row = is_whole and self._numbers(bare) >= least and not is_setting(bare)
            return None, "left out as comments, though they look like rows" * is_row
        cells = list(map(str.strip, row.cells))
        if head.labels and any(cells[: len(repeat)] == repeat for repeat in self._repeats):
            return None, "left out as repeats of the header"
        # In our own files, every row is an element.
        if is_summary(row) and "format_version" not in head.labels:
            # Such a word is a name if a row has it in the middle of the table.
            others = (r for r in below if not (r.is_empty or r.is_comment or is_summary(r)))
            is_last = _NAMED_AS_TOTALS not in notes.remarks and not any(others)
            is_subtotal = bool(re.search("(?i)sub-?total", row.text))
            if (is_subtotal or is_last) and row.line != head.sample[0].line:
                return None, "left out, taken for totals"
            return row, _NAMED_AS_TOTALS
        is_longer = any(row.cells[head.filled[-1] + 1 :])
        return row, "text after the last column was not used" * (is_longer and not self._keeps)

    def _numbers(self, row: Row) -> int:
        return sum(is_number(row.cells[index]) for index in self.read if index < len(row.cells))

    def _checked(self, row: Row) -> Row:
        """With a fault if it has a cell too many or too few, since the others may have shifted."""
        head = self._head
        if not row.span:
            return row._replace(
                fault=f" ({row.text!r:.60}) opens a quote that is not closed; close it"
            )
        if len(row.cells) < self.needed:
            fix = "complete the row, or remove it"
        elif not any(map(str.strip if self._keeps else is_number, row.cells[head.width :])):
            return row
        elif head.delimiter == ",":
            fix = "quote text that holds a comma, and between decimal commas put semicolons"
        elif head.delimiter in SPACED:
            fix = "quote text that holds a space, or remove the extra cells"
        else:
            fix = "remove the extra cells, or give their column a label"
        count = len(trimmed(row.cells))
        return row._replace(
            fault=f" ({row.text.strip()!r:.60}) has {count} cell{'s' * (count != 1)} where "
            f"{'the header has' if head.labels else 'other rows have'} {head.width}; {fix}"
        )
