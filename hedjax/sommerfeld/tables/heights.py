"""A table for any two heights in a range. It holds the integrals; the closed form is added to it.

Lengths are in the table's unit. Each octave of w = √(1 + r²) has its own patches, whose other axes
are log(1 + (s − lowest)/scale) for a distance s from an interface. The scale grows with r, so far
octaves need few cells.

Above the ground, s is the sum of the two heights. Under it the two places count apart. The range
is then cut into bands, each a half of a medium, and each pair of bands has a patch.

The integrals are singular where r and both s vanish. So the first octave, which holds r = 0,
starts at s = 1 for the farther point.
"""

import itertools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hedjax.model.media import Stack
from hedjax.numerics import interpolation
from hedjax.numerics.interpolation import Interpolant, lookup
from hedjax.sommerfeld.places import Place, Places
from hedjax.sommerfeld.problem import Values, norms, powers_of_distance, reciprocal
from hedjax.sommerfeld.tables import octaves, sampling

# The fit is this much better than half of tol, since the closed form may cancel part of it.
CANCELLATION = 10.0
FIRST_OCTAVE = math.sqrt(3)  # the r at which it ends
_QUADRATURE_SHARE = 0.1  # of the fit's error, as interpolation magnifies that of the samples
_MAX_SAMPLES = 1 << 22
_LEAST_CAPACITY = 256
_THINNEST = 1e-3  # of an axis, relative to its scale, so that none has no length
# Fitted for speed alone: the first guess of the pieces for an octave's near field, and for a neper
# of s.
_NEAR_PIECES, _PIECES_A_NEPER = 2.0, 1.0


class Band(NamedTuple):
    medium: Any
    from_bottom: Any  # is s measured from the medium's lower interface?
    thickness: Any  # of the medium; 0 for a half-space
    lowest: Any
    highest: Any

    def place(self, s: np.ndarray) -> Place:
        other = np.where(self.thickness > 0, self.thickness - s, 0)
        over, under = np.where(self.from_bottom, (s, other), (other, s))
        return Place(over, under, self.medium)


def bands(low: float, high: float, interfaces: np.ndarray) -> list[Band]:
    """Those that the heights reach. A point on an interface is in the medium above it."""
    levels = [0.0, *-interfaces]
    found = [Band(0, True, 0.0, max(low, 0), high)] if high >= 0 else []
    for medium, (top, bottom) in enumerate(itertools.pairwise(levels), 1):
        middle, thickness = (top + bottom) / 2, top - bottom
        if low < top and high >= middle:
            found.append(Band(medium, False, thickness, max(top - high, 0), top - max(low, middle)))
        if low <= middle and high >= bottom:
            found.append(
                Band(medium, True, thickness, max(low - bottom, 0), min(high, middle) - bottom)
            )
    if low < levels[-1]:
        found.append(Band(len(levels), False, 0.0, max(levels[-1] - high, 0), levels[-1] - low))
    return found


class HeightTable(NamedTuple):
    fit: Interpolant
    density: Any  # (octave,): 1 over the part of it that the table reaches
    # (patch, axis of s):
    lowest: Any
    scale: Any
    span: Any  # of the logarithm
    # None above the ground, where an octave is one patch.
    band_of: Any  # (2 · medium + from_bottom,), or −1
    patch_of: Any  # (octave, band, band), or −1

    def evaluate(self, patch: Array, across: Array, *distances: Array) -> list[Array]:
        lowest, scale, span = (lookup(each, patch) for each in self[2:5])
        up = (
            jnp.log1p((s - lowest[..., n]) / scale[..., n]) / span[..., n]
            for n, s in enumerate(distances)
        )
        return self.fit.evaluate(*self.fit.locate(patch, [across, *up]))

    def find(self, r2: Array, places: Places) -> tuple[Values, Array, Places, Array]:
        """The arguments of `evaluate`, and where the table has them.

        Also the places with the table's own mirror, and where its first point is n.
        """
        octave, piece, across = octaves.locate(jnp.sqrt(1 + r2), self.density)
        across = across + piece.astype(across.dtype)
        if self.band_of is None:
            zeta = sum(places.over_mirror())
            return (octave, across, zeta), (octave > 0) | (zeta >= 1), places, jnp.array(False)

        def band(place: Any) -> Values:
            last = place.medium == len(self.band_of) // 2 - 1
            below = (place.medium == 0) | (~last & (place.over_bottom < place.under_top))
            index = lookup(self.band_of, 2 * place.medium + below)
            return index, jnp.where(below, place.over_bottom, place.under_top), below

        m, n = band(places.m), band(places.n)
        swapped = jnp.where(octave == 0, m[1] < n[1], m[0] > n[0])
        first, second = jax.tree.map(lambda *x: jnp.where(swapped, *x), (n, m), (m, n))
        patch = self.patch_of[octave, first[0], second[0]]
        covered = (patch >= 0) & (m[0] >= 0) & (n[0] >= 0) & ((octave > 0) | (first[1] >= 1))
        point = jnp.maximum(patch, 0), across, first[1], second[1]
        return point, covered, places._replace(mirror_below=first[2]), swapped

    def oriented(self, values: Values, swapped: Array) -> Values:
        """The values from m to n, of a table that holds them from n to m where `swapped`."""
        return jax.tree.map(lambda *x: jnp.where(swapped, *x), reciprocal(values), tuple(values))


def _terms(tol: float) -> int:
    """Fitted for speed alone."""
    return 8 if tol >= 1e-5 else 14


def expected_samples(r_max: float, zeta_range: float, buried: bool, tol: float) -> float:
    """Roughly, for radians of the fastest wave."""
    along_height = _terms(tol) * (1 + zeta_range / 2)
    return _terms(tol) * (100 + r_max) * along_height ** (1 + buried)


def _patches(count: int, found: list[Band]) -> list[tuple[int, ...]]:
    """The octave and the two bands of each. Reciprocity gives the other order."""
    indices = range(len(found))
    near = [(0, a, b) for a in indices for b in indices if found[a].highest >= 1]
    far = itertools.product(range(1, count), itertools.combinations_with_replacement(indices, 2))
    return [*near, *((octave, *pair) for octave, pair in far)]


def build(
    unit: float,
    end: float,
    heights: tuple[float, float],
    interfaces: np.ndarray,
    stack: Stack,
    tilted: bool,
    tol: float,
) -> HeightTable:
    """The table for r² up to `end`. `unit` is in radians, and the other lengths are in it."""
    terms, target, buried = _terms(tol), 0.5 * tol / CANCELLATION, heights[0] < 0
    start = 2.0 ** np.arange(octaves.count_to(math.sqrt(1 + end)))
    reach = np.clip(math.sqrt(1 + end) / start - 1, _THINNEST, 1)
    found = bands(*heights, interfaces) if buried else [Band(0, True, 0.0, *2 * np.array(heights))]
    patches = np.array(
        _patches(len(start), found) if buried else [(n, 0) for n in range(len(start))]
    )
    octave, band = (
        patches[:, 0],
        Band(*(np.array(x)[patches[:, 1:]] for x in zip(*found, strict=True))),
    )

    lowest = np.array(band.lowest, float)
    lowest[:, 0] = np.maximum(lowest[:, 0], octave == 0)
    r = np.sqrt(start**2 - 1)[octave]
    scale = np.hypot(r, lowest.sum(axis=1))[:, None] + 0 * lowest
    rise = np.maximum(band.highest - lowest, _THINNEST * np.minimum(scale, np.maximum(lowest, 1)))
    span = np.log1p(rise / scale)

    def sample(patch: np.ndarray, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        r2 = (start[octave[patch]] * (1 + reach[octave[patch]] * point[:, 0])) ** 2 - 1
        s = lowest[patch] + scale[patch] * np.expm1(span[patch] * point[:, 1:])
        # Any rise keeps the closed form finite, and that is left out.
        places = Places(Place(s[:, 0]), Place(0.0), 1.0)
        if buried:
            ends = [Band(*(x[patch, n] for x in band)) for n in (0, 1)]
            places = Places(
                ends[0].place(s[:, 0]), ends[1].place(s[:, 1]), 1.0, ends[0].from_bottom
            )
        shares = _QUADRATURE_SHARE * target, target
        values = sampling.sample(r2, places, unit, stack, tilted, *shares, whole=False)
        sizes = norms(values, r2)
        # Side and excess both go into the collinear coupling, so each has half of its error.
        allowed = [
            (0.5 * sizes[0] if n < 2 else sizes[1]) / np.maximum(r2, _THINNEST) ** (power / 2)
            for n, power in enumerate(powers_of_distance(values))
        ]
        return np.stack(values, axis=-1), target * np.stack(allowed, axis=-1)

    least = None if buried else unit * lowest[:, 0]
    wave = unit * sampling.fastest_wave(unit * np.maximum(r, 1), least, stack, target) / terms
    across = reach[octave] * (_NEAR_PIECES + wave * start[octave])
    up = span * np.maximum(
        _PIECES_A_NEPER, (wave[:, None] if buried else unit / terms) * (scale + rise)
    )
    fit = interpolation.fit(
        sample, np.column_stack([across, up]), terms, _MAX_SAMPLES // terms ** (2 + buried)
    )
    density = octaves.per_octave(1 / reach)
    if not buried:
        *mapping, pieces, first_cell = map(octaves.per_octave, (lowest, scale, span, *fit[:2]))
        fit = Interpolant(
            pieces, first_cell, octaves.to_capacity(fit.coefficients, _LEAST_CAPACITY)
        )
        return HeightTable(fit, density, *mapping, None, None)  # type: ignore[call-arg]
    band_of = np.full(2 * len(interfaces) + 4, -1, np.int32)
    band_of[[2 * each.medium + each.from_bottom for each in found]] = range(len(found))
    patch_of = np.full((octaves.OCTAVES, len(found), len(found)), -1, np.int32)
    patch_of[tuple(patches.T)] = range(len(patches))
    return HeightTable(fit, density, lowest, scale, span, band_of, patch_of)
