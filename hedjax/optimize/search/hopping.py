"""Basin hopping with a population: descend, make feasible, keep what improved, perturb, repeat."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from hedjax.optimize.feasible.space import Space, repair
from hedjax.optimize.search.descent import Method, Schedule, Surrogate, advance, set_out
from hedjax.optimize.search.moves import hop, scatter, shake

_REPAIR_STEPS = 400
_SECONDS_A_CALL = 0.25  # Ctrl-C is heard only between calls of the jitted loop
# Large first steps shake a layout as heat would, so each descent draws a size between these.
_FIRST_SIZES = 0.5, 6.0
POLISH = 3  # the last round is this many times as long as the others


class Population(NamedTuple):
    layouts: np.ndarray
    values: np.ndarray  # infinite where a layout is not feasible or has no value
    overlaps: np.ndarray

    def take(self, indices: Any) -> "Population":
        return Population(*(array[indices] for array in self))

    def ranked(self) -> "Population":
        return self.take(np.lexsort((self.overlaps, self.values)))


class Search:
    """`number` layouts that descend side by side.

    Each round is handed to `record` as a ranked population, as is a round that was cut short.
    """

    def __init__(
        self,
        surrogate: Surrogate,
        space: Space,
        method: Method,
        number: int,
        steps: int,
        rng: np.random.Generator,
        record: Callable[[Population], None],
        stepped: Callable[[int], None],
    ) -> None:
        self._surrogate, self._method = surrogate, method
        self._space, self._device_space = space, jax.device_put(space)
        self._number, self._steps, self._rng = number, steps, rng
        self._record, self._stepped = record, stepped
        self._steps_a_call, self._sighted = 1, False

    def begin(self, feasible: np.ndarray) -> None:
        """Descend from a feasible layout and from random ones."""
        layouts = scatter(self._space, self._number, self._rng)
        layouts[:1] = shake(self._space, feasible[None], 1e-3, self._rng)
        sizes = self._between(*_FIRST_SIZES)
        sizes[0] = _FIRST_SIZES[0]  # so that a good start is improved, and not lost
        self._chains = self._explore(layouts, sizes).ranked()

    def hop(self, fraction: float) -> None:
        """One round. As `fraction` goes to 1, the effort narrows to the best few layouts."""
        survivors = math.ceil(self._number ** (1 - fraction))
        parents = np.arange(self._number) % survivors
        hopped = hop(self._space, self._chains.layouts[parents], self._rng)
        children = self._explore(hopped, self._between(*_FIRST_SIZES))
        pool = Population(*map(np.concatenate, zip(self._chains, children, strict=True)))
        family = np.concatenate([np.arange(self._number), parents])
        order = np.lexsort((pool.overlaps, pool.values, family))
        self._chains = pool.take(order[np.unique(family[order], return_index=True)[1]]).ranked()

    def polish(self) -> None:
        """Settle the best few layouts with small steps, a sharp maximum and a stiff penalty."""
        parents = np.arange(self._number) % math.ceil(self._number / 8)
        schedule = self._schedule(
            size=(self._between(0.03, 0.3), 1e-3), sharpness=(100, 5000), stiffness=(30, 300)
        )
        self._descend(self._chains.layouts[parents], schedule, POLISH * self._steps)

    def _explore(self, layouts: np.ndarray, sizes: np.ndarray) -> Population:
        schedule = self._schedule(
            size=(sizes, 0.05), sharpness=(self._between(3, 40), 300), stiffness=(3, 30)
        )
        return self._descend(layouts, schedule, self._steps)

    def _between(self, least: float, most: float) -> np.ndarray:
        return least * (most / least) ** self._rng.random(self._number)

    def _schedule(self, **pairs: tuple[Any, Any]) -> Schedule:
        return jax.tree.map(lambda value: np.full(self._number, value, float), Schedule(**pairs))

    def _descend(self, layouts: np.ndarray, schedule: Schedule, steps: int) -> Population:
        walkers, done = set_out(self._device_space, layouts, self._method.optimizer), 0
        try:
            while done < steps:
                began, stop = time.monotonic(), min(done + self._steps_a_call, steps)
                walkers = jax.block_until_ready(self._advance(walkers, schedule, done, stop, steps))
                taken, done = stop - done, stop
                rate = taken / max(time.monotonic() - began, 1e-6)
                self._steps_a_call = math.ceil(rate * _SECONDS_A_CALL)
                self._stepped(taken)
        finally:
            if done:
                population = self._score(walkers.layout, schedule)
                self._record(population.ranked())
        return population

    def _score(self, layouts: Any, schedule: Schedule) -> Population:
        layouts, overlaps = map(np.asarray, repair(self._device_space, layouts, _REPAIR_STEPS))
        resting = set_out(self._device_space, layouts, self._method.optimizer)
        walkers = jax.device_get(self._advance(resting, schedule, 0, 1, 1))
        values = walkers.value
        sound = (overlaps <= 0) & np.isfinite(values)
        if sound.any() and walkers.blind[sound].all() and not self._sighted:
            raise ValueError(
                "the objective's gradient is NaN or infinite at every layout tried; look for a "
                "square root, a division or an angle taken at zero, such as on a matrix's diagonal"
            )
        self._sighted |= sound.any()
        return Population(layouts, np.where(sound, values, np.inf), overlaps)

    def _advance(self, walkers: Any, schedule: Schedule, first: int, stop: int, steps: int) -> Any:
        space, method = self._device_space, self._method
        return advance(self._surrogate, space, walkers, schedule, first, stop, steps, method)
