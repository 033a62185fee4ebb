"""A lunar dipole half sunk in the regolith, resting on it, and raised over it.

python experiments/lunar_heights.py [--out docs/figures]
"""

import warnings

import numpy as np
from _setup import begin
from matplotlib.figure import Figure
from scipy.optimize import brentq

import hedjax
from hedjax import Antenna, Port, Wire

FREQUENCY, RADIUS, ALUMINIUM = 10e6, 0.5e-3, 3.5e7
HEIGHTS = {"half sunk": 0.0, "resting": RADIUS, "1 cm": 0.01, "10 cm": 0.1, "1 m": 1.0}
MISPLACED = 1e-3  # metres


def solution(length, height):
    wire = Wire([(-length / 2, 0, height), (length / 2, 0, height)], RADIUS, ALUMINIUM)
    ground = hedjax.Ground.named("lunar regolith")
    return hedjax.solve(Antenna([wire], [Port(0, 0.5)]), FREQUENCY, ground)


def ohms(length, height):
    return complex(solution(length, height).impedance[0, 0])


def main():
    arguments = begin(__doc__.splitlines()[0])
    warnings.filterwarnings("ignore", ".*hangs on its exact height")
    print("| Height | Resonant length | R | Reaches the sky | 1 mm higher |\n|---|--:|--:|--:|--:|")
    for name, height in HEIGHTS.items():
        length = brentq(lambda x, h=height: ohms(x, h).imag, 8, 15, xtol=1e-4)
        z, sky = ohms(length, height), float(solution(length, height).radiation_efficiency(1.0))
        change = abs(ohms(length, height + MISPLACED) - z)
        print(f"| {name} | {length:.2f} m | {z.real:.0f} Ω | {100 * sky:.0f} % | {change:.2g} Ω |")

    length, heights = 12.0, np.geomspace(RADIUS, 1, 60)
    z, sunk = np.array([ohms(length, height) for height in heights]), ohms(length, 0.0)
    figure = Figure(figsize=(6, 3.2))
    axes = figure.subplots()
    for part, label in ((np.real, "R"), (np.imag, "X")):
        (line,) = axes.semilogx(1e3 * heights, part(z), label=label)
        axes.plot(1e3 * RADIUS, part(z[0]), "o", color=line.get_color())
        axes.axhline(part(sunk), color=line.get_color(), linestyle=":", label=f"{label}, half sunk")
    axes.set(xlabel="Height of the axis (mm), from resting", ylabel="Ohms")
    axes.set_title(f"A {length:g} m dipole on lunar regolith at {FREQUENCY / 1e6:g} MHz")
    axes.legend(ncols=2)
    figure.savefig(arguments.out / "lunar_heights.png")


if __name__ == "__main__":
    main()
