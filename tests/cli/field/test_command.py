"""`hedjax field`. Figures marked NEC are from nec2c 1.3, for the same text."""

import csv
import io
import math
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import hedjax
from hedjax.io.nec.deck import parse_nec
from tests.cases import DATA
from tests.cli.running import refuse, succeed

pytestmark = pytest.mark.usefixtures("empty_folder")
# A wire so short that from afar it is a Hertzian dipole: E = √(45 P) sin θ / r in V/m rms.
SHORT = "GW 1 5 0 0 -0.05 0 0 0.05 1e-4\nGE 0\nFR 0 1 0 0 100 0\nEX 0 1 3 0 1 0\n"
SLOPER = "GW 1 41 0 0 1 0 2 11 .001\nGE 0\nGN 2 0 0 0 13 .005\nFR 0 1 0 0 7.1 0\nEX 0 1 21 0 1 0\n"


def deck(cards):
    Path("a.nec").write_text(f"CE\n{cards}\nEN\n")


def number(pattern, text):
    return float(re.search(pattern.replace("#", r"([-\d.e+]+)"), text)[1])


def test_a_decks_ne_and_nh_are_computed_and_solve_points_here():
    shutil.copy(DATA / "faults" / "near_field.nec", "a.nec")
    result = succeed("field a.nec --out -")
    (row,) = csv.DictReader(io.StringIO(result.stdout))
    for name, size, degrees in ("ey", 0.1601, -178.7), ("hz", 1.103e-3, -176.6):  # NEC
        found = complex(float(row[f"{name}_re"]), float(row[f"{name}_im"]))
        np.testing.assert_allclose(found, size * np.exp(1j * math.radians(degrees)), rtol=0.02)
    np.testing.assert_allclose(float(row["e_rms"]), 0.1601 / math.sqrt(2), rtol=0.01)
    assert re.search(r"Highest E +0.160\d V/m peak at \(2, 0, 0\) m", result.stderr)
    assert "Note" not in result.stderr
    (notice,) = parse_nec(Path("a.nec").read_bytes()).notices
    assert notice.startswith("lines 7, 8: `hedjax field` computes")


def test_the_first_run_that_asks_for_fields_is_taken():
    deck(f"{SHORT}XQ\nFR 0 1 0 0 90\nNE 0 1 1 1 5 0 0")
    assert "90 MHz" in succeed("field a.nec").stdout
    assert "there are no points" in refuse("field a.nec --run 1")


def test_a_limit_gives_its_distance_in_rms_or_peak():
    deck(SHORT)
    line = "field a.nec --power 45W --x 20:200:10"
    text = succeed(f"{line} --limit 0.7V/m --limit 1kV/m --limit 100uA/m --out f.npz").stdout
    np.testing.assert_allclose(number("Highest E +# V/m rms", text), 45 / 20, rtol=2e-3)
    np.testing.assert_allclose(
        number("0.7 V/m rms +exceeded out to # m", text), 45 / 0.7, rtol=0.02
    )
    assert re.search("1000 V/m rms +not exceeded", text)
    assert [row.split()[1] for row in text.splitlines() if "edge of the grid" in row] == ["A/m"]
    text = succeed(f"{line} --peak").stdout
    np.testing.assert_allclose(number("Highest E +# V/m peak", text), 45 / 20 * 2**0.5, rtol=2e-3)
    with np.load("f.npz") as saved:
        assert (saved["format"], saved["format_version"], saved["power"]) == ("field", 1, 45)
        assert saved["e"].shape == (1, 10, 1, 1, 3) and list(saved["axes"]) == list("xyz")
        np.testing.assert_allclose(saved["h_rms"].ravel(), 45 / 376.73 / saved["x"], rtol=2e-3)


@pytest.mark.parametrize("grid", ["--x 20", "--distance 20 --phi 0:90:3"])
def test_a_point_or_a_ring_that_is_over_a_limit_does_not_bound_it(grid):
    deck(SHORT)
    assert "above, or more" in succeed(f"field a.nec --power 45W --limit 0.7V/m {grid}").stdout


@pytest.fixture
def drawn(monkeypatch):
    """It runs a command line, and returns the axes of E in its figure."""
    figures = []
    monkeypatch.setattr("hedjax.cli.field.command.save_figure", lambda x, _: figures.append(x))
    return lambda line: succeed(f"{line} --plot f.png") and figures[-1].axes[0]


@pytest.mark.slow
def test_a_sweep_is_drawn_as_the_highest_value_at_each_point(drawn):
    deck(SLOPER)
    axes = drawn("field a.nec --power 1W --frequency 2MHz,14MHz --x 1:60:9 --z 2 --out f.npz")
    with np.load("f.npz") as saved:
        each = saved["e_rms"].squeeze()
    assert set(each.argmax(axis=0)) == {0, 1}
    np.testing.assert_allclose(axes.lines[0].get_ydata(), each.max(axis=0))


@pytest.mark.slow
def test_a_scale_keeps_its_limit_and_does_not_magnify_rounding(drawn):
    deck(SHORT)
    axes = drawn("field a.nec --power 45W --x 0.001:100:9 --y 0:100:9 --limit 2V/m")
    assert axes.collections[0].norm.vmin < 2 < 1e4 < axes.collections[0].norm.vmax
    axes = drawn("field a.nec --power 45W --distance 45 --phi 0:360:9")
    np.testing.assert_allclose(axes.get_ylim(), (0, 1.05), rtol=1e-3)


@pytest.mark.slow
def test_the_ground_wave_of_a_short_monopole_on_metal_is_300_mv_a_metre_at_1_km_for_1_kw():
    deck("GW 1 5 0 0 0 0 0 3 1e-3\nGE 1\nGN 1\nFR 0 1 0 0 1 0\nEX 0 1 1 0 1 0")
    result = succeed("field a.nec --power 1kW --distance 1km:100km:3:log --plot f.png")
    rows = [line.split()[-3:] for line in result.stdout.splitlines() if line.startswith("1 MHz")]
    assert rows == [["1", "109.5", "109.5"], ["10", "89.5", "89.5"], ["100", "69.5", "69.5"]]
    assert "past about 80 km the earth's curve" in result.stderr and Path("f.png").exists()


@pytest.mark.slow
def test_each_card_has_its_grid_and_its_files():
    deck(f"{SLOPER}NE 1 2 2 2 20 10 30 5 15 25\nRP 1 2 2 0 1.5 10 3 40 2000\nNH 0 1 1 1 3 0 2")
    succeed("field a.nec --out f.npz --out f.csv --plot f.png")
    assert sorted(path.name for path in Path().glob("*.png")) == ["f-grid1.png", "f-grid2.png"]
    assert len(Path("f.csv").read_text().splitlines()) == 1 + 8 + 4 + 1
    with np.load("f-grid1.npz") as sphere, np.load("f-grid2.npz") as wave:  # all NEC
        np.testing.assert_allclose(sphere["points"][1, 0, 1], (20.1677, 3.5561, 14.3394), atol=1e-4)
        np.testing.assert_allclose(
            abs(sphere["e"][0, 1, 0, 1]), (6.28e-4, 2.097e-4, 1.132e-3), rtol=0.02
        )
        expected = [[1.6954e-6, 1.6535e-6], [1.6448e-6, 1.6042e-6]]
        np.testing.assert_allclose(abs(wave["e"][0, 0, ..., 2]), expected, rtol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("grid", ["--x -1:1:5", "--x -1:1:5 --z -1:1:5", "--x 0,1 --y 0,1 --z 0,1"])
def test_points_in_a_wire_are_refused_or_left_blank(grid):
    deck(SHORT)
    message = refuse(f"field a.nec {grid}")
    assert "the wire of line 2 (tag 1) has the point (0, 0, 0) m inside it" in message
    line = f"field a.nec {grid} --skip-wires --frequency 90MHz,100MHz --limit 1mV/m"
    assert "1 of them blank" in succeed(f"{line} --out f.npz --plot f.png").stdout
    with np.load("f.npz") as saved:
        assert (np.isnan(saved["e_rms"]) == ~saved["points"].any(axis=-1)).all()


@pytest.mark.parametrize(
    ("cards", "options", "cause"),
    [
        ("NH 0 0 0 0 0 0 0 0 0 0", "", "there are no points"),
        ("NE 2 1 1 1 5 0 0", "", "line 6 (NE): field 1 is 2"),
        ("NE 0 1 1 1 far 0 0", "", "line 6 (NE): field 5 is 'far'"),
        ("NE 0 -3 1 1 5 0 0 1", "", "a count of points is -3"),
        ("RP 1 1 1 0 2 0 0 0", "", "the ground wave needs a distance"),
        ("NE 0 9999 9999 9999 1 1 1 1 1 1", "", "999,700,029,999 points need"),
        ("", "--x 0:1:9999 --y 0:1:9999 --z 0:1:9999", "GB of memory"),
        ("", "--x 0 --skip-wires", "every point is inside a wire"),
        ("", "--x 1 --distance 1km", "one kind of grid"),
        ("", "--x 1 --phi 30", "give --distance with it"),
        ("", "--x 1 --limit 28", "give its unit"),
        ("", "--x 1 --limit 0V/m", "above 0"),
        ("", "--x 1 --plot f.png", "more than one point"),
        ("", "--x 1 --out f.txt", "end it in .npz or .csv"),
    ],
)
def test_what_cannot_be_done_is_refused(cards, options, cause):
    deck(SHORT + cards)
    assert cause in refuse(f"field a.nec {options}")


def test_the_cards_of_each_run_give_points_at_its_symbols_and_spare_the_pattern():
    cards = "SY h=0.3\nRP 0 3 1 0 0 0 5\nNE 0 0 1 4 2 0 -3*h 1 0 h\n"
    cards += "FR 0 1 0 0 50\nRP 1 1 1 0 2 90 0 0 9"
    first = parse_nec(f"{SHORT}{cards}".encode()).replace(h=0.7)
    (line,), (wave,) = first._account.fields, first._of_run(2)._account.fields
    np.testing.assert_allclose(
        line.grid().points()[0, 0], [(2, 0, z) for z in (-2.1, -1.4, -0.7, 0)]
    )
    assert wave.grid().points().tolist() == [[[[0, 9, 2]]]]
    assert len(first._account.grids) == 1


@pytest.mark.parametrize("radii", [3, 12])
def test_a_close_line_is_warned_of_and_errs_as_the_manual_says(radii):
    s = radii * 1e-3
    deck(
        f"GW 1 1 0 0 0 0 {s} 0 .001\nGW 2 9 0 0 0 3 0 0 .001\nGW 3 9 0 {s} 0 3 {s} 0 .001\n"
        f"GW 4 1 3 0 0 3 {s} 0 .001\nGE 0\nFR 0 1 0 0 1 0\nEX 0 4 1 0 1 0"
    )
    result = succeed(f"field a.nec --x 1.5 --y {s / 2} --z 0.05 --out f.npz")
    assert ("its image" in " ".join(result.stderr.split())) == (radii < 10)
    with np.load("f.npz") as file:
        per_ampere = abs(file["h"][..., 2].item() / file["currents"].item())
    # Outside two round conductors, the field is that of two filaments at ±b.
    b = math.sqrt(s**2 / 4 - 1e-6)
    exact = b / (math.pi * (b**2 + 0.05**2))
    np.testing.assert_allclose(per_ampere / exact, radii / math.sqrt(radii**2 - 4), rtol=5e-3)


@pytest.mark.parametrize(("height", "on_metal"), [(0.003, True), (0.003, False), (0.006, True)])
def test_a_wire_is_crowded_by_its_image_in_metal(height, on_metal):
    cards = f"GW 1 9 0 0 0 0 0 {height} .001\nGW 2 9 0 0 {height} 3 0 {height} .001\nGE 0\nEX 0 2 5"
    ground = hedjax.Ground.named("perfect" if on_metal else "free space")
    solution = hedjax.solve(parse_nec(f"{cards} 0 1".encode()).antenna, 1e6, ground)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution.near_field(1.0, [1.0, 0.0, 1.0])
    assert any("its image" in str(x.message) for x in caught) == (on_metal and height < 0.005)
