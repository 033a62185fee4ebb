"""Feed circuits against scikit-rf, which is given only the impedances of the bare gaps."""

import pickle
from pathlib import Path

import jax
import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

import hedjax
from hedjax import Antenna, Dipoles, Ground, Line, Load, Network, Node, Port, Transformer, Wire
from hedjax.wires.stations import choice
from hedjax.wires.stations.station import Station
from tests.quick import quick_jit

FREE, AVERAGE = Ground.named("free space"), Ground.named("average")
HERTZ = np.array([54e6, 57e6, 60e6])
WIRES = [Wire([(x, -1.2 + x / 6, 2), (x, 1.2 - x / 6, 2)], 2e-3) for x in (0, 0.6)]
LEFT, RIGHT = Port(0, 0.5), Port(1, 0.5)
BARE = Antenna(WIRES, [LEFT, RIGHT])
FEED, TEE, BALUN = Node("feed"), Node("tee"), Node("balun")
VALUES = np.array([90e-9, 40e-12, 75.0, 1.3, 0.66, 0.2, -1.5, 400.0])


def harness(values=VALUES):
    """An L network, a lossy cable and a balun to one dipole, and a crossed line to the other."""
    coil, capacitor, ohms, length, velocity, loss, turns, shunt = values
    loads = [
        Load(across=FEED, capacitance=capacitor),
        Load(between=(FEED, TEE), inductance=coil, quality=60),
        Load(across=RIGHT, resistance=shunt, inductance=1e-6, parallel=True),
    ]
    lines = [
        Line(TEE, BALUN, ohms, length, velocity_factor=velocity, loss=loss),
        Transformer(BALUN, LEFT, turns),
        Line(Node("tee"), RIGHT, 300, 0.7, crossed=True),
    ]
    return Antenna(WIRES, [FEED], loads, lines)


def harness_in_scikit_rf(z, hertz):
    """The matrix at the feeds of as many harnesses as `z` (frequency, 2N, 2N) has pairs of gaps."""
    coil, capacitor, ohms, length, velocity, loss, turns, shunt = VALUES
    band, omega = skrf.Frequency.from_f(hertz, unit="Hz"), 2 * np.pi * hertz
    lumped = skrf.media.DefinedGammaZ0(band, z0=50)

    def line(z0, metres, gamma):
        return skrf.media.DefinedGammaZ0(band, z0_port=50, z0=z0, gamma=gamma).line(metres, "m")

    def transformer(n):
        chain = np.tile(np.diag([1 / n, n]), (len(hertz), 1, 1)) + 0j
        return skrf.Network(frequency=band, s=skrf.network.a2s(chain, 50), z0=50)

    beta = omega / 299_792_458
    match = lumped.shunt_capacitor(capacitor) ** lumped.resistor(omega * coil * (1j + 1 / 60))
    left = line(ohms, length, loss / 20 * np.log(10) + 1j * beta / velocity) ** transformer(turns)
    right = line(300, 0.7, 1j * beta) ** transformer(-1)
    right = right ** lumped.shunt_resistor(shunt) ** lumped.shunt_inductor(1e-6)
    gaps = skrf.Network(frequency=band, s=skrf.network.z2s(z, 50), z0=50, name="gaps")
    connections = []
    for copy in range(z.shape[-1] // 2):
        first, second, third = parts = [each.copy() for each in (match, left, right)]
        for number, part in enumerate(parts):
            part.name = f"part {number} of {copy}"
        connections += [
            [(skrf.circuit.Circuit.Port(band, f"feed {copy}"), 0), (first, 0)],
            [(first, 1), (second, 0), (third, 0)],
            [(second, 1), (gaps, 2 * copy)],
            [(third, 1), (gaps, 2 * copy + 1)],
        ]
    return skrf.circuit.Circuit(connections).network.z


def impedance(antenna, hertz=HERTZ, ground=FREE):
    return np.asarray(hedjax.impedance_matrix(antenna, hertz, ground))


@pytest.fixture
def by_modes(monkeypatch):
    """Has any number of copies solved as a station, and lists each time that one is."""
    calls, solve = [], Station.solve
    monkeypatch.setattr(choice, "FEWEST_COPIES", 2)
    monkeypatch.setattr(choice, "FEWEST_TRACED", 2)
    monkeypatch.setattr(Station, "solve", lambda *x: calls.append(1) or solve(*x))
    return calls


TRIO = Dipoles([0, 4, 1], [0, 1, 5], angle=[0.3, 1.2, 2.0])


@pytest.mark.parametrize("layout", [Dipoles(0, 0), TRIO], ids=["alone", "array"])
def test_a_harness_agrees_with_scikit_rf(layout):
    expected = harness_in_scikit_rf(impedance(BARE.placed(layout)), HERTZ)
    assert_allclose(impedance(harness().placed(layout)), expected, rtol=1e-8)


def test_a_station_of_harnesses_agrees_with_scikit_rf(by_modes):
    hertz = HERTZ[1:2]
    expected = harness_in_scikit_rf(impedance(BARE.placed(TRIO), hertz, AVERAGE), hertz)
    assert_allclose(impedance(harness().placed(TRIO), hertz, AVERAGE), expected, rtol=1e-8)
    assert len(by_modes) == 2


def test_ports_keep_their_order_among_nodes_and_gaps():
    turns = np.array([2.0, -3.0, 0.5])  # one for each frequency
    antenna = Antenna(WIRES, [FEED, LEFT], lines=[Transformer(FEED, RIGHT, turns)])
    scale = np.stack([1 / turns, np.ones(3)], axis=-1)
    expected = impedance(BARE)[:, ::-1, ::-1] * scale[:, None] * scale[..., None]
    assert_allclose(impedance(pickle.loads(pickle.dumps(antenna))), expected, rtol=1e-10)


@pytest.mark.parametrize("end", [[], [Load(across=TEE, resistance=0)]], ids=["open", "shorted"])
def test_a_stub_is_in_parallel_with_its_gap(end):
    stub = Antenna(WIRES, [LEFT, RIGHT], end, [Line(RIGHT, TEE, 450, 0.9)])
    tangent = np.tan(2 * np.pi * HERTZ / 299_792_458 * 0.9)
    expected = np.linalg.inv(impedance(BARE))
    expected[:, 1, 1] += 1 / (450j * tangent) if end else 1j * tangent / 450
    assert_allclose(np.linalg.inv(impedance(stub)), expected, rtol=1e-10)


def test_a_network_between_nodes_need_not_be_reciprocal():
    y = np.array([[0.02, 0.001j], [0.3, 0.01]])
    lines = [Transformer(BALUN, LEFT, 1), Network(BALUN, FEED, y)]
    expected = np.tile(np.pad(y, (0, 1)), (3, 1, 1))
    expected[:, ::2, ::2] += np.linalg.inv(impedance(BARE))
    found = impedance(Antenna(WIRES, [FEED, RIGHT], lines=lines))
    assert_allclose(found, np.linalg.inv(expected)[:, 1:, 1:], rtol=1e-10)


def test_the_budget_has_what_a_cable_and_a_resistor_lose():
    """The textbook's total loss of a line is (a² − |Γ|²)/a(1 − |Γ|²), for a matched loss a."""
    parts = [Load(between=(FEED, TEE), resistance=7.0)], [Line(TEE, LEFT, 50, 3.0, loss=0.5)]
    solution = hedjax.solve(Antenna(WIRES, [FEED], *parts), 57e6, FREE)
    z, matched = impedance(Antenna(WIRES, [LEFT]), 57e6)[0, 0], 10**0.15
    budget, reflected = solution.power_budget(2.0), abs((z - 50) / (z + 50)) ** 2
    arrives = (budget.fed - 14) * matched * (1 - reflected) / (matched**2 - reflected)
    assert_allclose([budget.sky, budget.loads], [arrives, budget.fed - arrives], rtol=1e-4)


def test_the_budget_of_an_array_of_harnesses_balances():
    budget = hedjax.power_budget(harness().placed(TRIO), [1, 2j, -0.5], 57e6, FREE)
    assert 0.1 < budget.loads / budget.fed < 0.9
    assert abs(budget.imbalance) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("way", ["grad", "plan", "station", "station's plan"])
def test_every_value_has_its_gradient(way, request):
    layout = Dipoles([0, 4], [0, 1], angle=[0.3, 1.2])
    stations = request.getfixturevalue("by_modes") if "station" in way else None

    def solve(antenna):
        return hedjax.solve(antenna, 57e6, FREE)

    def figure(scales, solve=solve):
        solution = solve(harness(VALUES * scales).placed(layout))
        z = solution.impedance
        return (z[0, 0] + 3j * z[0, 1]).real + solution.power_budget(np.array([1, 1j])).loads

    ones, steps = np.ones(len(VALUES)), 1e-5 * np.eye(len(VALUES))
    expected = [(figure(ones + step) - figure(ones - step)) / 2e-5 for step in steps]
    if "plan" in way:
        plan = hedjax.plan(harness(VALUES * 1.3).placed(layout), 57e6, FREE)

        def solve(antenna):
            return plan.solve(antenna, 57e6, FREE)

    if stations:
        stations.clear()
    gradient = jax.grad(lambda scales: figure(scales, solve))
    found = gradient(ones) if way == "grad" else quick_jit(gradient)(ones)
    assert_allclose(found, expected, rtol=2e-3 if "plan" in way else 1e-6)
    assert stations is None or stations


@pytest.mark.parametrize("count", [8, pytest.param(100, marks=pytest.mark.slow)])
def test_the_end_fed_deck_rebuilt_with_nodes_has_the_swr_of_its_dummy_wires(count):
    deck = hedjax.read_nec(Path(__file__).parents[1] / "data/faults/end_fed_sweep.nec")
    hertz = np.append([6.79e6, 14.2e6, 21.51e6, 28.81e6], np.linspace(3e6, 30e6, count - 4))
    paths = [(-2.1, 0, 3), (-0.1, 0, 3)], [(-0.1, 0, 3), (0.1, 0, 3)], [(0.1, 0, 3), (19.3, 0, 10)]
    wires, gap = [Wire(path, 1e-3, 5.8e7) for path in paths], Port(1, 0.5, 0.2)
    rebuilt = Antenna(
        wires,
        [FEED],
        [Load(between=(TEE, BALUN), resistance=1.0)],
        [Line(FEED, TEE, 50, 22.7), Transformer(BALUN, gap, 7.0)],
    )
    dummies = [Wire([(0, y, 20), (0, y, 20.1)], 1e-4, 5.8e7) for y in (30, 32)]
    far, near = Port(4, 0.5, 0.1), Port(3, 0.5, 0.1)
    lines = [Network(near, gap, [[1, -1 / 7], [-1 / 7, 1 / 49]]), Line(far, near, 50, 22.7)]
    as_written = Antenna(wires + dummies, [far], lines=lines)

    def swr(antenna):
        z = impedance(antenna, hertz, deck.ground)[:, 0, 0]
        return (abs(z + 50) + abs(z - 50)) / (abs(z + 50) - abs(z - 50))

    expected = swr(as_written)
    assert expected[:4].max() < 3
    assert_allclose(swr(rebuilt), expected, rtol=2e-3)
    assert_allclose(swr(deck.antenna), expected, rtol=2e-4)


CABLE = Line(FEED, LEFT, 50, 1.0)


def fed(*links, ports=(FEED,)):
    loads = [link for link in links if isinstance(link, Load)]
    return Antenna(WIRES, ports, loads, [link for link in links if not isinstance(link, Load)])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (fed, "node 'feed' is connected to no wire"),
        (lambda: fed(Line(Node("Feed"), LEFT, 50, 1)), "node 'feed' is connected to no wire"),
        (lambda: fed(CABLE, Load(across=TEE, resistance=5)), "'tee' is connected to no wire"),
        (lambda: fed(CABLE, Transformer(FEED, TEE, 2)), "Transformer ends at node 'tee', where"),
        (lambda: fed(CABLE, Load(between=(TEE, LEFT), resistance=5)), "Load ends at node 'tee'"),
        (lambda: fed(CABLE, Transformer(LEFT, LEFT, 2)), "both ends at a gap of wire 0"),
        (lambda: fed(CABLE, Load(between=(FEED, FEED), resistance=5)), "both ends at node 'feed'"),
        (lambda: fed(Transformer(FEED, LEFT, 2), Transformer(FEED, LEFT, 3)), "close a loop"),
        (lambda: fed(CABLE, Load(across=FEED, resistance=0)), "port 0, at node 'feed', is shorted"),
        (lambda: fed(Transformer(FEED, LEFT, 2), Load(across=LEFT, impedance=0)), "is shorted"),
        (lambda: fed(CABLE, ports=[FEED, LEFT, Node("feed")]), "ports 0 and 2 are at the same"),
        (lambda: fed(CABLE, Load(across=Port(2), resistance=5)), "load 0 is on wire 2"),
        (lambda: fed(CABLE, Transformer(FEED, Port(2), 2)), "line 1 is on wire 2"),
        (lambda: Transformer(FEED, LEFT, 0), "turns is 0"),
        (lambda: Transformer("feed", LEFT, 2), "first is 'feed'; give a hedjax.Port or a hedjax.N"),
        (lambda: Load(FEED, resistance=5), "give the load one place"),
        (lambda: Load(resistance=5), "give the load one place"),
        (lambda: Load(0, across=FEED, resistance=5), "give the load one place"),
        (lambda: Load(at=0.5, across=FEED, resistance=5), "give the load one place"),
        (lambda: Load(between=FEED, resistance=5), "give two of Node or Port"),
        (lambda: Load(across=FEED, capacitance=0), "^capacitance is 0"),
        (lambda: Node(3), "give the node a name"),
    ],
)
def test_a_faulty_circuit_is_refused_by_its_cause(build, message):
    with pytest.raises(ValueError, match=message):
        build()
