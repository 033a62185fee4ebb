"""A table of any size, a chunk at a time. pyarrow does what is plain, and the rules the rest."""

import functools
import re
from collections.abc import Generator, Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hedjax.io.tables.dialect import COMMAS_OR_SPACES, LONGEST_CELL, SPACED, Row
from hedjax.io.tables.files import CHUNK_BYTES
from hedjax.io.tables.rows import SUMMARY, Notes
from hedjax.io.tables.table import Table
from hedjax.io.tables.values import Numbers
from hedjax.io.tables.workbook import Stored

_LF, _CR = 10, 13
_PLAIN = r"^[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?$|^(?i:inf|infinity)$"


class Chunk(NamedTuple):
    columns: list[pa.ChunkedArray]
    position: int  # where the next chunk starts, in the source's own count
    fraction: float  # of the file, up to there
    lines: np.ndarray | None  # each row's line
    faults: dict[int, str]  # of the rows that could not be cut into cells


def chunks(
    table: Table, decimal: str, position: int, size: int, notes: Notes
) -> Generator[Chunk, None, None]:
    """The rows of `size` lines at a time, as text, from 0 or an earlier chunk's `position`."""
    position = max(position, table.start)
    while position < len(table.grid):
        indices = range(position, min(position + size, len(table.grid)))
        walked = table.rule.walk(table.grid.__getitem__, len(table.grid), indices, notes)
        rows = [row for _, row in walked if row]
        for row in rows:  # Arrow's text cannot say that its point is a stored number's
            for index in (i for i in table.rule.read if isinstance(row.cells[i], Stored)):
                row.cells[index] = row.cells[index].replace(".", decimal)
        position = indices.stop
        yield _chunk(
            table, pa.array([]), np.zeros(0, int), rows, position, position / len(table.grid)
        )
    with closing(table.blocks()) as blocks:
        pieces = _after(map(_lines, blocks), position)
        lines, ended = _lines(""), False
        while True:
            held, count, weight = [lines], len(lines), lines.nbytes
            # The spare lines are for a row that runs on, and for what follows a total.
            while not ended and count < size + LONGEST_CELL:
                if count > LONGEST_CELL and weight > CHUNK_BYTES:
                    break
                piece = next(pieces, None)
                if not (ended := piece is None):
                    held, count, weight = [*held, piece], count + len(piece), weight + piece.nbytes
            if not count:
                return
            lines = pa.concat_arrays(held) if len(held) > 1 else lines
            usable = min(size, count - LONGEST_CELL * (not ended))
            plain, rows, used = _is_plain(table, lines[:usable]), [], usable
            row_at = functools.partial(table.dialect.row, lines, position + 1)
            others = np.flatnonzero(~plain).tolist()
            for taken, kept in table.rule.walk(row_at, count, others, notes):
                plain[taken.start : taken.stop], used = False, max(used, taken.stop)
                rows += [kept] if kept else []
            numbers = np.flatnonzero(plain) + position + 1
            plain_lines = lines[:usable].filter(plain)
            lines, position = lines[used:], position + used
            read = table.text.fraction if table.text else 1.0
            fraction = read * position / (position + len(lines))
            yield _chunk(table, plain_lines, numbers, rows, position, fraction)


def read_numbers(
    numbers: Numbers, role: str, cells: pa.ChunkedArray, decimal: str
) -> tuple[np.ndarray, np.ndarray]:
    """Cells of text in their column's unit, with NaN for a bad one, and where they are blank."""
    text = pc.utf8_trim_whitespace(cells.fill_null(""))
    blank, spelled = pc.equal(text, "").to_numpy(), text
    if decimal == ",":  # a point is left for the careful reading below
        spelled = pc.replace_substring(pc.replace_substring(text, ".", "?"), ",", ".")
    try:
        spelled[:100].cast(pa.float64())  # failing takes long, so fail early
        return spelled.cast(pa.float64()).to_numpy(), blank
    except pa.ArrowInvalid:
        spelled = pc.replace_substring(spelled, "−", "-")
    plain = pc.match_substring_regex(spelled, _PLAIN)
    values = np.array(pc.if_else(plain, spelled, "nan").cast(pa.float64()).to_numpy())
    others = np.flatnonzero(~plain.to_numpy() & ~blank)
    distinct = text.take(others).combine_chunks().dictionary_encode()
    kind, factor = numbers.quantities[role].kind, numbers.units.factor(role)
    careful = [
        numbers.value(kind, cell, factor, per=factor) for cell in distinct.dictionary.to_pylist()
    ]
    values[others] = np.array(careful)[distinct.indices.to_numpy()]
    return values, blank


def _lines(text: str) -> pa.Array:
    """As `split_lines` divides them."""
    content = text.encode()
    codes = np.frombuffer(content + b"??", np.uint8)
    is_end = codes == _LF
    if b"\r" in content:
        returns = np.flatnonzero(codes == _CR)
        after = codes[returns + 1]
        is_end[returns] = (after != _LF) & ((after != _CR) | (codes[returns + 2] != _LF))
    ends = np.concatenate([[0], np.flatnonzero(is_end) + 1]).astype(np.int64)
    return pa.LargeStringArray.from_buffers(len(ends) - 1, *map(pa.py_buffer, (ends, content)))


def _after(pieces: Iterator[pa.Array], count: int) -> Iterator[pa.Array]:
    for piece in pieces:
        if count < len(piece):
            yield piece[count:]
        count = max(count - len(piece), 0)


def _is_plain(table: Table, lines: pa.Array) -> np.ndarray:
    """Which lines are beyond doubt one whole row, of which the rules would have nothing to say."""
    delimiter, width = table.dialect.delimiter, table.head.width
    digit = r"[-+−]?[.,]?[0-9]"  # starts the first quantity of a row, and of nothing else
    if delimiter in SPACED:
        gap = r" \t," if delimiter == COMMAS_OR_SPACES else r" \t"
        letter, between, edge = rf'[^{gap}"\pZ\pC]', f"[{gap}]+", f"[{gap}]*"
        cell, number = f"{letter}+", f"[-+−]?[0-9]{letter}*"
    else:
        between, edge = re.escape(delimiter), ""
        letter = rf'[^{between}"\r\n]'
        cell = rf'(?:{letter}*|"(?:[^"]|"")*")'
        number = rf'(?: *[-+−]?\.?[0-9]{letter}*|"{digit}[^"]*")'
    cells = [number if index == table.rule.read[0] else cell for index in range(width)]
    whole = rf"^{edge}{between.join(cells)}{edge}[\r\n]*$"
    marks = "#%!" if delimiter == ";" else "#%!;"
    doubtful = rf'^[\s"\pZ]*(?:[{marks}]|//)|^[\s",;|\pZ]*(?i:{SUMMARY})[\s",;|\pZ]|(?i:total)'
    if table.rule.takes_remark(["0"] * width):
        doubtful += r"|[\s\d,;](?:#|//|[%!]\s)"
    fits = pc.and_not(*(pc.match_substring_regex(lines, rule) for rule in (whole, doubtful)))
    return fits.to_numpy(zero_copy_only=False, writable=True)


def _chunk(
    table: Table,
    plain: pa.Array,
    lines: np.ndarray,
    rows: list[Row],
    position: int,
    fraction: float,
) -> Chunk:
    """The `plain` lines, whose numbers are `lines`, and the other `rows`, in the file's order."""
    width, delimiter = table.head.width, table.dialect.delimiter
    if not len(plain):
        columns = [pa.chunked_array([], pa.string())] * width
    elif delimiter in SPACED:
        spaced = pc.replace_substring(plain, ",", " ") if delimiter == COMMAS_OR_SPACES else plain
        words = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(spaced.cast(pa.string())))
        columns = [pa.chunked_array([pc.list_element(words, index)]) for index in range(width)]
    else:
        _, offsets, content = plain.buffers()
        start, stop = np.frombuffer(offsets, np.int64)[[plain.offset, plain.offset + len(plain)]]
        names = [str(index) for index in range(width)]
        columns = pyarrow.csv.read_csv(
            pa.BufferReader(content[start:stop]),
            pyarrow.csv.ReadOptions(
                column_names=names, use_threads=False, block_size=int(stop - start) + 1
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        ).columns
        if table.dialect.trims:
            columns = [pc.utf8_trim_whitespace(column) for column in columns]
    if rows:
        lines = np.concatenate([lines, [row.line for row in rows]])
        order = np.argsort(lines, kind="stable")
        more = (pa.array(table.head.cells(index, rows), pa.string()) for index in range(width))
        columns = [
            pa.chunked_array([*column.chunks, cells]).take(order)
            for column, cells in zip(columns, more, strict=True)
        ]
        lines = lines[order]
    faults = {int(np.searchsorted(lines, row.line)): row.fault for row in rows if row.fault}
    return Chunk(columns, position, fraction, lines, faults)
