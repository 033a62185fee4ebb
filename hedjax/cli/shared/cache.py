"""Compiled code, kept between runs of the commands.

JAX names each program by a hash of all that it compiles from. Only the store is ours: JAX's own
writes in place, never replaces a damaged entry, and takes a lock that a read-only home refuses.
"""

import contextlib
import hashlib
import os
import platform
import re
import shutil
import stat
from pathlib import Path

import jax
import platformdirs
from jax._src import compilation_cache

from hedjax.io.atomic import atomic_path
from hedjax.numerics import programs

_MOST_BYTES = 256 << 20
_DISK_BLOCK = 4096  # the least that a file takes
_FORMAT = "compiled-v1"  # an entry is SHA-256(its name + the program), and then the program
_OURS = re.compile(r"[0-9a-f]{64}|\.[0-9a-f]{40}\.\w+\.part")  # an entry, or one left half written
# The lines of /proc/cpuinfo that tell the model and its instructions, on x86, ARM and POWER.
_MODEL = re.compile(r"^(?:vendor_id|cpu family|model|flags|Features|CPU \w+|cpu\s*:).*", re.M)


def keep_compiled_code() -> None:
    """Give JAX a `Store` in the user's cache folder, unless the environment says otherwise.

    Raises:
        ValueError: If HEDJAX_CACHE is neither "off" nor the full path of a folder.
    """
    chosen = os.environ.get("HEDJAX_CACHE", "")
    if chosen.lower() == "off" or not jax.config.jax_enable_compilation_cache:  # type: ignore[attr-defined]
        return
    if chosen and not os.path.isabs(chosen := os.path.expanduser(chosen)):
        raise ValueError(f"HEDJAX_CACHE is {chosen!r}; give off, or the full path of a folder")
    if not chosen and jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        return
    try:
        folder = Path(chosen or platformdirs.user_cache_dir("hedjax", appauthor=False), _FORMAT)
    except RuntimeError:  # a user with no home
        return
    if folder.is_absolute():
        store = Store(folder, processor())
        programs.keep_in(store)
        compilation_cache.get_file_cache = lambda path: (store, path)  # type: ignore[assignment, return-value]
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        # On a GPU, XLA would write files of its own there, past the bound and the checks.
        jax.config.update("jax_persistent_cache_enable_xla_caches", "none")


def processor(listing: Path = Path("/proc/cpuinfo")) -> str:
    """What must be alike for two machines to share compiled code. If unknown, the machine."""
    try:
        lines = set(_MODEL.findall(listing.read_text(errors="replace")))
    except OSError:
        lines = set()
    if not any(line.startswith(("flags", "Features")) for line in lines):
        lines.add(platform.node())
    return "\n".join([platform.machine(), *sorted(lines)])


class Store:
    """A bounded folder of programs, with no lock. Any trouble with it only means compiling again.

    An entry appears whole, by a rename, and is used only if its checksum holds. Since it is code
    that will be run, it must also be the user's own, and closed to others.
    """

    def __init__(self, folder: Path, machine: str, most_bytes: int = _MOST_BYTES) -> None:
        self._path = folder  # JAX reads this name
        self._machine, self._most_bytes = machine, most_bytes
        self._room = 0  # what may be written before the folder is measured again

    def get(self, key: str) -> bytes | None:
        entry = self._entry(key)
        try:
            if not _is_own(self._path.stat()):
                return None
            with open(entry, "rb") as stream:
                is_private = _is_private(os.fstat(stream.fileno()))
                checksum, program = stream.read(hashlib.sha256().digest_size), stream.read()
        except OSError:
            return None
        is_sound = is_private and checksum == _checksum(entry, program)
        with contextlib.suppress(OSError):
            if is_sound:
                os.utime(entry)  # the entries longest unused are the first to go
            else:
                entry.unlink()
        return program if is_sound else None

    def put(self, key: str, program: bytes) -> None:
        entry = self._entry(key)
        content = _checksum(entry, program) + program
        with contextlib.suppress(OSError):
            if self._is_ready() and self._make_room(_on_disk(len(content))):
                with atomic_path(entry) as temporary:
                    temporary.chmod(0o600)
                    temporary.write_bytes(content)

    def _entry(self, key: str) -> Path:
        return self._path / hashlib.sha256(f"{self._machine}\n{key}".encode()).hexdigest()

    def _is_ready(self) -> bool:
        # As under sudo, where folders made in another's home would lock its owner out.
        nearest = next(path for path in (self._path, *self._path.parents) if path.exists())
        status = nearest.stat()
        if not _is_own(status) and (nearest == self._path or not status.st_mode & 0o022):
            return False
        self._path.mkdir(0o700, parents=True, exist_ok=True)
        if not _is_private(self._path.stat()):
            self._path.chmod(0o700)
        # The last of a disk is left for the results.
        return shutil.disk_usage(self._path).free > self._most_bytes

    def _make_room(self, size: int) -> bool:
        if size > self._most_bytes:
            return False
        if size > self._room:
            # A little at a time, so that runs side by side see each other's entries.
            self._room = max(size, self._most_bytes // 64)
            self._trim(self._most_bytes - self._room)
        self._room -= size
        return True

    def _trim(self, most_bytes: int) -> None:
        entries = []
        for path in self._path.iterdir():
            with contextlib.suppress(FileNotFoundError):  # another run may be trimming too
                if _OURS.fullmatch(path.name):
                    status = path.stat()
                    entries.append((status.st_mtime_ns, _on_disk(status.st_size), path))
        total = 0
        for _, size, path in sorted(entries, reverse=True):
            total += size
            if total > most_bytes:
                path.unlink(missing_ok=True)


def _on_disk(size: int) -> int:
    return size + -size % _DISK_BLOCK


def _checksum(entry: Path, program: bytes) -> bytes:
    return hashlib.sha256(entry.name.encode() + program).digest()


def _is_own(status: os.stat_result) -> bool:
    """Windows has neither these owners nor these modes, and keeps a user's cache folder private."""
    return os.name == "nt" or status.st_uid == os.geteuid()


def _is_private(status: os.stat_result) -> bool:
    return os.name == "nt" or (_is_own(status) and not stat.S_IMODE(status.st_mode) & 0o077)
