"""The far field of a solved antenna at one frequency."""

import math
from typing import Any

import numpy as np

from hedjax import arrays, wires
from hedjax.arrays.fields import fields
from hedjax.cli.pattern.scan import Beam, scan_sky
from hedjax.model.ground import Ground

__all__ = ["Beam", "Pattern"]

_EQUAL = 1e-6  # of two gains: far below the solver's error
_HORIZON = math.cos(math.pi / 2 + 1e-9)  # as a cosine, with room for the rounding of degrees


class Pattern:
    """For one `solution` with these port currents (N,), radiating over `ground`."""

    def __init__(
        self, solution: wires.Solution, currents: np.ndarray, frequency: float, ground: Ground
    ) -> None:
        self._array = arrays.of_wires(solution, np.asarray(frequency), ground)
        self._currents, self.is_sphere = currents.astype(complex), not ground.has_interface
        self.watts = float((currents.conj() @ solution.impedance @ currents).real) / 2
        # A moment m alone in free space radiates ½ R00 |m|², with a gain of 1.5.
        resistance = float(self._array.resistance)
        self._gain_a_moment = 0.75 * resistance / self.watts if self.watts > 0 else math.nan

    def moments(self, theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
        """(…, 2): the moments along θ̂ and φ̂, in A·m, that give this field in free space from the
        origin. θ may be any angle, and under the horizon of a ground there is no field."""
        edge = math.pi if self.is_sphere else math.pi / 2
        within = np.angle(np.exp(1j * theta)).clip(-edge, edge)
        currents: Any = self._currents[:, None]
        values = fields(self._array, currents, within, phi)[0]
        return values * (self.is_sphere | (np.cos(theta) >= _HORIZON))[..., None]

    def gain_of(self, moments: np.ndarray) -> np.ndarray:
        return self._gain_a_moment * (abs(moments) ** 2).sum(axis=-1)

    def moment_of(self, gain: float) -> float:
        return math.sqrt(gain / self._gain_a_moment)

    def gain(self, theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
        return self.gain_of(self.moments(theta, phi))

    def peak(self) -> tuple[Beam, bool]:
        """The highest gain, and whether every lobe was met."""
        sources = self._array.sources
        rate = float(arrays.resolution(sources)[0])
        scan = scan_sky(self.gain, (0, 0), rate, sources.x.size, self.is_sphere)
        # Of equal peaks, as round a ring or either side of a mirror, name the plainest direction.
        best, quarters = scan.peak, math.pi / 2 * np.arange(4)
        theta = np.array([0, math.pi / 2, best.theta])[:, None]
        phi = np.append(quarters, best.phi % (2 * math.pi))
        row, column = np.argwhere(self.gain(theta, phi) >= best.gain * (1 - _EQUAL))[0]
        return Beam(best.gain, float(theta[row, 0]), float(phi[column])), scan.resolved
