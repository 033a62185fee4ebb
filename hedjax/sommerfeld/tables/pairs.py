"""The integrals of the fields for a given list of concrete pairs, from series where those crowd.

The pairs are grouped by their two media. Within a group the integrals are smooth functions of r,
and of the distances a of m and b of n from the interfaces that face each other, or from their
mirror. In the upper medium and in the half-space they depend on a + b alone.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hedjax.model.media import Stack
from hedjax.numerics import scattered
from hedjax.numerics.scattered import Corner, Norms, Points, Smoothness, Values
from hedjax.sommerfeld import dispatch
from hedjax.sommerfeld.green import Couplings
from hedjax.sommerfeld.places import Place, Places
from hedjax.sommerfeld.problem import Scheme, norms
from hedjax.sommerfeld.tables.sampling import fastest_wave

FIELDS = Scheme("fields")
# Of tol: what the series aim at, so that few pairs miss it, and what their samples hold.
_SERIES_SHARE, _QUADRATURE_SHARE = 0.03, 1e-3


class _Group(NamedTuple):
    """These pairs have the same two media, and the same mirror."""

    stack: Stack
    media: tuple[int, int]  # of m and of n
    mirror_below: bool
    tol: float

    @property
    def _thickness(self) -> Float[np.ndarray, " medium"]:
        return self.stack.all_media().thickness

    @property
    def _is_outside(self) -> bool:
        return self.media[0] == self.media[1] and not self._thickness[self.media[0]]

    @property
    def _from_bottom(self) -> tuple[bool, bool]:
        m, n = self.media
        return (m < n, n < m) if m != n else (self.mirror_below,) * 2

    def coordinates(self, r2: Float[np.ndarray, " pair"], m: Place, n: Place) -> Points:
        a, b = (
            place.over_bottom if from_bottom else place.under_top
            for place, from_bottom in zip((m, n), self._from_bottom, strict=True)
        )
        return np.stack([np.sqrt(r2), a + b] if self._is_outside else [np.sqrt(r2), a, b])

    def _places(self, points: Points) -> Places:
        if self._is_outside:
            bottom = np.int32(self.media[0]) if self.media[0] else None
            return Places.outside(points[1], 0 * points[1], bottom)

        def place(near: np.ndarray, medium: int, from_bottom: bool) -> Place:
            far = np.maximum(self._thickness[medium] - near, 0)
            over_bottom, under_top = (near, far) if from_bottom else (far, near)
            return Place(over_bottom, under_top, np.int32(medium))

        m, n = map(place, points[1:], self.media, self._from_bottom)
        # Only the closed form needs the rise, and that is left out.
        return Places(m, n, 0 * points[0], np.bool_(self.mirror_below))

    def exact(self, points: Points) -> tuple[Values, Norms]:
        r2, places, tol = points[0] ** 2, self._places(points), _QUADRATURE_SHARE * self.tol
        values, errors = dispatch.on_host(r2, places, self.stack, True, tol, FIELDS, whole=False)
        return np.stack(values, axis=1), np.stack(errors, axis=1)

    def smoothness(self, low: Corner, high: Corner) -> Smoothness:
        (m, n), media = self.media, self.stack.all_media()
        way = low[1:].sum() + media.thickness[min(m, n) + 1 : max(m, n)].sum()
        if m == n and not self._is_outside:
            way = min(way, 2 * media.thickness[m] - high[1:].sum())
        clearance = math.hypot(low[0], way)
        along = fastest_wave(
            np.float64(clearance + 1e-30), None if m or n else way, self.stack, self.tol
        )
        up = np.maximum(np.sqrt(abs(media.eps * media.mu))[[m, n]], along)
        return Smoothness(clearance, np.array([along, *up])[: len(low)])


def _norms(values: Values, points: Points) -> Norms:
    return np.stack(np.broadcast_arrays(*norms(tuple(values.T), points[0] ** 2)), axis=1)


def _numbers(places: Places, media: int) -> Int[np.ndarray, " pair"]:
    """Give each pair a number that its group shares."""
    m, n = places.m.medium, places.n.medium
    return np.ravel_multi_index((m, n, places.mirror_below & (m == n)), (media, media, 2))


def integrals(
    r2: Float[np.ndarray, " pair"], places: Places, stack: Stack, tol: float
) -> Couplings:
    """Return the `FIELDS` less their closed form. What is read from a series holds `tol`."""

    def read(chosen: slice | Int[np.ndarray, " some"], group: _Group) -> tuple[Values, Norms]:
        m, n = (Place(*(None if x is None else x[chosen] for x in place)) for place in places[:2])
        function = scattered.Function(group.exact, _norms, group.smoothness)
        return scattered.read(
            function, group.coordinates(r2[chosen], m, n), tol, _SERIES_SHARE * tol
        )

    if not places.may_be_buried:
        values, errors = read(slice(None), _Group(stack, (0, 0), True, tol))
        return Couplings(tuple(values.T), tuple(errors.T))
    values, errors = (
        np.empty((len(r2), FIELDS.components), complex),
        np.empty((len(r2), FIELDS.bounds)),
    )
    numbers = _numbers(places, len(stack.all_media().eps))
    for number in np.flatnonzero(np.bincount(numbers)):
        chosen = np.flatnonzero(numbers == number)
        media = int(places.m.medium[chosen[0]]), int(places.n.medium[chosen[0]])
        group = _Group(stack, media, bool(places.mirror_below[chosen[0]]), tol)
        values[chosen], errors[chosen] = read(chosen, group)
    return Couplings(tuple(values.T), tuple(errors.T))
