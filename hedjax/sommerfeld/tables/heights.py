"""A table for any two points in the upper medium, or any two in the half-space at the bottom.

There the integrals depend on the heights only through ζ, the sum of their distances from the
interface. The table holds the integrals, and its reader adds the closed form.

Lengths are in the table's unit. Each octave of √(1 + r²) is a patch, whose second axis is
log(1 + (ζ − lowest)/scale). The scale grows with r, so far octaves need few cells. The integrals
are singular at r = ζ = 0, so the first octave starts at ζ = 1.
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from hedjax.model.media import Stack
from hedjax.numerics import interpolation
from hedjax.numerics.interpolation import Interpolant, lookup
from hedjax.sommerfeld.places import Places
from hedjax.sommerfeld.problem import norms, powers_of_distance
from hedjax.sommerfeld.tables import octaves, sampling

# The fit is this much better than half of tol, since the closed form may cancel part of it.
CANCELLATION = 10.0
FIRST_OCTAVE = math.sqrt(3)  # the r at which it ends
_QUADRATURE_SHARE = 0.1  # of the fit's error, as interpolation magnifies that of the samples
_MAX_CELLS = 1 << 14
_LEAST_CAPACITY = 256
_THINNEST = 1e-3  # of an axis, relative to its start, so that none has no length
# Fitted for speed alone: the first guess of the pieces for an octave's near field, and for a neper
# of ζ.
_NEAR_PIECES, _PIECES_A_NEPER = 3.0, 1.2


class HeightTable(NamedTuple):
    fit: Interpolant
    # For each octave:
    density: Any  # 1 over the part of it that the table reaches
    lowest: Any
    scale: Any
    span: Any  # of the logarithm

    def evaluate(self, r2: Array, zeta: Array) -> list[Array]:
        """Unchecked: every point must lie in the table."""
        octave, piece, across = octaves.locate(jnp.sqrt(1 + r2), self.density)
        lowest, scale, span = (lookup(each, octave) for each in self[2:])
        point = [across + piece.astype(across.dtype), jnp.log1p((zeta - lowest) / scale) / span]
        return self.fit.evaluate(*self.fit.locate(octave, point))


def _terms(tol: float) -> int:
    """Fitted for speed alone."""
    return 8 if tol >= 1e-5 else 14


def expected_samples(r_max: float, zeta_range: float, tol: float) -> float:
    """Roughly, for radians of the fastest wave."""
    return _terms(tol) ** 2 * (100 + r_max) * (1 + zeta_range / 2)


def build(
    unit: float,
    end: float,
    zetas: tuple[float, float],
    bottom: Any,
    stack: Stack,
    tilted: bool,
    tol: float,
) -> HeightTable:
    """The table for r² up to `end`. `unit` is in radians, and the other lengths are in it.

    `bottom` is the number of the half-space for a table inside it, and otherwise None.
    """
    terms, target = _terms(tol), 0.5 * tol / CANCELLATION
    start = 2.0 ** np.arange(octaves.count_to(math.sqrt(1 + end)))
    reach = np.clip(math.sqrt(1 + end) / start - 1, _THINNEST, 1)
    r, lowest = np.sqrt(start**2 - 1), np.maximum(zetas[0], start == 1)
    scale, rise = (
        np.hypot(r, lowest),
        np.maximum(zetas[1] - lowest, _THINNEST * np.maximum(lowest, 1)),
    )
    span = np.log1p(rise / scale)

    def sample(octave: np.ndarray, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        r2 = (start[octave] * (1 + reach[octave] * point[:, 0])) ** 2 - 1
        zeta = lowest[octave] + scale[octave] * np.expm1(span[octave] * point[:, 1])
        places, shares = (
            Places.outside(zeta, 0 * zeta, bottom),
            (_QUADRATURE_SHARE * target, target),
        )
        values = sampling.sample(r2, places, unit, stack, tilted, *shares, whole=False)
        sizes = norms(values, r2)
        # Side and excess both go into the collinear coupling, so each has half of its error.
        allowed = [
            (0.5 * sizes[0] if n < 2 else sizes[1]) / np.maximum(r2, _THINNEST) ** (power / 2)
            for n, power in enumerate(powers_of_distance(values))
        ]
        return np.stack(values, axis=-1), target * np.stack(allowed, axis=-1)

    height = unit * lowest if bottom is None else None
    wave = sampling.fastest_wave(unit * np.maximum(r, 1), height, stack, target)
    across = reach * (_NEAR_PIECES + wave * unit * start / terms)
    up = span * np.maximum(
        _PIECES_A_NEPER, (1 if bottom is None else wave) * unit * (scale + rise) / terms
    )
    fit = interpolation.fit(sample, np.stack([across, up], axis=-1), terms, _MAX_CELLS)
    pieces, first_cell, *axes = map(octaves.per_octave, (*fit[:2], 1 / reach, lowest, scale, span))
    cells = octaves.to_capacity(fit.coefficients, _LEAST_CAPACITY)
    return HeightTable(Interpolant(pieces, first_cell, cells), *axes)
