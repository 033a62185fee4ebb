"""One problem on its mesh goes through the textbook's steps: matrix, modes, ports and currents.

The same code runs in NumPy with compiled blocks, and as pure JAX.
"""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool

from hedjax.model.checks import poison
from hedjax.numerics import linear
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.stacking import Tree
from hedjax.wires import assembly
from hedjax.wires.currents import PanelCurrents, Solved
from hedjax.wires.geometry import Topology
from hedjax.wires.mesh.discretisation import Discretisation
from hedjax.wires.mesh.spans import contacts_with_soil
from hedjax.wires.modes import LinearSolver, ModeCurrents, condensed
from hedjax.wires.ports import solve_ports
from hedjax.wires.problem import Problem


class Verdict(NamedTuple):
    """A solution can be trusted only if both of these are true."""

    is_finite: Bool[AnyArray, ""]  # and from a table that has converged
    # An ideal contact is no passive model on ground that conducts too little.
    contact_holds: Bool[AnyArray, ""]


def solve_on_mesh(
    topology: Topology,
    problem: Problem,
    mesh: Discretisation,
    with_currents: bool,
    solve: LinearSolver = linear.solve_leading,
) -> tuple[Solved, Verdict]:
    """Assemble, reduce each copy to its modes, and solve the ports."""
    galerkin = assembly.assemble(topology, problem, mesh)
    modes, currents = condensed(topology, mesh, galerkin, solve)
    lines = problem.circuit.lines
    response = solve_ports(topology, modes, mesh.prototype, galerkin.between, lines, solve)

    xp, impedance, levels = namespace(response), response.impedance, mesh.levels
    segments = levels.segments
    on_soil = contacts_with_soil(segments.earthed, segments.zone, problem.strata).any()
    is_passive = (problem.circuit.lumped.real >= 0).all() & topology.reciprocal
    verdict = Verdict(
        is_finite=galerkin.is_resolved & xp.isfinite(impedance).all(),
        contact_holds=~(on_soil & is_passive & (xp.diagonal(impedance).real < 0).any()),
    )
    # The host tells the user of any doubts, and needs the currents to weigh them.
    if not (with_currents or (xp is np and len(galerkin.doubts.first))):
        return Solved(impedance), verdict
    described = ModeCurrents.of(currents, topology, problem, mesh, galerkin)
    panels = PanelCurrents(
        start=galerkin.placed.start + problem.placement.middle,
        step=galerkin.placed.step * (np.arange(len(levels.copy)) < mesh.counts.placed)[:, None],
        copy=levels.copy,
        source=levels.source,
        modes=described.on_panels,
        # The currents that the terminals' voltages drive by themselves count as the first modes.
        amplitudes=xp.concatenate([response.voltages, response.amplitudes], axis=1),
        turn=problem.placement.turn,
    )
    solved = Solved(impedance, response.voltages, mesh.prototype, described, panels)
    if galerkin.crowding is not None and topology.copies > 1:
        of_modes = xp.asarray(mesh.on_panels.on_parts(galerkin.projected(currents)))
        source, copy = xp.asarray(levels.source), xp.asarray(levels.copy)
        between = galerkin.crowding.between_copies(
            levels.slices[2].start, lambda n: of_modes[source[n]] @ panels.amplitudes[copy[n]]
        )
        solved = solved._replace(between=between)
    return solved, verdict


def nan_unless(valid: Bool[AnyArray, ""], tree: Tree) -> Tree:
    """Turn every real or complex array of `tree` into NaN, with its derivative, unless `valid`."""
    return jax.tree.map(lambda x: poison(x, valid) if x.dtype.kind in "fc" else x, tree)


def solve_or_nan(
    topology: Topology,
    problem: Problem,
    mesh: Discretisation,
    valid: Bool[AnyArray, ""],
    with_currents: bool,
    solve: LinearSolver = linear.solve_leading,
) -> Solved:
    """Solve a traced problem, which gives NaN where the host would raise."""
    # The input too, since a mesh with no integrals would give a derivative of 0.
    solved, verdict = solve_on_mesh(
        topology, nan_unless(valid, problem), mesh, with_currents, solve
    )
    return nan_unless(valid & verdict.is_finite & verdict.contact_holds, solved)
