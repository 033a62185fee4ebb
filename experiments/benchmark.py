"""Time hedjax and its peers in turn, and print each one's error beside its time.

    python experiments/benchmark.py [--pairs 2000000] [--repeats 7]

The dipoles lie on the paper's ground, along y, at random bearings up to 10 wavelengths apart.
hedjax runs on JAX's default device, so this runs unchanged on a GPU.
"""

import argparse
import importlib.util
import math
import time
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import integrate, special

import hedjax
from hedjax.numerics import fast

FREQUENCY, PERMITTIVITY, CONDUCTIVITY = 6e6, 10.0, 0.01
WAVELENGTH = 299_792_458 / FREQUENCY
WAVENUMBER = 2 * math.pi / WAVELENGTH
GROUND, ORIGIN = hedjax.Ground(PERMITTIVITY, CONDUCTIVITY), hedjax.Dipoles(0.0, 0.0)
VACUUM = hedjax.Ground.named("free space")
CHECKED = 500  # pairs of each run whose error is measured


class Entry(NamedTuple):
    count: int
    work: object  # takes nothing, and gives z or a pytree that starts with z
    ground: hedjax.Ground | None = GROUND  # of the checked pairs; None if z is not a coupling
    judge: str = "rayleigh"


def free_space(x, y):
    """The floor: z of free space, in real arithmetic and with the sine that hedjax uses."""
    r = WAVENUMBER * jnp.sqrt(x * x + y * y)
    i, (sine, cosine) = 1 / r, fast.sincos(r)
    along = (WAVENUMBER * y * i) ** 2
    real, imaginary = 1 - i * i - (1 - 3 * i * i) * along, (3 * along - 1) * i
    return jax.lax.complex(
        1.5 * i * (sine * real - cosine * imaginary), 1.5 * i * (cosine * real + sine * imaginary)
    )


def with_gradient(couple):
    """z, and the gradient of Σ|z|² in every position."""

    def total(x, y):
        z = couple(x, y)
        return (z.real**2 + z.imag**2).sum(), z

    return jax.jit(lambda x, y: jax.grad(total, (0, 1), has_aux=True)(x, y)[::-1])


def by_empymod(x, y, **transform):
    import empymod

    media = {"res": [2e14, 1 / CONDUCTIVITY], "epermH": [1, PERMITTIVITY]}
    field = empymod.dipole(
        [0, 0, 0], [x, y, 0], [0], freqtime=FREQUENCY, ab=22, verb=0, **media, **transform
    )
    return -np.asarray(field) / float(hedjax.r00(FREQUENCY, GROUND, 1.0, 1.0))


def by_quad(x, y):
    """The corrected Eq. (4)-(5) on κ(v), with the tail split into Hankel functions."""
    r, cos2 = WAVENUMBER * math.hypot(x, y), x * x / (x * x + y * y)
    eps = PERMITTIVITY - 1j * CONDUCTIVITY / (2 * math.pi * FREQUENCY * 8.8541878188e-12)
    mean, lift, split = (1 + eps) / 2, min(1, 3 / r), 7.0
    c = eps * (eps - 1) / (4 * mean**2)

    def combine(s, c, x):
        return -1.5j * (s * (1 - cos2) - c * cos2 + x * (2 * cos2 - 1))

    def remainder(v, cylinder):
        g1, g2, g12, g21 = (np.sqrt(v * v - square) for square in (1, eps, mean, eps / mean))
        electric, zeroth = 2 / (g2 + eps * g1), cylinder(0, v * r)
        return combine(
            zeroth * ((g2 * electric - 1 / mean) * g1 * v + c),
            zeroth * (2 / (g1 + g2) - 1 / g12) * v,
            cylinder(1, v * r) * (electric - 1 / (mean * g21)) * v * v / r,
        )

    def on_arc(t):
        bump = 1j * lift * math.exp(-t * t / 2)
        return remainder(t + t * bump, special.jv) * (1 + (1 - t * t) * bump)

    def on_tails(t):
        rising = remainder(split + 1j * t, special.hankel1)
        return 0.5j * (rising - remainder(split - 1j * t, special.hankel2))

    def dipolar(k):
        return (1 + 1j * k * r) * np.exp(-1j * k * r) / (mean * r**3)

    options = {"complex_func": True, "epsabs": 0, "epsrel": 1e-8, "limit": 500, "full_output": 1}
    exact = combine(
        -c / r - dipolar(1), np.exp(-1j * mean**0.5 * r) / r, dipolar((eps / mean) ** 0.5)
    )
    parts = ((on_arc, split), (on_tails, 40 / r))
    return exact + sum(integrate.quad(part, 0, end, **options)[0] for part, end in parts)


def hedjax_entries(x, y):
    count, some, few = len(x), min(len(x), 200_000), min(len(x), 20_000)
    table = hedjax.tabulate(FREQUENCY, GROUND, 10 * WAVELENGTH)
    narrow = hedjax.tabulate(FREQUENCY, GROUND, 10 * WAVELENGTH, tol=1e-4, dtype=np.float32)
    # In calls this short the results reuse their memory. Fresh pages would cost more than the
    # floor itself, and flatter every ratio to it.
    on_device = jnp.asarray(x[:some]), jnp.asarray(y[:some])
    spread = 1 + 0.1 * np.random.default_rng(1).uniform(-1, 1, (2, some))
    own = hedjax.Ground(PERMITTIVITY * spread[0], CONDUCTIVITY * spread[1])
    checked_own = jax.tree.map(lambda field: field[:CHECKED], own)

    def from_table(table):
        return lambda x, y: table.coupling(ORIGIN, hedjax.Dipoles(x, y))

    def compiled(function, ground=GROUND):
        def work():
            for _ in range(count // some - 1):
                jax.block_until_ready(function(*on_device))
            return function(*on_device)

        return Entry(count // some * some, work, ground)

    def plain(count, ground, method, height=None):
        b = hedjax.Dipoles(x[:count], y[:count], height)
        return lambda: hedjax.coupling(ORIGIN, b, FREQUENCY, ground, method)

    def under_jit(count, ground, method):
        work = jax.jit(hedjax.coupling, static_argnames="method")
        b = hedjax.Dipoles(*(field[:count] for field in on_device))
        return lambda: work(ORIGIN, b, FREQUENCY, ground, method)

    raised = plain(few, hedjax.Ground(PERMITTIVITY * spread[0, :few], CONDUCTIVITY), "auto", 1.0)
    return {
        "free space": compiled(jax.jit(free_space), VACUUM),
        "table": compiled(jax.jit(from_table(table))),
        "table, float32 at 1e-4": compiled(jax.jit(from_table(narrow))),
        "auto, without jit": Entry(count, plain(count, GROUND, "auto")),
        "free space and gradient": compiled(with_gradient(free_space), VACUUM),
        "table and gradient": compiled(with_gradient(from_table(table))),
        "surface, own grounds": Entry(some, plain(some, own, "auto"), checked_own),
        "own grounds, under jit": Entry(some, under_jit(some, own, "auto"), checked_own),
        "rayleigh": Entry(few, plain(few, GROUND, "rayleigh"), judge="surface"),
        "rayleigh, under jit": Entry(few, under_jit(few, GROUND, "rayleigh"), judge="surface"),
        "1 m up, own grounds": Entry(few, raised, None),
    }


def peer_entries(x, y):
    entries = {"scipy quad": Entry(20, lambda: np.array(list(map(by_quad, x[:20], y[:20]))))}
    if not importlib.util.find_spec("empymod"):
        print('empymod is left out; install it with pip install ".[peers]" in the checkout')
        return entries

    def entry(count, **transform):
        return Entry(count, lambda: by_empymod(x[:count], y[:count], **transform))

    return entries | {
        "empymod, default filter": entry(2000),
        "empymod, lagged": entry(min(len(x), 200_000), htarg={"pts_per_dec": -1}),
        "empymod, QWE": entry(50, ht="qwe", htarg={"nquad": 201}),
    }


def timed(work):
    start, cpu = time.perf_counter(), time.process_time()
    result = jax.block_until_ready(work())
    return time.perf_counter() - start, time.process_time() - cpu, result


def worst_error(z, x, y, entry):
    """In the norm of `tol`, against the other form of hedjax at 1e-10."""
    z = np.asarray(jax.tree.leaves(z)[0][:CHECKED])
    x, y = x[: len(z)], y[: len(z)]
    angles = np.array([[math.pi / 2], [0]])
    ends = (hedjax.Dipoles(at, 0.0, angle=angles) for at in (0.0, np.hypot(x, y)))
    radial = np.asarray(hedjax.coupling(*ends, FREQUENCY, entry.ground, entry.judge, 1e-10))
    exact = (radial[0] * x * x + radial[1] * y * y) / (x * x + y * y)
    return np.max(abs(z - exact) / abs(radial).max(axis=0))


def side_by_side(entries, repeats, error, ratios):
    """Time each (pairs, work, ...) in turn, so that a slow spell falls on all alike."""
    first = {name: timed(entry[1]) for name, entry in entries.items()}
    rounds = [[timed(entry[1])[:2] for entry in entries.values()] for _ in range(repeats)]
    warm = dict(zip(entries, np.median(rounds, axis=0), strict=True))

    print(f"JAX {jax.__version__} on {jax.devices()[0].device_kind}; medians of {repeats}")
    print(f"{'':26}{'pairs':>9}{'compile s':>11}{'ns a pair':>14}{'CPU ns':>14}{'error':>9}")
    cost = {name: warm[name] / entry[0] * 1e9 for name, entry in entries.items()}
    for name, (count, *_) in entries.items():
        worst, compiling = error(name, first[name][2]), max(first[name][0] - warm[name][0], 0)
        (wall, cpu), shown = cost[name], "" if worst is None else f"{worst:.0e}"
        print(f"{name:26}{count:9}{compiling:11.1f}{wall:14.1f}{cpu:14.1f}{shown:>9}")

    print(f"\n{'Ratios of time':56}{'wall':>8}{'CPU':>8}")
    for top, bottom in ratios:
        wall, cpu = cost[top] / cost[bottom]
        print(f"{top + ' / ' + bottom:56}{wall:8.2f}{cpu:8.2f}")


def begin(description, wavelength):
    """The number of repeats, and the x and y of random places up to 10 wavelengths away."""
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("--pairs", type=int, default=2_000_000)
    parser.add_argument("--repeats", type=int, default=7)
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    random = np.random.default_rng(0)
    place = random.uniform(0.01, 10, args.pairs) * np.exp(2j * np.pi * random.random(args.pairs))
    return args.repeats, wavelength * place.real, wavelength * place.imag


def main():
    repeats, x, y = begin(__doc__, WAVELENGTH)
    builds = [timed(lambda k=k: hedjax.tabulate(FREQUENCY + k, GROUND, 500))[0] for k in range(21)]
    entries = hedjax_entries(x, y) | peer_entries(x, y)
    print(f"A table takes {np.median(builds) * 1e3:.1f} ms, and the first in {builds[0]:.1f} s")

    def error(name, z):
        return None if entries[name].ground is None else worst_error(z, x, y, entries[name])

    ratios = [
        ("table", "free space"),
        ("table and gradient", "free space and gradient"),
        ("empymod, default filter", "surface, own grounds"),
        ("empymod, default filter", "own grounds, under jit"),
        ("empymod, default filter", "rayleigh"),
        ("empymod, default filter", "rayleigh, under jit"),
    ]
    side_by_side(entries, repeats, error, [pair for pair in ratios if pair[0] in entries])


if __name__ == "__main__":
    main()
