"""This gathers all the terms and the doubts of a mesh, on the host or traced."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Int

from hedjax.numerics.arrays import AnyArray, is_traced, namespace
from hedjax.numerics.blocks import in_blocks
from hedjax.numerics.groups import by_group, over_group
from hedjax.numerics.stacking import Tree, concatenated
from hedjax.numerics.summation import summed
from hedjax.sommerfeld.potentials import Strata
from hedjax.wires.crowding import doubts
from hedjax.wires.crowding.dipoles import of_dipoles
from hedjax.wires.crowding.doubts import Doubts
from hedjax.wires.crowding.harmonics import of_harmonics
from hedjax.wires.crowding.steadying import steadying
from hedjax.wires.crowding.surroundings import Surroundings
from hedjax.wires.crowding.terms import Cause, Terms
from hedjax.wires.geometry import Geometry
from hedjax.wires.mesh.discretisation import Discretisation
from hedjax.wires.mesh.levels import Segments, Straights
from hedjax.wires.mesh.neighbours import Couples, Neighbours, Triples
from hedjax.wires.problem import Problem

_TRIPLES_AT_ONCE, _CLOSE_AT_ONCE = 512, 32  # whose arrays fit the processor's cache


def _blockwise(
    function: Callable[..., Tree], operands: tuple, items: Triples | Couples, size: int
) -> Tree:
    """Return `function(*operands, items)`, in blocks. A trace skips the padding, which gives 0."""
    count = len(items.host)
    if not is_traced(operands, items):
        if count <= size:
            return function(*operands, items)
        one = function(*operands, jax.tree.map(lambda field: field[:1], items))
        out = jax.tree.map(lambda x: np.empty((count, *x.shape[1:]), x.dtype), one)
        work = functools.partial(function, *operands)
        return in_blocks(work, items, size, out=out, on_any_device=True, fills=False)

    # All the results of an item go into one row of a sum, to which no other item adds.
    results, structure = jax.tree.flatten(jax.eval_shape(function, *operands, items))
    ends = np.cumsum([each.size // count for each in results])

    def row(operands: tuple, block: tuple[Int[AnyArray, " item"], Any]) -> tuple[Any, Any]:
        number, found = block[0], jax.tree.leaves(function(*operands, block[1]))
        values = jnp.concatenate([each.reshape(len(number), -1) for each in found], axis=1)
        return number[:, None] * ends[-1] + np.arange(ends[-1]), values

    width, numbered = int(ends[-1]), (np.arange(count), items)
    rows = summed(
        row, operands, numbered, items.used.sum(), (min(size, count), width), count * width
    )
    columns = jnp.split(rows.reshape(count, width), ends[:-1], axis=1)
    leaves = [
        (x if like.dtype.kind == "c" else x.real.astype(like.dtype)).reshape(like.shape)
        for x, like in zip(columns, results, strict=True)
    ]
    return jax.tree.unflatten(structure, leaves)


def _crowding(
    around: Surroundings,
    straights: Straights,
    strata: Strata,
    neighbours: Neighbours,
    segments: Segments,
) -> Terms:
    """Return all the terms of a mesh that has some `neighbours`."""
    xp, (triples, close) = namespace(around, neighbours), neighbours
    operands = around, straights, strata
    leading, sizes = _blockwise(of_dipoles, operands, triples, _TRIPLES_AT_ONCE)
    sizes = by_group("add", sizes, leading.first, len(around.length))[: len(segments.panel)]
    # The most in each panel does not change as a tiny segment slides past the end of a neighbour.
    sizes = over_group("max", sizes, segments.panel)
    cause = xp.where(triples.used, leading.cause, Cause.SURFACE.value).min()
    terms = [leading, *steadying(around, sizes, segments.across, cause)]
    if len(close.host):
        terms += _blockwise(of_harmonics, operands, close, _CLOSE_AT_ONCE)
    return concatenated(*terms)


def of_close_wires(
    problem: Problem, geometry: Geometry, mesh: Discretisation, straights: Straights
) -> tuple[Terms | None, Doubts]:
    """Return the terms of crowding, and all that is in doubt. Most antennas have neither."""
    strata, neighbours, segments = problem.strata, mesh.neighbours, mesh.levels.segments
    low = np.zeros(0, int)
    if not is_traced(problem, mesh):
        low = doubts.low_segments(straights.take(mesh.levels.slices[0]), strata)
    lists = neighbours.triples.host, mesh.in_joints.segment, mesh.half_sunk.segment, low
    if not any(map(len, lists)):
        return None, Doubts.joined()
    around, terms, found = Surroundings.of(problem, geometry, mesh.levels, straights), None, []
    around = jax.tree.map(namespace(around, mesh).asarray, around)
    if len(neighbours.triples.host):
        terms = _crowding(around, straights, strata, neighbours, segments)
        found.append(doubts.within_copies(terms, len(segments.span)))
        if not is_traced(problem, mesh):
            found.append(doubts.of_coils(terms, segments, straights))
    if len(mesh.in_joints.segment):
        found.append(doubts.of_joints(around, mesh.in_joints))
    if len(mesh.half_sunk.segment):
        found.append(doubts.of_sunk_jackets(around, mesh.half_sunk))
    if len(low):
        found.append(doubts.of_heights(around, straights, strata, low))
    return terms, Doubts.joined(*found)
