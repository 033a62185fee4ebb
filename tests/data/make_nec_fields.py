"""Write nec_fields.json with nec2c: `python -m tests.data.make_nec_fields`.

The fields are for 1 A at the feed. Over Sommerfeld's ground nec2c's NH leaves out the integrals, so
there H is the curl of its NE, by differences.
"""

import json
import math
from pathlib import Path

import numpy as np

from experiments.benchmark_fields import nec2c_fields

_DIPOLE = "GW 1 81 0 -5 4 0 5 4 1e-3\nGE 0\n{}FR 0 1 0 0 14.1 0\nEX 0 1 41 0 1 0\n"
_SOIL = "GN 2 0 0 0 13 0.005\n"
DECKS = {
    "dipole in free space": _DIPOLE.format(""),
    "dipole over soil": _DIPOLE.format(_SOIL),
    "monopole on metal": "GW 1 61 0 0 0 0 0 5 1e-3\nGE 1\nGN 1\n"
    "FR 0 1 0 0 14.1 0\nEX 0 1 1 0 1 0\n",
    "loaded L over soil": "GW 1 61 0 0 1 0 0 6 1e-3\nGW 2 61 0 0 6 0 5 6 1e-3\nGE 0\n"
    f"{_SOIL}LD 4 2 20 20 10 50\nFR 0 1 0 0 14.1 0\nEX 0 1 50 0 1 0\n",
}
POINTS = np.array([(0.3, 2, 4.1), (2, 0.5, 1.8), (-4, 6, 0.6), (6, -3, 9), (1, 9, 2)])
STEP, MU = 0.1, 4e-7 * math.pi


def with_fields(name, deck):
    def at(points):
        cards = "".join(
            f"{x} 0 1 1 1 {' '.join(map(str, p))} 0 0 0\n" for x in ("NE", "NH") for p in points
        )
        return nec2c_fields(f"CE\n{deck}{cards}EN\n")[0].reshape(2, -1, 3)

    e, h = at(POINTS)
    if _SOIL in deck:
        weights = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
        step = np.where(np.arange(len(POINTS)) == 0, 0.4, 1)[:, None] * STEP  # the first is close
        slopes = np.array(
            [
                sum(
                    w * at((POINTS + n * step * axis).round(6))[0] / step
                    for n, w in weights.items()
                )
                for axis in np.eye(3)
            ]
        ).swapaxes(0, 1)
        h = 1j * (slopes - slopes.mT)[:, [1, 2, 0], [2, 0, 1]] / (2 * math.pi * 14.1e6 * MU)
    fields = {
        key: np.stack([x.real, x.imag], -1).round(8).tolist() for key, x in (("E", e), ("H", h))
    }
    return {"name": name, "deck": f"CE\n{deck}EN\n", "points": POINTS.tolist(), **fields}


if __name__ == "__main__":
    cases = [with_fields(*each) for each in DECKS.items()]
    Path(__file__).with_name("nec_fields.json").write_text(json.dumps(cases) + "\n")
