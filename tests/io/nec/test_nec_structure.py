import numpy as np
import pytest
from numpy.testing import assert_allclose

from hedjax.model.limits import ElementError

FEED = "EX 0 0 1 0 1;FR 0 1 0 0 14"


def points(deck):
    return [wire.points.tolist() for wire in deck.antenna.wires]


def place(deck, port):
    corners = deck.antenna.wires[port.wire].points
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1)))
    return [np.interp(port.at * along[-1], along, each) for each in corners.T]


@pytest.mark.parametrize(
    ("cards", "last", "tags"),
    [
        ("GM 2 0 90 0 90 0 0 1", [[3, 1, 3], [6, 4, 6]], [3]),
        ("GM 2 2 0 0 0 1 0 0", [[3, 2, 3], [6, 5, 6]], [1, 3, 5]),
        ("GR 1 4", [[2, -1, 3], [5, -4, 6]], [1, 2, 3, 4]),
        ("GX 1 101", [[-1, 2, -3], [-4, 5, -6]], [1, 2, 3, 4]),
        ("GS 0 0 2", [[2, 4, 6], [8, 10, 12]], [1]),
        ("GA 0 2 2 0 180 .01", [[2, 0, 0], [0, 0, 2], [-2, 0, 0]], [1, 0]),
        ("GH 2 2 4 2 1 0 3 0 .01", [[1, 0, 0], [0, 1.5, 1], [-3, 0, 2]], [1, 2]),
        ("GH 2 2 4 -2 1 1 1 1 .01", [[0, 1, 0], [1, 0, 1], [0, -1, 2]], [1, 2]),
        ("GW 2 3 0 0 0 7 0 0 0;GC 0 0 2 .01 .04", [[3, 0, 0], [7, 0, 0]], [1, 2, 2, 2]),
    ],
)
def test_geometry_cards(read, cards, last, tags):
    deck = read(f"GW 1 3 1 2 3 4 5 6 .01;{cards};GE;{FEED}")
    assert_allclose(points(deck)[-1], last, atol=1e-14)
    assert [origin.tag for origin in deck._account.wires] == tags


@pytest.mark.parametrize(("x", "is_joined"), [(1, True), (1.0009, True), (1.0011, False)])
def test_a_wire_gains_a_point_only_where_another_joins(read, x, is_joined):
    deck = read(f"GW 1 4 0 0 0 4 0 0 .01;GW 2 1 {x} 0 0 {x} 1 0 .01;GE;{FEED}")
    assert deck.antenna._joints == ((0, 1, 2, 1, 4) if is_joined else (0, 1, 2, 3))
    assert points(deck)[1][0] == [1 if is_joined else x, 0, 0]


def test_long_segments_do_not_swallow_a_short_feed(read):
    arms = "GW 2 1 0 0 0 -20 0 0 .001;GW 3 1 .01 0 0 20 0 0 .001"
    deck = read(f"GW 1 1 0 0 0 .01 0 0 .001;{arms};{FEED}")
    assert deck.antenna._joints == (0, 1, 0, 3, 1, 5)


def test_a_foot_is_earthed_and_a_low_radial_is_not(read):
    mast, rest = "GW 1 2 0 0 .002 0 0 10 .001", f"GE 1;GN 2 0 0 0 13 .005;{FEED}"
    deck = read(f"{mast};{rest}")
    assert points(deck)[0][0] == [0, 0, 0]
    assert "line 1: an end on the ground is earthed by an ideal contact" in deck.notices[0]
    deck = read(f"{mast};GW 2 2 0 0 .002 10 0 .002 .001;{rest}")
    assert (points(deck)[0][0], deck.notices) == ([0, 0, 0.002], ())


def test_random_overlaps_leave_one_wire_everywhere(read):
    random = np.random.default_rng(3)
    axis = np.array([2, -1, 2]) / 3
    for _ in range(60):
        spans = [random.choice(12, 2, replace=False) for _ in range(4)]
        cards = [
            f"GW {tag} {random.integers(1, 6)} {' '.join(map(str, np.outer(span, axis).flat))} .01"
            for tag, span in enumerate(spans, 1)
        ]
        deck = read(f"{';'.join(cards)};GE;EX 0 3 1 0 1")
        covered = {cell for span in spans for cell in range(min(span), max(span))}
        kept = sorted(sorted(wire.points[[0, -1]] @ axis) for wire in deck.antenna.wires)
        assert np.diff(kept).sum() == pytest.approx(len(covered))
        assert all(np.diff(np.ravel(kept)) > -1e-9)
        # Points share a joint just where they coincide.
        every, joints = np.vstack(points(deck)) @ axis, np.array(deck.antenna._joints)
        assert np.array_equal(abs(every - every[:, None]) < 1e-9, joints == joints[:, None])
        (port,), (start, end) = deck.antenna.ports, spans[2]
        middle = start + np.sign(end - start) * port.gap / 2
        assert place(deck, port) @ axis == pytest.approx(middle)


def test_a_branch_of_a_merged_wire_stays_joined(read):
    wires = "GW 1 1 0 0 0 4 0 0 .01;GW 2 2 4 0 0 0 0 0 .01;GW 3 1 2 0 0 2 1 0 .01"
    deck = read(f"{wires};GW 4 1 9 9 9 9 9 9 .01;GW 5 0 0 0 0 0 0 1 .01;GE;{FEED}")
    assert deck.antenna._joints == (0, 1, 2, 1, 4)
    assert [notice.split(":")[0] for notice in deck.notices] == ["line 5", "line 4", "lines 1, 2"]
    assert deck._restate(ElementError("{wires} touch", wires=(0, 1))) == (
        "the wires of line 1 (tag 1) and of line 3 (tag 3) touch"
    )


def test_a_wire_is_cut_where_its_finish_changes(read):
    loads = "LD 5 1 1 2 1e7;LD 7 1 3 0 3 .02;LD 2 1 4 5 7 0 1e-9"
    deck = read(f"GW 1 5 0 0 0 10 0 0 .01;GE;{loads};EX 0 1 5 0 0 2")
    metal, jacketed, _ = deck.antenna.wires
    assert [[point[0] for point in wire] for wire in points(deck)] == [[0, 4], [4, 6], [6, 10]]
    assert (metal.conductivity, metal.insulation, jacketed.insulation.radius) == (1e7, None, 0.02)
    (load,), (port,) = deck.antenna.loads, deck.antenna.ports
    assert (load.wire, load.at, load.resistance, load.capacitance) == (2, None, 7, 4e-9)
    assert (place(deck, port), port.gap, deck.voltages.tolist()) == ([9, 0, 0], 2, [2j])


def test_loads_lines_and_current_sources(read):
    deck = read(
        "GW 1 3 0 0 0 3 0 0 .01;GW 1 1 1 4 0 2 4 0 .01;GE;LD 6 1 1 0 0 1uH 5pF;LD 4 1 2 3 50 -7;"
        "TL 1 2 1 4 -300 0 0 0 1 2;NT 1 1 1 3 1 2 3 4 5 6;EX 6 1 2 0 3;FR 1 3 0 0 7 2"
    )
    trap, _, last = deck.antenna.loads
    assert (trap.parallel, trap.inductance) == (True, 1e-6)
    assert trap.resistance == pytest.approx(100 * 2 * np.pi * 7)
    assert (last.impedance, place(deck, last)) == (50 - 7j, [2.5, 0, 0])
    line, shunt, network = deck.antenna.lines
    assert (line.crossed, line.impedance, line.length) == (True, 300, 4)
    assert shunt.admittance.tolist() == [[0, 0], [0, 1 + 2j]]
    assert network.admittance.tolist() == [[1 + 2j, 3 + 4j], [3 + 4j, 5 + 6j]]
    assert deck.antenna._terminals.of_ends == (0, 1, 0, 1, 2, 3)
    assert (deck.voltages, deck.currents.tolist()) == (None, [3])
    assert deck.frequency.tolist() == [7e6, 14e6, 28e6]


def test_runs_and_grounds(read):
    text = (
        f"GW 1 3 0 0 1 3 0 1 .01;GE 0;{FEED};LD 4 1 2 0 50;RP 0 4 2 0 10 20 5 90;"
        "GN 3 0 0 0 13 .005;XQ;GN 2 0 0 0 9 -2;LD 4 1 3 0 75;EX 1 1 1;XQ;"
        f"NX;GW 1 1 0 0 0 0 0 7 .01;GE;{FEED}"
    )
    free, mininec, receiving, other = (read(text, run=run) for run in (1, 2, 3, 4))
    assert free.notices == ("the deck has 4 runs, and this is run 1",)
    assert not free.ground.has_interface
    assert free._account.grids == (((10, 5, 4), (20, 90, 2)),)
    assert (mininec.ground.conductivity, mininec._pattern_ground.permittivity) == (np.inf, 13)
    assert (receiving.ground.permittivity, receiving.voltages) == (9 - 2j, None)
    assert [place(receiving, port) for port in receiving.antenna.ports] == [[2.5, 0, 1]]
    assert points(other) == points(free._of_run(4)) == [[[0, 0, 0], [0, 0, 7]]]
