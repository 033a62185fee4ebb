"""The objective `Sensitivity`."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import hedjax
from hedjax import Antenna, Dipoles, Port, Receiver, Wire, optimize

SOIL, BAND, THETA = hedjax.Ground(13, 0.005), np.array([50e6, 60e6]), np.array([0.1, 0.6])
RECEIVER = Receiver([100, 150], 30.0, 9.0, 110.0, frequency=BAND)
ARM = np.array([(-1.15, 0, 1.2), (1.15, 0, 1.2)])
CROSSED = Antenna(
    [Wire(ARM, 1e-3), Wire(ARM[:, [1, 0, 2]] + [0, 0, 0.1], 1e-3)], [Port(0, 0.5), Port(1, 0.5)]
)
LAYOUT = Dipoles([0.0, 3.5], [0.0, 1.0])


def sky(theta, phi, frequency):
    """It is in NumPy, which cannot take the traced frequency of a search."""
    return (2000 + 900 * np.sin(theta) * np.cos(phi)) * np.power(float(frequency) / 6e7, -2.5)


def test_each_port_has_its_beam_and_all_count_as_cases():
    station = CROSSED.placed(LAYOUT)
    weights = np.array([[[1, 0, 1, 0]], [[0, 1, 0, 1]]])
    solution = hedjax.solve(station, BAND, SOIL)
    s = solution.sensitivity(weights, THETA, 1.0, RECEIVER, sky, 200.0, beam="best")
    ratios = s.effective_area / s.system_temperature
    noise = {"receiver": RECEIVER, "sky": sky, "ground_temperature": 200.0, "beam": "best"}
    for over, expected in (("mean", ratios.mean()), ("worst", ratios.min())):
        assert_allclose(
            optimize.Sensitivity(BAND, SOIL, THETA, 1.0, over=over, **noise)(station), expected
        )


@pytest.mark.slow
def test_the_gradient_in_the_places_of_wires_agrees_with_differences():
    objective = optimize.Sensitivity(BAND[0], SOIL, THETA, 1.0, receiver=RECEIVER, sky=sky)

    def value(x):
        return objective(Dipoles(x, LAYOUT.y, 1.2, length=2.3, radius=1e-3))

    differences = [(value(LAYOUT.x + d) - value(LAYOUT.x - d)) / 2e-4 for d in 1e-4 * np.eye(2)]
    assert_allclose(jax.grad(value)(LAYOUT.x), differences, rtol=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"beam": "fixed"}, "give 'steered' or 'best'"),
        ({"sky": [100.0, 200.0]}, "sky has a batch"),
        ({"ground_temperature": -1}, "ground_temperature is -1"),
        ({"frequency": 70e6}, "the receiver's data go from 50 to 60 MHz"),
        ({}, "sensitivity needs wires"),
    ],
)
def test_bad_input_is_named(change, message):
    given = {"frequency": BAND, "ground": SOIL, "receiver": RECEIVER} | change
    limits = optimize.Constraints(aperture=optimize.Circle(5))
    with pytest.raises(ValueError, match=message):
        optimize.optimize_layout(optimize.Sensitivity(**given), LAYOUT, limits)
