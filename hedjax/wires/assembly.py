"""This assembles the Galerkin matrix of one problem on its mesh. Nothing here is checked.

What is near within a copy is integrated on its segments. All else is integrated on panels, onto
which a current is projected by P: it keeps its values at their ends, and its charge's first
moments. With Γ for the mean current through each gap, a copy alone has the matrix

    M = M_segments + Pᵀ M_panels P + Γᵀ diag(Z_load) Γ        and obeys        M I = Γᵀ v

M_segments includes what the metal, the jacket and any distributed load add along a segment of
length l, which is ∫ (series · l · f g + elastance / l · f′ g′) ds. It also has the
terms of `crowding`, for wires that run close beside each other or an interface.
"""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Complex, Float

from hedjax.numerics import linear
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.summation import add_at
from hedjax.wires import basis, breakpoints
from hedjax.wires.circuit import along_wires
from hedjax.wires.crowding.doubts import Doubts
from hedjax.wires.crowding.summing import of_close_wires
from hedjax.wires.crowding.terms import Terms
from hedjax.wires.geometry import Geometry, Topology
from hedjax.wires.mesh.discretisation import Discretisation
from hedjax.wires.mesh.levels import Straights
from hedjax.wires.mesh.numbering import UNUSED, Numbering
from hedjax.wires.problem import Problem
from hedjax.wires.reactions import Entries, reactions

_SPARSE = 1 << 17  # entries past which the host keeps a lone antenna's projection sparse

Arcs = Float[AnyArray, "segment 2"]
# It may instead be SciPy's sparse matrix of the one prototype, without the first axis.
Projection = Float[AnyArray, "prototype panel_unknown unknown"]


class Galerkin(NamedTuple):
    """It holds the assembled matrices, in ohms, and the mesh as it lies on the wires."""

    own: Complex[AnyArray, "prototype unknown unknown"]  # M
    gaps: Float[AnyArray, "prototype gap unknown"]  # Γ
    projection: Projection  # P
    between: Complex[AnyArray, "n n"] | None  # the panels of different copies, if there are any
    is_resolved: Bool[AnyArray, ""]  # whether the ground's table has converged
    in_metal: Complex[AnyArray, "segment shape shape"]  # the part of M from the metal and jacket
    in_loads: Complex[AnyArray, "segment shape shape"]  # and from the distributed loads
    crowding: Terms | None  # None if no wire is near another, or near an interface
    doubts: Doubts
    arcs: Arcs  # the arc lengths at which the segments start and end
    fractions: Arcs  # the same as fractions of their wires
    placed: Straights

    def projected(
        self, currents: Complex[AnyArray, "prototype unknown case"]
    ) -> Complex[AnyArray, "prototype panel_unknown case"]:
        """Return P I."""
        if self.projection.ndim == 2:
            return (self.projection @ currents[0])[None]
        return self.projection @ currents


def _gap_means(
    arcs: Arcs, gaps: breakpoints.Gaps, mesh: Discretisation
) -> Float[AnyArray, "prototype gap unknown"]:
    """Return Γ: the integral of each unknown's current over each gap, over the gap's width."""
    xp, (low, high) = namespace(arcs, gaps), arcs.T[..., None]
    middle, width = (xp.asarray(each)[mesh.levels.segments.copy] for each in gaps)
    length = xp.where(high > low, high - low, 1)
    # These are the integrals of the shapes up to each edge of the gap, or to the segment's end.
    first, last = (
        basis.shapes((xp.clip(middle + side * width, low, high) - low) / length, -1)
        for side in (-0.5, 0.5)
    )
    return mesh.on_segments.on_unknowns(((last - first) * (length / width)).swapaxes(0, 1))


def _projection(arcs: Arcs, mesh: Discretisation) -> Projection:
    """Return P. A panel's ramps take the currents at its ends, and each other shape ∫ shape′ I′."""
    xp, fine, coarse = namespace(arcs, mesh), mesh.on_segments, mesh.on_panels
    panel = mesh.levels.segments.panel
    ends = mesh.levels.panel_ends[panel]
    low, high = arcs[ends[:, :1], 0], arcs[ends[:, 1:], 1]
    nodes = arcs[:, :1] + (arcs[:, 1:] - arcs[:, :1]) * basis.NODES
    slopes = basis.shapes((nodes - low) / xp.where(high > low, high - low, 1), 1)
    # These have the axes (segment, shape on the panel, shape on the segment).
    moments = xp.einsum("ken,jn->ekj", slopes[2:], basis.shapes(basis.NODES, 1) * basis.WEIGHTS)
    at_ends = (ends == np.arange(len(panel))[:, None])[..., None] * np.eye(2, basis.SHAPES)
    weights = xp.concatenate([at_ends, moments], axis=1)
    # Where panels share an unknown, only the one that owns it sets it.
    weights *= (coarse.sign * mesh.owns)[panel][..., None] * fine.sign[:, None]
    row = fine.group[:, None] * coarse.unknowns + xp.maximum(coarse.row[panel], 0)
    row, column = xp.broadcast_arrays(row[..., None], fine.row[:, None] % fine.rows)
    shape = len(fine.count), coarse.unknowns, fine.rows
    if xp is np and len(mesh.prototype) == 1 and np.prod(shape) > _SPARSE:
        from scipy.sparse import csr_array

        nonzero, extra = abs(weights) > 1e-14, fine.junction[0]
        sparse = csr_array((weights[nonzero], (row[nonzero], column[nonzero])), shape[1:])
        # This is `fine.folded`, for a sparse matrix.
        return sparse[:, : fine.unknowns] + sparse[:, extra % fine.rows] * (extra != UNUSED)
    dense = add_at(np.zeros(np.prod(shape)), row * fine.rows + column, weights)
    return fine.folded(dense.reshape(shape))


def _along_segments(
    problem: Problem, geometry: Geometry, mesh: Discretisation, arcs: Arcs
) -> tuple[Complex[AnyArray, "segment shape shape"], Complex[AnyArray, "segment shape shape"]]:
    """Return what the metal with its jacket, and what the distributed loads, add to M."""
    xp, segments = namespace(arcs, problem), mesh.levels.segments
    per_metre = along_wires(geometry, problem.circuit.omega)
    series, elastance = (x[segments.copy, segments.wire, None, None] for x in per_metre)
    length = (arcs[:, 1] - arcs[:, 0])[:, None, None]
    is_contact = segments.earthed[:, None, None]
    of_charge = xp.where(is_contact, 0, elastance / xp.where(is_contact, 1, length))
    of_current = length * basis.products(0)
    spread = problem.circuit.spread[segments.wire, None, None]
    return series * of_current + of_charge * basis.products(1), spread * of_current


def _entries(numbering: Numbering, offset: int) -> Entries:
    """Place the matrices of a `numbering` one after another, from `offset` on in a flat array."""
    column = numbering.row % numbering.rows
    row = offset + (numbering.group[:, None] * numbering.rows + column) * numbering.rows
    return Entries(row, column, numbering.sign)


def _between_copies(
    half: Complex[AnyArray, "1 row row"], numbering: Numbering
) -> Complex[AnyArray, "n n"]:
    """Do as `numbering.matrix`, but in place if the matrix is large."""
    if numbering.junctions or not linear.is_large(half):
        return numbering.matrix(half)[0]
    # To spare a copy, the row of what is unused stays, as one more unknown that is not in use.
    half[0, -1] = half[0, :, -1] = 0
    return linear.plus_transpose(half)[0]


def assemble(topology: Topology, problem: Problem, mesh: Discretisation) -> Galerkin:
    """Assemble in NumPy with compiled blocks if nothing is traced, and otherwise in JAX."""
    xp, edges, segments = namespace(problem, mesh), problem.strata.edges, mesh.levels.segments
    geometry = breakpoints.settled(problem.geometry, mesh.joints, mesh.pins, edges)
    # A default gap narrows with frequency. The mesh has that of its band, and Γ the true one.
    mesh_gaps = breakpoints.gaps_of(topology, geometry, problem.band)
    places = breakpoints.places_of(topology, geometry.points, mesh_gaps, edges)
    arcs, straights = mesh.levels.laid(geometry, places, problem.placement)

    # The halves of the matrices of all three levels are summed in one flat array.
    numberings = mesh.on_segments, mesh.on_panels, mesh.in_array
    sizes = [(len(each.count), each.rows, each.rows) for each in numberings]
    if topology.copies == 1:
        sizes[2] = 0, 0, 0
    offsets = np.cumsum([0, *map(np.prod, sizes)]).tolist()
    of_levels = list(map(_entries, numberings, offsets))
    entries = jax.tree.map(lambda *each: xp.concatenate(each), *of_levels)
    total, is_resolved = reactions(problem, mesh, straights, entries, offsets[-1])
    in_metal, in_loads = _along_segments(problem, geometry, mesh, arcs)
    row, column, sign = of_levels[0]
    local = (in_metal + in_loads) * sign[..., None] * sign[:, None] / 2  # the transpose doubles it
    total = add_at(total, row[..., None] + column[:, None], local)
    close, in_doubt = of_close_wires(problem, geometry, mesh, straights)
    if close is not None:
        row, column, sign = jax.tree.map(xp.asarray, entries)
        local = close.ohms * sign[close.first, :, None] * sign[close.second, None]
        total = add_at(total, row[close.first, :, None] + column[close.second, None], local)
    halves = [total[offsets[n] : offsets[n + 1]].reshape(sizes[n]) for n in range(3)]

    own, far = mesh.on_segments.matrix(halves[0]), mesh.on_panels.matrix(halves[1])
    onto = _projection(arcs, mesh)
    if onto.ndim == 2:  # Both add Pᵀ M_panels P. A sparse P must be on the left,
        own += onto.T @ (onto.T @ far[0]).T
    else:  # and a dense one is quicker in real products.
        own += onto.mT @ far.real @ onto + 1j * (onto.mT @ far.imag @ onto)
    gaps = _gap_means(arcs, breakpoints.gaps_of(topology, geometry, problem.strata), mesh)
    if (loaded := gaps[:, topology.terminals :]).size:
        own += loaded.mT * problem.circuit.lumped @ loaded  # Γᵀ diag(Z_load) Γ
    between = _between_copies(halves[2], mesh.in_array) if topology.copies > 1 else None

    first, last = (
        places[:, points][segments.copy, segments.wire, None]
        for points in (topology.first_points, topology.last_points)
    )
    fractions, placed = (arcs - first) / (last - first), straights.take(mesh.levels.slices[2])
    return Galerkin(
        own,
        gaps,
        onto,
        between,
        is_resolved,
        in_metal,
        in_loads,
        close,
        in_doubt,
        arcs,
        fractions,
        placed,
    )
