"""Arrays of dipoles, whose last axis counts the elements: their shapes and their self terms."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hedjax.hertzian import blockwise, geometry, sharding
from hedjax.hertzian.direct import Batch
from hedjax.hertzian.source import Integrated
from hedjax.model.checks import common_shape, native, poison, require_type
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.limits import ElementError
from hedjax.numerics import host
from hedjax.numerics.arrays import AnyArray, is_traced


def checked_shape(dipoles: Dipoles, **others: tuple[int, ...]) -> tuple[tuple[int, ...], int]:
    """The shape of the batch, and the number of elements."""
    require_type("dipoles", dipoles, Dipoles)
    dipoles._require_valid()
    *leading, count = dipoles.shape or (1,)
    return common_shape(**{"the leading axes of dipoles": tuple(leading)}, **others), count


def take(dipoles: Dipoles, index: Any) -> Dipoles:
    """Some elements. The axes of `index` replace the last axis, and shared fields stay shared."""

    def of_field(field: AnyArray) -> AnyArray:
        if np.ndim(field) == 0:
            return field
        if field.shape[-1] == 1:
            return field.reshape(*field.shape[:-1], *(1,) * np.ndim(index))
        return (jnp.asarray(field) if is_traced(index) else field)[..., index]

    return jax.tree.map(of_field, dipoles)


def with_axes(tree: Any, count: int) -> Any:
    """Frequencies and grounds with trailing axes, to broadcast against pairs of elements."""
    return jax.tree.map(lambda x: x.reshape(*x.shape, *(1,) * count) if x.ndim else x, tree)


def each_array(
    dipoles: Dipoles, frequency: AnyArray, ground: Ground, shape: tuple[int, ...]
) -> Iterator[tuple[tuple[int, ...], Batch]]:
    """Each concrete array of a batch with its index. Its elements are both `a` and `b`."""

    def member(tree: Any, index: tuple[int, ...], own_axes: int) -> Any:
        def of_leaf(leaf: np.ndarray) -> np.ndarray:
            own = leaf.shape[leaf.ndim - own_axes :] if leaf.ndim else ()
            chosen = native(np.asarray(np.broadcast_to(leaf, shape + own)[index]))
            return chosen.reshape(()) if chosen.size == 1 else chosen

        return jax.tree.map(of_leaf, tree)

    placed, setting = jax.tree.map(np.asarray, (geometry.placement(dipoles), (frequency, ground)))
    for index in np.ndindex(shape):
        one = member(placed, index, 1)
        yield index, Batch(one, one, *member(setting, index, 0))


def _beside_itself(dipoles: Dipoles, frequency: AnyArray, ground: Ground) -> Batch:
    """Each element and a copy of it one radius to the side, which is across its axis."""
    placed = geometry.placement(dipoles)._given
    own = {name: placed[name] for name in ("height", "tilt") if name in placed}

    def at(x: Any) -> Dipoles:
        fields = {"x": x, "y": np.zeros(())} | own
        return Dipoles._unflatten(tuple(fields), fields.values())

    return Batch(at(np.zeros(())), at(dipoles.radius), *with_axes((frequency, ground), 1))


def _traced_self_terms(source: Integrated, batch: Batch) -> jax.Array:
    return poison(source.traced(batch), batch.b.x > 0)


def self_terms(
    dipoles: Dipoles, frequency: AnyArray, ground: Ground, tol: float, shape: tuple[int, ...]
) -> AnyArray:
    """The diagonal, of the given shape: z at one radius, or 0 for dipoles without a radius."""
    if dipoles.radius is None:
        return np.zeros(shape, complex)
    batch, source = _beside_itself(dipoles, frequency, ground), Integrated("self", tol)
    if is_traced(batch) or sharding.mesh_of(batch) is not None:
        return sharding.spread(_traced_self_terms, source, batch, shape)
    z = host.empty(shape, complex)
    bad = blockwise.fill(source, blockwise.part(batch, shape, slice(None)), z.reshape(-1))
    if len(bad):
        reason = source.explain(blockwise.single(batch, shape, bad[0]))
        raise ElementError(
            f"the self term of dipole {{}}, at one radius: {reason}", [bad[0] % shape[-1]]
        )
    return z
