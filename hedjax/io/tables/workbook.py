"""One sheet of an .xlsx workbook, as the spreadsheet shows it."""

import functools
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from hedjax.io.tables.columns import Report, listed
from hedjax.io.tables.dialect import IsHeader, Row, has_two_numbers, holds_comment
from hedjax.io.tables.files import MAX_BYTES, require_small
from hedjax.io.units import is_unit


class Stored(str):
    """A workbook's number, whose decimal mark is a point in any locale."""


def read_sheet(path: Path, title: str | None, is_header: IsHeader, report: Report) -> list[Row]:
    """Every row of the sheet with that title, or else of the one that holds the table."""
    grids, hidden = _grids(path)
    if title is not None:
        fitting = [name for name in grids if name.strip().lower() == title.strip().lower()]
    else:
        tables = [name for name, grid in grids.items() if any(map(_holds_numbers, grid))]
        tables = [name for name in tables if name not in hidden] or tables
        headed = [name for name in tables if any(map(is_header, grids[name][:100]))]
        fitting = headed or tables or list(grids)[:1]
    if len(fitting) != 1:
        cause = f"there is no sheet {title!r:.40}" if title else "several sheets hold tables"
        titles = listed(f"{name!r:.40}" for name in fitting or grids)
        raise ValueError(f"{cause}; give --sheet as one of {titles}")
    report.place += f", sheet {fitting[0]!r:.40}"
    if title is None and len(grids) > 1:
        only = "this hidden sheet has the only table, so " * (fitting[0] in hidden)
        report.notices.append(f"{only}the other sheets were left out; --sheet chooses one")
    grid = grids[fitting[0]]
    width = max((index + 1 for cells in grid for index, c in enumerate(cells) if c), default=1)
    require_small(width * len(grid))
    padded = ((cells + [""] * width)[:width] for cells in grid)
    return [
        Row(n, cells, " ".join(cells), holds_comment(cells)) for n, cells in enumerate(padded, 1)
    ]


def _holds_numbers(cells: list[str]) -> bool:
    """In cells of their own, or in a line of a table that was pasted into the first."""
    return has_two_numbers(cells if any(cells[1:]) else re.split("[,;|\t]", "".join(cells)))


def _grids(path: Path) -> tuple[dict[str, list[list[str]]], set[str]]:
    """The cells of each sheet by its title, and the titles of the hidden ones."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            require_small(sum(member.file_size for member in archive.infolist()))
    except zipfile.BadZipFile as error:
        raise ValueError("the workbook is damaged or cut short; save it again") from error
    try:
        with warnings.catch_warnings(), open(path, "rb") as stream:
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no cells
            values, formulas = (
                openpyxl.load_workbook(stream, read_only=True, data_only=computed)
                for computed in (True, False)
            )
            grids = {page.title: _grid(page, formulas[page.title]) for page in values.worksheets}
    except MemoryError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise ValueError(
            "it is an archive but not a readable .xlsx workbook; save it as .xlsx or as CSV"
        ) from error
    return grids, {page.title for page in values.worksheets if page.sheet_state != "visible"}


def _grid(values: Any, formulas: Any) -> list[list[str]]:
    from openpyxl.utils import range_boundaries

    for page in (values, formulas):
        page.reset_dimensions()  # some writers state too small a size, which would drop rows
    rows = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    grid = [[_shown(cell, typed) for cell, typed in zip(*row, strict=True)] for row in rows]
    with values._get_source() as sheet:  # openpyxl's streaming reader passes over merged cells
        merged = re.findall(rb'<(?:\w+:)?mergeCell ref="(\w+:\w+)"', sheet.read(MAX_BYTES))
    for left, top, right, bottom in (range_boundaries(area.decode()) for area in merged):
        block = grid[top - 1 : bottom]
        if block and len(block[0]) >= left:
            shown = block[0][left - 1]
            # Text across columns is a title, and so is a number that is alone in its row.
            across = isinstance(shown, Stored) and sum(map(bool, block[0])) > 1
            right = right if across else left
            for cells in block[:1] + [cells for cells in block[1:] if any(cells)]:
                cells += [""] * (right - len(cells))
                cells[left - 1 : right] = [shown] * (right - left + 1)
    return grid


def _shown(cell: Any, typed: Any) -> str:
    value = cell.value
    # A formula that was never calculated must be a bad cell. One that gave empty text is blank.
    if value is None and cell.data_type != "str":
        value = getattr(typed, "text", typed)
    if type(value) in (int, float):
        return Stored(repr(value).removesuffix(".0") + _unit_in_format(cell.number_format))
    return "" if value is None else str(value).strip()


@functools.lru_cache(maxsize=256)
def _unit_in_format(number_format: str) -> str:
    """The unit that a format such as `0.0 "ft"` shows beside a number, behind a space."""
    first = re.sub(r"\[\$([^]-]*)[^]]*]", r'"\1"', number_format[:255])  # a unit as a currency
    first = re.sub(r"\[[^]]*]|_.", "", first).partition(";")[0]
    # A comma or a % after the digits would scale the number, so that the unit is not its own.
    after = re.fullmatch(r'(?:.*[0#?]\.?|General)((?:"[^"]*"|\\.|[^"\\,%0#?])+)', first)
    beside = after or re.fullmatch(r'("[^"]*")[\\ ]*(?:[0#?,.]*[0#?]|General)', first)
    text = re.sub(r'"([^"]*)"|\\(.)', r"\1\2", beside[1]) if beside else ""
    words = re.findall(r"[^\s()]+", text)
    return f" {words[0]}" if words and (is_unit(words[0]) or words[0] == "λ") else ""
