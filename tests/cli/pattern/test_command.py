"""`hedjax pattern`."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hedjax
from hedjax.cli.pattern import beams
from hedjax.cli.pattern import scan as pattern_scan
from hedjax.numerics import memory
from tests.arrays import reference
from tests.cli.running import PAPER, refuse, succeed

pytestmark = pytest.mark.usefixtures("empty_folder")
EPS = 10 - 0.01j / (2 * np.pi * 6e6 * reference.EPS0)
ONE = f"pattern row.csv {PAPER} --drive west"


@pytest.fixture(autouse=True)
def _layouts(empty_folder):
    Path("row.csv").write_text("name,x,y\nwest,-25,0\nmiddle,0,0\neast,25,0\n")
    Path("pair.csv").write_text("name,x,y,length\nfed,0,0,24\nreflector,-8,0,25.5\n")


def numbers(result, label):
    line = next(line for line in result.stdout.splitlines() if line.startswith(label))
    return [float(text) for text in re.findall(r"-?\d+\.\d+", line)]


def test_one_dipole_has_the_reference_efficiency_and_gain():
    result = succeed(f"{ONE} --height 12.5 --plot sky.png")
    theta = np.radians(np.arange(0, 90, 0.01))
    point = reference.points_of(hedjax.Dipoles(0.0, 0.0, 12.5), 1)
    field = reference.sky_field(point, 6e6, EPS, theta, 0)
    fed = 1.1881696092 * reference.unit_watts(6e6)  # from efficiency.csv, as is the 82.77 %
    dbi = 10 * np.log10(2 * np.pi * (abs(field) ** 2).sum(-1) / reference.ETA0 / fed)
    assert numbers(result, "Efficiency") == [82.77, -0.82]
    assert_allclose(numbers(result, "Gain"), dbi[0], atol=0.005)
    assert_allclose(numbers(result, "Peak gain")[0], dbi.max(), atol=0.005)
    assert_allclose(numbers(result, "Peak gain")[1], np.degrees(theta[dbi.argmax()]), atol=0.06)
    assert_allclose(numbers(result, "Directivity"), dbi.max() + 0.8213, atol=0.005)
    assert Path("sky.png").read_bytes().startswith(b"\x89PNG")
    assert not result.stderr


def test_a_sweep_steers_the_beam_at_each_frequency():
    result = succeed(
        "pattern row.csv --frequency 5MHz,6MHz --permittivity 1 --conductivity 0 --height 3 "
        "--theta 20 --phi 180 --plot sky.svg"
    )
    for megahertz in (5, 6):
        r = reference.wavenumber(megahertz * 1e6) * np.array([25, 25, 50])
        mutual = 1.5 * (np.sin(r) * (1 / r - 1 / r**3) + np.cos(r) / r**2)
        fed = 3 + 2 * mutual @ np.cos(r * np.sin(np.radians(20)))
        gain, peak, *direction, efficiency = numbers(result, f"{megahertz} MHz")
        assert_allclose([gain, peak], 10 * np.log10(1.5 * 9 / fed), atol=0.005)
        assert (direction, efficiency) == ([20, 180], 50)
    assert "Efficiency (%)" in Path("sky.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("load", [0, 75])
def test_the_power_into_a_fed_wire_includes_what_the_loads_take(load):
    result = succeed(
        f"pattern pair.csv {PAPER} --height 10 --radius 2mm --drive fed --load {load} --theta 45"
    )
    wires = hedjax.Dipoles([0.0, -8], [0.0, 0], [10.0] * 2, [np.pi / 2] * 2, [24, 25.5], 0.002)
    ground = hedjax.Ground(10.0, 0.01)
    z = np.asarray(hedjax.impedance_matrix(wires, 6e6, ground))
    currents = np.array([1, -z[1, 0] / (z[1, 1] + load)])
    kept = (currents.conj() @ z @ currents).real / (z[0] @ currents).real
    efficiency = kept * hedjax.radiation_efficiency(wires, currents, 6e6, ground)
    assert_allclose(numbers(result, "Efficiency")[0], 100 * efficiency, atol=0.005)
    assert abs((numbers(result, "Peak gain")[2] + 180) % 360 - 180) < 1  # away from the reflector


def test_wires_that_cannot_fit_in_memory_are_refused_at_once(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 10**9)
    Path("many.csv").write_text("".join(f"{10 * x},0,{10 + x % 2}\n" for x in range(1000)))
    line = f"pattern many.csv {PAPER} --columns x,y,height --length 24 --radius 2mm"
    assert "and 1 GB is free" in refuse(line)


def test_what_is_left_out_is_said(monkeypatch):
    monkeypatch.setattr(beams, "_PATIENCE", 10)
    monkeypatch.setattr(pattern_scan, "_MOST_TERMS", 1000)
    result = succeed(f"{ONE} --height 400")
    assert "--efficiency asks for it" in result.stderr
    assert "too many wavelengths wide" in result.stderr
    assert "Efficiency" not in result.stdout
    assert "Peak gain" not in result.stdout
    assert numbers(succeed(f"{ONE} --height 12.5 --efficiency"), "Efficiency")[0] == 82.77


@pytest.mark.parametrize(("theta", "phi"), [(0.004, 2.0), (0.83, -0.001), (np.pi / 2, 1.0)])
def test_the_scan_finds_a_narrow_peak_beside_a_broad_one(theta, phi):
    def lobes(t, p):
        apart = abs(t * np.exp(1j * p) - theta * np.exp(1j * phi))
        return np.maximum(np.sinc(100 * apart / (2 * np.pi)) ** 2, 0.95 * np.sinc(3 * t - 1.2))

    scan = pattern_scan.scan_sky(lobes, (0.0, 0.0), rate=100, points=1)
    assert scan.resolved
    assert_allclose(scan.peak.gain, 1, rtol=1e-5)
    assert abs(scan.peak.theta * np.exp(1j * scan.peak.phi) - theta * np.exp(1j * phi)) < 1e-4


def test_the_scan_meets_a_peak_at_the_nadir_whatever_its_rounding():
    def lobes(t, p):
        return (1 - 0.1 * np.cos(t)) * np.cos(t) ** 2 - 1e-15 * np.cos(p)

    assert_allclose(pattern_scan.scan_sky(lobes, (0.0, 0.0), 4, 1, True).peak[:2], [1.1, np.pi])


def test_the_scan_leaves_a_saddle_between_twin_peaks():
    def lobes(t, p):
        across = np.angle(np.exp(1j * p)) / 0.05
        return np.exp(-((t - 1) ** 2)) * (1 + 2 * across**2) * np.exp(-(across**2))

    peak = pattern_scan.scan_sky(lobes, None, 4, 1, coarsest=0.17).peak
    assert_allclose(np.abs(peak), [2 / np.sqrt(np.e), 1, 0.05 / np.sqrt(2)], rtol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "element 'west' lies on lossy ground and has no radius"),
        ("--theta 91", "below the horizon"),
        ("--drive wset", "such as 'west'"),
        ("--load 50", "give --drive NAME too"),
        ("--drive west --load 50", "--load is for wires"),
        ("--length 10", "--radius"),
        ("--length 30 --radius 1mm --angle 0", "'west' and 'middle'"),
        ("--height 5 --plot sky.bmp", "cannot tell the format"),
        ("--height 5 --plot nowhere/sky.png", "no folder"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_the_old_plot(arguments, message):
    Path("sky.png").write_text("old")
    assert message in refuse(f"pattern row.csv {PAPER} --plot sky.png {arguments}")


def test_free_space_covers_the_whole_sphere():
    """A dipole tilted by 30° toward +y has no loss, and this aim is 60° from its axis."""
    Path("one.csv").write_text("0,0\n")
    result = succeed(
        "pattern one.csv --frequency 6MHz --ground free-space --height -3 --tilt 30 "
        "--theta 120 --phi 90 --plot sky.svg"
    )
    assert_allclose(numbers(result, "Gain"), [10 * np.log10(1.5 * 3 / 4), 120, 90], atol=0.005)
    assert numbers(result, "Peak gain")[0] == 1.76
    assert numbers(result, "Efficiency")[0] == 100
    assert "Below the horizon" in Path("sky.svg").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_dipole_buried_in_a_layer_of_air_is_a_raised_one():
    result = succeed(f"{ONE} --layer 14m:1:0 --depth 1.5")
    assert numbers(result, "Efficiency")[0] == 82.77  # at a height of 12.5 m, in efficiency.csv
    assert "buried 1.5 m deep" in result.stdout


@pytest.mark.parametrize("theta", [1.0, 1.58, 2.4, np.pi - 0.004])
def test_the_scan_of_a_sphere_finds_a_narrow_peak(theta):
    def lobes(t, p):
        cosine = np.cos(t) * np.cos(theta) + np.sin(t) * np.sin(theta) * np.cos(p - 2)
        return np.maximum(np.exp(2000 * (cosine - 1)), 0.95 * np.sinc(3 * t - 1.2))

    scan = pattern_scan.scan_sky(lobes, (-3.0, 0.0), 100, 1, sphere=True)
    assert_allclose(scan.peak[:2], [1, theta], rtol=1e-4)
    assert abs(scan.peak.phi - 2) * np.sin(theta) < 1e-4
