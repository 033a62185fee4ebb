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


def limit_rows(printed):
    lines = printed.partition("\nLimits\n")[2].splitlines()[1:]
    return [re.split(r"  +", line.strip()) for line in lines]


def test_limits_on_symbols_are_kept_and_shown():
    """The SWR alone would take the arm down to 5.1 m."""
    limits = "--limit 2*arm>=34.5ft --limit 6>=Arm --limit back>arm"
    printed = succeed(f"optimize deck.nec --vary arm=4:6 {limits} --out tuned.nec").stdout
    assert 0 <= 2 * hedjax.read_nec("tuned.nec").symbols["arm"] - 34.5 * 0.3048 < 2e-4
    assert [row[:3] for row in limit_rows(printed)] == [
        ["2*arm >= 34.5ft", "holds, and binds", "10.668"],
        ["6 >= Arm", "holds", "5.334"],
        ["back > arm", "holds", "0.266"],
    ]


def test_an_impossible_limit_writes_nothing():
    result = invoke("optimize deck.nec --vary arm=4:6 --limit arm+back<=9 --out tuned.nec")
    assert (result.exit_code, Path("tuned.nec").exists()) == (1, False)
    assert limit_rows(result.stdout) == [["arm+back <= 9", "NOT MET", "10.934", "9.6"]]
    assert "no values were found within the bounds" in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize("gradient", ["exact", "differences"])
def test_the_most_gain_for_a_front_to_back_and_an_swr_is_that_of_a_scan(gradient):
    varied = "--vary back=4.9:5.7 --vary arm=4.7:5.4 --frequency 14.1MHz,14.3MHz"
    limits = "--limit front-to-back>=10.3dB --limit swr<=1.6"
    line = f"optimize deck.nec {varied} --objective gain {limits} --gradient {gradient}"
    printed = succeed(f"{line} --out tuned.nec").stdout
    tuned, hertz = hedjax.read_nec("tuned.nec"), [14.1e6, 14.3e6]

    def figures(**symbols):
        solution = hedjax.solve(tuned.replace(**symbols).antenna, hertz, tuned.ground)
        z = solution.impedance[:, 0, 0]
        reflection = abs((z - 50) / (z + 50)).max()
        front, back = 10 * np.log10(solution.gain(1, np.pi / 2, [0, np.pi])).T
        return front.mean(), (front - back).min(), (1 + reflection) / (1 - reflection)

    gain, ratio, swr = figures()
    assert ratio >= 10.3
    assert swr <= 1.6
    rows = limit_rows(printed)
    assert [float(row[3]) for row in rows] == pytest.approx([ratio, swr], rel=1e-5)
    assert [row[1].endswith("binds") for row in rows] == [ratio < 10.31, swr > 1.595]
    scan = [figures(back=x, arm=y) for x in np.linspace(4.9, 5.7, 17) for y in (4.9, 4.95, 5, 5.05)]
    assert max(g for g, r, s in scan if r >= 10.3 and s <= 1.6) <= gain < max(scan)[0] - 0.1


def test_ctrl_c_writes_no_deck_that_breaks_a_limit(monkeypatch):
    def interrupted(self, place):
        raise KeyboardInterrupt

    monkeypatch.setattr(Landscape, "slopes", interrupted)
    result = invoke("optimize deck.nec --vary arm=4:6 --limit arm<=5 --out tuned.nec")
    assert (result.exit_code, Path("tuned.nec").exists()) == (130, False)
    assert "NOT MET" in result.stdout


def test_ctrl_c_keeps_the_best_so_far(monkeypatch):
    slopes, calls = Landscape.slopes, iter(range(4))

    def interrupted(self, place):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return slopes(self, place)

    monkeypatch.setattr(Landscape, "slopes", interrupted)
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
        ("--vary arm=4:6 --limit front-to-back", "write it in quotes"),
        ("--vary arm=4:6 --limit 4<arm<5", "with one <= or >="),
        ("--vary arm=4:6 --limit arn<=5", "no symbol of the deck; did you mean arm?"),
        ("--vary arm=4:6 --limit 2*gain>=5", "stand alone"),
        ("--vary arm=4:6 --limit gain>=arm", "gain is not compared with a number"),
        ("--vary arm=4:6 --limit 3<=4", "no symbol of the deck, and no figure"),
        ("--vary arm=4:6 --limit arm<=4,6", "in place of an operator"),
        ("--vary arm=4:6 --out deck.nec", "also another file"),
    ],
)
def test_refusals(options, message):
    assert message in refuse(f"optimize deck.nec --out tuned.nec {options}")


def test_bounds_with_a_unit_draw_a_warning_in_a_deck_that_is_scaled():
    Path("deck.nec").write_bytes(DECK.replace(b"GE 0", b"GS 0 0 ft\nGE 0"))
    said = invoke("optimize deck.nec --vary back=18ft:16ft --out tuned.nec").stderr
    assert said.count("Warning: the unit in --vary back") == 1
