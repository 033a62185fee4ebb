"""Tables of coupling for one frequency and ground."""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt

from hedjax._checks import Rule, as_numbers, common_shape, is_traced, require_x64
from hedjax.dipoles import Dipoles
from hedjax.ground import Ground, media
from hedjax.hertzian import blockwise, elements, geometry, limits, lookup, matrix
from hedjax.hertzian.lookup import Lookup
from hedjax.hertzian.pairs import checked_pair, checked_setting
from hedjax.numerics import host

_DISTANCE = Rule(lambda distance: distance > 0, "give a finite distance above 0, in metres")


class _Contents(NamedTuple):
    lookup: Lookup
    frequency: Any
    ground: Ground
    distances: Any  # the least and the greatest


@jax.tree_util.register_pytree_node_class
class Table:
    """Couplings as piecewise polynomials, made by `tabulate`. An immutable pytree.

    A pair outside the table is an error, or NaN when traced. Nothing is extrapolated.
    """

    _contents: _Contents
    tol: float

    def __init__(self, *_: Any, **__: Any) -> None:
        raise TypeError("make a Table with hedjax.tabulate")

    def tree_flatten(self) -> tuple[tuple[_Contents], float]:
        return (self._contents,), self.tol

    @classmethod
    def tree_unflatten(cls, tol: float, children: tuple[_Contents]) -> Self:
        table = object.__new__(cls)
        table.__dict__.update(_contents=children[0], tol=tol)
        return table

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("Table is immutable; make another with hedjax.tabulate")

    def __repr__(self) -> str:
        _, frequency, ground, distances = self._contents
        return f"Table(frequency={frequency}, {ground}, distances={distances}, tol={self.tol:g})"

    @property
    def min_distance(self) -> Any:
        """The least horizontal distance in the table, in metres."""
        return self._contents.distances[0]

    @property
    def max_distance(self) -> Any:
        """The greatest horizontal distance in the table, in metres."""
        return self._contents.distances[1]

    def coupling(self, a: Dipoles, b: Dipoles, *, out: np.ndarray | None = None) -> Any:
        """As `hedjax.coupling`, at the table's frequency and over its ground."""
        traced = checked_pair(a, b, out, self)
        shape, table = common_shape(a=a.shape, b=b.shape), self._usable()
        pair = geometry.placement(a), geometry.placement(b)
        if traced:
            return jnp.broadcast_to(lookup.couple(table, *pair, self.tol), shape)
        z = blockwise.output(shape, self._dtype, out)
        blockwise.stream(
            pair,
            z,
            lambda stretch, target: blockwise.read_table(table, *stretch, self.tol, target),  # type: ignore[call-arg]
            lambda one: self._explain(*one),
        )
        return host.adopt(z) if out is None else out

    def coupling_matrix(self, dipoles: Dipoles) -> jax.Array:
        """As `hedjax.coupling_matrix`, at the table's frequency and over its ground."""
        (shape, count), table = elements.checked_shape(dipoles), self._usable()
        diagonal = self._self_terms(dipoles, (*shape, count))
        placed = geometry.placement(dipoles)
        if is_traced(dipoles, self):
            ring = np.arange(count)
            same = jnp.eye(count, dtype=bool)
            a, b = elements.take(placed, ring[:, None]), elements.take(placed, ring[None, :])
            z = lookup.couple(table, a, b, self.tol, same)
            return jnp.where(same, jnp.asarray(diagonal, z.dtype)[..., None], z)
        z = host.empty((*shape, count, count), self._dtype)
        for index in np.ndindex(shape):
            one = matrix.member(placed, shape, index, 1)
            rows, columns = matrix.read_tiles(table, one, self.tol, z[index], lambda _: None)
            if len(rows):
                pair = (elements.take(one, k) for k in (rows[0], columns[0]))
                raise matrix.pair_error(rows[0], columns[0], self._explain(*pair))
            np.fill_diagonal(z[index], diagonal[index])
        return host.adopt(z)

    @property
    def _dtype(self) -> np.dtype:
        return np.result_type(self._contents.lookup.pieces.density.dtype, np.complex64)

    def _usable(self) -> Lookup:
        limits.checked_tol(self.tol)
        if self._contents.lookup.pieces.density.ndim != 1:
            raise ValueError("these tables are stacked; use jax.vmap over them")
        return self._contents.lookup

    def _self_terms(self, dipoles: Dipoles, shape: tuple[int, ...]) -> Any:
        """Integrated, since a table holds |z| and a self term needs its resistance too."""
        return elements.self_terms(dipoles, *self._contents[1:3], self.tol, shape)

    def _explain(self, a: Dipoles, b: Dipoles) -> str:
        """Why one concrete pair gave NaN."""
        a._require_valid()
        b._require_valid()
        low, high = np.asarray(self._contents.lookup.heights)
        distance = np.hypot(*geometry.separation(a, b))
        for height in (float(a.height), float(b.height)):
            if not low <= height <= high:
                held = f"{low:.10g} m" if low == high else f"{low:.10g} to {high:.10g} m"
                return (
                    f"height is {height:.10g} m, and the table is for {held}; give the dipoles "
                    "that height, or give tabulate the dipoles' heights"
                )
        if distance == 0 and a.height == b.height:
            return "they coincide; move one, or give it another height"
        if distance > self.max_distance:
            return (
                f"the distance is {distance:.10g} m, past the table's max_distance of "
                f"{self.max_distance:.10g} m; tabulate further"
            )
        if distance < self.min_distance:
            return (
                f"the distance is {distance:.10g} m, under the table's min_distance of "
                f"{self.min_distance:.6g} m; give tabulate a smaller min_distance"
            )
        return (
            "the direct and reflected waves cancel past the table's accuracy; use hedjax.coupling"
        )


def _distance(name: str, value: Any) -> float:
    array = as_numbers(name, value)
    _DISTANCE.require(name, array)
    if array.size != 1:
        raise ValueError(f"{name} has shape {array.shape}; give one number")
    return float(array.item())


def tabulate(
    frequency: float,
    ground: Ground,
    max_distance: float,
    height: npt.ArrayLike = 0.0,
    tol: float = 1e-8,
    *,
    min_distance: float | None = None,
    dtype: npt.DTypeLike | None = None,
) -> Table:
    """Tabulate the coupling for one frequency and ground.

    Args:
        max_distance: The greatest horizontal distance, in metres.
        height: The height of all the dipoles. Given several, the table covers any two heights
            between the least and the greatest.
        tol: As in `coupling`.
        min_distance: The least horizontal distance. By default a small part of `max_distance`
            and of a wavelength. With several heights, it binds only if their sum is under it too.
        dtype: float64, or float32 for a `tol` of 1e-4 or more. By default JAX's widest float.
    """
    if is_traced(frequency, ground, max_distance, height, min_distance):
        raise ValueError(
            "tabulate needs concrete input; call it outside jit, vmap and grad, "
            "or use hedjax.coupling to differentiate in frequency or ground"
        )
    hertz, tol = checked_setting(frequency, ground, "auto", tol)
    if hertz.size != 1 or np.prod(ground.shape) != 1:
        raise ValueError(
            f"frequency has shape {hertz.shape} and ground {ground.shape}; "
            "a table is for one of each, so make one table for each"
        )
    hertz, ground = jax.tree.map(lambda x: np.asarray(x).reshape(()), (hertz, ground))
    real = _checked_dtype(dtype, tol)
    heights = np.asarray(Dipoles(0, 0, height).height, float)
    if heights.size == 0:
        raise ValueError("height is empty; give at least one height")
    bounds = float(heights.min()), float(heights.max())
    both, level = media(ground, hertz), bounds[0] == bounds[1]

    farthest = _distance("max_distance", max_distance)
    if min_distance is None:
        nearest = lookup.default_min_distance(farthest, float(both.wavenumber), level)
    else:
        nearest = _distance("min_distance", min_distance)
    if nearest > farthest:
        raise ValueError(f"max_distance is {farthest:g}; give more than min_distance, {nearest:g}")
    table = lookup.build(both, (nearest, farthest), bounds, level, tol, real)
    return Table.tree_unflatten(
        tol, (_Contents(table, hertz, ground, np.array([nearest, farthest])),)
    )


def _checked_dtype(dtype: Any, tol: float) -> np.dtype:
    widest = np.dtype(jnp.result_type(float))
    try:
        real = widest if dtype is None else np.dtype(dtype)
    except TypeError:
        real = np.dtype(object)
    if real not in (np.float32, np.float64):
        raise ValueError(f"dtype is {dtype!r}; give float32 or float64")
    if real == np.float64:
        require_x64("a float64 table")
    if real == np.float32 and tol < limits.FLOAT32.tightest_tol:
        raise ValueError(
            f"tol is {tol:g}, which float32 cannot hold; "
            f"give {limits.FLOAT32.tightest_tol:g} or more, or use float64"
        )
    return real
