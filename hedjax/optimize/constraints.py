"""What a layout must satisfy, and the exact test of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hedjax.model.checks import AnyArray, ElementError, as_numbers, namespace
from hedjax.model.dipoles import Dipoles
from hedjax.numerics.pairs import partners
from hedjax.optimize.apertures import Aperture, checked_size, require_aperture
from hedjax.optimize.geometry import norm, separations
from hedjax.wires.spacing import Axis, plan_gap

# Field name to its value for each element.
Fields = dict[str, AnyArray]


@dataclass(frozen=True, kw_only=True)
class Constraints:
    """Limits on a layout, in metres. Distances are horizontal.

    Args:
        aperture: The `Circle`, `Rectangle` or `Polygon` that holds the centres.
        min_spacing: The least distance between centres.
        max_move: The farthest that a centre may go from where it starts.
        wire_gap: The least clear distance between dipoles that have a length, seen from above.
            If left out, it is 1 % of the longest, or the thickest one's diameter if that is more.
        height, length: (least, most), needed when that field varies.
    """

    aperture: Aperture | None = None
    min_spacing: float | None = None
    max_move: float | None = None
    wire_gap: float | None = None
    height: tuple[float, float] | None = None
    length: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.aperture is not None:
            require_aperture(self.aperture)
        for name in ("min_spacing", "max_move", "wire_gap", "height", "length"):
            if (value := getattr(self, name)) is not None:
                check = _checked_range if name in ("height", "length") else checked_size
                object.__setattr__(self, name, check(name, value))


def _checked_range(name: str, value: Any) -> tuple[float, float]:
    bounds = as_numbers(name, value)
    Dipoles._fields[name].rule.require(name, bounds)
    if bounds.shape != (2,) or not bounds[0] < bounds[1]:
        raise ValueError(f"{name} is {value!r:.60}; give (least, most) in metres, least first")
    return float(bounds[0]), float(bounds[1])


def centre_distances(fields: Fields) -> AnyArray:
    return norm(*separations(fields["x"], fields["y"]))


def wire_gaps(fields: Fields) -> AnyArray:
    """The clear distance within each pair of wires in plan, negative where they cross."""
    xp = namespace(fields)
    angle = fields.get("angle", np.full(len(fields["x"]), Dipoles._fields["angle"].default))
    wires = Axis(fields["x"], fields["y"], xp.cos(angle), xp.sin(angle), fields["length"] / 2)
    gaps = plan_gap(wires, Axis(*map(partners, wires)))
    return gaps - fields["radius"] - partners(fields["radius"]) if "radius" in fields else gaps


def find_fault(
    fields: Fields, start: Fields, limits: Constraints, among: np.ndarray | None = None
) -> ElementError | None:
    """The first way in which the elements `among` break `limits`, with no tolerance."""
    index = np.arange(len(fields["x"]))
    among = np.ones(len(index), bool) if among is None else among
    x, y = fields["x"], fields["y"]

    singles = []
    if limits.aperture is not None:
        outside = limits.aperture._distance(x, y)
        singles.append((outside == 0, outside, "lies {:.6g} m outside the aperture"))
    if limits.max_move is not None:
        move = np.hypot(x - start["x"], y - start["y"])
        singles.append((move <= limits.max_move, move, "has moved {:.6g} m, which is too far"))
    for name in ("height", "length"):
        if (bounds := getattr(limits, name)) is not None:
            value = fields.get(name, np.zeros(len(index)))
            text = f"has a {name} of {{:.6g}} m, outside {bounds[0]:g} to {bounds[1]:g} m"
            singles.append(((bounds[0] <= value) & (value <= bounds[1]), value, text))
    for holds, amount, text in singles:
        for element in index[among & ~holds]:
            return ElementError("element {} " + text.format(amount[element]), [element])

    pairs = []
    if limits.min_spacing is not None:
        distance = np.hypot(partners(x) - x, partners(y) - y)
        pairs.append((distance, limits.min_spacing, "are {:.9g} m apart, under the least spacing"))
    if limits.wire_gap is not None:
        gaps = np.maximum(wire_gaps(fields), 0)
        pairs.append((gaps, limits.wire_gap, "are wires {:.6g} m clear, under the least gap"))
    for amount, least, text in pairs:
        for row, element in np.argwhere(among & partners(among) & ~(amount >= least))[:1]:
            fault = f"{text.format(amount[row, element])} of {least:.9g} m"
            if (short := least - amount[row, element]) < 1e-6 * least:
                fault += f" by {short:.1g} m"
            both = sorted([element, partners(index)[row, element]])
            return ElementError("elements {} and {} " + fault, both)
    return None
