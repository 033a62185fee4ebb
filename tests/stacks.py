"""hedjax's five couplings for the stored cases of `cases.layered`, and how far off they are."""

import math

import numpy as np

import hedjax
from hedjax.hertzian.pairs import couple_or_explain

_UP = math.pi / 2
# For a separation along x, in the order of `oracle.COUPLINGS`.
ANGLES = np.array([_UP, 0, 0, 0, 0])
TILTS = np.array([[0, 0, _UP, _UP, 0], [0, 0, _UP, 0, _UP]])


def ground(case):
    return hedjax.Ground.layered(
        case.thickness,
        case.permittivity,
        case.conductivity,
        case.permeability,
        upper_permittivity=case.upper_permittivity,
        upper_permeability=case.upper_permeability,
    )


def dipoles(case, count=5):
    """The two ends, for the first `count` couplings. Those of the first two have no tilt."""
    ends = zip((0.0, case.distance), (case.height_m, case.height_n), TILTS, strict=True)
    return [hedjax.Dipoles(x, 0.0, h, ANGLES[:count], tilt=tilt[:count]) for x, h, tilt in ends]


def attempted(case, tol, count=5, method="auto"):
    """With NaN for each coupling that hedjax refuses as beyond `tol`."""
    z, explain = couple_or_explain(
        *dipoles(case, count), np.asarray(case.frequency), ground(case), method, tol
    )
    for index in np.flatnonzero(np.isnan(z)):
        assert "cannot be reached" in explain(index), explain(index)
    return z


def tabulated(case, tol, spread=1.0):
    """From a table of the case's two heights, and of distances within a factor of `spread`."""
    table = hedjax.tabulate(
        case.frequency,
        ground(case),
        case.distance * spread,
        [case.height_m, case.height_n],
        tol,
        min_distance=case.distance / spread,
        tilted=True,
    )
    return np.asarray(table.coupling(*dipoles(case)))


def error(z, expected):
    """The norm of the promise, for the first two or all five couplings on the last axis."""
    size = abs(np.asarray(expected))
    norm = np.where(
        np.arange(5) < 2, size[..., :2].max(-1, keepdims=True), size.max(-1, keepdims=True)
    )
    count = np.shape(z)[-1]
    # On a perfect conductor the first two are exactly 0.
    return (abs(z - np.asarray(expected)[..., :count]) / np.maximum(norm[..., :count], 1e-300)).max(
        -1
    )


def assert_within(tol, z, case):
    assert error(z, case.z) <= tol, f"{error(z, case.z):.2g} at {case}"
