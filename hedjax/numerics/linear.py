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

from hedjax.numerics import host
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.blocks import spans

_TINY = 16  # unknowns under which a loop would cost far more than its work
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


def inverse(matrix: AnyArray) -> AnyArray:
    return solve(matrix, np.eye(matrix.shape[-1], dtype=matrix.dtype))


def add_transpose(matrix: np.ndarray) -> None:
    """In place, with no second copy of it."""
    for rows, columns in itertools.combinations_with_replacement(spans(len(matrix), _TILE), 2):
        tile = matrix[rows, columns] + matrix[columns, rows].T
        matrix[rows, columns], matrix[columns, rows] = tile, tile.T


def solve_in_place(symmetric: np.ndarray, drive: np.ndarray) -> np.ndarray:
    """For a contiguous complex matrix, which its factors overwrite."""
    from scipy.linalg.lapack import zgesv

    # LAPACK takes columns, and those of the transpose are the same.
    *_, solution, failed = zgesv(symmetric.T, drive, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the matrix is singular")
    return solution
