"""The room to set aside when the wires are abstract, as under `jit`."""

import math

import numpy as np

from hedjax.numerics.arrays import is_traced
from hedjax.sommerfeld.potentials import ROWS
from hedjax.wires.assembly import Entry
from hedjax.wires.basis import DEGREE
from hedjax.wires.entries import each_entry
from hedjax.wires.mesh import levels
from hedjax.wires.planning import Planner, checked_joints, fits_memory
from hedjax.wires.room import Matrix, Room
from hedjax.wires.structure import Placement, Topology

# Guided wavelengths to make room for: on a wire, and at most on all of a large array's together.
_WAVELENGTHS, _WAVELENGTHS_OF_ALL = 8, 256
# Fitted, to be several times what common antennas need. Unused room costs little.
_CELLS_AN_ELEMENT = 70
_PATCHES, _STRETCHES = 512, 4096
# The rest of the table, for every three copies: each pair reaches cells of its own. Among many
# copies the cells are shared.
_SLOTS, _SLICES, _JOBS, _MOST_SHARES = 1 << 16, 3072, 1 << 17, 16


def _alone(topology: Topology, edges: int, wavelengths: float, refine: int) -> Room:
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


def _with_margins(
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
    shares = min(max(copies // 3, 1), _MOST_SHARES)
    table = [_PATCHES, shares * _SLOTS, shares * _SLICES, _STRETCHES, shares * _JOBS]
    regions = (edges + 1) * (edges + 2) // 2
    sizes = kinds, elements, panels, station, fine, coarse, whole, items, cells, regions
    return Room._make([*sizes, *(table if any(rows) else [1] * len(table)), rows, True])


def guess_room(topology: Topology, entries: Entry, refine: int, wavelengths: float | None) -> Room:
    """From whatever is concrete, which is also checked."""
    batch = np.shape(entries.impedance)
    copies, edges = len(topology.lookalikes), entries.strata.edges.shape[-1]
    sized = entries.shape._replace(at=None, gap=None, resistivity=None, jacket_permittivity=None)
    if not is_traced(sized):
        placement = None if is_traced(entries.placement) else entries.placement
        for index, (shape, placed) in each_entry((sized, placement), batch):
            checked_joints(topology, shape, placed, index)
    rows: tuple[int, ...] = ROWS[1:] if edges else ()
    if edges == 1 and not is_traced(entries.strata.perfect) and entries.strata.perfect.all():
        rows = ROWS[:1]
    elif edges == 1 and not is_traced(entries.shape.points):
        heights = entries.shape.points[..., 2]
        if (heights >= 0).all() or (heights < 0).all():
            rows = rows[:2]
    if is_traced(entries._replace(placement=None)) or 0 in batch:
        wavelengths = wavelengths or min(_WAVELENGTHS, max(2, _WAVELENGTHS_OF_ALL / copies))
        alone = _alone(topology, edges, wavelengths, refine)
    else:
        planner, rooms = Planner(topology, refine), []
        for index, entry in each_entry(entries._replace(placement=None), batch):
            spacing = (
                16 * np.ptp(entry.shape.points, axis=1).max()
                + 2 * abs(entry.shape.points[..., :2]).max()
            )
            apart = Placement(*np.divmod(np.arange(copies), math.isqrt(copies)), np.zeros(copies))
            apart = apart._replace(x=spacing * apart.x, y=spacing * apart.y)
            rooms.append(Room.of_mesh(planner.mesh(entry._replace(placement=apart), index, False)))
        alone = Room.covering(rooms)
    room = _with_margins(alone, topology, edges, rows, refine)
    if not fits_memory(need := room.bytes(copies)):
        raise ValueError(
            f"under jit or vmap, room for a mesh of these wires takes about {need / 1e9:.3g} GB of "
            "memory, which is not free; give a lower max_wavelengths, or use jax.grad without jit, "
            "which needs no spare room"
        )
    return room
