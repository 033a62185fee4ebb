"""Arrays for the tests of matrices, products and tables, and their couplings pair by pair."""

import numpy as np

import hedjax

FREQUENCY, GROUND = 6e6, hedjax.Ground(10, 0.01)


def scattered(count, **fields):
    random = np.random.default_rng(count)
    x, y, angle = random.uniform(-150, 150, (3, count))
    return hedjax.Dipoles(x, y, angle=angle, **fields)


def pair_by_pair(dipoles, frequency=FREQUENCY, ground=GROUND):
    """The matrix of one array from `coupling`, in batches too small for a table."""
    fields = dipoles.x, dipoles.y, dipoles.height, dipoles.angle, dipoles.tilt
    x, y, height, angle, tilt = np.broadcast_arrays(*fields)
    z = np.zeros((len(x), len(x)), complex)
    pairs = np.transpose(np.triu_indices(len(x), 1))
    for m, n in (part.T for part in np.array_split(pairs, len(pairs) // 10_000 + 1)):
        a, b = (hedjax.Dipoles(x[k], y[k], height[k], angle[k], tilt=tilt[k]) for k in (m, n))
        z[m, n] = z[n, m] = hedjax.coupling(a, b, frequency, ground)
    if dipoles.radius is not None:
        a, b = (hedjax.Dipoles(offset, 0, height, tilt=tilt) for offset in (0, dipoles.radius))
        np.fill_diagonal(z, hedjax.coupling(a, b, frequency, ground))
    return z


def assert_close(z, expected, tol=1e-8):
    """Entry by entry. A chance angle may make an entry much smaller than its radial functions."""
    assert np.shape(z) == expected.shape
    floor = 0.2 * np.median(abs(expected)) if expected.size else 0
    assert np.all(abs(np.asarray(z) - expected) <= 10 * tol * np.maximum(abs(expected), floor))
