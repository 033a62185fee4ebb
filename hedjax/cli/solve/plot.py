"""The figure of `hedjax solve`: the wires with their current, the SWR, and cuts of the pattern."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from hedjax.arrays import Solution
from hedjax.cli.shared.descriptions import describe_ground
from hedjax.cli.shared.plots import frequency_axis, label_plainly, new_figure, plot_text
from hedjax.cli.solve.beam import Pattern
from hedjax.cli.solve.summary import best_step, dbi
from hedjax.io.nec import Deck
from hedjax.io.results.solutions import Results
from hedjax.io.units import format_frequency
from hedjax.model.antenna import Antenna, Port, ends_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RANGE_DB = 40
_MOST_CURVES = 8
_STROKES, _STROKES_A_WIRE = 6000, (4, 200)
_FLATTEST = 0.25  # the shortest side of the box, over its longest


def solution_figure(name: str, deck: Deck, results: Results, solution: Solution) -> "Figure":
    """Draw the `solution` of the `best_step`. Under a plane wave it shows the first port."""
    step, setting = best_step(results), results.setting
    frequency, currents = results.frequency[step], results.currents[step, 0]
    antenna = deck.antenna
    at = np.linspace(0, 1, 1 + np.clip(_STROKES // len(antenna.wires), *_STROKES_A_WIRE))
    amperes = abs(np.asarray(solution.wire_currents(currents, at)))

    z, is_sweep = results.impedance[step, 0], len(results.frequency) > 1
    port = f"{setting.names[0]}: " * (len(setting.names) > 1)
    figure = new_figure(
        12,
        7.5,
        f"{plot_text(name, 80)} at {format_frequency(frequency)}. "
        f"Ground: {describe_ground(setting.pattern_ground)}",
        f"{port}{z.real:.4g} {'−' if z.imag < 0 else '+'} j{abs(z.imag):.4g} Ω, SWR "
        f"{results.swr[step, 0]:.3g} on {setting.reference:g} Ω. "
        f"Peak gain {dbi(results.peak_gain[step, 0])} dBi",
    )
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[3, 2])[0]
    rows = left.add_gridspec(1 + is_sweep, height_ratios=[5, 2][: 1 + is_sweep])
    axes = left.add_subplot(rows[0], projection="3d")
    _draw_wires(axes, antenna, at, amperes, deck.ground.has_interface)
    if is_sweep:
        _draw_swr(left.add_subplot(rows[1]), results, step)
    if (peak := results.peak_gain[step, 0]) > 0:
        pattern = Pattern(deck, solution, currents)
        _draw_cuts(right, pattern, peak, results.peak_theta[step, 0], results.peak_phi[step, 0])
    return figure


def _along(points: np.ndarray, fractions: Any) -> tuple[np.ndarray, np.ndarray]:
    """The places at these fractions of a wire, and the fractions of its own points."""
    arc = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
    return np.array([np.interp(fractions, arc / arc[-1], x) for x in points.T]).T, arc / arc[-1]


def _draw_wires(
    axes: Any, antenna: Antenna, at: np.ndarray, amperes: np.ndarray, has_ground: bool
) -> None:
    from mpl_toolkits.mplot3d.art3d import Line3DCollection  # type: ignore[import-untyped]

    corners, strokes, values = [np.asarray(wire.points) for wire in antenna.wires], [], []
    for points, current in zip(corners, amperes, strict=True):
        fractions = np.union1d(at, _along(points, 0)[1])
        places = _along(points, fractions)[0]
        strokes.append(np.stack([places[:-1], places[1:]], axis=1))
        values.append(np.interp((fractions[:-1] + fractions[1:]) / 2, at, current))
    lines = Line3DCollection(np.concatenate(strokes), cmap="plasma", capstyle="round")
    lines.set(array=np.concatenate(values) / amperes.max(), clim=(0, 1))
    lines.set_linewidth(3 if len(corners) < 100 else 1.2)
    axes.add_collection(lines)
    axes.figure.colorbar(lines, ax=axes, label="Current, of the largest", shrink=0.6, pad=0.08)
    # A node has no place, so the gaps that its circuit feeds are marked for it.
    fed = ends_of(antenna._links) if antenna._terminals.nodes else []
    gaps = [gap for gap in (*antenna.ports, *fed) if isinstance(gap, Port)]
    feeds = np.array([_along(corners[gap.wire], gap.at)[0] for gap in gaps])
    axes.plot(*feeds.T, "o", color="C2", markerfacecolor="none", mew=2, ms=8, label="port")

    low, high = (extreme(np.concatenate(corners), axis=0) for extreme in (np.min, np.max))
    longest = (high - low).max()
    # A ground far below would leave the wires a speck.
    shows_ground = has_ground and low[2] < 1.5 * longest and high[2] > -1.5 * longest
    if shows_ground:
        low[2], high[2] = min(low[2], 0), max(high[2], 0)
    sides = 1.08 * np.maximum(high - low, _FLATTEST * (high - low).max())
    limits = (low + high)[:, None] / 2 + sides[:, None] * [-0.5, 0.5]
    if shows_ground:
        limits[2] += low[2] - limits[2, 0]
        x, y = np.meshgrid(*limits[:2])
        axes.plot_surface(x, y, 0 * x, color="tan", alpha=0.3, shade=False, label="ground")
    axes.set(xlim=limits[0], ylim=limits[1], zlim=limits[2])
    axes.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
    axes.set_box_aspect(sides, zoom=0.9)
    for axis, side in zip("xyz", sides, strict=True):
        axes.locator_params(axis, nbins=max(2, round(6 * side / sides.max())))
    axes.legend(loc="upper left", frameon=False)


def _draw_swr(axes: Any, results: Results, step: int) -> None:
    frequency = frequency_axis(axes, results.frequency, f"SWR on {results.setting.reference:g} Ω")
    names = results.setting.names[:_MOST_CURVES]
    axes.plot(frequency, results.swr[:, : len(names)], ".-" if len(frequency) < 60 else "-")
    if len(names) > 1:
        axes.legend(names, fontsize=8, ncols=2)
    axes.axvline(frequency[step], color="grey", linestyle=":")
    if (finite := results.swr[np.isfinite(results.swr)]).size and finite.max() > 20:
        axes.set_yscale("log")
        label_plainly(axes.yaxis, 1, finite.max())
    axes.set_ylim(1, max(2, axes.get_ylim()[1]))


def _draw_cuts(figure: Any, pattern: Pattern, peak: float, theta: float, phi: float) -> None:
    """Through the peak. Under a beam near the zenith, the azimuth is cut halfway down."""
    top, edge = math.ceil(10 * math.log10(peak) + 0.5), 180 if pattern.is_sphere else 90
    scale = peak / pattern.gain(np.array(theta), np.array(phi))  # for the loads of other ports
    cone = theta if math.sin(theta) > math.sin(math.radians(30)) else math.pi / 4
    turn, tilts = np.radians(np.linspace(0, 360, 721)), np.radians(np.linspace(-edge, edge, 721))
    panels = figure.subplots(2, subplot_kw={"projection": "polar"}, height_ratios=[180, edge + 30])
    cuts = pattern.gain(np.array(cone), turn), pattern.gain(tilts, np.array(phi))
    for axes, angles, gain in zip(panels, (turn, tilts), cuts, strict=True):
        axes.plot(angles, 10 * np.log10(np.maximum(scale * gain, 10 ** ((top - _RANGE_DB) / 10))))
        axes.set(ylim=(top - _RANGE_DB, top), yticks=top - np.arange(0, _RANGE_DB, 10))
        axes.tick_params(labelsize=8)
        axes.grid(alpha=0.4)
    panels[0].set_thetagrids([0, 90, 180, 270], ["+x", "+y", "−x", "−y"])
    panels[0].set_title(f"Gain (dBi) in azimuth, at θ = {math.degrees(cone):.0f}°", fontsize=10)
    panels[1].set(theta_zero_location="N", theta_direction=-1, thetamin=-edge, thetamax=edge)
    ticks = np.arange(30 * pattern.is_sphere - edge, edge + 1, 30)
    panels[1].set_thetagrids(ticks, [f"{abs(tick)}°" for tick in ticks])
    azimuth = round(math.degrees(phi)) % 360
    panels[1].set_title(f"Gain (dBi) by θ, with φ = {azimuth}° to the right", fontsize=10)
