"""Finding the header and the rows of a table among titles, settings and comments."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from hedjax.io.dialect import COMMAS_OR_SPACES, SPACES, count_numbers, is_number, split_line
from hedjax.io.labels import is_filler, read_label
from hedjax.io.sheets import Row, Sheet, require_few_rows
from hedjax.io.units import is_unit

IsHeader = Callable[[Sequence[str]], bool]

_SETTING = re.compile(r"\s*[^\W\d][^=:,;\t]*(=|:[\s,;])")
_COORDINATE = re.compile(
    r"(x|y|u|v|east|north|r|rho|radius|range|distance|theta|phi|angle|az|azimuth|bearing)(\W|_|$)",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|average|avg|mean|итого|всего):?", re.IGNORECASE
)
_SAMPLE = 200


@dataclass
class Table:
    labels: list[str]  # empty without a header
    rows: list[Row]
    preamble: list[Row]
    delimiter: str | None
    notices: list[str]

    @property
    def width(self) -> int:
        return max(len(self.labels), *(len(row.cells) for row in self.rows))

    @property
    def is_spaced(self) -> bool:
        return self.delimiter in (SPACES, COMMAS_OR_SPACES)

    def column(self, index: int) -> list[str]:
        return [row.cells[index] if index < len(row.cells) else "" for row in self.rows]

    def label(self, index: int) -> str:
        return self.labels[index] if index < len(self.labels) else ""

    def describe(self, index: int) -> str:
        label = self.label(index)
        return f"column {index + 1} ({label!r:.40})" if label else f"column {index + 1}"


def find_table(sheet: Sheet, is_header: IsHeader) -> Table:
    """Every line after the header is a row, or a comment. The lines before it are reported."""
    rows = sheet.rows
    spaced = sheet.delimiter in (SPACES, COMMAS_OR_SPACES)
    width = _usual_width(rows)
    start, labels = _named_header(rows, width, spaced, is_header)
    if not labels:
        start = _first_unnamed_row(rows, width)
        labels = _header_in_comment(rows[:start], width, is_header)
        preamble = rows[:start]
        if not labels and (labels := _unknown_header(preamble, width, spaced)):
            preamble = preamble[:-1]
        if labels and len(preamble) == start and _is_units_row(rows[start - 1]):
            labels = _with_units(labels, rows[start - 1].cells)
    else:
        preamble = rows[: start - 1]
        if start < len(rows) and _is_units_row(rows[start]):
            labels = _with_units(labels, rows[start].cells)
            start += 1
        preamble += itertools.takewhile(lambda row: row.is_comment, rows[start:])
    body = [row for row in rows[start:] if not row.is_comment]
    repeats = [row for row in body if labels and row.cells[: len(labels)] == labels]
    body = [row for row in body if not (labels and row.cells[: len(labels)] == labels)]
    if not body:
        raise ValueError("it has a header but no rows; give one row for each element")
    require_few_rows(len(body))
    disabled = [
        row
        for row in rows
        if row.is_comment and _looks_like_row(row, width) and not _is_setting(row)
    ]
    skipped = {
        "above the table, taken for titles or settings": [r for r in preamble if not r.is_comment],
        "as comments, though they look like rows": disabled,
        "as repeats of the header": repeats,
    }
    notices = [_left_out(reason, left) for reason, left in skipped.items() if left]
    if spaced and labels:
        body = [_with_spaced_names(row, len(labels)) for row in body]
    return Table(labels, body, preamble, sheet.delimiter, notices)


def leave_out_totals(table: Table) -> None:
    """A spreadsheet's sums and means below the table are not elements."""
    totals: list[Row] = []
    while len(table.rows) > 1 and _SUMMARY.fullmatch(next(filter(None, table.rows[-1].cells))):
        totals.insert(0, table.rows.pop())
    if totals:
        table.notices.append(_left_out("below the table, taken for totals", totals))


def require_even_rows(table: Table) -> None:
    """Refuse a row with a number too many or too few, since its cells may have shifted."""
    sample = [_trimmed(row.cells) for row in table.rows[:_SAMPLE]]
    widths = Counter(map(len, sample))
    usual = max(widths, key=lambda width: (width > 1, widths[width]))
    expected = len(table.labels) or max(_last_number(row) for row in sample if len(row) == usual)
    basis = "the header has" if table.labels else "other rows have"
    needed = max(_last_number(cells[:expected]) for cells in sample)
    if table.is_spaced and all(len(row.cells) < expected for row in table.rows):
        needed = expected
    for row in table.rows:
        if len(row.cells) < needed:
            fix = "complete the row, or start it with # to leave it out"
        elif count_numbers(row.cells[expected:]):
            fix = "quote any name that holds a space" if table.is_spaced else "check its delimiters"
            if table.delimiter == ",":
                fix = "if the file has decimal commas, save it with semicolons between the cells"
            fix += ", or list every column with --columns"
        else:
            continue
        raise ValueError(
            f"line {row.line} ({row.text.strip()!r:.60}) has {len(_trimmed(row.cells))} "
            f"cell{'s' * (len(_trimmed(row.cells)) != 1)} where {basis} {expected}; {fix}"
        )


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _last_number(cells: list[str]) -> int:
    return next((index for index in range(len(cells), 0, -1) if is_number(cells[index - 1])), 0)


def _is_setting(row: Row) -> bool:
    return bool(_SETTING.match(row.text))


def _is_data(row: Row) -> bool:
    return not row.is_comment and count_numbers(row.cells) >= 2 and not _is_setting(row)


def _looks_like_row(row: Row, width: int) -> bool:
    return len(_trimmed(row.cells)) == width and count_numbers(row.cells) >= 2


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(len(_trimmed(row.cells)) for row in reversed(rows[-_SAMPLE:]) if _is_data(row))
    return widths.most_common(1)[0][0] if widths else 0


def _named_header(
    rows: list[Row], width: int, spaced: bool, is_header: IsHeader
) -> tuple[int, list[str]]:
    """The labels, and the index of the row after them. A title may look like a header, so the
    last one before the numbers counts."""
    found: tuple[int, list[str]] = (0, [])
    above: list[Row] = []
    for index, row in enumerate(rows[: 5 * _SAMPLE]):
        if _is_data(row):
            if found[1]:
                break
            above.append(row)
        elif not row.is_comment and not _is_setting(row):
            cuts = list(_spaced_cuts(row.text))
            cuts = cuts if spaced else [row.cells, *(cut for cut in cuts if len(cut) == width)]
            headers = [_trimmed(cut) for cut in cuts if is_header(cut)]
            if headers and headers[0] != found[1]:
                fitting = (cut for cut in headers if len(cut) == width)
                found = index + 1, next(fitting, headers[0])
    early = [row for row in above if found[1] and _looks_like_row(row, width)]
    if len(early) > 1 and all(_last_number(row.cells) == width for row in early):
        first = rows[found[0] : found[0] + 1]
        if not first or all(_shape(row) == _shape(first[0]) for row in early):
            raise ValueError(
                f"there are rows of numbers ({_lines(early)}) above the header on line "
                f"{rows[found[0] - 1].line}; move the header up, or start them with #"
            )
    return found


def _shape(row: Row) -> list[bool]:
    return [is_number(cell) for cell in _trimmed(row.cells)]


def _spaced_cuts(text: str) -> Iterator[list[str]]:
    """The ways to cut a header whose labels may hold spaces, as in `East (m)  North (m)`."""
    words: list[str] = []
    for word in re.findall(r'"[^"]*"|[(\[][^)\]]*[)\]]|[^\s,;(\[]+', text):
        if words and (word[0] in "([" or is_unit(word)):
            words[-1] += f" {word}"
        elif word.lower() not in ("and", "&"):
            words.append(word.strip('"'))
    yield words
    yield re.split(r"\s{2,}|\t", text.strip())
    yield split_line(text, ",")
    yield [word for word in words if not is_filler(word)]


def _first_unnamed_row(rows: list[Row], width: int) -> int:
    """Where the rows start. A first row with a bad cell is a row, never a title."""
    if not width:
        raise ValueError(
            "it has no row with two numbers; give a table with x and y for each element"
            if rows
            else "it is empty; give a table with x and y for each element"
        )
    count = sum(map(_is_data, rows[: 5 * _SAMPLE]))
    for index, row in enumerate(rows):
        cells = [cell for cell in row.cells if cell]
        numbers = count_numbers(cells)
        if row.is_comment or _is_setting(row) or not numbers:
            continue
        states_count = len(cells) == 1 and cells[0] in (str(count), str(len(rows) - index - 1))
        is_title = len(_trimmed(row.cells)) != width and not is_number(cells[0])
        if not (states_count or (is_title and (numbers < 2 or 2 * numbers <= len(cells)))):
            return index
    return next(index for index, row in enumerate(rows) if _is_data(row))


def _header_in_comment(preamble: list[Row], width: int, is_header: IsHeader) -> list[str]:
    for row in reversed(preamble):
        texts = [row.text, row.text.partition(":")[2]]
        texts += re.findall(r"\(((?:[^()]|\([^()]*\))*)\)", row.text)
        cuts = [_trimmed(row.cells)] + [cut for text in texts for cut in _spaced_cuts(text)]
        headers = [cut for cut in cuts if is_header(cut)]
        exact = [cut for cut in headers if len(cut) == width]
        all_labels = [cut for cut in headers if all(read_label(label).role for label in cut)]
        if exact or all_labels:
            return (exact or all_labels)[0]
    return []


def _unknown_header(preamble: list[Row], width: int, spaced: bool) -> list[str]:
    """Labels that mean nothing to us, such as `r,theta`, must not pass for x and y."""
    if not preamble or _is_setting(row := preamble[-1]):
        return []
    cuts = list(_spaced_cuts(row.text)) if spaced or row.is_comment else []
    for cut in [_trimmed(row.cells), *cuts]:
        coordinates = sum(bool(_COORDINATE.match(label)) for label in cut)
        if len(cut) == width and (coordinates >= 2 or not row.is_comment):
            return cut
    return []


def _bare_unit(cell: str) -> str:
    return cell.strip("()[] -")


def _is_units_row(row: Row) -> bool:
    units = [_bare_unit(cell) for cell in row.cells]
    known = sum(map(is_unit, units))
    return known >= 2 and not count_numbers(row.cells) and sum(map(bool, units)) <= known + 1


def _with_units(labels: list[str], cells: list[str]) -> list[str]:
    units = [_bare_unit(cell) for cell in _trimmed(cells)]
    # Between spaces, a name column has no cell in the row of units.
    if len(units) < len(labels) and all(units):
        unitless = [i for i, label in enumerate(labels) if read_label(label).role in ("name", "id")]
        for index in unitless:
            units.insert(index, "")
    units += [""] * (len(labels) - len(units))
    return [
        f"{label} ({unit})" if unit and read_label(label).role not in ("name", "id") else label
        for label, unit in zip(labels, units, strict=False)
    ]


def _with_spaced_names(row: Row, width: int) -> Row:
    """In aligned columns, a single space belongs to a name such as `Tile 7`."""
    if len(row.cells) <= width:
        return row
    cells = re.split(r"\s{2,}|\t", row.text.strip())
    joined = [cell.split() for cell in cells if " " in cell]
    is_name = all(not is_number(words[0]) and "." not in words[-1] for words in joined)
    return row._replace(cells=cells) if len(cells) == width and is_name else row


def _left_out(reason: str, rows: list[Row]) -> str:
    more = ", ..." * (len(rows) > 1)
    return f"left out {reason}: {_lines(rows)} ({rows[0].text.strip()[:40]!r}{more})"


def _lines(rows: list[Row]) -> str:
    numbers = ", ".join(str(row.line) for row in rows[:8])
    more = f" and {len(rows) - 8} more" if len(rows) > 8 else ""
    return f"line{'s' * (len(rows) > 1)} {numbers}{more}"
