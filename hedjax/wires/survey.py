"""How many modes each wire needs and how many points each pair needs.

The choice depends only on the wires and the ground, and is the same whether they are concrete or
traced. What is static, the `Plan`, is only the room made for it. So `jit` changes no result.
"""

import math
from typing import NamedTuple

import numpy as np

from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.wires.bands import band_of
from hedjax.wires.mesh import Mesh
from hedjax.wires.model import Model, all_pairs, ground_wavenumber, surface_wavenumber
from hedjax.wires.modes import CORE
from hedjax.wires.potentials import NODES, Curves, grid_for, lay_out
from hedjax.wires.spacing import Axis, plan_gap, seen_from

# Up to this many wires, time goes on compiling rather than on running, so there are fewer rules.
SMALL_ARRAY = 6
_BASE_MODES = 3
# The mesh's grading toward the feed resolves a wave that is damped more than this, Im k / Re k.
_DAMPED = 0.6


class Plan(NamedTuple):
    """The static sizes of a solution."""

    mesh: Mesh
    alike: bool  # whether all wires have the same modes
    modes: int  # of one wire at most
    unknowns: tuple[int, ...]  # sizes of the system; the least that suffices is solved
    pairs: tuple[int, ...]  # room for the pairs of each rule


class TableSize(NamedTuple):
    """Kept out of the `Plan`, which needs only the shape of the finished table."""

    chunks: int  # of samples
    rows: int  # of the finished table


class Survey(NamedTuple):
    modes: AnyArray  # (wire,)
    rule: AnyArray  # (pair,): an index into `point_counts`, or its length for the element rule
    curves: Curves
    banded: Curves | None  # the panels that are sampled, where those of `curves` are mixed
    reach: AnyArray  # (pair,): the greatest distance

    def sampled_rows(self) -> AnyArray:
        return self.curves.end[-1] if self.banded is None else self.banded.end[-1] * len(NODES)


def point_counts(mesh: Mesh, count: int) -> tuple[int, ...]:
    """The points on each wire in the rules for an array of `count` wires."""
    extra = mesh.refine - 1
    counts = 8 + 4 * extra, 20 + 8 * extra, 48 * mesh.level + 16 * extra
    return counts[-1:] if count <= SMALL_ARRAY else counts


def _ringing(k: AnyArray) -> AnyArray:
    """Re k, or 0 for a wave that dies within a cycle."""
    return namespace(k).where(abs(k.imag) < _DAMPED * k.real, k.real, 0.0)


def _guided_wavenumber(model: Model) -> AnyArray:
    """An estimate from above for the wave on each wire."""
    xp = namespace(model.eps, model.mu, model.wires.height, model.wires.radius)
    raised = model.wires.height > 0
    height = xp.where(raised, model.wires.height, model.wires.radius)
    on_surface = surface_wavenumber(model.eps, model.mu)
    # The return current flows a skin depth down, while the image charge stays at the surface.
    depth = 1 / abs(ground_wavenumber(model.eps, model.mu))
    line = xp.sqrt(1 + xp.log1p(depth / height) / xp.log(2 * height / model.wires.radius))
    return xp.maximum(xp.where(raised, xp.minimum(line, abs(on_surface)), _ringing(on_surface)), 1)


def wavelengths(model: Model) -> AnyArray:
    """Each wire's length in the shortest wave that its mesh must follow."""
    xp = namespace(model.eps, model.mu, model.wires.height, model.wires.radius)
    k2 = ground_wavenumber(model.eps, model.mu)
    lateral = grid_for(2 * model.wires.height, model.eps, model.mu).lateral * (_ringing(k2) > 0)
    # The wave through the ground is weak on the wire, and may be followed more loosely.
    return xp.maximum(_guided_wavenumber(model), lateral / 2) * model.wires.half_length / math.pi


def mode_count(phase: AnyArray, crowding: AnyArray, count: int, refine: int) -> AnyArray:
    """For one of `count` wires whose half length is `phase`.

    `crowding` is about that half length over the distance to the nearest wire. What a very close
    wire induces converges slowly, so a small array is given the many modes that it can afford.
    """
    xp = namespace(phase, crowding)
    near = xp.minimum(xp.minimum(2 * crowding, 10 + crowding / 4), np.clip(256 // count, 12, 44))
    return xp.ceil(phase + _BASE_MODES * refine + near * (1 + refine) / 2).astype(int)


def _smoothness(a: Axis, b: Axis, rise: AnyArray) -> AnyArray:
    """The log of the gain with each degree of a polynomial along `a` that fits the field of `b`.

    It is that of the least ellipse with its foci at the tips of `a` that touches `b`.
    """
    xp = namespace(a, b, rise)
    seen = seen_from(b, a)
    tips = (-a.half_length, a.half_length)
    along = [seen.x + tip * seen.cos for tip in tips]
    across = [xp.sqrt((seen.y + tip * seen.sin) ** 2 + rise**2) + 1e-100 for tip in tips]
    touch = (along[0] * across[1] + along[1] * across[0]) / (across[0] + across[1])
    touch = xp.clip(touch, -b.half_length, b.half_length)
    path = sum(xp.hypot(s - touch, d) for s, d in zip(along, across, strict=True))
    return xp.arccosh(xp.maximum(path / (2 * a.half_length), 1 + 1e-12))


def _greatest_distance2(a: Axis, b: Axis) -> AnyArray:
    seen = seen_from(a, b)
    return namespace(a, b).maximum(
        *(
            (abs(seen.x + tip * seen.cos) + a.half_length) ** 2 + (seen.y + tip * seen.sin) ** 2
            for tip in (-b.half_length, b.half_length)
        )
    )


def _by_wire(count: int, of_first: AnyArray, of_second: AnyArray) -> AnyArray:
    """A (wire, other wire) matrix from a value for each side of each pair."""
    first, second = all_pairs(count)
    index = np.empty((count, count), int)
    index[first, second] = np.arange(len(first))
    index[second, first] = np.arange(len(first)) + len(first)
    return namespace(of_first, of_second).concatenate([of_first, of_second])[index]


def survey(model: Model, mesh: Mesh, leader: AnyArray | None) -> Survey:
    """Of a model without batch axes.

    Pairs are those of `all_pairs`. Each has the same heights as its `leader`; with None, the
    heights are taken in bands.
    """
    xp, wires = namespace(model), model.wires
    count = len(wires.x)
    first, second = all_pairs(count)
    own = first == second
    a, b = wires.axis(first), wires.axis(second)
    rise = wires.height[first] - wires.height[second]
    zeta = wires.height[first] + wires.height[second]
    grid = grid_for(zeta, model.eps, model.mu)
    near = xp.where(own, CORE * wires.radius[first], xp.maximum(plan_gap(a, b), 0.0))
    far2 = _greatest_distance2(a, b) + near**2 * own

    wavenumber = xp.maximum(grid.lateral * xp.exp(-2 * grid.fading * near), 1.0)
    crowding = [xp.where(own, 0.0, 1 / _smoothness(*sides, rise)) for sides in ((a, b), (b, a))]
    points = xp.maximum(
        *(
            wavenumber * side.half_length + xp.hypot(4.0, 4 * crowded)
            for side, crowded in zip((a, b), crowding, strict=True)
        )
    )
    rule = xp.where(own, -1, xp.sum(points[:, None] > np.array(point_counts(mesh, count)), axis=1))
    phase = _guided_wavenumber(model) * wires.half_length
    modes = mode_count(phase, _by_wire(count, *crowding).max(axis=1), count, mesh.refine)
    banded = None
    if leader is None:
        foot, band_leader = band_of(zeta)
        grid, leader = grid_for(foot, model.eps, model.mu), np.arange(len(first))
        banded = lay_out(grid, near**2, far2, band_leader)
    curves = lay_out(grid, near**2, far2, leader)
    return Survey(modes, rule, curves, banded, xp.sqrt(far2 + zeta**2))
