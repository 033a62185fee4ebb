"""Where couplings come from: integration or a table. Pairs, matrices and products serve both.

Each source is a pytree. The frequency and ground come with each batch, and a table ignores them.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hedjax.hertzian import direct, geometry, lookup, shortcut
from hedjax.hertzian.direct import Batch
from hedjax.hertzian.lookup import Lookup
from hedjax.model import ranges
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.media import media
from hedjax.numerics.arrays import AnyArray, is_traced


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Integrated:
    method: str
    tol: float

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(jnp.result_type(complex))

    def traced(self, batch: Batch, skip: Any = None) -> jax.Array:
        """z_mn, with NaN for a bad pair, and 0 with derivatives of 0 where `skip` is set."""
        if skip is None:
            axes = shortcut.table_axes(batch) if self.method == "auto" else 0
            if axes:
                return direct.through_table(batch, self.tol, axes)
            return direct.traced(batch, self.method, self.tol)
        # A skipped pair is set one radian apart, where it is cheap and in range.
        a, b, frequency, ground = batch
        radian = jax.lax.stop_gradient(1 / media(ground, frequency).wavenumber)
        moved = {"x": jnp.where(skip, a.x + radian, b.x), "y": jnp.where(skip, a.y, b.y)}
        fields = b._given | moved
        apart = batch._replace(b=Dipoles._unflatten(tuple(fields), fields.values()))
        return jnp.where(skip, 0, self.traced(apart))

    def table_for(self, batch: Batch, count: int, reach: Callable[[], float]) -> Lookup | None:
        """The table to try first on `count` concrete pairs, up to `reach()` metres apart."""
        return shortcut.table_for(batch, count, reach, self.tol) if self.method == "auto" else None

    def beyond_table(self, batch: Batch, count: int) -> AnyArray:
        """z_mn of concrete pairs that no table covers, with NaN for a bad pair."""
        return direct.on_host(batch, count, self.method, self.tol)

    def explain(self, pair: Batch) -> str:
        """Why one concrete pair gave NaN."""
        return direct.explain(pair, self.method, self.tol)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Tabulated:
    table: Any  # a Lookup, or None where a table would gain nothing
    frequency: AnyArray
    ground: Ground
    distances: AnyArray  # the least and the greatest
    tol: float = dataclasses.field(metadata={"static": True})
    tilted: bool = dataclasses.field(metadata={"static": True})

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(self.table.end.dtype, np.complex64)

    def serving(self, *dipoles: Any) -> "Source":
        """This table, or the next best source if it has nothing for these dipoles."""
        if self.table is None:
            return Integrated("auto", self.tol)
        if self.tilted or not any(
            isinstance(d, Dipoles) and geometry.is_tilted(geometry.placement(d)) for d in dipoles
        ):
            return self
        if is_traced(self):
            return Integrated("auto", self.tol)
        distances, heights = (
            tuple(np.asarray(x).tolist()) for x in (self.distances, self.table.heights)
        )
        options = distances, heights, heights[0] == heights[1], True, self.tol, self.table.end.dtype
        table = shortcut.built((self.frequency, self.ground), *options)
        return (
            Integrated("auto", self.tol)
            if table is None
            else dataclasses.replace(self, table=table, tilted=True)
        )

    def traced(self, batch: Batch, skip: Any = None) -> jax.Array:
        return lookup.couple(self.table, batch.a, batch.b, self.tol, skip)

    def table_for(self, *_: Any) -> Lookup:
        return self.table

    def beyond_table(self, *_: Any) -> AnyArray:
        return np.nan

    def explain(self, pair: Batch) -> str:
        a, b = pair.a, pair.b
        a._require_valid()
        b._require_valid()
        (low, high), (nearest, farthest) = map(np.asarray, (self.table.heights, self.distances))
        distance = np.hypot(*geometry.separation(a, b))
        if distance == 0 and a.height == b.height:
            return ranges.COINCIDE
        if distance > farthest:
            return (
                f"the distance is {distance:.10g} m, past the table's max_distance of "
                f"{farthest:.10g} m; tabulate further"
            )
        for height in (float(a.height), float(b.height)):
            if not low <= height <= high:
                held = f"{low:.10g} m" if low == high else f"{low:.10g} to {high:.10g} m"
                return (
                    f"height is {height:.10g} m, and the table is for {held}; give the dipoles "
                    "that height, or give tabulate the dipoles' heights"
                )
        if distance < nearest:
            return (
                f"the distance is {distance:.10g} m, under the table's min_distance of "
                f"{nearest:.6g} m; give tabulate a smaller min_distance"
            )
        return "the direct and reflected waves cancel past the table's accuracy; use coupling"


Source = Integrated | Tabulated


def couple(source: Source, operands: tuple[Batch, Any]) -> jax.Array:
    """`Source.traced` as a plain function of a batch and its `skip`, for `sharding.spread`."""
    return source.traced(*operands)
