"""Checks of the arguments that patterns, gain and efficiency share."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jaxtyping import Array

from hedjax import wires
from hedjax.arrays._radiators import FARTHEST_PHASE, Radiators, assemble
from hedjax.model.checks import (
    Rule,
    as_numbers,
    checked_frequency,
    common_shape,
    poison,
    require_type,
    require_x64,
)
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.numerics.arrays import AnyArray, is_traced
from hedjax.wires.job import OPTIONS, PER_WIRE_OPTIONS

# The margin admits π/2 as float32 rounds it.
_THETA = Rule(
    lambda theta: abs(theta) <= math.pi / 2 + 1e-7,
    "give the angle from the zenith in radians, at most π/2, which is the horizon",
)
_PHI = Rule(lambda phi: abs(phi) <= FARTHEST_PHASE, "give a finite azimuth in radians")


def checked_array(
    dipoles: Dipoles, frequency: npt.ArrayLike, ground: Ground, options: dict[str, Any]
) -> tuple[Dipoles, AnyArray]:
    """The dipoles with an axis for the elements, and the frequency."""
    require_type("dipoles", dipoles, Dipoles)
    require_type("ground", ground, Ground)
    require_x64("a pattern")
    dipoles._require_valid()
    ground._require_valid()
    hertz = checked_frequency(frequency)
    if dipoles.shape[-1:] == (0,):
        raise ValueError("dipoles has no elements; give at least one")
    common_shape(dipoles=dipoles.shape[:-1], frequency=hertz.shape, ground=ground.shape)
    for name in options.keys() - OPTIONS:
        raise ValueError(f"{name} is not an option; those of wires are {', '.join(OPTIONS)}")
    if dipoles.length is None and options:
        raise ValueError(
            f"{', '.join(options)} is given, but Hertzian dipoles take no options; "
            "give the dipoles a length and a radius to make them wires"
        )
    if dipoles.length is not None and dipoles.radius is None:
        raise ValueError(
            "dipoles has a length and no radius; give a radius too for wires, or leave the length "
            "out for Hertzian dipoles"
        )
    return dipoles if dipoles.shape else dipoles.replace(x=dipoles.x[None]), hertz


def require_batch(
    name: str,
    per_port: Array,
    dipoles: Dipoles,
    frequency: AnyArray,
    ground: Ground,
    options: dict[str, Any],
) -> None:
    shapes = {"dipoles": dipoles.shape[:-1], "frequency": frequency.shape, "ground": ground.shape}
    for option in PER_WIRE_OPTIONS:
        if options.get(option) is not None:
            shapes[option] = as_numbers(option, options[option]).shape[:-1]
    common_shape(**shapes, **{name: per_port.shape[:-1]})


def checked_directions(theta: npt.ArrayLike, phi: npt.ArrayLike) -> tuple[Array, Array]:
    """Broadcast together, and NaN where a traced direction is bad."""
    theta, phi = as_numbers("theta", theta), as_numbers("phi", phi)
    _THETA.require("theta", theta)
    _PHI.require("phi", phi)
    common_shape(theta=np.shape(theta), phi=np.shape(phi))
    return _valid_directions(theta, phi)


@jax.jit
def _valid_directions(theta: Array, phi: Array) -> tuple[Array, Array]:
    valid = _THETA.valid(theta) & _PHI.valid(phi)
    return poison(jnp.asarray(theta, float), valid), poison(jnp.asarray(phi, float), valid)


def solved(
    dipoles: Dipoles, frequency: AnyArray, ground: Ground, options: dict[str, Any]
) -> Radiators:
    """The array, with the currents along it if it is of wires. It has passed `checked_array`."""
    is_wire = dipoles.length is not None
    solution = wires.solve(dipoles, frequency, ground, **options) if is_wire else None
    array = assemble(dipoles, frequency, ground, solution)
    if not is_traced(array.valid) and not np.all(array.valid):
        raise ValueError(
            f"dipoles reach past {FARTHEST_PHASE / (2 * math.pi):.2g} wavelengths from the origin, "
            "where rounding spoils the phase; move the origin into the array"
        )
    return array
