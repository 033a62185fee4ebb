"""What the commands share about NEC decks: their options, loading and notices."""

import functools
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from hedjax.cli.shared import options
from hedjax.cli.shared.console import notice, warning
from hedjax.cli.shared.descriptions import describe_ground, ground_facts
from hedjax.io.nec import Deck, Topic, constant, read_nec_over
from hedjax.io.nec.formats import OTHER_FORMATS, has_cards
from hedjax.io.nec.structure import scale_of
from hedjax.io.nec.syntax import Notice, Values
from hedjax.io.nec.syntax.dialects import DIALECTS, dialect_named
from hedjax.io.nec.syntax.expressions import UNITS
from hedjax.io.numbers import split_number
from hedjax.model.ground import Ground

_SNIFFED_BYTES = 1 << 16
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
_LENGTH_UNIT = re.compile(r"(?i)(?:(?<![a-z/])(?:m|cm|mm|in|ft)|#\d+)$")
_SWEEP_FORMS = "a list, as in radials=4,8,16, or a first, a last and a count, as in h=5:20:16"
_MOST_DESIGNS = 1000


class _Metres(float):
    """A value that was typed with a unit of length, or as a wire gauge."""


def is_deck(path: Path) -> bool:
    """By its name, or else by its cards. A pipe is not read, since that would empty it.

    Another program's model counts, so that the reader of decks can say how to export one.
    """
    if path.suffix.lower() in (".nec", *OTHER_FORMATS):
        return True
    if path.suffix.lower() in _TABLE_SUFFIXES or not path.is_file():
        return False
    with open(path, "rb") as stream:
        return has_cards(stream.read(_SNIFFED_BYTES))


def assignments(option: str, texts: Sequence[str], form: str) -> dict[str, str]:
    """The right side of each `SYMBOL=…`, by its symbol."""
    found: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise ValueError(f"{option} has {text!r}; write {form}")
        if name.lower() in map(str.lower, found):
            raise ValueError(f"{option} has {name} twice; give it once")
        found[name] = value
    return found


def symbol_value(option: str, name: str, text: str) -> float:
    try:
        value = constant(text)
    except ValueError as failure:
        raise ValueError(f"in {option} {name}, {failure}") from None
    return _Metres(value) if _LENGTH_UNIT.search(text.strip()) else value


def warn_of_scale(deck: Deck, option: str, values: Iterable[tuple[str, float]]) -> None:
    """Warn of a `symbol_value` in metres for a deck that is drawn in another unit."""
    source = deck._account.source
    cards = [card for card in source.cards if card.name == "GS"]
    if not cards or not (metres := {name: x for name, x in values if isinstance(x, _Metres)}):
        return
    fields = Values(source, dict(deck._account.nominal))
    fields.dialect = deck._account.choice.dialect
    if (scale := scale_of(cards[-1], fields)) != 1:
        for name, value in metres.items():
            warning(
                f"the unit in {option} {name} makes it {value:.6g}, and line {cards[-1].line} (GS) "
                f"then scales the wires by {scale:.6g}; if {name} is a size of the wires, give it "
                f"in the deck's own unit, as {value / scale:.6g}"
            )


def _items(text: str) -> list[str]:
    """Split at the commas that are in no brackets, as that of max(1,2) is."""
    items = [""]
    for letter in text:
        if letter == "," and items[-1].count("(") == items[-1].count(")"):
            items.append("")
        else:
            items[-1] += letter
    return items


def _with_shared_unit(texts: Sequence[str]) -> list[str]:
    """As in a list of frequencies, the last unit serves the bare numbers: 20,30,40ft."""
    units = [(split_number(text) or ("", None))[1] for text in texts]
    shared = next((unit for unit in reversed(units) if unit and unit.lower() in UNITS), "")
    return [text + shared * (unit == "") for text, unit in zip(texts, units, strict=True)]


def _symbol_values(name: str, text: str) -> list[float]:
    """Return the one value of a `--set`, or each value of its sweep once, in their order."""
    items, (*ends, count) = _items(text), text.split(":")
    if not ends:
        values = [symbol_value("--set", name, item) for item in _with_shared_unit(items)]
        return list(dict.fromkeys(values))
    if len(items) > 1 or len(ends) != 2 or not re.fullmatch(r" *[0-9]{1,9} *", count):
        raise ValueError(f"--set has {name}={text:.60}; write {_SWEEP_FORMS}")
    first, last = (symbol_value("--set", name, end) for end in _with_shared_unit(ends))
    if first == last or not 2 <= int(count) <= _MOST_DESIGNS:
        raise ValueError(
            f"--set has {name}={text}; give two different ends, and then a count of values from 2 "
            f"to {_MOST_DESIGNS:,}"
        )
    # Twelve digits drop the rounding, so that the third of 0.1:0.5:5 is 0.3.
    inner = (float(f"{x:.12g}") for x in np.linspace(first, last, int(count))[1:-1])
    return list(dict.fromkeys([first, *inner, last]))


def _deck_settings(
    may_sweep: bool, symbols: Sequence[str], run: int | None, dialect: str | None
) -> dict[str, Any]:
    texts = assignments("--set", symbols, "SYMBOL=VALUE, as in height=12 or height=40ft")
    values = {name: _symbol_values(name, text) for name, text in texts.items()}
    swept = {name: each for name, each in values.items() if len(each) > 1}
    if swept and not may_sweep:
        raise ValueError(
            f"--set gives {min(swept)} several values, which only `hedjax solve` takes; give one, "
            "with a decimal point and no commas"
        )
    if (designs := math.prod(map(len, swept.values()))) > _MOST_DESIGNS:
        raise ValueError(
            f"--set makes {designs:,} designs, and the most is {_MOST_DESIGNS:,}; give fewer values"
        )
    firsts = {name: each[0] for name, each in values.items()}
    named = None if dialect is None else dialect_named(dialect).option
    return options.given(symbols=firsts or None, swept=swept or None, run=run, dialect=named)


def _deck_options(may_sweep: bool) -> options.Decorator:
    sweeps = " A list, radials=4,8,16, or a first, a last and a count, h=5:20:16, is swept."
    return options.group(
        "deck_settings",
        functools.partial(_deck_settings, may_sweep),
        {
            "symbols": click.option(
                "--set",
                "symbols",
                metavar="SYMBOL=VALUE",
                multiple=True,
                help="Another value for a symbol of the deck: height=12 or height=40ft."
                f"{sweeps * may_sweep} May be repeated.",
            ),
            "run": click.option(
                "--run",
                type=click.IntRange(min=1),
                metavar="N",
                help="Of a deck with several runs.",
            ),
            "dialect": click.option(
                "--dialect",
                metavar="NAME",
                help="The program that the deck is for: "
                f"{', '.join(d.option for d in DIALECTS)}.  [default: by its comments and cards]",
            ),
        },
    )


# The command gets `deck_settings`, for `load_deck`. It is empty if none of the options is given.
deck_options = _deck_options(may_sweep=False)
# Here its "swept" has all the values of any symbol that has several, and "symbols" their first.
swept_deck_options = _deck_options(may_sweep=True)
refine_option = click.option(
    "--refine",
    type=click.IntRange(1, 4),
    default=1,
    metavar="LEVEL",
    help="Discretise the wires more finely than the default, 1.",
)


def read_deck(
    path: Path, settings: dict[str, Any], ground: Ground | None = None, lift: float = 0.0
) -> Deck:
    """With the `deck_options` applied, and any `ground` in place of its own."""
    try:
        deck = read_nec_over(path, ground, settings.get("run", 1), lift, settings.get("dialect"))
    except ValueError as failure:
        if path.suffix.lower() in _TABLE_SUFFIXES:
            raise ValueError(f"{failure}. If it is a layout, give it to `hedjax matrix`") from None
        raise
    if "symbols" not in settings:
        return deck
    try:
        deck = deck.replace(**settings["symbols"])
    except ValueError as failure:
        raise ValueError(f"{path}, with --set: {failure}") from None
    warn_of_scale(deck, "--set", settings["symbols"].items())
    return deck


def notices_at(deck: Deck, frequencies: np.ndarray | None) -> tuple[Notice, ...]:
    """The notices that still hold when any `frequencies` take the place of the deck's."""
    if frequencies is None or np.array_equal(frequencies, deck.frequency):
        return deck._account.notices
    return tuple(each for each in deck._account.notices if each.topic is not Topic.NO_FREQUENCY)


def load_deck(
    path: Path,
    settings: dict[str, Any],
    ground: Ground | None,
    frequencies: np.ndarray | None,
    lift: float = 0.0,
) -> Deck:
    """`read_deck`, with its notices shown."""
    deck = read_deck(path, settings, ground, lift)
    for message in notices_at(deck, frequencies):
        notice(message)
    return deck


def deck_facts(path: Path, deck: Deck) -> dict[str, str]:
    """The deck and its grounds as they were understood, for `show_facts`."""
    run = f"run {deck._account.run} of {deck._account.runs}, " * (deck._account.runs > 1)
    facts = {"Deck": f"{path}: {run}{deck._summary()}"}
    facts["Dialect"] = f"{deck.dialect}, {deck._account.choice.reason}"
    facts |= ground_facts([deck.ground])
    if changed := [deck._account.source.definitions[n].name for n, _ in deck._account.nominal]:
        facts["Set"] = ", ".join(f"{name} = {deck.symbols[name]:.9g}" for name in changed)
    if deck._pattern_ground is not None:
        facts["Pattern over"] = describe_ground(deck._pattern_ground)
    return facts


def port_names(deck: Deck) -> list[str]:
    """By the tag of each port's wire, and the line of the card that makes the port."""
    return [f"tag {tag}, line {line}" for line, tag in deck._account.ports]
