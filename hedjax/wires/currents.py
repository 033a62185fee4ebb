"""The currents and the losses of solved wires follow from their modes, without another solve."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Complex, Float, Int

from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.stacking import over_batch
from hedjax.wires import basis
from hedjax.wires.crowding.terms import BetweenCopies
from hedjax.wires.geometry import Topology
from hedjax.wires.modes import ModeCurrents

Drive = Complex[AnyArray, "*own port"]  # the amperes into the ports
AlongWires = Complex[AnyArray, "*batch wire place"]
Watts = Float[AnyArray, "*batch"]
Column = Complex[AnyArray, "*batch copy n 1"]


class PanelCurrents(NamedTuple):
    """From afar, the currents are seen only at the Gauss nodes of straight panels.

    For 1 A into a port, the moment at a node of a panel is, in A·m,

        step[panel] Σ_mode modes[source[panel], node, mode] amplitudes[copy[panel], mode, port]

    The panels run copy by copy. Two copies with the same rows of `modes` differ only in their
    place and their turn. Panels that only fill a batch to one size have no step.
    """

    start: Float[AnyArray, "*batch panel xyz"]
    step: Float[AnyArray, "*batch panel xyz"]
    copy: Int[AnyArray, "*batch panel"]
    source: Int[AnyArray, "*batch panel"]
    modes: Complex[AnyArray, "*batch row node mode"]  # at `basis.NODES`, times `basis.WEIGHTS`
    amplitudes: Complex[AnyArray, "*batch copy mode port"]
    turn: Float[AnyArray, "*batch copy"]  # about the z axis, in radians


class Solved(NamedTuple):
    """This is the solution for 1 A into each port. All but the impedance may be None."""

    impedance: Complex[AnyArray, "*batch port port"]  # in ohms
    voltages: Complex[AnyArray, "*batch copy terminal port"] = None
    prototype: Int[AnyArray, "*batch copy"] = None
    modes: ModeCurrents = None  # type: ignore[assignment]
    panels: PanelCurrents = None  # type: ignore[assignment]
    between: BetweenCopies = BetweenCopies()


def _of_copies(
    solved: Solved, values: Complex[AnyArray, "*batch prototype a b"]
) -> Complex[AnyArray, "*batch copy a b"]:
    """Give each copy the matrix of its prototype."""
    return namespace(solved, values).take_along_axis(values, solved.prototype[..., None, None], -3)


def _driven(per_port: Complex[AnyArray, "*batch copy n port"], drive: Drive) -> Column:
    """Add up the values for 1 A into each port, for the amperes of the `drive`."""
    return per_port @ drive[..., None, :, None]


def _modes_at(
    modes: ModeCurrents, at: Float[AnyArray, " place"], wires: int
) -> Complex[AnyArray, "prototype wire*place mode"]:
    """Return the current of each mode at the fractions `at` of every wire, for one problem."""
    xp, (start, end), prototypes = namespace(modes, at), modes.fractions.T, len(modes.in_metal)
    # The key sorts the segments by their wire and their start. Half a step parts the wires.
    key = xp.where(end > start, modes.wire + start / 2 - 1e-12, np.inf)
    order, wanted = xp.argsort(key), np.arange(prototypes * wires)[:, None] + at / 2
    segment = order[xp.searchsorted(key[order], wanted, "right") - 1]
    length = xp.where(end > start, end - start, 1)[segment]
    values = xp.moveaxis(basis.shapes((at - start[segment]) / length), 0, -1)
    currents = values[..., None, :] @ xp.asarray(modes.on_segments)[segment]
    return currents.reshape(prototypes, wires * len(at), -1)


def along(
    topology: Topology, solved: Solved, drive: Drive, at: Float[AnyArray, " place"]
) -> AlongWires:
    """Return the amperes at the fractions `at` of each wire of each copy."""
    solved, drive, at = jax.tree.map(namespace(solved, drive, at).asarray, (solved, drive, at))
    batch = solved.impedance.shape[:-2]
    modes = over_batch(lambda each: _modes_at(each, at, topology.wires), solved.modes, batch)
    currents = _of_copies(solved, modes) @ _driven(solved.panels.amplitudes, drive)
    return currents.reshape(*currents.shape[:-3], topology.copies * topology.wires, len(at))


def losses(topology: Topology, solved: Solved, drive: Drive) -> tuple[Watts, Watts]:
    """Return the watts lost in the metal and its insulation, and in the loads and the lines."""
    xp = namespace(solved, drive)
    solved, drive = jax.tree.map(xp.asarray, (solved, drive))
    modes, amplitudes = solved.modes, _driven(solved.panels.amplitudes, drive)

    def watts(currents: Column, voltages: Column) -> Watts:
        return (currents.conj() * voltages).real.sum(axis=(-3, -2, -1)) / 2

    metal = watts(amplitudes, _of_copies(solved, modes.in_metal) @ amplitudes)
    if solved.between.in_metal.shape[-1]:
        amperes = drive[..., None, :, None]
        metal = metal + watts(amperes, solved.between.in_metal[..., None, :, :] @ amperes)
    loads = watts(amplitudes, _of_copies(solved, modes.in_loads) @ amplitudes)
    if topology.line_ends:
        # What is fed to the ports and does not go into the wires' terminals is lost on the way.
        feeds = drive[..., None, :, None]
        fed = watts(feeds, solved.impedance[..., None, :, :] @ feeds)
        into_wires = _of_copies(solved, modes.at_terminals) @ amplitudes
        loads = loads + fed - watts(into_wires, _driven(solved.voltages, drive))
    return metal, loads
