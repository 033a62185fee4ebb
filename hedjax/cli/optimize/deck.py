"""`hedjax optimize DECK`: other values for a deck's symbols."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from hedjax import arrays
from hedjax.cli.optimize.limits import limit_option, limits_for, show_limits
from hedjax.cli.shared import decks, options
from hedjax.cli.shared.console import (
    DASH,
    INTERRUPTED,
    file_for,
    notice,
    progress,
    show_facts,
    show_table,
    summary_beside,
    warning,
)
from hedjax.cli.shared.descriptions import counted, describe_frequencies, ground_facts
from hedjax.cli.shared.naming import naming, naming_frequencies, restated
from hedjax.cli.shared.quantities import ANGLE, RESISTANCE
from hedjax.cli.shared.soundness import mesh_warning
from hedjax.cli.solve.beam import Pattern
from hedjax.io.atomic import check_destination
from hedjax.io.nec import Deck, write_nec
from hedjax.io.numbers import parse_number
from hedjax.model.ground import Ground
from hedjax.optimize import DeckCost, Interrupted, Tuning, tune_deck
from hedjax.optimize.tuning.driver import UnmetLimitError

_FIGURES = {"swr": "SWR", "gain": "gain", "front_to_back": "front-to-back"}
_RANGE = "SYMBOL=LEAST:MOST, as in leg=9:11 or leg=30ft:36ft"


class LayoutOrDeck(click.Command):
    """`hedjax optimize`, which leaves a deck to the command below, with options of its own."""

    def make_context(self, info_name: Any, args: list[str], *more: Any, **extra: Any) -> Any:
        for before, arg in zip(["", *args], args, strict=False):
            is_value = before.startswith("--") and "=" not in before and before != "--help"
            is_deck = not is_value and not arg.startswith("-") and decks.is_deck(Path(arg))
            if is_deck or (before == "--vary" and "=" in arg):
                return command.make_context(info_name, args, *more, **extra)
        return super().make_context(info_name, args, *more, **extra)


def _bounds(ctx: click.Context, param: click.Parameter, texts: Sequence[str]) -> dict[str, Any]:
    bounds = {}
    for name, text in decks.assignments("--vary", texts, _RANGE).items():
        if len(ends := text.split(":")) != 2:
            raise ValueError(f"--vary has {name}={text}; write {_RANGE}")
        bounds[name] = tuple(decks.symbol_value("--vary", name, end) for end in ends)
    return bounds


def _weights(ctx: click.Context, param: click.Parameter, texts: Sequence[str]) -> dict[str, float]:
    weights: dict[str, float] = {}
    for item in options.listed(texts) or ["swr"]:
        word, has_weight, number = item.partition("=")
        name, weight = word.strip().lower().replace("-", "_"), parse_number(number.strip())
        if name not in _FIGURES or name in weights or (has_weight and not (weight or 0) > 0):
            raise ValueError(
                f"--objective has {item!r}; give swr, gain or front-to-back, each at most once and "
                "with any weight above 0, as in swr,gain=2,front-to-back=0.2"
            )
        weights[name] = weight or 1.0
    return weights


@click.command("optimize")
@click.argument("path", metavar="DECK", type=options.FILE)
@click.option(
    "--vary",
    "bounds",
    metavar="SYMBOL=LEAST:MOST",
    multiple=True,
    required=True,
    callback=_bounds,
    help="A symbol to tune, with its bounds. Repeat it for each.",
)
@click.option(
    "--objective",
    "weights",
    metavar="LIST",
    multiple=True,
    callback=_weights,
    help="swr, gain or front-to-back, or a mix of their decibels with weights: "
    "swr,gain=2,front-to-back=0.2.  [default: swr]",
)
@limit_option
@click.option("--out", type=options.FILE, required=True, help="The tuned deck; - prints it.")
@options.optional_frequencies_option
@options.optional_grounds_options
@click.option(
    "--over",
    type=click.Choice(["mean", "worst"], case_sensitive=False),
    default="mean",
    show_default=True,
    help="How frequencies, grounds and feeds are combined.",
)
@click.option(
    "--theta", type=ANGLE, help="The front, in degrees from the zenith.  [default: the peak's]"
)
@click.option("--phi", type=ANGLE, help="And anticlockwise from +x.  [default: the peak's]")
@click.option("--reference", type=RESISTANCE, help="For SWR.  [default: the deck's, or 50]")
@decks.deck_options
@decks.refine_option
@click.option(
    "--gradient",
    type=click.Choice(["auto", "exact", "differences"], case_sensitive=False),
    default="auto",
    show_default=True,
    help="The exact one is compiled first, which pays for more than 6 symbols.",
)
@click.option("--time-limit", type=float, metavar="SECONDS", help="Search for about this long.")
@options.device_option
def command(
    path: Path,
    bounds: dict[str, Any],
    weights: dict[str, float],
    conditions: tuple[str, ...],
    out: Path,
    frequencies: np.ndarray | None,
    grounds: list[Ground] | None,
    theta: float | None,
    phi: float | None,
    deck_settings: dict[str, Any],
    gradient: str,
    time_limit: float | None,
    device: Any,
    **settings: Any,
) -> None:
    """Tune the symbols of a NEC DECK, and write the same deck with their new values.

    It descends from the deck's own values. Ctrl-C keeps the best so far. A deck that breaks a
    --limit is never written.

    \b
    hedjax optimize vee.nec --vary leg=9:11 --objective swr --out tuned.nec
    hedjax optimize yagi.nec --vary back=1:2 --vary front=1:3 --objective gain \\
        --limit "back+front<=3.5" --limit "front-to-back>=20" --out tuned.nec
    """
    if out != DASH:
        check_destination(out, [path])
    if time_limit is not None and not time_limit > 0:
        raise ValueError(f"--time-limit is {time_limit:g}; give seconds above 0")
    # Over a real ground if there is one, so that ends on it stay on it.
    first = max(grounds, key=lambda each: each.has_interface) if grounds else None
    deck = decks.load_deck(path, deck_settings, first, frequencies)
    hertz = np.asarray(deck.frequency) if frequencies is None else frequencies
    facts = decks.deck_facts(path, deck)
    if grounds:
        facts |= ground_facts(grounds)
    facts["Frequency"] = describe_frequencies(hertz)

    is_interrupted, unmet = False, None
    with naming(deck, path=path), naming_frequencies(hertz, hertz.size > 1):
        decks.warn_of_scale(deck, "--vary", ((x, end) for x in bounds for end in bounds[x]))
        deck = _within(deck, bounds)
        front: dict[str, float] = {}
        limits = limits_for(deck, conditions)
        figures = {*weights, *(x.quantity for x in limits if isinstance(x.quantity, str))}
        if figures - {"swr"} or theta is not None or phi is not None:
            front = _front(deck, hertz, theta, phi)
            options.require_visible(front["theta"], grounds or [deck.ground])
            facts["Front"] = "theta {:.1f}, phi {:.1f} deg".format(*np.degrees([*front.values()]))
        given: Any = weights | front | settings
        cost = DeckCost(**given, frequency=frequencies, ground=grounds)
        try:
            with progress("Tuning") as report:
                effort: Any = {"gradient": gradient, "time_limit": time_limit, "progress": report}
                tuning = tune_deck(cost, deck, bounds, limits=limits, **effort)
        except Interrupted as stopped:
            tuning, is_interrupted = stopped.result, True
            is_written = _save(out, tuning)  # in here, a second Ctrl-C has no effect
        except UnmetLimitError as failure:
            tuning, unmet, is_written = failure.result, failure, False
        else:
            is_written = _save(out, tuning)

        terms = [f"{weight:g} × " * (weight != 1) + _FIGURES[x] for x, weight in weights.items()]
        cases = hertz.size * len(grounds or [None])
        over = f", the {settings['over']} of {cases} cases" * (cases > 1)
        facts["Objective"] = " with ".join(terms) + ", in dB" * (len(terms) > 1) + over
        facts["Search"] = counted(len(tuning.history.best), "evaluation")
        facts["Written"] = str(out) if is_written else "nothing, since a limit is not met"
        with summary_beside(out):
            show_facts(facts)
            _compare(cost, deck, tuning, bounds, is_written)
        if unmet is not None:
            raise unmet
        if is_interrupted:
            kept = f"{out} has the best values so far" if is_written else "a limit is not yet met"
            warning(f"interrupted; {kept}")
            raise click.exceptions.Exit(INTERRUPTED)
        _warn(tuning, frequencies, settings["refine"])


def _save(out: Path, tuning: Tuning) -> bool:
    """Write the deck if it keeps its limits, and say whether it does."""
    if not all(standing.holds for standing in tuning.limits):
        return False
    with file_for(out) as file:
        write_nec(file, tuning.deck)
    return True


def _value(deck: Deck, name: str) -> float:
    """0 for a symbol that the deck lacks, which `replace` then refuses."""
    return float({own.lower(): x for own, x in deck.symbols.items()}.get(name.lower(), 0))


def _within(deck: Deck, bounds: dict[str, Any]) -> Deck:
    moved = {}
    for name, (least, most) in bounds.items():
        deck.replace(**{name: (value := _value(deck, name))})
        if least < most and not least <= value <= most:
            moved[name] = min(max(value, least), most)
            notice(f"{name} is {value:g}, outside its bounds, so it starts at {moved[name]:g}")
    return deck.replace(**moved)


def _front(deck: Deck, hertz: np.ndarray, theta: Any, phi: Any) -> dict[str, float]:
    """What is not given is that of the start's peak, in the middle of the band."""
    if theta is None or phi is None:
        middle = (hertz.min() + hertz.max()) / 2
        solution = arrays.solve(deck.antenna, middle, deck.ground)
        currents = deck._feed_currents(np.asarray(solution.impedance))
        peak, _ = Pattern(deck, solution, currents).peak()
        theta, phi = peak.theta if theta is None else theta, peak.phi if phi is None else phi
    return {"theta": theta, "phi": phi}


def _compare(
    cost: DeckCost, start: Deck, tuning: Tuning, bounds: dict[str, Any], is_written: bool
) -> None:
    rows = []
    for name, ends in bounds.items():
        before, after = _value(start, name), _value(tuning.deck, name)
        limits = "{:.6g} to {:.6g}".format(*ends) + ", reached" * (after in ends)
        rows.append([name, limits, f"{before:.6g}", f"{after:.6g}"])
    show_table("Symbols", ["", "bounds", "before", "after"], rows, text_columns=2)
    columns, at_start = [], cost._figures(start)
    solved = (at_start, tuning.start_value), (cost._figures(tuning.deck), tuning.value)
    for (swr, gain, back), value in solved:
        column = {"objective (dB)": f"{value:.3f}", "SWR": _span(swr)}
        if gain is not None and back is not None:
            with np.errstate(divide="ignore", invalid="ignore"):
                column["gain (dBi)"] = _span(10 * np.log10(gain))
                column["front-to-back (dB)"] = _span(10 * np.log10(gain / back))
        columns.append(column)
    rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
    title = "Solved as written" if is_written else "Solved with those values"
    show_table(title, ["", "before", "after"], rows)
    if tuning.limits:
        show_limits(tuning.limits, start, at_start)


def _span(values: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{end:.2f}" for end in (values.min(), values.max())))


def _warn(tuning: Tuning, frequencies: np.ndarray | None, refine: int) -> None:
    """A search may stray to where the mesh is poor, so the result's is checked."""
    if not tuning.converged:
        warning("the search stopped at its limit; run it again on the tuned deck to go on")
    deck = tuning.deck
    hertz = np.asarray(deck.frequency) if frequencies is None else frequencies
    hertz = np.unique([hertz.min(), hertz.max()])
    try:
        solution = arrays.solve(deck.antenna, hertz, deck.ground, refine=refine)
        errors = np.asarray(solution.impedance_error()) - arrays.model_error(solution)
    except ValueError as failure:
        warning(f"the error is not estimated, since on a finer mesh {restated(failure, deck)}")
        return
    for message in mesh_warning(errors, hertz, refine):
        warning(message)
