"""The range in which `tol` is promised, and the message for each way out of it."""

import math
import numbers
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from hedjax.model.checks import X64_ADVICE, AnyArray, has_x64, namespace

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

# Where it holds, and the message for a scalar case that fails it.
Condition = tuple[AnyArray, Callable[[], str]]
# Lets a value given as exactly a limit survive its conversion to radians.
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


def media_conditions(eps: AnyArray, mu: AnyArray, method: str, span: Range) -> Iterator[Condition]:
    yield (
        eps.real * _SLACK >= span.least_permittivity,
        lambda: (
            f"permittivity is {eps.real:.3g} times that of the upper medium; "
            f"give at least {span.least_permittivity:g} times"
        ),
    )
    yield (
        abs(eps) <= span.greatest_permittivity * _SLACK,
        lambda: (
            f"|ε − jσ/ω| is {abs(eps):.3g} times that of the upper medium, past the limit of "
            f"{span.greatest_permittivity:g}; lower the conductivity or raise the frequency"
        ),
    )
    if mu is None:
        return
    least, greatest = span.permeability
    yield (
        (mu * _SLACK >= least) & (mu <= greatest * _SLACK),
        lambda: (
            f"permeability is {mu:.3g} times that of the upper medium; "
            f"give from {least:g} to {greatest:g} times"
        ),
    )
    if method == "surface":
        yield (
            mu == 1,
            lambda: (
                f'permeability is {mu:.6g} times that of the upper medium, and method="surface" '
                'needs them equal; use method="auto"'
            ),
        )


def geometry_conditions(
    r2: AnyArray, heights: Any, wavenumber: AnyArray, method: str, span: Range
) -> Iterator[Condition]:
    """For lengths in radians."""
    xp = namespace(r2, heights)
    low, high = heights or (0.0, 0.0)
    slant2, top = r2 + (high - low) ** 2, xp.maximum(low, high)
    farthest, scope = span.farthest, "hedjax covers; check the units, which are metres and hertz"
    if method == "rayleigh":
        farthest, scope = span.farthest_rayleigh, 'method="rayleigh" covers; use method="auto"'

    def length(radians: AnyArray) -> str:
        return f"{radians / wavenumber:.6g} m ({radians / TURN:.6g} wavelengths)"

    yield slant2 != 0, lambda: "they coincide; move one, or give it another height"
    yield (
        slant2 * _SLACK >= (TURN * span.nearest) ** 2,
        lambda: (
            f"the distance is {length(slant2**0.5)}; give at least {length(TURN * span.nearest)}"
        ),
    )
    yield (
        r2 <= (TURN * farthest * _SLACK) ** 2,
        lambda: (
            f"the distance is {length(r2**0.5)}, past the {farthest:g} wavelengths that {scope}"
        ),
    )
    yield (
        top <= TURN * span.highest * _SLACK,
        lambda: f"height is {length(top)}; give at most {length(TURN * span.highest)}",
    )
    if method == "surface":
        yield (
            top == 0,
            lambda: f'height is {length(top)}, and method="surface" needs 0; use method="auto"',
        )


def phase_condition(
    r2: AnyArray,
    heights: Any,
    eps: AnyArray,
    mu: AnyArray,
    tol: float,
    span: Range,
    share: float = 1,
) -> Condition:
    """A phase is known only to the rounding of its inputs, which may use `share` of `tol`."""
    xp = namespace(r2, heights, eps, mu)
    r, zeta = xp.sqrt(r2), sum(heights or ())
    size = abs(eps) if mu is None else abs(eps) * mu
    square = eps.real if mu is None else eps.real * mu
    k2, loss = xp.sqrt((size + square) / 2), xp.sqrt(xp.maximum(size - square, 0) / 2)
    strength = xp.minimum(1, (1 + size) * xp.exp(-loss * r - xp.maximum(k2 - 1, 0) * zeta))
    error = 2 * span.epsilon * (r * xp.maximum(1, k2 * strength) + zeta)
    return (
        error <= share * tol,
        lambda: (
            f"tol={tol:g} cannot be reached at {r / TURN:.6g} wavelengths, where rounding blurs "
            f"the phase by {error:.1e}; loosen tol"
            + ("" if span is FLOAT64 else ", or use float64")
        ),
    )


def all_hold(conditions: Iterable[Condition]) -> AnyArray:
    valid: AnyArray = np.True_
    for holds, _ in conditions:
        valid = valid & holds
    return valid


def first_fault(conditions: Iterable[Condition]) -> str | None:
    return next((message() for holds, message in conditions if not holds), None)
