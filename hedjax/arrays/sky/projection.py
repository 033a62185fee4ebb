"""A table of `grid`, as the nodes of one band of the integral see it.

Read at the nodes, a table would lose a source that lies between them. So it is projected on the
functions that the nodes interpolate: polynomials in θ across the band, and a Fourier series in φ.
The rule then integrates the table times the interpolant of the pattern exactly. That keeps the flux
of any source, and its place too if the nodes resolve the pattern. A pattern is a field's square,
so it takes twice the band's own rings. The field on those fine rings is interpolated.
"""

import functools
import math

import numpy as np
from jaxtyping import Complex, Float
from numpy.polynomial.legendre import legvander

from hedjax.arrays.sky.elevations import NODES
from hedjax.numerics.arrays import AnyArray, is_traced, namespace
from hedjax.numerics.quadrature import gauss_legendre

FINE_RINGS = 2 * NODES
_LEAST_ORDERS = 360  # of the series. Past them, the corners of a coarse table hold under 1e-4 of it
_NARROWEST = 1e-14  # radians, below which the width of a band is lost in rounding


@functools.cache
def to_fine_rings() -> Float[np.ndarray, "fine ring"]:
    """Return the matrix that interpolates from the rings of a band to its fine rings."""
    own, fine = (legvander(2 * gauss_legendre(n)[0] - 1, NODES - 1) for n in (NODES, FINE_RINGS))
    return fine @ np.linalg.inv(own)


def fine_weights(weights: Float[AnyArray, " ring"]) -> Float[AnyArray, " fine"]:
    """Return the weights of the fine rings, from those of the band's own, which include sin θ."""
    density = to_fine_rings() @ (weights / gauss_legendre(NODES)[1])
    return density * gauss_legendre(FINE_RINGS)[1]


def on_rings(
    table: Float[AnyArray, "theta phi"], theta: Float[AnyArray, " ring"]
) -> Complex[AnyArray, "fine order"]:
    """Return c, such that Re Σ cₘ exp(jmφ) is the projection on each fine ring of one band."""
    xp, (rows, columns) = namespace(table, theta), table.shape
    spectrum = xp.fft.fft(_shares(theta, rows, math.tau / columns) @ table) / columns
    order = np.arange(max(columns, _LEAST_ORDERS))
    # To read linearly is to convolve with a triangle, whose transform is sinc².
    return spectrum[:, order % columns] * (np.sinc(order / columns) ** 2 * (1 + (order > 0)))


def at_azimuths(
    series: Complex[AnyArray, "ring order"], phi: Float[AnyArray, " azimuth"], nodes: AnyArray
) -> Float[AnyArray, "ring azimuth"]:
    """Sum the orders that a number of `nodes` round a ring can tell apart."""
    if not is_traced(nodes):
        series = series[:, : int(nodes) // 2]
    xp, order = namespace(series, phi, nodes), np.arange(series.shape[1])
    return ((series * (2 * order < nodes)) @ xp.exp(1j * order[:, None] * phi)).real


def _shares(theta: Float[AnyArray, " ring"], rows: int, step: float) -> Float[AnyArray, "fine row"]:
    """Return ∫ Lₙ(x) Λᵣ(x) dx / wₙ over the band, in which x goes from 0 to 1.

    Lₙ is the Lagrange polynomial of fine ring n, wₙ its weight, and Λᵣ the triangle of row r.
    """
    xp, (nodes, _) = namespace(theta), gauss_legendre(NODES)
    width = (theta[-1] - theta[0]) / (nodes[-1] - nodes[0])
    width = xp.where(abs(width) < _NARROWEST, _NARROWEST, width)
    start = theta[0] - width * nodes[0]
    # Each stretch between two rows has a rule of its own. The outer ones reach past any rounding.
    edges = xp.clip((np.r_[-1, step * np.arange(1, rows - 1), math.tau] - start) / width, 0, 1)
    inner, weights = gauss_legendre(NODES + 1)
    lengths = xp.diff(edges)[:, None]
    x, weights = edges[:-1, None] + lengths * inner, xp.sign(width) * lengths * weights
    down = (start + width * x) / step - np.arange(rows - 1)[:, None]

    legendre = [xp.ones_like(x), 2 * x - 1]
    for k in range(1, FINE_RINGS - 1):
        legendre.append(((2 * k + 1) * legendre[1] * legendre[k] - k * legendre[k - 1]) / (k + 1))
    upper, lower = ((xp.stack(legendre) * weights * part).sum(-1) for part in (1 - down, down))
    moments = xp.pad(upper, ((0, 0), (0, 1))) + xp.pad(lower, ((0, 0), (1, 0)))
    at_nodes = legvander(2 * gauss_legendre(FINE_RINGS)[0] - 1, FINE_RINGS - 1)
    return (at_nodes * (2 * np.arange(FINE_RINGS) + 1)) @ moments
