"""What code needs to serve NumPy arrays and JAX's tracers alike."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

# A NumPy or JAX array. Code that serves both stays in NumPy for concrete input, which needs no
# compilation for each new shape.
AnyArray = Any


def is_traced(*trees: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def namespace(*trees: Any) -> Any:
    """`jax.numpy` if anything is traced, and otherwise `numpy`."""
    return jnp if is_traced(*trees) else np


def wide(value: Any) -> AnyArray:
    """`value` in the widest float at hand. NumPy keeps float64 even without x64."""
    xp = namespace(value)
    array = xp.asarray(value)
    return array.astype(np.promote_types(array.dtype, xp.result_type(float)), copy=False)
