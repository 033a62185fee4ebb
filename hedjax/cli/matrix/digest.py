"""What the summary and the plot need of a sweep, gathered while its matrices pass by."""

from typing import NamedTuple

import numpy as np

from hedjax.io.results.matrices import row_blocks

LISTED = 10
_TRACKED = 5
_PIXELS = 600


class Pair(NamedTuple):
    m: int
    n: int
    step: int  # of the sweep
    z: complex


class Digest:
    """Give `add` each matrix in turn.

    Attributes:
        strongest: The strongest pairs, each at the frequency where it is strongest.
        diagonals: (F, N).
        tracked, tracks: The strongest pairs of the first frequency, and their values, (F, pairs).
        picture: The largest |z_mn|, m ≠ n, over the sweep in each square of `cell` elements.
    """

    def __init__(self, steps: int, count: int, *, with_picture: bool) -> None:
        self.strongest: list[Pair] = []
        self.diagonals = np.empty((steps, count), complex)
        self.tracked: list[Pair] = []
        self.tracks = np.empty((steps, min(_TRACKED, count * (count - 1) // 2)), complex)
        self.cell = -(-count // _PIXELS)
        side = -(-count // self.cell) if with_picture else 0
        self.picture = np.zeros((side, side))
        self._step = 0

    def add(self, z: np.ndarray) -> None:
        for start, block in row_blocks(z, self.cell):
            size = np.abs(block)
            if self.picture.size:
                self._paint(start, size)
            self._rank(start, block, size)
        if self._step == 0:
            self.tracked = self.strongest[:_TRACKED]
        self.tracks[self._step] = [z[pair.m, pair.n] for pair in self.tracked]
        self.diagonals[self._step] = z.diagonal()
        self._step += 1

    def _paint(self, start: int, size: np.ndarray) -> None:
        np.fill_diagonal(size[:, start:], 0)
        for axis in (0, 1):
            size = np.maximum.reduceat(size, np.arange(0, size.shape[axis], self.cell), axis)
        rows = self.picture[start // self.cell :][: len(size)]
        np.maximum(rows, size, out=rows)

    def _rank(self, start: int, block: np.ndarray, size: np.ndarray) -> None:
        floor = _strength(self.strongest[-1]) if len(self.strongest) == LISTED else -1
        sizes = _coarse(size)
        m, n = np.nonzero(np.triu(sizes > floor, start + 1))
        top = np.argsort(-sizes[m, n], kind="stable")[:LISTED]
        found = [
            Pair(start + int(i), int(j), self._step, complex(block[i, j]))
            for i, j in zip(m[top], n[top], strict=True)
        ]
        best: dict[tuple[int, int], Pair] = {}
        for pair in sorted(self.strongest + found, key=_strength, reverse=True):
            best.setdefault((pair.m, pair.n), pair)
        self.strongest = list(best.values())[:LISTED]


def _coarse(size: np.ndarray) -> np.ndarray:
    """Keys good to 7 digits, so the equal pairs of a regular grid tie and keep the file's order."""
    return size.view(np.int64) >> 28


def _strength(pair: Pair) -> int:
    return int(_coarse(np.abs(pair.z)))
