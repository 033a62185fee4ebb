"""The integrals between pairs of straight parts, as a list of items.

An item is a 5 × 5 Gauss rule on one quadrilateral cell of the square (s, t) of the two parts. A far
pair is one item. A near pair is cut until the singularity of 1/R is far enough from each cell. For
parts that lie along each other the cells follow the diagonal, along which 1/R does not change.
"""

from typing import NamedTuple

import numpy as np

from hedjax.numerics.neighbours import close_pairs
from hedjax.sommerfeld.potentials import Strata, medium_of
from hedjax.wires.basis import SHAPES
from hedjax.wires.spacing import closest, foot

SQUARE = np.array([[[0.0, 0.0], [0.0, 1.0]], [[1.0, 0.0], [1.0, 1.0]]])  # (u, v, s or t)
_NEAR = 0.93  # of the longer part. One cell then holds 1e-6, and its polynomials 1/R to 3e-3
_ALONG = 0.71  # the cosine past which two parts lie along each other
_SLOPE_STEPS = 256  # so coarse that a finite difference seldom crosses one
_WORST_ERROR = 0.03  # of a Gauss rule with a logarithm at its end
_TOWARD_END, _MOST_CUTS = 0.25, 60


class Segments(NamedTuple):
    start: np.ndarray  # (segment, xyz)
    step: np.ndarray
    radius: np.ndarray
    zone: np.ndarray
    scale: np.ndarray  # of the current


class Pairs(NamedTuple):
    """Of segments, the first in the upper zone, and which waves between them are wanted."""

    first: np.ndarray
    second: np.ndarray
    direct: np.ndarray
    ground: np.ndarray

    def take(self, index: np.ndarray) -> "Pairs":
        return Pairs(*(field[index] for field in self))


def all_waves(first: np.ndarray, second: np.ndarray, zone: np.ndarray, grounded: bool) -> Pairs:
    first, second = np.where(zone[first] > zone[second], (second, first), (first, second))
    direct = medium_of(zone[first]) == medium_of(zone[second])
    return Pairs(first, second, direct, np.full(len(first), grounded))


def _separations(segments: Segments, pairs: Pairs, strata: Strata) -> np.ndarray:
    """(pair, wave, 3, xyz): the step from s to t is [0] − s [1] + t [2], direct or by ground."""
    i, j, start, step = *pairs[:2], *segments[:2]
    direct = np.stack([start[j] - start[i], step[i], step[j]], axis=1)
    ground, region = direct.copy(), strata.region(segments.zone[i], segments.zone[j])
    a, b = region.up_a * (start[i, 2] - region.edge_a), region.up_b * (start[j, 2] - region.edge_b)
    ground[..., 2] = np.stack([-a - b, region.up_a * step[i, 2], -region.up_b * step[j, 2]], axis=1)
    return np.stack([direct, ground], axis=1)


def near_pairs(segments: Segments, group: np.ndarray, strata: Strata, across: bool) -> Pairs:
    """The waves that one cell cannot integrate, within each group or else `across` groups."""
    length, middle = np.linalg.norm(segments.step, axis=1), segments.start + segments.step / 2
    if not across:
        middle = middle + np.outer(group, [8 * (abs(middle).max() + length.max()), 0, 0])
    i, j = close_pairs(middle, (0.5 + _NEAR) * length + segments.radius)
    if across:
        i, j = (each[group[i] != group[j]] for each in (i, j))
    else:
        i, j = (np.append(each, np.arange(len(length))) for each in (i, j))
    pairs = all_waves(i, j, segments.zone, len(strata.edges) > 0)
    between, first, second = np.moveaxis(_separations(segments, pairs, strata), 2, 0)
    limit = _NEAR * np.maximum(length[i], length[j]) + 1e-3 * segments.radius[i]
    near = closest(0 * between, first, between, second)[0] < limit[:, None]
    pairs = pairs._replace(direct=pairs.direct & near[:, 0], ground=pairs.ground & near[:, 1])
    return pairs.take(pairs.direct | pairs.ground)


def _diagonal_cells(slope: np.ndarray) -> np.ndarray:
    """(pair, 3, u, v, s or t): the square, cut along t − slope · s through its corners."""
    slope = slope[:, None]
    offset = np.sort(np.concatenate([0 * slope, 0 * slope + 1, -slope, 1 - slope], axis=1), axis=1)
    s = np.clip(np.sort(np.stack([-offset / slope, (1 - offset) / slope], axis=-1), axis=-1), 0, 1)
    lines = np.stack([s, np.clip(offset[..., None] + slope[..., None] * s, 0, 1)], axis=-1)
    return np.stack([lines[:, :-1], lines[:, 1:]], axis=2)


def _area(cells: np.ndarray) -> np.ndarray:
    one, other = cells[:, 1, 1] - cells[:, 0, 0], cells[:, 1, 0] - cells[:, 0, 1]
    return abs(one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0]) / 2


def _first_cells(pairs: Pairs, direct: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    between, first, second = np.moveaxis(direct, 1, 0)
    lengths = np.linalg.norm(direct[:, 1:], axis=2)
    product = (first * second).sum(axis=1)
    along = abs(product) > _ALONG * lengths.prod(axis=1)
    along &= closest(0 * between, first, between, second)[0] < 0.23 * lengths.min(axis=1)
    alone = pairs.first == pairs.second
    slope = np.where(alone, 1, product / np.maximum(lengths[:, 1] ** 2, 1e-300))[along]
    # Side by side, the error would follow the cells as they move, which a derivative cannot see.
    fraction, exponent = np.frexp(slope)
    rounded = np.ldexp(np.round(fraction * _SLOPE_STEPS) / _SLOPE_STEPS, exponent)
    is_beside = foot(between, 0 * between, first)[1] > 1e-6 * lengths.min(axis=1)
    slope = np.where(is_beside[along], rounded, slope)
    cells, pair = _diagonal_cells(slope).reshape(-1, 2, 2, 2), np.flatnonzero(along).repeat(3)
    # A part with itself takes one side of the diagonal, and the transpose adds the other.
    kept = (_area(cells) > 1e-13) & ~(alone[pair] & (np.arange(len(pair)) % 3 > 0))
    plain = np.flatnonzero(~along)
    squares = SQUARE * np.where(alone[plain, None, None, None], [1, 0.5], 1)
    return np.append(pair[kept], plain), np.concatenate([cells[kept], squares])


def near_cells(
    segments: Segments, pairs: Pairs, strata: Strata, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """The pair of each cell, and its corners as (cell, u, v, s or t).

    Along a line from which the singularity is R₀ and R₁ away at the ends of a step D, Gauss's rule
    is wrong by ρ⁻²ⁿ, where ρ + 1/ρ = 2 (R₀ + R₁)/D. A cell's error is that times its share.
    """
    steps = _separations(segments, pairs, strata)
    pair, cells = _first_cells(pairs, steps[:, 0])
    # A wave that is not wanted takes the other's place.
    steps = np.where(pairs.direct[:, None, None, None], steps, steps[:, 1:])
    steps = np.where(pairs.ground[:, None, None, None], steps, steps[:, :1])
    steps = steps if np.any(pairs.direct & pairs.ground) else steps[:, :1]
    lengths = np.linalg.norm(steps[:, 0, 1:], axis=2)
    longer, radius = lengths.max(axis=1), segments.radius[pairs.first]
    lengths = np.where(lengths > 0, lengths, 0.1 * longer[:, None])
    # A small part holds little of the energy, so it may be less exact.
    allowed = tolerance * np.minimum(np.sqrt(longer * segments.scale[pairs.first]), 30 * longer)
    weight = lengths.prod(axis=1) / np.maximum(allowed, 1e-300)

    done = []
    for _ in range(_MOST_CUTS):
        # (xyz, u, v, wave, cell), on three lines each way.
        s, t = cells.transpose(3, 1, 2, 0)[:, None, :, :, None]
        between, first, second = steps[pair].transpose(2, 3, 1, 0)[:, :, None, None]
        at = between - s * first + t * second
        ends = np.stack([at, at.swapaxes(1, 2)], axis=1)
        ends = np.concatenate([ends, ends.mean(axis=3, keepdims=True)], axis=3)
        away = np.sqrt((ends * ends).sum(axis=0))  # (direction, end, line, wave, cell)
        extent = np.sqrt(((ends[:, :, 1] - ends[:, :, 0]) ** 2).sum(axis=0))
        slimness = (extent / (away.sum(axis=1) + 1e-9 * radius[pair])).max(axis=(1, 2))
        rate = slimness / (1 + np.sqrt(np.maximum(1 - slimness**2, 0)))
        typical = np.maximum(away[0].mean(axis=(0, 1)).min(axis=0), 2 * radius[pair])
        error = np.minimum(rate.max(axis=0) ** (2 * SHAPES), _WORST_ERROR)
        fine = error * weight[pair] * _area(cells) <= typical
        done.append((pair[fine], cells[fine]))
        if fine.all():
            break
        # Where both ways touch the singularity, the longer is cut.
        longest = extent.max(axis=(1, 2))
        in_v = np.where(
            rate.min(axis=0) > 0.7, longest[1] > 1.01 * longest[0], rate[1] > 1.01 * rate[0]
        )
        nearest = away.min(axis=(2, 3))
        low, high = np.where(in_v, nearest[1], nearest[0])
        reach = 0.13 * np.where(in_v, longest[1], longest[0])
        share = 0.5 + (0.5 - _TOWARD_END) * ((high < reach) * 1.0 - (low < reach))
        cells = np.where(in_v[:, None, None, None], cells.swapaxes(1, 2), cells)[~fine]
        cut = cells[:, 0] + share[~fine, None, None] * (cells[:, 1] - cells[:, 0])
        cells = np.concatenate([np.stack([cells[:, 0], cut], 1), np.stack([cut, cells[:, 1]], 1)])
        pair = np.tile(pair[~fine], 2)
    else:
        done.append((pair, cells))
    pair, cells = map(np.concatenate, zip(*done, strict=True))
    return pair, cells
