"""Wires and their ground in the solver's units, where lengths are radians of the upper medium.

A field that depends on nothing traced stays in NumPy, so that it can be checked and planned for.
"""

import functools
from typing import NamedTuple, Self

import numpy as np

from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.media import media
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.wires.spacing import Axis

# The default gap is this fraction of the length, but no more than this phase of the wave.
_GAP_FRACTION = 0.01
_GAP_PHASE = 0.1


class Geometry(NamedTuple):
    """Every field has the axes (*batch, wire)."""

    x: AnyArray
    y: AnyArray
    half_length: AnyArray
    radius: AnyArray
    height: AnyArray
    angle: AnyArray

    def scaled(self, factor: AnyArray) -> Self:
        return type(self)(*(field * factor for field in self[:-1]), self.angle)  # type: ignore[call-arg]

    def axis(self, index: AnyArray) -> Axis:
        """Some of the wires, where there are no batch axes."""
        xp = namespace(self.angle)
        fields = (self.x, self.y, xp.cos(self.angle), xp.sin(self.angle), self.half_length)
        return Axis(*(field[index] for field in fields))


class Model(NamedTuple):
    """Every field has the axes (*batch, wire); those of the media have one entry on the last."""

    wires: Geometry
    gap: AnyArray  # as a fraction of the length
    conduction: AnyArray | None  # the metal's σ/ωε1
    eps: AnyArray
    mu: AnyArray | None
    wavenumber: AnyArray  # k1 in rad/m
    impedance: AnyArray  # η1 in ohms
    vacuum_mu: AnyArray  # μ0/μ1, the metal's permeability

    def wave_scale(self) -> AnyArray:
        """The size of the wavenumber in the medium around each wire."""
        xp = namespace(self.eps, self.mu, self.wires.height)
        return xp.where(self.wires.height > 0, 1.0, abs(surface_wavenumber(self.eps, self.mu)))


def ground_wavenumber(eps: AnyArray, mu: AnyArray | None) -> AnyArray:
    """k2."""
    return namespace(eps, mu).sqrt(eps if mu is None else eps * mu)


def surface_wavenumber(eps: AnyArray, mu: AnyArray | None) -> AnyArray:
    """k12, near which lies the wavenumber of the current on a half-sunk wire."""
    return namespace(eps, mu).sqrt((1 + eps) / (2 if mu is None else 1 + 1 / mu))


@functools.lru_cache(maxsize=8)
def all_pairs(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each wire with itself, and then each pair once."""
    first, second = np.triu_indices(count, 1)
    return np.append(np.arange(count), first), np.append(np.arange(count), second)


def _spread(value: AnyArray, shape: tuple[int, ...]) -> AnyArray:
    xp = namespace(value)
    return xp.broadcast_to(xp.asarray(value, float), shape)


def geometry_of(wires: Dipoles, shape: tuple[int, ...]) -> Geometry:
    """In metres."""
    fields = (wires.x, wires.y, wires.length, wires.radius, wires.height, wires.angle)
    x, y, length, radius, height, angle = (_spread(field, shape) for field in fields)
    # A half-sunk wire has no neighbouring heights, so its derivative in height is 0.
    return Geometry(x, y, length / 2, radius, height * (height != 0), angle)


def build_model(
    metres: Geometry,
    frequency: AnyArray,
    ground: Ground,
    wire_conductivity: AnyArray | None,
    gap: AnyArray | None,
) -> Model:
    shape = metres.x.shape

    def shared(value: AnyArray) -> AnyArray:
        xp = namespace(value)
        return None if value is None else xp.broadcast_to(xp.asarray(value), shape[:-1])[..., None]

    upper = media(ground, frequency)
    assert upper.stack is not None
    k, impedance, eps, mu = map(shared, (*upper[:2], *upper.stack[:2]))
    metal = None if wire_conductivity is None else _spread(wire_conductivity, shape) * impedance / k
    vacuum_mu = 1 / _spread(ground.upper_permeability, shape[:-1])[..., None]
    model = Model(metres.scaled(k), None, metal, eps, mu, k, impedance, vacuum_mu)
    if gap is not None:
        return model._replace(gap=_spread(gap, shape) / (2 * metres.half_length))
    phase = _GAP_FRACTION * model.wave_scale() * 2 * model.wires.half_length
    return model._replace(gap=_GAP_FRACTION * (1 + (phase / _GAP_PHASE) ** 2) ** -0.5)
