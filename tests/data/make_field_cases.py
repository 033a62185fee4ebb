"""Write field_cases.jsonl, in the form of fields.jsonl: python -m tests.data.make_field_cases

E comes from the oracle's five couplings, and H from the curl of that by central differences.
"""

import itertools
import json
import math

import numpy as np

from tests.cases import DATA
from tests.oracle import LayeredCase, five_couplings

LIGHT, EPSILON = 299_792_458, 8.8541878188e-12
STEP = 1e-4  # of the distance, or of a radian of the wave if that is less


def ground(frequency, permittivity, conductivity, thickness=(), permeability=None, upper=1.0):
    return {
        "frequency": frequency,
        "permittivity": permittivity,
        "conductivity": conductivity,
        "thickness": list(thickness),
        "permeability": permeability or [1] * len(permittivity),
        "upper_permittivity": upper,
    }


def electric(case, point):
    media = (
        tuple(case[key]) for key in ("permittivity", "conductivity", "permeability", "thickness")
    )
    r, upper = math.hypot(*point[:2]), case["upper_permittivity"]
    pair = LayeredCase(case["frequency"], r, case["source"][2], point[2], *media, upper)
    side, collinear, vertical, up_along, along_up = five_couplings(pair)
    along = np.array([*point[:2], 0]) / r if r else np.array([1.0, 0, 0])
    up, angle, tilt = np.array([0, 0, 1]), case["angle"], case["tilt"]
    across = np.cross(up, along)
    p = np.array([np.cos(tilt) * np.cos(angle), np.cos(tilt) * np.sin(angle), np.sin(tilt)])
    z = side * (p @ across) * across + (collinear * (p @ along) + up_along * p[2]) * along
    z = z + (vertical * p[2] + along_up * (p @ along)) * up
    omega = 2 * math.pi * case["frequency"]
    return -z * omega**2 * math.sqrt(upper) / (6 * math.pi * EPSILON * LIGHT**3)


def with_fields(case):
    point, omega = np.array(case["point"], float), 2 * math.pi * case["frequency"]
    medium = int(np.sum(point[2] < -np.cumsum([0, *case["thickness"]])))
    eps = case["upper_permittivity"]
    if medium:
        eps = case["permittivity"][medium - 1] - 1j * case["conductivity"][medium - 1] / (
            omega * EPSILON
        )
    mu = [1, *case["permeability"]][medium]
    distance, radian = math.dist(point, case["source"]), LIGHT / omega / abs(eps * mu) ** 0.5
    step = 2.0 ** math.floor(math.log2(STEP * min(distance, radian)))  # added without rounding

    def differences(step):
        changes = [electric(case, point + x) - electric(case, point - x) for x in step * np.eye(3)]
        return np.array(changes) / (2 * step)

    slopes = differences(step)
    if distance < radian:  # where the curl is far smaller than the slopes, take a higher order
        slopes = (4 * differences(8 * step) - differences(16 * step)) / 3
    curl = (slopes - slopes.T)[[1, 2, 0], [2, 0, 1]]
    fields = {"E": electric(case, point), "H": 1j * curl * EPSILON * LIGHT**2 / (omega * mu)}
    return case | {key: [[x.real, x.imag] for x in field] for key, field in fields.items()}


def cases():
    rng = np.random.default_rng(25)

    def case(kind, setting, height, point, **fixed):
        axis = {"angle": round(rng.uniform(0, 6.28), 2), "tilt": round(rng.uniform(-1.4, 1.4), 2)}
        return {"kind": kind, **setting, "source": [0, 0, height], **axis | fixed, "point": point}

    def aside(low, high):
        place = np.exp(rng.uniform(math.log(low), math.log(high)) + 1j * rng.uniform(0, 6.28))
        return [round(place.real, 2), round(place.imag, 2)]

    half_spaces = {
        "sea water": ground(2e6, [70], [5]),
        "fresh water": ground(28e6, [80], [3e-3]),
        "magnetic, under a denser medium": ground(10e6, [6], [1e-3], (), [2.5], upper=2.0),
    }
    for kind, setting in half_spaces.items():
        for source, point in itertools.product((1.3, -0.21), (0.7, -0.34)):
            yield case(kind, setting, source, [*aside(0.5, 100), point])
    stack = ground(14e6, [4, 20, 7], [1e-4, 1e-2, 1e-3], [0.8, 1.5], [1.5, 1, 2])
    for source, point in itertools.product((1.1, -0.2, -1.9, -2.7), (0.4, -0.7, -1.0, -3.1)):
        yield case("magnetic layers", stack, source, [*aside(0.3, 40), point])
    slab = ground(50e6, [5, 1], [1e-5, math.inf], [1.2])
    for source, point in itertools.product((0.6, -0.9), (0.3, -1.1)):
        yield case("slab on metal", slab, source, [*aside(1, 300), point])
    soil = ground(7.1e6, [13], [5e-3])
    yield case("straight above", soil, 2.0, [0, 0, 5.0])
    yield case("straight above", soil, 2.0, [0, 0, -1.0])
    far = [(137e3, 15, 3e-3), (1e6, 70, 5), (3.6e6, 13, 5e-3), (30e6, 3, 1e-5), (290e6, 30, 1e-2)]
    for (frequency, eps, sigma), tilt in itertools.product(far, (0.0, math.pi / 2)):
        setting = ground(frequency, [eps], [sigma])
        yield case("100 km", setting, 3.0, [1e5, 0, 1.5], tilt=tilt)
    yield case("100 km", ground(1e6, [15], [3e-3]), 3.0, [1e5, 0, -2.0])
    yield case("100 km", ground(1e6, [4, 25], [1e-4, 0.03], [1.5]), 3.0, [1e5, 0, 1.5])


if __name__ == "__main__":
    lines = (json.dumps(with_fields(case)) + "\n" for case in cases())
    (DATA / "field_cases.jsonl").write_text("".join(lines))
