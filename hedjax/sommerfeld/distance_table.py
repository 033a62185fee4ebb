"""A table in r² for one ground and one pair of heights.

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

from hedjax.numerics import fast
from hedjax.numerics.interpolation import FitError, lookup, refine
from hedjax.sommerfeld import kernel, octaves
from hedjax.sommerfeld.octaves import Octave

_MAX_PIECES = 1 << 20
_RESOLVED_PHASE = 1.5  # radians a piece, up to which its check can be trusted
# The shares of tol. Differencing the samples hardly magnifies their error.
_QUADRATURE_SHARE, _ROUNDING_SHARE, _FIT_SHARE = 0.1, 0.4, 0.4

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


class DistanceTable(NamedTuple):
    """Side and excess as functions of x = (r/r_min)², with the excess per unit of x."""

    density: Any  # (octave,)
    first_piece: Any  # (octave,)
    coefficients: Any  # (piece, side or excess, power, real or imaginary)

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """Unchecked: every x must lie in the table."""
        octave, piece, t = octaves.locate(x, self.density)
        start = (lookup(self.first_piece, octave) + piece) * 24
        return _polynomials(0, self.coefficients.reshape(-1), start, t)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _polynomials(order: int, flat: Array, start: Array, t: Array) -> tuple[Array, Array]:
    """A derivative of the two quintics whose coefficients begin at `start`."""

    def part(offset: int) -> Array:
        value = jnp.zeros_like(t)
        for power in range(5, order - 1, -1):
            term = lookup(flat, start + offset + 2 * power) * math.perm(power, order)
            value = term if power == 5 else value * t + term
        return value

    return lax.complex(part(0), part(1)), lax.complex(part(12), part(13))


@_polynomials.defjvp
def _polynomials_jvp(order: int, primals: Any, tangents: Any) -> Any:
    # Each in a branch of its own that is always taken. Otherwise XLA shares the coefficients
    # between them by writing all 24 to memory for every pair, which takes twice as long.
    def apart(order: int) -> tuple[Array, Array]:
        return lax.cond(
            (primals[1].ravel()[:1] >= 0).all(),
            functools.partial(_polynomials, order),
            lambda _, __, t: (lax.complex(t, t),) * 2,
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
    """The worst error at the middle of a piece, relative to the larger of the two couplings."""
    x = octave.at(np.arange(octave.pieces) + 0.5)

    def size(values: np.ndarray) -> np.ndarray:
        return np.maximum(abs(values[:, 0]), abs(values[:, 0] + values[:, 1] * x))

    middle = samples[_MARGIN + 1 : -_MARGIN : 2]
    error = _quintics(knots) @ 0.5 ** np.arange(6) - middle
    # The couplings may dip between samples, by as much as their slope allows.
    least = np.maximum(size(middle) - 0.3 * size(knots[:-1, :, 1]), 0.05 * size(middle))
    return float(np.max(size(error) / least))


def _step(tol: float) -> float:
    """The phase that one piece can follow."""
    return min(_RESOLVED_PHASE, (46080 * _FIT_SHARE * tol) ** (1 / 6))


def expected_samples(r_max: float, tol: float) -> float:
    return (500 + 3 * r_max) / _step(tol)


def build(
    r_min: float,
    end: float,
    heights: tuple[float, float],
    eps: complex,
    mu: float | None,
    tol: float,
) -> DistanceTable:
    """The table for x from 1 to `end`, in float64."""
    fitted: dict[int, tuple[Octave, np.ndarray]] = {}

    def attempt(pending: list[Octave]) -> list[Octave]:
        if sum(o.pieces for o in [*pending, *(o for o, _ in fitted.values())]) > _MAX_PIECES:
            raise FitError(f"the table would need over {_MAX_PIECES} pieces")
        grids = [o.at(np.arange(-_MARGIN, 2 * o.pieces + _MARGIN + 1) / 2) for o in pending]
        r2 = np.concatenate(grids) * r_min**2
        exact = kernel.on_host(r2, heights, eps, mu, True, "auto", _QUADRATURE_SHARE * tol)
        if not exact.holds(r2, _ROUNDING_SHARE * tol).all():
            raise FitError("rounding would exceed tol in this table")
        values = np.stack([exact.side, exact.excess * r_min**2], axis=-1)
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
                    Octave.reaching(octave.number, octave.density * 1.15 * over ** (1 / 6), end)
                )
        return missed

    def first_guess(index: int) -> Octave:
        """Enough pieces for the near field and the wave above, and to see the wave below."""
        r = r_min * 2 ** (index / 2)
        phase = 0.5 * r * octaves.fastest_wave(r, sum(heights), eps, mu, tol)
        density = max(6, (5.2 + 0.6 * r) / _step(tol), phase / _RESOLVED_PHASE)
        return Octave.reaching(index, density, end)

    count = octaves.count_to(end)
    refine(map(first_guess, range(count)), attempt)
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
    return DistanceTable(
        octaves.per_octave(np.array([octave.density for octave in axis], float)),
        octaves.per_octave(np.array(starts, np.int32)),
        octaves.to_capacity(np.stack([pieces.real, pieces.imag], axis=-1)),
    )
