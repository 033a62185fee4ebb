"""`hedjax optimize`: a layout with less coupling, within the limits of a site."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import jax
import numpy as np

from hedjax.cli.optimize.deck import LayoutOrDeck
from hedjax.cli.optimize.options import (
    COUPLINGS,
    OBJECTIVES,
    limits_options,
    make_objective,
    noise_for,
    objective_options,
    pinned_indices,
    solves_wires,
)
from hedjax.cli.optimize.plot import plot_search
from hedjax.cli.optimize.start import (
    conditions,
    load_element,
    make_start,
    read_start,
    require_wires,
)
from hedjax.cli.shared import decks, elements, layouts, options
from hedjax.cli.shared.console import (
    DASH,
    INTERRUPTED,
    file_for,
    notice,
    progress,
    show_facts,
    show_table,
    summary_beside,
    warning,
)
from hedjax.cli.shared.descriptions import describe_elements, describe_frequencies, ground_facts
from hedjax.cli.shared.naming import naming
from hedjax.cli.shared.noise import files_of, noise_options
from hedjax.cli.shared.plots import check_plot_path
from hedjax.io.atomic import check_destination
from hedjax.io.layouts import write_layout
from hedjax.model.antenna import Antenna
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.optimize import Constraints, Interrupted, Result, optimize_layout
from hedjax.optimize.feasible.constraints import centre_distances, find_fault, wire_gaps
from hedjax.optimize.feasible.copies import outline_of
from hedjax.optimize.feasible.crossed import Fields, are_apart, find_leaders


@click.command("optimize", cls=LayoutOrDeck, epilog=layouts.LAYOUT_HELP)
@click.argument("layout", type=options.FILE, required=False)
@click.option(
    "--count", type=click.IntRange(min=1), metavar="N", help="Place N elements, without a LAYOUT."
)
@elements.element_option
@decks.deck_options
@options.optional_frequencies_option
@options.optional_grounds_options
@click.option(
    "--out", type=options.FILE, required=True, help="The best layout, as .csv; - prints it."
)
@click.option("--plot", type=options.FILE, help="Draw both layouts and the convergence.")
@limits_options
@click.option("--pin", metavar="NAMES", multiple=True, help="Elements that stay as they are.")
@objective_options
@noise_options
@click.option(
    "--hertzian", is_flag=True, help="Couple wires as Hertzian dipoles, which is quicker."
)
@layouts.layout_options
@layouts.wire_options
@click.option(
    "--starts",
    type=click.IntRange(min=1),
    metavar="N",
    help="Layouts that descend side by side.  [default: by size]",
)
@click.option(
    "--rounds",
    type=click.IntRange(min=1),
    metavar="N",
    help="Descents that each makes.  [default: by size]",
)
@click.option("--time-limit", type=float, metavar="SECONDS", help="Search for about this long.")
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Fixes the result.  [default: 0]",
)
@options.device_option
def command(
    layout: Path | None,
    count: int | None,
    element: Path | None,
    deck_settings: dict[str, Any],
    frequencies: np.ndarray | None,
    grounds: list[Ground] | None,
    out: Path,
    plot: Path | None,
    limits: tuple[Constraints, list[str], Path | None],
    pin: Sequence[str],
    goal: dict[str, Any],
    noise_settings: dict[str, Any],
    hertzian: bool,
    layout_settings: dict[str, Any],
    wire_settings: dict[str, Any],
    device: Any,
    **effort: Any,
) -> None:
    """Find a layout with less coupling, or tune a NEC deck.

    It starts from a LAYOUT file, or places --count elements. The result holds every limit exactly.
    Ctrl-C keeps the best layout so far.

    \b
    hedjax optimize --count 16 --aperture-radius 50 --min-spacing 10 \\
        --frequency 6MHz --ground wet --out best.csv

    A deck has options of its own: see hedjax optimize DECK.nec --help.
    """
    constraints, vary, polygon = limits
    inputs = [layout, polygon, element, *files_of(noise_settings)]
    if out != DASH:
        if out.suffix.lower() != ".csv":
            raise ValueError(f"--out is {out}, but a layout is written as CSV; end it in .csv")
        check_destination(out, inputs)
    if plot is not None:
        check_plot_path(plot, [*inputs, out])
    if frequencies is None and element is None:
        raise click.UsageError("Missing option '--frequency'.")
    read = read_start(layout, count, layout_settings)
    heights = constraints.height or (
        read.dipoles.height if read else layout_settings.get("height", 0)
    )
    deck = load_element(
        element, deck_settings, grounds, frequencies, heights, layout_settings, wire_settings
    )
    frequencies, grounds, antenna = conditions(deck, frequencies, grounds)
    copies = effort["starts"] or 1
    if (goal["objective"], goal["over"]) != ("total", "mean") or antenna is not None:
        copies *= len(frequencies) * len(grounds)
    start, names, constraints = make_start(
        read, count, polygon, constraints, layout_settings, copies
    )
    if antenna is None:
        layouts.are_wires(start, wire_settings)
        with naming(names=names):
            require_wires(start, constraints)
    else:
        start = elements.places_for(start)
    fields = _fields(start, antenna)
    leaders = find_leaders(fields)  # a pin holds all that cross there
    pinned = np.flatnonzero(np.isin(leaders, leaders[pinned_indices(pin, names)])).tolist()
    of_wires = solves_wires(goal["objective"], hertzian, fields, vary, antenna is not None)
    noise = noise_for(goal["objective"], noise_settings, frequencies)
    objective = make_objective(goal, noise, frequencies, grounds, wire_settings, of_wires)
    if layout is not None and (fault := find_fault(fields, fields, constraints)):
        notice(f"the start breaks the limits: {fault.named(names)}")

    def save(best: Result) -> None:
        with file_for(out) as file:
            write_layout(file, best.dipoles, names)

    interrupted = False
    try:
        with naming(deck, names), progress("Optimising") as report:
            array = start if antenna is None else antenna.placed(start)
            result = optimize_layout(
                objective, array, constraints, vary=vary, pinned=pinned, progress=report, **effort
            )
    except Interrupted as stopped:
        result, interrupted = stopped.result, True
        save(result)  # in here, a second Ctrl-C has no effect
    else:
        # Before the plot, so that nothing that goes wrong there can lose the search.
        save(result)

    label = OBJECTIVES[goal["objective"]][1]
    facts = {
        "Elements": f"{len(names)}" + f", of which {len(pinned)} pinned" * bool(pinned),
        "Placed": describe_elements(result.dipoles, grounds[0]),
        "Frequency": describe_frequencies(frequencies),
        **ground_facts(grounds),
    }
    facts |= {} if noise is None else noise.facts
    if deck is not None:
        facts["Placed"] = f"{element}: {deck._summary()}"
    if of_wires and goal["objective"] in COUPLINGS:
        facts["Coupling"] = "of the wires' ports, z = Zmn / √(Rmm Rnn)"
    several = (
        len(frequencies) * len(grounds) * len(goal.get("theta", "0")) * len(goal.get("phi", "0"))
    )
    facts["Objective"] = f"{label}, the {goal['over']} of {several} cases" if several > 1 else label
    facts["Start"] = "a sunflower spiral" if layout is None else str(layout)
    facts["Written"] = str(out)
    with summary_beside(out):
        show_facts(facts)
        _compare(label, start, result, antenna)
    if plot is not None:
        plot_search(plot, label, start, result, grounds, constraints, pinned, antenna)
    if interrupted:
        warning(f"interrupted; {out} has the best feasible layout so far")
        raise click.exceptions.Exit(INTERRUPTED)


def _fields(dipoles: Dipoles, antenna: Antenna | None) -> Fields:
    leaves = jax.tree.leaves_with_path(dipoles)  # only the fields that were given
    fields = {field.name: value for (field,), value in leaves}
    fields |= {} if antenna is None else outline_of(antenna)
    return {name: np.broadcast_to(value, dipoles.shape) for name, value in fields.items()}


def _compare(label: str, start: Dipoles, result: Result, antenna: Antenna | None) -> None:
    before, after = _fields(start, antenna), _fields(result.dipoles, antenna)
    values = [result.start_value, result.value]
    rows = [[label, *("none" if np.isnan(value) else f"{value:.6g}" for value in values)]]
    if label == "gain":
        rows.append(
            ["gain (dBi)", *(f"{10 * np.log10(v):.2f}" if v > 0 else "none" for v in values)]
        )
    if (apart := are_apart(find_leaders(before))).any():
        spacings = (centre_distances(fields)[apart].min().round(9) for fields in (before, after))
        rows.append(["least spacing (m)", *(f"{spacing:.6g}" for spacing in spacings)])
        if start.length is not None or antenna is not None:
            gaps = (max(wire_gaps(fields)[apart].min(), 0) for fields in (before, after))
            rows.append(["least wire gap (m)", *(f"{gap:.6g}" for gap in gaps)])
    move = np.hypot(after["x"] - before["x"], after["y"] - before["y"]).max()
    rows.append(["largest move (m)", "", f"{move:.6g}"])
    show_table("Checked by a direct method", ["", "before", "after"], rows)
