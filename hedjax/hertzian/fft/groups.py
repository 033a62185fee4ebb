"""Elements in small compact groups, and the tiles: pairs of groups that come near each other."""

import math
from typing import NamedTuple

import numpy as np

GROUP = 16  # fitted for speed: a larger tile holds more pairs that are not near
_SAMPLED_GROUPS = 128


class Tree(NamedTuple):
    """A balanced k-d tree. The children of node i are 2i and 2i + 1, and the leaves are groups."""

    order: np.ndarray  # the elements, leaf by leaf
    boxes: list[np.ndarray]  # for each level (least or greatest, x or y, node); NaN if empty

    @classmethod
    def of(cls, x: np.ndarray, y: np.ndarray) -> "Tree":
        levels = max(0, math.ceil(math.log2(len(x) / GROUP)))
        # NaN sorts last, so every group but the last is full.
        points = np.pad([x, y], ((0, 0), (0, (GROUP << levels) - len(x))), constant_values=np.nan)
        order, boxes = np.arange(GROUP << levels)[None], []
        for level in range(levels + 1):
            order = order.reshape(1 << level, -1)
            nodes = points[:, order]
            boxes.append(np.stack([np.fmin.reduce(nodes, -1), np.fmax.reduce(nodes, -1)]))
            wide, tall = boxes[-1][1] - boxes[-1][0]
            along = np.where((wide >= tall)[:, None], *nodes)
            order = np.take_along_axis(order, np.argsort(along, axis=-1), axis=-1)
        return cls(order.ravel()[: len(x)], boxes)

    def tiles(self, reach: float) -> np.ndarray:
        """(tile, 2): each pair of groups within `reach`, once, with the earlier group first."""
        pairs = np.zeros((2, 1), np.int32)
        children = np.array([[0, 0, 1, 1], [0, 1, 0, 1]], np.int32)
        for boxes in self.boxes[1:]:
            pairs = (2 * pairs[..., None] + children[:, None]).reshape(2, -1)
            kept = [
                part[:, (part[0] <= part[1]) & (_gap(*(boxes[..., i] for i in part)) < reach)]
                for part in np.array_split(pairs, pairs.size // (1 << 20) + 1, axis=1)
            ]
            pairs = np.concatenate(kept, axis=1)
        return pairs.T

    def expected_tiles(self, reach: np.ndarray) -> np.ndarray:
        """The number of `tiles` for each reach, from a sample of the groups."""
        boxes = self.boxes[-1][..., : -(-len(self.order) // GROUP)]
        count = boxes.shape[-1]
        sample = boxes[..., np.linspace(0, count - 1, min(count, _SAMPLED_GROUPS)).astype(int)]
        gaps = np.sort(_gap(sample[..., None], boxes[..., None, :]), axis=None)
        return count * (np.searchsorted(gaps, reach) / sample.shape[-1] + 1) / 2


def _gap(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The least distance between two boxes."""
    dx, dy = np.maximum(np.maximum(a[0] - b[1], b[0] - a[1]), 0)
    return np.sqrt(dx * dx + dy * dy)
