"""What a layout's columns hold: by their labels, or by their cells alone."""

import itertools
import math
import re
from collections.abc import Sequence

from hedjax.io.tables import Head, Quantity, Row, Subject, Vocabulary, is_number, listed
from hedjax.model.checks import Rule
from hedjax.model.dipoles import Dipoles

_SPELLINGS = {
    "name": "name, names, label, antname, tilename, title",
    "id": "id, idx, index, no, nr, num, number, antenna, ant, element, station, tile, dipole, "
    "stand, pad, point, wire",
    "x": "x, xpos, posx, xcoord, х",
    "y": "y, ypos, posy, ycoord, у",
    "z": "z, zpos, posz, zcoord",
    "east": "e, east, easting, eastings, east x, e x, ost, est, este",
    "north": "n, north, northing, northings, north y, n y, nord, norte",
    "height": "height, heights, hgt, ht, agl, agl height, agl h, agl z, height z, h height, "
    "above ground height, above ground level height, above ground z, agl altitude",
    "h": "h",
    "depth": "depth, depths, burial depth, below ground depth, bgl depth",
    "elevation": "u, up, elev, elevation, alt, altitude, up z, above height level sea, "
    "ellipsoid height, ellipsoidal height, asl, amsl, "
    + ", ".join(
        map(
            " ".join,
            itertools.product(("height", "z", "elevation", "altitude"), ("asl", "amsl", "msl")),
        )
    ),
    "angle": "angle, angles",
    "tilt": "tilt, tilts, tilt angle",
    "bearing": "bearing, rotation, rot, azimuth, az, heading, orientation, angle rotation, "
    "bearing compass, angle azimuth",
    "length": "length, len",
    "radius": "radius",
    "lon": "lon, long, lng, longitude",
    "lat": "lat, latitude",
    **{f"ecef_{axis}": f"ecef {axis}" for axis in "xyz"},
    "format_version": "format version",
}
_FILLERS = (
    *("pos", "position", "positions", "coord", "coords", "coordinate", "coordinates", "offset"),
    *("local", "relative", "rel", "enu", "wgs84", "wgs", "84", "gps", "utm"),
    *("antenna", "ant", "element", "station", "tile", "dipole", "wire", "feed", "centre", "center"),
)
_ALIASES = {"id": "name", "east": "x", "north": "y", "h": "height", "elevation": "skip"}
# In order of preference, when a file has several.
_POSITIONS = (("x", "y"), ("east", "north"), ("lon", "lat"), ("ecef_x", "ecef_y"))
_NO_NAME = re.compile("true|false|yes|no|m|ft|km|cm|mm", re.IGNORECASE)
_AMPLITUDE = Rule(lambda size: size >= 0, "give a ratio of 0 or more, not decibels")
_WEIGHTS = {"amplitude": Quantity(None, _AMPLITUDE), "phase": Quantity("angle", sense="of lead")}
_DEPTH = Rule(lambda depth: depth >= 0, "give a depth of 0 or more, or a height in its place")


def _infer(head: Head) -> None:
    if head.is_listed:
        return
    if not head.labels:
        _by_content(head)
        return
    if len(head.labels) == 2 and head.filled == [0, 1, 2] and not head.chosen.keys() & {2}:
        # Between commas, x,y above 1,5,2 may as well be a decimal comma.
        cells = [head.cells(index) for index in range(3)]
        is_clear = head.delimiter != "," or any("." in cell for c in cells for cell in c)
        is_clear &= all(map(is_number, cells[0][:1] + cells[2])) and not _may_be_numbered(*cells)
        if is_clear and not any(map(_counts_up, cells)):
            head.take("z", 2)
    found = set(map(head.role, head.free))
    roles = {"name": "name" if "name" in found else "id"}
    placed = head.columns.keys() & {role for pair in _POSITIONS for role in pair}
    for pair in _POSITIONS:
        wanted = {_ALIASES.get(role, role): role for role in pair}
        if placed <= wanted.keys() and all(r in placed or w in found for r, w in wanted.items()):
            roles |= wanted | {"ecef_z": "ecef_z"} if "ecef_x" in wanted else wanted
            break
    # Beside E and N, a surveyor's H is an elevation.
    roles["height"] = "h" if "height" not in found and roles.get("x") == "x" else "height"
    others = ("z", "depth", "angle", "tilt", "length", "radius", "format_version")
    head.take_labelled(roles | {role: role for role in (*others, *_WEIGHTS)})


def _by_content(head: Head) -> None:
    if head.columns.keys() & {"x", "y", "lon", "lat", "ecef_x"}:
        return
    # One number is enough, so that a column with bad cells is not taken for names.
    columns = {index: head.cells(index) for index in head.free if index < head.width}
    numeric = {index: cells for index, cells in columns.items() if any(map(is_number, cells))}
    first = [ELEMENTS.vocabulary.read(cell).role for cell in head.cells(head.filled[0])[:3]]
    along_rows = any(set(first) >= set(pair) for pair in _POSITIONS)
    if along_rows or len(numeric) > max(20, len(head.sample)):
        raise ValueError(
            "x and y seem to run along rows; transpose the table, to a row for each element"
        )
    names = [index for index in head.free if index not in numeric][:1]

    def advice(*roles: str) -> str:
        words = dict.fromkeys(names * ("name" not in roles), "name")
        return head.advice(words | dict(zip(numeric, roles, strict=False)), in_order=True)

    cells = [*numeric.values()]
    if len(numeric) > 3:
        is_numbered = _counts_up(cells[0]) or _stands_out(*cells[:3])
        example = advice("name", "x", "y") if is_numbered else advice("x", "y")
        commas = ", or use semicolons if these are decimal commas" * (head.delimiter == ",")
        raise ValueError(
            f"it has {len(numeric)} columns of numbers and no header that names them; say which "
            f"are x and y, as with {example}{commas}"
        )
    if len(numeric) == 3 and _may_be_numbered(*cells):
        raise ValueError(
            f"it has no header, and column {min(numeric) + 1} could be a coordinate or the "
            f"elements' numbers; give {advice('name', 'x', 'y')} or {advice('x', 'y', 'z')}"
        )
    said = " ".join(row.text for row in head.preamble).lower()
    if "easting" in said.partition("northing")[2] or re.search(r"north,\s*east", said):
        raise ValueError(
            "it has no header, and its comments put north before east; give "
            f"{advice('y', 'x')} or {advice('x', 'y')}"
        )
    for role, position in zip("xyz", numeric, strict=False):
        head.take(role, position)


def _may_be_numbered(first: list[str], second: list[str], third: list[str]) -> bool:
    """Whether three columns of numbers fit name, x, y as well as they fit x, y, z."""
    if _stands_out(first, second, third):
        digits = max(len(z) - len(z.lstrip("0123456789")) for z in third)
        # Even steps are those of a line of elements, and one value throughout is a height.
        is_uneven = len(set(_steps(first))) != 1
        if digits > 3 or (len(set(third)) > 1 and (digits == 3 or is_uneven)):
            return True
    return _counts_up(first) or (_may_name(first) and any(re.match("[-−]", z) for z in third))


def _may_name(cells: list[str]) -> bool:
    """Whole numbers or words, each used once."""
    return len(set(cells)) == len(cells) and not any(re.search("^-|[.,]", cell) for cell in cells)


def _stands_out(first: list[str], *others: list[str]) -> bool:
    """As names do beside fractions."""
    return _may_name(first) and all(re.search("[.,]", "".join(cells)) for cells in others)


def _counts_up(cells: list[str]) -> bool:
    """Whole numbers that rise, mostly by one."""
    steps = _steps(cells)
    return min(steps, default=0) > 0 and 2 * steps.count(1) >= len(steps)


def _steps(cells: list[str]) -> list[int]:
    """From each cell to the next, if all are whole numbers."""
    if not all(cell.isdecimal() and len(cell) < 19 for cell in cells):
        return []
    return [int(later) - int(earlier) for earlier, later in itertools.pairwise(cells)]


def name_columns(head: Head, rows: Sequence[Row]) -> list[int]:
    """The column of names, and the one that tells apart rows of one name, such as the fields of a
    station. With no label to go by, names are distinct text."""
    free = [] if head.is_listed else head.free
    if "name" not in head.columns:
        for index in free:
            is_text = not any(is_number(c) or _NO_NAME.fullmatch(c) for c in head.cells(index))
            may_name = all(head.cells(index)) and (is_text or not (index or head.label(index)))
            if may_name and len(set(head.cells(index, rows)) - {""}) == len(rows):
                return [index]
        return []
    first = head.columns["name"].position
    names, parts = head.cells(first, rows), head.cells(first + 1, rows)
    is_part = first + 1 in free and (head.role(first + 1) == "id" or not is_number(parts[0]))
    if (
        is_part
        and all(names)
        and len(set(names)) < len(set(zip(names, parts, strict=True))) == len(rows)
    ):
        return [first, first + 1]
    return [first]


def report_unused(head: Head, rows: Sequence[Row], names: list[int]) -> None:
    others, free = [], set(head.free) - set(names)
    filled = {index for row in rows for index, cell in enumerate(row.cells) if cell} if free else ()
    for index in sorted(free.intersection(filled)):
        role, column = head.role(index), head.describe(index)
        if role in ("elevation", "h"):
            head.notices.append(elevation_notice(head, index))
        elif role == "bearing":
            head.notices.append(
                f"{column} was left out, since a compass bearing is not hedjax's angle; give "
                f"{head.advice({index: 'bearing'})} if it is the dipole's axis clockwise from "
                f"north (+y), or {head.advice({index: 'angle'})} if anticlockwise from +x"
            )
        else:
            others.append(column)
    if others:
        head.notices.append(f"not used: {listed(others)}")


def elevation_notice(head: Head, position: int) -> str:
    return (
        f"{head.describe(position)} was left out as a survey elevation; if it is the height above "
        f"the ground, give {head.advice({position: 'height'})}"
    )


ELEMENTS = Subject(
    "element",
    Vocabulary(_SPELLINGS, _FILLERS),
    {
        **dict.fromkeys(("x", "y"), Quantity("length")),
        "z": Quantity("length", option="--height"),
        "height": Quantity("length", option="--height", sense="above the ground"),
        "depth": Quantity("length", _DEPTH, "--depth", rivals=("height",)),
        "angle": Quantity("angle", option="--angle", sense="anticlockwise from +x"),
        "bearing": Quantity("angle", option="--angle", rivals=("angle",)),
        "tilt": Quantity("angle", option="--tilt", sense="above the horizontal"),
        "length": Quantity("length", Dipoles._fields["length"].rule, "--length"),
        "radius": Quantity("length", Dipoles._fields["radius"].rule, "--radius"),
        "lon": Quantity(
            "angle",
            Rule(lambda lon: abs(lon) <= math.tau, "give a longitude from -180 to 360 degrees"),
        ),
        "lat": Quantity(
            "angle",
            Rule(lambda lat: abs(lat) <= math.pi / 2, "give a latitude from -90 to 90 degrees"),
        ),
        **dict.fromkeys(("ecef_x", "ecef_y", "ecef_z"), Quantity("length")),
    },
    _POSITIONS,
    _infer,
    _ALIASES,
)
# Only on request, since a survey's "phase" may be that of the building work.
WEIGHTED_ELEMENTS = ELEMENTS._replace(
    vocabulary=Vocabulary(
        _SPELLINGS | {"amplitude": "amplitude, amp, magnitude, mag, weight", "phase": "phase"},
        _FILLERS,
    ),
    quantities={**ELEMENTS.quantities, **_WEIGHTS},
)
