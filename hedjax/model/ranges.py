"""The range in which `tol` is promised, and the message for each way out of it."""

import math
import numbers
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from hedjax.model.checks import X64_ADVICE, has_x64
from hedjax.model.limits import Limit
from hedjax.numerics.arrays import AnyArray, namespace

METHODS = ("auto", "rayleigh", "surface")
LOOSEST_TOL = 0.1
TURN = 2 * math.pi


class Range(NamedTuple):
    """Lengths are in wavelengths of the upper medium, and the rest is relative to that medium."""

    tightest_tol: float
    epsilon: float
    nearest: float
    greatest_permittivity: float  # |ε|, conduction included
    farthest: float = 1e4
    farthest_rayleigh: float = 300
    highest: float = 100
    least_permittivity: float = 0.01
    permeability: tuple[float, float] = (0.01, 100)


FLOAT64 = Range(1e-10, float(np.finfo(np.float64).eps), 1e-15, 1e18)
# Narrower, so that no square of a term overflows.
FLOAT32 = Range(1e-4, float(np.finfo(np.float32).eps), 1e-4, 1e6)

# Lets a value given as exactly a limit survive its conversion to radians, in float32 too.
_SLACK = 1 + 1e-6


def in_force() -> Range:
    return FLOAT64 if has_x64() else FLOAT32


def checked_tol(tol: Any, method: Any = "auto") -> float:
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"method is {method!r:.60}; give one of {', '.join(map(repr, METHODS))}")
    if isinstance(tol, jax.core.Tracer):
        raise ValueError("tol is traced; give a plain number, or mark it static in jax.jit")
    if isinstance(tol, np.ndarray | jax.Array) and tol.ndim == 0:
        tol = tol.item()
    if not isinstance(tol, numbers.Real) or not FLOAT64.tightest_tol <= float(tol) <= LOOSEST_TOL:
        raise ValueError(
            f"tol is {tol!r:.60}; give a number from {FLOAT64.tightest_tol:g}, the tightest that "
            f"can be reached, to {LOOSEST_TOL:g}"
        )
    if tol < in_force().tightest_tol:
        raise ValueError(
            f"tol is {tol:g}, which needs 64-bit floats, and JAX's x64 mode is off; {X64_ADVICE}, "
            f"or give a tol of {FLOAT32.tightest_tol:g} or more"
        )
    return float(tol)


def of_media(eps: AnyArray, mu: AnyArray, method: str, span: Range) -> Iterator[Limit]:
    times = "is {:.3g} times that of the upper medium"
    yield Limit(
        eps.real * _SLACK >= span.least_permittivity,
        f"permittivity {times}; give at least {span.least_permittivity:g} times",
        (eps.real,),
    )
    yield Limit(
        abs(eps) <= span.greatest_permittivity * _SLACK,
        f"|ε − jσ/ω| {times}, past the limit of {span.greatest_permittivity:g}; "
        "lower the conductivity or raise the frequency",
        (abs(eps),),
    )
    if mu is None:
        return
    least, greatest = span.permeability
    yield Limit(
        (mu * _SLACK >= least) & (mu <= greatest * _SLACK),
        f"permeability {times}; give from {least:g} to {greatest:g} times",
        (mu,),
    )
    if method == "surface":
        yield Limit(
            mu == 1,
            "permeability is {:.6g} times that of the upper medium, and "
            'method="surface" needs them equal; use method="auto"',
            (mu,),
        )


def of_geometry(
    r2: AnyArray, heights: Any, wavenumber: AnyArray, method: str, span: Range
) -> Iterator[Limit]:
    """For lengths in radians."""
    xp = namespace(r2, heights)
    low, high = heights or (0.0, 0.0)
    slant2, top = r2 + (high - low) ** 2, xp.maximum(low, high)
    farthest, scope = span.farthest, "hedjax covers; check the units, which are metres and hertz"
    if method == "rayleigh":
        farthest, scope = span.farthest_rayleigh, 'method="rayleigh" covers; use method="auto"'
    length = "{:.6g} m ({:.6g} wavelengths)"

    def shown(*radians: AnyArray) -> tuple[AnyArray, ...]:
        return tuple(each / unit for each in radians for unit in (wavenumber, TURN))

    yield Limit(slant2 != 0, "they coincide; move one, or give it another height")
    yield Limit(
        slant2 * _SLACK >= (TURN * span.nearest) ** 2,
        f"the distance is {length}; give at least {length}",
        shown(xp.sqrt(slant2), TURN * span.nearest),
    )
    yield Limit(
        r2 <= (TURN * farthest * _SLACK) ** 2,
        f"the distance is {length}, past the {farthest:g} wavelengths that {scope}",
        shown(xp.sqrt(r2)),
    )
    yield Limit(
        top <= TURN * span.highest * _SLACK,
        f"height is {length}; give at most {length}",
        shown(top, TURN * span.highest),
    )
    if method == "surface":
        message = f'height is {length}, and method="surface" needs 0; use method="auto"'
        yield Limit(top == 0, message, shown(top))


def of_phase(
    r2: AnyArray,
    heights: Any,
    eps: AnyArray,
    mu: AnyArray,
    tol: float,
    span: Range,
    share: float = 1,
) -> Limit:
    """A phase is known only to the rounding of its inputs, which may use `share` of `tol`."""
    xp = namespace(r2, heights, eps, mu)
    r, zeta = xp.sqrt(r2), sum(heights or ())
    size = abs(eps) if mu is None else abs(eps) * mu
    square = eps.real if mu is None else eps.real * mu
    k2, loss = xp.sqrt((size + square) / 2), xp.sqrt(xp.maximum(size - square, 0) / 2)
    strength = xp.minimum(1, (1 + size) * xp.exp(-loss * r - xp.maximum(k2 - 1, 0) * zeta))
    error = 2 * span.epsilon * (r * xp.maximum(1, k2 * strength) + zeta)
    return Limit(
        error <= share * tol,
        f"tol={tol:g} cannot be reached at {{:.6g}} wavelengths, where rounding blurs the phase by "
        "{:.1e}; loosen tol" + ("" if span is FLOAT64 else ", or use float64"),
        (r / TURN, error),
    )
