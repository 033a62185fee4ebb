"""Batches: a table of any size with one row for each pair of dipoles."""

from hedjax.io.batch.columns import PAIRS, fields_of, lookalikes
from hedjax.io.batch.resume import State
from hedjax.io.batch.run import CHUNK_ROWS, Batch
from hedjax.io.batch.sources import Source, open_source

__all__ = [
    "CHUNK_ROWS",
    "PAIRS",
    "Batch",
    "Source",
    "State",
    "fields_of",
    "lookalikes",
    "open_source",
]
