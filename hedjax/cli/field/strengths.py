"""The strength of a field on a grid: its highest value, and how far a limit is exceeded."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from hedjax.cli.field.results import Pieces
from hedjax.io.results.fields import FieldGrid, FieldMap, rms

OnGrid = Float[np.ndarray, "a b c"]


def strengths(fields: FieldMap, measure: str) -> dict[str, Float[np.ndarray, "frequency a b c"]]:
    """Return E and H in the `measure`, which is "rms", or "peak" for √2 times that."""
    factor = math.sqrt(2) if measure == "peak" else 1
    return {"E": factor * rms(fields.e), "H": factor * rms(fields.h)}


def dbuv(e: Complex[np.ndarray, "*any xyz"]) -> Float[np.ndarray, "*any"]:
    """Return the rms of some components of E, in decibels over 1 µV/m."""
    with np.errstate(divide="ignore"):
        return 20 * np.log10(rms(e) / 1e-6)


def highest(values: Float[np.ndarray, "*any"]) -> tuple[int, ...]:
    """Return the index of the highest value that is not NaN."""
    return tuple(map(int, np.unravel_index(np.nan_to_num(values, nan=-1).argmax(), values.shape)))


class Reach(NamedTuple):
    """The places of a grid where a limit is exceeded extend so far, in metres."""

    from_wires: float
    from_origin: float  # seen from above
    is_open: bool  # whether they go on to an edge of the grid that faces away from the wires


def _has_edges(grid: FieldGrid, axis: int) -> bool:
    """An angle has none, nor have the heights of a volume or a ground wave, which were chosen."""
    if grid.names[axis] == "z":
        return grid.system == "rectangular" and min(grid.shape) == 1
    return not grid.names[axis].endswith("_deg")


def reach_of(grid: FieldGrid, values: OnGrid, limit: float, pieces: Pieces) -> Reach | None:
    """Return None if no point is over the `limit`.

    Between two neighbours on either side of it, the logarithm of the field is taken as linear.
    """
    if not (values > limit).any():
        return None
    points, varied = grid.points(), np.flatnonzero(np.array(grid.shape) > 1).tolist()
    is_open = not any(_has_edges(grid, axis) for axis in varied)  # a point or a ring is all edge
    places = [points[values > limit]]
    for axis in varied:
        for direction in 1, -1:
            along, at = (np.moveaxis(x, axis, 0)[::direction] for x in (values, points))
            falls = (along[:-1] > limit) & (along[1:] <= limit)
            high, low = along[:-1][falls], np.maximum(along[1:][falls], 1e-300)
            share = np.log(high / limit) / (np.log(high) - np.log(low))
            places.append(at[:-1][falls] + share[:, None] * (at[1:][falls] - at[:-1][falls]))
            if _has_edges(grid, axis):
                inner, edge = (pieces.distance(at[n][along[-1] > limit]) for n in (-2, -1))
                is_open |= bool((edge >= inner).any())
    found = np.concatenate(places)
    return Reach(pieces.distance(found).max(), np.hypot(*found.T[:2]).max(), is_open)
