"""The two views of a page, as the JSON of plotly figures. Plotly loads only when one is made."""

import html
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Float, Shaped

from hedjax.cli.shared.scene import COLOURS, MOST_LABELS, Kind, Points, Scene
from hedjax.io.names import printable

Trace = dict[str, Any]

_RANGE_DB = 40
_MOST_ROWS = 60  # of the pattern's surface, in a right angle
_SAMPLED_STEP = 0.75  # degrees, which is two samples to a row
_MOST_DETAILS = 5000  # of wires. More would swell the file
_EYE = {"x": 1.0, "y": -1.45, "z": 1.05}
# The diagonal of a view's box, in the eye's units. A model has more room if it has no colour bar.
_MODEL_SIZE, _BARE_SIZE, _PATTERN_SIZE = 1.3, 1.55, 2.1
_AXIS_LENGTH = 1.2  # of the pattern's, whose peak is at 1
_PLASMA = ["#0d0887", "#7e03a8", "#cc4778", "#f89540", "#fdc527"]  # less its palest yellow
_SYMBOLS = {
    Kind.SOURCE: ("circle", 7),
    Kind.PORT: ("circle-open", 10),
    Kind.LOAD: ("square", 5),
    Kind.NODE: ("diamond-open", 8),
    Kind.JOINT: ("circle", 3),
    Kind.FREE_END: ("circle-open", 4),
    Kind.EARTHED: ("diamond", 4),
}


class Lobes(NamedTuple):
    """The gain as a ratio, at even steps: θ from 0 to π/2 or π, and φ from 0 to just under 2π."""

    theta: Float[np.ndarray, " theta"]
    phi: Float[np.ndarray, " phi"]
    gain: Float[np.ndarray, "theta phi"]

    @classmethod
    def sampled(cls, gain: Callable[[np.ndarray, np.ndarray], Any], is_sphere: bool) -> Self:
        """Sample `gain(theta, phi)`, which broadcasts its angles, over the sky or the sphere."""
        rows = round(90 / _SAMPLED_STEP)
        theta = np.linspace(0, (1 + is_sphere) * math.pi / 2, (1 + is_sphere) * rows + 1)
        phi = np.linspace(0, math.tau, 4 * rows, endpoint=False)
        return cls(theta, phi, np.asarray(gain(theta[:, None], phi)))


def _plain(text: str) -> str:
    """Return `text` for the box under the pointer, in which plotly reads tags and entities."""
    return html.escape(printable(text), quote=False)


def _label(text: str) -> str:
    """Return `text` for the view itself, which reads tags and no entities. A space of no width
    keeps a "<" from opening a tag."""
    return printable(text).replace("<", "<\u200b")


def _at(points: Any) -> Trace:
    x, y, z = np.reshape(points, (-1, 3)).T
    return {"type": "scatter3d", "x": x, "y": y, "z": z}


def _joined(parts: Iterable[Shaped[np.ndarray, "point ..."]], gap: Any = np.nan) -> np.ndarray:
    """Put the parts end to end. A NaN after each lifts the pen."""
    return np.concatenate([x for part in parts for x in (part, np.full_like(part[:1], gap))])


def _lines(wires: Iterable[Points], name: str, **line: Any) -> Trace:
    return _at(_joined(wires)) | {"mode": "lines", "name": name, "line": line, "hoverinfo": "skip"}


def _points(places: Any, name: str, labels: Sequence[str], details: Sequence[str]) -> Trace:
    has_labels = 0 < sum(map(bool, labels)) <= MOST_LABELS
    return _at(places) | {
        "name": name,
        "mode": "markers+text" if has_labels else "markers",
        "text": list(map(_label, labels)) if has_labels else None,
        "hovertext": list(map(_plain, details)),
        "hoverinfo": "text+x+y+z",
    }


def _wires(scene: Scene) -> Trace:
    width = 5 if len(scene.wires) < 300 else 2
    if scene.currents is None:
        return _lines(scene.wires, "wire", color=COLOURS["wire"], width=width)
    currents, unit = _joined(scene.currents, 0), scene.current_unit
    bar = {"title": {"text": f"{unit}, peak"}, "thickness": 14, "len": 0.6, "exponentformat": "SI"}
    scale = {"colorscale": _PLASMA, "cmin": 0, "cmax": abs(currents).max() or 1, "colorbar": bar}
    return _lines(scene.wires, "wire", color=abs(currents), width=width + 2, **scale) | {
        "showlegend": False,
        "customdata": np.stack([abs(currents), np.angle(currents, deg=True)], -1).astype("f4"),
        "hoverinfo": None,
        "hovertemplate": f"%{{customdata[0]:.3~s}}{unit} at %{{customdata[1]:.0f}}°<br>"
        "(%{x:.4~g}, %{y:.4~g}, %{z:.4~g}) m<extra></extra>",
    }


def _model_traces(scene: Scene, box: Float[np.ndarray, "xyz 2"]) -> Iterator[Trace]:
    levels = [level for level in scene.interfaces if box[2, 0] <= level <= box[2, 1]]
    for level in levels:
        corners = [(x, y, level) for x, y in itertools.product(box[0], box[1])]
        plane = {"type": "mesh3d", "i": [0, 3], "j": [1, 2], "k": [2, 1], "hoverinfo": "skip"}
        legend = {"name": "ground", "legendgroup": "ground", "showlegend": level == levels[0]}
        yield _at(corners) | plane | legend | {"color": COLOURS["ground"], "opacity": 0.3}
    yield _wires(scene)
    if len(scene.wires) <= _MOST_DETAILS:
        speck = {"marker": {"size": 1, "color": COLOURS["tag"]}, "textfont_color": COLOURS["tag"]}
        yield _points(scene.tag_places(), "tag or name", scene.labels(), scene.details) | speck
    for name in dict.fromkeys(link.kind for link in scene.links):
        links = [link for link in scene.links if link.kind == name]
        trace = _lines([x.ends for x in links], name, color=COLOURS[name], width=3)
        details = [_plain(link.detail) for link in links for _ in range(3)]  # two ends and a gap
        yield trace | {"hovertext": details, "hoverinfo": "text"}
    for kind, (symbol, size) in _SYMBOLS.items():
        if marks := [mark for mark in scene.marks if mark.kind is kind]:
            places, labels = [mark.place for mark in marks], [mark.label for mark in marks]
            trace = _points(places, kind.value, labels, [x.detail or kind.value for x in marks])
            yield trace | {"marker": {"symbol": symbol, "size": size, "color": COLOURS[kind]}}
    for number, flag in enumerate(scene.flags, 1):
        name, colour = f"{'error' if flag.is_error else 'warning'} {number}", flag.colour
        group = {"legendgroup": name, "opacity": 0.6}
        if flag.wires:
            halo = _lines([scene.wires[wire] for wire in flag.wires], name, color=colour, width=14)
            yield halo | group | {"showlegend": False, "opacity": 0.35}
        if count := len(flag.places):
            trace = _points(flag.places, name, [f"({number})"] * count, [name] * count)
            marker = {"marker": {"symbol": "circle-open", "size": 14, "color": colour}}
            yield trace | marker | group | {"textfont": {"color": colour, "size": 16}, "opacity": 1}


def _figure(
    traces: Iterable[Trace], box: Float[np.ndarray, "xyz 2"], axes: list[Trace], size: float
) -> str:
    from plotly.graph_objects import Figure

    sides = np.ptp(box, axis=1)
    scene = {
        "aspectmode": "manual",
        "aspectratio": dict(zip("xyz", size * sides / np.linalg.norm(sides), strict=True)),
        "camera": {"eye": _EYE},
    }
    for name, limits, axis in zip("xyz", box, axes, strict=True):
        scene[f"{name}axis"] = axis | {"range": limits.tolist(), "showspikes": False}
    layout = {"scene": scene, "template": "none", "margin": dict.fromkeys("lrtb", 0)}
    legend = {"orientation": "h", "x": 0, "y": 0, "yanchor": "top"}
    return Figure(list(traces), layout | {"legend": legend}).to_json()


def model_view(scene: Scene) -> str:
    box = scene.box()
    axes = [{"title": {"text": f"{name} (m)"}, "zeroline": False} for name in "xyz"]
    size = _BARE_SIZE if scene.currents is None else _MODEL_SIZE
    return _figure(_model_traces(scene, box), box, axes, size)


def _thinned(lobes: Lobes) -> tuple[Float[np.ndarray, "row column"], ...]:
    """Return θ, φ and the gain of the strongest sample in each cell of a coarser grid.

    So narrow lobes stay in the picture, and every corner is a true value in its true direction.
    """
    stride, last = math.ceil(lobes.phi.size / 4 / _MOST_ROWS), lobes.theta.size - 1
    within = np.arange(stride)
    # The first and the last θ are cells of their own, so that the surface closes there.
    inner = np.minimum(np.arange(1, last, stride)[:, None] + within, last - 1)
    rows = np.vstack([0 * within, inner, 0 * within + last])
    columns = np.arange(0, lobes.phi.size, stride)[:, None] + within
    columns = np.minimum(np.vstack([columns, columns[:1]]), lobes.phi.size - 1)
    cells = lobes.gain[rows[:, None, :, None], columns[None, :, None, :]]
    down, across = np.divmod(cells.reshape(len(rows), len(columns), -1).argmax(axis=-1), stride)
    row, column = np.take_along_axis(rows, down, 1), np.take_along_axis(columns, across.T, 1).T
    return lobes.theta[row], lobes.phi[column], lobes.gain[row, column]


def pattern_view(lobes: Lobes) -> str:
    """Draw the gain as a surface, whose radius is the decibels over a floor."""
    theta, phi, gain = _thinned(lobes)
    dbi = 10 * np.log10(np.maximum(gain, np.finfo("f4").tiny))
    top = math.ceil(dbi.max())
    radius = np.maximum(1 + (dbi - top) / _RANGE_DB, 0)
    x, y = (radius * np.sin(theta) * each(phi) for each in (np.cos, np.sin))
    arrays = {"x": x, "y": y, "z": radius * np.cos(theta), "intensity": dbi}
    arrays["customdata"] = np.stack([dbi, np.degrees(theta), np.degrees(phi)], axis=-1)
    flat = {name: each.reshape(dbi.size, *each.shape[2:]) for name, each in arrays.items()}
    corner = np.arange(dbi.size).reshape(dbi.shape)[:-1, :-1].ravel()
    below = corner + dbi.shape[1]
    triangles = np.hstack([[corner, below, corner + 1], [corner + 1, below, below + 1]])
    surface = {name: each.astype("f4") for name, each in flat.items()} | {
        "type": "mesh3d",
        **dict(zip("ijk", triangles, strict=True)),
        "colorscale": "Viridis",
        "cmin": top - _RANGE_DB,
        "cmax": top,
        "colorbar": {"title": {"text": "Gain (dBi)"}, "thickness": 14, "len": 0.6},
        "lighting": {"ambient": 0.65, "diffuse": 0.5, "specular": 0.1},
        "hovertemplate": "%{customdata[0]:.2f} dBi<br>θ = %{customdata[1]:.1f}°, "
        "φ = %{customdata[2]:.1f}°<extra></extra>",
    }
    has_ground = lobes.theta[-1] < 0.75 * math.pi
    box = _AXIS_LENGTH * np.array([[-1, 1], [-1, 1], [-0.05 if has_ground else -1, 1]])
    return _figure([surface, *_compass()], box, [{"visible": False}] * 3, _PATTERN_SIZE)


def _compass() -> Iterator[Trace]:
    """Yield the horizon at the top of the scale, and the three axes with their names."""
    turn, tips = np.linspace(0, math.tau, 91), 0.95 * _AXIS_LENGTH * np.eye(3)
    horizon = np.stack([np.cos(turn), np.sin(turn), 0 * turn], axis=-1)
    axes = [np.stack([0 * tip, tip]) for tip in tips]
    yield _lines([horizon, *axes], "axes", color="grey", width=2) | {"showlegend": False}
    names = {"mode": "text", "text": ["+x", "+y", "+z"], "hoverinfo": "skip", "showlegend": False}
    yield _at(tips) | names
