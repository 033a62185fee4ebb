"""Time an irregular station of inverted Vs beside momwire, and the gradient of its coupling.

    python experiments/benchmark_stations.py [--count 256] [--repeats 3] [--keep momwire.npz]

Times are CPU seconds, and the best of the repeats. momwire runs twice, for about 80 s in all.
"""

import argparse
import importlib.util
import time
from pathlib import Path

import jax
import numpy as np

import hedjax
from hedjax import optimize

FREQUENCY, PERMITTIVITY, CONDUCTIVITY = 57e6, 13.0, 0.005
POINTS = np.array([(-1.02, 0, 0.72), (0, 0, 1.7), (1.02, 0, 0.72)])
RADIUS, GAP = 5e-4, 0.09
PITCH, LEAST_SPACING = 4.0, 3.0


def inverted_v():
    return hedjax.Antenna([hedjax.Wire(POINTS, RADIUS)], [hedjax.Port(0, 0.5, GAP)])


def irregular(count, seed=0):
    """Thrown at random into a circle, with `PITCH`² of ground for each."""
    rng, places = np.random.default_rng(seed), np.zeros(0, complex)
    while len(places) < count:
        place = PITCH * np.sqrt(count / np.pi * rng.random()) * np.exp(2j * np.pi * rng.random())
        if np.all(abs(places - place) >= LEAST_SPACING):
            places = np.append(places, place)
    return hedjax.Dipoles(places.real, places.imag)


def momwire_matrix(layout, segments=(8, 9)):
    """With so many `segments` on the two arms, and a feed of no width at the apex."""
    import momwire

    x, y, angle = np.broadcast_arrays(layout.x, layout.y, layout.angle)
    plan = (x + 1j * y)[:, None] + POINTS[:, 0] * np.exp(1j * (angle - np.pi / 2))[:, None]
    solver = momwire.BSplineSolver(
        wires=[np.stack([each.real, each.imag, POINTS[:, 2]], axis=1) for each in plan],
        n_per_edge_per_wire=[list(segments)] * len(x),
        feeds=[(index, np.linalg.norm(POINTS[1] - POINTS[0]), 1.0) for index in range(len(x))],
        wavelength=299_792_458 / FREQUENCY,
        wire_radius=RADIUS,
        ground_z=0,
        ground_eps=(PERMITTIVITY, CONDUCTIVITY),
        ground_model="sommerfeld",
    )
    return np.linalg.inv(solver.compute_y_matrix())


def measure(work, repeats):
    """The first result, the time of the first call, and the best time of the later ones."""
    results, times = [], []
    for number in range(1 + repeats):
        start = time.process_time()
        results.append(jax.block_until_ready(work(number)))
        times.append(time.process_time() - start)
    return results[0], times[0], min(times[1:])


def by_momwire(layout, keep):
    if keep is not None and keep.exists():
        with np.load(keep) as kept:
            if np.array_equal(kept["x"], layout.x):
                return kept["z"], float(kept["seconds"])
    z, _, seconds = measure(lambda _: momwire_matrix(layout), 1)
    if keep is not None:
        np.savez(keep, x=layout.x, z=z, seconds=seconds)
    return z, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=256)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--keep", type=Path, help="an .npz for momwire's result and time, to reuse")
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    ground, layout = hedjax.Ground(PERMITTIVITY, CONDUCTIVITY), irregular(args.count)
    station, mutual = inverted_v().placed(layout), ~np.eye(args.count, dtype=bool)

    def at_new_frequency(number):
        """So that nothing kept from the last call serves."""
        return hedjax.impedance_matrix(station, FREQUENCY + 1e3 * number, ground)

    z, first, fresh = measure(at_new_frequency, args.repeats)
    _, _, again = measure(lambda _: at_new_frequency(0), args.repeats)
    finer = np.asarray(hedjax.impedance_matrix(station, FREQUENCY, ground, refine=3))

    def error(z, beside=finer):
        return abs(np.asarray(z) - beside)[mutual].max() / abs(beside[mutual]).max()

    print(f"{args.count} inverted Vs. Errors are over the largest coupling, beside refine=3.")
    print(f"hedjax: {first:.1f} s first, {fresh:.2f} s at a new frequency", end=", ")
    print(f"{again:.2f} s at the same; error {error(z):.1e}")
    if importlib.util.find_spec("momwire"):
        peer, seconds = by_momwire(layout, args.keep)
        print(f"momwire, 17 segments: {seconds:.1f} s warm; error {error(peer):.1e}")
        print(f"hedjax is {seconds / fresh:.0f} and {seconds / again:.0f} times as fast", end=", ")
        print(f"and differs from it by {error(z, peer):.1e}")
    else:
        print('momwire is left out; install it with pip install ".[peers]" in the checkout')

    def total(x, y):
        return optimize.TotalCoupling(FREQUENCY, ground)(inverted_v().placed(hedjax.Dipoles(x, y)))

    warm = {}
    for name, function in (("value", total), ("with gradient", jax.value_and_grad(total, (0, 1)))):
        compiled = jax.jit(function)
        _, first, warm[name] = measure(lambda _, f=compiled: f(layout.x, layout.y), args.repeats)
        print(f"total coupling under jit, {name}: {first:.1f} s first, {warm[name]:.2f} s warm")
    print(f"the gradient takes {warm['with gradient'] / warm['value']:.1f} times the value's time")


if __name__ == "__main__":
    main()
