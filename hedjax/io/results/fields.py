"""Near fields on a grid, as .npz or CSV."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from hedjax._version import __version__
from hedjax.io.atomic import atomic_path
from hedjax.io.results.grounds import as_options
from hedjax.model.ground import Ground

FORMAT_VERSION = 1
BYTES_A_POINT = {".npz": 120, ".csv": 400}  # on the disk, at each frequency

System = Literal["rectangular", "spherical", "cylindrical"]
# The angles are in degrees, with θ from the zenith and φ from x toward y. The rest are in metres.
AXES: dict[System, tuple[str, str, str]] = {
    "rectangular": ("x", "y", "z"),
    "spherical": ("r", "phi_deg", "theta_deg"),
    "cylindrical": ("distance", "phi_deg", "z"),
}


class FieldGrid(NamedTuple):
    """Every combination of the values on the three `AXES` of a system of coordinates."""

    system: System
    axes: tuple[Float[np.ndarray, " _"], ...]

    @property
    def names(self) -> tuple[str, str, str]:
        return AXES[self.system]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    def points(self) -> Float[np.ndarray, "a b c xyz"]:
        """Return x, y and z in metres."""
        from scipy.special import cosdg, sindg  # exact at right angles, so θ = 90° is not buried

        a, b, c = np.meshgrid(*self.axes, indexing="ij", sparse=True)
        if self.system == "spherical":
            a, c = a * sindg(c), a * cosdg(c)
        if self.system != "rectangular":
            a, b = a * cosdg(b), a * sindg(b)
        return np.stack(np.broadcast_arrays(a, b, c), axis=-1) + 0.0  # with no −0


class FieldMap(NamedTuple):
    """The fields on one grid. They are peak phasors along x, y and z, and NaN inside a wire."""

    grid: FieldGrid
    e: Complex[np.ndarray, "frequency a b c xyz"]  # in V/m
    h: Complex[np.ndarray, "frequency a b c xyz"]  # in A/m


class FieldRun(NamedTuple):
    """What a deck was solved for, and its fields."""

    frequency: Float[np.ndarray, " frequency"]
    power: Float[np.ndarray, " frequency"]  # the watts that are fed in
    currents: Complex[np.ndarray, "frequency port"]  # peak amperes
    ground: Ground  # round the points, which a deck may make another than that of the currents
    maps: Sequence[FieldMap]


def rms(phasors: Complex[np.ndarray, "*any xyz"]) -> Float[np.ndarray, "*any"]:
    """Return the root of the mean square over a cycle, whatever the polarisation."""
    return np.linalg.norm(phasors, axis=-1) / np.sqrt(2)


def paths_of_grids(path: Path, grids: int) -> list[Path]:
    """CSV holds every grid. Any other file is written once for each, as `name-grid2.npz`."""
    if grids == 1 or path.suffix.lower() == ".csv":
        return [path]
    return [path.with_stem(f"{path.stem}-grid{number + 1}") for number in range(grids)]


def write_fields(paths: Sequence[Path], run: FieldRun) -> None:
    """No file appears before all of them are written."""
    with ExitStack() as renames:
        for path in paths:
            for number, own in enumerate(paths_of_grids(path, len(run.maps))):
                temporary = renames.enter_context(atomic_path(own))
                if path.suffix.lower() == ".csv":
                    _write_csv(temporary, run)
                else:
                    _write_npz(temporary, run, run.maps[number])


def _write_npz(path: Path, run: FieldRun, fields: FieldMap) -> None:
    grid = fields.grid
    arrays = {
        "format": "field",
        "format_version": FORMAT_VERSION,
        "hedjax_version": __version__,
        "frequency": run.frequency,
        "power": run.power,
        "currents": run.currents,
        "ground": as_options(run.ground),
        "axes": grid.names,
        **dict(zip(grid.names, grid.axes, strict=True)),
        "points": grid.points(),
        "e": fields.e,
        "h": fields.h,
        "e_rms": rms(fields.e),
        "h_rms": rms(fields.h),
    }
    with open(path, "wb") as stream:
        np.savez(stream, allow_pickle=False, **{key: np.asarray(x) for key, x in arrays.items()})


def _write_csv(path: Path, run: FieldRun) -> None:
    """Write a row for each point of each grid at each frequency."""
    import pyarrow as pa
    from pyarrow import csv

    parts = [f"{field}{axis}_{part}" for field in "eh" for axis in "xyz" for part in ("re", "im")]
    names = ["grid", "frequency", "power", *"xyz", "e_rms", "h_rms", *parts, "format_version"]
    with open(path, "wb") as stream:
        stream.write(f"{','.join(names)}\n".encode())
        for number, (grid, *fields) in enumerate(run.maps, 1):
            points = grid.points().reshape(-1, 3)
            for step, (hertz, watts) in enumerate(zip(run.frequency, run.power, strict=True)):
                e, h = (np.ascontiguousarray(field[step]).reshape(-1, 3) for field in fields)
                first = (np.full(len(points), each) for each in (number, hertz, watts))
                columns = [*first, *points.T, rms(e), rms(h), *e.view(float).T, *h.view(float).T]
                table = pa.table([*columns, np.full(len(points), FORMAT_VERSION)], names)
                csv.write_csv(table, stream, csv.WriteOptions(include_header=False))
