"""`hedjax optimize`: a layout with less coupling, within the limits of a site."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import jax
import numpy as np

from hedjax.cli.optimize.deck import LayoutOrDeck
from hedjax.cli.optimize.options import (
    OBJECTIVES,
    limits_options,
    make_objective,
    objective_options,
    pinned_indices,
)
from hedjax.cli.optimize.plot import plot_search
from hedjax.cli.optimize.start import load_start, require_wires
from hedjax.cli.shared import layouts, options
from hedjax.cli.shared.console import (
    DASH,
    INTERRUPTED,
    file_for,
    naming_elements,
    notice,
    progress,
    show_facts,
    show_table,
    summary_beside,
    warning,
)
from hedjax.cli.shared.descriptions import describe_elements, describe_frequencies, ground_facts
from hedjax.cli.shared.plots import check_plot_path
from hedjax.io.atomic import check_destination
from hedjax.io.layouts import write_layout
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.optimize import Constraints, Interrupted, Result, optimize_layout
from hedjax.optimize.feasible.constraints import centre_distances, find_fault, wire_gaps
from hedjax.optimize.feasible.crossed import Fields, are_apart, find_leaders


@click.command("optimize", cls=LayoutOrDeck)
@click.argument("layout", type=options.FILE, required=False)
@click.option(
    "--count", type=click.IntRange(min=1), metavar="N", help="Place N elements, without a LAYOUT."
)
@options.frequencies_option
@options.grounds_options
@click.option(
    "--out", type=options.FILE, required=True, help="The best layout, as .csv; - prints it."
)
@click.option("--plot", type=options.FILE, help="Draw both layouts and the convergence.")
@limits_options
@click.option("--pin", metavar="NAMES", multiple=True, help="Elements that stay as they are.")
@objective_options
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
    frequencies: np.ndarray,
    grounds: list[Ground],
    out: Path,
    plot: Path | None,
    limits: tuple[Constraints, list[str], Path | None],
    pin: Sequence[str],
    goal: dict[str, Any],
    layout_settings: dict[str, Any],
    wire_settings: dict[str, Any],
    device: Any,
    **effort: Any,
) -> None:
    """Find a layout with less coupling, from a LAYOUT file or for --count elements.

    The result holds every limit exactly. Ctrl-C keeps the best layout so far.

    Given a NEC deck, it tunes the deck's symbols: see hedjax optimize DECK.nec --help.
    """
    constraints, vary, polygon = limits
    if out != DASH:
        if out.suffix.lower() != ".csv":
            raise ValueError(f"--out is {out}, but a layout is written as CSV; end it in .csv")
        check_destination(out, [layout, polygon])
    if plot is not None:
        check_plot_path(plot, [layout, polygon, out])
    objective = make_objective(goal, frequencies, grounds, wire_settings)
    of_points = goal["objective"] in ("total", "worst-pair")
    copies = effort["starts"] or 1
    if (goal["objective"], goal["over"]) != ("total", "mean"):
        copies *= len(frequencies) * len(grounds)
    start, names, constraints = load_start(
        layout, count, polygon, constraints, layout_settings, copies
    )
    leaders = find_leaders(_fields(start))  # a pin holds all that cross there
    pinned = np.flatnonzero(np.isin(leaders, leaders[pinned_indices(pin, names)])).tolist()
    are_wires = layouts.are_wires(start, wire_settings)
    with naming_elements(names):
        require_wires(start, constraints)
    if are_wires and of_points:
        if "length" in vary:
            raise ValueError(
                f"--objective {goal['objective']} does not depend on length; "
                "choose gain, efficiency or reflection"
            )
        notice("the wires are kept apart, and coupled as Hertzian dipoles at their centres")
    if layout is not None and (fault := find_fault(_fields(start), _fields(start), constraints)):
        notice(f"the start breaks the limits: {fault.named(names)}")

    def save(best: Result) -> None:
        with file_for(out) as file:
            write_layout(file, best.dipoles, names)

    interrupted = False
    try:
        with naming_elements(names), progress("Optimising") as report:
            result = optimize_layout(
                objective, start, constraints, vary=vary, pinned=pinned, progress=report, **effort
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
    several = (
        len(frequencies) * len(grounds) * len(goal.get("theta", "0")) * len(goal.get("phi", "0"))
    )
    facts["Objective"] = f"{label}, the {goal['over']} of {several} cases" if several > 1 else label
    facts["Start"] = "a sunflower spiral" if layout is None else str(layout)
    facts["Written"] = str(out)
    with summary_beside(out):
        show_facts(facts)
        _compare(label, start, result)
    if plot is not None:
        plot_search(plot, label, start, result, grounds, constraints, pinned)
    if interrupted:
        warning(f"interrupted; {out} has the best feasible layout so far")
        raise click.exceptions.Exit(INTERRUPTED)


def _fields(dipoles: Dipoles) -> Fields:
    leaves = jax.tree.leaves_with_path(dipoles)  # only the fields that were given
    return {field.name: np.broadcast_to(value, dipoles.shape) for (field,), value in leaves}


def _compare(label: str, start: Dipoles, result: Result) -> None:
    before, after = _fields(start), _fields(result.dipoles)
    values = [result.start_value, result.value]
    rows = [[label, *("none" if np.isnan(value) else f"{value:.6g}" for value in values)]]
    if label == "gain":
        rows.append(
            ["gain (dBi)", *(f"{10 * np.log10(v):.2f}" if v > 0 else "none" for v in values)]
        )
    if (apart := are_apart(find_leaders(before))).any():
        spacings = (centre_distances(fields)[apart].min().round(9) for fields in (before, after))
        rows.append(["least spacing (m)", *(f"{spacing:.6g}" for spacing in spacings)])
        if start.length is not None:
            gaps = (max(wire_gaps(fields)[apart].min(), 0) for fields in (before, after))
            rows.append(["least wire gap (m)", *(f"{gap:.6g}" for gap in gaps)])
    move = np.hypot(after["x"] - before["x"], after["y"] - before["y"]).max()
    rows.append(["largest move (m)", "", f"{move:.6g}"])
    show_table("Checked by a direct method", ["", "before", "after"], rows)
