"""The fields of wires, against plain sums, the laws that they must obey, and nec2c."""

import itertools
import json
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import hedjax
from hedjax import Antenna, Dipoles, Ground, Insulation, Load, Port, Wire
from hedjax.io.nec.deck import parse_nec
from tests.arrays.near.fields import EPSILON, ETA, FREE_SPACE, LIGHT, SOIL, VEE, errors, gauss, grid
from tests.cases import DATA
from tests.quick import quick_jit

_ROD = Antenna(
    [Wire([(0.3, 0, -1.9), (0, 0, 0), (0, 0, 5)], 2e-3), Wire([(0, 0, 0), (3, 1, 0)], 1e-3)],
    [Port(0, 0.4)],
)


def plain_sum(solution, antenna, currents, points, k):
    """The textbook's dipole fields in free space, summed over very many places on each piece."""
    e, h = np.zeros((2, len(points), 3), complex)
    corners = np.asarray(antenna.wires[0].points)
    arcs = np.append(0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum())
    for (start, end), (low, high) in zip(*map(itertools.pairwise, (corners, arcs)), strict=True):
        t, weights = gauss((1 - np.cos(np.linspace(0, math.pi, 3001))) / 2, 10)
        amperes = np.asarray(solution.wire_currents(currents, (low + t * (high - low)) / arcs[-1]))[
            0
        ]
        for n, point in enumerate(points):
            way, p = point - start - t[:, None] * (end - start), end - start
            r = np.linalg.norm(way, axis=1, keepdims=True)
            out, near = way / r, 1 / (1j * k * r)
            wave = 1j * k * (amperes * weights)[:, None] * np.exp(-1j * k * r) / (4 * math.pi * r)
            along = (out @ p)[:, None] * out * (1 + 3 * near + 3 * near**2)
            e[n] += (ETA * wave * (along - p * (1 + near + near**2))).sum(axis=0)
            h[n] += (wave * (1 + near) * np.cross(p, out)).sum(axis=0)
    return e, h


def test_every_distance_has_the_field_of_the_segments_currents():
    solution = hedjax.solve(VEE, 14e6, FREE_SPACE)
    starts = np.array([(-4.1, 0, 3), (-2.05, 0, 4.5), (-0.82, 0, 5.4), (0, 0, 6)])  # third: the gap
    points = starts[:, None] + np.array([3e-3, 0.05, 0.6, 2, 7, 900])[:, None] * [-0.36, 0.8, 0.48]
    expected = plain_sum(solution, VEE, 2j, points.reshape(-1, 3), 2 * math.pi * 14e6 / LIGHT)
    assert errors(solution.near_field(2j, points.reshape(-1, 3)), expected).max() < 1e-5


def test_each_entry_of_a_batch_has_the_field_of_its_own_mesh():
    points, hertz = [(0, 0.01, 6), (3, 4, 5)], [7e6, 60e6]
    found = np.array(hedjax.solve(VEE, hertz, FREE_SPACE).near_field(1, points))
    for entry, frequency in enumerate(hertz):
        alone = hedjax.solve(VEE, frequency, FREE_SPACE).near_field(1, points)
        assert errors(found[:, entry], alone).max() < 1e-9


def test_a_small_loop_keeps_its_weak_electric_field():
    """Its dipoles' fields cancel by 10⁶. The dual of a dipole is what is left, with no feed's."""
    square = [(1, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0), (1, 0, 0)]
    loop = Antenna([Wire(square, 1e-3)], [Port(0, at) for at in (0.125, 0.375, 0.625, 0.875)])
    k, r = 2 * math.pi * 1e4 / LIGHT, 30
    e, h = hedjax.solve(loop, 1e4, FREE_SPACE).near_field(1, [r, 0, 0])
    moment = 2 / (4 * math.pi * r**2)
    assert errors((e, h), ([0, -1j * k * ETA * moment, 0], [0, 0, -moment / r])).max() < 5e-3


ALONG = np.array([*np.linspace(0, 5, 23), 0.05, 4.999])
# By the radii from the axis, the worst errors of E and H.
CLEAR = {3: (0.06, 0.006), 10: (0.01, 0.002), 1000: (2e-4, 1e-4)}
CROWDED = {3: (0.15, 0.03), 10: (0.08, 0.007), 1000: (1.5e-3, 1.5e-3)}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*exact height")
@pytest.mark.parametrize(
    ("ground", "height", "along", "limits"),
    [
        (FREE_SPACE, 0, ALONG, CLEAR),
        *((SOIL, height, ALONG, CLEAR) for height in (0, 0.03)),
        (SOIL, 0.01, ALONG[ALONG < 4.9], CLEAR),  # At this height only the tip feels the crowding.
        *((SOIL, height, ALONG, CROWDED) for height in (0.001, 0.003, 0.01)),
    ],
)
def test_the_mesh_holds_what_the_manual_says_near_a_wire(ground, height, along, limits):
    wire = Dipoles(0, 0, height, length=10, radius=1e-3)
    usual, fine = (hedjax.solve(wire, 14.1e6, ground, refine=level) for level in (1, 4))
    for radii, most in limits.items():
        points = grid(0, along, height) + radii * 1e-3 * np.array([0.6, 0, 0.8])
        assert (errors(usual.near_field(1, points), fine.near_field(1, points)) < most).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*exact height")
@pytest.mark.filterwarnings("ignore:.*is cut by an interface")
def test_amperes_law_holds_round_a_wire_on_and_in_the_ground():
    """Round so small a ring, next to no current flows outside the wire."""
    angle = 2 * math.pi * (np.arange(24) + 0.5) / 24
    jacket = Insulation(2e-3, 2.3)
    for height in 0, 2e-3, -0.3:
        wire = Wire([(0, -5, height), (0, 5, height)], 1e-3, insulation=jacket)
        solution = hedjax.solve(Antenna([wire], [Port(0, 0.5)]), 7e6, Ground(4, 3e-4))
        ring = np.stack([3e-3 * np.sin(angle), 0 * angle + 2, height + 3e-3 * np.cos(angle)], 1)
        _, h = solution.near_field(1, ring)
        around = (h[:, 0] * np.cos(angle) - h[:, 2] * np.sin(angle)).mean() * 2 * math.pi * 3e-3
        np.testing.assert_allclose(around, solution.wire_currents(1, [0.7])[0, 0], rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("layers", [0, 2])
def test_the_fields_obey_each_interface(layers):
    thickness = [0.8, 0.7][:layers]
    eps, sigma, mu = (
        np.array(x[: layers + 2]) for x in ([1, 9, 20, 7], [0, 1e-3, 1e-2, 0], [1, 1.5, 1, 2])
    )
    ground = Ground.layered(thickness, eps[1:], sigma[1:], mu[1:])
    solution, eps = hedjax.solve(_ROD, 1e7, ground), eps - 1j * sigma / (2e7 * math.pi * EPSILON)
    for upper, depth in enumerate(np.cumsum([0, *thickness])):
        sides = []
        for medium, z in (upper, -depth), (upper + 1, -depth - 1e-10):
            points = [(0.02, -0.01, z), (1.5, 0.51, z), (-2, 3, z), (40, 70, z)]
            e, h = map(np.asarray, solution.near_field(1, points))
            sides.append((e * [1, 1, eps[medium]], h * [1, 1, mu[medium]]))
        assert errors(*sides).max() < 1e-5


def outflow(solution, currents, radius, rings):
    """The watts that leave a sphere round the origin, through the `rings` between these cos θ."""
    (cosine, weights), phi = gauss(rings, 12), 2 * math.pi * np.arange(24) / 24
    level = np.sqrt(1 - cosine**2)[:, None] * np.exp(1j * phi)
    out = np.stack(np.broadcast_arrays(level.real, level.imag, cosine[:, None]), axis=-1)
    e, h = map(np.asarray, solution.near_field(currents, radius * out))
    flux = (np.cross(e, h.conj()).real * out).sum(axis=-1) / 2
    return 2 * math.pi * radius**2 * weights @ flux.mean(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("ground", [FREE_SPACE, Ground(5, 0)], ids=["free space", "lossless"])
def test_the_flux_round_a_wire_through_the_surface_is_the_power_fed_in(ground):
    solution = hedjax.solve(_ROD, 1e7, ground)
    watts = outflow(solution, 1, 9, [-1, -0.5, 0, 0.5, 1])
    np.testing.assert_allclose(watts, solution.impedance[0, 0].real / 2, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("ground", [SOIL, Ground.layered([0.5], [5, 25], [3e-3, 0.03])])
def test_the_flux_into_the_surface_is_the_grounds_loss(ground):
    """The budget has that loss as what the sky, the metal and the loads leave of the power fed."""
    wire = VEE.wires[0].replace(conductivity=1e6)
    solution = hedjax.solve(Antenna([wire], VEE.ports, [Load(0, 0.7, resistance=9)]), 14e6, ground)
    (r, weights), phi = gauss([0, *np.geomspace(2, 2000, 12)], 8), 2 * math.pi * np.arange(32) / 32
    level = r[:, None] * np.exp(1j * phi)
    e, h = map(
        np.asarray, solution.near_field(1, np.stack([level.real, level.imag, 0 * level.real], -1))
    )
    sinks = -np.cross(e, h.conj()).real[..., 2].mean(axis=1) / 2 @ (2 * math.pi * r * weights)
    budget = solution.power_budget(1)
    np.testing.assert_allclose(sinks, budget.ground, rtol=1e-3)
    rises = outflow(solution, 1, 2000, [0, 0.03, 0.1, 0.3, 0.6, 1])
    np.testing.assert_allclose(rises + sinks + budget.metal + budget.loads, budget.fed, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("copies", [3, 30], ids=["array", "station"])
def test_the_copies_of_an_array_each_add_their_own_field(copies):
    """A wire is its currents as Hertzian dipoles. Beside a copy, H is that of its own current."""
    x, y = np.divmod(np.arange(copies), 5) * np.array([[4.0], [3.5]])
    angle, currents = 0.3 * np.arange(copies), np.exp(1j * np.arange(copies))
    height = np.full(copies, 1.5) if copies > 3 else np.array([1.5, 2, 1.5])
    solution = hedjax.solve(Dipoles(x, y, height, angle, length=2.4, radius=1e-3), 57e6, SOIL)
    t, weights = gauss([0, 0.02, 0.2, 0.48, 0.52, 0.8, 0.98, 1], 6)
    places = (x + 1j * y)[:, None] + 2.4 * (t - 0.5) * np.exp(1j * angle)[:, None]
    fields = (places.real, places.imag, height[:, None] + 0 * t, angle[:, None] + 0 * t)
    dipoles = hedjax.solve(Dipoles(*(each.ravel() for each in fields)), 57e6, SOIL)
    moments = np.ravel(solution.wire_currents(currents, t) * 2.4 * weights)
    points = [(1, 2, 0.3), (0.5, 7, 3.2), (-30, 12, 1)]
    found = solution.near_field(currents, points)
    assert errors(found, dipoles.near_field(moments, points)).max() < 1e-3
    beside = x[2] + 1j * y[2] + 0.48 * np.exp(1j * angle[2])
    _, h = solution.near_field(currents, (beside.real, beside.imag, height[2] + 2e-3))
    own = abs(solution.wire_currents(currents, [0.7])[2, 0])
    np.testing.assert_allclose(np.linalg.norm(h), own / (2 * math.pi * 2e-3), rtol=5e-3)


@pytest.mark.slow
def test_a_map_from_series_is_that_of_single_points():
    solution, rng = hedjax.solve(_ROD, 1e7, SOIL), np.random.default_rng(3)
    points = grid(np.linspace(-9, 9, 90), 0.3, np.linspace(-2, 8, 70))
    found = np.array(solution.near_field(1, points))
    for n in rng.choice(len(points), 25):
        assert errors(found[:, n], solution.near_field(1, points[n])).max() < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", json.loads((DATA / "nec_fields.json").read_text()), ids=lambda x: x["name"]
)
def test_decks_agree_with_nec2c(case):
    """The fields are for 1 A, so that the two models' impedances do not count."""
    deck = parse_nec(case["deck"].encode())
    found = hedjax.solve(deck.antenna, deck.frequency[0], deck.ground).near_field(1, case["points"])
    expected = [np.array(case[key]) @ [1, 1j] for key in "EH"]
    assert errors(found, expected).max() < 0.02


def test_a_point_inside_a_wire_is_refused_by_its_name():
    pair = Dipoles([0, 3], 0, 2, length=9, radius=2e-3)
    solution = hedjax.solve(pair, 14e6, FREE_SPACE)
    with pytest.raises(
        ValueError, match=r"wire 1 has the point \(3.001, 1, 2\) m inside it.* 0.002 m"
    ):
        solution.near_field(1, [(9, 9, 9), (3.001, 1, 2)])
    assert np.isfinite(solution.near_field(1, [(3.002, 1, 2), (3, 4.6, 2)])).all()


@pytest.mark.slow
def test_gradients_hold_beside_a_wire_and_in_the_ground_and_bad_points_are_nan():
    """One change moves the wire, the feed, the points, the soil and the frequency at once."""

    def model(change):
        ends = jnp.array([(-4, 0, 0.3), (4, 0, 1.3)]) * (1 + change)
        return (
            Antenna([Wire(ends, 1e-3)], [Port(0, 0.4 + change)]),
            14e6 * (1 - change),
            Ground(13 + 9 * change, 0.005),
        )

    plan = hedjax.plan(*model(0.0))
    points = np.array([(0, 0.01, 0.8), (1, 2, 0.5), (3, 1, -0.4), (0, 0, 0.8), (0, 0, 1e4)])

    def fields(change, points=points):
        return jnp.stack(
            plan.solve(*model(change)).near_field(1, points + change * np.array([1, 0.02, 0.9]))
        )

    values, slopes = quick_jit(lambda x: jax.jvp(fields, (x,), (1.0,)))(0.0)
    assert errors(values[:, :3], fields(0.0, points[:3])).max() < 1e-6
    differences = (fields(1e-5, points[:3]) - fields(-1e-5, points[:3])) / 2e-5
    assert errors(slopes[:, :3], differences).max() < 1e-4
    assert np.isnan(values[:, 3:]).all() and np.isnan(slopes[:, 3:]).all()
