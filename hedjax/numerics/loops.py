"""Loops of a traced length that can be differentiated in both modes, to any order."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.numerics import host
from hedjax.numerics.arrays import AnyArray, is_traced
from hedjax.numerics.progress import Report, silent
from hedjax.numerics.summation import sum_of_steps

_FEW_TERMS = 16  # they run in turn, since threads would double the cost of so short a sum
_TERMS_QUEUED = 4096  # for the host's threads at once, which bounds the memory of the queue
_NUMBERS_QUEUED = 1 << 25  # in those terms, which take 256 MB


def double_sum(
    row: Callable[[AnyArray, Any], tuple[AnyArray, Any]],
    term: Callable[[AnyArray, Any, Any], AnyArray],
    rows: AnyArray,
    operands: Any,
    report: Report = silent,
    shape: tuple[int, ...] = (),
) -> AnyArray:
    """Return Σᵢ Σⱼ term(j, sharedᵢ, operands) of a real `shape`, for i < `rows` and j < countᵢ.

    On the host, threads share out the terms and `report` is told the fraction that is done.

    Args:
        row: From i and the operands to countᵢ and sharedᵢ. Like `term`, it may close over nothing
            traced.
    """

    def traced_sum(function: Callable[[Array, Any], Array], count: Array, tree: Any) -> Array:
        leaves, structure = jax.tree.flatten(jax.tree.map(jnp.asarray, tree))

        def step(index: Array, *leaves: Array) -> Array:
            return function(index, jax.tree.unflatten(structure, leaves))

        return sum_of_steps(step, jnp.asarray(count), leaves, shape)

    def of_row(index: Array, operands: Any) -> Array:
        count, shared = row(index, operands)
        return traced_sum(lambda j, both: term(j, *both), count, (shared, operands))

    if is_traced(rows, operands):
        return traced_sum(of_row, rows, operands)

    listed = [row(index, operands) for index in range(int(rows))]
    length, done = sum(int(count) for count, _ in listed), itertools.count(1)
    items = ((j, shared) for count, shared in listed for j in range(int(count)))
    total, most = np.zeros(shape), min(_TERMS_QUEUED, 3 + _NUMBERS_QUEUED // math.prod(shape))

    def add(item: tuple[int, tuple[int, Any]]) -> None:
        values[item[0]] = term(*item[1], operands)
        report(next(done) / length)

    while queued := list(enumerate(itertools.islice(items, most))):
        values = np.empty((len(queued), *shape))  # in order, however the threads end
        for some in [queued] if length > _FEW_TERMS else [[item] for item in queued]:
            host.for_each(add, some)
        total = total + values.sum(0)
    return total


@jax.custom_batching.custom_vmap
def batch_max(count: Array) -> Array:
    """`count`, or under `vmap` the largest in the batch.

    A branch on it stays a branch, where `vmap` would otherwise take both sides.
    """
    return count


@batch_max.def_vmap
def _batch_max_rule(_size: int, _batched: Any, count: Array) -> tuple[Array, bool]:
    return batch_max(jnp.max(count, axis=0, initial=0)), False


def map_all(function: Callable[[Any], Any], items: Any) -> Any:
    """`lax.map`, without the loop for a single item."""
    if len(jax.tree.leaves(items)[0]) != 1:
        return lax.map(function, items)
    result = function(jax.tree.map(lambda leaf: leaf[0], items))
    return jax.tree.map(lambda leaf: leaf[None], result)
