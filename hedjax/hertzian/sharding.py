"""Input that is sharded over devices gives a result that is sharded too.

The kernels loop over blocks, which XLA's partitioner cannot split. So the mesh is read from
the input, and each device runs the kernel on its own part under `shard_map`.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as Spec

from hedjax.model.checks import native
from hedjax.numerics import host
from hedjax.numerics.arrays import is_traced


def mesh_of(*trees: Any) -> Any:
    """The mesh that the input lies on, or None if the kernels can take the input as it is."""
    for leaf in jax.tree.leaves(trees):
        if isinstance(leaf, jax.Array):
            mesh = jax.typeof(leaf).sharding.mesh
            # An explicit axis is part of an array's type, even if it has only one device.
            spread_out = mesh.size > 1 or AxisType.Explicit in mesh.axis_types
            if spread_out and AxisType.Manual not in mesh.axis_types:
                return mesh
    return None


def placed(array: Any, mesh: Any, spec: Spec) -> Any:
    """A mesh with explicit axes makes the caller move the data; any other moves it unasked."""
    if AxisType.Explicit not in mesh.axis_types:
        return array
    return jax.sharding.reshard(jnp.asarray(array), NamedSharding(mesh, spec))


def _split_axis(operands: Any, shape: tuple[int, ...], mesh: Any) -> int | None:
    """Counted from the end: the axis that the input is split along, or the first that can be."""
    known = [
        axis - leaf.ndim
        for leaf in jax.tree.leaves(operands)
        for axis, names in enumerate(jax.typeof(leaf).sharding.spec)
        if names is not None
    ]
    candidates = [*sorted(known), *range(-len(shape), 0)]
    return next((axis for axis in candidates if shape[axis] % mesh.size == 0), None)


@functools.partial(jax.jit, static_argnames=("function", "options", "shape", "mesh"))
def _spread(
    function: Any, options: Any, shared: Any, operands: Any, shape: tuple[int, ...], mesh: Any
) -> jax.Array:
    axis = _split_axis(operands, shape, mesh)

    def spec_for(sizes: tuple[int, ...]) -> Spec:
        if axis is None or len(sizes) < -axis or sizes[axis] == 1:
            return Spec()
        return Spec(*(None,) * (len(sizes) + axis), mesh.axis_names)

    local = list(shape)
    if axis is not None:
        local[axis] //= mesh.size
    leaves, structure = jax.tree.flatten(operands)
    specs = [spec_for(leaf.shape) for leaf in leaves]

    def on_device(shared: Any, leaves: list[jax.Array]) -> jax.Array:
        return jnp.broadcast_to(
            function(shared, jax.tree.unflatten(structure, leaves), *options), local
        )

    mapped = jax.shard_map(
        on_device, mesh=mesh, in_specs=(Spec(), specs), out_specs=spec_for(shape), check_vma=False
    )
    return mapped(
        jax.tree.map(lambda leaf: placed(leaf, mesh, Spec()), shared),
        [placed(leaf, mesh, spec) for leaf, spec in zip(leaves, specs, strict=True)],
    )


def spread(
    function: Callable[..., jax.Array],
    shared: Any,
    operands: Any,
    shape: tuple[int, ...],
    *options: Any,
) -> jax.Array:
    """`function(shared, operands, *options)`, elementwise in the operands, on their devices."""
    mesh = mesh_of(shared, operands)
    if mesh is None:
        return jnp.broadcast_to(function(shared, operands, *options), shape)
    return _spread(function, options, shared, operands, shape, mesh)


def gathered(tree: Any) -> Any:
    """A concrete tree in NumPy, whole on every host."""
    from jax.experimental import multihost_utils

    def whole(leaf: Any) -> np.ndarray:
        if getattr(leaf, "is_fully_addressable", True):
            return np.asarray(leaf)
        return multihost_utils.process_allgather(leaf, tiled=True)

    return jax.tree.map(whole, tree)


@host.follows_input
def evaluate(staged: Callable[..., jax.Array], on_host: Callable[..., Any], *inputs: Any) -> Any:
    """Traced and sharded input goes to `staged`, and the rest to `on_host`, which names faults."""
    if is_traced(inputs):
        return staged(*jax.tree.map(native, inputs))
    if mesh_of(inputs) is None:
        return on_host(*inputs)
    with jax.core.eval_context():
        z = staged(*jax.tree.map(native, inputs))
        return on_host(*gathered(inputs)) if jnp.isnan(z).any() else z
