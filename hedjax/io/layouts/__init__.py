"""Layouts: a table with one row for each element."""

from hedjax.io.layouts.columns import ELEMENTS
from hedjax.io.layouts.outline import read_outline
from hedjax.io.layouts.reader import Layout, read_elements, read_layout
from hedjax.io.layouts.writer import write_layout

__all__ = ["ELEMENTS", "Layout", "read_elements", "read_layout", "read_outline", "write_layout"]
