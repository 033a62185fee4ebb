"""The lines of a deck, cut into cards and fields. The text is kept, so that it can be rewritten."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from hedjax.io.nec.syntax.expressions import NAME, NUMBER, UNITS
from hedjax.io.nec.syntax.fields import LAYOUTS, Style, cut_fields, parts, style_of
from hedjax.io.tables import detect_encoding

_MAX_LINE = 10_000
# These choose NEC's kernel or its printout.
_WITHOUT_EFFECT = ("EK", "PT", "PQ", "PL", "PS", "GP", "MX", "MP")
_REFUSED = {
    **dict.fromkeys(
        ["SP", "SM", "SC", "NL"], "surface patches are not solved; use a grid of wires"
    ),
    "GF": "a stored Green's function cannot be read; give the cards of its wires in its place",
    "CW": "NEC-4's catenary is not read; give the wire as several GW cards",
    "UM": "NEC-4's upper medium is not read; if it has no loss, remove the card, and give the "
    "ground by its options, with --upper-permittivity",
}
# NEC-4 and NEC-5 may end GN with the name of a file that holds their table of the ground.
_FILE = re.compile(r"(?i)[\s,]+(nofile|[\w\\/:-]*[a-z][\w-]*\.[a-z]\w*)[\s,]*$")


class CardError(ValueError):
    """A fault of one card, which the message names."""

    card: "Card"


class Card(NamedTuple):
    name: str
    line: int
    fields: tuple[str, ...] = ()
    scope: int = 0  # how many definitions of symbols come before it
    note: str = ""  # the words of a comment, or the name of a file

    def text(self, field: int) -> str:
        """That of a field, counted from 0. One that is left out is 0, as in NEC."""
        return self.fields[field] if field < len(self.fields) else "0"

    def error(self, message: str) -> CardError:
        error = CardError(f"line {self.line} ({self.name}): {message}")
        error.card = self
        return error

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this card's line on the errors of code that does not know it."""
        try:
            yield
        except ValueError as error:
            if isinstance(error, CardError):
                raise
            raise self.error(str(error)) from None


class Definition(NamedTuple):
    """One `name=expression` of an SY card. `start` is the expression's place in the text."""

    name: str
    expression: str
    start: int
    card: Card


def _codec(data: bytes) -> str:
    """One that gives the same bytes back. Cards are ASCII, so any code page will do."""
    if b"\0" not in data.rstrip(b"\0"):
        return "utf-8"
    try:
        codec = detect_encoding(data)[0].removesuffix("-sig")
    except ValueError:
        raise ValueError("the file is binary or damaged; give a NEC deck as plain text") from None
    if codec in ("utf-16", "utf-32"):
        return codec + ("-le" if data.startswith(codecs.BOM_UTF16_LE) else "-be")
    return codec


class Source:
    """A deck's text, its cards up to EN, and its symbols. Equal if the bytes are.

    Given a list for `refused`, it gets the errors of cards that are never solved, such as patches.
    """

    def __init__(self, data: bytes, refused: list[CardError] | None = None) -> None:
        self._data, self._codec = data, _codec(data)
        try:
            self._text = data.decode(self._codec, "surrogateescape")
        except UnicodeError:
            raise ValueError(f"the file is not valid {self._codec}; save it as UTF-8") from None
        self.cards: list[Card] = []
        self.comments: list[Card] = []
        self.definitions: list[Definition] = []
        # The numbers of each symbol's definitions, by its name in lower case.
        self.symbols: dict[str, list[int]] = {}
        self.unread: Card | None = None  # the first card after EN
        self._read_lines(refused)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Source) and self._data == other._data

    def __hash__(self) -> int:
        return hash(self._data)

    def _read_lines(self, refused: list[CardError] | None) -> None:
        # Each of these marks becomes one character, so that places in the text stay right.
        plain = self._text.translate(str.maketrans("\ufeff\x1a\0\udca0’‘−µ\udcb5", "    ''-uu"))
        first_ce = re.search(r"(?i)(?:\A|[\r\n])[ \t]*CE\b", plain)
        has_ended, uncut = False, list[tuple[Card, str]]()
        for number, line in enumerate(re.finditer(r"([^\r\n]*)(?:\r\r\n|\r\n|\r|\n|\Z)", plain), 1):
            text = re.split("['!]", line[1], maxsplit=1)[0].lstrip()
            card = Card(text[:2].upper(), number, (), len(self.definitions))
            if card.name in ("CM", "CE") and not has_ended:
                self.comments.append(card._replace(note=line[1].lstrip()[2:_MAX_LINE]))
            if not text or text[0] == "#" or card.name in ("CM", "CE"):
                continue
            is_word = text[2:3].isalpha()
            if has_ended:
                if card.name in LAYOUTS and not is_word:
                    self.unread = self.unread or card
            elif len(text) > _MAX_LINE:
                raise ValueError(f"line {number} is over {_MAX_LINE} characters long; split it")
            elif card.name == "SY" and not (is_word and "=" not in text):
                self._define(card, text[2:], line.end(1) - len(line[1].lstrip()) + 2)
            elif card.name in LAYOUTS and not is_word:
                uncut.append((card, re.split(r"(?<!\S)#(?![0-9])", text[2:])[0]))
            elif card.name in _REFUSED and not is_word:
                if refused is None:
                    raise card.error(_REFUSED[card.name])
                refused.append(card.error(_REFUSED[card.name]))
            elif text.split()[0].upper() in ("EN", "END") or (card.name == "EN" and not is_word):
                has_ended = True
            elif card.name in _WITHOUT_EFFECT and not is_word:
                continue
            elif uncut or not first_ce or line.start() > first_ce.start():
                raise ValueError(
                    f"line {number} starts with {text.split()[0]!r:.30}, which is no NEC card; "
                    "if it is a comment, start it with CM"
                )
        style = style_of([(card.name, text) for card, text in uncut])
        self.cards = [self._cut(card, text, style) for card, text in uncut]

    def _cut(self, card: Card, text: str, style: Style) -> Card:
        # A symbol takes the place of a unit only after its definition.
        symbols = [unit for unit in UNITS if self.symbols.get(unit, [card.scope])[0] < card.scope]
        if card.name == "GN" and (file := _FILE.search(text)):
            card, text = card._replace(note=file[1]), text[: file.start()]
        with card.blamed():
            return card._replace(fields=cut_fields(card.name, text, symbols, style))

    def _define(self, card: Card, text: str, start: int) -> None:
        for offset, part in parts(text):
            if not part.strip():
                continue
            if not (found := re.fullmatch(rf"\s*({NAME})\s*=\s*(\S.*)", part.rstrip())):
                raise card.error(
                    f"{part.strip()!r:.40} defines no symbol; write name=value, with a "
                    "decimal point and not a comma"
                )
            self.symbols.setdefault(found[1].lower(), []).append(len(self.definitions))
            place = start + offset + found.start(2)
            scoped = card._replace(scope=len(self.definitions))
            self.definitions.append(Definition(found[1], found[2], place, scoped))

    def rewritten(self, values: dict[int, float]) -> bytes:
        """The file with other values in these definitions. A number keeps its unit."""
        text = self._text
        for number, value in sorted(values.items(), reverse=True):
            _, old, start, _ = self.definitions[number]
            new, found = repr(value), re.fullmatch(rf"[-+]?{NUMBER}(\s*([A-Za-z]+))", old)
            if found and (unit := UNITS.get(found[2].lower())):
                new = f"{value / unit:.15g}{found[1]}"
            text = text[:start] + new + text[start + len(old) :]
        return text.encode(self._codec, "surrogateescape")
