"""Derivatives and batching of elementwise kernels that contain loops of traced length.

This is a primitive rather than a `custom_jvp`, because `lax.scan` drops a `custom_jvp` when it
differentiates its body, and second derivatives would then fail.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core
from jax.interpreters import ad, batching, mlir

Varied = frozenset[int]


@dataclasses.dataclass(frozen=True, eq=False)
class _Call:
    """A kernel from flat lists to a flat list, and its trace for the shapes at hand."""

    kernel: Callable[[Varied, Sequence[Array], Sequence[Array]], list[Array]]
    shared_count: int
    traced: Any

    def split(self, operands: Sequence[Any]) -> tuple[Sequence[Any], Sequence[Any]]:
        return operands[: self.shared_count], operands[self.shared_count :]


_primitive = core.Primitive("hedjax_elementwise")
_primitive.multiple_results = True


def elementwise(kernel: Callable[..., Sequence[Array]], shared: Any, arrays: Any) -> list[Array]:
    """`kernel(varied, shared, arrays)`, differentiable in the arrays in both modes, to any order.

    `arrays` is a pytree. Its first leaf has the shape of the batch, and any other may have more
    axes after those. Each output element must depend only on its own part of the arrays, and
    holomorphically on the complex ones. The partial derivatives are carried forward through the
    kernel, so reverse mode never sees its loops and stores only the partials.

    `varied` is a pytree like `arrays`, true for those being differentiated. A kernel may use it to
    avoid a shortcut that has the right value but not those derivatives.
    """
    constants, outer = jax.tree.flatten(jax.lax.stop_gradient(shared))
    leaves, inner = jax.tree.flatten(arrays)

    def flat(varied: Varied, constants: Sequence[Array], leaves: Sequence[Array]) -> list[Array]:
        marks = jax.tree.unflatten(inner, [index in varied for index in range(len(leaves))])
        return list(
            kernel(marks, jax.tree.unflatten(outer, constants), jax.tree.unflatten(inner, leaves))
        )

    return _bind(flat, [jnp.asarray(leaf) for leaf in constants], leaves)


def _bind(kernel: Any, shared: Sequence[Array], arrays: Sequence[Array]) -> list[Array]:
    traced = jax.make_jaxpr(lambda *given: kernel(frozenset(), *given))(shared, arrays)
    return _primitive.bind(*shared, *arrays, call=_Call(kernel, len(shared), traced))


def _evaluate(*operands: Array, call: _Call) -> list[Array]:
    return core.jaxpr_as_fun(call.traced)(*operands)


def _differentiate(primals: Sequence[Array], tangents: Sequence[Any], *, call: _Call) -> Any:
    steps, outputs = call.split(tangents)[1], len(call.traced.out_avals)
    active = [i for i, step in enumerate(steps) if not isinstance(step, ad.Zero)]

    batch_axes = call.split(primals)[1][0].ndim
    # One direction for each entry on an array's own axes.
    shapes = [steps[i].shape[batch_axes:] for i in active]
    bounds = np.cumsum([0, *map(math.prod, shapes)])
    parts = [slice(start, stop) for start, stop in itertools.pairwise(bounds)]

    def with_partials(varied: Varied, shared: Sequence[Array], arrays: Sequence[Array]) -> Any:
        def of_active(*values: Array) -> list[Array]:
            changed = dict(zip(active, values, strict=True))
            merged = [changed.get(i, array) for i, array in enumerate(arrays)]
            return call.kernel(varied | frozenset(active), shared, merged)

        def along(direction: Any) -> tuple[Any, Any]:
            values = [arrays[i] for i in active]
            units = [
                jnp.broadcast_to(direction[part].reshape(shape).astype(value.dtype), value.shape)
                for value, part, shape in zip(values, parts, shapes, strict=True)
            ]
            return jax.jvp(of_active, values, units)

        if bounds[-1] == 1:
            values, partials = along(np.ones(1))
            return values + [x.reshape(x.shape + shapes[0]) for x in partials]
        values, stacked = jax.vmap(along, out_axes=(None, 0))(jnp.eye(bounds[-1], dtype=int))
        return values + [
            jnp.moveaxis(x[part], 0, -1).reshape(x.shape[1:] + shape)
            for part, shape in zip(parts, shapes, strict=True)
            for x in stacked
        ]

    def change(partial: Array, step: Array) -> Array:
        """The partial's axes are the batch's, the output's own, and the step's own."""
        product = partial * jnp.expand_dims(
            step, range(batch_axes, batch_axes + partial.ndim - step.ndim)
        )
        return product.sum(range(batch_axes - step.ndim, 0)) if step.ndim > batch_axes else product

    results = _bind(with_partials, *call.split(primals))
    changes = [
        sum(change(x, steps[i]) for i, x in zip(active, results[k::outputs][1:], strict=True))
        for k in range(outputs)
    ]
    return results[:outputs], changes


def _batch(operands: Sequence[Array], axes: Sequence[int | None], *, call: _Call) -> Any:
    """Under `vmap` the kernel gets larger arrays, so that it still works in full blocks."""
    size = next(x.shape[axis] for x, axis in zip(operands, axes, strict=True) if axis is not None)
    (shared, arrays), (shared_axes, array_axes) = call.split(operands), call.split(axes)
    stacked = [
        jnp.broadcast_to(x, (size, *x.shape)) if axis is None else jnp.moveaxis(x, axis, 0)
        for x, axis in zip(arrays, array_axes, strict=True)
    ]

    batch_axes = stacked[0].ndim

    def one_by_one(varied: Varied, shared: Sequence[Array], arrays: Sequence[Array]) -> Any:
        own = arrays[0].ndim - batch_axes  # a later vmap adds its axis in front
        mapped = jax.vmap(lambda *given: call.kernel(varied, *given), (list(shared_axes), own), own)
        return mapped(list(shared), arrays)

    merges = all(axis is None for axis in shared_axes)
    results = _bind(call.kernel if merges else one_by_one, shared, stacked)
    return results, [0] * len(results)


_primitive.def_impl(_evaluate)
_primitive.def_abstract_eval(lambda *_, call: call.traced.out_avals)
mlir.register_lowering(_primitive, mlir.lower_fun(_evaluate, multiple_results=True))
ad.primitive_jvps[_primitive] = _differentiate
batching.primitive_batchers[_primitive] = _batch
