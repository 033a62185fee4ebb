"""The figure of `hedjax sensitivity`: the SEFD and the noise, over the band and over the sky."""

from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from hedjax.cli.pattern.feed import direction
from hedjax.cli.sensitivity.station import Grid, Station
from hedjax.cli.shared.descriptions import describe_ground
from hedjax.cli.shared.plots import frequency_axis, label_plainly, new_figure
from hedjax.io.results.sensitivities import Sensitivities
from hedjax.io.units import format_frequency

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_THETA_EDGES, _PHI_EDGES = np.linspace(0, 90, 31), np.radians(np.linspace(0, 360, 91))
# The middles of the maps' cells, in radians.
MAP_THETA = np.radians(_THETA_EDGES[1:] + _THETA_EDGES[:-1]) / 2
MAP_PHI = (_PHI_EDGES[1:] + _PHI_EDGES[:-1]) / 2
_SEFD_RANGE = 30  # of the map's colours, since the SEFD has no limit at the horizon
_FAINTEST = 1e-4  # of the system's temperature: a part under this is the model's error
_PARTS = {
    "sky_temperature": "Sky",
    "loss_temperature": "Losses",
    "receiver_temperature": "Receiver",
}


def sensitivity_figure(
    station: Station, aims: Grid, aimed: Sensitivities, sky: Sensitivities
) -> "Figure":
    """Draw the `sky` of the middle frequency, and for a sweep the first direction of `aimed`."""
    array, facts = station.array, station.noise.facts
    frequencies, is_sweep = array.frequencies, len(array.frequencies) > 1
    setting = f"{describe_ground(array.ground)}; sky: {facts['Sky']}; weights: {facts['Weights']}"
    figure = new_figure(14, 4.2 + 3.6 * is_sweep, array.title(), setting.replace("$", r"\$"))
    rows = figure.subfigures(1 + is_sweep, squeeze=False)[:, 0]
    middle = format_frequency(frequencies[len(frequencies) // 2])
    rows[0].suptitle(f"Steered toward each direction, at {middle}", fontsize=11)
    first, *others = rows[0].subplots(1, 4, subplot_kw={"projection": "polar"})
    beam = f", {station.beams[0]}" * (len(station.beams) > 1)
    sefd, name = sky.figures.sefd[0], f"SEFD{beam}"
    if sky.stokes_i_sefd is not None:
        sefd, name = sky.stokes_i_sefd, "SEFD in Stokes I"
    _draw_sefd(first, sefd / 1000, f"{name} (kJy)")
    for axes, (field, part) in zip(others, _PARTS.items(), strict=True):
        kelvin = getattr(sky.figures, field)[0]
        # A part that is steady would otherwise fill the colours with its rounding.
        top = max(kelvin.max(), kelvin.min() + _FAINTEST * sky.figures.system_temperature[0].min())
        bar = _draw_map(axes, kelvin, f"{part}{beam} (K)", vmin=kelvin.min(), vmax=top)
        bar.ax.locator_params(axis="x", nbins=4)  # a narrow range has long labels
    if is_sweep:
        rows[1].suptitle(f"Toward {direction(aims[0][0], aims[1][0])}", fontsize=11)
        _draw_sweep(rows[1].subplots(1, 2), station, aimed, beam)
    return figure


def _draw_sefd(axes: Any, sefd: Float[np.ndarray, "theta phi"], title: str) -> None:
    least = sefd.min()
    if not 0 < least < np.inf:  # with no noise, or with two beams of one polarisation
        _draw_map(axes, sefd, title)
        return
    most = min(sefd.max(), _SEFD_RANGE * least)
    colours = {"norm": "log", "vmin": least, "vmax": most, "cmap": "viridis_r"}
    bar = _draw_map(axes, sefd, title, "max" if most < sefd.max() else "neither", **colours)
    if most > 3 * least:
        label_plainly(bar.ax.xaxis, least, most)


def _draw_map(
    axes: Any,
    values: Float[np.ndarray, "theta phi"],
    title: str,
    extend: str = "neither",
    **colours: Any,
) -> Any:
    """Draw the sky from above, with the zenith in the middle, and return its colour bar."""
    mesh = axes.pcolormesh(_PHI_EDGES, _THETA_EDGES, values, rasterized=True, **colours)
    axes.set_thetagrids([0, 90, 180, 270], ["+x", "+y", "−x", "−y"])
    box = {"facecolor": "white", "alpha": 0.7, "edgecolor": "none", "pad": 1}
    axes.set_rgrids([30, 60], ["30°", "60°"], angle=45, fontsize=8, bbox=box)
    axes.grid(color="white", alpha=0.4)
    axes.tick_params(pad=0)
    axes.set(ylim=(0, 90))
    bar = axes.figure.colorbar(
        mesh, ax=axes, location="bottom", label=title, extend=extend, shrink=0.9
    )
    bar.ax.tick_params(which="both", labelsize=8)
    return bar


def _draw_sweep(panels: Any, station: Station, aimed: Sensitivities, beam: str) -> None:
    sefds = dict(zip(station.beams, aimed.figures.sefd[..., 0, 0].T / 1000, strict=True))
    if aimed.stokes_i_sefd is not None:
        sefds["Stokes I"] = aimed.stokes_i_sefd[:, 0, 0] / 1000
    fields = _PARTS | {"system_temperature": "System"}
    kelvin = {name: getattr(aimed.figures, field)[:, 0, 0, 0] for field, name in fields.items()}
    faintest = _FAINTEST * kelvin["System"]
    kelvin = {name: np.where(each > faintest, each, np.nan) for name, each in kelvin.items()}
    for axes, curves, label in zip(
        panels, (sefds, kelvin), ("SEFD (kJy)", f"Temperature{beam} (K)"), strict=True
    ):
        frequency = frequency_axis(axes, station.array.frequencies, label)
        for number, (name, values) in enumerate(curves.items()):
            style = ".--" if number % 2 else ".-"  # since two curves often coincide
            axes.plot(frequency, values, style, label=name)
        if 0 < axes.dataLim.ymin < axes.dataLim.ymax / 5:
            axes.set_yscale("log")
            label_plainly(axes.yaxis, *axes.dataLim.intervaly)
        if len(curves) > 1:
            axes.legend()
