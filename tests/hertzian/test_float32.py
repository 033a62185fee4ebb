import jax
import numpy as np
import pytest

import hedjax
from hedjax import Dipoles, Ground
from tests import cases
from tests.hertzian.layouts import FREQUENCY, GROUND

TOL = 1e-4


def test_without_x64_a_tight_tol_says_how_to_switch_it_on():
    with jax.enable_x64(False), pytest.raises(ValueError, match="jax_enable_x64"):
        hedjax.coupling(Dipoles(0, 0), Dipoles(5, 0), FREQUENCY, GROUND)


def test_concrete_input_holds_a_loose_tol_without_x64():
    reference = cases.stored("reference")
    with jax.enable_x64(False):
        cases.assert_within(TOL, cases.computed(reference, tol=TOL), reference)
        z = hedjax.coupling(Dipoles(0, 0), Dipoles(5, 0), FREQUENCY, GROUND, tol=TOL)
    assert z.dtype == np.complex64


def test_traced_float32_is_right_or_nan():
    every = cases.stored("reference", "surface", "raised", "magnetic", "conductor", "near")

    def couple(a, b, frequency, ground):
        return hedjax.coupling(a, b, frequency, ground, tol=TOL).T

    with jax.enable_x64(False):
        z = np.asarray(jax.jit(couple)(*cases.dipoles(every), every.frequency, cases.ground(every)))
    errors = cases.error(z, every.z)
    assert np.nanmax(errors) <= TOL
    distance = every.distance / cases.wavelength(every)
    loss = every.conductivity / (2 * np.pi * every.frequency * cases.EPSILON_0)
    ordinary = cases.on_surface(every) & ~cases.magnetic(every) & (loss < 1e5)
    assert not np.isnan(errors[ordinary & (distance > 2e-4) & (distance < 5)]).any()


@pytest.mark.parametrize("x64", [True, False])
@pytest.mark.parametrize(
    ("ground", "height"), [(GROUND, 0.0), (Ground(70, 5), 0.1), (Ground(4), 0.0), (GROUND, (1, 3))]
)
def test_float32_table_holds_1e_4(x64, ground, height):
    random = np.random.default_rng(3)
    x = np.geomspace(1e-3, 700, 2000)
    heights = random.uniform(np.min(height), np.max(height), (2, 2000))
    a, b = (
        Dipoles(at, 0.0, h, cases.SIDE_AND_COLLINEAR[:, None])
        for at, h in zip((0.0, x), heights, strict=True)
    )
    if np.ndim(height):
        # Float32 knows the gap between two heights only to their own rounding.
        a, b = (d.replace(height=d.height.astype(np.float32)) for d in (a, b))
    expected = np.asarray(hedjax.coupling(a, b, FREQUENCY, ground)).T
    with jax.enable_x64(x64):
        table = hedjax.tabulate(FREQUENCY, ground, 700, height, TOL, dtype=np.float32)
        for z in (table.coupling(a, b), jax.jit(hedjax.Table.coupling)(table, a, b)):
            assert z.dtype == np.complex64
            assert cases.error(np.asarray(z).T, expected).max() <= TOL


def test_closed_over_map_coordinates_are_not_rounded():
    far = Dipoles(467_123.37 + np.array([0, 3.1, 20.7]), 7_028_456.81 + np.array([0, 9.3, 1.2]))
    expected = hedjax.coupling_matrix(far, FREQUENCY, GROUND)
    with jax.enable_x64(False):
        z = jax.jit(lambda f: hedjax.coupling_matrix(far, f, GROUND, tol=TOL))(FREQUENCY)
        with pytest.raises(ValueError, match="x would be rounded to float32"):
            jax.jit(lambda i: hedjax.coupling_product(far, i, FREQUENCY, GROUND, tol=TOL))(
                np.ones(3)
            )
    np.testing.assert_allclose(z, expected, rtol=TOL)
