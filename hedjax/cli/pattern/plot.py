"""The figure of `hedjax pattern`: the sky from above, cuts through its peak, and any sweep. Its
page has the model with its currents, and the whole pattern."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hedjax.cli.pattern.beams import Excited
from hedjax.cli.pattern.feed import direction
from hedjax.cli.pattern.scan import Scan
from hedjax.cli.shared.page import Lobes, save_page
from hedjax.cli.shared.plots import frequency_axis, new_figure
from hedjax.cli.shared.scene import Scene, scene_of_copies, scene_of_deck, scene_of_dipoles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RANGE_DB = 40
_MOST_CELLS = 120  # from the zenith to the horizon
_MOST_PIECES = 50_000  # of a model on a page, which then takes some 25 MB


def decibels(ratio: Any) -> Any:
    return 10 * np.log10(np.maximum(ratio, np.finfo(float).tiny))


def scene_of(excited: Excited) -> Scene | None:
    """Return the array with its currents, unless it is too large for a page."""
    array = excited.feed.array
    dipoles, names = array.layout.dipoles, array.layout.names
    if array.pieces > _MOST_PIECES:
        return None
    if array.deck is None:
        scene = scene_of_dipoles(dipoles, names, array.ground)
    elif array.is_lone_deck:
        scene = scene_of_deck(array.deck)
    else:
        scene = scene_of_copies(scene_of_deck(array.deck), dipoles, names)
    if array.are_wires:
        return scene.with_currents(lambda at: excited.solution.wire_currents(excited.currents, at))
    moments = list(np.repeat(excited.currents[:, None], 2, axis=1))
    return scene._replace(currents=moments, current_unit="A·m")


def save_pattern_page(
    path: Path, title: list[str], scan: Scan, scene: Scene | None, into: Path | None
) -> None:
    peak = scan.peak
    lines = [f"Peak gain {decibels(peak.gain):.2f} dBi, toward {direction(peak.theta, peak.phi)}"]
    if scene is None:
        lines.append(f"The model is left out, since it has over {_MOST_PIECES:,} straight wires.")
    save_page(path, [*title, *lines], scene, Lobes(scan.theta, scan.phi, scan.gain), into)


def pattern_figure(
    title: list[str], scan: Scan, cuts: dict[str, np.ndarray], sweep: dict[str, np.ndarray] | None
) -> "Figure":
    """`cuts` are gains at even steps of θ. `sweep` has frequency, peak, aimed and efficiency."""
    maps = round(scan.theta[-1] / (math.pi / 2))  # one for each hemisphere
    count = 1 + (sweep is not None)
    figure = new_figure(6.5 + 4.5 * maps, 2 + 3.2 * count, *title)
    rows = figure.subfigures(count, squeeze=False, height_ratios=[3, 2][:count])
    top, edge = math.ceil(decibels(scan.peak.gain)), 90 * maps
    for half in range(maps):
        axes = rows[0, 0].add_subplot(1, maps + 1, half + 1, projection="polar")
        mesh = _draw_hemisphere(axes, scan, top, below=half == 1)
    axes.figure.colorbar(mesh, ax=axes, label="Gain (dBi)", extend="min", shrink=0.85)
    axes = rows[0, 0].add_subplot(1, maps + 1, maps + 1)
    for (label, gain), style in zip(cuts.items(), ("-", "--"), strict=True):
        axes.plot(np.linspace(-edge, edge, gain.size), decibels(gain), style, label=label)
    axes.set(xlim=(-edge, edge), ylim=(top - _RANGE_DB, top + 1))
    axes.set_xticks(np.linspace(-edge, edge, 7))
    axes.set(title="Vertical cuts", xlabel="θ from the zenith (°)", ylabel="Gain (dBi)")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower center")
    if sweep is not None:
        _draw_sweep(rows[1, 0].subplots(1, 2), sweep)
    return figure


def _draw_hemisphere(axes: Any, scan: Scan, top: float, below: bool) -> Any:
    """From above, with its pole in the middle."""
    count = scan.phi.size // 4 + 1
    gain, edges = (scan.gain[::-1] if below else scan.gain)[:count], []
    # A cell shows the highest gain within it, so that narrow lobes stay in the picture.
    stride = -(-count // _MOST_CELLS)
    for axis, angles in enumerate((scan.theta[:count], scan.phi)):
        starts = np.arange(0, angles.size, stride)
        gain = np.maximum.reduceat(gain, starts, axis)
        edges.append((np.append(starts, angles.size) - 0.5) * angles[1])
    radii = np.degrees(edges[0]).clip(0, 90)
    mesh = axes.pcolormesh(
        edges[1], radii, decibels(gain), vmin=top - _RANGE_DB, vmax=top, rasterized=True
    )
    title = "Below the horizon" if below else "The sky"
    peak = math.degrees(abs(scan.peak.theta))
    if (peak > 90) == below:
        phi = scan.peak.phi + math.pi * (scan.peak.theta < 0)
        axes.plot(phi, min(peak, 180 - peak), "+", color="red", markersize=9)
        title += ", with the peak marked"
    axes.set_thetagrids([0, 90, 180, 270], ["+x", "+y", "−x", "−y"])
    box = {"facecolor": "white", "alpha": 0.7, "edgecolor": "none", "pad": 1}
    rings = ["θ = 150°", "120°"] if below else ["θ = 30°", "60°"]
    axes.set_rgrids([30, 60], rings, angle=45, fontsize=8, bbox=box)
    axes.grid(color="white", alpha=0.4)
    axes.set(ylim=(0, 90), title=title)
    return mesh


def _draw_sweep(panels: Any, sweep: dict[str, np.ndarray]) -> None:
    for axes, label in zip(panels, ("Gain (dBi)", "Efficiency (%)"), strict=True):
        frequency = frequency_axis(axes, sweep["frequency"], label)
    panels[0].plot(frequency, decibels(sweep["peak"]), ".-", label="peak")
    panels[0].plot(frequency, decibels(sweep["aimed"]), ".--", label="toward the aim")
    panels[0].set_ylim(bottom=max(panels[0].get_ylim()[0], decibels(sweep["peak"].min()) - 40))
    panels[0].legend()
    panels[1].plot(frequency, 100 * sweep["efficiency"], ".-")
    panels[1].update_datalim([(frequency[0], 0)])  # or the rounding of a steady 100 % fills it
