"""The solver's building blocks, against SciPy and brute force."""

import jax
import numpy as np
import pytest
from scipy import special

from hedjax.numerics.loops import map_leading
from hedjax.wires import mesh, modes
from hedjax.wires.spacing import Axis, axis_distance, plan_gap


def test_the_skin_effect_is_the_ratio_of_bessel_functions_on_both_sides_of_its_switch():
    size = np.array([1e-4, 0.5, 3, 12, 29.99, 30.01, 100, 1e5])
    x = size * np.exp(-0.25j * np.pi)
    expected = x * special.jve(0, x) / (2 * special.jve(1, x))
    np.testing.assert_allclose(jax.jit(modes._skin_ratio)(size**2), expected, rtol=1e-8)


def test_the_tube_kernel_is_an_elliptic_integral():
    separation = np.geomspace(1e-12, 1e8, 21)
    square = separation**2 + 4
    expected = 2 / np.pi * special.ellipkm1(separation**2 / square) / np.sqrt(square)
    np.testing.assert_allclose(jax.jit(modes._tube)(separation, 1.0), expected, rtol=1e-12)


@pytest.mark.parametrize("level", [1, 2])
def test_the_self_rule_integrates_a_logarithmic_kernel(level):
    chosen = mesh.Mesh(level, mesh.DEFAULT_DEPTH, 1)
    rule, widths = mesh.self_rule(chosen), np.diff(mesh.edges(chosen))
    first, second = np.divmod(rule.pair, len(widths))
    rows = np.sum(np.log(rule.separation)[rule.panel] * rule.weights[..., 0], axis=1)
    total = 2 * np.sum(rows * np.sqrt(widths[first] * widths[second]))
    assert total == pytest.approx(4 * np.log(2) - 6, rel=1e-7)


def test_a_long_loop_of_traced_length_reverses_without_copies_of_its_table():
    def total(table, count):
        squares = map_leading(lambda row: table[row] ** 2, np.arange(300), count, recompute=True)
        return squares.sum()

    table = np.linspace(1, 2, 10_000)
    gradient = jax.jit(jax.grad(total)).lower(table, 40).compile()
    np.testing.assert_allclose(gradient(table, 40), 2 * table * (np.arange(10_000) < 40))
    assert gradient.memory_analysis().temp_size_in_bytes < 20 * table.nbytes


def test_distances_between_wires_match_those_of_points_along_them():
    rng = np.random.default_rng(0)
    x, y, angle, half = rng.uniform(0.2, 3, (4, 2, 60))
    angle[1, :10] = angle[0, :10]
    a, b = (Axis(x[n], y[n], np.cos(angle[n]), np.sin(angle[n]), half[n]) for n in (0, 1))
    points = x + 1j * y + np.linspace(-1, 1, 201)[:, None, None] * half * np.exp(1j * angle)
    nearest = np.abs(points[:, None, 0] - points[None, :, 1]).min(axis=(0, 1))
    np.testing.assert_allclose(axis_distance(a, b, 0.5), np.hypot(nearest, 0.5), atol=1e-3)
    assert 5 < np.sum(plan_gap(a, b) < 0) < 55
