"""Compiled kernels over pieces of the work: a loop if traced, and otherwise the host's threads.

On the host each piece takes milliseconds, so Ctrl-C is heard between two of them.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from hedjax.numerics import host
from hedjax.numerics.arrays import AnyArray, is_traced
from hedjax.numerics.blocks import in_blocks

_ACCELERATOR_PIECES = 32  # few enough to launch, and small enough for a card's memory


def _piece(on_cpu: int, count: int) -> int:
    """Of `count` items, each as large as a line of the grid, those to take at once."""
    return on_cpu if host.platform() == "cpu" else -(-count // _ACCELERATOR_PIECES)


def mapped(kernel: Callable[..., Any], shared: Any, arrays: Any, size: int) -> Any:
    """`kernel(shared, block)` along the first axis of `arrays`, in blocks of `size` on a CPU."""
    count = len(jax.tree.leaves(arrays)[0])
    size = _piece(size, count)
    over = functools.partial(in_blocks, size=size, on_any_device=True)
    if is_traced(shared, arrays):
        return over(jax.checkpoint(functools.partial(kernel, shared)), arrays)
    shared, arrays = jax.device_put(shared), jax.tree.map(np.asarray, arrays)
    block = jax.tree.map(lambda x: jax.ShapeDtypeStruct((size, *x.shape[1:]), x.dtype), arrays)
    out = jax.tree.map(
        lambda x: host.empty((count, *x.shape[1:]), x.dtype), jax.eval_shape(kernel, shared, block)
    )
    return over(functools.partial(kernel, shared), arrays, out=out)


def _in_groups(term: Callable[[Any], AnyArray], items: Any, size: int) -> tuple[Any, Any]:
    """A term and its items that have the same sum, in fewer steps."""
    count = len(jax.tree.leaves(items)[0])
    numbers = np.arange(count + -count % size).reshape(-1, size)

    def of_group(group: AnyArray) -> AnyArray:
        terms = jax.vmap(term)(jax.tree.map(lambda x: jnp.take(x, group, 0, mode="clip"), items))
        return jnp.where((group < count)[:, None], terms, 0).sum(axis=0)

    return of_group, numbers


def summed(kernel: Callable[..., Any], shared: Any, items: Any, shape: Any) -> AnyArray:
    """The complex sum of `kernel(shared, item)` over the first axis of `items`."""
    total, count = np.zeros(shape, complex), len(jax.tree.leaves(items)[0])
    if is_traced(shared, items):
        term: Any = functools.partial(kernel, shared)
        if (size := _piece(1, count)) > 1:
            term, items = _in_groups(term, items, size)
        term = jax.checkpoint(term)
        return lax.scan(lambda so_far, item: (so_far + term(item), None), total, items)[0]
    shared, lock = jax.device_put(shared), threading.Lock()

    def add(index: int) -> None:
        term = np.asarray(kernel(shared, jax.tree.map(lambda x: x[index], items)))
        with lock:
            np.add(total, term, out=total)

    host.for_each(add, range(count))
    return total
