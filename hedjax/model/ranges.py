"""The range in which `tol` is promised, and the message for each way out of it."""

import math
import numbers
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from hedjax.model.checks import X64_ADVICE, has_x64
from hedjax.model.limits import Limit
from hedjax.model.media import ON_INTERFACE, Media, Stack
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
_LENGTH = "{:.6g} m ({:.6g} wavelengths)"
COINCIDE = (
    "they coincide, and only crossed dipoles whose coupling is 0 by symmetry may share a centre; "
    "move one, or give it another height"
)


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


def _of_medium(eps: AnyArray, mu: AnyArray | None, whose: str, span: Range) -> Iterator[Limit]:
    times = f"{whose}is {{:.3g}} times that of the upper medium"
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
    if mu is not None:
        least, greatest = span.permeability
        yield Limit(
            (mu * _SLACK >= least) & (mu <= greatest * _SLACK),
            f"permeability {times}; give from {least:g} to {greatest:g} times",
            (mu,),
        )


def of_media(stack: Stack | None, method: str, span: Range) -> Iterator[Limit]:
    if stack is None:
        return
    eps, mu, _, layers = stack
    yield from _of_medium(eps, mu, "", span)
    if method == "surface":
        yield Limit(
            layers is None, 'method="surface" is for a ground without layers; use method="auto"'
        )
    if method == "surface" and mu is not None:
        yield Limit(
            mu == 1,
            "permeability is {:.6g} times that of the upper medium, and "
            'method="surface" needs them equal; use method="auto"',
            (mu,),
        )
    if layers is None:
        return
    for holds, message, values, _ in _of_medium(layers.eps, layers.mu, "of a layer ", span):
        # The first layer at fault speaks for its stack.
        worst = namespace(holds).argmin(holds, axis=-1, keepdims=True)
        shown = namespace(values).take_along_axis(values[0], worst, axis=-1)[..., 0]
        yield Limit(holds.all(axis=-1), message, (shown,))
    thinnest, total = layers.thickness.min(axis=-1) / TURN, layers.thickness.sum(axis=-1) / TURN
    yield Limit(
        (thinnest * _SLACK >= FLOAT64.nearest) & (total <= span.farthest * _SLACK),
        "the thinnest layer is {:.3g} wavelengths thick, and all of them are {:.3g}; give from "
        f"{FLOAT64.nearest:g} to {span.farthest:g}, in metres and hertz",
        (thinnest, total),
    )


def _shown(wavenumber: AnyArray, *radians: AnyArray) -> tuple[AnyArray, ...]:
    """The values for each `_LENGTH` in a message."""
    return tuple(each / unit for each in radians for unit in (wavenumber, TURN))


def of_heights(
    heights: Sequence[AnyArray], media: Media, method: str, span: Range
) -> Iterator[Limit]:
    """For two heights in metres."""
    wavenumber, _, stack, interfaces = media
    xp = namespace(heights, media)
    extreme = wavenumber * xp.where(abs(heights[0]) < abs(heights[1]), heights[1], heights[0])
    if method == "surface":
        message = f'height is {_LENGTH}, and method="surface" needs 0; use method="auto"'
        yield Limit(extreme == 0, message, _shown(wavenumber, extreme))
    if stack is None:
        return
    yield Limit(
        abs(extreme) <= TURN * span.highest * _SLACK,
        f"height is {_LENGTH}; give at most {_LENGTH} from the surface",
        _shown(wavenumber, extreme, TURN * span.highest),
    )
    if stack.perfect is not None:
        lowest, floor = xp.minimum(*heights), 0.0 if interfaces is None else -interfaces[..., -1]
        yield Limit(
            ~stack.perfect | (lowest >= floor * (1 + ON_INTERFACE * np.finfo(lowest.dtype).eps)),
            "height is {:.6g} m, which is inside the perfect conductor; give at least {:.6g} m",
            (lowest, floor),
        )


def of_distance(
    r2: AnyArray, slant2: AnyArray, media: Media, method: str, span: Range
) -> Iterator[Limit]:
    """For the squares of the horizontal and the whole distance, in radians."""
    xp, wavenumber = namespace(r2, slant2), media.wavenumber
    farthest, scope = span.farthest, "hedjax covers; check the units, which are metres and hertz"
    if method == "rayleigh":
        farthest, scope = span.farthest_rayleigh, 'method="rayleigh" covers; use method="auto"'
    yield Limit(slant2 != 0, COINCIDE)
    yield Limit(
        slant2 * _SLACK >= (TURN * span.nearest) ** 2,
        f"the distance is {_LENGTH}; give at least {_LENGTH}",
        _shown(wavenumber, xp.sqrt(slant2), TURN * span.nearest),
    )
    reach2 = slant2 if media.stack is None else r2
    yield Limit(
        reach2 <= (TURN * farthest * _SLACK) ** 2,
        f"the distance is {_LENGTH}, past the {farthest:g} wavelengths that {scope}",
        _shown(wavenumber, xp.sqrt(reach2)),
    )


def of_phase(
    r2: AnyArray,
    heights: Sequence[AnyArray],
    media: Media,
    tol: float,
    span: Range,
    share: float = 1,
) -> Limit:
    """A phase is known only to the rounding of its inputs, which may use `share` of `tol`.

    The heights are in metres. A stack's integrals count the phase of the waves in its layers.
    """
    wavenumber, _, stack, _ = media
    xp = namespace(r2, heights, media)
    phase = r = xp.sqrt(r2)
    if stack is not None:
        zeta, depth = (
            sum(wavenumber * xp.maximum(sign * h, 0) for h in heights) for sign in (1, -1)
        )
        phase = r + zeta
    if stack is not None and stack.layers is None:
        square = stack.eps if stack.mu is None else stack.eps * stack.mu
        size = abs(square)
        k2, loss = xp.sqrt((size + square.real) / 2), xp.sqrt(xp.maximum(size - square.real, 0) / 2)
        # The ground's own wave starts about εμ times as strong as the one above it.
        strength = xp.minimum(1, (1 + size) * xp.exp(-loss * r - xp.maximum(k2 - 1, 0) * zeta))
        phase = r * xp.maximum(1, k2 * strength) + zeta + k2 * depth * xp.exp(-loss * depth)
    error = 2 * span.epsilon * phase
    return Limit(
        error <= share * tol,
        f"tol={tol:g} cannot be reached at {{:.6g}} wavelengths, where rounding blurs the phase by "
        "{:.1e}; loosen tol" + ("" if span is FLOAT64 else ", or use float64"),
        (r / TURN, error),
    )
