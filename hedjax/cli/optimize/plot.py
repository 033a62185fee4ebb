"""The plot of `hedjax optimize`: both layouts, and the convergence."""

from pathlib import Path
from typing import Any

import numpy as np

from hedjax.cli.shared.descriptions import describe_elements, describe_ground
from hedjax.cli.shared.elements import seen_from_above
from hedjax.cli.shared.plots import draw_layout, new_figure, save_figure
from hedjax.model.antenna import Antenna
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.optimize import Constraints, Result


def _draw_copies(axes: Any, copies: Antenna, colour: str) -> None:
    ends = seen_from_above(copies).reshape(-1, 2).T
    axes.plot(ends.real, ends.imag, ".-", color=colour, linewidth=1, markersize=1)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")


def plot_search(
    path: Path,
    label: str,
    start: Dipoles,
    result: Result,
    grounds: list[Ground],
    limits: Constraints,
    pinned: list[int],
    element: Antenna | None,
) -> None:
    others = f", and {len(grounds) - 1} more" * (len(grounds) > 1)
    placed = f"Elements after: {describe_elements(result.dipoles, grounds[0])}"
    placed = placed if element is None else "Copies of one antenna, seen from above"
    figure = new_figure(13, 4.8, f"Ground: {describe_ground(grounds[0])}{others}", placed)
    *maps, curve = figure.subplots(1, 3)
    sides = (
        ("Before", start, result.start_value, "0.4"),
        ("After", result.dipoles, result.value, "C0"),
    )
    for axes, (title, dipoles, value, colour) in zip(maps, sides, strict=True):
        if limits.aperture is not None:
            axes.fill(*limits.aperture._outline().T, facecolor="0.96", edgecolor="0.7", zorder=0)
        if pinned:
            axes.plot(dipoles.x[pinned], dipoles.y[pinned], "sC3", fillstyle="none", label="pinned")
        if element is None:
            draw_layout(axes, dipoles, grounds[0], colour=colour)
        else:
            _draw_copies(axes, element.placed(dipoles), colour)
        axes.set_title(title if np.isnan(value) else f"{title}: {value:.6g}", loc="left")
    both = np.vstack([axes.dataLim.get_points() for axes in maps])
    for axes in maps:
        axes.update_datalim(both)
        axes.autoscale_view()

    history = result.history
    if len(history.best):
        rounds = np.arange(1, len(history.best) + 1)
        each = np.repeat(rounds, history.values.shape[1])
        curve.plot(each, history.values.ravel(), ".", color="C0", alpha=0.25, label="each descent")
        curve.plot(rounds, history.best, color="C1", label="best so far")
        curve.plot([0, 1], [result.start_value, history.best[0]], ":", color="C1")
    if not np.isnan(result.start_value):
        curve.axhline(result.start_value, color="0.4", linestyle="--", label="start")
    if curve.lines:
        curve.legend(loc="best")
    low, high = curve.dataLim.intervaly
    curve.set(title="Convergence", xlabel="round", ylabel=label)
    curve.set_yscale("log" if 0 < 5 * low < high else "linear")
    curve.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    save_figure(figure, path)
