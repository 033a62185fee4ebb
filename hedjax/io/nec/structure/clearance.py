"""Wires that cut into each other or graze the ground. NEC takes them, and `Antenna` would not."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hedjax.io.nec.structure.conductors import Conductor
from hedjax.io.nec.structure.pieces import Piece
from hedjax.io.nec.syntax import Notices
from hedjax.numerics.neighbours import close_between, components
from hedjax.wires.spacing import closest

# Any two wires overlap at their joint. That counts once it goes on for this share of one of them,
# and for this many times the sum of their radii, which takes an angle under 15°.
_LONG_SHARE, _LONG_RADII = 0.2, 4.0
_LEAST_HEIGHT, _GRAZING = 2.0, 16.0  # radii from the surface, and radii of length run under that
_SLACK = 0.999  # so that rounding does not decide for a wire that is just at a limit
_RODS_AT_ONCE = 64
_MAX_PAIRS = 1 << 21  # seconds of work; the search ends there, as for a star of 2000 wires


class _Rods(NamedTuple):
    """The straight parts of all the pieces."""

    conductor: np.ndarray
    start: np.ndarray  # (rods, 3)
    step: np.ndarray  # (rods, 3)
    length: np.ndarray
    radius: np.ndarray
    joints: np.ndarray  # (rods, 2)


def _rods(pieces: list[Piece], conductors: list[Conductor]) -> _Rods:
    owner = np.repeat([p.conductor for p in pieces], [len(p.joints) - 1 for p in pieces])
    start = np.vstack([piece.points[:-1] for piece in pieces])
    step = np.vstack([piece.points[1:] for piece in pieces]) - start
    radius = np.array([each.radius for each in conductors], float)[owner]
    joints = np.array([p.joints[i : i + 2] for p in pieces for i in range(len(p.joints) - 1)])
    return _Rods(owner, start, step, np.linalg.norm(step, axis=1), radius, joints)


def _knots(rods: _Rods) -> np.ndarray:
    """(rods, 2): a label for each end. Joints only a few radii apart along a wire share one."""
    thickest = np.zeros(rods.joints.max() + 1)
    np.maximum.at(thickest, rods.joints, rods.radius[:, None])
    is_short = rods.length < 2 * thickest[rods.joints].sum(axis=1)
    return components(len(thickest), *rods.joints[is_short].T)[rods.joints]


def _near_pairs(rods: _Rods) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    middle, reach = rods.start + rods.step / 2, rods.length / 2 + rods.radius
    low, high, count = middle - reach[:, None], middle + reach[:, None], 0
    for first in range(0, len(middle), _RODS_AT_ONCE):
        rows = slice(first, first + _RODS_AT_ONCE)
        in_box = (low[first:] <= high[rows].max(axis=0)) & (high[first:] >= low[rows].min(axis=0))
        others = first + np.flatnonzero(in_box.all(axis=1))
        i, j = close_between(middle[rows], reach[rows], middle[others], reach[others])
        i, j = first + i, others[j]
        yield i[i < j], j[i < j]
        if (count := count + len(i)) > _MAX_PAIRS:
            return


def _runs_inside(rods: _Rods, i: np.ndarray, j: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Whether rod i stays in rod j for long, on either side of the fraction `at` of it."""
    touching = rods.radius[i] + rods.radius[j]
    share = np.maximum(_LONG_SHARE, _LONG_RADII * touching / rods.length[i])
    probe = at + np.array([[-1], [1]]) * share
    points = rods.start[i] + probe[..., None] * rods.step[i]
    away = closest(rods.start[j], rods.step[j], points, 0 * points)[0]
    return ((away < _SLACK * touching) & (probe >= 0) & (probe <= 1)).any(axis=0)


def _clashing(rods: _Rods) -> set[int]:
    """The conductors that cut into another, or into themselves, away from a joint."""
    knots, found = _knots(rods), set[int]()
    for i, j in _near_pairs(rods):
        distance, s, t = closest(rods.start[i], rods.step[i], rods.start[j], rods.step[j])
        touch = distance < _SLACK * (rods.radius[i] + rods.radius[j])
        if not touch.any():
            continue
        i, j, s, t = i[touch], j[touch], s[touch], t[touch]
        is_joined = (knots[i, :, None] == knots[j, None]).any(axis=(1, 2))
        # Tubes end flat, so two ends may face each other across less than their radii.
        is_end_to_end = (np.minimum(s, 1 - s) < 1e-9) & (np.minimum(t, 1 - t) < 1e-9)
        clash = ~(is_joined | is_end_to_end) | _runs_inside(rods, i, j, s)
        clash |= _runs_inside(rods, j, i, t)
        found.update(rods.conductor[np.append(i[clash], j[clash])].tolist())
    return found


def note_clearance(
    pieces: list[Piece], conductors: list[Conductor], has_ground: bool, notices: Notices
) -> None:
    """Tell where the wires are outside the thin-wire model, which no finer mesh would show."""
    rods = _rods(pieces, conductors)
    if clashing := _clashing(rods):
        notices.add(
            "wires cut into each other away from a joint, which the thin-wire model does not "
            "describe, so the result may be far off; join them or move them apart",
            *(conductors[number].card for number in clashing),
        )
    height = np.maximum(abs(rods.start[:, 2]), abs(rods.start[:, 2] + rods.step[:, 2]))
    grazes = (height > 0) & (height < _SLACK * _LEAST_HEIGHT * rods.radius)
    grazes &= rods.length > _GRAZING * rods.radius
    if has_ground and grazes.any():
        notices.add(
            "a wire runs within two radii of the ground's surface, which the thin-wire model does "
            "not describe, so the result may be far off; move it away",
            *(conductors[number].card for number in rods.conductor[grazes]),
        )
