"""The fields of point dipoles, each at one point, by the equations of `hedjax.sommerfeld`."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Complex, Float

from hedjax.arrays.near.quadrature import Items, Points
from hedjax.model.media import Media, Stack
from hedjax.numerics import fast
from hedjax.numerics.arrays import AnyArray
from hedjax.numerics.blocks import in_blocks
from hedjax.numerics.programs import kept
from hedjax.sommerfeld import dispatch, green
from hedjax.sommerfeld.green import Couplings
from hedjax.sommerfeld.places import Places
from hedjax.sommerfeld.problem import norms
from hedjax.sommerfeld.tables import pairs as table
from hedjax.sommerfeld.tables.pairs import FIELDS

# The tightest that the integrals take. Beside a wire their sum cancels by 10⁴ and more.
_TOL = 1e-10
_BLOCK = 8192  # pairs in one call on the host

OfPairs = Float[AnyArray, " pair"]


class Fields(NamedTuple):
    """The fields over −R00, which are z and h. A pair of arrays is for E and for H."""

    values: Sequence[Complex[AnyArray, " n"]]  # E along x, y and z, and then ηH
    errors: Sequence[Float[AnyArray, " n"]]
    sizes: Sequence[Float[AnyArray, " n"]]  # what each field would be if nothing cancelled

    @classmethod
    def zeros(cls, count: int) -> "Fields":
        errors, sizes = np.zeros((2, 2, count))
        return cls(tuple(np.zeros((6, count), complex)), tuple(errors), tuple(sizes))


class Pairs(NamedTuple):
    """Each is a point dipole at m and a point at n. Lengths are in radians of the upper medium."""

    dx: OfPairs
    dy: OfPairs
    places: Places
    axis: tuple[OfPairs, ...]
    moment: Complex[AnyArray, " pair"]

    @classmethod
    def of(cls, items: Items, points: Points, media: Media, buried: bool) -> "Pairs":
        """List the nodes of each item in turn. Without `buried`, no height may be negative."""
        k, nodes = media.wavenumber, items.moments.shape[1]
        x, y, z = (points[items.point, n].repeat(nodes) for n in range(3))
        east, north, height = items.position.reshape(-1, 3).T
        places = Places.of(height, z, media.interfaces, buried).scaled(k)
        axis = tuple(each.repeat(nodes) for each in items.axis.T)
        return cls(k * (x - east), k * (y - north), places, axis, items.moments.ravel())

    @property
    def r2(self) -> OfPairs:
        return self.dx**2 + self.dy**2

    def fields(self, couplings: Couplings) -> Fields:
        (dx, dy), (px, py, pz) = self[:2], self.axis
        side, excess, vertical, up_along, along_up, h_side, h_excess, h_round, h_up = (
            self.moment * value for value in couplings.values
        )
        along, scale = px * dx + py * dy, fast.scale
        outward = scale(excess, along) + scale(up_along, pz)
        around = scale(h_excess, along) + scale(h_round, pz)
        values = (
            scale(side, px) + scale(outward, dx),
            scale(side, py) + scale(outward, dy),
            scale(vertical, pz) + scale(along_up, along),
            scale(h_side, -py) + scale(around, -dy),
            scale(h_side, px) + scale(around, dx),
            scale(h_up, px * dy - py * dx),
        )
        fixed, couplings = lax.stop_gradient((self, couplings))
        (px, py, pz), amperes = fixed.axis, jnp.sqrt(fast.norm(fixed.moment))
        level, upright = amperes * jnp.sqrt(px * px + py * py), amperes * abs(pz)

        def weighted(four: tuple[Array, ...]) -> tuple[Array, ...]:
            return level * four[0] + upright * four[1], level * four[2] + upright * four[3]

        return Fields(
            values, weighted(couplings.errors), weighted(norms(couplings.values, fixed.r2))
        )


def traced(pairs: Pairs, stack: Stack | None, used: Bool[Array, " pair"]) -> Fields:
    """Integrate for each pair, in pure JAX."""
    return pairs.fields(green.couplings(pairs.r2, pairs.places, stack, used, _TOL, FIELDS))


@jax.jit
def _with_closed_form(pairs: Pairs, stack: Stack | None, rest: Couplings | None) -> Fields:
    values, _ = green.closed_form(pairs.r2, pairs.places, stack, True, False, magnetic=True)
    if rest is None:
        return pairs.fields(Couplings(values, (0.0,) * FIELDS.bounds))
    return pairs.fields(rest._replace(values=jax.tree.map(jnp.add, values, rest.values)))


def on_host(pairs: Pairs, stack: Stack | None, tol: float | None) -> Fields:
    """Read the integrals to `tol` from series where that pays, or with None integrate them all."""
    rest = None
    if stack is not None and (stack.layers is not None or not stack.perfect):
        if tol is None:
            rest = dispatch.on_host(pairs.r2, pairs.places, stack, True, _TOL, FIELDS, whole=False)
        else:
            rest = table.integrals(pairs.r2, pairs.places, stack, tol)
    kernel, out = kept(_with_closed_form), Fields.zeros(len(pairs.dx))
    return in_blocks(
        lambda block: kernel(block[0], stack, block[1]), (pairs, rest), _BLOCK, out=out
    )
