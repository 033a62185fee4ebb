"""Which dialect is taken, and what each makes of its cards. Nothing is solved here."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

WIRE = "GW 1 4 0 0 1 4 0 1 .01"
TWO = f"{WIRE};GW 2 4 0 2 1 4 2 1 .01"
FEED = "EX 0 1 2 0 1;FR 0 1 0 0 14"
NEC5 = "CM ! Written by EZNEC/Pro+ v. 7.0 in NEC-5 format.;CE"
NEC2 = NEC5.replace("NEC-5", "NEC-2")
STUB = "GW 9 3 900 900 900 900.1 900 900 .001"


def points(deck):
    return [wire.points.tolist() for wire in deck.antenna.wires]


def place(deck, part):
    """On a straight wire."""
    start, *_, end = deck.antenna.wires[part.wire].points
    return (start + part.at * (end - start)).round(9).tolist()


def told(deck, words):
    return any(words in notice for notice in deck.notices)


@pytest.mark.parametrize(
    ("text", "dialect"),
    [
        (f"{WIRE};GE 1 -1;{FEED}", "NEC-2"),
        (f"CM unlike in NEC-4;{WIRE};GE;{FEED}", "NEC-2"),
        (f"SY a=1;{WIRE};GE;{FEED}", "4nec2"),
        (f"{WIRE};GE 1;GN 3 0 0 0 13 .005;{FEED}", "4nec2"),
        (f"CM created or edited by xnec2c 4.4;{WIRE};GE;{FEED}", "xnec2c"),
        (f"{WIRE};GS 2;GE;{FEED}", "NEC-Win"),
        (f"SY a=1;{WIRE};GE;IS 0 1 0 0 2 0 .02;{FEED}", "NEC-4"),
        (f"GH 1 20 2 1 1 1 .01 .01 0;GM 0 0 0 0 0 0 0 1 001.001;GE;{FEED}", "NEC-4"),
        (f"{WIRE};GE 1;GN 2 0 0 0 13 .005 soil13.nec;{FEED}", "NEC-4"),
        (f"{WIRE};GE;EX 4 1 2 0 1", "NEC-5"),
        (f"{WIRE};GE;EX 0 1 2 2 1", "NEC-5"),
        (f"{WIRE};GE;LD 4 1 -2 0 50;{FEED}", "NEC-5"),
        (f"{WIRE};GE 1;GN 0 0 0 0 13 .005 1 0 NOFILE;{FEED}", "NEC-5"),
        (f"{WIRE};GE 1;GD 0 0 0 0 13 .005 1 0;{FEED}", "NEC-5"),
        (f"{NEC5};{WIRE};GE;{FEED}", "NEC-5"),
        (f"CM NEC-5;{WIRE};GE;{FEED}", "NEC-5"),
        (f"CM nec4.2;{WIRE};GE 1;GN 3 0 0 0 13 .005;{FEED}", "NEC-4"),
        (f"{NEC2};SY a=1;{WIRE};GE 1;GN 3 0 0 0 13 .005;{FEED}", "4nec2"),
    ],
)
def test_the_deck_shows_its_dialect(read, text, dialect):
    assert read(text).dialect == dialect


@pytest.mark.parametrize(
    ("text", "having", "lacking"),
    [
        (f"SY a=1;{WIRE};GE 1;IS 0 1 0 0 2 0 .02;GN 3 0 0 0 13 .005;{FEED}", "nec4", "4nec2"),
        (f"GH 1 40 5 100 30 30 2 2 1;GE;{FEED}", "nec4", "nec2"),
        (f"{TWO};GS 2 2 1.1;GM 0 0 0 0 0 0 0 1 001.001;GE;{FEED}", "xnec2c", "necwin"),
        (f"SY a=1;{WIRE};GE 1;GN 0 0 0 0 13 .005 1 0;{FEED}", "nec5", "4nec2"),
        (f"{NEC2};{WIRE};GE 1;GN 3,0,0,0,13.,.005;{FEED}", "nec4", "4nec2"),
        (f"{WIRE};GE 1,-1;GN 3,0,0,0,13.,.005;{FEED}", "nec4", "4nec2"),
        (f"{WIRE};GE 1;GD 0 0 0 0 13 .005;{FEED}", "nec5", "nec2"),
    ],
)
def test_a_dispute_names_two_dialects_that_each_settle_it(read, text, having, lacking):
    with pytest.raises(ValueError, match=f"--dialect {having} or --dialect {lacking}$"):
        read(text)
    one, other = (read(text, dialect=each) for each in (having, lacking))
    leaves = [[np.ravel(x).tolist() for x in jax.tree.leaves(deck)] for deck in (one, other)]
    assert leaves[0] != leaves[1]


def test_the_user_s_dialect_overrules_the_stamp_and_is_kept(read):
    text = f"{NEC5};SY h=1;GW 1 4 0 0 h 4 0 h .01;GE;{FEED};XQ;FR 0 1 0 0 7;XQ"
    stamped, given = read(text), read(text, dialect="NEC-2")
    assert place(stamped, stamped.antenna.ports[0]) == [2, 0, 1]
    assert told(stamped, "read as NEC-5, by the comment on line 1")
    later = given.replace(h=3)._of_run(2)
    assert place(later, later.antenna.ports[0]) == [1.5, 0, 3]
    with pytest.raises(ValueError, match="no dialect 'nec3'; give one of nec2, 4nec2"):
        read(text, dialect="nec3")


@pytest.mark.parametrize(
    ("text", "words", "dialect"),
    [
        (f"{WIRE};GE 1;GN 3 0 0 0 13 .005;{FEED}", "give --dialect nec4", "nec4"),
        (f"{WIRE};GS 1;GE 1;GN 3 0 0 0 13 .005;{FEED}", "give --dialect nec4", "nec4"),
        (f"SY a=1;{WIRE};GE 1;GD 0 0 0 0 13 .005;{FEED}", "give --dialect nec5", "nec5"),
    ],
)
def test_the_advice_of_a_notice_gives_the_soil(read, text, words, dialect):
    assert told(read(text), words)
    deck = read(text, dialect=dialect)
    assert (deck._pattern_ground or deck.ground).conductivity == 0.005
    assert (deck._pattern_ground is None) == (dialect == "nec4")


def test_a_file_on_gn_may_be_nec5_s_unless_the_deck_says_otherwise(read):
    text = f"{WIRE};GE 1;GN 2 0 0 0 13 .005 0 0 NOFILE;{FEED}"
    assert told(read(text), "give --dialect nec5")
    assert not told(read(f"CM NEC-4;{text}"), "nec5")
    assert not told(read(text.replace("GN 2", "GN 3")), "nec5")


@pytest.mark.parametrize("kind", [0, 4])
def test_eznec_s_probe_at_a_load_is_no_feed(read, kind):
    deck = read(f"{NEC5};{WIRE};GE;LD 4,1,1,0,50;EX {kind},1,2,0,1.4;EX 0,1,1,0,1.E-10,0.")
    assert [place(deck, port) for port in deck.antenna.ports] == [[2, 0, 1]]
    assert (deck.currents if kind else deck.voltages).tolist() == [1.4]
    assert told(deck, "1e-10 V")
    assert read(f"{NEC5};{WIRE};GE;EX 0,1,1,0,1.E-10").voltages.tolist() == [1e-10]


def test_nec5_connects_at_the_ends_of_segments(read):
    wires = f"{WIRE};GW 2 2 4 0 1 4 2 1 .01"
    cards = "EX 4 1 2 1 0 2;LD 4 1 1 0 50;LD 4 1 3 1 75;TL 1 4 2 -1 50 3;TL 1 -4 2 1 50"
    deck = read(f"{NEC5};{wires};GE;{cards}")
    (port,), (shared, alone), (across, spanning) = (
        deck.antenna.ports,
        *(getattr(deck.antenna, name) for name in ("loads", "lines")),
    )
    assert [place(deck, each) for each in (port, shared, alone)] == [
        [1, 0, 1],
        [1, 0, 1],
        [2, 0, 1],
    ]
    assert (deck.antenna._terminals.of_loads, deck.currents.tolist()) == ((0, -1), [2j])
    # Either side of a joint is a gap of its own, just inside the wire that the card names.
    assert [place(deck, across.first), place(deck, across.second)] == [[3.875, 0, 1], [4, 0.125, 1]]
    assert spanning.length == pytest.approx(2**0.5)


def test_in_nec5_the_last_ground_card_holds_and_has_a_permeability(read):
    deck = read(f"{NEC5};{WIRE};GE 1;GD 0 0 0 0 5 .001 1 0;GN 0 0 0 0 13 .005 2 0;{FEED}")
    assert (deck.ground.permittivity, deck.ground.permeability) == (13, 2)
    assert deck._pattern_ground is None
    assert not read(f"{NEC5};{WIRE};GE 1;GN 1;GD -1;{FEED}").ground.has_interface


@pytest.mark.parametrize(
    ("cards", "cause"),
    [
        ("EX 0 1 -1 0 1", "free end"),
        ("EX 0 1 2 0 1;LD 4 1 1 4 50", "names an end"),
        ("EX 0 1 2 0 1;GN 0 0 0 0 13 .005 1 -.5", "magnetic loss"),
        ("EX 0 1 2 0 1;EX 4 1 3 0 1", "one kind"),
    ],
)
def test_nec5_refusals(read, cards, cause):
    with pytest.raises(ValueError, match=cause):
        read(f"{NEC5};{WIRE};GE;{cards}")


@pytest.mark.parametrize(
    ("card", "expected"),
    [
        ("GM 0 0 0 0 0 0 0 1 1 1 1 4", [[[0, 0, 2], [4, 0, 2]], [[0, 2, 1], [4, 2, 1]]]),
        ("GM 0 0 0 0 0 0 0 1 001.001", [[[0, 0, 2], [4, 0, 2]], [[0, 2, 1], [4, 2, 1]]]),
        ("GM 0 0 0 0 0 0 0 1 1 1 0 0", [[[0, 0, 2], [4, 0, 2]], [[0, 2, 2], [4, 2, 2]]]),
        (
            "GM 0 0 0 0 0 0 0 1 0 5 2 1",
            [[[0, 0, 1], [4, 0, 1]], [[0, 2, 2], [1, 2, 2]], [[1, 2, 1], [4, 2, 1]]],
        ),
        (
            "GM 5 1 0 0 0 0 0 1 1 2 1 3",
            [[[0, 0, 1], [4, 0, 1]], [[0, 2, 1], [4, 2, 1]], [[1, 0, 2], [3, 0, 2]]],
        ),
        ("GS 2 2 2", [[[0, 0, 1], [4, 0, 1]], [[0, 4, 2], [8, 4, 2]]]),
    ],
)
def test_a_range_of_wires(read, card, expected):
    assert points(read(f"{TWO};{card};GE;{FEED}")) == expected


def test_under_nec2_a_range_is_not_dropped_in_silence(read):
    deck = read(f"{TWO};GS 2 2 2;GE;{FEED}", dialect="nec2")
    assert points(deck)[0] == [[0, 0, 2], [8, 0, 2]]
    assert told(deck, "field 1 of GS")


def test_a_taper_by_lengths(read):
    def lengths(taper):
        deck = read(f"GW 1 3 0 0 0 0 0 15 0;{taper};GE;{FEED}")
        return [np.ptp(wire.points[:, 2]) for wire in deck.antenna.wires]

    assert_allclose(lengths("GC 2 0 0 .01 .01 1 8"), [1, 2, 4, 8])
    assert_allclose(lengths("GC 2 0 0 .01 .01 3 3"), [3] * 5)
    assert_allclose(lengths(f"GC 1 0 0 .01 .01 {60 / 7}"), np.array([60, 30, 15]) / 7)
    assert_allclose(lengths("GC 1 0 0 .01 .01 5"), [5] * 3)


@pytest.mark.parametrize(
    ("fields", "corners"),
    [
        ("-.5 2 1 0 .01 0 0", [[1, 0, 0], [0, -1, 1], [-1, 0, 2]]),
        (".5 3 1 4 .01 .01 0", [[1, 0, 0], [0, 2, 1], [-4, 0, 3]]),
        (".5 3 1 4 .01 .01 1", [[1, 0, 0], [0, 2.5, 1.5], [-4, 0, 3]]),
        (".5 0 1 4 .01 .01", [[1, 0, 0], [0, 2, 0], [-4, 0, 0]]),
    ],
)
def test_a_helix_by_turns(read, fields, corners):
    assert_allclose(points(read(f"GH 1 2 {fields};GE;{FEED}")), [corners], atol=1e-14)


def test_the_wire_of_a_helix_tapers_geometrically(read):
    deck = read(f"GH 1 3 .5 3 1 1 .01 .04 0;GE;{FEED}")
    assert_allclose([wire.radius for wire in deck.antenna.wires], [0.01, 0.02, 0.04])


@pytest.mark.slow
def test_traced_tapers_and_spirals_have_the_slope_of_plain_ones(read):
    text = "SY a=2;GW 1 4 5 0 0 5 0 a 0;GC 1 0 0 .01 .01 .2;GH 2 4 1 3 2 a .01 .01 0;GE"
    deck = read(f"{text};{FEED}")

    def corners(a):
        return jax.numpy.concatenate([wire.points for wire in deck.replace(a=a).antenna.wires])

    value, slope = jax.jvp(corners, (2.0,), (1.0,))
    assert_allclose(value, corners(2.0), atol=1e-13)
    assert_allclose(slope, (corners(2.0001) - corners(1.9999)) / 2e-4, atol=1e-7)


def test_a_jacket_s_conductivity_is_its_loss(read):
    deck = read(f"{WIRE};GS 0 0 .5;GE;IS 0 1 0 0 2.5 1e-4 .02;{FEED}")
    jacket = deck.antenna.wires[0].insulation
    assert jacket.radius == 0.02
    assert jacket.permittivity == pytest.approx(2.5 - 1e-4j * 60 * 300 / 14, rel=1e-4)
    assert told(deck, "loss tangent")


@pytest.mark.parametrize(
    ("cards", "loaded"),
    [  # which copies are loaded is from nec2c's currents
        ("GX 1 010;GE;LD 4 1 2 2 50", [1, 2]),
        ("GX 1 010;GE;LD 4 2 2 2 50", []),
        ("GR 1 3;GS 0 0 2;GM 0 0 9 0 0 0 0 1;GE;LD 4 1 2 2 50", [1, 2, 3]),
        ("GR 1 3;GM 0 0 9 0 0 0 0 1;GE 1;GN 1;LD 4 1 2 2 50", [1]),
        ("GR 1 3;GM 0 0 0 0 0 0 0 1 2;GE;LD 4 1 2 2 50", [1]),
        ("GX 1 010;GM 2 1 0 0 0 0 0 1;GE;LD 4 1 2 2 50", [1]),
        ("GX 1 010;GW 3 1 9 0 1 9 1 1 .01;GE;LD 4 1 2 2 50", [1]),
        ("GX 1 010;GX 2 100;GE;LD 4 2 2 2 50", [2, 4]),
        ("GX 1 011;GM 0 0 0 0 0 0 0 9;GE 1;GN 1;LD 4 2 2 2 50", [2, 4]),
    ],
)
def test_symmetry_repeats_the_loads_of_the_first_cell(read, cards, loaded):
    deck = read(f"GW 1 3 1 1 2 4 1 2 .01;{cards};{FEED}")
    assert [deck._account.wires[load.wire].tag for load in deck.antenna.loads] == loaded
    assert told(deck, "GX or GR") == (len(loaded) != 1)


def test_gyrators_on_a_far_stub_are_current_sources(read):
    cards = "EX 0 9 1 0 0 2;EX 0 9 2 0 3;NT 9 1 1 2 0 0 0 1;NT 2 3 9 2 0 0 0 .5;LD 4 9 3 3 1e10"
    deck = read(f"{TWO};{STUB};GE;{cards}")
    assert (deck.voltages, deck.currents.tolist()) == (None, [2, -1.5j])
    assert [place(deck, port) for port in deck.antenna.ports] == [[1.5, 0, 1], [2.5, 2, 1]]
    assert (len(deck.antenna.wires), deck.antenna.lines, deck.antenna.loads) == (2, (), ())
    # A stub that also ends a line stays.
    deck = read(f"{TWO};{STUB};GE;{cards};TL 2 1 9 3 50 1")
    assert (len(deck.antenna.wires), len(deck.antenna.lines), deck.voltages) == (3, 1, None)


@pytest.mark.parametrize(
    "cards",
    [
        "GE;NT 9 1 1 2 0 0 0 1",
        "GW 8 3 900 900 905 900.2 900 905 .001;GE;NT 9 1 8 1 0 0 0 1;TL 8 1 1 2 50 1",
    ],
    ids=["at the antenna", "at a node beside the stub"],
)
def test_a_stub_may_be_longer_than_the_antenna_s_wires(read, cards):
    deck = read(f"GW 1 3 0 0 1 .05 0 1 .001;{STUB};{cards};EX 0 9 1 0 0 2")
    assert (deck.voltages, deck.currents.tolist()) == (None, [2])


@pytest.mark.parametrize(
    ("cards", "is_told"),
    [
        ("EX 0 2 2 0 1;NT 2 2 1 2 0 0 0 .02", False),  # a quarter-wave line between real wires
        ("EX 0 9 1 0 1;NT 9 1 1 2 0 1 0 1", False),
        ("EX 0 9 1 0 1;EX 0 2 2 0 1;NT 9 1 1 2 0 0 0 1", True),
    ],
)
def test_other_networks_stay(read, cards, is_told):
    deck = read(f"{TWO};{STUB};GE;{cards}")
    assert (deck.currents, len(deck.antenna.lines)) == (None, 1)
    assert told(deck, "not the antenna's") == is_told


def test_a_loss_is_fixed_at_the_first_frequency_of_its_card(read):
    cards = "GN 2 0 0 0 13 -25;LD 6 1 1 1 80 1e-6 1e-9;LD 6 1 3 3 80 1e-6 1e-9 5"
    later = read(f"{WIRE};GE 1;{cards};EX 0 1 2 0 1;FR 0 1 0 0 3;XQ;FR 0 1 0 0 7;XQ", run=2)
    assert later.ground.conductivity == pytest.approx(
        25 / (59.96 * 99.93), rel=1e-4
    )  # as NEC has it
    resistances = [load.resistance for load in later.antenna.loads]
    assert resistances == pytest.approx([80 * 2 * np.pi * 3, 80 * 2 * np.pi * 5])


@pytest.mark.parametrize(
    "card",
    [
        "GW  1    9       0.0-2.0000000       1.0       0.03.00000000       1.0     0.001",
        "GW  1    9                 -2.        1.                  3.        1.      .001",
        "GW 1 9 0,0 -2,0 1,0 0,0 3,0 1,0 1,0e-3",
        "GW               1       9  0 -2 1 0 3 1 .001",
    ],
)
def test_columns_and_decimal_commas(read, card):
    deck = read(f"{card};GE  0;EX  0    1    5    0        1.")
    assert (points(deck), deck.antenna.wires[0].radius) == ([[[0, -2, 1], [0, 3, 1]]], 0.001)


@pytest.mark.parametrize(
    ("card", "cause"),
    [
        ("LD\t0\t1\t1\t1\t50 -10\t1e-6", "'50 -10' may be one field or several"),
        ("SY r=50;LD\t4\t1\t1\t1\tr -10", "'r -10' may be one field or several"),
        ("LD  4    1    5    5                -50.", "field 5 is blank"),
    ],
)
def test_a_card_that_can_be_cut_in_two_ways_is_refused(read, card, cause):
    wire = "GW  1    9        0.       -2.        1.        0.        3.        1.      .001"
    with pytest.raises(ValueError, match=cause):
        read(f"{wire};GE  0;{card};EX  0    1    5    0        1.")
