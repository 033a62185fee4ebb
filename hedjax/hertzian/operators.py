"""The mutual couplings of one large array as a linear operator, for an iterative solver."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from hedjax.hertzian import elements, fft
from hedjax.hertzian.matrix import coupling_matrix
from hedjax.hertzian.product import product_from
from hedjax.hertzian.source import Integrated
from hedjax.model import ranges
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.limits import ElementError
from hedjax.numerics.arrays import AnyArray, is_traced, known, norm

_EXPECTED_PRODUCTS = 30  # of a solve; it only weighs planning against the products
_DIRECT_SHARE = 0.01  # of tol, for each coupling of the direct sum


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class DirectOperator:
    """Every pair is summed for each product. The methods are those of `fft.Operator`."""

    dipoles: Dipoles  # without a radius, and with an x for each
    frequency: AnyArray
    ground: Ground
    tol: float = dataclasses.field(metadata={"static": True})

    def __call__(self, currents: AnyArray) -> AnyArray:
        source = Integrated("auto", self.tol)
        total = product_from(source, self.dipoles, currents, self.frequency, self.ground)
        return total if is_traced(total) else np.asarray(total)

    def with_error(self, currents: AnyArray) -> tuple[AnyArray, AnyArray]:
        total = self(currents)
        return total, self.tol * norm(total)

    def stored(self) -> "DirectOperator":
        return self

    def diagonal_blocks(self) -> tuple[AnyArray, AnyArray]:
        count, (x, y) = self.dipoles.shape[-1], map(known, (self.dipoles.x, self.dipoles.y))
        order = np.arange(count)
        if x is not None and y is not None:
            order = fft.Tree.of(x, np.broadcast_to(y, count)).order
        # The last set is filled up from the first, whose members count as absent there.
        size = min(fft.BLOCK, count)
        sets = np.resize(order, (-(-count // size), size))
        members = np.where(np.arange(sets.size).reshape(sets.shape) < count, sets, count)
        try:
            blocks = elements.take(self.dipoles, sets)
            z = coupling_matrix(blocks, self.frequency, self.ground, tol=self.tol)
        except ElementError:
            self(np.zeros(count))  # names the same fault by the dipoles' own numbers
            raise
        return members, z if is_traced(z) else np.asarray(z)


Operator = fft.Operator | DirectOperator


def operators(
    dipoles: Dipoles, cases: AnyArray, frequency: Any, ground: Ground, method: str, tol: float
) -> Iterator[Operator]:
    """Operators for a solve of `cases` (case, N), each more accurate than the last.

    Raises:
        ValueError: If `method` is "fft", and none is left that can serve.
    """
    products, is_auto = _EXPECTED_PRODUCTS * len(cases), method == "auto"
    try:
        yield from fft.attempts(
            dipoles, cases, frequency, ground, tol, products, stored=True, only_if_faster=is_auto
        )
    except fft.UnsuitableError as error:
        if not is_auto:
            raise error.refusal() from None
    bare = dipoles.replace(x=dipoles.x + np.zeros(cases.shape[-1]), radius=None)
    yield DirectOperator(
        bare, frequency, ground, max(_DIRECT_SHARE * tol, ranges.FLOAT64.tightest_tol)
    )
