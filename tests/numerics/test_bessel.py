import jax
import mpmath
import numpy as np
import pytest

from hedjax.numerics import bessel

ORDERS = (0, 1, 2)


def exact(function, order, points):
    with mpmath.workdps(40):
        return np.array([complex(function(order, mpmath.mpc(x))) for x in points])


def arc_points():
    """Where J is needed, crowded round both switches. Their squares are exact in float64."""
    random = np.random.default_rng(1)
    switches = np.add.outer([4, 18], np.linspace(-0.2, 0.2, 15)).ravel()
    spread = np.concatenate([np.geomspace(1e-8, 1, 20), random.uniform(1, 30, 150)])
    real = np.concatenate([switches, spread, np.geomspace(30, 200, 20)])
    lift = np.minimum(real, 1.5) * random.choice([0, 0.3, 1], len(real))
    ramp = real + 1j * np.minimum(real * np.tan(np.pi / 8), bessel.MAX_IMAGINARY)
    far = np.geomspace(200, 7e4, 20)
    return np.concatenate([real + 1j * lift, ramp, far]).astype(np.complex64).astype(complex)


def envelope(x):
    return np.exp(abs(x.imag)) * np.sqrt(2 / np.pi / np.maximum(abs(x), 2 / np.pi))


@pytest.mark.parametrize("order", ORDERS)
def test_j_holds_1e_13_of_its_envelope(order):
    x = arc_points()
    values = bessel.scaled_j(x * x, ORDERS)[order] * x**order
    assert np.max(abs(values - exact(mpmath.besselj, order, x)) / envelope(x)) < 1e-13


def test_j_at_zero():
    assert np.array(bessel.scaled_j(np.zeros(1), ORDERS)).ravel() == pytest.approx(
        [1, 1 / 2, 1 / 8]
    )


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_hankel_holds_1e_13_along_the_legs(sign):
    steps = np.array([0, 1, 7, 25])
    outward = np.add.outer([18, 23.5, 300, 6e4], steps * (1 + 1j * sign)).ravel()
    inward = np.add.outer([30 + 3j, 300 + 3j], steps * (-1 - 1j)).ravel()
    x = outward if sign > 0 else np.concatenate([outward, inward])
    function = mpmath.hankel1 if sign > 0 else mpmath.hankel2
    for order, values in zip(ORDERS, bessel.scaled_h(x, ORDERS, sign), strict=True):
        assert np.max(abs(values * x**order / exact(function, order, x) - 1)) < 1e-13


def test_derivatives_of_j_are_exact():
    x = arc_points()
    ones = np.ones_like(x)

    def slope(x):
        return jax.jvp(lambda x: bessel.scaled_j(x * x, (0,))[0], (x,), (ones,))[1]

    first, second = jax.jit(lambda x: jax.jvp(slope, (x,), (ones,)))(x)
    for order, values in ((1, first), (2, second)):
        expected = exact(lambda n, at: mpmath.besselj(0, at, derivative=n), order, x)
        assert np.max(abs(values - expected) / envelope(x)) < 1e-13


def test_derivative_of_hankel_is_exact():
    x = np.array([18, 25 - 7j, 400 - 20j])
    _, slope = jax.jvp(lambda x: bessel.scaled_h(x, (0,), -1.0)[0], (x,), (np.ones_like(x),))
    np.testing.assert_allclose(slope, -exact(mpmath.hankel2, 1, x), rtol=1e-13)
