"""A batch taken one array at a time, for work that is planned for each. Any of it may be traced."""

import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import lax

from hedjax.model.checks import native
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.numerics.arrays import AnyArray, is_hidden, namespace


def by_array(
    function: Callable[..., AnyArray],
    dipoles: Dipoles,
    frequency: AnyArray,
    ground: Ground,
    cases: AnyArray,
    *fields: AnyArray,
) -> AnyArray:
    """`function(dipoles, frequency, ground, cases, *fields)` for each array, from and to (case, N).

    `cases` and the further `fields` of the elements are (..., N). Along an axis where only `cases`
    varies, one call takes them all.
    """
    leading = [np.shape(x)[:-1] for x in jax.tree.leaves((dipoles, fields))]
    batch = np.broadcast_shapes(frequency.shape, ground.shape, *leading)
    whole, count = np.broadcast_shapes(batch, cases.shape[:-1]), cases.shape[-1]
    batch = (1,) * (len(whole) - len(batch)) + batch
    axes = [*np.argsort([size == 1 for size in batch], kind="stable").tolist(), len(whole)]
    moved = namespace(cases).broadcast_to(cases, (*whole, count)).transpose(axes)

    def member(tree: Any, index: tuple[int, ...], own_axes: int) -> Any:
        def of_leaf(leaf: AnyArray) -> AnyArray:
            own = leaf.shape[leaf.ndim - own_axes :]
            chosen = namespace(leaf).broadcast_to(native(leaf), batch + own)[index]
            return namespace(leaf).asarray(chosen)

        return jax.tree.map(of_leaf, tree)

    results = []
    for index, own in zip(
        np.ndindex(batch), moved.reshape(math.prod(batch), -1, count), strict=True
    ):
        (array, rest), setting = (
            member((dipoles, fields), index, 1),
            member((frequency, ground), index, 0),
        )
        results.append(function(array, *setting, own, *rest))
    return namespace(results).stack(results).reshape(moved.shape).transpose(np.argsort(axes))


def each_case(function: Callable[[AnyArray], Any], cases: AnyArray) -> Any:
    """The results for each row of `cases`, stacked. Under `jit` the loop is compiled."""
    if len(cases) > 1 and is_hidden(cases):
        return lax.map(function, cases)
    results = [function(case) for case in cases]
    return jax.tree.map(lambda *each: namespace(each).stack(each), *results)
