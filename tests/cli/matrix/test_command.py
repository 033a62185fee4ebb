"""`hedjax matrix` on Hertzian dipoles, against the independent integration."""

import csv
import functools
import re
from pathlib import Path

import numpy as np
import pytest

from hedjax.cli.matrix import command as matrix
from hedjax.io.results import matrices
from hedjax.numerics import memory
from tests.cli.running import PAPER, refuse, succeed
from tests.oracle import Case, radial_couplings

ROOT = Path(__file__).parents[3]
AWKWARD = ["=SUM(A1)", "[bold]$x^$:smile:", "_\x1b[31m\nred"]


@pytest.fixture(autouse=True)
def _layout(empty_folder):
    Path("three.csv").write_text("name,x,y\nA,0,0\nB,30,0\nC,0,40\n")


@functools.cache
def expected(frequency):
    """Along y, A and B are side by side, A and C collinear, and B and C on a 3-4-5 diagonal."""
    ab, ac, bc = (radial_couplings(Case(frequency, 10, 0.01, metres)) for metres in (30, 40, 50))
    upper = np.array([[0, ab[0], ac[1]], [0, 0, 0.36 * bc[0] + 0.64 * bc[1]], [0, 0, 0]])
    return upper + upper.T


def assert_right(z, frequencies):
    np.testing.assert_allclose(z, [expected(each) for each in frequencies], rtol=1e-7)


def rows_of(path):
    with open(path, encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def test_a_dash_prints_the_csv_and_sends_the_summary_to_standard_error():
    result = succeed(f"matrix three.csv {PAPER} --out - --out z.csv")
    assert result.stdout == Path("z.csv").read_text()
    assert "wavelength" in result.stderr
    assert "twice" in refuse(f"matrix three.csv {PAPER} --out - --out -")


def test_the_summary_shows_the_ground_and_the_strongest_pairs_first():
    result = succeed("matrix three.csv --frequency 6 MHz --permittivity 10 --conductivity 10 mS/m")
    assert "permittivity 10, conductivity 0.01 S/m" in result.stdout
    assert "6 MHz, wavelength 49.965 m" in result.stdout
    rows = re.findall(r"^([ABC]) +([ABC]) +(\d+) +(\S+) +(\S+)", result.stdout, re.MULTILINE)
    assert [row[:3] for row in rows] == [("A", "C", "40"), ("A", "B", "30"), ("B", "C", "50")]
    pairs = expected(6e6)[np.triu_indices(3, 1)]
    shown = [complex(float(row[3]), float(row[4])) for row in rows]
    np.testing.assert_allclose(shown, sorted(pairs, key=abs, reverse=True), rtol=1e-4)
    assert result.stderr == ""


def test_npz_holds_the_fields_of_format_version_1():
    succeed(f"matrix three.csv {PAPER} --out z.npz --device cpu")
    with np.load("z.npz") as new, np.load(ROOT / "tests/data/matrix_v1.npz") as stored:
        for file in (new, stored):
            assert_right(file["z"], [6e6])
            assert (file["format_version"], file["unit"], file["tol"]) == (1, "R00", 1e-8)
            assert (file["permittivity"], file["conductivity"]) == (10, 0.01)
            assert file["name"].tolist() == ["A", "B", "C"]
            assert file["angle"].tolist() == [np.pi / 2] * 3
        for field in stored.keys() - {"z", "hedjax_version"}:
            np.testing.assert_array_equal(new[field], stored[field], strict=True)


def test_a_sweep_is_the_same_in_every_output(monkeypatch):
    monkeypatch.setattr(matrices, "_ENTRIES_A_BLOCK", 6)
    result = succeed(f"matrix three.csv {PAPER} --frequency 3MHz --out z.npz --out z.csv")
    assert "3 MHz to 6 MHz (2 points)" in result.stdout
    with np.load("z.npz") as file:
        z = file["z"]
        assert file["frequency"].tolist() == [3e6, 6e6]
    assert_right(z, [3e6, 6e6])
    rows = rows_of("z.csv")
    assert [complex(float(row["z_re"]), float(row["z_im"])) for row in rows] == z.ravel().tolist()
    assert [(float(r["frequency"]), r["m"], r["n"], r["name_m"], r["name_n"]) for r in rows] == [
        (frequency, str(m + 1), str(n + 1), "ABC"[m], "ABC"[n])
        for frequency in (3e6, 6e6)
        for m, n in np.ndindex(3, 3)
    ]
    assert {(row["unit"], row["format_version"]) for row in rows} == {("R00", "1")}


def test_height_angle_and_radius_reach_the_result():
    Path("pair.csv").write_text("0,0\n30,0\n")
    result = succeed(f"matrix pair.csv {PAPER} --height 10ft --angle 0 --radius 50cm --out z.npz")
    own, _ = radial_couplings(Case(6e6, 10, 0.01, 0.5, 3.048, 3.048))
    _, collinear = radial_couplings(Case(6e6, 10, 0.01, 30, 3.048, 3.048))
    with np.load("z.npz") as file:
        np.testing.assert_allclose(file["z"][0, 0], [own, collinear], rtol=1e-7)
    assert "Self terms" in result.stdout


def test_names_stay_text():
    lines = [f'"{name}",{30 * index},0\n' for index, name in enumerate(AWKWARD)]
    Path("odd.csv").write_text("name,x,y\n" + "".join(lines))
    result = succeed(
        f"matrix odd.csv {PAPER} --frequency 3MHz --out z.csv --out z.npz --plot z.svg"
    )
    assert AWKWARD[1] in result.stdout
    assert r"_\x1b[31m\nred" in result.stdout
    assert [row["name_n"] for row in rows_of("z.csv")[:3]] == ["'=SUM(A1)", *AWKWARD[1:]]
    with np.load("z.npz") as file:
        assert file["name"].tolist() == AWKWARD
    # Matplotlib puts each text in a comment, and would have raised at $x^$ as mathematics.
    assert r"_\x1b[31m\nred" in Path("z.svg").read_text(encoding="utf-8")


def test_the_shipped_example_and_a_lone_dipole_are_plotted():
    Path("example.csv").write_bytes((ROOT / "examples/layout.csv").read_bytes())
    Path("one.csv").write_text("0,0\n")
    for layout in ("example", "one"):
        assert succeed(f"matrix {layout}.csv {PAPER} --plot {layout}.png").stderr == ""
        assert Path(f"{layout}.png").read_bytes().startswith(b"\x89PNG")


def test_notices_go_to_standard_error():
    Path("survey.txt").write_text("E N U\n0 0 377\n30 0 378\n")
    result = succeed(f"matrix survey.txt {PAPER}")
    assert "survey elevation" in result.stderr
    assert "survey elevation" not in result.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.csv", "absent.csv: No such file"),
        ("twins.csv --out old.npz", "'A' and 'C'"),
        ("three.csv --frequency 500GHz --out old.npz --out z.csv", "wavelengths"),
        ("three.csv --height 1 --method surface", "surface"),
        ("three.csv --out three.csv", "also another file of this run"),
        ("three.csv --out z.npz --out ./z.npz", "also another file of this run"),
        ("three.csv --out no/z.npz", "there is no folder"),
        ("three.csv --out z.txt", r"end it in \.npz or \.csv"),
        ("three.csv --out old.npz --plot z.bmp", r"end it in \.png"),
        ("three.csv --out z.s3p", "needs ohms; give --element, or the wires' --length"),
        ("three.csv --length 10", "no radius; give --radius"),
        ("three.csv --refine 2", "--refine is for wires"),
        ("three.csv --reference 75", "--reference is for wires"),
    ],
)
def test_bad_input_is_one_message(arguments, cause):
    Path("twins.csv").write_text("name,x,y\nA,0,0\nB,30,0\nC,0,0\n")
    Path("old.npz").write_text("an earlier result")
    assert re.search(cause, refuse(f"matrix {PAPER} {arguments}"))


def test_a_matrix_too_large_for_memory_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 10**9)
    monkeypatch.delattr(matrix, "fill_matrix")
    Path("long.csv").write_text("".join(f"{x},0\n" for x in range(10_000)))
    message = refuse(f"matrix long.csv {PAPER}")
    assert "10,000 × 10,000 matrix needs about 1.9 GB" in message
    assert "hedjax batch" in message


def test_a_long_sweep_that_ends_out_of_range_is_refused_at_its_start(monkeypatch):
    monkeypatch.delattr(matrix.Digest, "_rank")  # so that taking any matrix would crash
    assert "wavelengths" in refuse(f"matrix three.csv {PAPER} --frequency 1MHz:500GHz:20:log")


def test_a_result_that_is_not_finite_is_never_written(monkeypatch):
    monkeypatch.setattr(matrix, "fill_matrix", lambda *args, **kwargs: np.full((3, 3), np.nan))
    assert "6 MHz is not finite" in refuse(f"matrix three.csv {PAPER} --out z.npz")


def test_one_hertzian_dipole_gets_a_hint():
    Path("one.csv").write_text("0,0\n")
    assert "--radius gives its self term" in succeed(f"matrix one.csv {PAPER}").stdout


def test_a_name_that_the_font_lacks_draws_one_warning():
    Path("two.csv").write_text("name,x,y\n\U00013000,0,0\nb,9,0\n", "utf-8")
    result = succeed(f"matrix two.csv {PAPER} --plot z.png")
    assert result.stderr.count("Warning: the font lacks \U00013000") == 1
