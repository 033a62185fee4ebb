"""The brightness temperature of the sky, in each form that is given, as a table of `sky.grid`."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import jax
import numpy as np
import numpy.typing as npt
from jaxtyping import Float

from hedjax.arrays.noise.receiver import TEMPERATURE
from hedjax.arrays.sky import grid
from hedjax.model.checks import FREQUENCY, Rule, as_numbers, poison
from hedjax.model.media import SPEED_OF_LIGHT
from hedjax.model.record import Field, Record
from hedjax.numerics.arrays import AnyArray, is_traced, namespace, wide

GALACTIC_INDEX = -2.55  # of the Galaxy's synchrotron emission, from some tens of MHz up
_COLUMNS = 360  # of the table of a function, which is therefore sampled at every degree
_HEALPIX_SHAPES = {(12 * 4**order,) for order in range(14)}
_LEAST_MAP = 3000  # entries. A smaller array may have the shape of a map by chance


def _is_grid(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 and shape[1] == 2 * (shape[0] - 1) > 0


class RadioSky(Record):
    """A sky whose temperature is a power law in frequency. It is a function `sky(θ, φ, frequency)`.

    With no arguments it is the usual figure for the Galaxy away from its plane, 60 K (λ/m)^2.55.

    Args:
        temperature: In kelvin. It is one number for a uniform sky, or (n + 1, 2n) on a grid in
            steps of π/n, with θ from 0 to π down the rows and φ from 0 along them.
        frequency: In hertz: that at which the sky has this temperature.
        spectral_index: The power of the frequency, which for the Galaxy is negative.
    """

    temperature: AnyArray
    frequency: AnyArray
    spectral_index: AnyArray

    _fields: ClassVar[dict[str, Field]] = {
        "temperature": Field(TEMPERATURE, required=True),
        "frequency": Field(FREQUENCY, required=True),
        "spectral_index": Field(Rule(lambda _: True, "give a finite number"), required=True),
    }

    def __init__(
        self,
        temperature: Any = 60.0,
        frequency: Any = SPEED_OF_LIGHT,
        spectral_index: Any = GALACTIC_INDEX,
    ) -> None:
        given = self._checked(
            {"temperature": temperature, "frequency": frequency, "spectral_index": spectral_index}
        )
        shape = given["temperature"].shape
        if shape and not _is_grid(shape):
            raise ValueError(
                f"temperature has the shape {shape}; give one number, or a grid of (n + 1, 2n) "
                "such as (181, 360). For a HEALPix map, use RadioSky.from_healpix"
            )
        for name in ("frequency", "spectral_index"):
            if given[name].ndim:
                raise ValueError(f"{name} has the shape {given[name].shape}; give one number")
        self.__dict__["_given"] = given

    @classmethod
    def from_healpix(
        cls,
        source: Any,
        frequency: float,
        latitude: float,
        sidereal_time: float,
        spectral_index: Any = GALACTIC_INDEX,
        *,
        coordinates: str | None = None,
        unit: str | None = None,
        resolution: float = math.radians(0.5),
    ) -> Self:
        """See a HEALPix map from a place on the Earth, where x is east and y is north.

        It needs `pip install "hedjax[healpix]"`.

        Args:
            source: The path of a FITS file, whose first column is read, or pixels in RING order.
            frequency: That of the map, in hertz.
            latitude: In radians, north of the equator.
            sidereal_time: The right ascension of the zenith in radians, which is hours × π/12.
            spectral_index: As for `RadioSky`.
            coordinates: "galactic" or "equatorial". If left out, the file must say.
            unit: "K" or "mK". If left out, the file must say, and an array is in kelvin.
            resolution: In radians. The map is blurred to about this width, and keeps its flux.

        Returns:
            A `RadioSky` with a grid of temperatures.

        Raises:
            ValueError: For unknown units or coordinates, and for pixels that are missing.
        """
        from hedjax.arrays.noise import healpix

        pixels = healpix.load(source, coordinates, unit)
        return cls(pixels.seen(latitude, sidereal_time, resolution), frequency, spectral_index)

    def __call__(
        self, theta: npt.ArrayLike, phi: npt.ArrayLike, frequency: npt.ArrayLike
    ) -> Float[AnyArray, "..."]:
        """Return the kelvin toward θ and φ in radians, at a frequency in hertz. All broadcast."""
        scale, table = self._brightness(wide(frequency))
        theta, phi = wide(theta), wide(phi)
        theta = (theta + math.pi) % math.tau - math.pi  # a negative one is on the far side
        return scale * grid.read(table, abs(theta), phi + math.pi * (theta < 0))

    @property
    def shape(self) -> tuple[int, ...]:
        """A sky has no batch."""
        return ()

    def _brightness(self, frequency: Float[AnyArray, "*batch"]) -> "Brightness":
        self._require_valid()
        scale = (frequency / wide(self.frequency)) ** wide(self.spectral_index)
        if is_traced(self):
            scale = poison(scale, self._valid().all())
        return Brightness(scale, wide(self.temperature).reshape(self.temperature.shape or (1, 1)))


class Brightness(NamedTuple):
    """The sky's kelvin are a factor times a table. Its shape in a power law is held only once."""

    scale: Float[AnyArray, "*#batch"]
    table: Float[AnyArray, "*#batch theta phi"]


def checked_temperature(name: str, value: Any) -> Float[AnyArray, "..."]:
    """Return kelvin as an array, which is NaN where a traced one is negative."""
    kelvin = wide(as_numbers(name, value))
    TEMPERATURE.require(name, kelvin)
    return poison(kelvin, TEMPERATURE.valid(kelvin)) if is_traced(kelvin) else kelvin


def brightness_of(sky: Any, frequency: Float[AnyArray, "*batch"], is_sphere: bool) -> Brightness:
    """Return any `sky` at each frequency, down to the horizon or else all round."""
    if isinstance(sky, Brightness):
        return sky
    if isinstance(sky, RadioSky):
        return sky._brightness(wide(frequency))
    if not callable(sky):
        if isinstance(sky, str) or sky is None:
            raise ValueError(
                f"sky is {sky!r:.60}; give kelvin, a hedjax.RadioSky, or a function of theta, phi "
                "and frequency"
            )
        kelvin = checked_temperature("sky", sky)
        is_map = _is_grid(kelvin.shape) or kelvin.shape in _HEALPIX_SHAPES
        if is_map and kelvin.size >= _LEAST_MAP and kelvin.shape != np.shape(frequency):
            raise ValueError(
                f"sky has the shape {kelvin.shape} of a map, but an array is a batch of uniform "
                "skies; give it to hedjax.RadioSky or RadioSky.from_healpix, or for such a batch "
                "add an axis"
            )
        return Brightness(kelvin, np.ones((1, 1)))
    theta, phi = grid.directions(_COLUMNS, is_sphere)
    hertz = wide(frequency).ravel()
    if is_traced(hertz):
        tables = jax.vmap(lambda one: _sampled(sky, theta, phi, one))(hertz)
    else:
        each = [_sampled(sky, theta, phi, one) for one in hertz] or [np.zeros((1, 1))]
        xp = namespace(each)
        tables = xp.stack(xp.broadcast_arrays(*each))[: len(hertz)]
    return Brightness(np.ones(()), tables.reshape(np.shape(frequency) + tables.shape[1:]))


def _sampled(
    sky: Callable[..., Any],
    theta: Float[np.ndarray, "theta phi"],
    phi: Float[np.ndarray, "theta phi"],
    frequency: Float[AnyArray, ""],
) -> Float[AnyArray, "theta phi"]:
    """Return the table of a function at one frequency."""
    kelvin = wide(as_numbers("what sky returns", sky(theta.copy(), phi.copy(), frequency)))
    if kelvin.shape not in ((), theta.shape):
        raise ValueError(
            f"sky returns the shape {kelvin.shape} for directions of the shape {theta.shape}; "
            "return one temperature, or one for each direction"
        )
    kelvin = kelvin.reshape(kelvin.shape or (1, 1))
    valid = TEMPERATURE.valid(kelvin)
    if is_traced(kelvin):
        return poison(kelvin, valid.all())
    if not valid.all():
        at = np.unravel_index(valid.argmin(), valid.shape)
        raise ValueError(
            f"sky returns {kelvin[at]:g} for theta={theta[at]:.4g} and phi={phi[at]:.4g}; "
            + TEMPERATURE.fix
        )
    return kelvin
