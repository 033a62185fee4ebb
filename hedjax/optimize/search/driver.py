"""The entry point: check the request, share out the effort, and run the rounds."""

import math
import time
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import optax
from jax.tree_util import Partial
from jaxtyping import Array

from hedjax.model.antenna import Antenna
from hedjax.model.checks import require_x64
from hedjax.model.dipoles import Dipoles
from hedjax.optimize.feasible.apertures import checked_count, checked_size
from hedjax.optimize.feasible.constraints import Constraints, find_fault
from hedjax.optimize.feasible.copies import layout_and_element
from hedjax.optimize.feasible.planning import plan_space
from hedjax.optimize.feasible.space import Space
from hedjax.optimize.objectives.base import Objective
from hedjax.optimize.search.descent import Method
from hedjax.optimize.search.hopping import POLISH, Search
from hedjax.optimize.search.optimizers import checked_optimizer
from hedjax.optimize.search.packing import feasible_layout
from hedjax.optimize.search.result import Interrupted, Ledger, Result

# The default effort is counted in work and not in seconds, so that a seed fixes the result. The
# unit of work is one pair of the total coupling for one step, about 0.1 µs.
_WORK = 2.5e8
_STEPS = 100
_FEWEST_DESCENTS, _MOST_DESCENTS = 5, 2048
_WORK_A_PAIR_OF_A_FUNCTION = 4


class Effort(NamedTuple):
    starts: int
    rounds: float  # infinite when only the clock ends them
    steps: int
    seconds: float


def optimize_layout(
    objective: Callable[[Any], Any],
    start: Dipoles | Antenna,
    constraints: Constraints,
    *,
    vary: str | Collection[str] = "position",
    pinned: Any = (),
    optimizer: optax.GradientTransformation | None = None,
    starts: int | None = None,
    rounds: int | None = None,
    steps: int = _STEPS,
    seed: int = 0,
    time_limit: float | None = None,
    check: Callable[[Any], Any] | None = None,
    progress: Callable[[float], Any] | None = None,
) -> Result:
    """The best layout that a search from `start` and from random layouts finds.

    It holds `constraints` exactly, and is no worse than `start` if that holds them too.

    Args:
        objective: One of this package's, or any differentiable function from `Dipoles` with
            fields of shape (N,) to a real number, which is minimised.
        start: One layout. It need not be feasible. The fields that do not vary are kept.
            Crossed dipoles that share a centre move, rise and turn as one, and keep their tilts.
            For copies of an antenna, give `antenna.placed(layout)`. The objective and the check
            then get a placed antenna too, and the result has its layout.
        constraints: The `Constraints` that the result must hold.
        vary: One or more of "position", "angle", "height", "length" and "tilt".
        pinned: The indices, or a mask, of elements that stay as they are.
        optimizer: One of optax's; Adam at a rate of 0.1 if left out. It sees gradients of about 1,
            and its updates are in units of the distance between neighbours, of half a turn, and
            of the range of a height, length or tilt. Each round scales them down as it goes.
        starts: How many layouts descend side by side. If left out, it suits the problem's size.
        rounds: How many descents each makes, perturbed in between. If left out, likewise.
        steps: Of the optimiser, in each descent.
        seed: Of the random starts and perturbations.
        time_limit: Seconds to search for, in place of a set number of rounds. The first round and
            the last always run. With a limit, the result depends on the machine's speed.
        check: The objective by a direct method, if yours reads a table. It gives the values of
            the result.
        progress: Called with the fraction done.

    Returns:
        A `Result`, with the layout as `dipoles`, its `value`, and the `history` of the search.

    Raises:
        ValueError: If the request is wrong, or no layout that holds the constraints is found.
        Interrupted: A `KeyboardInterrupt` that carries the result so far.
    """
    began = time.monotonic()
    require_x64("optimize_layout")
    for name, function in (("objective", objective), ("check", check), ("progress", progress)):
        if not callable(function) and (function is not None or name == "objective"):
            raise ValueError(f"{name} is {function!r:.60}; give a function")
    steps = checked_count("steps", steps, least=2)
    rng = np.random.default_rng(checked_count("seed", seed, least=0))
    space, limits = plan_space(start, constraints, vary, pinned)
    placed = _placing(layout_and_element("start", start)[1], space)
    goal: Objective | _Function = _Function(lambda dipoles: objective(placed(dipoles)))
    if isinstance(objective, Objective):
        goal = objective._of(layout_and_element("start", start)[1])
        goal._require_reach(space)
        if constraints.wire_gap is None and (gap := goal._least_gap(space)):
            wider = start, replace(constraints, wire_gap=gap), vary, pinned
            space, limits = _widened(space, limits, wider)
    method = Method(checked_optimizer(optimizer, space.origin.shape, steps), goal._branches(space))
    effort = _effort(goal._work(space) + space.work, starts, rounds, steps, time_limit)

    feasible = feasible_layout(space, limits, effort.starts, rng)
    direct = objective if check is None else check
    ledger = Ledger(lambda each: direct(placed(each)), goal._sign, space, limits, feasible, began)
    clock = _Clock(effort, ledger, began, progress)
    try:
        ledger.check(feasible)
        surrogate = goal._surrogate(space)
        search = Search(
            surrogate, space, method, effort.starts, steps, rng, ledger.record, clock.stepped
        )
        search.begin(feasible)
        while (fraction := clock.next_round()) <= 1:
            search.hop(fraction)
        search.polish()
        return ledger.result()
    except KeyboardInterrupt:
        raise Interrupted(ledger.result()) from None


def _placing(element: Antenna | None, space: Space) -> Callable[[Dipoles], Dipoles | Antenna]:
    if element is None:
        return lambda dipoles: dipoles
    # Heights that stay are not traced, so that the solver sees which copies are alike.
    fixed = {} if "height" in space.varied else {"height": space.start.get("height")}
    return lambda dipoles: element.placed(dipoles.replace(**fixed))


def _widened(space: Space, limits: Constraints, request: Any) -> tuple[Space, Constraints]:
    """Those of a `request` with a wider gap, unless that rules out the start or every layout."""

    def holds(limits: Constraints) -> bool:
        return find_fault(space.start, space.start, limits) is None

    try:
        wider = plan_space(*request)
        if not holds(wider[1]):
            if holds(limits):
                return space, limits
            feasible_layout(*wider, 1, np.random.default_rng(0))
    except ValueError:
        return space, limits
    return wider


class _Function:
    """The caller's own objective, with what the search asks of an `Objective`."""

    _sign = 1

    def __init__(self, function: Callable[[Dipoles], Any]) -> None:
        self._function = function

    def _branches(self, space: Space) -> bool:
        return False

    def _work(self, space: Space) -> float:
        return _WORK_A_PAIR_OF_A_FUNCTION * space.count**2 / 2

    def _surrogate(self, space: Space) -> Partial:
        # A new closure, so that it is traced again: what the function reads may have changed.
        def as_it_is(dipoles: Dipoles, _: Array) -> tuple[Array, Array]:
            value = jnp.asarray(self._function(dipoles))
            return value, value

        return Partial(as_it_is)


def _effort(work: float, starts: Any, rounds: Any, steps: int, time_limit: Any) -> Effort:
    descents = min(max(_WORK / (work * _STEPS), _FEWEST_DESCENTS), _MOST_DESCENTS)
    if starts is None:
        starts = 2 ** max(round(math.log2(descents / 32)), 1 if descents > 16 else 0)
    starts = checked_count("starts", starts)
    if rounds is not None:
        rounds = checked_count("rounds", rounds)
    elif time_limit is None:
        rounds = min(max(round(descents / starts) - POLISH, 1), 60)
    seconds = math.inf if time_limit is None else checked_size("time_limit", time_limit, "seconds")
    return Effort(starts, rounds or math.inf, steps, seconds)


class _Clock:
    """How far a search has got, by its rounds or by its time limit."""

    def __init__(
        self, effort: Effort, ledger: Ledger, began: float, progress: Callable[[float], Any] | None
    ) -> None:
        self._effort, self._ledger, self._began, self._progress = effort, ledger, began, progress
        self._rounds, self._last_round = 1, 0.0

    def stepped(self, steps: int) -> None:
        starts, rounds, steps_a_round, seconds = self._effort
        self._ledger.evaluations += steps * starts
        if self._progress is not None:
            by_work = self._ledger.evaluations / (starts * steps_a_round * (rounds + POLISH))
            self._progress(min(max(by_work, (time.monotonic() - self._began) / seconds), 1.0))

    def next_round(self) -> float:
        """The fraction that will be done after another round, with time kept for the last."""
        elapsed = time.monotonic() - self._began
        # The first round also compiles, so it says nothing of the others.
        a_round = elapsed - self._last_round if self._rounds > 1 else 0.0
        self._rounds, self._last_round = self._rounds + 1, elapsed
        by_time = (elapsed + (1 + POLISH) * a_round) / self._effort.seconds
        return max(self._rounds / self._effort.rounds, by_time)
