"""The one way to state a limit: where it holds, and what to say where it does not.

Concrete input that breaks a limit raises. Traced input cannot, so `all_hold` gives a mask that
the caller turns into NaN.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, SupportsInt

import numpy as np

from hedjax.numerics.arrays import AnyArray, is_traced


class Finding(Exception):
    """A statement about particular elements or wires, which a caller can restate by their names.

    Attributes:
        template: The text, with a `{}` for each of `indices`, and one `{wires}` if there are any.
        indices: The elements, which are dipoles or copies of an antenna.
        wires: The numbers of wires within an antenna. They read "wire 3" or "wires 3 and 5".
        entry: The place in the batch, which is said first.
    """

    def __init__(
        self,
        template: str,
        indices: Iterable[SupportsInt] = (),
        *,
        wires: Iterable[SupportsInt] = (),
        entry: Iterable[SupportsInt] = (),
    ) -> None:
        self.template, self.indices = template, tuple(map(int, indices))
        self.wires, self.entry = tuple(map(int, wires)), tuple(map(int, entry))
        super().__init__(self.template, self.indices)

    def __str__(self) -> str:
        return self.named()

    def named(self, names: Sequence[str] | None = None, wires: str | None = None) -> str:
        """Return the text, with any `names` of all the elements and any words for its `wires`."""
        elements = self.indices if names is None else [repr(str(names[i])) for i in self.indices]
        text = self.template.format(*elements, wires=wires or wires_in_words(self.wires))
        return f"in batch entry {list(self.entry)}, {text}" if self.entry else text


class ElementError(Finding, ValueError):
    """A fault of particular elements or wires, or of one entry of a batch."""


class Notice(Finding, UserWarning):
    """A warning of something that is solved as it stands, but may not be what was meant.

    Attributes:
        topic: Notices that differ only in their figures share it, so that a sweep gives one.
        weight: The higher it is, the graver the notice is among those of its topic.
    """

    topic: str | None = None
    weight = 0.0


def wires_in_words(labels: Sequence[object]) -> str:
    """Return "wire 3", or "wires 3 and 5"."""
    return ("wires " if len(labels) > 1 else "wire ") + " and ".join(map(str, labels))


class Limit(NamedTuple):
    """A condition on each entry of an array.

    `message` has a format field for each of `values`, which broadcast with `holds`. If it also
    has a `{{}}`, the last axis counts elements and the message names the one at fault. Given
    `pairs`, that axis counts those pairs of elements, and the message has two. With one
    `{{wires}}` in their place, the axis counts the wires of an antenna, or pairs of them.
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
        if "{{}}" not in template and "{{wires}}" not in template:
            return ValueError(message)
        entry, at = [*where, *map(int, index[:-1])], index[-1] if index else 0
        culprits = [at] if pairs is None else [side[at] for side in pairs]
        if "{{wires}}" in template:
            return ElementError(message, wires=culprits, entry=entry)
        return ElementError(message, culprits, entry=entry)
    return None


def require(limits: Iterable[Limit], where: tuple[int, ...] = ()) -> None:
    if fault := first_fault(limits, where):
        raise fault
