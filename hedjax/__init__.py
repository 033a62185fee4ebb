"""Mutual impedance of horizontal dipoles on and above lossy ground, in JAX."""

import importlib
from typing import Any

from hedjax._version import __version__
from hedjax.dipoles import Dipoles
from hedjax.ground import Ground

_HOMES = {
    "hertzian": ("Table", "coupling", "coupling_matrix", "coupling_product", "r00", "tabulate"),
    "wires": ("impedance_matrix",),
    "arrays": (
        "active_impedance",
        "admittance_matrix",
        "embedded_patterns",
        "far_field",
        "gain",
        "radiation_efficiency",
        "scattering_matrix",
    ),
    "io": ("read_layout", "write_touchstone"),
}

__all__ = ["Dipoles", "Ground", "__version__"]


def __getattr__(name: str) -> Any:
    if name == "optimize":
        return importlib.import_module("hedjax.optimize")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"hedjax.{home}"), name)
    raise AttributeError(f"module 'hedjax' has no attribute {name!r}")
