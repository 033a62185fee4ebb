"""The boxes in ρ, a and b that pairs of wires span, and the cells of a grid that they touch."""

import itertools
import math
from typing import NamedTuple

import numpy as np

Intervals = tuple[np.ndarray, np.ndarray]


class Demand(NamedTuple):
    """The pairs of one region. The three intervals of a pair, which broadcast, make its box."""

    upper: int
    lower: int
    distance: Intervals
    a: Intervals
    b: Intervals
    fixed: bool  # no derivative in the heights is wanted


def boxes_of(demand: Demand, folded: bool, blur: float) -> Intervals:
    """Their corners as (axis, pair), a little wider than rounding."""
    corners = []
    for distance, a, b in zip(demand.distance, demand.a, demand.b, strict=True):
        heights = (a + b, 0.0) if folded else (a, b)
        blurred = np.hypot(np.maximum(distance, 0), blur)
        corners.append(np.reshape(np.broadcast_arrays(blurred, *heights), (3, -1)))
    low, high = corners
    margin = 1e-9 * high.max(axis=1, keepdims=True)
    return np.maximum(low - margin, 0), high + margin


def merged(low: np.ndarray, high: np.ndarray) -> Intervals:
    """Their union."""
    order = np.argsort(low)
    low, high = low[order], np.maximum.accumulate(high[order])
    opens = np.append(True, low[1:] > high[:-1])
    return low[opens], high[np.roll(opens, -1)]


def steps_reached(intervals: Intervals, step: float, size: float) -> np.ndarray:
    """The cells of this `step`, up to `size`, that any of the intervals touches."""
    low, high = (each[intervals[0] < size] for each in intervals)
    first, last = low // step, np.minimum(high // step, math.ceil(size / step - 1e-9) - 1)
    counts = (last - first + 1).astype(int)
    cells = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
    return np.unique(cells).astype(int)


def cells_touched(boxes: Intervals, reached: list[np.ndarray], steps: list[float]) -> np.ndarray:
    """Whether any box touches each cell of the grid that the `reached` steps make."""
    shape = [len(each) + 1 for each in reached]
    bounds = [
        (np.searchsorted(cells, low // step), np.searchsorted(cells, high // step, "right"))
        for cells, step, low, high in zip(reached, steps, *boxes, strict=True)
    ]
    # With ±1 at each corner of each box, a running sum along every axis counts the boxes.
    counts = np.zeros(shape, np.int32)
    for sides in itertools.product((0, 1), repeat=3):
        corner = tuple(ends[side] for ends, side in zip(bounds, sides, strict=True))
        np.add.at(counts, corner, (-1) ** sum(sides))
    for axis in range(3):
        counts.cumsum(axis, out=counts)
    return counts[:-1, :-1, :-1] > 0
