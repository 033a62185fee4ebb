"""The coupling of pairs of Hertzian dipoles."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt

from hedjax.hertzian import blockwise, direct, geometry, sharding
from hedjax.hertzian.direct import Batch
from hedjax.hertzian.source import Integrated, Source, couple
from hedjax.model import ranges
from hedjax.model.checks import (
    FREQUENCY,
    Rule,
    as_numbers,
    checked_frequency,
    common_shape,
    poison,
    require_type,
)
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.media import media
from hedjax.numerics import host

_LENGTH = Rule(lambda length: length > 0, "give a finite length above 0, in metres")


def checked_setting(frequency: Any, ground: Ground, method: str, tol: Any) -> tuple[Any, float]:
    """The frequency as an array and `tol` as a number, once all four are found to be in order."""
    tol = ranges.checked_tol(tol, method)
    require_type("ground", ground, Ground)
    frequency = checked_frequency(frequency)
    common_shape(frequency=frequency.shape, ground=ground.shape)
    direct.require_media(frequency, ground, method)
    return frequency, tol


def coupling(
    a: Dipoles,
    b: Dipoles,
    frequency: npt.ArrayLike,
    ground: Ground,
    method: str = "auto",
    tol: float = 1e-8,
    *,
    out: np.ndarray | None = None,
) -> Any:
    """The normalised mutual impedance z_mn = Z_mn / R00 of Hertzian dipoles.

    Args:
        a, b: The two dipoles of each pair. They broadcast with the frequency and the ground.
        frequency: In hertz.
        ground: A half-space, layers, or free space.
        method: "auto" for the fastest way that holds `tol`, "rayleigh" for the paper's path,
            or "surface" for van der Pol's form.
        tol: For two horizontal dipoles the error is at most `tol` × max(|z_side|, |z_collinear|).
            Otherwise it is relative to the largest of the five couplings at the same places.
        out: A complex NumPy array or memory map to fill and return, for concrete input.
            With memory-mapped fields, a batch may be larger than memory.

    Returns:
        Complex z_mn, in the shape that the arguments broadcast to. Times `r00`, it is in ohms.

    Raises:
        ValueError: For bad concrete input. Bad traced input gives NaN in that element.
    """
    hertz, tol = checked_setting(frequency, ground, method, tol)
    return pairs_from(Integrated(method, tol), Batch(a, b, hertz, ground), out)


def pairs_from(source: Source, given: Batch, out: np.ndarray | None) -> Any:
    a, b, frequency, ground = given
    require_type("a", a, Dipoles)
    require_type("b", b, Dipoles)
    shape = common_shape(a=a.shape, b=b.shape, frequency=frequency.shape, ground=ground.shape)

    def staged(source: Source, batch: Batch) -> jax.Array:
        if out is not None:
            raise ValueError("out cannot be filled from traced or sharded input; leave it out")
        a._require_valid()
        b._require_valid()
        return sharding.spread(couple, source, (batch, None), shape)

    def on_host(source: Source, batch: Batch) -> Any:
        z = blockwise.output(shape, source.dtype, out)
        blockwise.stream(source, batch, z)
        return host.adopt(z) if out is None else out

    placed = given._replace(a=geometry.placement(a), b=geometry.placement(b))
    return sharding.evaluate(staged, on_host, source, placed)


def couple_or_explain(
    a: Dipoles, b: Dipoles, frequency: Any, ground: Ground, method: str, tol: float
) -> tuple[np.ndarray, Callable[[int], str]]:
    """A concrete 1-D batch with NaN for each bad row, and a function that says why it is bad."""
    source = Integrated(method, ranges.checked_tol(tol, method))
    batch = Batch(geometry.placement(a), geometry.placement(b), frequency, ground)
    shape = np.broadcast_shapes((1,), *(np.shape(leaf) for leaf in jax.tree.leaves(batch)))
    batch, z = blockwise.part(batch, shape, slice(None)), np.empty(shape, complex)
    blockwise.fill(source, batch, z)
    return z, lambda index: source.explain(blockwise.single(batch, shape, index))


@host.follows_input
def r00(
    frequency: npt.ArrayLike, ground: Ground, length_m: npt.ArrayLike, length_n: npt.ArrayLike
) -> jax.Array:
    """R00 = η1 k1² l_m l_n / 6π, which turns z_mn into the mutual impedance.

    Args:
        frequency: In hertz.
        ground: Only its upper medium counts, which gives η1 and k1.
        length_m, length_n: Each dipole's moment divided by its current, in metres. That is half
            the physical length of a short centre-fed wire.

    Returns:
        Ohms, in the shape that the arguments broadcast to.

    Raises:
        ValueError: For bad concrete input. Bad traced input gives NaN in that element.
    """
    require_type("ground", ground, Ground)
    hertz = checked_frequency(frequency)
    first, second = as_numbers("length_m", length_m), as_numbers("length_n", length_n)
    _LENGTH.require("length_m", first)
    _LENGTH.require("length_n", second)
    shape = common_shape(
        frequency=hertz.shape, ground=ground.shape, length_m=first.shape, length_n=second.shape
    )
    upper = media(ground, hertz)
    ohms = upper.impedance * upper.wavenumber**2 / (6 * math.pi) * first * second
    valid = ground._valid() & FREQUENCY.valid(hertz) & _LENGTH.valid(first) & _LENGTH.valid(second)
    return jnp.broadcast_to(poison(jnp.asarray(ohms), valid), shape)
