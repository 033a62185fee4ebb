"""The places where the charge on a wire is not smooth, and how finely each must be met."""

from typing import NamedTuple

import numpy as np

from hedjax.numerics.neighbours import close_pairs
from hedjax.sommerfeld.potentials import medium_of
from hedjax.wires.mesh.spans import Spans
from hedjax.wires.spacing import closest

# Fitted; `experiments/wire_accuracy.py` checks them. The smallest element at each feature, as a
# share of the scale of the current, or at the edge of a gap as a share of its width.
_TIP, _INTERFACE, _JUNCTION, _GAP = 2.3e-4, 1.1e-3, 0.031, 0.53
_BESIDE_PIECE = 2.3  # the same at a junction, as a multiple of its shortest piece
# The junctions of a grid shield each other, and its sides need no cutting until refine is 4. They
# are under the first share of the scale, and the second is the size as a multiple of them.
_GRID_SIDE, _IN_GRID = 0.53, 29.0
_RIGHT_ANGLE_STEP = 0.5  # in the logarithm of the radius, which disturbs as much as a right angle
_PARALLEL = 0.999  # the cosine past which two wires have no one place of closest approach


class Features(NamedTuple):
    span: np.ndarray  # that each lies on
    fraction: np.ndarray
    size: np.ndarray  # of the smallest element there, in metres

    def places(self, start: np.ndarray, step: np.ndarray) -> np.ndarray:
        return start[self.span] + self.fraction[:, None] * step[self.span]


class Encounters(NamedTuple):
    """Pairs of spans that share no node and are near each other."""

    first: np.ndarray
    second: np.ndarray
    distance: np.ndarray
    fractions: np.ndarray  # (pair, 2), where they are closest
    cosine: np.ndarray


def encounters(spans: Spans, start: np.ndarray, step: np.ndarray, margin: np.ndarray) -> Encounters:
    """Those within about their lengths and `margin`, for spans placed at `start` and `step`."""
    length = spans.length
    i, j = close_pairs(start + step / 2, 0.75 * length + margin)
    apart = (spans.nodes[i, :, None] != spans.nodes[j, None]).all(axis=(1, 2))
    apart &= ~spans.earthed[i] & ~spans.earthed[j]
    i, j = i[apart], j[apart]
    distance, s, t = closest(start[i], step[i], start[j], step[j])
    cosine = (step[i] * step[j]).sum(axis=1) / (length[i] * length[j])
    return Encounters(i, j, distance, np.stack([s, t], axis=1), cosine)


def find_features(spans: Spans, radii: np.ndarray, scale: np.ndarray, near: Encounters) -> Features:
    """`radii` has those of the metal and the jacket of each span on its last axis."""
    order = np.argsort(spans.nodes.ravel(), kind="stable")
    span, end = np.divmod(order, 2)
    first = np.flatnonzero(np.diff(spans.nodes.ravel()[order], prepend=-1))
    members = np.diff(first, append=len(order))

    def spread(values: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(values[span], first) - np.minimum.reduceat(values[span], first)

    outward = (spans.step / np.maximum(spans.length, 1e-300)[:, None])[span] * (1 - 2 * end)[
        :, None
    ]
    bend = (np.add.reduceat(outward, first) ** 2).sum(axis=1) / 2  # 1 − cos of the turn
    steps = (spread(np.log(radii)).max(axis=1) / _RIGHT_ANGLE_STEP) ** 2
    strength = np.where(members > 2, 1, np.clip(bend + steps, 1e-9, 2))
    share = np.where(members == 1, _TIP, _JUNCTION / strength)
    lying = spans.step[:, 2] == 0
    touches = (spans.zone % 2 == 0) & lying & (spans.start[:, 2] == 0)
    changes = spread(medium_of(spans.zone) + 0.5 * touches + 2 * spans.earthed) > 0
    share = np.where(changes, np.minimum(share, _INTERFACE), share)
    size = share * np.minimum.reduceat(scale[span], first)
    shortest = np.minimum.reduceat(np.where(spans.earthed, np.inf, spans.length)[span], first)
    size = np.minimum(size, _BESIDE_PIECE * shortest / strength)
    longest = np.maximum.reduceat(spans.length[span], first)
    crowded = np.bincount(spans.nodes.ravel())[spans.nodes[span, 1 - end]] > 2
    in_grid = (members > 2) & (np.add.reduceat(crowded, first) > 1) & ~changes & (steps < 1)
    in_grid &= longest < _GRID_SIDE * scale[span[first]]
    size = np.where(in_grid, _IN_GRID * longest, size)
    size = np.minimum(size, _GAP * np.minimum.reduceat(spans.gap.ravel()[order], first))
    chosen = ((size < scale[span[first]]) | in_grid) & ~spans.earthed[span[first]]
    at_nodes = span[first][chosen], end[first][chosen], size[chosen]

    passing = (abs(near.cosine) < _PARALLEL) & ((near.fractions % 1) > 0).all(axis=1)
    crossing = np.stack([near.first, near.second], axis=1)[passing].ravel()
    size = np.maximum(near.distance[passing].repeat(2), _INTERFACE * scale[crossing])
    at_crossings = crossing, near.fractions[passing].ravel(), size
    return Features(*map(np.concatenate, zip(at_nodes, at_crossings, strict=True)))
