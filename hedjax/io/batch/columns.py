"""Which columns of a batch hold which quantity."""

import difflib
import re
from collections.abc import Iterator

from hedjax.io.layouts import ELEMENTS
from hedjax.io.results.grounds import Medium
from hedjax.io.tables import Head, Quantity, Subject, Vocabulary
from hedjax.io.units import split_unit
from hedjax.model.checks import FREQUENCY
from hedjax.model.ground import Ground

# Each of these has a column for dipole m, one for dipole n and one for both.
_PLACEMENTS = {"height": ("depth",), "depth": ("height",), "angle": (), "tilt": ()}
GROUND_FIELDS = (*Medium._fields, "upper_permittivity", "upper_permeability")
_QUANTITIES = {
    **dict.fromkeys(("dx", "dy"), Quantity("length")),
    **{
        f"{name}{end}": ELEMENTS.quantities[name]._replace(
            rivals=(*(f"{other}{end}" for other in others), *(name, *others) * bool(end))
        )
        for name, others in _PLACEMENTS.items()
        for end in ("_m", "_n", "")
    },
    "frequency": Quantity("frequency", FREQUENCY, "--frequency"),
    **{
        name: Quantity(
            "conductivity" if name == "conductivity" else None,
            Ground._fields[name].rule,
            f"--{name.replace('_', '-')}",
        )
        for name in GROUND_FIELDS
    },
}
_SPELLINGS = {role: role.replace("_", "") for role in _QUANTITIES} | {
    "dx": "dx, δx, deltax",
    "dy": "dy, δy, deltay",
    "frequency": "frequency, freq",
    "permittivity": "permittivity, relativepermittivity",
}
# Labels that pass through although their author may well have meant them to count.
_LOOKALIKES = {
    "height|^(h|z|dz)[mn12]?$": "height",
    "depth|burial": "depth",
    "tilt|inclination": "tilt",
    "angle|bearing|azimuth|rotation": "angle",
    "^freq|^f$|^wavelength": "frequency",
    "permit|^eps|^ε|^er$|^ground$|^soil$": "permittivity",
    "conduct|^sigma$|^σ$|resistivity": "conductivity",
    "permeab|^(mu|μ)r?$": "permeability",
}


def fields_of(role: str) -> list[str]:
    """What a column sets. A depth sets a height."""
    name = role.replace("depth", "height")
    return [f"{name}_m", f"{name}_n"] if name in _PLACEMENTS else [name]


def _infer(head: Head) -> None:
    if not head.labels and not head.chosen and head.width == 2:
        head.notices.append("there is no header, so the two columns were read as dx and dy")
        head.take("dx", 0)
        head.take("dy", 1)
    # A bare height or angle may as well describe the line between the dipoles.
    head.take_labelled({role: role for role in _QUANTITIES if role not in ("height", "angle")})


def lookalikes(head: Head) -> Iterator[str]:
    """A warning for each column that passes through under a name close to a quantity's."""
    read = {field for role in head.columns for field in fields_of(role)}
    for position in head.free[:100]:
        letters = re.sub(r"[\s_.-]", "", split_unit(head.label(position)[:100])[0].lower())
        guesses = [role for pattern, role in _LOOKALIKES.items() if re.search(pattern, letters)]
        guesses += difflib.get_close_matches(letters, _QUANTITIES.keys() - _PLACEMENTS, 1, 0.8)
        if missing := [
            field for role in guesses[:1] for field in fields_of(role) if field not in read
        ]:
            role = guesses[0] if missing == fields_of(guesses[0]) else guesses[0] + missing[0][-2:]
            yield (
                f"{head.describe(position)} passes through and has no effect on z; if it is the "
                f"{role}, give {head.advice({position: role})}"
            )


PAIRS = Subject(
    "pair",
    Vocabulary(_SPELLINGS),
    _QUANTITIES,
    [("dx", "dy")],
    _infer,
    {},
    passes_through=True,
    has_angle_option=True,
)
