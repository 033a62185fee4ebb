"""Derivatives and batching of elementwise kernels that contain loops of traced length."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero

Varied = frozenset[int]


def elementwise(kernel: Callable[..., Any], shared: Any, *arrays: Any) -> Any:
    """`kernel(varied, shared, *arrays)`, differentiable in the arrays in both modes, to any order.

    The arrays are broadcast. Each output element must depend only on their matching elements,
    and holomorphically on the complex ones. The partial derivatives are carried forward through
    the kernel, so reverse mode never sees its loops and stores only the partials.

    `varied` holds the positions of the arrays being differentiated. A kernel may use it to avoid
    a shortcut that has the right value but not those derivatives.
    """

    @jax.custom_jvp
    def wrapped(shared: Any, arrays: list[Array]) -> Any:
        return _merging_batches(kernel)(shared, arrays)

    def rule(primals: tuple[Any, list[Array]], tangents: tuple[Any, list[Array]]) -> Any:
        steps = tangents[1]
        active = [i for i, step in enumerate(steps) if not isinstance(step, SymbolicZero)]

        def with_partials(varied: Varied, shared: Any, *arrays: Array) -> tuple[Any, list[Any]]:
            def of_active(*values: Array) -> Any:
                changed = dict(zip(active, values, strict=True))
                merged = (changed.get(i, array) for i, array in enumerate(arrays))
                return kernel(varied | frozenset(active), shared, *merged)

            def along(direction: Any) -> tuple[Any, Any]:
                values = [arrays[i] for i in active]
                units = [jnp.full_like(value, direction[n]) for n, value in enumerate(values)]
                return jax.jvp(of_active, values, units)

            if len(active) == 1:
                value, partial = along([1])
                return value, [partial]
            value, stacked = jax.vmap(along, out_axes=(None, 0))(jnp.eye(len(active), dtype=int))
            return value, [jax.tree.map(lambda x, n=n: x[n], stacked) for n in range(len(active))]

        def combine(*partials: Array) -> Any:
            return sum(partial * steps[i] for i, partial in zip(active, partials, strict=True))

        value, partials = elementwise(with_partials, primals[0], *primals[1])
        return value, jax.tree.map(combine, *partials)

    wrapped.defjvp(rule, symbolic_zeros=True)
    return wrapped(lax.stop_gradient(shared), list(jnp.broadcast_arrays(*arrays)))


def _merging_batches(kernel: Callable[..., Any]) -> Callable[[Any, list[Array]], Any]:
    """Under `vmap` the kernel gets larger arrays, so that it still works in full blocks."""

    def plain(shared: Any, arrays: list[Array]) -> Any:
        return kernel(frozenset(), shared, *arrays)

    merging = custom_vmap(plain)

    @merging.def_vmap
    def rule(size: int, batched: Any, shared: Any, arrays: list[Array]) -> tuple[Any, Any]:
        stacked = [
            array if has_axis else jnp.broadcast_to(array, (size, *array.shape))
            for array, has_axis in zip(arrays, batched[1], strict=True)
        ]
        if any(jax.tree.leaves(batched[0])):
            axes = jax.tree.map(lambda has_axis: 0 if has_axis else None, batched[0])
            result = jax.vmap(plain, in_axes=(axes, 0))(shared, stacked)
        else:
            result = merging(shared, stacked)
        return result, jax.tree.map(lambda _: True, result)

    return merging
