"""Time E and H at 40,000 points over soil, beside nec2c's NE and NH, with the error of each.

    python experiments/benchmark_fields.py

Times are CPU seconds of all threads. Each includes the solve. hedjax's is after compilation, and
nec2c's includes its printing. An error is the worst of 100 points, for 1 A at the feed, against
hedjax at `refine=4` with each point integrated alone.
"""

import os
import re
import subprocess
import tempfile
import time
from pathlib import Path

import jax
import numpy as np

import hedjax
from hedjax.io.nec.deck import parse_nec

_SOIL = "GE 0\nGN 2 0 0 0 13 0.005\nFR 0 1 0 0 7.1 0\n"
_DIPOLE = f"GW 1 21 -10 0 10 10 0 10 1e-3\n{_SOIL}EX 0 1 11 0 1 0\n"
_RADIALS = "GW 1 11 0 0 2.5 10 0 2.5 1e-3\nGR 0 4\nGW 2 11 0 0 2.5 0 0 12.8 1e-3\n"
_YAGI = "".join(
    f"GW {tag} 21 {x} {-arm} 20 {x} {arm} 20 0.01\n"
    for tag, (x, arm) in enumerate([(0, 10.1), (-6, 10.6), (6, 9.6)], 1)
)
_PLAN = "0 200 200 1 -19.9 -19.9 1.8 0.2 0.2 0"
CASES = {
    "Dipole 10 m up, plan at 1.8 m": (_DIPOLE, _PLAN),
    "The same, section 1 m beside it": (_DIPOLE, "0 200 1 200 -19.9 1 0.1 0.2 0 0.1"),
    "Yagi 20 m up, plan": (f"{_YAGI}{_SOIL}EX 0 1 11 0 1 0\n", _PLAN),
    "Vertical on raised radials, plan": (f"{_RADIALS}{_SOIL}EX 0 2 1 0 1 0\n", _PLAN),
}
_ROW = re.compile(r"^(?: +-?\d+\.\d+){3}((?: +\d\.\d{4}E[-+]\d\d +-?\d+\.\d\d){3})$", re.MULTILINE)


def nec2c_fields(deck):
    """Return the rows of a deck's NE and NH cards for 1 A at its feed, and nec2c's CPU seconds."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_text(deck)
        before = os.times()
        subprocess.run(["nec2c", "-i", "in", "-o", "out"], cwd=folder, check=True)
        seconds = sum(os.times()[2:4]) - sum(before[2:4])
        text = Path(folder, "out").read_text()
    feed = text.partition("ANTENNA INPUT PARAMETERS")[2].splitlines()[3].split()
    size, degrees = np.array([row.split() for row in _ROW.findall(text)], float).reshape(-1, 3, 2).T
    return (size * np.exp(1j * np.radians(degrees))).T / complex(*map(float, feed[4:6])), seconds


def compare(name, model, grid):
    text = f"CE\n{model}NE {grid}\nNH {grid}\nEN\n"
    deck = parse_nec(text.encode())
    points, where = (
        deck._account.fields[0].grid().points().swapaxes(0, 2).reshape(-1, 3),
        (deck.frequency[0], deck.ground),
    )
    times = []
    for _ in range(4):
        start = time.process_time()
        ours = np.array(hedjax.solve(deck.antenna, *where).near_field(1, points))
        times.append(time.process_time() - start)
    theirs, seconds = nec2c_fields(text)
    some = np.random.default_rng(0).choice(len(points), 100, replace=False)
    fine = hedjax.solve(deck.antenna, *where, refine=4)
    exact = np.stack([fine.near_field(1, point) for point in points[some]], axis=1)
    errors = [
        (np.linalg.norm(each[:, some] - exact, axis=-1) / np.linalg.norm(exact, axis=-1)).max(
            axis=1
        )
        for each in (ours, theirs.reshape(ours.shape))
    ]
    print(
        f"{name:34}{min(times):8.2f}{errors[0][0]:9.0e}{errors[0][1]:9.0e}"
        f"{seconds:8.2f}{errors[1][0]:9.0e}{errors[1][1]:9.0e}{min(times) / seconds:8.2f}",
        flush=True,
    )


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    errors = f"{'E error':>9}{'H error':>9}"
    print(f"{'':34}{'hedjax':>8}{errors}{'nec2c':>8}{errors}{'Ratio':>8}")
    for name, case in CASES.items():
        compare(name, *case)
