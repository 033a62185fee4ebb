"""Mutual impedance of antennas above, on and under lossy ground, in JAX.

The names in `__all__`, and those of `hedjax.optimize`, are the public interface. Everything else
may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from hedjax._version import __version__

if TYPE_CHECKING:
    from hedjax import optimize as optimize
    from hedjax.arrays import (
        Plan,
        Solution,
        active_impedance,
        admittance_matrix,
        driven_currents,
        embedded_patterns,
        far_field,
        gain,
        impedance_error,
        impedance_matrix,
        plan,
        power_budget,
        radiation_efficiency,
        scattering_matrix,
        solve,
        wire_currents,
    )
    from hedjax.arrays.noise import RadioSky, Receiver
    from hedjax.hertzian import Table, coupling, coupling_matrix, coupling_product, r00, tabulate
    from hedjax.io.layouts import read_layout
    from hedjax.io.nec import read_nec
    from hedjax.io.results.touchstone import write_touchstone
    from hedjax.model.antenna import (
        Antenna,
        Insulation,
        Line,
        Load,
        Network,
        Node,
        Port,
        Transformer,
        Wire,
    )
    from hedjax.model.dipoles import Dipoles
    from hedjax.model.ground import Ground

__all__ = [
    "Antenna",
    "Dipoles",
    "Ground",
    "Insulation",
    "Line",
    "Load",
    "Network",
    "Node",
    "Plan",
    "Port",
    "RadioSky",
    "Receiver",
    "Solution",
    "Table",
    "Transformer",
    "Wire",
    "__version__",
    "active_impedance",
    "admittance_matrix",
    "coupling",
    "coupling_matrix",
    "coupling_product",
    "driven_currents",
    "embedded_patterns",
    "far_field",
    "gain",
    "impedance_error",
    "impedance_matrix",
    "plan",
    "power_budget",
    "r00",
    "radiation_efficiency",
    "read_layout",
    "read_nec",
    "scattering_matrix",
    "solve",
    "tabulate",
    "wire_currents",
    "write_touchstone",
]

# A name loads on first use. Files and the optimiser bring libraries of their own, and the command
# line has to guard against Ctrl-C before JAX loads.
_HOMES = {
    "arrays": "active_impedance admittance_matrix driven_currents embedded_patterns far_field "
    "gain impedance_error impedance_matrix power_budget radiation_efficiency scattering_matrix "
    "plan solve wire_currents Plan Solution",
    "arrays.noise": "RadioSky Receiver",
    "model.antenna": "Antenna Insulation Line Load Network Node Port Transformer Wire",
    "model.dipoles": "Dipoles",
    "model.ground": "Ground",
    "hertzian": "Table coupling coupling_matrix coupling_product r00 tabulate",
    "io.layouts": "read_layout",
    "io.nec": "read_nec",
    "io.results.touchstone": "write_touchstone",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "optimize":
            return importlib.import_module("hedjax.optimize")
        for home, names in _HOMES.items():
            if name in names.split():
                globals()[name] = getattr(importlib.import_module(f"hedjax.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'hedjax' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, "optimize"})
