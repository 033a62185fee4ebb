"""The jitted inner loop: projected descent of many layouts on an augmented Lagrangian."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from hedjax.model.dipoles import Dipoles
from hedjax.numerics.arrays import AnyArray
from hedjax.optimize.feasible.space import Layout, Space
from hedjax.optimize.search.optimizers import Optimizer

# (dipoles, sharpness) -> (a smooth stand-in to descend on, the objective itself). A pytree.
Surrogate = Callable[[Dipoles, Array], tuple[Array, Array]]

_DUAL_RATE = 0.1


class Schedule(NamedTuple):
    """One round of one layout. Each pair is a first and a last value, joined geometrically."""

    size: tuple[AnyArray, AnyArray]  # multiplies the optimiser's updates
    sharpness: tuple[AnyArray, AnyArray]  # of the soft maximum in a worst case
    stiffness: tuple[AnyArray, AnyArray]  # of the penalty on pairs that are too close


class Method(NamedTuple):
    """What the loop is compiled for, besides its shapes."""

    optimizer: Optimizer
    in_turn: bool  # in place of `vmap`, for a surrogate that skips work by branching


class Walker(NamedTuple):
    layout: Layout
    value: Array  # the objective at `layout`
    merit: Array
    slope: Layout  # of the merit, in units of the space
    force: Array  # a running size of the objective's gradient, which makes the rest scale-free
    blind: Array  # whether that gradient is not finite
    multipliers: Array
    optimizer_state: Any


@partial(jax.jit, static_argnames="optimizer")
def set_out(space: Space, layouts: Array, optimizer: Optimizer) -> Walker:
    """Walkers at rest. Step 0 of `advance` evaluates them where they stand."""

    def one(layout: Layout) -> Walker:
        zero = jnp.zeros((), layout.dtype)
        multipliers = jnp.zeros_like(space.clearances(layout))
        state = optimizer.init(space.move_to(layout))
        slope, blind = jnp.zeros_like(layout), jnp.zeros((), bool)
        return Walker(layout, zero, zero, slope, zero, blind, multipliers, state)

    return jax.vmap(one)(layouts)


@partial(jax.jit, static_argnames="method")
def advance(
    surrogate: Surrogate,
    space: Space,
    walkers: Walker,
    schedules: Schedule,
    first: int,
    stop: int,
    steps: int,
    method: Method,
) -> Walker:
    """Take steps `first` to `stop` of a round of `steps`. All rounds share this one compilation."""

    def step(index: Array, walker: Walker, schedule: Schedule) -> Walker:
        progress = index / jnp.maximum(steps - 1, 1)
        size, sharpness, stiffness = (a * (b / a) ** progress for a, b in schedule)

        def objective(layout: Layout) -> tuple[Array, Array]:
            return surrogate(space.dipoles(layout), sharpness)

        def penalty(layout: Layout) -> tuple[Array, Array]:
            squeeze = stiffness * space.clearances(layout) / space.pitch
            push = jnp.maximum(walker.multipliers - squeeze, 0)
            return jnp.sum(push**2) / (2 * stiffness), push

        def merit_at(move: Layout) -> Array:
            layout = space.project(space.origin + move * space.unit, walker.layout)
            return objective(layout)[0] / _nonzero(walker.force) + penalty(layout)[0]

        change, state = method.optimizer.update(
            walker.slope,
            walker.optimizer_state,
            space.move_to(walker.layout),
            walker.merit,
            merit_at,
        )
        moved = space.project(walker.layout + _finite(size * change) * space.unit, walker.layout)
        layout, state = jax.tree.map(
            partial(jnp.where, index > 0), (moved, state), (walker.layout, walker.optimizer_state)
        )

        (smooth, value), pull = jax.value_and_grad(objective, has_aux=True)(layout)
        blind = jnp.any(space.variable & ~jnp.isfinite(pull))
        # Where the objective has no value, as for wires that cross, the penalty alone leads out.
        pull = jnp.where(space.variable, _finite(pull) * space.unit, 0)
        typical = jnp.mean(jnp.abs(pull)) / jnp.mean(space.variable)
        force = jnp.where(walker.force > 0, walker.force * _drift(typical, walker.force), typical)
        (cost, push), shove = jax.value_and_grad(penalty, has_aux=True)(layout)
        slope = pull / _nonzero(force) + shove * space.unit
        return Walker(
            layout=layout,
            value=value.astype(layout.dtype),
            merit=smooth / _nonzero(force) + cost,
            slope=_along_walls(space, layout, slope, 0.01 * size),
            force=force,
            blind=blind,
            multipliers=walker.multipliers + _DUAL_RATE * (push - walker.multipliers),
            optimizer_state=state,
        )

    def walk(walker: Walker, schedule: Schedule) -> Walker:
        return jax.lax.fori_loop(first, stop, partial(step, schedule=schedule), walker)

    if method.in_turn:
        return jax.lax.map(lambda pair: walk(*pair), (walkers, schedules))
    return jax.vmap(walk)(walkers, schedules)


def _along_walls(space: Space, layout: Layout, slope: Layout, probe: Array) -> Layout:
    """`slope` without what pushes through a wall.

    Adam scales each coordinate apart, so with the whole gradient an element would come to rest
    at the wrong place on a slanted wall.
    """
    reach = probe * space.unit / jnp.maximum(jnp.max(jnp.abs(slope), axis=0), 1.0)
    return (layout - space.project(layout - reach * slope, layout)) / reach


def _drift(target: Array, current: Array) -> Array:
    return jnp.clip(target / _nonzero(current), 0.01, 2.0) ** 0.1


def _finite(values: Array) -> Array:
    return jnp.where(jnp.isfinite(values), values, 0)


def _nonzero(force: Array) -> Array:
    return jnp.where(force > 0, force, 1.0)
