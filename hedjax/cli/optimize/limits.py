"""The `--limit` of `hedjax optimize DECK`: from its text to a limit, and the table of them."""

import difflib
import functools
import re
from collections.abc import Sequence
from typing import Any

import click

from hedjax.cli.shared import decks
from hedjax.cli.shared.console import notice, show_table
from hedjax.io.nec import Deck
from hedjax.io.nec.syntax.expressions import CONSTANTS, evaluate
from hedjax.numerics.arrays import AnyArray
from hedjax.optimize.tuning.cost import Figures
from hedjax.optimize.tuning.limits import FIGURES, DeckLimit, Standing, readings_of

_FORM = 'write it in quotes with one <= or >=, as in "back+front<=4.6" or "front-to-back>=20"'
_COMPARISON = re.compile(r"(<=?|>=?|[≤≥])")
_UNITS = {"gain": r"(?i)\s*dBi?$", "front_to_back": r"(?i)\s*dB$", "swr": r":1$"}

limit_option = click.option(
    "--limit",
    "conditions",
    metavar='"A<=B"',
    multiple=True,
    help="What the result must keep, in every case. A side is an expression of symbols, or swr, "
    'gain or front-to-back: "back+front<=15ft", "swr<=1.5". Repeat it for each.',
)


def _evaluated(text: str, deck: Deck, used: set[str] | None = None) -> AnyArray:
    """Return the value of an expression, and add the deck's symbols that it has to `used`."""
    symbols = {name.lower(): value for name, value in deck.symbols.items()}

    def look_up(name: str) -> AnyArray:
        if name in symbols and used is not None:
            used.add(name)
        if name in symbols or name in CONSTANTS:
            return symbols.get(name, CONSTANTS.get(name))
        close = difflib.get_close_matches(name, list(deck.symbols), n=1)
        fix = f"did you mean {close[0]}?" if close else "swr, gain and front-to-back stand alone"
        raise ValueError(f"uses {name:.40}, which is no symbol of the deck; {fix}")

    return evaluate(text, look_up)


def _is_constant(text: str, deck: Deck) -> bool:
    _evaluated(text, deck, used := set[str]())
    return not used


def _figure(text: str) -> str | None:
    name = text.lower().replace("-", "_")
    return name if name in FIGURES else None


def _limit(text: str, deck: Deck) -> DeckLimit:
    parts = [part.strip() for part in _COMPARISON.split(text)]
    if len(parts) != 3 or not all(parts):
        raise ValueError(_FORM)
    left, sign, right = parts
    end, other_end = ("most", "least") if sign[0] in "<≤" else ("least", "most")
    if not _figure(left) and (_figure(right) or _is_constant(left, deck)):
        left, right, end = right, left, other_end
    quantity: Any = _figure(left)
    if quantity:
        right = re.sub(_UNITS[quantity], "", right)
        if _figure(right) or not _is_constant(right, deck):
            raise ValueError(f"{left} is not compared with a number; give one")
        if quantity in map(str.lower, deck.symbols):
            notice(f"in --limit, {left} is the figure; for the deck's symbol, write ({left})")
    elif _is_constant(left, deck):
        raise ValueError("there is no symbol of the deck, and no figure; put one on either side")
    elif _is_constant(right, deck):
        quantity = functools.partial(_evaluated, left)
    else:
        quantity, right = functools.partial(_evaluated, f"({left})-({right})"), "0"
    value = decks.symbol_value("--limit", left, right)
    decks.warn_of_scale(deck, "--limit", [(left, value)])
    return DeckLimit(quantity, **{end: float(value)}, name=" ".join(parts))


def limits_for(deck: Deck, conditions: Sequence[str]) -> list[DeckLimit]:
    limits = []
    for text in conditions:
        try:
            limits.append(_limit(text, deck))
        except ValueError as failure:
            raise ValueError(f"in --limit {text!r:.80}, {failure}") from None
    return limits


def show_limits(standings: Sequence[Standing], start: Deck, at_start: Figures) -> None:
    """Show the worst case of each. Of two expressions, that is the left less the right."""
    rows = []
    for after in standings:
        before = Standing.of(after.limit, readings_of(after.limit, start, at_start))
        verdict = "holds, and binds" if after.binds else "holds" if after.holds else "NOT MET"
        rows.append([str(after.limit), verdict, f"{before.value:.6g}", f"{after.value:.6g}"])
    show_table("Limits", ["", "", "before", "after"], rows, text_columns=2)
