"""What follows from solved wires: their currents, the point sources of their far field, and the
power that they lose. The last axis of a current is the port that is fed 1 A, with the others open.
"""

from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

from hedjax.model.antenna import Antenna
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.summation import add_at
from hedjax.wires import basis
from hedjax.wires.job import Job
from hedjax.wires.mesh.numbering import UNUSED
from hedjax.wires.room import Matrix, Room
from hedjax.wires.stations import Coupled
from hedjax.wires.system import Solved, unknowns_of_copies


class Losses(NamedTuple):
    """Hermitian (*batch, port, port) in ohms: currents I lose ½ Iᴴ R I watts."""

    metal: AnyArray  # and in the insulation
    loads: AnyArray  # and in the lines


class Solution(NamedTuple):
    """Solved wires as point sources along straight panels. The batch's axes come first."""

    impedance: AnyArray  # (port, port), in ohms
    start: AnyArray  # (panel, xyz), in metres
    step: AnyArray  # (panel, xyz). Panels that only fill the batch to one size have none
    currents: AnyArray  # (panel, point, port), at `basis.NODES`, times `basis.WEIGHTS`
    losses: Losses | None = None
    along: AnyArray = None  # (wire of all copies, place, port), in amperes
    copy: AnyArray = None  # (panel,), the number of its copy; only for concrete input


def _in_slots(unknowns: AnyArray, spare: AnyArray, matrix: Matrix) -> AnyArray:
    """From (group, unknown, port) to (group, slot, port). A spare slot sums its branches."""
    xp, (groups, _, ports) = namespace(unknowns, spare), unknowns.shape
    extra = np.zeros(groups * (matrix.spares + 1) * ports, complex)
    if matrix.spares:
        slot = np.arange(groups)[:, None] * (matrix.spares + 1) + spare % (matrix.spares + 1)
        index = slot[..., None] * ports + np.arange(ports)
        extra = add_at(extra, index, unknowns * (spare != UNUSED)[..., None])
    return xp.concatenate([unknowns, extra.reshape(groups, -1, ports)], axis=1)


def radiating(solved: Solved, _: Any = None) -> Solution:
    plan, panels, xp = solved.plan, solved.laid.station, namespace(solved.amplitudes)
    slots = _in_slots(solved.amplitudes[None], plan.whole.spare, solved.room.whole)[0]
    values = (basis.shapes(basis.NODES) * basis.WEIGHTS).T
    currents = values @ (slots[plan.whole.slot] * plan.whole.sign[..., None])
    x, y, _ = solved.entry.placement
    start = panels.start + xp.stack([x.mean(), y.mean(), np.zeros(())])
    step, copy = panels.step * plan.station.used[:, None], plan.station.copy if xp is np else None
    return Solution(solved.impedance, start, step, currents, copy=copy)


def of_station(coupled: Coupled) -> Solution:
    start, step, currents = coupled.panels()
    copies = len(coupled.placement.x)
    copy = np.arange(copies).repeat(len(start) // copies) if namespace(coupled) is np else None
    return Solution(coupled.impedance, start, step, currents, copy=copy)


def _on_elements(solved: Solved) -> AnyArray:
    """(copy, slot, port)."""
    plan, alone = solved.plan, solved.alone
    unknowns = alone.driven[plan.kind] @ solved.voltages
    if alone.modes is not None:
        index, used = unknowns_of_copies(plan, solved.room)
        unknowns += alone.modes[plan.kind] @ (solved.amplitudes[index] * used[..., None])
    return _in_slots(unknowns, plan.fine.spare[plan.kind], solved.room.fine)


def _amplitudes(solved: Solved, slots: AnyArray, element: AnyArray) -> AnyArray:
    """(copy, ·, shape, port), for the elements (copy, ·)."""
    fine, copy = solved.plan.fine, np.arange(len(slots))[:, None, None]
    return slots[copy, fine.slot[element]] * fine.sign[element][..., None]


def _losses(solved: Solved, slots: AnyArray) -> Losses:
    plan, laid, topology, xp = solved.plan, solved.laid, solved.topology, namespace(slots)
    circuit, kind = solved.entry.circuit, plan.elements.kind
    first, last = (xp.searchsorted(kind, plan.kind, side)[:, None] for side in ("left", "right"))
    number = first + np.arange((last - first).max() if xp is np else len(kind))
    element, own = xp.minimum(number, last - 1), number < last
    amplitudes, length = _amplitudes(solved, slots, element), laid.ends[:, 1] - laid.ends[:, 0]

    def lost(currents: AnyArray, resistance: AnyArray) -> AnyArray:
        weighted = (currents * resistance[..., None]).reshape(-1, slots.shape[-1])
        return currents.reshape(weighted.shape).conj().T @ weighted

    def along(derivative: int, resistance: AnyArray) -> AnyArray:
        values = basis.shapes(basis.NODES, derivative).T @ amplitudes
        return lost(values, (resistance[element] * own)[..., None] * basis.WEIGHTS)

    in_jacket = xp.where(length > 0, laid.elastance.real / xp.where(length > 0, length, 1), 0)
    metal = along(0, laid.series.real * length) + along(1, in_jacket)
    through = laid.gaps[plan.kind] @ slots
    loads = along(0, circuit.spread.real[laid.wire] * length)
    loads += lost(through[:, topology.terminals :], circuit.lumped.real)
    if topology.line_ends:
        # What is fed to a terminal and does not go into its wire goes into the lines.
        fed = np.kron(np.eye(len(slots)), np.eye(topology.terminals, topology.ports))
        into_lines = fed - through[:, : topology.terminals].reshape(fed.shape)
        taken = into_lines.conj().T @ solved.voltages.reshape(fed.shape)
        loads += (taken + taken.conj().T) / 2
    return Losses(metal, loads)


def _along(solved: Solved, slots: AnyArray, at: AnyArray) -> AnyArray:
    plan, laid, topology, xp = solved.plan, solved.laid, solved.topology, namespace(slots, at)
    kind, wires = plan.elements.kind, len(topology.point_counts)
    start = laid.arc[:, topology.first_points]
    length = laid.arc[:, topology.last_points] - start
    # Elements in order of their kind, their wire and where they start. Half a step parts the wires.
    fraction = (laid.ends[:, 0] - start[kind, laid.wire]) / length[kind, laid.wire]
    is_wire = ~plan.elements.earthed & (plan.fine.sign != 0).any(axis=1)
    key = xp.where(is_wire, kind * wires + laid.wire + fraction / 2 - 1e-12, np.inf)
    order, wanted = xp.argsort(key), plan.kind[:, None] * wires + np.arange(wires)
    element = order[xp.searchsorted(key[order], wanted[..., None] + at / 2, "right") - 1]
    place, ends = (
        start[plan.kind][..., None] + at * length[plan.kind][..., None],
        laid.ends[element],
    )
    values = xp.moveaxis(
        basis.shapes((place - ends[..., 0]) / (ends[..., 1] - ends[..., 0])), 0, -1
    )
    amplitudes = _amplitudes(solved, slots, element.reshape(len(slots), -1))
    currents = values.reshape(len(slots), -1, 1, basis.SHAPES) @ amplitudes
    return currents.reshape(len(slots) * wires, len(at), -1)


def in_detail(solved: Solved, at: AnyArray | None) -> Solution:
    """With the losses, and with the currents at any fractions `at` of each wire."""
    slots = _on_elements(solved)
    along = None if at is None else _along(solved, slots, at)
    return radiating(solved)._replace(losses=_losses(solved, slots), along=along)


def solve(
    wires: Dipoles | Antenna,
    frequency: npt.ArrayLike,
    ground: Ground,
    *,
    losses: bool = False,
    at: AnyArray | None = None,
    room: Room | None = None,
    **options: Any,
) -> Solution:
    """With the `options` of `impedance_matrix`. It is in NumPy for concrete input.

    Args:
        losses: Whether to find them.
        at: (place,), the fractions of each wire at which to give the current.
        room: See `Job.run`.
    """
    job = Job(wires, frequency, ground, **options)
    if losses or at is not None:
        return job.run(in_detail, at, room)
    return job.run(radiating, None, room, of_station)
