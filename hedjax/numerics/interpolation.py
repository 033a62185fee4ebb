"""The one checked interpolator: Chebyshev series on cells, for any axes and components.

A function is given on one or more patches. Each patch is a unit box, which the caller maps to its
own coordinates, cut into equal pieces along each axis. A cell holds the series through its
Chebyshev points. The last terms along an axis measure the error, and a patch that misses is cut
finer along that axis.
"""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import chebyshev

# A round at most doubles the pieces along an axis, so this allows a first guess 100 times too low.
_MAX_ROUNDS = 8
# A series that is even or odd has every other term 0, so the last but one counts too. Where the
# terms fall by 10 or more each, as in a converged fit, this share of it does not add to the error.
_LAST_BUT_ONE = 0.1
_OVERSHOOT = 1.1  # in the number of pieces, so that the next round does not just miss again

# From the patch (point,) and the coordinates (point, axis) to the values and the error allowed
# in each, both (point, component).
Sampler = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
Part = TypeVar("Part")


class FitError(ValueError):
    """No table of a workable size holds the tolerance."""


class Interpolant(NamedTuple):
    pieces: Any  # (patch, axis)
    first_cell: Any  # (patch,)
    coefficients: Any  # (cell, a term along each axis, component)

    def locate(self, patch: Any, coordinates: Sequence[Array]) -> tuple[Array, list[Array]]:
        """The cell of each point, and the point's place in it, from −1 to 1 on each axis."""
        cell: Any = 0
        places = []
        for axis, coordinate in enumerate(coordinates):
            count = lookup(self.pieces[:, axis], patch)
            position = coordinate * count.astype(coordinate.dtype)
            piece = jnp.clip(position.astype(jnp.int32), 0, count - 1)
            cell = cell * count + piece
            places.append(2 * (position - piece.astype(position.dtype)) - 1)
        return cell + lookup(self.first_cell, patch), places

    def evaluate(self, cell: Array, places: Sequence[Array]) -> list[Array]:
        """Each component, at what `locate` gives."""
        terms, components = self.coefficients.shape[-2:]
        flat, last, rows = self.coefficients.reshape(-1), places[-1], terms ** (len(places) - 1)

        def along_last_axis(row: Any, component: int) -> Array:
            """Clenshaw's recurrence."""
            start = (cell * rows + row) * (terms * components) + component
            later = latest = 0 * last
            for k in range(terms - 1, 0, -1):
                term = lookup(flat, start + components * k)
                later, latest = latest, term + 2 * last * latest - later
            return lookup(flat, start) + last * latest - later

        if rows == 1:
            return [along_last_axis(0, component) for component in range(components)]
        bases = [_chebyshev_basis(place, terms) for place in places[:-1]]

        # The other axes are a loop, to keep the compiled code short.
        def add_row(sums: list[Array], row: Array) -> tuple[list[Array], None]:
            degrees = jnp.unravel_index(row, (terms,) * len(bases))
            weight = math.prod(basis[degree] for basis, degree in zip(bases, degrees, strict=True))
            return [total + weight * along_last_axis(row, n) for n, total in enumerate(sums)], None

        zeros = [jnp.zeros_like(last, flat.dtype)] * components
        return lax.scan(add_row, zeros, jnp.arange(rows, dtype=jnp.int32))[0]


def lookup(values: Any, index: Any) -> Array:
    """`values[index]`, without the cost of checking the index."""
    return jnp.asarray(values).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _chebyshev_basis(x: Array, terms: int) -> Array:
    """Tₖ(x), with k on the first axis."""
    start = jnp.ones_like(x), x
    return lax.scan(lambda t, _: ((t[1], 2 * x * t[1] - t[0]), t[0]), start, length=terms)[1]


def chebyshev_nodes(terms: int) -> np.ndarray:
    """From −1 to 1. The ends are among them, so that neighbouring series meet."""
    return -np.cos(np.linspace(0, np.pi, terms))


def to_chebyshev(nodes: np.ndarray) -> np.ndarray:
    """(term, node): from the values at `nodes` to the series through them."""
    return np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, len(nodes) - 1))


@functools.cache
def _to_series(terms: int) -> np.ndarray:
    return to_chebyshev(chebyshev_nodes(terms))


def through_nodes(values: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return the series through `values` (cell, a `chebyshev_nodes` on each axis, component).

    With it comes its error along each axis, as (cell, component).
    """
    axes = tuple(range(1, values.ndim - 1))
    for axis in axes:
        to_series = _to_series(values.shape[axis])
        values = np.moveaxis(np.tensordot(to_series, values, (1, axis)), 0, axis)
    size = abs(values)
    tails = (size.take(-1, axis) + _LAST_BUT_ONE * size.take(-2, axis) for axis in axes)
    return values, [tail.sum(axes[:-1]) for tail in tails]


def refine(pending: Iterable[Part], attempt: Callable[[list[Part]], list[Part]]) -> None:
    """Repeat `attempt`, which returns finer versions of the parts that missed the tolerance."""
    left = list(pending)
    for _ in range(_MAX_ROUNDS):
        if not (left := attempt(left)):
            return
    raise FitError("a table cannot hold this tol out to this distance")


def _points(pieces: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The coordinates in a patch, as (cell, a node along each axis, axis)."""
    corners = np.moveaxis(np.indices(tuple(pieces)), 0, -1).reshape(
        -1, *[1] * len(pieces), len(pieces)
    )
    return (corners + np.stack(np.meshgrid(*[nodes] * len(pieces), indexing="ij"), -1)) / pieces


def fit(sample: Sampler, first_pieces: Any, terms: int, max_cells: int) -> Interpolant:
    """Fit every patch to the error that `sample` allows, in NumPy.

    Args:
        first_pieces: (patch, axis). They must resolve the fastest wave to about one radian a
            term, since no check can see a wave that its samples alias.
        terms: Of the series along each axis.

    Raises:
        FitError: If that would take over `max_cells`.
    """
    pieces = np.ceil(first_pieces).astype(np.int64)
    axes = tuple(range(1, pieces.shape[1] + 1))
    nodes = chebyshev_nodes(terms)
    fitted: dict[int, np.ndarray] = {}

    def holds(patch: int, series: np.ndarray, allowed: np.ndarray) -> bool:
        (series, tails), least = through_nodes(series), allowed.min(axes)
        excess = np.array([np.max(tail / np.maximum(least, 1e-300)) for tail in tails])
        finer = np.minimum(_OVERSHOOT * excess ** (1 / (terms - 2)), 2)
        pieces[patch] = np.ceil(
            pieces[patch] * np.where(excess <= 1, 1, np.nan_to_num(finer, nan=2))
        )
        fitted[patch] = series
        return bool(np.all(excess <= 1))

    def attempt(patches: list[int]) -> list[int]:
        if pieces.prod(axis=1, dtype=float).sum() > max_cells:
            raise FitError(f"the table would need over {max_cells} cells")
        grids = [_points(pieces[patch], (nodes + 1) / 2) for patch in patches]
        counts = [grid[..., 0].size for grid in grids]
        points = np.concatenate([grid.reshape(-1, len(axes)) for grid in grids])
        sampled = (
            np.split(x, np.cumsum(counts)[:-1]) for x in sample(np.repeat(patches, counts), points)
        )
        return [
            patch
            for patch, grid, *parts in zip(patches, grids, *sampled, strict=True)
            if not holds(patch, *(part.reshape(*grid.shape[:-1], -1) for part in parts))
        ]

    refine(range(len(pieces)), attempt)
    series = [fitted[patch] for patch in range(len(pieces))]
    first_cell = np.cumsum([0, *map(len, series[:-1])], dtype=np.int32)
    return Interpolant(pieces.astype(np.int32), first_cell, np.concatenate(series))


def at_extrema(series: np.ndarray) -> np.ndarray:
    """The values of `series` (cell, term, component) where `fit` sampled them."""
    terms = series.shape[1]
    return chebyshev.chebvander(chebyshev.chebpts2(terms), terms - 1) @ series


def as_cubics(series: np.ndarray, allowed: np.ndarray, max_pieces: int) -> np.ndarray:
    """`series` (cell, term, component) as cubics (piece, component, power), which read faster.

    A cubic through the 4 Chebyshev points of a piece of width w errs by at most
    max|f⁗| (w/2)⁴ / (4! × 4), and the sizes of a series' terms add up to a bound on it. Its
    variable runs from 0 to 1.

    Args:
        allowed: The error, which broadcasts to (cell, component).

    Raises:
        FitError: If that would take over `max_pieces`.
    """
    _, terms, components = series.shape
    fourth = np.abs(chebyshev.chebder(series, 4, axis=1)).sum(axis=1)
    cuts = math.ceil(np.max(fourth / np.maximum(96 * allowed, 1e-300)) ** 0.25) or 1
    if cuts * len(series) > max_pieces:
        raise FitError(f"the table would need over {max_pieces} pieces")
    nodes = (chebyshev.chebpts2(4) + 1) / 2
    places = 2 * (np.arange(cuts)[:, None] + nodes) / cuts - 1
    powers = np.linalg.solve(
        np.vander(nodes, increasing=True), chebyshev.chebvander(places, terms - 1)
    )
    return (powers @ series[:, None]).reshape(-1, 4, components).mT
