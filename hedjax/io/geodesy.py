"""Longitude, latitude and Earth-centred coordinates: knowing them, and making them local."""

from typing import NamedTuple

import numpy as np

_EQUATORIAL_RADIUS = 6_378_137.0  # WGS 84
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)
_EARTH_SURFACE = (6.34e6, 6.40e6)
_MOON_SURFACE = (1.72e6, 1.755e6)
_FARTHEST = 2.0e6  # from the centre of the layout; there the plane shortens distances by 5 %
_HIGHEST_ELEVATION = 1e4


class Local(NamedTuple):
    """Metres east and north of an Earth-centred point."""

    x: np.ndarray
    y: np.ndarray
    centre: np.ndarray
    notice: str


def from_degrees(lon: np.ndarray, lat: np.ndarray, centre: np.ndarray | None) -> Local:
    """For points on the ellipsoid given in radians. With no `centre`, it is their mean."""
    normal = _EQUATORIAL_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    across, polar = normal * np.cos(lat), normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    points = np.stack([across * np.cos(lon), across * np.sin(lon), polar], -1)
    return _tangent_plane(points, centre, "longitude and latitude")


def from_earth_centred(points: np.ndarray, centre: np.ndarray | None) -> Local:
    if not _on_shell(points, _EARTH_SURFACE).all():
        raise ValueError(
            "the Earth-centred coordinates are not all on the Earth's surface; correct them, or "
            "give --columns x,y,z in their order if they are offsets in a local horizontal frame"
        )
    return _tangent_plane(points, centre, "Earth-centred coordinates")


def is_earth_centred(points: np.ndarray) -> bool:
    """For columns that are called only x, y and z. Raises for those that could be either."""
    if _on_shell(points, _MOON_SURFACE).all() and np.abs(points[:, 2]).min() > 2e4:
        raise ValueError(
            "x, y and z look like Moon-centred coordinates; convert them to local east and north"
        )
    if _on_shell(points * 1e3, _EARTH_SURFACE).all() and np.abs(points[:, 2]).min() > 100:
        raise ValueError("x, y and z look like Earth-centred kilometres; give --units km")
    if not _on_shell(points, _EARTH_SURFACE).any():
        return False
    if np.abs(points[:, 2]).max() < _HIGHEST_ELEVATION:
        raise ValueError(
            "x, y and z could be Earth-centred coordinates or a map grid with elevations; say "
            "which with --columns, as ecef_x,ecef_y,ecef_z or as x,y,skip"
        )
    return True


def completes_earth_centred(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> bool:
    """Whether a column that was left out is the z of Earth-centred coordinates."""
    on_earth = _on_shell(np.stack([x, y, z], -1), _EARTH_SURFACE).all()
    return bool(on_earth and np.abs(z).min() > _HIGHEST_ELEVATION)


def check_unmarked_degrees(x: np.ndarray, y: np.ndarray, is_hinted: bool) -> str | None:
    """Degrees are a speck far from the origin. Raises if that is plain; a notice if it may be."""
    sizes = np.abs(x).max(), np.abs(y).max()
    if len(x) < 2 or max(sizes) > 360 or min(sizes) > 90:
        return None
    extent, offset = max(np.ptp(x), np.ptp(y)), np.hypot(x.mean(), y.mean())
    finely_given = any(np.any(np.round(values, 2) != values) for values in (x, y))
    is_remote = offset > 5 * extent > 0
    is_speck = is_remote and extent < 2 and (offset > 1 or extent < 0.02)
    fix = "name them with --columns, as lon,lat or lat,lon, to have them converted"
    if (is_speck and finely_given) or (is_hinted and offset > extent):
        raise ValueError(
            f"the positions look like longitude and latitude in degrees, not metres; {fix}, or if "
            "they are local x and y after all, give --units m"
        )
    return f"x and y were read as metres; if they are degrees, {fix}" if is_remote else None


def _on_shell(points: np.ndarray, radii: tuple[float, float]) -> np.ndarray:
    radius = np.hypot(np.hypot(points[:, 0], points[:, 1]), points[:, 2])
    return (radii[0] < radius) & (radius < radii[1])


def _tangent_plane(points: np.ndarray, centre: np.ndarray | None, source: str) -> Local:
    centre = points.mean(axis=0) if centre is None else centre
    offsets = points - centre
    reach = np.linalg.norm(offsets, axis=-1).max()
    if reach > _FARTHEST:
        raise ValueError(
            f"the {source} reach {reach / 1e3:,.0f} km from the centre, too far for a flat "
            "ground; check them, or give one site at a time"
        )
    lon = np.arctan2(centre[1], centre[0])
    # Exact on the ellipsoid, and within 5 µrad up to the highest mountains.
    lat = np.arctan2(centre[2], (1 - _ECCENTRICITY_SQUARED) * np.hypot(centre[0], centre[1]))
    east = np.array([-np.sin(lon), np.cos(lon), 0.0])
    north = np.array([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)])
    relief = np.ptp(offsets @ np.cross(east, north))
    notice = (
        f"{source} were converted to metres east (x) and north (y) of latitude "
        f"{np.degrees(lat):.6f}°, longitude {np.degrees(lon):.6f}° (WGS 84); the ground is taken "
        f"as flat, which leaves out {relief:,.2f} m of curvature and relief"
    )
    return Local(offsets @ east, offsets @ north, centre, notice)
