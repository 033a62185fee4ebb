"""Loops whose length is traced, which can still be differentiated in reverse."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_MOST_STEPS = 128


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


def map_leading(
    function: Callable[[Any], Any], chunks: Any, count: Array, *, recompute: bool = False
) -> Any:
    """`lax.map` that computes only the first `count` chunks. The rest are of no use.

    Give `recompute` if `function` closes over large arrays, which reverse mode would otherwise
    keep once for every chunk.
    """
    total = len(jax.tree.leaves(chunks)[0])
    count = batch_max(count)
    function = jax.jit(function)  # so that it is traced once

    def guarded(work: Callable[[Any], Any], starts: Array, items: Any) -> Any:
        shapes = jax.eval_shape(work, jax.tree.map(lambda leaf: leaf[0], items))

        def skip(_: Any) -> Any:
            return jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)

        def step(item: tuple[Array, Any]) -> Any:
            return lax.cond(item[0] < count, work, skip, item[1])

        return lax.map(jax.checkpoint(step) if recompute else step, (starts, items))

    if not recompute or total <= _MOST_STEPS:
        return guarded(function, jnp.arange(total), chunks)
    # In reverse even a skipped step adds zeros to those arrays, so whole runs are skipped at once.
    length = math.isqrt(total)
    starts = np.arange(math.ceil(total / length) * length).reshape(-1, length)
    runs = jax.tree.map(lambda leaf: leaf[np.minimum(starts, total - 1)], chunks)
    results = guarded(
        lambda run: guarded(function, *run), jnp.asarray(starts[:, 0]), (starts, runs)
    )
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:])[:total], results)
