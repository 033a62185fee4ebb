"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable

_MINUS_SIGNS = str.maketrans(dict.fromkeys("−‐‑‒–—﹣", "-"))
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"))
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_POWER_OF_TEN = re.compile(rf"\s*[×x*·]\s*10(?:\^([-+]?\d+)|([{_SUPERSCRIPTS}]+))")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?P<group>[{group} '’])\d{{3}}(?:(?P=group)\d{{3}})*|\d+"
    # A comma that ends a number is punctuation, where a point is Fortran's.
    fraction = r"\.\d*" if decimal == "." else r",\d+"
    return re.compile(
        rf"[-+]?(?:(?:{whole})(?:{fraction})?|[{decimal}]\d+)(?:[eEdD][-+]?\d{{1,4}})?", re.ASCII
    )


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_ORDINARY = {mark: re.compile(rf"-?[0-9]+(?:[{mark}][0-9]+)?") for mark in ".,"}  # a short cut


def plain(text: str) -> str:
    """`text` without typographic signs, special spaces and invisible marks."""
    if not text.isascii():
        text = text.translate(_INVISIBLE).replace("º", "°").replace("˚", "°")
        text = _POWER_OF_TEN.sub(lambda power: f"e{power[1] or power[2]}", text)
        # Character by character, since a superscript or a fraction must not become a digit.
        text = "".join(
            mark if unicodedata.category(mark) == "No" else unicodedata.normalize("NFKC", mark)
            for mark in re.sub(
                rf"(?<=e)[{_SUPERSCRIPTS}]+", lambda up: unicodedata.normalize("NFKC", up[0]), text
            )
        ).translate(_MINUS_SIGNS)
    return text.strip()


def split_number(text: str, decimal: str = ".") -> tuple[str, str] | None:
    """The number that `text` starts with, in Python's spelling, and whatever follows it."""
    if _ORDINARY[decimal].fullmatch(text):
        return text.replace(",", "."), ""
    text = plain(text).removeprefix("'")  # a spreadsheet's mark of a number kept as text
    match = _NUMBER[decimal].match(text)
    if match is None:
        return None
    digits = match[0].replace(match["group"], "") if match["group"] else match[0]
    return digits.replace(",", ".").lower().replace("d", "e"), text[match.end() :].strip()


def parse_number(text: str, decimal: str = ".") -> float | None:
    """The value of `text`, or None if it is not a number. NaN and infinity are not spelled out."""
    parts = split_number(text, decimal)
    return float(parts[0]) if parts and not parts[1] else None


def decimal_mark(cells: Iterable[str], delimiter: str | None) -> str:
    """The decimal mark that most of the `cells` show. Raises if they could have either."""
    votes = {".": 0, ",": 0}
    doubtful = {}
    for cell in cells:
        point, comma = split_number(cell, "."), split_number(cell, ",")
        if point == comma:
            continue
        # The reading that leaves less of the cell over is the right one.
        left = [len(parts[1]) if parts else len(cell) + 1 for parts in (point, comma)]
        if left[0] != left[1]:
            votes["." if left[0] < left[1] else ","] += 1
        else:
            doubtful["," if "," in plain(cell) else "."] = cell
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    usual = "," if delimiter == ";" else "."
    for mark, cell in doubtful.items():
        if mark != usual:
            raise ValueError(
                f"the {'comma' if mark == ',' else 'point'} in {cell!r} could mark decimals or "
                "thousands; give --decimal point or --decimal comma"
            )
    return usual
