"""Where to split the coupling, and the grid that its far part then needs.

A longer step leaves a narrower band and so a coarser grid, but more near pairs. The cheapest
split is taken from a fixed ladder, so that a layout that moves a little keeps its grid.
"""

import dataclasses
import math
from typing import NamedTuple

import jax
import numpy as np

from hedjax.hertzian.fft.groups import GROUP, Tree
from hedjax.model.media import Media
from hedjax.sommerfeld.tables.sampling import fastest_wave

OVERSAMPLING = 1.25  # the grid's Nyquist wavenumber over the band's edge; fitted for speed
# The length of the taper at the grid's edge, in steps. In a corner two tapers widen the band
# together, by √2 times as much as one.
TAPER = 1.5
MOST_CELLS = 10**8  # of the padded grid
_BYTES_A_CELL = 45
_MOST_TILES = 3 * 10**7  # listing them takes about 2 GB
MOST_STORED_TILES = 5 * 10**5  # 2 GB
# Where the step starts, in its own lengths. A late start lets a short wave in lossy ground die.
_STARTS = np.array([1 / 6, 1 / 2, 3 / 2, 4])
_LADDER = 2**0.25
_FAST_LENGTHS = (32, 33, 35, 36, 40, 42, 44, 45, 48, 50, 54, 56, 60, 64)

# Seconds of CPU, from experiments/benchmark_fft.py. Only their ratios matter.
_DIRECT_PAIR, _NEAR_PAIR, _STORED_PAIR = 30e-9, 40e-9, 4e-9
_PLANNED_CELL, _CELL, _ELEMENT, _COMPILING = 60e-9, 70e-9, 5e-6, 4.0
FEWEST_TO_GAIN = math.sqrt(2 * _COMPILING / _DIRECT_PAIR)  # elements, for one product


class UnsuitableError(ValueError):
    """The FFT cannot serve this input, though the direct sum may."""

    def refusal(self) -> ValueError:
        """For a caller who asked for the FFT by name."""
        return ValueError(
            f'method="fft" cannot be used, as {self}. For the direct sum, give method="auto"'
        )


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Shape:
    """What the kernels are compiled for."""

    cells: tuple[int, int]  # along x and y; the FFT pads each to twice this
    width: int  # of the bump that spreads an element, in cells
    nepers: float  # the β of the step: the design error is exp(−nepers)

    @property
    def bump_beta(self) -> float:
        """Its transform ends where the first alias of the band begins."""
        return math.pi * self.width * (1 - 0.5 / OVERSAMPLING)

    @property
    def band(self) -> tuple[int, ...]:
        """The number of wavenumbers from 0 up that are kept, along x and y."""
        return tuple(math.ceil(count / OVERSAMPLING) for count in self.cells)


class Split(NamedTuple):
    start: float  # of the step
    length: float
    spacing: float  # of the grid
    shape: Shape


def _bump_width(wave_share: float, nepers: float) -> int:
    """The cells that keep each alias under exp(−nepers), for waves up to a share of the band.

    Past the waves, the spectrum falls as the step's does, so the aliases there matter less.
    """
    past = np.linspace(0, 1, 32, endpoint=False)
    wavenumber = (wave_share + past * (1 - wave_share)) / (2 * OVERSAMPLING)
    nepers_a_cell = math.pi * np.sqrt((1 - 0.5 / OVERSAMPLING) ** 2 - wavenumber**2)
    return 1 + math.ceil(np.max(nepers * np.sqrt(1 - past**2) / nepers_a_cell))


def _fast_length(least: float) -> int:
    """One of a few lengths to the octave, each with small factors alone."""
    unit = 2 ** max(0, math.floor(math.log2(least)) - 5)
    return unit * next(n for n in _FAST_LENGTHS if n * unit >= least)


def cheapest(
    tree: Tree, media: Media, height: float, nepers: float, products: int, stored: bool
) -> tuple[Split, float]:
    """The split for so many products, and its time over that of the direct sums.

    `stored` says that the near couplings will be kept between products, if they fit.
    """
    count, extent = len(tree.order), np.ptp(tree.boxes[0][..., 0], axis=0)
    wavenumber = float(media.wavenumber)
    widest = max(extent.max(), 1e-9 / wavenumber)
    # A step longer than a quarter of the site would make most pairs near.
    rungs = math.floor(math.log(widest / 4, _LADDER)) - np.arange(48)
    length, start = (x.ravel() for x in np.meshgrid(_LADDER**rungs, _STARTS))
    start = start * length
    zeta = None if height < 0 else 2 * wavenumber * height
    wave = wavenumber * fastest_wave(wavenumber * start, zeta, media.stack, math.exp(-nepers))
    band = wave + 2 * nepers / length
    spacing = math.pi / (OVERSAMPLING * band)
    # (x or y, candidate). The taper starts past both the site and the step.
    cells = (np.maximum(extent[:, None], start + length) + TAPER * length) / spacing
    padded, tiles = 4 * cells.prod(axis=0), tree.expected_tiles(start + length)

    kept = stored & (tiles <= MOST_STORED_TILES)
    pair = np.where(kept, _NEAR_PAIR + products * _STORED_PAIR, products * _NEAR_PAIR)
    seconds = tiles * GROUP**2 * pair + padded * (_PLANNED_CELL + products * _CELL)
    listable = tiles <= _MOST_TILES
    if not listable.any():
        raise UnsuitableError(
            f"the dipoles are so clustered that {tiles.min() * GROUP**2:.2g} pairs are near, and "
            f"the limit is {_MOST_TILES * GROUP**2:.2g}"
        )
    if padded[listable].min() > MOST_CELLS:
        least = np.argmin(np.where(listable, padded, np.inf))
        raise UnsuitableError(
            f"the site of {extent[0]:.6g} m × {extent[1]:.6g} m needs a grid of "
            f"{2 * cells[0, least]:.0f} × {2 * cells[1, least]:.0f} cells "
            f"({_BYTES_A_CELL * padded[least] / 1e9:.3g} GB) for waves as short as "
            f"{2 * math.pi / wave[least]:.3g} m, and the limit is {MOST_CELLS:.0e} cells"
        )
    best = np.argmin(np.where(listable & (padded <= MOST_CELLS), seconds, np.inf))
    width = _bump_width(wave[best] / band[best], nepers)
    across, along = map(
        _fast_length, np.maximum(cells[:, best], extent / spacing[best] + width + 1)
    )
    shape = Shape((across, along), width, nepers)
    total = seconds[best] + products * count * _ELEMENT + _COMPILING
    # One direct walk serves a whole batch of currents, but a solver needs one for each product.
    later = _DIRECT_PAIR if stored else _STORED_PAIR
    direct = count**2 / 2 * (_DIRECT_PAIR + (products - 1) * later)
    split = Split(float(start[best]), float(length[best]), float(spacing[best]), shape)
    return split, total / direct
