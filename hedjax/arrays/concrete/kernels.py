"""The compiled blocks. Only the number of the ground's layers changes their shapes.

The `Sources` here have one point for each element, and every field in full.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.arrays.sky import panels, rings
from hedjax.arrays.sources import Sources, factors, phases
from hedjax.model.media import Stack
from hedjax.numerics import host
from hedjax.numerics.blocks import block_size, spans
from hedjax.numerics.programs import kept
from hedjax.sommerfeld.places import Place

POINTS = 64
PAIR_POINTS, PAIR_ANGLES = 16, 128
_TERMS = 1 << 15  # directions × points, which fit a processor's cache


def directions_a_block() -> int:
    return block_size(_TERMS) // POINTS


def taken(sources: Sources, index: Any) -> Sources:
    """Some of the points."""
    points = jax.tree.map(lambda leaf: leaf[index], sources._replace(stack=None))
    return points._replace(stack=sources.stack)


def _filling(part: slice, size: int) -> np.ndarray:
    """The indices of `part`, with its last repeated up to `size`."""
    return np.minimum(part.start + np.arange(size), part.stop - 1)


@jax.jit
def _unit_fields(sources: Sources, theta: Array, phi: Array) -> tuple[Array, ...]:
    (cos, sin), *weights = factors(sources, theta, phi)
    return tuple(weight * lax.complex(cos[..., 0], sin[..., 0]) for weight in weights)


@jax.jit
def _shifts(x: Array, y: Array, theta: Array, phi: Array) -> Array:
    return lax.complex(*phases(x[:, None], y[:, None], theta, phi))[..., 0]


def unit_fields(sources: Sources, theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """E_θ and E_φ of a unit moment at each point, (2, direction, point), for one block."""
    fields = np.empty((2, len(theta), len(sources.x)), complex)
    rows = _filling(slice(0, len(theta)), directions_a_block())
    for part in spans(len(sources.x), POINTS):
        block = kept(_unit_fields)(taken(sources, _filling(part, POINTS)), theta[rows], phi[rows])
        for field, values in zip(fields, block, strict=True):
            field[:, part] = np.asarray(values)[: len(theta), : part.stop - part.start]
    return fields


def shifts(x: np.ndarray, y: np.ndarray, theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """exp(j sin θ û·r), (direction, position), for one block of directions."""
    values = np.empty((len(theta), len(x)), complex)
    rows = _filling(slice(0, len(theta)), directions_a_block())
    for part in spans(len(x), POINTS):
        index = _filling(part, POINTS)
        block = kept(_shifts)(x[index], y[index], theta[rows], phi[rows])
        values[:, part] = np.asarray(block)[: len(theta), : part.stop - part.start]
    return values


@jax.jit
def _across(sources: Sources, moments: Array, theta: Array) -> Array:
    return rings.by_pairs(sources, moments[:, None], theta, jnp.arange(1, PAIR_POINTS + 1, 2))


def across(
    sources: Sources, moments: np.ndarray, first: slice, second: slice, theta: np.ndarray
) -> np.ndarray:
    """The mean over azimuth of 2 Re(E₁·E₂*), for the fields of two blocks of points."""
    # With the two blocks interleaved, the odd shifts list the pairs that have a point in each.
    parts = first, second
    index = np.stack([_filling(part, PAIR_POINTS) for part in parts], 1).ravel()
    used = (np.arange(PAIR_POINTS)[:, None] < [part.stop - part.start for part in parts]).ravel()
    block = taken(sources, index), moments[index] * used
    means = np.empty(len(theta))
    for part in spans(len(theta), PAIR_ANGLES):
        values = kept(_across)(*block, theta[_filling(part, PAIR_ANGLES)])
        means[part] = np.asarray(values)[: part.stop - part.start]
    return means


@jax.jit
def _panels(deepest: Array | None, stack: Stack | None, rate: Array) -> panels.Panels:
    return panels.panels(Place(None, deepest), stack, rate)


def elevations(sources: Sources, rate: float) -> panels.Panels:
    """In NumPy."""
    depths = sources.place.under_top
    deepest = None if depths is None else depths.max(keepdims=True)
    with host.eager_float64():
        return jax.tree.map(np.asarray, kept(_panels)(deepest, sources.stack, np.float64(rate)))
