"""The receivers, the sky and the ground of a solved array: their checks, and their noise in it."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from hedjax import wires
from hedjax.arrays.noise.beams import NoisyArray, hermitian_part, of_receivers
from hedjax.arrays.noise.receiver import Amplifiers, Receiver, amplifiers_at
from hedjax.arrays.noise.skies import Brightness, brightness_of, checked_temperature
from hedjax.arrays.noise.steering import sites_of
from hedjax.arrays.radiators import Radiators
from hedjax.arrays.sky import SkyMatrices
from hedjax.model.checks import poison, require_type
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.limits import Limit, require
from hedjax.numerics.arrays import AnyArray, is_traced, wide, without_gradient

_ASYMMETRY = 1e-6  # of a network's admittances, that counts as rounding


class Surroundings(NamedTuple):
    """These are the sources of noise, at the frequencies of a batch."""

    amplifiers: Amplifiers
    brightness: Brightness
    ground_temperature: Float[AnyArray, "*#batch"]

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The axes that each argument adds to the batch."""
        return {
            "receiver": np.broadcast_shapes(*(each.shape for each in self.amplifiers))[:-1],
            "sky": self.brightness.scale.shape,
            "ground_temperature": self.ground_temperature.shape,
        }


def checked(
    receiver: Receiver,
    sky: Any,
    ground_temperature: Any,
    frequency: Float[AnyArray, "*#batch"],
    ground: Ground,
    ports: int | None = None,
) -> Surroundings:
    """Check the arguments of those names, and take them at each frequency, for any `ports`."""
    require_type("receiver", receiver, Receiver)
    if ports is not None and receiver.shape[-1] not in (1, ports):
        raise ValueError(
            f"receiver has values for {receiver.shape[-1]} ports, and the array has {ports}; give "
            "one for all or one for each, and for values over a band give the receiver a frequency"
        )
    return Surroundings(
        amplifiers_at(receiver, frequency),
        brightness_of(sky, frequency, is_sphere=not ground.has_interface),
        checked_temperature("ground_temperature", ground_temperature),
    )


def reciprocal(
    currents: wires.Currents | Dipoles, z: Complex[AnyArray, "*batch port port"]
) -> Complex[AnyArray, "*batch port port"]:
    """Return `z`, and refuse an antenna that does not receive as it transmits.

    A two-port with the equations A V + B I = 0 is reciprocal if A Bᵀ is symmetric.
    """
    if isinstance(currents, Dipoles) or currents.batch.topology.reciprocal:
        return z
    lines = wide(without_gradient(currents.batch.problems.circuit.lines))
    product = lines[..., :2] @ lines[..., 2:].mT
    size = (abs(lines[..., :2]) @ abs(lines[..., 2:]).mT).max((-2, -1))
    limit = Limit(
        ~(abs(product[..., 0, 1] - product[..., 1, 0]) > _ASYMMETRY * size).any(-1),
        "the antenna has a network that is not reciprocal, so it does not receive as it "
        "transmits; leave the network out, and give an amplifier as the receiver",
    )
    require([limit])
    return poison(z, limit.holds[..., None, None]) if is_traced(limit.holds) else z


def noisy_array(
    currents: wires.Currents | Dipoles,
    array: Radiators,
    z: Complex[AnyArray, "*batch port port"],
    sky: SkyMatrices,
    around: Surroundings,
) -> NoisyArray:
    """Return what the beams of a solution share, from its parts."""
    to_currents, receivers = of_receivers(z, around.amplifiers)
    return NoisyArray(
        array,
        sites_of(currents),
        to_currents,
        fed=hermitian_part(z),
        radiated=sky.uniform,
        sky=around.brightness.scale[..., None, None] * sky.weighted,
        receivers=receivers,
        ground_temperature=around.ground_temperature,
    )
