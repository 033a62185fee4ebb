"""Tables of coupling for one frequency and ground."""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt

from hedjax.hertzian import lookup
from hedjax.hertzian.direct import Batch
from hedjax.hertzian.matrix import matrix_from
from hedjax.hertzian.pairs import checked_setting, pairs_from
from hedjax.hertzian.product import product_from
from hedjax.hertzian.source import Source, Tabulated
from hedjax.model import ranges
from hedjax.model.checks import Rule, as_numbers, require_x64
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.media import media
from hedjax.numerics import host
from hedjax.numerics.arrays import is_traced
from hedjax.numerics.interpolation import FitError

_DISTANCE = Rule(lambda distance: distance > 0, "give a finite distance above 0, in metres")


@jax.tree_util.register_pytree_node_class
class Table:
    """Couplings as piecewise polynomials, made by `tabulate`. An immutable pytree.

    Its methods are the functions of the same names, at the table's frequency and over its ground.
    A pair outside the table is an error, or NaN when traced. Nothing is extrapolated.
    """

    _source: Tabulated

    def __init__(self, *_: Any, **__: Any) -> None:
        raise TypeError("make a Table with hedjax.tabulate")

    def tree_flatten(self) -> tuple[tuple[Tabulated], None]:
        return (self._source,), None

    @classmethod
    def tree_unflatten(cls, _: None, children: tuple[Tabulated]) -> Self:
        table = object.__new__(cls)
        table.__dict__["_source"] = children[0]
        return table

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("Table is immutable; make another with hedjax.tabulate")

    def __repr__(self) -> str:
        source = self._source
        return (
            f"Table(frequency={source.frequency}, {source.ground}, "
            f"distances={source.distances}, tol={source.tol:g})"
        )

    @property
    def tol(self) -> float:
        """The bound on the error, as in `coupling`."""
        return self._source.tol

    @property
    def min_distance(self) -> Any:
        """The least horizontal distance in the table, in metres."""
        return self._source.distances[..., 0]

    @property
    def max_distance(self) -> Any:
        """The greatest horizontal distance in the table, in metres."""
        return self._source.distances[..., 1]

    def coupling(self, a: Dipoles, b: Dipoles, *, out: np.ndarray | None = None) -> Any:
        """z_mn of each pair, read from the table.

        Args:
            a, b: The two dipoles of each pair. They broadcast against each other.
            out: A complex NumPy array or memory map to fill and return, for concrete input.

        Returns:
            Complex z_mn, in the shape that `a` and `b` broadcast to.

        Raises:
            ValueError: For concrete input that is bad, or outside the table.
        """
        return pairs_from(self._serving(a, b), Batch(a, b, *self._setting()), out)

    def coupling_matrix(self, dipoles: Dipoles) -> jax.Array:
        """z_mn for every pair of elements, read from the table.

        Args:
            dipoles: Their last axis counts the N elements. The leading axes are a batch.

        Returns:
            (..., N, N). The diagonal is 0, or the self term if the dipoles have a radius.

        Raises:
            ValueError: For concrete input that is bad, or outside the table.
        """
        return matrix_from(self._serving(dipoles), dipoles, *self._setting())

    def coupling_product(self, dipoles: Dipoles, currents: npt.ArrayLike) -> jax.Array:
        """The matrix of couplings times `currents`, without storing the matrix.

        Args:
            dipoles: Their last axis counts the N elements. The leading axes are a batch.
            currents: (..., N), in any unit.

        Returns:
            z·I, of shape (..., N).

        Raises:
            ValueError: For concrete input that is bad, or outside the table.
        """
        return product_from(self._serving(dipoles), dipoles, currents, *self._setting())

    def _setting(self) -> tuple[Any, Ground]:
        return self._source.frequency, self._source.ground

    def _serving(self, *dipoles: Dipoles) -> Source:
        ranges.checked_tol(self.tol)
        if self._source.frequency.ndim:
            raise ValueError("these tables are stacked; use jax.vmap over them")
        return self._source.serving(*dipoles)


def _distance(name: str, value: Any) -> float:
    array = as_numbers(name, value)
    _DISTANCE.require(name, array)
    if array.size != 1:
        raise ValueError(f"{name} has shape {array.shape}; give one number")
    return float(array.item())


@host.follows_input
def tabulate(
    frequency: float,
    ground: Ground,
    max_distance: float,
    height: npt.ArrayLike = 0.0,
    tol: float = 1e-8,
    *,
    min_distance: float | None = None,
    dtype: npt.DTypeLike | None = None,
    tilted: bool = False,
) -> Table:
    """Tabulate the coupling for one frequency and ground.

    Args:
        frequency: One, in hertz.
        ground: One, with any layers.
        max_distance: The greatest horizontal distance, in metres.
        height: The height of all the dipoles. Given several, the table covers any two heights
            between the least and the greatest. A range that lies inside a layer or across an
            interface is integrated, since a table of it would be no faster.
        tol: As in `coupling`.
        min_distance: The least horizontal distance. By default a small part of `max_distance`
            and of a wavelength. With several heights, it binds only if their sum is under it too.
        dtype: float64, or float32 for a `tol` of 1e-4 or more. By default JAX's widest float.
        tilted: Tabulate what tilted dipoles need too. Otherwise that is done when they first come,
            unless the table is itself traced: then their couplings are integrated.

    Returns:
        A `Table`, which gives the couplings of any layout within its range.

    Raises:
        ValueError: For input that is traced or out of range, or a table that cannot hold `tol`.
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
    try:
        table = lookup.build(both, (nearest, farthest), bounds, level, bool(tilted), tol, real)
    except FitError as error:
        raise ValueError(
            f"{error}; narrow the range of distances or of heights, loosen tol, "
            "or use hedjax.coupling"
        ) from None
    source = Tabulated(table, hertz, ground, np.array([nearest, farthest]), tol, bool(tilted))
    return Table.tree_unflatten(None, (source,))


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
    if real == np.float32 and tol < ranges.FLOAT32.tightest_tol:
        raise ValueError(
            f"tol is {tol:g}, which float32 cannot hold; "
            f"give {ranges.FLOAT32.tightest_tol:g} or more, or use float64"
        )
    return real
