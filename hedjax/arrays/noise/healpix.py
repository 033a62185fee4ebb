"""A HEALPix map of the sky's temperature, read by astropy and seen from a place on the Earth."""

import math
import os
import warnings
from typing import Any, NamedTuple

import astropy_healpix
import numpy as np
from astropy import units
from astropy.coordinates import ICRS, CartesianRepresentation, Galactic
from astropy.io import fits
from jaxtyping import Float

from hedjax.arrays.sky import grid
from hedjax.model.checks import Rule, as_numbers
from hedjax.numerics.arrays import is_traced
from hedjax.numerics.blocks import spans

# Temperatures of brightness in kelvin. K_CMB is left out, since it measures only a difference.
_KELVIN = {"k": 1.0, "kelvin": 1.0, "k_rj": 1.0, "mk": 1e-3, "mk_rj": 1e-3, "uk_rj": 1e-6}
_IS_GALACTIC = {"g": True, "galactic": True} | dict.fromkeys(
    ("c", "q", "celestial", "equatorial", "icrs"), False
)
_IS_NESTED = {"ring": False, "nest": True, "nested": True}
_FIRST_PIXEL = math.sqrt(math.pi / 3)  # radians: the side of a pixel, times nside
_COARSE = math.radians(
    2
)  # the table is this fine if asked, so as to show the edges of wider pixels
_PIXELS_AT_ONCE = 1 << 18
_ANGLES = {
    "latitude": Rule(lambda x: abs(x) <= math.pi / 2 + 1e-7, "give radians, from -π/2 to π/2"),
    "sidereal_time": Rule(
        lambda x: abs(x) <= math.tau + 1e-6, "give radians up to 2π, which are hours × π/12"
    ),
    "resolution": Rule(lambda x: (x >= 1e-3) & (x <= 1), "give radians, from 0.001 to 1"),
}


class Map(NamedTuple):
    """It holds the whole sky, in NESTED order."""

    kelvin: Float[np.ndarray, " pixel"]
    is_galactic: bool

    def seen(
        self, latitude: float, sidereal_time: float, resolution: float
    ) -> Float[np.ndarray, "theta phi"]:
        """Return a table of `sky.grid` over the sphere, in steps of about half the `resolution`."""
        given = {"latitude": latitude, "sidereal_time": sidereal_time, "resolution": resolution}
        for name, value in given.items():
            if is_traced(value) or np.ndim(value):
                raise ValueError(f"{name} is traced or is an array; give one plain number")
            _ANGLES[name].require(name, as_numbers(name, value))
        own = astropy_healpix.npix_to_nside(len(self.kelvin))
        resolution = max(resolution, min(_FIRST_PIXEL / own, _COARSE))  # a map has no finer detail
        columns = 4 * math.ceil(math.pi / resolution - 1e-9)
        # Pixels of under half a step leave no entry empty.
        nside = 2 ** math.ceil(math.log2(2 * _FIRST_PIXEL * columns / math.tau))
        kelvin = self.kelvin.reshape(12 * min(own, nside) ** 2, -1).mean(-1)
        axes = _axes(latitude, sidereal_time)
        if self.is_galactic:
            axes = ICRS(CartesianRepresentation(axes.T)).transform_to(Galactic()).cartesian.xyz.T

        count, sums = 12 * nside**2, np.zeros((2, columns // 2 + 1, columns))
        for some in spans(count, _PIXELS_AT_ONCE):
            pixels = np.arange(some.start, some.stop)
            toward = astropy_healpix.healpix_to_xyz(pixels, nside, order="nested")
            east, north, up = np.asarray(axes) @ toward
            where = np.arctan2(np.hypot(east, north), up), np.arctan2(north, east)
            for total, values in zip(
                sums, (kelvin[pixels // (count // len(kelvin))], 1), strict=True
            ):
                grid.spread(total, *where, values)
        return grid.mean_of(*sums)


def _axes(latitude: float, sidereal_time: float) -> Float[np.ndarray, "axis xyz"]:
    """Return east, north and up, in the frame whose x points to 0 h and whose z to the pole."""
    meridian = np.array([math.cos(sidereal_time), math.sin(sidereal_time), 0])
    pole, (sin, cos) = np.array([0, 0, 1.0]), (math.sin(latitude), math.cos(latitude))
    east = np.cross(pole, meridian)
    return np.array([east, cos * pole - sin * meridian, sin * pole + cos * meridian])


def load(source: Any, coordinates: str | None, unit: str | None) -> Map:
    """Return the map of a file or an array. What is given takes the place of what a file says."""
    if not isinstance(source, str | os.PathLike):
        if isinstance(source, units.Quantity):
            source, unit = source.value, unit or str(source.unit)
        if is_traced(source):
            raise ValueError("the map is traced; make the sky outside jit and grad")
        return _checked(np.asarray(as_numbers("the map", source)), "ring", coordinates, unit or "K")
    try:
        pixels, header = _read(source)
        coordinates, unit = coordinates or header.get("COORDSYS"), unit or header.get("TUNIT1")
        return _checked(pixels, header.get("ORDERING"), coordinates, unit)
    except ValueError as failure:
        raise ValueError(f"{source}: {failure}") from None


def _read(path: Any) -> tuple[Float[np.ndarray, " pixel"], Any]:
    # Opened here, since astropy would fetch a name that looks like an address.
    with open(path, "rb") as stream, warnings.catch_warnings(action="ignore"):
        try:
            with fits.open(stream, memmap=False) as units_of_file:
                table = next((x for x in units_of_file if isinstance(x, fits.BinTableHDU)), None)
                pixels = None if table is None else np.array(table.data.field(0), float).ravel()
        except Exception as failure:  # a damaged file fails in many ways
            raise ValueError(
                f"it cannot be read as a FITS file ({failure!s:.60}); give a HEALPix map"
            ) from None
    if table is None or pixels is None:
        raise ValueError("it has no table of pixels; give a HEALPix map, and not an image")
    if str(table.header.get("INDXSCHM", "")).strip().upper() == "EXPLICIT":
        raise ValueError("it lists its pixels by number, as a partial map does; give the whole sky")
    return pixels, table.header


def _choice(what: str, text: Any, choices: dict[str, Any], fix: str) -> Any:
    if (key := str(text).strip().lower()) not in choices:
        said = "does not state its" if text in (None, "") else f"has {text!r:.40} as its"
        raise ValueError(f"the map {said} {what}; {fix}")
    return choices[key]


def _checked(pixels: np.ndarray, ordering: Any, coordinates: Any, unit: Any) -> Map:
    nside = math.isqrt(pixels.size // 12)
    if pixels.shape != (12 * nside**2,) or nside.bit_count() != 1:
        raise ValueError(
            f"the map has the shape {pixels.shape}; give 12 nside² pixels, with nside a power of 2"
        )
    is_nested = _choice("ORDERING", ordering, _IS_NESTED, "give a map in RING or NESTED order")
    is_galactic = _choice(
        "coordinates",
        coordinates,
        _IS_GALACTIC,
        "if they are galactic or equatorial say which, and otherwise convert the map",
    )
    factor = _choice(
        "unit",
        unit,
        _KELVIN,
        "if it is a brightness temperature in K or mK say which, and otherwise convert the map",
    )
    if bad := np.count_nonzero(~(np.isfinite(pixels) & (pixels >= 0))):
        raise ValueError(
            f"{bad:,} of the map's pixels are unseen, negative or not finite; fill them with a "
            "temperature of 0 or more"
        )
    if not is_nested:
        rings = astropy_healpix.HEALPix(nside, "nested").nested_to_ring(np.arange(pixels.size))
        pixels = pixels[rings]
    return Map(factor * pixels.astype(float), is_galactic)
