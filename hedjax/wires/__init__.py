"""Thin wires by a Galerkin method of moments. Only `impedance_matrix` is public."""

from hedjax.wires.impedance import Solution, impedance_matrix, peak_bytes, solve

__all__ = ["Solution", "impedance_matrix", "peak_bytes", "solve"]
