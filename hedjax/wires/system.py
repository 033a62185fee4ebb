"""The solution of the Galerkin system, in three steps.

1. Each kind of copy is solved alone, for its terminals and for a field on each of its panels.
2. That reduces it to its panels' unknowns, on which the copies are coupled.
3. The lines are connected to the terminals, which leaves the impedance matrix of the ports.
"""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.numerics import linear
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.loops import batch_max
from hedjax.numerics.summation import add_at
from hedjax.wires.assembly import Entry, Laid, Matrices, assemble
from hedjax.wires.mesh.numbering import UNUSED
from hedjax.wires.mesh.plan import Plan
from hedjax.wires.room import Room
from hedjax.wires.structure import Topology

# A guessed room is mostly far too large, and the work goes as its cube. So smaller solves are
# compiled too, each this many times less, down to a size that costs nothing.
_RUNG, _MOST_RUNGS, _SMALL_SYSTEM = 2.5, 3, 100


class Alone(NamedTuple):
    """Each kind, with the axis for the kinds first.

    With its terminals at v and its panels' unknowns at x, its elements' unknowns are
    `driven` v + `modes` x. The field that the other copies must supply is `stiffness` x −
    `source` v, and its terminals take the currents `admittance` v + `source`ᵀ x. A lone antenna
    has no modes, and its x is `source` v.
    """

    driven: AnyArray
    source: AnyArray
    admittance: AnyArray
    modes: AnyArray = None
    stiffness: AnyArray = None


class Solved(NamedTuple):
    """The last axis of the first three is the port that is fed 1 A, with the others open."""

    impedance: AnyArray  # (port, port), in ohms
    voltages: AnyArray  # (copy, terminal, port)
    amplitudes: AnyArray  # (unknown of the panels of all copies, port)
    alone: Alone
    laid: Laid
    valid: AnyArray
    topology: Topology
    entry: Entry
    plan: Plan
    room: Room


def folded(values: Any, spare: AnyArray, size: int, axis: int) -> Any:
    """From slots to the first `size` unknowns, along the `axis` −1 or −2 of (group, ·, ·)."""
    xp, spare = namespace(values, spare), spare[:, :size]
    if not hasattr(values, "swapaxes"):  # SciPy's sparse matrix, for one group
        return values[:, :size] + values[:, spare[0] % values.shape[1]] * (spare != UNUSED)
    own = values[..., :size] if axis == -1 else values[:, :size]
    if values.shape[axis] == size + 1:
        return own
    spare = xp.expand_dims(spare, -3 - axis)
    return own + xp.take_along_axis(values, spare % values.shape[axis], axis) * (spare != UNUSED)


def _matrix(half: AnyArray, spare: AnyArray, size: int) -> AnyArray:
    half = folded(folded(half, spare, size, -2), spare, size, -1)
    return half + half.mT


def _with_identity(matrix: AnyArray, unknowns: AnyArray) -> AnyArray:
    """With 1 on the diagonal for the unknowns that are not in use."""
    xp, numbers = namespace(matrix, unknowns), np.arange(matrix.shape[-1])
    unused = numbers >= unknowns[:, None]
    if xp is np and not unused.any():
        return matrix
    # Not by an identity matrix, which XLA would form ahead of time, even for a room left unused.
    return matrix + (xp.where(unused, numbers, -1)[..., None] == numbers)


def _solved(matrix: AnyArray, drive: AnyArray, unknowns: AnyArray, room: Room) -> AnyArray:
    """For symmetric matrices (group, ·, ·), of which only the first `unknowns` rows are in use."""
    matrix, most = _with_identity(matrix, unknowns), matrix.shape[-1]
    sizes = [int(most / _RUNG**n) for n in range(_MOST_RUNGS)][::-1]
    sizes = [size for size in sizes if size > _SMALL_SYSTEM]
    if not room.guessed or len(sizes) < 2:
        return linear.solve(matrix, drive)
    rung, fixed = batch_max((unknowns.max() > np.array(sizes)).sum()), lax.stop_gradient(matrix)

    def leading(size: int, values: Array) -> Array:
        found = linear.solve(fixed[:, :size, :size], values[:, :size])
        return jnp.concatenate([found, values[:, size:]], axis=1)

    def solve(_: Any, values: Array) -> Array:
        return lax.switch(rung, [functools.partial(leading, size) for size in sizes], values)

    return lax.custom_linear_solve(lambda x: matrix @ x, drive, solve, symmetric=True)


def own_system(
    topology: Topology, entry: Entry, plan: Plan, room: Room, laid: Laid, matrices: Matrices
) -> tuple[AnyArray, AnyArray, AnyArray]:
    """Each kind's matrix with its loads, its terminals' currents, and its projection on panels."""
    terminals, size = topology.terminals, room.fine.unknowns
    gaps = folded(laid.gaps, plan.fine.spare, size, -1)
    feeds, loads = gaps[:, :terminals], gaps[:, terminals:]
    far = _matrix(matrices.coarse, plan.coarse.spare, room.coarse.unknowns)
    onto = folded(matrices.projection, plan.fine.spare, size, -1)
    system = _matrix(matrices.fine, plan.fine.spare, size)
    if onto.ndim == 2:
        system += onto.T @ (onto.T @ far[0]).T
    else:
        system += onto.mT @ far.real @ onto + 1j * (onto.mT @ far.imag @ onto)
    if loads.size:
        system += loads.mT * entry.circuit.lumped @ loads
    return system, feeds, onto


def _alone(
    topology: Topology, entry: Entry, plan: Plan, room: Room, laid: Laid, matrices: Matrices
) -> Alone:
    xp, terminals = namespace(matrices, plan), topology.terminals
    system, feeds, onto = own_system(topology, entry, plan, room, laid, matrices)
    if len(plan.kind) == 1:
        driven = _solved(system, feeds.mT + 0j, plan.fine.unknowns, room)
        return Alone(driven, (onto @ driven[0]).reshape(1, -1, terminals), feeds @ driven)
    fields = xp.concatenate([feeds, onto], axis=1).mT + 0j
    responses = _solved(system, fields, plan.fine.unknowns, room)
    driven, excited = responses[..., :terminals], responses[..., terminals:]
    stiffness = linear.inverse(_with_identity(onto @ excited, plan.coarse.unknowns))
    source = stiffness @ (onto @ driven)
    driven = driven - excited @ source
    return Alone(driven, source, feeds @ driven, excited @ stiffness, stiffness)


def unknowns_of_copies(plan: Plan, room: Room) -> tuple[AnyArray, AnyArray]:
    """(copy, unknown of its panels): its number in the whole array, and whether it is in use."""
    counts, own = plan.coarse.unknowns[plan.kind][:, None], np.arange(room.coarse.unknowns)
    return (counts.cumsum()[:, None] - counts + own) * (own < counts), own < counts


def _coupled(alone: Alone, between: AnyArray, plan: Plan, room: Room) -> tuple[AnyArray, AnyArray]:
    """The amplitudes for 1 V at each terminal, and the currents that they bring there."""
    (index, used), size = unknowns_of_copies(plan, room), room.whole.unknowns
    copies, terminals = len(index), alone.source.shape[-1]
    own = alone.stiffness[plan.kind] * used[..., None] * used[:, None]
    if in_place := room.whole.is_solved_in_place and namespace(alone, between) is np:
        # The slot that takes what is unused stays, as one more unknown that is 0.
        system, size = between[0], room.whole.side
        system[-1] = system[:, -1] = 0
        linear.add_transpose(system)
        system[-1, -1] = 1
    else:
        system = _matrix(between, plan.whole.spare, size)
    system = add_at(system.ravel(), index[..., None] * size + index[:, None], own)
    system = system.reshape(1, size, size)
    source = alone.source[plan.kind] * used[..., None]
    column = np.arange(copies * terminals).reshape(copies, 1, terminals)
    drive = np.zeros(size * column.size, complex)
    drive = add_at(drive, index[..., None] * column.size + column, source).reshape(1, size, -1)
    if in_place:
        amplitudes, drive = linear.solve_in_place(system[0], drive[0])[:-1], drive[:, :-1]
    else:
        amplitudes = _solved(system, drive, plan.whole.unknowns, room)[0]
    return amplitudes, drive[0].T @ amplitudes


def terminal_voltages(topology: Topology, admittance: AnyArray, lines: AnyArray) -> AnyArray:
    """At all terminals, for 1 A into each port. The currents into the lines are unknowns too."""
    xp, size = namespace(admittance, lines), len(admittance)
    copies, count = np.eye(size // topology.terminals), len(lines)
    fed = np.kron(copies, np.eye(topology.terminals, topology.ports))
    if count:
        ends = np.eye(topology.terminals)[list(topology.line_ends)].reshape(count, 2, -1)
        on_voltages = (lines[..., :2] @ ends).reshape(2 * count, -1)
        on_currents = (lines[..., 2:] @ np.eye(2 * count).reshape(count, 2, -1)).reshape(
            2 * count, -1
        )
        taken = np.kron(copies, ends.reshape(2 * count, -1).T)
        rows = [admittance, taken], [xp.kron(copies, on_voltages), xp.kron(copies, on_currents)]
        admittance = xp.block([list(row) for row in rows])
        fed = np.pad(fed, [(0, len(admittance) - size), (0, 0)])
    return linear.solve(admittance, fed + 0j)[:size]


def solve_entry(topology: Topology, entry: Entry, plan: Plan, room: Room) -> Solved:
    """In NumPy, with compiled blocks, if nothing is traced."""
    laid, matrices = assemble(topology, entry, plan, room)
    alone = _alone(topology, entry, plan, room, laid, matrices)
    xp, copies, terminals = namespace(alone), len(plan.kind), topology.terminals
    amplitudes, induced = alone.source[0], 0
    if copies > 1:
        amplitudes, induced = _coupled(alone, matrices.whole, plan, room)
    own = alone.admittance[plan.kind][:, :, None] * np.eye(copies)[:, None, :, None]
    voltages = terminal_voltages(
        topology, own.reshape(copies * terminals, -1) + induced, entry.circuit.lines
    )
    amplitudes, voltages = amplitudes @ voltages, voltages.reshape(copies, terminals, -1)
    impedance = voltages[:, : topology.ports].reshape(copies * topology.ports, -1)
    if topology.reciprocal:
        impedance = (impedance + impedance.T) / 2
    valid = matrices.resolved & xp.isfinite(impedance).all()
    # An ideal contact is no passive model on ground that conducts too little.
    on_soil = (plan.elements.earthed & (plan.elements.zone == 0)).any()
    on_soil &= ~(entry.strata.perfect & (len(entry.strata.edges) == 1))
    loads = (entry.circuit.lumped.real >= 0).all() & topology.reciprocal
    valid &= ~(on_soil & loads & (xp.diagonal(impedance).real < 0).any())
    return Solved(impedance, voltages, amplitudes, alone, laid, valid, topology, entry, plan, room)
