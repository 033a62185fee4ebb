"""Touchstone files, written by scikit-rf."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import numpy.typing as npt

from hedjax._version import __version__
from hedjax.arrays import REFERENCE, checked_impedance
from hedjax.io.atomic import PathLike, atomic_path, check_destination
from hedjax.io.names import printable
from hedjax.model.checks import as_numbers, checked_frequency
from hedjax.numerics.arrays import is_traced

# Past this |Z| / reference, S is so near to 1 that it keeps fewer than 8 digits of Z.
_LARGEST_MISMATCH = 1e8


def is_touchstone(path: Path) -> bool:
    return re.fullmatch(r"\.s(\d+|n)p", path.suffix.lower()) is not None


def check_touchstone(
    path: PathLike, ports: int, frequency: npt.ArrayLike, reference: npt.ArrayLike
) -> np.ndarray:
    """The reference of each port. Refuses what the file could not hold, before Z is computed."""
    suffix = f".s{ports}p"
    if Path(path).suffix.lower() != suffix:
        raise ValueError(
            f"readers take the number of ports from the name, and {path} is to hold {ports}; "
            f"end it in {suffix}"
        )
    frequencies, counts = np.unique(checked_frequency(frequency), return_counts=True)
    if (counts > 1).any():
        raise ValueError(f"frequency has {frequencies[counts > 1][0]:g} twice; give each once")
    impedances = np.asarray(as_numbers("reference", reference, allow_complex=True))
    REFERENCE.require("reference", impedances)
    if impedances.imag.any():
        raise ValueError(
            "reference is complex, but a Touchstone file holds real references; give one such as "
            "50, which keeps all of Z, and renormalise after reading"
        )
    if impedances.size and np.all(impedances == impedances.flat[0]):
        return np.full(ports, impedances.real.flat[0], float)
    if impedances.shape != (ports,):
        raise ValueError(
            f"reference has shape {impedances.shape}; give one number, or a list of {ports}, one "
            "for each port, since a Touchstone file holds the same references at every frequency"
        )
    return impedances.real.astype(float)


def write_touchstone(
    path: PathLike,
    z: npt.ArrayLike,
    frequency: npt.ArrayLike,
    reference: npt.ArrayLike = 50.0,
    names: Sequence[str] | None = None,
) -> None:
    """Write impedance matrices as the S-parameters of a Touchstone file, whole or not at all.

    Args:
        path: It must end in `.sNp` for N ports.
        z: In ohms: (N, N) for one frequency, or (F, N, N).
        frequency: In hertz: one, or (F,). The file has them in rising order.
        reference: Real, in ohms: one, or (N,). The file is Touchstone 1 if they are all the same,
            and Touchstone 2.0 if they differ.
        names: Of the ports, written as comments. The format is ASCII, so other letters are escaped.

    Raises:
        ValueError: If the format cannot hold the arguments, or `path` cannot be written.
    """
    import skrf

    if is_traced(z, frequency, reference):
        raise ValueError("a file cannot be written under jit, vmap or grad; call this outside them")
    matrices = np.array(checked_impedance(z), complex, ndmin=3)
    frequencies = np.array(checked_frequency(frequency), float, ndmin=1)
    ports = matrices.shape[-1]
    if matrices.ndim > 3 or frequencies.shape != matrices.shape[:1] or not frequencies.size:
        raise ValueError(
            f"z has shape {np.shape(z)} and frequency {np.shape(frequency)}; "
            "give one N × N matrix for each of one or more frequencies"
        )
    if names is not None and (isinstance(names, str) or len(names) != ports):
        raise ValueError(f"names is {names!r:.60}; give a list of {ports}, one for each port")
    references = check_touchstone(path, ports, frequencies, reference)
    check_destination(path)
    # Entry mn enters S as Z_mn / √(R_m R_n).
    mean_references = np.sqrt(np.outer(references, references))
    sizes = np.abs(matrices).max(axis=0)
    worst = np.argmax(sizes / mean_references)
    if sizes.flat[worst] > _LARGEST_MISMATCH * mean_references.flat[worst]:
        raise ValueError(
            f"z reaches {sizes.flat[worst]:g} ohms, which S-parameters for a reference of "
            f"{mean_references.flat[worst]:g} would round away; give a reference nearer to it"
        )

    order, differ = np.argsort(frequencies), np.ptp(references) > 0
    z0 = np.tile(references, (len(order), 1))  # scikit-rf may take a flat list for a sweep
    try:
        scattering = skrf.network.z2s(matrices[order], z0)
    except np.linalg.LinAlgError:
        which = "these references" if differ else f"a reference of {references[0]:g}"
        raise ValueError(
            f"z has no S-parameters for {which}, as z plus the reference is singular; give another "
            "reference"
        ) from None
    network = skrf.Network(
        frequency=skrf.Frequency.from_f(frequencies[order], unit="Hz"),
        s=scattering,
        z0=z0,
        comments=f" Written by hedjax {__version__}",
    )
    if names is not None:
        network.port_names = [printable(str(name)) for name in names]
    text = network.write_touchstone(
        Path(path).name, return_string=True, skrf_comment=False, version="2.0" if differ else "1.0"
    )
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="ascii", errors="backslashreplace")
