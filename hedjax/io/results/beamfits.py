"""One element's response to the sky as a .beamfits file, written by pyuvdata.

Its azimuth runs from east toward north, so with x to the east it is φ. Its two components are
along φ̂ and then θ̂, and its feed angles run from north toward east.
"""

import importlib
import math
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from jaxtyping import Complex

from hedjax._version import __version__
from hedjax.io.atomic import check_destination
from hedjax.io.limits import require_memory
from hedjax.io.results.grounds import as_options
from hedjax.io.results.patterns import Sky

_DISK, _MEMORY = 64, 400  # bytes for each direction and frequency of two feeds
_UNEVEN = 1e-3  # hertz, which is pyuvdata's tolerance


def check_output(paths: Sequence[Path], sky: Sky, others: Sequence[Path | None]) -> None:
    """Refuse, before any work, files that could not take the result. They share one folder."""
    path, frequencies = paths[0], sky.run.frequencies
    if len(frequencies) > 2 and np.ptp(np.diff(frequencies)) > _UNEVEN:
        raise ValueError(
            f"{path} can hold only even steps of frequency; give a sweep such as 40MHz:80MHz:21"
        )
    entries = len(frequencies) * sky.theta.size * sky.phi.size
    require_memory(_MEMORY * entries, str(path), "split the sweep, or give a wider --step")
    for each in paths:
        check_destination(each, others, 2 * _DISK * entries * len(paths))  # with the `Spool`
    importlib.import_module("pyuvdata")


class Spool(NamedTuple):
    """It keeps responses on the disk, which arrive by frequency and are written by element."""

    stream: IO[bytes]
    sky: Sky

    def _seek(self, element: int, step: int) -> None:
        frequencies, _, rows, columns = self.sky.shape
        self.stream.seek(_DISK * rows * columns * (element * frequencies + step))

    def put(
        self, element: int, step: int, lengths: Complex[np.ndarray, "feed theta phi 2"]
    ) -> None:
        self._seek(element, step)
        self.stream.write(np.ascontiguousarray(lengths, complex).tobytes())

    def take(self, element: int, feeds: int) -> Complex[np.ndarray, "frequency feed theta phi 2"]:
        frequencies, _, rows, columns = self.sky.shape
        lengths = np.empty((frequencies, feeds, rows, columns, 2), complex)
        for step, each in enumerate(lengths):
            self._seek(element, step)
            each[:] = np.frombuffer(self.stream.read(each.nbytes), complex).reshape(each.shape)
        return lengths


@contextmanager
def spooling(folder: Path, sky: Sky) -> Iterator[Spool]:
    with tempfile.TemporaryFile(dir=folder) as stream:
        yield Spool(stream, sky)


def _feed_angles(lengths: np.ndarray) -> np.ndarray:
    """The bearing of the polarisation that each feed takes best at the zenith, from 0 to π."""
    east, north = np.moveaxis(lengths[len(lengths) // 2, :, 0, 0], -1, 0)  # at φ = 0
    doubled = np.arctan2(2 * (north * east.conj()).real, abs(north) ** 2 - abs(east) ** 2)
    # What is a hair west of north stays near 0.
    return (doubled / 2 + math.pi / 4) % math.pi - math.pi / 4


def write_beamfits(
    path: Path, sky: Sky, lengths: np.ndarray, ports: np.ndarray, conjugate: bool
) -> None:
    """For `lengths` (frequency, feed, θ, φ, 2) in metres, along θ̂ and φ̂, of these `ports`.

    They have exp(+jωt). With `conjugate`, the file has exp(−iωt).
    """
    from pyuvdata import UVBeam

    lengths, time = (lengths.conj(), "exp(-iwt)") if conjugate else (lengths, "exp(+jwt)")
    angles = _feed_angles(lengths)
    order = np.argsort(-abs(np.sin(angles)), kind="stable")  # x is the feed nearer to east
    feeds = ["x", "y"] if len(order) == 2 else ["x" if angles[0] > math.pi / 4 else "y"]
    names = ", ".join(
        f"{f} is {sky.run.names[ports[n]]!a}" for f, n in zip(feeds, order, strict=True)
    )
    beam = UVBeam.new(
        telescope_name="unnamed",
        data_normalization="physical",
        freq_array=np.asarray(sky.run.frequencies, float),
        model_name="hedjax",
        model_version=__version__,
        beam_type="efield",
        feed_array=np.array(feeds),
        feed_angle=angles[order],
        mount_type="fixed",
        pixel_coordinate_system="az_za",
        axis1_array=sky.phi,
        axis2_array=sky.theta,
        data_array=np.ascontiguousarray(lengths[:, order, ..., ::-1].transpose(4, 1, 0, 2, 3)),
        history=f"Volts across the load for 1 V/m, with {time}. Of the ports, {names}. "
        f"The ground is {as_options(sky.ground)}. ",
    )
    beam.write_beamfits(str(path), clobber=True)
