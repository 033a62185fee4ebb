"""The two ways to run the fields of a batch of arrays: driven by the host, or as one program."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Inexact

from hedjax.arrays.radiators import Radiators
from hedjax.model.checks import poison
from hedjax.numerics.arrays import AnyArray, is_traced
from hedjax.numerics.loops import map_all
from hedjax.numerics.progress import current_report, reporting, within
from hedjax.numerics.stacking import entry_at

# The host spends milliseconds on an entry, however small. So a batch with this many entries of
# this few Hertzian dipoles is compiled as a whole, even though it is known.
_MANY_ENTRIES, _FEW_DIPOLES = 32, 256


def run_entries(
    function: Callable[..., AnyArray],
    array: Radiators,
    matrix: Inexact[AnyArray, "*#batch row column"],
    shared: tuple[Any, ...],
    result: jax.ShapeDtypeStruct,
) -> Inexact[AnyArray, "..."]:
    """Return `function(array, matrix, *shared)` for each entry, or NaN where it is not valid.

    The entries go in turn, so that each takes the directions that it needs.

    Args:
        function: It must serve NumPy's arrays and tracers alike.
        matrix: What else differs from entry to entry, such as the currents (port, case).
        result: The shape and the type of what it gives for one entry.
    """
    batch = np.broadcast_shapes(array.valid.shape, matrix.shape[:-2])
    count = math.prod(batch)
    is_small = array.panels is None and array.points.x.shape[-1] <= _FEW_DIPOLES
    if not count * result.size:
        return np.zeros(batch + result.shape, result.dtype)
    if is_traced(array, matrix, shared) or (is_small and count >= _MANY_ENTRIES):
        return _as_one_program(function, array, matrix, shared)

    array, matrix, shared = jax.tree.map(np.asarray, (array, matrix, shared))
    rank, report = array.valid.ndim, current_report()

    def of_entry(number: int) -> np.ndarray:
        index = [int(at) for at in np.unravel_index(number, batch)]
        one = entry_at(array, index[len(batch) - rank :])
        if not one.valid:
            return np.full(result.shape, np.nan, result.dtype)
        own = entry_at(matrix, index[len(batch) + 2 - matrix.ndim :])
        with reporting(within(report, number / count, (number + 1) / count)):
            return function(one, own, *shared)

    if count == 1:  # which may be too large to copy
        return np.reshape(of_entry(0), batch + result.shape)
    values = np.empty((count, *result.shape), result.dtype)
    for number in range(count):
        values[number] = of_entry(number)
    return values.reshape(batch + result.shape)


@functools.partial(jax.jit, static_argnums=0)
def _as_one_program(
    function: Callable[..., Array], array: Radiators, matrix: Array, shared: tuple[Any, ...]
) -> Array:
    batch = np.broadcast_shapes(array.valid.shape, matrix.shape[:-2])

    def flat(leaf: Array, rank: int = array.valid.ndim) -> Array:
        own = leaf.shape[rank:]
        return jnp.broadcast_to(leaf, batch + own).reshape(math.prod(batch), *own)

    def of_entry(entry: tuple[Radiators, Array]) -> Array:
        return poison(function(*entry, *shared), entry[0].valid)

    entries = jax.tree.map(flat, array), flat(matrix, matrix.ndim - 2)
    values = map_all(of_entry, entries)
    return values.reshape(batch + values.shape[1:])
