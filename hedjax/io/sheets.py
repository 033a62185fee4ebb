"""A text file or a workbook as rows of cells, each row knowing where it came from."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple

from hedjax.io.atomic import PathLike
from hedjax.io.dialect import (
    COMMAS_OR_SPACES,
    SPACES,
    comment_text,
    count_numbers,
    declared_delimiter,
    is_number,
    sniff_delimiter,
    split_line,
)
from hedjax.io.text import decode, split_lines
from hedjax.io.units import format_bytes

MAX_BYTES = 200_000_000
MAX_ELEMENTS = 1_000_000
_SPARE_LINES = 10_000  # for titles and comments
_LONGEST_CELL = 50  # in lines
# Only delimiters, a rule such as -----, or the fence of a Markdown block.
_NOTHING = re.compile(r"[\s,;]*|[-=_:+*#|\s]{3,}|```\w*")
_REMARK = re.compile(r"(?<=[\s\d,;])(?:#|//|%(?=\s)|!(?=\s))")
_WAY_ROUND = "split it, or build hedjax.Dipoles from arrays in Python"


class Stored(str):
    """A workbook's number, whose decimal mark is a point in any locale."""


class Row(NamedTuple):
    line: int
    cells: list[str]
    text: str  # without the mark of a comment
    is_comment: bool = False


class Sheet(NamedTuple):
    rows: list[Row]  # without the blank ones
    delimiter: str | None  # None for a workbook
    title: str | None = None
    notice: str | None = None


def read_sheets(path: PathLike, encoding: str | None) -> list[Sheet]:
    """Every sheet of a workbook, or a text file as one sheet. The content tells which it is."""
    with open(path, "rb") as stream:
        size = stream.seek(0, io.SEEK_END) if stream.seekable() else 0
        _require_small(size)
        if size:
            stream.seek(0)
        content = stream.read(size or MAX_BYTES + 1)
    _require_small(len(content))
    if content.startswith(b"PK\x03\x04"):
        return _workbook_sheets(content)
    text, notice = decode(content, encoding)
    # Before the lines take memory. Blank ones are not rows, so allow three to each row.
    require_few_rows(max(map(text.count, "\r\n")) // 4, _SPARE_LINES)
    return [text_sheet(split_lines(text))._replace(notice=notice)]


def require_few_rows(count: int, spare: int = 0) -> None:
    if count > MAX_ELEMENTS + spare:
        raise ValueError(
            f"it has {count:,} rows or more, and the limit is {MAX_ELEMENTS:,} elements; "
            + _WAY_ROUND
        )


def _require_small(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"it holds {format_bytes(size)}, and the limit for a layout is "
            f"{format_bytes(MAX_BYTES)}; {_WAY_ROUND}"
        )


def text_sheet(lines: list[str], delimiter: str | None = None) -> Sheet:
    require_few_rows(sum(1 for line in lines if line.strip()), _SPARE_LINES)
    # A file with no rows but such as "#1,0,0" names its elements that way.
    numbered = not any(
        comment_text(line) is None and count_numbers(re.split(r"[\s,;|]+", line)) >= 2
        for line in lines
    )
    if numbered:
        lines = [re.sub(r"^\s*(#\d+)", r'"\1"', line) for line in lines]
    delimiter = delimiter or sniff_delimiter(lines)
    rows = []
    for number, text in _records(lines, delimiter):
        if (comment := comment_text(text, delimiter)) is not None:
            rows.append(Row(number, split_line(comment, delimiter), comment, is_comment=True))
        elif not declared_delimiter(text):
            text = without_remark(text, delimiter)
            rows.append(_row(number, split_line(text, delimiter), text))
    return Sheet([row for row in rows if not _is_blank(row)], delimiter)


def _records(lines: list[str], delimiter: str) -> Iterator[tuple[int, str]]:
    """The lines and their numbers, joined where a quoted cell holds a line break."""
    mark = re.escape(delimiter)
    opens = re.compile(rf'(?:^|{mark}) *"(?:[^"]|"")*$')
    closes = re.compile(rf'(?:[^"]|"")*" *(?:{mark}|$)')
    index = 0
    while index < len(lines):
        start, text = index, lines[index]
        index += 1
        quoted = delimiter not in (SPACES, COMMAS_OR_SPACES) and comment_text(text) is None
        while quoted and text.count('"') % 2 and opens.search(text):
            ahead = range(index, min(index + _LONGEST_CELL, len(lines)))
            end = next((later for later in ahead if closes.match(lines[later])), None)
            if end is None:
                raise ValueError(f"line {start + 1} opens a quote that is never closed; close it")
            inside = [*lines[index:end], lines[end].partition('"')[0]]
            if any(count_numbers(part.split(delimiter)) >= 2 for part in inside):
                raise ValueError(
                    f"line {start + 1} opens a quote that swallows the rows after it; close it"
                )
            text, index = "\n".join([text, *lines[index : end + 1]]), end + 1
        yield start + 1, text


def without_remark(text: str, delimiter: str) -> str:
    """`text` without a comment at its end. A name such as "Tile #3" is not one."""
    for mark in _REMARK.finditer(text):
        before = text[: mark.start()]
        cells = split_line(before, delimiter)
        if before.count('"') % 2 or not cells:
            continue
        alone = before[-1].isspace() and not text[mark.end() : mark.end() + 1].strip()
        numbers = count_numbers(cells)
        if numbers >= 2 and (alone or is_number(cells[-1])):
            return before
        is_header = not numbers and len(cells) >= 2 and not re.search(r"\d", text)
        if is_header and alone and text[mark.end() :].strip():
            return before
    return text


def _row(line: int, cells: list[str], text: str) -> Row:
    """A row, or a comment that a spreadsheet has quoted or kept in a cell."""
    comment = comment_text(cells[0]) if cells else None
    if comment is not None and count_numbers(cells[1:]) < 2:
        return Row(line, [comment.strip(), *cells[1:]], " ".join([comment, *cells[1:]]), True)
    return Row(line, cells, text)


def _is_blank(row: Row) -> bool:
    return all(map(_NOTHING.fullmatch, row.cells))


def _workbook_sheets(content: bytes) -> list[Sheet]:
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        unpacked = sum(member.file_size for member in archive.infolist())
    except zipfile.BadZipFile as error:
        raise ValueError("the workbook is damaged or cut short; save it again") from error
    _require_small(unpacked)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no cells
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            grids = {page.title: _grid(page, formulas[page.title]) for page in values.worksheets}
    except MemoryError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise ValueError(
            "it is an archive but not a readable .xlsx workbook; save it as .xlsx or as CSV"
        ) from error
    return [_workbook_sheet(grid)._replace(title=title) for title, grid in grids.items()]


def _grid(values: Any, formulas: Any) -> list[list[str]]:
    for page in (values, formulas):
        page.reset_dimensions()  # some writers state too small a size, which would drop rows
    rows = zip(
        values.iter_rows(values_only=True), formulas.iter_rows(values_only=True), strict=True
    )
    # A formula that was never calculated must be a bad cell, not a blank one.
    return [
        [_cell_text(typed if value is None else value) for value, typed in zip(*row, strict=True)]
        for row in rows
    ]


def _cell_text(value: Any) -> str:
    if type(value) in (int, float):
        return Stored(repr(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()


def _workbook_sheet(grid: list[list[str]]) -> Sheet:
    if not any(any(cells[1:]) for cells in grid):  # text that was pasted into the first column
        return text_sheet([cells[0] if cells else "" for cells in grid])
    width = max(map(len, grid))
    rows = [
        _row(number, cells + [""] * (width - len(cells)), " ".join(cells))
        for number, cells in enumerate(grid, 1)
        if any(cells)
    ]
    return Sheet([row for row in rows if not _is_blank(row)], None)
