"""`hedjax optimize` on real elements."""

from pathlib import Path

import numpy as np
import pytest

import hedjax
from tests.cli.running import refuse, succeed
from tests.cli.test_optimize import before_and_after

pytestmark = pytest.mark.usefixtures("empty_folder")

DECK = """CE
GW 1 21 0 -1.2 1.5 0 1.2 1.5 0.001
GE 1
GN 2 0 0 0 13 0.005
EX 0 1 11 0 1 0
FR 0 1 0 0 57 0
EN
"""
THREE = "optimize --count 3 --aperture-radius 4 --starts 2 --rounds 1 --out best.csv"
WIRES = "--height 1.5 --length 2.4 --radius 1mm --frequency 57MHz --ground average"


@pytest.mark.slow
@pytest.mark.parametrize("options", ["--element dipole.nec --plot best.png", WIRES])
def test_the_coupling_of_real_elements_is_lowered(options):
    Path("dipole.nec").write_text(DECK)
    before, after = before_and_after(succeed(f"{THREE} {options}"))
    wires = hedjax.read_layout("best.csv").dipoles.replace(height=1.5, length=2.4, radius=1e-3)
    z = np.asarray(hedjax.impedance_matrix(wires, 57e6, hedjax.Ground.named("average")))
    resistance = z.real.diagonal()
    total = np.triu(abs(z) ** 2 / np.outer(resistance, resistance), 1).sum()
    assert after == pytest.approx(total, rel=2e-3)  # the deck's feed is wider
    assert after < before / 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--element dipole.nec --length 2", "a deck gives its own"),
        ("--element dipole.nec --hertzian", "--hertzian is for the coupling of straight wires"),
        ("--element dipole.nec --vary tilt", "keep their lengths and tilts"),
        (f"{WIRES} --hertzian --gap 5cm", "--gap has no effect"),
        (f"{WIRES} --set a=1", "--set is for a deck"),
        ("--frequency 6MHz", "there is no default ground"),
    ],
)
def test_a_bad_request_for_elements(options, message):
    Path("dipole.nec").write_text(DECK)
    assert message in refuse(f"{THREE} {options}")
