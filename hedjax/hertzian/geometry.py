"""From two sets of dipoles to their separations, and from the radial functions back to z_mn."""

import math
from typing import NamedTuple

import numpy as np

from hedjax.model.dipoles import Dipoles
from hedjax.model.media import Media
from hedjax.numerics import fast
from hedjax.numerics.arrays import AnyArray, is_traced, namespace, wide
from hedjax.sommerfeld.places import Places
from hedjax.sommerfeld.problem import Values

# Axes within this many radians of a right angle are at one: nine digits, or what float32 keeps.
_SQUARE, _SQUARE_IN_EPSILONS = 1e-9, 16


def placement(dipoles: Dipoles) -> Dipoles:
    """Only the fields that a Hertzian coupling depends on, without a tilt that is all 0."""
    dropped = {"length", "radius"}
    if not is_traced(dipoles.tilt) and _is_readable(dipoles.tilt) and not np.any(dipoles.tilt):
        dropped.add("tilt")
    kept = {name: value for name, value in dipoles._given.items() if name not in dropped}
    return Dipoles._unflatten(tuple(kept), kept.values())


def with_common_height(dipoles: Dipoles) -> Dipoles:
    """With one height for an array whose elements are all known to have it."""
    height = dipoles.height
    if is_traced(height) or not _is_readable(height) or np.size(height) < 2:
        return dipoles
    height = np.asarray(height)
    if (height != height[..., :1]).any():
        return dipoles
    fields = dipoles._given | {"height": height[..., :1]}
    return Dipoles._unflatten(tuple(fields), fields.values())


def _is_readable(*values: AnyArray) -> bool:
    return all(getattr(value, "is_fully_addressable", True) for value in values)


def is_tilted(*dipoles: Dipoles) -> bool:
    """For the `placement` of each."""
    return any("tilt" in each._given for each in dipoles)


def separation(a: Dipoles, b: Dipoles) -> tuple[AnyArray, AnyArray]:
    return wide(b.x) - wide(a.x), wide(b.y) - wide(a.y)


def places_of(a: Dipoles, b: Dipoles, media: Media) -> Places | None:
    """In metres, or None for horizontal dipoles that are known to lie on the surface."""
    first, second = wide(a.height), wide(b.height)
    if media.stack is None:
        return Places.of(first, second, None, buried=False)
    if is_traced(first, second):
        return Places.of(first, second, media.interfaces, buried=True)
    if not (is_tilted(a, b) or np.any(first) or np.any(second)):
        return None
    return Places.of(first, second, media.interfaces, bool(np.any(first < 0) or np.any(second < 0)))


def _axis(dipoles: Dipoles, dtype: np.dtype) -> Values:
    def cos_sin(name: str, otherwise: tuple[float, float]) -> Values:
        if name not in dipoles._given:
            return otherwise
        xp, angle = namespace(dipoles._given[name]), wide(dipoles._given[name])
        return xp.cos(angle).astype(dtype), xp.sin(angle).astype(dtype)

    (east, north), (level, up) = cos_sin("angle", (0.0, 1.0)), cos_sin("tilt", (1.0, 0.0))
    return (level * east, level * north, up) if is_tilted(dipoles) else (east, north, up)


class Projections(NamedTuple):
    weights: Values  # of each radial function in z_mn; see `hedjax.sommerfeld`
    level: AnyArray  # where both dipoles are horizontal
    # Where symmetry makes the coupling 0 on one centre, or None if the axes are parallel.
    crossed: AnyArray | None

    def combined(self, values: Values) -> AnyArray:
        pairs = zip(values, self.weights, strict=False)
        terms = [fast.scale(*pair) if is_traced(pair) else math.prod(pair) for pair in pairs]
        return sum(terms[1:], terms[0])


def projections(a: Dipoles, b: Dipoles, dx: AnyArray, dy: AnyArray, isotropic: bool) -> Projections:
    """`isotropic` is for free space, where any two perpendicular axes are crossed."""
    turned = [
        each._given[name] for each in (a, b) for name in ("angle", "tilt") if name in each._given
    ]
    if not turned:
        return Projections((1.0, dy * dy), True, None)
    rounding = max(np.finfo(x.dtype).eps for x in (*turned, dx))
    square = max(_SQUARE, _SQUARE_IN_EPSILONS * float(rounding))
    (ax, ay, az), (bx, by, bz) = _axis(a, dx.dtype), _axis(b, dx.dtype)
    parallel, along_a, along_b = ax * bx + ay * by, ax * dx + ay * dy, bx * dx + by * dy
    if not is_tilted(a, b):
        return Projections((parallel, along_a * along_b), True, abs(parallel) <= square)
    weights = parallel, along_a * along_b, az * bz, az * along_b, along_a * bz
    crossed = abs(parallel + az * bz) if isotropic else abs(parallel) + abs(az * bz)
    return Projections(weights, (az == 0) & (bz == 0), crossed <= square)
