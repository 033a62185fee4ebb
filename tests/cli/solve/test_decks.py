"""`hedjax solve` on decks. Figures marked NEC are from nec2c 1.3, for the same text."""

import csv
import json
import re
import threading
from pathlib import Path

import numpy as np
import pytest
import skrf

from hedjax.cli.shared import console
from hedjax.cli.solve import results
from tests.cli.running import invoke, refuse, succeed
from tests.cli.solve.solving import DIPOLE, saved, write

pytestmark = pytest.mark.usefixtures("empty_folder")

PHASED = (
    "SY h=12;GW 1 41 0 -5 h 0 5 h 0.001;GW 2 41 4 -4.8 h 4 4.8 h 0.001;GE 0;LD 5 0 0 0 5.8e7;"
    "GN 2 0 0 0 13 0.005;EX 0 1 21 0 1 0;EX 0 2 21 0 0 -1;FR 0 1 0 0 14.5 0;RP 0 2 2 0 67 0 60 180"
)
RECEIVING = (
    "GW 1 41 0 -5 12 0 5 12 0.001;GW 2 41 4 -4.8 9 5 4.8 12 0.001;GE 0;LD 4 1 21 21 100 20;"
    "LD 4 2 21 21 50 0;GN 2 0 0 0 13 0.005;FR 0 1 0 0 14.5 0;EX 1 1 1 0 50 30 0"
)


def test_two_driven_sources_agree_with_nec_in_every_file():
    write(PHASED)
    printed = succeed("solve deck.nec --out r.npz --out r.json --out r.csv --out r.s2p").stdout
    with np.load("r.npz") as archive:
        file = dict(archive)
    impedance = [34.717 - 24.979j, 54.519 - 7.643j]  # NEC
    np.testing.assert_allclose(file["impedance"][0], impedance, rtol=0.03)
    assert 10 * np.log10(file["peak_gain"].item()) == pytest.approx(11.29, abs=0.05)  # NEC
    assert np.degrees(file["peak_theta"].item()) == pytest.approx(67, abs=0.5)  # NEC
    assert (file["in_metal"] / file["fed"]).item() == pytest.approx(1 - 0.9813, rel=0.03)  # NEC
    np.testing.assert_allclose(np.degrees(file["theta"]), [67, 127, 67, 127])
    assert 10 * np.log10(file["gain"][0, 0, 0]) == pytest.approx(11.29, abs=0.05)
    assert file["gain"][0, 0, 1] == 0  # under the horizon
    np.testing.assert_allclose(file["z"][0] @ file["currents"][0, 0], [1, -1j])
    reflection = abs((file["impedance"] - 50) / (file["impedance"] + 50))
    np.testing.assert_allclose(file["swr"], (1 + reflection) / (1 - reflection))
    assert re.search(rf"tag 2, line 8 +{file['impedance'][0, 1].real:.2f} ", printed)

    document = json.loads(Path("r.json").read_text())
    assert document["format_version"] == file["format_version"] == 2
    assert document["runs"][0]["impedance_im"] == file["impedance"].imag.tolist()
    rows = list(csv.DictReader(Path("r.csv").read_text().splitlines()))
    assert [float(row["z_re"]) for row in rows] == file["impedance"][0].real.tolist()
    np.testing.assert_allclose(skrf.Network("r.s2p").z, file["z"], rtol=1e-9)


def test_a_plane_wave_drives_the_currents_of_nec_in_the_loads():
    write(RECEIVING)
    file = saved("deck.nec")
    along_theta = [-3.1858e-3 + 8.0311e-3j, -9.8712e-3 + 1.2533e-2j]  # NEC
    along_phi = [3.4360e-3 + 2.3495e-2j, -5.3110e-2 + 3.2558e-2j]  # NEC, with η of 90°
    np.testing.assert_allclose(file["received"][0, :, 0].T, [along_theta, along_phi], rtol=0.015)
    np.testing.assert_allclose(file["load"][0], [100 + 20j, 50])
    # The effective area is Gλ²/4π, less the mismatch, in a flux of 1/(2η) W/m².
    z, load = file["impedance"][0], file["load"][0]
    area = file["gain"][0, :, 0] * (299792458 / 14.5e6) ** 2 / (4 * np.pi)
    area *= 4 * z.real * load.real / abs(z + load) ** 2
    watts = (abs(file["received"][0, :, 0]) ** 2).sum(axis=1) * load.real / 2
    np.testing.assert_allclose(watts, area / (2 * 376.7303), rtol=1e-5)
    parts = sum(file[name] for name in ("sky", "in_ground", "in_metal", "in_loads"))
    np.testing.assert_allclose(parts, file["fed"])


def test_mininec_ground_and_another_in_its_place():
    write("GW 1 41 0 0 0 0 0 5 0.001;GE 1;GN 3 0 0 0 13 0.005;EX 0 1 1 0 1 0;FR 0 1 0 0 14.5 0")
    own, perfect = saved("deck.nec"), saved("deck.nec --ground perfect")
    for file in (own, perfect):
        np.testing.assert_allclose(file["impedance"], 35.719 - 2.144j, rtol=0.02)  # NEC
    gains = 10 * np.log10([own["peak_gain"].item(), perfect["peak_gain"].item()])
    np.testing.assert_allclose(gains, [-0.27, 5.15], atol=0.05)  # NEC
    assert own["peak_phi"].item() == 0  # of a ring of equal gains
    assert "MININEC" in own["notices"][0]
    assert not perfect["notices"].size


@pytest.mark.slow
def test_set_and_frequency_equal_an_edited_deck():
    write(DIPOLE)
    write(DIPOLE.replace("arm=5", "arm=4.8768").replace("1 0 0 14.5 0", "7 0 0 14 0.25"), "b.nec")
    changed, edited = saved("deck.nec --set ARM=16ft --frequency 14MHz:15.5MHz:7"), saved("b.nec")
    for name in ("frequency", "z", "peak_gain", "error"):
        np.testing.assert_allclose(changed[name], edited[name], rtol=1e-6)
    np.testing.assert_allclose(changed["efficiency"], 1, atol=1e-3)
    finer = saved("b.nec --refine 3 --no-estimate")
    assert np.isnan(finer["error"]).all()
    assert (abs(edited["z"] / finer["z"] - 1).ravel() < edited["error"]).all()


def test_every_run_is_solved_unless_one_is_chosen():
    write(DIPOLE + ";XQ;LD 4 1 21 21 100 0;XQ")
    result = succeed("solve deck.nec --out - --out r.s1p")
    first, second = csv.DictReader(result.stdout.splitlines())
    assert float(second["z_re"]) - float(first["z_re"]) == pytest.approx(100)
    assert float(second["efficiency"]) == pytest.approx(1 - 100 / float(second["z_re"]), abs=1e-3)
    assert sorted(path.name for path in Path().glob("*.s1p")) == ["r-run1.s1p", "r-run2.s1p"]
    assert saved("deck.nec --run 2")["impedance"].real.item() == float(second["z_re"])


@pytest.mark.slow
def test_a_poor_mesh_or_balance_draws_a_warning():
    write(DIPOLE)
    assert "Warning" not in succeed("solve deck.nec").stderr
    # A low wire over a perfect ground has so little resistance that the real one's sky exceeds it.
    write(DIPOLE.replace(" 12 ", " 0.5 ") + ";GN 3 0 0 0 13 0.005")
    assert "Warning: the power does not balance" in succeed("solve deck.nec").stderr
    write(DIPOLE + ";LD 4 1 21 21 -500 0")
    assert "feed in no power" in succeed("solve deck.nec --out r.json --plot r.png").stderr
    assert json.loads(Path("r.json").read_text())["runs"][0]["peak_gain"] == [[None]]
    # A small tuned loop magnifies any error of its reactance.
    write("GA 1 12 0.5 0 360 0.02;GE 0;EX 0 1 1 0 1 0;FR 0 1 0 0 7 0;SY x=0;LD 4 1 1 1 0 x")
    reactance = saved("deck.nec")["impedance"].imag.item()
    assert "% off; --refine 2" in succeed(f"solve deck.nec --set x={-reactance}").stderr


def test_ctrl_c_in_a_sweep_writes_nothing(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    write(DIPOLE)
    monkeypatch.setattr(results, "_budget", interrupt)
    assert invoke("solve deck.nec --frequency 14MHz:15MHz:999 --out r.csv").exit_code == 130
    assert [path.name for path in Path().iterdir()] == ["deck.nec"]


def test_one_long_frequency_shows_progress(monkeypatch):
    has_ticked = threading.Event()

    def work(*_, **__):
        raise ValueError(f"ticked: {has_ticked.wait(30)}")

    write(DIPOLE)
    monkeypatch.setattr(console.Meter, "tick", lambda _: has_ticked.set())
    monkeypatch.setattr(results.arrays, "solve", work)
    assert "ticked: True" in invoke("solve deck.nec").stderr


def test_plot_of_a_sweep():
    write(PHASED)
    succeed("solve deck.nec --frequency 11MHz,15MHz --plot r.svg")
    drawn = Path("r.svg").read_text()
    assert all(text in drawn for text in ("SWR on 50", "z (m)", "in azimuth", "−j100"))
    assert "<!-- −10 -->" in drawn  # a ring of the pattern
    assert "<!-- 50 -->" in drawn and "10^{1}" not in drawn  # the ticks of a high SWR


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--set leg=3", "no symbol 'leg'; it has arm"),
        ("--set arm", "write SYMBOL=VALUE"),
        ("--set arm=long", "give a number"),
        ("--set arm=4 --set Arm=5", "twice"),
        ("--height 3", "is for a lone dipole"),
        ("--run 2", "there is no run 2"),
        ("--out r.s2p", "end it in .s1p"),
        ("--out r.txt", "end it in .npz, .csv, .json or .s1p"),
        ("--out deck.nec", "also another file"),
        ("--plot r.npz", "end it in .png"),
        ("--currents c.npz", "end it in .csv"),
        ("--currents r.csv --out r.csv", "also another file"),
        ("--power 0", "above 0"),
        ("--set arm=4:5", "a first, a last and a count"),
        ("--set arm=4:5:0.1", "a first, a last and a count"),
        ("--set arm=4:5:3,6", "a first, a last and a count"),
        ("--set arm=4:4:3", "two different ends"),
        ("--set arm=4:5:1", "a count of values from 2"),
        ("--set arm=4,,5", "is unfinished"),
        ("--set arm=4,0", "with arm = 0, "),
        ("--set arm=1:2:40 --set b=1:2:40", "1,600 designs"),
        ("--set arm=4,5 --tolerances", "--tolerances is for one design"),
        ("--set arm=4,5 --plot r.html", ".html is for one design"),
    ],
)
def test_refusals(options, message):
    write(DIPOLE)
    assert message in refuse(f"solve deck.nec {options}")


@pytest.mark.parametrize("option", ["--power 5W", "--currents c.csv", "--tolerances"])
def test_a_plane_wave_has_no_source_to_ask_about(option):
    write(RECEIVING)
    assert "needs a source" in refuse(f"solve deck.nec {option}")


def test_a_page_has_the_model_the_pattern_and_the_bands():
    write(DIPOLE, "<b>.nec")
    succeed("solve <b>.nec --frequency 14MHz:15MHz:3 --no-estimate --plot r.html")
    page = Path("r.html").read_text(encoding="utf-8")
    assert "<h1>&lt;b&gt;.nec at 14.5 MHz" in page
    assert "Peak gain 2.14 dBi" in page  # NEC
    assert "SWR under 2 within the sweep: 14.1" in page  # NEC has 14.18 MHz
    assert "The model and its currents" in page and 'id="pattern"' in page


def test_a_solver_error_names_the_line_and_the_frequency():
    write(DIPOLE.replace("0.001", "0.05"))
    result = invoke("solve deck.nec --frequency 14MHz,3GHz --out r.npz")
    assert result.exit_code == 1
    assert re.search(r"Error: deck.nec: at 3 GHz, .*wire of line 2 \(tag 1\)", result.stderr)
    assert not Path("r.npz").exists()


@pytest.mark.parametrize(
    ("scale", "value", "advice"),
    [
        ("ft", "16ft", "as 16\n"),
        ("0.001", "4.9m", "as 4900\n"),
        ("ft", "16", ""),
        ("ft", "5m/ft", ""),
        ("1", "16ft", ""),
    ],
)
def test_a_unit_draws_a_warning_in_a_deck_that_is_scaled(scale, value, advice):
    write(DIPOLE.replace("GE 0", f"GS 0 0 {scale};GE 0"))
    said = invoke(f"solve deck.nec --set arm={value} --out refused.txt").stderr
    assert advice in said
    assert ("Warning: the unit in --set arm" in said) == ("line 3 (GS)" in said) == bool(advice)


def test_a_frequency_that_is_given_silences_the_notice_of_nec_s_own():
    write(DIPOLE.partition(";FR")[0])
    assert "299.8 MHz" in invoke("pattern deck.nec --port 2").stderr
    assert "299.8 MHz" not in invoke("pattern deck.nec --port 2 --frequency 14MHz").stderr
    assert not succeed("solve deck.nec --frequency 14MHz --out r.json").stderr
    assert json.loads(Path("r.json").read_text())["runs"][0]["notices"] == []


def test_a_sweep_shows_no_check_that_was_not_made():
    write(DIPOLE)
    checked = succeed("solve deck.nec --frequency 14MHz,15MHz").stdout
    assert "Error (%)" in checked and "Sum" in checked
    bare = succeed("solve deck.nec --frequency 14MHz,15MHz --ground wet --no-estimate").stdout
    assert "Error (%)" not in bare and "Sum" not in bare
    assert "Ground what the others leave" in bare
