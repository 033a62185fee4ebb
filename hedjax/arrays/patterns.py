"""The far field, gain and efficiency of `Radiators` in SI units, for arguments that are checked.

A moment of 1 A·m alone in free space has the dimensionless field E = 1 broadside and the power
P = 1. That is r E = −jηk/4π volts and ½ R00 watts, with R00 = ηk²/6π, and its gain is 1.5. So

    r E exp(jk₁r) = −1.5j (R00/k) E,    gain = 1.5 |E|² ½R00 / fed,    watts to the sky = ½R00 P.
"""

import numpy as np
from jaxtyping import Complex, Float

from hedjax.arrays.fields import fields
from hedjax.arrays.radiators import Radiators, with_element_axis
from hedjax.arrays.sky import resolution_limit, sky_plan, sky_power, work_limit
from hedjax.model.checks import poison
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.limits import Limit, require
from hedjax.model.media import media
from hedjax.numerics import fast
from hedjax.numerics.arrays import AnyArray, is_traced, namespace

# Past this the model of the elements has failed, and not merely rounded a lossless 1.
_MOST_EFFICIENCY = 1.001


def volts_of(
    array: Radiators,
    currents: Complex[AnyArray, "*#batch port case"],
    theta: Float[AnyArray, "*#directions"],
    phi: Float[AnyArray, "*#directions"],
) -> Complex[AnyArray, "... polarisation"]:
    """Return r E exp(jk₁r), as (*batch, case, *directions, 2)."""
    with np.errstate(invalid="ignore"):  # an entry that is not valid may have a k of 0
        unit = -1.5j * (array.resistance / array.wavenumber)[..., None, None]
    return fields(array, unit * currents, theta, phi)


def gain_of(
    array: Radiators,
    currents: Complex[AnyArray, "*#batch port"],
    fed: Float[AnyArray, "*#batch"],
    theta: Float[AnyArray, "*#directions"],
    phi: Float[AnyArray, "*#directions"],
) -> Float[AnyArray, "..."]:
    """Return the gain as (*batch, *directions), for currents that feed in `fed` watts."""
    rank = max(np.ndim(theta), np.ndim(phi))
    squares = fast.norm(fields(array, currents[..., None], theta, phi)).squeeze(-2 - rank)
    scale = 1.5 * array.resistance / (2 * namespace(fed).asarray(fed))
    return (squares[..., 0] + squares[..., 1]) * scale.reshape(scale.shape + (1,) * rank)


def sky_watts(
    array: Radiators, currents: Complex[AnyArray, "*#batch port"]
) -> Float[AnyArray, "*batch"]:
    """Return the power that reaches the sky. An integral that cannot be done is refused."""
    by_pairs, work = sky_plan(array)
    require([work_limit(work)])
    power = sky_power(array, currents, by_pairs)
    xp = namespace(power)
    power = xp.asarray(power)
    require([resolution_limit(array, xp.isnan(power))])
    return power * array.resistance / 2


def efficiency_of(
    array: Radiators,
    currents: Complex[AnyArray, "*#batch port"],
    fed: Float[AnyArray, "*#batch"],
    most: float = _MOST_EFFICIENCY,
) -> Float[AnyArray, "*batch"]:
    """Return the share of `fed` watts that reaches the sky. A share over `most` is refused."""
    return possible_efficiency(sky_watts(array, currents) / namespace(fed).asarray(fed), most)


def possible_efficiency(
    ratio: Float[AnyArray, "*any"], most: float = _MOST_EFFICIENCY
) -> Float[AnyArray, "*any"]:
    """Return `ratio`, and refuse one over `most`."""
    possible = Limit(
        ~(ratio > most),
        "the sky would get {:.4g} times the power fed in, so the model of thin elements does not "
        "hold; give a smaller radius",
        (ratio,),
    )
    require([possible])
    return poison(ratio, possible.holds) if is_traced(ratio) else ratio


def steering_currents(
    dipoles: Dipoles,
    frequency: Float[AnyArray, "..."],
    ground: Ground,
    theta: Float[AnyArray, "*#directions"],
    phi: Float[AnyArray, "*#directions"],
) -> Complex[AnyArray, "... element"]:
    """Return exp(−jk sin θ û·r) as (*batch, *directions, element), for the horizontal places r."""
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
