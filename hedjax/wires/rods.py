"""The host finds straight pieces of wire that cut into each other or nearly meet.

A rod is such a piece, taken as a cylinder with flat ends.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from hedjax.numerics.blocks import spans
from hedjax.numerics.groups import by_group
from hedjax.numerics.neighbours import close_between, close_pairs, components
from hedjax.wires.spacing import closest, foot

# Any two wires overlap at their joint. That counts once it goes on for this share of one of them,
# and for this many times the sum of their radii, which takes an angle under 15°.
_LONG_SHARE, _LONG_RADII = 0.2, 4.0
# Ends nearly meet within this many radii, or this share of the shorter piece, which is NEC's rule.
_NEARLY_RADII, _NEARLY_SHARE = 4.0, 1e-3
_JOINT_RADII = 2  # sums of two radii, within which a short rod is only a part of a joint
# A tip heads for a rod's side if the cosine between the two ways is over this. Otherwise it only
# lies beside that rod, as in a two-wire line.
_HEADING = 0.25
_PARALLEL = 1 - 1e-6  # the cosine past which two tips side by side are the open end of a line
_TIPS_AT_ONCE = 256
TOUCHING = 0.999  # so that rounding does not decide for a wire that is just at a limit

Indices = Int[np.ndarray, " pair"]  # one rod of each pair
Flags = Bool[np.ndarray, " pair"]


class Clashes(NamedTuple):
    """These pairs of rods touch. At a proper joint they neither overlap nor cross."""

    first: Indices
    second: Indices
    place: Float[np.ndarray, "pair xyz"]
    overlap: Flags
    cross: Flags
    acute: Flags  # joined, at so small an angle that they part only after a long way
    tee: Flags  # they cross where the first has a tip, which is on the side of the second


class Ends(NamedTuple):
    """Rod n starts at end 2n, and stops at end 2n + 1."""

    place: Float[np.ndarray, "end xyz"]
    is_tip: Bool[np.ndarray, " end"]
    reach: Float[np.ndarray, " end"]  # within which it nearly meets something


class Rods(NamedTuple):
    start: Float[np.ndarray, "rod xyz"]
    step: Float[np.ndarray, "rod xyz"]
    radius: Float[np.ndarray, " rod"]
    joints: Int[np.ndarray, "rod 2"]  # ends that are joined have one number

    @property
    def length(self) -> Float[np.ndarray, " rod"]:
        return np.linalg.norm(self.step, axis=1)

    @property
    def tips(self) -> Bool[np.ndarray, "rod 2"]:
        """An end is a tip if it is joined to nothing."""
        return np.bincount(self.joints.ravel())[self.joints] == 1

    def knots(self) -> Int[np.ndarray, "rod 2"]:
        """Return the `joints`, with one number for those that are a few radii apart on a wire."""
        count = self.joints.max() + 1
        thickest = by_group("max", self.radius.repeat(2), self.joints.ravel(), count)
        is_short = self.length < _JOINT_RADII * thickest[self.joints].sum(axis=1)
        return components(count, *self.joints[is_short].T)[self.joints]

    def _is_inside(
        self, i: Indices, j: Indices, at: Float[np.ndarray, "place #pair"]
    ) -> Bool[np.ndarray, "place pair"]:
        """Say whether rod i is in rod j at each of the fractions `at` of it."""
        points = self.start[i] + at[..., None] * self.step[i]
        away = closest(self.start[j], self.step[j], points, 0 * points)[0]
        return away < TOUCHING * (self.radius[i] + self.radius[j])

    def _lies_in(self, i: Indices, j: Indices) -> Flags:
        """Say whether all of rod i is in rod j, and is more than a part of their joint."""
        is_long = self.length[i] > _JOINT_RADII * (self.radius[i] + self.radius[j])
        return self._is_inside(i, j, np.array([[0], [1]])).all(axis=0) & is_long

    def _runs_inside(self, i: Indices, j: Indices, at: Float[np.ndarray, " pair"]) -> Flags:
        """Say whether rod i stays in rod j for long, on either side of the fraction `at` of it."""
        touching = self.radius[i] + self.radius[j]
        share = np.maximum(_LONG_SHARE, _LONG_RADII * touching / self.length[i])
        probe = at + np.array([[-1], [1]]) * share
        return (self._is_inside(i, j, probe) & (probe >= 0) & (probe <= 1)).any(axis=0)

    def clashes(self, i: Indices, j: Indices, knots: Int[np.ndarray, "rod 2"]) -> Clashes:
        """Find which of the pairs of rods i and j touch, and how."""
        start, step, radius, joints = self
        distance, s, t = closest(start[i], step[i], start[j], step[j])
        touch = distance < TOUCHING * (radius[i] + radius[j])
        i, j, s, t = i[touch], j[touch], s[touch], t[touch]
        is_twice = (np.sort(joints[i]) == np.sort(joints[j])).all(axis=1)
        is_long = self._runs_inside(i, j, s) | self._runs_inside(j, i, t)
        is_joined = are_tied(knots[i], knots[j])
        overlap = is_twice | self._lies_in(i, j) | self._lies_in(j, i) | (is_long & ~is_joined)
        # Rods end flat, so a tip may face another end across less than their radii.
        pair, at = np.stack([i, j]), np.stack([s, t])
        at_ends = np.minimum(at, 1 - at) * self.length[pair] <= radius[i] + radius[j]
        is_tip = at_ends & self.tips[pair, at.round().astype(int)]
        cross = ~(is_joined | (at_ends.all(axis=0) & is_tip.any(axis=0)))
        tee = cross & ~overlap & is_tip.any(axis=0)
        swap = tee & is_tip[1]
        i, j = np.where(swap, pair[::-1], pair)
        # The place of a tee is on the axis of the rod that lacks a point there.
        along, on = np.where(tee & ~swap, t, s), np.where(tee, j, i)
        place = start[on] + np.reshape(along, (-1, 1)) * step[on]
        return Clashes(i, j, place, overlap, cross, is_long & is_joined, tee)

    def ends(self) -> Ends:
        places = np.stack([self.start, self.start + self.step], axis=1).reshape(-1, 3)
        reach = np.maximum(_NEARLY_RADII * self.radius, _NEARLY_SHARE * self.length)
        return Ends(places, self.tips.ravel(), reach.repeat(2))

    def near_misses(self) -> tuple[Indices, Indices, Float[np.ndarray, " pair"]]:
        """Return the two rods of each tip that nearly meets an end or a side, and the metres."""
        places, is_tip, reach = self.ends()
        one_each = np.unique(self.joints, return_index=True)[1]  # an end for each joint
        i, j = (one_each[x] for x in close_pairs(places[one_each], reach[one_each] / 2))
        apart = np.linalg.norm(places[i] - places[j], axis=1)
        shorter = np.minimum(self.length[i // 2], self.length[j // 2])
        outward = places - places.reshape(-1, 2, 3)[:, ::-1].reshape(-1, 3)
        outward /= self.length.repeat(2)[:, None]
        is_line = is_tip[i] & is_tip[j] & ((outward[i] * outward[j]).sum(axis=1) > _PARALLEL)
        near = (is_tip[i] | is_tip[j]) & (apart < shorter / 2) & ~is_line
        found = [(i[near] // 2, j[near] // 2, apart[near])]
        others = np.setdiff1d(np.flatnonzero(is_tip), [i[near], j[near]])
        for tips in spans(len(others), _TIPS_AT_ONCE):
            found.append(self._short_of_sides(others[tips]))
        first, second, metres = map(np.concatenate, zip(*found, strict=True))
        return first, second, metres

    def _short_of_sides(
        self, tips: Int[np.ndarray, " tip"]
    ) -> tuple[Indices, Indices, Float[np.ndarray, " pair"]]:
        """Return the `near_misses` of these ends with the axes of the rods that they head for."""
        (places, _, reach), length = self.ends(), self.length
        middles, around = self.start + self.step / 2, (length + reach[::2]) / 2
        tip, j = close_between(places[tips], reach[tips] / 2, middles, around)
        end = tips[tip]
        i, place = end // 2, places[end]
        fraction, apart = foot(place, self.start[j], self.step[j])
        toward = self.start[j] + fraction[:, None] * self.step[j] - place
        outward = (place - middles[i]) / (length[i, None] / 2)
        near = (apart <= (reach[end] + reach[2 * j]) / 2) & (apart < length[i] / 2)
        near &= (fraction > 0) & (fraction < 1) & ~are_tied(self.joints[i], self.joints[j])
        near &= (toward * outward).sum(axis=1) > _HEADING * apart
        return i[near], j[near], apart[near]


def are_tied(first: Int[np.ndarray, "pair 2"], second: Int[np.ndarray, "pair 2"]) -> Flags:
    """Say whether two straight lengths share an end, given the numbers of their ends."""
    return (first[:, :, None] == second[:, None]).any(axis=(1, 2))
