"""Dense linear systems, which a compiled program on the CPU solves one at a time.

Given a batch, jaxlib's LAPACK calls wait for other threads of XLA's pool. Two such calls at once,
as from an impedance and a gain in one function, then wait for ever on two cores.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Complex, Int

from hedjax.numerics import host
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.blocks import spans

_TINY = 16  # unknowns under which a loop would cost far more than its work
LARGE = 2000  # rows from which a copy of a matrix costs more than importing SciPy
_TILE = 256  # rows of a square that fits the processor's cache with its transpose


def _in_turn(function: Callable[..., Any], axes: int) -> Callable[..., Any]:
    """Over this many leading axes, and over those of any `vmap` around it."""
    function = jax.custom_batching.sequential_vmap(function)
    for _ in range(axes):
        function = jax.vmap(function)
    return function


def solve(matrix: AnyArray, drive: AnyArray) -> AnyArray:
    """`linalg.solve`, for (..., n, n) and (..., n, m)."""
    xp = namespace(matrix, drive)
    if xp is np or matrix.shape[-1] < _TINY or host.platform() != "cpu":
        return xp.linalg.solve(matrix, drive)
    from jax.scipy.linalg import lu_factor, lu_solve

    batch, dtype = matrix.shape[:-2], jnp.result_type(matrix, drive)
    matrix = jnp.asarray(matrix, dtype)
    drive = jnp.broadcast_to(drive, (*batch, *drive.shape[-2:])).astype(dtype)
    factors = _in_turn(lambda one: lu_factor(one), len(batch))(lax.stop_gradient(matrix))

    def by_factors(transposed: int, _: Any, values: AnyArray) -> AnyArray:
        one = _in_turn(lambda lu, values: lu_solve(lu, values, transposed), len(batch))
        return one(factors, values)

    both_ways = (functools.partial(by_factors, transposed) for transposed in (0, 1))
    return lax.custom_linear_solve(lambda x: matrix @ x, drive, *both_ways)


def solve_near_identity(matrix: AnyArray, drive: AnyArray) -> AnyArray:
    """Do as `solve` for very many small matrices, each of which is 1 less a contraction.

    Those need no pivoting, so a trace eliminates in all of them at once, with no call of LAPACK.
    """
    if namespace(matrix, drive) is np:
        return np.linalg.solve(matrix, drive)
    size = matrix.shape[-1]

    def eliminate(rows: AnyArray, column: AnyArray) -> tuple[AnyArray, None]:
        pivot = rows[..., column, None, :] / rows[..., column, column, None, None]
        is_pivot = jnp.arange(size)[:, None] == column
        return jnp.where(is_pivot, pivot, rows - rows[..., column, None] * pivot), None

    fixed = lax.stop_gradient(matrix)
    identity = jnp.broadcast_to(jnp.eye(size, dtype=matrix.dtype), matrix.shape)
    both = jnp.concatenate([fixed, identity], axis=-1)
    inverted = lax.scan(eliminate, both, jnp.arange(size))[0][..., size:]
    return lax.custom_linear_solve(
        lambda x: matrix @ x, drive, lambda _, x: inverted @ x, lambda _, x: inverted.mT @ x
    )


def inverse(matrix: AnyArray) -> AnyArray:
    return solve(matrix, np.eye(matrix.shape[-1], dtype=matrix.dtype))


def is_large(matrices: Complex[AnyArray, "group n n"]) -> bool:
    """Say whether the host should work on these in place, as they are one large matrix."""
    return namespace(matrices) is np and len(matrices) == 1 and matrices.shape[-1] >= LARGE


def plus_transpose(matrices: Complex[AnyArray, "group n n"]) -> Complex[AnyArray, "group n n"]:
    """Add to each matrix its transpose. One that `is_large` may be overwritten."""
    if not (is_large(matrices) and matrices.flags.c_contiguous):
        return matrices + matrices.mT
    matrix = matrices[0]
    for rows, columns in itertools.combinations_with_replacement(spans(len(matrix), _TILE), 2):
        tile = matrix[rows, columns] + matrix[columns, rows].T
        matrix[rows, columns], matrix[columns, rows] = tile, tile.T
    return matrices


def with_identity(
    matrices: Complex[AnyArray, "group n n"], count: Int[AnyArray, " group"]
) -> Complex[AnyArray, "group n n"]:
    """Add 1 to the diagonal past the first `count` rows of each. NumPy does so in place."""
    numbers = np.arange(matrices.shape[-1])
    is_unused = numbers >= count[:, None]
    if namespace(matrices, count) is np:
        group, row = np.nonzero(is_unused)
        matrices[group, row, row] += 1
        return matrices
    # Not by an identity matrix, which XLA would form ahead of time, even in a branch not taken.
    return matrices + (jnp.where(is_unused, numbers, -1)[..., None] == numbers)


def solve_leading(
    symmetric: Complex[AnyArray, "group n n"],
    drive: Complex[AnyArray, "group n case"],
    count: Int[AnyArray, " group"],
) -> Complex[AnyArray, "group n case"]:
    """Solve systems that are 0 past their first `count` rows. NumPy may overwrite the matrices."""
    symmetric = with_identity(symmetric, count)
    if not (is_large(symmetric) and namespace(drive) is np):
        return solve(symmetric, drive)
    from scipy.linalg import lapack

    # LAPACK takes columns, and those of the transpose are the same.
    *_, solution, failed = lapack.zgesv(symmetric[0].T, drive[0], overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the matrix is singular")
    return solution[None]
