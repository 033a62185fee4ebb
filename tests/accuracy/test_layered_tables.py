"""Tables for tilted and buried dipoles and for layers."""

import jax
import numpy as np
import pytest

import hedjax
from hedjax import Dipoles, Ground
from tests import cases, stacks
from tests.quick import quick_jit

FREQUENCY, MOON = 1e7, Ground.layered([10.0], [3, 7], [3e-6, 4e-5])
LEVEL = [case for case in cases.layered() if case.height_m == case.height_n and case.kind != "self"]


def at_random(low, high, reach, count=400):
    """Pairs as (pair, coupling), some of them at the ends of the range and on the surface."""
    random = np.random.default_rng(5)
    heights = random.uniform(low, high, (2, count, 1))
    heights[0, :30], heights[1, 20:50], heights[1, 50:70] = low, high, np.clip(0, low, high)
    x = reach * np.geomspace(1, 0.02, count)[random.permutation(count), None]
    return [Dipoles(n * x, 0.0, heights[n], stacks.ANGLES, tilt=stacks.TILTS[n]) for n in (0, 1)]


@pytest.mark.parametrize("kind", ["regolith over rock", "buried radials"])
def test_one_height_against_the_oracle(kind):
    rows = [case for case in LEVEL if case.kind == kind]
    assert rows
    for case in rows:
        stacks.assert_within(1e-8, stacks.tabulated(case, 1e-8, spread=1.7), case)


@pytest.mark.slow
def test_one_height_on_every_fourth_stack():
    for case in LEVEL[::4]:
        stacks.assert_within(1e-8, stacks.tabulated(case, 1e-8, spread=1.02), case)


@pytest.mark.parametrize(
    ("ground", "low", "high", "tol"),
    [
        (MOON, 0.0, 3.0, 1e-4),
        (MOON, -11.0, 1.0, 1e-8),
        (Ground.named("average"), -1.0, -0.1, 1e-8),
        (Ground.named("perfect"), 0.0, 3.0, 1e-8),
        (Ground.named("free space"), -2.0, 3.0, 1e-8),
        pytest.param(MOON, 0.0, 3.0, 1e-8, marks=pytest.mark.slow),
        pytest.param(MOON, -13.0, -10.5, 1e-8, marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_a_range_of_heights_against_integration(ground, low, high, tol):
    table = hedjax.tabulate(FREQUENCY, ground, 25, [low, high], tol, min_distance=0.5, tilted=True)
    pair = at_random(low, high, 25)
    expected = hedjax.coupling(*pair, FREQUENCY, ground, tol=1e-10)
    assert stacks.error(table.coupling(*pair), expected).max() <= tol
    stacked = Dipoles(0, 0, low, tilt=1.0), Dipoles(0, 0, high, tilt=0.5)
    np.testing.assert_allclose(
        table.coupling(*stacked), hedjax.coupling(*stacked, FREQUENCY, ground), rtol=3 * tol
    )


@pytest.mark.slow
def test_a_table_serves_tilted_dipoles_whether_or_not_it_was_told_of_them():
    array = Dipoles([0.0, 7, 19], [0.0, 5, -4], -1.0, [0.1, 1, 2], tilt=[0.3, -1, 0])
    expected = hedjax.coupling_matrix(array, FREQUENCY, MOON, tol=1e-10)
    plain, told = (
        hedjax.tabulate(FREQUENCY, MOON, 25, -1.0, min_distance=1, tilted=t) for t in (False, True)
    )
    traced = quick_jit(hedjax.Table.coupling_matrix)
    for z in (
        plain.coupling_matrix(array),
        quick_jit(plain.coupling_matrix)(array),
        traced(told, array),
        traced(plain, array),
    ):
        np.testing.assert_allclose(z, expected, atol=1e-8 * abs(expected).max())
    level = array.replace(tilt=None)
    np.testing.assert_allclose(told.coupling_matrix(level), plain.coupling_matrix(level), rtol=1e-7)
    with pytest.raises(ValueError, match="max_distance"):
        plain.coupling_matrix(array.replace(x=[0, 7, 90]))


@pytest.mark.parametrize("height", [pytest.param(-1.0, marks=pytest.mark.slow), (-1.5, -0.5)])
def test_derivatives_in_position_tilt_and_depth(height):
    ground = MOON if height == -1 else Ground.named("average")
    table = hedjax.tabulate(FREQUENCY, ground, 9, height, min_distance=4, tilted=True)

    def value(v, couple):
        return couple(
            Dipoles(0.0, 0.0, -1.0, tilt=0.4), Dipoles(v[0], 3.0, v[1], 0.2, tilt=v[2])
        ).real

    def direct(a, b):
        return hedjax.coupling(a, b, FREQUENCY, ground, tol=1e-10)

    point, step = np.array([6.0, -1.0, 0.7]), 1e-2
    at = [value(point[:, None] + k * step * np.eye(3), direct) for k in (-2, -1, 1, 2)]
    slopes = quick_jit(jax.grad(lambda v: value(v, table.coupling)))(point)
    np.testing.assert_allclose(
        slopes, (at[0] - 8 * at[1] + 8 * at[2] - at[3]) / (12 * step), rtol=1e-6
    )


def test_horizontal_dipoles_from_the_surface_down():
    ground, (a, b) = Ground.named("average"), at_random(-1.0, 0.0, 25)
    pair = [Dipoles(d.x, 0.0, d.height, stacks.ANGLES[:2]) for d in (a, b)]
    z = hedjax.tabulate(FREQUENCY, ground, 25, [-1, 0], min_distance=0.5).coupling(*pair)
    assert cases.error(z, hedjax.coupling(*pair, FREQUENCY, ground, tol=1e-10)).max() <= 1e-8
