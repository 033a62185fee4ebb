"""The tables and the figure that compare the designs of a swept `--set`."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hedjax.cli.shared.console import say, show_facts
from hedjax.cli.shared.descriptions import describe_ground
from hedjax.cli.shared.plots import new_figure, plot_text
from hedjax.cli.solve import summary, wording
from hedjax.cli.solve.bands import MOST_SWR
from hedjax.cli.solve.sweep_plot import MOST_CURVES, scale_swr, swr_axes
from hedjax.io.numbers import significant
from hedjax.io.results.solutions import Results
from hedjax.io.units import format_frequency

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LISTED = 3  # resonances or bands in one cell


class Design(NamedTuple):
    """One set of values of the swept symbols is compared at this `step` of its `results`."""

    sweep: Results
    results: Results  # the `sweep`, or a frequency of its own
    step: int

    @property
    def frequency(self) -> float:
        return float(self.results.frequency[self.step])

    def cells(self, has_frequency: bool = False) -> dict[str, str]:
        cells = {name: f"{value:.6g}" for name, value in self.sweep.setting.swept.items()}
        # A space keeps a symbol's column apart from any other of that name.
        cells = {f"{name} ": text for name, text in cells.items()}
        return cells | ({"Frequency": format_frequency(self.frequency)} if has_frequency else {})


def _shared_frequency(designs: Sequence[Design]) -> str:
    """Return where they are compared, or nothing if a swept symbol sets the frequency."""
    frequencies = {design.frequency for design in designs}
    return f" at {format_frequency(*frequencies)}" if len(frequencies) == 1 else ""


def show_designs(designs: Sequence[Design]) -> None:
    place, symbols = _shared_frequency(designs), len(designs[0].sweep.setting.swept)
    ports = max(design.results.swr.shape[1] for design in designs)
    of_first = ", for the first port" * (ports > 1)
    has_error = not all(np.isnan(design.results.error[design.step]) for design in designs)
    rows = []
    for design in designs:
        results, step, shared = design.results, design.step, {}
        if results.loads is not None:
            volts, amperes = (abs(each[step]).max() for each in summary.volts_and_amperes(results))
            shared["Most V peak"] = significant(volts)
            shared["Most A rms"] = significant(amperes / math.sqrt(2))
        if has_error:
            shared["Error (%)"] = wording.error(results.error[step])
        for port in range(min(results.swr.shape[1], summary.MOST_PORTS)):
            row = design.cells(not place) | summary.port_cell(results, port, ports)
            rows.append(row | summary.impedance_cells(results, step, port) | shared)
    summary.show_rows(f"Impedance{place}", rows, symbols)
    if any(design.results.peak_gain[design.step, 0] > 0 for design in designs):
        rows = [
            design.cells(not place)
            | summary.beam_cells(design.results, design.step, 0)
            | {"Sky (%)": wording.percent(design.results.efficiency[design.step, 0])}
            for design in designs
        ]
        title = f"The peak of the pattern{place}, with angles in degrees"
        summary.show_rows(title + of_first * (designs[0].results.load is not None), rows, symbols)
    if any(len(design.sweep.frequency) > 1 for design in designs):
        summary.show_rows(
            "Over the frequencies" + of_first, list(map(_sweep_cells, designs)), symbols
        )
        ranges = np.vstack([design.sweep.too_coarse for design in designs])
        if len(ranges):
            say()
            show_facts(summary.coarseness(np.array([[ranges.min(), ranges.max()]])))


def _sweep_cells(design: Design) -> dict[str, str]:
    sweep, best = design.sweep, int(design.sweep.swr[:, 0].argmin())
    resonances, bands, narrowest = sweep.resonances, sweep.bands, wording.narrowest_band(sweep)

    def listed(found: Any, text: Callable[[int], str]) -> str:
        numbers = np.flatnonzero(found.port == 0).tolist()
        texts = [text(n) + f" {summary.UNSURE}" * (not found.is_sure[n]) for n in numbers]
        return ", ".join(texts[:_MOST_LISTED] + ["..."] * (len(texts) > _MOST_LISTED)) or "none"

    return design.cells() | {
        "Lowest SWR": wording.swr(sweep.swr[best, 0]),
        "At": wording.solved_frequency(sweep, best),
        "Resonances": listed(
            resonances,
            lambda n: wording.found_frequencies(resonances.frequency[n], apart=narrowest),
        ),
        f"Under an SWR of {MOST_SWR:g}": listed(
            bands, lambda n: f"{wording.band_edges(sweep, n)} ({wording.band_width(sweep, n)})"
        ),
    }


@np.errstate(divide="ignore")
def _quantities(designs: Sequence[Design]) -> dict[str, np.ndarray]:
    """Return each panel's label, with its value for every design."""

    def of_cases(field: str) -> np.ndarray:
        return np.array([getattr(each.results, field)[each.step, 0] for each in designs])

    setting = designs[0].results.setting
    z = np.array([each.results.impedance[each.step, 0] for each in designs])
    swr = np.array([each.results.swr[each.step, 0] for each in designs])
    panels = {"R (Ω)": z.real, "X (Ω)": z.imag, f"SWR on {setting.reference:g} Ω": swr}
    if np.isnan(gain := of_cases("peak_gain")).all():
        return panels
    panels["Peak gain (dBi)"] = 10 * np.log10(gain)
    if setting.pattern_ground.has_interface:
        panels["Take-off angle (°)"] = 90 - np.degrees(of_cases("peak_theta"))
    else:
        panels["RDF (dB)"] = 10 * np.log10(of_cases("rdf"))
    # An antenna with no front has its efficiency in that place.
    ratio = np.minimum(10 * np.log10(of_cases("front_to_back")), wording.DEEPEST_DB)
    if (ratio > 3).any():
        return panels | {"Front-to-back (dB)": ratio}
    return panels | {"Efficiency (%)": 100 * of_cases("efficiency")}


def designs_figure(name: str, designs: Sequence[Design]) -> "Figure":
    """Draw against the symbol that has most values, with a curve for each set of the others."""
    from matplotlib import colormaps

    swept = [design.sweep.setting.swept for design in designs]
    across = max(swept[0], key=lambda symbol: len({values[symbol] for values in swept}))
    x, curves = np.array([values[across] for values in swept]), dict[str, list[int]]()
    for number in np.argsort(x, kind="stable"):
        others = {symbol: value for symbol, value in swept[number].items() if symbol != across}
        curves.setdefault(plot_text(wording.design(others), 40), []).append(number)

    quantities, is_sweep = _quantities(designs), len(designs[0].sweep.frequency) > 1
    rows = len(quantities) // 3 + is_sweep
    ground = describe_ground(designs[0].sweep.setting.pattern_ground)
    is_one_ground = ground == describe_ground(designs[-1].sweep.setting.pattern_ground)
    title = plot_text(name, 80) + _shared_frequency(designs) + f". Ground: {ground}" * is_one_ground
    title += ". First port" * (designs[0].sweep.swr.shape[1] > 1)
    figure = new_figure(12, 0.5 + 2.8 * rows, title)
    grid = figure.add_gridspec(rows, 3)
    for cell, (label, values) in enumerate(quantities.items()):
        axes = figure.add_subplot(grid[cell])
        # So that the rounding of a steady figure does not fill the panel.
        if (finite := values[np.isfinite(values)]).size:
            middle, least = (finite.min() + finite.max()) / 2, 0.01 * abs(finite).max()
            axes.update_datalim([(x[0], middle - least), (x[0], middle + least)])
        for legend, numbers in curves.items():
            axes.plot(x[numbers], values[numbers], ".-", label=legend)
        axes.set(xlabel=plot_text(across), ylabel=label)
        axes.grid(alpha=0.3)
        if not cell and 1 < len(curves) <= MOST_CURVES:
            axes.legend(fontsize=8)
    if is_sweep:
        chosen = (
            np.linspace(0, len(designs) - 1, min(len(designs), MOST_CURVES)).round().astype(int)
        )
        shown = [designs[number] for number in chosen]
        factor = swr_axes(axes := figure.add_subplot(grid[-1, :]), designs[0].sweep)
        colours = colormaps["viridis"](np.linspace(0, 0.9, len(shown)))
        for design, colour in zip(shown, colours, strict=True):
            sweep, label = design.sweep, plot_text(wording.design(design.sweep.setting.swept), 40)
            axes.plot(sweep.frequency / factor, sweep.swr[:, 0], ".-", color=colour, label=label)
        scale_swr(axes, np.concatenate([design.sweep.swr[:, 0] for design in shown]))
        axes.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return figure
