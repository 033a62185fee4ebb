"""The figures of a beam, and volts and amperes. Those marked NEC are from nec2c 1.3."""

import csv
import math
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hedjax
from hedjax import arrays
from hedjax.arrays.faint import without_faint_outliers
from hedjax.cli.solve.beam import Pattern
from hedjax.io.nec import dummies
from hedjax.io.numbers import format_impedance, significant
from tests.cli.running import invoke
from tests.cli.solve.solving import DIPOLE, printed_and_saved, saved, write

pytestmark = pytest.mark.usefixtures("empty_folder")

SHORT = "--length 0.01wl --radius 1e-6wl --frequency 10MHz --no-estimate"


def decibels(ratio):
    return 10 * np.log10(ratio.item())


def widths(file):
    return np.degrees([file["beamwidth_theta"].item(), file["beamwidth_phi"].item()])


def test_a_beam_over_soil_has_the_figures_of_nec():
    write(
        "GW 1 81 0 -5 12 0 5 12 0.001;GW 2 81 -3 -5.25 12 -3 5.25 12 0.001;GE 0;"
        "GN 2 0 0 0 13 0.005;EX 0 1 41 0 1 0;FR 0 1 0 0 14.5 0"
    )
    printed, file = printed_and_saved("deck.nec --no-estimate")
    assert_allclose(widths(file), [26.7, 74.5], atol=0.2)  # NEC
    assert decibels(file["front_to_back"]) == pytest.approx(9.32, abs=0.1)  # NEC
    # NEC's peak is 10.92 dBi, and its mean gain over the upper half of the sphere 1.4793.
    assert decibels(file["rdf"]) == pytest.approx(10.92 - 10 * math.log10(1.4793 / 2), abs=0.02)
    assert re.search(r"Take-off +23\.[234] deg", printed)  # NEC has 23.3
    assert re.search(r"Beamwidth +74\.\d deg in azimuth, 26\.\d deg in elevation", printed)


@pytest.mark.parametrize(
    ("place", "in_degrees", "directivity"),
    [
        ("--tilt 90 --ground free-space", [90, math.nan], 1.5),
        ("--ground free-space", [math.nan, 90], 1.5),  # whose peak is at the zenith
        ("--tilt 90 --height 0.006wl --ground perfect", [45, math.nan], 3),
    ],
)
def test_a_short_dipole_has_the_lobe_of_a_sine(place, in_degrees, directivity):
    file = saved(f"{SHORT} {place}")
    assert_allclose(widths(file), in_degrees, atol=0.05)
    assert_allclose([file["rdf"].item(), file["front_to_back"].item()], [directivity, 1], rtol=1e-3)


def test_of_mirrored_lobes_the_first_is_named_all_through_a_sweep():
    write("GW 1 41 -15 0 8 15 0 8 0.001;GE 0;GN 1;EX 0 1 21 0 1 0;FR 0 4 0 0 15 0.3")
    phi = np.degrees(saved("deck.nec --no-estimate")["peak_phi"])
    assert ((phi > 10) & (phi < 80)).all()  # and not 100° to 350°, where its equals are


def test_volts_and_amperes_at_a_power_are_those_of_nec():
    write(DIPOLE + ";LD 0 1 11 11 2 3e-6 0;LD 0 1 31 31 0 0 2e-10")
    printed, file = printed_and_saved("deck.nec --power 100W --no-estimate --currents c.csv")
    scale = math.sqrt(100 / 1.1266e-3)  # NEC's watts for 1 V
    amperes = scale * np.array([2.1350e-3 - 4.8223e-3j, 1.4221e-3 - 3.1733e-3j])  # NEC
    omega = 2 * math.pi * 14.5e6
    assert_allclose(file["load_current"][0], amperes, rtol=0.02)
    ohms = [2 + 3e-6j * omega, 1 / (2e-10j * omega)]
    assert_allclose(file["load_voltage"][0], amperes * ohms, rtol=0.02)
    assert_allclose(file["fed"], 100)
    # The budget has the loss from the solver's own matrix.
    assert_allclose(abs(file["load_current"][0, 0]) ** 2, file["in_loads"].item(), rtol=1e-4)
    row = re.search(r"load, tag 1 at \(0, -2.439, 12\)(.*)", printed)[1].split()
    rms = abs(amperes[0]) / math.sqrt(2)
    volts = rms * abs(ohms[0])
    expected = [volts, volts * math.sqrt(2), rms, -66.12, 2 * rms**2]
    assert_allclose(np.array(row, float), expected, rtol=0.02)

    along = np.genfromtxt("c.csv", delimiter=",", names=True)
    current = along["current_re"] + 1j * along["current_im"]
    sixth = np.interp(-5 + 5.5 * 10 / 41, along["y"], current)
    assert_allclose(sixth, scale * (1.2128e-3 - 2.8273e-3j), rtol=0.02)  # NEC
    assert_allclose(along["distance"] - 5, along["y"], atol=1e-12)
    assert_allclose(current[[0, -1]], 0, atol=0.03 * abs(current).max())


@pytest.mark.parametrize("ohms", ["1e8", "1e10", "1e99"])
def test_an_insulator_has_the_volts_of_an_open_port(ohms):
    write(f"{DIPOLE};LD 4 1 8 8 {ohms} 0")
    file = saved("deck.nec --power 100W --no-estimate --no-pattern")
    write(f"{DIPOLE};EX 0 1 8 0 1 0")
    z = saved("deck.nec --no-estimate --no-pattern")["z"][0]
    # A source's volts drive the current along the wire, and a load's oppose it.
    assert_allclose(file["load_voltage"].item(), -z[1, 0] * file["currents"].item(), rtol=1e-3)


def test_loads_on_a_dummy_have_the_volts_and_amperes_that_they_have_on_its_wire(monkeypatch):
    write(
        DIPOLE.replace("GE 0;EX 0 1 21", "GW 7 3 30 0 12 30 0 12.1 .001;GE 0;EX 0 7 1")
        + ";TL 7 1 7 3 50 2;TL 7 3 1 21 300 4;LD 4 7 3 3 3e4;LD 0 7 3 3 0 0 1e-13"
        + ";LD 4 7 1 1 1e10;LD 4 1 21 21 20 30"
    )
    printed, nodes = printed_and_saved("deck.nec --power 100W --no-estimate --no-pattern")
    assert "4 loads" in printed
    assert nodes["load_name"][1:].tolist() == [f"tag 7, segment {n}" for n in (1, 3, 3)]
    monkeypatch.setattr(dummies, "_MOST_GAPS", 0)
    wires = saved("deck.nec --power 100W --no-estimate --no-pattern")
    for name in ("load_voltage", "load_current"):
        assert_allclose(nodes[name], wires[name][:, [3, 2, 0, 1]], rtol=0.01)


def test_no_power_can_be_fed_into_a_negative_resistance():
    write(DIPOLE + ";LD 4 1 21 21 -500 0")
    assert "cannot be scaled to --power" in invoke("solve deck.nec --power 1W").stderr


def test_a_pattern_is_found_only_where_it_is_asked_for(monkeypatch):
    found, peak = [], Pattern.peak
    monkeypatch.setattr(Pattern, "peak", lambda self: found.append(self) or peak(self))
    write(DIPOLE + ";RP 0 2 1 0 0 0 90 0")
    line = "deck.nec --frequency 14MHz,15MHz --no-estimate --no-pattern"
    printed, file = printed_and_saved(line)
    assert not found and "ain" not in printed
    assert np.isnan(file["peak_gain"]).all() and not file["gain"].size
    printed = printed_and_saved(f"{line} --pattern-frequency 29MHz --currents c.csv")[0]
    assert len(found) == 1
    assert re.search(r"At +29 MHz\n(.*\n)*Peak gain +3\.[78]", printed)  # 3.8 at a whole wave
    rows = csv.DictReader(Path("c.csv").read_text().splitlines())
    assert {row["frequency"] for row in rows} == {"29000000.0"}


def test_a_tiny_wire_far_off_neither_slows_the_scan_nor_changes_it():
    free = hedjax.Ground.named("free space")

    def solved(size):
        far = hedjax.Wire([(9000, -size, 500), (9000, size, 500)], 1e-3)
        wires = [far, hedjax.Wire([(0, -5, 0), (0, 5, 0)], 1e-3)]
        return hedjax.solve(hedjax.Antenna(wires, [hedjax.Port(0), hedjax.Port(1)]), 14.5e6, free)

    whole, currents = solved(0.05), np.array([1e-2, 1 + 0j])
    core = without_faint_outliers(whole, currents)
    assert arrays.far_field_cost(core).lobe_rate < 8 < 1000 < arrays.far_field_cost(whole).lobe_rate
    assert_allclose(core.gain(currents, 0.3, 1.0), whole.gain(currents, 0.3, 1.0), rtol=1e-3)
    assert without_faint_outliers(whole, np.array([1, 1 + 0j])) is whole

    write(DIPOLE.replace("GE 0", "GW 2 1 9000 0 500 9000 0 500.1 0.001;GE 0"))
    file = saved("deck.nec --no-estimate")
    assert decibels(file["peak_gain"]) == pytest.approx(2.14, abs=0.01)  # NEC
    assert not file["warnings"].size
    assert_allclose(file["efficiency"], 1, atol=1e-3)


@pytest.mark.parametrize(
    ("z", "text"),
    [
        (50 - 5.779e-5j, "50.00 + j0.00"),
        (72.1349 - 0.254j, "72.13 - j0.25"),
        (0.0078912 - 12345.6j, "0.00789 - j12346"),
        (-99.996 + 1j, "-100.0 + j1.0"),
        (0j, "0 + j0"),
        (complex(math.inf), "inf + j0"),
    ],
)
def test_an_impedance_has_the_digits_of_its_size(z, text):
    assert format_impedance(z) == text


def test_only_extremes_have_an_exponent():
    texts = [significant(value, 3) for value in (1.2345e-5, 999.9, 123456.7, 2e-9, math.nan)]
    assert texts == ["0.0000123", "1000", "123457", "2.00e-09", "nan"]
