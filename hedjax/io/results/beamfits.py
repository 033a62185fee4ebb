"""One element's response to the sky as a .beamfits file, written by pyuvdata.

Its azimuth runs from east toward north, so with x to the east it is φ. Its two components are
along φ̂ and then θ̂, and its feed angles run from north toward east.
"""

import importlib
import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from hedjax._version import __version__
from hedjax.io.atomic import check_destination
from hedjax.io.limits import require_memory
from hedjax.io.results.grounds import as_options
from hedjax.io.results.patterns import Sky

_DISK, _MEMORY = 64, 400  # bytes for each direction and frequency of two feeds
_UNEVEN = 1e-3  # hertz, which is pyuvdata's tolerance


def check_output(path: Path, sky: Sky, others: Iterable[Path | None]) -> None:
    """Refuse, before any work, a file that could not take the result."""
    frequencies = sky.run.frequencies
    if len(frequencies) > 2 and np.ptp(np.diff(frequencies)) > _UNEVEN:
        raise ValueError(
            f"{path} can hold only even steps of frequency; give a sweep such as 40MHz:80MHz:21"
        )
    entries = len(frequencies) * sky.theta.size * sky.phi.size
    require_memory(_MEMORY * entries, str(path), "split the sweep, or give a wider --step")
    check_destination(path, others, _DISK * entries)
    importlib.import_module("pyuvdata")


def _feed_angles(lengths: np.ndarray) -> np.ndarray:
    """The bearing of the polarisation that each feed takes best at the zenith, from 0 to π."""
    east, north = np.moveaxis(lengths[len(lengths) // 2, :, 0, 0], -1, 0)  # at φ = 0
    doubled = np.arctan2(2 * (north * east.conj()).real, abs(north) ** 2 - abs(east) ** 2)
    # What is a hair west of north stays near 0.
    return (doubled / 2 + math.pi / 4) % math.pi - math.pi / 4


def write_beamfits(path: Path, sky: Sky, lengths: np.ndarray, ports: np.ndarray) -> None:
    """For `lengths` (frequency, feed, θ, φ, 2) in metres, along θ̂ and φ̂, of these `ports`."""
    from pyuvdata import UVBeam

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
        history=f"Volts across the load for 1 V/m, with exp(+jwt). Of the ports, {names}. "
        f"The ground is {as_options(sky.ground)}. ",
    )
    beam.write_beamfits(str(path), clobber=True)
