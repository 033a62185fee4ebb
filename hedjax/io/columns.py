"""Which column holds what: from `--columns`, from the header, or from the cells alone."""

import difflib
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from hedjax.io.dialect import is_number
from hedjax.io.labels import POSITIONS, has_positions, read_label
from hedjax.io.table import Table
from hedjax.io.units import split_unit

_CHOICES = (
    *("name", "x", "y", "z", "height", "angle", "bearing", "length", "radius"),
    *("lon", "lat", "ecef_x", "ecef_y", "ecef_z", "skip"),
)
_ALIASES = {"id": "name", "east": "x", "north": "y", "h": "height"}
_POSITION_ROLES = {role for pair in POSITIONS for role in pair} | {"ecef_z"}
_SKIP = ("skip", "ignore", "-", "_", "")
_NO_NAME = re.compile("true|false|yes|no|m|ft|km|cm|mm", re.IGNORECASE)
_SAMPLE = 1000


class Column(NamedTuple):
    position: int
    unit: str = ""


class Choice(NamedTuple):
    """One item of `--columns`."""

    role: str
    unit: str
    target: str | None  # a label or a column's number; None in a list by order


def parse_choices(columns: str | Sequence[str] | None) -> list[Choice]:
    if columns is None:
        return []
    choices: list[Choice] = []
    for item in columns.split(",") if isinstance(columns, str) else columns:
        text, equals, target = (part.strip() for part in item.partition("="))
        role, unit = ("skip", "") if text.lower() in _SKIP else read_label(text)
        role = "skip" if role == "elevation" and not equals else _ALIASES.get(role or "", role)
        if role not in _CHOICES:
            close = difflib.get_close_matches(text.lower(), _CHOICES, n=1)
            guess = f"did you mean {close[0]}? T" if close else "t"
            raise ValueError(f"--columns has {text!r}; {guess}he choices are {', '.join(_CHOICES)}")
        if role != "skip" and role in (choice.role for choice in choices):
            raise ValueError(f"--columns has {role} twice; give it once, and skip for the other")
        choices.append(Choice(role, unit, target if equals else None))
    if len({choice.target is None for choice in choices}) > 1:
        raise ValueError("--columns mixes two forms; give a list as name,x,y or pairs as x=E,y=N")
    return choices


def is_header(labels: Sequence[str], choices: list[Choice]) -> bool:
    targets = [c.target for c in choices if c.target and not c.target.isdigit()]
    return has_positions(labels) or (
        bool(targets) and all(_matches(target, labels) for target in targets)
    )


def label_columns(table: Table, choices: list[Choice]) -> None:
    """Give labels to the columns that the header leaves out but that can still be read."""
    filled = _filled(table)
    if choices and choices[0].target is None:
        if len(choices) > len(filled):
            raise ValueError(
                f"--columns lists {len(choices)} columns and the table has {len(filled)}; "
                "list each column once"
            )
        width = filled[len(choices) - 1] + 1
        if width > len(table.labels):
            table.labels = []  # the header, if any, does not fit the rows
    elif len(table.labels) == 2 and filled == [0, 1, 2] and has_positions(table.labels):
        # Between commas, x,y above 1,5,2 may as well be a decimal comma.
        points = any("." in cell for index in filled for cell in table.column(index))
        numbered = any(_is_numbering(table.column(index)) for index in filled)
        if (table.delimiter != "," or points) and all(table.column(2)) and not numbered:
            table.labels = [*table.labels, "z" if is_number(table.column(2)[0]) else "name"]


def assign_columns(table: Table, choices: list[Choice]) -> dict[str, Column]:
    """The columns to read, by role. Those that are left out are added to the table's notices."""
    chosen = _chosen(table, choices)
    taken = {column.position for _, column in chosen}
    columns = {role: column for role, column in chosen if role != "skip"}
    in_order = bool(choices) and choices[0].target is None
    free = [index for index in _filled(table) if index not in taken]
    if table.labels and not in_order:
        columns |= _by_label(table, free, columns)
    elif not choices:
        columns = _by_content(table, free)
    if not any(columns.keys() >= set(pair) for pair in POSITIONS):
        shown = ", ".join(repr(label) for label in table.labels[:12])
        cause = f"the header ({shown}) does not name" if shown else "nothing says which are"
        raise ValueError(
            f"{'--columns does not name' if in_order else cause} both x and y; say what the "
            "columns hold with --columns, in order as name,x,y or by label as x=LABEL,y=LABEL"
        )
    if "angle" in columns and "bearing" in columns:
        raise ValueError("--columns has both angle and bearing; give one of them")
    free = [index for index in free if index not in {c.position for c in columns.values()}]
    if "name" not in columns and not in_order:
        columns |= _name_by_content(table, free)
    if "name" in columns and not in_order:
        columns |= _second_name(table, columns["name"].position, free)
    used = {column.position for column in columns.values()}
    _report_unused(table, [index for index in free if index not in used])
    return columns


def _filled(table: Table) -> list[int]:
    return [i for i in range(table.width) if table.label(i) or any(table.column(i))]


def _matches(target: str, labels: Sequence[str]) -> list[int]:
    for spell in (str, str.lower, lambda label: split_unit(label)[0].lower()):
        if found := [i for i, label in enumerate(labels) if spell(label) == spell(target)]:
            return found
    return []


def _chosen(table: Table, choices: list[Choice]) -> list[tuple[str, Column]]:
    chosen: list[tuple[str, Column]] = []
    filled = _filled(table)
    for order, (role, unit, target) in enumerate(choices):
        found = [filled[order]] if target is None else _matches(target, table.labels)
        if target and not found and target.isdecimal() and 1 <= int(target) <= table.width:
            found = [int(target) - 1]
        if len(found) != 1:
            labels = ", ".join(repr(label) for label in table.labels[:12])
            raise ValueError(
                f"--columns has {role}={target}, which fits {len(found)} columns; give a number "
                f"from 1 to {table.width}" + (f", or one of {labels}" if labels else "")
            )
        if found[0] in (column.position for _, column in chosen):
            raise ValueError(f"--columns names {table.describe(found[0])} twice; name it once")
        chosen.append((role, Column(found[0], unit or read_label(table.label(found[0])).unit)))
    return chosen


def _by_label(table: Table, free: list[int], chosen: dict[str, Column]) -> dict[str, Column]:
    found: dict[str, list[int]] = {}
    for index in free:
        found.setdefault(read_label(table.label(index)).role or "", []).append(index)
    roles = {"name": "name" if "name" in found else "id"}
    for pair in POSITIONS:
        wanted = {_ALIASES.get(role, role): role for role in pair}
        complete = all(role in chosen or label in found for role, label in wanted.items())
        if complete and chosen.keys() & _POSITION_ROLES <= {*wanted, "ecef_z"}:
            roles |= wanted
            break
    # Beside E and N, a surveyor's H is an elevation.
    roles["height"] = "h" if "height" not in found and roles.get("x") == "x" else "height"
    roles |= {role: role for role in ("z", "angle", "length", "radius", "format_version")}
    if "ecef_x" in roles:
        roles["ecef_z"] = "ecef_z"
    columns = {}
    for role, label in roles.items():
        indices = [index for index in found.get(label, []) if any(table.column(index))]
        indices = indices or (found.get(label, []) if role in _POSITION_ROLES else [])
        if role in chosen or not indices or (role == "angle" and "bearing" in chosen):
            continue
        if len(indices) > 1 and role != "name":
            raise ValueError(
                f"{table.describe(indices[0])} and {table.describe(indices[1])} could both be "
                f"{role}; choose one, as with --columns {role}={indices[0] + 1}"
            )
        columns[role] = Column(indices[0], read_label(table.label(indices[0])).unit)
    return columns


def _by_content(table: Table, free: list[int]) -> dict[str, Column]:
    # One number is enough, so that a column with bad cells is not taken for names.
    numeric = [i for i in free if any(map(is_number, table.column(i)[:_SAMPLE]))]
    if has_positions(table.column(free[0])[:3]):
        raise ValueError("x and y run along rows; transpose the table, to one row for each element")
    numbering = [index for index in numeric if _is_numbering(table.column(index))]

    def spelled(*roles: str) -> str:
        remaining = iter(roles)
        return ",".join(next(remaining, "skip") if i in numeric else "skip" for i in free)

    if len(numeric) > 3:
        example = spelled("name", "x", "y") if numeric[0] in numbering else spelled("x", "y")
        commas = ", or use semicolons if these are decimal commas" if table.delimiter == "," else ""
        raise ValueError(
            f"it has {len(numeric)} columns of numbers and no header that names them; say which "
            f"are x and y, as with --columns {example}{commas}"
        )
    if len(numeric) == 3 and numeric[0] in numbering:
        raise ValueError(
            f"it has no header, and column {numeric[0] + 1} could be a coordinate or the "
            f"elements' numbers; give --columns {spelled('name', 'x', 'y')} or "
            f"--columns {spelled('x', 'y', 'height')}"
        )
    if re.search(
        r"northing.*easting|north,\s*east", " ".join(r.text for r in table.preamble), re.I
    ):
        raise ValueError(
            "it has no header, and its comments put north before east; give "
            f"--columns {spelled('y', 'x')} or --columns {spelled('x', 'y')}"
        )
    return {role: Column(index) for role, index in zip("xyz", numeric, strict=False)}


def _is_numbering(cells: list[str]) -> bool:
    """Whole numbers that rise, mostly by one."""
    if len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 19 for cell in cells):
        return False
    steps = [int(later) - int(earlier) for earlier, later in itertools.pairwise(cells)]
    return min(steps) > 0 and 2 * steps.count(1) >= len(steps)


def _name_by_content(table: Table, free: list[int]) -> dict[str, Column]:
    for index in free:
        cells = table.column(index)
        is_text = not any(is_number(cell) or _NO_NAME.fullmatch(cell) for cell in cells[:_SAMPLE])
        distinct = all(cells) and len(set(cells)) == len(cells)
        if distinct and (is_text or (index == 0 and not table.label(index))):
            return {"name": Column(index)}
    return {}


def _second_name(table: Table, first: int, free: list[int]) -> dict[str, Column]:
    """The column that tells apart rows of one name, such as the fields of a station."""
    names = table.column(first)
    if all(names) and len(set(names)) < len(names) and first + 1 in free:
        cells = table.column(first + 1)
        is_part = read_label(table.label(first + 1)).role == "id" or not is_number(cells[0])
        if is_part and len(set(zip(names, cells, strict=True))) == len(names):
            return {"second_name": Column(first + 1)}
    return {}


def _report_unused(table: Table, unused: list[int]) -> None:
    others = []
    for index in unused:
        label, role = table.label(index), read_label(table.label(index)).role
        handle = label if re.fullmatch(r"[\w.-]+", label) else index + 1
        if role in ("elevation", "h"):
            table.notices.append(
                f"{table.describe(index)} was left out as a survey elevation; if it is the height "
                f"above the ground, give --columns height={handle}"
            )
        elif role == "bearing":
            table.notices.append(
                f"{table.describe(index)} was left out, since a compass bearing is not hedjax's "
                f"angle; give --columns bearing={handle} if it is the dipole's axis clockwise "
                f"from north (+y), or --columns angle={handle} if anticlockwise from +x"
            )
        elif any(table.column(index)):
            others.append(table.describe(index))
    if others:
        more = f" and {len(others) - 8} more" if len(others) > 8 else ""
        table.notices.append(f"not used: {', '.join(others[:8])}{more}")
