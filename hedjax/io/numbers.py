"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata

LONGEST = 400  # characters of a number or a label, which keeps the patterns' time in bounds
_MINUS_SIGNS = str.maketrans(dict.fromkeys("−‐‑‒–—﹣", "-"))
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"))
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_POWER_OF_TEN = re.compile(rf"\s{{0,3}}[×x*·]\s{{0,3}}10(?:\^([-+]?\d+)|([{_SUPERSCRIPTS}]+))")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?P<group>[{group} '’])\d{{3}}(?:(?P=group)\d{{3}})*|\d+"
    # A comma that ends a number is punctuation, where a point is Fortran's.
    fraction = r"\.\d*" if decimal == "." else r",\d+"
    return re.compile(
        rf"[-+]?(?:(?:{whole})(?:{fraction})?|[{decimal}]\d+)(?:[eEdD][-+]?\d{{1,4}})?", re.ASCII
    )


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_ORDINARY = {mark: re.compile(rf"-?[0-9]+(?:[{mark}][0-9]+)?") for mark in ".,"}  # a short cut
_HEMISPHERE = re.compile(
    r"(?P<before>[NSEW]?) *(?P<degrees>[0-9]{1,3}(?:[.,][0-9]+)?(?: ?°)?) *(?P<after>[NSEW]?)", re.I
)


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
    if len(text) > LONGEST or not re.search(r"\d", text):
        return None
    text = plain(text).removeprefix("'")  # a spreadsheet's mark of a number kept as text
    match = _NUMBER[decimal].match(text)
    if match is None:
        return None
    digits = match[0].replace(match["group"], "") if match["group"] else match[0]
    return digits.replace(",", ".").lower().replace("d", "e"), text[match.end() :].strip()


def split_hemisphere(text: str) -> tuple[str, str] | None:
    """Unsigned degrees and their letter, from such as `51.5012 N`, `51.5012°N` or `N 51.5012`."""
    found = _HEMISPHERE.fullmatch(plain(text[:LONGEST]))
    if found is None or len(letter := found["before"] + found["after"]) != 1:
        return None
    return found["degrees"], letter.upper()


def parse_number(text: str, decimal: str = ".") -> float | None:
    """The value of `text`, or None if it is not a number. NaN and infinity are not spelled out."""
    parts = split_number(text, decimal)
    return float(parts[0]) if parts and not parts[1] else None


def decimals_for(size: float, digits: int) -> int:
    """Return the places after the point that show `digits` digits of a number of this size."""
    if not math.isfinite(size) or not size:
        return 0
    return max(0, digits - 1 - int(f"{size:.{digits - 1}e}".partition("e")[2]))


def significant(value: float, digits: int = 4) -> str:
    """Return `value` to that many digits, or all its whole ones. Only extremes get an exponent."""
    if value and not 1e-6 <= abs(value) < 1e9:
        return f"{value:.{digits - 1}e}"
    return f"{value:z.{decimals_for(value, digits)}f}"


def impedance_parts(z: complex, digits: int = 4) -> list[str]:
    """Return R and X, both to the last of `digits` digits of |Z|, since the error follows |Z|.

    R keeps three digits however small it is, as a short antenna's efficiency hangs on them.
    """
    decimals = decimals_for(abs(z), digits)
    resistance, reactance = (f"{part:z.{decimals}f}" for part in (z.real, z.imag))
    if decimals_for(z.real, 3) > decimals:
        resistance = significant(z.real, 3)
    return [resistance, reactance]


def format_impedance(z: complex, minus: str = "-") -> str:
    """Return the `impedance_parts` as in `72.13 - j0.25`."""
    resistance, reactance = impedance_parts(z)
    sign = minus if reactance.startswith("-") else "+"
    return f"{resistance.replace('-', minus, resistance[0] == '-')} {sign} j{reactance.lstrip('-')}"
