"""Ports, patterns and efficiency of arrays."""

from hedjax.arrays.ports import active_impedance, admittance_matrix, scattering_matrix

__all__ = ["active_impedance", "admittance_matrix", "scattering_matrix"]
