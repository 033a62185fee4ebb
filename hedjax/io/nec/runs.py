"""The cards that are in force each time that a deck asks for a result."""

from typing import NamedTuple

from hedjax.io.nec.structure import GEOMETRY_CARDS
from hedjax.io.nec.syntax import Card, Form, Values, nearest

_PATTERNS = ("RP", "NE", "NH")
_EXECUTES = ("XQ", *_PATTERNS, "LE", "LH")
_GROUPS = {"EX": "sources", "LD": "loads", "IS": "jackets", "TL": "lines", "NT": "lines"}
_SINGLES = {"FR": "frequency", "GN": "ground", "GD": "cliff"}
_NOT_COMPUTED = {
    **dict.fromkeys(["LE", "LH"], "the line is not read; give `hedjax field` its points"),
    "CP": "the greatest coupling is not computed; the impedance matrix holds all couplings",
    "WG": "no Green's function is written",
    "KH": "distant segments are coupled in full, with no approximation",
    "JN": "the charge at a junction is solved for, so NEC-4's choice of it does not apply",
    "VC": "a gap has no end caps here",
}
_MAX_RUNS = 1000


class Run(NamedTuple):
    """Each field holds cards, in the deck's order."""

    geometry: tuple[Card, ...] = ()
    end: tuple[Card, ...] = ()
    sources: tuple[Card, ...] = ()
    loads: tuple[Card, ...] = ()
    jackets: tuple[Card, ...] = ()
    lines: tuple[Card, ...] = ()
    frequency: tuple[Card, ...] = ()
    ground: tuple[Card, ...] = ()
    cliff: tuple[Card, ...] = ()
    patterns: tuple[Card, ...] = ()  # of the far field or the near


def _cancels(card: Card, values: Values) -> bool:
    """Whether a card removes all of its kind. In NEC-5 a line may start at the segment −1."""
    if card.name in ("LD", "IS"):
        return values.whole(card, 0) == -1
    if card.name not in ("TL", "NT") or card.text(1).endswith("%"):
        return False
    has_second_end = values.has(Form.GAPS_AT_ENDS) and not values.is_zero(card, 3)
    is_minus_one = values.decide(lambda v: nearest(v.real(card, 1)) == -1)
    return bool(is_minus_one) and not has_second_end


def _structure_runs(cards: list[Card], values: Values) -> list[Run]:
    held: dict[str, list[Card]] = {name: [] for name in Run._fields}
    runs: list[Run] = []
    changed: list[str] = []  # the fields that cards have set since the last run
    previous = ""

    def current() -> Run:
        return Run(**{name: tuple(each) for name, each in held.items()})

    for card in cards:
        field = (_GROUPS | _SINGLES).get(card.name, "")
        if card.name in _NOT_COMPUTED:
            values.notices.add(_NOT_COMPUTED[card.name], card)
        if card.name in GEOMETRY_CARDS:
            if held["end"] or runs:
                raise card.error("the geometry has ended; move this card above GE")
            held["geometry"].append(card)
        elif card.name == "GE":
            held["end"] = [card]
        elif field:
            if field not in changed:
                held[field] = []
                changed.append(field)
            elif card.name in _SINGLES:
                values.notices.add("as in NEC, a later card replaces this one", *held[field])
                held[field] = []
            elif field != previous:
                text = "the earlier cards of this kind were kept; NEC drops them after a break"
                values.notices.add(text, card)
            held[field].append(card)
            if _cancels(card, values):
                held[field] = []
        elif card.name in _EXECUTES:
            if changed and held["sources"]:
                if runs:
                    runs[-1] = runs[-1]._replace(patterns=tuple(held["patterns"]))
                    held["patterns"] = []
                if len(runs) == _MAX_RUNS:
                    raise card.error(f"the deck has over {_MAX_RUNS} runs; split it")
                runs.append(current())
                changed = []
            held["patterns"] += [card] * (card.name in _PATTERNS)
        previous = field

    if not runs:
        return [current()]
    last = runs[-1] = runs[-1]._replace(patterns=tuple(held["patterns"]))
    if changed and not any(getattr(last, field) for field in changed):
        # Programs that run a deck as a whole save their cards in any order.
        late = [card for field in changed for card in held[field]]
        values.notices.add("cards after the last RP or XQ were used, which NEC leaves out", *late)
        runs[-1] = current()
    elif changed:
        runs.append(current())
    return runs


def find_runs(cards: list[Card], values: Values) -> list[Run]:
    """One run at least. A deck with no card that executes is run at its end, as in 4nec2."""
    structures: list[list[Card]] = [[]]
    for card in cards:
        if card.name == "NX":
            structures.append([])
        else:
            structures[-1].append(card)
    return [run for each in structures if each for run in _structure_runs(each, values)] or [Run()]
