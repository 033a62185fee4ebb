"""The tiny far wires that hold a circuit's terminals, against the same wires solved in full."""

import jax
import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import hedjax
from hedjax.cli import main
from hedjax.io.nec import dummies
from tests.io.nec.test_nec_traced import assert_same, parts, traced

DIPOLE = "GW 1 21 0 -5 10 0 5 10 .001"
DUMMY = "GW 7 1 30 0 10 30 0 10.1 .001"
FED = "EX 0 7 1 0 1;TL 7 1 1 11 600 4"
TAIL = "FR 0 1 0 0 14"


def is_told(deck):
    return any("read as nodes" in notice for notice in deck.notices)


@pytest.mark.parametrize(
    ("wire", "cards", "dialect"),
    [
        (DUMMY, FED, "nec2"),
        (DUMMY.replace(".001", ".02"), f"{FED};LD 5 0 0 0 5.8e7", "nec2"),
        (DUMMY, f"{FED};LD 7 0 0 0 4.5 .004", "4nec2"),
        (DUMMY, f"{FED};LD 4 7 1 1 3e4;LD 0 7 1 1 0 0 1e-13", "nec2"),
        (DUMMY.replace("7 1", "7 4"), f"{FED};TL 7 1 7 2 900 3;LD 4 7 4 4 1e10", "nec2"),
        (DUMMY.replace("7 1", "7 3"), f"{FED};NT 7 1 7 2 0 1e-4 0 0 0 0", "nec5"),
    ],
    ids=["thin", "thick", "insulated", "loaded", "several gaps", "gaps at ends"],
)
def test_a_dummy_becomes_nodes_with_its_capacitance(read, monkeypatch, wire, cards, dialect):
    text = f"{DIPOLE};{wire};GE;{cards};{TAIL}"
    deck = read(text, dialect=dialect)
    monkeypatch.setattr(dummies, "_MOST_GAPS", 0)
    whole = read(text, dialect=dialect)
    assert (len(deck.antenna.wires), len(whole.antenna.wires)) == (1, 2)
    assert (is_told(deck), is_told(whole)) == (True, False)
    assert deck._account.ports == whole._account.ports
    found, expected = (hedjax.impedance_matrix(x.antenna, 14e6, x.ground) for x in (deck, whole))
    # Without its capacitance, the first would be 1 % off.
    assert_allclose(found, expected, rtol=3e-4)


@pytest.mark.parametrize(
    "cards",
    [
        f"{DUMMY};{DIPOLE};GE;{FED}",  # the dipole would change its number
        f"{DIPOLE};GW 7 1 .5 0 10 .5 0 10.1 .001;GE;{FED}",
        f"{DIPOLE};GW 7 1 30 0 10 30 0 10.45 .01;GE;{FED}",
        f"{DIPOLE};GW 7 1 30 0 0 30 0 .1 .001;GE 1;GN 1;{FED}",
        f"{DIPOLE};GW 8 9 30 0 10.1 30 0 14 .001;{DUMMY};GE;{FED}",
        f"{DIPOLE};{DUMMY};GE;{FED};LD 0 7 1 1 0 8e-4",
        f"{DIPOLE};{DUMMY};GE;EX 0 7 1 0 1",
        f"{DIPOLE};GW 8 1 9 0 10 9 0 10.1 .001;{DUMMY};GE;EX 0 7 1 0 1;TL 7 1 8 1 50 4",
        f"GW 1 21 0 0 10 0 0 10.5 .001;{DUMMY};GE;{FED}",
    ],
    ids=["first", "near", "large", "earthed", "joined", "tuned", "no line", "apart", "probes"],
)
def test_a_tiny_wire_that_may_matter_stays(read, cards):
    deck = read(f"{cards};{TAIL}")
    assert len(deck.antenna.wires) == cards.count("GW")
    assert not is_told(deck)


def test_a_traced_dummy_is_the_plain_one_until_it_would_matter(read):
    deck = read(f"SY s=.1;{DIPOLE};GW 7 1 30 0 10 30 0 10+s .001;GE;{FED};{TAIL}")
    small, large = traced(deck, "s", [0.15, 5.0])
    assert_same(small, parts(deck.replace(s=0.15)))
    assert large is None
    assert len(jax.tree.leaves(deck.replace(s=5.0).antenna.wires)) == 4


@pytest.mark.slow
@pytest.mark.parametrize("source", ["EX 0 7 1 0 1", "EX 1 1 1 0 60 0;LD 4 1 5 5 50"])
def test_the_command_solves_and_draws_a_deck_with_nodes(tmp_path, source):
    path, out, plot = (tmp_path / name for name in ("a.nec", "a.npz", "a.png"))
    path.write_text(f"{DIPOLE};{DUMMY};GE;{source};TL 7 1 1 11 600 4;{TAIL}".replace(";", "\n"))
    result = CliRunner().invoke(main, ["solve", str(path), "--out", str(out), "--plot", str(plot)])
    assert result.exit_code == 0, result.output
    assert "read as nodes" in result.output
    assert np.isfinite(np.load(out)["z"]).all()
    assert plot.stat().st_size
