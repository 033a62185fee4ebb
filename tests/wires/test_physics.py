"""Where no other solver goes: layers, wires through them, and half-sunk bends."""

import itertools

import jax
import numpy as np
import pytest

import hedjax
from hedjax import Antenna, Dipoles, Ground, Insulation, Line, Load, Network, Port, Wire
from tests.wires.moments import point_sources

FREQUENCY = 10e6
FREE, PERFECT = Ground.named("free space"), Ground.named("perfect")
STACK = Ground.layered([1.0, 2.0], [3, 9, 5], [1e-4, 2e-3, 1e-3], [1, 2, 1.5])


def matrix(wires, ground, frequency=FREQUENCY, **options):
    return np.asarray(hedjax.impedance_matrix(wires, frequency, ground, **options))


def chain(points, ports, radius=1e-3):
    return Antenna([Wire(pair, radius) for pair in itertools.pairwise(points)], ports)


@pytest.mark.parametrize(
    ("ground", "heights"),
    [
        (STACK, [0.7, -0.2, -0.8, -1.6, -2.5, -3.6]),
        (Ground(10, 0.003, 2), [0.5, 4, -0.4, -1.0]),
        (Ground.layered([1.5], [4, 1], [1e-5, np.inf]), [0.5, -0.3, -1.2]),
    ],
    ids=["layers", "half-space", "a guide"],
)
def test_short_wires_in_any_two_media_couple_as_hertzian_dipoles(ground, heights):
    rng, count = np.random.default_rng(0), len(heights)
    x, y, angle, tilt = 4.0 * np.arange(count), *rng.uniform(-1.2, 1.2, (3, count))
    points = Dipoles(x, y, heights, angle, tilt=tilt)
    wires = points.replace(length=0.04, radius=2e-5)
    moments = point_sources(wires, np.eye(count), FREQUENCY, ground)[1]
    moments = moments.reshape(count, count, -1).sum(axis=-1).diagonal()
    z = np.asarray(hedjax.coupling_matrix(points, FREQUENCY, ground))
    expected = z * hedjax.r00(FREQUENCY, ground, 1.0, 1.0) * np.outer(moments, moments)
    apart = ~np.eye(count, dtype=bool)
    np.testing.assert_allclose(matrix(wires, ground)[apart], expected[apart], rtol=1e-3)


@pytest.mark.parametrize(
    ("points", "ground"),
    [
        pytest.param(
            [(0, 0, -1.4), (1, 0, 1), (4, 1, 2)],
            Ground.layered([0.8], [6, 3]),
            marks=pytest.mark.slow,
        ),
        ([(0, 0, 0), (5, 0, 0), (5, 4, 0)], Ground(4)),
    ],
    ids=["through layers", "a half-sunk bend"],
)
def test_on_lossless_ground_the_power_fed_is_what_the_currents_radiate(points, ground):
    """The Hertzian couplings share neither the potentials nor the table with the solver."""
    antenna = chain(points, [Port(1, 0.3)])
    nodes, weights = np.polynomial.legendre.leggauss(6)
    # The cuts are at the port and where the first wire passes the interfaces.
    cuts = np.array([0, 0.25, 0.3, 7 / 12, 1])[:, None]
    at = (cuts[:-1] + np.diff(cuts, axis=0) * (nodes + 1) / 2).ravel()
    start, step = np.array(points[:-1], float), np.diff(points, axis=0)
    lengths = np.outer(np.linalg.norm(step, axis=1), np.diff(cuts, axis=0) * weights / 2)
    moments = np.ravel(hedjax.wire_currents(antenna, 1, FREQUENCY, ground, at) * lengths)
    x, y, z = step.repeat(len(at), axis=0).T
    place = *(start[:, None] + at[:, None] * step[:, None]).reshape(-1, 3).T, np.arctan2(y, x)
    tilt = np.arctan2(z, np.hypot(x, y))
    z = hedjax.coupling_matrix(Dipoles(*place, radius=1e-4, tilt=tilt), FREQUENCY, ground, tol=1e-6)
    radiated = np.conj(moments) @ np.real(z) @ np.array(moments)
    fed = matrix(antenna, ground)[0, 0].real / hedjax.r00(FREQUENCY, ground, 1.0, 1.0)
    assert float(radiated.real) == pytest.approx(float(fed), rel=1e-3)


def test_splitting_a_layer_or_a_wire_changes_nothing():
    ports = [Port(0, 0.9, 0.05), Port(0, 0.2, 0.05)]
    whole = matrix(chain([(0, 0, -1), (1, 0, 1)], ports), Ground(6, 2e-3))
    assert np.linalg.eigvalsh(whole.real).min() > 0
    layered = Ground.layered([0.3], 6, 2e-3)
    np.testing.assert_allclose(matrix(chain([(0, 0, -1), (1, 0, 1)], ports), layered), whole, 3e-4)
    parts = chain(
        [(0, 0, -1), (0.4, 0, -0.2), (1, 0, 1)], [Port(1, 5 / 6, 0.05), Port(0, 0.5, 0.05)]
    )
    np.testing.assert_allclose(matrix(parts, Ground(6, 2e-3)), whole, 3e-4)


def test_a_wire_that_is_turned_round_reverses_its_port():
    points = [(0, 0, 0), (5, 0, 0), (5, 4, 0), (9, 6, 0)]
    forward = chain(points, [Port(0, 0.3), Port(2, 0.2)])
    backward = forward.replace(
        wires=[*forward.wires[:2], Wire(points[:1:-1], 1e-3)], ports=[Port(0, 0.3), Port(2, 0.8)]
    )
    soil = Ground(10, 1e-3)
    z = matrix(forward, soil)
    np.testing.assert_allclose(matrix(backward, soil) * [[1, -1], [-1, 1]], z, 2e-4)
    assert np.linalg.eigvalsh(z.real).min() > 0


def test_a_perfect_ground_is_an_image():
    above = np.array([(0, 0, 0), (1, 0, 4), (5, 1, 5)])
    both = np.concatenate([above[:0:-1] * [1, 1, -1], above])
    half = matrix(Antenna([Wire(above, 2e-3)], [Port(0, 0, 0.1)]), PERFECT)
    whole = matrix(Antenna([Wire(both, 2e-3)], [Port(0, 0.5, 0.2)]), FREE)
    np.testing.assert_allclose(2 * half, whole, 5e-4)


def test_a_small_loop_has_its_textbook_resistance_and_inductance():
    turn, size, radius = np.linspace(0, 2 * np.pi, 97), 0.1, 2e-3
    points = size * np.stack([np.cos(turn), np.sin(turn), 0 * turn], axis=1)
    z = matrix(Antenna([Wire(points, radius)], [Port(0, 0.5, 0.01)]), FREE, 1e6)[0, 0]
    k, area = 2 * np.pi / 299.792458, 48 * size**2 * np.sin(turn[1])
    assert z.real == pytest.approx(376.7303 / (6 * np.pi) * (k * k * area) ** 2, rel=1e-3)
    assert z.imag == pytest.approx(376.7303 * k * size * (np.log(8 * size / radius) - 2), rel=2e-3)


def test_a_jacket_of_air_is_no_jacket():
    def dipole(**options):
        return Antenna([Wire([(0, -7, 3), (0, 7, 3)], 1e-3, **options)], [Port(0)])

    covered = dipole(insulation=Insulation(2e-3, 1))
    np.testing.assert_allclose(matrix(covered, FREE), matrix(dipole(), FREE), 3e-3)


def test_loads_lines_and_networks_follow_circuit_theory():
    wires = [Wire([(x, -7, 5), (x, 7, 5)], 1e-3) for x in (0, 4, 9)]
    gaps, omega = [Port(0, 0.5, 0.2), Port(1, 0.4, 0.2), Port(2, 0.7, 0.2)], 2 * np.pi * FREQUENCY
    bare = matrix(Antenna(wires, gaps), FREE)
    trap = 1 / (1 / 5e3 + 1 / (omega * 2e-6 * (1j + 1 / 80)) + 1j * omega * 1e-10)
    parts = {"resistance": 5e3, "inductance": 2e-6, "capacitance": 1e-10, "quality": 80}
    loads = [Load(2, 0.7, 0.2, parallel=True, **parts), Load(0, 0.5, 0.2, impedance=7 - 30j)]
    loaded = bare + np.diag([7 - 30j, 0, trap])
    admittance = np.linalg.inv(loaded)[:2, :2]
    phase = (0.05 * np.log(10) / 20 + 1j * omega / (0.8 * 299_792_458)) * 6
    line = np.array([[np.cosh(phase), 1], [1, np.cosh(phase)]]) / (300 * np.sinh(phase))
    network = np.array([[1, 2j], [-0.5, 3]]) * 1e-3
    for link, added in [
        (Line(*gaps[:2], 300, 6, velocity_factor=0.8, loss=0.05, crossed=True), line),
        (Network(*gaps[:2], network), network),
    ]:
        found = matrix(Antenna(wires, gaps[:2], loads, [link]), FREE)
        np.testing.assert_allclose(found, np.linalg.inv(admittance + added), 1e-5)

    # A half-wave line has no admittance matrix. It joins its ends in antiphase.
    half_wave = Line(*gaps[:2], 50, 299_792_458 / FREQUENCY / 2)
    found = matrix(Antenna(wires, gaps[:1], loads, [half_wave]), FREE)
    np.testing.assert_allclose(found, 1 / ([1, -1] @ admittance @ [1, -1]), 1e-5)


def test_a_lossless_trap_at_its_resonance_is_an_open_circuit():
    wire, omega = Wire([(0, -9, 5), (0, 9, 5)], 1e-3), 2 * np.pi * FREQUENCY
    trap = Load(0, 0.2, 0.1, inductance=1e-6, capacitance=1e6 / omega**2, parallel=True)
    opened = matrix(Antenna([wire], [Port(0), Port(0, 0.2, 0.1)]), FREE)[0, 0]
    np.testing.assert_allclose(matrix(Antenna([wire], [Port(0)], [trap]), FREE), opened, 1e-5)


@pytest.mark.parametrize("ground", [FREE, PERFECT], ids=["free space", "perfect"])
def test_the_sky_the_metal_and_the_loads_take_all_the_power(ground):
    jacket = Insulation(2e-3, 3 - 0.3j)
    wires = [
        Wire([(0, -6, 3), (0, 0, 6), (0, 6, 3)], 1e-3, 2e5),
        Wire([(3, -7, 5), (3, 7, 5)], 1e-3, None, jacket),
    ]
    loads = [Load(0, 0.3, resistance=20), Load(1, resistance=1)]
    line = Line(Port(0), Port(1), 200, 4, loss=0.1)
    antenna, drive = Antenna(wires, [Port(0), Port(1, 0.2)], loads, [line]), np.array([1, 0.5j])
    budget = jax.tree.map(float, hedjax.power_budget(antenna, drive, FREQUENCY, ground))
    assert budget.fed == pytest.approx((drive.conj() @ matrix(antenna, ground) @ drive).real / 2)
    assert min(budget.sky, budget.metal, budget.loads) > 0.05 * budget.fed
    assert budget.ground == 0
    assert abs(budget.imbalance) < 1e-4
    assert budget.sky / budget.fed == pytest.approx(
        float(hedjax.radiation_efficiency(antenna, drive, FREQUENCY, ground))
    )


def test_a_port_carries_its_current_and_a_junction_keeps_kirchhoffs_law():
    arms = [[(0, 0, 3), (0, 0, 9)], [(5, 0, 2), (0, 0, 3)], [(0, 0, 3), (-3, 2, 3)]]
    antenna = Antenna([Wire(arm, 1e-3) for arm in arms], [Port(0, 0.25, 0.01)])
    up, inward, outward = np.asarray(
        hedjax.wire_currents(antenna, 2j, FREQUENCY, FREE, [0, 0.25, 1])
    )
    assert up[1] == pytest.approx(2j, rel=1e-3)
    assert inward[2] == pytest.approx(up[0] + outward[0], rel=1e-10)
    assert abs(outward[0]) > 0.1
    np.testing.assert_allclose([up[2], inward[0], outward[2]], 0, atol=1e-10)


def test_a_lossless_coil_at_a_port_adds_its_reactance_and_nothing_else():
    short = Antenna([Wire([(0, 0, 0), (1, 0, 0)], 5e-3)], [Port(0, 0.3, 0.2)])
    bare = matrix(short, FREE, 1e6)[0, 0]
    coil = Load(0, np.float32(0.3), impedance=-1j * bare.imag)
    np.testing.assert_allclose(matrix(short.replace(loads=[coil]), FREE, 1e6), bare.real, 1e-5)


@pytest.mark.filterwarnings("ignore:.*is earthed there")
def test_an_earthed_tube_with_a_whip_is_near_the_same_on_sea_as_on_a_perfect_ground():
    wires = [Wire([(0, 0, 0), (0, 0, 6)], 1e-2), Wire([(0, 0, 6), (0, 0, 10)], 1e-3)]
    mast = Antenna(wires, [Port(0, 0)])
    np.testing.assert_allclose(matrix(mast, Ground.named("sea water")), matrix(mast, PERFECT), 0.02)


@pytest.mark.parametrize(
    ("ground", "x", "heights"),
    [(Ground(1, 5.8e7), 15e3, [0.01, 0.01]), (Ground(80, 1e-4), 5e3, [2900, 1])],
    ids=["over copper", "high and low"],
)
@pytest.mark.slow
def test_far_wires_couple_as_their_currents_do_through_the_hertzian_field(ground, x, heights):
    pair = Dipoles([0, x], 0, heights, length=15, radius=1e-3)
    first, second = (
        point_sources(pair.replace(x=at, height=h), 1, FREQUENCY, ground)[1]
        for at, h in zip(pair.x, heights, strict=True)
    )
    # Side by side and so far apart, each is one dipole.
    z = hedjax.coupling(
        Dipoles(0, 0, heights[0]), Dipoles(x, 0, heights[1]), FREQUENCY, ground, tol=1e-4
    )
    expected = first.sum() * second.sum() * z * hedjax.r00(FREQUENCY, ground, 1.0, 1.0)
    np.testing.assert_allclose(matrix(pair, ground)[0, 1], expected, 1e-2)


def test_small_loops_in_a_station_keep_their_mutual_inductance():
    loop = Antenna(
        [Wire([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 0)], 1e-3)], [Port(0, 0.1)]
    )
    z = matrix(loop.placed(Dipoles(12.0 * np.arange(49), 0)), FREE, 1e4)
    # Coplanar magnetic dipoles: M = −μ0 A²/4πd³.
    assert z[0, 1].imag == pytest.approx(-2 * np.pi * 1e4 * 1e-7 / 12**3, rel=0.02)
