"""This gathers all the terms and the doubts of a mesh, on the host or traced."""

import functools
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool

from hedjax.numerics.arrays import AnyArray, is_traced, namespace
from hedjax.numerics.blocks import in_blocks
from hedjax.numerics.groups import by_group, over_group
from hedjax.numerics.summation import only_if
from hedjax.sommerfeld.potentials import Strata
from hedjax.wires.crowding import doubts
from hedjax.wires.crowding.dipoles import of_dipoles
from hedjax.wires.crowding.doubts import Doubts
from hedjax.wires.crowding.harmonics import of_harmonics
from hedjax.wires.crowding.steadying import steadying
from hedjax.wires.crowding.surroundings import Surroundings
from hedjax.wires.crowding.terms import (
    Terms,
)
from hedjax.wires.geometry import Geometry
from hedjax.wires.mesh.discretisation import Discretisation
from hedjax.wires.mesh.levels import Segments, Straights
from hedjax.wires.mesh.neighbours import Couples, Neighbours, Triples
from hedjax.wires.problem import Problem

_TRIPLES_AT_ONCE, _CLOSE_AT_ONCE = 1024, 64  # whose arrays fit the processor's cache


def _blockwise(function: functools.partial, items: Triples | Couples, size: int) -> Any:
    """Return `function(items)`. The host takes a long list in blocks that fit its cache."""
    if is_traced(function.args, items) or len(items.host) <= size:
        return function(items)
    one = function(jax.tree.map(lambda field: field[:1], items))
    out = jax.tree.map(lambda x: np.empty((len(items.host), *x.shape[1:]), x.dtype), one)
    return in_blocks(function, items, size, out=out, on_any_device=True, fills=False)


def _crowding(
    around: Surroundings,
    straights: Straights,
    strata: Strata,
    neighbours: Neighbours,
    segments: Segments,
) -> Terms:
    """Return all the terms of a mesh that has some `neighbours`."""
    xp, (triples, close) = namespace(around, neighbours), neighbours
    around = jax.tree.map(xp.asarray, around)
    of_triples, of_close = (
        functools.partial(f, around, straights, strata) for f in (of_dipoles, of_harmonics)
    )
    leading, sizes = _blockwise(of_triples, triples, _TRIPLES_AT_ONCE)
    sizes = by_group("add", sizes, leading.first, len(around.length))[: len(segments.panel)]
    # The most in each panel does not change as a tiny segment slides past the end of a neighbour.
    sizes = over_group("max", sizes, segments.panel)
    terms = [leading, *steadying(around, sizes, segments.across)]
    if len(close.host):
        terms += _blockwise(of_close, close, _CLOSE_AT_ONCE)
    return jax.tree.map(lambda *each: xp.concatenate(each), *terms)


def of_close_wires(
    problem: Problem, geometry: Geometry, mesh: Discretisation, straights: Straights
) -> tuple[Terms | None, Doubts]:
    """Return the terms of crowding, and all that is in doubt. Most antennas have neither."""
    strata, neighbours, segments = problem.strata, mesh.neighbours, mesh.levels.segments
    low = np.zeros(0, int)
    if not is_traced(problem, mesh):
        low = doubts.low_segments(straights.take(mesh.levels.slices[0]), strata)
    if not (len(neighbours.triples.host) or len(mesh.in_joints.segment) or len(low)):
        return None, Doubts.joined()
    around, terms, found = Surroundings.of(problem, geometry, mesh.levels, straights), None, []
    if len(neighbours.triples.host):
        operands = around, straights, strata, neighbours, segments
        terms = _unless_padding(*operands) if is_traced(neighbours) else _crowding(*operands)
        found.append(doubts.of_bundles(terms, len(segments.span)))
    if len(mesh.in_joints.segment):
        found.append(doubts.of_joints(around, mesh.in_joints))
    if len(low):
        found.append(doubts.of_heights(around, straights, strata, low))
    return terms, Doubts.joined(*found)


def _unless_padding(around: Surroundings, *others: Any) -> Terms:
    """Do as `_crowding`, but in no time if the lists of neighbours hold nothing but padding."""

    def as_type(terms: Terms, dtype: type) -> Terms:
        return terms._replace(first=terms.first.astype(dtype), second=terms.second.astype(dtype))

    def work(is_needed: Bool[AnyArray, ""], operands: tuple) -> Terms:
        own, *rest = operands
        # `only_if` can differentiate no whole numbers among its results.
        return as_type(_crowding(own._replace(radius=own.radius * is_needed), *rest), float)

    return as_type(only_if(others[2].triples.used.any(), work, (around, *others)), int)
