"""Types of options that take quantities as people type them."""

import abc
import cmath
import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import click
import numpy as np

from hedjax.cli.shared.console import warning
from hedjax.io.numbers import parse_number, plain, split_number
from hedjax.io.results.grounds import Layer, Medium, strata
from hedjax.io.units import Kind, format_frequency, parse_power, parse_quantity
from hedjax.model.ground import Ground

MAX_FREQUENCIES = 100_000
WAVELENGTH_UNITS = ("wl", "λ", "lambda", "wavelength", "wavelengths")
_LAYER_FORMS = (
    "a thickness and a ground's name, as in 10m:regolith, or a thickness, permittivity, "
    "conductivity and any permeability, as in 10m:3:3e-6"
)


class _Words(NamedTuple):
    """What the messages about an `Axis` of one kind say."""

    plural: str
    lists: str
    sweeps: str
    show: Callable[[float], str]
    most: int = 10_000_000


_WORDS = {
    "frequency": _Words(
        "frequencies",
        "6.5MHz for one frequency, or 6MHz,7MHz for two",
        "5MHz:7MHz:21 (a count), 5MHz:7MHz:100kHz (a step) or 1MHz:30MHz:50:log",
        format_frequency,
        MAX_FREQUENCIES,
    ),
    "length": _Words(
        "places",
        "1.5m for one place, or 1m,5m for two",
        "-20:20:81 (a count), -20:20:50cm (a step) or 1km:100km:21:log",
        "{:g} m".format,
    ),
    "angle": _Words(
        "angles",
        "1.5deg for one angle, or 1deg,5deg for two",
        "0:180:7 (a count) or 0:180:30deg (a step)",
        lambda radians: f"{math.degrees(radians):g} deg",
    ),
}


class Parsed(click.ParamType, abc.ABC):
    @abc.abstractmethod
    def parse(self, text: str) -> Any:
        """The value, or a `ValueError` that says what is wrong with the text."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str):
            return value
        try:
            return self.parse(value)
        except ValueError as failure:
            self.fail(str(failure), param, ctx)


class Quantity(Parsed):
    """A float in SI units."""

    def __init__(self, kind: Kind, *, negative: bool = False, zero: bool = False) -> None:
        self.name = self.kind = kind
        self.negative, self.zero = negative, zero or negative

    def parse(self, text: str, bare_unit: str = "") -> float:
        value = parse_quantity(text, self.kind, bare_unit)
        if (value < 0 and not self.negative) or (value == 0 and not self.zero):
            allowed = "of 0 or more" if self.zero else "above 0"
            sign = "negative" if value else "zero"
            raise ValueError(f"{text} is {sign}; give a {self.kind} {allowed}")
        return value


class _Frequency(Quantity):
    def parse(self, text: str, bare_unit: str = "") -> float:
        hertz = super().parse(text, bare_unit)
        if hertz < 1000 and not (bare_unit or _unit(text)):
            warning(f"the frequency {text} has no unit, so it means {hertz:g} Hz, not {hertz:g}MHz")
        return hertz


class Axis(Parsed):
    """A 1-D array that rises, in SI units, from a list of values and sweeps."""

    def __init__(self, quantity: Quantity) -> None:
        self.quantity, self.words = quantity, _WORDS[quantity.kind]
        self.name = self.words.plural

    def parse(self, text: str) -> np.ndarray:
        if re.fullmatch(r"\s*\d+,\d+\s*[A-Za-z]+\s*", text) or re.search(r"\d,0\d", text):
            raise ValueError(f"{text!r} could be one number or a list; write {self.words.lists}")
        items = text.split(",")
        # In 5,6,7MHz the last unit serves all.
        shared = _unit(items[-1])
        parts = [
            self._sweep(item) if ":" in item else [self.quantity.parse(item, _shared(item, shared))]
            for item in items
        ]
        return self.joined(parts)

    def joined(self, parts: Sequence[Any]) -> np.ndarray:
        """The values of all `parts` in rising order, each once."""
        self._require_few(sum(map(len, parts)))
        return np.unique(np.concatenate(parts)) if parts else np.empty(0)

    def _require_few(self, count: float) -> None:
        if count > self.words.most:
            raise ValueError(
                f"that is {count:,.0f} {self.name}, and the limit is {self.words.most:,}; "
                "take a coarser step or split the sweep"
            )

    def _sweep(self, text: str) -> np.ndarray:
        fields, forms = [field.strip() for field in text.split(":")], self.words.sweeps
        logarithmic = fields[-1].lower() == "log"
        if len(fields) != 3 + logarithmic:
            raise ValueError(f"{text!r} is not a sweep; write {forms}")
        start = self.quantity.parse(fields[0], _shared(fields[0], _unit(fields[1])))
        stop = self.quantity.parse(fields[1], _shared(fields[1], _unit(fields[0])))
        if stop <= start:
            first, last = map(self.words.show, (start, stop))
            raise ValueError(
                f"the sweep {text!r} goes from {first} to {last}; "
                f"give the lowest {self.quantity.kind}, then the highest, as in {forms}"
            )
        if logarithmic and start <= 0:
            raise ValueError(f"the sweep {text!r} is logarithmic; start it above 0")
        if _unit(fields[2]) and not logarithmic:
            step = Quantity(self.quantity.kind).parse(fields[2])
            steps = (stop - start) / step
            self._require_few(steps + 1)
            if steps < 1 - 1e-9:
                raise ValueError(f"the step of {text!r} is wider than the sweep; write {forms}")
            values = start + step * np.arange(math.floor(steps + 1e-9) + 1)
        else:
            count = parse_number(fields[2])
            if count is None or not fields[2].isdigit() or count < 2:
                raise ValueError(
                    f"the sweep {text!r} needs a count of 2 or more, or a step with its unit; "
                    f"write {forms}"
                )
            self._require_few(count)
            values = (np.geomspace if logarithmic else np.linspace)(start, stop, int(count))
        # Rounding must not put a height that is meant to be 0 under the surface.
        return np.where(abs(values) < -1e-12 * start, 0, values)


class _Power(Parsed):
    """A float in watts."""

    name = "power"

    def parse(self, text: str) -> float:
        return parse_power(text)


class _Permittivity(Parsed):
    name = "number"

    def parse(self, text: str) -> float | complex:
        spelled = plain(text).replace(" ", "").lower().replace("i", "j")
        try:
            value = complex(re.sub(r"j([\d.]+(?:e[-+]?\d+)?)", r"\1j", spelled))
        except ValueError:
            value = math.nan
        if not cmath.isfinite(value):
            raise ValueError(f"{text!r} is not a finite number; write it as 10, 3.2 or 3-0.005j")
        return value if "j" in spelled else value.real


class _Impedance(Parsed):
    name = "impedance"

    def parse(self, text: str) -> float | complex:
        if not re.search("[ij]", text, re.I) or re.search("inf|il", text, re.I):
            return Quantity("resistance", zero=True).parse(text)
        try:
            value = _Permittivity().parse(re.sub(r"(?i)(ohms?|Ω|Ω)\s*$", "", text))
        except ValueError:
            raise ValueError(f"{text!r} is not an impedance; write it as 75 or 50-20j") from None
        if value.real < 0:
            raise ValueError(f"{text} has a negative resistance; give one of 0 or more")
        return value


class _Layer(Parsed):
    name = "layer"

    def parse(self, text: str) -> Layer:
        size, *parts = (part.strip() for part in text.split(":"))
        if not 1 <= len(parts) <= 3 or not all([size, *parts]):
            raise ValueError(f"{text!r} is not a layer; write {_LAYER_FORMS}")
        try:
            return Layer(LENGTH.parse(size), _medium(*parts))
        except ValueError as failure:
            raise ValueError(f"in {text!r}, {failure}") from None


def _medium(first: str, conductivity: str = "", permeability: str = "1") -> Medium:
    if first[0].isalpha():
        ground = Ground.named(first)
        if conductivity:
            raise ValueError(f"the name is followed by more; write {_LAYER_FORMS}")
        if not ground.has_interface:
            raise ValueError("free space is no layer; give a gap of air as THICKNESS:1:0")
        if ground.conductivity == math.inf:
            raise ValueError("a perfect conductor hides all below it; give it as --ground perfect")
    else:
        permittivity, relative = PERMITTIVITY.parse(first), parse_number(permeability)
        if not conductivity and not isinstance(permittivity, complex):
            raise ValueError("the conductivity is missing; add it in S/m, or :0 for no loss")
        if relative is None:
            raise ValueError(f"{permeability!r} is not a number; give a relative permeability")
        ground = Ground(permittivity, CONDUCTIVITY.parse(conductivity or "0"), relative)
    return strata(ground)[1]


def _unit(text: str) -> str:
    parts = split_number(text)
    return parts[1] if parts and ":" not in text else ""


def _shared(text: str, unit: str) -> str:
    """The unit for `text` if it has none. A number such as 5e6 is already in hertz."""
    return "" if "e" in text.lower() else unit


LENGTH = Quantity("length")
DEPTH = Quantity("length", zero=True)
COORDINATE = HEIGHT = Quantity("length", negative=True)
ANGLE = Quantity("angle", negative=True)
CONDUCTIVITY = Quantity("conductivity", zero=True)
RESISTANCE = Quantity("resistance")
FREQUENCY = _Frequency("frequency")
FREQUENCIES = Axis(FREQUENCY)
joined_frequencies = FREQUENCIES.joined
POWER = _Power()
PERMITTIVITY = _Permittivity()
IMPEDANCE = _Impedance()
LAYER = _Layer()
