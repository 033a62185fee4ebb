"""The fields of Hertzian dipoles, against multiple-precision integrals and Norton's formula."""

import json
import math

import jax
import numpy as np
import pytest
from scipy.special import wofz

import hedjax
from hedjax import Dipoles, Ground
from tests.arrays.near.fields import EPSILON, ETA, FREE_SPACE, LIGHT, SOIL, errors, grid
from tests.cases import DATA


def stored():
    for name in "fields.jsonl", "field_cases.jsonl":
        for number, line in enumerate((DATA / name).read_text().splitlines()):
            case = json.loads(line)
            # The quick ones take only the kernel for two points over a half-space.
            is_quick = not case["thickness"] and min(case["source"][2], case["point"][2]) >= 0
            marks = () if is_quick else pytest.mark.slow
            yield pytest.param(case, id=f"{name}-{number}-{case['kind']}", marks=marks)


def ground_of(case):
    media = [case[key] for key in ("permittivity", "conductivity")]
    media.append(case.get("permeability", [1] * len(media[0])))
    upper = {"upper_permittivity": case.get("upper_permittivity", 1)}
    if case["thickness"]:
        return Ground.layered(case["thickness"], *media, **upper)
    return Ground(*(values[0] for values in media), **upper)


@pytest.mark.parametrize("case", list(stored()))
def test_stored_cases(case):
    dipole = Dipoles(*case["source"], angle=case["angle"], tilt=case["tilt"])
    found = hedjax.solve(dipole, case["frequency"], ground_of(case)).near_field(1, case["point"])
    assert errors(found, [np.array(case[key]) @ [1, 1j] for key in "EH"]).max() < 1e-6


def test_free_space_is_the_textbook():
    k, points = 2 * math.pi * 1e7 / LIGHT, np.random.default_rng(1).normal(size=(40, 3))
    points *= np.geomspace(1e-3, 1e4, 40)[:, None]
    found = hedjax.solve(Dipoles(0, 0, tilt=math.pi / 2), 1e7, FREE_SPACE).near_field(2j, points)
    r = np.linalg.norm(points, axis=1, keepdims=True)
    out, wave, near = points / r, 2j * np.exp(-1j * k * r) / (4 * math.pi * r), 1 / (1j * k * r)
    around = np.cross([0, 0, 1], out)  # sin θ φ̂
    radial = 2 * out[:, 2:] * out * (near + near**2)
    e = 1j * k * ETA * wave * (np.cross(around, out) * (1 + near + near**2) + radial)
    assert errors(found, (e, 1j * k * wave * (1 + near) * around)).max() < 1e-9


@pytest.mark.parametrize(
    ("frequency", "permittivity", "conductivity"), [(1e6, 15, 0.01), (5e6, 70, 5), (2e5, 15, 1e-3)]
)
def test_the_ground_wave_is_nortons(frequency, permittivity, conductivity):
    """E_z = −jkη F exp(−jkr)/2πr, with F = 1 − j √(πp) w(−√p), up to terms in 1/kr and 1/ε."""
    k, r = 2 * math.pi * frequency / LIGHT, np.geomspace(3e4, 1e5, 4)
    eps = permittivity - 1j * conductivity / (k * LIGHT * EPSILON)
    root = np.sqrt(-0.5j * k * r * (eps - 1) / eps**2)
    attenuation = 1 - 1j * math.sqrt(math.pi) * root * wofz(-root)
    expected = -1j * k * ETA * attenuation * np.exp(-1j * k * r) / (2 * math.pi * r)
    solution = hedjax.solve(
        Dipoles(0, 0, tilt=math.pi / 2), frequency, Ground(permittivity, conductivity)
    )
    e, _ = solution.near_field(1, grid(r, 0, 0))
    np.testing.assert_allclose(e[:, 2], expected, rtol=2 / (k * r[0]) + 2 / abs(eps))


def test_the_slope_of_e_in_the_point_has_the_curl_that_h_needs():
    solution = hedjax.solve(Dipoles(0, 0, 1, angle=0.4, tilt=0.7), 1e7, FREE_SPACE)
    point = np.array([2.0, -1, 3])
    slopes = np.asarray(jax.jacfwd(lambda x: solution.near_field(1, x)[0])(point))
    curl = (slopes - slopes.T)[[2, 0, 1], [1, 2, 0]]
    expected = 1j * curl * LIGHT / (2e7 * math.pi * ETA)
    np.testing.assert_allclose(solution.near_field(1, point)[1], expected, rtol=1e-10)


def test_batches_broadcast_and_dipoles_add():
    pair, points = Dipoles([0, 3], [0, 1], [1, 2], angle=[0, 1]), grid([4, 9], [1, 2], 0.5)
    currents, frequency = np.array([[1, 2j], [0, 1], [3, -1]]), np.array([[6e6], [9e6]])
    e, h = hedjax.solve(pair, frequency, SOIL).near_field(currents, points.reshape(2, 2, 3))
    assert e.shape == h.shape == (2, 3, 2, 2, 3)
    alone = [
        hedjax.solve(Dipoles(*place, angle=angle), 9e6, SOIL).near_field(1, points)
        for place, angle in (((0, 0, 1), 0), ((3, 1, 2), 1))
    ]
    expected = 3 * np.array(alone[0]) - np.array(alone[1])
    assert errors([x[1, 2].reshape(-1, 3) for x in (e, h)], expected).max() < 1e-8
    solution = hedjax.solve(pair, 9e6, SOIL)
    assert solution.near_field(1, np.zeros((0, 3)))[0].shape == (0, 3)
    assert not np.any(solution.near_field(0, points))
    assert (
        errors(np.array(solution.near_field([3e200, -1e200], points)) / 1e200, expected).max()
        < 1e-8
    )


_STACK = Ground.layered([0.8, 1.5], [4, 20, 7], [1e-4, 1e-2, 1e-3], [1.5, 1, 2])
_ACROSS = np.linspace(-30, 30, 150)


@pytest.mark.parametrize(
    ("ground", "heights", "points"),
    [
        (SOIL, (1, 3), grid(_ACROSS, _ACROSS, 1.8)),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                (Ground(80, 3e-3), (-0.5, 0.4), grid(_ACROSS / 6, 2, np.linspace(-1, 2, 100))),
                (Ground(70, 5), (0, 0.01), grid(_ACROSS, _ACROSS, 0)),
                (_STACK, (-1.1, -1.0), grid(_ACROSS / 9, 3, np.linspace(-2.6, 0.4, 31))),
            ]
        ),
    ],
)
def test_a_map_from_series_is_that_of_single_points(ground, heights, points):
    """So few points as are checked are integrated one by one, which the stored cases test."""
    rng = np.random.default_rng(2)
    x, y, angle, tilt = rng.uniform(-1.5, 1.5, (4, 6))
    solution = hedjax.solve(Dipoles(x, y, rng.uniform(*heights, 6), angle, tilt=tilt), 14e6, ground)
    currents = np.exp(1j * np.arange(6))
    found = np.array(solution.near_field(currents, points))
    for n in rng.choice(len(points), 25):
        assert errors(found[:, n], solution.near_field(currents, points[n])).max() < 1e-6


def test_a_perfect_conductor_has_no_field_inside_and_no_tangential_e_on_it():
    solution = hedjax.solve(Dipoles(0, 0, 1, tilt=0.5), 14e6, Ground.named("perfect"))
    e, h = np.array(solution.near_field(1, [[1, 2, -0.1], [1, 2, 0]]))
    assert not e[0].any() and not h[0].any()
    assert abs(e[1, :2]).max() < 1e-14 * abs(e[1, 2]) and abs(h[1, 2]) < 1e-14 * abs(h[1, 0])


@pytest.mark.slow
def test_the_field_fades_to_nothing_deep_in_the_sea():
    """Far from the source it sinks as a plane wave does, by 7.4 nepers a metre at 2.8 MHz."""
    sea, depth = Ground(70, 5), np.array([0.1, 1, 20, 60, 500])
    e, _ = hedjax.solve(Dipoles(0, 0, 1, tilt=1.5), 2.8e6, sea).near_field(1, grid(300, 0, -depth))
    k = 2 * math.pi * 2.8e6 / LIGHT
    rate = k * np.sqrt(1 - (70 - 5j / (k * LIGHT * EPSILON)))
    np.testing.assert_allclose(e[:3, 0] / e[0, 0], np.exp(-rate * (depth[:3] - 0.1)), rtol=2e-3)
    assert abs(e[3:]).max() < 1e-100


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([1, 2], r"the shape \(2,\); give x, y and z"),
        ([[1, 2, 3], [1, np.nan, 3]], r"points\[1, 1\] is nan"),
        ([1j, 2, 3], "points is complex"),
        ([[5, 5, 5], [3, 0, 2]], r"the point \(3, 0, 2\) m is on dipole 1"),
        ([0, 1, 6000], "over 100 wavelengths from the surface"),
        ([6e6, 0, 1], "over 100000 wavelengths from the antenna"),
        (np.broadcast_to(1.0, (10**6, 10**6, 3)), "1,000,000,000,000 points need .* GB of memory"),
    ],
    ids=range(7),
)
def test_bad_points_are_refused(points, cause):
    with pytest.raises(ValueError, match=cause):
        hedjax.solve(Dipoles([0, 3], 0, 2), 6e6, SOIL).near_field(1, points)


@pytest.mark.slow
def test_an_integral_that_cannot_be_followed_is_refused():
    guide = Ground.layered([1], [80, 4], [0, 0])
    with pytest.raises(ValueError, match=r"the field at the point \(100000, 0, 1\) m cannot be"):
        hedjax.solve(Dipoles(0, 0, 1), 1e8, guide).near_field(1, [1e5, 0, 1])
