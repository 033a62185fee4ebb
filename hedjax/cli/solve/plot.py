"""The picture of one design: the wires with their current, cuts of the pattern, and any sweep."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hedjax.cli.shared.descriptions import describe_ground
from hedjax.cli.shared.page import Lobes, save_page
from hedjax.cli.shared.plots import new_figure, plot_text
from hedjax.cli.shared.scene import COLOURS, Kind, Scene, scene_of_deck
from hedjax.cli.solve import wording
from hedjax.cli.solve.bands import MOST_SWR, longest_step
from hedjax.cli.solve.beam import Pattern
from hedjax.cli.solve.currents import on_wires
from hedjax.cli.solve.results import Focus
from hedjax.cli.solve.sweep_plot import draw_sweep
from hedjax.io.numbers import format_impedance
from hedjax.io.results.solutions import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RANGE_DB, _RING_DB, _RIM_DB = 40, 10, 5  # the rings and the rim are at multiples of theirs


def _title(name: str, focus: Focus) -> list[str]:
    """Under a plane wave the pattern, like the impedance, is that of the first port."""
    results, setting, case = focus.results, focus.results.setting, (focus.step, 0)
    port = f"{setting.names[0]}: " * (len(setting.names) > 1)
    figures = (
        f"{port}{format_impedance(results.impedance[case], '−')} Ω, "
        f"SWR {wording.swr(results.swr[case])} on {setting.reference:g} Ω"
    )
    if focus.peak.gain > 0:
        figures += f". Peak gain {wording.decibels(focus.peak.gain)} dBi"
        if setting.pattern_ground.has_interface:
            figures += f", {wording.degrees(math.pi / 2 - focus.peak.theta)}° above the horizon"
        if results.front_to_back[case] > 2:
            figures += f", front-to-back {wording.front_to_back(results.front_to_back[case])} dB"
    ground = describe_ground(setting.pattern_ground)
    return [f"{name} at {wording.solved_frequency(results, focus.step)}. Ground: {ground}", figures]


def _scene(focus: Focus) -> Scene:
    solved = focus.deck.antenna, focus.solution, focus.currents
    return scene_of_deck(focus.deck).with_currents(lambda at: on_wires(*solved, at))


def _gain(focus: Focus) -> tuple[Callable[[np.ndarray, np.ndarray], np.ndarray], bool]:
    """Return the gain toward θ and φ, and whether it covers the sphere."""
    pattern, (peak, theta, phi) = Pattern(focus.deck, focus.solution, focus.currents), focus.peak
    scale = peak / pattern.gain(np.array(theta), np.array(phi))  # for the loads of other ports
    return lambda theta, phi: scale * pattern.gain(theta, phi), pattern.is_sphere


def save_solution_page(path: Path, name: str, sweep: Results, focus: Focus) -> None:
    """Write the model, its currents and its pattern as a page on which they can be turned."""
    title = _title(name, focus)
    bands = np.flatnonzero(sweep.bands.port == 0).tolist()
    if edges := [wording.band_edges(sweep, n) + " ?" * (not sweep.bands.is_sure[n]) for n in bands]:
        title.append(f"SWR under {MOST_SWR:g} within the sweep: {', '.join(edges)}")
    lobes = Lobes.sampled(*_gain(focus)) if focus.peak.gain > 0 else None
    save_page(path, title, _scene(focus), lobes)


def solution_figure(name: str, sweep: Results, focus: Focus) -> "Figure":
    """Draw the currents and the pattern of the `focus`, and under them the `sweep` if it is one."""
    is_sweep, has_cuts = len(sweep.frequency) > 1, focus.peak.gain > 0
    figure = new_figure(12, 9 if is_sweep else 7, *_title(plot_text(name, 80), focus))
    top: Any = figure
    if is_sweep:
        top, bottom = figure.subfigures(2, squeeze=False, height_ratios=[5, 6])[:, 0]
        draw_sweep(bottom, sweep, longest_step(focus.deck.antenna), focus.frequency)
    if has_cuts:
        top, right = top.subfigures(1, 2, width_ratios=[2, 3] if is_sweep else [3, 2])
        _draw_cuts(right, focus, is_stacked=not is_sweep)
    _draw_wires(top.add_subplot(projection="3d"), _scene(focus), focus.results.loads is not None)
    return figure


def _draw_wires(axes: Any, scene: Scene, has_power: bool) -> None:
    from mpl_toolkits.mplot3d.art3d import Line3DCollection  # type: ignore[import-untyped]

    assert scene.currents is not None
    strokes = np.concatenate([np.stack([x[:-1], x[1:]], axis=1) for x in scene.wires])
    amperes = np.concatenate([abs(each[:-1] + each[1:]) / 2 for each in scene.currents])
    values = amperes / (math.sqrt(2) if has_power else amperes.max())
    lines = Line3DCollection(strokes, cmap="plasma", capstyle="round")
    lines.set(array=values, clim=(0, values.max()), linewidth=3 if len(scene.wires) < 100 else 1.2)
    axes.add_collection(lines)
    label = "Current (A rms)" if has_power else "Current, of the largest"
    axes.figure.colorbar(lines, ax=axes, label=label, shrink=0.6, pad=0.12)
    ring = {"markerfacecolor": "none", "mew": 2, "ms": 8}
    for kind, marker in ((Kind.SOURCE, "o"), (Kind.PORT, "o"), (Kind.LOAD, "s")):
        if places := [mark.place for mark in scene.marks if mark.kind is kind]:
            axes.plot(*np.transpose(places), marker, color=COLOURS[kind], label=kind.value, **ring)

    for each in scene.links:  # which show what a source on no wire feeds
        axes.plot(*each.ends.T, "--", color=COLOURS[each.kind], linewidth=1)

    limits = scene.box()
    sides = np.diff(limits)[:, 0]
    if scene.interfaces and limits[2, 0] <= 0 <= limits[2, 1]:
        x, y = np.meshgrid(*limits[:2])
        axes.plot_surface(x, y, 0 * x, color="tan", alpha=0.3, shade=False, label="ground")
    axes.set(xlim=limits[0], ylim=limits[1], zlim=limits[2])
    axes.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
    axes.set_box_aspect(sides, zoom=0.9)
    for axis, side in zip("xyz", sides, strict=True):
        axes.locator_params(axis, nbins=max(2, round(5 * side / sides.max())))
    axes.tick_params(labelsize=8)
    axes.legend(loc="upper left", frameon=False, fontsize=8)


def _draw_cuts(figure: Any, focus: Focus, is_stacked: bool) -> None:
    """Through the peak. Under a beam near the zenith, the azimuth is cut halfway down."""
    (toward, is_sphere), (peak, theta, phi) = _gain(focus), focus.peak
    top = _RIM_DB * math.ceil((10 * math.log10(peak) + 0.25) / _RIM_DB)
    rings = _RING_DB * (top // _RING_DB - np.arange(_RANGE_DB // _RING_DB))
    edge = 180 if is_sphere else 90
    cone = theta if math.sin(theta) > math.sin(math.radians(30)) else math.pi / 4
    turn, tilts = np.radians(np.linspace(0, 360, 721)), np.radians(np.linspace(-edge, edge, 721))
    grid = {"nrows": 2, "height_ratios": [180, edge + 30]} if is_stacked else {"ncols": 2}
    panels = figure.subplots(**grid, subplot_kw={"projection": "polar"})
    cuts = toward(np.array(cone), turn), toward(tilts, np.array(phi))
    for axes, angles, gain in zip(panels, (turn, tilts), cuts, strict=True):
        axes.plot(angles, 10 * np.log10(np.maximum(gain, 10 ** ((top - _RANGE_DB) / 10))))
        axes.set(ylim=(top - _RANGE_DB, top), yticks=rings)
        axes.tick_params(labelsize=8)
        axes.grid(alpha=0.4)
    panels[0].set_thetagrids([0, 90, 180, 270], ["+x", "+y", "−x", "−y"])
    panels[0].set_title(f"Gain (dBi) in azimuth, at θ = {math.degrees(cone):.0f}°", fontsize=10)
    panels[1].set(theta_zero_location="N", theta_direction=-1, thetamin=-edge, thetamax=edge)
    ticks = np.arange(30 * is_sphere - edge, edge + 1, 30)
    panels[1].set_thetagrids(ticks, [f"{abs(tick)}°" for tick in ticks])
    azimuth = round(math.degrees(phi)) % 360
    panels[1].set_title(f"Gain (dBi) by θ, with φ = {azimuth}° to the right", fontsize=10)
