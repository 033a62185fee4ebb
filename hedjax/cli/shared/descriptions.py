"""The ground, the elements and the frequencies as they were understood, for summaries and plots."""

from collections.abc import Sequence

import numpy as np

from hedjax.io.results.grounds import Medium, strata
from hedjax.io.units import format_frequency
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import NAMED_GROUNDS, Ground

_LAYERS_IN_A_TITLE = 2


def ground_facts(grounds: Sequence[Ground]) -> dict[str, str]:
    """A line for each layer, which all of `grounds` share, and one for what lies below."""
    facts = {
        f"Layer {number}": f"{thickness:g} m of {_medium(medium)}"
        for number, (thickness, medium) in enumerate(strata(grounds[0])[0], 1)
    }
    return facts | {"Below" if facts else "Ground": "; ".join(map(_half_space, grounds))}


def describe_ground(ground: Ground) -> str:
    """For a title."""
    layers, _ = strata(ground)
    parts = [f"{thickness:g} m of {_medium(medium)}" for thickness, medium in layers]
    if len(layers) > _LAYERS_IN_A_TITLE:
        parts = [f"{len(layers)} layers, {sum(thickness for thickness, _ in layers):g} m in all"]
    return "; over ".join([*parts, _half_space(ground)])


def _half_space(ground: Ground) -> str:
    if not ground.has_interface:
        return "free space"
    text = _medium(strata(ground)[1])
    for field in ("upper_permittivity", "upper_permeability"):
        if (value := float(getattr(ground, field))) != 1:
            text += f", {field.replace('_', ' ')} {value:g}"
    return text


def _medium(medium: Medium) -> str:
    permittivity, conductivity, permeability = medium
    if conductivity == np.inf:
        return "a perfect conductor"
    text = f"permittivity {permittivity:g}, conductivity {conductivity:g} S/m"
    text += f", permeability {permeability:g}" * (permeability != 1)
    names = (name for name, values in NAMED_GROUNDS.items() if values == medium[:2])
    return ": ".join([*(name for name in names if name != "free space"), text])


def describe_elements(dipoles: Dipoles, ground: Ground) -> str:
    """Of a layout that a solver took, so that elements which share a centre are crossed."""
    x, y, height = np.broadcast_arrays(dipoles.x, dipoles.y, dipoles.height)
    buried = np.sum(height < 0) * ground.has_interface
    if buried == height.size:
        parts = [f"buried {span(-height)} m deep"]
    elif height.any() or not ground.has_interface:
        parts = [f"height {span(height)} m" + f" ({buried:,} buried)" * bool(buried)]
    else:
        parts = ["on the surface"]
    parts.append(f"axis {span(np.degrees(dipoles.angle))} deg from +x")
    if np.any(dipoles.tilt):
        parts.append(f"tilted {span(np.degrees(dipoles.tilt))} deg")
    for field in ("length", "radius"):
        if (value := getattr(dipoles, field)) is not None:
            parts.append(f"{field} {span(value)} m")
    _, sharing = np.unique(np.stack([x, y, height], axis=1), axis=0, return_counts=True)
    for size, group in ((2, "pair"), (3, "triple")):
        if count := int(np.sum(sharing == size)):
            each = " each" * (count > 1)
            parts.append(f"{counted(count, f'crossed {group}')}{each} on one centre")
    return ", ".join(parts)


def describe_frequencies(frequencies: np.ndarray) -> str:
    low, high = format_frequency(np.min(frequencies)), format_frequency(np.max(frequencies))
    return (
        low if np.size(frequencies) == 1 else f"{low} to {high} ({np.size(frequencies):,} points)"
    )


def span(values: np.ndarray) -> str:
    low, high = f"{np.min(values):.5g}", f"{np.max(values):.5g}"
    return low if low == high else f"{low} to {high}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
