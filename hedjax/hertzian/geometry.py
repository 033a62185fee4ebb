"""From two sets of dipoles to their separations, and from radial functions back to z_mn."""

import numpy as np

from hedjax.model.dipoles import Dipoles
from hedjax.numerics.arrays import AnyArray, is_traced, namespace, wide


def placement(dipoles: Dipoles) -> Dipoles:
    """Only the fields that a Hertzian coupling depends on."""
    kept = {name: v for name, v in dipoles._given.items() if name not in ("length", "radius")}
    return Dipoles._unflatten(tuple(kept), kept.values())


def separation(a: Dipoles, b: Dipoles) -> tuple[AnyArray, AnyArray]:
    return wide(b.x) - wide(a.x), wide(b.y) - wide(a.y)


def heights_of(a: Dipoles, b: Dipoles) -> tuple[AnyArray, AnyArray] | None:
    """Both heights, or None where they are known to be 0."""
    if not is_traced(a.height, b.height) and not (np.any(a.height) or np.any(b.height)):
        return None
    return wide(a.height), wide(b.height)


def projections(a: Dipoles, b: Dipoles, dx: AnyArray, dy: AnyArray) -> tuple[AnyArray, AnyArray]:
    """p·q and (p·d)(q·d), which weigh the side and the excess."""
    if "angle" not in a._given and "angle" not in b._given:
        return 1.0, dy * dy

    def direction(dipoles: Dipoles) -> tuple[AnyArray, AnyArray]:
        if "angle" not in dipoles._given:
            return 0.0, 1.0
        xp, angle = namespace(dipoles.angle), wide(dipoles.angle)
        return xp.cos(angle).astype(dx.dtype), xp.sin(angle).astype(dx.dtype)

    (ax, ay), (bx, by) = direction(a), direction(b)
    return ax * bx + ay * by, (ax * dx + ay * dy) * (bx * dx + by * dy)
