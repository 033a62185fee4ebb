"""Random layouts, and the random changes that take a layout out of its local minimum."""

import math

import numpy as np

from hedjax.optimize.feasible.geometry import norm
from hedjax.optimize.feasible.space import Space

_DRAWS_FOR_A_POINT = 8
_PLACES_TRIED = 6


def scatter(space: Space, number: int, rng: np.random.Generator) -> np.ndarray:
    """`number` layouts, uniform over the limits on single elements."""
    low, high = space.box

    def draw() -> np.ndarray:
        return rng.uniform(low, high, (number, *space.origin.shape))

    layouts = draw()
    for _ in range(_DRAWS_FOR_A_POINT):
        outside = (space.confine(layouts) != layouts).any(axis=1, keepdims=True)
        layouts = np.where(outside, draw(), layouts)
    return space.confine(layouts)


def shake(space: Space, layouts: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    return space.confine(layouts + size * space.unit * rng.standard_normal(layouts.shape))


def hop(space: Space, layouts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """In each layout, send a few elements elsewhere, shake a neighbourhood, or do neither."""
    free = np.flatnonzero(space.variable.any(axis=0))
    places = scatter(space, max(len(layouts), _PLACES_TRIED), rng)
    hopped = layouts.copy()
    for layout in hopped:
        kind = rng.random()
        if kind < 0.55:
            for element in rng.choice(free, rng.geometric(0.6)):
                options = rng.choice(places, _PLACES_TRIED, replace=False)[..., element]
                layout[:, element] = options[_roomiest(space, layout, options)]
        elif kind < 0.8:
            fields = space.fields(layout)
            x, y, centre = fields["x"], fields["y"], rng.choice(free)
            reach = space.pitch * rng.uniform(1, 1 + math.sqrt(space.count))
            near = norm(x - x[centre], y - y[centre]) < reach
            layout += near * rng.uniform(0.1, 0.5) * space.unit * rng.standard_normal(layout.shape)
    # The least shake parts elements that landed on one spot, where no gradient could.
    return shake(space, hopped, 1e-3, rng)


def _roomiest(space: Space, layout: np.ndarray, options: np.ndarray) -> int:
    if "x" not in space.varied:
        return 0
    x, y = layout[:2, space.centres]
    return int(norm(options[:, :1] - x, options[:, 1:2] - y).min(axis=1).argmax())
