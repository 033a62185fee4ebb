"""Refusing at once the work that this machine's memory cannot hold."""

from hedjax.io.units import format_bytes
from hedjax.numerics import memory


def require_memory(size: float, what: str, way_round: str) -> None:
    """`what` is the subject of "needs", and `size` is in bytes."""
    free = memory.available_memory()
    if size > free:
        raise ValueError(
            f"{what} needs about {format_bytes(size)} of memory and {format_bytes(free)} is "
            f"free; {way_round}"
        )
