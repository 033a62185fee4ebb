"""`hedjax view`. The expected places are worked out by hand from the cards."""

import sys
from pathlib import Path

import numpy as np
import pytest

import hedjax
from hedjax.cli.shared.scene import Kind
from hedjax.cli.view.flags import flagged_scene, frequencies_of
from hedjax.io.nec.sketch import read_sketch
from tests.cli.running import refuse, succeed

pytestmark = pytest.mark.usefixtures("empty_folder")

# An inverted L with a trap, and beside it a dipole that is fed by a line from its foot.
WIRES = "GW 1 10 0 0 0 0 0 5 1mm;GW 2 10 0 0 5 10 0 5 1mm;GW 7 5 0 3 8 10 3 8 1mm;GE 1"
WHOLE = f"{WIRES};GN 1;EX 0 1 1 0 1 0;LD 1 2 3 3 0 2e-6 1e-10;TL 1 1 7 3 -300 9;FR 0 1 0 0 7 0"


def write(cards):
    Path("deck.nec").write_text(cards.replace(";", "\n"), encoding="utf-8")
    return "deck.nec"


def scene_of(cards, **settings):
    sketch = read_sketch(write(cards), **settings)
    return flagged_scene(sketch, frequencies_of(sketch, None))


def places(scene, kind):
    return sorted(mark.place.round(6).tolist() for mark in scene.marks if mark.kind is kind)


def test_every_part_is_where_its_card_puts_it():
    scene = scene_of(WHOLE)
    assert (scene.tags, scene.interfaces, scene.flags) == (["1", "2", "7"], [0], [])
    assert places(scene, Kind.SOURCE) == [[0, 0, 0.25]]
    assert places(scene, Kind.LOAD) == [[2.5, 0, 5]]
    assert places(scene, Kind.JOINT) == [[0, 0, 5]]
    assert places(scene, Kind.EARTHED) == [[0, 0, 0]]
    assert places(scene, Kind.FREE_END) == [[0, 3, 8], [10, 0, 5], [10, 3, 8]]
    (line,) = scene.links
    np.testing.assert_allclose(line.ends, [[0, 0, 0.25], [5, 3, 8]])
    assert line.detail == "crossed line of 300 Ω, 9 m"


def test_a_feed_system_on_a_far_wire_is_drawn_as_nodes_by_the_antenna():
    far = "GW 9 2 9000 9000 9000 9000 9000 9000.01 0.1mm;GE 1;GN 1;EX 0 9 1;FR 0 1 0 0 7 0"
    scene = scene_of(WIRES.replace("GE 1", f"{far};TL 9 1 9 2 50 3;TL 9 2 1 1 75 2"))
    feed, middle = scene.links[0].ends
    assert places(scene, Kind.NODE) == sorted(x.round(6).tolist() for x in (feed, middle))
    assert places(scene, Kind.SOURCE) == [feed.round(6).tolist()]
    np.testing.assert_allclose(scene.links[1].ends, [middle, [0, 0, 0.25]])
    assert (len(scene.wires), np.ptp(scene.box()) < 15, feed[2] > middle[2] > 0) == (3, True, True)


def test_the_loads_of_a_far_wire_are_drawn_at_its_node():
    far = "GW 9 1 9000 9000 9000 9000 9000 9000.01 0.1mm;GE 1;GN 1;EX 0 9 1;FR 0 1 0 0 7 0"
    scene = scene_of(WIRES.replace("GE 1", f"{far};TL 9 1 1 1 75 2;LD 4 9 1 1 1e10;LD 0 9 1 1 50"))
    assert places(scene, Kind.LOAD) == 2 * places(scene, Kind.NODE) != []


def test_it_draws_without_solving(monkeypatch):
    monkeypatch.delattr("hedjax.wires.solver.solve_on_mesh")
    printed = succeed(f"view {write(WHOLE + ';EX 0 9 1')} --plot model.svg")
    assert "3 wires, 1 source, 1 load, 1 line" in printed.stdout
    assert "x 0 to 10, y 0 to 3, z 0 to 8 m, with 25 m of wire" in printed.stdout
    assert "1 joint, 3 free ends, 1 on the ground" in printed.stdout
    assert "(1) the deck cannot be solved: line 10 (EX): no wire has the tag 9" in printed.stderr
    assert "(1) Error: line 10 (EX)" in Path("model.svg").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF")])
def test_the_other_formats_of_one_upright_wire(name, start):
    succeed(f"view {write('GW 0 1 0 0 1 0 0 2 1mm')} --plot {name}")
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize("dialect", [None, "nec5"])
def test_geometry_alone_has_no_source_and_no_fault(dialect):
    scene = scene_of(WIRES.removesuffix(";GE 1"), dialect=dialect)
    assert (len(scene.wires), scene.flags, scene.interfaces) == (3, [], [])
    assert (places(scene, Kind.SOURCE), len(places(scene, Kind.FREE_END))) == ([], 4)


def test_one_segment_alone_is_drawn_in_any_dialect():
    assert len(scene_of("GW 1 1 0 0 1 0 0 2 1mm", dialect="nec5").wires) == 1


@pytest.mark.parametrize(
    ("card", "words", "place"),
    [
        ("GW 9 3 3.3 3 7 3.3 3 9.5 1mm", "cut into each other", [3.3, 3, 8]),
        ("GW 9 3 10.003 3 8 12 3 8 1mm", "not joined", [10, 3, 8]),
    ],
)
def test_a_notice_is_at_the_point_that_it_is_about(card, words, place):
    (flag,) = scene_of(WHOLE.replace("GE", f"{card};GE")).flags
    assert (words in flag.text, flag.is_error, flag.wires) == (True, False, (2, 3))
    np.testing.assert_allclose(flag.places, [place], atol=0.004)


@pytest.mark.parametrize(
    ("old", "new", "words", "tags"),
    [
        ("GE", "GW 9 3 5 9 -1 5 9 2 1mm;GE", "1 m under the perfect ground", ["9"]),
        ("GE", "GW 9 3 5 9 10 15 9 10 6;GE", "too thick", ["9"]),  # which only the solver checks
        ("GE", "GW 9 3 5 9 1 5 9 2 0;GE", "line 4 (GW)", []),
        ("GE", "SP 0 0 1 1 1 0 0 1;SP 0 0 2 1 1 0 0 1;GE", "patches are not solved", []),
        ("GN 1", "GN 0 8 0 0 13 0.005 5 0.001", "radial screen", []),
        ("TL 1 1 7 3", "TL 1 1 7 30", "no segment 30", []),
        ("0 0 7 0", "0 0 7 0;RP 0 5 5 0 0 0 step", "line 10 (RP)", []),
        ("0 0 7 0", "0 0 -7 0", "a frequency is -7", []),
    ],
)
def test_a_deck_that_is_refused_is_drawn_with_its_error(old, new, words, tags):
    scene = scene_of(WHOLE.replace(old, new))
    (error,) = [flag for flag in scene.flags if flag.is_error]
    assert words in error.text
    assert error.text in refuse_solving()
    assert [scene.tags[wire] for wire in error.wires] == tags
    assert (scene.tags[:3], scene.interfaces) == (["1", "2", "7"], [0])
    assert (places(scene, Kind.SOURCE), places(scene, Kind.EARTHED)) == ([[0, 0, 0.25]], [[0] * 3])


def test_a_notice_of_the_solver_is_on_its_wire():
    (flag,) = scene_of(WHOLE.replace("GE", "GW 9 3 0 19 10 30 19 10 0.8;GE")).flags
    assert ("thin-wire model is rough" in flag.text, flag.wires) == (True, (3,))


def refuse_solving():
    with pytest.raises(ValueError) as caught:
        deck = hedjax.read_nec("deck.nec")
        try:
            hedjax.solve(deck.antenna, deck.frequency[0], deck.ground)
        except ValueError as failure:
            raise ValueError(deck._restate(failure)) from None
    return str(caught.value)


def test_set_run_and_ground_apply_to_a_deck_with_faults():
    cards = "SY h=2;GW 1 5 0 0 h 5 0 h 1mm;GE 0;EX 0 1 1;XQ;EX 0 1 5;LD 4 8 1 1 50;XQ"
    layers = hedjax.Ground.layered([0.5], [4, 9], [1e-3, 1e-2])
    scene = scene_of(cards, run=2, symbols={"H": 3}, ground=layers)
    assert (places(scene, Kind.SOURCE), scene.interfaces) == ([[4.5, 0, 3]], [0, -0.5])
    assert [flag.text[:11] for flag in scene.flags if flag.is_error] == ["line 7 (LD)"]


@pytest.mark.parametrize(
    ("cards", "options", "message"),
    [
        ("CM nothing", "", "it has no wire"),
        ("GW 1 1 0 0 1 0 0 2 0", "", "line 1 (GW)"),
        ("SP 0 0 1 1 1 0 0 1", "", "patches are not solved"),
        (WIRES, "--plot a.gif", ".jpg or .html"),
        (WIRES, "--set h=3", "no symbol 'h'"),
        (WIRES, "--run 2", "there is no run 2"),
    ],
)
def test_refusals(cards, options, message):
    assert message in refuse(f"view {write(cards)} {options}")


def test_a_page_names_the_extra_that_it_needs(monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    assert 'pip install "hedjax[html]"' in refuse(f"view {write(WIRES)} --plot a.html")
