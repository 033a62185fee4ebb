"""How a line of text divides into cells. A sample of lines is enough to tell."""

import csv
import re
from collections import Counter
from collections.abc import Iterable

from hedjax.io.numbers import plain, split_number
from hedjax.io.units import unit_factor

SPACES = " "  # any run of spaces and tabs
COMMAS_OR_SPACES = ", "

# In order of preference, when several fit equally well.
_DELIMITERS = (";", "\t", ",", "|", SPACES, COMMAS_OR_SPACES)
_SAMPLE = 500
_COMMENT = re.compile(r"\s*(?:#(?!N/A|NAME\?|(?:REF|VALUE|NUM|NULL|DIV/0)!)|//|%|!)+")
_WORD = {
    SPACES: re.compile(r'"((?:[^"]|"")*)"(?!\S)|((?:\S|(?<=\d)[\u00a0\u202f](?=\d{3}\b))+)'),
    COMMAS_OR_SPACES: re.compile(r'"((?:[^"]|"")*)"(?![^\s,])|([^\s,]+)'),
}


def comment_text(line: str, delimiter: str | None = None) -> str | None:
    """What a comment line says, or None if `line` is not a comment."""
    match = _COMMENT.match(line)
    if match is None and delimiter not in (None, ";"):
        match = re.match(r"\s*;+", line)
    return line[match.end() :] if match else None


def declared_delimiter(line: str) -> str | None:
    """The delimiter of Excel's first line `sep=;`."""
    match = re.fullmatch(r'"?sep=(.)"?[,;\s]*', line, re.IGNORECASE)
    return match[1] if match else None


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of `line`, unquoted and trimmed."""
    if delimiter in _WORD:
        words = _WORD[delimiter].findall(line)
        return [bare or quoted.replace('""', '"') for quoted, bare in words]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def is_number(cell: str) -> bool:
    """Whether `cell` is a number, with either decimal mark and perhaps a unit."""
    for decimal in ".,":
        parts = split_number(cell, decimal)
        if parts and (
            not parts[1] or unit_factor(parts[1], "length") or unit_factor(parts[1], "angle")
        ):
            return True
    return False


def count_numbers(cells: Iterable[str]) -> int:
    return sum(map(is_number, cells))


def sniff_delimiter(lines: Iterable[str]) -> str:
    """The delimiter that cuts the most lines into equally many cells, two or more of them numbers.

    It is one character, `SPACES` or `COMMAS_OR_SPACES`.
    """
    sample: list[str] = []
    for line in lines:
        if not sample and (declared := declared_delimiter(line)):
            return declared
        if line.strip() and comment_text(line) is None:
            sample.append(re.sub(r"\s(#|//)\s.*", "", line))
        if len(sample) == _SAMPLE:
            break
    fits = {delimiter: _fit(sample, delimiter) for delimiter in _DELIMITERS}
    # Spaces swallow an empty cell, so a file with a gap must not win by being cut at them.
    for delimiter in (";", ",", "|"):
        if fits[delimiter] and all(delimiter in line for line in sample[-3:]):
            fits[COMMAS_OR_SPACES] = 0
    if any(fits.values()):
        return max(fits, key=fits.__getitem__)
    return max(_DELIMITERS[:-1], key=lambda mark: sum(mark in line for line in sample))


def _fit(lines: list[str], delimiter: str) -> int:
    widths: Counter[int] = Counter()
    for line in lines:
        cells = split_line(line, delimiter)
        if count_numbers(cells) >= 2 and not any(map(_is_several_numbers, cells)):
            widths[len(cells)] += 1
    # A visible delimiter is meant even where the rows are ragged.
    return sum(widths.values()) if delimiter in ";,|" else max(widths.values(), default=0)


def _is_several_numbers(cell: str) -> bool:
    """The sign of a cut at the wrong delimiter."""
    pieces = re.split(r"[\s,;|]+", plain(cell))
    return len(pieces) > 1 and not is_number(cell) and all(map(is_number, filter(None, pieces)))
