"""`hedjax sensitivity`: a layout or a deck in, and its A/T, noise and SEFD out."""

import functools
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from hedjax import arrays
from hedjax.cli.pattern.outputs import grid
from hedjax.cli.sensitivity.plot import MAP_PHI, MAP_THETA, sensitivity_figure
from hedjax.cli.sensitivity.station import Grid, Station
from hedjax.cli.sensitivity.summary import show_summary
from hedjax.cli.shared import decks, layouts, noise, options, soundness
from hedjax.cli.shared.console import (
    DASH,
    Meter,
    file_for,
    interruptible,
    notice,
    progress,
    say,
    summary_beside,
)
from hedjax.cli.shared.descriptions import describe_frequencies, ground_facts
from hedjax.cli.shared.elements import GivenArray, element_option
from hedjax.cli.shared.plots import check_plot_path, save_figure
from hedjax.cli.shared.quantities import Quantity
from hedjax.io.atomic import atomic_path
from hedjax.io.limits import require_memory
from hedjax.io.results.sensitivities import Sensitivities, Survey, check_output, write_sensitivities
from hedjax.model.ground import Ground
from hedjax.numerics.progress import Report, within
from hedjax.numerics.stacking import stacked

# For progress: the shares of a frequency that are done once it is solved, and once it is aimed.
_SOLVED, _AIMED = 0.3, 0.7
_BYTES_A_WEIGHT = 32  # with the copy that stacks the sweep


class _Step(NamedTuple):
    """These are the results at one frequency."""

    aimed: Sensitivities
    whole_sky: Sensitivities | None  # for --step
    drawn: Sensitivities | None  # for --plot, at the middle frequency


@click.command(
    "sensitivity",
    short_help="A/T, the noise budget and the SEFD of a station.",
    epilog=layouts.LAYOUT_HELP,
)
@click.argument("layout", type=options.FILE, metavar="LAYOUT|DECK")
@options.optional_frequencies_option
@options.optional_ground_options
@element_option
@decks.deck_options
@noise.noise_options
@noise.theta_option
@noise.phi_option
@click.option(
    "--weights", is_flag=True, help="Apply the layout's amplitude and phase columns to the beams."
)
@soundness.check_option
@click.option(
    "--out",
    "paths",
    type=options.FILE,
    multiple=True,
    help="Write the figures as .npz or .csv; - prints CSV. May be repeated.",
)
@click.option(
    "--step", type=Quantity("angle"), help="Have --out cover the whole sky, in steps of this."
)
@click.option("--plot", type=options.FILE, help="Draw the SEFD and the noise, as .png or .pdf.")
@layouts.layout_options
@layouts.wire_options
@options.device_option
def command(
    layout: Path,
    frequencies: np.ndarray | None,
    ground: Ground | None,
    element: Path | None,
    deck_settings: dict[str, Any],
    noise_settings: dict[str, Any],
    theta: list[float] | None,
    phi: list[float] | None,
    weights: bool,
    check: bool | None,
    paths: tuple[Path, ...],
    step: float | None,
    plot: Path | None,
    layout_settings: dict[str, Any],
    wire_settings: dict[str, Any],
    device: Any,
) -> None:
    """A/T, the noise budget and the SEFD of the station in a LAYOUT file, or of a NEC DECK.

    The elements are copies of --element, or centre-fed wires. Each port of an element has a beam,
    which sums that port of every copy and is steered toward each --theta and --phi in turn.

    \b
    hedjax sensitivity layout.csv --element vee.nec --receiver lna.s2p \\
        --frequency 30MHz:80MHz:11 --out s.csv --plot s.png
    """
    if step is not None and not paths:
        raise ValueError("--step says what to write; give --out FILE too")
    if paths.count(DASH) > 1:
        raise ValueError("--out is - twice; give it once")
    reading = layout_settings | ({"weights": True} if weights else {})
    given = reading, deck_settings, wire_settings, element is None and decks.is_deck(layout)
    array = GivenArray.load(layout, element, ground, frequencies, *given)
    _require_antennas(array, wire_settings)
    aims = np.array(theta or [0.0]), np.array(phi or [0.0])
    options.require_visible(aims[0], [array.ground])
    station = Station.of(array, noise.load_noise(noise_settings, array.frequencies))
    whole_sky = None if step is None else grid(step, not array.ground.has_interface)
    survey = _survey(station, whole_sky or aims, wire_settings)
    count = len(array.frequencies) * aims[0].size * aims[1].size * station.weights.size
    require_memory(_BYTES_A_WEIGHT * count, "the weights", "give fewer directions or frequencies")

    with ExitStack() as stack:
        files = [stack.enter_context(file_for(path)) for path in paths]
        inputs = [*array.inputs, *noise.files_of(noise_settings)]
        for index, file in enumerate(files):
            check_output(file, survey, [*inputs, *files[:index]])
        if plot is not None:
            check_plot_path(plot, [*inputs, *files])
        checking = soundness.Check(array, wire_settings, check)
        with array.naming(), progress("Sensitivity") as show:
            steps = _sweep(
                station, wire_settings, aims, whole_sky, bool(plot), checking, Meter(show)
            )
        aimed = stacked([each.aimed for each in steps])
        saved = stacked([each.whole_sky or each.aimed for each in steps])
        for file in files:
            write_sensitivities(file, stack.enter_context(atomic_path(file)), survey, saved)
        if plot is not None:
            drawn = next(each.drawn for each in steps if each.drawn)
            figure = sensitivity_figure(station, aims, aimed, drawn)
            save_figure(figure, plot, into=stack.enter_context(atomic_path(plot)))

    facts = array.facts() | ground_facts([array.ground])
    facts |= {"Frequency": describe_frequencies(array.frequencies)} | station.noise.facts
    facts |= checking.examine(lambda z, at: station.currents(z, at, aimed))
    with summary_beside(*paths):
        show_summary(facts, station, aims, aimed)
        if written := [*paths, *filter(None, [plot])]:
            say()
            say(f"Wrote {', '.join(map(str, written))}")


def _require_antennas(array: GivenArray, wire_settings: dict[str, Any]) -> None:
    """Refuse elements that have no ohms at their ports, or whose power does not balance."""
    if array.deck is None and not layouts.are_wires(array.layout.dipoles, wire_settings):
        raise ValueError(
            "the noise depends on the ohms at the ports, which Hertzian dipoles lack; give "
            "--element DECK, or the wires' --length and --radius"
        )
    if array.pattern_ground is not array.ground:
        raise ValueError(
            "the deck has MININEC's ground, which leaves out the ground's loss and so its noise; "
            "give --ground, or GN 2 in the deck"
        )
    if array.loads is not None:
        notice("the deck's loads are its ports, and the receivers take their place")


def _survey(station: Station, directions: Grid, wire_settings: dict[str, Any]) -> Survey:
    noise = station.noise
    conditions: dict[str, str | float] = {
        "receiver": noise.facts["Receiver"],
        "sky": noise.facts["Sky"],
        "ground_temperature": noise.ground_temperature,
        "weighting": noise.beam,
    }
    return Survey(station.array.run("", wire_settings), station.beams, *directions, conditions)


def _sweep(
    station: Station,
    settings: dict[str, Any],
    aims: Grid,
    whole_sky: Grid | None,
    with_plot: bool,
    check: soundness.Check,
    meter: Meter,
) -> list[_Step]:
    """Solve one frequency at a time, so that only one solution is in memory."""
    array, count = station.array, len(station.array.frequencies)

    def work(index: int, report: Report) -> _Step:
        solution = arrays.solve(array.model, array.frequencies[index], array.ground, **settings)
        aimed = station.toward(solution, aims, True, within(report, _SOLVED, _AIMED))
        to_draw = (MAP_THETA, MAP_PHI) if with_plot and index == count // 2 else None
        saved, drawn = (
            each and station.toward(solution, each, False, within(report, _AIMED, 1))
            for each in (whole_sky, to_draw)
        )
        check.keep(index, solution)
        report(1)
        return _Step(aimed, saved, drawn)

    interruptible(lambda: array.require_solvable(settings), meter.tick)
    reports = (within(meter.report, index / count, (index + 1) / count) for index in range(count))
    return [
        interruptible(functools.partial(work, *each), meter.tick) for each in enumerate(reports)
    ]
