"""The reactions between the shapes of pairs of straight segments: the solver's inner loop."""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.numerics import fast
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.blocks import stored
from hedjax.numerics.programs import kept
from hedjax.numerics.summation import summed
from hedjax.sommerfeld import potentials
from hedjax.sommerfeld.potentials import Region, Regions, Separation, Strata, Table, medium_of
from hedjax.wires.basis import NODES, SHAPES, WEIGHTS, shapes
from hedjax.wires.mesh.plan import HALVED, Plan

_ITEM_BLOCK = 256  # whose points fit the processor's cache


class Segments(NamedTuple):
    """The first axis counts them."""

    start: AnyArray  # (xyz,)
    step: AnyArray  # (xyz,)
    hub: AnyArray  # (4,), as in `Elements`
    radius: AnyArray
    zone: AnyArray
    earthed: AnyArray


class Slots(NamedTuple):
    """(segment, shape): an entry of the matrices is at one shape's row plus another's column."""

    row: AnyArray
    column: AnyArray
    sign: AnyArray


def _unit(step: Array) -> Array:
    square = (step * step).sum(axis=0)
    return step / jnp.sqrt(jnp.where(square > 0, square, 1))


@functools.partial(jax.jit, static_argnames="rows")
def _blocks(packed: Array, wavenumber: Array, table: Table, rows: tuple[int, ...]) -> Array:
    """∫∫ (f∥·g∥ U + f_z g_z A − f′ g′ V + f_z g′ B + f′ g_z C), as (item, shape f, shape g).

    `packed` has a row for each item. Arrays of points have the axes (point, item).
    """
    one, other, corners, wanted, region, regions = jnp.split(
        packed.T[:, None], np.cumsum([20, 20, 8, 2, len(Region._fields) + 2])
    )
    always, k = wanted[0, 0, 0] >= 0, wavenumber
    u, v = (each.reshape(-1, 1) for each in np.meshgrid(NODES, NODES, indexing="ij"))
    origin, far_v, far_u, opposite = corners.reshape(4, 2, 1, -1)
    twist = opposite - far_u - far_v + origin
    along_u, along_v = far_u - origin + v * twist, far_v - origin + u * twist
    s, t = origin + u * along_u + v * (far_v - origin)
    area = abs(along_u[0] * along_v[1] - along_u[1] * along_v[0])
    s, t, weight = stored(
        (s, t, area * wanted.max(axis=0) * np.outer(WEIGHTS, WEIGHTS).reshape(-1, 1)), always
    )

    first, second = one[3:6], other[3:6]
    step = (other[:3] - one[:3]) + t * second - s * first
    separation = Separation(step, _unit(first), _unit(second), one[10], other[10])
    direct = potentials.direct(separation, k, lax.complex(one[12], one[13]), one[14], always)
    direct = jnp.where(wanted[0] > 0, direct, 0)

    def by_ground() -> Array:
        fields = Region(*region[:-2])
        fields = fields._replace(
            eps=lax.complex(fields.eps, region[-2]),
            static_v=lax.complex(fields.static_v, region[-1]),
        )
        heights = one[2] + s * first[2], other[2] + t * second[2]
        lookup = table, Regions(*lax.stop_gradient(regions)), rows
        hubs, earthed = (one[6:10], other[6:10]), one[11] + other[11] > 0
        found = potentials.through_ground(
            separation, heights, hubs, k, fields, earthed, lookup, always
        )
        return jnp.where(wanted[1] > 0, found, 0)

    rest = jnp.zeros((5, *s.shape), complex)
    if rows:
        rest = lax.cond(jnp.any(wanted[1] > 0), by_ground, lambda: rest)
    (along, upward, charge), (from_first, from_second) = direct + rest[:3], rest[3:]
    kernels = jnp.stack(
        [
            fast.scale(along, k * k * (first[0] * second[0] + first[1] * second[1]))
            + fast.scale(upward, k * k * first[2] * second[2]),
            fast.scale(from_first, k * first[2]),
            fast.scale(from_second, k * second[2]),
            -charge,
        ]
    )
    kernels = jnp.stack([kernels.real, kernels.imag], axis=1)[:, :, None] * weight
    kernels, f, df, g, dg = stored(
        (kernels, shapes(s), shapes(s, 1), shapes(t), shapes(t, 1)), always
    )
    on_current, on_charge = stored(
        (kernels[0] * g + kernels[1] * dg, kernels[2] * g + kernels[3] * dg), always
    )
    terms = f[:, None, None] * on_current + df[:, None, None] * on_charge
    parts = sum(terms[..., point, :] for point in range(SHAPES**2))
    parts = stored(parts * one[15:, None] * other[15:, 0], always).transpose(1, 3, 0, 2)
    return lax.complex(parts[0], parts[1])


def _items(rows: tuple[int, ...], operands: Any, items: AnyArray) -> tuple[AnyArray, AnyArray]:
    segments, slots, cells, regions, wavenumber, table = operands
    xp, (first, second, cell, direct, region) = namespace(operands, items), items.T
    wanted = xp.stack([direct, region >= 0], axis=1) / (1 + (cell == HALVED))[:, None]
    columns = segments[first], segments[second], cells[cell], wanted, regions[region]
    index = slots.row[first][:, :, None] + slots.column[second][:, None]
    return index, kept(_blocks, "rows")(
        xp.concatenate(columns, axis=1), wavenumber, table, rows=rows
    )


def reactions(
    segments: Segments,
    slots: Slots,
    strata: Strata,
    plan: Plan,
    rows: tuple[int, ...],
    length: int,
) -> tuple[AnyArray, AnyArray]:
    """Half of the matrices in units of jη1, flat, and whether the ground's table has converged.

    Each pair of segments is there once, so a matrix is its half plus the transpose.

    Args:
        rows: The numbers of rows that a cell of the table may have; none in free space.
    """
    xp, regions = namespace(segments, strata, plan), plan.table.regions
    table, resolved = potentials.fill_table(strata, plan.table, plan.counts[1])
    eps, mu = (xp.asarray(each)[medium_of(segments.zone)] for each in (strata.eps, strata.mu))
    packed = [*segments[:4], segments.earthed, eps.real, eps.imag, mu, slots.sign]
    region = strata.region(regions.upper, regions.lower)
    fields = [each.real for each in region] + [region.eps.imag, region.static_v.imag, *regions]
    fields = xp.column_stack([each * 1.0 for each in fields])
    # The last row is for items with no wave by the ground, which read nothing.
    reads = np.arange(fields.shape[1]) != fields.shape[1] - len(regions) + Regions._fields.index(
        "rows"
    )
    fields = xp.concatenate([fields, fields[:1] * reads])
    packed = xp.column_stack([each * 1.0 for each in packed])
    operands = packed, slots, plan.cells, fields, xp.asarray(strata.wavenumber), table
    work, block = functools.partial(_items, rows), (_ITEM_BLOCK, SHAPES**2)
    total = summed(work, operands, plan.items, plan.counts[0], block, length)
    total *= 1 / (4 * math.pi)
    return total, resolved
