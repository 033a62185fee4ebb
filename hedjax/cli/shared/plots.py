"""What the commands' plots share. Matplotlib loads only when a figure is made."""

import re
import textwrap
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hedjax.cli.shared.console import warning
from hedjax.io.atomic import atomic_path, check_destination
from hedjax.io.names import printable
from hedjax.io.units import frequency_unit
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

MOST_NAMES = 32  # more labels than this hide each other
_LETTERS_AN_INCH = 11  # of a title
_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def check_plot_path(path: Path, inputs: Iterable[Path | None] = ()) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise ValueError(f"cannot tell the format of {path}; end it in .png, .pdf, .svg or .jpg")
    check_destination(path, inputs)


def new_figure(width: float, height: float, *title: str) -> "Figure":
    """A figure of that size in inches, with these lines of title. It needs no display or pyplot."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), dpi=130, layout="constrained")
    lines = (textwrap.fill(line, round(_LETTERS_AN_INCH * width)) for line in title)
    figure.suptitle("\n".join(lines), fontsize=11)
    return figure


def save_figure(figure: "Figure", path: Path, into: Path | None = None) -> None:
    """Save in the format of `path`: atomically, or `into` the caller's own temporary file."""
    if into is None:
        with atomic_path(path) as temporary:
            save_figure(figure, path, temporary)
        return
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", r"Glyph \d+")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        figure.savefig(into, format=path.suffix[1:].lower())
    letters: dict[str, None] = {}
    for each in caught:
        if glyph := re.match(r"Glyph (\d+)", str(each.message)):
            letters[chr(int(glyph[1]))] = None
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    if letters:
        warning(
            f"the font lacks {plot_text(' '.join(letters))}, so {path} has boxes in their place; "
            "set font.family in your matplotlibrc to a font that has them"
        )


def plot_text(name: str, longest: int = 20) -> str:
    """`name` as a label that Matplotlib does not take for mathematics."""
    text = printable(name)
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def draw_layout(
    axes: "Axes",
    dipoles: Dipoles,
    ground: Ground,
    names: Sequence[str] | None = None,
    colour: str = "C0",
    pieces: np.ndarray | None = None,
) -> None:
    """The array from above: wires to scale, and Hertzian dipoles as short strokes.

    A tilt shortens a stroke, and buried elements have hollow centres. Any `pieces` of wire,
    whose last axis has their two ends as x + jy, take the place of the strokes.
    """
    from matplotlib.collections import LineCollection

    buried = (dipoles.height < 0) & ground.has_interface
    x, y, angle, hollow = np.broadcast_arrays(dipoles.x, dipoles.y, dipoles.angle, buried)
    extent = max(np.ptp(x), np.ptp(y), *axes.dataLim.size) or 1.0  # with any aperture
    stroke = extent * min(0.06, 0.45 / np.sqrt(x.size))
    length = (stroke if dipoles.length is None else dipoles.length) * np.cos(dipoles.tilt)
    centres = np.stack([x, y], -1)
    arms = np.stack([np.cos(angle) * length, np.sin(angle) * length], -1) / 2
    few = x.size <= 300
    strokes = list(np.stack([centres - arms, centres + arms], 1))
    if pieces is not None:
        strokes = list(np.stack([pieces.real, pieces.imag], -1).reshape(-1, 2, 2))
    axes.add_collection(LineCollection(strokes, color=colour, linewidth=1.6 if few else 0.6))
    if few or np.any(dipoles.tilt) or hollow.any():
        dots: dict[str, Any] = {"color": colour, "markersize": 5 if few else 1.5}
        axes.plot(*centres[~hollow].T, ".", **dots)
        if hollow.any():
            axes.plot(*centres[hollow].T, "o", markerfacecolor="white", label="buried", **dots)
    if names is not None and x.size <= MOST_NAMES:
        labels: dict[tuple[float, float], list[str]] = {}
        for name, centre in zip(names, centres, strict=True):
            labels.setdefault(tuple(centre), []).append(plot_text(name))
        for centre, here in labels.items():
            axes.annotate(", ".join(here), centre, (4, 3), textcoords="offset points", fontsize=8)
    if axes.get_legend_handles_labels()[0]:
        compact = {"borderpad": 0, "handletextpad": 0, "columnspacing": 0.3, "fontsize": 8}
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, ncols=2, **compact)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.08)
    axes.autoscale_view()


def frequency_axis(axes: "Axes", frequencies: np.ndarray, quantity: str) -> np.ndarray:
    """Label a plot of `quantity` over a sweep, and give the frequencies in the axis's unit."""
    factor, unit = frequency_unit(frequencies[-1])
    axes.set(xlabel=f"Frequency ({unit})", ylabel=quantity)
    axes.grid(alpha=0.3)
    if frequencies[-1] >= 30 * frequencies[0]:
        axes.set_xscale("log")
    return frequencies / factor


def label_plainly(axis: "Axis", low: float, high: float) -> None:
    """1, 2, 5, 10 on a logarithmic axis of few decades."""
    from matplotlib import ticker

    if high < 1000 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(ticker.NullFormatter())
