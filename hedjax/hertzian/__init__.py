"""Hertzian dipoles in SI units: the checked entry points."""

from hedjax.hertzian.matrix import coupling_matrix
from hedjax.hertzian.pairs import coupling, r00
from hedjax.hertzian.table import Table, tabulate

__all__ = ["Table", "coupling", "coupling_matrix", "r00", "tabulate"]
