"""Copies of a reduced element, coupled and solved: in NumPy if concrete, or else in pure JAX."""

import functools
import math
import pickle
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hedjax.model.ranges import FLOAT64
from hedjax.numerics import host
from hedjax.numerics.arrays import AnyArray, is_traced, namespace, without_gradient
from hedjax.numerics.interpolation import FitError
from hedjax.numerics.pairs import listed
from hedjax.numerics.summation import summed
from hedjax.wires import basis
from hedjax.wires.assembly import Entry
from hedjax.wires.stations.element import Element, NotCovered, alone, to_nodes
from hedjax.wires.stations.modes import find_modes
from hedjax.wires.stations.rules import fit_rule
from hedjax.wires.stations.tables import COPY_PAIRS, Table
from hedjax.wires.structure import Placement, Topology
from hedjax.wires.system import _voltages

TOL, _TIGHTER = 1e-4, 0.25  # of the largest coupling, and its factor for a step of `refine`
# Gaps, in sizes of the element: the least that is covered, and those from which cheaper rules take
# over. The least is also this many radii, past which a wire acts from its axis.
_LEAST_GAP, _WIDER_GAPS, _LEAST_RADII = 1 / 8, (1 / 2, 2.0), 20
_SLOPING_GAP = 1 / 4  # of a run that slopes: its table grows as the square of its nodes
_NODE_PAIRS_A_BLOCK = 1 << 13  # which fit the processor's cache
_KEPT = 8  # elements, and stations of them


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

    def for_search(self) -> "Station":
        """With rough finite values for copies that are too near, which a descent passes by."""
        levels = tuple(level._replace(table=level.table.for_search()) for level in self.levels)
        return replace(self, levels=levels)

    def solve(self, placement: Placement) -> Coupled:
        """For fields (copy,). It is NaN if two copies are nearer or farther than is covered."""
        xp, topology = namespace(self, placement), self.topology
        x, y, turn = xp.broadcast_arrays(*placement)
        cos, sin, u, v = xp.cos(turn), xp.sin(turn), self.middle.real, self.middle.imag
        x, y = x + cos * u - sin * v, y + sin * u + cos * v
        # The unknowns run mode by mode, so those with a current at a terminal come first.
        copies, terminals = len(x), topology.terminals
        half = self._between(xp.stack([x, y, cos, sin], axis=1))
        half += (self.own[:, None, :, None] / 2 * np.eye(copies)[:, None]).reshape(half.shape)
        system, fed = half + half.T, terminals * copies
        order = np.arange(fed).reshape(terminals, copies).T.ravel()  # copy by copy

        def by_copy(matrix: AnyArray) -> AnyArray:
            """With its columns in `order`. A gather's derivative would be a slow scatter."""
            return matrix.reshape(-1, terminals, copies).swapaxes(1, 2).reshape(-1, fed)

        induced = xp.linalg.solve(system[fed:, fed:], -by_copy(system[fed:, :fed]))
        impedance = by_copy(by_copy(system[:fed, :fed]).T) + by_copy(system[fed:, :fed]).T @ induced
        amplitudes = xp.concatenate([np.eye(fed)[:, order], induced])
        if topology.line_ends:
            admittance = xp.linalg.inv(impedance)
            voltages = _voltages(topology, admittance, self.lines)
            amplitudes = amplitudes @ (admittance @ voltages)
            impedance = voltages.reshape(copies, terminals, -1)[:, : topology.ports]
            impedance = impedance.reshape(copies * topology.ports, -1)
        if topology.reciprocal:
            impedance = (impedance + impedance.T) / 2
        amplitudes = amplitudes.reshape(-1, copies, len(impedance))
        return Coupled(impedance, amplitudes, self, Placement(x, y, turn))

    def _between(self, frames: AnyArray) -> AnyArray:
        """The reactions between the modes of each pair of copies, once."""
        pairs, size = np.stack(listed(len(frames)), axis=1), len(frames) * len(self.own)
        x, y = without_gradient(frames).T[:2]
        square = sum((each[pairs[:, 0]] - each[pairs[:, 1]]) ** 2 for each in (x, y))
        number = (
            sum((square >= level.spacing**2) * 1 for level in self.levels[1:]) + 0 * pairs[:, 0]
        )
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


@functools.lru_cache(_KEPT)
def _element(pickled: bytes) -> Element:
    return Element.of(*pickle.loads(pickled))


def element_of(topology: Topology, entry: Entry, refine: int) -> Element:
    """The first copy of a concrete entry, whose placement is not read. The last few are kept."""
    if len(set(topology.lookalikes)) > 1:
        raise NotCovered("the copies differ")
    topology, entry = alone(topology, entry)
    with host.eager_float64():
        return _element(pickle.dumps((topology, jax.tree.map(np.array, entry), refine)))


def least_gap(element: Element) -> float:
    """In metres, between the axes of two copies' wires."""
    runs, jacket = element.runs, float(element.entry.shape.jacket.max())
    sloping = float(runs.length[runs.step[:, 2] != 0].max(initial=0))
    return max(_LEAST_GAP * element.size, _SLOPING_GAP * sloping, _LEAST_RADII * jacket)


def station_of(element: Element, gap: float, span: float) -> Station:
    """For copies whose wires are `gap` or more apart, and whose origins are within `span`.

    Raises:
        NotCovered: If the general path has to solve them.
    """
    least, size = least_gap(element), element.size
    span = max(span + 2 * float(np.hypot(*element.middle[:2])), size)
    wavelengths = (span + 2 * element.radius) * element.entry.strata.wavenumber / math.tau
    if not (gap >= least and wavelengths <= FLOAT64.farthest):
        raise NotCovered("the copies are too near or too far apart")
    # In steps of √2, so that like layouts share their tables.
    gap = size * 2 ** (math.floor(2 * math.log2(min(gap / size, _WIDER_GAPS[-1]))) / 2)
    with host.eager_float64():
        found = _station(element, max(gap, least), 2 ** (math.ceil(2 * math.log2(span)) / 2))
    if isinstance(found, str):
        raise NotCovered(found)
    return found


@functools.lru_cache(_KEPT)
def _station(element: Element, gap: float, span: float) -> Station | str:
    """Or the reason why there is none, which is as well worth keeping."""
    tol, across = TOL * _TIGHTER ** (element.refine - 1), 2 * element.radius
    wider = [each * element.size for each in _WIDER_GAPS]
    gaps = [gap, *(each for each in wider if each > 1.5 * gap and each + across < span)]
    spacings = [0.0, *(each + across for each in gaps[1:])]
    try:
        ranges = zip(gaps, spacings, [*spacings[1:], span], strict=True)
        rules = [fit_rule(element, *each, tol) for each in ranges]
        modes = find_modes(element, rules, tol)
    except (NotCovered, FitError, np.linalg.LinAlgError) as fault:
        return str(fault)
    levels = tuple(
        Level(spacing, rule.table, (rule.moments @ modes).T)
        for spacing, rule in zip(spacings, rules, strict=True)
    )
    panels = element.panels
    moments = np.stack([element.moments(panels, n, basis.SHAPES) for n in range(len(panels.start))])
    currents = to_nodes(basis.SHAPES) @ moments @ modes / panels.length[:, None, None]
    own, lines = modes.T @ element.system @ modes, element.entry.circuit.lines
    middle = np.asarray(complex(*element.middle[:2]))
    return Station(element.topology, own, lines, middle, levels, (*panels[:2], currents))
