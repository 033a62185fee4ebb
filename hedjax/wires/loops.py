"""Loops whose length is traced, which can still be differentiated in reverse."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax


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


def map_leading(function: Callable[[Any], Any], chunks: Any, count: Array) -> Any:
    """`lax.map` that computes only the first `count` chunks. The rest are of no use."""
    total = len(jax.tree.leaves(chunks)[0])
    count = batch_max(count)
    function = jax.jit(function)  # so that it is traced once
    shapes = jax.eval_shape(function, jax.tree.map(lambda leaf: leaf[0], chunks))

    def skip(_: Any) -> Any:
        return jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)

    def step(item: tuple[Array, Any]) -> Any:
        return lax.cond(item[0] < count, function, skip, item[1])

    return lax.map(step, (jnp.arange(total), chunks))
