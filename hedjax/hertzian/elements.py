"""Arrays of dipoles, whose last axis counts the elements: their shapes and their self terms."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hedjax._checks import AnyArray, ElementError, common_shape, is_traced, require_type
from hedjax.dipoles import Dipoles
from hedjax.ground import Ground
from hedjax.hertzian import blockwise, direct
from hedjax.hertzian.direct import Batch
from hedjax.numerics import host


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


def _beside_itself(dipoles: Dipoles, frequency: AnyArray, ground: Ground) -> Batch:
    """Each element and a copy of it one radius to the side."""

    def at(x: Any) -> Dipoles:
        return Dipoles._unflatten(("x", "y", "height"), (x, np.zeros(()), dipoles.height))

    return Batch(at(np.zeros(())), at(dipoles.radius), *with_axes((frequency, ground), 1))


def self_terms(
    dipoles: Dipoles, frequency: AnyArray, ground: Ground, tol: float, shape: tuple[int, ...]
) -> AnyArray:
    """The diagonal, of the given shape: z_side at one radius, or 0 for dipoles without a radius."""
    if dipoles.radius is None:
        return np.zeros(shape, complex)
    batch = _beside_itself(dipoles, frequency, ground)
    if is_traced(batch):
        positive = jnp.where(dipoles.radius > 0, 1, jnp.nan)
        return jnp.broadcast_to(direct.traced(batch, "auto", tol) * positive, shape)
    z = host.empty(shape, complex)
    flat = blockwise.part(batch, shape, slice(None))
    bad = blockwise.integrate(flat, np.arange(z.size), "auto", tol, z.reshape(-1))
    if len(bad):
        reason = direct.explain(blockwise.single(batch, shape, bad[0]), "auto", tol)
        raise ElementError(
            f"the self term of dipole {{}}, at one radius: {reason}", [bad[0] % shape[-1]]
        )
    return z
