"""One ground as plain numbers, for the files and summaries that record it."""

from typing import NamedTuple

import numpy as np

from hedjax.model.ground import Ground


class Medium(NamedTuple):
    permittivity: complex
    conductivity: float
    permeability: float = 1.0


class Layer(NamedTuple):
    thickness: float
    medium: Medium


def strata(ground: Ground) -> tuple[list[Layer], Medium]:
    """The layers from the top, and the half-space below them."""
    thicknesses = [] if ground.thickness is None else np.asarray(ground.thickness).tolist()
    columns = (
        np.broadcast_to(getattr(ground, field), len(thicknesses) + 1).tolist()
        for field in Medium._fields
    )
    *media, below = (
        Medium(permittivity if permittivity.imag else permittivity.real, *rest)
        for permittivity, *rest in zip(*columns, strict=True)
    )
    return list(map(Layer, thicknesses, media)), below


def as_options(ground: Ground) -> str:
    """The options of the command line that give this ground, to the last bit."""
    if not ground.has_interface:
        return "--ground free-space"
    layers, below = strata(ground)
    words = [f"--layer {':'.join(map(str, (thickness, *medium)))}" for thickness, medium in layers]
    if below.conductivity == np.inf:
        words.append("--ground perfect")
    else:
        words.append(f"--permittivity {below.permittivity} --conductivity {below.conductivity}")
    relative = {
        "permeability": below.permeability,
        "upper-permittivity": float(ground.upper_permittivity),
        "upper-permeability": float(ground.upper_permeability),
    }
    words += [f"--{option} {value}" for option, value in relative.items() if value != 1]
    return " ".join(words).replace("(", "").replace(")", "")  # Python brackets a complex number
