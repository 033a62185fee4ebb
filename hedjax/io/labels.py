"""What a column's label says that the column holds."""

import functools
import re
from collections.abc import Iterable
from typing import NamedTuple

from hedjax.io.numbers import plain
from hedjax.io.units import is_unit, split_unit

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
    "above ground height",
    "h": "h",
    "elevation": "u, up, elev, elevation, alt, altitude, up z, asl, amsl, asl height, amsl height, "
    "height msl, ellipsoid height, ellipsoidal height, above height level sea",
    "angle": "angle, angles",
    "bearing": "bearing, rotation, rot, azimuth, az, heading, orientation, angle rotation, "
    "bearing compass, angle azimuth",
    "length": "length, len",
    "radius": "radius",
    "lon": "lon, long, lng, longitude",
    "lat": "lat, latitude",
    "ecef_x": "ecef x",
    "ecef_y": "ecef y",
    "ecef_z": "ecef z",
    "format_version": "format version",
}
_ROLES = {
    frozenset(spelling.split()): role
    for role, spellings in _SPELLINGS.items()
    for spelling in spellings.split(", ")
}
_FILLERS = {
    *("pos", "position", "positions", "coord", "coords", "coordinate", "coordinates", "offset"),
    *("local", "relative", "rel", "enu", "wgs84", "wgs", "84", "gps", "utm"),
    *("antenna", "ant", "element", "station", "tile", "dipole", "wire", "feed", "centre", "center"),
}
_EARTH_CENTRED = re.compile(r"(?:ecef|etr[sf]|itr[sf]|geocentric)\d*")

# In order of preference, when a file has several.
POSITIONS = (("x", "y"), ("east", "north"), ("lon", "lat"), ("ecef_x", "ecef_y"))


class Label(NamedTuple):
    role: str | None
    unit: str


@functools.lru_cache(maxsize=4096)
def read_label(text: str) -> Label:
    name, unit = split_unit(text)
    if unit and not is_unit(unit):
        # The brackets may hold more of the name, as in "x (east)" and "x (east, m)".
        more, inner_unit = split_unit(unit)
        if role := _role(f"{name} {more}"):
            return Label(role, inner_unit)
        if _role(unit) in ("x", "y", "east", "north", "elevation"):
            return Label(None, "")
    return Label(_role(name), unit)


def has_positions(labels: Iterable[str]) -> bool:
    roles = {read_label(label).role for label in labels}
    return any(roles.issuperset(pair) for pair in POSITIONS)


def is_filler(word: str) -> bool:
    return word.lower() in _FILLERS


def _role(name: str) -> str | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain(name))
    for spelling in (name, spaced):
        words = re.findall(r"[^\W_]+", plain(spelling).lower())
        words = ["ecef" if _EARTH_CENTRED.fullmatch(word) else word for word in words]
        role = _ROLES.get(frozenset(words)) or _ROLES.get(frozenset(words) - _FILLERS)
        if role is None and len(words) == 2 and words[1] in ("id", "name"):
            role = words[1]
        if role is not None:
            return role
    return "id" if name.strip() in ("#", "№") else None
