"""The modes of the copies and their couplings give the impedance matrix of the ports.

The equations of `modes`, for all copies together, give the admittance matrix of the terminals

    Y = admittance + sourceᵀ (impedance + Z)⁻¹ source

The lines are then connected, and 1 A is fed into each port in turn. The voltages at the ports are
the impedance matrix.

If each terminal's current is the amplitude of a mode, Y⁻¹ is the Schur complement of the other
modes. For a station that takes two thirds of the time.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Int

from hedjax.numerics import linear
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.summation import add_at
from hedjax.wires.geometry import Topology
from hedjax.wires.modes import LinearSolver, Modes


class Response(NamedTuple):
    """The last axis is the port that is fed 1 A, with the others open."""

    impedance: Complex[AnyArray, "port port"]
    voltages: Complex[AnyArray, "copy terminal port"]
    amplitudes: Complex[AnyArray, "copy mode port"]


def _coupled(
    modes: Modes, between: Complex[AnyArray, "n n"], solve: LinearSolver
) -> tuple[Complex[AnyArray, "copy mode terminals"], Complex[AnyArray, "terminals terminals"]]:
    """Return x for 1 V at each terminal, and sourceᵀ x, given the `modes` of every copy."""
    (copies, most, terminals), size = modes.source.shape, len(between)
    is_used = np.arange(most) < modes.count[:, None]
    index = ((modes.count.cumsum() - modes.count)[:, None] + np.arange(most)) * is_used
    own = modes.impedance * is_used[..., None] * is_used[:, None]
    system = add_at(between.ravel(), index[..., None] * size + index[:, None], own)
    column = np.arange(copies * terminals).reshape(copies, 1, terminals)
    drive, source = np.zeros(size * column.size, complex), modes.source * is_used[..., None]
    drive = add_at(drive, index[..., None] * column.size + column, source).reshape(1, size, -1)
    found = solve(system.reshape(1, size, size), drive, modes.count.sum()[None])[0]
    amplitudes = found[index] * is_used[..., None]
    return amplitudes, (source.mT @ amplitudes).reshape(column.size, -1)


def _by_copies(blocks: Complex[AnyArray, "copy a b"]) -> Complex[AnyArray, "copy*a copy*b"]:
    """Return the matrix that has these blocks along its diagonal."""
    copies, rows, _ = blocks.shape
    return (blocks[:, :, None] * np.eye(copies)[:, None, :, None]).reshape(copies * rows, -1)


def with_lines(
    topology: Topology,
    admittance: Complex[AnyArray, "copy terminal terminal"],
    lines: Complex[AnyArray, "line 2 4"],
) -> Complex[AnyArray, "copy place+2*line place"]:
    """Solve Kirchhoff's law for 1 A into each of a copy's terminals and nodes.

    The unknowns are their voltages, and then the currents into the ends of the lines.
    """
    xp, count = namespace(admittance, lines), 2 * len(lines)
    places = topology.terminals + topology.nodes
    ends = np.eye(places)[list(topology.line_ends)]
    on_voltages = (lines[..., :2] @ ends.reshape(len(lines), 2, -1)).reshape(count, -1)
    on_currents = (lines[..., 2:] @ np.eye(count).reshape(-1, 2, count)).reshape(count, -1)
    circuit = xp.block([[np.zeros((places, places)), ends.T], [on_voltages, on_currents]])
    beyond = 0, topology.nodes + count
    system = circuit + xp.pad(admittance, [(0, 0), beyond, beyond])
    return linear.solve(system, np.eye(len(circuit), places, dtype=complex)[None])


def _voltages(
    topology: Topology,
    admittance: Complex[AnyArray, "terminals terminals"],
    lines: Complex[AnyArray, "line 2 4"],
) -> tuple[Complex[AnyArray, "terminals port"], Complex[AnyArray, "port port"]]:
    """Return the voltages at the terminals and at the ports, for 1 A into each port.

    No line joins two copies, so each is first solved by itself with its lines, which gives z. The
    other copies then draw the currents Y′ v from its terminals, where Y′ is Y less the copies' own
    blocks. With t for the terminals and p for the ports,

        (1 + z_tt Y′) v = z_tp        Z = z_pp − z_pt Y′ v
    """
    if not topology.line_ends:
        voltages = linear.inverse(admittance + 0j)
        return voltages, voltages
    copies, size, each = topology.copies, len(admittance), np.arange(topology.copies)
    own = admittance.reshape(copies, topology.terminals, copies, -1)[each, :, each]
    z, ports = with_lines(topology, own, lines), np.array(topology.port_places)
    at_terminals, at_ports = z[:, : topology.terminals], z[:, ports]
    voltages, impedance = _by_copies(at_terminals[..., ports]), _by_copies(at_ports[..., ports])
    if copies == 1:
        return voltages, impedance
    mutual = (admittance - _by_copies(own)).reshape(copies, topology.terminals, size)
    coupled = (at_terminals[..., : topology.terminals] @ mutual).reshape(size, size)
    voltages = linear.solve(np.eye(size) + coupled, voltages)
    drawn = at_ports[..., : topology.terminals] @ _times(mutual, voltages)
    return voltages, impedance - drawn.reshape(impedance.shape)


def _by_schur_complement(
    topology: Topology, modes: Modes, between: Complex[AnyArray, "n n"]
) -> tuple[Complex[AnyArray, "copy mode terminals"], Complex[AnyArray, "terminals terminals"]]:
    """Return x and the voltages for 1 A into each terminal, for copies of one prototype."""
    copies, fed = topology.copies, topology.copies * topology.terminals
    own = linear.with_identity(modes.impedance + 0, modes.count)[0]
    system, each = between.reshape(len(own), copies, len(own), copies), np.arange(copies)
    if namespace(system, own) is np:
        system[:, each, :, each] += own
    else:
        system += own[:, None, :, None] * np.eye(copies)[:, None]
    system = system.reshape(between.shape)

    def by_copy(matrix: Complex[AnyArray, "n terminals"]) -> Complex[AnyArray, "n terminals"]:
        """Put the columns copy by copy. A gather would have a slow scatter for its derivative."""
        return matrix.reshape(-1, topology.terminals, copies).swapaxes(1, 2).reshape(-1, fed)

    coupling = by_copy(system[fed:, :fed])
    induced = linear.solve(system[fed:, fed:], -coupling)
    voltages = by_copy(by_copy(system[:fed, :fed]).T) + coupling.T @ induced
    amplitudes = namespace(induced).concatenate([by_copy(np.eye(fed)), induced])
    return amplitudes.reshape(-1, copies, fed).swapaxes(0, 1), voltages


def _by_admittance(
    topology: Topology,
    modes: Modes,
    prototype: Int[AnyArray, " copy"],
    between: Complex[AnyArray, "n n"] | None,
    solve: LinearSolver,
) -> tuple[Complex[AnyArray, "copy mode terminals"], Complex[AnyArray, "terminals terminals"]]:
    """Return x and the terminals' currents for 1 V at each terminal."""
    copies, size = topology.copies, topology.copies * topology.terminals
    modes = Modes(*(namespace(field, prototype).asarray(field)[prototype] for field in modes))
    own = _by_copies(modes.admittance)
    if between is None:
        return np.zeros((copies, 0, size)), own
    amplitudes, induced = _coupled(modes, between, solve)
    return amplitudes, own + induced


def _times(
    amplitudes: Complex[AnyArray, "copy mode terminals"], drive: Complex[AnyArray, "terminals port"]
) -> Complex[AnyArray, "copy mode port"]:
    """Return `amplitudes @ drive` by one product, which is far quicker than one for each copy."""
    return (amplitudes.reshape(-1, len(drive)) @ drive).reshape(
        *amplitudes.shape[:2], drive.shape[1]
    )


def solve_ports(
    topology: Topology,
    modes: Modes,
    prototype: Int[AnyArray, " copy"],
    between: Complex[AnyArray, "n n"] | None,
    lines: Complex[AnyArray, "line 2 4"],
    solve: LinearSolver = linear.solve_leading,
) -> Response:
    """Solve an array.

    Args:
        between: Z, which the host overwrites. It has the modes in use copy by copy, or else all
            modes one by one if those lead with the terminals' currents.
    """
    if modes.source is not None:
        amplitudes, admittance = _by_admittance(topology, modes, prototype, between, solve)
        voltages, impedance = _voltages(topology, admittance, lines)
        amplitudes = _times(amplitudes, voltages)
    else:
        amplitudes, voltages = _by_schur_complement(topology, modes, between)
        impedance = voltages
        if topology.line_ends:
            admittance = linear.inverse(voltages)
            voltages, impedance = _voltages(topology, admittance, lines)
            amplitudes = _times(amplitudes, admittance @ voltages)
    voltages = voltages.reshape(topology.copies, topology.terminals, -1)
    if topology.reciprocal:
        impedance = (impedance + impedance.T) / 2
    return Response(impedance, voltages, amplitudes)
