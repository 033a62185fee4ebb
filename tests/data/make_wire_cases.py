"""Write wire_cases.json with momwire: `python -m tests.data.make_wire_cases`.

Each wire has 401 segments and a feed as wide as one of them, which hedjax can be given too.
"""

import json
import math
from importlib.metadata import version
from pathlib import Path

import hedjax
from experiments.benchmark_wires import momwire_matrix

SEGMENTS = 401
ALONG_Y = math.pi / 2

# Frequency, (permittivity, conductivity), the second wire's (x, y, angle), heights, lengths.
# The first wire lies along y at the origin.
CASES = {
    "sea water": (7e6, (70, 5), (9, 4, 1.0), (1, 2), (20, 21)),
    "fresh water": (7e6, (80, 3e-3), (6, 3, ALONG_Y), (0.5, 0.5), (20, 18)),
    "wet, 2 cm up": (3.5e6, (30, 1e-2), (5, 3, ALONG_Y), (0.02, 0.02), (28, 28)),
    "very dry, a tenth of a wave": (3e6, (3, 1e-4), (6, 2, 1.2), (1, 1), (10, 10)),
    "ice, a quarter wave": (10e6, (3, 1e-5), (0, 9, ALONG_Y), (0.3, 0.3), (7.5, 7.5)),
    "a full wave": (14e6, (15, 1e-3), (5, 0, ALONG_Y), (3, 3), (20.5, 10.3)),
    "three half waves": (21e6, (13, 5e-3), (6, 2, 1.3), (2, 1), (21, 21)),
    "five half waves": (28e6, (10, 1e-2), (4, 0, ALONG_Y), (1, 1), (26.5, 16)),
    "crossed at the feeds": (6e6, (10, 1e-2), (0, 0, 0.5), (1, 1.1), (24, 24)),
    "crossed off centre": (6e6, (10, 1e-2), (3, 5, 0.0), (1, 1.5), (24, 22)),
    "close and staggered": (6e6, (10, 1e-2), (0.4, 4, ALONG_Y), (1, 1), (24, 20)),
    "resistive wire": (6e6, (10, 1e-2), (8, 0, ALONG_Y), (1, 1), (24, 24)),
}
METALS = {"resistive wire": 1e5}  # S/m; low, so that the loss is a large part of the resistance


def solved(name):
    frequency, ground, (x, y, angle), height, length = CASES[name]
    fields = {"x": (0, x), "y": (0, y), "angle": (ALONG_Y, angle), "height": height}
    fields |= {"length": length, "radius": 1e-3}
    metal = METALS.get(name)
    options = {"feed_model": "segment", "wire_conductivity": metal}
    z = momwire_matrix(hedjax.Dipoles(**fields), frequency, *ground, SEGMENTS, **options)
    return {
        "name": name,
        "frequency": frequency,
        "ground": ground,
        "wires": fields,
        "wire_conductivity": metal,
        "re": z.real.round(5).tolist(),
        "im": z.imag.round(5).tolist(),
    }


if __name__ == "__main__":
    cases = ",\n".join(json.dumps(solved(name)) for name in CASES)
    head = f'"momwire": "{version("momwire")}", "segments": {SEGMENTS}'
    Path(__file__).with_name("wire_cases.json").write_text(f'{{{head}, "cases": [\n{cases}\n]}}\n')
