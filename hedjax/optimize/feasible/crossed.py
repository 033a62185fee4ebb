"""Crossed dipoles, which share a centre and move as one. The first of each group leads it."""

import math

import numpy as np

from hedjax.model.dipoles import Dipoles
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.pairs import partners
from hedjax.optimize.feasible.copies import OUTLINE

# Field name to its value for each element.
Fields = dict[str, AnyArray]

# The cosine between axes that were meant to be perpendicular, as when radians have 5 decimals. The
# couplings judge whether they are near enough, so a slip is refused and not pulled apart.
_PERPENDICULAR = 1e-4


def find_leaders(fields: Fields) -> np.ndarray:
    """The index of each element's leader, which is its own unless it crosses an earlier one."""
    if OUTLINE[0] in fields:  # copies of an antenna never share a centre
        return np.arange(len(fields["x"]))
    x, y, dipoles = fields["x"], fields["y"], Dipoles(**fields)
    zeros = np.zeros(len(x))
    height, angle, tilt = (zeros + getattr(dipoles, name) for name in ("height", "angle", "tilt"))
    axes = np.stack([np.cos(tilt) * np.cos(angle), np.cos(tilt) * np.sin(angle), np.sin(tilt)], 1)
    _, spot, sharing = np.unique([x, y, height], axis=1, return_inverse=True, return_counts=True)
    spot, leaders = spot.ravel(), np.arange(len(x))
    for element in np.flatnonzero(sharing[spot] > 1):
        earlier = np.flatnonzero(spot[:element] == spot[element])
        oblique = earlier[np.abs(axes[earlier] @ axes[element]) > _PERPENDICULAR]
        leaders[element] = np.setdiff1d(leaders[earlier], leaders[oblique]).min(initial=element)
    return leaders


def is_leader(leaders: AnyArray) -> AnyArray:
    return leaders == np.arange(len(leaders))


def are_apart(leaders: AnyArray) -> AnyArray:
    """Whether each pair of `partners` is of two groups."""
    return leaders != partners(leaders)


def independent(name: str, leaders: np.ndarray) -> np.ndarray:
    """The elements whose field `name` is their own to vary.

    Crossed dipoles keep their tilts, since over a ground their coupling is finite only while one of
    them is horizontal.
    """
    if name == "tilt":
        return np.bincount(leaders)[leaders] == 1
    return is_leader(leaders) | (name == "length")


def following(name: str, values: AnyArray, start: AnyArray, leaders: AnyArray) -> AnyArray:
    """A field that varies, with each group brought along with its leader."""
    if name == "angle":
        turn = (values - start)[leaders]
        laps = namespace(turn).floor((start + turn) / math.tau) * (turn != 0)
        return namespace(turn).where(is_leader(leaders), values, start + turn - math.tau * laps)
    return values[leaders] if name in ("x", "y", "height") else values
