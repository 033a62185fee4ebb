"""Sizes are guessed and set aside for the mesh of wires that cannot be seen.

A matrix is formed whole, however little of it is in use. So an array gets two capacities: a snug
one for common wires, and an ample one that is entered only when the first is too small.
"""

import math

import numpy as np

from hedjax.numerics.arrays import is_traced
from hedjax.numerics.stacking import each_entry
from hedjax.sommerfeld.potentials import ROWS
from hedjax.wires import limits
from hedjax.wires.basis import DEGREE
from hedjax.wires.geometry import Placement
from hedjax.wires.mesh import cutting
from hedjax.wires.mesher import checked_joints, checked_mesh, checked_survey, fits_memory
from hedjax.wires.padding import CloseSizes, MatrixSize, Sizes, TableSizes
from hedjax.wires.problem import Batch

_AMPLE_WAVELENGTHS, _SNUG_WAVELENGTHS = 8, 1  # guided, on a wire
_CHEAP = 400e6  # bytes of an ample capacity that is not worth the time to compile a snug one too
_FOR_GRADIENT = 2  # times the memory of a solve
# The constants and counts below are fitted, to be several times what common antennas need. They
# decide speed and memory, never a value.
_QUADS_A_SEGMENT = 70
# The straights of one wire that are beside one of another, the panels of an array that crowd, and
# the triples in all.
_OVERLAPS, _MOST_CROWDED, _MOST_LISTED = 4, 96, 1 << 17
_PATCHES, _STRETCHES = 512, 4096
# A share of the rest of the table. A few copies need a share for every three on the worst grounds,
# since each pair reaches cells of its own. Among many copies the cells are shared.
_DIRECTORY, _SLICES, _JOBS, _MOST_SHARES = 1 << 16, 3072, 1 << 17, 16


def table_rows(batch: Batch) -> tuple[int, ...]:
    """Return the numbers of rows that a cell of the table may have, from what is concrete."""
    strata, points = batch.problems.strata, batch.problems.geometry.points
    no_table, fixed_heights, one_height, two_heights = ROWS
    if not (edges := strata.edges.shape[-1]):
        return ()
    if edges == 1 and not is_traced(strata.perfect) and strata.perfect.all():
        return (no_table,)
    # On one side of a half-space's surface, only the sum of two heights matters.
    if edges == 1 and not is_traced(points) and len(np.unique(points[..., 2] < 0)) < 2:
        return fixed_heights, one_height
    return fixed_heights, one_height, two_heights


def _of_neighbours(hosts: int, wires: int, edges: int) -> CloseSizes:
    """Guess the lists of some `hosts`, where so many `wires` run side by side with their images."""
    neighbours = 2 * wires - 1 if wires > 1 or edges else 0  # In free space, twice the wires do.
    triples = _OVERLAPS * hosts * neighbours * (neighbours + 1) // 2
    close = _OVERLAPS * hosts * (wires - 1 + (edges > 0))
    return CloseSizes(min(triples, _MOST_LISTED), min(close, _MOST_LISTED // 8))


def _of_unseen_copies(batch: Batch, wavelengths: float, is_snug: bool) -> Sizes:
    """Guess the mesh of copies far apart, with some wires that are this many wavelengths long."""
    topology, refine, edges = batch.topology, batch.refine, batch.problems.strata.edges.shape[-1]
    wires, pieces, gaps = topology.wires, len(topology.pieces), len(topology.gap_wires)
    radians, prototypes = np.array(math.tau * wavelengths), len(set(topology.lookalikes))
    # A mesh is chosen for the top of its band, which is up to 1.26 times the frequency.
    waves = math.ceil(1.26 * radians / cutting.longest_phase(radians, cutting.Fineness.of(refine)))
    # A damped wave takes a few more, and so does a wire through an interface.
    panels = pieces + gaps + waves * min(wires, 2 + wires // 4) + 4 + edges * min(pieces, 4)
    segments = panels + 2 * gaps + (3 + refine) * (2 * wires + 2 * gaps) + 2 * refine * pieces
    junctions = min(pieces - 1, 2 * wires) + (wires > 1)
    # The copies share the array's capacity, and most need far less than the most that one may.
    placed = topology.copies * (pieces + gaps + wires if is_snug else panels)
    own = MatrixSize(DEGREE * segments, junctions), MatrixSize(DEGREE * panels, junctions)
    in_array = MatrixSize(DEGREE * placed, topology.copies * junctions)
    # Beside each segment there may be two other pieces, and at a hub a fifth of them all.
    lists = _of_neighbours(prototypes * segments // 2, max(min(pieces, 3), pieces // 5), edges)
    has_jacket = edges > 0 and not topology.is_dipoles
    lists = lists._replace(
        in_joints=2 * prototypes * segments * (pieces > 1),
        half_sunk=prototypes * segments * has_jacket,
    )
    counts = prototypes, prototypes * segments, prototypes * panels, placed
    return Sizes(*counts, *own, in_array, close=lists)


def _of_seen_copies(batch: Batch) -> Sizes:
    """Mesh copies of which only the placement is unseen, as if they stood far apart."""
    topology, found = batch.topology, []
    x, y = np.divmod(np.arange(topology.copies), math.isqrt(topology.copies))
    for entry, problem in each_entry(batch.problems.for_meshing().unplaced(), batch.shape):
        points = problem.geometry.points
        spacing = 16 * np.ptp(points, axis=1).max() + 2 * abs(points[..., :2]).max()
        problem = problem._replace(placement=Placement(spacing * x, spacing * y, 0.0 * x))
        survey = checked_survey(topology, problem, entry)
        limits.require_of_wires(topology, limits.of_waves(topology, survey, problem), entry)
        found.append(Sizes.of(checked_mesh(topology, [survey], batch.refine, on_host=False)))
    return Sizes.covering(found)


def _with_margins(apart: Sizes, batch: Batch, is_snug: bool) -> Sizes:
    """Add what close neighbours, the integrals and the ground's table need."""
    copies, wires, refine = batch.topology.copies, batch.topology.wires, batch.refine
    prototypes = min(copies, apart.prototypes * cutting.MESHES_OF_LOOKALIKES)
    # Close neighbours add these panels to one copy, and to all.
    each, in_all = (4 + 4 * wires, 32 + copies) if is_snug else (16 + 8 * wires, 600 + 2 * copies)
    each *= refine * (copies > 1)
    in_all = min(each * copies, refine * in_all)

    def grown(size: MatrixSize, panels: int) -> MatrixSize:
        return size._replace(unknowns=size.unknowns + DEGREE * panels)

    segments = prototypes * (math.ceil(apart.segments / apart.prototypes) + each)
    panels = prototypes * (math.ceil(apart.panels / apart.prototypes) + each)
    placed, quads = apart.placed + in_all, _QUADS_A_SEGMENT * refine * (segments + 4 * in_all)
    integrals = quads + panels**2 // prototypes + (copies > 1) * placed**2 // 2
    edges = batch.problems.strata.edges.shape[-1]
    table = TableSizes(regions=(edges + 1) * (edges + 2) // 2)
    if any(table_rows(batch)):
        shares = min(max(copies // (48 if is_snug else 3), 1), _MOST_SHARES)
        lists = shares * _DIRECTORY, shares * _SLICES, _STRETCHES, _STRETCHES, shares * _JOBS
        table = TableSizes(table.regions, _PATCHES, *lists)
    close = CloseSizes(*(prototypes * math.ceil(x / apart.prototypes) for x in apart.close))
    if copies > 1:  # The panels that neighbours add lengthen a copy's own lists too.
        hosts, beside = (8, 2) if is_snug else (min(in_all, _MOST_CROWDED), min(copies, 4))
        added = _of_neighbours(2 * hosts * refine, beside, edges)
        close = CloseSizes(*(2 * own + more for own, more in zip(close, added, strict=True)))
    own = grown(apart.on_segments, each), grown(apart.on_panels, each)
    in_array = grown(apart.in_array, in_all)
    return Sizes(
        prototypes, segments, panels, placed, *own, in_array, integrals, quads, table, close
    )


def _shrunk(sizes: Sizes) -> Sizes:
    """Take a fifth off the panels of the whole array. Any one copy may still be as long."""
    placed = 4 * sizes.placed // 5
    in_array = sizes.in_array._replace(unknowns=4 * sizes.in_array.unknowns // 5)
    integrals = sizes.integrals - (sizes.placed**2 - placed**2) // 2
    return sizes._replace(placed=placed, in_array=in_array, integrals=integrals)


def capacities(batch: Batch) -> tuple[Sizes, ...]:
    """Return one capacity or two, the smaller first. Whatever is concrete is also checked."""
    topology, problems, copies = batch.topology, batch.problems, batch.topology.copies
    sized = problems.geometry._replace(
        at=None, gap=None, resistivity=None, jacket_permittivity=None
    )
    if not is_traced(sized):
        placement = None if is_traced(problems.placement) else problems.placement
        for entry, (geometry, placed) in each_entry((sized, placement), batch.shape):
            checked_joints(topology, geometry, placed, entry)
    is_unseen = is_traced(problems.for_meshing().unplaced()) or 0 in batch.shape
    seen = None if is_unseen else _of_seen_copies(batch)

    def for_length(wavelengths: float, is_snug: bool) -> Sizes:
        return _with_margins(seen or _of_unseen_copies(batch, wavelengths, is_snug), batch, is_snug)

    length = batch.max_wavelengths or _AMPLE_WAVELENGTHS
    first = ample = for_length(length, False)
    if copies > 1 and ample.bytes(copies) > _CHEAP:
        first = for_length(min(length, _SNUG_WAVELENGTHS), True)
    if not fits_memory(need := first.bytes(copies)):
        raise ValueError(
            f"under jit or vmap, room for a mesh of these wires takes about {need / 1e9:.3g} GB of "
            "memory, which is not free; give a lower max_wavelengths, or use hedjax.plan, which "
            "needs no spare room"
        )
    while ample.placed > first.placed:
        if fits_memory(_FOR_GRADIENT * ample.bytes(copies)):
            return first, ample
        ample = _shrunk(ample)
    return (first,)
