"""The static sizes of a traced solution, and a plan padded to them."""

import math
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from hedjax.sommerfeld.potentials import ROWS
from hedjax.wires.basis import DEGREE
from hedjax.wires.mesh import levels
from hedjax.wires.mesh.numbering import UNUSED, Numbering
from hedjax.wires.mesh.plan import Mesh, Plan
from hedjax.wires.structure import Topology

_STEP = 1.19  # sizes that are known are rounded up to its powers, so that like plans share code
_CELLS_AN_ELEMENT = 70
_TABLE = {"patches": 512, "slots": 1 << 16, "slices": 3072, "stretches": 2048, "jobs": 1 << 17}


class Matrix(NamedTuple):
    unknowns: int
    spares: int

    @classmethod
    def of(cls, numbering: Numbering) -> Self:
        return cls(int(numbering.unknowns.max()), numbering.spares)

    @property
    def side(self) -> int:
        return self.unknowns + self.spares + 1


class Room(NamedTuple):
    kinds: int
    elements: int
    panels: int
    station: int
    fine: Matrix
    coarse: Matrix
    whole: Matrix
    items: int = 0
    cells: int = 0
    regions: int = 0
    patches: int = 0
    slots: int = 0
    slices: int = 0
    stretches: int = 0
    jobs: int = 0
    rows: tuple[int, ...] = ROWS
    # Whether the sizes are guesses, so that it pays to choose among smaller systems when running.
    guessed: bool = False

    @classmethod
    def of_mesh(cls, mesh: Mesh) -> Self:
        fine, coarse, whole = map(Matrix.of, (mesh.fine, mesh.coarse, mesh.whole))
        counts = len(mesh.model), len(mesh.panel), len(mesh.ends), len(mesh.copy)
        return cls(*counts, fine, coarse, whole)

    @classmethod
    def of(cls, plan: Plan) -> Self:
        table = plan.table
        first = plan.model, plan.elements.kind, plan.panels.ends, plan.station.copy
        matrices = map(Matrix.of, (plan.fine, plan.coarse, plan.whole))
        rest = [plan.items, plan.cells, table.regions.rows, table.patches.start, table.slots]
        rest += [table.slices.b, table.weights, table.jobs]
        rows = (
            tuple(np.unique(table.regions.rows).tolist()) if (plan.items[:, 4] >= 0).any() else ()
        )
        return cls._make([*map(len, first), *matrices, *map(len, rest), rows, False])

    @classmethod
    def covering(cls, rooms: list[Self]) -> Self:
        def most(*sizes: int) -> int:
            size = max(sizes)
            return size if size < 8 else math.ceil(_STEP ** math.ceil(math.log(size, _STEP)))

        sizes = jax.tree.map(most, *(room[:-2] for room in rooms))
        rows = tuple(sorted({rows for room in rooms for rows in room.rows})[-1:])
        return cls._make([*sizes, rows, False])

    def holds(self, need: "Room") -> bool:
        sizes = zip(*(jax.tree.leaves(room[:-2]) for room in (need, self)), strict=True)
        return all(a <= b for a, b in sizes) and max(need.rows, default=0) <= max(
            self.rows, default=0
        )

    def bytes(self, copies: int) -> int:
        """About the most memory that a solution takes: a few of each matrix, and the items."""
        entries = self.kinds * (4 * self.fine.side**2 + 2 * self.coarse.side**2)
        pairs = (self.station**2 if copies > 1 else self.panels**2) // 2
        return 16 * (entries + 4 * (copies > 1) * self.whole.side**2) + 80 * pairs


def guess_alone(topology: Topology, edges: int, wavelengths: float, refine: int) -> Room:
    """For copies far apart whose sizes are unknown, with some wires this many wavelengths long."""
    wires, pieces, gaps = len(topology.point_counts), len(topology.pieces), len(topology.gap_wires)
    radians, kinds = 2 * math.pi * wavelengths, len(set(topology.lookalikes))
    waves = math.ceil(1.26 * radians / levels.longest_phase(radians, levels.Fineness.of(refine)))
    # A damped wave takes a few more, and so does a wire through an interface.
    panels = pieces + gaps + waves * min(wires, 2 + wires // 4) + 4 + edges * min(pieces, 4)
    elements = panels + 2 * gaps + (3 + refine) * (2 * wires + 2 * gaps) + 2 * refine * pieces
    spares, copies = min(pieces - 1, 2 * wires) + (wires > 1), len(topology.lookalikes)
    fine, coarse = Matrix(DEGREE * elements, spares), Matrix(DEGREE * panels, spares)
    whole = Matrix(copies * coarse.unknowns, copies * spares)
    return Room(kinds, kinds * elements, kinds * panels, copies * panels, fine, coarse, whole)


def with_margins(
    alone: Room, topology: Topology, edges: int, rows: tuple[int, ...], refine: int
) -> Room:
    """With room for neighbours, for the items, and for the ground's table."""
    copies, shapes = len(topology.lookalikes), alone.kinds
    kinds = min(copies, shapes * levels.KINDS_OF_A_SHAPE)
    # The panels that close neighbours add, to one copy and to all.
    each = 0 if copies == 1 else (16 + 8 * len(topology.point_counts)) * refine
    extra = min(each * copies, refine * (600 + 2 * copies))
    elements, panels = (kinds * (-(-size // shapes) + each) for size in alone[1:3])
    fine, coarse = (m._replace(unknowns=m.unknowns + DEGREE * each) for m in alone[4:6])
    whole, station = (
        alone.whole._replace(unknowns=alone.whole.unknowns + DEGREE * extra),
        alone.station + extra,
    )
    cells = _CELLS_AN_ELEMENT * refine * (elements + 4 * extra)
    items = cells + panels**2 // kinds + (copies > 1) * station**2 // 2
    table = _TABLE if max(rows, default=0) else dict.fromkeys(_TABLE, 1)
    regions = (edges + 1) * (edges + 2) // 2
    sizes = kinds, elements, panels, station, fine, coarse, whole, items, cells, regions
    return Room._make([*sizes, *table.values(), rows, True])


def _grown(tree: Any, length: int) -> Any:
    def grow(array: np.ndarray) -> np.ndarray:
        grown = np.zeros((length, *array.shape[1:]), array.dtype)
        grown[: len(array)] = array
        return grown

    return jax.tree.map(grow, tree)


def _repeated(tree: Any, length: int) -> Any:
    """With copies of the last row, which are safe to compute with."""
    return jax.tree.map(lambda array: array[np.minimum(np.arange(length), len(array) - 1)], tree)


def _numbering(numbering: Numbering, parts: int, groups: int, matrix: Matrix) -> Numbering:
    slot, spare = _grown(numbering.slot - UNUSED, parts), _grown(numbering.spare - UNUSED, groups)
    spare = _grown(spare.T, matrix.unknowns).T
    return Numbering(
        slot + UNUSED,
        _grown(numbering.sign, parts),
        _grown(numbering.unknowns, groups),
        spare + UNUSED,
    )


def padded(plan: Plan, room: Room) -> Plan:
    elements, panels, table = len(plan.elements.kind), len(plan.panels.ends), plan.table
    items = _grown(plan.items, room.items)
    segments = items[: len(plan.items), :2]
    segments += (segments >= elements) * (room.elements - elements) + (
        segments >= elements + panels
    ) * (room.panels - panels)
    table = table._replace(
        regions=_repeated(table.regions, room.regions),
        patches=_repeated(table.patches, room.patches),
        slots=_grown(table.slots, room.slots),
        slices=_repeated(table.slices, room.slices),
        wavenumbers=_grown(table.wavenumbers, room.stretches),
        weights=_grown(table.weights, room.stretches),
        jobs=_grown(table.jobs, room.jobs),
    )
    return plan._replace(
        model=_repeated(plan.model, room.kinds),
        elements=_repeated(plan.elements, room.elements),
        fine=_numbering(plan.fine, room.elements, room.kinds, room.fine),
        panels=_repeated(plan.panels, room.panels),
        coarse=_numbering(plan.coarse, room.panels, room.kinds, room.coarse),
        station=_repeated(plan.station, room.station)._replace(
            used=_grown(plan.station.used, room.station)
        ),
        whole=_numbering(plan.whole, room.station, 1, room.whole),
        items=items,
        cells=_grown(plan.cells, room.cells),
        table=table,
    )
