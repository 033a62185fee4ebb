"""The coupling of the modes of two wires, in the units of `modes`."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.wires import mesh as meshes
from hedjax.wires.mesh import Mesh
from hedjax.wires.potentials import Field
from hedjax.wires.spacing import Axis, axis_distance, seen_from

# Extra edges on each side of a near point, as fractions of the half length along the first wire,
# and as a number of geometric steps along the second.
_OUTER_STEPS = np.array([1 / 32, 1 / 256])
_INNER_STEPS = 6
_INNER_REACH = 1 / 16


def _combine(a: Axis, b: Axis, both: Array) -> Array:
    """From the integrals of U and V, along the first axis."""
    along = a.half_length * b.half_length * (a.cos * b.cos + a.sin * b.sin)
    return along * both[0] - both[1]


def by_points(
    x: np.ndarray, field: Field, a: Axis, b: Axis, weights_a: Array, weights_b: Array
) -> Array:
    """For wires far enough apart that polynomials through the points `x` follow the field."""
    other = seen_from(b, a)
    offset = a.half_length * x[:, None]
    along = other.x + offset * other.cos - b.half_length * x
    kernel = field.at(along**2 + (other.y + offset * other.sin) ** 2)
    return _combine(a, b, weights_a.mT @ kernel @ weights_b)


def _split_rule(mesh: Mesh, extra: Array) -> tuple[Array, Array, Array]:
    """Gauss points on the elements, cut at `extra`: (points, weighted polynomials, elements)."""
    nodes = meshes.edges(mesh)
    ends = jnp.concatenate([nodes, jnp.where(abs(extra) < 1, extra, jnp.sign(extra))])
    order = jnp.argsort(ends, stable=True)
    ends = ends[order]
    # By order and not by position, so that a cut exactly on a node has the right derivative.
    element = jnp.minimum(jnp.cumsum(order[:-1] < len(nodes)) - 1, len(nodes) - 2)
    x, weights = meshes.rule_between(ends[:-1], ends[1:], mesh.terms - 1)
    return x, meshes.element_polynomials(mesh, element[:, None], x) * weights[..., None], element


def _project(mesh: Mesh, values: Array, polynomials: Array, element: Array) -> Array:
    """From values (interval, point, ...) to their coefficients on the mesh (coefficient, ...)."""
    pieces = jnp.einsum("iql,iq...->il...", polynomials, values)
    sums = jax.ops.segment_sum(pieces, element, len(meshes.edges(mesh)) - 1)
    return sums.reshape(-1, *values.shape[2:])


def by_elements(
    mesh: Mesh, field: Field, a: Axis, b: Axis, shapes_a: Array, shapes_b: Array
) -> Array:
    """For wires however close: Gauss rules on the elements, graded toward the near points."""
    rise = 0.0 if field.heights is None else field.heights[0] - field.heights[1]
    seen, other = seen_from(a, b), seen_from(b, a)
    # Along the first wire the field of the second is sharp opposite its tips and its feed, and
    # where the two cross. The crossing is damped so that it stays finite for parallel wires.
    opposite = seen.x + np.array([-1.0, 0.0, 1.0]) * b.half_length * seen.cos
    damping = (axis_distance(a, b, rise) / a.half_length) ** 2
    crossing = -other.y * other.sin / (other.sin**2 + damping)
    sharp = jnp.append(opposite, crossing) / a.half_length
    steps = np.concatenate([-_OUTER_STEPS, [0.0], _OUTER_STEPS])
    x, polynomials, element = _split_rule(mesh, (sharp[:, None] + steps).ravel())

    def field_of_b(offset: Array) -> Array:
        along, across = other.x + offset * other.cos, other.y + offset * other.sin
        foot = jnp.clip(along / b.half_length, -1.0, 1.0)
        clear2 = (across**2 + rise**2 + (along - foot * b.half_length) ** 2) / b.half_length**2
        powers = np.linspace(0, 1, _INNER_STEPS)
        reach = clear2 ** ((1 - powers) / 2) * _INNER_REACH**powers
        y, *rule = _split_rule(mesh, foot + jnp.concatenate([-reach, reach]))
        kernel = field.at((along - b.half_length * y) ** 2 + across**2)
        return _project(mesh, jnp.stack([*kernel.real, *kernel.imag], axis=-1), *rule)

    parts = jax.vmap(field_of_b, out_axes=1)(a.half_length * x.ravel())
    fields = lax.complex(parts[..., :2], parts[..., 2:]).T @ shapes_b
    tested = _project(mesh, fields.swapaxes(0, 1).reshape(*x.shape, 2, -1), polynomials, element)
    return _combine(a, b, shapes_a.mT @ tested.swapaxes(0, 1))
