"""Tables in SI units: building one, and reading it with NaN for whatever it does not cover."""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.hertzian import geometry
from hedjax.model import limits, ranges
from hedjax.model.checks import poison
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Media
from hedjax.numerics import fast, host
from hedjax.numerics.arrays import AnyArray, wide
from hedjax.numerics.autodiff import Varied, elementwise
from hedjax.sommerfeld import distance_table, free_space, height_table, kernel
from hedjax.sommerfeld.distance_table import DistanceTable
from hedjax.sommerfeld.height_table import HeightTable


class Lookup(NamedTuple):
    pieces: DistanceTable | HeightTable
    inverse_unit: Any  # 1/m; the pieces measure length in this unit
    end: Any  # the greatest x
    # In metres: those of the two dipoles in a DistanceTable, and their bounds in a HeightTable.
    heights: Any
    media: Media


def default_min_distance(max_distance: float, wavenumber: float, level: bool) -> float:
    wavelength = ranges.TURN / wavenumber
    share = min(max_distance * 1e-6, wavelength * 1e-5) * (1 if level else 100)
    return max(share, ranges.FLOAT64.nearest * wavelength)


def build(
    media: Media,
    distances: tuple[float, float],
    heights: tuple[float, float],
    level: bool,
    tol: float,
    dtype: Any = np.float64,
) -> Lookup:
    """A table for two fixed heights if `level`, and otherwise for any between the two."""
    wavenumber, eps = float(media.wavenumber), complex(media.eps)
    mu = None if media.mu is None or media.mu == 1 else float(media.mu)
    is_double = dtype == np.float64
    span = ranges.FLOAT64 if is_double else ranges.FLOAT32
    radians = (wavenumber * heights[0], wavenumber * heights[1])
    for r in wavenumber * np.geomspace(distances[1], distances[0], 2):
        _refuse(ranges.of_geometry(r * r, radians, wavenumber, "auto", ranges.FLOAT64))
    lowest = radians if level else (radians[0], radians[0])
    for r in wavenumber * distances[1] * 0.7 ** np.arange(12):
        _refuse([ranges.of_phase(r * r, lowest, np.complex128(eps), mu, tol, span, 0.5)])

    # The margin keeps both ends inside the table, however they are rounded.
    margin = 1 + 8 * span.epsilon
    pieces: DistanceTable | HeightTable
    if level:
        unit = distances[0] / margin
        end = (distances[1] / unit * margin) ** 2
        pieces = distance_table.build(wavenumber * unit, end * margin, radians, eps, mu, tol)
    else:
        unit = max(distances[0], 2 * heights[0]) / margin
        end = (1 + (distances[1] / unit) ** 2) * margin**2
        zetas = (2 * heights[0] / unit, 2 * heights[1] / unit)
        pieces = height_table.build(wavenumber * unit, end * margin, zetas, eps, mu, tol)

    def stored(array: np.ndarray) -> np.ndarray:
        kinds = {"f": dtype, "c": np.result_type(dtype, np.complex64)}
        with np.errstate(over="raise"):
            return array.astype(kinds.get(array.dtype.kind, array.dtype), copy=False)

    try:
        pieces, end = jax.tree.map(stored, (pieces, np.asarray(end)))
    except FloatingPointError:
        raise ValueError("the couplings overflow float32; raise min_distance") from None
    rest = jax.tree.map(np.asarray, (1 / unit, end, np.array(heights), media._replace(mu=mu)))
    with host.eager_float64():
        # Beside float32 pieces the rest stays in NumPy, as x64 may be off.
        return Lookup(jax.device_put(pieces), *(jax.device_put(rest) if is_double else rest))


def _refuse(conditions: Any) -> None:
    if fault := limits.first_fault(conditions):
        raise ValueError(f"for this table, {fault}")


def _is_near(height: AnyArray, low: AnyArray, high: AnyArray, like: Array) -> Array:
    """Whether a height is in bounds, give or take the rounding of `like`."""
    slack = 2 * float(np.finfo(like.dtype).eps)
    return (height >= low * (1 - slack)) & (height <= high * (1 + slack))


def _level(lookup: Lookup, r2: Array, a: Dipoles, b: Dipoles, tol: float) -> tuple[Array, ...]:
    """Side, excess and validity from a DistanceTable."""
    first, second = lookup.heights
    valid = (r2 >= 1) & (r2 <= lookup.end)
    valid &= _is_near(a.height, first, first, r2) & _is_near(b.height, second, second, r2)

    def read(varied: Varied, table: Any, x: Array, height_a: Array, height_b: Array) -> Any:
        inside = (x >= 1) & (x <= table.end)
        x = jnp.where(inside, x, 1)
        if not varied & {1, 2}:
            return table.pieces.evaluate(x)
        # The table knows nothing of other heights, so their derivatives are integrated.
        wavenumber, _, eps, mu = table.media
        unit2 = (wavenumber / table.inverse_unit) ** 2
        fixed = zip(table.heights, (height_a, height_b), strict=True)
        heights = tuple(wavenumber * (h + (given - lax.stop_gradient(given))) for h, given in fixed)
        scheme = kernel.scheme_for("auto", tol)
        side, excess, _ = kernel.radial(x * unit2, heights, eps, mu, inside, tol, scheme)
        return tuple(v.astype(jnp.result_type(x, jnp.complex64)) for v in (side, excess * unit2))

    heights = [jnp.asarray(h, r2.dtype) for h in (a.height, b.height)]
    return *elementwise(read, lookup, r2, *heights), valid


def _uneven(lookup: Lookup, r2: Array, a: Dipoles, b: Dipoles) -> tuple[Array, ...]:
    """Side, excess and validity from a HeightTable."""
    low, high = lookup.heights
    lift = [(wide(d.height) * lookup.inverse_unit).astype(r2.dtype) for d in (a, b)]
    x, zeta = 1 + r2, lift[0] + lift[1]
    valid = (x <= lookup.end) & ((x >= 2) | (zeta >= 1))
    valid &= _is_near(a.height, low, high, r2) & _is_near(b.height, low, high, r2)
    valid &= r2 + (lift[0] - lift[1]) ** 2 > 0
    pieces: Any = lookup.pieces
    safe = jnp.where(valid, x, 1), jnp.where(valid, zeta, pieces.lowest[0])
    reflected = elementwise(lambda _, table, *point: table.evaluate(*point), pieces, *safe)
    unit = (lookup.media.wavenumber / lookup.inverse_unit).astype(r2.dtype)
    ideal = free_space.perfect_ground(
        r2 * unit**2, lift[0] * unit, lift[1] * unit, exact_resistance=False
    )
    side, excess = reflected[0] + ideal[0], reflected[1] + fast.scale(ideal[1], unit**2)

    def size(side: Array, excess: Array) -> Array:
        return jnp.maximum(jnp.abs(side), jnp.abs(side + fast.scale(excess, r2)))

    total = size(side, excess)
    valid &= (size(*reflected) <= height_table.CANCELLATION * total) & (total < math.inf)
    return side, excess, valid


@functools.partial(jax.jit, static_argnames="tol")
def _read(lookup: Lookup, a: Dipoles, b: Dipoles, steps: Any, skip: Any, tol: float) -> Array:
    real = lookup.pieces.density.dtype
    dx, dy = ((step * lookup.inverse_unit).astype(real) for step in steps)
    if skip is not None:
        # Any separation that the table covers will do, since the caller drops the result.
        dx, dy = jnp.where(skip, jnp.sqrt(lookup.end - 1) * 0.999, dx), jnp.where(skip, 0, dy)
    r2 = dx * dx + dy * dy
    if isinstance(lookup.pieces, DistanceTable):
        side, excess, valid = _level(lookup, r2, a, b, tol)
    else:
        side, excess, valid = _uneven(lookup, r2, a, b)
    parallel, along = geometry.projections(a, b, dx, dy)
    z = fast.scale(side, parallel) + fast.scale(excess, along)
    return poison(z, valid) if skip is None else jnp.where(skip, 0, poison(z, valid | skip))


def couple(lookup: Lookup, a: Dipoles, b: Dipoles, tol: float, skip: Any = None) -> Array:
    """z_mn from the table, or 0 with derivatives of 0 where `skip` is set."""
    with np.errstate(all="ignore"):
        return _read(lookup, a, b, geometry.separation(a, b), skip, tol)


# For blocks of concrete dipoles, where the subtraction is best compiled too.
couple_block = jax.jit(couple, static_argnames="tol")
