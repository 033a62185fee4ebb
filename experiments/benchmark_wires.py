"""Time `hedjax.impedance_matrix` beside momwire, and measure its peak memory.

    python experiments/benchmark_wires.py [--side 8] [--memory-side 16] [--repeats 5]
    python experiments/benchmark_wires.py --convergence

The array is a square grid of 24 m wires, 1 m above the paper's ground at 6 MHz.
"""

import argparse
import importlib.util
import resource
import sys
import time

import jax
import numpy as np

import hedjax

FREQUENCY, PERMITTIVITY, CONDUCTIVITY = 6e6, 10.0, 0.01
# The second wire's x, y and angle, then both heights and both lengths. The first lies along y.
PAIRS = {
    "side by side, 5 m apart": (5, 3, np.pi / 2, (1, 1), (24, 24)),
    "on the surface": (10, 3, 1.0, (0, 0), (24, 24)),
    "five wavelengths long": (20, 3, np.pi / 2, (2, 2), (250, 130)),
    "crossed at the feeds, 2 cm apart": (0, 0, 0.3, (1, 1.02), (24, 24)),
    "crossed off centre, 1 cm apart": (3, 5, 0.3, (1, 1.01), (24, 24)),
    "a tip 2 cm from the other wire": (12.02, 5, 0.0, (1, 1), (24, 24)),
    "parallel and staggered, 1 cm apart": (0.01, 7, np.pi / 2, (10, 10), (24, 17)),
}


def momwire_matrix(wires, frequency, permittivity, conductivity, segments, **options):
    """The ports' impedance matrix by momwire, for a one-dimensional `hedjax.Dipoles`."""
    import momwire

    x, y, height, angle, length, radius = np.broadcast_arrays(
        wires.x, wires.y, wires.height, wires.angle, wires.length, wires.radius
    )
    centres = np.stack([x, y, height], axis=-1)
    arms = np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=-1) * length[:, None] / 2
    solver = momwire.BSplineSolver(
        wires=list(np.stack([centres - arms, centres + arms], axis=1)),
        nsegs=segments,
        feeds=[(index, size / 2, 1.0) for index, size in enumerate(length)],
        wavelength=299_792_458 / frequency,
        wire_radius=list(radius),
        ground_z=0,
        ground_eps=(permittivity, conductivity),
        ground_model="sommerfeld",
        **options,
    )
    return np.linalg.inv(solver.compute_y_matrix())


def grid(side, height=1.0):
    x, y = np.meshgrid(15.0 * np.arange(side), 30.0 * np.arange(side))
    return hedjax.Dipoles(x.ravel(), y.ravel(), height=height, length=24.0, radius=1e-3)


def measure(work, repeats):
    """The result, the time of the first call, and the best time of the later ones."""
    times = []
    for _ in range(1 + repeats):
        start = time.perf_counter()
        result = np.asarray(work())
        times.append(time.perf_counter() - start)
    return result, times[0], min(times[1:])


def print_convergence(solve):
    x, y, angle, height, length = map(np.array, zip(*PAIRS.values(), strict=True))
    angle = np.stack(np.broadcast_arrays(np.pi / 2, angle), axis=-1)
    wires = hedjax.Dipoles(np.outer(x, [0, 1]), np.outer(y, [0, 1]), height, angle, length, 1e-3)
    *coarser, finest = (np.asarray(solve(wires, refine=refine)) for refine in (1, 2, 4))
    errors = np.abs(coarser / finest - 1).max(axis=(2, 3))
    print(f"{'worst entry against refine=4':36}{'refine=1':>10}{'refine=2':>10}")
    for name, (first, second) in zip(PAIRS, errors.T, strict=True):
        print(f"{name:36}{first:10.0e}{second:10.0e}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--side", type=int, default=8, help="wires on a side of the timed array")
    parser.add_argument("--memory-side", type=int, default=16, help="and of the large one")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--convergence", action="store_true", help="refine, and time nothing")
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    ground = hedjax.Ground(PERMITTIVITY, CONDUCTIVITY)

    def solve(wires, **options):
        return hedjax.impedance_matrix(wires, FREQUENCY, ground, **options)

    if args.convergence:
        print_convergence(solve)
        return

    # First, since the peak of a process never falls.
    _, first, warm = measure(lambda: solve(grid(args.memory_side)), 1)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    print(f"{args.memory_side**2} wires: {warm:.2f} s warm, {first:.1f} s first", end=", ")
    print(f"{peak / 1e9:.2f} GB at the peak")

    wires = grid(args.side)
    uneven = wires.replace(height=np.linspace(0.9, 1.1, args.side**2))
    solvers = {
        "hedjax": (wires, solve),
        "hedjax, on the surface": (grid(args.side, height=0.0), solve),
        "hedjax, no two heights alike": (uneven, solve),
    }
    if importlib.util.find_spec("momwire"):
        solvers["momwire, 21 segments"] = (
            wires,
            lambda array: momwire_matrix(array, FREQUENCY, PERMITTIVITY, CONDUCTIVITY, 21),
        )
    else:
        print('momwire is left out; install it with pip install ".[peers]" in the checkout')

    print(f"\n{args.side**2} wires; the worst entry is compared with hedjax at refine=2")
    print(f"{'':30}{'first (s)':>10}{'warm (s)':>10}{'× hedjax':>10}{'worst entry':>13}")
    base = None
    for name, (array, solver) in solvers.items():
        z, first, warm = measure(lambda array=array, solver=solver: solver(array), args.repeats)
        error = np.max(np.abs(z / np.asarray(solve(array, refine=2)) - 1))
        base = base or warm
        print(f"{name:30}{first:10.1f}{warm:10.3f}{warm / base:10.1f}{error:13.1e}")


if __name__ == "__main__":
    main()
