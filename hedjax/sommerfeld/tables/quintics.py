"""The pieces of a level table, from samples half a piece apart, in NumPy or traced.

Each piece is the quintic that matches the value and two derivatives at its ends, so the table
has two continuous derivatives. Each is checked at its middle, where its error peaks.
"""

import math

import numpy as np

from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.sommerfeld.problem import norms

RESOLVED_PHASE = 1.5  # radians a piece, up to which its check can be trusted
# The shares of tol. Differencing the samples hardly magnifies their error.
QUADRATURE_SHARE, ROUNDING_SHARE, _FIT_SHARE = 0.1, 0.4, 0.4
# A coupling may dip between samples: by its slope over this share of a piece, to this share of it.
_DIP, _DEEPEST_DIP = 0.3, 0.05
# The quintic through both ends misses exp(jφt) at t = ½ by φ⁶/(6! 2⁶).
_HERMITE_ERROR = math.factorial(6) * 2**6
_OVERSHOOT = 1.15  # pieces that miss become this many more than should just hold

# Central differences on samples half a piece apart, per piece and per piece squared.
MARGIN = 4
_SLOPE = 2 * np.array([3, -32, 168, -672, 0, 672, -168, 32, -3]) / 840
_CURVATURE = 4 * np.array([-9, 128, -1008, 8064, -14350, 8064, -1008, 128, -9]) / 5040
# From the value, slope and curvature at 0 and at 1 to the coefficients of 1, t, ... t⁵.
_HERMITE = np.array(
    [
        [1, 0, 0, -10, 15, -6],
        [0, 1, 0, -6, 8, -3],
        [0, 0, 0.5, -1.5, 1.5, -0.5],
        [0, 0, 0, 10, -15, 6],
        [0, 0, 0, -4, 7, -3],
        [0, 0, 0, 0.5, -1, 0.5],
    ]
)


def positions(pieces: int) -> np.ndarray:
    """Where a run of pieces is sampled, in pieces from its start."""
    return np.arange(-MARGIN, 2 * pieces + MARGIN + 1) / 2


def knots(samples: AnyArray) -> AnyArray:
    """(..., knot, coupling, derivative) from (..., sample, coupling)."""
    xp, starts = namespace(samples), np.arange(0, samples.shape[-2] - 2 * MARGIN, 2)
    windows = xp.swapaxes(samples[..., starts[:, None] + np.arange(len(_SLOPE)), :], -1, -2)
    values = windows[..., MARGIN]
    changes = windows - values[..., None]
    return xp.stack([values, changes @ _SLOPE, changes @ _CURVATURE], axis=-1)


def through(knots: AnyArray) -> AnyArray:
    """The coefficients (..., piece, coupling, power)."""
    ends = knots[..., :-1, :, :], knots[..., 1:, :, :]
    return namespace(knots).concatenate(ends, axis=-1) @ _HERMITE


def misfit(r2: AnyArray, samples: AnyArray, knots: AnyArray, tol: float) -> AnyArray:
    """The error of each piece over what is allowed, for samples at `r2` (..., sample)."""
    xp, middles = namespace(samples), slice(MARGIN + 1, -MARGIN, 2)
    middle = samples[..., middles, :]
    miss = through(knots) @ 0.5 ** np.arange(6) - middle
    couplings = xp.moveaxis(xp.stack([middle, knots[..., :-1, :, 1], miss]), -1, 0)
    size, slope, error = xp.stack(norms(tuple(couplings), r2[..., middles]), axis=1)
    least = xp.maximum(size - _DIP * slope, _DEEPEST_DIP * size)
    # On a perfect conductor both are 0.
    return (error / xp.maximum(least, np.finfo(float).tiny)).max(axis=0) / (_FIT_SHARE * tol)


def refinement(misfit: AnyArray) -> AnyArray:
    """How many times as many pieces should hold."""
    return _OVERSHOOT * misfit ** (1 / 6)


def step(tol: float) -> float:
    """The phase that one piece can follow."""
    return min(RESOLVED_PHASE, (_HERMITE_ERROR * _FIT_SHARE * tol) ** (1 / 6))
