"""What the commands' plots share. Matplotlib loads only when a figure is made."""

import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hedjax.io.atomic import atomic_path, check_destination
from hedjax.io.names import printable
from hedjax.model.dipoles import Dipoles

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_NAMES = 32  # more labels than this hide each other
_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def check_plot_path(path: Path, inputs: Iterable[Path | None] = ()) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise ValueError(f"cannot tell the format of {path}; end it in .png, .pdf, .svg or .jpg")
    check_destination(path, inputs)


def new_figure(width: float, height: float) -> "Figure":
    """A figure of that size in inches, which needs no display and no pyplot."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def save_figure(figure: "Figure", path: Path, into: Path | None = None) -> None:
    """Save in the format of `path`: atomically, or `into` the caller's own temporary file."""
    if into is None:
        with atomic_path(path) as temporary:
            save_figure(figure, path, temporary)
        return
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which says enough.
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        figure.savefig(into, format=path.suffix[1:].lower())


def plot_text(name: str, longest: int = 20) -> str:
    """`name` as a label that Matplotlib does not take for mathematics."""
    text = printable(name)
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def draw_layout(
    axes: "Axes", dipoles: Dipoles, names: Sequence[str] | None = None, **style: Any
) -> None:
    """The array from above: wires to scale, and Hertzian dipoles as short strokes."""
    from matplotlib.collections import LineCollection

    x, y, angle = (
        np.broadcast_to(np.asarray(field), dipoles.shape)
        for field in (dipoles.x, dipoles.y, dipoles.angle)
    )
    extent = max(np.ptp(x), np.ptp(y)) or 1.0
    stroke = extent * min(0.06, 0.45 / np.sqrt(x.size))
    length = stroke if dipoles.length is None else np.asarray(dipoles.length)
    centres = np.stack([x, y], -1)
    arms = np.stack([np.cos(angle) * length, np.sin(angle) * length], -1) / 2
    few = x.size <= 300
    style.setdefault("color", "C0")
    style.setdefault("linewidth", 1.6 if few else 0.6)
    axes.add_collection(
        LineCollection(list(np.stack([centres - arms, centres + arms], 1)), **style)
    )
    if few:
        axes.plot(x, y, ".", color=style["color"], alpha=style.get("alpha"), markersize=5)
    if names is not None and x.size <= MOST_NAMES:
        for name, centre in zip(names, centres, strict=True):
            axes.annotate(plot_text(name), centre, (4, 3), textcoords="offset points", fontsize=8)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.08)
    axes.autoscale_view()
