"""Driven currents, against a dense solve of the matrix in ohms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import hedjax
from hedjax.arrays import currents

FREQUENCY, GROUND = 1e7, hedjax.Ground.named("regolith")
COUNT = 400
RANDOM = np.random.default_rng(0)
X, Y, ANGLE = RANDOM.uniform(-300, 300, (3, COUNT))
VOLTAGES, PROBE = RANDOM.normal(size=(2, COUNT)) + 1j * RANDOM.normal(size=(2, COUNT))
LENGTH = RANDOM.uniform(2, 3, COUNT)
ARRAY = hedjax.Dipoles(X, Y, angle=ANGLE, radius=0.5)


def ohms(dipoles, matrix=None):
    z = hedjax.coupling_matrix(dipoles, FREQUENCY, GROUND, tol=1e-10) if matrix is None else matrix
    return z * hedjax.r00(FREQUENCY, GROUND, LENGTH[:, None], LENGTH)


@pytest.fixture(scope="module")
def matched():
    """Loads that cancel the self reactance, so that the mutual terms count."""
    return np.diag(ohms(ARRAY)).conj()


def solve(dipoles, voltages, load, **options):
    return hedjax.driven_currents(
        dipoles, voltages, FREQUENCY, GROUND, load, moment_length=LENGTH, **options
    )


def residual(dipoles, voltages, load, got):
    left = voltages - np.asarray(got) @ np.asarray(ohms(dipoles)) - load * got
    return np.max(np.linalg.norm(left, axis=-1) / np.linalg.norm(voltages, axis=-1))


@pytest.mark.parametrize("method", ["auto", "fft"])
def test_currents_hold_tol(method, matched):
    voltages = np.stack([VOLTAGES, np.eye(COUNT)[7]])
    got = solve(ARRAY, voltages, matched, method=method)
    assert got.shape == voltages.shape
    assert residual(ARRAY, voltages, matched, got) < 1e-6
    assert residual(ARRAY, voltages, matched, voltages / (2 * matched.real)) > 0.01


def test_the_direct_sum_serves_where_the_fft_does_not(matched, monkeypatch):
    monkeypatch.setattr(currents, "_LARGEST_INVERTED", 0)
    got = solve(ARRAY, VOLTAGES, matched)
    assert residual(ARRAY, VOLTAGES, matched, got) < 1e-6
    doubled = ARRAY.replace(x=np.append(X[1:], X[5]), y=np.append(Y[1:], Y[5]))
    with pytest.raises(ValueError, match="dipoles 4 and 399: they coincide"):
        solve(doubled, VOLTAGES, matched)


def test_one_dipole_follows_ohms_law():
    """20 (kl)² ohms of radiation resistance, with η in place of 120π."""
    dipole, space = hedjax.Dipoles(0, 0, radius=0.01), hedjax.Ground.named("free space")
    got = hedjax.driven_currents(dipole, 2.0, FREQUENCY, space, 50.0)
    resistance = 376.730313 / (6 * np.pi) * (2 * np.pi * FREQUENCY / 299_792_458) ** 2
    assert (2 / got[0]).real == pytest.approx(50 + resistance, rel=1e-6)


def test_no_voltage_drives_no_current(matched):
    assert not solve(ARRAY, 0.0, matched, method="fft").any()


def test_a_solve_that_does_not_converge_is_an_error(matched):
    with pytest.raises(ValueError, match=r"did not converge.*raise max_iterations"):
        solve(ARRAY, VOLTAGES, matched, method="fft", max_iterations=2)


@pytest.mark.slow
def test_a_traced_solve_that_does_not_converge_is_nan(matched):
    traced = jax.jit(lambda v: solve(ARRAY, v, matched, method="fft", max_iterations=2))
    assert np.isnan(traced(VOLTAGES)).all()


@pytest.mark.slow
def test_implicit_gradients(matched):
    table = hedjax.tabulate(FREQUENCY, GROUND, 1e3, tol=1e-10)
    own = np.diag(hedjax.coupling_matrix(ARRAY, FREQUENCY, GROUND, tol=1e-10))

    def dense(dipoles, voltages, load):
        z = table.coupling_matrix(dipoles.replace(radius=None)) + np.diag(own)
        return jnp.linalg.solve(ohms(dipoles, z) + jnp.diag(load), voltages)

    def slopes(solver):
        def figure(x, angle, voltages, load):
            return (PROBE @ solver(ARRAY.replace(x=x, angle=angle), voltages, load)).real

        return jax.grad(figure, (0, 1, 2, 3))(X, ANGLE, VOLTAGES, matched)

    iterated = slopes(lambda *given: solve(*given, method="fft"))
    for got, exact in zip(iterated, slopes(dense), strict=True):
        assert np.linalg.norm(got - exact) < 1e-5 * np.linalg.norm(exact)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dipoles": ARRAY.replace(radius=None)}, "no radius"),
        ({"dipoles": ARRAY.replace(length=1.0)}, "give moment_length"),
        ({"dipoles": ARRAY.replace(x=X * 200, y=Y * 200), "method": "fft"}, "needs a grid"),
        ({"voltages": [1, 2]}, "voltages has shape"),
        ({"load": -1}, "load is -1"),
        ({"moment_length": 0}, "moment_length is 0"),
        ({"method": "surface"}, "give 'auto' or 'fft'"),
        ({"max_iterations": 0}, "max_iterations is 0"),
    ],
)
def test_refusals(changes, message):
    given = {"dipoles": ARRAY, "voltages": 1, "frequency": FREQUENCY, "ground": GROUND}
    with pytest.raises(ValueError, match=message):
        hedjax.driven_currents(**given | changes)


@pytest.mark.slow
def test_the_direct_sum_under_jit(monkeypatch):
    dipoles = hedjax.Dipoles(X[:70], Y[:70], angle=ANGLE[:70], radius=2.0)

    def figure(x):
        return (
            PROBE[:70] @ hedjax.driven_currents(dipoles.replace(x=x), 1, FREQUENCY, GROUND)
        ).real

    step = 1e-4 * PROBE[:70].real
    value, change = figure(X[:70]), (figure(X[:70] + step) - figure(X[:70] - step)) / 2
    monkeypatch.setattr(currents, "_LARGEST_INVERTED", 0)
    got, slopes = jax.jit(jax.value_and_grad(figure))(X[:70])
    assert abs(got / value - 1) < 1e-5
    assert abs(slopes @ step / change - 1) < 1e-4
