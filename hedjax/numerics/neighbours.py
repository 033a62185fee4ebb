"""Which things are near each other, and which hang together. On the host."""

import numpy as np

# Up to this many pairs, trying them all is quicker than importing SciPy and building trees.
_FEW_PAIRS = 1 << 16
_SIZE_RATIO = 4.0  # between the classes of reach that are searched together


def close_between(
    first: np.ndarray, first_reach: np.ndarray, second: np.ndarray, second_reach: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of a point of `first` and one of `second` within the sum of their reaches."""
    if len(first) * len(second) <= _FEW_PAIRS:
        square = sum((a[:, None] - b) ** 2 for a, b in zip(first.T, second.T, strict=True))
        i, j = np.nonzero(square <= (first_reach[:, None] + second_reach) ** 2)
        return i, j
    from scipy.spatial import KDTree

    def classes(points: np.ndarray, reach: np.ndarray) -> list[tuple[np.ndarray, KDTree, float]]:
        size = np.log(np.maximum(reach, 1e-3 * reach.max() + 1e-300)) // np.log(_SIZE_RATIO)
        members = [np.flatnonzero(size == each) for each in np.unique(size)]
        return [(each, KDTree(points[each]), reach[each].max()) for each in members]

    found, others = [], classes(second, second_reach)
    for rows, tree, reach in classes(first, first_reach):
        for columns, other, other_reach in others:
            pairs = tree.sparse_distance_matrix(other, reach + other_reach, output_type="ndarray")
            i, j = rows[pairs["i"]], columns[pairs["j"]]
            found.append(np.stack([i, j])[:, pairs["v"] <= first_reach[i] + second_reach[j]])
    i, j = np.concatenate(found, axis=1)
    return i, j


def close_pairs(points: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same within one set, each pair once and with the lesser index first."""
    i, j = close_between(points, reach, points, reach)
    return i[i < j], j[i < j]


def components(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each of `count` things, the least of those that the given links connect it to."""
    label = np.arange(count)
    while np.any(label[first] != label[second]):
        ends = label[first], label[second]
        np.minimum.at(label, np.maximum(*ends), np.minimum(*ends))
        while np.any(label != label[label]):
            label = label[label]
    return label
