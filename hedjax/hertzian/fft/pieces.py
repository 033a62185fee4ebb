"""Compiled kernels over pieces of the work: a loop if traced, and otherwise the host's threads.

On the host each piece takes milliseconds, so Ctrl-C is heard between two of them.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import lax

from hedjax.numerics import host
from hedjax.numerics.arrays import AnyArray, is_traced
from hedjax.numerics.blocks import in_blocks


def mapped(kernel: Callable[..., Any], shared: Any, arrays: Any, size: int) -> Any:
    """`kernel(shared, block)` for blocks of `size` along the first axis of `arrays`."""
    if is_traced(shared, arrays):
        return in_blocks(jax.checkpoint(functools.partial(kernel, shared)), arrays, size)
    shared, arrays = jax.device_put(shared), jax.tree.map(np.asarray, arrays)
    block = jax.tree.map(lambda x: jax.ShapeDtypeStruct((size, *x.shape[1:]), x.dtype), arrays)
    count = len(jax.tree.leaves(arrays)[0])
    out = jax.tree.map(
        lambda x: host.empty((count, *x.shape[1:]), x.dtype), jax.eval_shape(kernel, shared, block)
    )
    return in_blocks(functools.partial(kernel, shared), arrays, size, out=out)


def summed(kernel: Callable[..., Any], shared: Any, items: Any, shape: Any) -> AnyArray:
    """The complex sum of `kernel(shared, item)` over the first axis of `items`."""
    total = np.zeros(shape, complex)
    if is_traced(shared, items):
        term = jax.checkpoint(functools.partial(kernel, shared))
        return lax.scan(lambda so_far, item: (so_far + term(item), None), total, items)[0]
    shared, lock = jax.device_put(shared), threading.Lock()

    def add(index: int) -> None:
        term = np.asarray(kernel(shared, jax.tree.map(lambda x: x[index], items)))
        with lock:
            np.add(total, term, out=total)

    host.for_each(add, range(len(jax.tree.leaves(items)[0])))
    return total
