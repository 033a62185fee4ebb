"""Which column holds what: from `--columns`, from the labels, or from the first rows."""

import difflib
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from hedjax.io.atomic import PathLike
from hedjax.io.numbers import LONGEST
from hedjax.io.tables.dialect import SPACED, Row, is_number, trimmed
from hedjax.io.tables.subject import Label, Reading, Subject
from hedjax.io.units import split_unit

MAX_COLUMNS = 16_384  # as in a spreadsheet
_SKIP = ("skip", "ignore", "-", "_", "")
_REMARKS = re.compile(r"(notes?|comments?|remarks?|description)?", re.IGNORECASE)


class Column(NamedTuple):
    position: int
    unit: str = ""


class Choice(NamedTuple):
    """One item of `--columns`."""

    role: str
    unit: str
    target: str | None  # a label or a column's number; None in a list by order


@dataclass
class Report:
    """What there is to tell about a file."""

    place: str
    guess: str | None = None  # a notice about its encoding
    notices: list[str] = field(default_factory=list)
    _taken: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, path: PathLike) -> "Report":
        return cls("standard input" if os.fspath(path) == "-" else os.fspath(path))

    @contextmanager
    def naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            garbled = f" ({self.guess})" if self.guess and not str(error).isascii() else ""
            raise ValueError(f"{self.place}: {error}{garbled}") from None

    def take_notices(self) -> tuple[str, ...]:
        """Those that have not been taken yet, each once."""
        texts = [text for text in dict.fromkeys(self.notices) if text not in self._taken]
        self._taken.update(texts)
        return tuple(f"{self.place}: {text}" for text in texts)


def listed(items: Iterable[str], most: int = 8) -> str:
    items = list(items)
    return ", ".join(items[:most]) + f" and {len(items) - most:,} more" * (len(items) > most)


def parse_choices(reading: Reading, subject: Subject) -> list[Choice]:
    known = [*(word for word in subject.choices.values() if word == "name"), *subject.quantities]
    known = [*dict.fromkeys(known), "skip"]
    items = reading.columns or ()
    choices: list[Choice] = []
    for item in items.split(",") if isinstance(items, str) else items:
        text, equals, target = (part.strip() for part in item.partition("="))
        role, unit = Label("skip") if text.lower() in _SKIP else subject.vocabulary.read(text)
        role = subject.choices.get(role or "", role)
        if role is None or role not in known:
            close = difflib.get_close_matches(text.lower()[:40], known, n=1)
            guess = f"did you mean {close[0]}? T" if close else "t"
            raise ValueError(
                f"--columns has {text!r:.40}; {guess}he choices are {', '.join(known)}"
            )
        if role != "skip" and role in (choice.role for choice in choices):
            raise ValueError(f"--columns has {role} twice; give it once, and skip for the other")
        choices.append(Choice(role, unit, target if equals else None))
    if len({choice.target is None for choice in choices}) > 1:
        x, y = subject.positions[0]
        raise ValueError(
            f"--columns mixes two forms; give a list as {x},{y} or pairs as {x}=E,{y}=N"
        )
    return choices


def is_header(subject: Subject, choices: list[Choice], labels: Sequence[str]) -> bool:
    labels = list(dict.fromkeys(labels[:MAX_COLUMNS]))
    roles = {subject.vocabulary.read(label).role for label in labels}
    named = [choice for choice in choices if choice.target and not choice.target.isdigit()]
    found = [choice.role for choice in named if _matches(choice.target or "", labels)]
    if named and len(found) == len(named):
        return True
    return any(roles.union(found).issuperset(pair) for pair in subject.positions)


@dataclass
class Head:
    """The labels and the first rows of a table, and the columns that follow from them."""

    subject: Subject
    reading: Reading
    notices: list[str]
    labels: list[str]  # empty without a header
    sample: Sequence[Row] = ()
    preamble: Sequence[Row] = ()
    delimiter: str | None = None  # None where the cells are not cut from text

    def __post_init__(self) -> None:
        choices = parse_choices(self.reading, self.subject)
        self.is_listed = bool(choices) and choices[0].target is None
        self.columns: dict[str, Column] = {}  # by role; the others pass through or are left out
        self.chosen: dict[int, Choice] = {}  # by position
        widths = Counter(len(trimmed(row.cells)) for row in self.sample)
        usual = max(widths, key=lambda width: (width > 1, widths[width], width), default=0)
        self.width = len(self.labels) or usual
        self._longest = max((len(row.cells) for row in self.sample), default=self.width)
        filled = {i for row in self.sample for i, cell in enumerate(row.cells) if cell.strip()}
        self.filled = sorted(filled.union(i for i, label in enumerate(self.labels) if label))
        if self.is_listed:
            self._choose_in_order(choices, usual)
        else:
            for choice in choices:
                self._choose(choice, self._target(choice))
        self.subject.infer(self)
        if not self.is_listed and self.labels and self.sample:
            self._require_aligned(usual)
        self._require_one_of_each()

    def label(self, position: int) -> str:
        return self.labels[position] if position < len(self.labels) else ""

    def role(self, position: int) -> str | None:
        """As its label has it."""
        return self.subject.vocabulary.read(self.label(position)).role

    def cells(self, position: int, rows: Sequence[Row] | None = None) -> list[str]:
        rows = self.sample if rows is None else rows
        return [row.cells[position] if position < len(row.cells) else "" for row in rows]

    def describe(self, position: int) -> str:
        label = self.label(position)
        return f"column {position + 1} ({label!r:.40})" if label else f"column {position + 1}"

    @property
    def numeric(self) -> list[int]:
        """The columns that are read as quantities."""
        known = self.subject.quantities
        return sorted(position for role, (position, _) in self.columns.items() if role in known)

    @property
    def unread(self) -> list[int]:
        """The columns that hold something and have no role."""
        taken = {column.position for column in self.columns.values()}
        return [position for position in self.filled if position not in taken]

    @property
    def free(self) -> list[int]:
        """Those of `unread` that --columns does not skip."""
        return [position for position in self.unread if position not in self.chosen]

    @property
    def _shown(self) -> str:
        return listed(f"{label!r:.30}" for label in self.labels)

    def take(self, role: str, position: int, unit: str = "") -> None:
        unit = unit or self.subject.vocabulary.read(self.label(position)).unit
        self.columns[role] = Column(position, unit)
        self.width = max(self.width, position + 1)

    def take_labelled(self, roles: Mapping[str, str]) -> None:
        """Give each role the column whose label means `roles[role]`, unless it was chosen."""
        found: dict[str | None, list[int]] = {}
        for position in self.free:
            found.setdefault(self.role(position), []).append(position)
        chosen = {choice.role for choice in self.chosen.values()}
        for role, meaning in roles.items():
            if meaning not in found or role in chosen or chosen & self._rivals(role):
                continue
            first, *more = [i for i in found[meaning] if any(self.cells(i))] or found[meaning]
            if more and role != "name":
                raise ValueError(
                    f"{self.describe(first)} and {self.describe(more[0])} could both be {role}; "
                    f"choose one, as with {self.advice({first: role})}"
                )
            self.take(role, first)

    def advice(self, changes: Mapping[int, str], *, in_order: bool = False) -> str:
        """A whole --columns option: the user's own, with new words for some positions."""
        new = {word.partition("/")[0] for word in changes.values()} - {"skip"}
        new.update(*map(self._rivals, new))
        words = {
            position: "skip" if role in new else f"{role}/{unit}".rstrip("/")
            for position, (role, unit, _) in self.chosen.items()
        } | dict(changes)
        if (in_order or self.is_listed) and max(words) < 20:
            last = max(*words, min(self._longest, 8) - 1)
            order = [words.get(i, "skip") for i in self._counted() if i <= last]
            return f"--columns {','.join(order)}"
        return "--columns " + ",".join(f"{word}={self._handle(i)}" for i, word in words.items())

    def _handle(self, position: int) -> str:
        label = self.label(position)
        is_plain = re.fullmatch(r"[^\W\d][\w.-]{0,30}", label) and self.labels.count(label) == 1
        return label if is_plain else str(position + 1)

    def _counted(self) -> Sequence[int]:
        """The columns that a list by order runs over. Empty ones count if they pass through."""
        return (
            range(max(self.filled, default=0) + 1) if self.subject.passes_through else self.filled
        )

    def _rivals(self, role: str) -> set[str]:
        known = self.subject.quantities
        own = known[role].rivals if role in known else ()
        return {*own, *(other for other, quantity in known.items() if role in quantity.rivals)}

    def _choose_in_order(self, choices: list[Choice], usual: int) -> None:
        positions = self._counted()[: len(choices)]
        if len(choices) > len(positions):
            raise ValueError(
                f"--columns lists {len(choices)} columns and the table has {len(positions)}; "
                "list each column once"
            )
        labels = [self.subject.vocabulary.read(self.label(position)) for position in positions]
        meanings = [self.subject.choices.get(role or "", role) for role, _ in labels]
        agree = all(c.role in (role, "skip") for c, role in zip(choices, meanings, strict=True))
        count = len(self.labels)
        if count and (positions[-1] >= count or (self._longest < count and not agree)):
            self.notices.append(
                f"the header does not fit the rows, so only its units count: {self._shown}"
            )
            known = map(self.subject.vocabulary.read, self.labels)
            units = {self.subject.choices.get(role or "", role): unit for role, unit in known}
            choices = [c._replace(unit=c.unit or units.get(c.role, "")) for c in choices]
            self.labels, self.width = [], usual
        self.width = max(self.width, positions[-1] + 1)
        for choice, position in zip(choices, positions, strict=True):
            self._choose(choice, position)

    def _target(self, choice: Choice) -> int:
        target, count = choice.target or "", max(self.filled, default=0) + 1
        found = _matches(target, self.labels)
        if not found and target.isdecimal() and 1 <= int(target[:9]) <= count:
            found = [int(target) - 1]
        if len(found) != 1:
            raise ValueError(
                f"--columns has {choice.role}={target:.40}, which fits {len(found)} columns; give "
                f"a number from 1 to {count}" + f", or one of {self._shown}" * bool(self.labels)
            )
        return found[0]

    def _choose(self, choice: Choice, position: int) -> None:
        if position in self.chosen:
            raise ValueError(f"--columns names {self.describe(position)} twice; name it once")
        self.chosen[position] = choice
        if choice.role != "skip":
            self.take(choice.role, position, choice.unit)

    def _require_aligned(self, usual: int) -> None:
        """Refuse a header whose labels may stand over the wrong cells in every row."""
        count, longest, read = len(self.labels), self._longest, self.numeric
        fix = "mend the header"
        # Each reading moves the labels after some position by some columns.
        if longest < count:
            # Cells may be left off the end, unless the numbers fit as well without another label.
            spare = next((i for i in range(count) if i not in read), count)
            moved = [i - 1 for i in read[:2] if i > spare]
            fits = moved and all(is_number(cell) for i in moved for cell in self.cells(i)[:1])
            whole = max(read, default=0) < longest
            if whole and all(map(_REMARKS.fullmatch, self.labels[longest:])) and self._may_stay():
                return
            if not (fits or self.delimiter in SPACED or longest <= spare < max(read, default=0)):
                return
            moves = [(spare, 0)] * (not fits or self._may_stay()) + [(spare, -1)] * bool(fits)
        elif all(any(map(is_number, row.cells[self.width :])) for row in self.sample):
            moves = [(-1, usual - count)]
            if self.delimiter == ",":
                fix = "if the file has decimal commas, save it with semicolons; else " + fix
        else:
            return
        options = []
        for after, shift in moves:
            words = {
                i + shift * (i > after): f"{role}/{unit}".rstrip("/")
                for role, (i, unit) in self.columns.items()
            }
            words = {i: word for i, word in words.items() if 0 <= i < usual}
            options.append(self.advice(words or {0: "skip"}, in_order=True))
        raise ValueError(
            f"the header has {count} labels and the rows have {usual} cells; {fix}, or say what "
            f"the columns hold, as with {' or '.join(options)}"
        )

    def _may_stay(self) -> bool:
        """Whether short rows suit their labels: positions are numbers, and no name a fraction."""
        names = self.cells(self.columns["name"].position) if "name" in self.columns else []
        if any(is_number(name) and not name.isdecimal() for name in names):
            return False
        return all(is_number(self.cells(position)[0]) for position in self.numeric[:2])

    def _require_one_of_each(self) -> None:
        if not any(self.columns.keys() >= set(pair) for pair in self.subject.positions):
            x, y = self.subject.positions[0]
            shown = self._shown
            cause = f"the header ({shown}) does not name" if shown else "it has no header to name"
            raise ValueError(
                f"{'--columns does not name' if self.is_listed else cause} both {x} and {y}; say "
                f"what the columns hold with --columns, in order as {x},{y},skip or by label as "
                f"{x}=LABEL,{y}=LABEL"
            )
        for role, column in sorted(self.columns.items(), reverse=True):
            for rival in sorted(self._rivals(role) & self.columns.keys()):
                other = self.columns[rival].position
                raise ValueError(
                    f"{self.describe(column.position)} is the {role} and {self.describe(other)} "
                    f"the {rival}; leave one out, as with {self.advice({other: 'skip'})}"
                )


def _matches(target: str, labels: Sequence[str]) -> list[int]:
    def name(label: str) -> str:
        return re.sub(r"[\s_.-]", "", split_unit(label[:LONGEST])[0].lower())

    for spell in (str, str.lower, name):
        wanted = spell(target)
        if found := [i for i, label in enumerate(labels) if spell(label) == wanted]:
            return found
    return []
