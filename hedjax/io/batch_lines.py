"""A text file of any size as numbered lines, a window at a time."""

import codecs
import gzip
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from hedjax.io.batch_source import CHUNK_BYTES
from hedjax.io.text import detect_encoding
from hedjax.io.units import format_bytes

_BLOCK = 1 << 20
_LF, _CR = 10, 13


@contextmanager
def _unpacked(path: Path) -> Iterator[tuple[Any, IO[bytes]]]:
    """The content of a file that may be gzipped, and the file itself."""
    with open(path, "rb") as raw:
        try:
            yield (gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw), raw
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise ValueError(f"it is damaged or cut short ({error}); copy it again") from error


def find_encoding(path: Path, encoding: str | None) -> tuple[str, str | None]:
    """The codec, and a notice if it is a guess. The first accent may be far down the file."""
    with _unpacked(path) as (stream, _):
        head = block = stream.read(_BLOCK)
        found = detect_encoding(head, encoding)
        if encoding or found[0] != "utf-8" or not head.isascii():
            return found
        while block and block.isascii():
            block = stream.read(_BLOCK)
        return detect_encoding(head[:64] + block + stream.read(64))


class Lines:
    """Lines keep their ends, so that a line break inside a quoted cell passes unchanged."""

    def __init__(self, stream: IO[bytes], raw: IO[bytes], codec: str) -> None:
        self._stream, self._raw, self._codec = stream, raw, codec
        self._decoder = codecs.getincrementaldecoder(codec)()
        self._pieces: list[pa.Array] = []
        self._unfinished = b""
        self._ended = False
        self.passed = 0  # the number of lines before the window

    @property
    def fraction(self) -> float:
        """About how much of the file lies before the window."""
        read = self._raw.tell() / max(os.fstat(self._raw.fileno()).st_size, 1)
        return read * self.passed / max(self.passed + self._count, 1)

    def window(self, count: int, spare: int) -> tuple[pa.Array, int]:
        """The next lines and how many to use: at most `count`, with `spare` more to look at."""
        while not self._ended and self._count < count + spare:
            if self._count > spare and sum(piece.nbytes for piece in self._pieces) > CHUNK_BYTES:
                break
            self._read()
        if len(self._pieces) != 1:
            self._pieces = [pa.concat_arrays([pa.array([], pa.large_string()), *self._pieces])]
        usable = min(count, self._count - (0 if self._ended else spare))
        return self._pieces[0][: usable + spare], usable

    def skip(self, count: int) -> None:
        while count and (self._pieces or not self._ended):
            if not self._pieces:
                self._read()
            piece = self._pieces.pop(0)
            step = min(count, len(piece))
            if step < len(piece):
                self._pieces.insert(0, piece[step:])
            self.passed, count = self.passed + step, count - step

    @property
    def _count(self) -> int:
        return sum(map(len, self._pieces))

    def _read(self) -> None:
        block = self._stream.read(_BLOCK)
        self._ended = not block
        try:
            text = self._decoder.decode(block, self._ended)
        except UnicodeError as error:
            raise self._undecodable(error) from None
        # Files that were joined keep their byte-order marks, and DOS ends a file with Ctrl-Z.
        content = self._unfinished + text.replace("\ufeff", "").encode()
        if self._ended:
            content = content.rstrip(b"\x1a\0")
            content += b"\n" if content else b""
        ends = _line_ends(content)
        self._unfinished = content[ends[-1] :]
        if len(self._unfinished) > CHUNK_BYTES:
            raise ValueError(
                f"line {self.passed + self._count + 1} is longer than "
                f"{format_bytes(CHUNK_BYTES)}; give a table with one row on each line"
            )
        buffers = pa.py_buffer(ends), pa.py_buffer(content)
        self._pieces.append(pa.LargeStringArray.from_buffers(len(ends) - 1, *buffers))

    def _undecodable(self, error: UnicodeError) -> ValueError:
        line = self.passed + self._count + 1
        if isinstance(error, UnicodeDecodeError):
            before = error.object[: error.start].decode(self._codec, "replace").encode()
            line += len(_line_ends(self._unfinished + before + b"??")) - 1
        return ValueError(
            f"line {line} is not valid {self._codec}; give the right --encoding, "
            "or save it as UTF-8"
        )


@contextmanager
def open_lines(path: Path, codec: str) -> Iterator[Lines]:
    with _unpacked(path) as (stream, raw):
        yield Lines(stream, raw, codec)


def _line_ends(content: bytes) -> np.ndarray:
    """0, and the offset after each LF, CR LF, CR CR LF or lone CR."""
    codes = np.frombuffer(content, np.uint8)
    is_end = codes == _LF
    if b"\r" in content:
        # A CR among the last two bytes waits for the next block.
        returns = np.flatnonzero(codes[:-2] == _CR)
        after = codes[returns + 1]
        joined = (after == _LF) | ((after == _CR) & (codes[returns + 2] == _LF))
        is_end[returns[~joined]] = True
    return np.concatenate([[0], np.flatnonzero(is_end) + 1]).astype(np.int64)
