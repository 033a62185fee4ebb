"""The panels of a sweep: the SWR with its bands, R and X with the resonances, and a Smith chart."""

import math
from typing import Any

import numpy as np
from jaxtyping import Complex, Float

from hedjax.arrays import standing_wave_ratio
from hedjax.cli.shared.plots import frequency_axis, label_plainly
from hedjax.cli.solve import wording
from hedjax.cli.solve.bands import MOST_SWR, Curve, stretches
from hedjax.io.results.solutions import Results
from hedjax.io.units import frequency_unit

MOST_CURVES = 8
_MOST_LABELS = 6
_MOST_DOTS = 60
_POINTS, _POINTS_A_BAND = 1500, 60  # of a curve
_HIGHEST_SWR = 100  # that is drawn, if the sweep comes well below it
_SMITH_LINES = np.array([0.2, 0.5, 1, 2, 5])  # over the reference


def swr_axes(axes: Any, results: Results) -> float:
    """Label a panel of SWR, and return the hertz in its unit of frequency."""
    frequency_axis(axes, results.frequency, f"SWR on {results.setting.reference:g} Ω")
    return frequency_unit(results.frequency[-1])[0]


def scale_swr(axes: Any, swr: Float[np.ndarray, "..."]) -> None:
    finite = swr[np.isfinite(swr)]
    top = min(finite.max(initial=1), max(_HIGHEST_SWR, 10 * finite.min(initial=np.inf)))
    if top > 10:
        axes.set_yscale("log")
        label_plainly(axes.yaxis, 1, top)
    axes.set_ylim(1, 1.1 * max(top, MOST_SWR))
    axes.axhline(MOST_SWR, color="C2", linewidth=0.8)


def _traced(
    results: Results, port: int, longest: float
) -> tuple[Float[np.ndarray, " point"], Complex[np.ndarray, " point"]]:
    """Return the curve on which the bands were found. NaN lifts the pen over a step too long."""
    hertz, ohms = list[Any](), list[Any]()
    for part in stretches(results.frequency, longest):
        frequency, z = results.frequency[part], results.impedance[part, port]
        if len(z) > 1 and np.isfinite(z).all():
            curve = Curve(frequency, z, results.setting.reference)
            # A narrow band's loop round the chart takes many times its width.
            near = np.tan(np.linspace(-1.55, 1.55, _POINTS_A_BAND))
            edges = curve.bands()
            around = edges.mean(1, keepdims=True) + np.diff(edges) * near
            places = np.union1d(np.linspace(0, len(z) - 1, _POINTS), around.clip(0, len(z) - 1))
            places = np.union1d(places, curve.knots)
            frequency, z = curve.frequency(places), curve.impedance(places)
        hertz += [frequency, [math.nan]]
        ohms += [np.where(np.isfinite(z), z, math.nan), [complex(math.nan, math.nan)]]
    return np.concatenate(hertz), np.concatenate(ohms)


@np.errstate(invalid="ignore")
def draw_sweep(figure: Any, results: Results, longest: float, marked: float) -> None:
    """Fill `figure` with the three panels. A dotted line is at the `marked` frequency.

    Args:
        longest: The step in hertz beyond which no curve is drawn.
    """
    panels = figure.subplot_mosaic("SC;ZC", width_ratios=[3, 2], height_ratios=[3, 2])
    swr, ohms, chart = (panels[name] for name in "SZC")
    factor, reference = swr_axes(swr, results), results.setting.reference
    frequency_axis(ohms, results.frequency, "R, and dashed X (Ω)")
    ohms.sharex(swr)
    swr.set_xlabel("")
    _draw_smith_grid(chart, reference)
    names, solved = results.setting.names[:MOST_CURVES], results.frequency / factor
    for port, name in enumerate(names):
        (hertz, z), colour = _traced(results, port, longest), f"C{port}"
        swr.plot(hertz / factor, standing_wave_ratio(z, reference), color=colour, label=name)
        ohms.plot(hertz / factor, z.real, "-", hertz / factor, z.imag, "--", color=colour)
        chart.plot(*_on_chart(z / reference), color=colour)
        if len(solved) <= _MOST_DOTS:
            z = results.impedance[:, port]
            swr.plot(solved, results.swr[:, port], ".", color=colour)
            ohms.plot(solved, z.real, ".", solved, z.imag, ".", color=colour)
            chart.plot(*_on_chart(z / reference), ".", color=colour)
    scale_swr(swr, results.swr[:, : len(names)])
    swr.set_xlim(solved[0], solved[-1])
    if len(names) > 1:
        swr.legend(fontsize=8, ncols=2, loc="upper right")
    for axes in (swr, ohms):
        axes.axvline(marked / factor, color="grey", linestyle=":")
        for ends in results.too_coarse / factor:
            axes.axvspan(*ends, fill=False, hatch="//", color="0.85", linewidth=0, zorder=0)
    if len(results.too_coarse):
        ohms.set_title("Where it is hatched, the sweep is too coarse", fontsize=8, loc="right")
    _mark_bands(swr, results, factor)
    _mark_resonances(ohms, results, factor)
    for step, marker in ((0, "o"), (-1, "s")):
        label = f"{solved[step]:.6g} {frequency_unit(results.frequency[-1])[1]}"
        place = _on_chart(results.impedance[step, : len(names)] / reference)
        chart.plot(*place, marker, color="black", markerfacecolor="white", label=label)
    chart.legend(fontsize=8, loc="upper center", bbox_to_anchor=(0.5, 0), frameon=False, ncols=3)


def _mark_bands(axes: Any, results: Results, factor: float) -> None:
    bands = results.bands
    for band in np.flatnonzero(bands.port < MOST_CURVES).tolist():
        axes.axvspan(*bands.edges[band] / factor, color="C2", alpha=0.2, linewidth=0.5)
        if len(bands.port) <= _MOST_LABELS and results.swr.shape[1] == 1:
            text = wording.band_edges(results, band).rpartition(" ")[0]
            text += " ?" * (not bands.is_sure[band]) + "\n" + wording.band_width(results, band)
            place = bands.edges[band].mean() / factor, 1
            anchor = {"xycoords": axes.get_xaxis_transform(), "textcoords": "offset points"}
            axes.annotate(text, place, (0, 2), **anchor, ha="center", va="bottom", fontsize=8)


def _mark_resonances(axes: Any, results: Results, factor: float) -> None:
    found = results.resonances
    axes.axhline(0, color="black", linewidth=0.6)
    hertz = found.frequency[found.port < MOST_CURVES]
    axes.plot(hertz / factor, 0 * hertz, "o", color="C3", markerfacecolor="none")
    if len(hertz):
        axes.set_title("Rings mark the resonances", fontsize=8, loc="left")


def _on_chart(z: Complex[np.ndarray, "..."]) -> tuple[np.ndarray, np.ndarray]:
    """Return x and y of the reflection (z − 1)/(z + 1), for an impedance over the reference."""
    reflection = (z - 1) / (z + 1)
    return reflection.real, reflection.imag


def _draw_smith_grid(axes: Any, reference: float) -> None:
    line: dict[str, Any] = {"color": "0.8", "linewidth": 0.6, "zorder": 1}
    text: dict[str, Any] = {"color": "0.4", "fontsize": 7, "ha": "center"}
    everywhere = np.tan(np.linspace(-math.pi / 2, math.pi / 2, 401))
    axes.plot(*_on_chart(1j * everywhere), color="0.4", linewidth=0.8)
    axes.plot([-1, 1], [0, 0], **line)
    for value in _SMITH_LINES:
        axes.plot(*_on_chart(value + 1j * (1 + value) * everywhere), **line)
        axes.text(*_on_chart(value), f"{value * reference:g}", va="bottom", **text)
        for sign, prefix in ((1, "j"), (-1, "−j")):
            axes.plot(*_on_chart(abs(everywhere) + 1j * sign * value), **line)
            x, y = _on_chart(1j * sign * value)
            axes.text(1.1 * x, 1.07 * y, f"{prefix}{value * reference:g}", va="center", **text)
    radius, turn = (MOST_SWR - 1) / (MOST_SWR + 1), np.linspace(0, 2 * math.pi, 101)
    circle = radius * np.cos(turn), radius * np.sin(turn)
    axes.fill(*circle, color="C2", alpha=0.2, label=f"SWR under {MOST_SWR:g}")
    axes.set(xlim=(-1.15, 1.15), ylim=(-1.15, 1.15), aspect="equal")
    axes.set_title("Impedance (Ω)", fontsize=10)
    axes.set_axis_off()
