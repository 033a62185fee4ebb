"""`hedjax sensitivity`, and `hedjax optimize --objective sensitivity`."""

import csv
import io
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hedjax
from tests.arrays.noise.test_skies import write_map
from tests.cli.running import refuse, succeed
from tests.cli.test_optimize_element import DECK

# It has an input of 150 Ω, and is best from 200 Ω, with 0.5 dB.
LNA = "# MHz S MA R 50\n" + "".join(
    f"{mhz} {row}\n" for row in ("0.5 0 9 0 0 0 0 0", "0.5 0.6 0 0.4") for mhz in (40, 70)
)
RECEIVER, SOIL = hedjax.Receiver(150, 290 * (10**0.05 - 1), 20, 200), hedjax.Ground(13, 0.005)
WIRES = "--ground average --height 1.2 --length 2.3 --radius 1mm --receiver lna.s2p"
PAIR = f"sensitivity pair.csv {WIRES} --frequency 60MHz --no-check"
MAP = "--sky sky.fits --sky-frequency 408MHz --latitude -27 --sidereal-time 15.4h"


@pytest.fixture(autouse=True)
def files(empty_folder):
    Path("lna.s2p").write_text(LNA)
    Path("pair.csv").write_text("x,y,amplitude,phase\n0,0,1,0\n3,1,0.5,40\n")
    Path("dipole.nec").write_text(DECK)
    Path("mininec.nec").write_text(DECK.replace("GN 2", "GN 3"))
    Path("sky.fits").write_text("not a map")


def pair(x=(0, 3), y=(0, 1), **fields):
    return hedjax.Dipoles(x, y, **{"height": 1.2, "length": 2.3, "radius": 1e-3} | fields)


def printed(line):
    rows = list(csv.DictReader(io.StringIO(succeed(f"{line} --out -").stdout)))
    return {name: [row[name] for row in rows] for name in rows[0]}


@pytest.mark.slow
def test_crossed_pairs_give_a_beam_for_each_polarisation_and_stokes_i():
    Path("crossed.csv").write_text(
        "x,y,angle,height\n0,0,90,1.2\n0,0,0,1.25\n3,1,0,1.25\n3,1,90,1.2\n"
    )
    result = succeed(
        f"sensitivity crossed.csv {WIRES.replace('--height 1.2 ', '')} --frequency 55MHz,60MHz "
        "--theta 0,40 --phi 30 --beam best --no-check --out s.npz --out s.csv --plot s.png"
    )
    angle, height = np.radians([90, 0, 0, 90]), [1.2, 1.25, 1.25, 1.2]
    wires = pair([0, 0, 3, 3], [0, 0, 1, 1], angle=angle, height=height)
    solution, beams = hedjax.solve(wires, 60e6, SOIL), ([0, 1, 1, 0], [1, 0, 0, 1])
    given = np.radians(40), np.radians(30), RECEIVER, lambda t, p, f: 60 * (299_792_458 / f) ** 2.55
    own = solution.sensitivity(beams, *given, beam="best")
    stokes = solution.stokes_i_sefd(*beams, *given, beam="best")

    with open("s.csv") as stream:
        last = list(csv.DictReader(stream))[-1]
    assert (last["beam"], float(last["theta_deg"]), last["format_version"]) == ("y", 40, "1")
    with np.load("s.npz") as saved:
        assert (list(saved["beam"]), saved["format_version"]) == (["x", "y"], 1)
        for name, expected in {
            "effective_area": own.effective_area,
            "sky_temperature": own.sky,
            "loss_temperature": own.losses,
            "receiver_temperature": own.receiver,
            "system_temperature": own.system_temperature,
            "sefd": own.sefd,
        }.items():
            assert_allclose(saved[name][1, :, 1, 0], expected, rtol=1e-8)
            assert float(last[name]) == saved[name][1, 1, 1, 0]
        assert_allclose(saved["weights"][1, :, 1, 0], own.weights, atol=1e-8)
        assert_allclose([saved["stokes_i_sefd"][1, 1, 0], float(last["stokes_i_sefd"])], stokes)
    row = [line for line in result.stdout.splitlines() if "Stokes I" in line][-1]
    assert_allclose(float(row.split()[-1]), stokes, rtol=1e-3)
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "kelvin"),
    [("--sky 500K", 500), ("--sky 500 --sky-frequency 120MHz --spectral-index -2", 2000)],
)
def test_the_whole_sky_with_the_layout_s_weights(options, kelvin):
    table = printed(f"{PAIR} {options} --ground-temperature 100 --weights --step 45")
    theta, phi = (np.radians(np.array(table[f"{x}_deg"], float)) for x in ("theta", "phi"))
    given = [1, 0.5 * np.exp(1j * np.radians(40))], theta, phi, RECEIVER, kelvin, 100.0
    own = hedjax.solve(pair(), 60e6, SOIL).sensitivity(*given, beam="steered")
    assert (len(theta), set(table["stokes_i_sefd"])) == (3 * 8, {""})
    assert_allclose(np.array(table["system_temperature"], float), own.system_temperature)


def test_a_map_is_seen_from_the_latitude_at_the_time():
    Path("sky.fits").unlink()
    write_map(Path("sky.fits"), np.arange(48.0), COORDSYS=None)
    table = printed(f"{PAIR} {MAP} --sky-coordinates equatorial --sky-resolution 6")
    place = np.radians(-27), 15.4 / 24 * 2 * np.pi
    stated = {"coordinates": "equatorial", "resolution": np.radians(6)}
    sky = hedjax.RadioSky.from_healpix("sky.fits", 408e6, *place, **stated)
    own = hedjax.solve(pair(), 60e6, SOIL).sensitivity(1, 0.0, 0.0, RECEIVER, sky)
    assert_allclose(float(table["sky_temperature"][0]), own.sky)


def test_without_the_extra_a_map_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "astropy_healpix", None)
    monkeypatch.delitem(sys.modules, "hedjax.arrays.noise.healpix", raising=False)
    monkeypatch.delattr("hedjax.arrays.noise.healpix", raising=False)
    assert 'pip install "hedjax[healpix]"' in refuse(f"{PAIR} {MAP}")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (PAIR.replace("--receiver lna.s2p", ""), "Missing option '--receiver'"),
        (PAIR.replace("lna.s2p", "none.s2p"), "none.s2p: No such file"),
        (PAIR.replace("--length 2.3", ""), "Hertzian dipoles lack"),
        (f"{PAIR} --frequency 80MHz", "lna.s2p: the frequency is 80 MHz, but the receiver's data"),
        (f"{PAIR} --sky -5", "--sky is -5; give a finite temperature"),
        (f"{PAIR} --ground-temperature -5", "-5 is not a temperature"),
        (f"{PAIR} --sky milky", "give galaxy, kelvin or a map"),
        (f"{PAIR} --sky sky.fits --latitude 3", "give --sky-frequency and --sidereal-time too"),
        (f"{PAIR} {MAP} --latitude 100", "give -90 to 90"),
        (f"{PAIR} {MAP} --sidereal-time 231", "from 0 to 24 hours"),
        (f"{PAIR} --latitude 3", "--latitude is for a map"),
        (f"{PAIR} --sky 100 --spectral-index -2", "give --sky-frequency"),
        (f"{PAIR} --theta 100", "below the horizon"),
        (f"{PAIR} --step 5", "give --out FILE too"),
        (f"{PAIR} --out s.txt", "end it in .npz or .csv"),
        (f"{PAIR} --out pair.csv", "another file of this run"),
        ("sensitivity mininec.nec --receiver lna.s2p", "MININEC's ground"),
        (f"optimize pair.csv {WIRES} --frequency 60MHz --max-move 1 --out b.csv", "no effect"),
    ],
)
def test_bad_requests_write_nothing(line, cause):
    assert cause in refuse(line)


@pytest.mark.slow
def test_a_layout_is_optimised_for_sensitivity():
    result = succeed(
        "optimize --count 3 --aperture-radius 4 --element dipole.nec --frequency 50MHz,60MHz "
        "--objective sensitivity --receiver lna.s2p --theta 0,30 --starts 1 --rounds 1 --out b.csv"
    )
    row = [line for line in result.stdout.splitlines() if line.startswith("sensitivity")][-1]
    before, after = map(float, row.split()[-2:])
    table = printed(
        "sensitivity b.csv --element dipole.nec --frequency 50MHz,60MHz --receiver lna.s2p "
        "--theta 0,30"
    )
    assert_allclose(after, np.mean(2761.298 / np.array(table["sefd"], float)), rtol=1e-5)
    assert after > 1.05 * before
