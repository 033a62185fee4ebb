"""One copy alone: its Galerkin matrix, and its currents as moments along straight runs."""

from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.legendre import legvander

from hedjax.numerics.quadrature import gauss_legendre
from hedjax.sommerfeld.potentials import ROWS, medium_of
from hedjax.wires import basis
from hedjax.wires.assembly import Entry, assemble
from hedjax.wires.planning import Planner
from hedjax.wires.room import Room
from hedjax.wires.structure import Placement, Shape, Topology
from hedjax.wires.system import folded, own_system

_MOST_UNKNOWNS = 2000
_IN_LINE = 1e-9  # of a length or a unit vector: rounding, and no more


class NotCovered(ValueError):
    """The general path has to solve this, or to say what is wrong with it."""


class Runs(NamedTuple):
    """Straight lengths of wire, each made of whole elements of the mesh."""

    start: np.ndarray  # (run, xyz), with x and y from the middle of the element
    step: np.ndarray
    ends: np.ndarray  # (run, 2): its first and its last element

    @property
    def length(self) -> np.ndarray:
        return np.linalg.norm(self.step, axis=1)


def alone(topology: Topology, entry: Entry) -> tuple[Topology, Entry]:
    """The first copy, at the origin."""
    shape = Shape(*(field[:1] for field in entry.shape))
    return (
        topology._replace(lookalikes=(0,)),
        entry._replace(shape=shape, placement=Placement(*np.zeros((3, 1)))),
    )


def to_nodes(count: int) -> np.ndarray:
    """(node, degree): from a current's Legendre moments to the dipoles at `count` Gauss nodes.

    These dipoles react as the current does to any field that is a polynomial of a lower degree.
    """
    nodes, weights = gauss_legendre(count)
    return weights[:, None] * legvander(2 * nodes - 1, count - 1) * (2 * np.arange(count) + 1)


class Element:
    """Concrete, and in NumPy.

    Attributes:
        system: (unknown, unknown), in ohms.
        feeds: (terminal, unknown): the current through each gap.
        runs: As long as they can be within one medium. `panels` are those of the mesh.
        size: In metres, the scale of the gaps between copies.
        middle, radius: Of a disc that holds it, seen from above.
    """

    def __init__(self, topology: Topology, entry: Entry, refine: int) -> None:
        self.topology, self.entry, self.refine = topology, entry, refine
        self.planner = Planner(topology, refine)
        self._plan = plan = self.planner.plan(entry)
        room, elements, strata = Room.of(plan)._replace(rows=ROWS), plan.elements, entry.strata
        if room.fine.unknowns > _MOST_UNKNOWNS:
            raise NotCovered("the element has too many unknowns")
        on_conductor = strata.perfect & (elements.zone == len(strata.edges) - 1)
        if (elements.earthed & ~on_conductor).any():
            raise NotCovered("the charge of a contact with lossy ground is no sum of dipoles")
        laid, matrices = assemble(topology, entry, plan, room)
        if not matrices.resolved:
            raise NotCovered("the ground's field cannot be tabulated")
        system, feeds, _ = own_system(topology, entry, plan, room, laid, matrices)
        self.system, self.feeds = system[0], feeds[0]
        self._arcs, self._side = laid.ends, room.fine.side

        real = ~elements.earthed[plan.panels.ends[:, 0]]
        start, step = laid.station.start[real], laid.station.step[real]
        corners = np.concatenate([start, start + step])
        self.middle = (corners.min(axis=0) + corners.max(axis=0)) / 2 * [1, 1, 0]
        self.radius = float(np.hypot(*(corners - self.middle).T[:2]).max())
        self.panels = Runs(start - self.middle, step, plan.panels.ends[real])
        self.runs = _joined(self.panels, medium_of(elements.zone[self.panels.ends[:, 0]]))
        self.size = float(max(self.runs.length.max(), np.ptp(corners, axis=0).max() / 2))

    @property
    def reach(self) -> float:
        """No wire is farther from the origin, seen from above."""
        ends = np.concatenate([self.runs.start, self.runs.start + self.runs.step]) + self.middle
        return float(np.hypot(*ends.T[:2]).max())

    @property
    def lowest(self) -> float:
        return float(np.minimum(self.runs.start, self.runs.start + self.runs.step)[:, 2].min())

    @property
    def lie(self) -> tuple[bool, bool]:
        """Whether any wire slopes, and whether any is buried."""
        return bool(self.runs.step[:, 2].any()), self.lowest < 0

    @classmethod
    def of(cls, topology: Topology, entry: Entry, refine: int) -> Self:
        try:
            return cls(topology, entry, refine)
        except ValueError as fault:
            raise NotCovered(str(fault)) from None

    def moments(self, runs: Runs, run: int, count: int) -> np.ndarray:
        """(degree, unknown): ∫ I Pₗ ds along one of `runs`, in metres, for l under `count`."""
        (first, last), fine = runs.ends[run], self._plan.fine
        own, (x, weights) = slice(first, last + 1), gauss_legendre(count // 2 + basis.SHAPES)
        low, high = self._arcs[own].T[..., None]
        place = (low + (high - low) * x - low[0]) / (high[-1] - low[0])
        polynomials = legvander(2 * place - 1, count - 1) * ((high - low) * weights)[..., None]
        terms = (basis.shapes(x) @ polynomials) * fine.sign[own, :, None]
        slots = np.zeros((self._side, count))
        np.add.at(slots, fine.slot[own], terms)
        return folded(slots.T[None], fine.spare, len(self.system), -1)[0]


def _joined(panels: Runs, medium: np.ndarray) -> Runs:
    axis, length = panels.step / panels.length[:, None], panels.length
    apart = np.linalg.norm(panels.start[1:] - (panels.start + panels.step)[:-1], axis=1)
    goes_on = (apart < _IN_LINE * length.max()) & (medium[1:] == medium[:-1])
    goes_on &= np.linalg.norm(np.diff(axis, axis=0), axis=1) < _IN_LINE
    first = np.flatnonzero(np.append(True, ~goes_on))
    last = np.append(first[1:], len(axis)) - 1
    ends = np.stack([panels.ends[first, 0], panels.ends[last, 1]], axis=1)
    return Runs(panels.start[first], np.add.reduceat(panels.step, first), ends)
