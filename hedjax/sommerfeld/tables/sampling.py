"""What both kinds of table need of the Green's function: its samples, and its fastest wave."""

import numpy as np

from hedjax.model.media import Stack
from hedjax.numerics.arrays import AnyArray, namespace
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


def _nepers(stack: Stack, tol: float) -> AnyArray:
    """The loss past which a wave in the ground is under `tol`."""
    xp, media = namespace(stack), stack.all_media()
    contrast = (1 + abs(media.eps * media.mu)) * xp.maximum(media.mu, 1 / media.mu)
    return xp.log(_STRENGTH * contrast.max() / tol)


def ground_wave(r: AnyArray, zeta: AnyArray, stack: Stack, tol: float) -> AnyArray:
    """Re k2 where the wave in a half-space may show above `tol` over it, and 0 elsewhere."""
    xp = namespace(r, zeta, stack)
    k2 = xp.sqrt(stack.eps if stack.mu is None else stack.eps * stack.mu)
    decay = -k2.imag * r + abs(xp.sqrt(k2 * k2 - 1).real) * zeta
    return xp.where(decay < _nepers(stack, tol), k2.real, 0)


def fastest_wave(r: AnyArray, zeta: AnyArray | None, stack: Stack | None, tol: float) -> AnyArray:
    """The greatest wavenumber that may show above `tol` at distance `r` or further.

    The first samples must resolve it, as a check cannot see a wave that they alias. `zeta` is the
    least sum of the heights, or None if a point may be buried.
    """
    xp = namespace(r, zeta, stack)
    if stack is None:
        return xp.ones_like(r)
    if zeta is None or stack.layers is not None:
        return xp.maximum(1, poles.reach(stack.all_media(), _nepers(stack, tol) / r)[1])
    return xp.maximum(1, ground_wave(r, zeta, stack, tol))
