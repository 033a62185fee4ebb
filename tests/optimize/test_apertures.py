import itertools

import numpy as np
import pytest
from matplotlib.path import Path

from hedjax.numerics.pairs import pair_weights, partners
from hedjax.optimize import Circle, Polygon, Rectangle, sunflower
from tests.optimize.measures import centres, least_spacing

ELL = [(0, 0), (30, 0), (30, 10), (10, 10), (10, 30), (0, 30)]


@pytest.mark.parametrize("count", range(2, 8))
def test_partners_weigh_every_pair_once(count):
    index, seen = np.arange(count), np.zeros((count, count))
    np.add.at(seen, (index, partners(index)), pair_weights(count))
    np.testing.assert_array_equal(seen + seen.T, 1 - np.eye(count))


@pytest.mark.parametrize("corners", [ELL, ELL[::-1], [*ELL, ELL[0]]])
def test_points_go_to_the_nearest_place_in_a_concave_polygon(corners):
    points = np.random.default_rng(0).uniform(-10, 40, (300, 2))
    edge = np.vstack([np.linspace(a, b, 3001) for a, b in itertools.pairwise([*ELL, ELL[0]])])
    distance = np.linalg.norm(points[:, None] - edge, axis=-1).min(axis=1)
    distance[Path(ELL).contains_points(points)] = 0

    moved = np.stack(Polygon(corners)._projection(1e-9)(*points.T), axis=1)
    assert Path(ELL).contains_points(moved).all()
    np.testing.assert_allclose(np.linalg.norm(moved - points, axis=1), distance, atol=5e-3)


@pytest.mark.parametrize(
    ("aperture", "holds"),
    [
        (Circle(20, (5e5, 6e6)), lambda p: np.hypot(*(p - (5e5, 6e6)).T) <= 20),
        (Rectangle(60, 20, (5, -5)), lambda p: abs(p - (5, -5)) <= (30, 10)),
        (Polygon(ELL), Path(ELL).contains_points),
    ],
)
def test_a_sunflower_fills_the_aperture_evenly(aperture, holds):
    layout = sunflower(40, aperture)
    assert layout.shape == (40,)
    assert holds(centres(layout)).all()
    assert least_spacing(layout) > 2.5


@pytest.mark.parametrize(
    ("aperture", "known"), [(Circle(10), 7), (Circle(20), 19), (Rectangle(30, 30), 16)]
)
def test_the_capacity_never_rules_out_a_known_packing(aperture, known):
    assert known <= aperture._capacity(10) <= known + 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Circle(-1), "radius is -1"),
        (lambda: Circle([1, 2]), "radius is .*one concrete number"),
        (lambda: Circle(1, (0, np.nan)), r"centre\[1\] is nan"),
        (lambda: Rectangle(1, 0), "depth is 0"),
        (lambda: Polygon([1, 2, 3]), r"corners has shape \(3,\)"),
        (lambda: Polygon([(0, 0), (1, 1), (2, 2)]), "enclose no area"),
        (lambda: Polygon([(0, 0), (4, 4), (4, 0), (0, 1)]), "touch or cross"),
        (lambda: sunflower(2.5, Circle(1)), "count is 2.5"),
        (lambda: sunflower(2, 50), "aperture is 50"),
    ],
)
def test_bad_apertures_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
