"""Sweeps of symbols, and their tolerances, against decks that are solved one at a time."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

import hedjax
from hedjax.cli.solve.tolerances import _is_smooth
from tests.cli.running import invoke, refuse, succeed
from tests.cli.solve.solving import DIPOLE, printed_and_saved, saved, write

pytestmark = pytest.mark.usefixtures("empty_folder")

LOADED = f"SY r=0;{DIPOLE};LD 4 1 21 21 r 0"


def rows_of(text):
    return list(csv.DictReader(text.splitlines()))


def test_two_symbols_are_swept_into_every_file():
    write(LOADED)
    printed = succeed(
        "solve deck.nec --set arm=15,16ft --set r=0.1:0.5:3 --no-estimate --power 1W --plot r.svg "
        "--out r.csv --out r.json --out r.s1p --currents c.csv"
    ).stdout
    rows, runs = rows_of(Path("r.csv").read_text()), json.loads(Path("r.json").read_text())["runs"]
    designs = [(arm * 0.3048, r) for arm in (15, 16) for r in (0.1, 0.3, 0.5)]
    assert [(float(row["set_arm"]), float(row["set_r"])) for row in rows] == designs
    assert [run["symbol_value"] for run in runs] == [[r, arm] for arm, r in designs]
    free = hedjax.Ground.named("free space")
    for (arm, r), row in zip(designs, rows, strict=True):
        wire = hedjax.Dipoles([0], [0], length=2 * arm, radius=1e-3)
        z = r + complex(hedjax.impedance_matrix(wire, 14.5e6, free, gap=2 * arm / 41)[0, 0])
        assert_allclose(complex(float(row["z_re"]), float(row["z_im"])), z, rtol=1e-3)
        assert_allclose(skrf.Network(f"r-arm={arm:.6g}-r={r}.s1p").z, z, rtol=1e-3)
        shown = re.search(rf"\n{arm:.6g} +{r} +(\S+) +(\S+)", printed).groups()
        assert_allclose(complex(*map(float, shown)), z, rtol=2e-3)
    assert len({(x["set_arm"], x["set_r"]) for x in rows_of(Path("c.csv").read_text())}) == 6
    assert "arm = 4.572" in Path("r.svg").read_text(encoding="utf-8")


def test_a_sweep_of_a_symbol_and_the_frequency_lists_each_resonance():
    write(DIPOLE)
    line = "--frequency 13.7MHz:15.2MHz:3 --no-pattern --no-estimate"
    printed = succeed(f"solve deck.nec --set arm=max(4,5),5.1 {line}").stdout
    found = re.findall(r"\n5\S* +\S+ +\S+ MHz +(\S+) MHz", printed.partition("Over the")[2])
    # nec2c has the first, and a wire's resonance goes as one over its length.
    assert_allclose(np.array(found, float), [14.545, 14.545 / 1.02], rtol=1e-3)


def test_a_design_that_cannot_be_solved_is_named():
    write("SY a=1mm;" + DIPOLE.replace("0.001", "a"))
    said = invoke("solve deck.nec --set a=1mm,3m --no-estimate --no-pattern --out r.csv").stderr
    assert re.search(r"Error: deck.nec: with a = 3, .*line 3 \(tag 1\)", said)
    assert not Path("r.csv").exists()


def test_only_solve_takes_several_values():
    write(DIPOLE)
    assert "only `hedjax solve` takes" in refuse("pattern deck.nec --set arm=4,5")


def test_a_count_a_joint_and_a_contact_have_no_tolerance():
    write(
        "SY n=4, top=5, foot=0, hat=2, r=1;GW 1 5 0 0 5 hat 0 5 0.001;GM 0 n-1 0 0 360/n 0 0 0 0;"
        "GW 2 9 0 0 foot 0 0 top 0.001;GE 1;GN 1;EX 0 2 1 0 1 0;LD 4 2 1 1 r 0;FR 0 1 0 0 7 0"
    )
    deck = hedjax.read_nec("deck.nec")
    assert [name for name in deck.symbols if _is_smooth(deck, name)] == ["hat", "r"]
    write(DIPOLE.replace("SY arm=5;", "").replace("arm", "5"))
    assert "nothing to change" in refuse("solve deck.nec --tolerances")


@pytest.mark.slow
@pytest.mark.parametrize("ground", ["GN 2", "GN 3"])
def test_tolerances_are_the_differences_of_edited_decks(ground):
    def deck(whole=10, more=0, h=8, r=5, eps=13, sigma=0.005):
        write(
            f"SY whole={whole}, arm=whole/2+{more}, h={h}, r={r}, idle=3, n=41;"
            f"GW 1 n 0 -arm h 0 arm h 0.001;GE 0;{ground} 0 0 0 {eps} {sigma};LD 4 1 21 21 r 0;"
            "EX 0 1 21 0 1 0;FR 0 1 0 0 14.5 0"
        )

    def figures(**values):
        deck(**values)
        file = saved("deck.nec --no-estimate")
        return np.array([file["impedance"].item(), 10 * np.log10(file["peak_gain"].item())])

    deck()
    printed, file = printed_and_saved("deck.nec --no-estimate --tolerances")
    causes = {
        "whole": ("whole", 10, 0.1),
        "arm": ("more", 0, 0.05),
        "h": ("h", 8, 0.08),
        "r": ("r", 5, 0.05),
        "soil permittivity": ("eps", 13, 1.3),
        "soil conductivity": ("sigma", 0.005, 0.0005),
    }
    names = file["tolerance_name"].tolist()
    for name, (argument, value, step) in causes.items():
        above, below = (figures(**{argument: value + x * step}) for x in (0.01, -0.01))
        (ohms, decibels), row = (above - below) / 0.02, names.index(name)
        assert_allclose(file["tolerance_step"][row], step)
        assert_allclose(file["tolerance_impedance"][row], ohms, rtol=0.01, atol=1e-9)
        assert_allclose(file["tolerance_gain_db"][row], decibels.real, rtol=0.01, atol=1e-5)
    assert set(names[:2]) == {"whole", "arm"}
    assert "No effect: idle\n" in printed and "a joint that parts: n\n" in printed
    z, change = file["impedance"].item(), file["tolerance_impedance"][0]
    reflection = max(abs((x - 50) / (x + 50)) for x in (z - change, z + change))
    assert_allclose(file["swr"] + file["tolerance_swr"][0], (1 + reflection) / (1 - reflection))


@pytest.mark.slow
def test_tolerances_of_a_layer_under_a_lone_dipole():
    line = "--length 10 --radius 1mm --height 2 --frequency 14MHz --ground perfect --no-estimate"
    file = saved(f"{line} --layer 1m:5:0.01 --tolerances")
    changes = dict(zip(file["tolerance_name"], file["tolerance_impedance"], strict=True))
    for name, step in zip(("thickness", "permittivity", "conductivity"), np.eye(3), strict=True):
        above, below = (
            saved(f"{line} --layer " + ":".join(map(str, [1, 5, 0.01] * (1 + x * step))))["z"]
            for x in (1e-3, -1e-3)
        )
        assert_allclose(changes.pop(f"layer 1 {name}"), (above - below).item() / 0.02, rtol=0.01)
    assert not changes
