"""`hedjax solve` with no file."""

import math

import numpy as np
import pytest

import hedjax
from tests.cli.running import invoke, refuse, succeed

pytestmark = pytest.mark.usefixtures("empty_folder")


def test_a_short_dipole_in_wavelengths():
    line = "--length 0.02 wl --radius 1e-7λ --tilt 90 --frequency 10MHz --ground free space"
    printed = succeed(f"solve {line} --out r.npz").stdout
    with np.load("r.npz") as archive:
        file = dict(archive)
    assert "0.59958 m long (0.02 wavelengths)" in printed
    assert "1.76 dBi toward theta 90.0, phi 0.0" in printed
    # The triangular current of a thin short dipole, which a finite wire nears from below.
    assert file["impedance"].real.item() == pytest.approx(20 * (math.pi * 0.02) ** 2, rel=0.08)
    assert file["peak_gain"].item() == pytest.approx(1.5, rel=1e-3)


def test_it_is_the_dipole_of_the_library():
    succeed(
        "solve --length 10 --radius 1mm --height 33ft --wire-conductivity 58MS/m --gap 5cm "
        "--frequency 14.1MHz --ground average --out r.npz"
    )
    wire = hedjax.Dipoles([0], [0], 33 * 0.3048, length=10, radius=1e-3)
    ground = hedjax.Ground.named("average")
    z = hedjax.impedance_matrix(wire, 14.1e6, ground, wire_conductivity=5.8e7, gap=0.05)
    with np.load("r.npz") as file:
        np.testing.assert_allclose(file["z"][0], z, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "nothing to solve"),
        ("--length 10 --frequency 7MHz --ground wet", "lacks --radius, --height"),
        ("--length 10 --radius 1mm --height 5", "lacks --frequency, --ground"),
        ("--length -0.5wl", "negative"),
        ("--length 10 --set a=1", "for a deck"),
    ],
)
def test_refusals(options, message):
    assert message in refuse(f"solve {options}")


@pytest.mark.parametrize(
    ("place", "is_told"),
    [
        ("--tilt 90 --height 2 --ground wet", True),
        ("--tilt -90 --height 2 --ground wet", True),
        ("--tilt 90 --height 6 --ground wet", False),
        ("--height 0 --ground wet", False),
        ("--tilt 90 --ground free space", False),
    ],
)
def test_a_dipole_through_the_surface_draws_a_notice(place, is_told):
    said = invoke(f"solve --length 10 --radius 1mm --frequency 7MHz {place} --out no.txt").stderr
    assert ("lower end is buried 3 m deep" in said) == ("Note" in said) == is_told
