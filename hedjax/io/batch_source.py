"""What a reader of batches gives, and the reader for Parquet."""

import abc
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from hedjax.io.batch_columns import Column, Reading, assign_columns, describe

# A chunk ends early at about this size, so that wide rows need no more memory than narrow ones.
CHUNK_BYTES = 32 << 20
_ROWS_AT_ONCE = 8192


class Chunk(NamedTuple):
    cells: pa.Table
    position: int  # where the next chunk starts, in the source's own count
    fraction: float  # of the file, up to there
    lines: np.ndarray | None  # each row's line in a text file
    faults: dict[int, str]  # rows that could not be cut into cells
    left_out: list[int]  # lines that are not rows but might be taken for them


class Source(abc.ABC):
    """A file of rows. `columns` are read as numbers, and the rest pass through."""

    schema: pa.Schema
    columns: dict[str, Column]
    notices: list[str]
    is_text = False
    decimal = "."
    decimal_is_known = False  # whether 1,500 and 1.500 can be told apart

    @abc.abstractmethod
    def chunks(self, position: int, rows: int) -> Generator[Chunk, None, None]:
        """Chunks of at most `rows` rows, from 0 or from an earlier chunk's `position`."""


class ParquetSource(Source):
    def __init__(self, path: Path, reading: Reading) -> None:
        self._path = path
        with self._opened() as file:
            self.schema, self._rows = file.schema_arrow, file.metadata.num_rows
        self.columns = assign_columns(self.schema.names, reading)
        self.notices = []
        self.decimal, self.decimal_is_known = reading.decimal or ".", bool(reading.decimal)
        for role, (position, _) in self.columns.items():
            stored = value_type(self.schema.types[position])
            numeric = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal)
            if not any(test(stored) for test in (*numeric, pa.types.is_null, is_text)):
                raise ValueError(
                    f"{describe(self.schema.names, position)} holds {stored}; "
                    f"give {role} as numbers"
                )

    def chunks(self, position: int, rows: int) -> Generator[Chunk, None, None]:
        held: list[pa.RecordBatch] = []
        count = size = 0
        for batch in self._batches(position):
            while len(batch):
                held.append(batch[: rows - count])
                batch = batch[rows - count :]
                count, size = count + len(held[-1]), size + _size(held[-1])
                if count == rows or size >= CHUNK_BYTES or position + count == self._rows:
                    position += count
                    cells = pa.Table.from_batches(held, self.schema)
                    held, count, size = [], 0, 0
                    yield Chunk(cells, position, position / self._rows, None, {}, [])
        if position != self._rows:
            raise ValueError(
                f"it states {self._rows:,} rows but holds {position + count:,}; write it again"
            )

    def _batches(self, skip: int) -> Iterator[pa.RecordBatch]:
        with self._opened() as file:
            step = self._rows_at_once(file)
            for group in range(file.num_row_groups):
                count = file.metadata.row_group(group).num_rows
                if skip >= count:
                    skip -= count
                    continue
                # Group by group, so that the reader holds on to nothing of the groups before.
                for batch in file.iter_batches(step, [group], use_threads=False):
                    yield batch[skip:]
                    skip = max(skip - len(batch), 0)

    @staticmethod
    def _rows_at_once(file: pq.ParquetFile) -> int:
        """From the first rows as they are in memory, which may be far more than on the disk."""
        sample = next(file.iter_batches(64, use_threads=False), None)
        if sample is None:
            return _ROWS_AT_ONCE
        return max(min(CHUNK_BYTES // 4 * len(sample) // (_size(sample) + 1), _ROWS_AT_ONCE), 1)

    @contextmanager
    def _opened(self) -> Iterator[pq.ParquetFile]:
        # Without a buffer size, or with pre-buffering, a row group is read whole, however large.
        options = {"buffer_size": 1 << 18, "pre_buffer": False, "page_checksum_verification": True}
        with pa.OSFile(str(self._path)) as stream:
            try:
                yield pq.ParquetFile(stream, **options)
            except MemoryError:
                raise
            except (pa.ArrowException, OSError) as error:
                detail = str(error).strip().partition("\n")[0]
                raise ValueError(
                    f"it is damaged or cut short ({detail}); write or copy it again"
                ) from error


def _size(batch: pa.RecordBatch) -> int:
    """Without dictionaries, which do not grow with the number of rows."""
    return sum(getattr(column, "indices", column).nbytes for column in batch.columns)


def value_type(stored: pa.DataType) -> pa.DataType:
    return stored.value_type if pa.types.is_dictionary(stored) else stored


def is_text(stored: pa.DataType) -> bool:
    return value_type(stored) in (pa.string(), pa.large_string(), pa.string_view())
