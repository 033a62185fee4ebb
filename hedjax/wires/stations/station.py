"""Copies of a reduced element, coupled and solved: in NumPy if concrete, or else in pure JAX."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hedjax.numerics import linear
from hedjax.numerics.arrays import AnyArray, is_traced, namespace, without_gradient
from hedjax.numerics.pairs import listed
from hedjax.numerics.summation import summed
from hedjax.wires import basis
from hedjax.wires.stations.tables import COPY_PAIRS, Table
from hedjax.wires.structure import Placement, Topology
from hedjax.wires.system import terminal_voltages

_NODE_PAIRS_A_BLOCK = 1 << 13  # which fit the processor's cache


class Level(NamedTuple):
    """A rule for the pairs whose middles are `spacing` or more apart."""

    spacing: Any
    table: Table
    dipoles: Any  # (mode, node), in metres


class Coupled(NamedTuple):
    """Solved copies. The last axis of the first two is the port that is fed 1 A."""

    impedance: AnyArray  # (port, port), in ohms
    amplitudes: AnyArray  # (mode, copy, port)
    station: "Station"
    placement: Placement  # of the copies' middles

    def panels(self) -> tuple[AnyArray, AnyArray, AnyArray]:
        """The `start`, `step` and `currents` of a `Solution`."""
        (start, step, currents), (x, y, _) = self.station.panels, self.placement
        xp, (modes, copies, ports) = namespace(self), self.amplitudes.shape
        copy, panel = np.indices((copies, len(start))).reshape(2, -1)
        start = self.placement.moved(copy, start[panel]) + xp.stack([x.mean(), y.mean(), 0.0])
        currents = currents.reshape(-1, modes) @ self.amplitudes.swapaxes(0, 1)
        step = self.placement.moved(copy, step[panel], False)
        return start, step, currents.reshape(len(copy), basis.SHAPES, ports)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Station:
    """An element at one frequency on one ground, ready for any layout within its gap and reach."""

    topology: Topology = field(metadata={"static": True})
    own: Any  # (mode, mode), in ohms
    lines: Any  # as in `Circuit`
    middle: Any  # x + jy of the point that the tables are about
    levels: tuple[Level, ...]
    panels: tuple[Any, Any, Any]  # their starts, their steps, and (panel, point, mode)
    roomy: "Station | None" = None  # with fewer modes, for layouts with no pair at the first level

    def for_search(self) -> "Station":
        """With rough finite values for copies that are too near, which a descent passes by."""
        levels = tuple(level._replace(table=level.table.for_search()) for level in self.levels)
        return replace(self, levels=levels)

    def _frames(self, placement: Placement) -> tuple[AnyArray, Placement]:
        """(copy, 4): the x, y, cosine and sine of each middle, and then its placement."""
        xp = namespace(self, placement)
        x, y, turn = xp.broadcast_arrays(*placement)
        cos, sin, u, v = xp.cos(turn), xp.sin(turn), self.middle.real, self.middle.imag
        x, y = x + cos * u - sin * v, y + sin * u + cos * v
        return xp.stack([x, y, cos, sin], axis=1), Placement(x, y, turn)

    def is_crowded(self, placement: Placement) -> AnyArray:
        """Whether any pair takes the first level."""
        return (self._levels_of(self._frames(placement)[0])[1] == 0).any()

    def _levels_of(self, frames: AnyArray) -> tuple[np.ndarray, AnyArray]:
        """The pairs of copies, (pair, 2), and the level of each."""
        pairs, (x, y) = np.stack(listed(len(frames)), axis=1), without_gradient(frames).T[:2]
        square = sum((each[pairs[:, 0]] - each[pairs[:, 1]]) ** 2 for each in (x, y))
        passed = ((square >= level.spacing**2) * 1 for level in self.levels[1:])
        return pairs, sum(passed, np.zeros(len(pairs), int))

    def solve(self, placement: Placement) -> Coupled:
        """For fields (copy,). It is NaN if two copies are nearer or farther than is covered."""
        xp, topology = namespace(self, placement), self.topology
        frames, placement = self._frames(placement)
        # The unknowns run mode by mode, so those with a current at a terminal come first.
        copies, terminals = len(frames), topology.terminals
        half = self._between(frames)
        half += (self.own[:, None, :, None] / 2 * np.eye(copies)[:, None]).reshape(half.shape)
        system, fed = half + half.T, terminals * copies
        order = np.arange(fed).reshape(terminals, copies).T.ravel()  # copy by copy

        def by_copy(matrix: AnyArray) -> AnyArray:
            """With its columns in `order`. A gather's derivative would be a slow scatter."""
            return matrix.reshape(-1, terminals, copies).swapaxes(1, 2).reshape(-1, fed)

        induced = linear.solve(system[fed:, fed:], -by_copy(system[fed:, :fed]))
        impedance = by_copy(by_copy(system[:fed, :fed]).T) + by_copy(system[fed:, :fed]).T @ induced
        amplitudes = xp.concatenate([np.eye(fed)[:, order], induced])
        if topology.line_ends:
            admittance = linear.inverse(impedance)
            voltages = terminal_voltages(topology, admittance, self.lines)
            amplitudes = amplitudes @ (admittance @ voltages)
            impedance = voltages.reshape(copies, terminals, -1)[:, : topology.ports]
            impedance = impedance.reshape(copies * topology.ports, -1)
        if topology.reciprocal:
            impedance = (impedance + impedance.T) / 2
        amplitudes = amplitudes.reshape(-1, copies, len(impedance))
        return Coupled(impedance, amplitudes, self, placement)

    def _between(self, frames: AnyArray) -> AnyArray:
        """The reactions between the modes of each pair of copies, once."""
        (pairs, number), size = self._levels_of(frames), len(frames) * len(self.own)
        total: Any = 0
        for count, (_, table, dipoles) in enumerate(self.levels):
            chosen, nodes = number == count, len(table.pairs)
            if is_traced(self, frames):
                items = jnp.asarray(pairs)[jnp.nonzero(chosen, size=len(pairs))[0]]
                block = min(max(_NODE_PAIRS_A_BLOCK // nodes // 8 * 8, 1), len(pairs)), nodes
            else:
                items, table, block = pairs[chosen], table.in_room(), (COPY_PAIRS, 32)
            operands = frames, table, dipoles
            total += summed(_reactions, operands, items, chosen.sum(), block, size**2)
        return total.reshape(size, size)


def _reactions(operands: Any, pairs: AnyArray) -> tuple[AnyArray, AnyArray]:
    """The places in the matrix and the values, as (pair, mode, mode)."""
    (frames, table, dipoles), xp = operands, namespace(operands, pairs)
    (x, y, cos, sin), (u, v, other_cos, other_sin) = (frames[each].T for each in pairs.T)
    dx, dy = u - x, v - y
    offsets = [cos * dx + sin * dy, cos * dy - sin * dx]
    offsets += [cos * other_cos + sin * other_sin, cos * other_sin - sin * other_cos]
    (modes, nodes), copies = dipoles.shape, len(frames)
    values = dipoles @ table.read(xp.stack(offsets)).reshape(nodes, -1)
    values = (dipoles @ values.reshape(modes, nodes, -1)).reshape(modes, modes, 2, -1)
    real, imag = values.transpose(2, 3, 0, 1)
    row, column = pairs.T[..., None] + copies * np.arange(modes)
    terms = real + 1j * imag if xp is np else jax.lax.complex(real, imag)
    return row[..., None] * (copies * modes) + column[:, None], terms
