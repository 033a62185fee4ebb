"""A trial of the caller's optimiser, since optax's differ in what they ask of the loop."""

import warnings
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array

# An optimiser that covers less than this many large steps in a round leaves a layout where it is.
_LEAST_TRAVEL = 0.05
# As in the first descent of a search: the start's shake, and the first and last scale of a step.
_TRIAL_START, _TRIAL_SIZES = 1e-3, (0.5, 0.05)


class Optimizer(NamedTuple):
    """One of optax's, and the value at which its parameters start.

    That is 0, so that weight decay pulls toward the start. It is 1 for those that would stay at 0,
    because their steps are in proportion to the parameters, as LAMB's are.
    """

    transformation: optax.GradientTransformation
    offset: float = 0.0

    def init(self, move: Array) -> Any:
        return self.transformation.init(move + self.offset)

    def update(self, slope: Array, state: Any, move: Array, value: Array, value_at: Any) -> Any:
        """The change and the new state, for a layout that is `move` large steps from the start."""
        return optax.with_extra_args_support(self.transformation).update(
            slope,
            state,
            move + self.offset,
            value=value,
            grad=slope,
            value_fn=lambda parameters: value_at(parameters - self.offset),
        )


# A short memory, since one near collision would otherwise slow an element for the whole round.
_DEFAULT = Optimizer(optax.adam(0.1, b1=0.8, b2=0.95))


def checked_optimizer(given: Any, shape: tuple[int, ...], steps: int) -> Optimizer:
    """Refuse what the loop cannot drive, and warn of what hardly moves in a round of `steps`."""
    if given is None:
        return _DEFAULT
    if isinstance(given, optax.MultiSteps):
        given = given.gradient_transformation()
    if not isinstance(given, optax.GradientTransformation):
        raise ValueError(f"optimizer is {given!r:.60}; give one such as optax.adam(0.1)")
    trial = jax.jit(lambda offset: _travel(Optimizer(given, offset), shape, steps))
    try:
        travel = float(trial(0.0))
    except Exception as failure:  # each optimiser fails in its own way
        cause = str(failure).partition("\n")[0].rstrip(".")
        raise ValueError(
            "optimizer needs more than the search gives it, which is one array of parameters, its "
            f"gradient, and value, grad and value_fn ({cause:.200}); give one such as "
            "optax.adam(0.1) or optax.lbfgs()"
        ) from failure
    if travel >= _LEAST_TRAVEL:
        return Optimizer(given)
    if trial(1.0) >= _LEAST_TRAVEL:
        return Optimizer(given, 1.0)
    warnings.warn(
        f"in {steps} steps down a simple slope the optimizer covers {travel:.2g} of the distance "
        "between neighbours, so layouts will hardly move; give it a larger rate or first step",
        stacklevel=3,
    )
    return Optimizer(given)


def _travel(optimizer: Optimizer, shape: tuple[int, ...], steps: int) -> Array:
    """The farthest that it gets toward the bottom of a bowl, which is one large step away."""

    def bowl(move: Array) -> Array:
        return jnp.sum((move - 1) ** 2) / 2

    def step(carry: tuple[Array, Any], size: Array) -> tuple[tuple[Array, Any], Array]:
        move, state = carry
        change, state = optimizer.update(move - 1, state, move, bowl(move), bowl)
        if change.shape != shape:
            raise ValueError(f"it turns a gradient of shape {shape} into a step of {change.shape}")
        move += size * change
        return (move, state), jnp.mean(move) - _TRIAL_START

    start, sizes = jnp.full(shape, _TRIAL_START), jnp.geomspace(*_TRIAL_SIZES, steps)
    return jnp.nanmax(jax.lax.scan(step, (start, optimizer.init(start)), sizes)[1])
