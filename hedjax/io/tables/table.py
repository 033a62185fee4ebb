"""A text file or a workbook as a table. Its first lines settle how all the others are read."""

import functools
import re
from collections.abc import Generator
from contextlib import closing
from pathlib import Path

from hedjax.io.tables.columns import MAX_COLUMNS, Head, Report, is_header, parse_choices
from hedjax.io.tables.dialect import SPACED, Dialect, Row, comment_text, sniff_dialect, uncommented
from hedjax.io.tables.encoding import split_lines
from hedjax.io.tables.files import CHUNK_BYTES, Text
from hedjax.io.tables.header import find_header
from hedjax.io.tables.rows import Notes, RowAt, RowRule, is_summary, with_spaced_names
from hedjax.io.tables.subject import Reading, Subject
from hedjax.io.tables.workbook import read_sheet

_HEAD_LINES, _HEAD_CHARACTERS = 1000, 1 << 18  # without comments


class Table:
    """`head` has the columns. The rows start after `start` lines, and `rule` judges them.

    Of `text`, `lines` and `grid`, the one that is set holds the file: on the disk, as text that
    was pasted into a workbook, or as a workbook's cells.
    """

    def __init__(self, path: Path, reading: Reading, subject: Subject, report: Report) -> None:
        names_columns = functools.partial(is_header, subject, parse_choices(reading, subject))
        self.text: Text | None = None
        self.lines: list[str] = []
        self.grid: list[Row] = []
        with open(path, "rb") as stream:
            is_workbook = stream.read(4) == b"PK\x03\x04"
        if is_workbook:
            self.grid = read_sheet(path, reading.sheet, names_columns, report)
            if not any(any(row.cells[1:]) for row in self.grid):
                self.lines, self.grid = [f"{row.text}\n" for row in self.grid], []
        elif reading.sheet is not None:
            raise ValueError("it is a text file, which has no sheets; leave out --sheet")
        else:
            self.text = Text(path, reading.encoding)
            report.guess = self.text.guess
            report.notices += filter(None, [report.guess])
        lines = self._first_lines()
        self.dialect = sniff_dialect(lines, names_columns)
        delimiter = None if self.grid else self.dialect.delimiter
        first = self._first_rows(lines, self.dialect, 0)
        rows = [uncommented(row, delimiter) if row.is_comment else row for row in first]
        rows = [row for row in rows if not row.is_empty]
        header = find_header(rows, delimiter in SPACED, names_columns, subject)
        labels, self.start = header.labels, header.start

        first = self._first_rows(lines, self.dialect._replace(needed=len(labels)), self.start)
        repeats = [row.cells for row in header.rows]
        sample = [row for row in first if not (row.is_comment or row.cells in repeats)]
        sample = [row for row in sample if row.span and not is_summary(row)] or sample
        if not sample:
            raise ValueError(f"it has a header but no rows; give one row for each {subject.row}")
        if delimiter in SPACED and labels:
            read = [i for i, label in enumerate(labels) if subject.vocabulary.read(label).role]
            last = max(read, default=len(labels))
            sample = [with_spaced_names(row, len(labels), last) for row in sample]
        self.notes = Notes()
        for row in header.preamble:
            if not row.is_comment:
                self.notes.add("left out above the table, taken for titles or settings", row)
        if not labels:
            _question_numbered_columns(sample, report)
        # A header in a comment may also state a unit, and so may a remark after a header.
        said = [row._replace(text=row.text * row.is_comment + row.remark) for row in header.rows]
        preamble = [*header.preamble, *said]
        self.head = Head(subject, reading, report.notices, labels, sample, preamble, delimiter)
        self.rule = RowRule(self.head, header.rows)
        self.dialect = self.dialect._replace(
            needed=self.rule.needed, takes_remark=self.rule.takes_remark
        )
        if subject.passes_through and delimiter:
            raw = self.dialect._replace(trims=False).row(lines, 1, sample[0].line - 1).cells
            raw[0], raw[-1] = raw[0].lstrip(), raw[-1].rstrip()
            numbers = {self.head.cells(position)[0] for position in self.rule.read} - {""}
            is_padded = any(cell != cell.strip() and cell.strip() in numbers for cell in raw)
            self.dialect = self.dialect._replace(trims=is_padded)

    def blocks(self) -> Generator[str, None, None]:
        yield from self.text.blocks() if self.text else ["".join(self.lines)]

    def row_at(self, lines: list[str], dialect: Dialect) -> RowAt:
        return self.grid.__getitem__ if self.grid else functools.partial(dialect.row, lines, 1)

    def _first_lines(self) -> list[str]:
        lines: list[str] = []
        count = characters = size = 0
        with closing(self.blocks()) as blocks:
            for line in (line for block in blocks for line in split_lines(block)):
                lines.append(line)
                size += len(line) + 30  # a blank line takes memory too
                if line.strip() and comment_text(line) is None:
                    count, characters = count + 1, characters + len(line)
                if count == _HEAD_LINES or (count > 3 and characters > _HEAD_CHARACTERS):
                    break
                if size > CHUNK_BYTES:
                    break
        return lines

    def _first_rows(self, lines: list[str], dialect: Dialect, index: int) -> list[Row]:
        rows: list[Row] = []
        row_at, count = self.row_at(lines, dialect), 0
        while index < len(self.grid or lines) and count < _HEAD_LINES:
            row = row_at(index)
            index += row.step
            if len(row.cells) > MAX_COLUMNS and any(row.cells[MAX_COLUMNS:]):
                raise ValueError(
                    f"line {row.line} has {len(row.cells):,} cells, and the limit is "
                    f"{MAX_COLUMNS:,}; if the quantities run along rows, transpose the table"
                )
            if not row.is_empty:
                rows.append(row)
                count += not row.is_comment
        return rows


def _question_numbered_columns(sample: list[Row], report: Report) -> None:
    """pandas labels the columns of an array 0, 1, 2, which would pass for a row."""
    first, *others = sample
    positions = [index for index, cell in enumerate(first.cells) if cell]
    if len(positions) < 2 or any(first.cells[i] != str(n) for n, i in enumerate(positions)):
        return
    doubt = f"line {first.line} ({first.text!r:.40}) may be a header that numbers the columns"
    columns = (["".join(row.cells[i : i + 1]) for row in others] for i in positions)
    if others and not all(any(re.fullmatch(r"[-+]?\d+", c) for c in cells) for cells in columns):
        raise ValueError(f"{doubt}; remove it if so, or else write its numbers as the others are")
    report.notices.append(f"{doubt}, but was read as a row")
