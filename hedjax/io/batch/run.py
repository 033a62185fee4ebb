"""The coupling of every row of a file, a chunk at a time."""

import math
import shutil
from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hedjax._version import __version__
from hedjax.hertzian.pairs import couple_or_explain
from hedjax.io.atomic import atomic_path, check_destination, move_into_place
from hedjax.io.batch import output
from hedjax.io.batch.columns import GROUND_FIELDS
from hedjax.io.batch.parquet import files_of
from hedjax.io.batch.resume import (
    BAD_ROWS,
    OUTPUT,
    ROWS,
    State,
    Workspace,
    input_digest,
    open_workspace,
)
from hedjax.io.batch.sources import Source, Values
from hedjax.io.results.grounds import Medium, strata
from hedjax.io.tables.stream import Chunk
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground

CHUNK_ROWS = 1 << 18

Progress = Callable[[str], AbstractContextManager[Callable[[float], None]]]


@dataclass
class Batch:
    """An input file, and all that decides its result."""

    source: Source
    options: dict[str, complex]  # by field, in SI units
    ground: Ground  # columns replace the fields of its half-space, and of the medium above
    method: str
    tol: float
    tell: Callable[[str], None]
    warn: Callable[[str], None]

    def __post_init__(self) -> None:
        head = self.source.head
        unused = {
            head.columns[name].position: "skip" for name in GROUND_FIELDS if name in head.columns
        }
        if unused and not self.ground.has_interface:
            raise ValueError(
                f"{self.source.report.place}: {head.describe(min(unused))} describes a ground, and "
                f"free space has none; leave out --ground, or give {head.advice(unused)}"
            )
        self._files = files_of(self.source.path)
        self._stamp = self._current_stamp()

    def run(
        self,
        out: Path,
        *,
        progress: Progress,
        bad_rows: Path | None = None,
        chunk_rows: int = CHUNK_ROWS,
        restart: bool = False,
    ) -> State:
        """Write `out`, going on from the chunks that an earlier run finished.

        A bad row ends the run, unless there is a file `bad_rows` to list it in.
        """
        form = output.output_format(out)
        with self.source.report.naming_the_file():
            output.check_columns(self.source, form)
        path = self.source.path
        check_destination(out, [path, bad_rows])
        if bad_rows:
            check_destination(bad_rows, [path])
        if path.resolve() in out.resolve().parents:
            raise ValueError(f"{out} would become a part of the input; write it outside {path}")
        with progress("Reading") as report:
            identity = self._identity(input_digest(path, self._files, report))
        with open_workspace(out) as workspace:
            if restart:
                workspace.clear()
            state = workspace.resume(identity)
            if state.bad.count and not bad_rows:
                raise workspace.refusal("has bad rows, so it needs --bad-rows FILE to go on")
            if state.rows:
                self.tell(f"resuming after row {state.rows:,}")
            try:
                with (
                    progress("Coupling") as report,
                    self.source.report.naming_the_file(),
                    closing(self.source.chunks(state.position, chunk_rows, state.notes)) as chunks,
                ):
                    for chunk in chunks:
                        self._require_unchanged(workspace)
                        state = self._finish(chunk, state, workspace, form, bool(bad_rows))
                        report(chunk.fraction)
                    self._require_unchanged(workspace)
                    if not state.rows:
                        raise ValueError("it has no rows; give one row for each pair")
                _publish(workspace, state, out, bad_rows, progress)
            except BaseException as error:
                if workspace.has_progress:
                    self.tell(
                        f"the finished chunks are kept in {workspace.folder}, and a run with the "
                        "same input and options goes on from there"
                    )
                if isinstance(error, OSError) and error.errno and not error.filename:
                    raise OSError(error.errno, error.strerror, str(out)) from error
                raise
        return state

    def _finish(
        self, chunk: Chunk, state: State, workspace: Workspace, form: str, carry_on: bool
    ) -> State:
        """Compute a chunk, and save it with the state that follows it."""
        state, count = replace(state, position=chunk.position), len(chunk.columns[0])
        if not count:
            return state
        values = Values(self.source, chunk, self.options)
        if not state.rows:
            self._question_units(values)
        # Only the rows before a bad cell can hold an earlier fault.
        rows = np.flatnonzero(values.good if carry_on else np.minimum.accumulate(values.good))
        z = np.full(count, complex(math.nan, math.nan))
        if len(rows):
            z[rows], explain = self._couple({role: si[rows] for role, si in values.si.items()})
        report: list[tuple[Any, ...]] = []
        messages = []
        for index in np.flatnonzero(~np.isfinite(z)).tolist():
            row, line = state.rows + index + 1, None if chunk.lines is None else chunk.lines[index]
            if values.good[index]:
                cause = f": {explain(int(np.searchsorted(rows, index)))}"
            else:
                cause = values.cause(index)
            messages.append((f"line {line} (row {row})" if line else f"row {row}") + cause)
            if not carry_on:
                raise ValueError(
                    f"{messages[0]}. With --bad-rows FILE, bad rows get NaN and are listed there"
                )
            z[index] = complex(math.nan, math.nan)
            report.append((row, line, cause.lstrip(",: "), output.FORMAT_VERSION))
        if not state.rows:
            report.insert(0, ("row", "line", "cause", "format_version"))
        table = output.result_table(self.source, chunk.columns, values.as_written, z)
        additions = {
            ROWS: output.encode(table, form, first=not state.rows),
            BAD_ROWS: output.csv_rows(report),
        }
        state = replace(state, rows=state.rows + len(z), bad=state.bad.plus(messages))
        workspace.commit(state, additions)
        return state

    def _couple(self, columns: dict[str, np.ndarray]) -> tuple[np.ndarray, Callable[[int], str]]:
        given: dict[str, Any] = {role: np.asarray(value) for role, value in self.options.items()}
        for role, column in columns.items():
            shared = role not in ("dx", "dy") and (column == column[0]).all()
            given[role] = np.asarray(column[0]) if shared else column

        def dipole(end: str, x: Any, y: Any) -> Dipoles:
            height, angle, tilt = (
                given.get(f"{name}_{end}") for name in ("height", "angle", "tilt")
            )
            is_level = tilt is None or not tilt.any()  # which has code of its own, that is faster
            return Dipoles(x, y, height, angle, tilt=None if is_level else tilt)

        m, n = dipole("m", 0.0, 0.0), dipole("n", given["dx"], given["dy"])
        ground = self._ground({name: given[name] for name in GROUND_FIELDS if name in columns})
        return couple_or_explain(m, n, given["frequency"], ground, self.method, self.tol)

    def _ground(self, columns: dict[str, Any]) -> Ground:
        if self.ground.thickness is not None:
            for name in columns.keys() & Medium._fields:
                layers = getattr(self.ground, name)[:-1]
                columns[name] = np.stack(np.broadcast_arrays(*layers, columns[name]), axis=-1)
        return self.ground.replace(**columns)

    def _question_units(self, values: Values) -> None:
        """Columns that state no unit, and whose values suggest another than ours."""
        source = self.source
        if "frequency" in source.factors and not source.numbers.units.of("frequency"):
            hertz = values.si["frequency"][values.good]
            if len(hertz) and hertz.max() < 1000:
                self.warn(
                    f"{source.report.place}: the frequency column has no unit, so {hertz[0]:g} "
                    f"means {hertz[0]:g} Hz; a label such as 'frequency (MHz)' changes that"
                )
        angles = [role for role in source.factors if role.startswith(("angle", "tilt"))]
        source.numbers.units.question_radians(
            {r: values.as_written[r] * source.factors[r] for r in angles}
        )

    def _identity(self, digest: str) -> dict[str, Any]:
        options: dict[str, Any] = {name: _for_json(value) for name, value in self.options.items()}
        if not self.ground.has_interface:
            options["ground"] = "free space"
        elif layers := strata(self.ground)[0]:
            options["layers"] = [
                {"thickness": thickness} | {k: _for_json(v) for k, v in medium._asdict().items()}
                for thickness, medium in layers
            ]
        reading = self.source.head.reading._asdict()
        read = self.source.head.columns.items()
        return {
            "hedjax version": __version__,
            "input": digest,
            "method": self.method,
            "tol": self.tol,
            **options,
            "columns": {
                role: [position + 1, self.source.factors[role]] for role, (position, _) in read
            },
            **{f"--{name.replace('_', '-')}": v for name, v in reading.items() if v},
        }

    def _require_unchanged(self, workspace: Workspace) -> None:
        if self._current_stamp() != self._stamp:
            workspace.clear()
            raise ValueError("it changed during the run; run again when it is complete")

    def _current_stamp(self) -> list[tuple[int, ...]]:
        statuses = (file.stat() for file in self._files)
        return [(status.st_ino, status.st_size, status.st_mtime_ns) for status in statuses]


def _for_json(value: complex) -> float | list[float] | str:
    """JSON has neither complex numbers nor the conductivity of a perfect conductor."""
    if value.imag:
        return [value.real, value.imag]
    return "inf" if value == math.inf else value.real


def _publish(
    workspace: Workspace, state: State, out: Path, bad_rows: Path | None, progress: Progress
) -> None:
    finished = workspace.folder / ROWS
    if output.output_format(out) == "parquet":
        with progress("Writing") as report:
            output.write_parquet(finished, workspace.folder / OUTPUT, state.identity, report)
        finished = workspace.folder / OUTPUT
    if bad_rows:
        with atomic_path(bad_rows) as temporary:
            shutil.copyfile(workspace.folder / BAD_ROWS, temporary)
    move_into_place(finished, out)
    workspace.clear()
