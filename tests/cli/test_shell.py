"""What every command shares: help, options, messages and progress."""

import errno
import re
import subprocess
import sys
from pathlib import Path

import pytest

import hedjax
from hedjax.cli.matrix import command as matrix
from hedjax.cli.shared import console
from tests.cli.running import PAPER, invoke, refuse, succeed


@pytest.fixture(autouse=True)
def _layout(empty_folder):
    Path("pair.csv").write_text("0,0\n10,0\n")
    Path("z.npz").write_text("an earlier result")


def test_version_and_help():
    assert succeed("--version").stdout == f"hedjax {hedjax.__version__}\n"
    listed = re.findall(r"^  (\w+)  ", succeed("--help").stdout, re.MULTILINE)
    assert listed == [
        "solve",
        "view",
        "field",
        "matrix",
        "batch",
        "optimize",
        "pattern",
        "sensitivity",
    ]
    assert "No such command" in refuse("matrices")


def test_a_file_given_to_the_wrong_command_is_sent_to_the_right_one():
    Path("wire.nec").write_text("CE\nGW 1 5 0 0 1 0 0 2 0.001\nGE 0\nEX 0 1 3 0 1 0\nEN\n")
    assert "give it to `hedjax solve`" in refuse("matrix wire.nec")
    assert "give it to `hedjax matrix`" in refuse("solve pair.csv")


def test_reading_a_layout_loads_nothing_of_the_command_line():
    script = "import sys, hedjax; hedjax.read_layout('pair.csv'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert b"hedjax.io.layouts" in loaded.split()
    assert not set(loaded.split()) & {b"click", b"rich", b"matplotlib", b"pyarrow", b"openpyxl"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "there is no default ground; give --ground NAME"),
        ("--ground wett", "did you mean 'wet'"),
        ("--ground wet --conductivity 1", "given twice"),
        ("--permittivity 10", "--conductivity is missing"),
        ("--conductivity 1", "--permittivity is missing"),
        ("--permittivity 10 --conductivity -1", "'--conductivity': -1 is negative"),
        ("--permittivity 10+2j", "loss as a negative imaginary part"),
        ("--ground wet --permeability nan", "permeability is nan"),
        ("--ground wet --tol 1e-15", "out of reach"),
        ("--ground wet --tol 0.5", "from 1e-10 to 0.1"),
        ("--ground wet --device abacus", "give cpu or gpu"),
        ("--ground wet --device cpu:4096", "give at most cpu:"),
    ],
)
def test_a_bad_option_is_one_message(options, cause):
    assert cause in refuse(f"matrix pair.csv --frequency 6MHz --out z.npz {options}")


@pytest.mark.parametrize("name", ["sea water", "Sea-Water", "sea"])
def test_a_named_ground_is_shown_as_understood(name):
    shown = succeed(f"matrix --ground {name} pair.csv --frequency 6MHz").stdout
    assert "sea water: permittivity 70, conductivity 5 S/m" in shown


def throw(failure):
    def fail(*args, **kwargs):
        raise failure

    return fail


@pytest.mark.parametrize(
    ("fail", "message"),
    [
        (throw(KeyboardInterrupt()), "interrupted"),
        (throw(MemoryError()), "out of memory"),
        (throw(OSError(errno.ENOSPC, "No space left on device")), "No space left on device"),
        (throw(ModuleNotFoundError(name="momwire")), 'pip install "hedjax[peers]"'),
    ],
)
def test_a_failure_half_way_is_one_message_and_damages_nothing(monkeypatch, fail, message):
    monkeypatch.setattr(matrix, "fill_matrix", fail)
    assert message in refuse(f"matrix pair.csv {PAPER} --out z.npz --out z.csv --plot z.png")


def test_ctrl_c_has_the_shell_s_status(monkeypatch):
    monkeypatch.setattr(matrix, "fill_matrix", throw(KeyboardInterrupt()))
    assert invoke(f"matrix pair.csv {PAPER}").exit_code == 130


@pytest.mark.parametrize("on_terminal", [False, True])
def test_progress_goes_to_standard_error(monkeypatch, capsys, on_terminal):
    monkeypatch.setattr(console, "_SECONDS_BETWEEN_LOG_LINES", 0)
    monkeypatch.setattr(console.Console, "is_terminal", on_terminal)
    monkeypatch.setenv("TERM", "xterm")
    with console.progress("Work") as report:
        report(0.25)
    shown = capsys.readouterr()
    assert shown.out == ""
    assert re.search("Work.*25%", shown.err)
    assert ("\x1b[" in shown.err) == on_terminal
