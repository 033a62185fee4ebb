"""Matrices as .npz, CSV or Touchstone. They arrive one frequency at a time, in rising order."""

import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from hedjax._version import __version__
from hedjax.io.atomic import atomic_path, check_destination
from hedjax.io.limits import require_memory
from hedjax.io.names import spreadsheet_safe
from hedjax.io.results.grounds import Medium, as_options, strata
from hedjax.io.results.touchstone import check_touchstone, is_touchstone, write_touchstone
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground

OHMS, NORMALISED = "ohm", "R00"

_ENTRIES_A_BLOCK = 1 << 18
# Bytes for each entry of a matrix. Names come on top of a CSV's.
_NPZ_DISK, _CSV_DISK, _TOUCHSTONE_DISK, _TOUCHSTONE_MEMORY = 16, 80, 46, 200
_PLACEMENT_DISK = 80

Append = Callable[[np.ndarray], None]


class Run(NamedTuple):
    """All that a file says besides the matrices."""

    dipoles: Dipoles
    names: Sequence[str]
    frequencies: np.ndarray
    ground: Ground
    unit: str
    settings: dict[str, Any]  # of the solver
    reference: float
    # The deck that each element is a copy of, and its ports. `dipoles` has a row for each port.
    element: tuple[str, int] | None = None

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.frequencies), len(self.names), len(self.names)

    @property
    def format_version(self) -> int:
        """1 where that version can say what was computed, so that its readers go on working."""
        if self.element is not None:
            return 3
        layers, below = strata(self.ground)
        half_space = self.ground.has_interface and not layers and below.conductivity < np.inf
        horizontal_above = not np.any(self.dipoles.tilt) and np.min(self.dipoles.height) >= 0
        return 1 if half_space and horizontal_above else 2


def check_output(path: Path, run: Run, others: Iterable[Path | None]) -> None:
    """Refuse, before any work, a file that could not take the result."""
    count, ports, _ = run.shape
    entries = count * ports**2
    if path.suffix.lower() == ".npz":
        size = _NPZ_DISK
    elif path.suffix.lower() == ".csv":
        size = _CSV_DISK + 2 * sum(map(len, run.names)) // ports
        size += _PLACEMENT_DISK * (run.format_version > 1)
    elif is_touchstone(path):
        if run.unit != OHMS:
            raise ValueError(
                f"{path} would be a Touchstone file, which needs ohms; give --element, or the "
                "wires' --length and --radius, or write .npz or .csv"
            )
        check_touchstone(path, ports, run.frequencies, run.reference)
        require_memory(
            _TOUCHSTONE_MEMORY * entries,
            f"a Touchstone file of {ports:,} ports at {count:,} frequencies",
            "write .npz, which holds one frequency in memory at a time, or split the sweep",
        )
        size = _TOUCHSTONE_DISK
    else:
        raise ValueError(
            f"cannot tell the format of {path}; end it in .npz or .csv, or for wires .s{ports}p"
        )
    check_destination(path, others, size * entries)


@contextmanager
def open_outputs(paths: Sequence[Path], run: Run) -> Iterator[Append]:
    """A function that takes each matrix. No file appears before all of them are written."""
    with ExitStack() as renames, ExitStack() as writers:
        appends = []
        # Last in, first out: Touchstone files rename themselves, so they must close last.
        for path in sorted(paths, key=is_touchstone, reverse=True):
            if is_touchstone(path):
                writer = _touchstone(path, run)
            else:
                temporary = renames.enter_context(atomic_path(path))
                writer = (_npz if path.suffix.lower() == ".npz" else _csv)(temporary, run)
            appends.append(writers.enter_context(writer))

        def append(z: np.ndarray) -> None:
            for each in appends:
                each(z)

        yield append


def npz_fields(run: Run, in_full: bool = False) -> dict[str, Any]:
    """What was computed. Unless `in_full`, only what its `format_version` has."""
    elements = {
        field: np.broadcast_to(np.asarray(value, float), len(run.names))
        for field in Dipoles._fields
        if (value := getattr(run.dipoles, field)) is not None
    }
    layers, below = strata(run.ground)
    if run.format_version == 1 and not in_full:
        del elements["tilt"]
        stack = {}
    else:
        stack = {
            "has_interface": run.ground.has_interface,
            "layer_thickness": [layer.thickness for layer in layers],
            **{
                f"layer_{field}": [getattr(layer.medium, field) for layer in layers]
                for field in Medium._fields
            },
        }
    if run.element is not None:
        name, ports = run.element
        elements |= {"element": np.array(name), "port": 1 + np.arange(len(run.names)) % ports}
    return {
        "format_version": run.format_version,
        "hedjax_version": __version__,
        "frequency": run.frequencies,
        "unit": run.unit,
        "name": run.names,
        **elements,
        **below._asdict(),
        "upper_permittivity": run.ground.upper_permittivity,
        "upper_permeability": run.ground.upper_permeability,
        **stack,
        "tol": np.nan,  # wires have none
        **run.settings,
    }


def add_arrays(archive: zipfile.ZipFile, arrays: dict[str, Any]) -> None:
    for field, value in arrays.items():
        with archive.open(f"{field}.npy", "w") as member:
            np.save(member, value, allow_pickle=False)


@contextmanager
def streamed_array(
    archive: zipfile.ZipFile, field: str, dtype: str, shape: tuple[int, ...]
) -> Iterator[IO[bytes]]:
    """An array of an .npz, whose bytes are to be written in order."""
    with archive.open(f"{field}.npy", "w", force_zip64=True) as member:
        header = {"descr": dtype, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(member, header)
        yield member


@contextmanager
def _npz(path: Path, run: Run) -> Iterator[Append]:
    """What `numpy.savez` writes, without the whole sweep in memory."""
    with zipfile.ZipFile(path, "w") as archive:
        add_arrays(archive, npz_fields(run))
        with streamed_array(archive, "z", "<c16", run.shape) as member:

            def append(z: np.ndarray) -> None:
                for _, block in row_blocks(z):
                    member.write(np.ascontiguousarray(block, "<c16").tobytes())

            yield append


@contextmanager
def _csv(path: Path, run: Run) -> Iterator[Append]:
    import pyarrow as pa
    from pyarrow import csv

    names = pa.array([spreadsheet_safe(name) for name in run.names])
    frequencies, version = iter(run.frequencies), run.format_version
    header = "frequency,m,n,name_m,name_n,z_re,z_im,unit,format_version"
    header += ",height_m,height_n,tilt_deg_m,tilt_deg_n,ground" * (version > 1)
    _, *placement = np.broadcast_arrays(run.names, run.dipoles.height, np.degrees(run.dipoles.tilt))
    ground = iter([as_options(run.ground)])  # in the first row alone, since it may be long
    with open(path, "wb") as stream:
        stream.write(f"{header}\n".encode())

        def append(z: np.ndarray) -> None:
            frequency = float(next(frequencies))
            for start, block in row_blocks(z):
                m, n = np.divmod(np.arange(block.size) + start * len(z), len(z))
                columns = [
                    pa.repeat(frequency, block.size),
                    *(m + 1, n + 1, names.take(m), names.take(n)),
                    *(block.real.ravel(), block.imag.ravel()),
                    *(pa.repeat(run.unit, block.size), pa.repeat(version, block.size)),
                ]
                if version > 1:
                    columns += [values[side] for values in placement for side in (m, n)]
                    first = pa.array([next(ground, None)], pa.string())
                    columns.append(pa.concat_arrays([first, pa.nulls(block.size - 1, first.type)]))
                table = pa.table({str(index): column for index, column in enumerate(columns)})
                csv.write_csv(table, stream, csv.WriteOptions(include_header=False))

        yield append


@contextmanager
def _touchstone(path: Path, run: Run) -> Iterator[Append]:
    matrices: list[np.ndarray] = []
    yield matrices.append
    write_touchstone(path, np.stack(matrices), run.frequencies, run.reference, run.names)


def row_blocks(z: np.ndarray, multiple: int = 1) -> Iterator[tuple[int, np.ndarray]]:
    """Runs of rows with their first index, small enough for copies of them to cost nothing."""
    rows = multiple * max(1, _ENTRIES_A_BLOCK // (multiple * len(z)))
    for start in range(0, len(z), rows):
        yield start, z[start : start + rows]
