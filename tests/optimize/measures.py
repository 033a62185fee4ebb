"""Measures of a layout that share no code with the optimiser."""

import itertools

import numpy as np
from scipy.spatial.distance import cdist, pdist

from tests.oracle import Case, radial_couplings


def centres(dipoles):
    return np.stack([dipoles.x, dipoles.y], axis=1)


def least_spacing(dipoles):
    return pdist(centres(dipoles)).min()


def least_wire_distance(dipoles, samples=401):
    """Between points along the axes: never under the true distance, and near 0 at a cross."""
    arms = np.broadcast_to(dipoles.length / 2 * np.exp(1j * dipoles.angle), dipoles.shape)
    points = (dipoles.x + 1j * dipoles.y)[:, None] + arms[:, None] * np.linspace(-1, 1, samples)
    wires = np.stack([points.real, points.imag], axis=-1)
    return min(cdist(a, b).min() for a, b in itertools.combinations(wires, 2))


def oracle_couplings(dipoles, frequency, permittivity, conductivity):
    """|z| of each pair."""
    fields = np.broadcast_arrays(dipoles.x + 1j * dipoles.y, dipoles.height, dipoles.angle)
    sizes = []
    for (p, h_p, a_p), (q, h_q, a_q) in itertools.combinations(zip(*fields, strict=True), 2):
        case = Case(frequency, permittivity, conductivity, abs(q - p), h_p, h_q)
        side, collinear = radial_couplings(case)
        turns = np.array([a_p, a_q]) - np.angle(q - p)
        sizes.append(abs(collinear * np.cos(turns).prod() + side * np.sin(turns).prod()))
    return np.array(sizes)
