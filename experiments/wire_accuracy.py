"""The default mesh against the finest, and the estimate of error, on random antennas of each kind.

python experiments/wire_accuracy.py [--seeds 10] [KIND ...]
"""

import argparse
import sys
import warnings
from pathlib import Path

import jax
import numpy as np

import hedjax

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.wires.antennas import FREQUENCY, KINDS, drawn


def errors(name, seed):
    """The worst entry of Z against refine=4, and the estimate over the error that it estimates."""
    wires, ground = drawn(name, seed)
    z, finest = (
        np.asarray(hedjax.impedance_matrix(wires, FREQUENCY, ground, refine=n)) for n in (1, 4)
    )
    own = np.sqrt(abs(finest.diagonal()))
    true = (abs(z - finest) / np.outer(own, own)).max()
    return abs(z / finest - 1).max(), hedjax.impedance_error(wires, FREQUENCY, ground) / true


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--seeds", type=int, default=10)
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.filterwarnings("ignore", ".*ideal contact")
    print(f"{'':14}{'median':>10}{'worst':>10}{'least estimate / error':>25}")
    for name in args.kinds:
        error, ratio = np.array([errors(name, seed) for seed in range(args.seeds)]).T
        print(
            f"{name:14}{np.median(error):10.0e}{error.max():10.0e}{ratio.min():25.2f}", flush=True
        )


if __name__ == "__main__":
    main()
