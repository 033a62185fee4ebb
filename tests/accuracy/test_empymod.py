"""An outside check, at the low frequencies and short distances for which empymod is built."""

import math

import empymod
import numpy as np
import pytest

import hedjax
from tests.cases import EPSILON_0, LIGHT, error

FREQUENCY, PERMITTIVITY, CONDUCTIVITY = 1e3, 10.0, 0.01
DISTANCES = np.geomspace(1e-5, 1e-3, 3) * LIGHT / FREQUENCY


@pytest.fixture(autouse=True)
def _interpreted_kernel(monkeypatch):
    """Numba takes far longer to compile empymod's kernel than Python takes to run it here."""
    for name, function in vars(empymod.kernel).items():
        if hasattr(function, "py_func"):
            monkeypatch.setattr(empymod.kernel, name, function.py_func)


def peer(x, y, height_m, height_n):
    """z_mn of dipoles along y. empymod's z axis points down."""
    field = empymod.dipole(
        src=[0, 0, -height_m],
        rec=[x, y, -height_n],
        depth=[0],
        res=[1e20, 1 / CONDUCTIVITY],
        freqtime=FREQUENCY,
        ab=22,
        epermH=[1, PERMITTIVITY],
        epermV=[1, PERMITTIVITY],
        ht="qwe",
        htarg={"nquad": 201},
        verb=0,
    )
    wavenumber = 2 * math.pi * FREQUENCY / LIGHT
    return -np.asarray(field) * 6 * math.pi * EPSILON_0 * LIGHT / wavenumber**2


@pytest.mark.parametrize("heights", [(0.0, 0.0), (2.0, 10.0)])
def test_hedjax_agrees_with_empymod(heights):
    bearing = np.array([0, 0.6, math.pi / 2])
    x, y = np.outer(DISTANCES, np.cos(bearing)), np.outer(DISTANCES, np.sin(bearing))
    expected = peer(x.ravel(), y.ravel(), *heights).reshape(x.shape)
    a, b = hedjax.Dipoles(0.0, 0.0, heights[0]), hedjax.Dipoles(x, y, heights[1])
    z = hedjax.coupling(a, b, FREQUENCY, hedjax.Ground(PERMITTIVITY, CONDUCTIVITY))
    assert error(z, expected).max() < 1e-7
