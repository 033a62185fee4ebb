"""The unknowns of a chain of parts: currents that are continuous and meet Kirchhoff's law.

Each of a part's shapes goes to one slot of a matrix, with a sign. Where two parts meet, they share
an unknown. Where more do, each but the first has its own, and the first carries their sum: it goes
to a spare slot, which is then added to each of the others. Spare slots count from −2 down, and −1
takes the shapes that are not used, such as the current at a free end.
"""

from typing import Any, NamedTuple

import numpy as np

from hedjax.wires.basis import SHAPES

UNUSED = -1


class Numbering(NamedTuple):
    slot: Any  # (part, shape), within the part's group
    sign: Any  # (part, shape)
    unknowns: Any  # (group,)
    spare: Any  # (group, unknown): the slot that each unknown also drives

    @property
    def spares(self) -> int:
        return int(UNUSED - self.slot.min(initial=UNUSED))


def _within(group: np.ndarray, groups: int) -> tuple[np.ndarray, np.ndarray]:
    """A count from 0 within each group, and the size of each."""
    order, counts = np.argsort(group, kind="stable"), np.bincount(group, minlength=groups)
    number = np.empty(len(group), int)
    number[order] = np.arange(len(group)) - (np.cumsum(counts) - counts)[group[order]]
    return number, counts


def number(
    group: np.ndarray, nodes: np.ndarray, degree: np.ndarray
) -> tuple[Numbering, np.ndarray]:
    """For parts with `nodes` (part, 2), where each group has a matrix of its own.

    Also returns the one shape, as (part, shape), whose amplitude is that of each unknown.
    """
    groups, count = int(group[-1]) + 1, len(group)
    _, first, node, members = np.unique(
        nodes.ravel(), return_index=True, return_inverse=True, return_counts=True
    )
    leads = (first[node] == np.arange(2 * count)).reshape(count, 2)
    node, owns = node.reshape(count, 2), np.arange(SHAPES) <= degree[:, None]
    owns[:, :2] = ~leads
    owner = np.broadcast_to(group[:, None], owns.shape)
    slot = np.full(owns.shape, UNUSED)
    slot[owns], unknowns = _within(owner[owns], groups)

    shared = np.full(len(first), UNUSED)
    shared[node[~leads]] = slot[:, :2][~leads]
    is_junction = members > 2
    shared[is_junction] = UNUSED - 1 - _within(group[first[is_junction] // 2], groups)[0]
    spare = np.full((groups, unknowns.max()), UNUSED)
    branch = ~leads & is_junction[node]
    spare[owner[:, :2][branch], slot[:, :2][branch]] = shared[node[branch]]
    slot[:, :2][leads] = shared[node[leads]]

    # An unknown is a current out of its node, which the node's first part brings in.
    sign = (slot != UNUSED) * 1.0
    sign[:, :2] *= np.where(leads, -1, 1) * np.array([1, -1])
    return Numbering(slot, sign, unknowns, spare), owns
