"""What a deck's reader tells its user, with the lines that it is about."""

import enum
from collections.abc import Iterable, Sequence

from hedjax.io.nec.syntax.cards import Card

_LINES_NAMED = 5


class Topic(enum.Enum):
    """The notices that a command may have cause to leave out."""

    NO_FREQUENCY = enum.auto()
    WHICH_RUN = enum.auto()
    FIELDS = enum.auto()


class Notice(str):
    """The text for a user, with its `topic` for code that must tell notices apart."""

    topic: Topic | None = None
    lines: frozenset[int] = frozenset()  # all that it is about
    places: Sequence[Sequence[float]] = ()  # x, y and z in metres, if it is about points


class Notices:
    """What was treated otherwise than in NEC. Each text is told once, with its lines."""

    def __init__(self) -> None:
        self._lines: dict[tuple[str, Topic | None], set[int]] = {}
        self._places: dict[str, list[Sequence[float]]] = {}

    def add(
        self, text: str, *cards: Card, topic: Topic | None = None, places: Iterable = ()
    ) -> None:
        self._places.setdefault(text, []).extend(places)
        self._lines.setdefault((text, topic), set()).update(card.line for card in cards)

    def texts(self) -> tuple[Notice, ...]:
        notices = []
        for (text, topic), lines in self._lines.items():
            place = ", ".join(map(str, sorted(lines)[:_LINES_NAMED]))
            if len(lines) > _LINES_NAMED:
                place += f" and {len(lines) - _LINES_NAMED} more"
            notice = Notice(f"line{'s' * (len(lines) > 1)} {place}: {text}" if lines else text)
            notice.topic, notice.lines, notice.places = topic, frozenset(lines), self._places[text]
            notices.append(notice)
        return tuple(notices)
