"""Write cases.csv from the oracle. From the top folder: python -m tests.data.make_cases

Each kind of case has its own seed, and rows that are already in the file are not computed again.
Lengths are drawn in wavelengths of the upper medium, and `loss` is σ/ωε0.
"""

import csv
import itertools
import math
import zlib
from pathlib import Path

import numpy as np

from tests.oracle import Case, radial_couplings

PATH = Path(__file__).with_name("cases.csv")
LIGHT, EPSILON_0 = 299_792_458.0, 8.8541878188e-12

# (permittivity, conductivity in S/m) at 6 MHz, from the least loss to the most.
MAP_GROUNDS = (
    *((1.01, 0), (16, 0), (81, 0), (3, 1.7e-6), (3, 1e-5), (3, 1e-4), (15, 1e-3)),
    *((80, 3e-3), (10, 1e-2), (30, 1e-2), (70, 5), (1, 300)),
)


def case(permittivity, loss, distance, heights=(0, 0), permeability=1, upper=(1, 1), frequency=6e6):
    wavelength = LIGHT / frequency / math.sqrt(math.prod(upper))
    conductivity = loss * 2 * math.pi * frequency * EPSILON_0
    lengths = [wavelength * length for length in (distance, *heights)]
    values = (frequency, permittivity, conductivity, *lengths, permeability, *upper)
    # Relative to 1, so that a contrast of 1e-12 survives the rounding.
    near_one = [1 + float(f"{value - 1:.3g}") if abs(value - 1) < 1e-3 else 0 for value in values]
    return Case(*(n or float(f"{v:.6g}") for n, v in zip(near_one, values, strict=True)))


class Draw:
    """Random cases over the range that coupling.csv samples. Any argument of `case` overrides."""

    def __init__(self, seed):
        self.random = np.random.default_rng(zlib.crc32(seed.encode()))

    def log(self, low, high):
        return math.exp(self.random.uniform(math.log(low), math.log(high)))

    def either(self, *options):
        return options[self.random.integers(len(options))]

    def heights(self, low=1e-4, high=5):
        first, second = self.log(low, high), self.log(low, high)
        return self.either((first, second), (first, second), (first, first), (0, second))

    def any_heights(self, low=1e-4, high=5):
        return self.either((0, 0), self.heights(low, high))

    def low_loss(self):
        return self.either(0, self.log(1e-6, 1))

    def any_loss(self):
        return self.either(self.low_loss(), self.log(1e-4, 1e6), self.log(1e-4, 1e6))

    def __call__(self, **given):
        drawn = {
            "frequency": self.log(1e3, 1e9),
            "permittivity": self.log(1, 100),
            "loss": self.any_loss(),
            "distance": self.log(1e-4, 600),
            "heights": self.any_heights(),
        }
        return case(**drawn | given)


def _matched(d):
    """Equal wavenumbers, so that the branch points meet, or equal impedances."""
    permittivity = d.either(0.25, 0.5, 2, 4)
    permeability = d.either(permittivity, 1 / permittivity)
    return d(permittivity=permittivity, permeability=permeability, loss=d.low_loss())


def _self_term(d):
    height = d.either(0, d.log(1e-4, 5))
    return d(
        distance=d.log(1e-8, min(1e-2, height / 2 if height else 1)),
        heights=(height, height),
        loss=d.either(0, d.log(1e-12, 1e-4), d.log(1e-4, 1e6)),
        permeability=d.either(1, 1, 1, d.log(0.5, 5)),
    )


def _slant(d):
    """Any ratio of distance to height at a long slant range."""
    slant, ratio = d.log(3, 200), d.log(1e-3, 1e5)
    rise, share = slant / math.hypot(1, ratio), d.either(0.5, d.random.uniform())
    heights = (min(rise * share, 99), min(rise * (1 - share), 99))
    return d(permittivity=d.log(30, 100), loss=d.low_loss(), distance=rise * ratio, heights=heights)


def _wild(d):
    """Anything in the supported range, with heights often comparable to the distance."""
    permittivity = d.either(d.log(0.01, 1), d.log(0.01, 1e4))
    distance = d.either(d.log(1e-14, 9999), d.log(0.1, 30), d.log(1, 9999))
    comparable = d.heights(min(distance / 30, 10), min(3 * distance, 99))
    return d(
        permittivity=permittivity,
        permeability=d.either(1, 1, d.log(0.01, 100)),
        loss=d.either(0, permittivity * d.log(1e-6, 30), d.log(1e-3, 1e12)),
        distance=distance,
        heights=d.either(d.any_heights(1e-8, 99), comparable),
    )


# kind: (count, the maker of one case)
RANDOM_KINDS = {
    "surface": (250, lambda d: d(heights=(0, 0))),
    "raised": (300, lambda d: d(heights=d.heights())),
    "magnetic": (150, lambda d: d(permeability=d.log(1, 5))),
    "magnetic low loss far": (
        100,
        lambda d: d(
            permittivity=d.log(10, 100),
            permeability=d.log(1, 5),
            loss=d.low_loss(),
            distance=d.log(10, 600),
        ),
    ),
    "permeability below 1": (60, lambda d: d(permeability=d.log(0.1, 1))),
    "matched media": (40, _matched),
    "conductor": (100, lambda d: d(loss=d.log(1e4, 1e10), heights=d.any_heights(1e-8, 1e-2))),
    "faint interface": (
        100,
        lambda d: d(
            permittivity=1 + d.either(1, 1, -1) * d.log(1e-12, 0.1),
            loss=d.either(0, d.log(1e-12, 0.1)),
        ),
    ),
    "denser upper medium": (
        120,
        lambda d: d(
            permittivity=d.log(1, 4),
            loss=d.either(d.low_loss(), d.any_loss()),
            upper=(d.log(3, 81), d.either(1, 1, 1, d.log(1, 3))),
        ),
    ),
    "far": (
        120,
        lambda d: d(
            distance=d.log(600, 9999),
            heights=d.any_heights(1e-4, 100),
            permeability=d.either(1, 1, 1, d.log(1, 5)),
        ),
    ),
    "high": (60, lambda d: d(distance=d.log(1e-2, 3000), heights=d.heights(5, 100))),
    "near": (50, lambda d: d(distance=d.log(1e-9, 1e-4), heights=d.any_heights(1e-9, 1e-3))),
    "self": (120, _self_term),
    "lossless grazing": (
        50,
        lambda d: d(
            permittivity=16, loss=0, distance=d.log(5, 7), heights=d.any_heights(1e-4, 0.3)
        ),
    ),
    "low loss slant": (120, _slant),
    "straight above": (
        50,
        lambda d: d(
            distance=d.either(0, 0, d.log(1e-12, 1e-4)),
            heights=(d.either(0, d.log(1e-4, 5)), d.log(1e-4, 5)),
        ),
    ),
    "same media": (
        30,
        lambda d: d(
            permittivity=(eps := d.either(1, 4, 81)),
            permeability=(mu := d.either(1, 1, 2)),
            upper=(eps, mu),
            loss=0,
        ),
    ),
    "lunar": (
        30,
        lambda d: case(3, 0.0051, d.log(10e3, 20e3) * 40e6 / LIGHT, frequency=40e6),
    ),
    "wild": (400, _wild),
}

# Just inside the limits, in wavelengths: (distance, height, height).
_NEAREST, _HIGHEST = 1.01e-15, 99.99
CORNERS = (
    *((_NEAREST, 0, 0), (_NEAREST, _NEAREST, _NEAREST), (_NEAREST, _HIGHEST, _HIGHEST)),
    *((0, 0, _NEAREST), (0, 0, _HIGHEST), (1, 0, 0), (299.9, 0, 0), (299.9, _HIGHEST, _HIGHEST)),
    *((9999, 0, 0), (9999, 0, _NEAREST), (9999, 0, _HIGHEST), (9999, _HIGHEST, _HIGHEST)),
)


def all_cases():
    for kind, (count, make) in RANDOM_KINDS.items():
        draw = Draw(kind)
        yield from ((kind, make(draw)) for _ in range(count))
    yield "lunar", Case(40e6, 3, 1.13491e-5, 17e3)

    media = ((0.01, 0), (1, 0), (1e4, 0), (0.01, 0.99e18))
    for ground, permeability, place in itertools.product(media, (0.01, 1, 100), CORNERS):
        yield "corner", case(*ground, place[0], place[1:], permeability)

    wavelength = LIGHT / 6e6
    steps = (-1e-2, -1e-4, -1e-8, 0, 1e-8, 1e-4, 1e-2)
    for ground, height, step in itertools.product(((10, 1e-2), (16, 0)), (0, 0.5, 10), steps):
        yield "across a wavelength", Case(6e6, *ground, wavelength * (1 + step), height, height)

    # Tables need many distances on one ground.
    for ground, height in itertools.product(MAP_GROUNDS, (0, 1)):
        for distance in np.geomspace(5e-3, 4.99e5, 25):
            yield "map", Case(6e6, *ground, float(f"{distance:.6g}"), height, height)
    draw = Draw("uneven")
    for ground, lowest in itertools.product(((10, 1e-2), (16, 0), (70, 5)), (0, 0.5)):
        for _ in range(15):
            heights = np.round(draw.random.uniform(0, 1, 2) ** 3 * (5 - lowest) + lowest, 4)
            yield "uneven", Case(6e6, *ground, round(draw.log(0.5, 500), 3), *heights)


def main():
    known = {}
    if PATH.exists():
        with PATH.open(newline="") as file:
            known = {tuple(row[:-4]): row[-4:] for row in csv.reader(file)}
    rows = [["kind", *Case._fields, "side_re", "side_im", "collinear_re", "collinear_im"]]
    for kind, one in all_cases():
        key = (kind, *(repr(float(value)).removesuffix(".0") for value in one))
        if key not in known:
            pair = radial_couplings(one, resistance=kind == "self")
            known[key] = [f"{part:.15g}" for z in pair for part in (z.real, z.imag)]
        rows.append([*key, *known[key]])
    with PATH.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main()
