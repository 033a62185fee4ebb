"""Finding the header and the first row of a table among titles, settings and comments."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from hedjax.io.tables.dialect import (
    IsHeader,
    Row,
    has_two_numbers,
    header_cuts,
    is_number,
    trimmed,
)
from hedjax.io.tables.subject import Subject
from hedjax.io.units import is_unit

_SETTING = re.compile(r"\s*[^\W\d][^=:,;\t]*(=|:[\s,;])")
_COORDINATE = re.compile(
    r"(x|y|u|v|east|north|r|rho|radius|range|distance|theta|phi|angle|az|azimuth|bearing)(\W|_|$)",
    re.IGNORECASE,
)


class Header(NamedTuple):
    labels: list[str]  # empty if there is none
    rows: list[Row]  # of its labels and units
    preamble: list[Row]  # the other lines above the first row
    start: int  # the number of lines up to the last of all those that is not a comment


def is_setting(row: Row) -> bool:
    return bool(_SETTING.match(row.text))


def find_header(rows: list[Row], spaced: bool, is_header: IsHeader, subject: Subject) -> Header:
    """`rows` are the first of a file: none is empty, and comments have lost their marks."""
    widths = Counter(len(trimmed(row.cells)) for row in reversed(rows[-200:]) if _is_data(row))
    width = widths.most_common(1)[0][0] if widths else 0

    def cuts(text: str) -> Iterator[list[str]]:
        words, *others = header_cuts(text)
        yield from (words, *others)
        yield [word for word in words if word.lower() not in subject.vocabulary.fillers]

    named: tuple[int, list[str]] = (0, [])
    for index, row in enumerate(rows):
        if _is_data(row) and named[1]:
            break
        if not (_is_data(row) or row.is_comment or is_setting(row)):
            ways = [cut for cut in cuts(row.text) if spaced or len(cut) == width]
            ways = [trimmed(cut) for cut in [row.cells] * (not spaced) + ways if is_header(cut)]
            # A title may look like a header, so the last one before the numbers counts.
            if ways and ways[0] != named[1]:
                named = index, next((cut for cut in ways if len(cut) == width), ways[0])
    index, labels = named
    if labels:
        _refuse_rows_above(rows, index, width)
        first = index + 1 + (index + 1 < len(rows) and _is_units_row(rows[index + 1]))
        own = rows[index:first]
    elif width:
        first, own = _first_unnamed_row(rows, width), []
        for row in reversed(rows[:first][-1000:]):
            texts = [row.text, row.text.partition(":")[2]]
            texts += re.findall(r"\(((?:[^()]|\([^()]*\))*+)\)", row.text[:1000])
            ways = [trimmed(row.cells), *(cut for text in texts for cut in cuts(text))]
            ways = [cut for cut in ways if is_header(cut)]
            known = [cut for cut in ways if all(subject.vocabulary.read(c).role for c in cut)]
            if ways := [cut for cut in ways if len(cut) == width] or known:
                labels, own = ways[0], [row]
                break
        if labels and _is_units_row(rows[first - 1]) and rows[first - 1] is not own[0]:
            own.append(rows[first - 1])
        if not labels and first and not is_setting(row := rows[first - 1]):
            # Labels that mean nothing to us, such as `r,theta`, must not pass for x and y.
            for cut in [trimmed(row.cells), *(cuts(row.text) if spaced or row.is_comment else ())]:
                coordinates = sum(bool(_COORDINATE.match(label)) for label in cut)
                if not labels and len(cut) == width and (coordinates >= 2 or not row.is_comment):
                    labels, own = cut, [row]
    else:
        cause = "has no row with two numbers" if rows else "is empty"
        raise ValueError(f"it {cause}; give a table with {subject.wanted}")
    if len(own) == 2:
        labels = _with_units(labels, own[1].cells, subject)
    above = [*rows[:first], *itertools.takewhile(lambda row: row.is_comment, rows[first:])]
    start = max((row.line + row.step - 1 for row in above if not row.is_comment), default=0)
    return Header(labels, own, [row for row in above if row not in own], start)


def _is_data(row: Row) -> bool:
    return not row.is_comment and has_two_numbers(row.cells) and not is_setting(row)


def _refuse_rows_above(rows: list[Row], header: int, width: int) -> None:
    def shape(row: Row) -> list[bool]:
        return [is_number(cell) for cell in trimmed(row.cells)]

    early = [row for row in rows[:header] if _is_data(row) and len(shape(row)) == width]
    shapes = [shape(row) for row in early + rows[header + 1 : header + 2]]
    if len(early) > 1 and shapes[0][-1] and all(other == shapes[0] for other in shapes):
        raise ValueError(
            f"there are rows of numbers (from line {early[0].line}) above the header on line "
            f"{rows[header].line}; move the header up, or remove them"
        )


def _first_unnamed_row(rows: list[Row], width: int) -> int:
    """A first row with a bad cell is a row, never a title."""
    for index, row in enumerate(rows):
        cells = [cell for cell in row.cells if cell]
        numbers = sum(map(is_number, cells))
        if row.is_comment or is_setting(row) or not numbers:
            continue
        below = (other for other in rows[index + 1 :] if _is_data(other))
        if len(cells) == 1 and cells[0].isdecimal() and len(cells[0]) < 10:
            # The number of rows, of which a long file shows only the first here.
            count, seen = int(cells[0]), sum(1 for _ in below)
            if count in (seen, len(rows) - index - 1) or count > seen > 900:
                continue
        is_title = len(trimmed(row.cells)) != width and not is_number(cells[0])
        if not (is_title and (numbers < 2 or 2 * numbers <= len(cells))):
            return index
    return next(index for index, row in enumerate(rows) if _is_data(row))


def _bare_units(cells: list[str]) -> list[str]:
    return [cell.strip("()[] -") for cell in trimmed(cells)]


def _is_units_row(row: Row) -> bool:
    units = _bare_units(row.cells)
    known = sum(map(is_unit, units))
    # Beside two units there may be one other word, such as "Unit". A lone first one is a name.
    others = sum(map(bool, units)) - known
    fits = others <= 1 if known >= 2 else known == 1 and not (others or units[0])
    return fits and not any(map(is_number, row.cells))


def _with_units(labels: list[str], cells: list[str], subject: Subject) -> list[str]:
    units = _bare_units(cells)
    names = [subject.vocabulary.read(label).role in ("name", "id") for label in labels]
    # Between spaces, a column of names has no cell in the row of units.
    if len(units) < len(labels) and all(units):
        for index in itertools.compress(itertools.count(), names):
            units.insert(index, "")
    units += [""] * (len(labels) - len(units))
    return [
        f"{label} ({unit})" if unit and not is_name else label
        for label, unit, is_name in zip(labels, units, names, strict=False)
    ]
