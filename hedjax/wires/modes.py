"""The rest of an array sees a copy as a few currents, which are its modes.

With the voltages v at its terminals, the amplitudes x of its modes, and Z x for what the other
copies induce in those modes, a copy obeys

    impedance x + Z x = source v        and its terminals take        i = admittance v + sourceᵀ x

There are two ways to choose the modes. `condensed` takes one for each unknown of the panels, which
loses nothing. `stations.reduction` keeps only those that matter. All that follows is the same.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float, Int

from hedjax.numerics import linear
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.wires import basis
from hedjax.wires.assembly import Galerkin
from hedjax.wires.crowding.doubts import Doubts
from hedjax.wires.geometry import Topology
from hedjax.wires.mesh.discretisation import Discretisation
from hedjax.wires.problem import Problem

Cases = Complex[AnyArray, "group n case"]
# It has the arguments of `linear.solve_leading`.
LinearSolver = Callable[[Complex[AnyArray, "group n n"], Cases, Int[AnyArray, " group"]], Cases]


class Modes(NamedTuple):
    """Each prototype has these terms in this module's two equations."""

    impedance: Complex[AnyArray, "prototype mode mode"]
    count: Int[AnyArray, " prototype"]  # of the modes that are in use
    # These are None if the first modes have 1 A at one terminal each, and the rest have none. The
    # source is then the first columns of the identity, and the admittance is 0.
    source: Complex[AnyArray, "prototype mode terminal"] = None
    admittance: Complex[AnyArray, "prototype terminal terminal"] = None


class ModeCurrents(NamedTuple):
    """Each mode has these currents along the wires of its prototype, and these losses there."""

    on_segments: Complex[AnyArray, "segment shape mode"]
    wire: Int[AnyArray, " segment"]  # numbered through all prototypes
    fractions: Float[AnyArray, "segment 2"]  # of that wire; equal for a segment that is no wire
    panel: Int[AnyArray, " segment"]
    of_panel: Float[AnyArray, "segment 2"]  # the same as fractions of that panel
    on_panels: Complex[AnyArray, "panel node mode"]  # at `basis.NODES`, times `basis.WEIGHTS`
    at_terminals: Complex[AnyArray, "prototype terminal mode"]
    # Amplitudes x lose ½ xᴴ R x watts, for each of these R in ohms.
    in_metal: Complex[AnyArray, "prototype mode mode"]
    in_loads: Complex[AnyArray, "prototype mode mode"]
    doubts: Doubts

    @classmethod
    def of(
        cls,
        currents: Complex[AnyArray, "prototype unknown mode"],
        topology: Topology,
        problem: Problem,
        mesh: Discretisation,
        galerkin: Galerkin,
    ) -> "ModeCurrents":
        """Describe the modes that have these `currents` in the unknowns of the mesh."""
        numbering, segments = mesh.on_segments, mesh.levels.segments
        on_segments, through = numbering.on_parts(currents), galerkin.gaps @ currents
        on_panels = mesh.on_panels.on_parts(galerkin.projected(currents))
        in_metal, in_loads = (
            currents.conj().mT @ numbering.on_unknowns(ohms.real @ on_segments).mT
            for ohms in (galerkin.in_metal, galerkin.in_loads)
        )
        if galerkin.crowding is not None:
            fields = galerkin.crowding.losses_within(on_segments)
            half = currents.conj().mT @ numbering.on_unknowns(fields).mT
            in_metal = in_metal + half + half.conj().mT
        lumped = through[:, topology.terminals :]
        is_wire = ~segments.earthed & (numbering.sign != 0).any(axis=1)
        low, high = galerkin.arcs[mesh.levels.panel_ends[segments.panel], [0, 1]].T[..., None]
        return cls(
            on_segments=on_segments,
            wire=numbering.group * topology.wires + segments.wire,
            fractions=galerkin.fractions * is_wire[:, None],
            panel=segments.panel,
            of_panel=(galerkin.arcs - low) / (high - low + (high == low)) * is_wire[:, None],
            on_panels=(basis.shapes(basis.NODES) * basis.WEIGHTS).T @ on_panels,
            at_terminals=through[:, : topology.terminals],
            in_metal=in_metal,
            in_loads=in_loads + lumped.conj().mT * problem.circuit.lumped.real @ lumped,
            doubts=galerkin.doubts,
        )


def condensed(
    topology: Topology, mesh: Discretisation, galerkin: Galerkin, solve: LinearSolver
) -> tuple[Modes, Complex[AnyArray, "prototype unknown terminal+mode"]]:
    """Eliminate all that the panels do not show. Also return the currents of v and of x.

    The other copies act on this one by a field e = −Z x on its panels, so I = M⁻¹ (Γᵀ v + Pᵀ e), in
    the terms of `assembly`. The modes are x = P I. With driven = M⁻¹ Γᵀ and excited = M⁻¹ Pᵀ,

        impedance = (P excited)⁻¹        source = impedance P driven
        admittance = Γ (driven − excited source)

    A lone antenna meets no such field. It has no modes, and its admittance is Γ driven.
    """
    xp, terminals = namespace(galerkin), topology.terminals
    feeds, count = galerkin.gaps[:, :terminals], mesh.on_segments.count
    if topology.copies == 1:
        driven = solve(galerkin.own, feeds.mT + 0j, count)
        impedance, source = np.zeros((1, 0, 0)), np.zeros((1, 0, terminals))
        return Modes(impedance, np.zeros(1, int), source, feeds @ driven), driven
    fields = xp.concatenate([feeds, galerkin.projection], axis=1).mT + 0j
    driven, excited = xp.split(solve(galerkin.own, fields, count), [terminals], axis=-1)
    count = mesh.on_panels.count
    impedance = linear.inverse(linear.with_identity(galerkin.projected(excited), count))
    source = impedance @ galerkin.projected(driven)
    unseen = driven - excited @ source  # the current of v that leaves x at 0
    currents = xp.concatenate([unseen, excited @ impedance], axis=-1)
    return Modes(impedance, count, source, feeds @ unseen), currents
