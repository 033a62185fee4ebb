"""Time layered ground beside empymod and the half-space, with each one's error beside its time.

    python experiments/benchmark_layers.py [--pairs 2000000] [--repeats 7]

Three layers of regolith lie on rock, at 10 MHz. The dipoles are along y, at random bearings up to
10 wavelengths apart. Errors are against the oracle of tests/.
"""

import sys
from pathlib import Path

import empymod
import jax
import numpy as np
from benchmark import begin, side_by_side

import hedjax

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.oracle import LayeredCase, five_couplings

FREQUENCY = 1e7
WAVELENGTH = 299_792_458 / FREQUENCY
THICKNESS, PERMITTIVITY, CONDUCTIVITY = (
    (1.0, 3.0, 6.0),
    (2.5, 3.0, 4.0, 7.0),
    (2e-6, 3e-6, 8e-6, 4e-5),
)
STACK = hedjax.Ground.layered(THICKNESS, PERMITTIVITY, CONDUCTIVITY)
HALF_SPACE = hedjax.Ground(PERMITTIVITY[1], CONDUCTIVITY[1])
INTEGRATED, CHECKED = 8192, 20  # too few pairs for "auto" to make a table; pairs with an error


def by_empymod(x, y, height):
    """Its z axis points down."""
    field = empymod.dipole(
        [0, 0, -height],
        [x, y, -height],
        np.cumsum([0, *THICKNESS]),
        [2e14, *1 / np.array(CONDUCTIVITY)],
        FREQUENCY,
        ab=22,
        epermH=[1, *PERMITTIVITY],
        verb=0,
    )
    return -np.asarray(field) / float(hedjax.r00(FREQUENCY, STACK, 1.0, 1.0))


def worst_error(z, x, y, height):
    x, y, z = x[:CHECKED], y[:CHECKED], np.asarray(z[:CHECKED])
    media = PERMITTIVITY, CONDUCTIVITY, (1.0,) * 4, THICKNESS
    cases = (LayeredCase(FREQUENCY, r, height, height, *media) for r in np.hypot(x, y))
    side, collinear = np.array([five_couplings(case)[:2] for case in cases]).T
    exact = (side * x * x + collinear * y * y) / (x * x + y * y)
    return np.max(abs(z - exact) / np.maximum(abs(side), abs(collinear)))


def entries(x, y):
    """The pairs, the work, and the height if its result is checked."""

    def direct(height, tilt=None):
        a = hedjax.Dipoles(0.0, 0.0, height, tilt=tilt)
        b = a.replace(x=x[:INTEGRATED], y=y[:INTEGRATED])
        return INTEGRATED, lambda: hedjax.coupling(a, b, FREQUENCY, STACK), None if tilt else height

    def tabulated(ground, height, tilt=None):
        table = hedjax.tabulate(FREQUENCY, ground, 10 * WAVELENGTH, height, tilted=bool(tilt))
        a, places = hedjax.Dipoles(0.0, 0.0, height, tilt=tilt), jax.device_put((x, y))
        read = jax.jit(lambda table, x, y: table.coupling(a, a.replace(x=x, y=y)))
        return (
            len(x),
            lambda: read(table, *places),
            height if ground is STACK and not tilt else None,
        )

    def peer(height):
        return 2000, lambda: by_empymod(x[:2000], y[:2000], height), height

    return {
        "direct, on the surface": direct(0.0),
        "direct, 2 m deep": direct(-2.0),
        "direct, 2 m deep, tilted": direct(-2.0, 0.5),
        "empymod, on the surface": peer(0.0),
        "empymod, 2 m deep": peer(-2.0),
        "table, half-space": tabulated(HALF_SPACE, 0.0),
        "table, on the surface": tabulated(STACK, 0.0),
        "table, 2 m deep": tabulated(STACK, -2.0),
        "table, 2 m deep, tilted": tabulated(STACK, -2.0, 0.5),
    }


def main():
    repeats, x, y = begin(__doc__, WAVELENGTH)
    rows = entries(x, y)

    def error(name, z):
        return None if rows[name][2] is None else worst_error(z, x, y, rows[name][2])

    def building(ground):
        return 1, lambda: hedjax.tabulate(FREQUENCY, ground, 10 * WAVELENGTH), None

    rows |= {"building, half-space": building(HALF_SPACE), "building, layers": building(STACK)}
    ratios = [
        ("empymod, on the surface", "direct, on the surface"),
        ("empymod, 2 m deep", "direct, 2 m deep"),
        ("table, on the surface", "table, half-space"),
        ("table, 2 m deep", "table, half-space"),
    ]
    side_by_side(rows, repeats, error, ratios)


if __name__ == "__main__":
    main()
