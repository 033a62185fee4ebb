"""A first layout that holds the constraints, whatever its objective."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from hedjax.optimize.feasible.constraints import Constraints, find_fault
from hedjax.optimize.feasible.space import Space, repair
from hedjax.optimize.search.moves import hop, scatter, shake

_STEPS = 1500
_PAIR_STEPS = 4e8  # about ten seconds, before a request is given up as impossible
_RANDOM_OFFSETS = 30


def feasible_layout(
    space: Space, limits: Constraints, number: int, rng: np.random.Generator
) -> np.ndarray:
    """The start if it is feasible, and else a layout near it or, failing that, any."""
    for layout in _candidates(space, limits, number, rng):
        if find_fault(space.fields(layout), space.start, limits) is None:
            return layout
    raise ValueError(
        f"found no layout of {space.count} elements that holds the constraints, and there may be "
        "none; use fewer elements, a smaller spacing, or a larger aperture or move"
    )


def _candidates(
    space: Space, limits: Constraints, number: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    yield space.origin
    yield space.refuge
    layouts = scatter(space, number, rng)
    layouts[:1] = shake(space, space.refuge[None], 1e-3, rng)
    attempts = min(max(round(_PAIR_STEPS / (_STEPS * number * space.count**2 / 2)), 2), 20)
    for attempt in range(attempts):
        layouts, overlaps = map(np.asarray, repair(space, layouts, _STEPS))
        yield from layouts[overlaps <= 0]
        if attempt == 0:
            yield from _lattices(space, limits, rng)
        layouts = hop(space, layouts[np.argsort(overlaps)[np.arange(number) // 3]], rng)


def _lattices(space: Space, limits: Constraints, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Square and triangular grids, which fill an aperture more densely than descent does."""
    if limits.aperture is None or "x" not in space.varied or not space.free.all():
        return
    reach, centres = math.ceil(1.6 * space.span / space.spacing), space.centres
    if reach**2 > 100 * len(centres):
        return  # the spacing is not what makes the aperture crowded
    along, across = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    triangular = along + across * complex(0.5, math.sqrt(3) / 2)
    centre = complex(*limits.aperture._bounding_disc()[0])
    offsets = space.spacing * rng.random((_RANDOM_OFFSETS, 2)) @ [1, 1j]
    anchors = [complex(*limits.aperture._outline()[0]), centre, *(centre + offsets)]
    grids = [along + 1j * across, triangular, 1j * triangular]
    # The exact spacing serves a grid that just fits; the wider one survives rounding.
    spacings = [space.spacing, space.spacing + space.margin]
    for anchor, grid, spacing in itertools.product(anchors, grids, spacings):
        points = anchor + spacing * grid
        points = points[limits.aperture._distance(points.real, points.imag) == 0]
        if len(points) >= len(centres):
            chosen = points[np.arange(len(centres)) * len(points) // len(centres)]
            layout = space.refuge
            layout[:2, centres] = chosen.real, chosen.imag
            yield layout
