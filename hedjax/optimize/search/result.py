"""What a search returns, and the keeping of its best layout."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hedjax.model.dipoles import Dipoles
from hedjax.optimize.feasible.constraints import Constraints, find_fault
from hedjax.optimize.feasible.space import Space
from hedjax.optimize.search.hopping import Population

_AGREEMENT = 1e-3  # between the value that was searched on and the check of it


@dataclass(frozen=True)
class History:
    """One entry for each round. The values are those searched on, from tables.

    Attributes:
        evaluations: Of the objective and its gradient, so far.
        seconds: Since the call began.
        best: The best feasible value so far.
        values: (rounds, starts), best first: where each descent ended, or NaN if not feasible.
    """

    evaluations: np.ndarray
    seconds: np.ndarray
    best: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class Result:
    """The best layout found.

    Attributes:
        dipoles: The elements, in the order of the start. They hold every constraint. For copies
            of an antenna it is their layout.
        value: The objective there, by the direct method.
        start_value: The same at the start, or NaN if it has none, as when wires cross.
    """

    dipoles: Dipoles
    value: float
    start_value: float
    history: History


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a search. `result` has the best feasible layout, or deck, so far."""

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result


class Ledger:
    """The best layout so far. None gets in without passing the exact test of the constraints.

    Values in here are signed so that less is better.
    """

    def __init__(
        self,
        direct: Callable[[Dipoles], Any],
        sign: int,
        space: Space,
        limits: Constraints,
        feasible: np.ndarray,
        began: float,
    ) -> None:
        self._direct, self._sign, self._space, self._limits = direct, sign, space, limits
        self._feasible, self._began = feasible, began
        self._best = math.inf, feasible
        self._rounds: list[tuple[int, float, float, np.ndarray]] = []
        self._checked: dict[bytes, float] = {}
        self._stranded = False
        self.evaluations = 0

    def check(self, layout: np.ndarray) -> float:
        key = layout.tobytes()
        if key not in self._checked:
            value = np.asarray(self._direct(self._space.dipoles(layout)))
            if value.shape or value.dtype.kind != "f":
                raise ValueError(
                    f"the objective returns {value.dtype} of shape {value.shape}; "
                    "make it return one real floating-point number"
                )
            self._checked[key] = self._sign * float(value) if np.isfinite(value) else math.inf
        return self._checked[key]

    def record(self, ranked: Population) -> None:
        space = self._space
        for layout, value in zip(ranked.layouts, ranked.values, strict=True):
            if value < self._best[0]:
                layout = space.with_angles_wrapped(layout)
                if find_fault(space.fields(layout), space.start, self._limits) is None:
                    self._best = value, layout
        self._stranded = bool((ranked.overlaps <= 0).any() and np.isinf(ranked.values).all())
        best = min(self._best[0], self.check(self._feasible))
        self._rounds.append((self.evaluations, time.monotonic() - self._began, best, ranked.values))

    def result(self) -> Result:
        searched, layout = self._best
        value, first = self.check(layout), self.check(self._feasible)
        allowed = _AGREEMENT * max(
            abs(searched), _AGREEMENT * abs(first) if first < math.inf else 0
        )
        if math.isfinite(searched) and not abs(value - searched) <= allowed:
            warnings.warn(
                f"the search found {self._sign * searched:.6g}, but the check of that layout gives "
                f"{self._sign * value:.6g}; the result reports the check",
                stacklevel=3,
            )
        if first <= value:
            value, layout = first, self._feasible
        if value == math.inf:
            raise ValueError(
                "the objective has no finite value at any feasible layout that was tried; if it "
                "reads a table, make the table cover every distance and height that is allowed"
            )
        if self._stranded:
            warnings.warn(
                "the last descents all ended where the objective has no finite value, so the "
                "result may be far from the best; keep the limits clear of such layouts",
                stacklevel=3,
            )
        try:
            start_value = self.check(self._space.origin)
        except ValueError:
            start_value = math.inf  # a start that is not feasible may be beyond the solver too
        evaluations, seconds, best, values = (
            np.array([entry[column] for entry in self._rounds]) for column in range(4)
        )
        history = History(evaluations, seconds, self._shown(best), self._shown(values))
        dipoles = self._space.dipoles(layout)
        return Result(dipoles, self._sign * value, float(self._shown(start_value)), history)

    def _shown(self, values: Any) -> np.ndarray:
        return np.where(np.isfinite(values), self._sign * values, np.nan)
