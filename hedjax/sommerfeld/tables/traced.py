"""The couplings of many traced pairs of one setting, from a table that is made inside the trace.

All of it runs inside `elementwise`, so derivatives are carried forward through the samples, the
pieces and the reading. Reverse mode then sees neither the loops nor a scatter into the table.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from hedjax.model.checks import poison
from hedjax.numerics.autodiff import elementwise
from hedjax.numerics.blocks import in_blocks
from hedjax.numerics.loops import map_all
from hedjax.sommerfeld import green
from hedjax.sommerfeld.problem import Scheme, Values
from hedjax.sommerfeld.tables import strips
from hedjax.sommerfeld.tables.strips import Setting

_PAIRS_AT_ONCE = 2048  # which fit the processor's cache


class Pairs(NamedTuple):
    r2: Array
    active: Array  # the others get 0
    level: Array  # where both dipoles are horizontal, which chooses the norm of `tol`


def _of_one_setting(
    pairs: Pairs, setting: Setting, varies: bool, buried: bool, tol: float, scheme: Scheme
) -> Values:
    table = strips.build(pairs.r2, pairs.active, setting, varies, buried, tol, scheme)

    def integrate(block: Pairs, values: Values) -> Values:
        r2, left = jnp.where(block.active, block.r2, 1), block.active
        exact = green.couplings(r2, setting.places(buried), setting.stack, left, tol, scheme)
        holds = lax.stop_gradient(exact).holds(lax.stop_gradient(r2), tol)
        accurate = jnp.where(block.level, holds[0], holds[-1])
        return tuple(
            jnp.where(left, poison(new, accurate), old)
            for new, old in zip(exact.values, values, strict=True)
        )

    def of_block(block: Pairs) -> Values:
        values, covered = strips.read(table, block.r2, block.active, scheme.components)
        left = block._replace(active=block.active & ~covered)
        return lax.cond(left.active.any(), integrate, lambda _, values: values, left, values)

    return in_blocks(of_block, pairs, _PAIRS_AT_ONCE)


def couplings(
    pairs: Pairs, setting: Setting, axes: int, buried: bool, tol: float, scheme: Scheme
) -> Values:
    """The values of `green.couplings` in float64, with NaN where they do not hold `tol`.

    Args:
        setting: It broadcasts with the pairs, and has a length of 1 along their last `axes`.
        buried: Whether a height may be negative.
    """
    stack = setting.stack
    batch = pairs, setting.heights, stack[:3], jax.tree.map(lambda x: x[..., 0], stack.layers)
    shape = jnp.broadcast_shapes(*map(jnp.shape, jax.tree.leaves(batch)))

    def kernel(varied: tuple[Pairs, Setting], _: None, arrays: tuple[Pairs, Setting]) -> Values:
        whole = arrays[0].r2.shape  # `vmap` adds axes in front
        tables, count = math.prod(whole[:-axes]), math.prod(whole[-axes:])
        pairs, spread = jax.tree.map(
            lambda x: x.reshape(tables, count, *x.shape[len(whole) :]), arrays
        )
        varies = any(jax.tree.leaves(varied[1]))
        values = map_all(
            lambda one: _of_one_setting(one[0], one[1], varies, buried, tol, scheme),
            (pairs, jax.tree.map(lambda x: x[:, 0], spread)),
        )
        return tuple(x.reshape(whole) for x in values)

    return tuple(elementwise(kernel, None, green.spread(jnp, (pairs, setting), shape)))
