"""The Galerkin system of an array, and its solution. Nothing here has batch axes or is checked."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.numerics.loops import batch_max, map_all, map_leading
from hedjax.wires import mesh as meshes
from hedjax.wires import pairs
from hedjax.wires.mesh import SelfRule
from hedjax.wires.model import Model, all_pairs
from hedjax.wires.modes import Modes, wire_modes
from hedjax.wires.potentials import Field, fields
from hedjax.wires.spacing import Axis
from hedjax.wires.survey import Plan, Survey, point_counts

_POINTS_PER_CHUNK = 1 << 14


class Currents(NamedTuple):
    impedance: Array  # (port, port), in ohms
    shapes: Array  # (wire, or 1 if they are alike; coefficient on the mesh; mode)
    amplitudes: Array  # (wire, mode, port), for 1 A into the port with the others open


def _true_first(mask: Array) -> Array:
    return jnp.argsort(~mask, stable=True)


def _blocks_by_rule(
    block: Callable[[Array], Array], chosen: Array, room: int, chunk: int
) -> tuple[Array, Array]:
    """The `chosen` pairs and their blocks. Spare rows name a pair beyond the last."""
    chunk = max(1, min(chunk, room))
    size = chunk * math.ceil(room / chunk)
    index = _true_first(jnp.pad(chosen, (0, chunk)))[:size]
    index = jnp.where(np.arange(size) < chosen.sum(), index, len(chosen))
    chunks = jnp.minimum(index, len(chosen) - 1).reshape(-1, chunk)
    blocks = map_leading(jax.vmap(block), chunks, -(-chosen.sum() // chunk), recompute=True)
    return index, blocks.reshape(size, *blocks.shape[2:])


def _blocks(
    model: Model, field: Callable[[Array], Field], modes: Modes, found: Survey, plan: Plan
) -> Array:
    """(pair, mode, mode), for the pairs of `all_pairs`."""
    count = len(model.wires.x)
    members = jnp.asarray(np.stack(all_pairs(count), axis=-1))
    axes = jnp.stack(model.wires.axis(slice(None)), axis=-1)

    def block(couple: Callable[..., Array], currents: Array, pair: Array) -> Array:
        a, b = axes[members[pair]]
        both = (currents[0], currents[0]) if plan.alike else currents[members[pair]]
        return couple(field(pair), Axis(*a), Axis(*b), *both)

    def rules() -> Iterator[tuple[Callable[..., Array], Array, int]]:
        """How to couple two wires, each wire's currents as it takes them, and pairs a chunk."""
        for points in point_counts(plan.mesh, count):
            x, to_weights = meshes.point_rule(plan.mesh, points)
            chunk = _POINTS_PER_CHUNK // points**2
            yield functools.partial(pairs.by_points, x), to_weights @ modes.shapes, chunk
        yield functools.partial(pairs.by_elements, plan.mesh), modes.shapes, 1

    blocks = jnp.zeros((len(members), plan.modes, plan.modes), complex).at[:count].set(modes.matrix)
    for rule, (couple, currents, chunk) in enumerate(rules()):
        if room := plan.pairs[rule]:
            of_pair = functools.partial(block, couple, currents)
            index, values = _blocks_by_rule(of_pair, found.rule == rule, room, chunk)
            blocks = blocks.at[index].set(values, mode="drop")
    return blocks


def _solve_modes(size: int, blocks: Array, used: Array) -> Array:
    """Amplitudes (wire, mode, port) for a unit voltage, from a system of `size` unknowns."""
    count, modes = used.shape
    first, second = all_pairs(count)
    # Where there is room for every mode the indices are constants, which compile faster.
    index = np.arange(size) if size == used.size else _true_first(used.ravel())[:size]
    active = used.ravel()[index]
    wire, mode = index // modes, index % modes
    pair = np.zeros((count, count), np.int32)
    pair[first, second] = np.arange(len(first))
    entries = blocks[jnp.asarray(pair)[wire[:, None], wire], mode[:, None], mode]
    system = jnp.where(wire[:, None] <= wire, entries, entries.T)
    system = jnp.where(active[:, None] & active, system, jnp.eye(size))
    drive = jnp.where(
        active[:, None] & (wire[:, None] == np.arange(count)), blocks[wire, mode, :1], 0
    )
    amplitudes = jnp.zeros((used.size, count), complex)
    amplitudes = amplitudes.at[index].set(jnp.linalg.solve(system, drive), unique_indices=True)
    return amplitudes.reshape(count, modes, count)


@functools.partial(jax.jit, static_argnames=("plan", "raised"))
def solve_system(
    model: Model, table: Array, found: Survey, rule: SelfRule, plan: Plan, raised: bool
) -> Currents:
    count = len(model.wires.x)
    heights = model.wires.height[np.stack(all_pairs(count), axis=-1)] if raised else None
    field = fields(table, found.curves, heights)

    def modes_of(wire: Array) -> Modes:
        return wire_modes(model, field(wire), wire, plan.mesh, rule, plan.modes)

    modes = map_all(modes_of, np.arange(1 if plan.alike else count))
    blocks = _blocks(model, field, modes, found, plan)
    used = np.arange(plan.modes) < found.modes[:, None]
    amplitudes = lax.switch(
        batch_max(jnp.sum(used.sum() > np.array(plan.unknowns))),
        [functools.partial(_solve_modes, size) for size in plan.unknowns],
        blocks,
        used,
    )
    inverse = jnp.linalg.inv(jnp.sum(modes.matrix[:, 0, :, None] * amplitudes, axis=1))
    ohms = 1j * model.impedance[0] / (4 * math.pi)
    return Currents(ohms * (inverse + inverse.T) / 2, modes.shapes[:, 0], amplitudes @ inverse)
