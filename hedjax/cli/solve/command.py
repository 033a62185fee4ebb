"""`hedjax solve`: the impedance, gain and efficiency of a NEC deck, or of one dipole."""

import functools
import itertools
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from hedjax.arrays import Solution
from hedjax.cli.shared import decks, options
from hedjax.cli.shared.console import (
    DASH,
    file_for,
    in_background,
    notice,
    say,
    show_facts,
    summary_beside,
    warning,
)
from hedjax.cli.shared.descriptions import describe_frequencies, ground_facts, span
from hedjax.cli.shared.naming import naming, restated
from hedjax.cli.shared.page import check_plot_or_page, is_page
from hedjax.cli.shared.plots import save_figure
from hedjax.cli.shared.quantities import FREQUENCY, POWER, RESISTANCE
from hedjax.cli.solve import summary, wording
from hedjax.cli.solve.currents import wire_currents
from hedjax.cli.solve.designs import Design, designs_figure, show_designs
from hedjax.cli.solve.dipole import dipole_options, lone_dipole
from hedjax.cli.solve.plot import save_solution_page, solution_figure
from hedjax.cli.solve.results import Focus, directions_of, reference_of, solve_deck
from hedjax.cli.solve.tolerances import require_causes, show_tolerances, tolerances_at
from hedjax.io.atomic import check_destination
from hedjax.io.nec import Deck, Topic
from hedjax.io.results.solutions import (
    Results,
    WireCurrents,
    check_format,
    holds_patterns,
    path_of_run,
    write_currents,
    write_results,
)
from hedjax.model.ground import Ground
from hedjax.model.media import media
from hedjax.numerics.progress import Report, within

_MOST_GAINS = 2e7  # in the patterns of one run: about a gigabyte while they are written
_MOST_NAMED = 8  # files, or values of a symbol


class _Variant(NamedTuple):
    """One run of the deck has this one set of values for any swept symbols."""

    deck: Deck
    swept: Mapping[str, float]
    frequencies: np.ndarray


class _Asked(NamedTuple):
    """The options ask for this, beside the figures of every frequency."""

    plot: Path | None
    currents: Path | None
    pattern_frequency: float | None
    tolerances: bool


@click.command("solve", short_help="Impedance, SWR and gain of a NEC deck, or of one dipole.")
@click.argument("path", metavar="[DECK]", type=options.FILE, required=False)
@options.optional_frequencies_option
@options.optional_ground_options
@decks.swept_deck_options
@click.option(
    "--out",
    "outputs",
    type=options.FILE,
    multiple=True,
    help="Write .npz, .csv, .json, or .sNp for N ports; - prints CSV. May be repeated.",
)
@options.group(
    "asked",
    _Asked,
    {
        "plot": click.option(
            "--plot",
            type=options.FILE,
            help="Draw the currents, the pattern and any sweep. An .html page can be turned.",
        ),
        "currents": click.option(
            "--currents", type=options.FILE, help="Write the currents along the wires as .csv."
        ),
        "pattern_frequency": click.option(
            "--pattern-frequency",
            type=FREQUENCY,
            help="That of the plot, the currents, the volts and the tolerances.  [default: that "
            "of the lowest SWR]",
        ),
        "tolerances": click.option(
            "--tolerances",
            is_flag=True,
            help="Rank what each symbol and the soil do to the impedance, the SWR and the gain.",
        ),
    },
)
@click.option(
    "--power",
    type=POWER,
    help="Feed in this much, as in 100W, and give the volts and amperes at each feed and load.",
)
@click.option(
    "--pattern/--no-pattern",
    default=True,
    help="Whether to find the gain and the efficiency at every frequency.  [default: yes]",
)
@click.option(
    "--reference",
    type=RESISTANCE,
    help="The impedance for SWR and Touchstone files, in ohms.  [default: the deck's, or 50]",
)
@decks.refine_option
@click.option(
    "--estimate/--no-estimate",
    default=True,
    help="Whether to estimate the error, by solving again on a finer mesh.  [default: yes]",
)
@dipole_options
@options.device_option
def command(
    path: Path | None,
    frequencies: np.ndarray | None,
    ground: Ground | None,
    deck_settings: dict[str, Any],
    outputs: tuple[Path, ...],
    asked: _Asked,
    dipole: dict[str, Any],
    device: Any,
    **settings: Any,
) -> None:
    """The impedance, SWR, gain and efficiency of a NEC DECK, or of one dipole.

    A frequency or a ground that is given takes the place of the deck's.

    \b
    hedjax solve yagi.nec --set height=12 --out yagi.s1p --plot yagi.png
    hedjax solve vertical.nec --set radials=4,8,16 --plot radials.png
    hedjax solve --length 10 --radius 1mm --height 10 --frequency 14.1MHz --ground average
    """
    runs, words = _load(path, deck_settings, dipole, frequencies, ground)
    swept, name = deck_settings.get("swept", {}), path.name if path else "A dipole"
    _check_options(runs, swept, outputs, asked, settings["power"])
    with naming(path=path):
        variants = [_variants(deck, swept, frequencies) for deck in runs]
    solved: list[Results] = []
    sampled: list[WireCurrents] = []
    drawings: list[Callable[[], None]] = []
    with ExitStack() as stack:
        files = [stack.enter_context(file_for(output)) for output in outputs]
        written = _check_outputs(path, files, asked, variants, settings)
        written = [file for file in written if file not in files or file in outputs]
        for deck, of_run in zip(runs, variants, strict=True):
            with summary_beside(*outputs), naming(deck, path=path):
                _introduce(path, words, deck, of_run, runs, swept)
                has_gains = any(map(holds_patterns, files))
                work = functools.partial(_solve_run, of_run, asked, settings, has_gains)
                designs, focus, currents = in_background("Solving", work)
                designs = _show(designs, focus, asked)
            solved += [design.sweep for design in designs]
            sampled += currents
            if asked.plot is not None:
                file = path_of_run(asked.plot, deck._account.run, len(runs), {})
                drawings.append(functools.partial(_draw, file, name, designs, focus))
        write_results(files, solved)
        if asked.currents is not None:
            write_currents(asked.currents, sampled)
    for deck, draw in zip(runs, drawings, strict=False):
        with naming(deck, path=path):
            draw()  # after the files, so that nothing that goes wrong here can lose them
    if written:
        with summary_beside(*outputs):
            say()
            say(f"Wrote {_some(list(map(str, written)))}")


def _some(texts: Sequence[str]) -> str:
    if len(texts) > _MOST_NAMED:
        return f"{texts[0]}, {texts[1]}, ..., {texts[-1]} ({len(texts):,} in all)"
    return ", ".join(texts)


def _load(
    path: Path | None,
    deck_settings: dict[str, Any],
    dipole: dict[str, Any],
    frequencies: np.ndarray | None,
    ground: Ground | None,
) -> tuple[list[Deck], str]:
    """The runs to solve, and a lone dipole in words."""
    if path is None:
        if deck_settings:
            raise ValueError(
                "--dialect, --set and --run are for a deck; give a DECK, or leave them out"
            )
        deck, words = lone_dipole(dipole, frequencies, ground)
        return [deck], words
    for name in dipole:
        raise ValueError(
            f"--{name.replace('_', '-')} is for a lone dipole, and a deck has its own wires; "
            "change one of its symbols with --set SYMBOL=VALUE"
        )
    first = decks.read_deck(path, deck_settings, ground)
    others = range(2, 1 + (1 if "run" in deck_settings else first._account.runs))
    with naming(first, path=path):
        return [first, *map(first._of_run, others)], ""


def _variants(
    deck: Deck, swept: Mapping[str, Sequence[float]], frequencies: np.ndarray | None
) -> list[_Variant]:
    """Return every combination of the swept values, in which the last symbol runs fastest."""
    variants = []
    for values in itertools.product(*swept.values()):
        symbols = dict(zip(swept, map(float, values), strict=True))
        try:
            own = deck.replace(**symbols) if symbols else deck
        except ValueError as failure:
            raise ValueError(f"with {wording.design(symbols)}, {failure}") from None
        hertz = np.unique(own.frequency) if frequencies is None else frequencies
        variants.append(_Variant(own, symbols, hertz))
    return variants


def _check_options(
    runs: Sequence[Deck],
    swept: Mapping[str, Sequence[float]],
    outputs: Sequence[Path],
    asked: _Asked,
    power: float | None,
) -> None:
    if outputs.count(DASH) > 1:
        raise ValueError("--out is - twice; give it once")
    if swept and (asked.tolerances or (asked.plot and is_page(asked.plot))):
        what = "--tolerances" if asked.tolerances else "a page in .html"
        raise ValueError(f"{what} is for one design; give --set {min(swept)} one value")
    driven = {"--power": power, "--currents": asked.currents, "--tolerances": asked.tolerances}
    for deck in runs:
        if deck._account.wave and (given := [name for name, value in driven.items() if value]):
            raise ValueError(
                f"{given[0]} needs a source, and the deck receives a plane wave; put an EX 0 in "
                "place of a load"
            )
        if asked.tolerances:
            require_causes(deck)


def _check_outputs(
    path: Path | None,
    files: Sequence[Path],
    asked: _Asked,
    variants: Sequence[Sequence[_Variant]],
    settings: dict[str, Any],
) -> list[Path]:
    """The files that will be written. Any that could not be is refused before the work."""
    if asked.currents is not None and asked.currents.suffix.lower() != ".csv":
        raise ValueError(f"--currents is {asked.currents}; end it in .csv")
    every, written = list(itertools.chain(*variants)), list[Path]()
    for file in [*files, *filter(None, [asked.currents, asked.plot])]:
        is_plot = file is asked.plot  # which shows all the designs
        owners = ((each.deck._account.run, {} if is_plot else each.swept) for each in every)
        for own in dict.fromkeys(path_of_run(file, run, len(variants), x) for run, x in owners):
            (check_plot_or_page if is_plot else check_destination)(own, [path, *written])
            written.append(own)
    for of_run in variants:
        gains = 0
        for deck, _, hertz in of_run:
            account, ports = deck._account, len(deck.antenna.ports)
            grids = [account.wave] * ports if account.wave else account.grids
            gains += len(hertz) * sum(grid.theta[2] * grid.phi[2] for grid in grids)
            for file in files:
                check_format(file, ports, hertz, reference_of(deck, settings["reference"]))
        for file in filter(holds_patterns, files):
            if settings["pattern"] and gains > _MOST_GAINS:
                raise ValueError(
                    f"{file} would hold {gains:,} gains, and the most is {_MOST_GAINS:,.0f}; take "
                    "fewer frequencies or directions, or write CSV or Touchstone, which hold none"
                )
    return written


def _introduce(
    path: Path | None,
    words: str,
    deck: Deck,
    variants: Sequence[_Variant],
    runs: Sequence[Deck],
    swept: Mapping[str, Sequence[float]],
) -> None:
    """What was understood. It comes before the work, so that a mistake shows at once."""
    if deck is not runs[0]:
        say()
    facts = {"Dipole": words, **ground_facts([deck.ground])}
    facts = facts if path is None else decks.deck_facts(path, deck)
    if swept:
        lists = (f"{name} = {_some([f'{x:.6g}' for x in swept[name]])}" for name in swept)
        facts["Swept"] = "; ".join(lists) + ". The lines above are for the first"
    hertz = np.unique(np.concatenate([each.frequencies for each in variants]))
    wavelengths = 2 * np.pi / media(deck.ground, hertz).wavenumber
    facts["Frequency"] = f"{describe_frequencies(hertz)}, wavelength {span(wavelengths)} m"
    show_facts(facts)
    said = {text for earlier in runs[: runs.index(deck)] for text in earlier.notices}
    for each in variants:
        for text in decks.notices_at(each.deck, each.frequencies):
            if text not in said and not (len(runs) > 1 and text.topic is Topic.WHICH_RUN):
                said.add(text)
                notice(text if each is variants[0] else _about(each.swept, text))


def _about(swept: Mapping[str, float], text: str) -> str:
    return f"with {wording.design(swept)}, {text}" if swept else text


@contextmanager
def _naming_design(variant: _Variant) -> Iterator[None]:
    """Name wires by this design's own cards, since a symbol may change how many there are."""
    with warnings.catch_warnings(record=True) as caught:
        try:
            yield
        except ValueError as failure:
            raise ValueError(_about(variant.swept, restated(failure, variant.deck))) from failure
    for each in caught:
        warnings.warn(restated(each.message, variant.deck), stacklevel=1)


def _solve_run(
    variants: Sequence[_Variant],
    asked: _Asked,
    settings: dict[str, Any],
    has_gains: bool,
    report: Report,
) -> tuple[list[Design], Focus, list[WireCurrents]]:
    """Return the designs, the focus of the last, and any currents along the wires of each."""
    designs, currents = [], []
    for number, variant in enumerate(variants):
        share = within(report, number / len(variants), (number + 1) / len(variants))
        toward = directions_of(variant.deck) if has_gains else ((), ())
        with _naming_design(variant) if variant.swept else nullcontext():
            sweep, focus = _solve_variant(variant, asked.pattern_frequency, settings, toward, share)
        designs.append(Design(sweep, focus.results, focus.step))
        if asked.currents is not None:
            solved = focus.frequency, focus.solution, focus.currents
            currents.append(wire_currents(variant.deck, sweep.setting, *solved))
    return designs, focus, currents


def _solve_variant(
    variant: _Variant,
    chosen: float | None,
    settings: dict[str, Any],
    directions: Any,
    report: Report,
) -> tuple[Results, Focus]:
    """Return the sweep, and its focus. That has a pattern if its frequency is `chosen`."""
    deck, swept, hertz = variant
    kept: dict[str, Any] = {}

    def keep(step: int, solution: Solution) -> None:
        kept.update(step=step, solution=solution)

    # Designs are compared at one frequency, and not each at its own best.
    step = len(hertz) // 2 if swept else None
    if chosen is not None:
        step = int(abs(hertz - chosen).argmin())
    solve = functools.partial(solve_deck, deck, **settings, swept=swept, keep=keep)
    sweep = results = solve(frequencies=hertz, report=report, directions=directions, kept_step=step)
    if chosen is not None and not (settings["pattern"] and np.isclose(hertz[step], chosen, 1e-12)):
        results = solve(frequencies=[chosen], pattern=True)
    return sweep, Focus(deck, results, **kept)


def _show(designs: list[Design], focus: Focus, asked: _Asked) -> list[Design]:
    """Print the results of a run, and return its designs with any tolerances."""
    if len(designs) > 1:
        show_designs(designs)
    else:
        sweep = designs[0].sweep
        summary.show_results(sweep)
        is_other = focus.results is not sweep or len(sweep.frequency) > 1
        if asked.pattern_frequency is not None and is_other:
            summary.show_step(focus.results, focus.step)
        if sweep.loads is not None:
            summary.show_stresses(focus.results, focus.step, sweep)
    for sweep, results, _ in designs:
        for message in dict.fromkeys(sweep.warnings + results.warnings):
            warning(_about(sweep.setting.swept, message))
    if not asked.tolerances:
        return designs
    found = in_background("Gradients", lambda _: tolerances_at(focus))
    show_tolerances(focus.results, found)
    return [designs[0]._replace(sweep=designs[0].sweep._replace(tolerances=found))]


def _draw(file: Path, name: str, designs: Sequence[Design], focus: Focus) -> None:
    if len(designs) > 1:
        save_figure(designs_figure(name, designs), file)
    elif is_page(file):
        save_solution_page(file, name, designs[0].sweep, focus)
    else:
        save_figure(solution_figure(name, designs[0].sweep, focus), file)
