"""The table's interface and edges. Its accuracy is swept in tests/accuracy."""

import functools

import jax
import numpy as np
import pytest

import hedjax
from hedjax import Dipoles, Ground
from tests.hertzian.layouts import FREQUENCY, GROUND, assert_close, pair_by_pair, scattered
from tests.quick import quick_jit


@functools.cache
def table_at(height):
    return hedjax.tabulate(FREQUENCY, GROUND, 450, height, min_distance=0.5)


@pytest.mark.parametrize("height", [0.0, 1.0, (1.0, 3.0)])
def test_matrix_concrete_and_traced(height):
    dipoles = scattered(6, height=np.linspace(np.min(height), np.max(height), 6))
    expected = pair_by_pair(dipoles)
    assert_close(table_at(height).coupling_matrix(dipoles), expected)
    assert_close(jax.jit(hedjax.Table.coupling_matrix)(table_at(height), dipoles), expected)


def test_self_terms_may_lie_under_min_distance():
    dipoles = scattered(6, radius=1e-3)
    assert_close(table_at(0.0).coupling_matrix(dipoles), pair_by_pair(dipoles))


def test_both_ends_are_inside_and_nothing_past_them():
    x = np.array([0.5, 450, 0.5 * (1 - 1e-12), 450 * (1 + 1e-12), 0, np.nan, np.inf])
    z = jax.jit(lambda x: table_at(0.0).coupling(Dipoles(0, 0), Dipoles(x, 0)))(x)
    assert_close(z[:2], np.asarray(hedjax.coupling(Dipoles(0, 0), Dipoles(x[:2], 0), 6e6, GROUND)))
    assert np.isnan(z[2:]).all()


@pytest.mark.parametrize(
    ("height", "b", "message"),
    [
        (0.0, Dipoles([9, 451], 0), r"pair \[1\]: the distance is 451 m, past .* 450 m"),
        (0.0, Dipoles(0.1, 0), "under the table's min_distance of 0.5 m"),
        (0.0, Dipoles(0, 0), "they coincide"),
        (0.0, Dipoles(9, 0, 1e-9), "height is 1e-09 m, and the table is for 0 m"),
        (1.0, Dipoles(9, 0), "height is 0 m, and the table is for 1 m"),
        ((1.0, 3.0), Dipoles(9, 0, 3.1), "the table is for 1 to 3 m"),
    ],
)
def test_a_pair_outside_is_named(height, b, message):
    with pytest.raises(ValueError, match=message):
        table_at(height).coupling(Dipoles(0, 0, np.min(height)), b)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"frequency": [3e6, 6e6]}, "a table is for one of each"),
        ({"max_distance": -1}, "max_distance is -1"),
        ({"max_distance": 1e7}, "past the 10000 wavelengths"),
        ({"min_distance": 600}, "give more than min_distance"),
        ({"height": -1, "ground": Ground.named("perfect")}, "inside the perfect conductor"),
        ({"height": []}, "height is empty"),
        ({"dtype": "float32"}, "float32 cannot hold"),
        ({"dtype": "float32", "tol": 1e-4, "max_distance": 5e4}, "blurs the phase"),
        ({"dtype": int}, "give float32 or float64"),
        ({"ground": Ground(81), "max_distance": 4.9e5}, "over 1048576 pieces"),
    ],
)
def test_a_table_that_cannot_be_made_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        hedjax.tabulate(**{"frequency": FREQUENCY, "ground": GROUND, "max_distance": 500} | changes)


def test_tabulate_needs_concrete_input():
    with pytest.raises(ValueError, match="tabulate needs concrete input"):
        jax.jit(lambda frequency: hedjax.tabulate(frequency, GROUND, 500))(FREQUENCY)


@pytest.mark.parametrize(("height", "moving"), [(0.0, 3), (1.0, 4), ((1.0, 3.0), 4)])
def test_derivatives_in_position_angle_and_height(height, moving):
    level = np.mean(height)

    def value(v, couple):
        fields = dict(zip(("x", "y", "angle", "height"), v, strict=False))
        return couple(Dipoles(0.0, 0.0, level), Dipoles(**fields)).real

    point, step = np.array([21.0, -13.0, 0.4, level])[:moving], 1e-3
    direct = functools.partial(hedjax.coupling, frequency=FREQUENCY, ground=GROUND, tol=1e-10)
    at = [value(point[:, None] + k * step * np.eye(moving), direct) for k in (-2, -1, 1, 2)]
    expected = (at[0] - 8 * at[1] + 8 * at[2] - at[3]) / (12 * step)
    slopes = quick_jit(jax.grad(lambda v: value(v, table_at(height).coupling)))(point)
    np.testing.assert_allclose(slopes, expected, rtol=1e-6)


def test_second_derivatives_in_position_survive_a_scan():
    def step(_, x):
        return None, table_at(0.0).coupling(Dipoles(0.0, 0.0), Dipoles(x, 3.0)).real

    def value(x):
        return jax.lax.scan(step, None, x + np.zeros(2))[1][0]

    b = Dipoles(20 + 0.05 * np.arange(-2, 3), 3.0)
    near = hedjax.coupling(Dipoles(0, 0), b, FREQUENCY, GROUND, tol=1e-10).real
    expected = np.array([-1, 16, -30, 16, -1]) @ near / (12 * 0.05**2)
    for second in (jax.hessian(value), jax.grad(jax.grad(value))):
        np.testing.assert_allclose(quick_jit(second)(20.0), expected, rtol=1e-5)


def test_stacked_tables_work_under_vmap():
    frequencies, a, b = np.array([3e6, 9e6]), Dipoles(0.0, 0.0), Dipoles(30.0, 4.0)
    tables = (hedjax.tabulate(frequency, GROUND, 100) for frequency in frequencies)
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *tables)
    z = jax.jit(jax.vmap(lambda table: table.coupling(a, b)))(stacked)
    assert_close(z, np.asarray(hedjax.coupling(a, b, frequencies, GROUND)))
    with pytest.raises(ValueError, match="stacked"):
        stacked.coupling(a, b)
