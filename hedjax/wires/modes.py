"""One wire alone, solved on its finite elements and reduced to a few modes of current.

The first mode is the wire's response to its own feed, and the others are its responses to incident
fields that are Legendre polynomials. A lone wire therefore needs only the first, and the others
carry what neighbours induce.

Matrices here are in units of jη1/4π, in which an entry is ∫∫ (f f′ U − ∂f ∂f′ V).
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.wires import mesh as meshes
from hedjax.wires.mesh import Mesh, SelfRule
from hedjax.wires.model import Model
from hedjax.wires.potentials import Field

# The smooth part of a wire's own kernel is taken no closer to the source than this many radii.
CORE = 1 / 32
# Below this |x| the continued fraction for J0/J1 has converged, and above it Hankel's expansion.
_SKIN_SWITCH = 30.0


class Modes(NamedTuple):
    shapes: Array  # (current or its slope, coefficient on the mesh, mode)
    matrix: Array  # (mode, mode); its first column is also each mode's mean over the gap


def _tube(separation: Array, radius: Array) -> Array:
    """The mean of 1/R between two rings of a tube, by the arithmetic-geometric mean."""

    def step(_: int, means: tuple[Array, Array]) -> tuple[Array, Array]:
        return (means[0] + means[1]) / 2, jnp.sqrt(means[0] * means[1])

    return 1 / lax.fori_loop(0, 9, step, (separation, jnp.hypot(separation, 2 * radius)))[0]


def _own_kernel(model: Model, field: Field, wire: Array, separation: Array) -> Array:
    """U and V along a wire.

    Their static part is that of a tube, without which refinement would not converge. The rest
    is taken on the axis, as it is between wires, which keeps the array passive.
    """
    radius = model.wires.radius[wire]
    mu = 1.0 if model.mu is None else model.mu[0]
    half_sunk = jnp.stack([2 * mu / (1 + mu), 2 / (1 + model.eps[0])])
    static = jnp.where(model.wires.height[wire] > 0, 1.0, half_sunk)[:, None, None]
    r2 = separation**2 + (CORE * radius) ** 2
    return field.at(r2) + static * (_tube(separation, radius) - 1 / jnp.sqrt(r2))


def _skin_ratio(x2: Array) -> Array:
    """x J0(x) / 2 J1(x) at x² = −j `x2`: a round wire's impedance over its DC resistance."""
    low = x2 < _SKIN_SWITCH**2
    square, depth = -1j * jnp.where(low, x2, 1.0), 48
    fraction = lax.fori_loop(
        0, depth - 1, lambda n, tail: 2 * (depth - 1 - n) - square / tail, 0 * square + 2 * depth
    )
    z = jnp.sqrt(jnp.where(low, 1.0, x2)) * (1 + 1j) / math.sqrt(2)
    series = jnp.polyval(np.array([27 / 32, 63 / 128, 3 / 8, 3 / 8, 1 / 2, 1]), 1 / z)
    return jnp.where(low, fraction, z * series) / 2


def _gap_mean(mesh: Mesh, gap: Array) -> Array:
    """The coefficients of a uniform field across the gap, of one volt in all."""
    nodes = meshes.edges(mesh)
    low, high = jnp.clip(-gap, nodes[:-1], nodes[1:]), jnp.clip(gap, nodes[:-1], nodes[1:])
    x, weights = meshes.rule_between(low, high, mesh.terms // 2)
    local = meshes.element_polynomials(mesh, np.arange(len(x))[:, None], x)
    return jnp.sum(local * weights[..., None], axis=1).ravel() / (2 * gap)


def _real_times(matrix: Array | np.ndarray, values: Array) -> Array:
    return lax.complex(matrix @ values.real, matrix @ values.imag)


def _own_matrix(model: Model, field: Field, wire: Array, mesh: Mesh, rule: SelfRule) -> Array:
    half, basis = model.wires.half_length[wire], meshes.basis(mesh)
    count, terms = len(meshes.edges(mesh)) - 1, mesh.terms
    kernel = _own_kernel(model, field, wire, half * rule.separation)
    parts = jnp.concatenate([kernel.real, kernel.imag])[:, rule.panel]
    rows = jnp.einsum("prn,rnk->rpk", parts, rule.weights)
    blocks = jax.ops.segment_sum(rows, rule.pair, count**2, indices_are_sorted=True)
    lower = blocks.reshape(count, count, 2, 2, terms, terms).transpose(2, 3, 0, 4, 1, 5)
    lower = basis.mT @ lower.reshape(2, 2, count * terms, -1) @ basis
    lower = lax.complex(*(half**2 * lower[:, 0] - lower[:, 1]))
    matrix = lower + lower.T
    if model.conduction is not None:
        conductance = model.conduction[wire] * model.wires.radius[wire] ** 2
        series = -4j * _skin_ratio(conductance * model.vacuum_mu[0]) / conductance
        matrix += series * half * (basis[0].T @ basis[0])
    return matrix


def wire_modes(
    model: Model, field: Field, wire: Array, mesh: Mesh, rule: SelfRule, count: int
) -> Modes:
    basis = meshes.basis(mesh)
    feed = _gap_mean(mesh, model.gap[wire]) @ basis[0]
    fields = jnp.vstack([feed, (meshes.legendre_moments(mesh, count) @ basis[0])[:-1]])
    currents = jnp.linalg.solve(_own_matrix(model, field, wire, mesh, rule), fields.T + 0j)
    return Modes(_real_times(basis, currents), _real_times(fields, currents))
