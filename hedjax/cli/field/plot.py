"""The figures of `hedjax field`: E and H along a line or as maps, or the ground wave."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from hedjax.cli.field.options import UNITS
from hedjax.cli.field.strengths import OnGrid, dbuv, highest, strengths
from hedjax.cli.field.summary import Reading, describe_axes, describe_power, label_of
from hedjax.cli.shared.descriptions import describe_frequencies, describe_ground
from hedjax.cli.shared.plots import label_plainly, new_figure, plot_text
from hedjax.io.results.fields import FieldGrid, FieldMap, FieldRun

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RANGE = 500  # of a map's colours, from the highest value down
_UNDER_LIMIT = 10  # or down to this many times under a limit
_MOST_CURVES = 8
_LONGEST_MAP = 5.0  # times its width, past which it is not drawn to scale
_LIMIT_COLOUR, _LIMIT_STYLES = "#e8262d", ("-", "--", ":", "-.")


def varied_axes(grid: FieldGrid) -> list[int]:
    return [axis for axis, count in enumerate(grid.shape) if count > 1]


def field_figure(name: str, run: FieldRun, fields: FieldMap, reading: Reading) -> "Figure":
    """Draw a grid of two or more points. Of a sweep, each point has its highest value."""
    grid, sizes = fields.grid, strengths(fields, reading.measure)
    varied, hertz = varied_axes(grid), describe_frequencies(run.frequency)
    is_wave = (
        grid.system == "cylindrical" and np.prod(grid.shape[1:]) <= _MOST_CURVES and 0 in varied
    )
    fixed = describe_axes(grid, [axis for axis in range(3) if axis not in varied])
    if len(varied) == 3 and not is_wave:
        fixed = f"the highest over {describe_axes(grid, [2])}"
    when = f" at {hertz} and" if len(run.frequency) == 1 else f", the highest over {hertz}, at"
    figure = new_figure(
        *((8, 5) if is_wave else (11, 5 if len(varied) > 1 else 4.4)),
        f"{plot_text(name, 80)}{when} {describe_power(run.power)}" + f": {fixed}" * bool(fixed),
        f"Ground: {describe_ground(run.ground)}",
    )
    if is_wave:
        _draw_ground_wave(figure.add_subplot(), grid, dbuv(fields.e).max(axis=0), reading)
        return figure
    for axes, (field, swept) in zip(figure.subplots(1, 2), sizes.items(), strict=True):
        label, values = f"{field} ({UNITS[field]}, {reading.measure})", swept.max(axis=0)
        limits = [
            (value, f"{value:g} {UNITS[own]}") for own, value in reading.limits if own == field
        ]
        if len(varied) == 1:
            _draw_line(axes, grid, values.ravel(), label, limits)
        else:
            flat = np.fmax.reduce(values, axis=2) if len(varied) == 3 else values.squeeze()
            _draw_map(axes, grid, flat, label, limits)
            if grid.system == "rectangular":
                _draw_scene(axes, grid, reading, run.ground.has_interface)
        if axes.get_legend_handles_labels()[0]:
            place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 3, "borderpad": 0}
            axes.legend(frameon=False, fontsize=8, **place)
    return figure


def _axis_label(grid: FieldGrid, axis: int) -> str:
    return "{} ({})".format(*label_of(grid.names[axis]))


def _is_logarithmic(values: Float[np.ndarray, " n"]) -> bool:
    steps = abs(np.diff(values))
    return bool(values.min() > 0 and steps.max() > 5 * steps.min())


def _draw_limits(axes: "Axes", limits: Sequence[tuple[float, str]]) -> None:
    for number, (level, text) in enumerate(limits):
        axes.axhline(level, color=_LIMIT_COLOUR, linestyle=_LIMIT_STYLES[number % 4], label=text)


def _draw_line(
    axes: "Axes",
    grid: FieldGrid,
    values: Float[np.ndarray, " n"],
    label: str,
    limits: Sequence[tuple[float, str]],
) -> None:
    (axis,), (top,) = varied_axes(grid), highest(values)
    places = grid.axes[axis]
    axes.plot(places, values, ".-" if len(places) < 30 else "-")
    axes.plot(places[top], values[top], "k*", label=f"highest, {values[top]:.3g}")
    _draw_limits(axes, limits)
    axes.set(xlabel=_axis_label(grid, axis), ylabel=label)
    if _is_logarithmic(places):
        axes.set_xscale("log")
    shown = np.append(values[values > 0], [level for level, _ in limits])
    if shown.size and shown.max() > 10 * shown.min():
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(
            bottom=max(axes.get_ylim()[0], shown.max() / _RANGE**3), top=1.5 * shown.max()
        )
        label_plainly(axes.yaxis, shown.min(), shown.max())
    elif shown.size:  # from 0, so that an even field does not have its rounding magnified
        axes.set_ylim(0, 1.05 * shown.max())
        axes.yaxis.set_major_formatter("{x:g}")  # A shared exponent would lie under the legend.
    axes.grid(alpha=0.3)


def _draw_map(
    axes: "Axes",
    grid: FieldGrid,
    values: Float[np.ndarray, "across up"],
    label: str,
    limits: Sequence[tuple[float, str]],
) -> None:
    from matplotlib.colors import LogNorm, Normalize

    varied = varied_axes(grid)[:2]
    (across, up), peak = (grid.axes[axis] for axis in varied), highest(values)
    top = values[peak] if values[peak] > 0 else 1.0
    # A point on a wire may be thousands of times over a limit, which must stay on the scale.
    floor = min([top / _RANGE, *(level / _UNDER_LIMIT for level, _ in limits)])
    bottom = np.clip(values[values > 0].min(initial=top), floor, 0.99 * top)
    is_wide = top > 10 * bottom
    norm = (LogNorm if is_wide else Normalize)(bottom, top)
    image = axes.pcolormesh(across, up, np.maximum(values.T, bottom), norm=norm, rasterized=True)
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=label)
    if is_wide:
        label_plainly(bar.ax.yaxis, bottom, top)
    for number, (level, text) in enumerate(limits):
        style: Any = _LIMIT_STYLES[number % 4]
        if not (values > level).any():
            text += ": not reached"
        elif not (values < level).any():
            text += ": exceeded all over"
        else:
            logarithms = np.log(np.maximum(values.T, 1e-300) / level)
            axes.contour(across, up, logarithms, [0], colors=_LIMIT_COLOUR, linestyles=style)
            bar.ax.axhline(level, color=_LIMIT_COLOUR, linestyle=style)
        axes.plot([], [], color=_LIMIT_COLOUR, linestyle=style, label=text)
    mark: dict[str, Any] = {"markerfacecolor": "white", "markersize": 10, "clip_on": False}
    axes.plot(
        across[peak[0]], up[peak[1]], "k*", zorder=4, label=f"highest, {values[peak]:.3g}", **mark
    )
    axes.set(xlabel=_axis_label(grid, varied[0]), ylabel=_axis_label(grid, varied[1]))
    axes.set(xlim=(across.min(), across.max()), ylim=(up.min(), up.max()))
    if (
        grid.system == "rectangular"
        and 1 / _LONGEST_MAP <= np.ptp(up) / np.ptp(across) <= _LONGEST_MAP
    ):
        axes.set_aspect("equal")


def _draw_scene(axes: "Axes", grid: FieldGrid, reading: Reading, has_ground: bool) -> None:
    """Draw the wires as seen along the third axis, and in a section the surface."""
    from matplotlib.collections import LineCollection

    varied, (start, step, _) = varied_axes(grid)[:2], reading.pieces
    strokes = list(np.stack([start, start + step], axis=1)[..., varied])
    for colour, width in ("white", 2.4), ("black", 1.0):
        lines = LineCollection(strokes, color=colour, linewidth=width, capstyle="round", zorder=3)
        axes.add_collection(lines, autolim=False)
    if has_ground and varied[1] == 2:
        axes.axhline(0, color="white", linewidth=0.8, linestyle="--")


def _draw_ground_wave(axes: "Axes", grid: FieldGrid, levels: OnGrid, reading: Reading) -> None:
    distance, phi, z = grid.axes
    for b, c in np.ndindex(grid.shape[1:]):
        words = [f"phi {phi[b]:g} deg"] * (len(phi) > 1) + [f"z {z[c]:g} m"] * (len(z) > 1)
        style = ".-" if len(distance) < 30 else "-"
        axes.plot(distance / 1e3, levels[:, b, c], style, label=", ".join(words) or None)
    # A limit as a peak value is √2 times its rms.
    factor = np.sqrt(2) if reading.measure == "rms" else 1
    limits = [(x, f"{x:g} V/m {reading.measure}") for field, x in reading.limits if field == "E"]
    _draw_limits(axes, [(float(dbuv(np.array([factor * x]))), text) for x, text in limits])
    axes.set(xlabel="Distance (km)", ylabel="E (dBµV/m, rms)")
    if distance.max() >= 10 * distance.min():
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False)
