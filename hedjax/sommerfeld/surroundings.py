"""What lies around a point, for the limits of whatever is put there."""

from typing import NamedTuple

import numpy as np

from hedjax.model.media import Media
from hedjax.numerics.arrays import AnyArray, namespace, wide
from hedjax.sommerfeld.places import locate


class Surroundings(NamedTuple):
    """Each broadcasts to (*batch, points). An index is |k|/k1."""

    index: AnyArray  # of the point's own medium
    greatest_index: AnyArray  # of all the media
    clearance: AnyArray  # metres to the nearest interface that the point is not on, or inf
    in_loss: AnyArray
    on_loss: AnyArray
    in_conductor: AnyArray  # a perfect one
    on_conductor: AnyArray


def surroundings(height: AnyArray, media: Media) -> Surroundings:
    """For heights (*batch, points) in metres. In NumPy for concrete input."""
    xp, height, stack = namespace(height, media), wide(height), media.stack
    if stack is None:
        return Surroundings(1.0, 1.0, np.inf, *(np.False_,) * 4)
    interfaces = None if media.interfaces is None else media.interfaces[..., None, :]
    over_bottom, under_top, medium = locate(xp.asarray(height), interfaces)
    thickness, eps, mu = (np.zeros(0),) * 3 if stack.layers is None else stack.layers
    last = 1 + thickness.shape[-1]

    def of_all(top: float, layers: AnyArray, bottom: AnyArray) -> AnyArray:
        """As (*batch, 1, media)."""
        shape = np.broadcast_shapes(layers.shape[:-1], np.shape(bottom))
        parts = (top, 1), (layers, last - 1), (xp.asarray(bottom)[..., None], 1)
        joined = xp.concatenate([xp.broadcast_to(x, (*shape, count)) for x, count in parts], -1)
        return joined[..., None, :]

    def of(values: AnyArray, number: AnyArray) -> AnyArray:
        return xp.where(number[..., None] == np.arange(last + 1), values, 0).sum(-1)

    eps = of_all(1.0, eps, stack.eps)
    index = xp.sqrt(abs(eps) * (1 if stack.mu is None else of_all(1.0, mu, stack.mu)))
    perfect = np.False_ if stack.perfect is None else stack.perfect[..., None]
    on = (over_bottom == 0) & (medium < last)
    depths = of_all(np.inf, thickness / media.wavenumber[..., None], np.inf)
    downward = xp.where(on, of(depths, medium + 1), xp.where(medium < last, over_bottom, np.inf))
    return Surroundings(
        index=of(index, medium),
        greatest_index=index.max(-1),
        clearance=xp.minimum(downward, xp.where(medium > 0, under_top, np.inf)),
        in_loss=of(eps.imag, medium) != 0,
        on_loss=on & (of(eps.imag, medium + 1) != 0),
        in_conductor=perfect & (medium == last),
        on_conductor=perfect & on & (medium == last - 1),
    )
