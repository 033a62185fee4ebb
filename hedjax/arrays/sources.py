"""Point currents in a ground, and their far field.

Unchecked and dimensionless: lengths are in units of 1/k1. A unit moment in free space has a
field of magnitude 1 broadside and a power of 1. Toward û = (cos φ, sin φ), a moment m with the
axis p at the horizontal position r gives, in terms of the `plane_wave.Field` at its place,

    E_θ = m (radial p·û + vertical p_z) exp(j sin θ û·r)
    E_φ = m azimuthal p·φ̂ exp(j sin θ û·r)
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Complex, Float

from hedjax.model.media import Stack
from hedjax.numerics import fast
from hedjax.numerics.blocks import stored
from hedjax.sommerfeld import plane_wave
from hedjax.sommerfeld.places import Place

# Large arrays are real and are kept in pairs, not stacked: XLA then vectorises them on the CPU.
Pair = tuple[Array, Array]


class Sources(NamedTuple):
    """Point moments along each of n straight elements, in one ground."""

    x: Float[Array, "n points"]
    y: Float[Array, "n points"]
    place: Place  # of each element, or one for all
    axis: Pair  # its x and y, each (n,)
    upward: Float[Array, " n"] | None  # the z of the axis; None if all are horizontal
    stack: Stack | None


def dot(a: Pair | Array, b: Pair | Array) -> Array:
    return a[0] * b[0] + a[1] * b[1]


def cos_sin(phase: Array) -> Pair:
    return fast.sincos(phase)[::-1]


def phases(x: Array, y: Array, theta: Array, phi: Array) -> Pair:
    """The cosine and sine of sin θ û·r, (directions, n, points), for `x` and `y` (n, points)."""
    cosine, sine = cos_sin(phi[:, None])
    east, north = (jnp.sin(theta)[:, None, None] * each[..., None] for each in (cosine, sine))
    always = ~(cosine[0, 0] > 2)  # even for a NaN
    return stored(cos_sin(east * x + north * y), always)


def factors(sources: Sources, theta: Array, phi: Array) -> tuple[Pair, Array, Array]:
    """The `phases`, and what multiplies them in E_θ and in E_φ, each (directions, n)."""
    cosine, sine = cos_sin(phi[:, None])
    wave = plane_wave.field(theta, sources.place, sources.stack, ~(cosine[0, 0] > 2))
    polar = fast.scale(wave.radial, dot(sources.axis, (cosine, sine)))
    if sources.upward is not None:
        polar = polar + fast.scale(wave.vertical, sources.upward)
    azimuthal = fast.scale(wave.azimuthal, dot(sources.axis, (-sine, cosine)))
    return phases(sources.x, sources.y, theta, phi), polar, azimuthal


def field(
    sources: Sources,
    moments: Complex[Array, "n points cases"],
    theta: Float[Array, " directions"],
    phi: Float[Array, " directions"],
) -> Complex[Array, "directions cases 2"]:
    """E_θ and E_φ."""
    (cos, sin), polar, azimuthal = factors(sources, theta, phi)
    parts = jnp.stack([moments.real, moments.imag], -1)

    def summed(weight: Complex[Array, "directions n"]) -> Array:
        re, im = weight.real[..., None], weight.imag[..., None]
        real, imag = (
            jnp.tensordot(x, parts, 2) for x in (re * cos - im * sin, re * sin + im * cos)
        )
        return lax.complex(real[..., 0] - imag[..., 1], real[..., 1] + imag[..., 0])

    return jnp.stack([summed(polar), summed(azimuthal)], -1)
