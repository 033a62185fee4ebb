"""A file, a pipe or standard input as blocks of whole lines, unpacked and decoded."""

import codecs
import os
import re
import sys
import tempfile
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path

from hedjax.io.atomic import PathLike
from hedjax.io.tables.encoding import detect_encoding, require_table, split_lines
from hedjax.io.units import format_bytes

MAX_BYTES = 200_000_000  # of a table that is held in memory
CHUNK_BYTES = 32 << 20  # of the part of a larger one that is
_BLOCK = 1 << 20
_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh\d1AY&SY",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "lz4": rb"\x04\x22\x4d\x18",
}


@contextmanager
def on_disk(path: PathLike, most: int = sys.maxsize) -> Iterator[Path]:
    """`path`, or a copy of what can be read only once: a pipe, or `-` for standard input.

    Copying stops once it has passed `most` bytes.
    """
    is_dash = os.fspath(path) == "-"
    if not is_dash and (os.path.isfile(path) or os.path.isdir(path)):
        yield Path(path)
        return
    with tempfile.TemporaryDirectory() as folder:
        source = nullcontext(sys.stdin.buffer) if is_dash else open(path, "rb")  # noqa: SIM115
        with source as stream, open(Path(folder, "input"), "wb") as copy:
            while copy.tell() <= most and (block := stream.read(_BLOCK)):
                copy.write(block)
        yield Path(copy.name)


def require_small(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"it holds {format_bytes(size)} or more, and the limit for a layout or a workbook is "
            f"{format_bytes(MAX_BYTES)}; split it, or build hedjax.Dipoles from arrays in Python"
        )


class Text:
    """A text file of any size. `guess` is a notice, if its encoding is not certain."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self._path = path
        self.fraction = 0.0  # of the file that the latest pass has read
        with closing(self._bytes()) as blocks:
            first = next(blocks, b"")
            self._codec, self.guess = detect_encoding(first, encoding)
            if self._codec == "utf-8" and not encoding and first.isascii():
                # The first accent may be far down the file.
                accented = next((block for block in blocks if not block.isascii()), b"")
                self._codec, self.guess = detect_encoding(first[:64] + accented + next(blocks, b""))
        start = first.decode(self._codec, "replace")
        require_table(start)
        # Unicode's own line ends count only where they prevail, since a cell may hold one.
        rare, usual = (sum(map(start.count, ends)) for ends in ("\x85\u2028\u2029", "\r\n"))
        self._has_rare_ends = rare > usual

    def blocks(self) -> Generator[str, None, None]:
        decoder = codecs.getincrementaldecoder(self._codec)()
        unfinished, line = "", 1
        try:
            for block in self._bytes():
                # Files that were joined keep their byte-order marks.
                text = unfinished + decoder.decode(block).replace("\ufeff", "")
                if self._has_rare_ends:
                    text = re.sub("[\x85\u2028\u2029]", "\n", text)
                # A CR among the last two characters may yet turn out to precede an LF.
                end = max(text.rfind("\n"), text.rfind("\r", 0, -2)) + 1
                text, unfinished = text[:end], text[end:]
                line += text.count("\n") or text.count("\r")
                if len(unfinished) > CHUNK_BYTES:
                    raise ValueError(
                        f"line {line} is longer than {format_bytes(CHUNK_BYTES)}; give a table "
                        "with one row on each line"
                    )
                yield text
            # DOS ends a file with Ctrl-Z.
            if last := (unfinished + decoder.decode(b"", True)).rstrip("\x1a\0"):
                yield last + "\n"
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                unfinished += error.object[: error.start].decode(self._codec, "replace")
            raise ValueError(
                f"line {line + len(split_lines(unfinished + '?' + chr(10))) - 1} is not valid "
                f"{self._codec}; give the right --encoding, or save it as UTF-8"
            ) from None

    def _bytes(self) -> Generator[bytes, None, None]:
        size = max(self._path.stat().st_size, 1)
        with open(self._path, "rb") as stream:
            start, read = stream.peek(16), stream.read
            codecs_that_fit = (
                name for name, mark in _COMPRESSIONS.items() if re.match(mark, start)
            )
            # Brotli has no signature.
            if codec := "brotli" if self._path.suffix == ".br" else next(codecs_that_fit, None):
                import pyarrow as pa

                read = pa.CompressedInputStream(stream, codec).read
            try:
                while block := read(_BLOCK):
                    self.fraction = stream.tell() / size
                    yield block
            except OSError as error:
                if error.errno:  # the system's own, where pyarrow's has no number
                    raise
                raise ValueError(f"it is damaged or cut short ({error}); copy it again") from error
