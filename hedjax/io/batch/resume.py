"""The folder that holds the finished chunks of a run until its output is whole.

Files only grow. `state.json` is replaced after each chunk has reached the disk, and states how
much of each file counts, so a kill at any moment loses one chunk at most.
"""

import errno
import hashlib
import json
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import filelock

from hedjax.io.tables import Notes

STATE_VERSION = 2
ROWS, BAD_ROWS, OUTPUT = "rows.part", "bad-rows.part", "output.part"
_STATE, _NEXT_STATE, _LOCK = "state.json", "state.part", "lock"
_BLOCK = 1 << 22
_EXAMPLES = 5
_RELEASES = ("hedjax version", "begun by hedjax version")  # the rows do not depend on these


@dataclass
class Tally:
    """How many there are, and the first few."""

    count: int = 0
    first: list[Any] = field(default_factory=list)

    def plus(self, more: list[Any]) -> "Tally":
        return Tally(self.count + len(more), [*self.first, *more[:_EXAMPLES]][:_EXAMPLES])


@dataclass
class State:
    identity: dict[str, Any]  # all that the rows depend on
    position: int = 0
    rows: int = 0
    bad: Tally = field(default_factory=Tally)
    notes: Notes = field(default_factory=Notes)
    files: dict[str, list[int]] = field(default_factory=dict)  # size and CRC-32
    format_version: int = STATE_VERSION


def input_digest(path: Path, files: list[Path], report: Callable[[float], None]) -> str:
    """Of the whole content, since an edit may keep the size and a copy may change the date."""
    digest, done, size = hashlib.sha256(), 0, sum(file.stat().st_size for file in files)
    for file in files:
        if file != path:  # in a folder, names hold values too
            digest.update(os.fsencode(file.relative_to(path).as_posix()))
        with open(file, "rb") as stream:
            while block := stream.read(_BLOCK):
                digest.update(block)
                report((done := done + len(block)) / max(size, done))
    return digest.hexdigest()


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def resume(self, identity: dict[str, Any]) -> State:
        """The saved state, with the files cut back to it, or else a new one."""
        identity = json.loads(json.dumps(identity))
        if not (self.folder / _STATE).exists():
            self.clear()
            return State(identity)
        try:
            saved = json.loads((self.folder / _STATE).read_bytes())
            if saved["format_version"] not in range(1, STATE_VERSION + 1):
                version = f"{saved['format_version']!s:.20}, from a later hedjax"
                raise self.refusal(f"has format version {version}")
            if saved.pop("checksum") != _checksum(saved):
                raise self.refusal("is damaged")
            if saved.pop("format_version") == 1:
                _upgrade(saved, identity["columns"])
            state = State(
                **saved | {"bad": Tally(**saved["bad"]), "notes": Notes(**saved["notes"])}
            )
            names = [name for name in identity | state.identity if name not in _RELEASES]
            if changed := [n for n in names if state.identity.get(n) != identity.get(n)]:
                causes = [name for name in changed if name != "columns"] or changed
                raise self.refusal(f"differs from this one in its {' and '.join(causes)}")
            latest, first = _RELEASES
            if state.identity[latest] != identity[latest]:
                state.identity.setdefault(first, state.identity[latest])
                state.identity[latest] = identity[latest]
            for name in (ROWS, BAD_ROWS):
                self._cut_back(name, *state.files[name])
        except (json.JSONDecodeError, UnicodeError, KeyError, TypeError, FileNotFoundError):
            raise self.refusal("is damaged") from None
        return state

    def refusal(self, cause: str) -> ValueError:
        return ValueError(
            f"the unfinished run in {self.folder} {cause}; give --restart to discard it, "
            "or another --out"
        )

    def commit(self, state: State, additions: dict[str, Any]) -> None:
        """Append bytes to the files, and then make `state` the one to resume from."""
        for name, content in additions.items():
            size, checksum = state.files.get(name, (0, 0))
            if len(content) or name not in state.files:
                _write(self.folder / name, "ab", content)
            state.files[name] = [size + len(content), zlib.crc32(content, checksum)]
        saved = asdict(state) | {"checksum": _checksum(asdict(state))}
        _write(self.folder / _NEXT_STATE, "wb", json.dumps(saved, indent=1).encode())
        os.replace(self.folder / _NEXT_STATE, self.folder / _STATE)

    @property
    def has_progress(self) -> bool:
        return (self.folder / _STATE).exists()

    def clear(self) -> None:
        # By name, so that nothing else which was put in the folder is lost.
        for name in (_STATE, _NEXT_STATE, ROWS, BAD_ROWS, OUTPUT):
            (self.folder / name).unlink(missing_ok=True)

    def _cut_back(self, name: str, size: int, checksum: int) -> None:
        with open(self.folder / name, "rb+") as stream:
            found = 0
            while block := stream.read(min(_BLOCK, size - stream.tell())):
                found = zlib.crc32(block, found)
            if (stream.tell(), found) != (size, checksum):
                raise self.refusal("is damaged")
            stream.truncate(size)


@contextmanager
def open_workspace(out: Path) -> Iterator[Workspace]:
    """The folder beside `out`, for this process alone. It stays only if it holds a chunk."""
    target = Path(os.path.realpath(out))
    workspace = Workspace(target.with_name(f"{target.name}.unfinished"))
    workspace.folder.mkdir(exist_ok=True)
    lock = filelock.FileLock(workspace.folder / _LOCK)  # freed however its process ends
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise ValueError(
            f"another hedjax batch is writing {out}; wait for it, or give another --out. If none "
            f"is running, remove {lock.lock_file}"
        ) from None
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (errno.ENOLCK, errno.ENOTSUP):
            raise  # what remains is a disk without locks
    try:
        yield workspace
    finally:
        (workspace.folder / OUTPUT).unlink(missing_ok=True)
        if not workspace.has_progress:
            workspace.clear()
        # Unix must unlink the file while it is held, or two later runs could each hold their own.
        # Windows refuses that, and afterwards refuses only if another run has it open.
        try:
            (workspace.folder / _LOCK).unlink(missing_ok=True)
        except OSError:
            lock.release()
            with suppress(OSError):
                (workspace.folder / _LOCK).unlink()
        lock.release()
        with suppress(OSError):
            workspace.folder.rmdir()  # only if it is empty


def _upgrade(saved: dict[str, Any], columns: dict[str, Any]) -> None:
    """Version 1 passed tilt and depth through, and told of what it left out in one tally."""
    read = {role: how for role, how in columns.items() if not role.startswith(("tilt", "depth"))}
    saved["identity"]["columns"], tally = read, Tally(**saved.pop("left_out"))
    remarks = {"left out before the run resumed": [tally.count, tally.first, ""]}
    saved["notes"] = {"remarks": remarks if tally.count else {}}


def _checksum(fields: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(fields).encode())


def _write(path: Path, mode: str, content: Any) -> None:
    with open(path, mode) as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())
