"""Traced programs, kept between runs of the commands.

With compiled code at hand, most of a run would go to tracing the same kernels again, only to find
their names in the cache. The library has no store, and there `kept` is the function itself.
"""

import functools
import hashlib
import io
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

import jax
import numpy as np

from hedjax.numerics import host
from hedjax.numerics.arrays import is_traced

_PACKAGE = Path(__file__).parents[1]


class Store(Protocol):
    """It must return only what its own user put there, unharmed."""

    def get(self, key: str) -> bytes | None: ...
    def put(self, key: str, program: bytes) -> None: ...


_store: Store | None = None
_source = ""


def keep_in(store: Store | None) -> None:
    """Call it before the kernels are imported, so that an upgrade cannot come in between."""
    global _store, _source
    # Every file counts, so that an edit anywhere, released or not, traces anew.
    files = sorted(_PACKAGE.rglob("*.py"))
    _source = _digest(*((str(path.relative_to(_PACKAGE)), path.read_bytes()) for path in files))
    _store = store if files else None
    _program.cache_clear()


def kept(function: Callable[..., Any], *static: str) -> Callable[..., Any]:
    """A jitted function of a module of hedjax, whose trace for concrete input on a CPU is kept.

    It must depend on nothing but its arguments, the source and JAX's settings.

    Args:
        static: The names of its static arguments, which must be given by name.
    """

    def call(*args: Any, **kwargs: Any) -> Any:
        if _store is None or host.platform() != "cpu" or is_traced(args, kwargs):
            return function(*args, **kwargs)
        fixed = tuple((name, kwargs.pop(name)) for name in static if name in kwargs)
        leaves, structure = jax.tree.flatten((args, kwargs))
        types = tuple((x.shape, x.dtype.name, x.weak_type) for x in map(jax.typeof, leaves))
        x64 = jax.config.jax_enable_x64  # type: ignore[attr-defined]
        program, results = _program(function, fixed, structure, types, x64)
        return results.unflatten(program(*leaves))

    return call


@functools.cache
def _program(function: Any, fixed: Any, structure: Any, types: Any, x64: bool) -> Any:
    """The program from leaves to leaves, and the structure of its results."""
    assert _store is not None
    name = f"{function.__module__}.{function.__qualname__}"
    if "<" in name or not name.startswith("hedjax."):
        raise TypeError(f"{name} cannot be kept, as its name does not tell all that it computes")
    key = _digest(_surroundings(), name, fixed, structure, types, x64)
    entry = _store.get(key)
    if entry is None:
        entry = _traced(function, dict(fixed), structure, types)
        _store.put(key, entry)
    # The first run too takes the stored form, so that later ones find its compiled code.
    program, results = pickle.loads(entry)
    return jax.jit(jax.export.deserialize(program).call), results


def _traced(function: Any, fixed: Any, structure: Any, types: Any) -> bytes:
    results = []

    def flat(*leaves: jax.Array) -> list[jax.Array]:
        args, kwargs = structure.unflatten(leaves)
        values, result = jax.tree.flatten(function(*args, **kwargs, **fixed))
        results.append(result)
        return values

    shapes = (jax.ShapeDtypeStruct(shape, dtype, weak_type=weak) for shape, dtype, weak in types)
    exported = jax.export.export(jax.jit(flat), platforms=["cpu"])(*shapes)
    return pickle.dumps((exported.serialize(), results[-1]))


def _surroundings() -> Any:
    unrelated = ("jax_default_device", "jax_compilation_cache_dir", "jax_log_compiles")
    settings = {name: str(x) for name, x in jax.config.values.items() if name not in unrelated}
    return _source, jax.__version__, jax.lib.__version__, np.__version__, sorted(settings.items())


def _digest(*values: Any) -> str:
    """By value, where a `repr` might leave something out."""
    pickler = pickle.Pickler(stream := io.BytesIO())
    pickler.fast = True  # or the bytes would depend on which equal values are one object
    pickler.dump(values)
    return hashlib.sha256(stream.getvalue()).hexdigest()
