"""The room to set aside when the wires are abstract, as under `jit`.

The matrices of a room are formed whole, however little of them is in use. So an array gets two
rooms: a snug one for common wires, and an ample one that is entered only when that is too small.
"""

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

_AMPLE_WAVELENGTHS, _SNUG_WAVELENGTHS = 8, 1  # guided, on a wire
_CHEAP = 400e6  # bytes of an ample room that is not worth the time to compile a snug one too
_FOR_GRADIENT = 2  # times the memory of a solution
# Fitted, to be several times what common antennas need. Unused room in lists costs little.
_CELLS_AN_ELEMENT = 70
_PATCHES, _STRETCHES = 512, 4096
# A share of the rest of the table. A few copies need a share for every three on the worst grounds,
# since each pair reaches cells of its own. Among many copies the cells are shared.
_SLOTS, _SLICES, _JOBS, _MOST_SHARES = 1 << 16, 3072, 1 << 17, 16


def _alone(topology: Topology, edges: int, wavelengths: float, refine: int, snug: bool) -> Room:
    """For copies far apart whose sizes are unknown, with some wires this many wavelengths long."""
    wires, pieces, gaps = len(topology.point_counts), len(topology.pieces), len(topology.gap_wires)
    radians, kinds = 2 * math.pi * wavelengths, len(set(topology.lookalikes))
    waves = math.ceil(1.26 * radians / levels.longest_phase(radians, levels.Fineness.of(refine)))
    # A damped wave takes a few more, and so does a wire through an interface.
    panels = pieces + gaps + waves * min(wires, 2 + wires // 4) + 4 + edges * min(pieces, 4)
    elements = panels + 2 * gaps + (3 + refine) * (2 * wires + 2 * gaps) + 2 * refine * pieces
    spares, copies = min(pieces - 1, 2 * wires) + (wires > 1), len(topology.lookalikes)
    fine, coarse = Matrix(DEGREE * elements, spares), Matrix(DEGREE * panels, spares)
    # The copies share the array's room, and most need far less than the most that one may.
    station = copies * (pieces + gaps + wires if snug else panels)
    whole = Matrix(DEGREE * station, copies * spares)
    return Room(kinds, kinds * elements, kinds * panels, station, fine, coarse, whole)


def _apart(topology: Topology, entries: Entry, refine: int) -> Room:
    """For copies far apart, of which only the placement is unknown."""
    planner, copies, rooms = Planner(topology, refine), len(topology.lookalikes), []
    for index, entry in each_entry(entries._replace(placement=None), np.shape(entries.impedance)):
        points = entry.shape.points
        spacing = 16 * np.ptp(points, axis=1).max() + 2 * abs(points[..., :2]).max()
        x, y = np.divmod(np.arange(copies), math.isqrt(copies))
        apart = Placement(spacing * x, spacing * y, np.zeros(copies))
        rooms.append(Room.of_mesh(planner.mesh(entry._replace(placement=apart), index, False)))
    return Room.covering(rooms)


def _with_margins(
    alone: Room, topology: Topology, edges: int, rows: tuple[int, ...], refine: int, snug: bool
) -> Room:
    """With room for neighbours, for the items, and for the ground's table."""
    copies, shapes = len(topology.lookalikes), alone.kinds
    kinds = min(copies, shapes * levels.KINDS_OF_A_SHAPE)
    # The panels that close neighbours add, to one copy and to all.
    wires = len(topology.point_counts)
    each, extra = (4 + 4 * wires, 32 + copies) if snug else (16 + 8 * wires, 600 + 2 * copies)
    each *= refine * (copies > 1)
    extra = min(each * copies, refine * extra)
    elements, panels = (kinds * (-(-size // shapes) + each) for size in alone[1:3])
    fine, coarse = (m._replace(unknowns=m.unknowns + DEGREE * each) for m in alone[4:6])
    whole, station = (
        alone.whole._replace(unknowns=alone.whole.unknowns + DEGREE * extra),
        alone.station + extra,
    )
    cells = _CELLS_AN_ELEMENT * refine * (elements + 4 * extra)
    items = cells + panels**2 // kinds + (copies > 1) * station**2 // 2
    shares = min(max(copies // (48 if snug else 3), 1), _MOST_SHARES)
    table = [_PATCHES, shares * _SLOTS, shares * _SLICES, _STRETCHES, shares * _JOBS]
    regions = (edges + 1) * (edges + 2) // 2
    sizes = kinds, elements, panels, station, fine, coarse, whole, items, cells, regions
    return Room._make([*sizes, *(table if any(rows) else [1] * len(table)), rows, True])


def _with_fewer_panels(room: Room) -> Room:
    """In the whole array, by a fifth. Any one copy may still be as long."""
    station = 4 * room.station // 5
    whole = room.whole._replace(unknowns=4 * room.whole.unknowns // 5)
    items = room.items - (room.station**2 - station**2) // 2
    return room._replace(station=station, whole=whole, items=items)


def guess_rooms(
    topology: Topology, entries: Entry, refine: int, wavelengths: float | None
) -> tuple[Room, ...]:
    """One or two, the smaller first. From whatever is concrete, which is also checked."""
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
    is_unknown = is_traced(entries._replace(placement=None)) or 0 in batch
    known = None if is_unknown else _apart(topology, entries, refine)

    def room_for(length: float, snug: bool) -> Room:
        alone = known or _alone(topology, edges, length, refine, snug)
        return _with_margins(alone, topology, edges, rows, refine, snug)

    length = wavelengths or _AMPLE_WAVELENGTHS
    first = ample = room_for(length, False)
    if copies > 1 and ample.bytes(copies) > _CHEAP:
        first = room_for(min(length, _SNUG_WAVELENGTHS), True)
    if not fits_memory(need := first.bytes(copies)):
        raise ValueError(
            f"under jit or vmap, room for a mesh of these wires takes about {need / 1e9:.3g} GB of "
            "memory, which is not free; give a lower max_wavelengths, or use jax.grad without jit, "
            "which needs no spare room"
        )
    while ample.station > first.station:
        if fits_memory(_FOR_GRADIENT * ample.bytes(copies)):
            return first, ample
        ample = _with_fewer_panels(ample)
    return (first,)
