"""Write station_case.json with momwire: `python -m tests.data.make_station_case`."""

import json
from importlib.metadata import version
from pathlib import Path

import numpy as np

from experiments.benchmark_stations import irregular, momwire_matrix

SEGMENTS = (40, 40)  # on the two arms

if __name__ == "__main__":
    layout = irregular(6).replace(angle=np.arange(6.0))
    z = momwire_matrix(layout, SEGMENTS)
    case = {"momwire": version("momwire"), "segments": SEGMENTS}
    case |= {name: getattr(layout, name).tolist() for name in ("x", "y", "angle")}
    case |= {"re": z.real.round(5).tolist(), "im": z.imag.round(5).tolist()}
    Path(__file__).with_name("station_case.json").write_text(json.dumps(case) + "\n")
