"""The Galerkin system of an array, and its solution. Nothing here has batch axes or is checked."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.wires import mesh as meshes
from hedjax.wires import pairs
from hedjax.wires.loops import batch_max, map_leading
from hedjax.wires.mesh import SelfRule
from hedjax.wires.model import Model, all_pairs
from hedjax.wires.modes import Modes, wire_modes
from hedjax.wires.potentials import Field
from hedjax.wires.survey import Plan, Survey, point_counts

_POINTS_PER_CHUNK = 1 << 14


class Currents(NamedTuple):
    impedance: Array  # (port, port), in ohms
    shapes: Array  # (wire, or 1 if they are alike; coefficient on the mesh; mode)
    amplitudes: Array  # (wire, mode, port), for 1 A into the port with the others open


def _blocks_by_rule(
    block: Callable[[Array], Array], chosen: Array, room: int, chunk: int
) -> tuple[Array, Array]:
    """The `chosen` pairs and their blocks. Spare rows name a pair beyond the last."""
    chunk = max(1, min(chunk, room))
    size = chunk * math.ceil(room / chunk)
    (index,) = jnp.nonzero(chosen, size=size, fill_value=len(chosen))
    chunks = jnp.minimum(index, len(chosen) - 1).reshape(-1, chunk)
    # Recomputed in reverse, which would otherwise keep the table for every chunk.
    blocks = map_leading(jax.checkpoint(jax.vmap(block)), chunks, -(-chosen.sum() // chunk))
    return index, blocks.reshape(size, *blocks.shape[2:])


def _blocks(model: Model, field: Field, modes: Modes, found: Survey, plan: Plan) -> Array:
    """(pair, mode, mode), for the pairs of `all_pairs`."""
    count = len(model.wires.x)
    first, second = map(jnp.asarray, all_pairs(count))
    axes = model.wires.axis(slice(None))

    def sides(pair: Array, tree: object) -> tuple:
        """The entries of the pair's two wires, of which there is one if they are alike."""
        return tuple(
            jax.tree.map(lambda leaf, at=wire[pair]: leaf[at if len(leaf) > 1 else 0], tree)
            for wire in (first, second)
        )

    def by_points(x: np.ndarray, weights: Array, pair: Array) -> Array:
        a, b = sides(pair, axes)
        return pairs.by_points(field, pair, a, b, x, sides(pair, weights))

    def by_elements(pair: Array) -> Array:
        a, b = sides(pair, axes)
        return pairs.by_elements(field, pair, a, b, plan.mesh, sides(pair, modes.shapes))

    blocks = jnp.zeros((len(first), plan.modes, plan.modes), complex).at[:count].set(modes.matrix)
    for rule, (room, points) in enumerate(
        zip(plan.pairs, (*point_counts(plan.mesh), 0), strict=True)
    ):
        if room == 0:
            continue
        block: Callable[[Array], Array] = by_elements
        if points:
            x, to_weights = meshes.point_rule(plan.mesh, points)
            block = functools.partial(by_points, x, to_weights @ modes.shapes)
        chunk = _POINTS_PER_CHUNK // points**2 if points else 1
        index, values = _blocks_by_rule(block, found.rule == rule, room, chunk)
        blocks = blocks.at[index].set(values, mode="drop")
    return blocks


def _solve_modes(size: int, blocks: Array, used: Array) -> Array:
    """Amplitudes (wire, mode, port) for a unit voltage, from a system of `size` unknowns."""
    count, modes = used.shape
    first, second = all_pairs(count)
    (index,) = jnp.nonzero(used.ravel(), size=size, fill_value=used.size)
    active = index < used.size
    wire, mode = jnp.divmod(jnp.where(active, index, 0), modes)
    pair = (
        jnp.zeros((count, count), jnp.int32)
        .at[first, second]
        .set(np.arange(len(first), dtype=np.int32))
    )
    entries = blocks[pair[wire[:, None], wire], mode[:, None], mode]
    system = jnp.where(wire[:, None] <= wire, entries, entries.T)
    system = jnp.where(active[:, None] & active, system, jnp.eye(size))
    drive = jnp.where(
        active[:, None] & (wire[:, None] == np.arange(count)), blocks[wire, mode, :1], 0
    )
    amplitudes = jnp.zeros((used.size, count), complex)
    amplitudes = amplitudes.at[index].set(jnp.linalg.solve(system, drive), mode="drop")
    return amplitudes.reshape(count, modes, count)


@functools.partial(jax.jit, static_argnames=("plan", "raised"))
def solve_system(
    model: Model, table: Array, found: Survey, rule: SelfRule, plan: Plan, raised: bool
) -> Currents:
    count, height = len(model.wires.x), model.wires.height
    first, second = all_pairs(count)
    field = Field(table, found.curves, (height[first], height[second]) if raised else None)

    def modes_of(wire: Array) -> Modes:
        return wire_modes(model, field, wire, plan.mesh, rule, plan.modes)

    modes = lax.map(modes_of, jnp.arange(1 if plan.alike else count))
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
