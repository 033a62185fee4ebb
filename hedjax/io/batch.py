"""The coupling of every row of a file, a chunk at a time."""

import math
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hedjax._version import __version__
from hedjax.hertzian.pairs import couple_or_explain
from hedjax.io import batch_output as output
from hedjax.io.atomic import atomic_path, check_destination, move_into_place
from hedjax.io.batch_columns import Reading, describe
from hedjax.io.batch_csv import CsvSource
from hedjax.io.batch_resume import (
    BAD_ROWS,
    OUTPUT,
    ROWS,
    State,
    Workspace,
    file_digest,
    open_workspace,
)
from hedjax.io.batch_source import Chunk, ParquetSource, Source
from hedjax.io.batch_values import Values
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground

CHUNK_ROWS = 1 << 18

Progress = Callable[[str], AbstractContextManager[Callable[[float], None]]]


@dataclass
class Batch:
    """An input file, and all that decides its result."""

    path: Path
    reading: Reading
    options: dict[str, complex]  # by role, in SI units
    method: str
    tol: float
    tell: Callable[[str], None]
    warn: Callable[[str], None]

    def __post_init__(self) -> None:
        self._stamp = self._current_stamp()
        if not self.path.is_file():
            kind = "a folder" if self.path.is_dir() else "a pipe or a device"
            raise ValueError(f"{self.path} is {kind}; give one Parquet or CSV file")
        with open(self.path, "rb") as stream:
            is_parquet = stream.read(4) == b"PAR1"
        with self._naming_the_file():
            self.source: Source = (ParquetSource if is_parquet else CsvSource)(
                self.path, self.reading
            )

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
        with self._naming_the_file():
            output.check_columns(self.source, form)
        check_destination(out, [self.path, bad_rows])
        if bad_rows:
            check_destination(bad_rows, [self.path])
        with progress("Reading") as report:
            identity = self._identity(file_digest(self.path, report))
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
                    self._naming_the_file(),
                    closing(self.source.chunks(state.position, chunk_rows)) as chunks,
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
        state = replace(
            state, position=chunk.position, left_out=state.left_out.plus(chunk.left_out)
        )
        if not len(chunk.cells):
            return state
        values = Values(self.source, chunk, self.options)
        if not state.rows:
            self._question_units(values)
        # Only the rows before a bad cell can hold an earlier fault.
        rows = np.flatnonzero(values.good if carry_on else np.minimum.accumulate(values.good))
        z = np.full(len(chunk.cells), complex(math.nan, math.nan))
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
        table = output.result_table(self.source, chunk.cells, values.as_written, z)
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
        given["origin"] = np.zeros(())

        def record(kind: Any, roles: dict[str, str]) -> Any:
            names = tuple(name for name, role in roles.items() if role in given)
            return kind._unflatten(names, [given[roles[name]] for name in names])

        m = record(
            Dipoles, {"x": "origin", "y": "origin", "height": "height_m", "angle": "angle_m"}
        )
        n = record(Dipoles, {"x": "dx", "y": "dy", "height": "height_n", "angle": "angle_n"})
        ground = record(Ground, {name: name for name in Ground._fields})
        return couple_or_explain(m, n, given["frequency"], ground, self.method, self.tol)

    def _question_units(self, values: Values) -> None:
        """Columns that state no unit, and whose values suggest another than ours."""
        columns = self.source.columns
        if "frequency" in columns and not columns["frequency"].unit:
            hertz = values.si["frequency"][values.good]
            if len(hertz) and hertz.max() < 1000:
                self.warn(
                    f"{self.path}: the frequency column has no unit, so {hertz[0]:g} means "
                    f"{hertz[0]:g} Hz; a label such as 'frequency (MHz)' changes that"
                )
        # The library takes radians, so a column of them is an easy mistake to make.
        bare = [r for r in ("angle_m", "angle_n") if r in columns and not columns[r].unit]
        angles = np.abs([values.as_written[role] for role in bare])
        angles = angles[np.isfinite(angles)]
        if (angles <= 2 * math.pi + 0.01).all() and (angles % 1).any():
            raise ValueError(
                f"{describe(self.source.schema.names, columns[bare[0]].position)} would be read "
                "in degrees, but its values look like radians; give --angle-unit rad or deg"
            )

    def _identity(self, digest: str) -> dict[str, Any]:
        options = {role: [v.real, v.imag] if v.imag else v.real for role, v in self.options.items()}
        return {
            "hedjax version": __version__,
            "input": digest,
            "method": self.method,
            "tol": self.tol,
            **options,
            **{f"--{name.replace('_', '-')}": v for name, v in self.reading._asdict().items() if v},
        }

    def _require_unchanged(self, workspace: Workspace) -> None:
        if self._current_stamp() != self._stamp:
            workspace.clear()
            raise ValueError("it changed during the run; run again when it is complete")

    def _current_stamp(self) -> tuple[int, ...]:
        status = self.path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise ValueError(f"{self.path}: {error}") from error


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
