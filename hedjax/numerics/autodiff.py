"""Derivatives of elementwise kernels that contain loops of traced length."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

Varied = frozenset[int]


def elementwise(kernel: Callable[..., Any]) -> Callable[..., Any]:
    """Make `kernel(varied, *arrays)` differentiable in both modes and to any order.

    Each output element must depend only on the matching elements of the broadcast arrays, and
    holomorphically on the complex ones. The partial derivatives are carried forward through the
    kernel, so reverse mode never sees its loops and stores only the partials.

    `varied` holds the positions of the arrays being differentiated. A kernel may use it to avoid
    a shortcut that has the right value but not those derivatives.
    """

    @jax.custom_jvp
    def wrapped(*arrays: Array) -> Any:
        return kernel(frozenset(), *arrays)

    def rule(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Any, Any]:
        active = [i for i, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero)]

        def with_partials(varied: Varied, *arrays: Array) -> tuple[Any, list[Any]]:
            def of_active(*values: Array) -> Any:
                changed = dict(zip(active, values, strict=True))
                merged = (changed.get(i, array) for i, array in enumerate(arrays))
                return kernel(varied | frozenset(active), *merged)

            def along(direction: Any) -> tuple[Any, Any]:
                values = [arrays[i] for i in active]
                steps = [jnp.full_like(value, direction[n]) for n, value in enumerate(values)]
                return jax.jvp(of_active, values, steps)

            if len(active) == 1:
                value, partial = along([1])
                return value, [partial]
            value, stacked = jax.vmap(along, out_axes=(None, 0))(jnp.eye(len(active), dtype=int))
            return value, [jax.tree.map(lambda x, n=n: x[n], stacked) for n in range(len(active))]

        def combine(*partials: Array) -> Any:
            return sum(partial * tangents[i] for i, partial in zip(active, partials, strict=True))

        value, partials = elementwise(with_partials)(*primals)
        return value, jax.tree.map(combine, *partials)

    wrapped.defjvp(rule, symbolic_zeros=True)
    return wrapped
