"""Ports, patterns and efficiency of arrays."""

from hedjax.arrays.arguments import checked_directions
from hedjax.arrays.budget import budget_of, power_budget, wire_currents
from hedjax.arrays.concrete import Radiation, Report, silent, within
from hedjax.arrays.currents import driven_currents
from hedjax.arrays.fields import sky_plan
from hedjax.arrays.input_power import power_from_matrix, self_resistance
from hedjax.arrays.patterns import (
    driven,
    efficiency_of,
    embedded_patterns,
    far_field,
    gain,
    gain_of,
    radiation_efficiency,
    steering_currents,
    volts_of,
)
from hedjax.arrays.ports import (
    REFERENCE,
    active_impedance,
    admittance_matrix,
    checked_impedance,
    loaded_admittance,
    scattering_matrix,
    standing_wave_ratio,
)
from hedjax.arrays.radiators import Radiators, assemble, lie_of, of_wires
from hedjax.arrays.sky import resolution

__all__ = [
    "REFERENCE",
    "Radiation",
    "Radiators",
    "Report",
    "active_impedance",
    "admittance_matrix",
    "assemble",
    "budget_of",
    "checked_directions",
    "checked_impedance",
    "driven",
    "driven_currents",
    "efficiency_of",
    "embedded_patterns",
    "far_field",
    "gain",
    "gain_of",
    "lie_of",
    "loaded_admittance",
    "of_wires",
    "power_budget",
    "power_from_matrix",
    "radiation_efficiency",
    "resolution",
    "scattering_matrix",
    "self_resistance",
    "silent",
    "sky_plan",
    "standing_wave_ratio",
    "steering_currents",
    "volts_of",
    "wire_currents",
    "within",
]
