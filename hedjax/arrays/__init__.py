"""The `Solution` of an antenna or array, and its ports, patterns and power."""

from hedjax.arrays.arguments import checked_directions
from hedjax.arrays.currents import driven_currents
from hedjax.arrays.functions import (
    embedded_patterns,
    far_field,
    gain,
    impedance_error,
    impedance_matrix,
    power_budget,
    radiation_efficiency,
    wire_currents,
)
from hedjax.arrays.input_power import power_from_matrix, self_resistance
from hedjax.arrays.patterns import efficiency_of, gain_of, steering_currents
from hedjax.arrays.planning import Plan, plan, plan_of
from hedjax.arrays.ports import (
    REFERENCE,
    active_impedance,
    admittance_matrix,
    checked_impedance,
    loaded_admittance,
    scattering_matrix,
    standing_wave_ratio,
)
from hedjax.arrays.radiators import Radiators, assemble
from hedjax.arrays.sky import sky_plan
from hedjax.arrays.solution import (
    FarFieldCost,
    Solution,
    far_field_cost,
    finer_impedance,
    model_error,
    radiating_over,
    solve,
)

__all__ = [
    "REFERENCE",
    "FarFieldCost",
    "Plan",
    "Radiators",
    "Solution",
    "active_impedance",
    "admittance_matrix",
    "assemble",
    "checked_directions",
    "checked_impedance",
    "driven_currents",
    "efficiency_of",
    "embedded_patterns",
    "far_field",
    "far_field_cost",
    "finer_impedance",
    "gain",
    "gain_of",
    "impedance_error",
    "impedance_matrix",
    "loaded_admittance",
    "model_error",
    "plan",
    "plan_of",
    "power_budget",
    "power_from_matrix",
    "radiating_over",
    "radiation_efficiency",
    "scattering_matrix",
    "self_resistance",
    "sky_plan",
    "solve",
    "standing_wave_ratio",
    "steering_currents",
    "wire_currents",
]
