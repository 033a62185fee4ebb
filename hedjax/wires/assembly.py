"""The Galerkin matrices of planned wires. Nothing here has batch axes or is checked.

What is near within a copy is integrated on its elements. All else is integrated on panels, onto
which a current is projected: it keeps its values at their ends, and its charge's first moments.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.summation import add_at
from hedjax.sommerfeld.potentials import Strata
from hedjax.wires import anchors, basis
from hedjax.wires.circuit import Circuit, along_wires
from hedjax.wires.mesh.numbering import Numbering
from hedjax.wires.mesh.plan import Plan
from hedjax.wires.reactions import Segments, Slots, reactions
from hedjax.wires.room import Matrix, Room
from hedjax.wires.structure import Shape, Topology

_SPARSE = 1 << 17  # entries past which a lone antenna's projection is kept sparse on the host


class Entry(NamedTuple):
    """One entry of a batch."""

    shape: Shape
    placement: Any  # a `Placement`
    circuit: Circuit
    strata: Strata
    impedance: AnyArray  # η1 in ohms
    band: Strata  # at the top of the band of frequencies that share a mesh
    band_circuit: Circuit


class Laid(NamedTuple):
    """The mesh, laid on the wires of each kind."""

    arc: AnyArray  # (kind, point)
    ends: AnyArray  # (element, 2), as arc lengths
    wire: AnyArray  # (element,)
    series: AnyArray  # (element,), in Ω/m without the loads
    elastance: AnyArray  # (element,), over jω, in Ω·m
    gaps: AnyArray  # (kind, gap, slot): the mean over the gap
    station: Segments


class Matrices(NamedTuple):
    """Each of the first three is a half, in ohms, on all its slots. See `reactions`."""

    fine: AnyArray  # (kind, slot, slot)
    coarse: AnyArray  # (kind, slot, slot)
    whole: AnyArray  # (1, slot, slot), between copies
    projection: AnyArray  # (kind, coarse unknown, fine slot)
    resolved: AnyArray


def _slots(numbering: Numbering, group: AnyArray, matrix: Matrix, offset: int) -> Slots:
    column = numbering.slot % matrix.side
    return Slots(
        offset + (group[:, None] * matrix.side + column) * matrix.side, column, numbering.sign
    )


def _gap_means(ends: AnyArray, gaps: anchors.Gaps, plan: Plan, room: Room) -> AnyArray:
    xp, kind = namespace(ends, gaps, plan), plan.elements.kind
    low, high, middle, width = ends[:, :1], ends[:, 1:], *(xp.asarray(x)[kind] for x in gaps)
    length = xp.where(high > low, high - low, 1)
    first, last = (
        basis.shapes((xp.clip(middle + side * width, low, high) - low) / length, -1)
        for side in (-0.5, 0.5)
    )
    means = (last - first) * (length / width) * plan.fine.sign.T[..., None]
    count, side = width.shape[1], room.fine.side
    index = (kind[:, None] * count + np.arange(count)) * side + (plan.fine.slot % side).T[..., None]
    return add_at(np.zeros(room.kinds * count * side), index, means).reshape(-1, count, side)


def _projection(ends: AnyArray, plan: Plan, room: Room) -> Any:
    xp, panel = namespace(ends, plan), plan.elements.panel
    outer, number = plan.panels.ends[panel], np.arange(len(panel))[:, None]
    low, high = ends[outer[:, :1], 0], ends[outer[:, 1:], 1]
    x = (ends[:, :1] + (ends[:, 1:] - ends[:, :1]) * basis.NODES - low) / xp.where(
        high > low, high - low, 1
    )
    # (element, shape on the panel, shape on the element)
    moments = xp.einsum(
        "ken,jn->ekj", basis.shapes(x, 1)[2:], basis.shapes(basis.NODES, 1) * basis.WEIGHTS
    )
    weights = xp.concatenate(
        [(outer == number)[..., None] * np.eye(2, basis.SHAPES), moments], axis=1
    )
    weights *= (plan.coarse.sign * plan.panels.owns)[panel][..., None] * plan.fine.sign[:, None]
    count, side = room.coarse.unknowns, room.fine.side
    row = plan.elements.kind[:, None] * count + xp.maximum(plan.coarse.slot[panel], 0)
    row, column = xp.broadcast_arrays(row[..., None], plan.fine.slot[:, None] % side)
    if xp is np and len(plan.kind) == 1 and count * side > _SPARSE:
        from scipy.sparse import csr_array

        kept = abs(weights) > 1e-14
        return csr_array((weights[kept], (row[kept], column[kept])), (count, side))
    return add_at(np.zeros(room.kinds * count * side), row * side + column, weights).reshape(
        -1, count, side
    )


def assemble(topology: Topology, entry: Entry, plan: Plan, room: Room) -> tuple[Laid, Matrices]:
    xp, strata, elements, station = (
        namespace(entry, plan),
        entry.strata,
        plan.elements,
        plan.station,
    )
    shape = Shape(*(field[plan.model] for field in entry.shape))
    shape = shape._replace(
        points=anchors.settled(shape.points, plan.joints, plan.pins[plan.model], strata.edges)
    )
    places = anchors.anchors(
        topology, shape.points, anchors.gaps(topology, shape, entry.band), strata.edges
    )
    kind, piece = elements.kind, elements.piece
    low, high = places[kind[:, None], elements.anchors].T[..., None]
    ends = (1 - elements.fractions) * low + elements.fractions * high
    ends = xp.where(elements.earthed[:, None], low, ends)
    length, origin = ends[:, 1] - ends[:, 0], shape.points[kind, piece]
    axis = (shape.points[kind, piece + 1] - origin) / (
        places[kind, piece + 1] - places[kind, piece]
    )[:, None]
    start = origin + (ends[:, :1] - places[kind, piece, None]) * axis
    wire = xp.asarray(topology.wire_of_point)[piece]
    own = elements.hub, shape.jacket[kind, wire], elements.zone, elements.earthed
    fine = Segments(start, length[:, None] * axis, *own)

    first, last = plan.panels.ends.T
    coarse = Segments(*(field[first] for field in fine))
    coarse = coarse._replace(step=(ends[last, 1:] - ends[first, :1]) * axis[first])
    whole = Segments(*(field[station.panel] for field in coarse))._replace(
        start=entry.placement.moved(station.copy, coarse.start[station.panel]),
        step=entry.placement.moved(station.copy, coarse.step[station.panel], False),
        hub=station.hub,
    )

    sides = room.fine.side, room.coarse.side, room.whole.side if len(plan.kind) > 1 else 0
    offsets = np.cumsum(
        [0, room.kinds * sides[0] ** 2, room.kinds * sides[1] ** 2, sides[2] ** 2]
    ).tolist()
    groups = kind, kind[first], 0 * station.copy
    numberings, matrices = (plan.fine, plan.coarse, plan.whole), room[4:7]
    slots = [_slots(*each) for each in zip(numberings, groups, matrices, offsets, strict=False)]
    segments, all_slots = (
        jax.tree.map(lambda *x: xp.concatenate(x), *each) for each in ((fine, coarse, whole), slots)
    )
    total, resolved = reactions(segments, all_slots, strata, plan, room.rows, offsets[-1])
    total *= 1j * entry.impedance

    series, elastance = (each[kind, wire] for each in along_wires(shape, entry.circuit.omega))
    per_length = xp.where(elements.earthed, 0, elastance / xp.where(elements.earthed, 1, length))
    local = ((series + entry.circuit.spread[wire]) * length)[:, None, None] * basis.products(0)
    local += per_length[:, None, None] * basis.products(1)
    row, column, sign = slots[0]
    total = add_at(
        total, row[..., None] + column[:, None], local * sign[..., None] * sign[:, None] / 2
    )

    on_elements, on_panels, between = (
        total[low:high].reshape(count, side, side)
        for low, high, count, side in zip(
            offsets, offsets[1:], (room.kinds, room.kinds, 1), sides, strict=False
        )
    )
    gaps = _gap_means(ends, anchors.gaps(topology, shape, strata), plan, room)
    laid = Laid(places[:, : shape.points.shape[1]], ends, wire, series, elastance, gaps, whole)
    return laid, Matrices(on_elements, on_panels, between, _projection(ends, plan, room), resolved)
