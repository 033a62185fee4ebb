"""Cost against distance and against the number of elements, and the largest arrays.

    python experiments/scaling.py cost --out DIR
    python experiments/scaling.py matrix [--count 10000]
    python experiments/scaling.py product [--count 100000]

Run each in a process of its own, since the peak memory of a process never falls.
"""

import argparse
import resource
import sys
import time
from pathlib import Path

import jax
import matplotlib.pyplot as plt
import numpy as np

import hedjax

FREQUENCY, GROUND = 6e6, hedjax.Ground(10, 0.01)
WAVELENGTH = 299_792_458 / FREQUENCY


def seconds(work, *arguments, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        jax.block_until_ready(work(*arguments))
        times.append(time.perf_counter() - start)
    return min(times)


def peak_gigabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def disc(count, radius):
    """A sunflower, whose elements keep apart."""
    turn = np.arange(count)
    place = radius * np.sqrt((turn + 0.5) / count) * np.exp(1j * np.pi * (3 - 5**0.5) * turn)
    return hedjax.Dipoles(place.real, place.imag)


def against_distance(axes):
    origin, table = hedjax.Dipoles(0.0, 0.0), hedjax.tabulate(FREQUENCY, GROUND, 1e4 * WAVELENGTH)

    def by(method):
        return lambda b: hedjax.coupling(origin, b, FREQUENCY, GROUND, method)

    for label, couple, height, count, farthest in (
        ('"rayleigh"', by("rayleigh"), None, 4096, 300),
        ('"auto", one dipole 1 m up', by("auto"), 1.0, 8192, 1e4),
        ('"surface"', by("surface"), None, 65536, 1e4),
        ("table", jax.jit(lambda b: table.coupling(origin, b)), None, 500_000, 1e4),
    ):
        distances, costs = np.geomspace(1e-3, farthest, 15), []
        for distance in distances:
            x = distance * WAVELENGTH * np.random.default_rng(0).uniform(0.8, 1, count)
            b = jax.device_put(hedjax.Dipoles(x, 0.0, height))
            costs.append(seconds(couple, b, repeats=3) / count * 1e9)
        axes.loglog(distances, costs, "o-", label=label)
        print(f"{label}: {min(costs):.3g} to {max(costs):.3g} ns a pair")
    axes.set(xlabel="distance (wavelengths)", ylabel="time a pair (ns)")


def against_count(axes):
    counts = [10, 30, 100, 300, 1000, 3000, 10_000]
    for label, work in (
        ("coupling_matrix", lambda d: hedjax.coupling_matrix(d, FREQUENCY, GROUND)),
        ("coupling_product", lambda d: hedjax.coupling_product(d, d.x, FREQUENCY, GROUND)),
    ):
        costs = [seconds(work, disc(count, 5 * WAVELENGTH), repeats=3) for count in counts]
        axes.loglog(counts, costs, "o-", label=label)
        print(f"{label}:", ", ".join(f"{n}: {s:.2g} s" for n, s in zip(counts, costs, strict=True)))
    axes.set(xlabel="elements in a disc 10 wavelengths wide", ylabel="time (s)")


def cost(args):
    plt.style.use(Path(__file__).with_name("figures.mplstyle"))
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    against_distance(left)
    against_count(right)
    left.legend(loc=(0.02, 0.2), ncols=2)
    right.legend()
    args.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.out / "cost.png", dpi=130)


def matrix(args):
    count = args.count or 10_000
    taken = seconds(hedjax.coupling_matrix, disc(count, 5 * WAVELENGTH), FREQUENCY, GROUND)
    print(f"{count} elements: {taken:.1f} s with compilation, a result of", end=" ")
    print(f"{16e-9 * count**2:.2f} GB, and {peak_gigabytes():.2f} GB at the peak")


def product(args):
    """The direct sum for an array 10 km wide on the Moon, at 10 MHz."""
    count, regolith = args.count or 100_000, hedjax.Ground.named("lunar regolith")
    dipoles, currents = disc(count, 5e3), np.ones(count, complex)
    table = hedjax.tabulate(10e6, regolith, 10e3)
    taken = seconds(table.coupling_product, dipoles, currents)
    print(f"{count} elements: the product in {taken:.0f} s, {peak_gigabytes():.2f} GB", flush=True)

    def power(dipoles, table):
        return (currents.conj() @ table.coupling_product(dipoles, currents)).real

    taken = seconds(jax.jit(jax.grad(power)), dipoles, table)
    print(f"its gradient in every position in {taken:.0f} s, {peak_gigabytes():.2f} GB")


def main():
    studies = {"cost": cost, "matrix": matrix, "product": product}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=studies)
    parser.add_argument("--count", type=int)
    parser.add_argument("--out", type=Path, default=Path("out"))
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    studies[args.study](args)


if __name__ == "__main__":
    main()
