"""The search, on objectives whose best layouts are known from geometry."""

import jax.numpy as jnp
import numpy as np
import optax
import pytest
from matplotlib.path import Path
from scipy.spatial.distance import pdist

from hedjax import Dipoles
from hedjax.optimize import (
    Circle,
    Constraints,
    Interrupted,
    Polygon,
    Rectangle,
    optimize_layout,
    sunflower,
)
from hedjax.optimize.search import driver
from tests.optimize.measures import centres, least_spacing, least_wire_distance

DISC = Constraints(aperture=Circle(30), min_spacing=10)
SEVEN = sunflower(7, DISC.aperture)


def huddle(dipoles):
    """Least, at 6 spacings², for a hexagon round one element at the origin."""
    return jnp.sum(dipoles.x**2 + dipoles.y**2)


def search(start=SEVEN, constraints=DISC, objective=huddle, **keywords):
    return optimize_layout(objective, start, constraints, **{"starts": 8, "rounds": 4} | keywords)


def test_elements_close_up_to_the_spacing_and_no_further():
    fractions = []
    result = search(progress=fractions.append)
    assert result.value == pytest.approx(600, rel=1e-4)
    assert least_spacing(result.dipoles) >= 10
    assert result.start_value == pytest.approx(7 * 30**2 / 2)

    history = result.history
    assert history.evaluations.tolist() == [800, 1600, 2400, 3200, 5600]
    np.testing.assert_array_equal(history.best, np.minimum.accumulate(history.values[:, 0]))
    assert history.best[-1] == pytest.approx(result.value)
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


def test_a_seed_fixes_the_result():
    first, again, other = (centres(search(seed=seed).dipoles) for seed in (3, 3, 4))
    np.testing.assert_array_equal(first, again)
    assert abs(first - other).max() > 0.1


def test_an_objective_is_read_afresh_in_each_search():
    hut = np.zeros(2)

    def cable(dipoles):
        return jnp.sum((dipoles.x - hut[0]) ** 2 + (dipoles.y - hut[1]) ** 2)

    for hut[0], optimizer in ((20, None), (-20, None), (5, optax.MultiSteps(optax.adam(0.1), 2))):
        found = search(Dipoles([0], [9]), objective=cable, optimizer=optimizer, rounds=1).dipoles
        np.testing.assert_allclose(centres(found), [hut], atol=0.01)


def test_pinned_elements_stay_and_are_kept_clear_of():
    start = Dipoles([0, 30, 0, -20, 0, 15, -15], [0, 0, 20, 0, -20, 15, -15])
    result = search(start, pinned=[0, 1])
    np.testing.assert_array_equal(centres(result.dipoles)[:2], [[0, 0], [30, 0]])
    assert result.value == pytest.approx(30**2 + 5 * 10**2, rel=1e-4)
    assert least_spacing(result.dipoles) >= 10


def test_a_start_on_one_spot_outside_the_aperture_is_mended():
    result = search(Dipoles(np.full(7, 100.0), 0))
    assert result.value == pytest.approx(600, rel=1e-4)


def test_the_result_is_never_worse_than_a_feasible_start():
    hexagon = np.append(10.000001 * np.exp(1j * np.pi / 3 * np.arange(6)), 0)
    start = Dipoles(hexagon.real, hexagon.imag)
    result = search(start, rounds=1, steps=2)
    np.testing.assert_array_equal(centres(result.dipoles), centres(start))


def test_a_packing_that_no_bound_rules_out_is_still_refused():
    # Seven points 10 apart need a radius of 10.
    with pytest.raises(ValueError, match="found no layout of 7 elements"):
        search(constraints=Constraints(aperture=Circle(9.9), min_spacing=10))
    tight = search(constraints=Constraints(aperture=Circle(10.001), min_spacing=10)).dipoles
    assert least_spacing(tight) >= 10
    assert np.hypot(tight.x, tight.y).max() <= 10.001


def test_ctrl_c_carries_the_best_feasible_layout():
    def press(fraction):
        if fraction > 0.2:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        search(progress=press)
    result = caught.value.result
    assert len(result.history.best) == 2
    assert result.value == pytest.approx(np.sum(centres(result.dipoles) ** 2))
    assert result.value < 0.3 * result.start_value
    assert least_spacing(result.dipoles) >= 10


def test_a_time_limit_that_has_passed_leaves_the_first_round_and_the_last():
    assert len(search(rounds=None, time_limit=1e-9).history.best) == 2


def test_a_check_gives_the_value_and_reports_a_disagreement():
    with pytest.warns(UserWarning, match="the check of that layout gives 1200"):
        result = search(check=lambda dipoles: 2 * huddle(dipoles))
    assert result.value == pytest.approx(1200, rel=1e-4)


def test_a_grid_that_only_just_fits_is_found():
    limits = Constraints(aperture=Rectangle(20, 20), min_spacing=10)

    def press(_):
        raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        search(sunflower(9, limits.aperture), limits, objective=lambda _: press(0), check=huddle)
    found = sorted(centres(caught.value.result.dipoles).tolist())
    assert found == [[x, y] for x in (-10, 0, 10) for y in (-10, 0, 10)]


def test_a_concave_aperture_and_a_largest_move_hold_in_survey_coordinates():
    origin = np.array([5e5, 6e6])
    ell = origin + np.array([(0, 0), (30, 0), (30, 10), (10, 10), (10, 30), (0, 30)])
    start = Dipoles(*(origin + np.array([(24, 8), (8, 24), (2, 2), (5, 18)])).T)

    def toward_the_notch(dipoles):
        return jnp.sum((dipoles.x - origin[0] - 25) ** 2 + (dipoles.y - origin[1] - 25) ** 2)

    limits = Constraints(aperture=Polygon(ell), min_spacing=2, max_move=4)
    found = centres(search(start, limits, toward_the_notch).dipoles)
    assert Path(ell).contains_points(found).all()
    assert np.linalg.norm(found - centres(start), axis=1).max() <= 4
    step = 4 * np.array([(1, 1) / np.hypot(1, 1), (20, 7) / np.hypot(20, 7)])
    expected = [(25, 10), (10, 25), (2, 2) + step[0], (5, 18) + step[1]]
    np.testing.assert_allclose(found - origin, expected, atol=0.01)


def test_crossed_wires_are_parted_and_then_packed_side_by_side(monkeypatch):
    # The starts descend in turn, as they do for the wire solver, which is slow to compile.
    monkeypatch.setattr(driver._Function, "_branches", lambda *_: True)
    star = Dipoles(np.zeros(3), 0, angle=[0, 1, 2], length=10, radius=0.05)
    limits = Constraints(aperture=Circle(10), wire_gap=1)
    result = search(star, limits, vary=["position", "angle"], rounds=8)
    assert least_wire_distance(result.dipoles) >= 1.1
    assert result.value == pytest.approx(2 * 1.1**2, rel=0.01)


def test_crossed_pairs_move_rise_and_turn_as_one():
    # Three pairs and a lone dipole, out of order. The last pair is pinned by its second member.
    start = Dipoles(
        [20, -20, 5, 20, 0, -20, 0],
        [0, 3, 25, 0, 0, 3, 0],
        1,
        np.radians([0, 30, 0, 90, 0, -60, 90]),
    )
    first, second = [0, 1, 4], [3, 5, 6]

    def cost(dipoles):
        """Only the second of each pair asks to be turned and buried."""
        wishes = jnp.cos(dipoles.angle - 4) - (dipoles.height + 0.5) ** 2
        return huddle(dipoles) + 100 * jnp.sum(1 - wishes[np.array(second)])

    limits = Constraints(aperture=Circle(30), min_spacing=10, height=(-2, 2))
    found = search(start, limits, cost, vary=["position", "angle", "height"], pinned=[6]).dipoles
    for field in (found.x, found.y, found.height):
        np.testing.assert_array_equal(field[first], field[second])
    np.testing.assert_allclose(np.cos(found.angle[first] - found.angle[second]), 0, atol=1e-14)
    assert (found.x[4], found.y[4], found.height[4], found.angle[4]) == (0, 0, 1, 0)
    assert pdist(centres(found)[[0, 1, 2, 4]]).min() >= 10
    assert huddle(found) == pytest.approx(5 * 10**2, rel=1e-3)
    np.testing.assert_allclose(found.height[:2], -0.5, atol=0.01)
    np.testing.assert_allclose(np.cos(found.angle[[3, 5]] - 4), 1, atol=1e-4)


def test_crossed_pairs_fill_a_grid_that_only_just_fits():
    limits = Constraints(aperture=Rectangle(20, 20), min_spacing=10)
    heap = Dipoles(np.zeros(18), 0, angle=[0, np.pi / 2] * 9)
    found = sorted(centres(search(heap, limits, rounds=1).dipoles).tolist())
    assert found == [[x, y] for x in (-10, 0, 10) for y in (-10, 0, 10) for _ in range(2)]


def test_crossed_wires_keep_their_gap_from_other_groups():
    heap = Dipoles(np.zeros(4), 0, angle=[0, np.pi / 2] * 2, length=10, radius=0.05)
    found = search(heap, Constraints(aperture=Circle(10), wire_gap=1)).dipoles
    np.testing.assert_array_equal(centres(found)[::2], centres(found)[1::2])
    # Each cross lies in a corner of the other, offset by an arm and the gap along one axis.
    offset = sorted(abs(centres(found)[0] - centres(found)[2]))
    assert offset[0] >= 1.1 * (1 - 1e-12) or offset[1] >= 11.1
    assert offset[1] >= 5
    assert np.hypot(*offset) < np.hypot(1.1, 6.1) * 1.01


def test_tilts_vary_within_their_range_but_not_where_dipoles_cross():
    def toward_tilts(dipoles):
        return jnp.sum((dipoles.tilt - np.array([1, 1, -0.3, 2])) ** 2)

    start = Dipoles([0, 0, 10, 20], 0, angle=[0, np.pi / 2, 0, 0], tilt=[0.5, 0, 0, 0])
    found = search(start, Constraints(), toward_tilts, vary="tilt").dipoles
    np.testing.assert_allclose(found.tilt, [0.5, 0, -0.3, np.pi / 2], atol=1e-3)


def test_an_optimizer_with_a_line_search_varies_heights_within_their_range():
    def toward_steps(dipoles):
        return jnp.sum((dipoles.height - np.array([0, 2, 5])) ** 2)

    start = Dipoles([0, 10, 20], 0)
    limits = Constraints(height=(1, 3))
    found = search(start, limits, toward_steps, vary="height", optimizer=optax.lbfgs()).dipoles
    np.testing.assert_allclose(found.height, [1, 2, 3], atol=1e-3)
    np.testing.assert_array_equal(found.x, start.x)


@pytest.mark.parametrize(
    "optimizer", [optax.contrib.prodigy(), optax.lamb(0.1)], ids=["prodigy", "lamb"]
)
def test_optimizers_that_read_their_parameters_descend(optimizer):
    """Prodigy measures from its first parameters, and LAMB steps in proportion to them."""

    def toward_a_hut(dipoles):
        return jnp.sum((dipoles.x - 12) ** 2 + (dipoles.y - 5) ** 2)

    found = search(Dipoles([0], [-9]), objective=toward_a_hut, optimizer=optimizer, starts=1)
    np.testing.assert_allclose(centres(found.dipoles), [[12, 5]], atol=0.1)
    assert found.history.best[0] < 0.1 * found.start_value  # before any random hop


def test_an_optimizer_that_hardly_moves_draws_a_warning():
    with pytest.warns(UserWarning, match="covers 2e-05 of the distance between neighbours"):
        search(Dipoles([0], [9]), optimizer=optax.sgd(1e-6), starts=1, rounds=1)


def test_descents_that_end_where_the_objective_has_no_value_draw_a_warning():
    def with_a_hole(dipoles):
        return jnp.sum(dipoles.height + jnp.where(dipoles.height > 2.99, 0, jnp.nan))

    start, limits = Dipoles([0, 10, 20], 0, 3), Constraints(height=(1, 3))
    with pytest.warns(UserWarning, match="ended where the objective has no finite value"):
        assert search(start, limits, with_a_hole, vary="height").value <= 9


def test_a_gradient_that_is_always_nan_is_reported():
    def with_a_diagonal(dipoles):
        return jnp.sqrt((dipoles.height[:, None] - dipoles.height) ** 2).sum()

    with pytest.raises(ValueError, match="gradient is NaN"):
        search(Dipoles([0, 10, 20], 0), Constraints(height=(1, 3)), with_a_diagonal, vary="height")
