"""The two media, and their reduction to the dimensionless numbers that the kernels take."""

import difflib
import math
import re
from typing import ClassVar, NamedTuple, Self

import numpy.typing as npt

from hedjax.model.checks import Rule
from hedjax.model.record import Field, Record
from hedjax.numerics.arrays import AnyArray, namespace, wide

SPEED_OF_LIGHT = 299_792_458.0
VACUUM_PERMITTIVITY = 8.8541878188e-12

# (relative permittivity, conductivity in S/m). Land and water follow ITU-R P.368. Ice is at
# −10 °C. The regolith's loss is a loss tangent of 0.0017, not a conductivity.
NAMED_GROUNDS: dict[str, tuple[complex, float]] = {
    "sea water": (70.0, 5.0),
    "fresh water": (80.0, 3e-3),
    "wet": (30.0, 1e-2),
    "medium dry": (15.0, 1e-3),
    "very dry": (3.0, 1e-4),
    "ice": (3.0, 1e-5),
    "lunar regolith": (3.0 * (1 - 0.0017j), 0.0),
}
_ALIASES = {"sea": "sea water", "regolith": "lunar regolith", "ice at -10 °C": "ice"}

_RELATIVE = Field(Rule(lambda value: value > 0, "give a finite relative value above 0"), 1.0)


class Ground(Record):
    """A homogeneous half-space under a lossless medium. The fields broadcast against each other.

    Args:
        permittivity: Relative permittivity. It may be complex: time goes as exp(+jωt), so
            dielectric loss is a negative imaginary part.
        conductivity: In S/m; 0 if left out.
        permeability: Relative permeability; 1 if left out.
        upper_permittivity, upper_permeability: The same for the medium above; 1 if left out.
    """

    permittivity: AnyArray
    conductivity: AnyArray
    permeability: AnyArray
    upper_permittivity: AnyArray
    upper_permeability: AnyArray

    _fields: ClassVar[dict[str, Field]] = {
        "permittivity": Field(
            Rule(
                lambda value: (value.real > 0) & (value.imag <= 0),
                "give a finite relative permittivity with a real part above 0, and any loss as a "
                "negative imaginary part, such as 10-2j (time goes as exp(+jωt))",
            ),
            required=True,
            allow_complex=True,
        ),
        "conductivity": Field(
            Rule(lambda value: value >= 0, "give a finite conductivity of 0 or more, in S/m"), 0.0
        ),
        "permeability": _RELATIVE,
        "upper_permittivity": _RELATIVE,
        "upper_permeability": _RELATIVE,
    }

    def __init__(
        self,
        permittivity: npt.ArrayLike,
        conductivity: npt.ArrayLike | None = None,
        permeability: npt.ArrayLike | None = None,
        *,
        upper_permittivity: npt.ArrayLike | None = None,
        upper_permeability: npt.ArrayLike | None = None,
    ) -> None:
        super().__init__(
            permittivity=permittivity,
            conductivity=conductivity,
            permeability=permeability,
            upper_permittivity=upper_permittivity,
            upper_permeability=upper_permeability,
        )

    @classmethod
    def named(cls, name: str) -> Self:
        """A standard ground, such as "wet" or "sea water". Case, spaces and hyphens are free."""
        return cls(*NAMED_GROUNDS[canonical_ground_name(name)])


def canonical_ground_name(name: str) -> str:
    def letters(text: str) -> str:
        return re.sub(r"[\W_]", "", text.lower())

    known = {letters(key): key for key in NAMED_GROUNDS}
    known |= {letters(alias): key for alias, key in _ALIASES.items()}
    typed = letters(str(name))
    if typed in known:
        return known[typed]
    close = difflib.get_close_matches(typed, known, n=1, cutoff=0.5)
    guess = f"did you mean {known[close[0]]!r}? T" if close else "t"
    raise ValueError(
        f"there is no ground named {name!r}; {guess}he names are {', '.join(NAMED_GROUNDS)}"
    )


class Media(NamedTuple):
    """A ground at a frequency."""

    wavenumber: AnyArray  # k1 of the upper medium, in rad/m
    impedance: AnyArray  # η1 of the upper medium, in ohms
    eps: AnyArray  # (ε2 − jσ/ω)/ε1
    mu: AnyArray | None  # μ2/μ1, or None when neither permeability was given


def media(ground: Ground, frequency: AnyArray) -> Media:
    """Unchecked. In NumPy for concrete input."""
    xp = namespace(ground, frequency)
    omega = 2 * math.pi * wide(frequency)
    eps1, mu1 = wide(ground.upper_permittivity), wide(ground.upper_permeability)
    loss = wide(ground.conductivity) / (omega * VACUUM_PERMITTIVITY)
    magnetic = {"permeability", "upper_permeability"} & ground._given.keys()
    return Media(
        wavenumber=omega / SPEED_OF_LIGHT * xp.sqrt(eps1 * mu1),
        impedance=xp.sqrt(mu1 / eps1) / (VACUUM_PERMITTIVITY * SPEED_OF_LIGHT),
        eps=(wide(ground.permittivity) - 1j * loss) / eps1,
        mu=wide(ground.permeability) / mu1 if magnetic else None,
    )
