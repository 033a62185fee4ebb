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
    eps, mu, thickness = (each[..., None, :] for each in stack.all_media())
    index, last = xp.sqrt(abs(eps) * mu), eps.shape[-1] - 1

    def of(values: AnyArray, number: AnyArray) -> AnyArray:
        return xp.where(number[..., None] == np.arange(last + 1), values, 0).sum(-1)

    perfect = np.False_ if stack.perfect is None else stack.perfect[..., None]
    on = (over_bottom == 0) & (medium < last)
    depths = xp.where(thickness > 0, thickness / media.wavenumber[..., None, None], np.inf)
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
