"""Tune a wire lying on the ground to resonance, by Newton's method on its reactance.

python experiments/tune_wire.py [--out docs/figures/tune_wire.png]
"""

import argparse
from pathlib import Path

import jax
import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

import hedjax

FREQUENCY, RADIUS, START = 6e6, 1e-3, 4.0
GROUNDS = ("very dry", "medium dry", "wet")


def impedance(length, ground):
    """Of a lone wire; an array of lengths is a batch."""
    wire = hedjax.Dipoles(0.0, 0.0, length=length[..., None], radius=RADIUS)
    return hedjax.impedance_matrix(wire, FREQUENCY, ground)[..., 0, 0]


@jax.jit
def impedance_and_slope(length, ground):
    return jax.jvp(lambda value: impedance(value, ground), (length,), (1.0,))


def tune(ground):
    """The lengths that Newton's method visits, and the impedance at each."""
    length, visited = START, []
    for _ in range(20):
        z, slope = map(complex, impedance_and_slope(length, ground))
        visited.append((length, z))
        if abs(z.imag) < 1e-6:
            return map(np.array, zip(*visited, strict=True))
        length -= z.imag / slope.imag
    raise SystemExit(f"no resonance was found from {START} m over {ground}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("tune_wire.png"))
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    matplotlib.style.use(Path(__file__).with_name("figures.mplstyle"))

    figure = Figure(figsize=(8, 3.2))
    reactance, resistance = figure.subplots(1, 2, sharex=True)
    lengths = np.linspace(3, 24, 85)
    print(f"{'ground':12}{'length (m)':>12}{'R (Ω)':>9}{'X (Ω)':>10}{'steps':>7}")
    for name in GROUNDS:
        ground = hedjax.Ground.named(name)
        steps, z = tune(ground)
        print(f"{name:12}{steps[-1]:12.3f}{z[-1].real:9.1f}{z[-1].imag:10.0e}{len(z) - 1:7}")
        curve = np.asarray(impedance(lengths, ground))
        (line,) = reactance.plot(lengths, curve.imag)
        colour = line.get_color()
        reactance.plot(steps, z.imag, "o", color=colour, fillstyle="none", markersize=5)
        resistance.plot(lengths, curve.real, color=colour, label=name)
        for axes, value in ((reactance, 0), (resistance, z[-1].real)):
            axes.plot(steps[-1], value, "o", color=colour, markersize=5)
    reactance.set(xlabel="Length (m)", ylabel="X (Ω)", title=f"Newton's steps from {START:g} m")
    resistance.set(xlabel="Length (m)", ylabel="R (Ω)", title="Resistance, with the resonances")
    resistance.legend()
    args.out.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.out)


if __name__ == "__main__":
    main()
