"""The objective `Sensitivity`."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import hedjax
from hedjax import Antenna, Dipoles, Port, Receiver, Wire, optimize
from hedjax.arrays.noise.steering import polarisations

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


@pytest.mark.slow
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


@pytest.mark.parametrize(
    ("x", "beams"), [([0, 0, 3, 3], [[0, 1, 1, 0], [1, 0, 0, 1]]), ([0, 0, 3, 6], [[1, 1, 1, 1]])]
)
def test_wires_in_crossed_pairs_have_a_beam_for_each_polarisation(x, beams):
    x, angle = np.array(x, float), np.radians([90, 0, 0, 90])
    wires = Dipoles(x, 0.0, [1.2, 1.3, 1.3, 1.2], angle=angle, length=2.3, radius=1e-3)
    solution = hedjax.solve(wires, BAND[0], SOIL)
    s = solution.sensitivity(beams, 0.6, 1.0, RECEIVER, 500.0, beam="steered")
    objective = optimize.Sensitivity(BAND[0], SOIL, 0.6, 1.0, receiver=RECEIVER, sky=500.0)
    assert_allclose(objective(wires), np.mean(s.effective_area / s.system_temperature))
    traced = jax.jit(lambda x: polarisations(wires.replace(x=x), 1))(x)
    assert_allclose(traced, np.broadcast_to(beams, (2, 4)))


def test_a_search_does_not_pull_crossed_pairs_apart():
    pair = Dipoles(0.0, 0.0, [1.2, 1.3], angle=[0, np.pi / 2], length=2.3, radius=1e-3)
    objective = optimize.Sensitivity(BAND, SOIL, receiver=RECEIVER)
    with pytest.raises(ValueError, match="crossed pairs, which a search would pull apart"):
        optimize.optimize_layout(objective, pair, optimize.Constraints(max_move=3))


@pytest.mark.slow
def test_a_search_finds_the_spacing_that_a_scan_does():
    objective = optimize.Sensitivity(BAND, SOIL, receiver=RECEIVER, sky=sky, beam="best")
    element = Antenna(CROSSED.wires[:1], CROSSED.ports[:1])
    spacings = np.linspace(3, 5.5, 11)
    scanned = [objective(element.placed(Dipoles(0.0, [0.0, each]))) for each in spacings]
    assert 0 < np.argmax(scanned) < 10

    start = element.placed(Dipoles([0.0, 0.2], [0.0, 3.0]))
    limits = optimize.Constraints(max_move=2.5, min_spacing=3)
    result = optimize.optimize_layout(objective, start, limits, pinned=[0], starts=1, rounds=1)
    assert_allclose(result.value, max(scanned), rtol=3e-3)
    assert result.start_value < 0.95 * result.value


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
