"""The figure of `hedjax view`: the model in perspective and from three sides, over its flags."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from hedjax.cli.shared.plots import new_figure, plot_text
from hedjax.cli.shared.scene import COLOURS, MOST_LABELS, Kind, Point, Points, Scene

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Box = Float[np.ndarray, "xyz 2"]

_WIDTH, _HEIGHT, _LINE = 12.0, 8.5, 0.17  # inches: of the views, and of a line of text under them
_MOST_LISTED, _LETTERS = 12, 180  # flags under the views, and the letters in a line of them
_MANY_WIRES = 150  # past which lines and marks are drawn smaller
_SIDES = {"From above": [0, 1], "From −y": [0, 2], "From +x": [1, 2]}
# The marker, its size in points, and whether it is filled. The later are drawn over the earlier.
_MARKERS = {
    Kind.JOINT: ("o", 3.5, True),
    Kind.FREE_END: ("o", 4.5, False),
    Kind.EARTHED: ("v", 7, True),
    Kind.NODE: ("D", 7, False),
    Kind.LOAD: ("s", 8, True),
    Kind.PORT: ("o", 12, False),
    Kind.SOURCE: ("o", 7.5, True),
}


def model_figure(title: Sequence[str], scene: Scene) -> "Figure":
    from matplotlib import rc_context

    listed = _listed(scene)
    below = _LINE * len(listed)
    figure = new_figure(_WIDTH, _HEIGHT + below, *(plot_text(line, 300) for line in title))
    bottom = below / (_HEIGHT + below)
    figure.set_layout_engine("constrained", rect=(0, bottom, 1, 1 - bottom))
    for row, (text, colour) in enumerate(listed):
        figure.text(0.01, bottom * (1 - (row + 0.7) / len(listed)), text, color=colour, size=8.5)

    box, grid = scene.box(), figure.add_gridspec(3, 2, width_ratios=[3, 2])
    with rc_context({"grid.color": "0.9"}):  # the one way to colour a grid in perspective
        whole = figure.add_subplot(grid[:, 0], projection="3d", computed_zorder=False)
    _frame_in_perspective(whole, scene, box)
    _draw(whole, scene, [0, 1, 2])
    whole.legend(loc="upper left", frameon=False, ncols=4, fontsize=9)
    for row, (name, kept) in enumerate(_SIDES.items()):
        axes = figure.add_subplot(grid[row, 1])
        _draw(axes, scene, kept)
        _frame_side(axes, scene, box, kept)
        axes.set_title(name, fontsize=10, loc="left")
    return figure


def _listed(scene: Scene) -> list[tuple[str, str]]:
    """Return the lines of text that explain the flags, each with its colour."""
    lines = []
    for number, flag in enumerate(scene.flags[:_MOST_LISTED], 1):
        text = f"({number}) {'Error: ' * flag.is_error}{flag.text}"
        wrapped = textwrap.wrap(text, _LETTERS, subsequent_indent="    ", max_lines=3)
        colour = flag.colour if flag.is_error else "black"
        lines += [(plot_text(line, 2 * _LETTERS), colour) for line in wrapped]
    if (more := len(scene.flags) - _MOST_LISTED) > 0:
        lines.append((f"The command prints {more} more.", "black"))
    return lines


def _frame_in_perspective(axes: Any, scene: Scene, box: Box) -> None:
    x, y = np.meshgrid(*box[:2])
    for level in scene.interfaces:
        if box[2, 0] <= level <= box[2, 1]:
            style = {"color": COLOURS["ground"], "alpha": 0.3, "shade": False, "zorder": 0}
            axes.plot_surface(x, y, 0 * x + level, **style, label="_" * bool(level) + "ground")
    sides = np.ptp(box, axis=1)
    axes.set(xlim=box[0], ylim=box[1], zlim=box[2], xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
    axes.set_box_aspect(sides, zoom=0.88)
    for name, side in zip("xyz", sides, strict=True):
        axes.locator_params(name, nbins=max(2, round(6 * side / sides.max())))
        getattr(axes, f"{name}axis").set_pane_color("white")


def _frame_side(axes: Any, scene: Scene, box: Box, kept: list[int]) -> None:
    """Fit the wires, to scale. The ground fills whatever of the view is under its surface."""
    from matplotlib.patches import Rectangle

    points = np.vstack(scene.wires)[:, kept]
    reach = 1000 * np.ptp(box)
    if 2 in kept:
        for level in scene.interfaces:
            soil = Rectangle((points[0, 0] - reach, level), 2 * reach, -reach, alpha=0.3)
            axes.add_artist(soil).set(color=COLOURS["ground"], zorder=0, in_layout=False)
            if box[2, 0] <= level <= box[2, 1]:
                axes.update_datalim([(points[0, 0], level)])
    # A wire that is seen end on would leave the view no size.
    axes.update_datalim(points.mean(axis=0) + 0.01 * np.ptp(box, axis=1).max() * np.c_[[-1, 1]])
    axes.set(xlabel=f"{'xyz'[kept[0]]} (m)", ylabel=f"{'xyz'[kept[1]]} (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.14)
    axes.grid(alpha=0.25)
    axes.tick_params(labelsize=8)


def _draw(axes: Any, scene: Scene, kept: list[int]) -> None:
    """Draw the `kept` coordinates of everything, on axes that have as many."""
    scale = 1.0 if len(scene.wires) < _MANY_WIRES else 0.45

    def stroke(wires: Sequence[Points], **style: Any) -> None:
        gap = np.full((1, 3), np.nan)
        axes.plot(*np.vstack([x for wire in wires for x in (wire, gap)]).T[kept], **style)

    def dot(places: Sequence[Point], colour: str, marker: str, size: float, **style: Any) -> None:
        axes.plot(*np.transpose(places)[kept], marker, color=colour, markersize=size, **style)

    for flag in reversed(scene.flags):
        if flag.wires:
            wires = [scene.wires[wire] for wire in flag.wires]
            stroke(wires, color=flag.colour, linewidth=7 * scale, alpha=0.35)
    stroke(scene.wires, color=COLOURS["wire"], linewidth=1.8 * scale, label="wire")
    for name in dict.fromkeys(link.kind for link in scene.links):
        ends = [link.ends for link in scene.links if link.kind == name]
        stroke(ends, color=COLOURS[name], linestyle="--", label=name)
    for kind, (marker, size, is_filled) in _MARKERS.items():
        if places := [mark.place for mark in scene.marks if mark.kind is kind]:
            size *= scale if len(places) > MOST_LABELS else 1
            face = COLOURS[kind] if is_filled else "none"
            dot(places, COLOURS[kind], marker, size, markerfacecolor=face, label=kind.value)
    for flag in scene.flags:
        if flag.places:
            dot(flag.places, flag.colour, "o", 15, markerfacecolor="none", markeredgewidth=1.5)

    _write(axes, kept, scene.tag_places(), scene.labels(), (3, 4), color=COLOURS["tag"])
    if len(named := [mark for mark in scene.marks if mark.label]) <= MOST_LABELS:
        places, labels = [mark.place for mark in named], [mark.label for mark in named]
        _write(axes, kept, places, labels, (5, -12), color=COLOURS[Kind.SOURCE])
    for is_error, offset in ((True, (-9, 7)), (False, (-9, -16))):
        numbered = [(n, x) for n, x in enumerate(scene.flags, 1) if x.is_error == is_error]
        places = [place for _, flag in numbered for place in flag.places]
        labels = [f"({number})" for number, flag in numbered for _ in flag.places]
        for _, flag in numbered[:1]:
            _write(axes, kept, places, labels, offset, color=flag.colour, weight="bold", ha="right")


def _write(
    axes: Any,
    kept: list[int],
    places: Any,
    labels: Sequence[str],
    offset: tuple[float, float],
    **style: Any,
) -> None:
    """Write each label `offset` points from its place. Those that share a place are listed."""
    from matplotlib.transforms import offset_copy

    gathered: dict[tuple[float, ...], dict[str, None]] = {}
    for place, label in zip(places, labels, strict=True):
        if label:
            gathered.setdefault(tuple(place[kept].round(6)), {})[label] = None
    beside = offset_copy(axes.transData, axes.figure, *offset, units="points")
    for place, here in gathered.items():
        text = plot_text(", ".join(here), 24)
        axes.text(*place, text, transform=beside, size=8.5, in_layout=False, **style)
