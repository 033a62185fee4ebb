"""Check concrete problems against the thin-wire model, and choose their meshes, on the host."""

import inspect
import warnings
from collections.abc import Iterable, Sequence

import jax
import numpy as np
from jaxtyping import Int, Shaped

from hedjax.model.antenna import joints_of
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.limits import ElementError, Notice, require
from hedjax.model.media import media
from hedjax.numerics import memory
from hedjax.sommerfeld.potentials import Strata
from hedjax.wires import breakpoints, clashes, limits
from hedjax.wires.geometry import Geometry, Placement, Topology
from hedjax.wires.mesh.demands import table_for
from hedjax.wires.mesh.discretisation import Discretisation, Mesh
from hedjax.wires.mesh.survey import Survey
from hedjax.wires.padding import Sizes
from hedjax.wires.problem import Problem, geometry_of

_SURELY_FITS = 1 << 30  # bytes, for which it is not worth asking the system

Index = tuple[int, ...]  # the place of a problem in its batch, for messages


def checked_joints(
    topology: Topology, geometry: Geometry, placement: Placement | None, entry: Index
) -> Int[np.ndarray, " point"]:
    """Return the joints, once the wires pass the checks that need no ground and no frequency."""
    radii = geometry.radius[0, topology.wire_of_point]
    joints = np.array(topology.joints or joints_of(geometry.points[0], radii))
    require(clashes.of_tees(topology, geometry, joints), entry)
    limits.require_of_wires(topology, limits.of_geometry(topology, geometry, joints), entry)
    if placement is not None:
        require(clashes.of_spacing(topology, geometry, placement, joints), entry)
    return joints


def require_shapes(wires: Dipoles) -> None:
    """Refuse concrete dipoles that no frequency or layout would make fit the model."""
    topology, geometry = geometry_of(wires)
    checked_joints(topology, geometry, None, ())
    surface = Strata.of(media(Ground(1.0), 1.0))
    limits.require_of_wires(topology, limits.of_places(topology, geometry, surface), ())


def checked_survey(topology: Topology, problem: Problem, entry: Index) -> Survey:
    """Survey the wires, once they pass the checks that hold for a whole band of frequencies."""
    edges = problem.band.edges
    joints = checked_joints(topology, problem.geometry, problem.placement, entry)
    pins = breakpoints.pins_of(topology, problem.geometry, edges)[:, joints]
    geometry = breakpoints.settled(problem.geometry, joints, pins, edges)
    limits.require_of_wires(topology, limits.of_places(topology, geometry, problem.band), entry)
    return Survey.of(topology, problem, joints, pins)


def require_at_frequency(
    topology: Topology, survey: Survey, problem: Problem, entry: Index
) -> None:
    limits.require_of_wires(topology, limits.of_waves(topology, survey, problem), entry)
    require(limits.of_reach(topology, survey, problem.strata), entry)


def fits_memory(need: int) -> bool:
    return need < _SURELY_FITS or need <= memory.available_memory()


def checked_mesh(
    topology: Topology,
    surveys: Sequence[Survey],
    refine: int,
    on_host: bool,
    is_planned: bool = False,
) -> Mesh:
    """Return the mesh of some surveys, if its solve would fit the memory."""
    mesh = Mesh(topology, surveys, refine, is_planned)
    sizes = Sizes.of(mesh)
    if fits_memory(need := sizes.bytes(topology.copies, on_host)):
        return mesh
    wires = [] if topology.is_dipoles else [np.bincount(mesh.levels.segments.wire).argmax()]
    raise ElementError(
        f"the model needs about {need / 1e9:.3g} GB of memory, and "
        f"{memory.available_memory() / 1e9:.3g} GB is free: it has "
        f"{max(sizes.on_segments.unknowns, sizes.in_array.unknowns):,} unknowns"
        + ", and {wires} has the most of them" * len(wires)
        + "; give fewer or shorter wires, or a lower refine",
        wires=wires,
    )


def notices_of(topology: Topology, survey: Survey, strata: Strata) -> list[Notice]:
    if topology.is_deck:  # the reader of the deck has told of the rest
        return list(limits.notices_of_deck(survey, strata))
    return list(clashes.notices(topology, survey))


def warn_of(notices: Iterable[Notice]) -> None:
    """Warn once of each notice, or of the gravest on a topic, at the line that called hedjax."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("hedjax."):
        level, frame = level + 1, frame.f_back
    ranked = sorted(notices, key=lambda notice: notice.weight)
    for notice in {notice.topic or str(notice): notice for notice in ranked}.values():
        warnings.warn(notice, stacklevel=level)


class Mesher:
    """It meshes the problems of a batch in turn. Those in one band of a sweep share their mesh.

    Attributes:
        notices: What the user should be told of the problems so far.
    """

    def __init__(self, topology: Topology, refine: int, on_host: bool = True) -> None:
        self.topology, self.refine, self._on_host = topology, refine, on_host
        self.notices: list[Notice] = []
        self._inputs: list[Shaped[np.ndarray, "..."]] = []  # all that the last mesh depends on
        self._discretisation: Discretisation | None = None

    def mesh(self, problem: Problem, entry: Index = ()) -> Mesh:
        """Return the mesh of a problem. Wires outside the model raise `ValueError`."""
        topology = self.topology
        of_band = problem.geometry, problem.placement, problem.band, problem.band_circuit
        inputs = jax.tree.leaves(of_band)
        is_new = not self._inputs or not all(map(np.array_equal, inputs, self._inputs))
        survey = checked_survey(topology, problem, entry) if is_new else self._mesh.surveys[0]
        require_at_frequency(topology, survey, problem, entry)
        if is_new:
            self._mesh: Mesh = checked_mesh(topology, [survey], self.refine, self._on_host)
            self._inputs, self._discretisation = inputs, None
            self.notices += notices_of(topology, survey, problem.strata)
        return self._mesh

    def discretise(self, problem: Problem, entry: Index = ()) -> Discretisation:
        """Return the mesh with its integrals. Within a band, at most its table is new."""
        mesh, last = self.mesh(problem, entry), self._discretisation
        if last is None or not last.table.serves_band.all():
            vary = self.topology.heights_vary
            table = table_for(mesh.surveys, problem.band, problem.strata, self.refine, vary)
            jobs = np.array(len(table.jobs))
            last = mesh.discretisation(table) if last is None else last.with_table(table, jobs)
        self._discretisation = last
        return last
