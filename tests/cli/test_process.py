"""Ctrl-C and `kill` at the moments where Python would mishandle them."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cli.running import PAPER

WHILE_JAX_LOADS = """
class Finder:
    def find_spec(self, name, *_):
        if name == "jax":
            signal.raise_signal(signal.SIGINT)
sys.meta_path.insert(0, Finder())
"""
IN_PLACE_OF_THE_WORK = """
class Finaliser:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def lost(*_, **__):
    Finaliser()
    for _ in range(600):
        time.sleep(0.1)

def killed_twice(*_, **__):
    try:
        signal.raise_signal(signal.SIGTERM)
    finally:
        signal.raise_signal(signal.SIGINT)
        print("tidied")

from hedjax.cli.matrix import command as matrix
matrix.fill_matrix = {}
"""


@pytest.mark.parametrize(
    ("setup", "output"),
    [
        (WHILE_JAX_LOADS, ""),
        (IN_PLACE_OF_THE_WORK.format("lost"), ""),
        (IN_PLACE_OF_THE_WORK.format("killed_twice"), "tidied\n"),
    ],
    ids=["while JAX loads", "in a finaliser", "twice"],
)
def test_a_signal_stops_the_run_and_damages_nothing(empty_folder, setup, output):
    Path("pair.csv").write_text("0,0\n10,0\n")
    Path("z.npz").write_text("an earlier result")
    script = f"""
import signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)
{setup}
import hedjax.__main__
"""
    command = [sys.executable, "-c", script, *f"matrix pair.csv {PAPER} --out z.npz".split()]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (result.returncode, result.stdout) == (130, output)
    assert result.stderr.endswith("Error: interrupted\n")
    assert "Traceback" not in result.stderr
    assert sorted(os.listdir()) == ["pair.csv", "z.npz"]
    assert Path("z.npz").read_text() == "an earlier result"
