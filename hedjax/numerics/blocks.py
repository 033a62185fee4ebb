"""Elementwise work in blocks that fit the processor's cache."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

_ACCELERATOR_BLOCK = 1 << 16


def block_size(on_cpu: int) -> int:
    return on_cpu if jax.default_backend() == "cpu" else max(on_cpu, _ACCELERATOR_BLOCK)


def stored(values: Any, always: Array) -> Any:
    """`values`, held in memory. `always` is a flag that is true, though XLA cannot know it.

    XLA would otherwise compute a long chain again for each of its uses, which costs both run
    time and compile time. In JAX 0.10 `optimization_barrier` does not stop that on the CPU.
    """
    return lax.cond(always, lambda x: x, lambda x: jax.tree.map(jnp.multiply, x, x), values)


def in_blocks(function: Callable[[Any], Any], arrays: Any, size: int, cost: Any = None) -> Any:
    """Apply an elementwise `function` to a pytree of 1-D arrays of one length.

    A loop inside `function` runs until the slowest element of a block is done, so the elements
    are first sorted by `cost`, if given.
    """
    count = len(jax.tree.leaves(arrays)[0])
    if count <= size:
        return function(arrays)
    blocks = -(-count // size)
    size = min(size, 8 * -(-count // (8 * blocks)))
    order = None if cost is None else jnp.argsort(lax.stop_gradient(cost))

    def cut(array: Array) -> Array:
        ordered = array if order is None else array[order]
        return jnp.pad(ordered, (0, blocks * size - count), mode="edge").reshape(blocks, size)

    def join(array: Array) -> Array:
        flat = array.reshape(-1)[:count]
        return flat if order is None else flat.at[order].set(flat, unique_indices=True)

    return jax.tree.map(join, lax.map(function, jax.tree.map(cut, arrays)))
