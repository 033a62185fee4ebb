"""A Yagi of 11 symbols over real ground, tuned by gradient, Nelder-Mead and differential evolution.

All three start from the same untuned sizes, keep the same bounds and minimise the same `DeckCost`.
Each rival gets `--seconds` of wall time on the plain call, which is compiled beforehand. The
gradient's own compilation is stated apart. nec2c, or else momwire, then solves the tuned deck. Run
it on an idle machine.
"""

import contextlib
import math
import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from _setup import begin
from matplotlib.figure import Figure
from scipy.optimize import differential_evolution, minimize

import hedjax
from hedjax.io.nec import write_nec
from hedjax.optimize import DeckCost, tune_deck

START = {"reflector": 3.0, "driven": 2.85} | {f"director{n}": 2.6 for n in (1, 2, 3, 4)}
START |= {f"space{n}": 1.0 for n in (1, 2, 3, 4, 5)}
BOUNDS = {
    name: (0.3, 1.6) if "space" in name else (0.92 * x, 1.08 * x) for name, x in START.items()
}
THETA = 80  # degrees: the lowest lobe at the deck's height
POPULATION = 2  # for each symbol. SciPy's 15 would get through only a few generations
SIMPLEX = 0.15  # of the box
SEGMENTS = 61  # on each element, for the other solver


class OutOfTimeError(Exception):
    pass


def race(search, cost, deck, seconds):
    """The times and the best values so far, of a `search` in the unit box."""
    (least, most), trail = np.array(list(BOUNDS.values())).T, []
    began = time.monotonic()

    def value(place):
        if trail and time.monotonic() - began > seconds:
            raise OutOfTimeError
        found = float(
            cost(deck.replace(**dict(zip(BOUNDS, least + (most - least) * place, strict=True))))
        )
        trail.append((time.monotonic() - began, found))
        return found

    with contextlib.suppress(OutOfTimeError):
        search(value, (np.array(list(START.values())) - least) / (most - least))
    times, values = np.transpose(trail)
    return times, np.minimum.accumulate(values)


def nelder_mead(value, start):
    """With the steps that suit its dimension, and begun again whenever it has shrunk."""
    while True:
        simplex = [start, *(start + np.diag(np.where(start < 0.6, SIMPLEX, -SIMPLEX)))]
        options = {"adaptive": True, "initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-3}
        bounds = [(0, 1)] * len(start)
        start = minimize(value, start, method="Nelder-Mead", bounds=bounds, options=options).x


def evolution(value, start):
    settings = {"popsize": POPULATION, "recombination": 0.9, "tol": 0, "polish": False, "seed": 0}
    differential_evolution(value, [(0, 1)] * len(start), x0=start, maxiter=10**6, **settings)


def other_solver(text):
    """Its name, and what it prints for a deck."""
    if not shutil.which("nec2c"):
        from momwire.portal import run_deck

        return "momwire", run_deck(text)[0]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_text(text)
        subprocess.run(["nec2c", "-i", "in", "-o", "out"], cwd=folder, check=True)
        return "nec2c", Path(folder, "out").read_text()


def confirm(deck):
    """Impedance, gain and front-to-back ratio at each frequency, by both solvers."""
    cards = ["CE"]
    for tag, wire in enumerate(deck.antenna.wires, 1):
        sizes = " ".join(f"{x:.6f}" for x in (*wire.points.ravel(), wire.radius))
        cards.append(f"GW {tag} {SEGMENTS} {sizes}")
    soil = f"{float(deck.ground.permittivity.real)} {float(deck.ground.conductivity)}"
    cards += ["GE 0", f"LD 5 0 0 0 {float(wire.conductivity)}", f"GN 2 0 0 0 {soil}"]
    cards.append(f"EX 0 2 {SEGMENTS // 2 + 1} 0 1 0")
    print(f"\n{'MHz':6}{'solver':8}{'R':>8}{'X':>8}{'SWR':>7}{'dBi':>8}{'F/B':>7}")
    for hertz in deck.frequency:
        run = [f"FR 0 1 0 0 {hertz / 1e6:.6f} 0", f"RP 0 1 2 1000 {THETA} 0 0 180", "EN", ""]
        name, printed = other_solver("\n".join(cards + run))
        feed = printed.partition("ANTENNA INPUT PARAMETERS")[2]
        resistance, reactance = map(float, re.findall(r"-?\d\.\d+E[-+]\d+", feed)[4:6])
        lobes = re.findall(rf"^ +{THETA}\.00 +(?:0|180)\.00 +\S+ +\S+ +(\S+)", printed, re.M)
        setting = hertz, deck.ground
        own = hedjax.gain(deck.antenna, 1, *setting, math.radians(THETA), [0, math.pi])
        for solver, z, (front, back) in (
            ("hedjax", hedjax.impedance_matrix(deck.antenna, *setting).item(), 10 * np.log10(own)),
            (name, complex(resistance, reactance), map(float, lobes)),
        ):
            reflection = abs((z - 50) / (z + 50))
            print(
                f"{hertz / 1e6:<6.1f}{solver:8}{z.real:8.2f}{z.imag:8.2f}"
                f"{(1 + reflection) / (1 - reflection):7.2f}{front:8.2f}{front - back:7.1f}"
            )


def main():
    arguments = begin(__doc__, seconds=90.0, gradient="exact")
    deck = hedjax.read_nec(Path(__file__).parents[1] / "examples" / "yagi.nec").replace(**START)
    cost = DeckCost(swr=1, gain=1, front_to_back=0.2, theta=math.radians(THETA), phi=0)
    print(f"The start has a cost of {float(cost(deck)):.3f} dB.", flush=True)

    tuning = tune_deck(
        cost, deck, BOUNDS, gradient=arguments.gradient, time_limit=arguments.seconds
    )
    compiling, best = tuning.compile_seconds, tuning.history.best
    seconds = tuning.history.seconds - compiling * (np.arange(len(best)) > 0)
    print(
        f"Gradient: {tuning.value:.3f} dB after {len(best)} evaluations in {seconds[-1]:.1f} s, "
        f"and {compiling:.1f} s of compilation.",
        flush=True,
    )
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    axes.step(seconds, best, where="post", label="gradient")
    if compiling:
        axes.step(seconds + compiling, best, "--", c="C0", where="post", label="with compilation")

    for name, search in (("Nelder-Mead", nelder_mead), ("Differential evolution", evolution)):
        times, values = race(search, cost, deck, arguments.seconds)
        axes.step(times, values, where="post", label=name)
        taken = times[values.argmin()]
        print(f"{name}: {values[-1]:.3f} dB at {taken:.1f} s, of {len(times)} evaluations.")
        if not (as_good := best <= values[-1]).any():
            print("  The gradient does not reach that.")
            continue
        own = seconds[as_good.argmax()]
        print(
            f"  The gradient reaches that in {own:.1f} s, which is {own / taken:.3f} of the time, "
            f"or {(own + compiling) / taken:.2f} with its compilation.",
            flush=True,
        )
    axes.set(xlabel="Wall time (s)", ylabel="Best cost so far (dB)", xscale="log")
    axes.legend()
    figure.savefig(arguments.out / "tune_yagi.png")
    write_nec(arguments.out / "tuned_yagi.nec", tuning.deck)
    confirm(tuning.deck)


if __name__ == "__main__":
    main()
