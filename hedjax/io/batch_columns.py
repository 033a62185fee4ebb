"""Which columns of a batch hold which quantity, and in what unit."""

import difflib
import re
from collections.abc import Sequence
from typing import NamedTuple

from hedjax.io.numbers import plain
from hedjax.io.units import Kind, split_unit, unit_factor
from hedjax.model.checks import FREQUENCY, Rule
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground


class Role(NamedTuple):
    kind: Kind | None  # None for a pure number
    rule: Rule
    option: str | None = None  # what stands in for a missing column or a blank cell


_OFFSET = Role("length", Dipoles._fields["x"].rule)
_HEIGHT = Role("length", Dipoles._fields["height"].rule, "--height")
_ANGLE = Role("angle", Rule(lambda _: True, "give a finite angle"), "--angle")
ROLES = {
    "dx": _OFFSET,
    "dy": _OFFSET,
    "height_m": _HEIGHT,
    "height_n": _HEIGHT,
    "angle_m": _ANGLE,
    "angle_n": _ANGLE,
    "frequency": Role("frequency", FREQUENCY, "--frequency"),
} | {
    name: Role(
        "conductivity" if name == "conductivity" else None,
        field.rule,
        f"--{name.replace('_', '-')}",
    )
    for name, field in Ground._fields.items()
}

_SPELLINGS = {role.replace("_", ""): role for role in ROLES} | {
    **dict.fromkeys(("δx", "deltax"), "dx"),
    **dict.fromkeys(("δy", "deltay"), "dy"),
    "freq": "frequency",
    "relativepermittivity": "permittivity",
}
# Labels that pass through although their author may well have meant them to count.
_LOOKALIKES = {
    "height|^(h|z|dz)[mn12]?$": ("height_m", "height_n"),
    "angle|bearing|azimuth|rotation": ("angle_m", "angle_n"),
    "^freq|^f$|^wavelength": ("frequency",),
    "^ground$|^soil$": ("permittivity", "conductivity"),
    "permit|^eps|^ε|^er$": ("permittivity",),
    "conduct|^sigma$|^σ$|resistivity": ("conductivity",),
    "permeab|^(mu|μ)r?$": ("permeability",),
}
BARE_UNITS = {"length": "m", "angle": "deg", "frequency": "Hz", "conductivity": "S/m"}
_NO_UNIT = ("", "-", "1", "rel", "relative")
_SKIP = ("skip", "ignore", "-", "_", "")


class Reading(NamedTuple):
    """What the user says of the file, where it does not speak for itself."""

    columns: str | None = None
    units: str | None = None
    angle_unit: str | None = None
    decimal: str | None = None  # "." or ","
    encoding: str | None = None


class Column(NamedTuple):
    position: int
    unit: str  # empty if nothing states one


def read_label(label: str) -> tuple[str | None, str]:
    """The role and the unit. The whole label comes first, since `height_m` is dipole m's."""
    if role := _SPELLINGS.get(_letters(label)):
        return role, ""
    name, unit = split_unit(label)
    return _SPELLINGS.get(_letters(name)), unit


def is_header(labels: Sequence[str], columns: str | None) -> bool:
    roles = {read_label(label)[0] for label in labels}
    roles |= {role for role, _, target in _choices(columns) if target and _find(target, labels)}
    return {"dx", "dy"} <= roles


def assign_columns(labels: Sequence[str], reading: Reading) -> dict[str, Column]:
    """The columns to read, by role. All others pass through."""
    columns: dict[str, Column] = {}
    taken = set()
    for order, (role, unit, target) in enumerate(_choices(reading.columns)):
        found = [order] if target is None else _find(target, labels)
        if target and not found and target.isdecimal():
            found = [int(target) - 1]
        if len(found) != 1 or not 0 <= found[0] < len(labels) or found[0] in taken:
            raise ValueError(
                f"--columns has {role}{f'={target}' if target else ''}, which fits no column of "
                f"its own; there are {len(labels)} columns{_listed(labels)}"
            )
        taken.add(found[0])
        if role != "skip":
            columns[role] = Column(found[0], unit or read_label(labels[found[0]])[1])
    for role in [role for role in ROLES if role not in columns]:
        found = [i for i, name in enumerate(labels) if read_label(name)[0] == role]
        found = [index for index in found if index not in taken]
        if len(found) > 1:
            raise ValueError(
                f"{describe(labels, found[0])} and {describe(labels, found[1])} could both be "
                f"{role}; choose one, as with --columns {role}={found[0] + 1}"
            )
        if found:
            columns[role] = Column(found[0], read_label(labels[found[0]])[1])
    if missing := [role for role in ("dx", "dy") if role not in columns]:
        raise ValueError(
            f"none of its columns{_listed(labels)} is named {' or '.join(missing)}; say which hold "
            "the offset between the dipoles, as with --columns dx=LABEL,dy=LABEL or, in order, "
            "--columns dx,dy,skip"
        )
    return _with_units(columns, labels, reading)


def si_factor(role: str, unit: str) -> float:
    """One `unit` of a column that `assign_columns` accepted, in SI units."""
    kind = ROLES[role].kind
    return float(unit_factor(unit or BARE_UNITS[kind], kind) or 1) if kind else 1.0


def describe(labels: Sequence[str], position: int) -> str:
    label = labels[position]
    return f"column {position + 1} ({label!r:.40})" if label else f"column {position + 1}"


def lookalikes(labels: Sequence[str], columns: dict[str, Column]) -> list[str]:
    """A warning for each column that passes through under a name close to a quantity's."""
    used = {column.position for column in columns.values()}
    warnings = []
    for position, label in enumerate(labels):
        letters = _letters(split_unit(label)[0])
        guesses = [roles for pattern, roles in _LOOKALIKES.items() if re.search(pattern, letters)]
        guesses += [(role,) for role in difflib.get_close_matches(letters, ROLES, 1, 0.8)]
        missing = [role for role in guesses[0] if role not in columns] if guesses else []
        if missing and position not in used:
            warnings.append(
                f"{describe(labels, position)} passes through and has no effect on z; "
                f"hedjax would read {' and '.join(missing)}, by that name or from --columns"
            )
    return warnings


def _letters(label: str) -> str:
    return re.sub(r"[\s_.-]", "", plain(label).lower())


def _listed(labels: Sequence[str]) -> str:
    return f" ({', '.join(f'{label!r:.30}' for label in labels[:12])})" if any(labels) else ""


def _find(target: str, labels: Sequence[str]) -> list[int]:
    spellings = (str, str.lower, lambda label: _letters(split_unit(label)[0]))
    fits = ([i for i, label in enumerate(labels) if to(label) == to(target)] for to in spellings)
    return next(filter(None, fits), [])


def _choices(columns: str | None) -> list[tuple[str, str, str | None]]:
    """The role, the unit and the column's label or number, for each item of `--columns`."""
    choices: list[tuple[str, str, str | None]] = []
    for item in columns.split(",") if columns else ():
        text, equals, target = (part.strip() for part in item.partition("="))
        role, unit = ("skip", "") if text.lower() in _SKIP else read_label(text)
        if role is None or (role != "skip" and any(role == other for other, *_ in choices)):
            raise ValueError(
                f"--columns has {text!r}{' twice' if role else ''}; give skip, or each at most "
                f"once of {', '.join(ROLES)}"
            )
        choices.append((role, unit, target if equals else None))
    if len({target is None for *_, target in choices}) > 1:
        raise ValueError("--columns mixes two forms; give a list as dx,dy or pairs as dx=E,dy=N")
    return choices


def _with_units(
    columns: dict[str, Column], labels: Sequence[str], reading: Reading
) -> dict[str, Column]:
    if reading.units and not unit_factor(reading.units, "length"):
        raise ValueError(f"--units is {reading.units!r}; give one such as m, km, cm, ft or in")
    given: dict[Kind | None, str | None] = {"length": reading.units, "angle": reading.angle_unit}
    result = {}
    for role, (position, unit) in columns.items():
        kind = ROLES[role].kind
        if unit and not (unit_factor(unit, kind) if kind else unit.lower() in _NO_UNIT):
            wanted = f"a unit of {kind}, such as {BARE_UNITS[kind]}" if kind else "no unit"
            raise ValueError(
                f"{describe(labels, position)} is in {unit!r}, which hedjax does not take for "
                f"{role}; give it {wanted}"
            )
        result[role] = Column(position, unit or given.get(kind) or "")
    for kind, option in (("length", "--units"), ("angle", "--angle-unit")):
        alike = {role: column for role, column in result.items() if ROLES[role].kind == kind}
        bare = [role for role, column in alike.items() if not column.unit]
        unusual = [r for r, c in alike.items() if si_factor(r, c.unit) != si_factor(r, "")]
        if bare and unusual:
            raise ValueError(
                f"{unusual[0]} is in {alike[unusual[0]].unit} but {bare[0]} has no unit; "
                f"add one to its label, or give {option}"
            )
    return result
