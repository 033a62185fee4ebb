"""`tune_deck`: SciPy's SLSQP, a quasi-Newton method that holds bounds, on a `Landscape`."""

import contextlib
import math
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hedjax.optimize.search.result import History, Interrupted
from hedjax.optimize.tuning.landscape import Landscape

# Differences take a plain call for each symbol and no compilation. With up to this many symbols,
# a whole run of them usually ends before the solver's gradient would have been compiled.
_FEW_SYMBOLS = 6
_FIRST_STEP = 0.1  # of the box, before any curvature is known
# A descent ends when one step gains less than the first of these, or a run of evaluations less
# than the second, as parts of all that has been gained. A new mesh moves the value as much.
_SMALL_STEP, _SMALL_GAIN = 1e-6, 1e-4
_PATIENCE = 8  # evaluations in that run, besides one for each symbol


@dataclass(frozen=True)
class Tuning:
    """The best deck found.

    Attributes:
        deck: The deck with its tuned `symbols`.
        value: The objective of that deck, by a plain call.
        start_value: The same at the start, with its symbols moved into their bounds.
        history: One entry for each evaluation.
        compile_seconds: The part of the history's time that went to preparing the gradient.
        converged: False if a limit on the effort ended the search.
    """

    deck: Any
    value: float
    start_value: float
    history: History
    compile_seconds: float
    converged: bool


class _SpentError(Exception):
    """The time or the evaluations are used up."""


class _Search:
    def __init__(
        self, land: Landscape, most: int, seconds: float, began: float, progress: Callable[..., Any]
    ) -> None:
        self.land, self.began, self.progress = land, began, progress
        self.most, self.seconds, self.ready = most, seconds, time.monotonic()
        self.best = land.start_value, land.start
        self.rows = [(self.ready - began, land.start_value, land.start_value)]
        self.compile_seconds, self.converged = 0.0, False

    def value(self, place: np.ndarray) -> float:
        spent = max(len(self.rows) / self.most, (time.monotonic() - self.ready) / self.seconds)
        if spent >= 1:
            raise _SpentError
        self.progress(spent)
        if (value := self.land.value(place)) < self.best[0]:
            self.best = value, place
        self.rows.append((time.monotonic() - self.began, self.best[0], value))
        return value

    def descend(self) -> None:
        """From the best place so far, with the curvature forgotten."""
        from scipy.optimize import minimize

        first, start = self.best
        if not (steepness := float(np.linalg.norm(self.land.gradient(start)))):
            return
        # SLSQP's first step is minus the gradient, so the objective's unit sets its length.
        unit = steepness / _FIRST_STEP
        gained = max(self.land.start_value - first, _FIRST_STEP * steepness * 1e-2)
        begun, patience = len(self.rows), _PATIENCE + len(start)

        def stop_if_stalled(_: np.ndarray) -> None:
            if len(self.rows) - begun > patience:
                lately, ever = self.rows[-patience][1], self.land.start_value
                if lately - self.best[0] <= _SMALL_GAIN * (ever - self.best[0]):
                    raise StopIteration

        # An older SciPy lets the StopIteration through.
        with warnings.catch_warnings(), contextlib.suppress(StopIteration):
            warnings.filterwarnings("ignore", "Values in x were outside bounds")  # by rounding
            minimize(
                # Where there is no value, a high one sends the line search back.
                lambda place: min((self.value(place.clip(0, 1)) - first) / unit, 1.0),
                start,
                jac=lambda place: self.land.gradient(place.clip(0, 1)) / unit,
                method="SLSQP",
                callback=stop_if_stalled,
                bounds=[(0, 1)] * len(start),
                options={"maxiter": self.most, "ftol": _SMALL_STEP * gained / unit},
            )

    def result(self) -> Tuning:
        land, place = self.land, self.best[1]
        if not (value := land.plain(land.tidy_deck, place)) < land.start_value:
            value, place = land.start_value, land.start
        seconds, best, values = np.array(self.rows).T
        values = np.where(np.isfinite(values), values, np.nan)[:, None]
        history = History(1 + np.arange(len(best)), seconds, best, values)
        deck = land.tidy_deck(place)
        return Tuning(deck, value, land.start_value, history, self.compile_seconds, self.converged)


def tune_deck(
    objective: Callable[[Any], Any],
    deck: Any,
    bounds: Mapping[str, tuple[float, float]],
    *,
    gradient: str = "auto",
    max_evaluations: int = 500,
    time_limit: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Tuning:
    """Descend from a deck's own values to the nearest minimum of `objective`, within bounds.

    Args:
        objective: From a deck to one real number, of which less is better. See `DeckCost`.
        deck: From `read_nec`. Its joints and its contacts with the ground are kept.
        bounds: The least and the most value of each symbol that may vary, by its name.
        gradient: "exact" compiles JAX's gradient once, so the objective must work under `jit`.
            "differences" takes a plain call for each symbol. "auto" takes them for up to 6 symbols.
        max_evaluations: Of the objective, not counting the calls of differences.
        time_limit: In seconds, after any compilation.
        progress: It is called with the part of the effort that is spent.

    Returns:
        A `Tuning`, with the `deck`, its `value` and the `history`. It is no worse than the start.

    Raises:
        ValueError: For a symbol that the deck lacks or that parts a joint, bad bounds, or a start
            that cannot be solved.
        Interrupted: On Ctrl-C. Its `result` is the `Tuning` so far.
    """
    began = time.monotonic()
    if not hasattr(deck, "symbols"):
        raise ValueError(f"deck is {deck!r:.60}; give what hedjax.read_nec returns")
    if gradient not in ("auto", "exact", "differences"):
        raise ValueError(f"gradient is {gradient!r:.60}; give 'auto', 'exact' or 'differences'")
    for name, limit in (("max_evaluations", max_evaluations), ("time_limit", time_limit)):
        if limit is not None and not limit > 0:
            raise ValueError(f"{name} is {limit}; give a number above 0")
    land = Landscape(objective, deck, bounds)
    search = _Search(
        land, max_evaluations, time_limit or math.inf, began, progress or (lambda _: 0)
    )
    try:
        if gradient == "exact" or (gradient == "auto" and len(bounds) > _FEW_SYMBOLS):
            land.compile()
            search.compile_seconds, search.ready = time.monotonic() - search.ready, time.monotonic()
        is_level = land.gradient(land.start) == 0
        while not search.converged:
            before = search.best[0]
            search.descend()
            gained = land.start_value - search.best[0]
            search.converged = before - search.best[0] <= 10 * _SMALL_GAIN * gained
    except _SpentError:
        pass
    except KeyboardInterrupt:
        raise Interrupted(search.result()) from None
    if idle := np.compress(is_level & (search.best[1] == land.start), land.names).tolist():
        text = f"the objective does not change with {', '.join(idle)}"
        warnings.warn(f"{text}; a count, or a symbol that is unused, stays as it is", stacklevel=2)
    return search.result()
