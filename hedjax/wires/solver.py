"""Solve a batch of problems, in one of two ways.

1. **On the host.** If nothing is traced, NumPy drives blocks that are compiled once for all
   antennas, and a fault raises an error that explains it.
2. **In JAX, on a mesh that is known.** That is the mesh of a `plan`, or under `grad` alone that of
   the values, which can then still be seen. A fault gives NaN.

Under `jit` or `vmap` with no plan there is no mesh, and `fallback` fetches one for the second way.
Many like copies are solved by their few modes, in `stations`, in either way.
"""

import dataclasses
import functools
from typing import Any

import jax
import numpy as np
import numpy.typing as npt
from jaxtyping import Float

from hedjax.model.antenna import Antenna
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.limits import ElementError
from hedjax.numerics import host
from hedjax.numerics.arrays import AnyArray, is_traced, known, namespace
from hedjax.numerics.loops import map_all
from hedjax.numerics.stacking import each_entry, rebatched, stacked
from hedjax.wires import currents, fallback, stations, trust
from hedjax.wires.currents import Drive, PanelCurrents, Solved
from hedjax.wires.limits import about_wire
from hedjax.wires.mesh.discretisation import Discretisation
from hedjax.wires.mesher import Index, Mesher, warn_of
from hedjax.wires.padding import Sizes, padded
from hedjax.wires.problem import Batch, Problem, batch_of
from hedjax.wires.steps import solve_on_mesh, solve_or_nan
from hedjax.wires.trust import Impedance


def _on_host(mesher: Mesher, problem: Problem, entry: Index, with_currents: bool) -> Solved:
    """Solve one concrete problem, or raise an error that says why it has no answer."""
    topology = mesher.topology
    if (solved := stations.on_host(mesher, problem, with_currents)) is not None:
        return solved
    mesh = mesher.discretise(problem, entry).for_host()
    try:
        solved, verdict = solve_on_mesh(topology, problem, mesh, with_currents)
    except np.linalg.LinAlgError:
        verdict = None
    if verdict is not None and not verdict.contact_holds:
        segments = mesh.levels.segments
        text = (
            "ends on ground that conducts too little for an ideal contact, which gives a negative "
            "resistance; take the wire on down as its rod, or add its radials"
        )
        culprit = segments.copy[segments.earthed][0], segments.wire[segments.earthed][0]
        raise ElementError(**about_wire(topology, *culprit, text), entry=entry)
    if solved is None or verdict is None or not verdict.is_finite:
        raise ElementError(
            "the wires have no finite impedance that can be trusted, as when a port is shorted or "
            "left with no path, wires coincide, or the ground's field cannot be tabulated",
            entry=entry,
        )
    return solved


def _all_on_host(batch: Batch, with_currents: bool) -> Solved:
    mesher, results = Mesher(batch.topology, batch.refine), []
    ports = batch.topology.copies * batch.topology.ports
    with host.eager_float64():
        for entry, one in each_entry(jax.tree.map(np.asarray, batch), batch.shape):
            if one.valid:
                solved = _on_host(mesher, one.problems, entry, with_currents)
                mesher.notices += trust.notices(batch.topology, solved, one.problems.strata)
                results.append(solved if with_currents else Solved(solved.impedance))
            else:  # only in a batch that has come out of a traced call
                results.append(Solved(np.full((ports, ports), complex(np.nan, np.nan))))
    warn_of(mesher.notices)
    return stacked(results)


def _meshes_of_values(batch: Batch) -> Discretisation | None:
    """Return the stacked meshes of a traced batch whose values can be seen and are in order."""
    values = known((batch.problems.for_meshing(), batch.valid))
    if values is None or not values[1].all() or not values[1].size:
        return None
    mesher = Mesher(batch.topology, batch.refine, on_host=False)
    try:
        meshes = [mesher.discretise(x, entry) for entry, x in each_entry(values[0], batch.shape)]
    except ValueError:
        if is_traced(batch.problems.for_meshing()):
            return None
        raise
    warn_of(mesher.notices)
    sizes, rows = Sizes.covering(list(map(Sizes.of, meshes))), max(x.rows for x in meshes)
    return stacked([padded(mesh, sizes, rows) for mesh in meshes])


@functools.partial(jax.jit, static_argnames="with_currents")
def _on_meshes(batch: Batch, meshes: Discretisation, with_currents: bool) -> Solved:
    def solve(both: tuple[Batch, Discretisation]) -> Solved:
        one, mesh = both
        return solve_or_nan(one.topology, one.problems, mesh, one.valid, with_currents)

    return map_all(solve, (batch, meshes))


def _solve(batch: Batch, with_currents: bool) -> Solved:
    """Take the first way that serves. Each gives its solutions along one axis."""
    if not is_traced(batch) and 0 not in batch.shape:
        solved = _all_on_host(batch, with_currents)
    elif (by_modes := stations.when_traced(batch.flat(), with_currents)) is not None:
        solved = by_modes
    elif (meshes := _meshes_of_values(batch)) is not None:
        solved = _on_meshes(batch.flat(), meshes, with_currents)
    else:
        solved = fallback.solve(batch, with_currents)
    return rebatched(solved, solved.impedance.shape[:1], batch.shape)


def impedance_of(batch: Batch) -> Impedance:
    """Return the impedance matrices alone, which spares a long sweep the memory of its currents."""
    return _solve(batch, with_currents=False).impedance


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Currents:
    """It holds a batch of problems with their solutions, in NumPy if nothing was traced."""

    batch: Batch
    solved: Solved

    @property
    def impedance(self) -> Impedance:
        return self.solved.impedance

    @property
    def may_slope(self) -> bool:
        return self.batch.topology.may_slope

    @property
    def may_be_buried(self) -> bool:
        return self.batch.topology.may_be_buried

    def panels(self) -> PanelCurrents:
        return self.solved.panels

    def along(self, drive: Drive, at: Float[AnyArray, " place"]) -> currents.AlongWires:
        return currents.along(self.batch.topology, self.solved, drive, at)

    def losses(self, drive: Drive) -> tuple[currents.Watts, currents.Watts]:
        return currents.losses(self.batch.topology, self.solved, drive)

    def model_error(self) -> Float[AnyArray, "*batch"]:
        return trust.model_error(self.batch.topology, self.solved)

    def error(self, finer: Impedance) -> Float[AnyArray, "*batch"]:
        """Return the error of the mesh, given the `finer_impedance`, plus that of the model."""
        return trust.mesh_error(self.impedance, finer) + self.model_error()

    def finer_impedance(self) -> Impedance:
        """Solve again on a mesh that is one step finer, wherever this solve had a value."""
        has_value = namespace(self.impedance).isfinite(self.impedance).all(axis=(-2, -1))
        return impedance_of(dataclasses.replace(self.batch.finer(), valid=has_value))


def solve(
    wires: Dipoles | Antenna, frequency: npt.ArrayLike, ground: Ground, **options: Any
) -> Currents:
    """Solve for the currents, with the arguments of `impedance_matrix`."""
    batch = batch_of(wires, frequency, ground, **options)
    return Currents(batch, _solve(batch, with_currents=True))


def peak_bytes(
    wires: Dipoles | Antenna, frequency: npt.ArrayLike, ground: Ground, **options: Any
) -> int:
    """Return about the most memory that `impedance_matrix` takes for concrete arguments."""
    batch = batch_of(wires, frequency, ground, **options)
    topology, mesher = batch.topology, Mesher(batch.topology, batch.refine)
    meshes = (mesher.mesh(x, entry) for entry, x in each_entry(batch.problems, batch.shape))
    # The results are held three times over, at 16 bytes an entry.
    results = 3 * 16 * batch.valid.size * (topology.copies * topology.ports) ** 2
    return results + max(Sizes.of(mesh).bytes(topology.copies, on_host=True) for mesh in meshes)


def guided_wavelengths(wires: Dipoles | Antenna, frequency: float, ground: Ground) -> float:
    """Return the most guided wavelengths on one copy, for concrete arguments with no batch."""
    batch = batch_of(wires, frequency, ground)
    (survey,) = Mesher(batch.topology, 1).mesh(batch.problems).surveys
    radians = np.bincount(survey.spans.copy, survey.waves.lasting * survey.spans.length)
    return float(radians.max()) / (2 * np.pi)
