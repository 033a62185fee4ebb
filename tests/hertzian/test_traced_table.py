"""Large traced batches, which make a table of their own, against integration of each pair."""

import jax
import numpy as np
import pytest

import hedjax
from hedjax import Dipoles, Ground
from hedjax.model.media import Stack
from hedjax.sommerfeld import green
from hedjax.sommerfeld.tables import strips
from tests.hertzian.layouts import FREQUENCY, GROUND, assert_close, pair_by_pair, scattered
from tests.quick import quick_jit

COUNT = 202  # just enough pairs for a table
ARRAY = scattered(COUNT)
FEW = np.arange(0, COUNT, 17)
WEIGHTS = np.exp(1j * np.arange(len(FEW) ** 2)).reshape(len(FEW), -1)


def figure(z):
    return (WEIGHTS * z).sum().real


def assert_slopes(slopes, values, matrix_of_few, steps):
    """Against differences of the fourth order, of a few elements that are integrated."""
    for name, step in steps.items():
        direction = np.cos(np.arange(np.size(values[name]))).reshape(np.shape(values[name]))
        moved = (values | {name: values[name] + k * step * direction} for k in (-2, -1, 1, 2))
        expected = np.dot([1, -8, 8, -1], [figure(matrix_of_few(v)) for v in moved]) / (12 * step)
        assert (slopes[name] * direction).sum() == pytest.approx(expected, rel=1e-6), name


def arguments(values, chosen=slice(None)):
    x, y, angle = (field[chosen] for field in (values["x"], ARRAY.y, ARRAY.angle))
    dipoles = Dipoles(x, y, values.get("height"), angle)
    return dipoles, values["frequency"], Ground(values["permittivity"], values["conductivity"])


def few_integrated(values):
    return hedjax.coupling_matrix(*arguments(values, FEW), tol=1e-10)


@quick_jit
def slopes_and_matrix(values):
    def with_matrix(values):
        z = hedjax.coupling_matrix(*arguments(values))
        return figure(z[FEW][:, FEW]), z

    return jax.grad(with_matrix, has_aux=True)(values)


def setting(permittivity=10.0, conductivity=0.01, x=ARRAY.x):
    ground = {"permittivity": permittivity, "conductivity": conductivity}
    return {"x": x, "frequency": FREQUENCY} | ground


STEPS = {"x": 1e-2, "frequency": 1e3, "permittivity": 1e-3, "conductivity": 1e-6}


@pytest.mark.parametrize(
    "values",
    [setting(), setting(3.0, 1e-5), setting(80.0, 1e-5, 30 * ARRAY.x)],
    ids=["wet", "with a wave in the ground", "with too many waves to tabulate"],
)
def test_a_matrix_and_its_gradient(values):
    slopes, z = slopes_and_matrix(values)
    assert_close(z, pair_by_pair(*arguments(values)))
    np.testing.assert_array_equal(z, z.T)
    shorter = np.ptp(ARRAY.x) / np.ptp(values["x"]) / values["permittivity"] ** 0.5
    steps = STEPS | {name: STEPS[name] * shorter for name in ("frequency", "conductivity")}
    assert_slopes(slopes, values, few_integrated, steps)


def test_a_bad_element_spoils_only_its_own_pairs():
    x = ARRAY.x.copy()
    x[[3, 5]] = np.nan, 1e7
    z, good = np.asarray(slopes_and_matrix(setting(x=x))[1]), np.abs(x) < 1e6
    np.testing.assert_array_equal(np.isnan(z), ~np.outer(good, good) & ~np.eye(COUNT, dtype=bool))
    assert_close(z[good][:, good], pair_by_pair(ARRAY)[good][:, good])


def test_a_bad_ground_gives_nan():
    slopes, z = slopes_and_matrix(setting(conductivity=-1.0))
    assert np.isnan(z[0, 1:]).all() and np.isnan(slopes["permittivity"])


def test_the_table_covers_what_repays_it():
    @quick_jit
    def covered(r2, eps):
        active, scheme = r2 > 0, green.scheme_for("horizontal", "auto", 1e-8)
        ground = strips.Setting((), Stack(eps, None))
        table = strips.build(r2, active, ground, False, False, 1e-8, scheme)
        return strips.read(table, r2, active, 2)[1]

    r2 = np.append(np.geomspace(1e-4, 100, 20_000), 5e4) ** 2
    assert covered(r2, 10 - 30j).all()
    # Out to the last pair, a lossless ground carries a wave that would take many samples.
    np.testing.assert_array_equal(covered(r2, 3 + 0j), r2 < 1e5)


@pytest.mark.parametrize(
    ("count", "height", "method", "tabulates"),
    [
        (COUNT, 1.0, "auto", True),
        (COUNT, np.ones(COUNT), "auto", True),
        (COUNT, np.arange(COUNT), "auto", False),
        (COUNT, None, "surface", False),
        (100, 1.0, "auto", False),
    ],
)
def test_only_large_arrays_of_one_height_compile_a_table(count, height, method, tabulates):
    def matrix(x):
        return hedjax.coupling_matrix(Dipoles(x, 0.0, height), FREQUENCY, GROUND, method)

    names = {eqn.params.get("name") for eqn in jax.make_jaxpr(matrix)(np.ones(count)).eqns}
    assert ("_interpolate" in names) == tabulates


@pytest.mark.slow
def test_a_product_and_its_gradient():
    dipoles, currents = scattered(430, height=np.zeros(430)), np.exp(1j * np.arange(430))

    def product(x):
        return hedjax.coupling_product(dipoles.replace(x=x), currents, FREQUENCY, GROUND)

    def row(x):
        element = Dipoles(x, dipoles.y[0], angle=dipoles.angle[0])
        others = jax.tree.map(lambda field: field[1:], dipoles)
        z = hedjax.coupling(element, others, FREQUENCY, GROUND, tol=1e-10)
        return np.asarray(z) @ currents[1:]

    value, slopes = quick_jit(jax.value_and_grad(lambda x: product(x)[0].real))(dipoles.x)
    assert float(value) == pytest.approx(row(dipoles.x[0]).real, rel=1e-7)
    change = np.dot([1, -8, 8, -1], [row(dipoles.x[0] + k * 1e-3) for k in (-2, -1, 1, 2)])
    assert float(slopes[0]) == pytest.approx(change.real / 12e-3, rel=1e-6)


@pytest.mark.slow
def test_the_gradient_in_a_common_height():
    for height in (1.0, -0.7, 60.0):
        values = setting() | {"height": height}
        slopes, z = slopes_and_matrix(values)
        assert_close(z[FEW][:, FEW], np.asarray(few_integrated(values)))
        assert_slopes(slopes, values, few_integrated, STEPS | {"height": 1e-2})


@pytest.mark.slow
def test_the_gradient_holds_a_wave_that_the_value_lacks():
    """A ground of no contrast reflects nothing, but its derivative in ε does."""
    values = setting(1.0, 0.0, 10 * ARRAY.x) | {"height": 2000.0}
    assert_slopes(slopes_and_matrix(values)[0], values, few_integrated, {"permittivity": 1e-2})


@pytest.mark.slow
def test_tilted_dipoles_in_a_layer_at_two_frequencies():
    ground = Ground.layered([10.0], [3, 7], [3e-6, 4e-5])
    dipoles, frequencies = ARRAY.replace(height=-2.0, tilt=ARRAY.angle), np.array([2e6, 5e6])
    z = quick_jit(hedjax.coupling_matrix)(dipoles, frequencies, ground)
    few = jax.tree.map(lambda field: field[FEW] if field.ndim else field, dipoles)
    for own, frequency in zip(z, frequencies, strict=True):
        assert_close(own[FEW][:, FEW], pair_by_pair(few, frequency, ground))


@pytest.mark.slow
def test_second_derivatives_under_vmap():
    x = np.linspace(5, 300, 20_000)

    def total(permittivity, x, tol=1e-8):
        ends = Dipoles(0.0, 0.0), Dipoles(x * permittivity / 10, 3.0)
        z = hedjax.coupling(*ends, FREQUENCY, Ground(permittivity, 0.01), tol=tol)
        return z[:1000].real.sum()

    permittivities, step = np.array([8.0, 15.0]), 0.05
    curvatures = quick_jit(jax.vmap(jax.jacfwd(jax.grad(total)), (0, None)))(permittivities, x)
    for permittivity, curvature in zip(permittivities, np.asarray(curvatures), strict=True):
        totals = [total(permittivity + k * step, x[:1000], 1e-10) for k in range(-2, 3)]
        expected = np.dot([-1, 16, -30, 16, -1], totals) / (12 * step**2)
        assert curvature == pytest.approx(expected, rel=1e-5)
