"""`hedjax batch`: the coupling of each row of a file."""

import math
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import click

from hedjax.cli.shared import options
from hedjax.cli.shared.console import notice, progress, show_facts, warning
from hedjax.io.batch import CHUNK_ROWS, Batch
from hedjax.io.batch_columns import BARE_UNITS, ROLES, Reading, describe, lookalikes
from hedjax.io.batch_resume import State
from hedjax.io.units import format_frequency


@click.command("batch", short_help="Couplings of the pairs in a Parquet or CSV file of any size.")
@click.argument("pairs", type=options.FILE)
@click.option("--frequency", type=options.FREQUENCY, help="6MHz, where the file has none.")
@options.partial_ground_options
@click.option(
    "--height", type=options.HEIGHT, help="Of both dipoles, where the file has none.  [default: 0]"
)
@click.option(
    "--angle",
    type=options.ANGLE,
    help="Of both dipoles, in degrees from +x, where the file has none.  [default: 90]",
)
@click.option("--out", type=options.FILE, help=".parquet or .csv.  [default: CSV, printed]")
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
@options.method_option
@options.tol_option
@options.device_option
def command(
    pairs: Path,
    frequency: float | None,
    ground_fields: dict[str, Any],
    height: float | None,
    angle: float | None,
    out: Path | None,
    bad_rows: Path | None,
    restart: bool,
    chunk_rows: int,
    decimal: str | None,
    method: str,
    tol: float,
    device: Any,
    **reading: str | None,
) -> None:
    """Add z_re and z_im, the coupling Z/R00 of two Hertzian dipoles, to each row of PAIRS.

    PAIRS is a Parquet or CSV file with the columns dx and dy, and any of height_m, height_n,
    angle_m, angle_n, frequency, permittivity and conductivity. Other columns pass through.
    After an interruption, the same command goes on from the last finished chunk.
    """
    given = {"frequency": frequency, "height_m": height, "height_n": height}
    given |= {"angle_m": angle, "angle_n": angle, **ground_fields}
    mark = {"point": ".", "comma": ","}.get(decimal or "")
    batch = Batch(
        pairs,
        Reading(decimal=mark, **reading),
        {role: value for role, value in given.items() if value is not None},
        method,
        tol,
        tell=notice if out else lambda _: None,  # a printed table cannot be resumed
        warn=warning,
    )
    _require_every_quantity(batch, ground_fields)
    _tell_doubts(batch)
    settings: dict[str, Any] = {"bad_rows": bad_rows, "chunk_rows": chunk_rows, "restart": restart}
    if out is not None:
        state = batch.run(out, progress=progress, **settings)
        show_facts(_facts(batch, state) | {"Written": str(out)})
    else:
        # Through a file, so that a failure prints no table that looks complete.
        with tempfile.TemporaryDirectory() as folder:
            whole = Path(folder, "z.csv")
            state = batch.run(whole, progress=progress, **settings)
            with open(whole, "rb") as stream:
                shutil.copyfileobj(stream, sys.stdout.buffer)
            sys.stdout.flush()
    _tell_omissions(pairs, state, bad_rows)


def _require_every_quantity(batch: Batch, ground_fields: dict[str, Any]) -> None:
    columns = batch.source.columns
    if "frequency" not in columns.keys() | batch.options.keys():
        raise ValueError(f"{batch.path} has no frequency column; give one, or --frequency 6MHz")
    # Any valid value can stand in for a column, whose own values are checked row by row.
    stand_ins = {role: 1.0 for role in ("permittivity", "conductivity") if role in columns}
    options.ground_from(stand_ins | ground_fields)


def _tell_doubts(batch: Batch) -> None:
    columns, labels = batch.source.columns, batch.source.schema.names
    for message in batch.source.notices:
        notice(f"{batch.path}: {message}")
    for message in lookalikes(labels, columns):
        warning(f"{batch.path}: {message}")
    if both := [role for role in columns if role in batch.options]:
        notice(
            f"{batch.path} has its own {' and '.join(both)}; options fill only blank cells there"
        )
    for ours, theirs in (("height_m", "height_n"), ("height_n", "height_m")):
        if ours in columns and theirs not in columns.keys() | batch.options.keys():
            warning(
                f"{batch.path}: {ours} is the height of dipole {ours[-1]} alone, and dipole "
                f"{theirs[-1]} lies on the ground; add a column {theirs}, or give --height"
            )


def _facts(batch: Batch, state: State) -> dict[str, str]:
    """Each quantity as it was understood."""
    facts = {"Rows": f"{state.rows:,}"}
    defaults = {"height_m": 0.0, "height_n": 0.0, "angle_m": math.pi / 2, "angle_n": math.pi / 2}
    values: dict[str, Any] = defaults | batch.options
    for role, (kind, *_) in ROLES.items():
        unit = BARE_UNITS[kind] if kind else ""
        if column := batch.source.columns.get(role):
            where = describe(batch.source.schema.names, column.position)
            facts[role] = f"{where}, in {column.unit or unit}" if unit else where
        elif role == "frequency":
            facts[role] = format_frequency(values[role])
        elif role in values:
            value = math.degrees(values[role]) if kind == "angle" else values[role]
            facts[role] = f"{value:g} {unit}".strip()
    return facts


def _tell_omissions(pairs: Path, state: State, bad_rows: Path | None) -> None:
    if lines := state.left_out.first:
        more = state.left_out.count - len(lines)
        notice(
            f"{pairs}: left out as comments, empty rows or repeats of the header: "
            f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines))}"
            + (f" and {more:,} more" if more else "")
        )
    if state.bad.count:
        summary = (
            f"{pairs}: NaN for {state.bad.count:,} of {state.rows:,} rows, listed in {bad_rows}"
        )
        warning("\n  ".join([summary, *state.bad.first]))
