"""A lone dipole from the command line, whose lengths may be typed in wavelengths."""

import math
from typing import Any, NamedTuple

import click
import numpy as np

from hedjax.cli.shared import options
from hedjax.cli.shared.console import notice
from hedjax.cli.shared.quantities import ANGLE, WAVELENGTH_UNITS, Quantity
from hedjax.io.nec import Deck
from hedjax.io.numbers import split_number
from hedjax.io.units import format_frequency
from hedjax.model.antenna import Antenna, Port, Wire
from hedjax.model.ground import Ground
from hedjax.model.media import media

_EXAMPLE = "--length 10 --radius 1mm --height 10 --frequency 14.1MHz --ground average"


class _Wavelengths(NamedTuple):
    number: float


class _Length(Quantity):
    def parse(self, text: str, bare_unit: str = "") -> Any:
        parts = split_number(text)
        if parts and parts[1].lower() in WAVELENGTH_UNITS and "," not in text:
            return _Wavelengths(super().parse(parts[0]))
        return super().parse(text, bare_unit)


def _option(name: str, kind: Any, text: str) -> options.Decorator:
    return click.option(f"--{name}", type=kind, help=text)


dipole_options = options.group(
    "dipole",
    options.given,
    {
        "length": _option(
            "length", _Length("length"), "Of a lone dipole along y: 10, 33ft or 0.48wl."
        ),
        "radius": _option(
            "radius", _Length("length"), "Of its wire: 1mm. A bare number is in metres."
        ),
        "height": _option(
            "height", _Length("length", negative=True), "Of its middle. Below 0 is buried."
        ),
        "depth": _option("depth", _Length("length", zero=True), "In place of a negative --height."),
        "tilt": _option("tilt", ANGLE, "Its degrees above the horizontal.  [default: 0]"),
        "gap": _option("gap", _Length("length"), "The width of its feed gap."),
        "wire_conductivity": _option(
            "wire-conductivity",
            Quantity("conductivity"),
            "Of its metal: 58MS/m is copper.  [default: no loss]",
        ),
    },
)


def lone_dipole(
    given: dict[str, Any], frequencies: np.ndarray | None, ground: Ground | None
) -> tuple[Deck, str]:
    """The dipole as a deck, and in words. A wavelength is that of the middle of the sweep."""
    if not given:
        raise ValueError(f"there is nothing to solve; give a DECK, or a dipole as in {_EXAMPLE}")
    needed = {name: given.get(name) for name in ("length", "radius")}
    needed |= {"frequency": frequencies, "ground": ground}
    if ground is None or ground.has_interface:
        needed["height"] = given.get("height", given.get("depth"))
    if missing := [f"--{name}" for name, value in needed.items() if value is None]:
        raise ValueError(f"the dipole lacks {', '.join(missing)}; give all, as in {_EXAMPLE}")
    assert frequencies is not None and ground is not None
    middle = (frequencies[0] + frequencies[-1]) / 2
    wavelength = 2 * math.pi / float(media(ground, middle).wavenumber)
    sizes = {
        name: value.number * wavelength if isinstance(value, _Wavelengths) else value
        for name, value in given.items()
    }
    height = options.placement_given(sizes.get("height"), sizes.get("depth")).get("height", 0.0)
    length, radius, tilt = sizes["length"], sizes["radius"], sizes.get("tilt", 0.0)
    # Rounded, so that a quarter or a half turn is exact.
    arm = length / 2 * np.round([0, math.cos(tilt), math.sin(tilt)], 15)
    points = np.array([-arm, arm]) + np.array([0, 0, height])
    if ground.has_interface and abs(height) < abs(arm[2]):
        notice(
            "the height is that of the dipole's middle, so it passes through the surface and its "
            f"lower end is buried {abs(arm[2]) - height:.5g} m deep"
        )
    wire = Wire(points, radius, sizes.get("wire_conductivity"))
    deck = Deck._of_antenna(Antenna([wire], [Port(0, 0.5, sizes.get("gap"))]), ground, frequencies)

    words = [f"{length:.5g} m long ({length / wavelength:.4g} wavelengths"]
    words[0] += f" at {format_frequency(middle)}" * (len(frequencies) > 1) + ")"
    words.append(f"radius {1e3 * radius:.5g} mm")
    if ground.has_interface:
        words.append(f"buried {-height:.5g} m deep" if height < 0 else f"height {height:.5g} m")
    words.append("along y" + f" and tilted {math.degrees(tilt):.5g} deg" * bool(tilt))
    metal = sizes.get("wire_conductivity")
    words.append(f"metal of {metal:g} S/m" if metal else "no loss in the metal")
    return deck, ", ".join(words)
