"""Time Z·I by FFT beside the direct sum, and solve for the currents of the same array.

    python experiments/benchmark_fft.py [--count 100000] [--repeats 3] [--gradient]

Dipoles of random angles lie irregularly on lunar regolith, at 10 MHz: 100,000 of them across 10 km,
or another number at that density. The direct sum's time is an estimate: it is timed on a sample of
the rows and the same columns, and scaled by the number of pairs. Rates are against the faster of
two direct sums: for these dipoles, and for parallel ones. Errors and the residual are from direct
sums of other sampled rows.
"""

import argparse
import math
import signal
import time

import jax
import numpy as np
from scaling import disc, peak_gigabytes

import hedjax
from hedjax.hertzian import fft
from hedjax.hertzian.fft import planning

FREQUENCY, GROUND, TOL = np.array(1e7), hedjax.Ground.named("lunar regolith"), 1e-6
TIMED_ROWS, CHECKED_ROWS = 10_000, 100  # the first are too few for "auto" to take the FFT
RADIUS, MOMENT_LENGTH = 0.5, 2.5
RANDOM = np.random.default_rng(0)


def timed(work):
    """The wall and CPU seconds, and the result."""
    start = np.array([time.perf_counter(), time.process_time()])
    result = jax.block_until_ready(work())
    return np.array([time.perf_counter(), time.process_time()]) - start, result


def part(dipoles, index):
    return jax.tree.map(lambda field: field[index], dipoles)


def direct_rows(dipoles, currents, rows):
    def row(index):
        others = np.arange(len(currents)) != index
        z = hedjax.coupling(
            part(dipoles, index), part(dipoles, others), FREQUENCY, GROUND, tol=1e-9
        )
        return np.asarray(z) @ currents[others]

    return np.array([row(index) for index in rows])


def products(dipoles, currents, rows, repeats):
    count = len(currents)
    sample = np.sort(RANDOM.choice(count, min(count, TIMED_ROWS), replace=False))
    scale = count * (count - 1) / (len(sample) * (len(sample) - 1))

    def product():
        return hedjax.coupling_product(dipoles, currents, FREQUENCY, GROUND, "fft", TOL)

    def direct(array):
        given = part(array, sample), currents[sample]
        return hedjax.coupling_product(*given, FREQUENCY, GROUND, tol=TOL)

    def from_nothing():
        planning._kernel.cache_clear()
        return product()

    first, result = timed(product)
    print(f"The first call, with compiling: {first[0]:.1f} s, and {peak_gigabytes():.2f} GB")
    exact = direct_rows(dipoles, currents, rows)
    error = np.linalg.norm(np.asarray(result)[rows] - exact) / np.linalg.norm(exact)
    print(f"Its error on {len(rows)} rows: {error:.1e}")

    planned = next(
        fft.attempts(dipoles, currents, FREQUENCY, GROUND, TOL, 30, stored=True)
    ).stored()
    entries = {
        "The direct sum, estimated": lambda: direct(dipoles),
        "The same for parallel dipoles": lambda: direct(dipoles.replace(angle=None)),
        "With all the planning, and the check": from_nothing,
        "A second call, which finds its grid": product,
        "Once planned, as in a solve": lambda: planned(currents),
    }
    direct(dipoles), direct(dipoles.replace(angle=None)), planned(currents)  # to compile them
    times = np.median([[timed(work)[0] for work in entries.values()] for _ in range(repeats)], 0)
    times[:2] *= scale
    print(f"\n{'':40}{'wall s':>9}{'CPU s':>9}{'rate, wall':>12}{'rate, CPU':>12}")
    for name, (wall, cpu), rates in zip(entries, times, times[:2].min(0) / times, strict=True):
        print(f"{name:40}{wall:9.2f}{cpu:9.2f}{rates[0]:12.1f}{rates[1]:12.1f}")
    print(f"{peak_gigabytes():.2f} GB at the peak so far\n", flush=True)


def solve(dipoles, rows):
    """Each load is the conjugate of the self impedance, so that the mutual terms count."""
    unit = float(hedjax.r00(FREQUENCY, GROUND, MOMENT_LENGTH, MOMENT_LENGTH))
    alone = hedjax.Dipoles(0.0, 0.0, radius=RADIUS)
    own = unit * complex(hedjax.coupling_matrix(alone, FREQUENCY, GROUND, tol=1e-9)[0, 0])
    voltages = np.exp(-0.1j * dipoles.x) * np.cos(dipoles.angle)
    given = dipoles.replace(radius=RADIUS), voltages, FREQUENCY, GROUND, own.conjugate()
    (wall, cpu), currents = timed(
        lambda: np.asarray(hedjax.driven_currents(*given, moment_length=MOMENT_LENGTH, tol=TOL))
    )
    mutual = unit * direct_rows(dipoles, currents, rows)
    left, size = (
        voltages[rows] - 2 * own.real * currents[rows] - mutual,
        np.linalg.norm(voltages[rows]),
    )
    print(f"The currents: {wall:.1f} s, {cpu:.1f} s of CPU, {peak_gigabytes():.2f} GB at the peak")
    print(f"The residual on {len(rows)} rows: {np.linalg.norm(left) / size:.1e} of the voltages")
    print(f"The mutual terms: {np.linalg.norm(mutual) / size:.2f} of the voltages", flush=True)


def gradient(dipoles, currents):
    def power(dipoles):
        product = hedjax.coupling_product(dipoles, currents, FREQUENCY, GROUND, "fft", TOL)
        return (currents.conj() @ product).real

    first, warm = (timed(lambda: jax.grad(power)(dipoles))[0] for _ in range(2))
    print(f"A gradient in every position and angle: {warm[0]:.1f} s, {warm[1]:.1f} s of CPU,")
    print(f"{first[0]:.1f} s with compiling, {peak_gigabytes():.2f} GB at the peak")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=100_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--gradient", action="store_true")
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    even, (dx, dy, turn) = (
        disc(args.count, 5e3 * math.sqrt(args.count / 1e5)),
        RANDOM.uniform(-1, 1, (3, args.count)),
    )
    dipoles = hedjax.Dipoles(even.x + 9 * dx, even.y + 9 * dy, angle=np.pi * turn)
    currents = np.exp(2j * np.pi * RANDOM.random(args.count))
    rows = RANDOM.choice(args.count, CHECKED_ROWS, replace=False)

    # A timer's signal is handled when Ctrl-C would be.
    heard = []
    signal.signal(signal.SIGALRM, lambda *_: heard.append(time.perf_counter()))
    signal.setitimer(signal.ITIMER_REAL, 0.1, 0.1)
    products(dipoles, currents, rows, args.repeats)
    solve(dipoles, rows)
    signal.setitimer(signal.ITIMER_REAL, 0)
    print(f"The longest wait for Ctrl-C: {np.diff(heard).max():.1f} s")
    if args.gradient:
        gradient(dipoles, currents)


if __name__ == "__main__":
    main()
