"""A stack as two transmission lines along z, one for TE waves and one for TM.

At the radial wavenumber v, a medium has γ = √(v² − εμ) and the impedances jμ/γ for TE and γ/jε for
TM. The factors j and −j are common to all media, so they are left out here.

A `Wave` is a solution with no source on one side, known up to a factor, with its current counted
toward that side. So V/I is the impedance that one sees when looking that way.
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array, lax

from hedjax.numerics import fast


class Wave(NamedTuple):
    voltage: Array
    current: Array

    def normalised(self) -> tuple[Self, Array]:
        """Scaled to about 1, so that many layers cannot overflow, and the factor that did it."""
        parts = (jnp.abs(part) for z in lax.stop_gradient(self) for part in (z.real, z.imag))
        factor = 1 / sum(parts)
        return type(self)(*(fast.scale(z, factor) for z in self)), factor  # type: ignore[arg-type,return-value]


Waves = tuple[Wave, ...]  # TE and TM


class Line(NamedTuple):
    """One medium, with the pairs for TE and TM."""

    gamma: Array
    impedances: tuple[Array, Array]
    admittances: tuple[Array, Array]

    @classmethod
    def of(cls, gamma: Array, eps: Array, mu: Array | None) -> Self:
        inverse = fast.reciprocal(gamma)
        te = (
            (inverse, gamma) if mu is None else (fast.scale(inverse, mu), fast.scale(gamma, 1 / mu))
        )
        return cls(gamma, (te[0], gamma * fast.reciprocal(eps)), (te[1], eps * inverse))

    def closing(self, distance: Array) -> Array:
        """(1 − exp(−2γd))/2, which stays accurate for a thin layer."""
        return fast.scale(fast.expm1(fast.scale(self.gamma, -2 * distance)), -0.5)

    def back(self, waves: Waves, closing: Array) -> Waves:
        """The waves a distance d further from their side, times exp(−γd) so that nothing grows.

        V → V cosh γd + Z I sinh γd, and I → I cosh γd + V/Z sinh γd.
        """
        mismatches = (
            closing * (impedance * wave.current - wave.voltage)
            for wave, impedance in zip(waves, self.impedances, strict=True)
        )
        return tuple(
            Wave(wave.voltage + mismatch, wave.current - mismatch * admittance)
            for wave, mismatch, admittance in zip(waves, mismatches, self.admittances, strict=True)
        )


def propagation(v2: Array, eps: Array, mu: Array | None) -> Array:
    """γ, with Re γ ≥ 0."""
    return fast.sqrt(v2 - (eps if mu is None else fast.scale(eps, mu)))


def outgoing(gamma: Array, eps: Array, mu: Array | None, perfect: Array | None = None) -> Waves:
    """The waves that leave into a half-space. A perfect conductor is a short circuit."""
    one = jnp.ones_like(gamma)
    waves = Wave(one if mu is None else fast.scale(one, mu), gamma), Wave(gamma, one * eps)
    if perfect is None:
        return waves
    return tuple(Wave(jnp.where(perfect, 0, v), jnp.where(perfect, 1, i)) for v, i in waves)
