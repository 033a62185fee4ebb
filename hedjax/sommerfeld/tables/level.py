"""A table in r² for one ground and one pair of heights.

It stands beside `numerics.interpolation` because it needs a third of the samples, is smooth from
piece to piece, and finds a piece with two look-ups. `quintics` makes and checks its pieces.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from hedjax.model.media import Stack
from hedjax.numerics import fast
from hedjax.numerics.interpolation import FitError, lookup, refine
from hedjax.sommerfeld.places import Places
from hedjax.sommerfeld.problem import Values
from hedjax.sommerfeld.tables import octaves, quintics, sampling
from hedjax.sommerfeld.tables.octaves import Octave

MAX_PIECES = 1 << 20
# Fitted for speed alone. An octave at r first gets the pieces for this phase of its near field, and
# for this many radians times r.
_NEAR_PHASE, _PHASE_RATE = 5.2, 0.6
_LEAST_DENSITY = 6  # so that the differences, which reach 2 pieces out, stay clear of x = 0


class LevelTable(NamedTuple):
    """The couplings as functions of x = r², with lengths in units of the least distance."""

    density: Any  # (octave,)
    first_piece: Any  # (octave,)
    coefficients: Any  # (piece, coupling, power, real or imaginary)

    def evaluate(self, x: Array, count: int) -> Values:
        """The first `count` couplings. Unchecked: every x must lie in the table."""
        octave, piece, t = octaves.locate(x, self.density)
        # The barrier keeps a constant table whole, which XLA would cut into its columns.
        rows = lax.optimization_barrier(self.coefficients.reshape(len(self.coefficients), -1))
        return _polynomials(0, count, rows, lookup(self.first_piece, octave) + piece, t)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _polynomials(order: int, count: int, rows: Array, piece: Array, t: Array) -> Values:
    """A derivative of the `count` quintics whose coefficients are in the row `piece`."""

    def part(offset: int) -> Array:
        value = jnp.zeros_like(t)
        for power in range(5, order - 1, -1):
            # By column, so that XLA clamps one index for the whole row.
            term = lookup(rows[:, offset + 2 * power], piece) * math.perm(power, order)
            value = term if power == 5 else value * t + term
        return value

    return tuple(lax.complex(part(12 * n), part(12 * n + 1)) for n in range(count))


@functools.partial(_polynomials.defjvp, symbolic_zeros=True)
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

    changes = []
    if not isinstance(tangents[0], SymbolicZero):
        changes.append(_polynomials(order, count, tangents[0], *primals[1:]))
    if not isinstance(tangents[2], SymbolicZero):
        changes.append(tuple(fast.scale(slope, tangents[2]) for slope in apart(order + 1)))
    return apart(order), jax.tree.map(lambda first, *rest: sum(rest, first), *changes)


def expected_samples(r_max: float, tol: float) -> float:
    """Roughly, for radians of the fastest wave."""
    return (500 + 3 * r_max) / quintics.step(tol)


def build(
    unit: float, end: float, places: Places, stack: Stack | None, tilted: bool, tol: float
) -> LevelTable:
    """The table for x from 1 to `end`. `unit` is in radians, and the `places` are in it."""
    fitted: dict[int, tuple[Octave, np.ndarray]] = {}

    def attempt(pending: list[Octave]) -> list[Octave]:
        if sum(o.pieces for o in [*pending, *(o for o, _ in fitted.values())]) > MAX_PIECES:
            raise FitError(f"the table would need over {MAX_PIECES} pieces")
        grids = [o.at(quintics.positions(o.pieces)) for o in pending]
        shares = quintics.QUADRATURE_SHARE * tol, quintics.ROUNDING_SHARE * tol
        values = np.stack(
            sampling.sample(np.concatenate(grids), places, unit, stack, tilted, *shares), axis=-1
        )
        missed = []
        parts = np.split(values, np.cumsum([len(g) for g in grids])[:-1])
        for octave, x, samples in zip(pending, grids, parts, strict=True):
            knots = quintics.knots(samples)
            misfit = quintics.misfit(x, samples, knots, tol).max()
            if misfit <= 1:
                fitted[octave.number] = octave, knots
            else:
                density = octave.density * quintics.refinement(misfit)
                missed.append(Octave.reaching(octave.number, density, end))
        return missed

    # Enough pieces for the near field and the wave above, and to see any wave below. At the start
    # of an octave of x, the phase kr grows by kr/2 for the whole octave.
    count = octaves.count_to(end)
    r = unit * 2 ** (np.arange(count) / 2)
    zeta = None if places.may_be_buried else unit * sum(places.over_mirror())
    resolved = 0.5 * r * sampling.fastest_wave(r, zeta, stack, tol) / quintics.RESOLVED_PHASE
    density = np.maximum(
        (_NEAR_PHASE + _PHASE_RATE * r) / quintics.step(tol), np.maximum(resolved, _LEAST_DENSITY)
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

    pieces = np.concatenate([quintics.through(each) for each in knots])
    starts = [0, *np.cumsum([octave.pieces for octave in axis[:-1]])]
    return LevelTable(
        octaves.per_octave(np.array([octave.density for octave in axis], float)),
        octaves.per_octave(np.array(starts, np.int32)),
        octaves.to_capacity(np.stack([pieces.real, pieces.imag], axis=-1)),
    )
