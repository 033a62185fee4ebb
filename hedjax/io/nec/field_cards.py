"""The points at which a run asks for fields, by its NE, NH and RP 1 cards.

They change no current, so a fault in one is raised only when its points are wanted.
"""

import math
from typing import NamedTuple

import numpy as np

from hedjax.io.nec.runs import Run
from hedjax.io.nec.syntax import Card, Topic, Values
from hedjax.io.results.fields import FieldGrid, System

_FIELDS = 10  # of a card: four whole numbers, and six real ones
_SYSTEMS: dict[float, System] = {0: "rectangular", 1: "spherical"}


class FieldCard(NamedTuple):
    """A card with its nominal values, of which any that is no finite number is None."""

    card: Card
    numbers: tuple[float | None, ...]

    def _axes(self) -> tuple[System, list[tuple[float, float, int]]]:
        """Return the system, and for each axis its first value, its step and its count."""
        numbers = [number for number in self.numbers if number is not None]
        if len(numbers) < _FIELDS:
            field = self.numbers.index(None)
            raise self.card.error(
                f"field {field + 1} is {self.card.text(field)!r:.40}; give a number"
            )
        kind, *counts = numbers[:4]
        if self.card.name == "RP":
            z, phi, z_step, phi_step, distance, _ = numbers[4:]
            if distance <= 0:
                raise self.card.error("the ground wave needs a distance; give metres in field 9")
            system: System = "cylindrical"
            axes = [(distance, 0.0, 1.0), (phi, phi_step, counts[1]), (z, z_step, counts[0])]
        elif kind in _SYSTEMS:
            system, axes = _SYSTEMS[kind], list(zip(numbers[4:7], numbers[7:], counts, strict=True))
        else:
            raise self.card.error(
                f"field 1 is {kind:g}; give 0 for x, y and z, or 1 for r, φ and θ"
            )
        for *_, count in axes:
            if count < 0 or abs(count - round(count)) > 1e-6:
                raise self.card.error(f"a count of points is {count:g}; give a whole number")
        # As in NEC's manual, a count of 0 is 1. With no step, more would only repeat the point.
        return system, [(first, step, max(round(n), 1) if step else 1) for first, step, n in axes]

    @property
    def size(self) -> float:
        """The number of points, which may be far too many to list."""
        return math.prod(float(count) for *_, count in self._axes()[1])

    def grid(self) -> FieldGrid:
        system, axes = self._axes()
        values = []
        for first, step, count in axes:
            axis = first + step * np.arange(count)
            # Rounding must not put a point that is meant for the surface under it.
            values.append(np.where(abs(axis) < 1e-12 * abs(step), 0, axis))
        return FieldGrid(system, tuple(values))


def field_cards(run: Run, values: Values) -> tuple[FieldCard, ...]:
    """Return the first card for each grid. NE and NH on one grid count as one."""
    found: dict[tuple[object, ...], FieldCard] = {}
    for card in run.patterns:
        if card.name == "RP" and values.whole(card, 0) != 1:
            continue
        values.skip(card, *range(len(card.fields)))
        peeked = (values.peek(card, field) for field in range(_FIELDS))
        numbers = tuple(x if math.isfinite(x) else None for x in peeked)
        if any(number != 0 for number in numbers):  # xnec2c saves a card of zeros for none
            text = "`hedjax field` computes the near field or the ground wave that is asked for"
            values.notices.add(text, card, topic=Topic.FIELDS)
            found.setdefault((card.name == "RP", numbers), FieldCard(card, numbers))
    return tuple(found.values())
