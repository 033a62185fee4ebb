"""A planned product: the mutual couplings of one array as a linear operator, and its error."""

import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from hedjax.hertzian.fft import far, near, pieces
from hedjax.hertzian.fft.near import Coupling, Elements
from hedjax.hertzian.fft.sizing import MOST_STORED_TILES
from hedjax.numerics import fast, host
from hedjax.numerics.arrays import AnyArray, is_traced, namespace, without_gradient
from hedjax.numerics.blocks import stored

_CHECKED_ROWS = 48
_MARGIN = 2  # for the chance in an estimate from so few rows
BLOCK = 64  # neighbours in one of the `diagonal_blocks`
_BLOCKS_AT_ONCE = 8


class Operator(NamedTuple):
    """z without its diagonal. It is symmetric, and differentiable in its `elements`."""

    coupling: Coupling
    spectrum: AnyArray
    runs: AnyArray  # of near tiles
    corner: AnyArray  # the least x and y
    order: AnyArray  # the dipole behind each of `elements`, or N for padding
    place: AnyArray  # each dipole's place among `elements`
    elements: Elements
    near_values: AnyArray | None = None

    def __call__(self, currents: AnyArray) -> AnyArray:
        """z·I for currents (N,)."""
        return _run(_product, self, currents)

    def with_error(self, currents: AnyArray) -> tuple[AnyArray, AnyArray]:
        """z·I, and a generous estimate of the 2-norm of its error."""
        return _run(_with_error, self, currents)

    def stored(self) -> "Operator":
        """For many products: with its near couplings in memory, if they fit."""
        if self.runs.size > 2 * MOST_STORED_TILES:
            return self
        return self._replace(near_values=_run(near.values, self.coupling, self.elements, self.runs))

    def diagonal_blocks(self) -> tuple[AnyArray, AnyArray]:
        """Sets of neighbours (set, member), with N for an absent one, and z within each set."""
        sets = Elements(*(field.reshape(-1, BLOCK) for field in self.elements))
        return self.order.reshape(-1, BLOCK), _run(_blocks, self.coupling, sets)


def _run(function: Callable[..., Any], *arguments: Any) -> Any:
    """Piece by piece for concrete input on a CPU, and otherwise as one compiled program."""
    traced = is_traced(arguments)
    with contextlib.nullcontext() if traced else host.eager_float64():
        if traced or host.platform() == "cpu":
            return (jax.jit(function) if traced else function)(*arguments)
        return jax.device_get(jax.jit(function)(*arguments))


def _parts(operator: Operator, currents: AnyArray) -> tuple[AnyArray, AnyArray, AnyArray]:
    """The currents, the product and its far part, each in the order of `elements`."""
    coupling, spectrum, runs, corner, order, _, elements, kept = operator
    currents = namespace(operator, currents).append(currents, 0).astype(complex)[order]
    shifted = elements._replace(x=elements.x - corner[0], y=elements.y - corner[1])
    distant = far.product(coupling.split, spectrum, shifted, currents)
    return currents, distant + near.product(coupling, elements, runs, kept, currents), distant


def _product(operator: Operator, currents: AnyArray) -> AnyArray:
    return _parts(operator, currents)[1][operator.place]


@jax.jit
def _direct_rows(shared: tuple[Coupling, Elements, Array], rows: Array) -> tuple[Array, Array]:
    """The direct sum for some rows, and the sum of the squares of its terms."""
    coupling, elements, currents = shared
    z = coupling.between(elements.take(rows[:, None]), elements)
    terms = stored(z, rows[0] >= 0) * currents
    return terms.sum(-1), fast.norm(terms).sum(-1)


def _with_error(operator: Operator, currents: AnyArray) -> tuple[AnyArray, AnyArray]:
    """Some rows are summed directly, and each stands for the rows that it was drawn from.

    The grid's error is spread over the site, or lies where the far part is strong, or is a
    current's echo on its own element. So a third of the rows is drawn for each.
    """
    parts = _parts(operator, currents)
    fixed = without_gradient((operator.coupling, operator.elements, parts))
    coupling, elements, (currents, total, distant) = fixed
    xp, tiny = namespace(total), np.finfo(float).tiny
    scale = xp.maximum(abs(currents).max(), tiny)  # so that no square overflows or vanishes
    currents, total, distant = currents / scale, total / scale, distant / scale
    weights = 1.0 * (operator.order < len(operator.place)), abs(distant) ** 2, abs(currents) ** 2
    chance: AnyArray = sum(weight / xp.maximum(weight.sum(), tiny) for weight in weights)
    share = xp.cumsum(chance)
    rows = xp.searchsorted(share, (np.arange(_CHECKED_ROWS) + 0.5) / _CHECKED_ROWS * share[-1])
    rows = xp.minimum(rows, len(operator.place) - 1)
    exact, squares = pieces.mapped(_direct_rows, (coupling, elements, currents), rows, 1)
    # Both sums read one table, whose own error shows where their terms cancel.
    errors = abs(total[rows] - exact) ** 2 + coupling.tol**2 * squares
    error = _MARGIN * scale * xp.sqrt((errors / chance[rows]).mean() * share[-1])
    return parts[1][operator.place], error


@jax.jit
def _block_values(coupling: Coupling, sets: Elements) -> Array:
    a, b = sets.take(np.s_[:, :, None]), sets.take(np.s_[:, None, :])
    return coupling.between(a, b)


def _blocks(coupling: Coupling, sets: Elements) -> AnyArray:
    return pieces.mapped(_block_values, coupling, sets, _BLOCKS_AT_ONCE)
