"""Each objective by its direct method and on tables, against its definition."""

import jax
import numpy as np
import pytest

import hedjax
from hedjax import Dipoles, Ground
from hedjax.optimize import (
    ActiveReflection,
    Circle,
    Constraints,
    Efficiency,
    Gain,
    TotalCoupling,
    WorstPair,
    optimize_layout,
)
from hedjax.optimize.feasible.planning import plan_space
from tests.optimize.measures import closed_form_couplings, oracle_couplings
from tests.quick import quick_jit

BAND = [5e6, 9e6]
SOILS = [(3, 1e-4), (30, 1e-2)]
GROUNDS = [Ground(*soil) for soil in SOILS]
THREE = Dipoles([0, 14, -9], [0, 5, 21], angle=[0.3, 1.2, 2.5])
LIMITS = Constraints(aperture=Circle(30), min_spacing=5)
THETA, PHI = np.array([0.0, 0.6]), 0.4


def on_tables(objective, dipoles, limits=LIMITS, vary="position", start=None):
    surrogate = objective._surrogate(plan_space(start or dipoles, limits, vary, ())[0])
    dipoles = jax.tree.map(lambda leaf: np.broadcast_to(leaf, dipoles.shape), dipoles)
    smooth, value = map(float, quick_jit(lambda f, d: f(d, 1e6))(surrogate, dipoles))
    assert smooth == pytest.approx(value, rel=1e-5)
    return objective._sign * value


def steering(dipoles, frequency, theta):
    ahead = np.sin(theta) * (dipoles.x * np.cos(PHI) + dipoles.y * np.sin(PHI))
    return np.exp(-2j * np.pi * frequency / 299_792_458 * ahead)


@pytest.fixture(scope="module")
def sizes():
    return np.array([oracle_couplings(THREE, f, *soil) for f in BAND for soil in SOILS])


@pytest.mark.parametrize(("over", "combine"), [("mean", np.mean), ("worst", np.max)])
def test_couplings_over_a_band_and_a_set_of_grounds(sizes, over, combine):
    for kind, figures in ((TotalCoupling, (sizes**2).sum(axis=1)), (WorstPair, sizes.max(axis=1))):
        objective = kind(BAND, GROUNDS, over=over)
        assert objective(THREE) == pytest.approx(combine(figures), rel=1e-7)
        assert on_tables(objective, THREE) == pytest.approx(combine(figures), rel=1e-5)


def test_a_ground_of_arrays_is_a_set_of_grounds(sizes):
    objective = TotalCoupling(BAND, Ground(*np.transpose(SOILS)))
    assert objective(THREE) == pytest.approx((sizes**2).sum(axis=1).mean(), rel=1e-7)


def test_gradients_on_tables_and_by_the_direct_method():
    objective = TotalCoupling(BAND, GROUNDS)
    surrogate = objective._surrogate(plan_space(THREE, LIMITS, "position", ())[0])
    slope = quick_jit(jax.grad(lambda dipoles: surrogate(dipoles, 1.0)[0]))(THREE)
    direct = quick_jit(jax.grad(objective))(THREE)
    for name in ("x", "y", "angle"):
        nudged = [getattr(THREE, name) + np.array([0, step, 0]) for step in (1e-3, -1e-3)]
        above, below = (float(objective(THREE.replace(**{name: field}))) for field in nudged)
        for gradient in (slope, direct):
            assert getattr(gradient, name)[1] == pytest.approx((above - below) / 2e-3, rel=1e-4)


def test_couplings_at_different_heights():
    raised = THREE.replace(height=[0, 1, 2.5])
    expected = np.sum(oracle_couplings(raised, 6e6, *SOILS[1]) ** 2)
    objective = TotalCoupling(6e6, GROUNDS[1])
    assert objective(raised) == pytest.approx(expected, rel=1e-7)
    assert on_tables(objective, raised) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", ["perfect", "free space"])
@pytest.mark.parametrize(
    "fields",
    [{"height": 3}, {"height": 3, "tilt": [0.4, -1, 0]}, {"height": [1, 2, 4], "tilt": 0.7}],
    ids=["horizontal", "tilted", "tilted at several heights"],
)
def test_couplings_against_the_closed_form(name, fields):
    dipoles = THREE.replace(**fields)
    sizes = abs(closed_form_couplings(dipoles, 6e6, image=name == "perfect"))
    for kind, expected in ((TotalCoupling, np.sum(sizes**2)), (WorstPair, sizes.max())):
        objective = kind(6e6, Ground.named(name))
        assert objective(dipoles) == pytest.approx(expected, rel=1e-7)
        assert on_tables(objective, dipoles) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "depth", [1, pytest.param(np.array([-1, 0.5, 2]), marks=pytest.mark.slow)], ids=["one", "three"]
)
def test_dipoles_buried_in_a_layer_of_air_couple_as_raised_ones(depth):
    expected = np.sum(oracle_couplings(THREE.replace(height=3 - depth), 6e6, *SOILS[1]) ** 2)
    objective = TotalCoupling(6e6, Ground.layered([3], [1, 30], [0, 1e-2]))
    assert objective(THREE.replace(height=-depth)) == pytest.approx(expected, rel=1e-7)
    assert on_tables(objective, THREE.replace(height=-depth)) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("tilt", [None, [0.4, 0, 0, 0]], ids=["horizontal", "tilted"])
def test_a_crossed_pair_adds_only_its_couplings_to_the_others(tilt):
    array = Dipoles([0, 0, 14, -9], [0, 0, 5, 21], 3, [0.3, 0.3 + np.pi / 2, 1, 2], tilt=tilt)
    with np.errstate(all="ignore"):
        expected = np.sum(abs(closed_form_couplings(array, 6e6, image=True)[1:]) ** 2)
    objective = TotalCoupling(6e6, Ground.named("perfect"))
    assert objective(array) == pytest.approx(expected, rel=1e-7)
    assert on_tables(objective, array) == pytest.approx(expected, rel=1e-5)


def test_the_worst_pair_of_three_is_no_worse_than_any_on_a_fine_grid():
    ground, fixed = GROUNDS[1], np.array([-12.0, 12.0 + 5j])
    grid = (np.linspace(0, 30, 151)[:, None] * np.exp(1j * np.linspace(0, 2 * np.pi, 361))).ravel()
    apart = grid[:, None] - fixed
    apart = apart[abs(apart).min(axis=1) >= 5]
    # The pinned pair is crossed and in line, so it does not couple.
    angles = np.angle(fixed[1] - fixed[0]) + np.array([0, np.pi / 2])
    pinned = Dipoles(0, 0, angle=angles)
    z = hedjax.coupling(pinned, Dipoles(apart.real, apart.imag, angle=1.0), 6e6, ground)

    start = Dipoles([*fixed.real, 0], [*fixed.imag, 20], angle=[*angles, 1.0])
    objective = WorstPair(6e6, ground)
    result = optimize_layout(objective, start, LIMITS, pinned=[0, 1], starts=8, rounds=4)
    assert 0.97 < result.value / abs(z).max(axis=1).min() < 1.001


def test_gain_and_efficiency_of_steered_hertzian_dipoles():
    array, ground = THREE.replace(radius=0.5), GROUNDS[0]
    drives = [(steering(array, 6e6, theta), theta) for theta in THETA]
    gains = [hedjax.gain(array, drive, 6e6, ground, theta, PHI) for drive, theta in drives]
    shares = [hedjax.radiation_efficiency(array, drive, 6e6, ground) for drive, _ in drives]
    for objective, expected in (
        (Gain(6e6, ground, THETA, PHI, over="worst"), np.min(np.array(gains))),
        (Efficiency(6e6, ground, THETA, PHI), np.mean(shares)),
    ):
        assert objective(array) == pytest.approx(expected, rel=1e-7)
        assert on_tables(objective, array) == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ground", "height"),
    [
        (Ground.layered([3], [3, 7], [3e-6, 4e-5]), -1),
        (Ground.named("perfect"), 4),
        (Ground.named("free space"), -4),
    ],
    ids=["buried in a layer", "perfect", "free space"],
)
def test_gain_and_efficiency_follow_a_tilt_away_from_the_start(ground, height):
    start = Dipoles([0, 0, 14], [0, 0, 5], height, [0.3, 0.3 + np.pi / 2, 1], radius=0.5, tilt=0)
    array = start.replace(tilt=[0, 0, 0.8])
    theta = 0.6 if ground.has_interface else 2.5
    drive = steering(array, 6e6, theta)
    for kind, expected in (
        (Gain, hedjax.gain(array, drive, 6e6, ground, theta, PHI)),
        (Efficiency, hedjax.radiation_efficiency(array, drive, 6e6, ground)),
    ):
        found = on_tables(kind(6e6, ground, theta, PHI), array, vary="tilt", start=start)
        assert found == pytest.approx(float(expected), rel=1e-5)


@pytest.mark.slow
def test_reflection_and_gain_of_steered_wires():
    wires, ground = THREE.replace(length=10, radius=0.002), GROUNDS[0]
    z = np.asarray(hedjax.impedance_matrix(wires, 9e6, ground))
    reflected, gains = [], []
    for theta in THETA:
        drive = steering(wires, 9e6, theta)
        currents = np.linalg.solve(z + 75 * np.eye(3), drive)
        active = z @ currents / currents
        reflected.append(np.mean(abs((active - 75) / (active + 75)) ** 2))
        gains.append(float(hedjax.gain(wires, drive, 9e6, ground, theta, PHI)))
    for objective, expected in (
        (ActiveReflection(9e6, ground, THETA, PHI, over="worst", reference=75), max(reflected)),
        (Gain(9e6, ground, THETA, PHI), np.mean(gains)),
    ):
        assert objective(wires) == pytest.approx(expected, rel=1e-7)
        assert on_tables(objective, wires) == pytest.approx(expected, rel=1e-4)
