"""The finite elements of one wire, on x in [−1, 1]. All of it is constant, and built in NumPy.

The elements shrink toward the feed and the tips, where the current is not smooth. A function on
the wire is held as its coefficients in the orthonormal Legendre polynomials of each element.
"""

import functools
from typing import NamedTuple

import numpy as np

from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.quadrature import gauss_legendre

WAVELENGTHS_PER_LEVEL = 8
DEFAULT_DEPTH = 8
FEED_RATIO = 2.5
_TIP_RATIO = 8.0
_TIP_DEPTH = 3
# The kernel is sampled down to this separation, well below the radius of the thinnest wire.
_LEAST_SEPARATION = 1e-11


class Mesh(NamedTuple):
    level: int  # each level resolves WAVELENGTHS_PER_LEVEL more
    depth: int  # the number of shrinking elements on each side of the feed
    refine: int

    @property
    def terms(self) -> int:
        """Polynomials on each element."""
        return 4 + 2 * self.refine


def least_gap(depth: int) -> float:
    """The narrowest gap, as a fraction of the length, that spans a whole element on each side."""
    return 0.125 * FEED_RATIO**-depth


@functools.cache
def edges(mesh: Mesh) -> np.ndarray:
    count = 8 * mesh.level
    feed = FEED_RATIO ** np.arange(-mesh.depth - mesh.refine + 1, 0) / count
    tip = 1 - _TIP_RATIO ** -np.arange(1, _TIP_DEPTH + mesh.refine) / count
    arm = np.concatenate([feed, np.arange(1, count) / count, tip, [1.0]])
    return np.concatenate([-arm[::-1], [0.0], arm])


def legendre(x: AnyArray, count: int) -> AnyArray:
    """The first `count` polynomials that are orthonormal on [−1, 1], along a new last axis."""
    xp = namespace(x)
    values = [xp.ones_like(x), x]
    for n in range(1, count - 1):
        values.append(((2 * n + 1) * x * values[n] - n * values[n - 1]) / (n + 1))
    return xp.stack(values[:count], axis=-1) * np.sqrt(np.arange(count) + 0.5)


def element_polynomials(mesh: Mesh, element: AnyArray, x: AnyArray) -> AnyArray:
    """The polynomials of each `element` at `x`, along a new last axis."""
    xp = namespace(element, x)
    nodes = edges(mesh)
    middle = xp.asarray((nodes[1:] + nodes[:-1]) / 2)[element]
    inverse = xp.asarray(2 / np.diff(nodes))[element]
    return legendre((x - middle) * inverse, mesh.terms) * xp.sqrt(inverse)[..., None]


def rule_between(low: AnyArray, high: AnyArray, count: int) -> tuple[AnyArray, AnyArray]:
    """Gauss nodes and weights on each interval, along a new last axis."""
    nodes, weights = gauss_legendre(count)
    width = (high - low)[..., None]
    return low[..., None] + width * nodes, width * weights


@functools.cache
def basis(mesh: Mesh) -> np.ndarray:
    """Continuous functions that vanish at the tips: (value or slope, coefficient, function)."""
    widths, terms = np.diff(edges(mesh)), mesh.terms
    count = len(widths)
    norms = np.sqrt(np.arange(terms) + 0.5)
    # On one element, in Legendre polynomials: a falling ramp, the bubbles, and a rising ramp.
    shapes = np.zeros((terms, terms))
    shapes[:2, 0], shapes[:2, -1] = (0.5, -0.5), (0.5, 0.5)
    for n in range(2, terms):
        shapes[n, n - 1], shapes[n - 2, n - 1] = 1.0, -1.0
    slopes = np.pad(np.polynomial.legendre.legder(shapes), ((0, 1), (0, 0)))
    functions = np.zeros((2, count, terms, count * (terms - 1) + 1))
    for element, width in enumerate(widths):
        columns = slice(element * (terms - 1), element * (terms - 1) + terms)
        scale = np.sqrt(width / 2) / norms[:, None]
        functions[:, element, :, columns] = shapes * scale, slopes * scale * 2 / width
    functions = functions.reshape(2, count * terms, -1)[..., 1:-1]
    return functions / np.linalg.norm(functions[1], axis=0)


@functools.cache
def legendre_moments(mesh: Mesh, count: int) -> np.ndarray:
    """(count, coefficient): a function's integrals against the polynomials of the whole wire."""
    nodes = edges(mesh)
    x, weights = rule_between(nodes[:-1], nodes[1:], (count + mesh.terms) // 2 + 1)
    local = element_polynomials(mesh, np.arange(len(x))[:, None], x)
    return np.einsum("eq,eqk,eql->kel", weights, legendre(x, count), local).reshape(count, -1)


@functools.cache
def point_rule(mesh: Mesh, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Points, and the map from a function to its weights there.

    They integrate the function times any polynomial of degree below `count` exactly, so the
    number of points depends on the smoothness of the field and not on that of the current.
    """
    x, weights = np.polynomial.legendre.leggauss(count)
    return x, (weights[:, None] * legendre(x, count)) @ legendre_moments(mesh, count)


class SelfRule(NamedTuple):
    """The double integral over a wire of a kernel K(|x − x′|), as weights for samples of K.

    Each row is a pair of elements, the first not left of the second, and a panel of separations.
    """

    separation: np.ndarray  # (panel, node)
    panel: np.ndarray  # (row,)
    pair: np.ndarray  # (row,), first element × number of elements + second element
    weights: np.ndarray  # (row, node, term × term)


def _separation_edges(mesh: Mesh) -> np.ndarray:
    count = 8 * mesh.level
    depth = int(np.log(1 / (count * _LEAST_SEPARATION)) / np.log(3.0))
    graded = 3.0 ** np.arange(-depth, 0)
    return np.concatenate([[0.0], graded, np.arange(1, 2 * count + 1)]) / count


@functools.lru_cache(maxsize=8)
def self_rule(mesh: Mesh) -> SelfRule:
    nodes, panels = edges(mesh), _separation_edges(mesh)
    order = 6 + 2 * mesh.refine
    first, second = np.tril_indices(len(nodes) - 1)
    # The overlap of two elements is a polynomial in their separation between these corners.
    corners = np.stack([nodes[first + i] - nodes[second + j] for i in (0, 1) for j in (0, 1)], -1)
    corners.sort(axis=-1)
    pair, panel = np.nonzero((corners[:, :1] < panels[1:]) & (corners[:, 3:] > panels[:-1]))
    first, second = first[pair], second[pair]
    corners = np.clip(corners[pair], panels[panel, None], panels[panel + 1, None])
    sample, sample_weights = np.polynomial.legendre.leggauss(order)
    to_lagrange = (legendre(sample, order) * sample_weights[:, None]).T

    def weigh(rows: np.ndarray) -> np.ndarray:
        a, b = first[rows, None], second[rows, None]
        low, high = panels[panel[rows], None], panels[panel[rows] + 1, None]
        rule = rule_between(corners[rows, :-1], corners[rows, 1:], mesh.terms + order // 2)
        u, du = (array.reshape(len(rows), -1) for array in rule)
        start = np.maximum(nodes[a], nodes[b] + u)
        x, dx = rule_between(start, np.minimum(nodes[a + 1], nodes[b + 1] + u), mesh.terms)
        left = element_polynomials(mesh, a[..., None], x) * dx[..., None]
        right = element_polynomials(mesh, b[..., None], x - u[..., None])
        overlap = (left.mT @ right).reshape(*u.shape, -1)
        lagrange = legendre(2 * (u - low) / (high - low) - 1, order) @ to_lagrange
        return (lagrange * du[..., None]).mT @ overlap

    batches = np.array_split(np.arange(len(pair)), len(pair) // 256 + 1)
    return SelfRule(
        rule_between(panels[:-1], panels[1:], order)[0],
        panel,
        first * (len(nodes) - 1) + second,
        np.concatenate([weigh(rows) for rows in batches]),
    )
