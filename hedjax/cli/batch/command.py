"""`hedjax batch`: the coupling of each row of a file."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from hedjax.cli.shared import options
from hedjax.cli.shared.console import DASH, file_for, notice, progress, show_facts, warning
from hedjax.cli.shared.descriptions import ground_facts
from hedjax.io.batch import (
    CHUNK_ROWS,
    PAIRS,
    Batch,
    Source,
    State,
    fields_of,
    lookalikes,
    open_source,
)
from hedjax.io.results.grounds import Layer
from hedjax.io.tables import BARE_UNITS, Reading
from hedjax.io.units import format_frequency
from hedjax.model.ground import Ground


@click.command("batch", short_help="Couplings of the pairs in a Parquet or CSV file of any size.")
@click.argument("pairs", type=options.FILE)
@click.option("--frequency", type=options.FREQUENCY, help="6MHz, where the file has none.")
@options.partial_ground_options
@options.layers_option
@options.group("placement", options.placement_given, options.PLACEMENT)
@click.option(
    "--angle",
    type=options.ANGLE,
    help="Of both dipoles, in degrees from +x, where the file has none.  [default: 90]",
)
@click.option("--out", type=options.FILE, help=".parquet or .csv, or - to print CSV.  [default: -]")
@click.option(
    "--bad-rows",
    type=options.FILE,
    help="Go on past bad rows: give them NaN, and list them in this CSV.  [default: stop]",
)
@click.option(
    "--restart/--resume",
    help="Discard an unfinished run for --out, or go on from it.  [default: resume]",
)
@click.option(
    "--chunk-rows",
    type=click.IntRange(min=1),
    default=CHUNK_ROWS,
    show_default=True,
    help="Rows to compute and save at a time.",
)
@click.option(
    "--columns",
    metavar="LIST",
    help="What the file's columns hold, in order (skip,dx,dy) or by label (dx=East,dy=North).",
)
@click.option("--units", metavar="UNIT", help="Of length columns that state none.  [default: m]")
@click.option(
    "--angle-unit",
    type=click.Choice(["deg", "rad"], case_sensitive=False),
    help="Of angle columns that state none.  [default: deg]",
)
@options.decimal_option
@options.encoding_option
@click.option("--sheet", metavar="NAME", help="The sheet of an .xlsx workbook.")
@options.method_option
@options.tol_option
@options.device_option
def command(
    pairs: Path,
    frequency: float | None,
    ground_fields: dict[str, Any],
    layers: Sequence[Layer],
    placement: dict[str, float],
    angle: float | None,
    out: Path | None,
    bad_rows: Path | None,
    restart: bool,
    chunk_rows: int,
    method: str,
    tol: float,
    device: Any,
    **reading: str | None,
) -> None:
    """Add z_re and z_im, the coupling Z/R00 of two Hertzian dipoles, to each row of PAIRS.

    PAIRS is a CSV file, a workbook, a Parquet file or a folder of them, or - for standard input.
    It has the columns dx and dy, and any of height_m, angle_m, tilt_m, depth_m, the same with _n,
    frequency, permittivity and conductivity. Other columns pass through.
    After an interruption, the same command goes on from the last finished chunk.
    """
    given = options.given(frequency=frequency, angle_m=angle, angle_n=angle)
    given |= {field: value for name, value in placement.items() for field in fields_of(name)}
    given |= {} if "has_interface" in ground_fields else ground_fields
    out = out or DASH
    if out == bad_rows == DASH:
        raise ValueError("the result and --bad-rows would both be printed; give one of them a file")
    with ExitStack() as stack:
        source = stack.enter_context(open_source(pairs, Reading(**reading)))
        # A printed table cannot be resumed.
        tell = (lambda _: None) if out == DASH else notice
        if frequency is None and "frequency" not in source.head.columns:
            raise ValueError(
                f"{source.report.place} has no frequency column; give one, or --frequency 6MHz"
            )
        ground = _ground(source, ground_fields, layers)
        batch = Batch(source, given, ground, method, tol, tell=tell, warn=warning)
        _tell_doubts(batch)
        state = batch.run(
            stack.enter_context(file_for(out)),
            bad_rows=bad_rows and stack.enter_context(file_for(bad_rows)),
            progress=progress,
            chunk_rows=chunk_rows,
            restart=restart,
        )
    if DASH not in (out, bad_rows):
        show_facts(_facts(batch, state) | {"Written": str(out)})
    source.report.notices += state.notes.notices()
    for message in source.report.take_notices():
        notice(message)
    if state.bad.count:
        summary = f"NaN for {state.bad.count:,} of {state.rows:,} rows, listed in {bad_rows}"
        warning("\n  ".join([f"{source.report.place}: {summary}", *state.bad.first]))


def _ground(source: Source, fields: dict[str, Any], layers: Sequence[Layer]) -> Ground:
    # Any valid value can stand in for a column, whose own values are checked row by row.
    stand_ins = {
        name: 1.0 for name in ("permittivity", "conductivity") if name in source.head.columns
    }
    return options.ground_from(stand_ins | fields, layers)


def _tell_doubts(batch: Batch) -> None:
    head, report = batch.source.head, batch.source.report
    for message in report.take_notices():
        notice(message)
    for message in lookalikes(head):
        warning(f"{report.place}: {message}")
    if both := [role for role in head.columns if fields_of(role)[0] in batch.options]:
        notice(
            f"{report.place} has its own {' and '.join(both)}; options fill only blank cells there"
        )
    known = {field for role in head.columns for field in fields_of(role)} | batch.options.keys()
    for role, (position, _) in head.columns.items():
        name, _, ours = role.partition("_")
        theirs = {"m": "n", "n": "m"}.get(ours)
        if role in ("tilt", "depth") and position not in head.chosen:
            notice(
                f"{report.place}: {head.describe(position)} was read as the {role} of both "
                f"dipoles; {head.advice({position: 'skip'})} passes it through"
            )
        if theirs and name != "angle" and fields_of(f"{name}_{theirs}")[0] not in known:
            warning(
                f"{report.place}: {role} is the {name} of dipole {ours} alone, and dipole {theirs} "
                f"has 0; add a column {name}_{theirs}, give --{name}, or for both dipoles give "
                + head.advice({position: name})
            )


def _facts(batch: Batch, state: State) -> dict[str, str]:
    """Each quantity as it was understood."""
    facts, head = {"Rows": f"{state.rows:,}"}, batch.source.head
    defaults = {"height_m": 0.0, "height_n": 0.0, "angle_m": math.pi / 2, "angle_n": math.pi / 2}
    values: dict[str, Any] = defaults | batch.options
    for field in (field for role in head.columns for field in fields_of(role)):
        values.pop(field, None)
    for role, (kind, *_) in PAIRS.quantities.items():
        unit = BARE_UNITS[kind] if kind else ""
        if role in head.columns:
            where = head.describe(head.columns[role].position)
            facts[role] = (
                f"{where}, in {batch.source.numbers.units.of(role) or unit}" if unit else where
            )
        elif role == "frequency":
            facts[role] = format_frequency(values[role])
        elif role in values:
            value = math.degrees(values[role]) if kind == "angle" else values[role]
            facts[role] = f"{value:g} {unit}".strip()
    # The last fact about the ground is its half-space, which may differ from row to row.
    *layers, below = ground_facts([batch.ground]).items()
    return facts | dict(layers if batch.ground.has_interface else [below])
