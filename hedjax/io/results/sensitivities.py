"""A station's sensitivity as .npz or CSV, over a band and a grid of directions."""

import csv
import math
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from hedjax.io.atomic import check_destination
from hedjax.io.limits import require_memory
from hedjax.io.results.matrices import Run, add_arrays, npz_fields

FORMAT_VERSION = 1

_DISK = {".npz": 64, ".csv": 190}  # bytes for each beam toward each direction at each frequency
_MEMORY = 128


class Figures(NamedTuple):
    """These are the figures of each beam, under the names that the files give them."""

    effective_area: Float[np.ndarray, "*frequency beam theta phi"]
    sky_temperature: Float[np.ndarray, "*frequency beam theta phi"]
    loss_temperature: Float[np.ndarray, "*frequency beam theta phi"]
    receiver_temperature: Float[np.ndarray, "*frequency beam theta phi"]
    system_temperature: Float[np.ndarray, "*frequency beam theta phi"]
    sefd: Float[np.ndarray, "*frequency beam theta phi"]


class Sensitivities(NamedTuple):
    """These are the results toward a grid of directions, at one frequency or at several."""

    figures: Figures
    stokes_i_sefd: Float[np.ndarray, "*frequency theta phi"] | None  # if there are two beams
    weights: Complex[np.ndarray, "*frequency beam theta phi port"] | None


class Survey(NamedTuple):
    """It is all that a file says besides the results."""

    run: Run
    beams: Sequence[str]
    theta: Float[np.ndarray, " theta"]
    phi: Float[np.ndarray, " phi"]
    conditions: dict[str, str | float]  # the receiver, the sky, the losses and the weighting

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return len(self.run.frequencies), len(self.beams), len(self.theta), len(self.phi)


def check_output(path: Path, survey: Survey, others: Iterable[Path | None]) -> None:
    """Refuse, before any work, a file that could not take the result."""
    if path.suffix.lower() not in _DISK:
        raise ValueError(f"cannot tell the format of {path}; end it in .npz or .csv")
    rows = math.prod(survey.shape)
    require_memory(_MEMORY * rows, str(path), "split the sweep, or give a wider --step")
    check_destination(path, others, _DISK[path.suffix.lower()] * rows)


def write_sensitivities(path: Path, into: Path, survey: Survey, results: Sensitivities) -> None:
    """Write in the format of `path`, `into` the caller's temporary file."""
    (_npz if path.suffix.lower() == ".npz" else _csv)(into, survey, results)


def _npz(path: Path, survey: Survey, results: Sensitivities) -> None:
    fields = npz_fields(survey.run, in_full=True)
    del fields["tol"], fields["unit"]
    fields |= {"format_version": FORMAT_VERSION, "theta": survey.theta, "phi": survey.phi}
    fields |= {"beam": survey.beams, **survey.conditions, **results.figures._asdict()}
    optional = {"stokes_i_sefd": results.stokes_i_sefd, "weights": results.weights}
    with zipfile.ZipFile(path, "w") as archive:
        for name, value in (fields | optional).items():
            if value is not None:
                add_arrays(archive, {name: value})


def _csv(path: Path, survey: Survey, results: Sensitivities) -> None:
    theta, phi = (np.degrees(angle).round(10) for angle in (survey.theta, survey.phi))
    stokes = results.stokes_i_sefd
    columns = {
        "frequency": survey.run.frequencies[:, None, None, None],
        "beam": np.array(survey.beams)[:, None, None],
        "theta_deg": theta[:, None],
        "phi_deg": phi,
        **results.figures._asdict(),
        "stokes_i_sefd": "" if stokes is None else stokes[:, None],
        "format_version": FORMAT_VERSION,
    }
    with open(path, "w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(columns)
        for step in zip(*(np.broadcast_to(x, survey.shape) for x in columns.values()), strict=True):
            writer.writerows(zip(*(column.ravel().tolist() for column in step), strict=True))
