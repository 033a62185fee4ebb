"""The one way to list the pairs of N elements: round a ring.

Element m is paired with element (m + shift) mod N. The shifts from 1 to N // 2 reach every pair,
and each shift lists N of them, so the work comes in rows of equal length. For even N the last
shift lists each of its pairs twice.
"""

import numpy as np

from hedjax.numerics.arrays import AnyArray, namespace


def all_shifts(count: int) -> np.ndarray:
    return np.arange(1, count // 2 + 1)


def partner_index(count: int, shifts: AnyArray) -> AnyArray:
    """The partner of each element, as (shift, element)."""
    return (shifts[:, None] + np.arange(count)) % count


def partners(values: AnyArray) -> AnyArray:
    """`values[..., partner_index(N, all_shifts(N))]`.

    It is made by reshaping, so that its derivative is a sum and not a scatter, which is slow.
    """
    *batch, count = values.shape
    rows = count // 2 + 1
    tiled = namespace(values).tile(values, rows + 1)
    return tiled[..., : rows * (count + 1)].reshape(*batch, rows, count + 1)[..., 1:, :count]


def pair_weights(count: int, shifts: AnyArray = None) -> AnyArray:
    """Weights (shift, 1) under which each pair counts once.

    They are ½ where a shift lists its pairs twice or pairs each element with itself, and 0 for a
    shift past N / 2.
    """
    shifts = (all_shifts(count) if shifts is None else shifts)[:, None]
    twice = (shifts == 0) | (2 * shifts == count)
    return namespace(shifts).where(twice, 0.5, 1.0) * (2 * shifts <= count)


def listed(count: int, shifts: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The lesser and the greater index of each pair of these shifts, once."""
    shifts = all_shifts(count) if shifts is None else shifts
    own, partner = np.broadcast_arrays(np.arange(count), partner_index(count, shifts))
    once = (2 * shifts[:, None] != count) | (own < partner)
    return np.minimum(own, partner)[once], np.maximum(own, partner)[once]


def to_matrix(rows: AnyArray) -> AnyArray:
    """The symmetric (..., N, N) from (..., shift, element), whose shifts run from 0 to N // 2.

    It is made by reshaping too. Rows of N + 1 that are read as rows of N slide one place each, and
    what passes the end of a row comes in at the start of the next.
    """
    xp, (*batch, shifts, count) = namespace(rows), rows.shape
    weights = pair_weights(count, np.arange(shifts)).astype(rows.real.dtype)
    widths = [(0, 0)] * (rows.ndim - 1) + [(0, count + 1 - shifts)]
    slid = xp.pad(xp.swapaxes(rows * weights, -1, -2), widths).reshape(*batch, count + 1, count)
    index = xp.arange(count)
    half = xp.where(index >= index[:, None], slid[..., :-1, :], slid[..., 1:, :])
    return half + xp.swapaxes(half, -1, -2)
