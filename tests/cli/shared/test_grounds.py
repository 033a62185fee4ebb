"""Layers, tilt and burial, from the options to the summary and the files.

A layer of air only raises the dipoles, and a perfect ground only adds images, so the expected
values need no solver of layers.
"""

import csv
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hedjax
from tests.cli.running import refuse, succeed
from tests.optimize.measures import closed_form_couplings
from tests.oracle import Case, radial_couplings

PAIR = "matrix pair.csv --frequency 6MHz"
BURIED = "--layer 3 m:1:0 --layer 5m:10:10 mS/m --permittivity 10 --conductivity 0.01 --depth 1"


@pytest.fixture(autouse=True)
def _layouts(empty_folder):
    Path("pair.csv").write_text("name,x,y\nA,0,0\nB,30,0\n")


def saved(path="z.npz"):
    with np.load(path) as file:
        return dict(file)


def test_layers_and_burial_reach_the_result_and_every_output():
    result = succeed(f"{PAIR} {BURIED} --out z.npz --out z.csv --plot z.svg")
    side, _ = radial_couplings(Case(6e6, 10, 0.01, 30, 2, 2))
    file = saved()
    assert_allclose(file["z"][0, 0, 1], side, rtol=1e-7)
    assert "Layer 1    3 m of permittivity 1, conductivity 0 S/m\nLayer 2    5 m" in result.stdout
    assert "Below      permittivity 10, conductivity 0.01 S/m" in result.stdout
    assert "buried 1 m deep" in result.stdout
    assert "buried 1 m deep" in Path("z.svg").read_text(encoding="utf-8")

    assert file.keys() > saved(Path(__file__).parents[2] / "data/matrix_v1.npz").keys()
    expected = {
        "format_version": 2,
        "has_interface": True,
        "layer_thickness": [3, 5],
        "layer_permittivity": [1, 10],
        "layer_conductivity": [0, 0.01],
        "layer_permeability": [1, 1],
        "permittivity": 10,
        "conductivity": 0.01,
        "height": [-1, -1],
        "tilt": [0, 0],
    }
    assert {name: file[name].tolist() for name in expected} == expected
    header, *rows = csv.reader(Path("z.csv").read_text().splitlines())
    assert ",".join(header).startswith("frequency,m,n,name_m,name_n,z_re,z_im,unit,format_version")
    assert [row[8:13] for row in rows] == [["2", "-1", "-1", "0", "0"]] * 4


@pytest.mark.parametrize(
    "ground",
    [
        "--layer 10m:lunar regolith --layer 1ft:5-1j:1e-3:2 --ground average --permeability 1.5",
        "--layer 2:regolith --ground perfect --upper-permittivity 1.1",
        "--ground free space",
    ],
)
def test_the_ground_in_a_csv_gives_the_same_run_again(ground):
    Path("one.csv").write_text("0,0\n")
    succeed(f"matrix one.csv --frequency 6MHz {ground} --out z.npz --out z.csv")
    (row,) = csv.DictReader(Path("z.csv").read_text().splitlines())
    succeed(f"matrix one.csv --frequency 6MHz {row['ground']} --out again.npz")
    np.testing.assert_equal(saved("again.npz"), saved())


@pytest.mark.parametrize(("ground", "height"), [("perfect", 4), ("free-space", -4)])
def test_tilted_dipoles_agree_with_the_closed_form(ground, height):
    result = succeed(f"{PAIR} --ground {ground} --height {height} --tilt 30 --angle 20 --out z.npz")
    dipoles = hedjax.Dipoles([0, 30], 0, height, np.radians(20), tilt=np.radians(30))
    file = saved()
    expected = closed_form_couplings(dipoles, 6e6, image=ground == "perfect")
    assert_allclose(file["z"][0, 0, 1], expected, rtol=1e-7)
    assert_allclose(file["tilt"], np.pi / 6)
    assert file["has_interface"] == (ground == "perfect")
    assert f"height {height} m, axis 20 deg from +x, tilted 30 deg" in result.stdout


def test_crossed_pairs_are_counted_and_do_not_couple():
    Path("dual.csv").write_text("x,y,angle\n0,0,0\n0,0,90\n30,0,0\n30,0,90\n")
    result = succeed("matrix dual.csv --frequency 6MHz --ground average --out z.npz")
    assert "2 crossed pairs each on one centre" in result.stdout
    assert "average: permittivity 13, conductivity 0.005 S/m" in result.stdout
    file = saved()
    side, collinear = radial_couplings(Case(6e6, 13, 0.005, 30))
    assert_allclose(file["z"][0, :2], [[0, 0, collinear, 0], [0, 0, 0, side]], atol=1e-10)
    assert file["format_version"] == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--layer 10m:regolith", "the layers need a half-space below; give --ground"),
        ("--ground wet --layer 10m", "'10m' is not a layer; write a thickness and"),
        ("--ground wet --layer 10m:3:0:1:1", "is not a layer"),
        ("--ground wet --layer 10m::0", "is not a layer"),
        ("--ground wet --layer regolith:10m", "'regolith' is not a number"),
        ("--ground wet --layer 0:regolith", "in '0:regolith', 0 is zero"),
        ("--ground wet --layer 10m:3", "the conductivity is missing"),
        ("--ground wet --layer 10m:3:-1", "-1 is negative"),
        ("--ground wet --layer 10m:3+1j", "loss as a negative imaginary part"),
        ("--ground wet --layer 10m:3:0:0", "in '10m:3:0:0', permeability is 0"),
        ("--ground wet --layer 10m:3:0:x", "give a relative permeability"),
        ("--ground wet --layer 10m:regolit", "did you mean 'lunar regolith'"),
        ("--ground wet --layer 10m:ice:0", "the name is followed by more"),
        ("--ground wet --layer 1m:perfect", "give it as --ground perfect"),
        ("--ground wet --layer 1m:free space", "THICKNESS:1:0"),
        ("--ground free space --layer 1m:ice", "free space takes no --layer"),
        ("--ground free space --upper-permittivity 2", "takes no --upper-permittivity"),
        ("--ground perfect --permeability 2", "no effect on a perfect conductor"),
        ("--ground perfect --depth 1", "perfect conductor"),
        ("--ground perfect --layer 1m:ice --height -2", "perfect conductor"),
        ("--ground wet --depth 1 --height 1", "--height and --depth are both given"),
        ("--ground wet --depth -1", "'--depth': -1 is negative"),
        ("--ground perfect --length 10 --radius 1mm --depth 1", "perfect"),
    ],
)
def test_a_bad_ground_or_placement_is_one_message(options, cause):
    assert cause in refuse(f"{PAIR} --out z.npz {options}")
