"""`hedjax optimize DECK`."""

import re
from pathlib import Path

import numpy as np
import pytest

import hedjax
from hedjax.optimize.tuning.landscape import Landscape
from tests.cli.running import invoke, refuse, succeed

pytestmark = pytest.mark.usefixtures("empty_folder")

DECK = b"""CM A dipole with a reflector\r
CE\r
SY arm=17.5ft, back=5.6  ' half lengths\r
GW 1 21 0 -arm 12 0 arm 12 1mm\r
GW 2 21 -3 -back 12 -3 back 12 1mm\r
GE 0\r
EX 0 1 11 0 1 0\r
FR 0 1 0 0 14.2 0\r
"""


@pytest.fixture(autouse=True)
def deck(empty_folder):
    Path("deck.nec").write_bytes(DECK)


@pytest.mark.slow
def test_the_worst_swr_over_a_band_and_grounds_is_the_least_of_a_scan():
    setting = "--frequency 14MHz,14.3MHz --ground perfect,wet --over worst"
    succeed(f"optimize deck.nec --vary arm=15ft:18ft {setting} --out tuned.nec")
    assert re.sub(rb"arm=[\d.]+ft", b"arm=17.5ft", Path("tuned.nec").read_bytes()) == DECK
    tuned = hedjax.read_nec("tuned.nec")

    def worst(arm):
        antenna, grounds = (
            tuned.replace(arm=arm).antenna,
            map(hedjax.Ground.named, ("perfect", "wet")),
        )
        z = np.array([hedjax.impedance_matrix(antenna, [14e6, 14.3e6], each) for each in grounds])
        return abs((z - 50) / (z + 50)).max()

    arm = tuned.symbols["arm"]
    assert worst(arm) < min(worst(arm - 0.01), worst(arm + 0.01), 0.6 * worst(17.5 * 0.3048))


@pytest.mark.slow
def test_a_mix_finds_the_front_by_itself():
    objective = "--objective gain,front-to-back=0.5"
    printed = succeed(f"optimize deck.nec --vary back=4.9:5.7 {objective} --out tuned.nec").stdout
    assert "theta 90.0, phi 0.0 deg" in printed
    tuned = hedjax.read_nec("tuned.nec")

    def merit(back):
        deck = tuned.replace(back=back)
        gains = hedjax.gain(deck.antenna, 1, 14.2e6, deck.ground, np.pi / 2, [0, np.pi])
        front, behind = 10 * np.log10(gains)
        return front + 0.5 * (front - behind)

    back = tuned.symbols["back"]
    assert merit(back) > max(merit(back - 0.02), merit(back + 0.02), merit(5.6))


def test_ctrl_c_keeps_the_best_so_far(monkeypatch):
    gradient, calls = Landscape.gradient, iter(range(4))

    def interrupted(self, place):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return gradient(self, place)

    monkeypatch.setattr(Landscape, "gradient", interrupted)
    assert invoke("optimize deck.nec --vary arm=4:6 --out tuned.nec").exit_code == 130
    assert hedjax.read_nec("tuned.nec").symbols["arm"] < 5.3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--vary arm", "write SYMBOL=LEAST:MOST"),
        ("--vary arm=4", "write SYMBOL=LEAST:MOST"),
        ("--vary arm=6:4", "the least first"),
        ("--vary leg=4:6", "no symbol 'leg'"),
        ("--vary arm=4:6 --objective total", "give swr, gain or front-to-back"),
        ("--vary arm=4:6 --objective gain=-1", "weight above 0"),
        ("--vary arm=4:6 --objective gain --theta 100 --phi 0 --ground wet", "below the horizon"),
        ("--vary arm=4:6 --objective front-to-back --theta 0 --phi 0 --ground wet", "no back"),
        ("--vary arm=4:6 --frequency 14MHz,40GHz", "deck.nec: at 40 GHz, the wire of line"),
        ("--vary arm=4:6 --frequency 14MHz,40GHz --ground wet,ice", "deck.nec: at 40 GHz, "),
        ("--vary arm=4:6 --out deck.nec", "also another file"),
    ],
)
def test_refusals(options, message):
    assert message in refuse(f"optimize deck.nec --out tuned.nec {options}")


def test_bounds_with_a_unit_draw_a_warning_in_a_deck_that_is_scaled():
    Path("deck.nec").write_bytes(DECK.replace(b"GE 0", b"GS 0 0 ft\nGE 0"))
    said = invoke("optimize deck.nec --vary back=18ft:16ft --out tuned.nec").stderr
    assert said.count("Warning: the unit in --vary back") == 1
