"""The static sizes of a solution: exact for concrete input, and generous for traced."""

import math
from collections.abc import Iterable

import numpy as np

from hedjax.numerics.arrays import AnyArray, is_traced
from hedjax.wires import mesh as meshes
from hedjax.wires.mesh import Mesh
from hedjax.wires.model import Model, all_pairs
from hedjax.wires.potentials import NODES, PANELS_PER_CHUNK
from hedjax.wires.survey import (
    SMALL_ARRAY,
    Plan,
    Survey,
    TableSize,
    mode_count,
    point_counts,
    wavelengths,
)

# Room for this many pairs a wire in the rule for the closest pairs, when they can't be counted.
_CLOSE_PAIRS_PER_WIRE = 8
_TRACED_DEPTH = meshes.DEFAULT_DEPTH + 2
_MOST_SHARED_PANELS = 4096
_MOST_HEIGHT_PAIRS = 150


def _round_up(value: float, start: int, factor: float) -> int:
    """To one of a few sizes, so that similar problems share a compilation."""
    size = start
    while size < value:
        size = math.ceil(size * factor)
    return size


def longest(model: Model, max_wavelengths: float | None) -> float:
    """The most guided wavelengths on a wire that there must be room for."""
    lengths = wavelengths(model)
    if is_traced(lengths):
        return max_wavelengths or meshes.WAVELENGTHS_PER_LEVEL
    return float(lengths.max(initial=0.1))


def choose_mesh(model: Model, waves: float, refine: int) -> Mesh:
    depth = _TRACED_DEPTH if is_traced(model.gap) else meshes.DEFAULT_DEPTH
    while not is_traced(model.gap) and meshes.least_gap(depth) > model.gap.min(initial=1):
        depth += 2
    return Mesh(math.ceil(waves / meshes.WAVELENGTHS_PER_LEVEL), depth, refine)


def _kinds(value: AnyArray, count: int) -> np.ndarray:
    """For each wire, the first that is known to share `value` with it throughout the batch."""
    if np.shape(value)[-1:] in ((), (1,)):
        return np.zeros(count, int)
    if is_traced(value):
        return np.arange(count)
    columns = np.asarray(value).reshape(-1, count)
    _, firsts, kind = np.unique(columns, axis=1, return_index=True, return_inverse=True)
    return firsts[kind.ravel()]


def are_alike(values: Iterable[AnyArray], count: int) -> bool:
    return not any(_kinds(value, count).any() for value in values)


def leaders(height: AnyArray, count: int) -> np.ndarray | None:
    """For each of `all_pairs`, the first that is known to have the same two heights.

    None if there are so many that bands of height are cheaper.
    """
    first, second = (_kinds(height, count)[side] for side in all_pairs(count))
    key = np.minimum(first, second) * count + np.maximum(first, second)
    _, firsts, group = np.unique(key, return_index=True, return_inverse=True)
    return firsts[group] if len(firsts) <= _MOST_HEIGHT_PAIRS else None


def needs(found: Survey, mesh: Mesh) -> np.ndarray:
    """Rows sampled and looked up, modes of one wire and of all, and the pairs of each rule."""
    pairs = np.bincount(found.rule + 1, minlength=len(point_counts(mesh, len(found.modes))) + 2)[1:]
    rows = found.sampled_rows(), found.curves.end[-1]
    return np.array([*rows, found.modes.max(), found.modes.sum(), *pairs])


def exact_plan(most: np.ndarray, count: int, mesh: Mesh, alike: bool) -> tuple[Plan, TableSize]:
    """The plan and the size of the table, for the `most` that a batch `needs`."""
    sampled, rows, modes, unknowns, *pairs = map(int, most)
    total = count * (count - 1) // 2
    if count <= SMALL_ARRAY:
        modes, alike = _round_up(modes, 24, 2), False
        size = count * modes
    else:
        modes = _round_up(modes, 8, 1.25)
        size = count * min(modes, _round_up(unknowns / count, 6, 1.15))
    room = tuple(used and min(total, _round_up(used, 8 * count, 4)) for used in pairs)
    chunks = _round_up(sampled / PANELS_PER_CHUNK, 32, 4)
    return Plan(mesh, alike, modes, (size,), room), TableSize(chunks, _round_up(rows, 192, 2))


def generous_plan(
    count: int, waves: float, mesh: Mesh, alike: bool, leader: np.ndarray | None
) -> tuple[Plan, TableSize]:
    """The plan and the size of the table, for any ordinary layout of wires `waves` long."""
    total = count * (count - 1) // 2
    modes = int(mode_count(math.pi * waves + 1e-6, math.inf, count, mesh.refine))
    sizes = {modes}
    if count > SMALL_ARRAY:
        sizes |= {min(modes, usual * mesh.refine) for usual in (8, 16)}
    room = (*[total] * len(point_counts(mesh, count)), min(total, _CLOSE_PAIRS_PER_WIRE * count))
    rows = math.ceil(4 + 4 * waves) * (total + count) + 32 * count
    if leader is None:
        sampled = len(NODES) * (2 * total + _MOST_SHARED_PANELS // 4)
    else:
        sampled = rows = min(rows, _MOST_SHARED_PANELS * len(np.unique(leader)))
    plan = Plan(mesh, alike, modes, tuple(count * size for size in sorted(sizes)), room)
    return plan, TableSize(math.ceil(sampled / PANELS_PER_CHUNK), rows)


def has_room(model: Model, found: Survey, plan: Plan, size: TableSize) -> AnyArray:
    """Whether a traced array fits a generous plan."""
    closest = (found.rule == len(plan.pairs) - 1).sum()
    return (
        (found.sampled_rows() <= size.chunks * PANELS_PER_CHUNK)
        & (found.curves.end[-1] <= size.rows)
        & (found.modes.max() <= plan.modes)
        & (closest <= plan.pairs[-1])
        & (model.gap.min() >= meshes.least_gap(plan.mesh.depth))
    )
