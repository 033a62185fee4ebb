"""Wires and Hertzian dipoles in one form, with their fields and the power that reaches the sky.

Fields and powers are in the units of `sources`, for moments in A·m.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Complex, Float

from hedjax.arrays import sky
from hedjax.arrays.sources import Sources, field
from hedjax.model import ranges
from hedjax.model.antenna import Antenna
from hedjax.model.checks import poison
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.limits import Limit, all_hold
from hedjax.model.media import Layers, Media, Stack, media
from hedjax.numerics.arrays import AnyArray, is_traced, wide
from hedjax.numerics.blocks import block_size
from hedjax.sommerfeld.places import Place, locate
from hedjax.sommerfeld.plane_wave import media_count
from hedjax.sommerfeld.surroundings import surroundings
from hedjax.wires import NODES, Solution

# In radians from the origin. Rounding then leaves the phases good to 1e-8.
FARTHEST_PHASE = 1e8
_FIELD_BLOCK = 1 << 17  # directions × (points + media)
_QUICK_WORK = 2e8  # about a second, which is less than the pairs take to compile
_FEW_POINTS = 8
# Concrete wires have their panels padded: to the least of these, by its steps, and then to
# multiples of the last.
_FEW_PANELS, _PANEL_STEP, _MANY_PANELS = 16, 4, 128


class Radiators(NamedTuple):
    """An array as point sources. The leading axes of the leaves are a batch."""

    sources: Sources
    wavenumber: Float[Array, "*batch"]
    resistance: Float[Array, "*batch"]  # R00 for moment lengths of 1 m, in ohms
    valid: Bool[Array, "*batch"]
    # Only wires have these: the moment at each point for 1 A into each port, and Z / resistance.
    unit_moments: Complex[Array, "*batch n points ports"] | None
    coupling: Complex[Array, "*batch ports ports"] | None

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
    if not ground.has_interface:
        return False
    return is_traced(dipoles.height) or bool(np.any(np.asarray(dipoles.height) < 0))


def assemble(dipoles: Dipoles, frequency: AnyArray, ground: Ground) -> Radiators:
    """Hertzian dipoles, unchecked."""
    tilted = is_traced(dipoles.tilt) or bool(np.any(np.asarray(dipoles.tilt)))
    return _assemble(dipoles, frequency, ground, tilted, may_be_buried(dipoles, ground))


def lie_of(wires: Dipoles | Antenna) -> tuple[bool, bool]:
    """Whether wires may slope, and whether they may be buried."""
    if isinstance(wires, Antenna):
        return True, True
    slopes = is_traced(wires.tilt) or bool(np.any(np.asarray(wires.tilt)))
    return slopes, slopes or is_traced(wires.height) or bool(np.any(np.asarray(wires.height) < 0))


def of_wires(
    solution: Solution,
    frequency: AnyArray,
    ground: Ground,
    slopes: bool = True,
    buried: bool = True,
) -> Radiators:
    """Solved wires, unchecked. Concrete ones are padded, so that like sizes share compiled code."""
    impedance, start, step, currents = solution[:4]
    if not is_traced(start, currents):
        count = start.shape[-2]
        size = _PANEL_STEP ** math.ceil(math.log(max(count, _FEW_PANELS), _PANEL_STEP) - 1e-9)
        index = np.minimum(
            np.arange(min(size, _MANY_PANELS * -(-count // _MANY_PANELS))), count - 1
        )
        step = step[..., index, :] * (np.arange(len(index)) < count)[:, None]
        # Panels of no length go where the first is, so that they do not widen the array.
        start = np.where(step.any(axis=-1, keepdims=True), start[..., index, :], start[..., :1, :])
        currents = currents[..., index, :, :]
    buried &= ground.has_interface
    if not is_traced(start, step):
        buried &= bool(np.any(np.minimum(start, start + step)[..., 2] < -1e-9))
    return _of_wires(impedance, start, step, currents, frequency, ground, slopes, buried)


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


def _in_ground(
    points: Sequence[Array], axis: Sequence[Any], setting: Media, buried: bool, sound: Array
) -> Radiators:
    """For x and y (*batch, n, points), heights (*batch, n or 1) and the axes' components."""
    (x, y, height), (wavenumber, impedance, stack, interfaces) = points, setting
    k = jnp.broadcast_to(wavenumber, x.shape[:-2])
    place = Place(k[..., None] * height)
    if buried:
        over, under, medium = locate(
            height, None if interfaces is None else interfaces[..., None, :]
        )
        place = Place(k[..., None] * over, k[..., None] * under, medium)
    stack = None if stack is None else _filled(stack, k.shape)
    x, y = (k[..., None, None] * each for each in (x, y))
    sources = Sources(x, y, place, (axis[0], axis[1]), axis[2], stack)
    return Radiators(sources, k, impedance * k**2 / (6 * math.pi), sound & (k > 0), None, None)


@functools.partial(jax.jit, static_argnames=("tilted", "buried"))
def _assemble(
    dipoles: Dipoles, frequency: AnyArray, ground: Ground, tilted: bool, buried: bool
) -> Radiators:
    batch = np.broadcast_shapes(dipoles.shape[:-1], frequency.shape, ground.shape)
    x, y, angle, tilt = (
        jnp.broadcast_to(value, (*batch, element_count(dipoles))).astype(float)
        for value in (dipoles.x, dipoles.y, dipoles.angle, dipoles.tilt)
    )
    height = with_element_axis(dipoles.height)
    points = x[..., None], y[..., None], jnp.broadcast_to(height, (*batch, height.shape[-1]))
    level = jnp.cos(tilt) if tilted else 1
    axis = level * jnp.cos(angle), level * jnp.sin(angle), jnp.sin(tilt) if tilted else None
    sound = (dipoles._valid() & all_hold(limits(dipoles, frequency, ground, buried))).all(-1)
    return _in_ground(points, axis, media(ground, frequency), buried, sound & ground._valid())


@functools.partial(jax.jit, static_argnames=("slopes", "buried"))
def _of_wires(
    impedance: Array,
    start: Array,
    step: Array,
    currents: Array,
    frequency: AnyArray,
    ground: Ground,
    slopes: bool,
    buried: bool,
) -> Radiators:
    """Each axis is as long as its panel, so the currents are the moments along it."""
    setting, (*batch, panels, count, ports) = media(ground, frequency), currents.shape
    x, y, z = jnp.moveaxis(start[..., None, :] + step[..., None, :] * NODES[:, None], -1, 0)
    sound = setting.wavenumber * (abs(x) + abs(y)).max((-2, -1)) <= FARTHEST_PHASE
    if slopes:
        # Each point has a height of its own.
        x, y, z = (each.reshape(*batch, panels * count, 1) for each in (x, y, z))
        step, currents = step.repeat(count, axis=-2), currents.reshape(*x.shape, ports)
    axis = step[..., 0], step[..., 1], step[..., 2] if slopes else None
    array = _in_ground((x, y, z[..., 0]), axis, setting, buried, sound)
    coupling = impedance / array.resistance[..., None, None]
    return array._replace(unit_moments=currents, coupling=coupling)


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
