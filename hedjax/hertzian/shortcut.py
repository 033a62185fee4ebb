"""When a batch is large enough to be worth a table, and the last few concrete tables."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from hedjax.hertzian import geometry, lookup
from hedjax.hertzian.direct import Batch
from hedjax.hertzian.lookup import Lookup
from hedjax.model import limits, ranges
from hedjax.model.checks import has_x64
from hedjax.model.media import media
from hedjax.sommerfeld.tables import heights as height_table
from hedjax.sommerfeld.tables import level as level_table
from hedjax.sommerfeld.tables.sampling import fastest_wave

# Below this, integrating takes less time than compiling the table's reader.
_LEAST_PAIRS = 20_000


def _bounds(array: np.ndarray) -> tuple[float, float]:
    """The least and greatest entry, NaN apart."""
    values = np.asarray(array)
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


@functools.lru_cache(maxsize=4)
def _cached(structure: Any, leaves: tuple[Any, ...], *options: Any) -> Lookup | None:
    frequency, ground = structure.unflatten(map(np.asarray, leaves))
    try:
        return lookup.build(media(ground, frequency), *options)
    except ValueError:
        return None


def built(setting: Any, *options: Any) -> Lookup | None:
    """`lookup.build` for one frequency and ground, or None if that fails."""
    leaves, structure = jax.tree.flatten(setting)
    return _cached(structure, tuple(np.asarray(leaf).item() for leaf in leaves), *options)


def table_for(batch: Batch, count: int, widest: Callable[[], float], tol: float) -> Lookup | None:
    """A table for `count` pairs up to `widest()` metres apart, or None if integrating is faster."""
    if count < _LEAST_PAIRS:
        return None
    if any((x != x.flat[0]).any() for x in map(np.asarray, jax.tree.leaves(batch[2:]))):
        return None
    frequency, ground = jax.tree.map(lambda x: np.asarray(np.asarray(x).flat[0]), batch[2:])
    reach = widest()
    if not (ground._valid() and 0 < frequency < math.inf and 0 < reach < math.inf):
        return None
    with np.errstate(all="ignore"):
        wavenumber, _, stack, _ = media(ground, frequency)
        if not limits.all_hold(ranges.of_media(stack, "auto", ranges.FLOAT64)):
            return None

    (low_a, high_a), (low_b, high_b) = _bounds(batch.a.height), _bounds(batch.b.height)
    level = low_a == high_a and low_b == high_b
    heights = (low_a, low_b) if level else (min(low_a, low_b), max(high_a, high_b))
    if not np.isfinite([low_a, low_b, high_a, high_b]).all():
        return None
    # Rounded up, so that the next batch of the same kind finds the table ready.
    reach = min(
        2.0 ** math.ceil(math.log2(reach)), ranges.FLOAT64.farthest * ranges.TURN / wavenumber
    )
    r_max, buried = wavenumber * reach, min(heights) < 0
    wave = 1.0
    if buried or (stack and stack.layers):
        wave = float(fastest_wave(np.asarray(r_max), None, stack, tol))
    if level:
        samples = level_table.expected_samples(wave * r_max, tol)
    else:
        rise = 2 * wavenumber * np.ptp(heights) * (wave if buried else 1)
        samples = height_table.expected_samples(wave * r_max, rise, tol)
    if count <= 2 * samples:
        return None
    distances = lookup.default_min_distance(reach, float(wavenumber), level), float(reach)
    return built(
        (frequency, ground), distances, heights, level, geometry.is_tilted(*batch[:2]), tol
    )


def table_axes(batch: Batch) -> int:
    """The last axes of a traced batch that one table serves, or 0 if they hold too few pairs."""
    a, b, frequency, ground = batch
    if not (has_x64() and ground.has_interface):
        return 0
    shared = np.broadcast_shapes(*map(np.shape, (a.height, b.height, frequency)), ground.shape)
    shape = np.broadcast_shapes(a.shape, b.shape, shared)
    varied = [len(shared) - 1 - axis for axis, size in enumerate(shared) if size != 1]
    axes = min(varied, default=len(shape))
    # Pairs that differ only in their directions share one integral.
    distances = np.broadcast_shapes(*map(np.shape, (a.x, a.y, b.x, b.y)), (1,) * axes)
    return axes if math.prod(distances[len(distances) - axes :]) >= _LEAST_PAIRS else 0
