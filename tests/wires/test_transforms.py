"""The solver under jit, vmap and differentiation."""

import subprocess
import sys

import jax
import numpy as np
import pytest

import hedjax
from hedjax.numerics import memory
from tests.quick import quick_jit

CROSSED = {
    "x": 0.0,
    "y": 0.0,
    "angle": 0.5,
    "height": 1.1,
    "length": 22.0,
    "radius": 1e-3,
    "frequency": 6e6,
    "permittivity": 10.0,
    "conductivity": 0.01,
    "gap": 0.1,
    "metal": 1e6,
}


def pair_value(p):
    """A real mixture of the entries for two wires, of which `p` describes the second."""
    second = np.array([0.0, 1.0])
    wires = hedjax.Dipoles(
        x=second * p["x"],
        y=second * p["y"],
        height=(1 - second) + second * p["height"],
        angle=np.pi / 2 * (1 - second) + second * p["angle"],
        length=24 * (1 - second) + second * p["length"],
        radius=p["radius"],
    )
    ground = hedjax.Ground(p["permittivity"], p["conductivity"])
    options = {"gap": p["gap"], "wire_conductivity": p["metal"]}
    z = hedjax.impedance_matrix(wires, p["frequency"], ground, **options)
    return (z * np.array([[1, 2 - 3j], [0, 0.5j]])).sum().real


@pytest.fixture(scope="module")
def value_and_gradient():
    return quick_jit(jax.value_and_grad(pair_value))


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({}, id="crossed at the feeds"),
        pytest.param({"x": 3.0, "y": 5.0}, id="crossed off centre", marks=pytest.mark.slow),
        pytest.param({"x": 20.0, "y": 3.0}, id="apart", marks=pytest.mark.slow),
        pytest.param(
            {"x": 0.3, "angle": np.pi / 2}, id="close and parallel", marks=pytest.mark.slow
        ),
    ],
)
def test_the_gradient_in_every_input_matches_differences(value_and_gradient, changes):
    point = CROSSED | changes
    value, gradient = value_and_gradient(point)
    np.testing.assert_allclose(value, pair_value(point), rtol=1e-7)
    for name, at in point.items():
        step = 1e-5 * (abs(at) or 1)
        above, below = (pair_value(point | {name: at + s}) for s in (step, -step))
        difference = (above - below) / (2 * step)
        floor = 1e-11 * abs(value) / step
        np.testing.assert_allclose(gradient[name], difference, 1e-5, floor, err_msg=name)


def test_a_half_sunk_wire_has_no_derivative_in_height(value_and_gradient):
    point = CROSSED | {"height": 0.0, "length": 15.0}
    value, gradient = value_and_gradient(point)
    np.testing.assert_allclose(value, pair_value(point), rtol=1e-7)
    assert gradient["height"] == 0
    assert np.isfinite(list(gradient.values())).all()


@pytest.mark.parametrize(
    "changes",
    [
        {"height": 1.0},
        {"height": 5e-4},
        {"length": 5000.0},
        {"length": 0.01},
        {"x": np.nan},
        {"x": 1e7},
        {"frequency": -6e6},
        {"conductivity": -1.0},
        {"permittivity": 1e-3},
        {"gap": 1e-7},
        {"gap": 15.0},
        {"metal": 0.0},
    ],
    ids=str,
)
def test_what_a_traced_call_cannot_resolve_is_nan(value_and_gradient, changes):
    value, gradient = value_and_gradient(CROSSED | changes)
    assert np.isnan(value)
    assert np.isnan(gradient["length"])


@pytest.mark.slow
def test_the_hessian_matches_differences():
    def resistance(p):
        wire = hedjax.Dipoles(0.0, 0.0, length=p, radius=1e-3)
        return hedjax.impedance_matrix(wire, 6e6, hedjax.Ground(10, 0.01))[0, 0].real

    # Long steps and a rule of the fourth order, since the mesh steps the result by 1e-9 of itself.
    values = np.array([resistance(10.0 + 0.1 * step) for step in range(-2, 3)])
    expected = values @ np.array([-1, 16, -30, 16, -1]) / (12 * 0.1**2)
    np.testing.assert_allclose(quick_jit(jax.hessian(resistance))(10.0), expected, 1e-4)


@pytest.mark.slow
def test_under_vmap_each_layout_has_its_own_rules_and_its_own_faults():
    def matrix(x):
        wires = hedjax.Dipoles(x, 0.0, length=10.0, radius=1e-3)
        return hedjax.impedance_matrix(wires, 6e6, hedjax.Ground(4, 1e-3))

    spread = np.array([0, 0.3, 2, 5, 30, 100, 4000])
    layouts = np.stack([spread, 30.0 * np.arange(7), np.append(spread[:-1], 0.0)])
    z = quick_jit(jax.vmap(matrix))(layouts)
    np.testing.assert_allclose(z[:2], matrix(layouts[:2]), rtol=1e-8)
    assert np.isnan(z[2]).all()


def grid_of_wires(count, length):
    row, column = np.divmod(np.arange(count), 3)
    return hedjax.Dipoles(15.0 * row, 400.0 * column, 1.0, length=length, radius=1e-3)


@pytest.mark.slow
def test_a_traced_array_holds_for_short_wires_and_for_long_ones():
    """Those of 7 wavelengths do not fit the snug room. Its two solves at once must not hang."""

    def figure(length):
        setting = (
            grid_of_wires(12, length * (1 + np.arange(12) / 200)),
            6e6,
            hedjax.Ground(10, 0.01),
        )
        gain = hedjax.gain(setting[0], np.arange(12), *setting[1:], theta=0.5, phi=1.0)
        return abs(np.ones(12) @ hedjax.impedance_matrix(*setting)[0]) + gain

    lengths = np.array([24.0, 350.0, 0.01])
    values, slopes = quick_jit(jax.vmap(jax.value_and_grad(figure)))(lengths)
    for length, value, slope in zip(lengths[:2], values, slopes, strict=False):
        np.testing.assert_allclose(value, figure(length), 1e-6)
        difference = (figure(length + 1e-3) - figure(length - 1e-3)) / 2e-3
        np.testing.assert_allclose(slope, difference, 1e-4)
    assert np.isnan([values[2], slopes[2]]).all()


def test_hundreds_of_traced_wires_have_room_in_a_few_gb(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2e9)

    def matrix(frequency):
        return hedjax.impedance_matrix(grid_of_wires(256, 24.0), frequency, hedjax.Ground(10, 0.01))

    assert jax.eval_shape(matrix, 6e6).shape == (256, 256)


def test_concrete_wires_inside_a_traced_function():
    wire = hedjax.Dipoles(0.0, 0.0, length=10.0, radius=1e-3)

    def matrix():
        return hedjax.impedance_matrix(wire, 6e6, hedjax.Ground(10, 0.01))

    np.testing.assert_array_equal(jax.jit(lambda scale: scale * matrix())(2.0), 2 * matrix())


@pytest.mark.slow
def test_the_gradient_in_every_part_of_an_antenna_in_layers_matches_differences():
    """A bent wire that comes up through the surface, with a branch, loads and a line."""
    hub, jacket = (0.5, 0.1, 2.0), hedjax.Insulation(2e-3, 3.0)
    wires = [
        hedjax.Wire([(0.0, 0.0, -0.3), hub, (4.0, 1.0, 3.0)], 1e-3, 1e6),
        hedjax.Wire([hub, (-3.0, 0.5, 2.5)], 1.2e-3, insulation=jacket),
    ]
    ports = [hedjax.Port(0, 0.2, 0.1)]
    loads = [
        hedjax.Load(0, 0.7, 0.1, inductance=1e-6, capacitance=1e-9),
        hedjax.Load(1, resistance=2.0),
    ]
    lines = [hedjax.Line(hedjax.Port(0, 0.5, 0.1), hedjax.Port(1, 0.4, 0.1), 300.0, 2.0)]
    ground = hedjax.Ground.layered([1.5], [4.0, 9.0], [1e-3, 5e-3])
    point = hedjax.Antenna(wires, ports, loads, lines), 10e6, ground

    def figure(point):
        z = hedjax.impedance_matrix(*point)[0, 0]
        return z.real + 0.3 * z.imag

    gradient = jax.grad(figure)(point)
    leaves, structure = jax.tree_util.tree_flatten_with_path(point)
    rng = np.random.default_rng(0)
    groups = (
        "points",
        "radius",
        "loads",
        "ports",
        "lines",
        "insulation",
        "[1]",
        "thickness",
        "ivity",
    )
    for group in groups:
        names = [jax.tree_util.keystr(path) for path, _ in leaves]
        chosen = [name == group or (len(group) > 3 and group in name) for name in names]
        change = [
            is_chosen * rng.uniform(0.5, 1, np.shape(x)) * (1.0 if np.ndim(x) else x)
            for is_chosen, (_, x) in zip(chosen, leaves, strict=True)
        ]
        above, below = (
            figure(
                structure.unflatten([x + s * dx for (_, x), dx in zip(leaves, change, strict=True)])
            )
            for s in (1e-5, -1e-5)
        )
        slope = sum(np.sum(g * dx) for g, dx in zip(jax.tree.leaves(gradient), change, strict=True))
        assert float(slope) == pytest.approx(float(above - below) / 2e-5, rel=1e-4), group
        assert slope != 0


@pytest.mark.slow
def test_wires_that_are_built_under_jit_are_joined_where_they_meet():
    def vee(apex, drop):
        ends = [jax.numpy.array([side * 4.0, 0.0, apex - drop]) for side in (-1, 1)]
        top = jax.numpy.array([0.0, 0.0, apex])
        wires = [hedjax.Wire([top, end], 1e-3) for end in ends]
        antenna = hedjax.Antenna(wires, [hedjax.Port(0, 0.0)])
        ground = hedjax.Ground(10, 0.01)
        return (
            hedjax.impedance_matrix(antenna, 14e6, ground),
            hedjax.wire_currents(antenna, 1, 14e6, ground, [0, 0.5]),
        )

    traced = quick_jit(vee)
    for point in ((6.0, 3.0), (3.0, 3.2)):
        jax.tree.map(np.testing.assert_allclose, traced(*point), vee(*point))
    assert np.isnan(traced(5e-4, 0.0)[0])


@pytest.mark.slow
def test_a_level_wire_under_a_layer_feels_its_thickness():
    def resistance(thickness):
        ground = hedjax.Ground.layered([thickness], [3.0, 12.0], 1e-3)
        wire = hedjax.Dipoles(0.0, 0.0, -1.3, length=6.0, radius=1e-3)
        return hedjax.impedance_matrix(wire, 10e6, ground)[0, 0].real

    difference = (resistance(1.001) - resistance(0.999)) / 0.002
    slope = quick_jit(lambda x: jax.jvp(resistance, (x,), (1.0,))[1])(1.0)
    np.testing.assert_allclose(slope, difference, 1e-3)


def test_a_call_back_keeps_64_bits_where_only_a_context_has_turned_them_on():
    """The wires under `jit` fetch their mesh so, perhaps on another thread than the context's."""
    script = """
import jax, numpy as np
from hedjax.numerics import host
given = np.array([1 + 1e-12, 2j + 1e-13]), np.array(2**40), np.array([True, False])
with jax.enable_x64():
    def slow(x):  # XLA gives a long program a thread of its own
        waste = jax.lax.fori_loop(0, 200, lambda _, m: m @ m / 99, jax.numpy.ones((99, 99)))
        return host.call_back(lambda *y: y, given, x * waste[0, 0], *given[1:])
    for _ in range(20):
        jax.tree.map(np.testing.assert_array_equal, jax.jit(slow)(given[0]), given)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
