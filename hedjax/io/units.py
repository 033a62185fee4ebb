"""Quantities with units, as typed on a command line or in a table."""

import math
import re
from decimal import Context, Decimal
from typing import Literal

from hedjax.io.numbers import LONGEST, plain, split_number

Kind = Literal["length", "angle", "frequency", "conductivity", "resistance"]

# Decimal arithmetic rounds once, so that 6.1MHz is exactly 6.1e6 and 90° exactly π/2.
EXACT = Context(prec=50)
DEGREE = EXACT.divide(Decimal(math.pi), 180)

_SPELLINGS: dict[Kind, dict[str, str | Decimal]] = {
    "length": {
        "m meter meters metre metres м": "1",
        "km kilometer kilometers kilometre kilometres км": "1e3",
        "cm centimeter centimeters centimetre centimetres см": "1e-2",
        "mm millimeter millimeters millimetre millimetres мм": "1e-3",
        "um μm": "1e-6",
        "ft foot feet ' ’ ′": "0.3048",
        'in inch inches " ” ′′': "0.0254",
        "yd yard yards": "0.9144",
        "mi mile miles": "1609.344",
        "usft ftus": EXACT.divide(1200, 3937),
    },
    "angle": {"deg degs degree degrees °": DEGREE, "rad radian radians": "1"},
    "frequency": {
        "hz hertz": "1",
        "khz k kilohertz": "1e3",
        "mhz megahertz": "1e6",
        "ghz g gigahertz": "1e9",
    },
    "conductivity": {
        "s/m mho/m": "1",
        "ms/m mmho/m": "1e-3",
        "us/m μs/m": "1e-6",
        "ds/m ms/cm": "0.1",
        "us/cm μs/cm": "1e-4",
        "s/cm": "100",
    },
    "resistance": {"ohm ohms ω": "1", "kohm kω k": "1e3"},
}
_FACTORS = {
    kind: {unit: Decimal(factor) for units, factor in table.items() for unit in units.split()}
    for kind, table in _SPELLINGS.items()
}
_CASE_MATTERS = {("conductivity", "MS/m"): Decimal("1e6"), ("frequency", "M"): Decimal("1e6")}
_EXAMPLES = {
    "length": "2.5, 2.5m, 30cm, 1mm or 66ft",
    "angle": "45, 45deg or 0.5rad",
    "frequency": "6MHz, 137kHz or 6e6",
    "conductivity": "0.01, 0.01S/m or 10mS/m",
    "resistance": "50 or 50ohm",
}


# Powers stand apart from the kinds, which tables also hold: there a W means west.
_WATTS = {"W": "1", "kW": "1e3", "MW": "1e6", "mW": "1e-3", "uW": "1e-6", "μW": "1e-6"}
_WATTS |= {"": "1", "watt": "1", "watts": "1", "kilowatt": "1e3", "kilowatts": "1e3"}
_DECIBELS_ABOVE_A_WATT = {"dbw": 0, "dbm": -30}


def unit_factor(unit: str, kind: Kind) -> Decimal | None:
    """One `unit` in SI units, or None if it is not a unit of that kind."""
    unit = plain(unit[:LONGEST]).replace(" ", "").rstrip(".")
    if unit == "mHz":  # millihertz to some, a slip for MHz to others
        return None
    return _CASE_MATTERS.get((kind, unit)) or _FACTORS[kind].get(unit.lower())


def is_unit(text: str) -> bool:
    return any(unit_factor(text, kind) for kind in _FACTORS)


def scaled(digits: str, factor: Decimal) -> float:
    return float(digits) if factor == 1 else float(EXACT.multiply(Decimal(digits), factor))


def parse_quantity(text: str, kind: Kind, bare_unit: str = "") -> float:
    """`text` in SI units. A bare number is in `bare_unit`, or else in SI units or degrees."""
    parts = split_number(text)
    if parts is None or "," in text:
        comma = ", with a decimal point and no commas" if "," in text else ""
        raise ValueError(f"{text!r} is not a number; write it as {_EXAMPLES[kind]}{comma}")
    unit = parts[1] or bare_unit or ("deg" if kind == "angle" else "")
    factor = unit_factor(unit, kind) if unit else Decimal(1)
    if factor is None:
        raise ValueError(
            f"{text!r} has the unit {unit!r}, which is not one of {kind} that hedjax takes; "
            f"write it as {_EXAMPLES[kind]}"
        )
    value = scaled(parts[0], factor)
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is too large; give a finite {kind}")
    return value


def is_power_unit(text: str) -> bool:
    return bool(text) and text.lower() in {*map(str.lower, _WATTS), *_DECIBELS_ABOVE_A_WATT}


def parse_power(text: str) -> float:
    """`text` in watts, which is a finite number above 0. A bare number is in watts."""
    digits, unit = split_number(text) or ("", "")
    factor = _WATTS.get(unit) or next(
        (size for name, size in _WATTS.items() if name.lower() == unit.lower() != "mw"), None
    )
    offset = _DECIBELS_ABOVE_A_WATT.get(unit.lower())
    if not digits or "," in text or (factor is None and offset is None):
        raise ValueError(f"{text!r} is not a power; write it as 100W, 1.5kW, 10mW or 50dBm")
    if offset is None:
        watts = scaled(digits, Decimal(factor or 1))
    else:
        bels = (float(digits) + offset) / 10
        watts = 10**bels if bels < 300 else math.inf
    if not 0 < watts < math.inf:
        raise ValueError(f"{text} is out of range; give a finite power above 0 W")
    return watts


def split_unit(label: str) -> tuple[str, str]:
    """A column's label as its name and its unit: `X (ft)`, `x [m]`, `x/m`, `x_ft`, `x in feet`.

    Whatever is in brackets is returned, a known unit or not.
    """
    label = " ".join(plain(label).split())
    if match := re.fullmatch(r"(.+?)[ _]?[(\[{]\s*(?:in\s+)?(.*?)\s*[)\]}]", label, re.DOTALL):
        return match[1], match[2]
    for gap in re.finditer(r"(?<=\w)(?:\s+in\s+|[\s_/,.-]+|(?=°))", label):
        if is_unit(label[gap.end() :]):
            return label[: gap.start()], label[gap.end() :]
    return label, ""


def frequency_unit(hertz: float) -> tuple[float, str]:
    """The unit that suits `hertz`, as its size and its name."""
    units = ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"))
    return next((unit for unit in units if hertz >= unit[0]), (1.0, "Hz"))


def format_frequency(hertz: float) -> str:
    factor, unit = frequency_unit(hertz)
    return f"{hertz / factor:.9g} {unit}"


def format_bytes(size: float) -> str:
    for factor, unit in ((1e12, "TB"), (1e9, "GB"), (1e6, "MB")):
        if size >= factor:
            return f"{size / factor:,.1f} {unit}"
    return f"{size / 1e3:.1f} kB"
