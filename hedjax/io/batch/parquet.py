"""A Parquet file, or a folder of them, as one table that is read a chunk at a time."""

import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from hedjax.io.tables.stream import CHUNK_BYTES, Chunk

_ROWS_AT_ONCE = 8192


def is_parquet(path: Path) -> bool:
    with open(path, "rb") as stream:
        return stream.read(4) == b"PAR1"


def files_of(path: Path) -> list[Path]:
    """A file itself, or the Parquet files in a folder, with part-2 before part-10."""
    if not path.is_dir():
        return [path]
    files = [
        file
        for file in path.rglob("*")
        if file.is_file() and not any(part[0] in "._" for part in file.relative_to(path).parts)
        if file.suffix.lower() in (".parquet", ".pq") or is_parquet(file)
    ]
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.as_posix()))


class Parquet:
    def __init__(self, path: Path) -> None:
        self._path, self._files, self._rows = path, files_of(path), 0
        if not self._files:
            raise ValueError("it is a folder with no Parquet files; give one file of a table")
        for index, name in enumerate(self._files):
            with self._opened(name) as file:
                schema, self._rows = file.schema_arrow, self._rows + file.metadata.num_rows
            for key in self._partitions(name, schema):
                schema = schema.append(pa.field(key, pa.string()))
            if not index:
                self.schema = schema
            try:
                if schema.names != self.schema.names:
                    raise pa.ArrowInvalid
                if not schema.equals(self.schema):
                    self.schema = pa.unify_schemas(
                        [self.schema, schema], promote_options="permissive"
                    )
            except pa.ArrowException:
                raise ValueError(
                    f"{name.name} has other columns than {self._files[0].name}; give files with "
                    "the same columns and types, or one at a time"
                ) from None

    def chunks(self, position: int, rows: int) -> Generator[Chunk, None, None]:
        """Of at most `rows` rows, after the first `position`."""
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
                    yield Chunk(cells.columns, position, position / self._rows, None, {})
        if position != self._rows:
            raise ValueError(
                f"it states {self._rows:,} rows but holds {position + count:,}; write it again"
            )

    def _batches(self, skip: int) -> Iterator[pa.RecordBatch]:
        for name in self._files:
            with self._opened(name) as file:
                partitions, step = self._partitions(name, file.schema_arrow), 0
                # Group by group, so that the reader holds on to nothing of the groups before. Nor
                # can it join nested dictionaries across groups.
                for group in range(file.num_row_groups):
                    count = file.metadata.row_group(group).num_rows
                    if skip >= count:
                        skip -= count
                        continue
                    if not step:  # rows may take far more room in memory than on the disk
                        few = next(file.iter_batches(64, [group], use_threads=False))
                        step = min(
                            CHUNK_BYTES // 4 * len(few) // (_size(few) + 1) + 1, _ROWS_AT_ONCE
                        )
                    for batch in file.iter_batches(step, [group], use_threads=False):
                        for key, value in partitions.items():
                            batch = batch.append_column(key, pa.repeat(value, len(batch)))
                        fits = batch.schema.equals(self.schema)
                        yield (batch if fits else batch.cast(self.schema))[skip:]
                        skip = max(skip - len(batch), 0)

    def _partitions(self, name: Path, schema: pa.Schema) -> dict[str, pa.Scalar]:
        """The columns that folders such as `frequency=6e6` stand for."""
        parts = (
            map(unquote, part.split("=", 1))
            for part in name.relative_to(self._path).parts[:-1]
            if "=" in part
        )
        return {
            key: pa.scalar(None if value == "__HIVE_DEFAULT_PARTITION__" else value, pa.string())
            for key, value in parts
            if key not in schema.names
        }

    @contextmanager
    def _opened(self, name: Path) -> Iterator[pq.ParquetFile]:
        # Without a buffer size, or with pre-buffering, a row group is read whole, however large.
        options = {"buffer_size": 1 << 18, "pre_buffer": False, "page_checksum_verification": True}
        with pa.OSFile(str(name)) as stream:
            try:
                yield pq.ParquetFile(stream, **options)
            except MemoryError:
                raise
            except (pa.ArrowException, OSError) as error:
                detail = str(error).strip().partition("\n")[0][:200]
                raise ValueError(
                    f"{'it' if name == self._path else name.name} is damaged or cut short "
                    f"({detail}); write or copy it again"
                ) from error


def _size(batch: pa.RecordBatch) -> int:
    """Without dictionaries, which do not grow with the number of rows."""
    return sum(getattr(column, "indices", column).nbytes for column in batch.columns)


def value_type(stored: pa.DataType) -> pa.DataType:
    return stored.value_type if pa.types.is_dictionary(stored) else stored


def is_text(stored: pa.DataType) -> bool:
    return value_type(stored) in (pa.string(), pa.large_string(), pa.string_view())
