"""Crossed dipoles on one centre."""

import jax
import numpy as np
import pytest

import hedjax
from hedjax import Dipoles, Ground
from tests.hertzian.layouts import FREQUENCY, GROUND, assert_close

FREE = Ground.named("free space")
STATION = Dipoles([0.0, 0, 9, 9], [0.0, 0, 4, 4], angle=np.radians([45.3, 135.3, 0, 270]))


def on_one_centre(angle, tilt, ground):
    return hedjax.coupling_matrix(
        Dipoles(0, 0, 1, np.radians(angle), tilt=np.radians(tilt)), FREQUENCY, ground
    )


@pytest.mark.parametrize(
    ("angle", "tilt", "ground"),
    [
        ([0, 90], 0, GROUND),
        ([20, 75], [90, 0], GROUND),
        ([0, 90], [30, 0], GROUND),
        ([0, 90, 0], [0, 0, 90], GROUND),
        (0, [45, -45], FREE),
    ],
)
def test_symmetry_gives_zero(angle, tilt, ground):
    assert not on_one_centre(angle, tilt, ground).any()


@pytest.mark.parametrize(
    ("angle", "tilt", "ground"),
    [([0, 89.999], 0, GROUND), (0, [45, -45], GROUND), ([0, 90], 30, GROUND), (0, [45, -40], FREE)],
)
def test_the_rest_is_refused(angle, tilt, ground):
    with pytest.raises(ValueError, match="dipoles 0 and 1: they coincide, and only crossed"):
        on_one_centre(angle, tilt, ground)


@pytest.mark.parametrize("through_table", [False, True])
def test_a_station_and_its_gradient(through_table):
    table = hedjax.tabulate(FREQUENCY, GROUND, 100)

    def matrix(x):
        station = STATION.replace(x=x.repeat(2))
        return (
            table.coupling_matrix(station)
            if through_table
            else hedjax.coupling_matrix(station, FREQUENCY, GROUND)
        )

    def total(x):
        z = matrix(x)
        return (z.real**2 + z.imag**2).sum(), z

    x, expected = np.array([0.0, 9.0]), np.zeros((4, 4), complex)
    a, b = Dipoles(0, 0, angle=STATION.angle[:2, None]), Dipoles(9, 4, angle=STATION.angle[2:])
    expected[:2, 2:] = hedjax.coupling(a, b, FREQUENCY, GROUND)
    slopes, traced = jax.jit(jax.grad(total, has_aux=True))(x)
    for z in (matrix(x), traced):
        assert_close(z, expected + expected.T)
        assert z[0, 1] == z[2, 3] == 0
    step = np.array([0, 1e-3])
    change = (total(x + step)[0] - total(x - step)[0]) / 2e-3
    np.testing.assert_allclose(slopes, [-change, change], rtol=1e-5)
