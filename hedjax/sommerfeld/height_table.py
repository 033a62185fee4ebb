"""A table of Δz in r² and ζ, for layouts whose heights differ. z∞ is added in closed form.

Lengths are in units of the table's `corner`. Each octave of x = 1 + r² is a patch, whose second
axis is log(1 + (ζ − lowest)/scale). The scale grows with r, so far octaves need few cells.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hedjax.numerics import interpolation
from hedjax.numerics.interpolation import FitError, Interpolant, lookup
from hedjax.sommerfeld import kernel, octaves

# The fit is this much better than tol, since z∞ may cancel part of Δz.
CANCELLATION = 10.0
_MAX_CELLS = 1 << 14
_LEAST_CAPACITY = 256


class HeightTable(NamedTuple):
    """Side and excess of Δz, with the excess per unit of x."""

    fit: Interpolant
    # For each octave:
    density: Any  # 1 over the part of it that the table reaches
    lowest: Any  # the least ζ: above the table's own in the first octave, which holds r = 0
    scale: Any
    span: Any  # of the logarithm

    def evaluate(self, x: Array, zeta: Array) -> list[Array]:
        """Unchecked: every point must lie in the table."""
        octave, piece, across = octaves.locate(x, self.density)
        lowest, scale, span = (lookup(each, octave) for each in self[2:])
        point = [piece + across, jnp.log1p((zeta - lowest) / scale) / span]
        return self.fit.evaluate(*self.fit.locate(octave, point))


def _terms(tol: float) -> int:
    return 8 if tol >= 1e-5 else 14


def expected_samples(r_max: float, zeta_range: float, tol: float) -> float:
    return _terms(tol) ** 2 * (100 + r_max) * (1 + zeta_range / 2)


def build(
    corner: float, end: float, zetas: tuple[float, float], eps: complex, mu: Any, tol: float
) -> HeightTable:
    """The table for x from 1 to `end`, and for ζ between `zetas`, in units of `corner`."""
    terms, target = _terms(tol), 0.5 * tol / CANCELLATION
    start = 2.0 ** np.arange(octaves.count_to(end))
    reach = np.clip(end / start - 1, 1e-3, 1)
    lowest = np.maximum(zetas[0], start == 1)
    scale, rise = np.sqrt(start - 1 + lowest**2), np.maximum(zetas[1] - lowest, 1e-3 * lowest)
    span, r = np.log1p(rise / scale), corner * np.sqrt(start - 1)

    def sample(octave: np.ndarray, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        r2 = start[octave] * (1 + reach[octave] * point[:, 0]) - 1
        zeta = lowest[octave] + scale[octave] * np.expm1(span[octave] * point[:, 1])
        # With one dipole on the surface there is no z∞.
        exact = kernel.on_host(
            r2 * corner**2, (zeta * corner, 0.0), eps, mu, True, "auto", target / 10
        )
        if not exact.holds(r2 * corner**2, target).all():
            raise FitError("rounding would exceed tol in this table")
        side, excess = exact.side, exact.excess * corner**2
        allowed = 0.5 * target * np.maximum(abs(side), abs(side + excess * r2))
        return np.stack([side, excess], -1), np.stack([allowed, allowed / (r2 + 1e-9)], -1)

    waves = [
        octaves.fastest_wave(*at, eps, mu, target) for at in zip(r, lowest * corner, strict=True)
    ]
    across = reach * (2 + np.maximum(r, corner) * waves / terms)
    up = span * np.maximum(1.2, corner * (scale + rise) / terms)
    fit = interpolation.fit(sample, np.stack([across, up], -1), terms, _MAX_CELLS)
    cells = octaves.to_capacity(fit.coefficients, _LEAST_CAPACITY)
    patches = jax.tree.map(octaves.per_octave, (*fit[:2], 1 / reach, lowest, scale, span))
    return HeightTable(Interpolant(patches[0], patches[1], cells), *patches[2:])
