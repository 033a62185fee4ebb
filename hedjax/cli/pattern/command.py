"""`hedjax pattern`: a layout in, and its gain and efficiency out."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from hedjax.arrays import (
    Radiators,
    driven,
    efficiency_of,
    gain_of,
    loaded_admittance,
    resolution,
    sky_plan,
    steering_currents,
)
from hedjax.cli.pattern.plot import decibels, pattern_figure
from hedjax.cli.pattern.scan import Beam, GainToward, Scan, in_chunks, scan_sky
from hedjax.cli.shared import layouts, options
from hedjax.cli.shared.console import (
    naming_elements,
    progress,
    say,
    show_facts,
    show_table,
    warning,
)
from hedjax.cli.shared.descriptions import (
    counted,
    describe_elements,
    describe_frequencies,
    describe_ground,
    ground_facts,
)
from hedjax.cli.shared.plots import check_plot_path, save_figure
from hedjax.cli.shared.quantities import Quantity
from hedjax.io.units import format_frequency
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground

_PATIENCE = 2e10  # terms of the sky integral: a minute or two
_NULL_DB = -200  # below this a gain is rounding


class _Feed(NamedTuple):
    """All elements with equal currents phased toward `aim`, or else the one `element`."""

    aim: tuple[float, float]
    element: int | None
    load: float


class _Step(NamedTuple):
    aimed: Beam
    peak: Beam
    resolved: bool
    efficiency: float  # NaN if it was left out


@click.command("pattern")
@click.argument("layout", type=options.FILE)
@options.frequencies_option
@options.ground_options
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
    "--load",
    type=Quantity("resistance", zero=True),
    help="On the wires that --drive leaves unfed, in ohms.  [default: 50]",
)
@click.option(
    "--efficiency/--no-efficiency",
    default=None,
    help="Integrate over the sky.  [default: unless that takes minutes]",
)
@click.option("--plot", type=options.FILE, help="Draw the sky as .png, .pdf, .svg or .jpg.")
@layouts.layout_options
@layouts.wire_options
@options.device_option
def command(
    layout: Path,
    frequencies: np.ndarray,
    ground: Ground,
    theta: float,
    phi: float,
    drive: str | None,
    load: float | None,
    efficiency: bool | None,
    plot: Path | None,
    layout_settings: dict[str, Any],
    wire_settings: dict[str, Any],
    device: Any,
) -> None:
    """The gain and radiation efficiency of the array in a LAYOUT file.

    The elements carry equal currents, phased toward --theta and --phi. With a length and a radius
    they are centre-fed wires, and otherwise Hertzian dipoles.

    \b
    hedjax pattern layout.csv --frequency 6MHz --ground wet --height 5 --plot sky.png
    """
    options.require_visible(theta, [ground])
    if load is not None and drive is None:
        raise ValueError("--load is for the elements that are not fed; give --drive NAME too")
    elements = layouts.load_layout(layout, layout_settings)
    dipoles, names = elements.dipoles, elements.names
    wires = layouts.are_wires(dipoles, wire_settings | ({} if load is None else {"load": load}))
    feed = _Feed((theta, phi), _find(drive, names), 50.0 if load is None else load)
    if plot is not None:
        check_plot_path(plot, [layout])

    steps, middle = [], len(frequencies) // 2
    with naming_elements(names), progress("Patterns") as report:
        if wires:
            layouts.require_wire_memory(dipoles, frequencies, ground, wire_settings)
        for index, frequency in enumerate(frequencies):

            def part(fraction: float, done: int = index) -> None:
                report((done + 0.8 * fraction) / len(frequencies))  # the efficiency follows

            excited = _excite(dipoles, np.asarray(frequency), ground, feed, wire_settings)
            toward, sources = _gain_toward(*excited), excited[0].sources
            rate = float(resolution(sources)[0])
            scan = scan_sky(toward, feed.aim, rate, sources.x.size, part, not ground.has_interface)
            ratio = _efficiency(*excited, wanted=efficiency)
            steps.append(_Step(scan.aimed, scan.peak, scan.resolved, ratio))
            if plot is not None and index == middle:
                drawn = scan, _cuts(toward, scan)
            report((index + 1) / len(frequencies))
    placed = describe_elements(dipoles, ground)
    if plot is not None:
        title = f"{format_frequency(frequencies[middle])}; {describe_ground(ground)}"
        figure = pattern_figure([title, f"Elements: {placed}"], *drawn, _curves(frequencies, steps))
        save_figure(figure, plot)

    _warn_of_gaps(steps, efficiency)
    facts = {
        "Layout": f"{layout}: {counted(len(names), 'wire' if wires else 'Hertzian dipole')}",
        "Elements": placed,
        **ground_facts([ground]),
        "Frequency": describe_frequencies(frequencies),
        "Feed": _describe_feed(feed, names, wires),
    }
    _show(facts, frequencies, steps)
    if plot is not None:
        say()
        say(f"Wrote {plot}")


def _find(name: str | None, names: Sequence[str]) -> int | None:
    if name is None:
        return None
    matches = layouts.elements_named("--drive", name, names)
    if len(matches) > 1:
        raise ValueError(f"--drive is {name!r}, and {len(matches)} elements have that name; rename")
    return matches[0]


def _excite(
    dipoles: Dipoles, frequency: np.ndarray, ground: Ground, feed: _Feed, settings: dict[str, Any]
) -> tuple[Radiators, Any, Any]:
    """The array, its currents, and the power that goes into the ports that are fed."""
    if feed.element is None:
        currents = steering_currents(dipoles, frequency, ground, *feed.aim)
        return driven(dipoles, currents, frequency, ground, settings)
    is_fed = np.arange(dipoles.shape[-1]) == feed.element
    array, currents, power = driven(dipoles, 1.0 * is_fed, frequency, ground, settings)
    if array.coupling is None:
        return array, currents, power
    # One volt across the fed port, so the power is Re I there and includes what the loads take.
    loads = np.where(is_fed, 0, feed.load / array.resistance)
    currents = loaded_admittance(array.coupling, loads, "load")[:, feed.element]
    return array, currents, currents[feed.element].real


def _gain_toward(array: Radiators, currents: Any, power: Any) -> GainToward:
    return lambda theta, phi: np.asarray(gain_of(array, currents, power, theta, phi))


def _efficiency(array: Radiators, currents: Any, power: Any, wanted: bool | None) -> float:
    if wanted is None:
        wanted = (sky_plan(array)[1] or 0) <= _PATIENCE
    return float(efficiency_of(array, currents, power)) if wanted else math.nan


def _cuts(toward: GainToward, scan: Scan) -> dict[str, np.ndarray]:
    theta = np.linspace(-scan.theta[-1], scan.theta[-1], 16 * scan.theta.size + 1)
    # A peak at the zenith or the nadir has no azimuth of its own.
    first = scan.peak.phi if math.sin(scan.peak.theta) > scan.theta[1] else scan.aimed.phi
    azimuths = first, first + math.pi / 2
    return {f"φ = {_azimuth(phi)}°": in_chunks(toward, theta, np.array(phi)) for phi in azimuths}


def _curves(frequencies: np.ndarray, steps: list[_Step]) -> dict[str, np.ndarray] | None:
    if len(steps) == 1:
        return None
    peak, aimed, efficiency = np.array([(s.peak.gain, s.aimed.gain, s.efficiency) for s in steps]).T
    return {"frequency": frequencies, "peak": peak, "aimed": aimed, "efficiency": efficiency}


def _warn_of_gaps(steps: list[_Step], efficiency: bool | None) -> None:
    if not all(step.resolved for step in steps):
        warning(
            "the array is too many wavelengths wide to scan every lobe, so the peak is the highest "
            "that was found and a plot misses detail; the gain toward the aim is not affected"
        )
    if efficiency is None and any(math.isnan(step.efficiency) for step in steps):
        warning(
            "the efficiency of so wide an array takes minutes or more; --efficiency asks for it"
        )


def _describe_feed(feed: _Feed, names: Sequence[str], wires: bool) -> str:
    if len(names) == 1:
        return "the one element"
    if feed.element is None:
        return f"equal currents, phased toward {_direction(*feed.aim)}"
    others = f"loaded with {feed.load:g} ohm" if wires else "open"
    return f"{names[feed.element]} alone, the others {others}"


def _show(facts: dict[str, str], frequencies: np.ndarray, steps: list[_Step]) -> None:
    aim = _direction(*steps[0].aimed[1:])
    if len(steps) == 1:
        aimed, peak, resolved, efficiency = steps[0]
        facts["Gain"] = f"{_dbi(aimed.gain)} dBi toward {aim}"
        label = "Peak gain" if resolved else "Highest found"
        facts[label] = f"{_dbi(peak.gain)} dBi toward {_direction(*peak[1:])}"
        if not math.isnan(efficiency):
            facts["Efficiency"] = f"{_percent(efficiency)} % ({decibels(efficiency):.2f} dB)"
            facts["Directivity"] = f"{_dbi(peak.gain / efficiency)} dBi"
        show_facts(facts)
        return
    show_facts(facts)
    rows = [
        [
            *(format_frequency(frequency), _dbi(step.aimed.gain), _dbi(step.peak.gain)),
            *(f"{math.degrees(step.peak.theta):.1f}", _azimuth(step.peak.phi)),
            _percent(step.efficiency),
        ]
        for frequency, step in zip(frequencies, steps, strict=True)
    ]
    headings = ["Frequency", "Gain (dBi)", "Peak (dBi)", "theta", "phi", "Efficiency (%)"]
    show_table(f"Gain toward {aim}, and at the peak", headings, rows)


def _dbi(gain: float) -> str:
    return f"{decibels(gain):.2f}" if decibels(gain) > _NULL_DB else "-inf"


def _percent(ratio: float) -> str:
    return "left out" if math.isnan(ratio) else f"{100 * ratio:#.4g}"


def _azimuth(phi: float) -> str:
    return f"{round(math.degrees(phi), 1) % 360:.1f}"


def _direction(theta: float, phi: float) -> str:
    if abs(math.degrees(theta)) < 0.05:
        return "the zenith"
    if abs(math.degrees(theta)) > 179.95:
        return "the nadir"
    return f"theta {math.degrees(theta):.1f}, phi {_azimuth(phi)} deg"
