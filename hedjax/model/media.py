"""A ground at a frequency, as the dimensionless numbers that the kernels take."""

import math
from typing import NamedTuple

import numpy as np

from hedjax.model.ground import Ground
from hedjax.numerics.arrays import AnyArray, is_traced, namespace, wide

SPEED_OF_LIGHT = 299_792_458.0
VACUUM_PERMITTIVITY = 8.8541878188e-12
# Adding up the thicknesses rounds an interface's depth. A point within this many epsilons is on it.
ON_INTERFACE = 64


class Layers(NamedTuple):
    """The layers between the upper medium and the half-space, from the top on the last axis."""

    thickness: AnyArray  # in radians of the upper medium
    eps: AnyArray
    mu: AnyArray | None


class AllMedia(NamedTuple):
    """The upper medium, each layer and the half-space, on the last axis."""

    eps: AnyArray
    mu: AnyArray
    thickness: AnyArray  # 0 for the first and the last


class Stack(NamedTuple):
    """What lies under the surface. ε = (ε2 − jσ/ω)/ε1 and μ = μ2/μ1, and None stands for μ = 1."""

    eps: AnyArray  # of the half-space at the bottom; 1 where that is perfect
    mu: AnyArray | None
    perfect: AnyArray | None = None  # where the half-space is a perfect conductor, if it may be
    layers: Layers | None = None

    def all_media(self) -> AllMedia:
        xp, real = namespace(self), self.eps.real.dtype
        thickness, eps, mu = self.layers or (np.zeros(0, real),) * 3
        shape = np.broadcast_shapes(
            self.eps.shape, getattr(self.mu, "shape", ()), thickness.shape[:-1]
        )

        def joined(top: float, layers: AnyArray, bottom: AnyArray) -> AnyArray:
            ends = [xp.zeros((*shape, 1), real) + xp.asarray(x)[..., None] for x in (top, bottom)]
            return xp.concatenate(
                [ends[0], xp.zeros((*shape, thickness.shape[-1]), real) + layers, ends[1]], axis=-1
            )

        permeability = joined(1.0, 1.0, 1.0) if self.mu is None else joined(1.0, mu, self.mu)
        return AllMedia(joined(1.0, eps, self.eps), permeability, joined(0.0, thickness, 0.0))


class Media(NamedTuple):
    wavenumber: AnyArray  # k1 of the upper medium, in rad/m
    impedance: AnyArray  # η1 of the upper medium, in ohms
    stack: Stack | None  # None in free space
    interfaces: AnyArray | None  # under the surface, in metres, (..., L); None without layers


def media(ground: Ground, frequency: AnyArray) -> Media:
    """Unchecked. In NumPy for concrete input."""
    xp, omega = namespace(ground, frequency), 2 * math.pi * wide(frequency)
    eps1, mu1 = wide(ground.upper_permittivity), wide(ground.upper_permeability)
    wavenumber = omega / SPEED_OF_LIGHT * xp.sqrt(eps1 * mu1)
    impedance = xp.sqrt(mu1 / eps1) / (VACUUM_PERMITTIVITY * SPEED_OF_LIGHT)
    if not ground.has_interface:
        return Media(wavenumber, impedance, None, None)

    layered = "thickness" in ground._given
    if layered:
        omega, eps1, mu1 = omega[..., None], eps1[..., None], mu1[..., None]
    conductivity, mu = wide(ground.conductivity), wide(ground.permeability) / mu1
    perfect = conductivity == math.inf
    if is_traced(perfect) or perfect.any():
        conductivity = namespace(perfect, conductivity).where(perfect, 0, conductivity)
    else:
        perfect = None
    eps = (wide(ground.permittivity) - 1j * (conductivity / (omega * VACUUM_PERMITTIVITY))) / eps1
    if perfect is not None:
        eps = namespace(eps, perfect).where(perfect, 1, eps)
    if not {"permeability", "upper_permeability"} & ground._given.keys() or (
        not is_traced(mu) and np.all(mu == 1)
    ):
        mu = None
    if not layered:
        return Media(wavenumber, impedance, Stack(eps, mu, perfect), None)

    def part(values: AnyArray, index: int | slice) -> AnyArray:
        return None if values is None else values[..., index]

    thickness, upper = wide(ground.thickness), slice(-1)
    layers = Layers(wavenumber[..., None] * thickness, part(eps, upper), part(mu, upper))
    stack = Stack(part(eps, -1), part(mu, -1), part(perfect, -1), layers)
    return Media(wavenumber, impedance, stack, thickness.cumsum(axis=-1))
