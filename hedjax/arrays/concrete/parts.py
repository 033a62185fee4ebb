"""An array cut into parts whose fields add: sets of copies of one shape, and loose points.

A copy's field is that of its shape, times the phase of its position. A shape carries only a few
patterns of current, its modes, so the field of C copies for K cases of currents is

    E[direction, K] = Σ_mode G[direction, mode] Σ_C shift[direction, C] amplitude[C, mode, K]

and nearly all the work is the one matrix product of the inner sum.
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
_LARGEST_SHAPE = 1024  # points; the modes of more would take longer to find than they save
# So that a part takes a small share of a second, and 32 MB, for a block of directions.
_MOST_LOOSE, _MOST_COPIES, _MOST_SUMS = 2048, 4096, 4096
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

    def field(self, theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
        """(direction, 2, case), for one block of directions."""
        return (kernels.unit_fields(self.sources, theta, phi) @ self.moments).swapaxes(0, 1)


class Copies(NamedTuple):
    shape: Loose  # about the origin, with a case for each mode
    x: np.ndarray
    y: np.ndarray
    amplitudes: np.ndarray  # (copy, case, mode)

    @property
    def work(self) -> float:
        return self.shape.work + _SHIFT_WORK * _padded(len(self.x))

    def field(self, theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
        patterns = self.shape.field(theta, phi).mT
        shifts = kernels.shifts(self.x, self.y, theta, phi)
        copies, cases, modes = self.amplitudes.shape
        field = np.empty((len(theta), cases, 2), complex)
        for part in spans(cases, max(1, _MOST_SUMS // modes)):
            sums = shifts @ self.amplitudes[:, part].reshape(copies, -1)
            field[:, part] = sums.reshape(len(theta), -1, modes) @ patterns
        return field.mT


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


def _modes(moments: np.ndarray) -> np.ndarray:
    """Orthonormal (point, mode), which span the `moments` (copy, case, point)."""
    size = abs(moments).max(axis=(0, 2), keepdims=True)
    rows = (moments / np.where(size > 0, size, 1)).reshape(-1, moments.shape[-1])
    _, strengths, modes = np.linalg.svd(np.linalg.qr(rows, mode="r"), full_matrices=False)
    return modes[: max(1, np.sum(strengths > _NEGLIGIBLE * strengths[0]))].T


def cut(sources: Sources, moments: np.ndarray, copy: np.ndarray) -> list[Loose | Copies]:
    """For `moments` (point, case), and the number of each point's copy, which never falls."""
    parts: list[Loose | Copies] = []
    is_loose = np.ones(len(copy), bool)
    for points in _alike(sources, copy):
        is_loose[points] = False
        one, theirs = kernels.taken(sources, points[0]), moments[points].mT
        modes = _modes(theirs)
        shape = Loose(one._replace(x=one.x - one.x[0], y=one.y - one.y[0]), modes)
        x, y = (np.asarray(each)[points[:, 0], 0] for each in (sources.x, sources.y))
        for part in spans(len(points), _MOST_COPIES):
            parts.append(Copies(shape, x[part], y[part], theirs[part] @ modes.conj()))
    loose = np.flatnonzero(is_loose)
    for part in spans(len(loose), _MOST_LOOSE):
        parts.append(Loose(kernels.taken(sources, loose[part]), moments[loose[part]]))
    return parts
