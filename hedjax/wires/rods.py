"""Straight pieces of wire that cut into each other or nearly meet. On the host."""

from typing import NamedTuple

import numpy as np

from hedjax.numerics.neighbours import close_pairs, components
from hedjax.wires.spacing import closest

# Any two wires overlap at their joint. That counts once it goes on for this share of one of them,
# and for this many times the sum of their radii, which takes an angle under 15°.
_LONG_SHARE, _LONG_RADII = 0.2, 4.0
# Ends nearly meet within this many radii, or this share of the shorter piece, which is NEC's rule.
_NEARLY_RADII, _NEARLY_SHARE = 4.0, 1e-3
TOUCHING = 0.999  # so that rounding does not decide for a wire that is just at a limit


class Clashes(NamedTuple):
    """The pairs of rods that touch. At a proper joint they neither overlap nor cross."""

    first: np.ndarray
    second: np.ndarray
    place: np.ndarray  # (pair, xyz)
    overlap: np.ndarray
    cross: np.ndarray
    acute: np.ndarray  # joined, at so small an angle that they part only after a long way


class Rods(NamedTuple):
    start: np.ndarray  # (rod, xyz)
    step: np.ndarray  # (rod, xyz)
    radius: np.ndarray
    joints: np.ndarray  # (rod, 2): ends that are joined have one number

    @property
    def length(self) -> np.ndarray:
        return np.linalg.norm(self.step, axis=1)

    @property
    def tips(self) -> np.ndarray:
        """(rod, 2): whether an end is joined to nothing."""
        return np.bincount(self.joints.ravel())[self.joints] == 1

    def knots(self) -> np.ndarray:
        """Like `joints`, but those that are only a few radii apart along a wire count as one."""
        thickest = np.zeros(self.joints.max() + 1)
        np.maximum.at(thickest, self.joints, self.radius[:, None])
        is_short = self.length < 2 * thickest[self.joints].sum(axis=1)
        return components(len(thickest), *self.joints[is_short].T)[self.joints]

    def _is_inside(self, i: np.ndarray, j: np.ndarray, at: np.ndarray) -> np.ndarray:
        """Whether rod i is in rod j at each of the fractions `at`, (place, pair)."""
        points = self.start[i] + at[..., None] * self.step[i]
        away = closest(self.start[j], self.step[j], points, 0 * points)[0]
        return away < TOUCHING * (self.radius[i] + self.radius[j])

    def _lies_in(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Whether all of rod i is in rod j, and is more than a part of their joint."""
        is_long = self.length[i] > 2 * (self.radius[i] + self.radius[j])
        return self._is_inside(i, j, np.array([[0], [1]])).all(axis=0) & is_long

    def _runs_inside(self, i: np.ndarray, j: np.ndarray, at: np.ndarray) -> np.ndarray:
        """Whether rod i stays in rod j for long, on either side of the fraction `at` of it."""
        touching = self.radius[i] + self.radius[j]
        share = np.maximum(_LONG_SHARE, _LONG_RADII * touching / self.length[i])
        probe = at + np.array([[-1], [1]]) * share
        return (self._is_inside(i, j, probe) & (probe >= 0) & (probe <= 1)).any(axis=0)

    def clashes(self, i: np.ndarray, j: np.ndarray, knots: np.ndarray) -> Clashes:
        """Among the given pairs."""
        start, step, radius, joints = self
        distance, s, t = closest(start[i], step[i], start[j], step[j])
        touch = distance < TOUCHING * (radius[i] + radius[j])
        i, j, s, t = i[touch], j[touch], s[touch], t[touch]
        is_twice = (np.sort(joints[i]) == np.sort(joints[j])).all(axis=1)
        is_long = self._runs_inside(i, j, s) | self._runs_inside(j, i, t)
        is_joined = (knots[i, :, None] == knots[j, None]).any(axis=(1, 2))
        overlap = is_twice | self._lies_in(i, j) | self._lies_in(j, i) | (is_long & ~is_joined)
        # Tubes end flat, so a tip may face another end across less than their radii.
        pair, at = np.stack([i, j]), np.stack([s, t])
        at_ends = np.minimum(at, 1 - at) * self.length[pair] <= radius[i] + radius[j]
        is_end_to_end = at_ends.all(axis=0) & self.tips[pair, at.round().astype(int)].any(axis=0)
        place = start[i] + s[:, None] * step[i]
        return Clashes(i, j, place, overlap, ~(is_joined | is_end_to_end), is_long & is_joined)

    def ends(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each of `joints`, flat: its place, whether it is a tip, and what is near for it."""
        places = np.stack([self.start, self.start + self.step], axis=1).reshape(-1, 3)
        reach = np.maximum(_NEARLY_RADII * self.radius, _NEARLY_SHARE * self.length)
        return places, self.tips.ravel(), reach.repeat(2)

    def near_misses(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Two rods for each tip that nearly meets another end, and the distance between those."""
        (places, is_tip, reach), joints = self.ends(), self.joints.ravel()
        one_each = np.unique(joints, return_index=True)[1]
        i, j = (one_each[x] for x in close_pairs(places[one_each], reach[one_each] / 2))
        apart, length = np.linalg.norm(places[i] - places[j], axis=1), self.length
        near = (is_tip[i] | is_tip[j]) & (apart < np.minimum(length[i // 2], length[j // 2]) / 2)
        return i[near] // 2, j[near] // 2, apart[near]
