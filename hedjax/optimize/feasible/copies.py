"""Copies of an `Antenna` as the elements of a layout, and the outline that keeps them apart."""

import math
from typing import Any

import numpy as np

from hedjax.model.antenna import Antenna
from hedjax.model.dipoles import Dipoles
from hedjax.numerics.arrays import is_traced

# The fields of an outline: all that is within a radius of a line through the copy's origin. The
# line's bearing is that of the layout plus the skew.
OUTLINE = ("outline_length", "outline_radius", "outline_skew")


def layout_and_element(name: str, array: Any) -> tuple[Dipoles, Antenna | None]:
    """Of `Dipoles`, which have no element, or of an antenna that is placed."""
    if isinstance(array, Dipoles):
        return array, None
    if not isinstance(array, Antenna):
        raise ValueError(f"{name} is {array!r:.60}; give a hedjax.Dipoles, or a placed Antenna")
    if array.layout is None:
        raise ValueError(f"{name} is one Antenna; give antenna.placed(layout) for its copies")
    element = array._with({key: part for key, part in array._given.items() if key != "layout"})
    if len(element.shape) > 1:
        raise ValueError(f"{name} has a batch of loads or lines; give one value of each")
    return array.layout.replace(length=None, radius=None), element


def outline_of(element: Antenna) -> dict[str, float]:
    """Along the element's own x or y, whichever covers less ground, or else a disc."""
    if is_traced(element):
        raise ValueError("start is traced; give a concrete antenna, outside jit, vmap and grad")
    element._require_valid()
    points = np.concatenate([wire.points for wire in element.wires])[:, :2]
    jacket = max(float((wire.insulation or wire).radius) for wire in element.wires)
    outlines = [(0.0, np.hypot(*points.T).max(), 0.0)]
    for (along, across), skew in ((points.T[::-1], 0.0), (points.T, math.pi / 2)):
        radius = abs(across).max()
        half = np.max(abs(along) - np.sqrt(radius**2 - across**2), initial=0)
        outlines.append((2 * half, radius, skew))
    length, radius, skew = min(outlines, key=lambda x: x[1] * (2 * x[0] + math.pi * x[1]))
    return dict(zip(OUTLINE, (float(length), float(radius) + jacket, skew), strict=True))


def as_dipoles(fields: dict[str, Any]) -> Dipoles:
    return Dipoles(**{name: value for name, value in fields.items() if name not in OUTLINE})
