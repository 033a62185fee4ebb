"""The far part w z: spread the moments on a grid, convolve by FFT, and interpolate back.

With the axes p and q, z = p·G(d) q for a symmetric 2 × 2 matrix G. Gxx and Gyy are even in both
dx and dy, and Gxy is odd in both, so one quadrant of their spectrum holds all of it.
A grid is real, of shape (x, y × 4): the real and imaginary parts of the two components.
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.hertzian.fft import pieces, window
from hedjax.hertzian.fft.near import Coupling, Elements
from hedjax.hertzian.fft.sizing import OVERSAMPLING, TAPER, Shape, Split
from hedjax.numerics import fast, host
from hedjax.numerics.arrays import AnyArray, is_traced
from hedjax.numerics.blocks import spans, stored

ELEMENTS_AT_ONCE = 1024
# Reverse mode adds up a whole grid for each block that reads it, so traced blocks are large.
_TRACED_ELEMENTS_AT_ONCE = 16384
_LINES = 8  # of the grid, in one piece of work
_PARITY: AnyArray = np.array([1.0, -1.0, 1.0])[:, None]  # of Gxx, Gxy and Gyy


def _mirrored(half: Array, gap: int) -> Array:
    """A whole period from the entries at 0 and up, with `gap` zeros in its middle."""
    zeros = jnp.zeros((*half.shape[:-1], gap), half.dtype)
    return jnp.concatenate([half, zeros, fast.scale(half[..., :0:-1], _PARITY)], axis=-1)


@jax.jit
def _sampled_rows(coupling: Coupling, rows: Array) -> Array:
    """(x, component, ky). G is tapered to 0 at the middle of the period, to keep to the band."""
    start, length, spacing, shape = coupling.split
    dx, dy = rows[:, None, None] * spacing, jnp.arange(shape.cells[1]) * spacing
    share = coupling.far_share(dx, dy)
    for offset, cells in zip((dx, dy), shape.cells, strict=True):
        taper = window.step(cells * spacing - offset, 0.0, TAPER * length, shape.nepers)
        share *= stored(taper, rows[0] >= 0)
    radial = coupling.radial(jnp.maximum(dx * dx + dy * dy, start**2))
    share = stored(share, rows[0] >= 0)
    side, excess = stored([fast.scale(x, share) for x in radial], rows[0] >= 0)
    xx, xy, yy = (fast.scale(excess, x) for x in (dx * dx, dx * dy, dy * dy))
    samples = jnp.concatenate([side + xx, xy, side + yy], axis=1)
    return jnp.fft.fft(_mirrored(samples, 1))[..., : shape.band[1]]


@jax.jit
def _spectrum_columns(shared: tuple[Shape, Array], given: tuple[Array, Array, Array]) -> Array:
    (shape, gain_x), (columns, gain_y, ky) = shared, given
    kx = np.arange(shape.band[0]) / shape.cells[0]
    inside = kx**2 + ky[:, None, None] ** 2 <= OVERSAMPLING**-2
    values = jnp.fft.fft(_mirrored(columns, 1))[..., : shape.band[0]]
    return fast.scale(values, jnp.where(inside, (gain_x * gain_y[:, None, None]) ** -2, 0))


def spectrum(coupling: Coupling) -> np.ndarray:
    """(ky, component, kx) of w G, over the gains of spreading and of interpolating."""
    shape = coupling.split.shape
    kx, ky = (np.arange(kept) / cells for kept, cells in zip(shape.band, shape.cells, strict=True))
    half = shape.width / 2
    gain_x, gain_y = (
        half * window.bump_transform(math.pi * half * k, shape.bump_beta) for k in (kx, ky)
    )
    rows = pieces.mapped(_sampled_rows, coupling, np.arange(shape.cells[0]), _LINES)
    return pieces.mapped(_spectrum_columns, (shape, gain_x), (rows.T, gain_y, ky), _LINES)


def _footprints(split: Split, elements: Elements) -> tuple[Array, Array, Array]:
    """Each element's first entry (n, 2) in the grid, and its weights (n, width) along x and y."""
    width, beta = split.shape.width, split.shape.bump_beta
    place = jnp.stack([elements.x, elements.y]) / split.spacing
    first = jnp.ceil(place)
    t = ((first - place)[..., None] + np.arange(width)) * (2 / width) - 1
    along_x, along_y = stored(window.bump(t, beta), ~(first[0, 0] < 0))
    return first.T.astype(jnp.int32) * np.array([1, 4], np.int32), along_x, along_y


@functools.partial(jax.jit, donate_argnums=0)
def _spread_block(grid: Array, split: Split, given: tuple[Elements, Array]) -> Array:
    elements, currents = given
    first, along_x, along_y = _footprints(split, elements)
    axis = elements.east, elements.north
    moments = jnp.stack([p * part for p in axis for part in (currents.real, currents.imag)], -1)
    lines = (along_y[:, :, None] * moments[:, None, :]).reshape(len(first), 1, -1)
    numbers = lax.ScatterDimensionNumbers((1, 2), (), (0, 1))
    return lax.scatter_add(grid, first, along_x[:, :, None] * lines, numbers, mode="clip")


def _spread(split: Split, elements: Elements, currents: AnyArray) -> AnyArray:
    grid = jnp.zeros((split.shape.cells[0], 4 * split.shape.cells[1]))
    if is_traced(elements, currents):
        size = ELEMENTS_AT_ONCE if host.platform() == "cpu" else len(currents)
        blocks = jax.tree.map(lambda x: x.reshape(-1, size), (elements, currents))
        add = jax.checkpoint(lambda grid, block: (_spread_block(grid, split, block), None))
        return lax.scan(add, grid, blocks)[0]
    for part in spans(len(currents), ELEMENTS_AT_ONCE):
        grid = _spread_block(grid, split, (elements.take(part), currents[part]))
    return grid.block_until_ready()


@jax.jit
def _interpolated(shared: tuple[Split, Array], elements: Elements) -> Array:
    split, grid = shared
    first, along_x, along_y = _footprints(split, elements)
    width, numbers = split.shape.width, lax.GatherDimensionNumbers((1, 2), (), (0, 1))
    patches = lax.gather(grid, first, numbers, (width, 4 * width), mode="clip")
    lines = (patches * along_x[:, :, None]).sum(1).reshape(-1, width, 4)
    field = (lines * along_y[:, :, None]).sum(1)
    east, north = elements.east[:, None], elements.north[:, None]
    return lax.complex(*(east * field[:, :2] + north * field[:, 2:]).T)


@jax.jit
def _along_y(shape: Shape, rows: Array) -> Array:
    """From rows of the grid to (x, component, sign of ky, |ky|). Only the band is kept."""
    parts = rows.reshape(len(rows), -1, 2, 2).transpose(3, 0, 2, 1)
    full, kept = jnp.fft.fft(lax.complex(*parts), 2 * shape.cells[1]), shape.band[1]
    negative = jnp.concatenate([full[..., :1], full[..., :-kept:-1]], axis=-1)
    return jnp.stack([full[..., :kept], negative], axis=2)


@jax.jit
def _convolved_along_x(shape: Shape, given: tuple[Array, Array]) -> Array:
    """For columns (|ky|, sign of ky, component, x) and their part of the spectrum."""
    (columns, quadrant), period = given, 2 * shape.cells[0]
    east, north = jnp.moveaxis(jnp.fft.fft(columns, period), 2, 0)
    whole = _mirrored(quadrant, period - 2 * shape.band[0] + 1)
    xx, xy, yy = jnp.moveaxis(whole[:, None], 2, 0)
    xy = fast.scale(xy, jnp.array([[1.0], [-1.0]]))
    field = jnp.stack([xx * east + xy * north, xy * east + yy * north], axis=2)
    return jnp.fft.ifft(field)[..., : shape.cells[0]]


@jax.jit
def _back_along_y(shape: Shape, rows: Array) -> Array:
    gap = jnp.zeros((len(rows), 2, 2 * (shape.cells[1] - shape.band[1]) + 1), rows.dtype)
    full = jnp.concatenate([rows[:, :, 0], gap, rows[:, :, 1, :0:-1]], axis=-1)
    field = jnp.fft.ifft(full)[..., : shape.cells[1]]
    return jnp.stack([field.real, field.imag]).transpose(1, 3, 2, 0).reshape(len(rows), -1)


def product(split: Split, quadrant: AnyArray, elements: Elements, currents: AnyArray) -> AnyArray:
    """For positions measured from the site's corner. `quadrant` is the `spectrum`."""
    shape = split.shape
    lines = pieces.mapped(_along_y, shape, _spread(split, elements, currents), _LINES)
    lines = pieces.mapped(_convolved_along_x, shape, (lines.T, quadrant), _LINES)
    grid = pieces.mapped(_back_along_y, shape, lines.T, _LINES)
    size = _TRACED_ELEMENTS_AT_ONCE if is_traced(grid) else ELEMENTS_AT_ONCE
    return pieces.mapped(_interpolated, (split, grid), elements, size)
