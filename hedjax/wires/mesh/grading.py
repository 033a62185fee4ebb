"""Cutting spans into parts that shrink toward given places.

Every cut is at a fixed share of a part, so a small change of the geometry leaves the mesh as it is.
"""

from typing import NamedTuple, Self

import numpy as np

from hedjax.numerics.neighbours import close_between
from hedjax.wires.spacing import foot

_TOWARD_END = 0.2  # where a part is cut if the place is at or past one end, and otherwise halfway
_MOST_CUTS = 40


def ranges(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each number i repeated `counts[i]` times, and a count from 0 within each."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


class Parts(NamedTuple):
    """Each runs between two fractions of its span. They are in order."""

    span: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def even(cls, counts: np.ndarray) -> Self:
        span, number = ranges(counts)
        return cls(span, number / counts[span], (number + 1) / counts[span])

    @classmethod
    def from_starts(cls, span: np.ndarray, low: np.ndarray) -> Self:
        """From where parts start, in any order and with repeats."""
        order = np.lexsort((low, span))
        span, low = span[order], low[order]
        fresh = (np.diff(span, prepend=-1) > 0) | (np.diff(low, prepend=0) > 1e-12)
        span, low = span[fresh], low[fresh]
        return cls(span, low, np.where(np.diff(span, append=-1) == 0, np.roll(low, -1), 1.0))

    def placed(self, start: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their own starts and steps, from those of the spans."""
        step = step[self.span]
        return start[self.span] + self.low[:, None] * step, (self.high - self.low)[:, None] * step


class Sizing(NamedTuple):
    """A part may be `ahead` · its axial distance from a place long, plus the larger of `least` and
    `beside` · its distance across. Each field has a value for each pair, or one for all."""

    least: np.ndarray
    ahead: np.ndarray | float
    beside: np.ndarray | float


def within_reach(
    parts: Parts, start: np.ndarray, step: np.ndarray, places: np.ndarray, slope: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of a part and a place that is within the part's length over `slope`."""
    start, step = parts.placed(start, step)
    reach = np.linalg.norm(step, axis=1) * (0.5 + 1 / slope)
    return close_between(start + step / 2, reach, places, np.zeros(len(places)))


def graded(
    parts: Parts,
    start: np.ndarray,
    step: np.ndarray,
    part: np.ndarray,
    places: np.ndarray,
    sizing: Sizing,
) -> Parts:
    """`parts`, cut until each `part` is short enough for its one of `places`."""
    span, low, high = parts.span[part], parts.low[part], parts.high[part]
    length = np.linalg.norm(step, axis=1)[span]
    at, across = foot(places, start[span], step[span])
    least = np.maximum(sizing.least, sizing.beside * across) / np.maximum(length, 1e-300)
    rows = np.stack([part, span, low, high, at, least, sizing.ahead + 0 * at])
    cuts = [(parts.span, parts.low)]
    for _ in range(_MOST_CUTS):
        _, _, low, high, at, least, ahead = rows
        rows = rows[:, high - low > least + ahead * np.maximum(np.maximum(low - at, at - high), 0)]
        if not rows.size:
            break
        _, first, part = np.unique(rows[0], return_index=True, return_inverse=True)
        _, span, low, high, at, *_ = rows
        inside = (at - low) / (high - low)
        only_low, only_high = (
            np.bincount(part, ~near) == 0 for near in (inside < 0.107, inside > 0.893)
        )
        share = np.where(only_low, _TOWARD_END, np.where(only_high, 1 - _TOWARD_END, 0.5))
        cut = low + share[part] * (high - low)
        cuts.append((span[first].astype(int), cut[first]))
        halves = [2 * part, span, low, cut], [2 * part + 1, span, cut, high]
        rows = np.concatenate([np.vstack([half, rows[4:]]) for half in halves], axis=1)
    return Parts.from_starts(*map(np.concatenate, zip(*cuts, strict=True)))
