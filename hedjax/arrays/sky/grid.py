"""A function of direction, as a table in equal steps of θ and φ that is read linearly.

The columns go once round from φ = 0. The rows start at the zenith, and end at the horizon or the
nadir. A table of one entry is uniform.
"""

import math

import numpy as np
from jaxtyping import Float

from hedjax.numerics.arrays import AnyArray, namespace


def directions(
    columns: int, is_sphere: bool
) -> tuple[Float[np.ndarray, "theta phi"], Float[np.ndarray, "theta phi"]]:
    """Return θ and φ of each entry, for a number of `columns` that is a multiple of 4."""
    rows = 1 + columns // (2 if is_sphere else 4)
    theta, phi = np.indices((rows, columns)) / columns * math.tau
    return theta, phi


def read(
    table: Float[AnyArray, "theta phi"],
    theta: Float[AnyArray, "*#directions"],
    phi: Float[AnyArray, "*#directions"],
) -> Float[AnyArray, "*directions"]:
    """Return the table toward some directions, whose θ is within its rows."""
    xp, (rows, columns) = namespace(table, theta, phi), table.shape
    down, across = theta * (columns / math.tau), phi * (columns / math.tau)
    row = xp.clip(xp.floor(down).astype(int), 0, max(rows - 2, 0))
    column = xp.floor(across).astype(int)
    table, down, across = xp.asarray(table), down - row, across - column

    def along(row: AnyArray) -> AnyArray:
        left, right = table[row, column % columns], table[row, (column + 1) % columns]
        return left + across * (right - left)

    upper, lower = along(row), along(xp.minimum(row + 1, rows - 1))
    return upper + down * (lower - upper)
