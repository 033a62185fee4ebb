"""`hedjax.plan`: it agrees with a plain call, or gives NaN, and never calls the host."""

import functools
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import hedjax
from hedjax import Antenna, Dipoles, Ground, Port, Wire
from hedjax.wires.stations import choice
from tests.quick import quick_jit
from tests.wires.test_stations import VEE, error, general, scattered

SOIL, FREE = Ground(13.0, 0.005), Ground.named("free space")
MIDDLE = {"driver": 5.0, "spacing": 3.0, "height": 8.0, "droop": 1.0, "gap": 0.1, "radius": 2e-3}
MIDDLE |= {"frequency": 14e6, "permittivity": 13.0, "conductivity": 0.005}


def beam(p):
    """An inverted V before a straight reflector."""
    h, x = p["height"], p["spacing"]
    arms = [(0, -p["driver"], h - p["droop"]), (0, 0, h), (0, p["driver"], h - p["droop"])]
    wires = [Wire(jnp.array(each), p["radius"]) for each in (arms, [(x, -5.4, h), (x, 5.4, h)])]
    return Antenna(wires, [Port(0, 0.5, p["gap"])])


def arguments(p):
    return beam(p), p["frequency"], Ground(p["permittivity"], p["conductivity"])


@pytest.fixture(scope="module")
def plan():
    ends = {"driver": 4.0, "spacing": 2.0, "height": 6.0}, {"driver": 6.0, "height": 11.0}
    return hedjax.plan([beam(MIDDLE | each) for each in ends], [7e6, 21e6], SOIL)


@pytest.fixture(scope="module")
def impedance(plan):
    return quick_jit(lambda p: plan.solve(*arguments(p)).impedance[0, 0])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"driver": 4.0, "spacing": 2.0, "height": 6.0, "frequency": 7e6},
        {"driver": 6.0, "height": 11.0, "frequency": 21e6},
        {"driver": 6.0, "spacing": 2.0, "height": 6.0, "frequency": 9.3e6},
        {"driver": 4.1, "height": 11.5, "frequency": 17.7e6},
        {"permittivity": 14.0, "conductivity": 0.0046},
    ],
    ids=str,
)
def test_it_covers_the_examples_the_band_and_what_lies_between(impedance, changes):
    expected = hedjax.impedance_matrix(*arguments(MIDDLE | changes), refine=2)[0, 0]
    np.testing.assert_allclose(impedance(MIDDLE | changes), expected, rtol=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {"driver": 12.0, "frequency": 21e6},
        {"frequency": 40e6},
        {"frequency": 2e6},
        {"spacing": 0.05},
        {"spacing": 0.0},
        {"spacing": 40.0},
        {"height": 30.0},
        {"height": 0.5},
        {"gap": 0.003},
        {"radius": 0.4},
        {"permittivity": 80.0, "conductivity": 5.0},
        {"driver": np.nan},
        {"conductivity": -1.0},
    ],
    ids=str,
)
def test_a_design_that_has_left_the_plan_is_nan(impedance, changes):
    assert np.isnan(impedance(MIDDLE | changes))


@pytest.mark.slow
def test_whatever_is_finite_is_right(impedance):
    rng, finite = np.random.default_rng(0), 0
    for _ in range(60):
        point = {name: x * np.exp(0.35 * rng.normal()) for name, x in MIDDLE.items()}
        if np.isfinite(found := impedance(point)):
            expected = hedjax.impedance_matrix(*arguments(point), refine=2)[0, 0]
            np.testing.assert_allclose(found, expected, rtol=2e-3, err_msg=str(point))
            finite += 1
    assert 5 < finite < 55


def test_other_counts_and_examples_that_share_no_mesh_are_refused(plan):
    with pytest.raises(ValueError, match="other wires, or points on them"):
        plan.solve(VEE, 14e6, SOIL)
    with pytest.raises(ValueError, match="other layers"):
        plan.solve(beam(MIDDLE), 14e6, FREE)
    with pytest.raises(ValueError, match="refine is not an option"):
        plan.solve(beam(MIDDLE), 14e6, SOIL, refine=2)
    with pytest.raises(ValueError, match=r"in example 1, .* meet other layers"):
        hedjax.plan([beam(MIDDLE), beam(MIDDLE | {"height": 0.5})], 14e6, SOIL)
    with pytest.raises(ValueError, match="in example 1, wire 0 is too thick"):
        hedjax.plan([beam(MIDDLE), beam(MIDDLE | {"radius": 0.4})], 14e6, SOIL)
    with pytest.raises(ValueError, match="examples is empty"):
        hedjax.plan([], 14e6, SOIL)
    with pytest.raises(ValueError, match="make the plan outside jit"):
        jax.eval_shape(lambda f: hedjax.plan(beam(MIDDLE), f, SOIL), 14e6)
    pair = Dipoles([0, 9], 0, 5.0, length=10.0, radius=1e-3)
    with pytest.raises(ValueError, match="those of the plan are all alike"):
        hedjax.plan(pair, 14e6, FREE).solve(pair.replace(length=[10, 10.1]), 14e6, FREE)


@pytest.mark.slow
def test_each_of_some_like_dipoles_has_its_own_derivative_and_the_program_exports():
    def pair(length):
        return Dipoles([0, 4], 0, 5.0, length=length, radius=1e-3)

    def figure(solve, length):
        solution = solve(pair(length), 14e6, FREE)
        return solution.impedance[0, 0].imag + 10 * solution.gain([1, 1j], 1.0, 0.0)

    length = np.array([10.0, 10.0])
    plan = hedjax.plan(pair(length), 14e6, FREE)
    gradient = jax.jit(jax.grad(functools.partial(figure, plan.solve)))
    exported = jax.export.export(gradient)(length)
    assert not re.search(r"custom_call @\w*callback", exported.mlir_module())
    steps = 1e-4 * np.eye(2)
    slopes = [figure(hedjax.solve, length + x) - figure(hedjax.solve, length - x) for x in steps]
    restored = jax.export.deserialize(exported.serialize())
    np.testing.assert_allclose(quick_jit(restored.call)(length), np.array(slopes) / 2e-4, 2e-3)


@pytest.mark.slow
def test_solutions_that_leave_vmap_answer_for_each_design():
    def wire(length):
        return Dipoles(0, 0, 5.0, length=length, radius=1e-3)

    lengths, hertz = np.array([9.0, 11.0, 90.0]), np.array([13e6, 14e6, 15e6])
    plan = hedjax.plan([wire(9.0), wire(11.0)], hertz, FREE)
    solve = jax.vmap(lambda plan, x: plan.solve(wire(x), hertz, FREE), (None, 0))
    found, expected = (
        quick_jit(solve)(plan, lengths),
        hedjax.solve(wire(lengths[:2, None, None]), hertz, FREE),
    )
    for ask in (
        lambda solution: solution.gain(1, 1.0, 0.3),
        lambda solution: solution.wire_currents(1, [0.2]),
        lambda solution: solution.power_budget(1).sky,
    ):
        np.testing.assert_allclose(ask(found)[:2], ask(expected), 1e-3)
        assert np.isnan(ask(found)[2]).all()
    assert (found.impedance_error()[:2] < 2e-3).all()
    assert np.isnan(found.impedance_error()[2]).all()


@pytest.mark.slow
def test_a_station_is_planned_for_its_layout_alone(monkeypatch):
    monkeypatch.setattr(choice, "FEWEST_TRACED", 2)
    layout, hertz = scattered(4), np.array([40e6, 57e6])
    plan = hedjax.plan(VEE.placed(layout), hertz, SOIL)

    def figure(solve, stretch, frequency):
        z = solve(VEE.placed(layout.replace(x=stretch * layout.x)), frequency, SOIL)
        return abs(z[0, 3])

    planned = functools.partial(figure, lambda *given: plan.solve(*given).impedance)
    both, plain = quick_jit(jax.value_and_grad(planned, (0, 1))), functools.partial(figure, general)
    for frequency in hertz:
        value, (slope, in_frequency) = both(1.1, frequency)
        assert value == pytest.approx(plain(1.1, frequency), rel=1e-3)
        difference = (plain(1.101, frequency) - plain(1.099, frequency)) / 0.002
        assert slope == pytest.approx(difference, rel=5e-3)
        assert np.isnan(in_frequency)
    assert np.isnan([both(*x)[0] for x in ((1.0, 50e6), (0.05, 57e6), (30.0, 57e6))]).all()
    array = VEE.placed(layout)
    assert error(plan.solve(array, 50e6, SOIL).impedance, general(array, 50e6, SOIL)) < 1e-4


@pytest.mark.slow
def test_a_mesh_for_a_damped_wave_does_not_serve_one_as_fast_that_lasts():
    def wire(ohms, henries):
        load = hedjax.Load(0, resistance=ohms, inductance=henries)
        return Antenna([Wire([(0, -50, 8), (0, 50, 8)], 1e-3)], [Port(0, 0.5, 0.1)], [load])

    plan = hedjax.plan(wire(3e3, 0.0), 3e6, FREE)
    solve = quick_jit(lambda r, coil, f: plan.solve(wire(r, coil), f, FREE).impedance)
    expected = hedjax.impedance_matrix(wire(3e3, 0.0), 3e6, FREE, refine=2)
    np.testing.assert_allclose(solve(3e3, 0.0, 3e6), expected, rtol=1e-3)
    assert np.isnan([solve(0.0, 0.0, 3e7), solve(0.0, 2e-4, 3e6)]).all()


@pytest.mark.slow
def test_a_station_plan_tells_apart_the_gaps_and_the_loads(monkeypatch):
    def array(gap, ohms=1.0):
        load = hedjax.Load(0, 0.2, 0.1, resistance=ohms)
        wire = Wire([(0, -2, 0), (0, 2, 0)], 1e-3)
        return Antenna([wire], [Port(0, 0.5, gap)], [load]).placed(Dipoles([0.0, 9.0], 0.0))

    monkeypatch.setattr(choice, "FEWEST_TRACED", 2)
    plan = hedjax.plan(array(None), 3e7, FREE)
    # A default gap is held as a width of 1 m.
    assert error(plan.solve(array(1.0), 3e7, FREE).impedance, general(array(1.0), 3e7, FREE)) < 1e-3
    plan = hedjax.plan([array(0.1), array(0.1, 90.0)], 3e7, FREE)
    found = quick_jit(lambda ohms: plan.solve(array(0.1, ohms), 3e7, FREE).impedance)(90.0)
    assert error(found, general(array(0.1, 90.0), 3e7, FREE)) < 1e-3
