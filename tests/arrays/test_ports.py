import jax
import jax.numpy as jnp
import numpy as np
import pytest
import skrf
from jax.test_util import check_grads
from numpy.testing import assert_allclose

from hedjax import active_impedance, admittance_matrix, scattering_matrix

RNG = np.random.default_rng(0)
# Not symmetric, so that a transposition shows.
Z = 70 * np.eye(3) + 20 * (RNG.normal(size=(2, 3, 3)) + 1j * RNG.normal(size=(2, 3, 3)))
DRIVE = np.array([1, 0.5j, -2 + 1j])


def test_admittance_matches_scikit_rf():
    assert_allclose(admittance_matrix(Z), skrf.network.z2y(Z), rtol=1e-12)


@pytest.mark.parametrize(
    "reference", [50, 30 - 40j, [50, 75 + 5j, 300 - 90j], [[50, 60, 70], [10j + 5, 20, 30]]]
)
def test_scattering_matches_scikit_rf(reference):
    expected = skrf.network.z2s(Z, np.broadcast_to(reference, (2, 3)), s_def="power")
    assert_allclose(scattering_matrix(Z, reference), expected, rtol=1e-12)


def test_a_conjugate_match_reflects_nothing():
    assert abs(scattering_matrix([[73 + 42j]], 73 - 42j)[0, 0]) < 1e-15


def test_active_impedance_of_even_and_odd_modes():
    z = [[73 + 42j, -12 - 30j], [-12 - 30j, 73 + 42j]]
    modes, expected = [[1, 1], [1, -1]], [[61 + 12j] * 2, [85 + 72j] * 2]
    assert_allclose(active_impedance(z, modes), expected)
    assert_allclose(active_impedance(z, voltages=modes, load=50), expected)


def test_active_impedance_gives_the_active_reflection():
    reflection = skrf.network.z2s(Z, 50) @ DRIVE / DRIVE
    active = active_impedance(Z, voltages=DRIVE, load=50)
    assert_allclose((active - 50) / (active + 50), reflection, rtol=1e-12)


def test_an_open_port_is_infinite_and_spoils_no_other():
    def first(z):
        return active_impedance(z, [1, 0, 0])[0].real

    active = active_impedance(Z[0], [1, 0, 0])
    assert active[0] == Z[0, 0, 0]
    assert np.isinf(active[1:]).all()
    assert_allclose(jax.grad(first)(Z[0]), np.diag([1, 0, 0]))


def test_derivatives():
    @jax.jit
    def everything(z, reference):
        active = active_impedance(z, voltages=DRIVE, load=reference)
        return scattering_matrix(z, reference), admittance_matrix(z), active

    check_grads(everything, (jnp.asarray(Z[0]), 50 + 5j), order=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: admittance_matrix(np.ones((2, 3))), "square"),
        (lambda: admittance_matrix(50.0), "one port"),
        (lambda: admittance_matrix(np.outer(DRIVE, DRIVE / 7)), "z is singular"),
        (lambda: admittance_matrix([[np.nan]]), r"z\[0, 0\] is nan"),
        (lambda: scattering_matrix([[-50.0]]), r"z \+ reference is singular"),
        (lambda: scattering_matrix(Z, 50j), "reference is .*real part above 0"),
        (lambda: scattering_matrix(Z, [50, 75]), "for 3 ports"),
        (lambda: scattering_matrix(Z, np.ones((5, 3))), "do not broadcast"),
        (lambda: active_impedance(Z), "either currents or voltages"),
        (lambda: active_impedance(Z, DRIVE, voltages=DRIVE), "either currents or voltages"),
        (lambda: active_impedance(Z, DRIVE, load=50), "load has no effect"),
        (lambda: active_impedance(Z, [0, 0, 0]), "0 at every port"),
        (lambda: active_impedance(Z, voltages=DRIVE, load=-1), "load is -1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_bad_traced_input_is_nan_in_its_own_matrix():
    s = jax.jit(scattering_matrix)(Z, np.array([[50, 50, 50], [50, 0, 50]]))
    assert_allclose(s[0], skrf.network.z2s(Z, 50)[0], rtol=1e-12)
    assert np.isnan(s[1]).all()
    y = jax.jit(admittance_matrix)(np.stack([Z[0], np.outer(DRIVE, DRIVE / 7)]))
    assert np.isfinite(y[0]).all()
    assert np.isnan(y[1]).all()
