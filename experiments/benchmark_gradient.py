"""Time the plain gradient of an array's matrix beside the same through a table built by hand.

    python experiments/benchmark_gradient.py [--repeats 7] [--ground wet] [--integrated]

500 dipoles stand 1 m up across 2 km, at 6 MHz. The figure is Σ|z|², and `tol` is 1e-8.
"""

import argparse

import jax
import numpy as np
from benchmark import FREQUENCY, GROUND, side_by_side

import hedjax

COUNT, WIDTH, HEIGHT = 500, 2000.0, 1.0


def total(z):
    return (z.real**2 + z.imag**2).sum()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--ground", help="a named ground, in place of the paper's")
    parser.add_argument("--integrated", action="store_true", help="also integrate every pair")
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    named = GROUND if args.ground is None else hedjax.Ground.named(args.ground)
    ground = hedjax.Ground(named.permittivity, named.conductivity)
    places = jax.numpy.asarray(np.random.default_rng(0).uniform(0, WIDTH, (2, COUNT)))
    table = hedjax.tabulate(FREQUENCY, ground, 1.5 * WIDTH, HEIGHT)

    def by_hand(places, table):
        return total(table.coupling_matrix(hedjax.Dipoles(*places, HEIGHT)))

    def plain(places, ground):
        return total(hedjax.coupling_matrix(hedjax.Dipoles(*places, HEIGHT), FREQUENCY, ground))

    def integrated(places, ground):
        """A traced height for each dipole leaves no table to build."""
        dipoles = hedjax.Dipoles(*places, HEIGHT + 0 * jax.lax.stop_gradient(places[0]))
        return total(hedjax.coupling_matrix(dipoles, FREQUENCY, ground))

    def entry(function, second, varied):
        gradient = jax.jit(jax.grad(function, varied))
        return COUNT * (COUNT - 1) // 2, lambda: gradient(places, second)

    entries = {
        "table by hand": entry(by_hand, table, (0,)),
        "plain, in layout": entry(plain, ground, (0,)),
        "in layout and ground": entry(plain, ground, (0, 1)),
    }
    if args.integrated:
        entries["integrated, in layout"] = entry(integrated, ground, (0,))
    # The judge is a table of a hundredth of the tol, whose pieces and samples are others.
    finest = hedjax.tabulate(FREQUENCY, ground, 1.5 * WIDTH, HEIGHT, tol=1e-10)
    expected = entry(by_hand, finest, (0,))[1]()[0]

    def error(_, gradient):
        """Of the worst dipole's gradient in its own position."""
        return np.max(np.hypot(*(gradient[0] - expected)) / np.hypot(*expected))

    ratios = [(name, "table by hand") for name in list(entries)[1:]]
    side_by_side(entries, args.repeats, error, ratios)


if __name__ == "__main__":
    main()
