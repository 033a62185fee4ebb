"""Wires. The solver's power fed in must agree with the far fields of its currents."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hedjax
from hedjax import Dipoles, Ground
from hedjax.wires import solve
from tests.arrays import reference

FREQUENCY = 6e6
CURRENTS = np.array([1, -0.4 + 0.8j])
THETA, PHI = np.array([0, 0.7, 1.3]), np.array([0.3, 2.0, -1.0])


def pair(height):
    return Dipoles([0.0, 17.0], [0.0, 4.0], height, [1.5, 0.9], [24.0, 15.0], 0.002)


def points(wires, solution, currents):
    along = solution.offset * np.exp(1j * wires.angle)[:, None]
    fields = (
        *(wires.x[:, None] + along.real, wires.y[:, None] + along.imag),
        *(solution.height[:, None], wires.angle[:, None], solution.moment @ currents),
    )
    return reference.Points(*(field.ravel() for field in np.broadcast_arrays(*fields)))


@pytest.mark.parametrize(
    ("height", "permittivity"),
    [([0.0, 0.0], 4.0), ([0.0, 0.0], 16.0), ([0.0, 1.5], 9.0), ([0.3, 7.0], 4.0)],
)
def test_on_lossless_ground_the_sky_and_the_ground_take_all_the_power(height, permittivity):
    wires, ground = pair(height), Ground(permittivity, 0.0)
    solution = solve(wires, FREQUENCY, ground)
    fed = (CURRENTS.conj() @ solution.impedance @ CURRENTS).real / 2
    below = reference.ground_watts(points(wires, solution, CURRENTS), FREQUENCY, permittivity)
    above = hedjax.radiation_efficiency(wires, CURRENTS, FREQUENCY, ground)
    assert 0.02 < above < 0.7
    assert_allclose(above + below / fed, 1, atol=1e-4)


def test_a_half_wave_wire_in_free_space_has_the_textbook_gain():
    """The second wire is open and far away. A thin resonant wire has 2.14 dBi."""
    wires = pair([3.0, 3.0]).replace(x=[0.0, 300.0], length=[24.3, 2.0])
    arguments = wires, [1, 0], FREQUENCY, Ground(1.0, 0.0)
    assert_allclose(10 * np.log10(hedjax.gain(*arguments, THETA, PHI)[0]), 2.14, atol=0.01)
    assert_allclose(hedjax.radiation_efficiency(*arguments), 0.5, atol=1e-4)


def test_embedded_patterns_add_up_to_the_field_of_the_array():
    wires, ground, loads = pair([0.0, 1.5]), Ground(10.0, 0.01), np.array([50, 75 - 20j])
    solution = solve(wires, FREQUENCY, ground)
    eps = 10 - 0.01j / (2 * np.pi * FREQUENCY * reference.EPS0)
    expected = reference.sky_field(points(wires, solution, CURRENTS), FREQUENCY, eps, THETA, PHI)
    assert_allclose(hedjax.far_field(wires, CURRENTS, FREQUENCY, ground, THETA, PHI), expected)
    patterns = hedjax.embedded_patterns(wires, FREQUENCY, ground, THETA, PHI, loads)
    voltages = solution.impedance @ CURRENTS + loads * CURRENTS
    assert_allclose(np.tensordot(voltages, patterns, 1), expected)
