"""A table in r² for one ground and one pair of heights.

It stands beside `numerics.interpolation` because it needs a third of the samples, is smooth from
piece to piece, and finds a piece with two look-ups.

Each piece is the quintic that matches the value and two derivatives at its ends, so the table
has two continuous derivatives. Each is checked at its middle, where its error peaks.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.model.media import Stack
from hedjax.numerics import fast
from hedjax.numerics.interpolation import FitError, lookup, refine
from hedjax.sommerfeld.places import Places
from hedjax.sommerfeld.problem import Values, norms
from hedjax.sommerfeld.tables import octaves, sampling
from hedjax.sommerfeld.tables.octaves import Octave

_MAX_PIECES = 1 << 20
_RESOLVED_PHASE = 1.5  # radians a piece, up to which its check can be trusted
# The shares of tol. Differencing the samples hardly magnifies their error.
_QUADRATURE_SHARE, _ROUNDING_SHARE, _FIT_SHARE = 0.1, 0.4, 0.4
# A coupling may dip between samples: by its slope over this share of a piece, to this share of it.
_DIP, _DEEPEST_DIP = 0.3, 0.05
# The quintic through both ends misses exp(jφt) at t = ½ by φ⁶/(6! 2⁶).
_HERMITE_ERROR = math.factorial(6) * 2**6
# Fitted for speed alone. An octave at r first gets the pieces for this phase of its near field, and
# for this many radians times r. One that misses gets this many more than should just hold.
_NEAR_PHASE, _PHASE_RATE, _OVERSHOOT = 5.2, 0.6, 1.15
_LEAST_DENSITY = 6  # so that the differences, which reach 2 pieces out, stay clear of x = 0

# Central differences on samples half a piece apart, per piece and per piece squared.
_MARGIN = 4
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


class LevelTable(NamedTuple):
    """The couplings as functions of x = r², with lengths in units of the least distance."""

    density: Any  # (octave,)
    first_piece: Any  # (octave,)
    coefficients: Any  # (piece, coupling, power, real or imaginary)

    def evaluate(self, x: Array, count: int) -> Values:
        """The first `count` couplings. Unchecked: every x must lie in the table."""
        octave, piece, t = octaves.locate(x, self.density)
        start = (lookup(self.first_piece, octave) + piece) * math.prod(self.coefficients.shape[1:])
        return _polynomials(0, count, self.coefficients.reshape(-1), start, t)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _polynomials(order: int, count: int, flat: Array, start: Array, t: Array) -> Values:
    """A derivative of the `count` quintics whose coefficients begin at `start`."""

    def part(offset: int) -> Array:
        value = jnp.zeros_like(t)
        for power in range(5, order - 1, -1):
            term = lookup(flat, start + offset + 2 * power) * math.perm(power, order)
            value = term if power == 5 else value * t + term
        return value

    return tuple(lax.complex(part(12 * n), part(12 * n + 1)) for n in range(count))


@_polynomials.defjvp
def _polynomials_jvp(order: int, count: int, primals: Any, tangents: Any) -> Any:
    # Each in a branch of its own that is always taken. Otherwise XLA shares the coefficients
    # between them by writing them all to memory for every pair, which takes twice as long.
    def apart(order: int) -> Values:
        return lax.cond(
            (primals[1].ravel()[:1] >= 0).all(),
            functools.partial(_polynomials, order, count),
            lambda _, __, t: (lax.complex(t, t),) * count,
            *primals,
        )

    return apart(order), tuple(fast.scale(slope, tangents[2]) for slope in apart(order + 1))


def _knots(samples: np.ndarray) -> np.ndarray:
    """(knot, function, derivative) from (sample, function)."""
    windows = np.lib.stride_tricks.sliding_window_view(samples, len(_SLOPE), axis=0)[::2]
    values = windows[..., _MARGIN]
    changes = windows - values[..., None]
    return np.stack([values, changes @ _SLOPE, changes @ _CURVATURE], axis=-1)


def _quintics(knots: np.ndarray) -> np.ndarray:
    return np.concatenate([knots[:-1], knots[1:]], axis=-1) @ _HERMITE


def _misfit(octave: Octave, samples: np.ndarray, knots: np.ndarray) -> float:
    """The worst error at the middle of a piece, relative to each norm of `tol`."""
    x = octave.at(np.arange(octave.pieces) + 0.5)
    middle = samples[_MARGIN + 1 : -_MARGIN : 2]
    miss = _quintics(knots) @ 0.5 ** np.arange(6) - middle
    couplings = np.moveaxis(np.stack([middle, knots[:-1, :, 1], miss]), -1, 0)
    size, slope, error = np.stack(norms(tuple(couplings), x), axis=1)
    least = np.maximum(size - _DIP * slope, _DEEPEST_DIP * size)
    # On a perfect conductor both are 0.
    return float(np.max(error / np.maximum(least, np.finfo(float).tiny)))


def _step(tol: float) -> float:
    """The phase that one piece can follow."""
    return min(_RESOLVED_PHASE, (_HERMITE_ERROR * _FIT_SHARE * tol) ** (1 / 6))


def expected_samples(r_max: float, tol: float) -> float:
    """Roughly, for radians of the fastest wave."""
    return (500 + 3 * r_max) / _step(tol)


def build(
    unit: float, end: float, places: Places, stack: Stack | None, tilted: bool, tol: float
) -> LevelTable:
    """The table for x from 1 to `end`. `unit` is in radians, and the `places` are in it."""
    fitted: dict[int, tuple[Octave, np.ndarray]] = {}

    def attempt(pending: list[Octave]) -> list[Octave]:
        if sum(o.pieces for o in [*pending, *(o for o, _ in fitted.values())]) > _MAX_PIECES:
            raise FitError(f"the table would need over {_MAX_PIECES} pieces")
        grids = [o.at(np.arange(-_MARGIN, 2 * o.pieces + _MARGIN + 1) / 2) for o in pending]
        shares = _QUADRATURE_SHARE * tol, _ROUNDING_SHARE * tol
        values = np.stack(
            sampling.sample(np.concatenate(grids), places, unit, stack, tilted, *shares), axis=-1
        )
        missed = []
        for octave, samples in zip(
            pending, np.split(values, np.cumsum([len(g) for g in grids])[:-1]), strict=True
        ):
            knots = _knots(samples)
            over = _misfit(octave, samples, knots) / (_FIT_SHARE * tol)
            if over <= 1:
                fitted[octave.number] = octave, knots
            else:
                missed.append(
                    Octave.reaching(
                        octave.number, octave.density * _OVERSHOOT * over ** (1 / 6), end
                    )
                )
        return missed

    # Enough pieces for the near field and the wave above, and to see any wave below. At the start
    # of an octave of x, the phase kr grows by kr/2 for the whole octave.
    count = octaves.count_to(end)
    r = unit * 2 ** (np.arange(count) / 2)
    zeta = None if places.may_be_buried else unit * sum(places.over_mirror())
    resolved = 0.5 * r * sampling.fastest_wave(r, zeta, stack, tol) / _RESOLVED_PHASE
    density = np.maximum(
        (_NEAR_PHASE + _PHASE_RATE * r) / _step(tol), np.maximum(resolved, _LEAST_DENSITY)
    )
    refine((Octave.reaching(index, density[index], end) for index in range(count)), attempt)
    axis, knots = zip(*(fitted[index] for index in range(count)), strict=True)

    # Neighbouring octaves share the knot between them, as the finer of the two estimates it.
    for index in range(count - 1):
        scale = (2 * axis[index].density / axis[index + 1].density) ** np.arange(3)
        if scale[1] > 1:
            knots[index + 1][0] = knots[index][-1] * scale
        else:
            knots[index][-1] = knots[index + 1][0] / scale

    pieces = np.concatenate([_quintics(each) for each in knots])
    starts = [0, *np.cumsum([octave.pieces for octave in axis[:-1]])]
    return LevelTable(
        octaves.per_octave(np.array([octave.density for octave in axis], float)),
        octaves.per_octave(np.array(starts, np.int32)),
        octaves.to_capacity(np.stack([pieces.real, pieces.imag], axis=-1)),
    )
