"""From lines of text to cells. pyarrow cuts the regular lines, and Python each of the others."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hedjax.io.dialect import (
    COMMAS_OR_SPACES,
    SPACES,
    comment_text,
    count_numbers,
    declared_delimiter,
    is_number,
    split_line,
)
from hedjax.io.sheets import without_remark

LONGEST_CELL = 50  # in lines
_RULE = re.compile(r"[\s,;|]*|(?=.*[-=_*]{3})[-=_:+*|,;\s]+|```\w*\s*")


class Cut(NamedTuple):
    cells: pa.Table
    used: int  # lines
    starts: np.ndarray  # each row's index among the lines
    faults: dict[int, str]  # by row
    left_out: list[int]  # indices of lines


@dataclass(frozen=True)
class Cutter:
    delimiter: str
    labels: list[str]
    numeric: frozenset[int]  # the columns that are read
    needed: int  # a row with fewer cells may have lost one in the middle
    padded: bool  # whether spaces around cells are only for alignment

    def cut(self, lines: pa.Array, count: int) -> Cut:
        """The rows that start in the first `count` lines."""
        regular = self._regular(lines[:count])
        rows, firsts, faults, left_out = [], [], {}, []
        after = 0
        irregular = np.flatnonzero(~regular)
        for index, line in zip(irregular.tolist(), lines.take(irregular).to_pylist(), strict=True):
            if index < after or not line.strip():
                continue
            cells, length = self._record(lines, index, line)
            is_comment = self._is_comment(line, cells)
            # A quote inside a comment opens nothing.
            after = index + (1 if is_comment and line[0] != '"' else max(length, 1))
            regular[index:after] = False
            if is_comment:
                if len(cells) >= self._width and count_numbers(cells):
                    left_out.append(index)
                continue
            if self._is_filler(line, cells):
                left_out.append(index)
                continue
            if fault := self._fault(cells, length):
                faults[index] = f" ({line.strip()!r:.200}) {fault}"
            rows.append((cells + [""] * self._width)[: self._width])
            firsts.append(index)
        columns = self._regular_columns(lines[:count].filter(regular))
        starts = np.flatnonzero(regular)
        if rows:
            unsorted = np.concatenate([starts, firsts])
            order = np.argsort(unsorted, kind="stable")
            starts = unsorted[order]
            columns = [
                pa.chunked_array([*column.chunks, pa.array(more, pa.string())]).take(order)
                for column, more in zip(columns, zip(*rows, strict=True), strict=True)
            ]
        if self.padded:
            columns = [pc.utf8_trim_whitespace(column) for column in columns]
        by_row = {int(np.searchsorted(starts, index)): fault for index, fault in faults.items()}
        table = pa.Table.from_arrays(columns, self.labels)
        return Cut(table, max(count, after), starts, by_row, left_out)

    @property
    def _width(self) -> int:
        return len(self.labels)

    @property
    def _is_spaced(self) -> bool:
        return self.delimiter in (SPACES, COMMAS_OR_SPACES)

    @property
    def _has_remarks(self) -> bool:
        """In a last column of text, a # is part of the text."""
        return self._is_spaced or self._width - 1 in self.numeric

    def _regular(self, lines: pa.Array) -> np.ndarray:
        """Which lines are plainly one whole row."""
        if self._is_spaced:
            gap = r" \t," if self.delimiter == COMMAS_OR_SPACES else r" \t"
            cell, between, edge = rf'[^{gap}"\r\n\v\f]+', f"[{gap}]+", f"[{gap}]*"
        else:
            between, edge = re.escape(self.delimiter), ""
            cell = rf'(?:[^{between}"\r\n]*|"(?:[^"]|"")*")'
        whole = rf"^{edge}{between.join([cell] * self._width)}{edge}[\r\n]*$"
        label = re.escape(self.labels[min(self.numeric)].split(" (")[0])
        doubtful = rf'^[\s"]*(?:[#%!;]|//)|^[^0-9]*$|(?:^|[\s,;|"]){label}[\s,;|"]'
        if self.delimiter == ";":
            doubtful = doubtful.replace("!;", "!", 1)
        if self._has_remarks:
            doubtful += r"|[\s\d,;](?:#|//|[%!]\s)"
        fits = pc.and_not(*(pc.match_substring_regex(lines, rule) for rule in (whole, doubtful)))
        return fits.to_numpy(zero_copy_only=False, writable=True)

    def _regular_columns(self, lines: pa.Array) -> list[pa.ChunkedArray]:
        if not len(lines):
            return [pa.chunked_array([], pa.string())] * self._width
        if self._is_spaced:
            if self.delimiter == COMMAS_OR_SPACES:
                lines = pc.replace_substring(lines, ",", " ")
            words = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines.cast(pa.string())))
            return [pa.chunked_array([pc.list_element(words, i)]) for i in range(self._width)]
        _, offsets, content = lines.buffers()
        start, stop = np.frombuffer(offsets, np.int64)[[lines.offset, lines.offset + len(lines)]]
        names = [str(index) for index in range(self._width)]
        return pyarrow.csv.read_csv(
            pa.BufferReader(content[start:stop]),
            pyarrow.csv.ReadOptions(
                column_names=names, use_threads=False, block_size=int(stop - start) + 1
            ),
            pyarrow.csv.ParseOptions(delimiter=self.delimiter),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        ).columns

    def _record(self, lines: pa.Array, index: int, line: str) -> tuple[list[str], int]:
        """The cells of the row at `index`, and its number of lines: 0 if a quote stays open."""
        text = line.rstrip("\r\n")
        if self._has_remarks and re.search("[#%!]|//", text):
            bare = without_remark(text, self.delimiter)
            cells = split_line(bare, self.delimiter)
            ends_row = len(cells) == self._width and (self._is_spaced or is_number(cells[-1]))
            if bare != text and ends_row:
                line = text = bare
        if self._is_spaced:
            cells = split_line(text, self.delimiter)
            aligned = re.split(r"\s{2,}|\t", text.strip())  # one space may be part of a name
            return (aligned if len(cells) > len(aligned) == self._width else cells), 1
        if '"' not in text:
            return text.split(self.delimiter), 1

        def following() -> Iterator[str]:
            yield line
            for later in range(index + 1, min(index + LONGEST_CELL, len(lines))):
                more = lines[later].as_py()
                inside = more.partition('"')[0].split(self.delimiter)
                if len(inside) >= self.needed and count_numbers(inside) >= 2:
                    break  # the quote would swallow a row
                yield more
            raise csv.Error

        dialect: dict[str, Any] = {"delimiter": self.delimiter, "skipinitialspace": self.padded}
        reader = csv.reader(following(), **dialect)
        try:
            cells = next(reader)
            if reader.line_num > 1:  # the quote that ends it might be the start of another row's
                next(csv.reader(following(), strict=True, **dialect))
            return cells, reader.line_num
        except csv.Error:
            return text.split(self.delimiter), 0

    def _is_comment(self, line: str, cells: list[str]) -> bool:
        """A whole row that starts with a name such as #3 is a row."""
        if comment_text(line.lstrip('"'), self.delimiter) is None:
            return False
        whole = 0 not in self.numeric and len(cells) == self._width
        return not (whole and count_numbers(cells[index] for index in self.numeric) >= 2)

    def _is_filler(self, line: str, cells: list[str]) -> bool:
        """Empty cells, a rule, Excel's `sep=;` or the header again."""
        trimmed = [cell.strip() for cell in cells]
        if not any(trimmed) or trimmed[: self._width] == self.labels:
            return True
        return bool(_RULE.fullmatch(line) or declared_delimiter(line))

    def _fault(self, cells: list[str], length: int) -> str | None:
        if not length:
            return "opens a quote that is not closed; close it"
        if len(cells) < self.needed:
            fix = "complete the row, or remove it"
        elif not any(cell.strip() for cell in cells[self._width :]):
            return None
        elif self.delimiter == ",":
            fix = "quote text that holds a comma, and put semicolons between decimal commas"
        else:
            fix = f"quote text that holds a {'space' if self._is_spaced else 'delimiter'}"
        return f"has {len(cells)} cell{'s' * (len(cells) != 1)} for {self._width} columns; {fix}"
