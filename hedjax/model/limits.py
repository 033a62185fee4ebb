"""The one way to state a limit: where it holds, and what to say where it does not.

Concrete input that breaks a limit raises. Traced input cannot, so `all_hold` gives a mask that
the caller turns into NaN.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hedjax.numerics.arrays import AnyArray, is_traced


class ElementError(ValueError):
    """A fault of particular elements, which a caller that knows their names can restate.

    The template has a `{}` for each index.
    """

    def __init__(self, template: str, indices: Sequence[int]) -> None:
        super().__init__(template, tuple(int(index) for index in indices))
        self.template, self.indices = self.args

    def __str__(self) -> str:
        return self.template.format(*self.indices)

    def named(self, names: Sequence[str]) -> str:
        return self.template.format(*(repr(str(names[index])) for index in self.indices))


class Limit(NamedTuple):
    """A condition on each entry of an array.

    `message` has a format field for each of `values`, which broadcast with `holds`. If it also
    has a `{{}}`, the last axis counts elements and the message names the one at fault. Given
    `pairs`, that axis counts those pairs of elements, and the message has two.
    """

    holds: AnyArray
    message: str
    values: tuple[AnyArray, ...] = ()
    pairs: tuple[np.ndarray, np.ndarray] | None = None


def all_hold(limits: Iterable[Limit]) -> AnyArray:
    valid: AnyArray = np.True_
    for limit in limits:
        valid = valid & limit.holds
    return valid


def first_fault(limits: Iterable[Limit], where: tuple[int, ...] = ()) -> ValueError | None:
    """The error for the first concrete fault. `where` is the place in a batch that was cut up."""
    for holds, template, values, pairs in limits:
        if is_traced(holds, values) or np.all(holds):
            continue
        holds, *values = np.broadcast_arrays(holds, *values)  # type: ignore[assignment]
        index = np.unravel_index(np.argmin(holds), holds.shape)
        message = template.format(*(value[index] for value in values))
        if "{{}}" not in template:
            return ValueError(message)
        if batch := [*where, *map(int, index[:-1])]:
            message = f"in batch entry {batch}, {message}"
        at = int(index[-1]) if index else 0
        return ElementError(message, [at] if pairs is None else [side[at] for side in pairs])
    return None


def require(limits: Iterable[Limit], where: tuple[int, ...] = ()) -> None:
    if fault := first_fault(limits, where):
        raise fault
