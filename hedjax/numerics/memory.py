"""The memory that this process may still take."""

from collections.abc import Iterator
from pathlib import Path

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def available_memory() -> int:
    """In bytes. A container or a scheduler's job may be allowed less than the machine has."""
    import psutil

    used = psutil.Process().memory_info().rss
    allowed = [limit - used for limit in _group_limits()]
    return max(0, min([psutil.virtual_memory().available, *allowed]))


def _group_limits() -> Iterator[int]:
    """The limits of this process's Linux control groups, of version 1 or 2, and their parents."""
    for line in _text(_OWN_GROUPS).splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        inner = Path(group.lstrip("/"))
        for folder in (inner, *inner.parents):
            limit = _text(_GROUPS / controllers / folder / name)
            if limit.isdecimal():
                yield int(limit)


def _text(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
