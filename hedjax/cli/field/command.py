"""`hedjax field`: E and H round a NEC deck, its exposure distances, and its ground wave."""

import functools
import math
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click
import numpy as np

from hedjax.cli.field.options import FieldLimit, axis_options, grids_of, limit_option
from hedjax.cli.field.plot import field_figure, varied_axes
from hedjax.cli.field.results import Pieces, solve_fields
from hedjax.cli.field.summary import Reading, describe_power, show_fields
from hedjax.cli.shared import decks, options
from hedjax.cli.shared.console import (
    DASH,
    file_for,
    in_background,
    notice,
    say,
    show_facts,
    summary_beside,
    warning,
)
from hedjax.cli.shared.descriptions import describe_frequencies
from hedjax.cli.shared.naming import naming
from hedjax.cli.shared.plots import check_plot_path, save_figure
from hedjax.cli.shared.quantities import POWER
from hedjax.io.atomic import check_destination
from hedjax.io.nec import Deck, Topic
from hedjax.io.results.fields import BYTES_A_POINT, FieldGrid, paths_of_grids, write_fields
from hedjax.model.ground import Ground


@click.command("field", short_help="Near fields, exposure distances and the ground wave of a deck.")
@click.argument("path", metavar="DECK", type=options.FILE)
@click.option(
    "--power", type=POWER, help="Fed in: 100W, 1.5kW or 50dBm.  [default: the deck's sources]"
)
@axis_options
@limit_option
@click.option(
    "--rms/--peak",
    default=None,
    help="The measure of fields and limits.  [default: rms with --power or --limit, and otherwise "
    "peak, as NEC prints]",
)
@click.option("--skip-wires", is_flag=True, help="Leave blank any point that is inside a wire.")
@click.option(
    "--out",
    "outputs",
    type=options.FILE,
    multiple=True,
    help="Write .npz or .csv; - prints CSV. May be repeated.",
)
@click.option("--plot", type=options.FILE, help="Draw E and H, or the ground wave.")
@options.optional_frequencies_option
@options.optional_ground_options
@decks.deck_options
@decks.refine_option
@options.device_option
def command(
    path: Path,
    axes: dict[str, Any],
    limits: tuple[FieldLimit, ...],
    rms: bool | None,
    outputs: tuple[Path, ...],
    plot: Path | None,
    frequencies: np.ndarray | None,
    ground: Ground | None,
    deck_settings: dict[str, Any],
    device: Any,
    **settings: Any,
) -> None:
    """E and H of a NEC DECK at a point, or on a line, a plane or a volume.

    With no points given, it takes those of the deck's NE, NH and RP 1 cards.

    \b
    hedjax field vee.nec --power 100W --x -20:20:81 --y -20:20:81 --z 1.8 --limit 28V/m --plot f.png
    hedjax field mast.nec --power 1kW --distance 1km:50km:18:log --z 1.5
    """
    if outputs.count(DASH) > 1:
        raise ValueError("--out is - twice; give it once")
    deck = decks.read_deck(path, deck_settings, ground)
    with naming(deck, path=path):
        if not (axes or deck._account.fields or "run" in deck_settings):
            later = map(deck._of_run, range(2, deck._account.runs + 1))
            deck = next((run for run in later if run._account.fields), deck)
    hertz = np.unique(deck.frequency) if frequencies is None else frequencies
    with naming(deck, path=path):
        if deck._account.wave:
            raise ValueError("it receives a plane wave; for its fields, drive it with an EX 0 card")
        grids = grids_of(axes, deck, len(hertz))
    is_rms = bool(settings["power"] or limits) if rms is None else rms
    reading = Reading("rms" if is_rms else "peak", limits, Pieces.of(deck.antenna))
    with ExitStack() as stack:
        files = [stack.enter_context(file_for(output)) for output in outputs]
        written = _check_outputs(path, files, grids, len(hertz))
        pictures = _pictures(plot, grids, [path, *written])
        with naming(deck, path=path):
            work = functools.partial(solve_fields, deck, hertz, grids, **settings)
            _tell_notices(deck, hertz)
            run = in_background("Solving", work)
        with summary_beside(*outputs):
            facts = decks.deck_facts(path, deck)
            if deck._pattern_ground is not None:
                facts["Fields over"] = facts.pop("Pattern over")
            source = " from the deck's sources" * (settings["power"] is None)
            facts |= {"Frequency": describe_frequencies(hertz)}
            show_facts(facts | {"Power": f"{describe_power(run.power)} fed in{source}"})
            show_fields(run, reading)
        write_fields(files, run)
    # After the files, so that nothing that goes wrong here can lose them.
    for number, picture in pictures.items():
        save_figure(field_figure(path.name, run, run.maps[number], reading), picture)
    written = [file for file in written if file not in files or file in outputs]
    if names := [*written, *pictures.values()]:
        with summary_beside(*outputs):
            say()
            say(f"Wrote {', '.join(map(str, names))}")


def _check_outputs(
    path: Path, files: Sequence[Path], grids: Sequence[FieldGrid], frequencies: int
) -> list[Path]:
    """Return the files that will be written. Any that could not be is refused before the work."""
    written: list[Path] = []
    values = frequencies * sum(math.prod(grid.shape) for grid in grids)
    for file in files:
        if file.suffix.lower() not in BYTES_A_POINT:
            raise ValueError(f"cannot tell the format of {file}; end it in .npz or .csv")
        for own in paths_of_grids(file, len(grids)):
            check_destination(own, [path, *written], values * BYTES_A_POINT[file.suffix.lower()])
            written.append(own)
    return written


def _pictures(
    plot: Path | None, grids: Sequence[FieldGrid], others: Sequence[Path]
) -> dict[int, Path]:
    """Return the file of each grid that has more than one point, by the number of that grid."""
    if plot is None:
        return {}
    check_plot_path(plot, others)
    paths = enumerate(paths_of_grids(plot, len(grids)))
    pictures = {number: path for number, path in paths if varied_axes(grids[number])}
    if not pictures:
        raise ValueError("--plot needs more than one point; give a range, such as --x -20:20:81")
    for picture in pictures.values():
        check_plot_path(picture, others)
    return pictures


def _tell_notices(deck: Deck, hertz: np.ndarray) -> None:
    for text in decks.notices_at(deck, hertz):
        if text.topic is not Topic.FIELDS:
            notice(text)
    if line := deck._account.cliff:
        warning(f"the fields are those over the first medium alone, without that of line {line}")
