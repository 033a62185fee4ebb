"""The figures of `hedjax solve` as text, for its tables and its plots."""

import math
from collections.abc import Mapping

import numpy as np

from hedjax.io.numbers import decimals_for, significant
from hedjax.io.results.solutions import Results
from hedjax.io.units import format_frequency, frequency_unit

DEEPEST_DB = 60  # a null that is deeper says more about the model's symmetry than about an antenna
NONE = "none"


def decibels(ratio: float, decimals: int = 2) -> str:
    return f"{10 * math.log10(ratio):z.{decimals}f}" if ratio > 0 else NONE


def front_to_back(ratio: float) -> str:
    return f"over {DEEPEST_DB}" if ratio > 10 ** (DEEPEST_DB / 10) else decibels(ratio, 1)


def swr(ratio: float) -> str:
    return significant(ratio, 3) if ratio < 1e4 else f"{ratio:.3g}"


def percent(ratio: float) -> str:
    """A share of the power has two decimals, or two digits if it is smaller."""
    if math.isnan(ratio):
        return NONE
    if abs(ratio) < 1e-12:
        return "0"
    return f"{100 * ratio:.2f}" if abs(ratio) > 1e-3 else significant(100 * ratio, 2)


def error(ratio: float) -> str:
    return "unknown" if math.isnan(ratio) else significant(100 * ratio, 2)


def degrees(angle: float) -> str:
    return NONE if math.isnan(angle) else f"{math.degrees(angle):z.1f}"


def azimuth(phi: float) -> str:
    return degrees(math.radians(round(math.degrees(phi), 1) % 360))


def solved_frequency(results: Results, step: int) -> str:
    """Return one of a sweep to six digits, or to more if its neighbours are that near."""
    hertz, apart = float(results.frequency[step]), np.diff(results.frequency).min(initial=math.inf)
    if len(results.frequency) > 1 and apart > 0:
        hertz = round(hertz, -math.floor(math.log10(min(1e-5 * hertz, apart / 10))))
    return format_frequency(hertz)


def found_frequencies(*hertz: float, apart: float = math.inf) -> str:
    """Return frequencies that were interpolated, with the digits for things this far `apart`."""
    factor, unit = frequency_unit(max(hertz))
    decimals = max(decimals_for(max(hertz) / factor, 5), decimals_for(apart / factor, 2))
    return (
        " to ".join(dict.fromkeys(f"{each / factor:.{decimals}f}" for each in hertz)) + f" {unit}"
    )


def band_edges(results: Results, band: int) -> str:
    low, high = results.bands.edges[band]
    return found_frequencies(low, high, apart=high - low)


def band_width(results: Results, band: int) -> str:
    """It is a least width if the sweep ends in the band."""
    width = float(np.diff(results.bands.edges[band])[0])
    factor, unit = frequency_unit(width)
    text = "over " * bool(results.bands.is_open[band].any()) + significant(width / factor, 3)
    return f"{text} {unit}" if width else "unknown"


def narrowest_band(results: Results) -> float:
    widths = np.diff(results.bands.edges)
    return float(widths[widths > 0].min(initial=math.inf))


def design(swept: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in swept.items())
