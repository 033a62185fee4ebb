"""The point dipoles that stand for each source, as seen from each point.

A panel is taken in as few equal parts as are short beside its distance d from the point, and each
has a rule of ten nodes ready. A panel that is too close for those is graded: it is cut into equal
steps of arsinh((s − s₀)/d), for the place s₀ that is nearest to the point. Each part is then about
as long as it is far, and what it has of each segment takes one Gauss rule.

An item is one such rule. The items are numbered point by point, and source by source.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float, Int

from hedjax.arrays.near.sources import MOST_PARTS, NODES, PARTS, WEIGHTS, Sources
from hedjax.model.media import Media
from hedjax.numerics.arrays import AnyArray, namespace, rows_of, without_gradient
from hedjax.wires import basis

# With ten nodes, a part that is this many times its distance, or these radians, errs by about 1e-9.
_LONGEST, _PHASE = 1.5, 10.0
_NEPERS = 12.0  # past which a wave is too faint to need a finer rule

OfPairs = Float[AnyArray, "point source"]
Points = Float[AnyArray, "point xyz"]


def nearest(
    points: Points, start: Float[AnyArray, "source xyz"], step: Float[AnyArray, "source xyz"]
) -> tuple[OfPairs, OfPairs]:
    """Return the fraction of each straight length that is nearest to each point, and how far."""
    xp, square = namespace(points, start, step), (step**2).sum(axis=-1)
    offsets = [points[:, n, None] - start[:, n] for n in range(3)]
    along = sum(offset * step[:, n] for n, offset in enumerate(offsets))
    place = xp.clip(along / xp.where(square > 0, square, 1), 0, 1)
    return place, xp.sqrt(sum((x - place * step[:, n]) ** 2 for n, x in enumerate(offsets)))


def _index(sources: Sources, media: Media, distance: OfPairs) -> OfPairs:
    """Return the most phase that a wave from a source gathers, for each radian of a `distance`.

    A wave that dies on the way gathers it only so far.
    """
    xp, radians = namespace(sources, media, distance), media.wavenumber * distance
    if media.stack is None:
        return xp.ones_like(radians)
    eps, mu, _ = media.stack.all_media()
    index = xp.sqrt(eps * mu + 0j)
    reach = _NEPERS / xp.maximum(-index.imag, 1e-30)
    densest = (abs(index)[:, None, None] * xp.minimum(reach[:, None, None] / radians, 1)).max(
        axis=0
    )
    # A wave of the index n fades as exp(−h √(n² − 1)) on its way down from the height h.
    lowest = media.wavenumber * (sources.start[:, 2] + xp.minimum(sources.step[:, 2], 0))
    return xp.minimum(densest, xp.hypot(1, _NEPERS / xp.maximum(lowest, 1e-30)))


class _Cuts(NamedTuple):
    """A source is cut into equal parts, or at place + scale · sinh(first + n · span/parts)."""

    is_graded: Bool[AnyArray, " pair"]
    parts: Int[AnyArray, " pair"]
    place: Float[AnyArray, " pair"]
    scale: Float[AnyArray, " pair"]
    first: Float[AnyArray, " pair"]
    span: Float[AnyArray, " pair"]

    @classmethod
    def of(cls, sources: Sources, media: Media, points: Points) -> "_Cuts":
        xp, k = namespace(sources, media, points), media.wavenumber
        place, distance = nearest(points, sources.start, sources.step)
        length = xp.where(sources.used, xp.sqrt((sources.step**2).sum(axis=-1)), 1)
        distance = xp.maximum(distance, 1e-12 * length)
        scale, farthest = distance / length, distance + length * xp.maximum(place, 1 - place)
        # Near a wire the dipoles' fields cancel by up to (kd)², and a rule's error goes as its
        # length to twice the number of its nodes.
        longest = _LONGEST * xp.minimum(k * distance, 1) ** (1 / len(NODES))
        equal = xp.maximum(
            1 / (longest * scale), _index(sources, media, distance) * k * length / _PHASE
        )
        first = -xp.arcsinh(place / scale)
        span = xp.arcsinh((1 - place) / scale) - first
        graded = span * xp.maximum(
            1 / longest, _index(sources, media, farthest) * k * farthest / _PHASE
        )
        is_graded = equal > MOST_PARTS
        parts = xp.where(
            is_graded, xp.ceil(graded), 1 + (equal > 1) + 2 * (equal > 2) + 4 * (equal > 4)
        )
        parts = xp.nan_to_num(parts, nan=1, posinf=1).astype(int)
        return cls(*(each.ravel() for each in (is_graded, parts, place, scale, first, span)))

    def at(self, number: Int[AnyArray, " pair"]) -> Float[AnyArray, " pair"]:
        xp = namespace(self, number)
        cut = self.place + self.scale * xp.sinh(self.first + number * (self.span / self.parts))
        return xp.where(number == 0, 0, xp.where(number == self.parts, 1, cut))


class Items(NamedTuple):
    """These are point dipoles, each with the moment `axis` × `moments` in A·m."""

    point: Int[AnyArray, " item"]  # whose field they add to
    position: Float[AnyArray, "item node xyz"]
    axis: Float[AnyArray, "item xyz"]
    moments: Complex[AnyArray, "item node"]
    used: Bool[AnyArray, " item"]  # false where a part and a segment do not meet


class Rules(NamedTuple):
    """The items of some sources for some points."""

    sources: Sources
    cuts: _Cuts | None
    starts: Int[AnyArray, " pair+1"]  # the first item of each pair of a point and a source

    @classmethod
    def of(
        cls, sources: Sources, media: Media, points: Points, wanted: Bool[AnyArray, " point"]
    ) -> "Rules":
        xp, counts, cuts = (
            namespace(sources, media, points, wanted),
            wanted[:, None] * sources.used,
            None,
        )
        if sources.segments is not None:
            cuts = _Cuts.of(*without_gradient((sources, media, points)))
            is_graded, parts = (each.reshape(counts.shape) for each in (cuts.is_graded, cuts.parts))
            counts = counts * parts * xp.where(is_graded, sources.segments.count, 1)
        return cls(sources, cuts, xp.pad(counts.ravel().astype(int).cumsum(), (1, 0)))

    @property
    def count(self) -> Int[AnyArray, ""]:
        return self.starts[-1]

    def items(self, numbers: Int[AnyArray, " item"]) -> Items:
        xp, sources = namespace(self, numbers), self.sources
        pair = xp.searchsorted(self.starts, numbers, "right") - 1
        point, source = xp.divmod(pair, len(sources.start))
        cuts, own, used = self.cuts, numbers - self.starts[pair], np.ones(len(numbers), bool)
        if cuts is None:
            places, moments = np.zeros((len(numbers), 1)), rows_of(sources.moments[:, 0], source)
        else:
            is_graded, (start, size) = cuts.is_graded[pair], xp.asarray(PARTS)
            part = xp.where(is_graded, 0, cuts.parts[pair] - 1 + own)
            places = start[part, None] + size[part, None] * NODES
            moments = rows_of(sources.moments.reshape(-1, len(NODES)), source * len(start) + part)
            if xp is np:
                fine = self._on_segments(pair[is_graded], own[is_graded])
                places[is_graded], moments[is_graded], used[is_graded] = fine
            else:
                fine = self._on_segments(pair, xp.where(is_graded, own, 0))
                places = xp.where(is_graded[:, None], fine[0], places)
                moments, used = xp.where(is_graded[:, None], fine[1], moments), fine[2] | ~is_graded
        position = sources.start[source, None] + places[..., None] * sources.step[source, None]
        return Items(point, position, sources.axis[source], moments, used)

    def _on_segments(
        self, pair: Int[AnyArray, " item"], own: Int[AnyArray, " item"]
    ) -> tuple[
        Float[AnyArray, "item node"], Complex[AnyArray, "item node"], Bool[AnyArray, " item"]
    ]:
        """Return the nodes of each `own` item of a pair, their moments, and whether it has any."""
        xp, segments = namespace(self, pair), self.sources.segments
        assert segments is not None
        assert self.cuts is not None
        cuts, source = _Cuts(*(each[pair] for each in self.cuts)), pair % len(segments.first)
        segment, part = xp.divmod(own, cuts.parts)
        segment = segment + segments.first[source]
        low, high = segments.ends[segment].T
        # A cut keeps its fraction of the segment as that moves, which leaves the integral as it is.
        length = xp.where(high > low, high - low, 1)
        first, last = without_gradient(
            [xp.clip((cuts.at(n) - low) / length, 0, 1)[:, None] for n in (part, part + 1)]
        )
        x = first + (last - first) * NODES
        amplitudes = rows_of(segments.amplitudes, segments.copy[source])
        of_shapes = (rows_of(segments.modes, segment) * amplitudes[:, None]).sum(axis=-1)
        current = (basis.shapes(x) * of_shapes.T[..., None]).sum(axis=0)
        moments = current * (length[:, None] * (last - first) * WEIGHTS)
        return low[:, None] + length[:, None] * x, moments, (last > first)[:, 0]
