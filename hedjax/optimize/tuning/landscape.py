"""An objective and its limits over the box of a deck's symbols, with their gradients."""

import contextlib
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from hedjax.numerics.arrays import AnyArray
from hedjax.optimize.tuning.cost import DeckCost, Figures
from hedjax.optimize.tuning.limits import DeckLimit, Readings, margins_of, readings_of

# Steps in the box. A difference is far above the solver's rounding, and seldom meets a new mesh.
# A nudge is enough to break a joint that a symbol pulls on.
_DIFFERENCE, _NUDGE = 1e-6, 0.02
_RANDOM_SAMPLES = 3
_DECIMALS = 5  # of a symbol's range, in the values that are written


def connections_of(deck: Any) -> tuple[Any, ...]:
    """Which points are joined, and which are on the ground."""
    heights = np.concatenate([wire.points[:, 2] for wire in deck.antenna.wires])
    return deck.antenna._joints, tuple((heights == 0) & deck.ground.has_interface)


class Sample(NamedTuple):
    """The objective at one place, and how far inside its limits that is."""

    value: float
    margins: Float[AnyArray, " margin"]


class Slopes(NamedTuple):
    """The derivatives of a `Sample`."""

    value: Float[AnyArray, " symbol"]
    margins: Float[AnyArray, "margin symbol"]


def _with_jacobian(
    function: Callable[[AnyArray], AnyArray], place: Float[AnyArray, " symbol"], rows: int
) -> tuple[Float[AnyArray, " row"], Float[AnyArray, "row symbol"]]:
    """Differentiate in the direction that takes the fewer passes."""
    if rows > len(place):
        jacobian, values = jax.jacfwd(lambda x: (function(x),) * 2, has_aux=True)(place)
        return values, jacobian
    values, pull = jax.vjp(function, place)
    return values, pull(np.ones(1))[0][None] if rows == 1 else jax.vmap(pull)(np.eye(rows))[0]


class Landscape:
    """A place in it runs from 0 to 1 for each symbol. Where a deck fails, the value is infinite."""

    def __init__(
        self,
        objective: Callable[[Any], Any],
        deck: Any,
        bounds: Mapping[str, Any],
        limits: Sequence[DeckLimit] = (),
    ) -> None:
        if not isinstance(bounds, Mapping) or not bounds:
            raise ValueError("bounds names no symbol; give one or more, as in {'leg': (9, 11)}")
        self.names = list(bounds)
        if len({name.lower() for name in self.names}) < len(self.names):
            raise ValueError("bounds has a symbol twice, in different cases; give each once")
        self._least, self._most = np.array([_checked(*item) for item in bounds.items()]).T
        known = {name.lower(): float(value) for name, value in deck.symbols.items()}
        values = [
            known.get(name.lower(), 0.0) for name in self.names
        ]  # `replace` names a wrong one
        self._first = np.clip(values, self._least, self._most)
        self._objective, self._deck, self.limits = (
            objective,
            deck,
            _checked_limits(limits, objective),
        )
        self._deck = self._with(self._first)
        self.start = (self._first - self._least) / (self._most - self._least)
        self._connections, self._compiled = connections_of(self._deck), None
        self._last: tuple[bytes, Sample, Slopes | None] = b"", Sample(math.nan, np.zeros(0)), None
        # The places that a plan is made for, and the seconds that differences may still take.
        inside = np.random.default_rng(0).random((_RANDOM_SAMPLES, len(values)))
        self._examples = [self.start, 0 * self.start, 0 * self.start + 1, *inside]
        self._patience = math.inf
        self._require_joints_hold()
        self.start_value, self.start_readings = self.read(self._deck)
        if not math.isfinite(self.start_value):
            raise ValueError(
                f"the objective is {self.start_value} at the start, as when a feed takes no power "
                "or the front is a null; start from other values"
            )
        margins = list(map(margins_of, self.limits, self.start_readings))
        for limit, own in zip(self.limits, margins, strict=True):
            if not np.isfinite(own).all():
                raise ValueError(
                    f"the limit {str(limit)!r} has no finite value at the start; start elsewhere"
                )
        # The number of the limit that each margin belongs to.
        self.owners = np.repeat(np.arange(len(margins)), list(map(len, margins)))
        self.start_sample = Sample(self.start_value, np.concatenate([[], *margins]))

    def _with(self, values: AnyArray) -> Any:
        return self._deck.replace(**dict(zip(self.names, values, strict=True)))

    def deck_at(self, place: AnyArray) -> Any:
        return self._with(self._least + (self._most - self._least) * place)

    def tidy_deck(self, place: np.ndarray) -> Any:
        """With no more decimals than matter. A symbol that has not moved keeps all its own."""
        spans = self._most - self._least
        decimals = _DECIMALS - np.floor(np.log10(spans)).astype(int)
        values = list(map(round, (self._least + spans * place).tolist(), decimals.tolist()))
        tidy = np.clip(values, self._least, self._most)
        return self._with(np.where(place == self.start, self._first, tidy))

    def _require_joints_hold(self) -> None:
        for name, step in zip(self.names, np.diag(self._inward(self.start, _NUDGE)), strict=True):
            try:
                nudged = self.deck_at(self.start + step)
            except ValueError:
                continue
            if connections_of(nudged) != self._connections:
                raise ValueError(
                    f"a small change of {name} parts a joint, lifts a wire off the ground or "
                    "changes a count, so it has no gradient; write all that meets there in the "
                    "same symbols, or leave it fixed"
                )

    @staticmethod
    def _inward(place: np.ndarray, step: float) -> np.ndarray:
        return np.where(place < 0.5, step, -step)

    def read(self, deck: Any) -> tuple[float, list[Readings]]:
        """Return the objective of a concrete deck, and the quantity of each limit."""
        value, figures = _solved(self._objective, deck)
        if (value := np.asarray(value)).shape or value.dtype.kind != "f":
            raise ValueError(
                f"the objective returns {value.dtype} of shape {value.shape}; "
                "make it return one real floating-point number"
            )
        return float(value), [np.asarray(readings_of(x, deck, figures)) for x in self.limits]

    def plain(self, deck_at: Callable[[np.ndarray], Any], place: np.ndarray) -> Sample:
        """As if the deck had been edited, and solved with nothing traced."""
        with contextlib.suppress(ValueError):
            if connections_of(deck := deck_at(place)) == self._connections:
                value, readings = self.read(deck)
                margins = np.concatenate([[], *map(margins_of, self.limits, readings)])
                if len(margins) == len(self.owners) and np.isfinite([value, *margins]).all():
                    return Sample(value, margins)
        return Sample(math.inf, np.full(len(self.owners), -math.inf))

    def _traced(self, objective: Callable[[Any], Any], place: AnyArray) -> tuple[Sample, Slopes]:
        """The figures are differentiated with the objective, whose solve they share. Every other
        limit is by itself, so that one on symbols costs no pass through the solver."""
        shared = [n for n, limit in enumerate(self.limits) if isinstance(limit.quantity, str)]
        margins, slopes = jnp.zeros(len(self.owners)), jnp.zeros((len(self.owners), len(place)))

        def margins_at(numbers: list[int], deck: Any, figures: Any) -> list[AnyArray]:
            limits = [self.limits[number] for number in numbers]
            return [margins_of(x, readings_of(x, deck, figures)) for x in limits]

        def with_figures(place: AnyArray) -> AnyArray:
            value, figures = _solved(objective, deck := self.deck_at(place))
            return jnp.hstack([value, *margins_at(shared, deck, figures)])

        rows = np.flatnonzero(np.isin(self.owners, shared))
        values, jacobian = _with_jacobian(with_figures, place, 1 + len(rows))
        margins, slopes = margins.at[rows].set(values[1:]), slopes.at[rows].set(jacobian[1:])
        for number in sorted(set(self.owners.tolist()).difference(shared)):
            rows = np.flatnonzero(self.owners == number)

            def alone(place: AnyArray, number: int = number) -> AnyArray:
                return jnp.hstack(margins_at([number], self.deck_at(place), None))

            own, of_own = _with_jacobian(alone, place, len(rows))
            margins, slopes = margins.at[rows].set(own), slopes.at[rows].set(of_own)
        return Sample(values[0], margins), Slopes(jacobian[0], slopes)

    def compile(self) -> None:
        """Compile the gradient, for the whole box if one mesh can serve it.

        Until then, and wherever the compiled objective has no value, gradients are differences.
        """
        began, objective = time.monotonic(), self._objective
        if isinstance(objective, DeckCost):
            decks = []
            for place in self._examples:
                with contextlib.suppress(ValueError):
                    decks.append(self.deck_at(place))
            objective = objective._planned_for(decks)
        both = jax.jit(lambda place: self._traced(objective, place))
        self._compiled = both.lower(self.start).compile()  # type: ignore[assignment]
        self._patience = time.monotonic() - began if objective is not self._objective else math.inf

    def _plan_again(self, place: np.ndarray, seconds: float) -> None:
        """Add a place outside the plan, once differences have taken as long as compiling does."""
        self._patience -= seconds
        if self._patience < 0:
            self._examples.insert(0, place)
            self.compile()

    def sample(self, place: np.ndarray) -> Sample:
        if place.tobytes() != self._last[0]:
            found = None
            if self._compiled is not None:
                found = jax.tree.map(np.array, self._compiled(place))
            # NaN may only mean that the design has left its plan, which a plain call does not need.
            if found is None or not all(np.isfinite(x).all() for x in jax.tree.leaves(found)):
                found = self.plain(self.deck_at, place), None
            sample, slopes = found
            self._last = place.tobytes(), Sample(float(sample.value), sample.margins), slopes
        return self._last[1]

    def slopes(self, place: np.ndarray) -> Slopes:
        here = self.sample(place)
        if self._last[2] is None:
            slopes = Slopes(np.zeros(len(place)), np.zeros((len(self.owners), len(place))))
            if math.isfinite(here.value):
                began = time.monotonic()
                for symbol, step in enumerate(np.diag(self._inward(place, _DIFFERENCE))):
                    if math.isfinite((beside := self.plain(self.deck_at, place + step)).value):
                        slopes.value[symbol] = (beside.value - here.value) / step[symbol]
                        slopes.margins[:, symbol] = (beside.margins - here.margins) / step[symbol]
                self._plan_again(place, time.monotonic() - began)
            self._last = *self._last[:2], slopes
        assert self._last[2] is not None
        return self._last[2]


def _solved(objective: Callable[[Any], Any], deck: Any) -> tuple[Any, Figures | None]:
    """Return the objective's value, and any figures that came from the same solve."""
    if not isinstance(objective, DeckCost):
        return objective(deck), None
    figures = objective._figures(deck)
    is_overridden = type(objective).__call__ is not DeckCost.__call__
    return objective(deck) if is_overridden else objective._of_figures(figures), figures


def _checked_limits(limits: Any, objective: Callable[[Any], Any]) -> tuple[DeckLimit, ...]:
    limits = tuple(limits) if isinstance(limits, Iterable) else (limits,)
    for number, limit in enumerate(limits):
        if not isinstance(limit, DeckLimit):
            raise ValueError(f"limits[{number}] is {limit!r:.60}; give an optimize.DeckLimit")
        if isinstance(figure := limit.quantity, str):
            if not isinstance(objective, DeckCost):
                raise ValueError(
                    f"the limit on {figure} takes its cases from a DeckCost; make that the "
                    "objective, or give the limit a function of the deck"
                )
            if figure != "swr" and objective._front is None:
                raise ValueError(f"the limit on {figure} has no front; give DeckCost theta and phi")
    return limits


def _checked(name: str, pair: Any) -> tuple[float, float]:
    try:
        least, most = map(float, pair)
    except (TypeError, ValueError):
        raise ValueError(f"the bounds of {name} are {pair!r:.60}; give (least, most)") from None
    if not -math.inf < least < most < math.inf:
        raise ValueError(
            f"the bounds of {name} are {least:g} and {most:g}; give two finite numbers, the "
            "least first"
        )
    return least, most
