"""A discretisation has sizes, and can be padded to larger ones.

Padding lets the problems of a traced batch, or those of like calls, share one compiled program.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from hedjax.numerics import linear
from hedjax.numerics.stacking import Tree, padded_to
from hedjax.sommerfeld.potentials import TablePlan
from hedjax.wires.mesh.discretisation import Discretisation, Mesh
from hedjax.wires.mesh.levels import Levels
from hedjax.wires.mesh.neighbours import Neighbours
from hedjax.wires.mesh.numbering import UNUSED, Numbering

_STEP = 1.19  # sizes are rounded up to its powers, so that like meshes share compiled code
_OF_ENTRY, _OF_PANEL_PAIR = 16, 40  # bytes of a complex number, and of a pair while it is listed
_OF_NEIGHBOUR = 4000  # bytes of the terms of a triple or a close couple, while they are summed


class MatrixSize(NamedTuple):
    unknowns: int
    junctions: int

    @property
    def rows(self) -> int:
        return self.unknowns + self.junctions + 1


class TableSizes(NamedTuple):
    """Each field is the length of the list with that name in a `TablePlan`."""

    regions: int = 1
    patches: int = 1
    directory: int = 1
    slices: int = 1
    wavenumbers: int = 1
    weights: int = 1
    jobs: int = 1


class CloseSizes(NamedTuple):
    """These are the lengths of the two lists of `Neighbours`, and of the two of `Stretches`."""

    triples: int = 0
    close: int = 0
    in_joints: int = 0
    half_sunk: int = 0


class Sizes(NamedTuple):
    """A `Discretisation` has lists of these lengths, and matrices of these sizes."""

    prototypes: int
    segments: int
    panels: int
    placed: int
    on_segments: MatrixSize
    on_panels: MatrixSize
    in_array: MatrixSize
    integrals: int = 0
    quads: int = 0
    table: TableSizes = TableSizes()
    close: CloseSizes = CloseSizes()

    @classmethod
    def of(cls, mesh: Mesh | Discretisation) -> "Sizes":
        levels, numberings = mesh.levels, (mesh.on_segments, mesh.on_panels, mesh.in_array)
        on_segments, on_panels, in_array = (MatrixSize(x.unknowns, x.junctions) for x in numberings)
        prototypes, segments = len(mesh.on_segments.count), len(levels.segments.span)
        panels, placed = len(levels.panel_ends), len(levels.copy)
        sizes = cls(prototypes, segments, panels, placed, on_segments, on_panels, in_array)
        lists = (
            *(each.host for each in mesh.neighbours),
            mesh.in_joints.segment,
            mesh.half_sunk.segment,
        )
        sizes = sizes._replace(close=CloseSizes(*map(len, lists)))
        if isinstance(mesh, Mesh):  # It has no integrals and no table yet.
            return sizes
        table = (jax.tree.leaves(getattr(mesh.table, name))[0] for name in TableSizes._fields)
        integrals, quads = len(mesh.integrals.first), len(mesh.quads)
        return sizes._replace(integrals=integrals, quads=quads, table=TableSizes(*map(len, table)))

    @classmethod
    def covering(cls, all_sizes: Sequence["Sizes"]) -> "Sizes":
        """Return sizes that hold all of these, rounded up unless they are tiny."""

        def most(*sizes: int) -> int:
            size = max(sizes)
            return size if size < 8 else math.ceil(_STEP ** math.ceil(math.log(size, _STEP)))

        return jax.tree.map(most, *all_sizes)

    def holds(self, other: "Sizes") -> bool:
        return all(jax.tree.leaves(jax.tree.map(lambda own, need: own >= need, self, other)))

    def bytes(self, copies: int, on_host: bool = False) -> int:
        """Return about the most memory of a solve: a few of each matrix, and the integrals."""
        own = self.prototypes * (4 * self.on_segments.rows**2 + 2 * self.on_panels.rows**2)
        own = _OF_ENTRY * own + _OF_NEIGHBOUR * (self.close.triples + self.close.close)
        if copies == 1:
            return own + _OF_PANEL_PAIR * self.panels**2
        rows = self.in_array.rows
        is_in_place = on_host and rows >= linear.LARGE and not self.in_array.junctions
        between = (1 if is_in_place else 4) * rows**2 + 4 * rows * copies
        return own + _OF_ENTRY * between + _OF_PANEL_PAIR * self.placed**2


def _repeated(tree: Tree, length: int) -> Tree:
    """Lengthen each array with copies of its last entry, which are safe to compute with."""
    return jax.tree.map(lambda array: padded_to(array, [length], None), tree)


def _with_zeros(tree: Tree, length: int) -> Tree:
    return jax.tree.map(lambda array: padded_to(array, [length]), tree)


def _numbering(numbering: Numbering, parts: int, groups: int, size: MatrixSize) -> Numbering:
    return Numbering(
        group=_repeated(numbering.group, parts),
        row=padded_to(numbering.row, [parts], UNUSED),
        sign=padded_to(numbering.sign, [parts]),
        count=padded_to(numbering.count, [groups]),
        junction=padded_to(numbering.junction, [groups, size.unknowns], UNUSED),
        junctions=size.junctions,
    )


def _table(table: TablePlan, sizes: TableSizes) -> TablePlan:
    lists = {name: _repeated(getattr(table, name), size) for name, size in sizes._asdict().items()}
    return table._replace(**lists)


def padded(mesh: Discretisation, sizes: Sizes, rows: tuple[int, ...]) -> Discretisation:
    """Pad a concrete `mesh` to `sizes`, and have it compile for these `rows` of the table."""
    levels, (_, panels, placed) = mesh.levels, mesh.levels.slices
    # Padding a level moves the straights of the next, which the integrals refer to by number.
    shifts = np.zeros(placed.start + len(levels.copy), np.int32)
    shifts[panels] = sizes.segments - panels.start
    shifts[placed] = sizes.segments + sizes.panels - placed.start
    i, j = mesh.integrals.first, mesh.integrals.second
    integrals = mesh.integrals._replace(first=i + shifts[i], second=j + shifts[j])
    triples, close = mesh.neighbours.renumbered(shifts)
    return dataclasses.replace(
        mesh,
        levels=Levels(
            _repeated(levels.segments, sizes.segments),
            _repeated(levels.panel_ends, sizes.panels),
            *_repeated((levels.copy, levels.source), sizes.placed),
        ),
        on_segments=_numbering(
            mesh.on_segments, sizes.segments, sizes.prototypes, sizes.on_segments
        ),
        on_panels=_numbering(mesh.on_panels, sizes.panels, sizes.prototypes, sizes.on_panels),
        in_array=_numbering(mesh.in_array, sizes.placed, 1, sizes.in_array),
        owns=_repeated(mesh.owns, sizes.panels),
        integrals=_with_zeros(integrals, sizes.integrals),
        neighbours=Neighbours(
            _with_zeros(triples, sizes.close.triples), _with_zeros(close, sizes.close.close)
        ),
        in_joints=_with_zeros(mesh.in_joints, sizes.close.in_joints),
        half_sunk=_with_zeros(mesh.half_sunk, sizes.close.half_sunk),
        quads=padded_to(mesh.quads, [sizes.quads]),
        table=_table(mesh.table, sizes.table),
        rows=rows,
    )
