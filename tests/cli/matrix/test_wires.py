"""`hedjax matrix` on wires, against momwire's stored values."""

import json
from pathlib import Path

import numpy as np
import pytest
import skrf

from hedjax.cli.matrix import command as matrix
from hedjax.numerics import memory
from tests.cli.running import PAPER, refuse, succeed

CASES = json.loads((Path(__file__).parents[2] / "data/wires.json").read_text())
CASE = next(case for case in CASES if case["name"] == "collinear_pair_6MHz")
WIRES = f"matrix pair.csv {PAPER} --height 1 --length 24 --radius 1mm"


@pytest.fixture(autouse=True)
def _layout(empty_folder):
    Path("pair.csv").write_text('name,x,y\nsouth,0,0\n"north\n# GHz Z",0,30\n')


def test_a_sweep_gives_ohms_touchstone_and_a_plot():
    result = succeed(
        f"{WIRES} --frequency 6.1MHz --reference 75 --out z.s2p --out z.npz --plot z.svg"
    )
    with np.load("z.npz") as file:
        z = file["z"]
        assert (file["unit"], file["length"].tolist()) == ("ohm", [24, 24])
        assert np.isnan(file["tol"])
    np.testing.assert_allclose(z[0], CASE["momwire_re"] + 1j * np.array(CASE["momwire_im"]), 0.02)
    network = skrf.Network("z.s2p")
    np.testing.assert_allclose(network.z, z, rtol=1e-9)
    assert (network.f.tolist(), network.z0[0, 0]) == ([6e6, 6.1e6], 75)
    reflection = abs((z[0, 0, 0] - 75) / (z[0, 0, 0] + 75))
    own = next(line for line in result.stdout.splitlines() if line.startswith("south")).split()
    assert own[1:3] == ["6", "MHz"]
    swr = (1 + reflection) / (1 - reflection)
    np.testing.assert_allclose(np.double(own[3:]), [z[0, 0, 0].real, z[0, 0, 0].imag, swr], 1e-3)
    assert "SWR for 75" in Path("z.svg").read_text(encoding="utf-8")


def test_the_solver_s_options_are_passed_on_and_recorded(monkeypatch):
    calls = []

    def solver(wires, frequency, ground, **settings):
        calls.append(settings)
        return frequency[:, None, None] * np.eye(2, dtype=complex)

    monkeypatch.setattr(matrix, "impedance_matrix", solver)
    monkeypatch.setattr(matrix, "_STEPS_A_CALL", 2)
    result = succeed(
        f"{WIRES} --wire-conductivity 58MS/m --gap 5cm --refine 2 --tol 1e-4 --out z.npz "
        "--frequency 4MHz,5MHz --no-check"
    )
    assert calls == [{"wire_conductivity": 5.8e7, "gap": 0.05, "refine": 2}] * 2
    with np.load("z.npz") as file:
        assert {name: file[name] for name in calls[0]} == calls[0]
        assert file["z"][:, 0, 0].tolist() == [4e6, 5e6, 6e6]
    assert "--tol was not used" in result.stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--length 40 --out z.s2p", r"'south' and 'north\n# GHz Z'"),
        ("--height 0.5mm", "'south'"),
        ("--out z.s3p", "end it in .s2p"),
        ("--out z.sNp", "end it in .s2p"),
    ],
)
def test_bad_wires_are_one_message(options, cause):
    assert cause in refuse(f"{WIRES} {options}")


def test_a_touchstone_file_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 10**9)
    Path("pair.csv").write_text("".join(f"{x},0\n" for x in range(20)))
    message = refuse(f"{WIRES} --frequency 1MHz:2MHz:50000 --out z.s20p")
    assert "20 ports at 50,001 frequencies needs about 4.0 GB" in message


def test_too_many_wires_for_memory_are_refused(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 10**9)
    Path("pair.csv").write_text("".join(f"{x},0\n" for x in range(3000)))
    assert "and 1 GB is free" in refuse(WIRES)


def test_one_wire_s_sweep_has_only_its_curves():
    Path("pair.csv").write_text("0,0\n")
    succeed(f"{WIRES} --frequency 6.1MHz --no-check --plot z.svg")
    drawn = Path("z.svg").read_text(encoding="utf-8")
    assert "SWR for 50" in drawn
    assert "No coupling" not in drawn
