"""What the tests of `hedjax solve` share. A deck is written with a semicolon for each new line."""

from pathlib import Path

import numpy as np

from tests.cli.running import succeed

DIPOLE = "SY arm=5;GW 1 41 0 -arm 12 0 arm 12 0.001;GE 0;EX 0 1 21 0 1 0;FR 0 1 0 0 14.5 0"


def write(text, name="deck.nec"):
    Path(name).write_text(text.replace(";", "\n"))


def printed_and_saved(line):
    printed = succeed(f"solve {line} --out r.npz").stdout
    with np.load("r.npz") as file:
        return printed, dict(file)


def saved(line):
    return printed_and_saved(line)[1]
