"""Limits on a tuned deck, and how a design stands to them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.optimize.tuning.cost import Figures

Readings = Float[AnyArray, " case"]

_ROUNDING = 1e-12  # relative. A sum of symbols that is typed exactly on a limit is inside it


class _Figure(NamedTuple):
    read: Callable[[Any, Figures], Readings]  # in the unit of its limits, given NumPy or JAX
    smooth: Callable[[Any, Any], Any]  # a rising function of that, which the search works on


# In decibels, a null behind the antenna would be an infinitely steep spike.
FIGURES = {
    "swr": _Figure(lambda xp, of: of.swr.ravel(), lambda xp, swr: xp.log(swr)),
    "gain": _Figure(lambda xp, of: 10 * xp.log10(of.gain), lambda xp, dbi: dbi),
    "front_to_back": _Figure(
        lambda xp, of: 10 * xp.log10(of.gain / of.back), lambda xp, db: -(10 ** (-db / 10))
    ),
}


@dataclass(frozen=True)
class DeckLimit:
    """A range that `tune_deck` keeps some quantity of a deck within.

    Args:
        quantity: A function from a deck to one or more real numbers, which all keep the limit. Or
            "swr", "gain" in dBi or "front_to_back" in dB, in every case of a `DeckCost` objective.
        least, most: The ends of the range. Give one or both.
        name: For messages.

    Raises:
        ValueError: For an unknown figure, or a range that is empty or has no end.
    """

    quantity: Callable[[Any], Any] | str
    least: float | None = None
    most: float | None = None
    name: str = ""

    def __post_init__(self) -> None:
        if not callable(self.quantity) and self.quantity not in tuple(FIGURES):
            raise ValueError(
                f"quantity is {self.quantity!r:.60}; give a function of a deck, or one of "
                f"{', '.join(map(repr, FIGURES))}"
            )
        ends = [end for end in (self.least, self.most) if end is not None]
        if not ends or not np.isfinite(ends).all() or (np.diff(ends) <= 0).any():
            raise ValueError(
                f"least is {self.least} and most is {self.most}; give a finite number for one or "
                "both, with least below most"
            )
        if self.quantity == "swr" and min(ends) < 1:
            raise ValueError(f"no SWR is below 1, and its limit is {min(ends):g}; give 1 or more")

    def __str__(self) -> str:
        ends = ("at least", self.least), ("at most", self.most)
        extent = " and ".join(f"{words} {end:g}" for words, end in ends if end is not None)
        return self.name or f"{getattr(self.quantity, '__name__', self.quantity)} {extent}"


def readings_of(limit: DeckLimit, deck: Any, figures: Figures | None) -> Readings:
    """Return the limit's quantity, from the `deck` or from the `figures` of its objective."""
    if isinstance(limit.quantity, str):
        assert figures is not None
        with np.errstate(divide="ignore", invalid="ignore"):
            return FIGURES[limit.quantity].read(namespace(figures), figures)
    given = limit.quantity(deck)
    values = namespace(given).asarray(given).ravel()
    if not values.size or values.dtype.kind not in "fi":
        raise ValueError(
            f"the limit {str(limit)!r} has a quantity of {values.size} {values.dtype}; "
            "make it return one or more real numbers"
        )
    return values.astype(float)


def margins_of(limit: DeckLimit, readings: Readings) -> Float[AnyArray, " margin"]:
    """Return how far inside each end of the limit each reading is. Below 0 is outside."""
    xp, margins = namespace(readings), []
    smooth = FIGURES[limit.quantity].smooth if isinstance(limit.quantity, str) else lambda _, x: x
    for sign, end in ((1, limit.least), (-1, limit.most)):
        if end is not None:
            with np.errstate(all="ignore"):
                edge = smooth(np, np.float64(end))
                margins.append(sign * (smooth(xp, readings) - edge) + _ROUNDING * abs(edge))
    return xp.concatenate(margins)


class Standing(NamedTuple):
    """How one deck stands to one limit."""

    limit: DeckLimit
    value: float  # the reading that is nearest to breaking it, or that breaks it most
    holds: bool
    binds: bool  # it holds, with no room to spare

    @classmethod
    def of(cls, limit: DeckLimit, readings: Readings, is_near: bool = False) -> "Standing":
        margins = margins_of(limit, readings)
        holds = bool((margins >= 0).all())
        value = float(readings[margins.argmin() % len(readings)])
        return cls(limit, value, holds, holds and is_near)


def step_inside(
    margins: Float[np.ndarray, " margin"],
    slopes: Float[np.ndarray, "margin symbol"],
    place: Float[np.ndarray, " symbol"],
    depth: float,
) -> Float[np.ndarray, " symbol"]:
    """Return about the nearest place in the unit box at which each linear margin is `depth`."""
    from scipy.optimize import least_squares

    # A symbol on one of its bounds stays there, unless no other will serve.
    stiffness = np.where((place == 0) | (place == 1), 3e-2, 1e-4)

    def misses(step: np.ndarray) -> np.ndarray:
        return np.append(np.minimum(margins / depth + slopes @ step - 1, 0), stiffness * step)

    def jacobian(step: np.ndarray) -> np.ndarray:
        is_short = misses(step)[: len(margins), None] < 0
        return np.vstack([slopes * is_short, np.diag(stiffness)])

    bounds = -place / depth, (1 - place) / depth
    step = least_squares(misses, 0 * place, jacobian, bounds, method="dogbox").x
    return np.clip(place + depth * step, 0, 1) if math.isfinite(step.sum()) else place
