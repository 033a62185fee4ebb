"""Wires outside the thin-wire model, or nearly joined. NEC takes them, so they get a notice."""

from collections.abc import Iterable, Iterator

import numpy as np

from hedjax.io.nec.structure.conductor import Conductor
from hedjax.io.nec.structure.pieces import Piece
from hedjax.io.nec.syntax import Notices
from hedjax.numerics.neighbours import close_between
from hedjax.wires.rods import TOUCHING, Rods
from hedjax.wires.spacing import closest

_GRAZING = 16.0  # radii of length that a wire may run in the surface, as it passes through
_RODS_AT_ONCE = 64
_MAX_PAIRS = 1 << 21  # seconds of work; the search ends there, as for a star of 2000 wires


def _rods(pieces: list[Piece], conductors: list[Conductor]) -> tuple[Rods, np.ndarray]:
    """The straight parts of all the pieces, and the conductor of each."""
    owner = np.repeat([p.conductor for p in pieces], [len(p.joints) - 1 for p in pieces])
    start = np.vstack([piece.points[:-1] for piece in pieces])
    step = np.vstack([piece.points[1:] for piece in pieces]) - start
    radius = np.array([each.radius for each in conductors], float)[owner]
    joints = np.array([p.joints[i : i + 2] for p in pieces for i in range(len(p.joints) - 1)])
    return Rods(start, step, radius, joints), owner


def _near_pairs(rods: Rods) -> Iterator[tuple[np.ndarray, np.ndarray]]:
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


def note_clearance(
    pieces: list[Piece], conductors: list[Conductor], has_ground: bool, notices: Notices
) -> None:
    """Tell of what no finer mesh would show."""
    rods, owner = _rods(pieces, conductors)

    def note(message: str, at_fault: np.ndarray, places: Iterable = ()) -> None:
        if at_fault.any():
            cards = (conductors[each].card for each in np.unique(owner[at_fault]))
            notices.add(message, *cards, places=places)

    knots, (clashing, landing, missing) = rods.knots(), np.zeros((3, len(owner)), bool)
    crossings, tees = list[np.ndarray](), list[np.ndarray]()
    for pairs in _near_pairs(rods):
        found = rods.clashes(*pairs, knots)
        at_fault = (found.overlap | found.cross | found.acute) & ~found.tee
        clashing[found.first[at_fault]] = clashing[found.second[at_fault]] = True
        landing[found.first[found.tee]] = landing[found.second[found.tee]] = True
        crossings.extend(found.place[at_fault])
        tees.extend(found.place[found.tee])
    note(
        "a wire ends on the side of another, between the ends of its segments, so as in NEC they "
        "are not joined, and the result may be far off; split that wire there to join them",
        landing,
        tees,
    )
    note(
        "wires cut into each other away from a joint, which the thin-wire model does not "
        "describe, so the result may be far off; join them or move them apart",
        clashing,
        crossings,
    )
    i, j = rods.near_misses()[:2]
    missing[i] = missing[j] = True
    at, told = (
        closest(rods.start[i], rods.step[i], rods.start[j], rods.step[j])[1],
        clashing | landing,
    )
    note(
        "a wire ends within a few radii of another, and they are not joined, as in NEC; give "
        "them the same point if they should be",
        missing & ~told,
        (rods.start[i] + at[:, None] * rods.step[i])[~(told[i] & told[j])],
    )
    height = np.maximum(abs(rods.start[:, 2]), abs(rods.start[:, 2] + rods.step[:, 2]))
    grazes = (height > 0) & (height < TOUCHING * rods.radius)
    note(
        "the ground's surface cuts into the side of a wire, which the thin-wire model does not "
        "describe, so the result may be far off; raise its axis to its radius, where it rests on "
        "the ground, or put it at 0",
        grazes & (rods.length > _GRAZING * rods.radius) & has_ground,
    )
