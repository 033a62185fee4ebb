"""A table for wires at many heights, by interpolation in the sum of heights ζ.

Without it each pair would need its own samples of the integrals. With it, the pairs in one band
of ζ share samples at a few values of ζ, and each pair's panels are mixed from those.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.wires.potentials import NODES, TO_POWERS, Curves, reduce_at

# Bands double in width up to this many radians, and then stay so.
_WIDEST = 2.0
# More bands than lie between the least ζ and _WIDEST, and between that and the greatest.
_BELOW, _ABOVE = 64, 640


def band_of(zeta: AnyArray) -> tuple[AnyArray, AnyArray]:
    """The foot of each pair's band, and the first pair in that band. ζ = 0 is a band of its own."""
    xp = namespace(zeta)
    octave = xp.floor(xp.log2(xp.maximum(zeta / _WIDEST, 2.0**-_BELOW)))
    step = xp.floor(zeta / _WIDEST)
    foot = _WIDEST * xp.where(step > 0, step, 2**octave) * (zeta > 0)
    band = xp.where(step > 0, step, octave).astype(int) + _BELOW
    firsts = np.full(_BELOW + _ABOVE, len(zeta))
    band = xp.clip(band, 0, len(firsts) - 1)
    return foot, reduce_at("min", firsts, band, np.arange(len(zeta)))[band]


def layers(foot: AnyArray) -> AnyArray:
    """(pair, layer): the values of ζ that are sampled."""
    return foot[:, None] + namespace(foot).minimum(foot, _WIDEST)[:, None] * (NODES + 1) / 2


@functools.partial(jax.jit, static_argnames="rows")
def mix(layered: Array, shared: Curves, own: Curves, zeta: Array, rows: int) -> Array:
    """The table that `own` describes, from the one that `shared` does with its layers."""
    foot = shared.grid.zeta
    local = 2 * (zeta - foot) / jnp.where(foot > 0, jnp.minimum(foot, _WIDEST), 1.0) - 1
    weights = jnp.stack([local**power for power in range(len(NODES))], axis=-1) @ TO_POWERS
    owner, panel = own.panel_of(jnp.minimum(np.arange(rows), own.end[-1] - 1))
    first = (shared.row[owner] + panel) * len(NODES)

    def add_layer(table: Array, layer: Array) -> tuple[Array, None]:
        values = layered.at[first + layer].get(mode="clip")
        return table + weights[owner, layer][:, None, None] * values, None

    empty = jnp.zeros((rows, *layered.shape[1:]))
    return lax.scan(jax.checkpoint(add_layer), empty, np.arange(len(NODES)))[0]
