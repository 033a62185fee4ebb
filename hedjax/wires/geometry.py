"""An antenna or array of wires becomes plain arrays in SI units, and the solver sees only those.

An array is one or more copies with the same connections. Straight dipoles are copies of one wire.
A field that depends on nothing traced stays in NumPy, so that it can be checked and meshed.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Complex, Float, Inexact, Int

from hedjax.model.antenna import Antenna, Network, ends_of
from hedjax.model.dipoles import Dipoles
from hedjax.numerics.arrays import AnyArray, is_traced, namespace, wide


class Topology(NamedTuple):
    """The counts and the connections of an array are static, and are held here.

    A gap is where a voltage is applied to a wire. The gaps are the ports on wires, then the other
    ends of lines, and then the lumped loads. The first two kinds are the terminals. A line is here
    any link of the circuit, and may also end at a node. The nodes are numbered after the terminals.
    """

    point_counts: tuple[int, ...]  # of each wire
    joints: tuple[int, ...] | None  # of each point; None if they are to be found from the points
    gap_wires: tuple[int, ...]
    default_gaps: tuple[bool, ...]  # whether the width of each gap is left to the solver
    lookalikes: tuple[int, ...]  # for each copy, a number that those of one geometry share
    heights_vary: bool  # whether a derivative in them may be taken
    terminals: int = 1  # of one copy
    nodes: int = 0
    port_places: tuple[int, ...] = (0,)  # the terminal or the node of each port
    line_ends: tuple[int, ...] = ()  # the same, two for each line
    reciprocal: bool = True  # false if there is a network, which may not be
    is_dipoles: bool = False
    is_placed: bool = False  # whether it is an antenna with a layout
    is_deck: bool = False  # a deck's wires may cross and graze the ground, as NEC lets them
    # Where one of these is false, the far field spares some work.
    may_slope: bool = True
    may_be_buried: bool = True

    @property
    def copies(self) -> int:
        return len(self.lookalikes)

    @property
    def ports(self) -> int:
        return len(self.port_places)

    @property
    def wires(self) -> int:
        return len(self.point_counts)

    @property
    def wire_of_point(self) -> Int[np.ndarray, " point"]:
        return np.repeat(np.arange(self.wires), self.point_counts)

    @property
    def last_points(self) -> Int[np.ndarray, " wire"]:
        return np.cumsum(self.point_counts) - 1

    @property
    def first_points(self) -> Int[np.ndarray, " wire"]:
        return self.last_points + 1 - self.point_counts

    @property
    def pieces(self) -> Int[np.ndarray, " piece"]:
        """Each straight piece is known by the number of its first point."""
        return np.delete(np.arange(sum(self.point_counts)), self.last_points)


class Geometry(NamedTuple):
    """The wires of each copy are raised to its height, but not yet turned or moved."""

    points: Float[AnyArray, "*batch copy point xyz"]
    radius: Float[AnyArray, "*batch copy wire"]  # of the metal
    jacket: Float[AnyArray, "*batch copy wire"]  # the outer radius
    jacket_permittivity: Complex[AnyArray, "*batch copy wire"]
    resistivity: Float[AnyArray, "*batch copy wire"]  # 0 for a perfect conductor
    at: Float[AnyArray, "*batch copy gap"]  # as a fraction of the wire
    gap: Float[AnyArray, "*batch copy gap"]  # the width, of no use where it is the default


class Placement(NamedTuple):
    """Each copy stands at x and y, and is turned by some radians about the z axis."""

    x: Float[AnyArray, "*batch copy"]
    y: Float[AnyArray, "*batch copy"]
    turn: Float[AnyArray, "*batch copy"]

    @classmethod
    def of(cls, layout: Dipoles) -> "Placement":
        return cls(wide(layout.x), wide(layout.y), wide(layout.angle) - math.pi / 2)

    @property
    def middle(self) -> Float[AnyArray, " xyz"]:
        """The solver measures from the middle of the array, so as to keep its digits."""
        return namespace(self).stack([self.x.mean(), self.y.mean(), np.zeros(())])

    def turned(
        self, copy: Int[AnyArray, " n"], vectors: Float[AnyArray, "n xyz"]
    ) -> Float[AnyArray, "n xyz"]:
        """Turn each of the `vectors` with its `copy`."""
        xp, (u, v, z) = namespace(self, copy, vectors), vectors.T
        cos, sin = xp.cos(self.turn)[copy], xp.sin(self.turn)[copy]
        return xp.stack([cos * u - sin * v, sin * u + cos * v, z], axis=-1)

    def moved(
        self, copy: Int[AnyArray, " n"], points: Float[AnyArray, "n xyz"]
    ) -> Float[AnyArray, "n xyz"]:
        """Turn and move each of the `points` with its `copy`. The result is from the `middle`."""
        xp = namespace(self, copy, points)
        origins = xp.stack([self.x, self.y, np.zeros(self.x.shape)], axis=-1) - self.middle
        return self.turned(copy, points) + origins[copy]


def side_by_side(values: list[Inexact[AnyArray, "..."]]) -> Inexact[AnyArray, "... value"]:
    """Stack on a new last axis. Concrete numbers go in as one constant, to keep a trace short."""
    xp = namespace(values)
    if any(np.ndim(value) for value in values):
        return xp.stack(xp.broadcast_arrays(*values), axis=-1)
    traced = [n for n, value in enumerate(values) if is_traced(value)]
    fixed = np.array([0.0 if is_traced(value) else value for value in values])
    if not traced:
        return fixed
    varied = xp.stack([values[n] for n in traced])
    return xp.asarray(fixed, xp.result_type(fixed, varied)).at[np.array(traced)].set(varied)


def _lookalikes(copies: int, *fields: Float[AnyArray, "... #copy"]) -> tuple[int, ...]:
    """Number the copies so that those with the same values in all `fields` share a number."""
    varied = [field for field in fields if np.shape(field)[-1:] not in ((), (1,))]
    if is_traced(varied):
        return tuple(range(copies))
    rows = np.concatenate([np.zeros((1, copies)), *(each.reshape(-1, copies) for each in varied)])
    return tuple(np.unique(rows, axis=1, return_inverse=True)[1].ravel().tolist())


def of_dipoles(
    wires: Dipoles,
    wire_conductivity: Float[AnyArray, "... #copy"] | None = None,
    gap: Float[AnyArray, "... #copy"] | None = None,
) -> tuple[Topology, Geometry, Placement]:
    """Describe straight wires that are fed at their middles. The fields only broadcast."""
    length, tilt, height, radius = map(wide, (wires.length, wires.tilt, wires.height, wires.radius))
    xp, half = namespace(length, tilt, height), length / 2
    slopes = is_traced(tilt) or bool(np.any(tilt))
    along, rise = (half * xp.cos(tilt), half * xp.sin(tilt)) if slopes else (half, np.zeros(()))
    resistivity = np.zeros(()) if wire_conductivity is None else 1 / wide(wire_conductivity)
    width = np.ones(()) if gap is None else wide(gap)
    copies = (wires.shape or (1,))[-1]
    topology = Topology(
        point_counts=(2,),
        joints=(0, 1),
        gap_wires=(0,),
        default_gaps=(gap is None,),
        lookalikes=_lookalikes(copies, half, tilt, height, radius, resistivity, width),
        heights_vary=is_traced(height) or (slopes and is_traced(rise)),
        is_dipoles=True,
        may_slope=slopes,
        may_be_buried=slopes or is_traced(height) or bool(np.any(height < 0)),
    )
    along, rise, middle = xp.broadcast_arrays(along, rise, height)
    ends = [xp.stack([0 * along, side * along, middle + side * rise], axis=-1) for side in (-1, 1)]
    geometry = Geometry(
        points=xp.stack(ends, axis=-2),
        radius=radius[..., None],
        jacket=radius[..., None],
        jacket_permittivity=np.ones(1, complex),
        resistivity=resistivity[..., None],
        at=np.full(1, 0.5),
        gap=width[..., None],
    )
    return topology, geometry, Placement.of(wires)


def of_antenna(antenna: Antenna) -> tuple[Topology, Geometry, Placement]:
    """Describe an antenna, placed or not. The fields only broadcast."""
    wires, layout = antenna.wires, antenna.layout or Dipoles(0.0, 0.0)
    terminals, places = antenna._terminals, (*antenna.ports, *ends_of(antenna._links))
    numbers = (*terminals.of_ports, *terminals.of_ends)
    gaps: list[Any] = [places[numbers.index(gap)] for gap in range(terminals.gaps)]
    lumped = (load for load in antenna.loads if load.at is not None)
    # A load is in series with a terminal only if it has the very same gap.
    shared = zip(lumped, terminals.of_loads, strict=True)
    gaps += [load if terminal < 0 else gaps[terminal] for load, terminal in shared]

    points = namespace([wire.points for wire in wires]).concatenate([w.points for w in wires])
    height = wide(layout.height)
    points = wide(points) + height[..., None, None] * np.array([0.0, 0.0, 1.0])
    others = {
        "radius": [wire.radius for wire in wires],
        "jacket": [(wire.insulation or wire).radius for wire in wires],
        "jacket_permittivity": [
            wire.insulation.permittivity + 0j if wire.insulation else 1 + 0j for wire in wires
        ],
        "resistivity": [0.0 if w.conductivity is None else 1 / w.conductivity for w in wires],
        "at": [gap.at for gap in gaps],
        "gap": [1.0 if gap.gap is None else gap.gap for gap in gaps],
    }
    topology = Topology(
        point_counts=tuple(len(wire.points) for wire in wires),
        joints=antenna._joints,
        gap_wires=tuple(gap.wire for gap in gaps),
        default_gaps=tuple(gap.gap is None for gap in gaps),
        lookalikes=_lookalikes((layout.shape or (1,))[-1], height),
        heights_vary=is_traced(points),
        terminals=terminals.gaps,
        nodes=terminals.nodes,
        port_places=terminals.of_ports,
        line_ends=terminals.of_ends,
        reciprocal=not any(isinstance(line, Network) for line in antenna.lines),
        is_placed=antenna.layout is not None,
        is_deck=antenna._lenient,
    )
    geometry = Geometry(points, **{name: wide(side_by_side(x)) for name, x in others.items()})
    return topology, geometry, Placement.of(layout)
