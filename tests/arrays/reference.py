"""Far fields and their powers in NumPy, from plane waves and reciprocity, by brute force."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import roots_legendre

C, EPS0 = 299_792_458.0, 8.8541878188e-12
ETA0 = 1 / (C * EPS0)


class Points(NamedTuple):
    """Horizontal moments in A·m, at positions in metres, under a vacuum."""

    x: np.ndarray
    y: np.ndarray
    height: np.ndarray
    angle: np.ndarray
    moment: np.ndarray


def points_of(dipoles, currents):
    fields = dipoles.x, dipoles.y, dipoles.height, dipoles.angle, currents
    return Points(*np.broadcast_arrays(*map(np.atleast_1d, fields)))


def wavenumber(frequency):
    return 2 * np.pi * frequency / C


def _vertical(square):
    """The root that decays away from the interface."""
    root = np.sqrt(square + 0j)
    return np.where(root.imag > 0, -root, root)


def _received(points, k, transverse, phi, tm, te):
    """Σ moment · E, for waves with tangential fields `tm` and `te` at each point's height."""
    reach = points.x * np.cos(phi) + points.y * np.sin(phi)
    weights = points.moment * np.exp(1j * k * transverse * reach)
    parts = tm * np.cos(points.angle - phi), te * np.sin(points.angle - phi)
    return -1j * ETA0 * k / (4 * np.pi) * np.stack([(weights * p).sum(-1) for p in parts], -1)


def sky_field(points, frequency, eps, theta, phi, mu=1):
    k, theta, phi = wavenumber(frequency), np.asarray(theta)[..., None], np.asarray(phi)[..., None]
    c, w = np.cos(theta), _vertical(eps * mu - np.sin(theta) ** 2)
    up, down = np.exp(1j * k * points.height * c), np.exp(-1j * k * points.height * c)
    tm = c * (up - (eps * c - w) / (eps * c + w) * down)
    return _received(points, k, np.sin(theta), phi, tm, up + (mu * c - w) / (mu * c + w) * down)


def ground_field(points, frequency, eps, theta, phi):
    """In a lossless ground, at `theta` from the nadir."""
    k, n, theta, phi = wavenumber(frequency), np.sqrt(eps), theta[..., None], phi[..., None]
    c, w = np.cos(theta), _vertical(1 - eps * np.sin(theta) ** 2)
    rise = np.exp(-1j * k * points.height * w)
    tm, te = 2 * c * w / (w + c / n) * rise, 2 * n * c / (n * c + w) * rise
    return _received(points, k, n * np.sin(theta), phi, tm, te)


def _watts(field, impedance, edges, nodes, azimuths):
    """Over a half-space. The nodes crowd at the `edges`, where the field may have a kink."""
    t, weights = roots_legendre(nodes)
    phi, total = np.arange(azimuths) * 2 * np.pi / azimuths, 0.0
    for low, high in pairwise(edges):
        theta = (low + high + (high - low) * np.sin(np.pi * t / 2)) / 2
        step = (high - low) * np.pi / 4 * np.cos(np.pi * t / 2) * weights
        rings = [np.sum(np.abs(field(angle, phi)) ** 2) / azimuths for angle in theta]
        total += np.pi / impedance * (step * np.sin(theta)) @ rings
    return total


def sky_watts(points, frequency, eps, mu=1, nodes=200, azimuths=48):
    critical = [np.arcsin(np.sqrt(np.real(eps * mu)))] if np.real(eps * mu) < 1 else []
    return _watts(
        lambda theta, phi: sky_field(points, frequency, eps, theta, phi, mu),
        *(ETA0, [0, *critical, np.pi / 2], nodes, azimuths),
    )


def ground_watts(points, frequency, eps, nodes=60, azimuths=64):
    return _watts(
        lambda theta, phi: ground_field(points, frequency, eps, np.asarray(theta), phi),
        *(ETA0 / np.sqrt(eps), [0, np.arcsin(eps**-0.5), np.pi / 2], nodes, azimuths),
    )


def unit_watts(frequency):
    """What a moment of 1 A·m radiates in a vacuum."""
    return ETA0 * wavenumber(frequency) ** 2 / (12 * np.pi)
