"""Any antenna or array of wires as plain arrays in SI units, which is all that the solver sees.

It is one or more copies with the same connections. Straight dipoles are copies of one wire. A field
that depends on nothing traced stays in NumPy, so that it can be checked and planned for.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hedjax.model.antenna import Antenna, Network
from hedjax.model.dipoles import Dipoles
from hedjax.numerics.arrays import AnyArray, is_traced, namespace, wide


class Topology(NamedTuple):
    """What is static. The gaps are the ports, then the other ends of lines, then lumped loads."""

    point_counts: tuple[int, ...]  # of each wire
    joints: tuple[int, ...] | None  # of each point; None if they are to be found from the points
    gap_wires: tuple[int, ...]
    ports: int
    terminals: int  # the gaps that are ports or ends of lines
    line_ends: tuple[int, ...]  # their gaps, two for each line
    reciprocal: bool
    default_gaps: tuple[bool, ...]
    lookalikes: tuple[int, ...]  # for each copy, a number that those of one shape share
    name: str  # of a copy in messages: "wire" for dipoles, "copy", or "" for a lone antenna
    lenient: bool
    heights_vary: bool  # whether a derivative in them may be taken

    @property
    def wire_of_point(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.point_counts)), self.point_counts)

    @property
    def last_points(self) -> np.ndarray:
        return np.cumsum(self.point_counts) - 1

    @property
    def first_points(self) -> np.ndarray:
        return self.last_points + 1 - self.point_counts

    @property
    def pieces(self) -> np.ndarray:
        """The first point of each straight piece."""
        return np.delete(np.arange(sum(self.point_counts)), self.last_points)


class Shape(NamedTuple):
    """Each field has the axes (*batch, copy), and then those noted."""

    points: AnyArray  # (point, xyz): x and y before the copy is turned and moved, and the height
    radius: AnyArray  # (wire,), of the metal
    jacket: AnyArray  # (wire,), the outer radius
    jacket_permittivity: AnyArray  # (wire,)
    resistivity: AnyArray  # (wire,), 0 for a perfect conductor
    at: AnyArray  # (gap,)
    gap: AnyArray  # (gap,), of no use where it is the default


class Placement(NamedTuple):
    """Each field has the axes (*batch, copy)."""

    x: AnyArray
    y: AnyArray
    turn: AnyArray

    @classmethod
    def of(cls, layout: Dipoles) -> "Placement":
        return cls(wide(layout.x), wide(layout.y), wide(layout.angle) - math.pi / 2)

    def moved(self, copy: AnyArray, vectors: AnyArray, are_points: bool = True) -> AnyArray:
        """(n, xyz) `vectors` of each `copy`, about the middle of the array. No batch axes."""
        xp = namespace(self, copy, vectors)
        x, y, turn = (xp.asarray(each) for each in self)
        cos, sin, (u, v, z) = xp.cos(turn)[copy], xp.sin(turn)[copy], vectors.T
        east, north = ((each - each.mean())[copy] if are_points else 0 for each in (x, y))
        return xp.stack([cos * u - sin * v + east, sin * u + cos * v + north, z], axis=-1)


def stacked(values: list[Any]) -> AnyArray:
    """On a new last axis. Concrete values go in as one constant, which keeps a trace short."""
    if any(np.ndim(value) for value in values):
        xp = namespace(values)
        return xp.stack(xp.broadcast_arrays(*values), axis=-1)
    traced = [n for n, value in enumerate(values) if is_traced(value)]
    fixed = np.array([0.0 if is_traced(value) else value for value in values])
    if not traced:
        return fixed
    xp = namespace(values)
    varied = xp.stack([values[n] for n in traced])
    return xp.asarray(fixed, xp.result_type(fixed, varied)).at[np.array(traced)].set(varied)


def _lookalikes(count: int, *fields: AnyArray) -> tuple[int, ...]:
    """For fields that have the copies on their last axis, or one value for all."""
    varied = [field for field in fields if np.shape(field)[-1:] not in ((), (1,))]
    if is_traced(varied):
        return tuple(range(count))
    rows = np.concatenate([np.zeros((1, count)), *(each.reshape(-1, count) for each in varied)])
    return tuple(np.unique(rows, axis=1, return_inverse=True)[1].ravel().tolist())


def of_dipoles(
    wires: Dipoles, conductivity: AnyArray | None, gap: AnyArray | None
) -> tuple[Topology, Shape, Placement]:
    """The fields broadcast to (*batch, copy), with their own axes after."""
    half, tilt, height, radius = map(wide, (wires.length, wires.tilt, wires.height, wires.radius))
    xp, half, count = namespace(half, tilt, height), half / 2, (wires.shape or (1,))[-1]
    level = not is_traced(tilt) and not np.any(tilt)
    along, rise = (half, np.zeros(())) if level else (half * xp.cos(tilt), half * xp.sin(tilt))
    along, rise, middle = xp.broadcast_arrays(along, rise, height)
    ends = [xp.stack([0 * along, side * along, middle + side * rise], axis=-1) for side in (-1, 1)]
    resistivity = np.zeros(()) if conductivity is None else 1 / wide(conductivity)
    width = np.ones(()) if gap is None else wide(gap)
    each = radius, radius, np.ones((), complex), resistivity, np.full((), 0.5), width
    alike = _lookalikes(count, half, tilt, height, radius, resistivity, width)
    varies = is_traced(height, rise)
    return (
        Topology((2,), (0, 1), (0,), 1, 1, (), True, (gap is None,), alike, "wire", False, varies),
        Shape(xp.stack(ends, axis=-2), *(value[..., None] for value in each)),
        Placement.of(wires),
    )


def of_antenna(antenna: Antenna) -> tuple[Topology, Shape, Placement]:
    """The same for an `Antenna`."""
    wires, layout = antenna.wires, antenna.layout or Dipoles(0.0, 0.0)
    gaps: list[Any] = list(antenna.ports)
    ends = (end for line in antenna.lines for end in (line.first, line.second))
    for end, number in zip(ends, antenna._terminals, strict=True):
        gaps += [end] * (number == len(gaps))
    terminals = len(gaps)
    lumped = (load for load in antenna.loads if load.at is not None)
    # A load is in series with a terminal only if it has the very same gap.
    shared = zip(lumped, antenna._load_terminals, strict=True)
    gaps += [load if terminal < 0 else gaps[terminal] for load, terminal in shared]

    points = namespace([wire.points for wire in wires]).concatenate([w.points for w in wires])
    height = wide(layout.height)
    points = wide(points) + height[..., None, None] * np.array([0.0, 0.0, 1.0])
    jackets = [wire.insulation for wire in wires]
    fields = (
        [wire.radius for wire in wires],
        [(jacket or wire).radius for jacket, wire in zip(jackets, wires, strict=True)],
        [jacket.permittivity + 0j if jacket else 1 + 0j for jacket in jackets],
        [0.0 if wire.conductivity is None else 1 / wire.conductivity for wire in wires],
        [gap.at for gap in gaps],
        [1.0 if gap.gap is None else gap.gap for gap in gaps],
    )
    topology = Topology(
        point_counts=tuple(len(wire.points) for wire in wires),
        joints=antenna._joints,
        gap_wires=tuple(gap.wire for gap in gaps),
        ports=len(antenna.ports),
        terminals=terminals,
        line_ends=antenna._terminals,
        reciprocal=not any(isinstance(line, Network) for line in antenna.lines),
        default_gaps=tuple(gap.gap is None for gap in gaps),
        lookalikes=_lookalikes((layout.shape or (1,))[-1], height),
        name="copy" if antenna.layout else "",
        lenient=antenna._lenient,
        heights_vary=is_traced(points),
    )
    placement = Placement.of(layout)
    return topology, Shape(points, *(wide(stacked(each)) for each in fields)), placement
