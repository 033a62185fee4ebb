"""What both kinds of table need of the Green's function: its samples, and its fastest wave."""

import numpy as np

from hedjax.model.media import Stack
from hedjax.numerics.arrays import AnyArray
from hedjax.numerics.interpolation import FitError
from hedjax.sommerfeld import dispatch, green
from hedjax.sommerfeld.layered import poles
from hedjax.sommerfeld.places import Places
from hedjax.sommerfeld.problem import Values, powers_of_distance

# A wave in the ground starts about εμ times as strong as the one above it. This is the margin.
_STRENGTH = 100.0


def sample(
    r2: np.ndarray,
    places: Places,
    unit: float,
    stack: Stack | None,
    tilted: bool,
    tol: float,
    rounding: float,
    whole: bool = True,
) -> Values:
    """The couplings, for lengths in a `unit` of so many radians, with errors under `rounding`."""
    scheme = green.scheme_for("tilted" if tilted else "horizontal", "auto", tol)
    exact = dispatch.on_host(r2 * unit**2, places.scaled(unit), stack, True, tol, scheme, whole)
    if not np.all(exact.holds(r2 * unit**2, rounding)):
        raise FitError("rounding would exceed tol in this table")
    return in_units(exact.values, unit)


def in_units(values: Values, unit: AnyArray) -> Values:
    """Couplings that take their distances in a `unit` of so many radians."""
    return tuple(x * unit**n for x, n in zip(values, powers_of_distance(values), strict=True))


def fastest_wave(
    r: np.ndarray, zeta: AnyArray | None, stack: Stack | None, tol: float
) -> np.ndarray:
    """The greatest wavenumber that may show above `tol` at distance `r` or further.

    The first samples must resolve it, as a check cannot see a wave that they alias. `zeta` is the
    least sum of the heights, or None if a point may be buried.
    """
    if stack is None:
        return np.ones_like(r)
    media = stack.all_media()
    contrast = (1 + abs(media.eps * media.mu)) * np.maximum(media.mu, 1 / media.mu)
    nepers = np.log(_STRENGTH * contrast.max() / tol)
    if zeta is None or stack.layers is not None:
        return np.maximum(1, poles.reach(media, nepers / r)[1])
    k2 = np.sqrt(media.eps[-1] * media.mu[-1])
    decay = -k2.imag * r + abs(np.sqrt(k2 * k2 - 1).real) * zeta
    return np.where(decay < nepers, max(1, k2.real), 1)
