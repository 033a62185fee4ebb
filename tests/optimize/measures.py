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


def closed_form_couplings(dipoles, frequency, image):
    """z of each pair in free space, or with an `image` in a perfect ground."""
    x, y, height, angle, tilt = np.broadcast_arrays(
        dipoles.x, dipoles.y, dipoles.height, dipoles.angle, dipoles.tilt
    )
    places = 2 * np.pi * frequency / 299_792_458 * np.stack([x, y, height], axis=1)
    axes = np.stack([np.cos(tilt) * np.cos(angle), np.cos(tilt) * np.sin(angle), np.sin(tilt)], 1)
    m, n = np.triu_indices(len(x), 1)

    def through(step, p, q):
        r = np.linalg.norm(step, axis=1)
        across = (1 - 1j / r - 1 / r**2) * np.vecdot(p, q)
        along = (1 - 3j / r - 3 / r**2) * np.vecdot(p, step) * np.vecdot(q, step) / r**2
        return 1.5j * np.exp(-1j * r) / r * (across - along)

    mirror = np.array([1, 1, -1])
    z = through(places[n] - places[m], axes[m], axes[n])
    return z - through(mirror * places[n] - places[m], axes[m], mirror * axes[n]) if image else z
