"""Patterns as .npz or CSV. They arrive a few at a time, frequency by frequency in rising order."""

import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hedjax.io.atomic import atomic_path, check_destination
from hedjax.io.names import spreadsheet_safe
from hedjax.io.results.grounds import as_options
from hedjax.io.results.matrices import Run, add_arrays, npz_fields, streamed_array
from hedjax.model.ground import Ground

FORMAT_VERSION = 1

_HEADER = (
    "frequency,name,theta_deg,phi_deg,e_theta_re,e_theta_im,e_phi_re,e_phi_im,gain,format_version"
)
# Bytes for each direction of each pattern. The gains of an .npz are on the disk twice for a time.
_DISK = {".npz": 48, ".csv": 150}


class Sky(NamedTuple):
    """All that a file says besides the patterns."""

    run: Run
    ground: Ground  # under the pattern, which a deck may make another than that of the currents
    theta: np.ndarray
    phi: np.ndarray
    is_embedded: bool

    @property
    def names(self) -> Sequence[str]:
        """Of the patterns."""
        return self.run.names if self.is_embedded else ["array"]

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return len(self.run.frequencies), len(self.names), len(self.theta), len(self.phi)


class Patterns(NamedTuple):
    field: np.ndarray  # (pattern, θ, φ, 2), in volts
    gain: np.ndarray  # (pattern, θ, φ)


# It takes the next patterns, with the loads if they are embedded and otherwise the currents.
Append = Callable[[Patterns, np.ndarray], None]


def check_output(path: Path, sky: Sky, others: Iterable[Path | None]) -> None:
    """Refuse, before any work, a file that could not take the result."""
    if path.suffix.lower() not in _DISK:
        raise ValueError(f"cannot tell the format of {path}; end it in .npz, .csv or .beamfits")
    check_destination(path, others, _DISK[path.suffix.lower()] * int(np.prod(sky.shape)))


@contextmanager
def open_outputs(paths: Sequence[Path], sky: Sky) -> Iterator[Append]:
    """No file appears before all of them are written."""
    with ExitStack() as renames, ExitStack() as writers:
        appends = []
        for path in paths:
            writer = _npz if path.suffix.lower() == ".npz" else _csv
            temporary = renames.enter_context(atomic_path(path))
            appends.append(writers.enter_context(writer(temporary, sky)))

        def append(patterns: Patterns, at_ports: np.ndarray) -> None:
            for each in appends:
                each(patterns, at_ports)

        yield append


@contextmanager
def _npz(path: Path, sky: Sky) -> Iterator[Append]:
    fields = npz_fields(sky.run, in_full=True)
    del fields["tol"], fields["unit"]
    fields |= {"format_version": FORMAT_VERSION, "theta": sky.theta, "phi": sky.phi}
    fields |= {"pattern": sky.names, "pattern_ground": as_options(sky.ground)}
    rows, done = np.zeros(sky.run.shape[:2], complex), 0
    # An archive takes one member at a time, so the gains wait in a file of their own.
    with zipfile.ZipFile(path, "w") as archive, tempfile.TemporaryFile(dir=path.parent) as gains:
        with streamed_array(archive, "field", "<c16", (*sky.shape, 2)) as member:

            def append(patterns: Patterns, at_ports: np.ndarray) -> None:
                nonlocal done
                rows[done // len(sky.names)], done = at_ports, done + len(patterns.field)
                member.write(np.ascontiguousarray(patterns.field, "<c16").data.cast("B"))
                gains.write(np.ascontiguousarray(patterns.gain, "<f8").data)

            yield append
        gains.seek(0)
        with streamed_array(archive, "gain", "<f8", sky.shape) as member:
            shutil.copyfileobj(gains, member)
        add_arrays(archive, fields | {"load" if sky.is_embedded else "currents": rows})


@contextmanager
def _csv(path: Path, sky: Sky) -> Iterator[Append]:
    import pyarrow as pa
    from pyarrow import csv

    degrees = (np.degrees(angle).round(10) for angle in (sky.theta, sky.phi))
    angles = [each.ravel() for each in np.meshgrid(*degrees, indexing="ij")]
    labels = ((float(hertz), name) for hertz in sky.run.frequencies for name in sky.names)
    with open(path, "wb") as stream:
        stream.write(f"{_HEADER}\n".encode())

        def append(patterns: Patterns, _: np.ndarray) -> None:
            for field, gain in zip(*patterns, strict=True):
                frequency, name = next(labels)
                columns = [
                    *(pa.repeat(each, gain.size) for each in (frequency, spreadsheet_safe(name))),
                    *(*angles, *field.view(float).reshape(-1, 4).T, gain.ravel()),
                    pa.repeat(FORMAT_VERSION, gain.size),
                ]
                table = pa.table({str(index): column for index, column in enumerate(columns)})
                csv.write_csv(table, stream, csv.WriteOptions(include_header=False))

        yield append
