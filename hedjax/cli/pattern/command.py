"""`hedjax pattern`: a layout or a deck in, and its gain, efficiency and patterns out."""

import functools
import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click
import numpy as np

from hedjax.cli.pattern import outputs
from hedjax.cli.pattern.beams import Excited
from hedjax.cli.pattern.feed import Feed, azimuth
from hedjax.cli.pattern.plot import pattern_figure, save_pattern_page, scene_of
from hedjax.cli.pattern.summary import Step, show_summary, warn_of_gaps
from hedjax.cli.shared import decks, layouts, options, soundness
from hedjax.cli.shared.console import (
    DASH,
    Meter,
    file_for,
    interruptible,
    progress,
    say,
    summary_beside,
    warning,
)
from hedjax.cli.shared.descriptions import describe_frequencies, describe_ground, ground_facts
from hedjax.cli.shared.elements import GivenArray, element_option
from hedjax.cli.shared.page import check_plot_or_page, is_page
from hedjax.cli.shared.plots import save_figure
from hedjax.cli.shared.quantities import IMPEDANCE, Quantity
from hedjax.io.atomic import atomic_path
from hedjax.io.results.patterns import Sky
from hedjax.io.units import format_frequency
from hedjax.model.ground import Ground
from hedjax.numerics.progress import Report, within

# For progress. Past this many elements, coupling them takes longer than all the rest. Of that rest,
# these shares are done once the sky is scanned, and once it is integrated.
_PAIRS_LEAD, _SCANNED, _INTEGRATED = 10_000, 0.6, 0.9


@click.command(
    "pattern",
    short_help="Gain, efficiency and patterns of an array or a NEC deck.",
    epilog=layouts.LAYOUT_HELP,
)
@click.argument("layout", type=options.FILE, metavar="LAYOUT|DECK")
@options.optional_frequencies_option
@options.optional_ground_options
@element_option
@decks.deck_options
@click.option(
    "--theta",
    type=options.ANGLE,
    default=0.0,
    help="Aim this many degrees from the zenith: up to 90, or in free space 180.  [default: 0]",
)
@click.option(
    "--phi",
    type=options.ANGLE,
    default=0.0,
    help="Aim this many degrees anticlockwise from +x.  [default: 0]",
)
@click.option("--drive", metavar="NAME", help="Feed this element alone.  [default: all]")
@click.option(
    "--port",
    type=click.IntRange(min=1),
    metavar="NUMBER",
    help="Feed only this port of the deck.  [default: its sources, or under a plane wave 1]",
)
@click.option(
    "--weights", is_flag=True, help="Apply the layout's amplitude and phase columns to the feeds."
)
@click.option(
    "--load",
    type=IMPEDANCE,
    help="On the ports that are not fed, in ohms: 75, or 50-20j.  [default: 50, or the loads of a "
    "deck under a plane wave]",
)
@click.option(
    "--efficiency/--no-efficiency",
    default=None,
    help="Integrate over the sky.  [default: unless that takes minutes]",
)
@soundness.check_option
@click.option(
    "--out",
    "paths",
    type=options.FILE,
    multiple=True,
    help="Write the pattern as .npz or .csv, or one element's as .beamfits; - prints CSV. May be "
    "repeated.",
)
@click.option(
    "--embedded",
    is_flag=True,
    help="Write every port's embedded pattern instead, and a .beamfits file for each element.",
)
@click.option(
    "--conjugate",
    is_flag=True,
    help="Write .beamfits with exp(-iwt), as pyuvsim needs. Without it, the file suits matvis.",
)
@click.option(
    "--step", type=Quantity("angle"), help="Of the grid that --out writes.  [default: 1 degree]"
)
@click.option("--plot", type=options.FILE, help="Draw the sky as .png, .pdf, .svg, .jpg or .html.")
@layouts.layout_options
@layouts.wire_options
@options.device_option
def command(
    layout: Path,
    frequencies: np.ndarray | None,
    ground: Ground | None,
    element: Path | None,
    deck_settings: dict[str, Any],
    theta: float,
    phi: float,
    drive: str | None,
    port: int | None,
    weights: bool,
    load: complex | None,
    efficiency: bool | None,
    check: bool | None,
    paths: tuple[Path, ...],
    embedded: bool,
    conjugate: bool,
    step: float | None,
    plot: Path | None,
    layout_settings: dict[str, Any],
    wire_settings: dict[str, Any],
    device: Any,
) -> None:
    """The gain, efficiency and patterns of the array in a LAYOUT file, or of a NEC DECK.

    The elements are fed equally, and phased toward --theta and --phi. They are copies of
    --element, centre-fed wires if they have a length and a radius, and otherwise Hertzian dipoles.

    \b
    hedjax pattern layout.csv --frequency 6MHz --ground wet --height 5 --plot sky.png
    hedjax pattern layout.csv --element vee.nec --embedded --out beams.npz
    """
    _require_agreement(paths, embedded, step, weights, drive)
    if conjugate and not any(map(outputs.is_beamfits, paths)):
        raise ValueError("--conjugate is for a .beamfits file; give --out FILE.beamfits too")
    reading = layout_settings | ({"weights": True} if weights else {})
    is_deck = element is None and decks.is_deck(layout)
    given = reading, deck_settings, wire_settings
    array = GivenArray.load(layout, element, ground, frequencies, *given, is_deck)
    options.require_visible(theta, [array.ground])
    feed = Feed.of(array, (theta, phi), drive, port, load)
    is_loaded = embedded or any(map(outputs.is_beamfits, paths)) or not feed.is_fed.all()
    if load is not None and not is_loaded:
        raise ValueError(
            "--load is for the ports that are not fed; give --drive NAME too, or --port or "
            "--embedded"
        )
    if array.deck is None:
        for_wires = wire_settings | options.given(load=load, check=check or None)
        layouts.are_wires(array.layout.dipoles, for_wires)

    with ExitStack() as stack:
        stack.enter_context(array.naming())
        files = [stack.enter_context(file_for(path)) for path in paths]
        if plot is not None:
            check_plot_or_page(plot, [*array.inputs, *files])
        picture = plot and stack.enter_context(atomic_path(plot))
        grid = outputs.grid(step or math.radians(1), not array.ground.has_interface)
        sky = Sky(array.run("V", wire_settings), array.pattern_ground, *grid, embedded)
        meter = Meter(stack.enter_context(progress("Patterns")))
        saving = outputs.saving(files, array.inputs, feed, sky, conjugate, meter.tick)
        save = stack.enter_context(saving)
        checking = soundness.Check(array, wire_settings, check)
        steps, drawn = _sweep(feed, wire_settings, efficiency, plot, save, checking, meter)
        if plot is not None:
            _draw(plot, picture, array, steps, *drawn)

    warn_of_gaps(steps, efficiency)
    facts = _facts(feed) | _examine(feed, checking, steps)
    with summary_beside(*paths):
        show_summary(facts, array.frequencies, steps)
        if written := [*outputs.described(paths, feed, embedded), *filter(None, [plot])]:
            say()
            say(f"Wrote {', '.join(map(str, written))}")


def _require_agreement(
    paths: tuple[Path, ...], embedded: bool, step: float | None, weights: bool, drive: str | None
) -> None:
    if not paths and (embedded or step is not None):
        option = "embedded" if embedded else "step"
        raise ValueError(f"--{option} says what to write; give --out FILE too")
    if paths.count(DASH) > 1:
        raise ValueError("--out is - twice; give it once")
    if weights and drive is not None:
        raise ValueError("--weights feeds every element and --drive only one; give one of them")


def _sweep(
    feed: Feed,
    settings: dict[str, Any],
    efficiency: bool | None,
    plot: Path | None,
    save: outputs.Save,
    check: soundness.Check,
    meter: Meter,
) -> tuple[list[Step], Any]:
    """The figures of each frequency, and the sky and its cuts at the middle one."""
    array, steps, drawn = feed.array, [], None
    count, elements = len(array.frequencies), len(array.layout.names)
    solved = elements / (elements + _PAIRS_LEAD)

    def work(index: int, report: Report) -> tuple[Excited, Step, Any]:
        excited = Excited.of(feed, index, settings, within(report, 0, solved))
        report = within(report, solved, 1)
        is_drawn = plot is not None and index == count // 2
        scan, cuts = excited.scan(is_drawn, within(report, 0, _SCANNED))
        ratio = excited.efficiency(efficiency, within(report, _SCANNED, _INTEGRATED))
        step = Step(scan.aimed, scan.peak, scan.resolved, ratio)
        scene = scene_of(excited) if plot and is_drawn and is_page(plot) else None
        return excited, step, (scan, cuts, scene) if is_drawn else None

    interruptible(lambda: array.require_solvable(settings), meter.tick)
    for index in range(count):
        report = within(meter.report, index / count, (index + 1) / count)
        excited, step, sky = interruptible(functools.partial(work, index, report), meter.tick)
        save(excited, within(within(report, solved, 1), _INTEGRATED, 1))
        check.keep(index, excited.solution)
        del excited  # or two solutions would be alive at once
        steps.append(step)
        drawn = sky or drawn
        report(1)
    return steps, drawn


def _draw(path: Path, into: Path | None, array: GivenArray, steps: list[Step], *drawn: Any) -> None:
    (scan, cuts, scene), frequencies, curves = drawn, array.frequencies, None
    if len(steps) > 1:
        columns = np.array([(s.peak.gain, s.aimed.gain, s.efficiency) for s in steps]).T
        curves = dict(zip(("peak", "aimed", "efficiency"), columns, strict=True))
        curves["frequency"] = frequencies
    frequency = format_frequency(frequencies[len(frequencies) // 2])
    title = [f"{frequency}; {describe_ground(array.pattern_ground)}", array.title()]
    labelled = {f"φ = {azimuth(phi)}°": gain for phi, gain in cuts.items()}
    if is_page(path):
        save_pattern_page(path, title, scan, scene, into)
    else:
        save_figure(pattern_figure(title, scan, labelled, curves), path, into)


def _facts(feed: Feed) -> dict[str, str]:
    array = feed.array
    facts = array.facts() | ground_facts([array.ground])
    if array.pattern_ground is not array.ground:
        facts["Pattern over"] = describe_ground(array.pattern_ground)
    return facts | {"Frequency": describe_frequencies(array.frequencies), "Feed": feed.describe()}


def _examine(feed: Feed, check: soundness.Check, steps: list[Step]) -> dict[str, str]:
    array = feed.array
    if not array.are_wires:
        return {}
    # Only a pattern over another ground than the currents' gets this far with too much power.
    excess = np.maximum([step.efficiency - 1 for step in steps], 0)
    for text in soundness.balance_warning(excess, array.frequencies, is_mininec=True):
        warning(text)
    return check.examine(feed.currents, feed.unfed_loads)
