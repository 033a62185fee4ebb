"""Mutual impedance of horizontal dipoles on and above lossy ground, in JAX.

The names in `__all__`, and those of `hedjax.optimize`, are the public interface. Everything else
may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from hedjax._version import __version__
from hedjax.arrays import (
    active_impedance,
    admittance_matrix,
    embedded_patterns,
    far_field,
    gain,
    radiation_efficiency,
    scattering_matrix,
)
from hedjax.dipoles import Dipoles
from hedjax.ground import Ground
from hedjax.hertzian import Table, coupling, coupling_matrix, coupling_product, r00, tabulate
from hedjax.wires import impedance_matrix

if TYPE_CHECKING:
    from hedjax import optimize as optimize
    from hedjax.io import read_layout, write_touchstone

__all__ = [
    "Dipoles",
    "Ground",
    "Table",
    "__version__",
    "active_impedance",
    "admittance_matrix",
    "coupling",
    "coupling_matrix",
    "coupling_product",
    "embedded_patterns",
    "far_field",
    "gain",
    "impedance_matrix",
    "r00",
    "radiation_efficiency",
    "read_layout",
    "scattering_matrix",
    "tabulate",
    "write_touchstone",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        # Files and the optimiser bring libraries of their own, so they load on first use.
        if name == "optimize":
            return importlib.import_module("hedjax.optimize")
        if name in ("read_layout", "write_touchstone"):
            return getattr(importlib.import_module("hedjax.io"), name)
        raise AttributeError(f"module 'hedjax' has no attribute {name!r}")
