"""What `hedjax pattern` prints."""

import math
from typing import NamedTuple

import numpy as np

from hedjax.cli.pattern.feed import azimuth, direction
from hedjax.cli.pattern.plot import decibels
from hedjax.cli.pattern.scan import Beam
from hedjax.cli.shared.console import show_facts, show_table, warning
from hedjax.io.numbers import significant
from hedjax.io.units import format_frequency

_NULL_DB = -200  # below this a gain is rounding


class Step(NamedTuple):
    aimed: Beam
    peak: Beam
    resolved: bool
    efficiency: float  # NaN if it was left out


def warn_of_gaps(steps: list[Step], efficiency: bool | None) -> None:
    if not all(step.resolved for step in steps):
        warning(
            "the array is too many wavelengths wide to scan every lobe, so the peak is the highest "
            "that was found and a plot misses detail; the gain toward the aim is not affected"
        )
    if efficiency is None and any(math.isnan(step.efficiency) for step in steps):
        warning(
            "the efficiency of so wide an array takes minutes or more; --efficiency asks for it"
        )


def show_summary(facts: dict[str, str], frequencies: np.ndarray, steps: list[Step]) -> None:
    aim = direction(*steps[0].aimed[1:])
    if len(steps) == 1:
        aimed, peak, resolved, efficiency = steps[0]
        facts["Gain"] = f"{_dbi(aimed.gain)} dBi toward {aim}"
        label = "Peak gain" if resolved else "Highest found"
        facts[label] = f"{_dbi(peak.gain)} dBi toward {direction(*peak[1:])}"
        if not math.isnan(efficiency):
            facts["Efficiency"] = f"{_percent(efficiency)} % ({decibels(efficiency):z.2f} dB)"
            facts["Directivity"] = f"{_dbi(peak.gain / efficiency)} dBi"
        show_facts(facts)
        return
    show_facts(facts)
    rows = [
        [
            *(format_frequency(frequency), _dbi(step.aimed.gain), _dbi(step.peak.gain)),
            *(f"{math.degrees(step.peak.theta):.1f}", azimuth(step.peak.phi)),
            _percent(step.efficiency),
        ]
        for frequency, step in zip(frequencies, steps, strict=True)
    ]
    headings = ["Frequency", "Gain (dBi)", "Peak (dBi)", "theta", "phi", "Efficiency (%)"]
    show_table(f"Gain toward {aim}, and at the peak", headings, rows)


def _dbi(gain: float) -> str:
    return f"{decibels(gain):z.2f}" if decibels(gain) > _NULL_DB else "-inf"


def _percent(ratio: float) -> str:
    return "left out" if math.isnan(ratio) else significant(100 * ratio)
