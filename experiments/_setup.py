"""The start that the scripts which draw one figure have in common."""

import argparse
from pathlib import Path

import jax
import matplotlib.style


def begin(description, **defaults):
    """Switch on x64 and the figures' style. Returns `--out` and an option for each default."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=Path("."), help="the folder for the figure")
    for name, value in defaults.items():
        parser.add_argument(f"--{name}", type=type(value), default=value, help=f"default: {value}")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    jax.config.update("jax_enable_x64", True)
    matplotlib.style.use(Path(__file__).with_name("figures.mplstyle"))
    return arguments
