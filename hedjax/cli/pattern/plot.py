"""The figure of `hedjax pattern`: the sky from above, cuts through its peak, and any sweep."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from hedjax.cli.pattern.scan import Scan
from hedjax.cli.shared.plots import new_figure
from hedjax.io.units import frequency_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RANGE_DB = 40
_MOST_CELLS = 120  # from the zenith to the horizon


def decibels(ratio: Any) -> Any:
    return 10 * np.log10(np.maximum(ratio, np.finfo(float).tiny))


def pattern_figure(
    title: str, scan: Scan, cuts: dict[str, np.ndarray], sweep: dict[str, np.ndarray] | None
) -> "Figure":
    """`cuts` are gains from horizon to horizon. `sweep` has frequency, peak, aimed, efficiency."""
    figure = new_figure(11, 5 if sweep is None else 8.2)
    figure.suptitle(title)
    rows = (
        figure.subfigures(1, squeeze=False)
        if sweep is None
        else figure.subfigures(2, squeeze=False, height_ratios=[3, 2])
    )
    top = math.ceil(decibels(scan.peak.gain))
    _draw_sky(rows[0, 0].add_subplot(1, 2, 1, projection="polar"), scan, top)
    axes = rows[0, 0].add_subplot(1, 2, 2)
    for (label, gain), style in zip(cuts.items(), ("-", "--"), strict=True):
        axes.plot(np.linspace(-90, 90, gain.size), decibels(gain), style, label=label)
    axes.set(xlim=(-90, 90), ylim=(top - _RANGE_DB, top + 1), xticks=range(-90, 91, 30))
    axes.set(title="Vertical cuts", xlabel="θ from the zenith (°)", ylabel="Gain (dBi)")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower center")
    if sweep is not None:
        _draw_sweep(rows[1, 0].subplots(1, 2), sweep)
    return figure


def _draw_sky(axes: Any, scan: Scan, top: float) -> None:
    # A cell shows the highest gain within it, so that narrow lobes stay in the picture.
    stride = -(-scan.theta.size // _MOST_CELLS)
    gain, edges = scan.gain, []
    for axis, angles in enumerate((scan.theta, scan.phi)):
        starts = np.arange(0, angles.size, stride)
        gain = np.maximum.reduceat(gain, starts, axis)
        edges.append((np.append(starts, angles.size) - 0.5) * angles[1])
    radii = np.degrees(edges[0]).clip(0, 90)
    mesh = axes.pcolormesh(
        edges[1], radii, decibels(gain), vmin=top - _RANGE_DB, vmax=top, rasterized=True
    )
    axes.figure.colorbar(mesh, ax=axes, label="Gain (dBi)", extend="min", shrink=0.85)
    axes.plot(scan.peak.phi, math.degrees(scan.peak.theta), "+", color="red", markersize=9)
    axes.set_thetagrids([0, 90, 180, 270], ["+x", "+y", "−x", "−y"])
    box = {"facecolor": "white", "alpha": 0.7, "edgecolor": "none", "pad": 1}
    axes.set_rgrids([30, 60], ["θ = 30°", "60°"], angle=45, fontsize=8, bbox=box)
    axes.grid(color="white", alpha=0.4)
    axes.set(ylim=(0, 90), title="The sky, with its peak marked")


def _draw_sweep(panels: Any, sweep: dict[str, np.ndarray]) -> None:
    factor, unit = frequency_unit(sweep["frequency"][-1])
    frequency = sweep["frequency"] / factor
    panels[0].plot(frequency, decibels(sweep["peak"]), ".-", label="peak")
    panels[0].plot(frequency, decibels(sweep["aimed"]), ".--", label="toward the aim")
    panels[0].set_ylim(bottom=max(panels[0].get_ylim()[0], decibels(sweep["peak"].min()) - 40))
    panels[0].legend()
    panels[1].plot(frequency, 100 * sweep["efficiency"], ".-")
    for axes, label in zip(panels, ("Gain (dBi)", "Efficiency (%)"), strict=True):
        axes.set(xlabel=f"Frequency ({unit})", ylabel=label)
        axes.grid(alpha=0.3)
