"""Checks of input. Concrete values raise; traced values give a mask that callers turn into NaN."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hedjax.numerics.arrays import AnyArray, is_traced, namespace

X64_ADVICE = 'call jax.config.update("jax_enable_x64", True) before any JAX work'


def has_x64() -> bool:
    return jnp.result_type(float) == np.float64


def require_x64(what: str = "this function") -> None:
    if not has_x64():
        raise ValueError(f"{what} needs 64-bit floats, and JAX's x64 mode is off; {X64_ADVICE}")


def poison(value: AnyArray, valid: AnyArray) -> jax.Array:
    """NaN where not `valid`. As a product, so that the derivatives there are NaN too."""
    real = jnp.finfo(jnp.result_type(value)).dtype
    return value * jnp.where(valid, jnp.ones((), real), jnp.nan)


def native(array: AnyArray) -> AnyArray:
    """In a type that JAX reads rightly. It would misread big-endian numbers, as from FITS."""
    if not isinstance(array, np.ndarray | np.generic):
        return array
    if array.dtype.char in "gG":
        return array.astype(complex if array.dtype.kind == "c" else float)
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def as_numbers(name: str, value: Any, *, allow_complex: bool = False) -> AnyArray:
    """`value` as a floating-point array that the caller can no longer change."""
    array: AnyArray
    if is_traced(value):
        array = jnp.asarray(value)
    elif isinstance(value, jax.Array):
        array = value
    else:
        try:
            array = value if isinstance(value, np.memmap) else np.asarray(value)
        except ValueError as error:
            raise ValueError(f"{name} is ragged; give a number or a rectangular array") from error
        if np.ma.is_masked(value):
            raise ValueError(f"{name} has masked entries; fill them or leave them out")
    if jnp.issubdtype(array.dtype, jnp.complexfloating):
        if not allow_complex:
            raise ValueError(f"{name} is complex; give real numbers")
    elif jnp.issubdtype(array.dtype, jnp.integer):
        array = array.astype(float)
    elif not jnp.issubdtype(array.dtype, jnp.floating):
        raise ValueError(
            f"{name} is {value!r:.60}; give a number or an array of numbers in SI units"
        )
    # A memory map may be larger than memory, so it is the one thing that is not copied.
    if type(array) is np.ndarray:
        array = native(array)
    if type(array) is np.ndarray and (0 in array.strides or array.flags.writeable):
        array = array.copy()
        array.flags.writeable = False
    return array


class Rule(NamedTuple):
    """A limit on one argument: what it must satisfy besides being finite, and the advice."""

    holds: Callable[[AnyArray], AnyArray]
    fix: str
    may_be_infinite: bool = False

    def valid(self, value: AnyArray) -> AnyArray:
        if self.may_be_infinite:
            return self.holds(value)
        return namespace(value).isfinite(value) & self.holds(value)

    def require(self, name: str, value: AnyArray) -> None:
        """Raise for the first bad entry of a concrete `value`."""
        if is_traced(value) or not getattr(value, "is_fully_addressable", True):
            return
        array = np.asarray(value)
        done = 0
        flags: Any = ["external_loop", "buffered", "zerosize_ok"]
        for block in np.nditer(array, flags=flags, order="C", buffersize=1 << 16):
            valid = self.valid(block)
            if not valid.all():
                index = np.unravel_index(done + int(np.argmin(valid)), array.shape)
                where = f"[{', '.join(map(str, index))}]" if index else ""
                raise ValueError(f"{name}{where} is {array[index]:g}; {self.fix}")
            done += len(block)


FREQUENCY = Rule(lambda f: f > 0, "give a finite frequency above 0, in hertz")


def checked_frequency(frequency: Any) -> AnyArray:
    array = as_numbers("frequency", frequency)
    FREQUENCY.require("frequency", array)
    return array


def common_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise ValueError(
            f"the shapes do not broadcast: {listed}; give equal lengths, or add axes with [:, None]"
        ) from None


def require_type(name: str, value: Any, expected: type) -> None:
    if not isinstance(value, expected):
        raise ValueError(f"{name} is {value!r:.60}; give a hedjax.{expected.__name__}")
