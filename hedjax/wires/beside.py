"""A straight sees the wires that run beside it, and their images, in its own cross-section.

The straight that looks is the host. Places along it are in metres from its start.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

from jaxtyping import Bool, Float, Int

from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.sommerfeld.potentials import Strata

if TYPE_CHECKING:
    from hedjax.wires.mesh.levels import Straights

# Each pair of numbers says where an effect starts to fade, and where it is gone. The distances are
# in sums of the two radii. At the first of `REACH` crowding changes a potential by 0.1 %, and at
# the first of `CLOSE` all but its leading term do. Past `ANGLES`, wires are near each other for
# only a few radii.
REACH, CLOSE = (10.0, 20.0), (3.0, 6.0)
ANGLES = math.radians(20), math.radians(35)
# In radii of the host. A corner in the length that two straights share would make its derivative
# hang on rounding wherever their ends are level, as they are on a symmetric line.
_ROUNDING = 0.1
_TOUCHING = 1 - 1e-6
OFF_METAL = 1.001  # times the distance at which bare metal touches, under which it is shorted

OfItems = Float[AnyArray, " item"]
AtPlaces = Float[AnyArray, "item place"]


def faded(value: Float[AnyArray, "*any"], start: float, end: float) -> Float[AnyArray, "*any"]:
    """Go smoothly from 1, up to `start`, to 0, from `end` on."""
    x = namespace(value).clip((value - start) / (end - start), 0, 1)
    return 1 - x**3 * (10 - 15 * x + 6 * x * x)


def length_of(vectors: Float[AnyArray, "*any xyz"]) -> Float[AnyArray, "*any"]:
    """Return lengths that can be divided by and differentiated, even where they are 0."""
    return namespace(vectors).sqrt((vectors * vectors).sum(axis=-1) + 1e-60)


def interface_of(strata: Strata, zone: Int[AnyArray, " item"]) -> OfItems:
    """Return the height of the interface that each zone touches, or 0 in free space."""
    return namespace(strata, zone).append(strata.edges, 0.0)[zone - zone % 2]


class Neighbour(NamedTuple):
    straight: Int[AnyArray, " item"]
    mirrored: Bool[AnyArray, " item"]  # whether it is the image of that straight


class Gap(NamedTuple):
    """The axes of two wires are this far apart, in sums of their radii."""

    true: AtPlaces

    @property
    def overlaps(self) -> Bool[AnyArray, "item place"]:
        return self.true < _TOUCHING

    @property
    def apart(self) -> AtPlaces:
        """Where wires overlap, as they do at a joint, crowding is made to fade as they sink in."""
        return namespace(self).where(self.overlaps, 1 / self.true, self.true)


class Beside(NamedTuple):
    """One neighbour, as its host sees it."""

    ends: Float[AnyArray, "item 2"]  # the places on the host that are level with its start and end
    offsets: Float[AnyArray, "item 2 xyz"]  # from the host's axis to those ends
    cosine: OfItems  # of the angle between their steps
    touching: OfItems  # the sum of their radii
    rounding: OfItems  # in metres

    @classmethod
    def of(
        cls, straights: "Straights", strata: Strata, host: Int[AnyArray, " item"], other: Neighbour
    ) -> "Beside":
        xp = namespace(straights, strata, host, other)
        start, step, radius, zone = map(xp.asarray, straights)
        ends = start[other.straight, None] + step[other.straight, None] * xp.arange(2)[:, None]
        is_flipped = other.mirrored[:, None, None] & (xp.arange(3) == 2)
        ends = xp.where(
            is_flipped, 2 * interface_of(strata, zone[host])[:, None, None] - ends, ends
        )
        axis = step[host] / length_of(step[host])[:, None]
        between = ends - start[host, None]
        along = (between * axis[:, None]).sum(axis=-1)
        return cls(
            ends=along,
            offsets=between - along[..., None] * axis[:, None],
            cosine=(along[:, 1] - along[:, 0]) / length_of(step[other.straight]),
            touching=radius[host] + radius[other.straight],
            rounding=_ROUNDING * radius[host],
        )

    @property
    def alignment(self) -> OfItems:
        """It is 1 for wires that are nearly parallel, and 0 for those that are far from it."""
        return faded(-abs(self.cosine), -math.cos(ANGLES[0]), -math.cos(ANGLES[1]))

    def shared(self, stretch: Float[AnyArray, "item 2"]) -> Float[AnyArray, "item 2"]:
        """Return the part of a `stretch` of the host that has the neighbour beside it."""
        xp, width = namespace(self, stretch), self.rounding[:, None]
        ends = xp.where(self.cosine[:, None] < 0, self.ends[:, ::-1], self.ends)

        def ramp(x: Float[AnyArray, "item 2"]) -> Float[AnyArray, "item 2"]:
            """Return max(x, 0), with its corner rounded."""
            corner = xp.clip(x + width / 2, 0, width) ** 2 / (2 * width)
            return corner + xp.maximum(x - width / 2, 0)

        low, high = stretch[:, :1], stretch[:, 1:]
        return low + ramp(ends - low) - ramp(ends - high)

    def at(self, places: AtPlaces) -> tuple[AtPlaces, Float[AnyArray, "item place xyz"]]:
        """Return the fraction of the neighbour that is level with each place, and the way to it."""
        xp, extent = namespace(self, places), self.ends[:, 1:] - self.ends[:, :1]
        fraction = xp.clip((places - self.ends[:, :1]) / xp.where(extent == 0, 1, extent), 0, 1)
        first, last = self.offsets[:, :1], self.offsets[:, 1:]
        return fraction, first + fraction[..., None] * (last - first)

    def gap(self, offsets: Float[AnyArray, "item place xyz"]) -> Gap:
        return Gap(length_of(offsets) / self.touching[:, None])
