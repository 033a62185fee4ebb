"""The options of a station that receives: its receivers, its sky, its losses and its aims."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from hedjax.arrays.noise import RadioSky, Receiver
from hedjax.arrays.noise.receiver import T0, amplifiers_at
from hedjax.arrays.noise.skies import GALACTIC_INDEX
from hedjax.cli.shared import options
from hedjax.cli.shared.console import waiting
from hedjax.cli.shared.quantities import ANGLE, FREQUENCY, Quantity
from hedjax.io.numbers import split_number
from hedjax.io.units import format_frequency

_GALAXY = "galaxy"
_OF_A_MAP = "latitude", "sidereal_time", "sky_coordinates", "sky_unit", "sky_resolution"


class _Amount(click.ParamType):
    """It is a number from 0 up to some limit, with or without its one unit."""

    def __init__(self, name: str, units: Sequence[str], advice: str, most: float) -> None:
        self.name, self._units, self._advice, self._most = name, ("", *units), advice, most

    def read(self, text: str) -> float | None:
        """Return the number, in range or not, or None for any other text."""
        parts = split_number(text)
        return float(parts[0]) if parts and parts[1].lower() in self._units else None

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = self.read(str(value))
        if number is None or not 0 <= number <= self._most:
            self.fail(f"{value} is not {self._advice}", param, ctx)
        return number


_KELVIN = _Amount("kelvin", ("k", "kelvin"), "a temperature of 0 K or more, such as 290", 1e300)
_HOURS = _Amount("hours", ("h",), "a time from 0 to 24 hours, such as 15.4", 24)

noise_options = options.group(
    "noise_settings",
    options.given,
    {
        "receiver": click.option(
            "--receiver",
            type=options.FILE,
            help="The amplifier at each port, as a Touchstone .s2p with noise data.",
        ),
        "beam": click.option(
            "--beam",
            type=click.Choice(["steered", "best"], case_sensitive=False),
            help="Plain steering, or the weights of the least SEFD.  [default: steered]",
        ),
        "ground_temperature": click.option(
            "--ground-temperature", type=_KELVIN, help="Of all the losses.  [default: 290]"
        ),
        "sky": click.option(
            "--sky",
            metavar="SKY",
            help="galaxy, for a uniform power law; kelvin; or a HEALPix map.  [default: galaxy]",
        ),
        "sky_frequency": click.option(
            "--sky-frequency", type=FREQUENCY, help="At which the map or the kelvin hold."
        ),
        "spectral_index": click.option(
            "--spectral-index",
            type=float,
            help=f"The sky's power of the frequency.  [default: {GALACTIC_INDEX}]",
        ),
        "latitude": click.option(
            "--latitude", type=ANGLE, help="For a map: degrees north. x is east and y is north."
        ),
        "sidereal_time": click.option(
            "--sidereal-time", type=_HOURS, help="For a map: the right ascension of the zenith."
        ),
        "sky_coordinates": click.option(
            "--sky-coordinates",
            type=click.Choice(["galactic", "equatorial"], case_sensitive=False),
            help="Of the map.  [default: what it states]",
        ),
        "sky_unit": click.option(
            "--sky-unit",
            type=click.Choice(["K", "mK"]),
            help="Likewise.  [default: what it states]",
        ),
        "sky_resolution": click.option(
            "--sky-resolution",
            type=Quantity("angle"),
            help="Blur the map to about this width.  [default: 0.5 degrees]",
        ),
    },
)


class Noise(NamedTuple):
    """It holds what `noise_options` give, with the files read."""

    receiver: Receiver
    sky: RadioSky | float
    ground_temperature: float
    beam: str
    facts: dict[str, str]  # for `show_facts`

    @property
    def arguments(self) -> dict[str, Any]:
        """The keywords of `Solution.sensitivity`, and of the objective."""
        return {name: value for name, value in self._asdict().items() if name != "facts"}


def files_of(settings: dict[str, Any]) -> list[Path]:
    """Return the files that the options may name, which no output may replace."""
    return [Path(settings[name]) for name in ("receiver", "sky") if name in settings]


def load_noise(settings: dict[str, Any], frequencies: np.ndarray) -> Noise:
    """Read the files, and refuse at once a receiver that does not cover the band."""
    if (path := settings.get("receiver")) is None:
        raise click.UsageError("Missing option '--receiver'.")
    receiver = Receiver.from_network(path)
    try:
        amplifiers_at(receiver, frequencies)
    except ValueError as failure:
        raise ValueError(f"{path}: {failure}") from None
    sky, description = _sky(settings)
    kelvin, beam = settings.get("ground_temperature", T0), settings.get("beam", "steered")
    facts = {
        "Receiver": str(path),
        "Sky": description,
        "Losses at": f"{kelvin:g} K",
        "Weights": "the best" if beam == "best" else "steered",
    }
    return Noise(receiver, sky, kelvin, beam, facts)


def _option(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _sky(settings: dict[str, Any]) -> tuple[RadioSky | float, str]:
    """Return the sky and its description."""
    text = settings.get("sky", _GALAXY)
    frequency, index = settings.get("sky_frequency"), settings.get("spectral_index", GALACTIC_INDEX)
    kelvin = _KELVIN.read(text)
    if kelvin is None and text.lower() != _GALAXY:
        return _map(Path(text), settings, index)
    for name in (name for name in _OF_A_MAP if name in settings):
        raise ValueError(f"{_option(name)} is for a map; give --sky MAP.fits, or leave it out")
    if kelvin is None:
        if frequency is not None:
            raise ValueError("--sky-frequency needs a temperature or a map; give one as --sky")
        sky = RadioSky(spectral_index=index)
        return sky, f"uniform, {float(sky.temperature):g} K (wavelength/m)^{-index:g}"
    if not 0 <= kelvin < math.inf:
        raise ValueError(f"--sky is {text}; give a finite temperature of 0 or more, in kelvin")
    if frequency is not None:
        law = f"uniform, {kelvin:g} K at {format_frequency(frequency)}, spectral index {index:g}"
        return RadioSky(kelvin, frequency, index), law
    if "spectral_index" in settings:
        raise ValueError(f"--spectral-index needs the frequency of {text}; give --sky-frequency")
    return kelvin, f"uniform, {kelvin:g} K"


def _map(path: Path, settings: dict[str, Any], index: float) -> tuple[RadioSky, str]:
    if not path.exists():
        raise ValueError(
            f"--sky is {path}, and no file has that name; give galaxy, kelvin or a map"
        )
    needed = "sky_frequency", "latitude", "sidereal_time"
    if missing := [_option(name) for name in needed if name not in settings]:
        raise ValueError(f"--sky is a map, so give {' and '.join(missing)} too")
    frequency, latitude, hours = (settings[name] for name in needed)
    if abs(latitude) > math.pi / 2:
        raise ValueError(f"--latitude is {math.degrees(latitude):g} degrees; give -90 to 90")
    stated = options.given(**{x: settings.get(f"sky_{x}") for x in ("coordinates", "unit")})
    if (resolution := settings.get("sky_resolution")) is not None:
        if not 0.06 <= math.degrees(resolution) <= 57:
            raise ValueError("--sky-resolution is out of reach; give from 0.06 to 57 degrees")
        stated["resolution"] = resolution
    with waiting("Reading the map"):
        sky = RadioSky.from_healpix(
            path, frequency, latitude, hours * math.pi / 12, index, **stated
        )
    return sky, (
        f"{path} at {format_frequency(frequency)}, spectral index {index:g}, from latitude "
        f"{math.degrees(latitude):g} deg at {hours:g} h"
    )


def _angles(ctx: click.Context, param: click.Parameter, texts: Sequence[str]) -> Any:
    return [ANGLE.convert(item, param, ctx) for item in options.listed(texts)] or None


# Each is a list of radians, or None if it is not given.
theta_option = click.option(
    "--theta",
    metavar="LIST",
    multiple=True,
    callback=_angles,
    help="Steer this many degrees from the zenith: 30, or 0,20,40.  [default: 0]",
)
phi_option = click.option(
    "--phi",
    metavar="LIST",
    multiple=True,
    callback=_angles,
    help="With each --theta, steer this many degrees anticlockwise from +x.  [default: 0]",
)
