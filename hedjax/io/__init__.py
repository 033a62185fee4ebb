"""Layout tables in; npz, CSV, Parquet and Touchstone out."""

import importlib
from typing import TYPE_CHECKING, Any

from hedjax.io.layout import Layout, read_layout

if TYPE_CHECKING:
    from hedjax.io.touchstone import write_touchstone

__all__ = ["Layout", "read_layout", "write_touchstone"]


def __getattr__(name: str) -> Any:
    if name == "write_touchstone":
        return importlib.import_module("hedjax.io.touchstone").write_touchstone
    raise AttributeError(f"module 'hedjax.io' has no attribute {name!r}")
