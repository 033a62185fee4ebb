"""What a Sommerfeld integral is given, and what it is compiled for."""

from typing import Any, Literal, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from hedjax.model.media import Stack
from hedjax.numerics import fast
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.sommerfeld.places import Places

# What a kernel returns: two or five couplings over 1.5j, or those five and the four functions of h.
Quantity = Literal["horizontal", "tilted", "fields"]
Values = tuple[AnyArray, ...]


class Scheme(NamedTuple):
    """What a kernel is compiled for."""

    quantity: Quantity
    paper: bool = False  # keep to κ(v) and Eq. (4)-(5) rather than take the fastest way
    surface_nodes: int = 0  # 0 leaves the surface form out
    self_term: bool = False  # Re z has to hold tol of itself, however small a part of z it is

    @property
    def components(self) -> int:
        return {"horizontal": 2, "tilted": 5, "fields": 9}[self.quantity]

    @property
    def tilted(self) -> bool:
        return self.quantity != "horizontal"

    @property
    def magnetic(self) -> bool:
        return self.quantity == "fields"

    @property
    def bounds(self) -> int:
        """How many bounds on the error come with the values: see `integrand.Sums`."""
        return 4 if self.magnetic else (1 + self.tilted) * (1 + self.self_term)


class ViaSurface(NamedTuple):
    """The route of a wave that meets the surface alone: over any ground, or in a half-space."""

    above: Array  # ζ1, the sum of the heights
    below: Array | None = None  # ζ2, the sum of the depths; None if neither point is buried
    buried: tuple[Array, Array] | None = None  # for m and n; only a tilted dipole needs to know

    @classmethod
    def of(cls, places: Places, tilted: bool) -> Self:
        m, n = places[:2]
        if m.under_top is None:
            return cls(m.over_bottom + n.over_bottom)
        buried: Any = (m.medium == 1, n.medium == 1) if tilted else None
        return cls(m.over_bottom + n.over_bottom, m.under_top + n.under_top, buried)


class End(NamedTuple):
    """One point of a route through the layers, with its distances to its medium's interfaces."""

    medium: Array
    near: Array
    far: Array


class ViaLayers(NamedTuple):
    """The route between any two points of a stack.

    In one medium, "near" is the side of the mirror, and `a` is the point nearer to it. In two,
    "near" is down, and `a` is the lower point.
    """

    a: End
    b: End
    a_is_m: Array
    near_is_down: Array

    @classmethod
    def of(cls, places: Places) -> Self:
        together = places.m.medium == places.n.medium
        down = places.mirror_below | ~together
        m, n = (
            End(p.medium, *jax.tree.map(lambda *x: jnp.where(down, *x), p[:2], p[1::-1]))
            for p in places[:2]
        )
        a_is_m = jnp.where(together, m.near <= n.near, m.medium > n.medium)
        a, b = jax.tree.map(lambda *x: jnp.where(a_is_m, *x), (m, n), (n, m))
        return cls(a, b, a_is_m, down)


class Problem(NamedTuple):
    r2: Array
    route: ViaSurface | ViaLayers | None  # None on the surface
    stack: Stack

    @property
    def k2(self) -> Array:
        """The wavenumber of the half-space."""
        eps, mu = self.stack[:2]
        return fast.sqrt(eps if mu is None else fast.scale(eps, mu))


def constants_of(stack: Stack, medium: Array) -> tuple[Array, Array | None]:
    """ε and μ of the medium that each point is in."""

    def pick(bottom: Array, layers: Array | None) -> Array:
        value = jnp.where(medium == 0, 1, bottom)
        if stack.layers is None:
            return value
        # A layer of no thickness only pads the stack to a compiled size.
        number = 1 + jnp.arange(stack.layers.thickness.shape[-1])
        inside = (medium[..., None] == number) & (stack.layers.thickness > 0)
        return jnp.where(inside.any(axis=-1), jnp.where(inside, layers, 0).sum(axis=-1), value)  # type: ignore[arg-type]

    _, eps, mu = stack.layers or (None,) * 3
    return pick(stack.eps, eps), None if stack.mu is None else pick(stack.mu, mu)


def norms(values: Values, r2: AnyArray) -> Values:
    """What `tol` is relative to: the larger horizontal coupling, and then the largest of five.

    Fields have four: the largest E of a level and of an upright dipole, and then the same of H.
    """
    xp = namespace(values, r2)
    horizontal = xp.maximum(abs(values[0]), abs(values[0] + values[1] * r2))
    if len(values) == 2:
        return (horizontal,)
    if len(values) == 9:
        r, (h_level,) = xp.sqrt(r2), norms(values[5:7], r2)
        up_along, along_up, h_round, h_up = (abs(values[n]) * r for n in (3, 4, 7, 8))
        e_level, e_upright = xp.maximum(horizontal, along_up), xp.maximum(abs(values[2]), up_along)
        return e_level, e_upright, xp.maximum(h_level, h_up), h_round
    mixed = xp.maximum(abs(values[3]), abs(values[4])) * xp.sqrt(r2)
    return horizontal, xp.maximum(horizontal, xp.maximum(abs(values[2]), mixed))


def powers_of_distance(values: Values) -> tuple[int, ...]:
    """The power of r that turns each of `values` into a coupling."""
    return (0, 2, 0, 1, 1, 0, 2, 1, 1)[: len(values)]
