"""Whole-process times of the commands, over the time that Python takes to import JAX.

"Empty" is the first run ever. "Warm" is the second, on another wire, deck, layout, frequency and
ground than the first. The cache is in a temporary folder.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LAYOUTS = {
    "one.csv": "x,y\n0,0\n",
    "three.csv": "x,y\n0,0\n30,5\n-12,40\n",
    "four.csv": "x,y\n0,0\n21,-8\n3,35\n60,60\n",
}
EXAMPLES = Path(__file__).parents[1] / "examples"
FIRST, SECOND = "--frequency 6MHz --ground wet", "--frequency 7.1MHz --ground average"
WIRE, OTHER_WIRE = "--length 24 --radius 1mm --height 5", "--length 20 --radius 2mm --height 8"
JOBS = {
    "solve of one dipole": (f"solve {WIRE}", f"solve {OTHER_WIRE}"),
    "solve of a deck": ("solve yagi.nec", "solve inverted_v.nec"),
    "pattern of one wire": (f"pattern one.csv {WIRE}", f"pattern one.csv {OTHER_WIRE}"),
    "matrix of wires": (f"matrix three.csv {WIRE}", f"matrix four.csv {OTHER_WIRE}"),
    "matrix of Hertzian dipoles": ("matrix three.csv --out z.npz", "matrix four.csv --out z.npz"),
}


def seconds(arguments, folder, cache="off"):
    """Wall and CPU time. Python keeps its bytecode, as it does for an installed package."""
    dropped = ("JAX_COMPILATION_CACHE_DIR", "PYTHONDONTWRITEBYTECODE")
    env = {name: value for name, value in os.environ.items() if name not in dropped}
    env |= {"HEDJAX_CACHE": cache, "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    start, before = time.perf_counter(), os.times()
    subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=env, check=True, stdout=subprocess.DEVNULL
    )
    return time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])


def measure(job, folder):
    """The import, the first run and the second, side by side."""
    with tempfile.TemporaryDirectory() as cache:
        first, second = (
            seconds(f"-m hedjax {line} {setting}".split(), folder, cache)
            for line, setting in zip(job, (FIRST, SECOND), strict=True)
        )
    imports = [seconds(["-c", "import jax"], folder) for _ in range(3)]
    return sorted(imports)[1], first, second


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=1, help="default: 1")
    parser.add_argument("--only", default="", help="the jobs with this in their name")
    arguments = parser.parse_args()
    print("Wall time, and its ratio to the import of JAX, with that of CPU time in brackets.")
    print(f"{'':28}{'import jax':>10}{'empty cache':>24}{'warm cache':>24}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, text in LAYOUTS.items():
            (folder / file).write_text(text)
        for deck in EXAMPLES.glob("*.nec"):
            shutil.copy(deck, folder)
        seconds(["-c", "import hedjax.cli.shared.cache, scipy.linalg"], folder)
        seconds(["-m", "hedjax", "--help"], folder)  # which imports every command
        for title, job in JOBS.items():
            if arguments.only not in title:
                continue
            runs = [measure(job, folder) for _ in range(arguments.repeats)]
            (wall, cpu), *times = (
                [statistics.median(clock) for clock in zip(*kind, strict=True)]
                for kind in zip(*runs, strict=True)
            )
            cells = (f"{w:.1f} s, {w / wall:.1f} × ({c / cpu:.1f})" for w, c in times)
            print(f"{title:28}{wall:8.2f} s", *(f"{cell:>23}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
