"""A model as it is drawn, in metres and plain words. A figure and a page show the same scene."""

import enum
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Complex, Float

from hedjax.io.nec import Deck
from hedjax.io.results.grounds import strata
from hedjax.model.antenna import Antenna, Line, Load, Port
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.wires.geometry import Placement

Point = Float[np.ndarray, " xyz"]
Points = Float[np.ndarray, "point xyz"]

MOST_LABELS = 60  # more hide each other
_SAMPLES, _SAMPLES_A_WIRE = 20_000, (3, 200)  # of the current: in all, and the range for one wire
_MARGIN = 0.06  # round the wires, of their longest side
_FLATTEST = 0.25  # the shortest side of the box, over its longest
_FARTHEST_GROUND = 1.5  # in sizes of the model. One farther off would leave the wires a speck
_NODE_OFFSET = np.array([0.0, 0.0, 0.12])  # from what a node is connected to, in the same sizes
_LOAD_UNITS = {"resistance": "Ω", "inductance": "H", "capacitance": "F", "impedance": "Ω"}


class Kind(enum.Enum):
    """The things that are marked on a model. Each value is the name in a legend."""

    SOURCE = "source"
    PORT = "receiving port"
    LOAD = "load"
    NODE = "node, on no wire"
    JOINT = "joint"
    FREE_END = "free end"
    EARTHED = "end on the ground"


# By the `Kind` of a mark, or the kind of a link.
COLOURS: dict[Kind | str, str] = {
    Kind.SOURCE: "#2ca02c",
    Kind.PORT: "#2ca02c",
    Kind.LOAD: "#9467bd",
    Kind.NODE: "#555555",
    Kind.JOINT: "#000000",
    Kind.FREE_END: "#000000",
    Kind.EARTHED: "#8c564b",
    "line": "#17becf",
    "network": "#e377c2",
    "transformer": "#bcbd22",
    "wire": "#1f77b4",
    "tag": "#14507a",
    "ground": "#d2b48c",
}


class Mark(NamedTuple):
    kind: Kind
    place: Point
    label: str = ""  # which stands beside it
    detail: str = ""  # which a page shows under the pointer


class Connection(NamedTuple):
    """A line, a network or a transformer, which is drawn straight between its ends."""

    kind: str
    ends: Points
    detail: str


class Flag(NamedTuple):
    """A warning or an error, with the wires of the scene that it is about and where to say so."""

    text: str
    is_error: bool
    wires: tuple[int, ...] = ()
    places: tuple[Point, ...] = ()

    @property
    def colour(self) -> str:
        return "#d62728" if self.is_error else "#f07800"


class Scene(NamedTuple):
    wires: Sequence[Points]
    tags: Sequence[str]  # of each wire, or "" for none
    details: Sequence[str]  # of each wire
    interfaces: Sequence[float]  # the heights of the ground's, from the top
    marks: Sequence[Mark] = ()
    links: Sequence[Connection] = ()
    flags: Sequence[Flag] = ()
    comments: Sequence[str] = ()
    currents: Sequence[Complex[np.ndarray, " point"]] | None = None  # at the points of each wire
    current_unit: str = "A"

    def with_currents(self, amperes_at: Callable[[Float[np.ndarray, " place"]], Any]) -> Self:
        """Add the currents, which `amperes_at` gives as (wire, place) for fractions of a wire."""
        at = np.linspace(0, 1, 1 + np.clip(_SAMPLES // len(self.wires), *_SAMPLES_A_WIRE))
        wires, currents = [], []
        for points, amperes in zip(self.wires, np.asarray(amperes_at(at)), strict=True):
            fractions = np.union1d(at, _fractions(points))  # which keeps the corners
            wires.append(along(points, fractions))
            currents.append(np.interp(fractions, at, amperes))
        return self._replace(wires=wires, currents=currents)

    def box(self) -> Float[np.ndarray, "xyz 2"]:
        """Return the limits of a view that holds the model, and the ground if that is near."""
        points = np.vstack([*self.wires, *(mark.place for mark in self.marks)])
        low, high = points.min(axis=0), points.max(axis=0)
        size = (high - low).max() or 1.0
        for level in self.interfaces:
            if max(low[2] - level, level - high[2]) < _FARTHEST_GROUND * size:
                low[2], high[2] = min(low[2], level), max(high[2], level)
        size = max(size, high[2] - low[2])
        sides = np.maximum(high - low, _FLATTEST * size) + 2 * _MARGIN * size
        limits = (low + high)[:, None] / 2 + sides[:, None] * [-0.5, 0.5]
        if self.interfaces and low[2] <= 0 < high[2]:  # spare room goes to the sky
            limits[2] += low[2] - _MARGIN * size - limits[2, 0]
        return limits

    def tag_places(self) -> Points:
        """Return a place on each wire for its tag, which is clear of a feed at the middle."""
        return np.array([along(points, 0.75) for points in self.wires])

    def labels(self) -> list[str]:
        """Return the tag to show on each wire: all of them, else each tag once, else none."""
        firsts = {tag: number for number, tag in reversed(list(enumerate(self.tags)))}
        once = [tag * (firsts[tag] == number) for number, tag in enumerate(self.tags)]
        for labels in (list(self.tags), once):
            if sum(map(bool, labels)) <= MOST_LABELS:
                return labels
        return [""] * len(self.tags)


def _fractions(points: Points) -> Float[np.ndarray, " point"]:
    arc = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
    return arc / (arc[-1] or 1)


def along(points: Points, fractions: Any) -> Float[np.ndarray, "*place xyz"]:
    """Return the places at these fractions of a wire's length."""
    own = _fractions(points)
    return np.stack([np.interp(fractions, own, x) for x in points.T], axis=-1)


def length_of(points: Points) -> float:
    return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())


def interfaces_of(ground: Ground) -> list[float]:
    depths = np.cumsum([layer.thickness for layer in strata(ground)[0]])
    return [0.0, *(-depths).tolist()] if ground.has_interface else []


def _describe_load(load: Load) -> str:
    given = {name: getattr(load, name) for name in _LOAD_UNITS}
    parts = [
        f"{np.ravel(value)[0]:.4g} {_LOAD_UNITS[name]}"
        for name, value in given.items()
        if value is not None
    ]
    return (" ∥ " if load.parallel else " + ").join(parts)


def _describe_link(link: Any) -> str:
    if isinstance(link, Line):
        ohms, metres = np.ravel(link.impedance)[0], np.ravel(link.length)[0]
        return f"{'crossed ' * link.crossed}line of {ohms:.4g} Ω, {metres:.4g} m"
    if hasattr(link, "turns"):
        return f"transformer of 1:{np.ravel(link.turns)[0]:.4g} turns"
    return "network"


def _place_of(terminal: Any, wires: Sequence[Points], nodes: dict[str, Point]) -> Point:
    if isinstance(terminal, Port):
        return along(wires[terminal.wire], float(terminal.at))
    return nodes[terminal.name]


def _node_places(antenna: Antenna, wires: Sequence[Points]) -> dict[str, Point]:
    """A node has no place, so each that a port or a line uses is put over its neighbours."""
    pairs: list[Any] = [(line.first, line.second) for line in antenna.lines]
    terminals: list[Any] = [*antenna.ports, *itertools.chain(*pairs)]
    waiting = {each.name: list[Point]() for each in terminals if not isinstance(each, Port)}
    points, nodes = np.vstack(wires), dict[str, Point]()
    offset = _NODE_OFFSET * np.ptp(points, axis=0).max()
    beside: dict[str, list[str]] = {name: [] for name in waiting}
    for node, other in (each for pair in pairs for each in (pair, pair[::-1])):
        if isinstance(other, Port) and not isinstance(node, Port):
            waiting[node.name].append(_place_of(other, wires, nodes))
        elif not isinstance(node, Port):
            beside[node.name].append(other.name)
    while waiting:
        name = max(waiting, key=lambda each: len(waiting[each]))
        place = np.mean(waiting.pop(name) or points, axis=0) + offset
        while nodes and np.isclose(place, list(nodes.values())).all(axis=1).any():
            place = place + np.roll(offset, 1)
        nodes[name] = place
        for other in waiting.keys() & beside[name]:
            waiting[other].append(place)
    return nodes


def _end_marks(antenna: Antenna, wires: Sequence[Points], has_ground: bool) -> Iterator[Mark]:
    """Yield the joints as the solver has them, and the ends that are joined to nothing."""
    points, joints = np.vstack(wires), np.array(antenna._joints)
    last = np.cumsum([len(wire) for wire in wires]) - 1
    is_end = np.isin(np.arange(len(points)), [0, *last, *(last + 1)])
    _, firsts, counts = np.unique(joints, return_index=True, return_counts=True)
    for first, count in zip(firsts, counts, strict=True):
        if count > 1:
            yield Mark(Kind.JOINT, points[first], detail=f"joint of {count} wires")
        elif is_end[first]:
            is_earthed = has_ground and points[first, 2] == 0
            yield Mark(Kind.EARTHED if is_earthed else Kind.FREE_END, points[first])


def _of_antenna(
    antenna: Antenna, interfaces: Sequence[float], port_kind: Kind, node_loads: Sequence[Any]
) -> Scene:
    wires = [np.asarray(wire.points, float) for wire in antenna.wires]
    details = [
        f"{length_of(points):.5g} m long, radius {1e3 * float(wire.radius):.4g} mm"
        for wire, points in zip(antenna.wires, wires, strict=True)
    ]
    nodes = _node_places(antenna, wires)
    marks = list(_end_marks(antenna, wires, bool(interfaces)))
    marks += [Mark(Kind.NODE, place, detail=f"node of {name}") for name, place in nodes.items()]
    for number, port in enumerate(antenna.ports, 1):
        name, place = f"port {number}", _place_of(port, wires, nodes)
        marks.append(Mark(port_kind, place, name * (len(antenna.ports) > 1), name))
    for load in antenna.loads:
        if load.at is not None and load.wire is not None:
            place = along(wires[load.wire], float(load.at))
            marks.append(Mark(Kind.LOAD, place, detail=_describe_load(load)))
        elif load.wire is not None:
            details[load.wire] += f", loaded in each metre by {_describe_load(load)}"
    for load in node_loads:  # which run in chains, from the node that a line ends at
        first, second = (node.name for node in load.between)
        if first in nodes:
            nodes[second] = nodes[first]
            marks.append(Mark(Kind.LOAD, nodes[first], detail=_describe_load(load)))
    connections = []
    for line in antenna.lines:
        ends = np.array([_place_of(end, wires, nodes) for end in (line.first, line.second)])
        connections.append(Connection(type(line).__name__.lower(), ends, _describe_link(line)))
    return Scene(wires, [""] * len(wires), details, interfaces, marks, connections)


def scene_of_deck(deck: Deck, interfaces: Sequence[float] | None = None) -> Scene:
    """Return the antenna of a deck with its tags and comments, over its ground or `interfaces`."""
    account = deck._account
    interfaces = interfaces_of(deck.ground) if interfaces is None else interfaces
    port_kind = Kind.PORT if account.wave else Kind.SOURCE
    node_loads = [deck.antenna.loads[load.number] for load in account.node_loads]
    scene = _of_antenna(deck.antenna, interfaces, port_kind, node_loads)
    if not account.wires:  # a lone dipole
        return scene
    details = [
        f"tag {origin.tag}, line {origin.line}: {detail}"
        for origin, detail in zip(account.wires, scene.details, strict=True)
    ]
    tags = [str(origin.tag or "") for origin in account.wires]
    comments = [text for card in account.source.comments if (text := card.note.strip())]
    return scene._replace(tags=tags, details=details, comments=comments)


def scene_of_copies(element: Scene, layout: Dipoles, names: Sequence[str]) -> Scene:
    """Return a copy of the `element`'s wires at each place, as `Antenna.placed` has them.

    The first wire of a copy has its name for a tag.
    """
    placement, count = Placement.of(layout), len(names)
    placement = Placement(*(np.broadcast_to(field, count) for field in placement))
    origins = np.stack([placement.x, placement.y, np.broadcast_to(layout.height, count)], axis=-1)
    points, others = np.vstack(element.wires), len(element.wires) - 1
    copy = np.arange(count).repeat(len(points))
    moved = placement.turned(copy, np.tile(points, (count, 1))) + origins[copy]
    stops = np.cumsum([len(wire) for wire in element.wires] * count)
    return element._replace(
        wires=np.split(moved, stops[:-1]),
        tags=[tag for name in names for tag in (name, *[""] * others)],
        details=[f"{name}, {detail}" for name in names for detail in element.details],
        marks=(),
        links=(),
    )


def scene_of_dipoles(dipoles: Dipoles, names: Sequence[str], ground: Ground) -> Scene:
    """Return wires to scale, and Hertzian dipoles as strokes that are short beside the array."""
    fields = dipoles.x, dipoles.y, dipoles.height, dipoles.angle, dipoles.tilt
    x, y, z, angle, tilt = (np.broadcast_to(field, len(names)) for field in fields)
    centres = np.stack([x, y, z], axis=-1)
    stroke = (np.ptp(centres, axis=0).max() or 1.0) * min(0.06, 0.45 / math.sqrt(len(names)))
    axes = np.stack([np.cos(angle) * np.cos(tilt), np.sin(angle) * np.cos(tilt), np.sin(tilt)], -1)
    arms = axes * np.reshape(stroke if dipoles.length is None else dipoles.length, (-1, 1)) / 2
    wires = list(np.stack([centres - arms, centres + arms], axis=1))
    return Scene(wires, names, names, interfaces_of(ground))
