"""What the tests of near fields share."""

import numpy as np

from hedjax import Antenna, Ground, Port, Wire

SOIL, FREE_SPACE = Ground.named("average"), Ground.named("free space")
LIGHT, EPSILON = 299_792_458, 8.8541878188e-12
ETA = 1 / (LIGHT * EPSILON)
VEE = Antenna([Wire([(-4.1, 0, 3), (0, 0, 6), (4.1, 0.5, 3)], 1e-3)], [Port(0, 0.4)])


def errors(found, expected):
    """The worst error of E and of H, each over the length of its own vector at that point."""
    return np.array(
        [
            (np.linalg.norm(one - other, axis=-1) / np.linalg.norm(other, axis=-1)).max()
            for one, other in zip(map(np.asarray, found), map(np.asarray, expected), strict=True)
        ]
    )


def grid(x, y, z):
    return np.stack(np.meshgrid(x, y, z, indexing="ij"), axis=-1).reshape(-1, 3)


def gauss(corners, nodes):
    """The places and weights of Gauss's rule between each two corners."""
    x, weights = np.polynomial.legendre.leggauss(nodes)
    low, width = np.array(corners[:-1])[:, None], np.diff(corners)[:, None]
    return (low + width * (x + 1) / 2).ravel(), (width * weights / 2).ravel()
