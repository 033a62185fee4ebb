"""Complex symmetric systems by restarted GMRES: SciPy's on the host, and JAX's when traced.

The preconditioner stands on the right, so the residual that GMRES sees is the system's own.
"""

import functools
import math
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.numerics.arrays import AnyArray, namespace, norm

_RESTART = 100  # vectors kept: 160 MB for 100,000 unknowns
# Of tol: what GMRES aims for, and what counts as converged. The rest is for the operator's error.
_AIM, RESIDUAL_SHARE = 0.4, 0.5


class System(Protocol):
    """A pytree that multiplies by the matrix."""

    def __call__(self, x: AnyArray) -> AnyArray: ...

    def with_error(self, x: AnyArray) -> tuple[AnyArray, AnyArray]:
        """The product, and the 2-norm of its error."""


class BlockJacobi(NamedTuple):
    """A preconditioner: the inverses of blocks on the diagonal."""

    members: AnyArray  # (block, member), with N for an absent one
    place: AnyArray  # of each unknown among the members
    inverses: AnyArray

    @classmethod
    def of(cls, members: AnyArray, blocks: AnyArray, count: int) -> "BlockJacobi":
        """Raises NumPy's `LinAlgError` for a concrete block that is singular."""
        xp, present = namespace(members, blocks), members < count
        both = present[:, :, None] & present[:, None, :]
        inverses = xp.linalg.inv(xp.where(both, blocks, np.eye(members.shape[1])))
        return cls(members, xp.argsort(members.ravel())[:count], inverses)

    def __call__(self, x: AnyArray) -> AnyArray:
        xp = namespace(self, x)
        parts = xp.einsum("bij,bj->bi", self.inverses, xp.append(x, 0)[self.members])
        return parts.ravel()[self.place]


class Solution(NamedTuple):
    """The residual and the error of the last product are relative to the 2-norm of the target."""

    x: AnyArray
    residual: AnyArray
    error: AnyArray

    def holds(self, tol: float) -> AnyArray:
        return self.residual + self.error <= tol


def _cycles(count: int, iterations: int) -> dict[str, Any]:
    cycles = math.ceil(iterations / min(_RESTART, count))
    return {"restart": min(count, iterations // cycles), "maxiter": cycles}


def _solved(gmres: Any, system: System, inverse: BlockJacobi, target: AnyArray) -> Solution:
    size = norm(target)
    unit = target / namespace(size).where(size > 0, size, 1)
    x = inverse(gmres(lambda y: system(inverse(y)), unit)[0])
    # Neither library's own word on convergence is needed, and JAX's gives none.
    product, error = system.with_error(x)
    return Solution(size * x, norm(unit - product), error)


def on_host(
    system: System, inverse: BlockJacobi, target: np.ndarray, tol: float, iterations: int
) -> Solution:
    """For concrete input. Python drives each product, so Ctrl-C stops it."""
    from scipy.sparse import linalg

    def gmres(product: Any, unit: np.ndarray) -> Any:
        matrix = linalg.LinearOperator((len(unit),) * 2, product, dtype=complex)
        return linalg.gmres(matrix, unit, rtol=_AIM * tol, **_cycles(len(unit), iterations))

    return _solved(gmres, system, inverse, target)


@functools.partial(jax.jit, static_argnames=("tol", "iterations"))
def traced(
    system: System,
    planned: System,
    inverse: BlockJacobi,
    target: Array,
    tol: float,
    iterations: int,
) -> Array:
    """The solution, or NaN if it misses `tol`. The solve for a derivative is checked likewise.

    Derivatives are implicit, and pass through `system` alone. `planned` is the same matrix, in
    whatever form is fastest for many products.
    """
    from jax.scipy.sparse import linalg

    options = _cycles(len(target), iterations) | {"solve_method": "incremental"}
    gmres = functools.partial(linalg.gmres, tol=_AIM * tol, **options)

    def solve(_: Any, target: Array) -> Array:
        solution = _solved(gmres, planned, inverse, target)
        return jnp.where(solution.holds(tol), solution.x, jnp.nan)

    return lax.custom_linear_solve(system, target, solve, symmetric=True)
