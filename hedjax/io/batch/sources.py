"""The input of a batch, whatever its format, and the numbers in each chunk of it."""

from collections.abc import Generator, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa

from hedjax.io.batch.columns import PAIRS, fields_of
from hedjax.io.batch.parquet import Parquet, is_parquet, is_text, value_type
from hedjax.io.tables import Head, Notes, Numbers, Reading, Report, Table, on_disk, stream


class Source:
    """A file of rows. The columns of `head` are read as numbers, and the rest pass through."""

    def __init__(self, path: Path, reading: Reading, report: Report) -> None:
        self.path, self.report = path, report
        self._file: Parquet | Table
        if path.is_dir() or is_parquet(path):
            self._file = Parquet(path)
            self.schema = self._file.schema
            self.head = Head(PAIRS, reading, report.notices, self.schema.names)
        else:
            self._file = Table(path, reading, PAIRS, report)
            self.head = self._file.head
            report.notices += self._file.notes.notices()
            roles = {column.position: role for role, column in self.head.columns.items()}
            unnamed = [roles.get(i, f"column_{i + 1}") for i in range(self.head.width)]
            labels = self.head.labels + unnamed[len(self.head.labels) :]
            self.schema = pa.schema([(label, pa.string()) for label in labels])
        self.is_text = isinstance(self._file, Table)
        self.numbers = Numbers(self.head, self.head.sample)
        self.factors = {role: float(self.numbers.units.factor(role)) for role in self.head.columns}
        numeric = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_null)
        for role, (position, _) in self.head.columns.items():
            stored = value_type(self.schema.types[position])
            if not any(test(stored) for test in (*numeric, is_text)):
                raise ValueError(
                    f"{self.head.describe(position)} holds {stored!s:.60}; give {role} as numbers"
                )

    def chunks(self, position: int, rows: int, notes: Notes) -> Generator[stream.Chunk, None, None]:
        """Chunks of at most `rows` rows, from 0 or from an earlier chunk's `position`."""
        if isinstance(self._file, Parquet):
            return self._file.chunks(position, rows)
        return stream.chunks(self._file, self.numbers.decimal, position, rows, notes)


@contextmanager
def open_source(path: Path, reading: Reading) -> Iterator[Source]:
    """For a file, a folder of Parquet files, a pipe, or `-` for standard input."""
    reading, report = reading.checked(), Report.of(path)
    with on_disk(path) as file:
        with report.naming_the_file():
            source = Source(file, reading, report)
        yield source


class Values:
    """The numbers of a chunk. `options` holds, by field, what fills a blank cell."""

    def __init__(self, source: Source, chunk: stream.Chunk, options: Mapping[str, complex]) -> None:
        self._source, self._chunk = source, chunk
        self._good: dict[str, np.ndarray] = {}
        self.as_written: dict[str, np.ndarray] = {}  # by role, in its unit; NaN if unreadable
        self.si: dict[str, np.ndarray] = {}  # by field
        for role, (position, _) in source.head.columns.items():
            cells = chunk.columns[position]
            stored = value_type(cells.type)
            if is_text(stored) or pa.types.is_decimal(stored):
                text, mark = cells.cast(stored).cast(pa.string()), source.numbers.decimal
                written, blank = stream.read_numbers(
                    source.numbers, role, text, mark if is_text(stored) else "."
                )
            else:
                cells = cells.cast(stored).cast(pa.float64(), safe=False)
                written, blank = cells.to_numpy(), cells.is_null().to_numpy()
            with np.errstate(over="ignore"):
                values = written * source.factors[role]
            self.as_written[role], good = written, PAIRS.quantities[role].rule.valid(values)
            values = 0.0 - values if role.startswith("depth") else values
            fields = fields_of(role)
            if fields[0] in options and blank.any():
                values, good = np.where(blank, options[fields[0]], values), good | blank
            self.si |= dict.fromkeys(fields, values)
            self._good[role] = good
        self.good = np.logical_and.reduce(list(self._good.values()))
        self.good[list(chunk.faults)] = False

    def cause(self, row: int) -> str:
        """What is wrong with a row that is not `good`, worded to follow the row's number."""
        if row in self._chunk.faults:
            return self._chunk.faults[row]
        role = next(role for role, good in self._good.items() if not good[row])
        cell = self._chunk.columns[self._source.head.columns[role].position][row].as_py()
        return self._source.numbers.cause(role, cell, self.as_written[role][row])
