import contextlib
import signal
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import hedjax
from hedjax._process import _interrupt_once
from hedjax.cli.optimize import command as optimize
from hedjax.optimize.search.result import Ledger
from tests.cli.running import PAPER, invoke, refuse, succeed
from tests.optimize.measures import centres, least_spacing

pytestmark = pytest.mark.usefixtures("empty_folder")

SIXTEEN = f"optimize --count 16 --aperture-radius 50 --min-spacing 10 {PAPER} --out best.csv"
BEST_OF_600_SLSQP_STARTS = 0.0100508  # the first row of experiments/optimize_defaults.py
SITE = "name,x,y\nhut,0,0\nnorth,1,9\neast,12,0\nwest,-10,1\n"


def total_by_hedjax_matrix(layout, options=PAPER):
    succeed(f"matrix {layout} {options} --out z.npz")
    with np.load("z.npz") as saved:
        return np.sum(abs(saved["z"]) ** 2, axis=(1, 2)) / 2


def before_and_after(result):
    row = next(line for line in result.stdout.splitlines() if line.startswith("total coupling"))
    return [float(cell) for cell in row.split()[-2:]]


def require_feasible(path):
    found = hedjax.read_layout(path).dipoles
    assert found.shape == (16,)
    assert least_spacing(found) >= 10
    assert np.hypot(found.x, found.y).max() <= 50


def test_the_defaults_reach_the_best_known_layout():
    result = succeed(f"{SIXTEEN} --plot best.png")
    require_feasible("best.csv")
    (total,) = total_by_hedjax_matrix("best.csv")
    assert total == pytest.approx(BEST_OF_600_SLSQP_STARTS, rel=0.01)
    assert before_and_after(result) == [pytest.approx(0.0203, abs=5e-5), pytest.approx(total, 1e-5)]
    assert imread("best.png").std() > 0.05


def test_a_dash_prints_the_layout_and_sends_the_summary_to_standard_error():
    result = succeed(SIXTEEN.replace("best.csv", "- --rounds 1"))
    assert "total coupling" in result.stderr
    Path("printed.csv").write_text(result.stdout)
    require_feasible("printed.csv")


@pytest.mark.slow
def test_the_defaults_match_slsqp_in_a_crowded_aperture():
    # The best of 200 starts, by experiments/optimize_defaults.py.
    setting = "--frequency 6MHz --ground wet"
    succeed(f"optimize --count 16 --aperture-radius 25 --min-spacing 12 {setting} --out best.csv")
    assert total_by_hedjax_matrix("best.csv", setting) == pytest.approx([0.0332257], rel=1e-3)
    assert least_spacing(hedjax.read_layout("best.csv").dipoles) >= 12


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_signals_keep_the_best_feasible_layout(monkeypatch, stop):
    def with_another_signal(function):
        return lambda *given: (signal.raise_signal(stop), function(*given))[1]

    def report(fraction):
        if fraction > 0.02:
            signal.raise_signal(stop)

    monkeypatch.setattr(optimize, "progress", lambda _: contextlib.nullcontext(report))
    monkeypatch.setattr(Ledger, "result", with_another_signal(Ledger.result))
    monkeypatch.setattr(optimize, "write_layout", with_another_signal(optimize.write_layout))
    previous = signal.signal(stop, _interrupt_once)
    try:
        result = invoke(SIXTEEN)
    finally:
        signal.signal(stop, previous)
    assert result.exit_code == 130
    assert "best.csv has the best feasible layout so far" in result.stderr
    require_feasible("best.csv")
    assert total_by_hedjax_matrix("best.csv") < 0.6 * before_and_after(result)[0]


def test_a_layout_file_over_a_band_and_two_grounds():
    Path("site.csv").write_text(SITE)
    Path("fence.csv").write_text("x,y\n-12,-2\n14,-2\n14,11\n-12,11\n")
    result = succeed(
        "optimize site.csv --frequency 5MHz,7MHz --ground wet --ground very-dry --pin hut "
        "--aperture-polygon fence.csv --max-move 3 --min-spacing 10 --vary position,angle "
        "--starts 4 --rounds 2 --out best.csv"
    )
    assert "elements 'hut' and 'north' are 9.05538514 m apart" in result.stderr
    start, best = (hedjax.read_layout(name) for name in ("site.csv", "best.csv"))
    assert best.names == start.names
    found = centres(best.dipoles)
    assert (*found[0], best.dipoles.angle[0]) == (0, 0, np.pi / 2)
    assert np.linalg.norm(found - centres(start.dipoles), axis=1).max() <= 3
    assert ((found >= (-12, -2)) & (found <= (14, 11))).all()
    assert least_spacing(best.dipoles) >= 10
    totals = [
        total_by_hedjax_matrix("best.csv", f"--frequency 5MHz,7MHz --ground {name}")
        for name in ("wet", "very-dry")
    ]
    before, after = before_and_after(result)
    assert after == pytest.approx(np.mean(totals), rel=1e-5)
    assert after < before / 2


@pytest.mark.slow
def test_buried_crossed_pairs_stay_crossed_in_the_layout_that_is_written():
    rows = [f"{n}{axis},{8 * n},{n},{angle}" for n in range(3) for axis, angle in ("x0", ("y", 90))]
    Path("dual.csv").write_text("\n".join(["name,x,y,angle", *rows]))
    ground = "--frequency 6MHz --layer 10m:regolith --permittivity 7 --conductivity 4e-5"
    result = succeed(
        f"optimize dual.csv {ground} --depth 1 --aperture-radius 30 --min-spacing 8 --pin 0y "
        "--vary position,angle --starts 4 --rounds 2 --out best.csv"
    )
    assert result.stderr == ""
    assert "6, of which 2 pinned" in result.stdout
    assert "3 crossed pairs each on one centre" in result.stdout
    assert "10 m of lunar regolith" in result.stdout
    found = hedjax.read_layout("best.csv").dipoles
    np.testing.assert_array_equal(centres(found)[::2], centres(found)[1::2])
    np.testing.assert_allclose(np.exp(1j * (found.angle[1::2] - found.angle[::2])), 1j, rtol=1e-14)
    np.testing.assert_array_equal(found.height, -1)
    before, after = before_and_after(result)
    assert total_by_hedjax_matrix("best.csv", ground) == pytest.approx([after], rel=1e-5)
    assert after < before / 2


def test_a_tilt_is_found_that_uncouples_two_dipoles():
    """In free space, the field of one is along y at the other, which must stand upright."""
    Path("two.csv").write_text("name,x,y\na,0,0\nb,10,0\n")
    succeed(
        "optimize two.csv --frequency 6MHz --ground free-space --vary tilt --tilt-range 0 120 "
        "--pin a --starts 2 --rounds 1 --out best.csv"
    )
    found = hedjax.read_layout("best.csv").dipoles
    np.testing.assert_allclose(found.tilt, [0, np.pi / 2], atol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--count 500 --aperture-radius 50 --min-spacing 10", "500 elements do not fit"),
        ("--count 9999999 --aperture-radius 50", "of memory"),
        ("--aperture-radius 50", "either a layout file to start from or --count"),
        ("site.csv --count 4 --aperture-radius 50", "not both"),
        ("site.csv", "give --aperture-radius"),
        ("--count 4 --max-move 3", "--count needs an aperture"),
        ("--count 4 --aperture-radius 50 --aperture-size 9 9", "the aperture is given twice"),
        ("--count 4 --aperture-radius 50 --units ft", "--units is for a layout file"),
        ("site.csv --max-move 3 --aperture-centre 1 -1", "--aperture-centre needs"),
        ("site.csv --aperture-radius 11 --pin east", "pinned element 'east' lies 1 m outside"),
        ("site.csv --max-move 3 --wire-gap 1", "--wire-gap is for wires"),
        ("site.csv --vary length --length-range 5 9", "--length-range is for wires"),
        ("site.csv --max-move 3 --length 9 --radius 1cm --height 5mm", "'hut' has height 0.005"),
        ("site.csv --vary length --length-range 0.1 9 --length 5 --radius 1cm", "too thick"),
        ("site.csv --vary angle --min-spacing 9.0553851382", "of 9.05538514 m by 6e-11 m"),
        ("--count 4 --aperture-radius 260km", "give a smaller aperture"),
        ("--count 9 --aperture-size 10 ft 10 ft --min-spacing 3", "9 elements do not fit"),
        (
            "site.csv --units ft --aperture-polygon site.csv",
            "edges from (0, 0) and from (3.6576, 0)",
        ),
        ("site.csv --max-move 3 --pin shed", "no element has that name"),
        ("site.csv --max-move 3 --vary colour", "--vary has 'colour'"),
        ("site.csv --max-move 3 --tilt-range 0 20", "tilt is fixed; add it to --vary"),
        ("site.csv --vary height", "give --height-range"),
        ("site.csv --max-move 3 --height-range 0 2", "add it to --vary"),
        ("site.csv --vary length --length-range 1 2 --length 1 --radius 1mm", "not depend on"),
        ("site.csv --max-move 3 --theta 30", "--theta has no effect on --objective total"),
        ("site.csv --max-move 3 --objective gain --theta 0,100", "below the horizon"),
        ("site.csv --max-move 3 --objective reflection", "needs wires"),
        ("site.csv --max-move 3 --ground wet", "the ground is given twice"),
        (
            "site.csv --max-move 3 --permittivity 4 --permittivity 5 --conductivity 0",
            "--permittivity is given 3 times and --conductivity 2 times",
        ),
        ("site.csv --max-move 3 --out site.csv", "also another file of this run"),
        ("site.csv --max-move 3 --out best.npz", "end it in .csv"),
        ("site.csv --max-move 3 --plot best.txt", "end it in .png"),
    ],
)
def test_a_bad_request_gets_one_message_and_changes_no_file(options, message):
    Path("site.csv").write_text(SITE)
    Path("best.csv").write_text("an earlier result")
    assert message in refuse(f"optimize {PAPER} --out best.csv {options}")
