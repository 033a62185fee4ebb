"""Loops of a traced length that can be differentiated in both modes, to any order."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

_FAN_OUT = 256
_LEVELS = 3
MOST_TERMS = _FAN_OUT**_LEVELS

Term = Callable[[Array, Any], Array]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def bounded_sum(term: Term, count: Array, operands: Any) -> Array:
    """Σ term(i, operands) for 0 ≤ i < `count` ≤ `MOST_TERMS`, of real scalars.

    The gradient is summed in one pass, so its memory does not grow with `count`.
    """
    return lax.fori_loop(0, count, lambda index, total: total + term(index, operands), 0.0)


@functools.partial(bounded_sum.defjvp, symbolic_zeros=True)
def _bounded_sum_jvp(term: Term, primals: Any, tangents: Any) -> tuple[Array, Array]:
    leaves, structure = jax.tree.flatten(primals[1])
    steps = jax.tree.leaves(tangents[1])
    varied = {i: leaves[i] for i, step in enumerate(steps) if not isinstance(step, SymbolicZero)}

    @jax.jit
    @jax.value_and_grad
    def with_gradient(changed: dict[int, Array], index: Array) -> Array:
        merged = [changed.get(i, leaf) for i, leaf in enumerate(leaves)]
        return term(index, jax.tree.unflatten(structure, merged))

    total, gradient = _reversible_sum(functools.partial(with_gradient, varied), primals[0])
    return total, sum(((gradient[i] * steps[i]).real.sum() for i in varied), jnp.zeros_like(total))


def _reversible_sum(term: Callable[[Array], Any], count: Array) -> Any:
    """A while loop cannot be reversed, so this is a tree of scans that skips unused branches."""
    longest = batch_max(count)
    zero = jax.tree.map(jnp.zeros_like, jax.eval_shape(term, count))

    def branch(first: Array, level: int) -> Any:
        if level == 0:
            return jax.tree.map(lambda leaf: jnp.where(first < count, leaf, 0), term(first))

        @jax.checkpoint
        def add_child(total: Any, start: Array) -> tuple[Any, None]:
            def added() -> Any:
                return jax.tree.map(jnp.add, total, branch(start, level - 1))

            return lax.cond(start < longest, added, lambda: total), None

        starts = first + jnp.arange(_FAN_OUT) * _FAN_OUT ** (level - 1)
        return lax.scan(add_child, zero, starts)[0]

    return branch(jnp.zeros_like(count), _LEVELS)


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
