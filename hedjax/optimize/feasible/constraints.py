"""What a layout must satisfy, and the exact test of it."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from hedjax.model.checks import as_numbers
from hedjax.model.dipoles import Dipoles
from hedjax.model.limits import ElementError, Limit, first_fault
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.pairs import partners
from hedjax.optimize.feasible.apertures import Aperture, checked_size, require_aperture
from hedjax.optimize.feasible.copies import OUTLINE
from hedjax.optimize.feasible.crossed import Fields, are_apart, find_leaders
from hedjax.optimize.feasible.geometry import norm, separations
from hedjax.wires.spacing import Axis, plan_gap

RANGES = ("height", "length", "tilt")  # the limits that are (least, most)


@dataclass(frozen=True, kw_only=True)
class Constraints:
    """Limits on a layout, in metres. Distances are horizontal.

    Crossed dipoles that share a centre are exempt from the spacing and the gap between themselves.

    Args:
        aperture: The `Circle`, `Rectangle` or `Polygon` that holds the centres.
        min_spacing: The least distance between centres.
        max_move: The farthest that a centre may go from where it starts.
        wire_gap: The least clear distance between dipoles that have a length, or between the
            outlines of copies of an antenna, seen from above. If left out, it is 1 % of the
            longest, or the thickest wire's diameter if that is more. An objective that solves
            like wires widens that to where its search is quick, unless the start is closer.
        height, length: (least, most), needed when that field varies. A negative height is buried.
        tilt: (least, most), in radians. If left out, a tilt that varies may reach the vertical.
    """

    aperture: Aperture | None = None
    min_spacing: float | None = None
    max_move: float | None = None
    wire_gap: float | None = None
    height: tuple[float, float] | None = None
    length: tuple[float, float] | None = None
    tilt: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.aperture is not None:
            require_aperture(self.aperture)
        for name in ("min_spacing", "max_move", "wire_gap", *RANGES):
            if (value := getattr(self, name)) is not None:
                check = _checked_range if name in RANGES else checked_size
                object.__setattr__(self, name, check(name, value))


def _checked_range(name: str, value: Any) -> tuple[float, float]:
    bounds = as_numbers(name, value)
    Dipoles._fields[name].rule.require(name, bounds)
    if bounds.shape != (2,) or not bounds[0] < bounds[1]:
        unit = "radians" if name == "tilt" else "metres"
        raise ValueError(f"{name} is {value!r:.60}; give (least, most) in {unit}, least first")
    if name == "tilt" and np.abs(bounds).max() > np.pi:
        raise ValueError(f"tilt is {value!r:.60}; give radians, from -π to π")
    return float(bounds[0]), float(bounds[1])


def centre_distances(fields: Fields) -> AnyArray:
    return norm(*separations(fields["x"], fields["y"]))


def wire_gaps(fields: Fields) -> AnyArray:
    """The clear distance in plan between two wires or outlines, negative where they cross."""
    xp = namespace(fields)
    angle = fields.get("angle", np.full(len(fields["x"]), Dipoles._fields["angle"].default))
    length, radius = fields.get("length"), fields.get("radius")
    if length is None:
        length, radius, skew = (fields[name] for name in OUTLINE)
        angle = angle + skew
    wires = Axis(fields["x"], fields["y"], xp.cos(angle), xp.sin(angle), length / 2)
    gaps = plan_gap(wires, Axis(*map(partners, wires)))
    return gaps if radius is None else gaps - radius - partners(radius)


def find_fault(
    fields: Fields, start: Fields, limits: Constraints, among: np.ndarray | None = None
) -> ElementError | None:
    """The first way in which the elements `among` break `limits`, with no tolerance."""
    among = np.ones(len(fields["x"]), bool) if among is None else among
    watched = among & partners(among) & are_apart(find_leaders(start))
    singles = (each._replace(holds=each.holds | ~among) for each in _singly(fields, start, limits))
    fault = first_fault(itertools.chain(singles, _in_pairs(fields, limits, watched)))
    return cast(ElementError | None, fault)  # every message here names its elements


def _singly(fields: Fields, start: Fields, limits: Constraints) -> Iterator[Limit]:
    x, y = fields["x"], fields["y"]
    if limits.aperture is not None:
        outside = limits.aperture._distance(x, y)
        yield Limit(outside == 0, "element {{}} lies {:.6g} m outside the aperture", (outside,))
    if limits.max_move is not None:
        move = np.hypot(x - start["x"], y - start["y"])
        message = "element {{}} has moved {:.6g} m, which is too far"
        yield Limit(move <= limits.max_move, message, (move,))
    for name in RANGES:
        if (bounds := getattr(limits, name)) is not None:
            value = fields.get(name, np.zeros(len(x)))
            scale, unit = (180 / np.pi, "degrees") if name == "tilt" else (1, "m")
            yield Limit(
                (bounds[0] <= value) & (value <= bounds[1]),
                "element {{}} has a " + f"{name} of {{:.6g}} {unit}, outside {{:g}} to {{:g}}",
                tuple(scale * each for each in (value, *bounds)),
            )


def _in_pairs(fields: Fields, limits: Constraints, watched: np.ndarray) -> Iterator[Limit]:
    x, y, index = fields["x"], fields["y"], np.arange(len(fields["x"]))
    lesser, greater = np.minimum(index, partners(index)), np.maximum(index, partners(index))

    def at_least(least: float, amounts: np.ndarray, text: str) -> Iterator[Limit]:
        faulty = watched & ~(amounts >= least)
        pairs = lesser[faulty], greater[faulty]
        message, amount = "elements {{}} and {{}} " + f"{text} of {least:.9g} m", amounts[faulty]
        yield Limit(least - amount < 1e-6 * least, message, (amount,), pairs)
        # So near that the two figures may look the same.
        yield Limit(amount >= least, message + " by {:.1g} m", (amount, least - amount), pairs)

    if limits.min_spacing is not None:
        distances = np.hypot(partners(x) - x, partners(y) - y)
        text = "are {:.9g} m apart, under the least spacing"
        yield from at_least(limits.min_spacing, distances, text)
    if limits.wire_gap is not None:
        text = "are wires {:.6g} m clear, under the least gap"
        yield from at_least(limits.wire_gap, np.maximum(wire_gaps(fields), 0), text)
