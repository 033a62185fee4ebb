"""When a concrete batch is large enough to be worth a table, and the last few such tables."""

import functools
import math
from collections.abc import Callable

import jax
import numpy as np

from hedjax.hertzian import lookup
from hedjax.hertzian.direct import Batch
from hedjax.hertzian.lookup import Lookup
from hedjax.model import limits, ranges
from hedjax.model.ground import Media, media
from hedjax.sommerfeld import distance_table, height_table

# Below this, integrating takes less time than compiling the table's reader.
_LEAST_PAIRS = 20_000


def _bounds(array: np.ndarray) -> tuple[float, float]:
    """The least and greatest entry, NaN apart."""
    values = np.asarray(array)
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


@functools.lru_cache(maxsize=4)
def _table(
    both: Media, reach: float, heights: tuple[float, float], level: bool, tol: float
) -> Lookup | None:
    nearest = lookup.default_min_distance(reach, both.wavenumber, level)
    try:
        return lookup.build(both, (nearest, reach), heights, level, tol)
    except ValueError:
        return None


def table_for(batch: Batch, count: int, widest: Callable[[], float], tol: float) -> Lookup | None:
    """A table for `count` pairs up to `widest()` metres apart, or None if integrating is faster."""
    if count < _LEAST_PAIRS:
        return None
    if any((x != x.flat[0]).any() for x in map(np.asarray, jax.tree.leaves(batch[2:]))):
        return None
    frequency, ground = jax.tree.map(lambda x: np.asarray(x).flat[0], batch[2:])
    reach = widest()
    if not (ground._valid() and 0 < frequency < math.inf and 0 < reach < math.inf):
        return None
    with np.errstate(all="ignore"):
        both = media(ground, frequency)
        if not limits.all_hold(ranges.of_media(*both[2:], "auto", ranges.FLOAT64)):
            return None
    both = jax.tree.map(lambda x: np.asarray(x).item(), both)

    (low_a, high_a), (low_b, high_b) = _bounds(batch.a.height), _bounds(batch.b.height)
    level = low_a == high_a and low_b == high_b
    heights = (low_a, low_b) if level else (min(low_a, low_b), max(high_a, high_b))
    if not min(low_a, low_b) >= 0:
        return None
    # Rounded up, so that the next batch of the same kind finds the table ready.
    reach = min(2.0 ** math.ceil(math.log2(reach)), ranges.FLOAT64.farthest * ranges.TURN / both[0])
    r_max = both.wavenumber * reach
    if level:
        samples = distance_table.expected_samples(r_max, tol)
    else:
        samples = height_table.expected_samples(r_max, 2 * both.wavenumber * np.ptp(heights), tol)
    return _table(both, reach, heights, level, tol) if count > 2 * samples else None
