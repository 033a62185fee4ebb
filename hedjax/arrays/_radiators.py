"""Wires and Hertzian dipoles in one form, with their fields and the power that reaches the sky.

Fields and powers are in the units of `_sky`, for moments in A·m.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Complex, Float

from hedjax.arrays import _sky
from hedjax.model.checks import poison
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.media import media
from hedjax.numerics.arrays import AnyArray, is_traced
from hedjax.numerics.blocks import block_size

# In radians from the origin. Rounding then leaves the phases good to 1e-8.
FARTHEST_PHASE = 1e8
_FIELD_BLOCK = 1 << 17  # directions × points
_QUICK_WORK = 2e8  # about a second, which is less than the pairs take to compile
_FEW_POINTS = 8


class Radiators(NamedTuple):
    """An array as point sources. The leading axes of the leaves are a batch."""

    sources: _sky.Sources
    wavenumber: Float[Array, "*batch"]
    resistance: Float[Array, "*batch"]  # R00 for moment lengths of 1 m, in ohms
    valid: Bool[Array, "*batch"]
    # Only wires have these: the moment at each point for 1 A into each port, and Z / resistance.
    unit_moments: Complex[Array, "*batch n points n"] | None
    coupling: Complex[Array, "*batch n n"] | None

    def moments(
        self, currents: Complex[Array, "*batch n cases"]
    ) -> Complex[Array, "*batch n points cases"]:
        if self.unit_moments is None:
            return currents[..., None, :]
        return jnp.einsum("...nqp,...pc->...nqc", self.unit_moments, currents)


def element_count(dipoles: Dipoles) -> int:
    return dipoles.shape[-1] if dipoles.shape else 1


@jax.jit
def assemble(dipoles: Dipoles, frequency: AnyArray, ground: Ground, solution: Any) -> Radiators:
    """Unchecked. `solution` is the wire solver's, or None for Hertzian dipoles."""
    dipoles = jax.tree.map(lambda leaf: leaf.astype(float), dipoles)
    height, offset = dipoles.height, np.zeros((element_count(dipoles), 1))
    if solution is not None:
        height, offset = solution.height, solution.offset
    batch = np.broadcast_shapes(
        dipoles.shape[:-1], frequency.shape, ground.shape, offset.shape[:-2]
    )
    medium = media(ground, frequency)
    assert medium.stack is not None
    k = jnp.broadcast_to(medium.wavenumber, batch)
    x, y, height, angle = (
        jnp.broadcast_to(value, (*batch, element_count(dipoles))).astype(float)
        for value in (dipoles.x, dipoles.y, height, dipoles.angle)
    )
    sources = _sky.Sources(
        x=k[..., None, None] * (x[..., None] + offset * jnp.cos(angle)[..., None]),
        y=k[..., None, None] * (y[..., None] + offset * jnp.sin(angle)[..., None]),
        height=k[..., None] * height,
        angle=angle,
        eps=jnp.broadcast_to(medium.stack.eps, batch).astype(complex),
        mu=jnp.broadcast_to(1.0 if medium.stack.mu is None else medium.stack.mu, batch).astype(
            float
        ),
    )
    sound = dipoles._valid() & (k[..., None] * (abs(x) + abs(y) + height) <= FARTHEST_PHASE)
    resistance = medium.impedance * k**2 / (6 * math.pi)
    return Radiators(
        sources,
        k,
        resistance,
        sound.all(-1) & ground._valid() & (k > 0),
        None if solution is None else solution.moment,
        None if solution is None else solution.impedance / resistance[..., None, None],
    )


def _each(
    function: Callable[[_sky.Sources, Array], Array], array: Radiators, currents: Array
) -> Array:
    """`function(sources, moments)` over the batch, in turn, so that each takes its own nodes."""
    moments = array.moments(currents.astype(complex))
    batch = np.broadcast_shapes(array.valid.shape, moments.shape[:-3])

    def flat(leaf: Array, leading: int = array.valid.ndim) -> Array:
        own = leaf.shape[leading:]
        return jnp.broadcast_to(leaf, batch + own).reshape(math.prod(batch), *own)

    operands = jax.tree.map(flat, array.sources), flat(moments, -3)
    values = lax.map(lambda pair: function(*pair), operands)
    valid = flat(array.valid).reshape(-1, *[1] * (values.ndim - 1))
    return poison(values, valid).reshape(batch + values.shape[1:])


@jax.jit
def fields(
    array: Radiators, currents: Complex[Array, "*batch n cases"], theta: Array, phi: Array
) -> Complex[Array, "*batch cases directions 2"]:
    """E_θ and E_φ for each case of currents, toward 1-D `theta` and `phi`."""

    def of_one(sources: _sky.Sources, moments: Array) -> Array:
        @jax.checkpoint
        def toward(direction: tuple[Array, Array]) -> Array:
            even, odd = _sky.field_parts(sources, moments, *direction)
            return jnp.stack(even, -1) + 1j * jnp.stack(odd, -1)

        blocks = 1 + theta.size * sources.x.size // block_size(_FIELD_BLOCK)
        size = -(-theta.size // blocks)
        cut = [
            jnp.pad(angle, (0, blocks * size - theta.size)).reshape(blocks, size)
            for angle in (theta, phi)
        ]
        values = jnp.moveaxis(lax.map(toward, tuple(cut)), 0, 1)
        return values.reshape(len(values), blocks * size, 2)[:, : theta.size]

    return _each(of_one, array, currents)


def sky_plan(array: Radiators) -> tuple[bool, float | None]:
    """Whether to integrate the sky by pairs, and the most work that then takes, if it is known."""
    if is_traced(array.sources):
        return math.prod(array.sources.x.shape[-2:]) <= _FEW_POINTS, None
    sampled, paired = (
        float(np.max(_sky.work(array.sources, by_pairs), initial=0)) for by_pairs in (False, True)
    )
    return (True, paired) if sampled > max(paired, _QUICK_WORK) else (False, sampled)


def sky_power(array: Radiators, currents: Complex[Array, "*batch n"]) -> Float[Array, "*batch"]:
    return _sky_power(array, currents, sky_plan(array)[0])


@functools.partial(jax.jit, static_argnames="by_pairs")
def _sky_power(array: Radiators, currents: Array, by_pairs: bool) -> Array:
    return _each(
        lambda sources, moments: _sky.power(sources, moments[..., 0], by_pairs),
        array,
        currents[..., None],
    )
