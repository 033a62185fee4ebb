"""Longitude, latitude and Earth-centred coordinates: knowing them, and making them local."""

import re

import numpy as np
import pymap3d

from hedjax.io.tables import WholeTable

# In metres.
_EARTH_SURFACE = (6.34e6, 6.40e6)
_MOON_SURFACE = (1.72e6, 1.755e6)
_FARTHEST = 2.0e6  # from the centre of the layout; there the plane shortens distances by 5 %
_HIGHEST_ELEVATION = 1e4
_HIGHEST_MAST = 100.0
_NEAREST_GRID = 1e5  # map grids put their origin at least this far from the land that they cover
_STEEPEST = 0.3  # a site's relief over its width; more is a mast or a swarm

Local = tuple[np.ndarray, np.ndarray, np.ndarray | None]


def local_positions(table: WholeTable, centre: np.ndarray | None, is_own: bool) -> Local:
    """x and y, and their Earth-centred origin if they were converted: `centre`, or their mean."""
    columns = table.head.columns
    if "x" in columns and "y" in columns:
        x, y = table.column("x"), table.column("y")
        # A local z need not be readable, since --height may replace it.
        if "z" in columns and np.hypot(x, y).max() > 1e3:
            points = np.stack([x, y, table.column("z", 0.0)], -1)
            if _is_earth_centred(table, points):
                del columns["z"]
                return _from_earth_centred(table, points, centre)
        if not is_own:
            _question_local(table, x, y)
        return x, y, None
    if "lon" in columns and "lat" in columns:
        lat, lon = table.column("lat"), table.column("lon")
        altitude = _altitude(table, 0.0 if centre is None else pymap3d.ecef2geodetic(*centre)[2])
        points = np.stack(pymap3d.geodetic2ecef(lat, lon, altitude, deg=False), -1)
        source = f"at an altitude of {altitude.mean():z.0f} m, longitude and latitude"
        return _tangent_plane(table, points, centre, source)
    if "ecef_z" not in columns:
        raise ValueError("it has Earth-centred x and y but no z; add it, or give local x and y")
    points = np.stack([table.column(f"ecef_{axis}") for axis in "xyz"], -1)
    return _from_earth_centred(table, points, centre)


def is_map_grid(x: np.ndarray, y: np.ndarray) -> bool:
    return bool(np.hypot(x, y).min() > _NEAREST_GRID)


def is_elevation(z: np.ndarray, is_mapped: bool, width: float = np.inf) -> bool:
    """Whether z follows the terrain: it is negative somewhere, or shows two of three signs."""
    low, high = z.min(), z.max()
    undulates = low < high and (is_mapped or high < 1.5 * low) and high - low < _STEEPEST * width
    return bool(low < 0 or sum(map(bool, (is_mapped, low > _HIGHEST_MAST, undulates))) >= 2)


def _altitude(table: WholeTable, otherwise: float) -> np.ndarray:
    """From a column that is not the height above the ground. A gap takes the others' mean."""
    head = table.head
    unread = set(head.unread)
    for index in head.filled:
        is_z = index == head.columns.get("z", (None,))[0]
        if is_z or (index in unread and head.role(index) in ("elevation", "h", "height", "z")):
            values = table.lengths(index)
            known = np.abs(values) < _HIGHEST_ELEVATION
            if known.any() and (not is_z or is_elevation(values[known], True)):
                return np.where(known, values, values[known].mean())
    return np.array(otherwise)


def _is_earth_centred(table: WholeTable, points: np.ndarray) -> bool:
    """For columns that are called only x, y and z. Raises for those that could be either."""
    z = np.abs(points[:, 2])
    if _on_shell(points, _MOON_SURFACE).all() and z.min() > 2e4:
        raise ValueError(
            "x, y and z look like Moon-centred coordinates; convert them to local east and north"
        )
    if _on_shell(points * 1e3, _EARTH_SURFACE).all() and z.min() > 100:
        raise ValueError("x, y and z look like Earth-centred kilometres; give --units km")
    if _on_shell(points, _EARTH_SURFACE).any() and z.max() < _HIGHEST_ELEVATION:
        third = table.head.columns["z"].position
        raise ValueError(
            "x, y and z could be Earth-centred coordinates or a map grid with elevations; give "
            f"{_renaming(table, 'ecef_x', 'ecef_y', {third: 'ecef_z'})} or "
            + _renaming(table, "x", "y", {third: "skip"})
        )
    return bool(_on_shell(points, _EARTH_SURFACE).any())


def _question_local(table: WholeTable, x: np.ndarray, y: np.ndarray) -> None:
    """Look for signs that columns called x and y, or nothing, are not local."""
    head, sizes = table.head, (np.abs(x).max(), np.abs(y).max())
    if not table.numbers.units.are_stated and len(x) > 1 and max(sizes) <= 360 and min(sizes) <= 90:
        # Degrees are a speck far from the origin.
        extent, offset = max(np.ptp(x), np.ptp(y)), np.hypot(x.mean(), y.mean())
        is_remote = offset > 5 * extent > 0
        is_speck = is_remote and extent < 2 and (offset > 1 or extent < 0.02)
        is_fine = any(np.any(np.round(values, 2) != values) for values in (x, y))
        said = " ".join(row.text for row in head.preamble).lower() * (not head.labels)
        hints = (re.search(rf"\b{word}\b", said) for word in ("lon(g|gitudes?)?", "lat(itudes?)?"))
        orders = [("lon", "lat")] * int(sizes[1] <= 90) + [("lat", "lon")] * int(sizes[0] <= 90)
        options = " or ".join(_renaming(table, *order, {}) for order in orders)
        fix = f"give {options} to have them converted"
        if (is_speck and is_fine) or (all(hints) and offset > extent):
            raise ValueError(
                f"the positions look like longitude and latitude in degrees, not metres; {fix}, "
                "or if they are local x and y after all, give --units m"
            )
        if is_remote:
            head.notices.append(f"x and y were read as metres; if they are degrees, {fix}")
    if is_map_grid(x, y):
        for index in head.unread[:20]:
            z = table.lengths(index)
            on_earth = _on_shell(np.stack([x, y, z], -1), _EARTH_SURFACE).all()
            if on_earth and np.abs(z).min() > _HIGHEST_ELEVATION:
                raise ValueError(
                    f"with {head.describe(index)}, x and y are Earth-centred coordinates; give "
                    f"{_renaming(table, 'ecef_x', 'ecef_y', {index: 'ecef_z'})} to convert them"
                )
        head.notices.append(
            "x and y are far from 0 and were read as a map grid; if they are Earth-centred, add "
            "their z column"
        )


def _renaming(table: WholeTable, x: str, y: str, more: dict[int, str]) -> str:
    """The option that gives other roles to the columns of the positions."""
    columns = table.head.columns
    first, second = (columns.get(axis) or columns[f"ecef_{axis}"] for axis in "xy")
    return table.head.advice({first.position: x, second.position: y} | more)


def _on_shell(points: np.ndarray, radii: tuple[float, float]) -> np.ndarray:
    radius = np.hypot(np.hypot(points[:, 0], points[:, 1]), points[:, 2])
    return (radii[0] < radius) & (radius < radii[1])


def _from_earth_centred(table: WholeTable, points: np.ndarray, centre: np.ndarray | None) -> Local:
    if not _on_shell(points, _EARTH_SURFACE).all():
        fix = ""
        if third := table.head.columns.get("ecef_z"):
            local = _renaming(table, "x", "y", {third.position: "z"})
            fix = f", or give {local} if they are offsets in a local horizontal frame"
        raise ValueError(
            f"the Earth-centred coordinates are not all on the Earth's surface; correct them{fix}"
        )
    return _tangent_plane(table, points, centre, "Earth-centred coordinates")


def _tangent_plane(
    table: WholeTable, points: np.ndarray, centre: np.ndarray | None, source: str
) -> Local:
    centre = points.mean(axis=0) if centre is None else centre
    reach = np.linalg.norm(points - centre, axis=-1).max()
    if reach > _FARTHEST:
        raise ValueError(
            f"the positions reach {reach / 1e3:,.0f} km from the centre, too far for a flat "
            "ground; check them, or give one site at a time"
        )
    lat, lon, _ = pymap3d.ecef2geodetic(*centre)
    east, north, up = pymap3d.ecef2enuv(*(points - centre).T, lat, lon)
    table.head.notices.append(
        f"{source} were converted to metres east (x) and north (y) of latitude {lat:.6f}°, "
        f"longitude {lon:.6f}° (WGS 84); the ground is taken as flat, which leaves out "
        f"{np.ptp(up):,.2f} m of curvature and relief"
    )
    return east, north, centre
