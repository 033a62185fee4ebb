"""An array cut into parts whose fields add: sets of copies of one shape, and loose points.

A copy's field is that of its shape, times the phase of its position. A shape carries only a few
patterns of current, its modes, so the field of C copies for K cases of currents is

    E[direction, K] = Σ_mode G[direction, mode] Σ_C shift[direction, C] amplitude[C, mode, K]

and nearly all the work is the one matrix product of the inner sum. Toward the opposite azimuth each
shift is conjugated, so with the cosines and the sines apart, one real product serves both.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np

from hedjax.arrays.concrete import kernels
from hedjax.arrays.sources import Sources
from hedjax.numerics.blocks import spans

# Shapes are alike if they agree to this many radians, which is far above the rounding of a place.
_GRAIN = 2.0**-30
_NEGLIGIBLE = 1e-13  # of the strongest mode, which is a little over the rounding of the currents
_FAINT = 1e-9  # of the strongest far field of a mode. The solver's own error is over 1e-7
_MANY_CASES = 32  # with fewer, looking for faint modes takes longer than it saves
_LARGEST_SHAPE = 1024  # points; the modes of more would take longer to find than they save
# So that a part takes a small share of a second, and 32 MB an array, for a block of directions.
_MOST_LOOSE, _MOST_COPIES, _MOST_SUMS = 2048, 4096, 2048
_ROWS_AT_ONCE = 2048
_SHIFT_WORK = 0.4  # a copy's phase costs about this share of a point's field


def _padded(count: int) -> int:
    return count + -count % kernels.POINTS


class Loose(NamedTuple):
    sources: Sources
    moments: np.ndarray  # (point, case)

    @property
    def work(self) -> float:
        """For each direction, in fields of one point."""
        return _padded(len(self.moments))

    def field(self, theta: np.ndarray, phi: np.ndarray, sides: int) -> np.ndarray:
        """(direction, case, side, 2), for one block. A second side is the opposite azimuth."""
        turns = (phi + side * np.pi for side in range(sides))
        fields = [kernels.unit_fields(self.sources, theta, each) @ self.moments for each in turns]
        return np.transpose(fields, (2, 3, 0, 1))


class Copies(NamedTuple):
    shape: Loose  # about the origin, with a case for each mode
    x: np.ndarray
    y: np.ndarray
    amplitudes: np.ndarray  # (copy, case, mode). Each mode's are about as large as another's

    @property
    def work(self) -> float:
        return self.shape.work + _SHIFT_WORK * _padded(len(self.x))

    def field(self, theta: np.ndarray, phi: np.ndarray, sides: int) -> np.ndarray:
        amplitudes, count = self.amplitudes, len(theta)
        copies, cases, modes = amplitudes.shape
        patterns = self.shape.field(theta, phi, sides).reshape(count, modes, 2 * sides)
        if cases >= _MANY_CASES:
            # Many blends of the modes hardly radiate in these directions.
            seen = _basis(patterns.mT.reshape(-1, modes), _FAINT)[0]
            amplitudes = (amplitudes.reshape(-1, modes) @ seen).reshape(copies, cases, -1)
            patterns, modes = seen.conj().T @ patterns, seen.shape[1]
        shifts = kernels.shifts(self.x, self.y, theta, phi)
        cos_sin = np.concatenate([shifts.real, shifts.imag])
        turned = patterns * np.repeat([1j, -1j][:sides], 2)
        field = np.empty((count, cases, 2 * sides), complex)
        for part in spans(cases, max(1, _MOST_SUMS // modes)):
            sums = cos_sin @ amplitudes[:, part].reshape(copies, -1).view(float)
            even, odd = sums.view(complex).reshape(2, count, -1, modes)
            field[:, part] = even @ patterns + odd @ turned
        return field.reshape(count, cases, sides, 2)


def _basis(rows: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """The right singular vectors (column, vector) and values, down to `least` of the first."""
    # A tall matrix goes faster in pieces that fit the cache.
    pieces = [np.linalg.qr(rows[part], mode="r") for part in spans(len(rows), _ROWS_AT_ONCE)]
    _, strengths, vectors = np.linalg.svd(np.concatenate(pieces), full_matrices=False)
    count = max(1, np.sum(strengths > least * strengths[0]))
    return vectors[:count].T, strengths[:count]


def _alike(sources: Sources, copy: np.ndarray) -> Iterator[np.ndarray]:
    """The points (copy, point) of each set of copies that differ only in x and y."""
    first = np.flatnonzero(np.diff(copy, prepend=-1))
    counts = np.diff(first, append=len(copy))
    for count in np.unique(counts[counts <= _LARGEST_SHAPE]):
        points = first[counts == count, None] + np.arange(count)
        x, y, *others = (
            leaf[points].reshape(points.shape)
            for leaf in jax.tree.leaves(sources._replace(stack=None))
        )
        traits = np.hstack([x - x[:, :1], y - y[:, :1], *others])
        traits = np.rint(traits / _GRAIN).astype(np.int64)
        varies = (traits != traits[0]).any(axis=0)
        order = np.lexsort((np.arange(len(points)), *traits.T[varies]))
        changes = np.diff(traits[:, varies][order], axis=0).any(axis=1)
        bounds = np.flatnonzero(np.concatenate([[True], changes, [True]]))
        sizes = np.diff(bounds)
        pays = sizes * count > _padded(count) + _SHIFT_WORK * (sizes + kernels.POINTS)
        for low, high in zip(bounds[:-1][pays], bounds[1:][pays], strict=True):
            yield points[order[low:high]]


def _modes(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(point, mode), and the amplitudes (copy, case, mode) of `moments` (copy, case, point)."""
    size = abs(moments).max(axis=(0, 2), keepdims=True)
    rows = (moments / np.where(size > 0, size, 1)).reshape(-1, moments.shape[-1])
    modes, strengths = _basis(rows, _NEGLIGIBLE)
    strengths = np.where(strengths > 0, strengths, 1)
    amplitudes = (rows @ (modes.conj() / strengths)).reshape(*moments.shape[:2], -1)
    return modes * strengths, amplitudes * size


def cut(sources: Sources, moments: np.ndarray, copy: np.ndarray) -> list[Loose | Copies]:
    """For `moments` (point, case), and the number of each point's copy, which never falls."""
    parts: list[Loose | Copies] = []
    is_loose = np.ones(len(copy), bool)
    for points in _alike(sources, copy):
        is_loose[points] = False
        one, (modes, amplitudes) = kernels.taken(sources, points[0]), _modes(moments[points].mT)
        shape = Loose(one._replace(x=one.x - one.x[0], y=one.y - one.y[0]), modes)
        x, y = (np.asarray(each)[points[:, 0], 0] for each in (sources.x, sources.y))
        for part in spans(len(points), _MOST_COPIES):
            parts.append(Copies(shape, x[part], y[part], amplitudes[part]))
    loose = np.flatnonzero(is_loose)
    for part in spans(len(loose), _MOST_LOOSE):
        parts.append(Loose(kernels.taken(sources, loose[part]), moments[loose[part]]))
    return parts
