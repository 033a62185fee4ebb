"""The host lists the straights that run close beside each other, or beside their images.

Within a copy those are segments, and between copies they are placed panels.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.neighbours import close_pairs
from hedjax.numerics.stacking import concatenated, taken
from hedjax.wires.beside import ANGLES, CLOSE, REACH, Beside, Neighbour, interface_of, length_of
from hedjax.wires.mesh.grading import ranges
from hedjax.wires.mesh.levels import Levels, Straights
from hedjax.wires.mesh.quadrature import Design

# A plan also lists what comes within these of crowding: a factor on the distances, an angle in
# radians, and a share of the host's length past each of its ends.
_FARTHER, _WIDER, _LONGER = 1.5, 0.15, 0.5
_ON_INTERFACE = 1e-3  # radii

Flags = Bool[np.ndarray, " item"]
Numbers = Int[np.ndarray, " item"]


class Couples(NamedTuple):
    """Each host has one neighbour."""

    host: Int[AnyArray, " item"]
    other: Neighbour
    used: Bool[AnyArray, " item"]  # false for what only pads the list


class Triples(NamedTuple):
    """Each host has two neighbours beside one stretch of it, which may be the same one twice."""

    host: Int[AnyArray, " item"]
    first: Neighbour
    second: Neighbour
    used: Bool[AnyArray, " item"]


def _couples(host: Int[np.ndarray, " n"], other: Int[np.ndarray, " n"], mirrored: bool) -> Couples:
    return Couples(host, Neighbour(other, np.full(len(host), mirrored)), np.ones(len(host), bool))


def is_half_sunk(straights: Straights, interface: Float[AnyArray, " straight"]) -> Flags:
    """Say which straights lie in the plane of their interface. They are their own images."""
    xp, height = namespace(straights, interface), straights.start[:, 2] - interface
    farthest = xp.maximum(abs(height), abs(height + straights.step[:, 2]))
    return farthest < _ON_INTERFACE * straights.radius


def _pieces(levels: Levels) -> tuple[Int[np.ndarray, " straight"], Int[np.ndarray, " straight"]]:
    """Return the copy of each straight, and a number that those of one piece of it share."""
    copy, piece = levels.on_all(levels.segments.copy), levels.on_all(levels.segments.piece)
    copy[levels.slices[2]] = levels.copy
    return copy, copy * (piece.max() + 1) + piece


def _candidates(levels: Levels, design: Design, i: Numbers, j: Numbers) -> Couples:
    """Return each way in which the straights i and j might crowd, with each pair given once."""
    straights, piece = design.straights, _pieces(levels)[1]
    is_wire = ~levels.on_all(levels.segments.earthed)
    i, j = (each[is_wire[i] & is_wire[j]] for each in (i, j))
    host, other = np.concatenate([i, j[i != j]]), np.concatenate([j, i[i != j]])
    direct = taken(_couples(host, other, False), piece[host] != piece[other])
    if not len(design.strata.edges):
        return direct
    has_image = ~is_half_sunk(straights, interface_of(design.strata, straights.zone))
    in_one_zone = straights.zone[host] == straights.zone[other]
    mirrored = _couples(host, other, True)
    return concatenated(direct, taken(mirrored, in_one_zone & has_image[host] & has_image[other]))


def _stretches(design: Design, couples: Couples, longer: float) -> tuple[Beside, AnyArray]:
    """Return each neighbour, and the stretch of its host, made `longer`, that it is beside."""
    beside = Beside.of(design.straights, design.strata, couples.host, couples.other)
    whole = length_of(design.straights.step)[couples.host, None] * np.array([-longer, 1 + longer])
    return beside, beside.shared(whole)


def _are_within(
    design: Design, couples: Couples, reach: float, wider: float, longer: float
) -> Flags:
    """Say which neighbours run beside their hosts, somewhere within `reach` sums of radii."""
    beside, stretch = _stretches(design, couples, longer)
    first, last = np.moveaxis(beside.at(stretch)[1], 1, 0)
    step = last - first
    nearest = np.clip(-(first * step).sum(axis=1) / length_of(step) ** 2, 0, 1)
    least = length_of(first + nearest[:, None] * step) / beside.touching
    most = np.maximum(length_of(first), length_of(last)) / beside.touching
    is_beside = stretch[:, 1] - stretch[:, 0] > 1e-6 * beside.rounding
    is_aligned = abs(beside.cosine) > math.cos(ANGLES[1] + wider)
    return is_beside & is_aligned & (least < reach) & (most > 1 / REACH[1])


def strengths(design: Design, couples: Couples) -> Float[AnyArray, " item"]:
    """Return about what each neighbour takes from the potential of its host, in units of 1/2πε."""
    beside, stretch = _stretches(design, couples, 0)
    places = stretch[:, :1] + (stretch[:, 1:] - stretch[:, :1]) * np.linspace(0, 1, 3)
    apart = beside.gap(beside.at(places)[1]).apart.min(axis=1)
    share = (stretch[:, 1] - stretch[:, 0]) / length_of(design.straights.step)[couples.host]
    return share * beside.alignment * (apart < REACH[1]) / (2 * apart) ** 2


def _nearby(levels: Levels, designs: Sequence[Design], level: slice, reach: float) -> Couples:
    """List the couples of one level that are near enough to be tried. Segments stay in a copy."""
    copy, found = _pieces(levels)[0][level], []
    for design in designs:
        start, step, radius, zone = design.straights.take(level)
        middle, length = start + step / 2, length_of(step)
        if level.start == 0:
            middle = middle + np.outer(copy, [8 * (abs(middle).max() + length.max()), 0, 0])
        found.append(np.stack(close_pairs(middle, length / 2 + reach * radius)))
        height = abs(middle[:, 2] - interface_of(design.strata, zone)) - abs(step[:, 2]) / 2
        found.append(np.tile(np.flatnonzero(height < reach * radius), (2, 1)))
    i, j = np.concatenate(found, axis=1)
    i, j = np.divmod(np.unique(i * len(copy) + j), len(copy))
    is_kept = (copy[i] == copy[j]) | (level.start > 0)
    return _candidates(levels, designs[0], level.start + i[is_kept], level.start + j[is_kept])


def _crowded(levels: Levels, designs: Sequence[Design], is_planned: bool) -> Couples:
    """List the couples that crowd in any of the `designs`, in the order of their hosts."""
    (copy, piece), (segments, _, placed) = _pieces(levels), levels.slices
    reach, wider = REACH[1] * (_FARTHER if is_planned else 1), _WIDER * is_planned
    couples = _nearby(levels, designs, segments, reach)
    if levels.copy[-1] > 0:
        between = _nearby(levels, designs, placed, reach)
        is_foreign = copy[between.host] != copy[between.other.straight]
        couples = concatenated(
            couples, taken(between, np.isin(between.host, between.host[is_foreign]))
        )
    if not len(couples.host):
        return couples

    def within(longer: float) -> Flags:
        return np.any([_are_within(x, couples, reach, wider, longer) for x in designs], axis=0)

    is_crowded = within(0)
    if is_planned:  # The wires may slide along each other, but only those that crowd at all.
        both = couples.host * (piece.max() + 1) + piece[couples.other.straight]
        both = 2 * both + couples.other.mirrored
        is_crowded = within(_LONGER) & np.isin(both, both[is_crowded])
    couples = taken(couples, is_crowded)
    order = np.lexsort((couples.other.straight, couples.other.mirrored, couples.host))
    return taken(couples, order)


class Neighbours(NamedTuple):
    """The leading term of crowding is summed over the `triples`, and the rest over the `close`.

    A close couple with an image is always that of a straight with its own.
    """

    triples: Triples
    close: Couples

    @classmethod
    def of(cls, levels: Levels, designs: Sequence[Design], is_planned: bool) -> "Neighbours":
        """List them for one design, or for a plan so that the couples alone need to be checked."""
        couples, (copy, piece) = _crowded(levels, designs, is_planned), _pieces(levels)
        host, (other, mirrored), _ = couples
        is_foreign = copy[host] != copy[other]
        is_new = (host < levels.slices[0].stop) | is_foreign  # else the copy's own matrix has it
        first, offset = ranges(np.searchsorted(host, host, "right") - np.arange(len(host)))
        second = first + offset
        # Two parts of one piece are never beside the same place.
        are_apart = (piece[other[first]] != piece[other[second]]) | (offset == 0)
        is_triple = are_apart | (mirrored[first] != mirrored[second])
        is_triple &= is_new[first] | is_new[second]
        is_close = is_new & (~mirrored | (other == host))
        if len(host) and not is_planned:
            beside, stretch = _stretches(designs[0], couples, 0)
            (low, high), slack = stretch.T, beside.rounding[first]
            is_triple &= (low[first] < high[second] + slack) & (low[second] < high[first] + slack)
            is_close &= _are_within(designs[0], couples, CLOSE[1], 0, 0)
        one, two = taken(couples, first[is_triple]), taken(couples, second[is_triple])
        triples = Triples(one.host, one.other, two.other, one.used)
        return cls(triples, taken(couples, is_close))

    def renumbered(self, shifts: Int[np.ndarray, " straight"]) -> "Neighbours":
        """Add its one of `shifts` to the number of each straight."""
        return jax.tree.map(lambda x: x if x.dtype == bool else x + shifts[x], self)


def unlisted(
    neighbours: Neighbours, levels: Levels, designs: Sequence[Design], i: Numbers, j: Numbers
) -> Couples:
    """Return the couples among the pairs i and j that a plan must see to stay uncrowded.

    A far pair of panels within a copy stands for its segments. If it crowds in one of the
    `designs` then those are listed, and if not it must not begin to.
    """

    def keys(host: Numbers, other: Neighbour) -> Numbers:
        return (host.astype(np.int64) << 32) + 2 * other.straight + other.mirrored

    pairs = np.unique(np.stack([np.minimum(i, j), np.maximum(i, j)]), axis=1)
    couples, (_, panels, _) = _candidates(levels, designs[0], *pairs), levels.slices
    is_listed = np.isin(keys(*couples[:2]), keys(*neighbours.triples[:2]))
    is_panel = (couples.host >= panels.start) & (couples.host < panels.stop)
    for design in designs:
        is_listed |= is_panel & _are_within(design, couples, _FARTHER * REACH[1], _WIDER, 0)
    return taken(couples, ~is_listed)
