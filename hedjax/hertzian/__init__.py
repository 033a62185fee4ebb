"""Hertzian dipoles in SI units: the checked entry points."""

from hedjax.hertzian.matrix import coupling_matrix
from hedjax.hertzian.pairs import coupling, r00
from hedjax.hertzian.product import coupling_product
from hedjax.hertzian.table import Table, tabulate

__all__ = ["Table", "coupling", "coupling_matrix", "coupling_product", "r00", "tabulate"]
