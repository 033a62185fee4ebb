"""What code needs to serve NumPy arrays and JAX's tracers alike."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

# A NumPy or JAX array. Code that serves both stays in NumPy for concrete input, which needs no
# compilation for each new shape.
AnyArray = Any


def is_traced(*trees: Any) -> bool:
    # By their few types, since the host asks this of large pytrees many times in each solve.
    return any(issubclass(kind, jax.core.Tracer) for kind in set(map(type, jax.tree.leaves(trees))))


def is_numpy(*trees: Any) -> bool:
    """Whether JAX holds none of it, so that work on it need compile nothing."""
    return not any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(trees))


def without_gradient(tree: Any) -> Any:
    """`stop_gradient` that leaves concrete leaves as they are, even inside a caller's `jit`."""
    return jax.tree.map(lambda x: jax.lax.stop_gradient(x) if is_traced(x) else x, tree)


def norm(vector: AnyArray) -> AnyArray:
    """The 2-norm along the last axis, for a check: it has no gradient, and never overflows."""
    size = abs(without_gradient(vector))
    xp = namespace(size)
    scale = xp.maximum(size.max(-1), np.finfo(size.dtype).tiny)
    return scale * xp.sqrt(((size / scale[..., None]) ** 2).sum(-1))


def namespace(*trees: Any) -> Any:
    """`jax.numpy` if anything is traced, and otherwise `numpy`."""
    return jnp if is_traced(*trees) else np


def rows_of(values: AnyArray, index: AnyArray) -> AnyArray:
    """Return complex `values[index]`. A GPU would scatter their gradient one number at a time."""
    if not is_traced(values, index):
        return values[index]
    return jax.lax.complex(*(jnp.asarray(part)[index] for part in (values.real, values.imag)))


def wide(value: Any) -> AnyArray:
    """`value` in the widest float at hand. NumPy keeps float64 even without x64."""
    xp = namespace(value)
    array = xp.asarray(value)
    return array.astype(np.promote_types(array.dtype, xp.result_type(float)), copy=False)


def known(tree: Any) -> Any:
    """The values of `tree` in NumPy, or None if any is abstract, as under `jit` and `vmap`.

    Under `grad` alone they are known, which is enough to choose a mesh.
    """
    leaves, structure = jax.tree.flatten(tree)
    values = [leaf.to_concrete_value() if is_traced(leaf) else leaf for leaf in leaves]
    if any(value is None or is_traced(value) for value in values):
        return None
    return jax.tree.unflatten(structure, [np.asarray(value) for value in values])


def is_hidden(tree: Any) -> bool:
    """Whether any of `tree` is traced and not `known`."""
    return known([leaf for leaf in jax.tree.leaves(tree) if is_traced(leaf)]) is None
