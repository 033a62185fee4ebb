"""What `hedjax sensitivity` prints."""

import math

import numpy as np

from hedjax.cli.pattern.feed import azimuth
from hedjax.cli.sensitivity.station import Grid, Station
from hedjax.cli.shared.console import show_facts, show_table
from hedjax.io.results.sensitivities import Figures, Sensitivities
from hedjax.io.units import format_frequency


def show_summary(
    facts: dict[str, str],
    station: Station,
    aims: Grid,
    results: Sensitivities,
) -> None:
    """Print a row for each beam, and one for Stokes I, at each frequency toward each direction."""
    show_facts(facts)
    frequencies, (theta, phi), rows = station.array.frequencies, aims, []
    for step, down, across in np.ndindex(len(frequencies), len(theta), len(phi)):
        frequency = format_frequency(frequencies[step])
        angles = f"{math.degrees(theta[down]):.1f}", azimuth(float(phi[across]))
        for number, name in enumerate(station.beams):
            own = Figures(*(each[step, number, down, across] for each in results.figures))
            rows.append([frequency, name, *angles, *_cells(own)])
        if results.stokes_i_sefd is not None:
            sefd = _number(results.stokes_i_sefd[step, down, across])
            rows.append([frequency, "Stokes I", *angles, *[""] * 6, sefd])
    headings = ["Frequency", "Beam", "theta", "phi", "Area"]
    headings += ["Sky", "Losses", "Receiver", "System", "A/T", "SEFD"]
    title = "Areas in square metres, temperatures in kelvin, and the SEFD in janskys"
    show_table(title, headings, rows, text_columns=2)


def _cells(own: Figures) -> list[str]:
    kelvin = own.sky_temperature, own.loss_temperature, own.receiver_temperature
    with np.errstate(divide="ignore", invalid="ignore"):  # all may be at 0 K
        ratio = own.effective_area / own.system_temperature
    temperatures = (f"{each:z.1f}" for each in (*kelvin, own.system_temperature))
    return [_number(own.effective_area), *temperatures, _number(ratio), _number(own.sefd)]


def _number(value: np.ndarray) -> str:
    return f"{value:.4g}"
