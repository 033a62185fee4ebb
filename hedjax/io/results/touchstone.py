"""Touchstone files, written by scikit-rf."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import numpy.typing as npt

from hedjax._version import __version__
from hedjax.arrays.ports import REFERENCE, checked_impedance
from hedjax.io.atomic import PathLike, atomic_path, check_destination
from hedjax.io.names import printable
from hedjax.model.checks import as_numbers, checked_frequency, is_traced

# Past this |Z| / reference, S is so near to 1 that it keeps fewer than 8 digits of Z.
_LARGEST_MISMATCH = 1e8


def check_touchstone(
    path: PathLike, ports: int, frequency: npt.ArrayLike, reference: npt.ArrayLike
) -> None:
    """Refuse what the file could not hold. A caller may ask before it computes Z."""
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
    if np.unique(impedances).size != 1 or impedances.imag.any():
        raise ValueError(
            f"reference is {impedances}, but a Touchstone 1 file holds one real reference; give "
            "one such as 50, which keeps all of Z, and renormalise after reading"
        )


def write_touchstone(
    path: PathLike,
    z: npt.ArrayLike,
    frequency: npt.ArrayLike,
    reference: npt.ArrayLike = 50.0,
    names: Sequence[str] | None = None,
) -> None:
    """Write impedance matrices as the S-parameters of a Touchstone 1 file, whole or not at all.

    Args:
        path: It must end in `.sNp` for N ports.
        z: In ohms: (N, N) for one frequency, or (F, N, N).
        frequency: In hertz: one, or (F,). The file has them in rising order.
        reference: One real impedance, in ohms. The format holds no other kind.
        names: Of the ports, written as comments.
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
    check_touchstone(path, ports, frequencies, reference)
    check_destination(path)
    resistance, largest = float(np.ravel(reference)[0].real), np.abs(matrices).max()
    if largest > _LARGEST_MISMATCH * resistance:
        raise ValueError(
            f"z reaches {largest:g} ohms, which S-parameters for a reference of {resistance:g} "
            "would round away; give a reference nearer to it"
        )

    order = np.argsort(frequencies)
    try:
        scattering = skrf.network.z2s(matrices[order], resistance)
    except np.linalg.LinAlgError:
        raise ValueError(
            f"z has no S-parameters for a reference of {resistance:g}, as z plus the reference is "
            "singular; give another reference"
        ) from None
    network = skrf.Network(
        frequency=skrf.Frequency.from_f(frequencies[order], unit="Hz"),
        s=scattering,
        z0=resistance,
        comments=f" Written by hedjax {__version__}",
    )
    if names is not None:
        network.port_names = [printable(str(name)) for name in names]
    text = network.write_touchstone(Path(path).name, return_string=True, skrf_comment=False)
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
