"""Far fields over the ground, gain and radiation efficiency.

Dipoles with a length and a radius are wires, driven by port currents in amperes. Without a
length they are Hertzian, with a moment length of 1 m, so that their currents are moments in A·m.

`theta` is the angle from the zenith, up to π/2, and `phi` is anticlockwise from +x, in radians.
The two broadcast to the shape `directions`. The `batch` is the broadcast of the frequency, the
ground, and all but the last axis of the dipoles and the currents. `options` are the keywords of
`impedance_matrix`, for wires only.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jax import lax
from jaxtyping import Array, Complex, Float

from hedjax import hertzian
from hedjax.arrays._arguments import checked_array, checked_directions, require_batch, solved
from hedjax.arrays._input_power import TOL, hertzian_power, power_from_matrix, with_radius
from hedjax.arrays._radiators import Radiators, assemble, fields, sky_plan, sky_power
from hedjax.arrays._sky import MOST_WORK
from hedjax.arrays.ports import FINITE, LOAD, checked_excitation, loaded_admittance, per_port
from hedjax.model.checks import poison
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.numerics import fast
from hedjax.numerics.arrays import AnyArray, is_traced

# Past this the model of the elements has failed, and not merely rounded a lossless 1.
_MOST_EFFICIENCY = 1.001


def far_field(
    dipoles: Dipoles,
    currents: npt.ArrayLike,
    frequency: npt.ArrayLike,
    ground: Ground,
    theta: npt.ArrayLike,
    phi: npt.ArrayLike,
    **options: Any,
) -> Complex[Array, "... 2"]:
    """r E exp(jk₁r) in volts, as (*batch, *directions, 2) with E_θ and E_φ in the last axis.

    It is the direct plus the reflected wave, with r measured from the origin on the ground.
    """
    dipoles, hertz = checked_array(dipoles, frequency, ground, options)
    drive = per_port("currents", currents, FINITE, dipoles.shape[-1])
    require_batch("currents", drive, dipoles, hertz, ground, options)
    directions = checked_directions(theta, phi)
    volts = _volts(solved(dipoles, hertz, ground, options), drive[..., None], *directions)
    return volts.squeeze(-2 - directions[0].ndim)


def embedded_patterns(
    dipoles: Dipoles,
    frequency: npt.ArrayLike,
    ground: Ground,
    theta: npt.ArrayLike,
    phi: npt.ArrayLike,
    load: npt.ArrayLike | None = 50.0,
    **options: Any,
) -> Complex[Array, "... 2"]:
    """The `far_field` of each element in its array, as (*batch, N, *directions, 2).

    Args:
        load: The impedance at every port in ohms, one number or (..., N). Each port in turn is
            driven by 1 V behind its load. With None, it is driven by 1 A and the others are open.
    """
    dipoles, hertz = checked_array(dipoles, frequency, ground, options)
    directions = checked_directions(theta, phi)
    if load is None:
        array = solved(dipoles, hertz, ground, options)
        return _volts(array, jnp.eye(dipoles.shape[-1]), *directions)
    loads = per_port("load", load, LOAD, dipoles.shape[-1])
    require_batch("load", loads, dipoles, hertz, ground, options)
    if dipoles.radius is None:
        raise ValueError(
            "dipoles has no radius, so the self impedance that a load works against is infinite; "
            "give an equivalent radius, or load=None for open ports"
        )
    array = solved(dipoles, hertz, ground, options)
    z = array.coupling
    if z is None:
        z = hertzian.coupling_matrix(with_radius(dipoles, hertz, ground), hertz, ground, tol=TOL)
    admittance = loaded_admittance(z * array.resistance[..., None, None], loads, "load")
    return _volts(array, admittance, *directions)


def gain(
    dipoles: Dipoles,
    currents: npt.ArrayLike,
    frequency: npt.ArrayLike,
    ground: Ground,
    theta: npt.ArrayLike,
    phi: npt.ArrayLike,
    **options: Any,
) -> Float[Array, "..."]:
    """The intensity over that of a lossless isotropic source fed the same power.

    It is a ratio, not decibels, of shape (*batch, *directions). It includes the loss in the
    ground and in the wires, and no mismatch at the ports.
    """
    directions = checked_directions(theta, phi)
    return gain_of(*driven(dipoles, currents, frequency, ground, options), *directions)


def radiation_efficiency(
    dipoles: Dipoles,
    currents: npt.ArrayLike,
    frequency: npt.ArrayLike,
    ground: Ground,
    **options: Any,
) -> Float[Array, "*batch"]:
    """The power that reaches the sky over the power fed in.

    Hertzian dipoles without a radius have a vanishing one, which a lossy surface does not allow.
    """
    return efficiency_of(*driven(dipoles, currents, frequency, ground, options))


def driven(
    dipoles: Dipoles,
    currents: npt.ArrayLike,
    frequency: npt.ArrayLike,
    ground: Ground,
    options: dict[str, Any],
) -> tuple[Radiators, Array, Array]:
    """The solved array, its currents scaled to about 1, and the power that those feed in."""
    dipoles, hertz = checked_array(dipoles, frequency, ground, options)
    drive = checked_excitation("currents", currents, dipoles.shape[-1])
    require_batch("currents", drive, dipoles, hertz, ground, options)
    array, drive = solved(dipoles, hertz, ground, options), _scaled(drive)
    if array.coupling is None:
        fed = hertzian_power(dipoles, drive, hertz, ground)
    else:
        fed = power_from_matrix(array.coupling, drive)
    if not is_traced(fed) and np.isnan(fed).any():
        raise ValueError(
            "the power that these currents feed in is lost in the error of the couplings, as when "
            "elements are a very small part of a wavelength apart; space them wider"
        )
    return array, drive, fed


@jax.jit
def gain_of(array: Radiators, currents: Array, fed: Array, theta: Array, phi: Array) -> Array:
    """Unchecked, for currents that feed in the power `fed`."""
    theta, phi = jnp.broadcast_arrays(theta, phi)
    intensity = fast.norm(fields(array, currents[..., None], theta.ravel(), phi.ravel())).sum(-1)
    ratio = 1.5 * intensity[..., 0, :] / fed[..., None]
    return ratio.reshape(ratio.shape[:-1] + theta.shape)


def efficiency_of(array: Radiators, currents: Array, fed: Array) -> Array:
    """For currents that feed in the power `fed`."""
    _, work = sky_plan(array)
    if work is not None and work > MOST_WORK:
        raise ValueError(
            f"dipoles are so many and so widely spread that the sky integral needs {work:.1g} "
            f"terms, and the limit is {MOST_WORK:.0g}; take a part of the array, or use gain, "
            "which needs no integral"
        )
    ratio = sky_power(array, currents) / fed
    if not is_traced(ratio) and np.any(ratio > _MOST_EFFICIENCY):
        raise ValueError(
            f"the sky would get {np.max(ratio):.4g} times the power fed in, so the model of thin "
            "elements does not hold; give a smaller radius"
        )
    return poison(ratio, ratio <= _MOST_EFFICIENCY)


@jax.jit
def steering_currents(
    dipoles: Dipoles, frequency: AnyArray, ground: Ground, theta: AnyArray, phi: AnyArray
) -> Complex[Array, "... n"]:
    """Unchecked unit currents (*batch, *directions, N), phased by x and y toward each direction."""
    sources = assemble(dipoles, frequency, ground, None).sources
    east, north = jnp.sin(theta) * jnp.cos(phi), jnp.sin(theta) * jnp.sin(phi)
    x, y = (jnp.expand_dims(c[..., 0], range(-1 - east.ndim, -1)) for c in sources[:2])
    return jnp.exp(-1j * (east[..., None] * x + north[..., None] * y))


@jax.jit
def _scaled(currents: Array) -> Array:
    """So that no square overflows. The scale has no effect on a ratio of powers."""
    currents = currents.astype(complex)
    return currents * (1 / lax.stop_gradient(jnp.abs(currents).max(-1, keepdims=True)))


@jax.jit
def _volts(array: Radiators, currents: Array, theta: Array, phi: Array) -> Array:
    # −jηk/4π, in terms of R00 = ηk²/6π.
    unit = -1.5j * array.resistance / array.wavenumber
    volts = unit[..., None, None, None] * fields(array, currents, theta.ravel(), phi.ravel())
    return volts.reshape(*volts.shape[:-2], *theta.shape, 2)
