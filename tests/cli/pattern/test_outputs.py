"""`hedjax pattern --out`, against the reference's fields of point dipoles."""

import csv
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hedjax
from hedjax.cli.pattern import outputs
from tests.arrays import reference
from tests.cli.running import PAPER, refuse, succeed

ROW = f"pattern row.csv {PAPER} --height 12.5 --no-efficiency"
X, WEIGHTS = np.array([-25.0, 0, 30]), np.array([1, 0.5j, -2])


@pytest.fixture(autouse=True)
def _layout(empty_folder):
    Path("row.csv").write_text(
        "name,x,y,amplitude,phase\nwest,-25,0,1,0\n=mid,0,0,0.5,90\neast,30,0,2,180\n"
    )


def expected_field(x, currents, frequency, theta, phi):
    eps = 10 - 0.01j / (2 * np.pi * frequency * reference.EPS0)
    points = reference.points_of(hedjax.Dipoles(x, 0.0, 12.5), currents)
    return reference.sky_field(points, frequency, eps, theta[:, None], phi)


def test_the_array_s_pattern_takes_the_layout_s_weights_and_the_steering():
    succeed(f"{ROW} --frequency 7MHz --weights --theta 30 --step 5 --out p.npz --out p.csv")
    with np.load("p.npz") as archive:
        file = dict(archive)
    assert (file["format_version"], file["field"].shape) == (1, (2, 1, 19, 72, 2))
    for step, frequency in enumerate([6e6, 7e6]):
        currents = WEIGHTS * np.exp(-0.5j * reference.wavenumber(frequency) * X)
        field = expected_field(X, currents, frequency, file["theta"], file["phi"])
        assert_allclose(file["currents"][step], currents, atol=1e-12)
        assert_allclose(file["field"][step, 0], field, atol=1e-10 * abs(field).max())
    with open("p.csv", newline="") as stream:
        row = list(csv.DictReader(stream))[19 * 72 + 3 * 72 + 10]
    assert [row[key] for key in ("frequency", "theta_deg", "phi_deg")] == ["7000000", "15", "50"]
    parts = [complex(*(float(row[f"e_{a}_{p}"]) for p in ("re", "im"))) for a in ("theta", "phi")]
    assert_allclose(parts, field[3, 10])
    assert float(row["gain"]) == file["gain"][1, 0, 3, 10]


def test_embedded_patterns_come_in_parts_and_have_the_reference_gain(monkeypatch):
    monkeypatch.setattr(outputs, "_ENTRIES_AT_ONCE", 2 * 7 * 24)
    result = succeed(f"{ROW} --embedded --step 15 --out p.npz --out -")
    with np.load("p.npz") as file:
        field = expected_field(X[2], 1, 6e6, file["theta"], file["phi"])
        watts = 1.1881696092 * reference.unit_watts(6e6)  # from efficiency.csv
        gain = 2 * np.pi * (abs(field) ** 2).sum(-1) / reference.ETA0 / watts
        assert_allclose(file["gain"][0, 2], gain, atol=1e-8)
        assert file["pattern"].tolist() == ["west", "=mid", "east"]
    names = [row[1] for row in csv.reader(result.stdout.splitlines())][1 :: 7 * 24]
    assert names == ["west", "'=mid", "east"]


def test_without_the_option_such_columns_are_left_out_as_any_other():
    Path("row.csv").write_text("name,x,y,phase\na,0,0,II\n")
    assert "not used: column 4 ('phase')" in succeed(ROW).stderr


@pytest.mark.parametrize(
    ("layout", "cause"),
    [
        ("x,y\n0,0\n", "no column of amplitudes"),
        ("x,y,amplitude\n0,0,-3\n", "not decibels"),
        ("x,y,amplitude (dB)\n0,0,3\n", "'dB'"),
        ("x,y,amplitude\n0,0,0\n", "every amplitude is 0"),
        ("x,y,phase\n0,0,0\n9,0,1.5708\n", "look like radians"),
        ("x,y,phase\n0,0,10\n9,0,\n", "line 3"),
    ],
)
def test_bad_weights(layout, cause):
    Path("row.csv").write_text(layout)
    assert cause in refuse(f"{ROW} --weights")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--embedded", "give --out FILE too"),
        ("--out p.txt", "end it in .npz, .csv or .beamfits"),
        ("--out row.csv", "another file of this run"),
        ("--out p.npz --step 7", "does not divide 90"),
        ("--out p.npz --step 1e-5", "give a wider --step"),
        ("--out p.beamfits", "--drive NAME"),
        ("--out p.npz --conjugate", "--conjugate is for a .beamfits file"),
        ("--out p.beamfits --drive east --frequency 7MHz,9MHz", "even steps"),
        ("--out p.npz --out p.beamfits --drive east", 'pip install "hedjax[beamfits]"'),
        ("--drive east --load -5+2j", "negative resistance"),
        ("--weights --drive east", "give one of them"),
        ("--set height=3", "--set is for a deck"),
    ],
)
def test_bad_requests_write_nothing(options, cause, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyuvdata", None)
    assert cause in refuse(f"{ROW} {options}")
