"""One reader of delimited text and workbooks. A `Subject` says what the rows stand for.

`stream` reads the same rows in bounded memory. It needs pyarrow, so it is imported by name.
"""

from hedjax.io.tables.columns import Head, Report, listed
from hedjax.io.tables.dialect import Row, is_number
from hedjax.io.tables.encoding import detect_encoding
from hedjax.io.tables.files import on_disk
from hedjax.io.tables.rows import Notes
from hedjax.io.tables.subject import Quantity, Reading, Subject, Vocabulary
from hedjax.io.tables.table import Table
from hedjax.io.tables.units import BARE_UNITS
from hedjax.io.tables.values import Numbers
from hedjax.io.tables.whole import WholeTable, read_table

__all__ = [
    "BARE_UNITS",
    "Head",
    "Notes",
    "Numbers",
    "Quantity",
    "Reading",
    "Report",
    "Row",
    "Subject",
    "Table",
    "Vocabulary",
    "WholeTable",
    "detect_encoding",
    "is_number",
    "listed",
    "on_disk",
    "read_table",
]
