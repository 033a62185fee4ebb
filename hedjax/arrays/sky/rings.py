"""The mean of |field|² over azimuth at each of some zenith angles: sampled, or in closed form."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Complex, Float, Int

from hedjax.arrays.sources import Sources, cos_sin, dot
from hedjax.numerics import fast, pairs
from hedjax.numerics.bessel import scaled_j
from hedjax.sommerfeld import plane_wave


def _weights(sources: Sources, moments: Array, theta: Array) -> list[Array]:
    """The moments times the radial, azimuthal and any vertical field, each (angles, n, points)."""
    radial, azimuthal, vertical = plane_wave.field(theta, sources.place, sources.stack)
    tilted = [] if sources.upward is None else [vertical * sources.upward]
    return [part[..., None] * moments for part in (radial, azimuthal, *tilted)]


def sampled(
    sources: Sources,
    moments: Complex[Array, "n points"],
    theta: Float[Array, " angles"],
    phi: Float[Array, " azimuths"],
) -> Float[Array, " angles"]:
    """The mean over `phi` and the opposite azimuths.

    The field is A + jB toward φ and −A + jB away from it, so the two have the mean |A|² + |B|².
    """
    cosine, sine = cos_sin(phi)
    east, north = ((jnp.sin(theta)[:, None] * each)[..., None, None] for each in (cosine, sine))
    radial, azimuthal, *tilted = _weights(sources, moments, theta)
    columns = [part * each[:, None] for part in (radial, azimuthal) for each in sources.axis]
    # The azimuths of a ring share these weights, so they go into the smaller factor.
    weights = jnp.stack(columns + tilted, -1)
    weights = jnp.concatenate([weights.real, weights.imag], -1)
    even, odd = (
        lax.complex(*jnp.split(jnp.einsum("tfnq,tnqk->ktf", across, weights), 2))
        for across in cos_sin(east * sources.x + north * sources.y)
    )

    def intensity(level: Array, other: Array, turn: complex) -> Array:
        polar = dot(level, (cosine, sine)) + (turn * other[4] if tilted else 0)
        return fast.norm(polar) + fast.norm(dot(level[2:], (-sine, cosine)))

    return (intensity(even, odd, 1j) + intensity(odd, even, -1j)).mean(-1)


def by_pairs(
    sources: Sources,
    moments: Complex[Array, "n points"],
    theta: Float[Array, " angles"],
    shifts: Int[Array, " shifts"],
) -> Float[Array, " angles"]:
    """The share of the pairs (m, m + shift mod P) of the P points.

    The shifts from 0 to P/2 reach every pair, and greater ones add nothing. For the step d between
    a pair, s = sin θ and x = s|d|, the means over û of exp(js û·d) times

        1 is J₀(x),    p·û is js (p·d) J₁/x,    (p·û)(q·û) is (p·q) J₁/x − s² (p·d)(q·d) J₂/x²

    and (p·φ̂)(q·φ̂) = p·q − (p·û)(q·û). Arrays have the axes (angle, shift, point).
    """
    total, points = moments.size, moments.shape[1]
    partner = pairs.partner_index(total, shifts)
    position = jnp.stack([sources.x.ravel(), sources.y.ravel()])
    axis = jnp.repeat(jnp.stack(sources.axis), points, axis=1)
    step, p, q = position[:, None] - position[:, partner], axis[:, None], axis[:, partner]
    sine = jnp.sin(theta)[:, None, None]
    square = sine**2 * dot(step, step)
    first, second = scaled_j(square, (1, 2))
    skew = sine**2 * dot(p, step) * dot(q, step) * second
    radial, azimuthal, *tilted = (w.reshape(-1, total) for w in _weights(sources, moments, theta))

    def product(own: Array, other: Array) -> Array:
        return own[:, None] * other[:, partner].conj()

    mean = (dot(p, q) * first - skew) * product(radial, radial).real
    mean += (dot(p, q) * (first - square * second) + skew) * product(azimuthal, azimuthal).real
    for vertical in tilted:
        mean += (2 * first - square * second) * product(vertical, vertical).real
        mean -= sine * first * dot(p, step) * product(radial, vertical).imag
        mean -= sine * first * dot(q, step) * product(vertical, radial).imag
    return mean.sum(-1) @ (2 * pairs.pair_weights(total, shifts)[:, 0])
