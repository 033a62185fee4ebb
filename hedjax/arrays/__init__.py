"""Ports, patterns and efficiency of arrays."""

from hedjax.arrays.patterns import embedded_patterns, far_field, gain, radiation_efficiency
from hedjax.arrays.ports import active_impedance, admittance_matrix, scattering_matrix

__all__ = [
    "active_impedance",
    "admittance_matrix",
    "embedded_patterns",
    "far_field",
    "gain",
    "radiation_efficiency",
    "scattering_matrix",
]
