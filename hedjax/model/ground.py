"""The ground: a half-space or a stack of layers, under a lossless medium."""

import difflib
import math
import re
from typing import Any, ClassVar, Self

import numpy as np
import numpy.typing as npt

from hedjax.model.checks import Rule, common_shape
from hedjax.model.limits import Limit, require
from hedjax.model.record import Field, Record
from hedjax.numerics.arrays import AnyArray, namespace

# (relative permittivity, conductivity in S/m). Land and water follow ITU-R P.368. Ice is at
# −10 °C. The regolith's loss is a loss tangent of 0.0017, not a conductivity. "average"
# is the average ground of NEC users.
NAMED_GROUNDS: dict[str, tuple[complex, float]] = {
    "sea water": (70.0, 5.0),
    "fresh water": (80.0, 3e-3),
    "wet": (30.0, 1e-2),
    "average": (13.0, 5e-3),
    "medium dry": (15.0, 1e-3),
    "very dry": (3.0, 1e-4),
    "ice": (3.0, 1e-5),
    "lunar regolith": (3.0 * (1 - 0.0017j), 0.0),
    "perfect": (1.0, math.inf),
    "free space": (1.0, 0.0),
}
_ALIASES = {"sea": "sea water", "regolith": "lunar regolith", "ice at -10 °C": "ice"}

_RELATIVE = Field(Rule(lambda value: value > 0, "give a finite relative value above 0"), 1.0)
_PER_MEDIUM = ("permittivity", "conductivity", "permeability")


class Ground(Record):
    """A homogeneous half-space under a lossless medium. The fields broadcast against each other.

    `Ground.layered` puts layers on top of it, and `Ground.named` has the standard grounds.

    Args:
        permittivity: Relative permittivity. It may be complex: time goes as exp(+jωt), so
            dielectric loss is a negative imaginary part.
        conductivity: In S/m; 0 if left out, and inf for a perfect conductor.
        permeability: Relative permeability; 1 if left out.
        upper_permittivity, upper_permeability: The same for the medium above; 1 if left out.
    """

    permittivity: AnyArray
    conductivity: AnyArray
    permeability: AnyArray
    upper_permittivity: AnyArray
    upper_permeability: AnyArray
    thickness: AnyArray | None

    _fields: ClassVar[dict[str, Field]] = {
        "permittivity": Field(
            Rule(
                lambda value: (value.real > 0) & (value.imag <= 0),
                "give a finite relative permittivity with a real part above 0, and any loss as a "
                "negative imaginary part, such as 10-2j (time goes as exp(+jωt))",
            ),
            default=1.0,
            required=True,
            allow_complex=True,
        ),
        "conductivity": Field(
            Rule(
                lambda value: value >= 0,
                "give a finite conductivity of 0 or more, in S/m, or inf for a perfect conductor",
                may_be_infinite=True,
            ),
            default=0.0,
        ),
        "permeability": _RELATIVE,
        "upper_permittivity": _RELATIVE,
        "upper_permeability": _RELATIVE,
        "thickness": Field(
            Rule(lambda value: value > 0, "give a finite thickness above 0, in metres")
        ),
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
    def layered(
        cls,
        thickness: npt.ArrayLike,
        permittivity: npt.ArrayLike,
        conductivity: npt.ArrayLike | None = None,
        permeability: npt.ArrayLike | None = None,
        *,
        upper_permittivity: npt.ArrayLike | None = None,
        upper_permeability: npt.ArrayLike | None = None,
    ) -> Self:
        """L layers over a half-space. The last axis counts them from the top; others are a batch.

        Args:
            thickness: Of each layer in metres, (..., L).
            permittivity, conductivity, permeability: As in `Ground`, of each layer and then of the
                half-space, (..., L + 1), or one number for all. A last conductivity of inf makes
                the half-space a perfect conductor.
            upper_permittivity, upper_permeability: As in `Ground`, with the batch's axes alone.

        Returns:
            A `Ground` whose shape is that of the batch.

        Raises:
            ValueError: For a thickness of 0 or less, or lists whose lengths do not match.
        """
        given = cls._checked(
            {
                "permittivity": permittivity,
                "conductivity": conductivity,
                "permeability": permeability,
                "upper_permittivity": upper_permittivity,
                "upper_permeability": upper_permeability,
                "thickness": [] if thickness is None else thickness,
            }
        )
        count = given["thickness"].shape[-1] if given["thickness"].ndim else 1
        shapes = {name: value.shape for name, value in given.items()}
        for name, entries in {"thickness": count, **dict.fromkeys(_PER_MEDIUM, count + 1)}.items():
            if (value := given.get(name)) is None:
                continue
            if value.shape[-1:] not in ((), (entries,)):
                raise ValueError(
                    f"{name} has {value.shape[-1]} entries and thickness has {count}; give "
                    f"{entries}: one for each layer, and one for the half-space under them, "
                    "which has no thickness"
                )
            shapes[name] = value.shape[:-1]
            given[name] = tuple(value[..., i] if value.ndim else value for i in range(entries))
        common_shape(**shapes)
        if count == 0:
            del given["thickness"]
            given |= {name: given[name][0] for name in _PER_MEDIUM if name in given}
        ground = cls._unflatten(tuple(given), given.values())
        require([ground._layers_are_not_perfect()])
        return ground

    @classmethod
    def named(cls, name: str) -> Self:
        """A standard ground.

        Args:
            name: "sea water", "fresh water", "wet", "average", "medium dry", "very dry", "ice",
                "lunar regolith", "perfect" or "free space". Case, spaces and hyphens are free.

        Returns:
            A single `Ground`.

        Raises:
            ValueError: For any other name.
        """
        name = canonical_ground_name(name)
        return cls._unflatten((), ()) if name == "free space" else cls(*NAMED_GROUNDS[name])

    @property
    def has_interface(self) -> bool:
        """False for "free space" alone, which has no surface and no fields to vary."""
        return bool(self._given)

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed.

        Args:
            changes: New values by the fields' names, in the constructor's units.

        Returns:
            A new object. This one is unchanged.
        """
        if not changes:
            return self
        fields = {name: self._read(name) for name in ("permittivity", *self._given)} | changes
        return self.layered(**fields) if "thickness" in fields else type(self)(**fields)

    def _read(self, name: str) -> Any:
        value = super()._read(name)
        if name in _PER_MEDIUM and name not in self._given and "thickness" in self._given:
            return np.full(len(self._given["permittivity"]), value)
        if not isinstance(value, tuple):
            return value
        xp = namespace(value)
        return xp.stack(xp.broadcast_arrays(*value), axis=-1)

    def _layers_are_not_perfect(self) -> Limit:
        layered = "thickness" in self._given
        return Limit(
            not layered or (self.conductivity[..., :-1] < math.inf).all(axis=-1),
            "a layer has a conductivity of inf, which only the last medium may have; "
            "leave out its thickness and whatever lies under it",
        )

    def _valid(self) -> AnyArray:
        return super()._valid() & self._layers_are_not_perfect().holds

    def _require_valid(self) -> None:
        super()._require_valid()
        require([self._layers_are_not_perfect()])

    def __repr__(self) -> str:
        if not self.has_interface:
            return 'Ground.named("free space")'
        return (
            super().__repr__().replace("(", ".layered(" if "thickness" in self._given else "(", 1)
        )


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
