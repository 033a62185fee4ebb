"""The spectra of the five potentials, less the direct wave and a perfect image.

At the radial wavenumber v, the TE field Q and the TM field W each solve ψ″ = γ²ψ, with ψ and ψ′/w
continuous. The weight w is μ for Q and ε for W, and near its source ψ is w exp(−γ|z − z′|)/γ.
Writing the horizontal divergence of a current as f′ − ∂f_z/∂z and integrating by parts gives

    U = Q
    A = (μ μ′ W − ∂∂′Q)/v²            B = −(μ ∂′W/ε′ + ∂Q)/v²
    V = (Q − ∂∂′W/εε′)/v²             C = −(μ′ ∂W/ε + ∂′Q)/v²

where ∂ is along z at the first point, and ′ marks the second. Each potential is ∫ J0(vρ) · v dv of
its spectrum. This is the matrix-friendly form of Chew, Xiong and Saville (2006).

In a medium, ψ is a sum of two waves, which decay away from its bottom and from its top. Arrays have
the axes (side, TE or TM, medium, job, node), or the last of these.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.numerics import fast
from hedjax.numerics.blocks import stored
from hedjax.sommerfeld.layered.lines import propagation
from hedjax.sommerfeld.potentials.zones import Strata, medium_of

_SHORT_CIRCUIT = np.array([-1.0, 1.0])[:, None, None]  # what a perfect conductor reflects
_SLOPE = np.array([-1.0, 1.0])[:, None, None, None]  # ∂/γ of the waves from the bottom and the top


def _reflections(fresnel: Array, round_trip: Array, reverse: bool) -> Array:
    """What each interface reflects with all that lies behind it, with the media on axis 0."""

    def through(behind: Array, interface: tuple[Array, Array]) -> tuple[Array, Array]:
        own, echo = interface[0], behind * interface[1]
        return ((own + echo) * fast.reciprocal(1 + own * echo),) * 2

    nothing = jnp.zeros_like(fresnel[:1])
    if len(fresnel) > 1:
        fresnel = lax.scan(through, nothing[0], (fresnel, round_trip), reverse=reverse)[1]
    return jnp.concatenate([fresnel, nothing] if reverse else [nothing, fresnel])


def _of_media(values: Array, medium: Array) -> Array:
    """From (medium, ..., job, node), the medium of each job."""
    chosen = np.arange(len(values))[:, None] == medium
    chosen = chosen.reshape(len(values), *[1] * (values.ndim - 3), -1, 1)
    return jnp.where(chosen, values, 0).sum(0)


def _side_distances(strata: Strata, medium: Array, height: Array) -> Array:
    """In radians, over the bottom and under the top of the medium; 0 where it has none."""
    interfaces, last = strata.edges[::2], len(strata.eps) - 1
    over = jnp.where(medium < last, height - interfaces[jnp.minimum(medium, last - 1)], 0)
    under = jnp.where(medium > 0, interfaces[jnp.maximum(medium - 1, 0)] - height, 0)
    return strata.wavenumber * jnp.stack([over, under])


def spectra(
    strata: Strata, v: Array, upper: Array, lower: Array, a: Array, b: Array, always: Array
) -> Array:
    """U, A, V, B and C, as (potential, a, job, node).

    Args:
        v: (job, node), over k1.
        upper, lower: The zones of each job.
        a, b: In metres: (a, job) and (job,).
    """
    m, n, last = medium_of(upper), medium_of(lower), len(strata.eps) - 1
    eps, mu = strata.eps[:, None, None], strata.mu[:, None, None]
    gamma = stored(propagation(v * v, eps, mu), always)
    admittance = gamma[:, None] * jnp.stack([1 / mu, 1 / eps], axis=1)
    fresnel = (admittance[:-1] - admittance[1:]) * fast.reciprocal(admittance[:-1] + admittance[1:])
    shorted = strata.perfect & (np.arange(last) == last - 1)[:, None, None, None]
    fresnel = jnp.where(shorted, _SHORT_CIRCUIT, fresnel)

    crossing = jnp.zeros_like(gamma)[:, None]  # exp(−γd); nothing crosses the outer media
    if last > 1:
        depth = strata.wavenumber * strata.thickness[1:-1, None, None]
        inner = fast.exp(fast.scale(gamma[1:-1], -depth))[:, None]
        crossing = jnp.pad(inner, [(1, 1), (0, 0), (0, 0), (0, 0)])
    down = _reflections(fresnel, crossing[1:] ** 2, reverse=True)
    up = _reflections(-fresnel, crossing[:-1] ** 2, reverse=False)

    # The wave that enters the second point's medium, for one that leaves the first's downward.
    number = np.arange(last)[:, None, None, None]
    passed = (1 + down[:-1]) * fast.reciprocal(1 + down[1:] * crossing[1:] ** 2)
    passed *= jnp.where(number > m[:, None], crossing[:-1], 1)
    passed = jnp.where((number >= m[:, None]) & (number < n[:, None]), passed, 1).prod(0)

    gamma_m, own, down_m, up_m, across_m = (
        _of_media(each, m) for each in (gamma, admittance, down, up, crossing)
    )
    gamma_n, down_n, across_n = (_of_media(each, n) for each in (gamma, down, crossing))
    impedance = fast.reciprocal(own)
    ringing = impedance * fast.reciprocal(1 - up_m * down_m * across_m**2)
    # (side of the first point, side of the second, TE or TM, job, node)
    both = ringing * up_m * down_m * across_m
    at_bottom, at_top = (
        ringing * side - jnp.where(mirror[:, None], _SHORT_CIRCUIT * impedance, 0)
        for side, mirror in (
            (down_m, (upper + lower) == 4 * m),
            (up_m, (upper + lower) == 4 * m - 2),
        )
    )
    together = jnp.array([[at_bottom, both], [both, at_top]])
    leaving, entering = ringing * passed, down_n * across_n
    apart = jnp.stack([leaving, leaving * up_m * across_m])[:, None] * jnp.stack(
        [entering, jnp.ones_like(entering)]
    )
    waves = stored(jnp.where((m == n)[:, None], together, apart), always)

    region = strata.region(upper, lower)
    distances = _side_distances(strata, n, region.edge_b + region.up_b * b)
    waves *= fast.exp(fast.scale(gamma_n, -distances[:, None, :, None]))
    value, slope = waves[:, 0] + waves[:, 1], (waves[:, 1] - waves[:, 0]) * gamma_n
    q, w, q_slope, w_slope = value[:, 0], value[:, 1], slope[:, 0], slope[:, 1]

    rate, inverse = _SLOPE[..., 0] * gamma_m, fast.reciprocal(v * v)
    over_m, over_n, mu_m, mu_n = 1 / eps[m, 0], 1 / eps[n, 0], mu[m, 0], mu[n, 0]
    potentials = jnp.stack(
        [
            q,
            (mu_m * mu_n * w - rate * q_slope) * inverse,
            (q - rate * w_slope * (over_m * over_n)) * inverse,
            -(mu_m * over_n * w_slope + rate * q) * inverse,
            -(mu_n * over_m * rate * w + q_slope) * inverse,
        ]
    )
    distances = _side_distances(strata, m, region.edge_a + region.up_a * a)
    decay = fast.exp(fast.scale(gamma_m, -distances[..., None]))
    potentials, decay = stored((potentials, decay), always)
    return potentials[:, 0, None] * decay[0] + potentials[:, 1, None] * decay[1]
