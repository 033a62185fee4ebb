"""Time the sensitivity of a station of crossed Vs toward many directions, beside its solution.

    python experiments/benchmark_sensitivity.py [--count 256] [--directions 1000] [--repeats 2]

Times are CPU seconds, and the best of the repeats after one that compiles. Each repeat is at a new
frequency, so that nothing kept from the last one serves.
"""

import argparse
import resource
import time

import jax
import numpy as np
from benchmark_stations import FREQUENCY, irregular
from optimize_station import CROSSED, GROUND

import hedjax

RECEIVER = hedjax.Receiver(100.0, 60.0, 12.0, 100.0)


def banded(theta, phi, frequency):
    """The Galaxy's mean, with a bright band across it."""
    across = 0.8 * np.sin(theta) * np.cos(phi) - 0.6 * np.cos(theta)
    return hedjax.RadioSky()(theta, phi, frequency) * (1 + 5 * np.exp(-((across / 0.1) ** 2)))


def with_source(theta, phi, frequency):
    """The same, with a source in one entry of the sky's table."""
    is_source = np.hypot(theta - np.radians(40), phi - np.radians(100)) < 0.01
    return banded(theta, phi, frequency) + 1e6 * is_source


def seconds(work):
    start = time.process_time()
    result = jax.block_until_ready(work())
    return result, time.process_time() - start


def one_frequency(station, frequency, theta, phi):
    solution, solving = seconds(lambda: hedjax.solve(station, frequency, GROUND))
    times, weights = {"The solution": solving}, np.tile([1, 0], station.shape[-1] // 2)
    for name, sky, beam in (
        ("Steered beams, under the power law", hedjax.RadioSky(), "steered"),
        ("Steered beams, under a smooth function", banded, "steered"),
        ("Steered beams, under a map, or a function with a source", with_source, "steered"),
        ("Then the best beams, under that sky", with_source, "best"),
    ):
        given = weights, theta, phi, RECEIVER, sky
        times[name] = seconds(lambda g=given, b=beam: solution.sensitivity(*g, beam=b))[1]
    return times


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=256)
    parser.add_argument("--directions", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=2)
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    station, rng = CROSSED.placed(irregular(args.count)), np.random.default_rng(0)
    theta = np.arccos(rng.uniform(0.2, 1, args.directions))
    phi = rng.uniform(0, 2 * np.pi, args.directions)
    runs = [
        one_frequency(station, FREQUENCY + 1e3 * n, theta, phi) for n in range(args.repeats + 1)
    ]
    best = {name: min(run[name] for run in runs[1:]) for name in runs[0]}

    print(f"{args.count} crossed Vs, toward {args.directions} directions")
    print("| Work | Seconds | Over the solution |\n|---|---|---|")
    for name, value in best.items():
        print(f"| {name} | {value:.2f} | {value / best['The solution']:.2f} |")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB")


if __name__ == "__main__":
    main()
