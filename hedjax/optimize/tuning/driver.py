"""`tune_deck`: SciPy's SLSQP, a quasi-Newton method with constraints, on a `Landscape`."""

import contextlib
import math
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from hedjax.optimize.search.result import History, Interrupted
from hedjax.optimize.tuning.landscape import Landscape, Sample, Slopes
from hedjax.optimize.tuning.limits import DeckLimit, Standing, step_inside

# Differences take a plain call for each symbol and no compilation. With up to this many symbols,
# a whole run of them usually ends before the solver's gradient would have been compiled.
_FEW_SYMBOLS = 6
_FIRST_STEP = 0.1  # of the box, before any curvature is known
# A descent ends when one step gains less than the first of these, or a run of evaluations less
# than the second, as parts of all that has been gained. A new mesh moves the value as much.
_SMALL_STEP, _SMALL_GAIN = 1e-6, 1e-4
_PATIENCE = 8  # evaluations in that run, besides one for each symbol
# Distances from a limit, in the box. The search takes a place that is no farther outside than the
# first, and a result binds if it is no farther inside than the second.
_ALL_BUT_MET, _BINDING = 1e-4, 1e-3
_DEPTHS = 1e-5 * 2.0 ** np.arange(6)  # inside, to try in turn. The first clears a symbol's rounding
_SMALL_APPROACH = 0.01  # of the way to the limits. After a descent that gains less, they are missed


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
        limits: For each limit, a named tuple of the `limit`, the `value` that is nearest to
            breaking it, whether it `holds`, and whether it `binds`, with no room to spare.
    """

    deck: Any
    value: float
    start_value: float
    history: History
    compile_seconds: float
    converged: bool
    limits: tuple[Standing, ...] = ()


class UnmetLimitError(ValueError):
    """No values were found that keep every limit. `result` is the `Tuning` that came nearest."""

    def __init__(self, result: Tuning) -> None:
        broken = [f"{x.limit} (it is {x.value:.6g})" for x in result.limits if not x.holds]
        cause = "no values were found within the bounds"
        fix = "ease a limit, widen the bounds, or start elsewhere"
        if not result.converged:
            cause, fix = "the search ended before it found values", "let it go on longer"
        super().__init__(
            f"{cause} that keep every limit; the nearest miss {', '.join(broken)}; {fix}"
        )
        self.result = result


class _SpentError(Exception):
    """The time or the evaluations are used up."""


class _Best(NamedTuple):
    """Places compare by how far they are outside the limits, and then by their value."""

    excess: float  # the length of the vector of shortfalls, or 0 where the limits are all but met
    value: float
    place: np.ndarray


def _scales(slopes: Slopes) -> Float[np.ndarray, " margin"]:
    """Return the units that make each margin a distance in the box."""
    steepness = np.linalg.norm(slopes.margins, axis=1)
    return np.where(steepness > 0, steepness, 1.0)


class _Search:
    def __init__(
        self, land: Landscape, most: int, seconds: float, began: float, progress: Callable[..., Any]
    ) -> None:
        self.land, self.began, self.progress = land, began, progress
        self.most, self.seconds, self.ready = most, seconds, time.monotonic()
        self.scales, self.baseline = np.ones(len(land.owners)), math.nan
        self.best = _Best(math.inf, math.inf, land.start)
        self.rows: list[tuple[float, float, float]] = []
        self._record(land.start, land.start_sample)
        self.compile_seconds, self.converged = 0.0, False

    def _shortfalls(self, sample: Sample) -> Float[np.ndarray, " margin"]:
        return np.maximum(-sample.margins / self.scales, 0)

    def _ranked(self, place: np.ndarray, sample: Sample) -> _Best:
        excess = float(np.linalg.norm(self._shortfalls(sample)))
        return _Best(excess if excess > _ALL_BUT_MET else 0.0, sample.value, place)

    def _record(self, place: np.ndarray, sample: Sample) -> None:
        if (ranked := self._ranked(place, sample))[:2] < self.best[:2]:
            self.best = ranked
        best = math.nan if self.best.excess else self.best.value
        self.rows.append((time.monotonic() - self.began, best, sample.value))

    def sample(self, place: np.ndarray) -> Sample:
        spent = max(len(self.rows) / self.most, (time.monotonic() - self.ready) / self.seconds)
        if spent >= 1:
            raise _SpentError
        self.progress(spent)
        self._record(place, sample := self.land.sample(place))
        return sample

    def go_on(self) -> None:
        """Make one descent from the best place so far, with the curvature forgotten."""
        if self.land.limits:
            self.scales = _scales(self.land.slopes(place := self.best.place))
            self.best = self._ranked(place, self.land.sample(place))
        before = self.best
        if before.excess:
            self._seek_limits()
            self.converged = self.best.excess > (1 - _SMALL_APPROACH) * before.excess
        else:
            self.baseline = before.value if math.isnan(self.baseline) else self.baseline
            self._descend()
            gained = self.baseline - self.best.value
            self.converged = before.value - self.best.value <= 10 * _SMALL_GAIN * max(gained, 0)

    def _minimise(
        self,
        value: Callable[[np.ndarray], float],
        gradient: Callable[[np.ndarray], np.ndarray],
        is_done: Callable[[], bool],
        tolerance: float,
        constraints: Any = (),
    ) -> None:
        from scipy.optimize import minimize

        def stop_if_done(_: np.ndarray) -> None:
            if is_done():
                raise StopIteration

        # An older SciPy lets the StopIteration through.
        with warnings.catch_warnings(), contextlib.suppress(StopIteration):
            warnings.filterwarnings("ignore", "Values in x were outside bounds")  # by rounding
            minimize(
                lambda place: value(place.clip(0, 1)),
                self.best.place,
                jac=lambda place: gradient(place.clip(0, 1)),
                method="SLSQP",
                callback=stop_if_done,
                bounds=[(0, 1)] * len(self.best.place),
                constraints=constraints,
                options={"maxiter": self.most, "ftol": tolerance},
            )

    def _seek_limits(self) -> None:
        """Minimise half the sum of the squared shortfalls, whose first step is Newton's."""
        first, land = self.best.excess, self.land
        unit = max(first / _FIRST_STEP, 1)  # but no longer than any other first step

        def value(place: np.ndarray) -> float:
            excess = np.linalg.norm(self._shortfalls(self.sample(place)))
            return min(float(excess), 2 * first) ** 2 / 2 / unit

        def gradient(place: np.ndarray) -> np.ndarray:
            shortfalls = np.nan_to_num(self._shortfalls(land.sample(place)), posinf=0)
            return -(shortfalls / self.scales) @ land.slopes(place).margins / unit

        tolerance = _SMALL_GAIN * first**2 / unit
        self._minimise(value, gradient, lambda: not self.best.excess, tolerance)

    def _descend(self) -> None:
        land, (_, first, start) = self.land, self.best
        if not (steepness := float(np.linalg.norm(land.slopes(start).value))):
            return
        # SLSQP's first step is minus the gradient, so the objective's unit sets its length.
        unit = steepness / _FIRST_STEP
        gained = max(self.baseline - first, _FIRST_STEP * steepness * 1e-2)
        begun, patience = len(self.rows), _PATIENCE + len(start)

        def is_stalled() -> bool:
            if len(self.rows) - begun <= patience:
                return False
            small = _SMALL_GAIN * (self.baseline - self.best.value)
            # The steps may run just outside a curved limit for long, and still be gaining.
            earlier, lately = np.split(np.array(self.rows[begun:])[:, 2], [-patience + 1])
            return min(first, earlier.min()) - lately.min() <= small and (
                self.rows[-patience][1] - self.best.value <= small
            )

        # Where there is no value, a high one and broken limits send the line search back.
        limits = {
            "type": "ineq",
            "fun": lambda x: np.nan_to_num(
                land.sample(x.clip(0, 1)).margins / self.scales, neginf=-1
            ),
            "jac": lambda x: land.slopes(x.clip(0, 1)).margins / self.scales[:, None],
        }
        self._minimise(
            lambda place: min((self.sample(place).value - first) / unit, 1.0),
            lambda place: land.slopes(place).value / unit,
            is_stalled,
            _SMALL_STEP * gained / unit,
            [limits] if land.limits else [],
        )

    def _written(self) -> tuple[np.ndarray, Sample, Float[np.ndarray, " margin"]]:
        """Return the place to write, its plain sample, and the `_scales` there.

        Rounded symbols and a mesh of their own may leave the best place just outside a limit, as
        the search itself may. It is then moved inside.
        """
        land, place = self.land, self.best.place
        sample = land.plain(land.tidy_deck, place)
        if not land.limits or self.best.excess:
            return place, sample, self.scales
        scales = _scales(slopes := land.slopes(place))
        for depth in _DEPTHS:
            if (sample.margins >= 0).all() or not math.isfinite(sample.value):
                break
            place = step_inside(
                sample.margins / scales, slopes.margins / scales[:, None], place, depth
            )
            sample = land.plain(land.tidy_deck, place)
        return place, sample, scales

    def result(self) -> Tuning:
        land, start = self.land, self.land.start_sample
        place, sample, scales = self._written()
        holds = bool((sample.margins >= 0).all())
        is_better = holds and sample.value < start.value
        if not math.isfinite(sample.value) or ((start.margins >= 0).all() and not is_better):
            place, sample = land.start, start
            self.converged &= holds  # or a better place was found, and could not be kept
        deck, is_near = land.tidy_deck(place), sample.margins / scales < _BINDING
        readings = land.read(deck)[1] if land.limits else []
        standings = tuple(
            Standing.of(limit, own, bool(is_near[land.owners == number].any()))
            for number, (limit, own) in enumerate(zip(land.limits, readings, strict=True))
        )
        seconds, best, values = np.array(self.rows).T
        values = np.where(np.isfinite(values), values, np.nan)[:, None]
        history = History(1 + np.arange(len(best)), seconds, best, values)
        effort = history, self.compile_seconds, self.converged
        return Tuning(deck, sample.value, start.value, *effort, standings)


def tune_deck(
    objective: Callable[[Any], Any],
    deck: Any,
    bounds: Mapping[str, tuple[float, float]],
    *,
    limits: Sequence[DeckLimit] = (),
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
        limits: Any of `DeckLimit`, which the result keeps. The start need not.
        gradient: "exact" compiles JAX's gradient once, so the objective must work under `jit`.
            "differences" takes a plain call for each symbol. "auto" takes them for up to 6 symbols.
        max_evaluations: Of the objective, not counting the calls of differences.
        time_limit: In seconds, after any compilation.
        progress: It is called with the part of the effort that is spent.

    Returns:
        A `Tuning`, with the `deck`, its `value` and the `history`. It is no worse than a start
        that keeps the limits.

    Raises:
        ValueError: For a symbol that the deck lacks or that parts a joint, bad bounds, or a start
            that cannot be solved. Also if no values are found that keep the limits, and its
            `result` is then the `Tuning` that came nearest.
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
    land = Landscape(objective, deck, bounds, limits)
    search = _Search(
        land, max_evaluations, time_limit or math.inf, began, progress or (lambda _: 0)
    )
    try:
        if gradient == "exact" or (gradient == "auto" and len(bounds) > _FEW_SYMBOLS):
            land.compile()
            search.compile_seconds, search.ready = time.monotonic() - search.ready, time.monotonic()
        is_level = land.slopes(land.start).value == 0
        while not search.converged:
            search.go_on()
    except _SpentError:
        pass
    except KeyboardInterrupt:
        raise Interrupted(search.result()) from None
    result = search.result()
    if not all(standing.holds for standing in result.limits):
        raise UnmetLimitError(result)
    if idle := np.compress(is_level & (search.best.place == land.start), land.names).tolist():
        text = f"the objective does not change with {', '.join(idle)}"
        warnings.warn(f"{text}; a count, or a symbol that is unused, stays as it is", stacklevel=2)
    return result
