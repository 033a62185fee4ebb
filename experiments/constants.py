"""Show the margin of each fitted constant that sets accuracy, and try the bound on a stack's poles.

    python experiments/constants.py [--stacks 30] [NAME ...]

Each constant is moved in turn toward less work, and the worst error over tol is printed for the
oracle's stored cases. It must be under 1 as the constants stand. To refit one, change it and run
this with its name.
"""

import argparse
import contextlib
import sys
from pathlib import Path
from unittest import mock

import jax
import numpy as np

import hedjax
from hedjax.sommerfeld.layered import poles

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests import cases, stacks
from tests.oracle import LayeredCase, five_couplings

TOLS = (1e-3, 1e-6, 1e-9)


def half_space(chosen):
    return max(
        np.nanmax(cases.error(cases.attempted(chosen, "auto", tol), chosen.z)) / tol for tol in TOLS
    )


def contour():
    known = cases.stored()
    return half_space(known[~cases.applies(known, "surface")])


def surface():
    return half_space(cases.applicable(cases.stored(), "surface"))


def layers():
    chosen = [
        case
        for case in cases.layered()
        if case.thickness and case.kind not in ("self", "far layered")
    ]
    return (
        np.nanmax([stacks.error(stacks.attempted(case, 1e-6), case.z) for case in chosen[::2]])
        / 1e-6
    )


def self_terms():
    def error(case):
        dipole = hedjax.Dipoles(0, 0, case.height_m, radius=case.distance)
        z = hedjax.coupling_matrix(dipole, case.frequency, stacks.ground(case), tol=1e-6)[0, 0]
        return abs(z.real / case.z[0].real - 1)

    return max(map(error, cases.layered("self"))) / 1e-6


def tables():
    return (
        max(cases.error(cases.tabulated(row, 1e-8), row.z).max() for row in cases.map_rows(100))
        / 1e-8
    )


# The sweep that each constant bears on, and a value that does less work.
BOLDER = {
    "DEPTH_MARGIN": (contour, 3.0),
    "CLEARANCE": (contour, 1.0),
    "_STEEPENING": (contour, 0.6),
    "_CURVATURE": (contour, 1.5),
    "_LEG_STRETCH": (contour, 1.7),
    "_BUMP_PANEL": (contour, 2.4),
    "_BUMP_GROWTH": (contour, 1.4),
    "_PRECISION_MARGIN": (contour, 0.0),
    "_CANCELLATION_SHARE": (contour, 0.4),
    "_MOST_GROWTH": (contour, 0.0),
    "_LONGEST_INTERVAL": (surface, 24.0),
    "_PANEL_RATIO": (surface, 60.0),
    "_RAY": (surface, -1j),
    "_LEAST_NODES": (surface, 1),
    "_NODES_A_DECADE": (surface, 1.8),
    "_GROUND_WAVE_MARGIN": (surface, 0.0),
    "_ROUGHNESS": (layers, 1e12),
    "_WINDOW_MARGIN": (self_terms, 3.0),
    "_FIT_SHARE": (tables, 4.0),
}


@contextlib.contextmanager
def changed(name, value):
    """Wherever the Green's function holds that name. Compiled code has the old value in it."""
    homes = [
        m
        for key, m in sys.modules.items()
        if key.startswith("hedjax.sommerfeld") and hasattr(m, name)
    ]
    assert homes, name
    with contextlib.ExitStack() as patches:
        for home in homes:
            patches.enter_context(mock.patch.object(home, name, value))
        jax.clear_caches()
        yield
    jax.clear_caches()


def shielded(random):
    """A thin dielectric and a poor conductor between two good ones, with a slow wave that lasts."""

    def spread(least, most, count=None):
        return np.exp(random.uniform(np.log(least), np.log(most), count))

    inner, ratio = spread(1e-5, 1e-3), spread(10, 1e3)  # the poor conductor, in radians
    thickness = np.array([inner, inner / ratio, inner / spread(1, ratio)])
    loss = np.array([spread(0.01, 1) / inner**2, spread(1e-4, 1e-1), spread(1e-3, 10) / inner**2])
    order, shield = random.permutation(3), spread(1e4, 1e7) / inner**2
    thickness, loss = [spread(5, 30) / np.sqrt(shield), *thickness[order]], [shield, *loss[order]]
    loss.append(random.choice([np.inf, shield]))
    height = thickness[1 + np.argmax(order == 1)] / 2 - sum(thickness[: 2 + np.argmax(order == 1)])
    frequency = cases.LIGHT / (2 * np.pi)
    conductivity = np.array(loss) * cases.LIGHT * cases.EPSILON_0
    permeability = np.where(random.random(5) < 0.2, spread(1, 10, 5), 1)
    media = map(tuple, (spread(1, 30, 5), conductivity, permeability, thickness))
    return LayeredCase(frequency, spread(20, 100) / ratio**0.5, height, height, *media)


def try_the_bound(count):
    """Few stacks have a slow wave, so these are made to."""
    random = np.random.default_rng(0)
    drawn = [shielded(random) for _ in range(count)]
    expected = [five_couplings(case) for case in drawn]
    for margin in (poles._SLOW_WAVE_MARGIN, 1.0, 0.5, 0.0):
        with changed("_SLOW_WAVE_MARGIN", margin):
            vertical = np.array([stacks.attempted(case, 1e-6)[2] for case in drawn])
        errors = abs(vertical - np.array(expected)[:, 2]) / abs(np.array(expected)).max(axis=1)
        answered, wrong = np.isfinite(errors).sum(), np.sum(errors > 1e-6)
        print(f"With a slow-wave margin of {margin:g}, {wrong} of {answered} answers are wrong")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=list(BOLDER), metavar="NAME")
    parser.add_argument("--stacks", type=int, default=30)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    standing = {sweep: sweep() for sweep in {BOLDER[name][0] for name in arguments.names}}
    print(f"{'':22}{'worst error/tol':>16}{'with the value':>16}{'it would be':>13}")
    for name in arguments.names:
        sweep, value = BOLDER[name]
        with changed(name, value):
            print(f"{name:22}{standing[sweep]:16.2g}{value:16g}{sweep():13.2g}", flush=True)
    if arguments.stacks:
        try_the_bound(arguments.stacks)
    if max(standing.values()) > 1:
        sys.exit("a constant is too bold as it stands")


if __name__ == "__main__":
    main()
