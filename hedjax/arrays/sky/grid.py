"""A function of direction, as a table in equal steps of θ and φ that is read linearly.

The columns go once round from φ = 0. The rows start at the zenith, and end at the horizon or the
nadir. A table of one entry is uniform.
"""

import math

import numpy as np
from jaxtyping import Float

from hedjax.numerics.arrays import AnyArray, namespace

_BLURS = 6  # each by 1, 2, 1. They leave 2 % of a beat whose period is four entries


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


def spread(
    table: Float[np.ndarray, "theta phi"],
    theta: Float[np.ndarray, " direction"],
    phi: Float[np.ndarray, " direction"],
    values: Float[np.ndarray, " direction"] | float,
) -> None:
    """Add each value to the four entries round its direction, in the shares that `read` takes."""
    rows, columns = table.shape
    down, across = theta * (columns / math.tau), phi * (columns / math.tau)
    row, column = np.minimum(down.astype(int), rows - 2), np.floor(across).astype(int)
    for below, right in np.ndindex(2, 2):
        share = abs(1 - below - (down - row)) * abs(1 - right - (across - column))
        entry = (row + below) * columns + (column + right) % columns
        np.add.at(table.reshape(-1), entry, share * values)


def mean_of(
    values: Float[np.ndarray, "theta phi"], counts: Float[np.ndarray, "theta phi"]
) -> Float[np.ndarray, "theta phi"]:
    """Return the table of equal pixels all over the sphere, from the `spread` of them and of ones.

    The pixels beat with the entries, so a plain mean would put the flux of a source some percent
    off. The beat is rapid, so the flux of each neighbourhood is put right.
    """
    values, counts, step = _evened(values), _evened(counts), math.tau / values.shape[1]
    # ∫ Λ sin θ dθ for the triangle Λ of each row.
    solid = np.sin(step * np.arange(len(values)))[:, None] * (2 - 2 * math.cos(step)) / step
    solid[[0, -1]] = 1 - math.sin(step) / step
    mean, wanted = values / counts, _blurred(values) / _blurred(counts)
    held = _blurred(mean * solid) / _blurred(solid)
    mean *= np.divide(wanted, held, out=np.ones_like(held), where=held > 0)
    mean[[0, -1]] = mean[[0, -1]].mean(-1, keepdims=True)  # each of those rows is one direction
    return mean


def _blurred(table: Float[np.ndarray, "theta phi"]) -> Float[np.ndarray, "theta phi"]:
    for _ in range(_BLURS):
        table = np.roll(table, 1, 1) + 2 * table + np.roll(table, -1, 1)
        padded = np.pad(table, ((1, 1), (0, 0)), "edge")
        table = padded[2:] + 2 * table + padded[:-2]
    return table


def _evened(table: Float[np.ndarray, "theta phi"]) -> Float[np.ndarray, "theta phi"]:
    """Blur the rows of a `spread` sphere, so that its narrow entries reach as far as the others.

    A triangle has the variance 1/6, in steps, and on a row a step is sin θ as long.
    """
    rows, columns = table.shape
    sine = np.sin(np.linspace(0, math.pi, rows))[:, None]
    apart = np.minimum(np.arange(columns), columns - np.arange(columns))
    kernel = np.exp(-3 * (apart * sine) ** 2 / np.maximum(1 - sine**2, 1e-9))
    kernel /= kernel.sum(-1, keepdims=True)
    # What is 0 may come out a rounding below it.
    return np.maximum(np.fft.irfft(np.fft.rfft(table) * np.fft.rfft(kernel), columns), 0)
