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
from hedjax.model.media import Media
from hedjax.numerics import fast, host
from hedjax.numerics.arrays import AnyArray, wide
from hedjax.numerics.autodiff import elementwise
from hedjax.sommerfeld import green
from hedjax.sommerfeld.places import Places
from hedjax.sommerfeld.problem import Values, norms
from hedjax.sommerfeld.tables import heights as height_table
from hedjax.sommerfeld.tables import level as level_table
from hedjax.sommerfeld.tables.heights import HeightTable
from hedjax.sommerfeld.tables.level import LevelTable
from hedjax.sommerfeld.tables.sampling import in_units


class Lookup(NamedTuple):
    pieces: LevelTable | HeightTable
    inverse_unit: Any  # 1/m; the pieces measure length in this unit
    end: Any  # the greatest r², in the type of the pieces
    # In metres: those of the two dipoles in a LevelTable, and otherwise their bounds.
    heights: Any
    media: Media
    places: Places  # of those heights, which says whether they are buried


def default_min_distance(max_distance: float, wavenumber: float, level: bool) -> float:
    """Near enough for any layout. A table of heights has fewer octaves, as each costs far more."""
    wavelength = ranges.TURN / wavenumber
    share = min(max_distance * 1e-6, wavelength * 1e-5) * (1 if level else 100)
    return max(share, ranges.FLOAT64.nearest * wavelength)


def _require_range(
    media: Media,
    distances: tuple[float, float],
    heights: Any,
    level: bool,
    tol: float,
    span: ranges.Range,
) -> None:
    r2 = (media.wavenumber * np.array(distances[::-1])) ** 2
    # The ground's wave may have died at the far end, and be the worst one nearer in.
    along = r2[0] * 0.5 ** np.arange(12)
    nearest_ground = heights if level else (np.clip(0, *heights),) * 2
    conditions = [
        *ranges.of_distance(r2, r2, media, "auto", ranges.FLOAT64),
        *ranges.of_heights(heights, media, "auto", ranges.FLOAT64),
        ranges.of_phase(along, nearest_ground, media, tol, span, share=0.5),
    ]
    if fault := limits.first_fault(conditions):
        raise ValueError(f"for this table, {fault}")


def _in_precision(tree: Any, real: Any) -> Any:
    """With its real and complex leaves in the precision of the float type `real`."""
    kinds = {"f": real, "c": np.result_type(real, np.complex64)}
    return jax.tree.map(lambda x: x.astype(kinds.get(x.dtype.kind, x.dtype), copy=False), tree)


def _floor(media: Media) -> AnyArray:
    """The height of the top of the half-space."""
    return 0.0 if media.interfaces is None else -media.interfaces[-1]


def _is_in_half_space(ends: Places, media: Media, tilted: bool) -> bool:
    """Whether a range of heights, from m up to n, lies in the medium at the bottom."""
    bottom = 1 if media.interfaces is None else 1 + len(media.interfaces)
    # Only a tilted dipole can tell which side of the interface it lies on.
    on_top = ends.n.medium == bottom - 1 and ends.n.over_bottom == 0 and not tilted
    return bool(ends.m.medium == bottom and (ends.n.medium == bottom or on_top))


def _outward(media: Media, places: Places, height: AnyArray) -> AnyArray:
    """The distance from the interface, in the medium of a table for these `places`."""
    return _floor(media) - height if places.may_be_buried else height


def build(
    media: Media,
    distances: tuple[float, float],
    heights: tuple[float, float],
    level: bool,
    tilted: bool,
    tol: float,
    dtype: Any = np.float64,
) -> Lookup | None:
    """A table for two fixed heights if `level`, and otherwise for any between the two.

    None where no table would be faster than the couplings themselves: in free space, and for a
    range inside a layer or across an interface, which would need three axes.
    """
    wavenumber, stack, is_double = float(media.wavenumber), media.stack, dtype == np.float64
    span = ranges.FLOAT64 if is_double else ranges.FLOAT32
    ends = np.asarray(heights[0], float), np.asarray(heights[1], float)
    _require_range(media, distances, ends, level, tol, span)
    places = Places.of(*ends, media.interfaces, stack is not None and min(heights) < 0)

    # The margin keeps both ends inside the table, however they are rounded.
    margin = 1 + 8 * span.epsilon
    unit = distances[0] / margin
    pieces: LevelTable | HeightTable
    if level:
        end = (distances[1] / unit * margin) ** 2
        scaled = places.scaled(1 / unit)
        pieces = level_table.build(wavenumber * unit, end * margin, scaled, stack, tilted, tol)
    else:
        if stack is None or (places.may_be_buried and not _is_in_half_space(places, media, tilted)):
            return None
        zetas = np.sort(2 * _outward(media, places, np.array(heights)))
        unit = max(unit, zetas[0] / margin) / height_table.FIRST_OCTAVE
        end = (distances[1] / unit * margin) ** 2
        axes = end * margin**2, tuple(zetas / unit), places.m.medium
        pieces = height_table.build(wavenumber * unit, *axes, stack, tilted, tol)

    try:
        with np.errstate(over="raise"):
            pieces, end = _in_precision((pieces, np.asarray(end)), dtype)
    except FloatingPointError:
        raise ValueError("the couplings overflow float32; raise min_distance") from None
    rest = jax.tree.map(np.asarray, (1 / unit, end, np.array(heights), media, places))
    with host.eager_float64():
        # Beside float32 pieces the rest stays in NumPy, as x64 may be off.
        return Lookup(jax.device_put(pieces), *(jax.device_put(rest) if is_double else rest))


def _is_between(height: AnyArray, low: AnyArray, high: AnyArray, like: Array) -> Array:
    """Give or take the rounding of `like`."""
    slack = 2 * float(np.finfo(like.dtype).eps)
    return (height >= low - slack * abs(low)) & (height <= high + slack * abs(high))


def _level(lookup: Lookup, r2: Array, a: Dipoles, b: Dipoles, tol: float) -> tuple[Values, Array]:
    """The radial functions from a LevelTable, and where they are valid."""
    (first, second), tilted = lookup.heights, geometry.is_tilted(a, b)
    valid = (r2 >= 1) & (r2 <= lookup.end)
    valid &= _is_between(a.height, first, first, r2) & _is_between(b.height, second, second, r2)

    def read(varied: Any, table: Any, arrays: Values) -> Values:
        x, *given = arrays
        inside = (x >= 1) & (x <= table.end)
        x = jnp.where(inside, x, 1)
        if not any(varied[1:]):
            return table.pieces.evaluate(x, 5 if tilted else 2)
        # The table knows nothing of other heights, so their derivatives are integrated.
        wavenumber, _, stack, interfaces = table.media
        unit = wavenumber / table.inverse_unit
        heights = [
            h + (own - lax.stop_gradient(own)) for h, own in zip(table.heights, given, strict=True)
        ]
        places = Places.of(heights[0], heights[1], interfaces, table.places.may_be_buried).scaled(
            wavenumber
        )
        scheme = green.scheme_for("tilted" if tilted else "horizontal", "auto", tol)
        values = green.couplings(x * unit**2, places, stack, inside, tol, scheme).values
        return _in_precision(in_units(values, unit), x.dtype)

    heights = [jnp.asarray(h, r2.dtype) for h in (a.height, b.height)]
    return tuple(elementwise(read, lookup, jnp.broadcast_arrays(r2, *heights))), valid


def _uneven(lookup: Lookup, r2: Array, a: Dipoles, b: Dipoles, level: Any) -> tuple[Values, Array]:
    """The radial functions from a HeightTable and the closed form, and where they are valid."""
    (low, high), tilted = lookup.heights, geometry.is_tilted(a, b)

    m, n = (_outward(lookup.media, lookup.places, wide(d.height)) for d in (a, b))
    places = Places.outside(m, n, lookup.places.m.medium).scaled(lookup.inverse_unit)
    unit, zeta = lookup.media.wavenumber / lookup.inverse_unit, (m + n) * lookup.inverse_unit
    places, stack, unit, zeta = _in_precision((places, lookup.media.stack, unit, zeta), r2.dtype)
    valid = (r2 <= lookup.end) & (r2 + places.rise**2 > 0)
    valid &= (r2 >= height_table.FIRST_OCTAVE**2) | (zeta >= 1)
    valid &= _is_between(a.height, low, high, r2) & _is_between(b.height, low, high, r2)

    def read(_: Any, table: HeightTable, point: Values) -> list[Array]:
        return table.evaluate(*point)[: 5 if tilted else 2]

    table: Any = lookup.pieces
    point = jnp.where(valid, r2, 0), jnp.where(valid, zeta, table.lowest[0])
    fitted = tuple(elementwise(read, table, point))
    closed = green.closed_form(r2 * unit**2, places.scaled(unit), stack, tilted, False)[0]
    values = jax.tree.map(jnp.add, fitted, in_units(closed, unit))
    part, total = (jnp.where(level, x[0], x[-1]) for x in (norms(fitted, r2), norms(values, r2)))
    return values, valid & (part <= height_table.CANCELLATION * total) & (total < math.inf)


@functools.partial(jax.jit, static_argnames="tol")
def _read(lookup: Lookup, a: Dipoles, b: Dipoles, steps: Any, skip: Any, tol: float) -> Array:
    dx, dy = ((step * lookup.inverse_unit).astype(lookup.end.dtype) for step in steps)
    projections = geometry.projections(a, b, dx, dy, lookup.media.stack is None)
    r2 = dx * dx + dy * dy
    together = projections.crossed is not None and (r2 == 0) & (a.height == b.height)
    if skip is not None or not isinstance(lookup.pieces, LevelTable):
        # Any distance that the table covers will do, since the result is dropped.
        r2 = jnp.where(together if skip is None else skip | together, lookup.end, r2)
    if isinstance(lookup.pieces, LevelTable):
        values, valid = _level(lookup, r2, a, b, tol)
    else:
        values, valid = _uneven(lookup, r2, a, b, projections.level)
    if projections.crossed is not None:
        covered = _is_between(a.height, lookup.heights.min(), lookup.heights.max(), r2)
        zero, valid = together & projections.crossed & covered, valid & ~together
        skip = zero if skip is None else skip | zero
    z = projections.combined(values)
    # One factor for both, as reverse mode keeps each mask that it meets.
    factor = poison(jnp.ones((), r2.dtype), valid)
    return fast.scale(z, factor if skip is None else jnp.where(skip, 0, factor))


def couple(lookup: Lookup, a: Dipoles, b: Dipoles, tol: float, skip: Any = None) -> Array:
    """z_mn from the table, or 0 with derivatives of 0 where `skip` is set."""
    with np.errstate(all="ignore"):
        return _read(lookup, a, b, geometry.separation(a, b), skip, tol)


# For blocks of concrete dipoles, where the subtraction is best compiled too.
couple_block = jax.jit(couple, static_argnames="tol")
