"""Write antenna_cases.json with momwire and nec2c: `python -m tests.data.make_antenna_cases`.

The peers' segments are as long as the gaps, so all three solvers have the same feed.
"""

import json
import re
import subprocess
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np

from experiments.benchmark_wires import momwire_antenna
from tests.wires.peer_cases import ANTENNAS, DECKS, SEGMENT


def by_nec2c(deck):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_text(deck)
        subprocess.run(["nec2c", "-i", "in", "-o", "out"], cwd=folder, check=True)
        row = re.search(
            r"ANTENNA INPUT PARAMETERS.*\n.*\n.*\n(.*)", Path(folder, "out").read_text()
        )
    return complex(*map(float, row[1].split()[6:8]))


if __name__ == "__main__":
    found = {name: momwire_antenna(*case, SEGMENT)[0, 0] for name, case in ANTENNAS.items()}
    found |= {name: by_nec2c(deck) for name, deck in DECKS.items()}
    cases = {name: np.round([z.real, z.imag], 3).tolist() for name, z in found.items()}
    text = json.dumps({"momwire": version("momwire"), "ohms": cases}).replace('], "', '],\n"')
    Path(__file__).with_name("antenna_cases.json").write_text(text + "\n")
