"""A batch in a text file. Its first lines are read as a layout's are, and the rest streams."""

import re
from collections.abc import Generator
from pathlib import Path

import pyarrow as pa

from hedjax.io.batch_columns import Reading, assign_columns, is_header
from hedjax.io.batch_cutter import LONGEST_CELL, Cutter
from hedjax.io.batch_lines import find_encoding, open_lines
from hedjax.io.batch_source import Chunk, Source
from hedjax.io.dialect import comment_text, is_number, split_line
from hedjax.io.numbers import decimal_mark, parse_number
from hedjax.io.sheets import Sheet, text_sheet
from hedjax.io.table import Table, find_table
from hedjax.io.values import stated_unit

_HEAD = 600  # lines


class CsvSource(Source):
    is_text = True

    def __init__(self, path: Path, reading: Reading) -> None:
        self._path = path
        self._codec, guess = find_encoding(path, reading.encoding)
        head = self._head()
        sheet, table = _find_table(head, reading.columns)
        table.notices[:] = [guess] if guess else []
        self.notices = table.notices
        labels = list(table.labels) or [""] * _usual_width(table)
        if not any(labels) and not reading.columns and len(labels) == 2:
            self.notices.append("there is no header, so the two columns were read as dx and dy")
            reading = reading._replace(columns="dx,dy")
        if not reading.units:
            reading = reading._replace(units=stated_unit(table))
        self.columns = assign_columns(labels, reading)
        positions = {column.position: role for role, column in self.columns.items()}
        if not any(labels):
            labels = [positions.get(i, f"column_{i + 1}") for i in range(len(labels))]
        self.schema = pa.schema([(label, pa.string()) for label in labels])

        cells = [cell for position in positions for cell in table.column(position)]
        self.decimal = reading.decimal or decimal_mark(cells, table.delimiter)
        self.decimal_is_known = bool(reading.decimal) or any(
            _shows_decimal_mark(cell, self.decimal) for cell in cells
        )
        first = table.rows[0]
        numbers = [i for i in range(len(labels)) if any(map(is_number, table.column(i)[:100]))]
        typed = head[first.line - 1].strip().split(table.delimiter)
        quantities = {table.column(position)[0] for position in positions} - {""}
        self._cutter = Cutter(
            table.delimiter or ",",
            labels,
            frozenset(positions),
            needed=max(*positions, *numbers) + 1,
            padded=any(cell != cell.strip() and cell.strip() in quantities for cell in typed),
        )
        # Comments just above the first row go to the cutter, which tells them from names like #3.
        above = [row for row in sheet.rows if row.line < first.line and not row.is_comment]
        self._start = above[-1].line + above[-1].text.count("\n") if above else 0
        if titles := [str(row.line) for row in table.preamble if not row.is_comment]:
            self.notices.append(
                f"left out above the table, as titles or settings: line{'s' * (len(titles) > 1)} "
                + ", ".join(titles[:8] + ["..."] * (len(titles) > 8))
            )

    def chunks(self, position: int, rows: int) -> Generator[Chunk, None, None]:
        with open_lines(self._path, self._codec) as lines:
            lines.skip(max(position, self._start))
            while (window := lines.window(rows, LONGEST_CELL))[1]:
                cut, first = self._cutter.cut(*window), lines.passed + 1
                lines.skip(cut.used)
                left_out = [first + index for index in cut.left_out]
                yield Chunk(
                    cut.cells,
                    lines.passed,
                    lines.fraction,
                    first + cut.starts,
                    cut.faults,
                    left_out,
                )

    def _head(self) -> list[str]:
        with open_lines(self._path, self._codec) as lines:
            window, count = lines.window(_HEAD, LONGEST_CELL)
        head = [line.rstrip("\r\n") for line in window.to_pylist()]
        return [re.sub("[\x85\u2028\u2029]", " ", line) for line in head[:count]]


def _find_table(head: list[str], columns: str | None) -> tuple[Sheet, Table]:
    delimiter = _header_delimiter(head, columns)
    try:
        try:
            sheet = text_sheet(head, delimiter)
        except ValueError:
            # An open quote is for the cutter to judge: it sees further, and can go on past it.
            closed = [line.replace('"', "") if line.count('"') % 2 else line for line in head]
            sheet = text_sheet(closed, delimiter)
        return sheet, find_table(sheet, lambda labels: is_header(labels, columns))
    except ValueError as error:
        wording = str(error).replace("x and y for each element", "dx and dy for each pair")
        raise ValueError(wording.replace("each element", "each pair")) from None


def _header_delimiter(head: list[str], columns: str | None) -> str | None:
    """The delimiter that the header and the rows share. Free text can mislead the sniffer."""
    lines = [line for line in head if line.strip() and comment_text(line) is None]
    for index, line in enumerate(lines[:50]):
        for delimiter in ";\t,|":
            if delimiter in line and is_header(labels := split_line(line, delimiter), columns):
                rows = lines[index + 1 :]
                misfits = [row for row in rows if len(split_line(row, delimiter)) != len(labels)]
                # A tab may be only one of the spaces that align the columns.
                spaced = [
                    row for row in misfits if '"' not in row and len(row.split()) == len(labels)
                ]
                if len(misfits) < len(rows) and not (
                    delimiter == "\t" and len(spaced) > len(rows) / 10
                ):
                    return delimiter
    return None


def _usual_width(table: Table) -> int:
    widths = [max((i + 1 for i, c in enumerate(row.cells) if c), default=0) for row in table.rows]
    return max(sorted(set(widths), reverse=True), key=widths.count)


def _shows_decimal_mark(cell: str, mark: str) -> bool:
    number = re.sub(r"\s*[^\d.,]+$", "", cell)  # without its unit
    other = "," if mark == "." else "."
    return parse_number(number, mark) is not None and parse_number(number, other) is None
