"""The result of a batch: chunks as bytes to append, and the finished file from those bytes."""

import csv
import io
import json
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from hedjax.io.batch.parquet import is_text, value_type
from hedjax.io.batch.sources import Source

FORMAT_VERSION = 1
_FORMATS = {".parquet": "parquet", ".pq": "parquet", ".csv": "csv"}
# Narrower than the rule for element names, since these cells are to pass through unchanged.
_FORMULA = r"^(?:[\t\r]|\s*[-=+@＝＋－＠])"
_NUMBER = r"^\s*[-+]?(?:[0-9][0-9.,]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?\s*$"


def output_format(path: Path) -> str:
    if path.suffix.lower() not in _FORMATS:
        raise ValueError(f"--out is {path}; give a name that ends in .parquet or .csv")
    return _FORMATS[path.suffix.lower()]


def check_columns(source: Source, form: str) -> None:
    """Refuse, before any work, columns that the output could not carry."""
    labels = source.schema.names
    added = ["z_re", "z_im", *["format_version"] * (form == "csv")]
    counts = Counter(labels)
    for position, (label, stored) in enumerate(zip(labels, source.schema.types, strict=True)):
        if label in added:
            cause = "has the name of a column that the result adds; rename or remove it"
        elif form == "parquet" and counts[label] > 1:
            cause = "shares its name, which Parquet does not allow; rename it, or write .csv"
        elif form == "csv" and not _fits_csv(value_type(stored)):
            cause = f"holds {stored!s:.60}, which CSV cannot; give --out with a .parquet name"
        else:
            continue
        raise ValueError(f"{source.head.describe(position)} {cause}")


def result_table(
    source: Source, columns: list[pa.ChunkedArray], numbers: dict[str, np.ndarray], z: np.ndarray
) -> pa.Table:
    """The input's columns and z. Columns of a text file that were read become numbers."""
    cells = pa.Table.from_arrays(columns, schema=source.schema)
    if source.is_text:
        for role, (position, _) in source.head.columns.items():
            column = pa.array(numbers[role], from_pandas=True)  # null for NaN
            cells = cells.set_column(position, cells.column_names[position], column)
    return cells.append_column("z_re", pa.array(z.real)).append_column("z_im", pa.array(z.imag))


def encode(table: pa.Table, form: str, *, first: bool) -> pa.Buffer:
    """CSV in its final form, or else an Arrow stream, since Parquet cannot be appended to."""
    sink = pa.BufferOutputStream()
    if form == "parquet":
        options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
        with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
            writer.write_table(table)
        return sink.getvalue()
    # A column, where a comment would trip programs that expect the header on the first line.
    table = table.append_column("format_version", pa.repeat(FORMAT_VERSION, len(table)))
    if first:
        sink.write(csv_rows([_without_formulas(pa.array(table.column_names)).to_pylist()]))
    columns = [_without_formulas(c) if is_text(c.type) else c for c in table.columns]
    options = pyarrow.csv.WriteOptions(include_header=False, batch_size=8192)
    pyarrow.csv.write_csv(pa.Table.from_arrays(columns, table.column_names), sink, options)
    return sink.getvalue()


def csv_rows(rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def write_parquet(
    streams: Path, path: Path, settings: dict[str, Any], report: Callable[[float], None]
) -> None:
    """Turn the chunks of `encode` into one file, with a row group for each."""

    def tables() -> Generator[pa.Table, None, None]:
        with pa.OSFile(str(streams)) as source:
            while source.tell() < source.size():
                options = pa.ipc.IpcReadOptions(use_threads=False)
                yield pa.ipc.open_stream(source, options=options).read_all()
                report(source.tell() / source.size())

    with closing(tables()) as first:
        schema = next(first).schema
    # Each row group has its own categories, and a reader must be able to number all of them.
    for index, field in enumerate(schema):
        if pa.types.is_dictionary(field.type) and field.type.bit_width < 32:
            categories: set[Any] = set()
            for part in (part for table in tables() for part in table[index].chunks):
                categories.update(part.dictionary.to_pylist())
                if len(categories) >= 2 ** (field.type.bit_width - 1):
                    wide = pa.dictionary(pa.int32(), field.type.value_type, field.type.ordered)
                    schema = schema.set(index, field.with_type(wide))
                    break
    ours = {b"format_version": str(FORMAT_VERSION), b"hedjax": json.dumps(settings)}
    schema = schema.with_metadata((schema.metadata or {}) | ours)
    # Trying a dictionary on measured numbers costs more than all the rest of the writing.
    repetitive = [field.name for field in schema if not pa.types.is_floating(field.type)]
    with (
        pa.OSFile(str(path), "wb") as sink,
        pq.ParquetWriter(sink, schema, use_dictionary=repetitive) as writer,
    ):
        for table in tables():
            writer.write_table(table if table.schema.equals(schema) else table.cast(schema))


def _fits_csv(stored: pa.DataType) -> bool:
    if not (pa.types.is_primitive(stored) or pa.types.is_decimal(stored)):
        return is_text(stored) or pa.types.is_null(stored)
    try:
        pa.nulls(1, stored).cast(pa.string())
    except pa.ArrowException:
        return False
    return True


def _without_formulas(cells: Any) -> Any:
    """Text behind an apostrophe where a spreadsheet would take it for a formula."""
    text = cells.cast(value_type(cells.type)).cast(pa.string())
    starts = pc.match_substring_regex(text, _FORMULA)
    if not pc.any(starts).as_py():
        return text
    unsafe = pc.and_not(starts, pc.match_substring_regex(text, _NUMBER))
    return pc.if_else(unsafe, pc.binary_join_element_wise("'", text, ""), text)
