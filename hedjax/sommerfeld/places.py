"""Where two dipoles lie in the stack. Media count from 0, the upper one, down to the half-space."""

from typing import Any, NamedTuple, Self

import jax
import numpy as np

from hedjax.model.media import ON_INTERFACE
from hedjax.numerics.arrays import AnyArray, namespace


class Place(NamedTuple):
    """A distance to an interface that the medium does not have is 0."""

    over_bottom: AnyArray  # the height above the interface under the point
    # These two are None for points that are known to be above the ground.
    under_top: AnyArray = None
    medium: AnyArray = None


def locate(height: AnyArray, interfaces: AnyArray | None) -> Place:
    """For the depths of the `interfaces` under the surface, in the unit of `height`."""
    xp = namespace(height, interfaces)
    buried = height < 0
    place = Place(
        xp.where(buried, 0, height), xp.where(buried, -height, 0), buried.astype(np.int32)
    )
    if interfaces is None:
        return place
    over = height[..., None] + interfaces
    touches = abs(over) <= ON_INTERFACE * np.finfo(over.dtype).eps * interfaces
    over = over - xp.where(touches, over if xp is np else jax.lax.stop_gradient(over), 0)
    medium = place.medium + (over < 0).sum(axis=-1, dtype=np.int32)
    ends = 1 + np.arange(interfaces.shape[-1])  # the medium that each interface ends
    return Place(
        place.over_bottom + xp.where(medium[..., None] == ends, over, 0).sum(axis=-1),
        xp.where(medium == 1, -height, 0)
        - xp.where(medium[..., None] == ends + 1, over, 0).sum(axis=-1),
        medium,
    )


class Places(NamedTuple):
    m: Place
    n: Place
    rise: AnyArray  # from m to n
    # Two points of one medium are mirrored in one of its interfaces. Is it the lower one?
    mirror_below: AnyArray = None

    @classmethod
    def of(
        cls, height_m: AnyArray, height_n: AnyArray, interfaces: AnyArray | None, buried: bool
    ) -> Self:
        """Mirrored in the nearer interface. Without `buried`, no height may be negative."""
        if not buried:
            return cls(Place(height_m), Place(height_n), height_n - height_m)
        m, n = locate(height_m, interfaces), locate(height_n, interfaces)
        below = m.medium == 0
        if interfaces is not None:
            nearer = m.over_bottom + n.over_bottom <= m.under_top + n.under_top
            below = below | (nearer & (m.medium <= interfaces.shape[-1]))
        return cls(m, n, height_n - height_m, below)

    @classmethod
    def outside(cls, m: AnyArray, n: AnyArray, bottom: AnyArray) -> Self:
        """At these distances over the surface, or into the half-space of the number `bottom`."""
        if bottom is None:
            return cls(Place(m), Place(n), n - m)
        return cls(Place(0 * m, m, bottom), Place(0 * n, n, bottom), m - n, np.False_)

    @property
    def may_be_buried(self) -> bool:
        return self.mirror_below is not None

    def scaled(self, factor: AnyArray) -> Self:
        def times(distance: Any) -> Any:
            return None if distance is None else factor * distance

        m, n = (Place(times(p.over_bottom), times(p.under_top), p.medium) for p in self[:2])
        return type(self)(m, n, factor * self.rise, self.mirror_below)

    def over_mirror(self) -> tuple[AnyArray, AnyArray]:
        """The heights of m and n over their mirror, or 0 if they are in different media."""
        if not self.may_be_buried:
            return self.m.over_bottom, self.n.over_bottom
        xp, together = namespace(self), self.m.medium == self.n.medium
        m, n = (
            xp.where(together, xp.where(self.mirror_below, p.over_bottom, -p.under_top), 0)
            for p in self[:2]
        )
        return m, n
