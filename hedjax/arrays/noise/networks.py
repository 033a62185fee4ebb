"""A receiver from the noisy two-port of scikit-rf, or from a Touchstone file that it reads."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import skrf
from jaxtyping import Float

from hedjax.arrays.noise.receiver import T0, Amplifiers, interpolated

_Receiver = TypeVar("_Receiver")


def receiver_of(make: Callable[..., _Receiver], network: Any) -> _Receiver:
    """Return `make` of the arguments of a `Receiver`. An error names the file, if there is one."""
    if isinstance(network, skrf.Network):
        return make(*_parameters(network))
    if not isinstance(network, str | os.PathLike):
        raise ValueError(
            f"network is {network!r:.60}; give a skrf.Network, or the path of a Touchstone file"
        )
    try:
        return make(*_parameters(_read(Path(network))))
    except ValueError as failure:
        raise ValueError(f"{network}: {failure}") from None


def _read(path: Path) -> Any:
    # Not `Network(path)`, which would first unpickle the file, and so run any code in it.
    network = skrf.Network()
    try:
        with warnings.catch_warnings(action="ignore"):  # of what `_parameters` then refuses
            network.read_touchstone(os.fspath(path))
            written = skrf.io.Touchstone(os.fspath(path))
    except OSError:
        raise
    except Exception as failure:  # scikit-rf's reader fails in whatever way a line leads it to
        raise ValueError(
            f"it cannot be read as a Touchstone file ({failure!s:.100}); give an .s2p whose noise "
            "data start below the last frequency of its S-parameters"
        ) from None
    # scikit-rf multiplies every normalised parameter by the reference, as suits only Z.
    if written.version == "1.0" and written.parameter not in ("s", "z"):
        raise ValueError(
            f"it has normalised {written.parameter.upper()}-parameters, which scikit-rf scales "
            "wrongly; give S-parameters"
        )
    # The network keeps only the noise's correlation matrix, which would hide these causes.
    for hertz, figure, reflection, *_ in () if written.noise is None else written.noise:
        if figure < 0 or abs(reflection) >= 1:
            raise ValueError(
                f"at {hertz / 1e6:g} MHz, the minimum noise figure is {figure:g} dB and the "
                f"optimum reflection is {reflection:g}; give 0 dB or more, and a magnitude under 1"
            )
    return network


def _rising(what: str, frequency: Any) -> Float[np.ndarray, " row"]:
    hertz = np.asarray(frequency.f, float)
    if not (np.isfinite(hertz).all() and (np.diff(hertz) > 0).all()):
        raise ValueError(f"the frequencies of its {what} do not rise; give each once, in order")
    return hertz


def _parameters(network: Any) -> tuple[np.ndarray, ...]:
    """Return the arguments of a `Receiver`, at every frequency that either kind of data has."""
    if not len(network.f):
        raise ValueError("the network has no S-parameters; give an amplifier's, with noise data")
    if network.nports != 2:
        raise ValueError(
            f"the network is a {network.nports}-port; give a two-port, with the input as port 1"
        )
    if not network.noisy:
        raise ValueError(
            "the network has no noise data; add its minimum noise figure, optimum reflection and "
            "noise resistance"
        )
    of_s, of_noise = _rising("S-parameters", network), _rising("noise data", network.noise_freq)
    hertz = np.union1d(of_s, of_noise)
    hertz = hertz[(hertz > 0) & (hertz >= max(of_s[0], of_noise[0]))]
    hertz = hertz[hertz <= min(of_s[-1], of_noise[-1])]
    if not hertz.size:
        raise ValueError("the S-parameters and the noise data share no frequency; extend one")
    if not (np.isfinite(network.s[:, 0, 0]).all() and np.isfinite(network.noise).all()):
        raise ValueError("the network has an S11 or noise data that are not finite; mend those")

    chain = np.asarray(network.noise)[..., None] / (4 * skrf.constants.K_BOLTZMANN)
    z = skrf.network.s2z(network.s[:, :1, :1], network.z0[:, :1], network.s_def)[:, 0]
    one = np.ones((1, 1))
    impedance = interpolated(Amplifiers(z, one, one, one), of_s, hertz).impedance[:, 0]
    noise = Amplifiers(one, chain[:, 0, 0].real, chain[:, 1, 1].real, chain[:, 1, 0])
    _, voltage, current, cross = (each[:, 0] for each in interpolated(noise, of_noise, hertz))
    if (impedance.real < 0).any():
        raise ValueError(
            f"at {hertz[impedance.real.argmin()] / 1e6:g} MHz, |S11| is over 1, so the amplifier "
            "may oscillate; give a band in which it is stable"
        )
    if (voltage <= 0).any():
        raise ValueError(
            f"at {hertz[voltage.argmin()] / 1e6:g} MHz, the noise resistance is "
            f"{voltage.min() / T0:g} ohms; give one above 0"
        )
    susceptance = -cross.imag / voltage
    with np.errstate(all="ignore"):  # `Receiver` refuses what is not finite
        conductance = np.sqrt(current / voltage - susceptance**2)
        optimum = 1 / (conductance + 1j * susceptance)
    minimum = 2 * (cross.real + voltage * conductance)
    # A noise figure of 0 dB comes back as 0 K only to rounding.
    minimum[abs(minimum) < 1e-12 * voltage * conductance] = 0
    return impedance, minimum, voltage / T0, optimum, hertz
