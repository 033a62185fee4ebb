"""A table of Δz in r² and ζ, for layouts whose heights differ. z∞ is added in closed form.

Lengths are in units of the table's `corner`, and the first axis is x = 1 + r². The second is
log(1 + (ζ − lowest)/scale), where the scale grows with r, so far octaves need few cells.
A cell is a Chebyshev series in both, whose last terms are checked.
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.sommerfeld import kernel, octaves
from hedjax.sommerfeld.octaves import Octave, TableError

# The fit is this much better than tol, since z∞ may cancel part of Δz.
CANCELLATION = 10.0
_MAX_CELLS = 1 << 14
_LEAST_CAPACITY = 256


class HeightTable(NamedTuple):
    """Side and excess of Δz, with the excess per unit of x. The first five are per octave."""

    density: Any
    first_cell: Any
    layers: Any  # cells along ζ
    lowest: Any  # the least ζ: above the table's own in the first octave, which holds r = 0
    scale_and_rate: Any  # (octave, 2)
    coefficients: Any  # (cell, term in x, term in ζ, side or excess)

    def evaluate(self, x: Array, zeta: Array) -> tuple[Array, Array]:
        """Unchecked: every point must lie in the table."""
        octave, piece, across = octaves.locate(x, self.density)
        first, layers, lowest, mapping = (octaves.lookup(v, octave) for v in self[1:5])
        level = jnp.log1p((zeta - lowest) / mapping[..., 0]) * mapping[..., 1]
        layer = jnp.clip(level.astype(jnp.int32), 0, layers - 1)
        cell = first + piece * layers + layer
        terms = self.coefficients.shape[1]
        flat, up = self.coefficients.reshape(-1), 2 * (level - layer) - 1

        def row(function: int, index: Array) -> Array:
            start = 2 * terms * (cell * terms + index) + function
            later = last = 0 * up
            for k in range(terms - 1, 0, -1):
                later, last = last, octaves.lookup(flat, start + 2 * k) + 2 * up * last - later
            return octaves.lookup(flat, start) + up * last - later

        # Clenshaw's recurrence in x, as a loop to keep the compiled code short.
        def step(state: Any, index: Array) -> tuple[Any, None]:
            factor = jnp.where(index > 0, 2, 1).astype(x.dtype) * (2 * across - 1)
            return [
                (last, row(function, index) + factor * last - later)
                for function, (later, last) in enumerate(state)
            ], None

        zero = jnp.zeros_like(lax.complex(up, up))
        indices = jnp.arange(terms - 1, -1, -1, dtype=jnp.int32)
        (side, excess), _ = lax.scan(step, [(zero, zero)] * 2, indices)
        return side[1], excess[1]


class _Patch(NamedTuple):
    """One octave, over all of ζ."""

    octave: Octave
    layers: int
    lowest: float
    highest: float

    @property
    def scale(self) -> float:
        return math.sqrt(2.0**self.octave.number - 1 + self.lowest**2)

    @property
    def rate(self) -> float:
        return self.layers / math.log1p((self.highest - self.lowest) / self.scale)

    def grid(self, nodes: np.ndarray) -> list[np.ndarray]:
        """x and ζ, as (piece, layer, node in x, node in ζ)."""
        x = self.octave.at(np.arange(self.octave.pieces)[:, None] + nodes)
        level = np.arange(self.layers)[:, None] + nodes
        zeta = self.lowest + self.scale * np.expm1(level / self.rate)
        return list(np.broadcast_arrays(x[:, None, :, None], zeta[None, :, None, :]))


def _terms(tol: float) -> int:
    return 8 if tol >= 1e-5 else 14


def expected_samples(r_max: float, zeta_range: float, tol: float) -> float:
    return _terms(tol) ** 2 * (100 + r_max) * (1 + zeta_range / 2)


def build(
    corner: float,
    end: float,
    zetas: tuple[float, float],
    eps: complex,
    mu: float | None,
    tol: float,
) -> HeightTable:
    """The table for x from 1 to `end`, and for ζ between `zetas`, in units of `corner`."""
    terms, target = _terms(tol), 0.5 * tol / CANCELLATION
    points = -np.cos(np.linspace(0, np.pi, terms))
    to_series = np.linalg.inv(np.polynomial.chebyshev.chebvander(points, terms - 1))
    fitted: dict[int, tuple[_Patch, np.ndarray]] = {}

    def fit(patch: _Patch, x: np.ndarray, values: np.ndarray) -> _Patch | None:
        """Keep the patch's series, or return a finer patch."""
        series = np.einsum("ai,bj,plijf->plabf", to_series, to_series, values, optimize=True)
        side, collinear = values[..., 0], values[..., 0] + values[..., 1] * (x - 1)
        least = np.maximum(abs(side), abs(collinear)).min(axis=(2, 3), keepdims=True)
        reach = x.max(axis=(2, 3), keepdims=True) - 1
        size = (abs(series[..., 0]) + abs(series[..., 1]) * reach) / least
        over = [size.take(-1, axis).sum(-1) + 0.1 * size.take(-2, axis).sum(-1) for axis in (2, 3)]
        finer = [(np.max(each) / target) ** (1 / (terms - 2)) for each in over]
        if max(finer) <= 1:
            fitted[patch.octave.number] = patch, series.reshape(-1, terms, terms, 2)
            return None
        across, up = (min(1.1 * each, 2) if each > 1 else 1 for each in finer)
        octave = Octave.reaching(patch.octave.number, patch.octave.density * across, end)
        return patch._replace(octave=octave, layers=math.ceil(patch.layers * up))

    def attempt(pending: list[_Patch]) -> list[_Patch]:
        patches = [*pending, *(patch for patch, _ in fitted.values())]
        if sum(patch.octave.pieces * patch.layers for patch in patches) > _MAX_CELLS:
            raise TableError(
                f"the table would need over {_MAX_CELLS} cells; shorten max_distance, "
                "narrow the range of heights, loosen tol, or use hedjax.coupling"
            )
        grids = [patch.grid((points + 1) / 2) for patch in pending]
        x, zeta = (np.concatenate([grid[axis].ravel() for grid in grids]) for axis in (0, 1))
        r2 = (x - 1) * corner**2
        # With one dipole on the surface there is no z∞.
        exact = kernel.on_host(r2, (zeta * corner, 0.0), eps, mu, True, "auto", target / 10)
        if not exact.holds(r2, target).all():
            raise TableError("rounding would exceed tol in this table; loosen tol")
        values = np.stack([exact.side, exact.excess * corner**2], axis=-1)
        parts = np.split(values, np.cumsum([grid[0].size for grid in grids])[:-1])
        missed = [
            fit(patch, grid[0], part.reshape(*grid[0].shape, 2))
            for patch, grid, part in zip(pending, grids, parts, strict=True)
        ]
        return [patch for patch in missed if patch is not None]

    def first_guess(index: int) -> _Patch:
        lowest = max(zetas[0], 0 if index else 1)
        r = corner * math.sqrt(2**index - 1)
        wavenumber = octaves.fastest_wave(r, lowest * corner, eps, mu, target)
        # A cell's check can be trusted up to about one radian a term.
        octave = Octave.reaching(index, 2 + wavenumber * max(r, corner) / terms, end)
        patch = _Patch(octave, 1, lowest, max(zetas[1], lowest * 1.001))
        phase = corner * (patch.scale + patch.highest - lowest)
        return patch._replace(layers=math.ceil(max(1.2, phase / terms) / patch.rate))

    count = octaves.count_to(end)
    octaves.refine(map(first_guess, range(count)), attempt)
    patches, series = zip(*(fitted[index] for index in range(count)), strict=True)
    mappings = ([patch.scale for patch in patches], [patch.rate for patch in patches])
    return HeightTable(
        octaves.per_octave([patch.octave.density for patch in patches], float),
        octaves.per_octave([0, *np.cumsum([len(each) for each in series[:-1]])], np.int32),
        octaves.per_octave([patch.layers for patch in patches], np.int32),
        octaves.per_octave([patch.lowest for patch in patches], float),
        np.stack([octaves.per_octave(each, float) for each in mappings], axis=-1),
        octaves.to_capacity(np.concatenate(series), _LEAST_CAPACITY),
    )
