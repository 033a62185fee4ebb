"""Output that appears whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from hedjax.io.units import format_bytes

PathLike = str | os.PathLike[str]


def check_destination(
    path: PathLike, inputs: Iterable[PathLike | None] = (), size: int = 0
) -> None:
    """Refuse, before any work, a file that cannot be written or that is one of `inputs`.

    `size` is the number of bytes that the disk must have free.
    """
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise ValueError(f"{path} is a folder; give the name of a file to write")
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {target.parent}; make it first")
    if any(other is not None and _same_file(target, other) for other in inputs):
        raise ValueError(f"{path} is also another file of this run; give the output its own name")
    if target.exists() and not target.is_file():
        raise ValueError(f"{path} is a device or a pipe; give the name of an ordinary file")
    if target.exists() and not os.access(target, os.W_OK):
        raise ValueError(f"{path} is read-only; give another name or make it writable")
    try:
        _create_beside(target).unlink()
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}; give another folder") from error
    free = shutil.disk_usage(target.parent).free
    if size > free:
        raise ValueError(
            f"{path} needs about {format_bytes(size)} and its disk has {format_bytes(free)} free; "
            "make room or write to another disk"
        )


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A temporary file to write, which replaces `path` only if the block ends without error.

    Its name ends in `.part`, so tell a writer the format rather than let it go by the name.
    """
    target = Path(os.path.realpath(path))
    temporary = None
    try:
        temporary = _create_beside(target)
        yield temporary
        move_into_place(temporary, target)
    except OSError as error:
        ours = temporary is None or error.filename in (None, temporary, str(temporary))
        if ours and error.errno:
            raise OSError(error.errno, error.strerror, os.fspath(path)) from error
        raise
    finally:
        if temporary is not None:
            temporary.unlink(missing_ok=True)


def move_into_place(temporary: Path, path: PathLike) -> None:
    """Replace `path` with a finished file on its disk, keeping its permissions and links to it."""
    target = Path(os.path.realpath(path))
    with open(temporary, "rb+") as stream:
        os.fsync(stream.fileno())
    if target.exists():
        shutil.copymode(target, temporary)
    os.replace(temporary, target)


def _create_beside(target: Path) -> Path:
    # Not mkstemp, whose files only their owner can read.
    temporary = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")
    temporary.touch(exist_ok=False)
    return temporary


def _same_file(target: Path, other: PathLike) -> bool:
    if target.exists() and os.path.exists(other):
        return target.samefile(other)
    return target == Path(os.path.realpath(other))
