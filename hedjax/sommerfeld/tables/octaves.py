"""The axis of a table: octaves of x ≥ 1, each cut into its own number of equal pieces.

The octave is read from a float's exponent, so finding a piece takes no logarithm and no search.
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.numerics.interpolation import FitError, lookup

# Every table has this many octaves and one of a few lengths, so that tables share compiled code.
OCTAVES = 128
_LEAST_CAPACITY = 4096


class Octave(NamedTuple):
    number: int
    density: int  # pieces in the whole octave
    pieces: int  # those that the table reaches

    @classmethod
    def reaching(cls, index: int, density: float, end: float) -> "Octave":
        whole = math.ceil(density)
        return cls(index, whole, min(whole, math.floor((end / 2**index - 1) * whole) + 1))

    def at(self, position: np.ndarray) -> np.ndarray:
        """The x that is `position` pieces from the octave's start."""
        return 2.0**self.number * (1 + position / self.density)


def count_to(end: float) -> int:
    count = math.frexp(end)[1]
    if count > OCTAVES:
        raise FitError("min_distance is too small beside max_distance")
    return count


def per_octave(values: np.ndarray) -> np.ndarray:
    return values[np.minimum(np.arange(OCTAVES), len(values) - 1)]


def to_capacity(rows: np.ndarray, least: int = _LEAST_CAPACITY) -> np.ndarray:
    capacity = least * 4 ** max(0, math.ceil(math.log(len(rows) / least, 4)))
    filled = np.zeros((capacity, *rows.shape[1:]), rows.dtype)
    filled[: len(rows)] = rows
    return filled


def number_of(x: Array) -> Array:
    """The octave of each x."""
    info = jnp.finfo(x.dtype)
    exponent = lax.bitcast_convert_type(lax.stop_gradient(x), f"int{info.bits}") >> info.nmant
    return (exponent - (info.maxexp - 1)).astype(jnp.int32)


def start_of(octave: Array, dtype: Any) -> Array:
    """2 to the power `octave`, exactly."""
    info = jnp.finfo(dtype)
    exponent = octave.astype(f"int{info.bits}") + (info.maxexp - 1)
    return lax.bitcast_convert_type(exponent << info.nmant, dtype)


def locate(x: Array, density: Array) -> tuple[Array, Array, Array]:
    """The octave of each x, the piece within it, and the position in that piece from 0 to 1."""
    octave = number_of(x)
    position = (x * start_of(-octave, x.dtype) - 1) * lookup(density, octave)
    piece = jnp.floor(position)
    return octave, piece.astype(jnp.int32), position - piece
