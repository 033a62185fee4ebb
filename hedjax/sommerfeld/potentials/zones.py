"""The zones of a stack, each of which touches one interface.

Zone 0 is the upper medium, each layer has an upper and a lower half, and the last zone is the
half-space. Two zones make a region, in which a point of the upper zone has the coordinate a and
one of the lower zone has b. Both are distances from the zone's edge that faces the other, or in a
single zone from its interface. The potentials are then singular only at ρ = a = b = 0.
"""

from typing import NamedTuple, Self

import numpy as np

from hedjax.model.media import Media
from hedjax.numerics.arrays import AnyArray, namespace, wide


def medium_of(zone: AnyArray) -> AnyArray:
    return (zone + 1) // 2


class Region(NamedTuple):
    """a = up_a (z − edge_a), and b likewise. Each field has an entry for each pair of zones."""

    edge_a: AnyArray
    up_a: AnyArray
    edge_b: AnyArray
    up_b: AnyArray
    eps: AnyArray  # of the upper zone
    mu: AnyArray
    mirrored: AnyArray  # 1 for a single zone, and otherwise 0
    # What is left of U and V, without the direct wave and its image, tends to these over R.
    static_u: AnyArray
    static_v: AnyArray


class Strata(NamedTuple):
    """One ground at one frequency. Free space has one medium and no edge."""

    wavenumber: AnyArray  # k1 in rad/m
    eps: AnyArray  # (medium,), from the top
    mu: AnyArray
    perfect: AnyArray  # whether the last medium is a perfect conductor
    edges: AnyArray  # the height in metres of the bottom of each zone but the last

    @classmethod
    def of(cls, media: Media) -> Self:
        """The fields keep any batch axes of `media`, which the other methods do not take."""
        stack, edges = media.stack, np.zeros(1)
        if stack is None:
            return cls(media.wavenumber, np.ones(1, complex), np.ones(1), np.False_, np.zeros(0))
        eps, mu, _ = stack._replace(eps=wide(stack.eps)).all_media()
        if media.interfaces is not None:
            xp, bottoms = namespace(media.interfaces), -media.interfaces
            tops = xp.concatenate([0 * bottoms[..., :1], bottoms[..., :-1]], axis=-1)
            both = xp.stack([(tops + bottoms) / 2, bottoms], axis=-1)
            edges = xp.concatenate([tops[..., :1], both.reshape(*tops.shape[:-1], -1)], axis=-1)
        perfect = np.False_ if stack.perfect is None else stack.perfect
        return cls(media.wavenumber, eps + 0j, mu, perfect, edges)

    @property
    def indices(self) -> AnyArray:
        """k/k1 of each medium."""
        return namespace(self).sqrt(self.eps * self.mu)

    @property
    def thickness(self) -> AnyArray:
        """Of each medium in metres, and 0 for the first and the last."""
        xp, interfaces = namespace(self), self.edges[::2]
        return xp.concatenate([np.zeros(1), interfaces[:-1] - interfaces[1:], np.zeros(1)])

    def region(self, upper: AnyArray, lower: AnyArray) -> Region:
        xp = namespace(self, upper, lower)
        eps, mu = xp.asarray(self.eps), xp.asarray(self.mu)
        edges = xp.concatenate([self.edges, np.zeros(1)])
        alone = upper == lower
        hangs = alone & (upper % 2 == 1)  # under its interface
        edge_a, up_a = upper - hangs, xp.where(hangs, -1.0, 1.0)
        touching = (edge_a % 2 == 0) & (lower - upper <= 1)
        above = edge_a // 2
        below = xp.minimum(above + 1, len(eps) - 1)
        touching &= ~(self.perfect & (below == len(eps) - 1))
        return Region(
            edges[edge_a],
            up_a,
            edges[xp.where(alone, edge_a, lower - 1)],
            xp.where(alone, up_a, -1.0),
            eps[medium_of(upper)],
            mu[medium_of(upper)],
            alone * 1.0,
            touching * 2 / (1 / mu[above] + 1 / mu[below]),
            touching * 2 / (eps[above] + eps[below]),
        )
