"""Wires and Hertzian dipoles in one form, with their fields and the power that reaches the sky.

Fields and powers are in the units of `sources`, for moments in A·m.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Complex, Float

from hedjax.arrays import sky
from hedjax.arrays.sources import Sources, field
from hedjax.model import ranges
from hedjax.model.checks import poison
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.limits import Limit, all_hold
from hedjax.model.media import Layers, Stack, media
from hedjax.numerics.arrays import AnyArray, is_traced, wide
from hedjax.numerics.blocks import block_size
from hedjax.sommerfeld.places import Place, locate
from hedjax.sommerfeld.plane_wave import media_count
from hedjax.sommerfeld.surroundings import surroundings

# In radians from the origin. Rounding then leaves the phases good to 1e-8.
FARTHEST_PHASE = 1e8
_FIELD_BLOCK = 1 << 17  # directions × (points + media)
_QUICK_WORK = 2e8  # about a second, which is less than the pairs take to compile
_FEW_POINTS = 8


class Radiators(NamedTuple):
    """An array as point sources. The leading axes of the leaves are a batch."""

    sources: Sources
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


def with_element_axis(value: AnyArray) -> AnyArray:
    """A field of `Dipoles`, whose last axis counts the elements or is 1."""
    return wide(value).reshape(np.shape(value) or 1)


def limits(dipoles: Dipoles, frequency: AnyArray, ground: Ground, buried: bool) -> Iterator[Limit]:
    """Where a far field holds, as (*batch, elements). Without `buried`, none may be."""
    setting = media(ground, frequency)
    x, y, height = (with_element_axis(each) for each in (dipoles.x, dipoles.y, dipoles.height))
    phase = setting.wavenumber[..., None] * (abs(x) + abs(y) + abs(height))
    yield Limit(
        phase <= FARTHEST_PHASE,
        f"dipoles reach past {FARTHEST_PHASE / (2 * math.pi):.2g} wavelengths from the origin, "
        "where rounding spoils the phase; move the origin into the array",
        (phase,),
    )
    if buried:
        yield Limit(
            ~surroundings(height, setting).in_conductor,
            "element {{}} has a height of {:.6g} m, which is inside the perfect conductor; "
            "raise it to the conductor's surface or above",
            (height,),
        )
    if ground.thickness is not None:
        for holds, message, values, _ in ranges.of_media(setting.stack, "auto", ranges.FLOAT64):
            yield Limit(holds[..., None], message, tuple(value[..., None] for value in values))


def may_be_buried(dipoles: Dipoles, ground: Ground) -> bool:
    if not ground.has_interface or dipoles.length is not None:
        return False
    return is_traced(dipoles.height) or bool(np.any(np.asarray(dipoles.height) < 0))


def assemble(dipoles: Dipoles, frequency: AnyArray, ground: Ground, solution: Any) -> Radiators:
    """Unchecked. `solution` is the wire solver's, or None for Hertzian dipoles."""
    tilted = is_traced(dipoles.tilt) or bool(np.any(np.asarray(dipoles.tilt)))
    return _assemble(dipoles, frequency, ground, solution, tilted, may_be_buried(dipoles, ground))


def _filled(stack: Stack, batch: tuple[int, ...]) -> Stack:
    """With every field given, so that all grounds of as many layers share their compiled code."""

    def full(value: AnyArray, default: float, dtype: type, *own: int) -> Array:
        return jnp.broadcast_to(default if value is None else value, batch + own).astype(dtype)

    eps, mu, perfect, layers = stack
    if layers is not None:
        count = layers.thickness.shape[-1]
        layers = Layers(
            full(layers.thickness, 0, float, count),
            full(layers.eps, 1, complex, count),
            full(layers.mu, 1, float, count),
        )
    return Stack(full(eps, 1, complex), full(mu, 1, float), full(perfect, 0, bool), layers)


@functools.partial(jax.jit, static_argnames=("tilted", "buried"))
def _assemble(
    dipoles: Dipoles, frequency: AnyArray, ground: Ground, solution: Any, tilted: bool, buried: bool
) -> Radiators:
    height, offset = with_element_axis(dipoles.height), np.zeros((element_count(dipoles), 1))
    if solution is not None:
        height, offset = solution.height, solution.offset
    batch = np.broadcast_shapes(
        dipoles.shape[:-1], frequency.shape, ground.shape, offset.shape[:-2]
    )
    wavenumber, impedance, stack, interfaces = media(ground, frequency)
    k = jnp.broadcast_to(wavenumber, batch)
    x, y, angle, tilt = (
        jnp.broadcast_to(value, (*batch, element_count(dipoles))).astype(float)
        for value in (dipoles.x, dipoles.y, dipoles.angle, dipoles.tilt)
    )
    height = jnp.broadcast_to(height, (*batch, height.shape[-1]))
    place = Place(k[..., None] * height)
    if buried:
        over, under, medium = locate(
            height, None if interfaces is None else interfaces[..., None, :]
        )
        place = Place(k[..., None] * over, k[..., None] * under, medium)
    level = jnp.cos(tilt) if tilted else 1
    east, north = level * jnp.cos(angle), level * jnp.sin(angle)
    sources = Sources(
        x=k[..., None, None] * (x[..., None] + offset * east[..., None]),
        y=k[..., None, None] * (y[..., None] + offset * north[..., None]),
        place=place,
        axis=(east, north),
        upward=jnp.sin(tilt) if tilted else None,
        stack=None if stack is None else _filled(stack, batch),
    )
    sound = dipoles._valid() & all_hold(limits(dipoles, frequency, ground, buried))
    resistance = impedance * k**2 / (6 * math.pi)
    return Radiators(
        sources,
        k,
        resistance,
        sound.all(-1) & ground._valid() & (k > 0),
        None if solution is None else solution.moment,
        None if solution is None else solution.impedance / resistance[..., None, None],
    )


def _each(function: Callable[[Sources, Array], Array], array: Radiators, currents: Array) -> Array:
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

    def of_one(sources: Sources, moments: Array) -> Array:
        if not theta.size:
            return jnp.zeros((moments.shape[-1], 0, 2), complex)
        toward = jax.checkpoint(lambda direction: field(sources, moments, *direction))
        width = sources.x.size + media_count(sources.stack)
        blocks = 1 + theta.size * width // block_size(_FIELD_BLOCK)
        size = -(-theta.size // blocks)
        cut = [
            jnp.pad(angle, (0, blocks * size - theta.size)).reshape(blocks, size)
            for angle in (theta, phi)
        ]
        values = jnp.moveaxis(lax.map(toward, tuple(cut)), 2, 0)
        return values.reshape(len(values), blocks * size, 2)[:, : theta.size]

    return _each(of_one, array, currents)


def sky_plan(array: Radiators) -> tuple[bool, float | None]:
    """Whether to integrate the sky by pairs, and the most work that then takes, if it is known."""
    if is_traced(array.sources):
        return math.prod(array.sources.x.shape[-2:]) <= _FEW_POINTS, None
    sampled, paired = (
        float(np.max(sky.work(array.sources, by_pairs), initial=0)) for by_pairs in (False, True)
    )
    return (True, paired) if sampled > max(paired, _QUICK_WORK) else (False, sampled)


def sky_power(array: Radiators, currents: Complex[Array, "*batch n"]) -> Float[Array, "*batch"]:
    return _sky_power(array, currents, sky_plan(array)[0])


@functools.partial(jax.jit, static_argnames="by_pairs")
def _sky_power(array: Radiators, currents: Array, by_pairs: bool) -> Array:
    return _each(
        lambda sources, moments: sky.power(sources, moments[..., 0], by_pairs),
        array,
        currents[..., None],
    )
