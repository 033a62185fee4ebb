"""What a table is about, what its labels mean, and what the user says of the file."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from hedjax.io.numbers import LONGEST, plain
from hedjax.io.units import Kind, is_unit, split_unit, unit_factor
from hedjax.model.checks import Rule

_DECIMALS = {None: None, "point": ".", "comma": ",", ".": ".", ",": ","}
_EARTH_CENTRED = re.compile(r"(?:ecef|etr[sf]|itr[sf]|geocentric)\d*")


class Reading(NamedTuple):
    """The options that say what a file does not."""

    columns: str | Sequence[str] | None = None
    units: str | None = None
    angle_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def checked(self) -> "Reading":
        """With `decimal` as the mark itself."""
        if self.units is not None and unit_factor(self.units, "length") is None:
            raise ValueError(f"--units is {self.units!r:.40}; give m, km, cm, mm, ft or in")
        if self.decimal not in _DECIMALS:
            raise ValueError(f"--decimal is {self.decimal!r:.40}; give point or comma")
        return self._replace(decimal=_DECIMALS[self.decimal])


class Label(NamedTuple):
    role: str | None
    unit: str = ""


class Vocabulary:
    """Each role's spellings, between commas. Their words may come in any order, or joined.

    `fillers` are words that a label may add without changing its meaning.
    """

    def __init__(self, spellings: Mapping[str, str], fillers: Iterable[str] = ()) -> None:
        self.fillers = frozenset(fillers)
        self._roles: dict[frozenset[str] | str, str] = {}
        for role, known in spellings.items():
            for words in map(str.split, known.split(", ")):
                self._roles[frozenset(words)] = self._roles["".join(words)] = role

    def read(self, label: str) -> Label:
        if len(label) > LONGEST or not re.search(r"[^\W\d]|[#№]", label):
            return Label(None)
        # The whole label comes first, since a batch's `height_m` is that of dipole m.
        if re.fullmatch(r"[\w\s.-]+", label) and (role := self._role(label)):
            return Label(role)
        name, unit = split_unit(label)
        if is_unit(unit):
            return Label(self._role(name), unit)
        # A unit may stand among more of the name, as in "x (east, m)" and "height (m AGL)".
        words = re.findall(r"[^\W_]+|°", f"{name} {unit.replace('.', '')}")
        words = [word for word in words if word != "in"]
        inner = next((word for word in words[1:] if is_unit(word)), "")
        if (unit or inner) and (role := self._role(" ".join(w for w in words if w != inner))):
            return Label(role, inner)
        if self._role(split_unit(unit)[0]) in ("x", "y", "east", "north", "elevation"):
            return Label(None)  # it contradicts itself, as "x (north)" does
        return Label(self._role(name), unit)

    def _role(self, name: str) -> str | None:
        for spelling in (name, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain(name))):
            words = re.findall(r"[^\W_]+", plain(spelling).lower())
            words = ["ecef" if _EARTH_CENTRED.fullmatch(word) else word for word in words]
            for key in (frozenset(words), "".join(words), frozenset(words) - self.fillers):
                if key in self._roles:
                    return self._roles[key]
            if len(words) == 2 and words[1] in ("id", "name"):
                return self._roles.get(words[1])
        return self._roles.get("id") if name.strip() in ("#", "№") else None


class Quantity(NamedTuple):
    kind: Kind | None  # None for a pure number
    rule: Rule = Rule(lambda _: True, "give a finite number")
    option: str | None = None  # what fills a blank cell
    rivals: tuple[str, ...] = ()  # the roles that say the same in another way
    sense: str = ""  # where it is measured from


class Subject(NamedTuple):
    """All that differs between the kinds of table."""

    row: str  # what a row stands for
    vocabulary: Vocabulary
    quantities: Mapping[str, Quantity]
    positions: Sequence[tuple[str, str]]  # pairs of roles, one of which every table has
    # Given a `Head`, add the columns that --columns has left open.
    infer: Callable[[Any], None]
    # The role for a label's role in --columns, where that is not one of the quantities.
    choices: Mapping[str, str]
    # Whether every cell passes to an output. Text then keeps its spaces, a cell with no column is
    # a fault, and a whole row that only starts like a comment is kept.
    passes_through: bool = False
    has_angle_option: bool = False

    @property
    def wanted(self) -> str:
        return f"{' and '.join(self.positions[0])} for each {self.row}"
