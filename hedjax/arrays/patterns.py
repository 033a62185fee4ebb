"""Far fields, gain and radiation efficiency.

The `batch` is the broadcast of the frequency, the ground, and all but the last axis of the dipoles
and the currents. Traced input gives NaN where concrete input raises.
"""

from typing import Any

import jax
import numpy as np
import numpy.typing as npt
from jaxtyping import Array, Complex, Float

from hedjax import hertzian
from hedjax.arrays.arguments import checked_array, checked_directions, require_batch, solved
from hedjax.arrays.concrete import Report, silent
from hedjax.arrays.fields import fields, sky_plan, sky_power
from hedjax.arrays.input_power import TOL, hertzian_power, power_from_matrix, with_radius
from hedjax.arrays.ports import FINITE, LOAD, checked_excitation, loaded_admittance, per_port
from hedjax.arrays.radiators import Radiators, with_element_axis
from hedjax.arrays.sky import MOST_WORK
from hedjax.model.antenna import Antenna
from hedjax.model.checks import poison
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.limits import Limit, require
from hedjax.model.media import media
from hedjax.numerics import fast, host
from hedjax.numerics.arrays import AnyArray, is_numpy, namespace, without_gradient
from hedjax.wires import as_jax

# Past this the model of the elements has failed, and not merely rounded a lossless 1.
_MOST_EFFICIENCY = 1.001


@host.follows_input
def far_field(
    dipoles: Dipoles | Antenna,
    currents: npt.ArrayLike,
    frequency: npt.ArrayLike,
    ground: Ground,
    theta: npt.ArrayLike,
    phi: npt.ArrayLike,
    **options: Any,
) -> Complex[Array, "... 2"]:
    """r E exp(jk₁r) in volts, with r measured from the origin on the surface.

    Args:
        dipoles: An `Antenna` with N ports, or N `Dipoles` on the last axis. With a length and a
            radius those are wires. Without a length they are Hertzian, and 1 m in moment length.
        currents: One number or (..., N): amperes at the feeds of wires, or moments in A·m.
        frequency: In hertz.
        ground: A half-space, layers, a perfect conductor or free space.
        theta: Radians from the zenith, up to π/2, or in free space up to π.
        phi: Radians anticlockwise from +x. It broadcasts with `theta` to the shape `directions`.
        options: For wires, the keywords of `impedance_matrix`.

    Returns:
        (*batch, *directions, 2), with E_θ and E_φ in the last axis.

    Raises:
        ValueError: For a direction below the horizon, or a dipole inside a perfect conductor.
    """
    dipoles, hertz = checked_array(dipoles, frequency, ground, options)
    drive = per_port("currents", currents, FINITE, dipoles.shape[-1])
    require_batch("currents", drive, dipoles, hertz, ground, options)
    directions = checked_directions(theta, phi, ground)
    volts = volts_of(solved(dipoles, hertz, ground, options), drive[..., None], *directions)
    return as_jax(volts.squeeze(-2 - max(map(np.ndim, directions))))


@host.follows_input
def embedded_patterns(
    dipoles: Dipoles | Antenna,
    frequency: npt.ArrayLike,
    ground: Ground,
    theta: npt.ArrayLike,
    phi: npt.ArrayLike,
    load: npt.ArrayLike | None = 50.0,
    **options: Any,
) -> Complex[Array, "... 2"]:
    """The `far_field` of each element in its array, in volts.

    Args:
        dipoles, frequency, ground, theta, phi, options: As for `far_field`.
        load: The impedance at every port in ohms, one number or (..., N). Each port in turn is
            driven by 1 V behind its load. With None, it is driven by 1 A and the others are open.

    Returns:
        (*batch, N, *directions, 2), with E_θ and E_φ in the last axis.

    Raises:
        ValueError: As `far_field` does, and for a load on dipoles that have no radius.
    """
    dipoles, hertz = checked_array(dipoles, frequency, ground, options)
    directions = checked_directions(theta, phi, ground)
    if load is None:
        array = solved(dipoles, hertz, ground, options)
        return as_jax(volts_of(array, np.eye(dipoles.shape[-1]), *directions))
    loads = per_port("load", load, LOAD, dipoles.shape[-1])
    require_batch("load", loads, dipoles, hertz, ground, options)
    if isinstance(dipoles, Dipoles) and dipoles.radius is None:
        raise ValueError(
            "dipoles has no radius, so the self impedance that a load works against is infinite; "
            "give an equivalent radius, or load=None for open ports"
        )
    array = solved(dipoles, hertz, ground, options)
    z = array.coupling
    if z is None:
        z = hertzian.coupling_matrix(with_radius(dipoles, hertz, ground), hertz, ground, tol=TOL)
    admittance = loaded_admittance(z * array.resistance[..., None, None], loads, "load")
    return as_jax(volts_of(array, admittance, *directions))


@host.follows_input
def gain(
    dipoles: Dipoles | Antenna,
    currents: npt.ArrayLike,
    frequency: npt.ArrayLike,
    ground: Ground,
    theta: npt.ArrayLike,
    phi: npt.ArrayLike,
    **options: Any,
) -> Float[Array, "..."]:
    """The intensity over that of a lossless isotropic source fed the same power.

    It includes the loss in the ground and in the wires, and no mismatch at the ports.

    Args:
        dipoles, currents, frequency, ground, theta, phi, options: As for `far_field`. Hertzian
            dipoles without a radius have a vanishing one.

    Returns:
        A ratio, not decibels, of shape (*batch, *directions).

    Raises:
        ValueError: As `far_field` does, and for a dipole that takes an infinite power (in or on
            lossy ground, with no radius) or none (flat on a perfect conductor).
    """
    directions = checked_directions(theta, phi, ground)
    return as_jax(gain_of(*driven(dipoles, currents, frequency, ground, options), *directions))


@host.follows_input
def radiation_efficiency(
    dipoles: Dipoles | Antenna,
    currents: npt.ArrayLike,
    frequency: npt.ArrayLike,
    ground: Ground,
    **options: Any,
) -> Float[Array, "*batch"]:
    """The power that reaches the sky over the power fed in.

    A guided wave counts as lost, as does whatever enters the half-space at the bottom. In free
    space the sky is the whole sphere.

    Args:
        dipoles, currents, frequency, ground, options: As for `gain`.

    Returns:
        A ratio of shape (*batch).

    Raises:
        ValueError: As `gain` does, and if the integral over the sky is too large or too sharp.
    """
    return as_jax(efficiency_of(*driven(dipoles, currents, frequency, ground, options)))


def driven(
    dipoles: Dipoles | Antenna,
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
    message = (
        "the power that these currents feed in is lost in the error of the couplings, as when "
        "elements are a very small part of a wavelength apart; space them wider"
    )
    require([Limit(~namespace(fed).isnan(fed), message, (fed,))])
    return array, drive, fed


def gain_of(
    array: Radiators,
    currents: Array,
    fed: Array,
    theta: AnyArray,
    phi: AnyArray,
    report: Report = silent,
) -> AnyArray:
    """Unchecked, for currents that feed in the power `fed`. In NumPy for concrete wires."""
    if array.is_on_host(currents, fed, theta, phi):
        return _gain(array, np.asarray(currents), np.asarray(fed), theta, phi, report)
    return _compiled_gain(array, currents, fed, theta, phi)


def _gain(
    array: Radiators,
    currents: AnyArray,
    fed: AnyArray,
    theta: AnyArray,
    phi: AnyArray,
    report: Report = silent,
) -> AnyArray:
    rank = max(np.ndim(theta), np.ndim(phi))
    intensity = fast.norm(fields(array, currents[..., None], theta, phi, report)).sum(-1)
    return 1.5 * intensity.squeeze(-1 - rank) / fed.reshape(fed.shape + (1,) * rank)


_compiled_gain = jax.jit(_gain)


def efficiency_of(
    array: Radiators,
    currents: AnyArray,
    fed: AnyArray,
    most: float = _MOST_EFFICIENCY,
    report: Report = silent,
) -> AnyArray:
    """For currents that feed in the power `fed`. A ratio over `most` is refused."""
    work = sky_plan(array)[1] or 0
    message = (
        "dipoles are so many and so widely spread that the sky integral needs {:.1g} terms, and "
        f"the limit is {MOST_WORK:.0g}; take a part of the array, or use gain, which needs no "
        "integral"
    )
    require([Limit(work <= MOST_WORK, message, (work,))])
    ratio = sky_power(array, currents, report) / fed
    resolved = Limit(
        ~namespace(ratio).isnan(ratio),
        "the sky integral cannot resolve the pattern, as when layers resonate too sharply or are "
        "thousands of wavelengths thick; give them some loss, or use gain, which needs no integral",
        (ratio,),
    )
    possible = Limit(
        ratio <= most,
        "the sky would get {:.4g} times the power fed in, so the model of thin elements does not "
        "hold; give a smaller radius",
        (ratio,),
    )
    require([resolved, possible])
    return ratio if is_numpy(ratio) else poison(ratio, possible.holds)


def steering_currents(
    dipoles: Dipoles, frequency: AnyArray, ground: Ground, theta: AnyArray, phi: AnyArray
) -> AnyArray:
    """Unchecked unit currents (*batch, *directions, N), phased by x and y toward each direction."""
    xp, k = namespace(dipoles, frequency, ground, theta, phi), media(ground, frequency).wavenumber
    shape = np.broadcast_shapes(dipoles.shape or (1,), (*frequency.shape, 1), (*ground.shape, 1))
    east, north = (xp.sin(theta) * each(phi) for each in (xp.cos, xp.sin))
    x, y = (
        xp.broadcast_to(k[..., None] * with_element_axis(each), shape).reshape(
            *shape[:-1], *[1] * east.ndim, shape[-1]
        )
        for each in (dipoles.x, dipoles.y)
    )
    return xp.exp(-1j * (east[..., None] * x + north[..., None] * y))


def _scaled(currents: AnyArray) -> AnyArray:
    """So that no square overflows. The scale has no effect on a ratio of powers."""
    currents = namespace(currents).asarray(currents, complex)
    return currents * (1 / abs(without_gradient(currents)).max(-1, keepdims=True))


def volts_of(
    array: Radiators, currents: AnyArray, theta: AnyArray, phi: AnyArray, report: Report = silent
) -> AnyArray:
    """Unchecked r E exp(jk₁r), (*batch, cases, *directions, 2). In NumPy for concrete wires."""
    if array.is_on_host(currents, theta, phi):
        return _volts(array, np.asarray(currents), theta, phi, report)
    return _compiled_volts(array, currents, theta, phi)


def _volts(
    array: Radiators, currents: AnyArray, theta: AnyArray, phi: AnyArray, report: Report = silent
) -> AnyArray:
    # −jηk/4π, in terms of R00 = ηk²/6π.
    unit = -1.5j * array.resistance / array.wavenumber
    return fields(array, unit[..., None, None] * currents, theta, phi, report)


_compiled_volts = jax.jit(_volts)
