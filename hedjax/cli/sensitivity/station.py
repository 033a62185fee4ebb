"""A station's beams, one for each polarisation, and their figures toward a grid of directions."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import jax
import numpy as np
from jaxtyping import Complex, Float

from hedjax.arrays import Solution, loaded_admittance
from hedjax.arrays.noise.receiver import amplifiers_at
from hedjax.arrays.noise.steering import polarisations
from hedjax.cli.shared.elements import GivenArray
from hedjax.cli.shared.noise import Noise
from hedjax.io.results.sensitivities import Figures, Sensitivities
from hedjax.numerics.blocks import spans
from hedjax.numerics.progress import Report, reporting, within

_WEIGHTS_AT_ONCE = 1 << 21  # beams × directions × ports, whose work takes about 400 MB


Grid = tuple[Float[np.ndarray, " theta"], Float[np.ndarray, " phi"]]  # in radians


class Station(NamedTuple):
    """It is an array with its noise, and with the ports that each beam sums."""

    array: GivenArray
    noise: Noise
    beams: list[str]
    weights: Complex[np.ndarray, "beam port"]  # before they are steered

    @classmethod
    def of(cls, array: GivenArray, noise: Noise) -> Self:
        each = array.ports_each
        weights = polarisations(array.layout.dipoles, each).astype(complex)
        beams = [f"port {n + 1}" for n in range(each)]
        if each == 1:
            beams = ["x", "y"] if len(weights) == 2 else ["all"]
        if array.layout._weights is not None:
            weights *= np.repeat(array.layout._weights, each)
        return cls(array, noise, beams, weights)

    def toward(
        self,
        solution: Solution,
        directions: Grid,
        keeps_weights: bool,
        report: Report,
    ) -> Sensitivities:
        """Return the results at one frequency, which are found for some rows of θ at a time."""
        (theta, phi), parts = directions, []
        for rows in spans(len(theta), max(1, _WEIGHTS_AT_ONCE // (self.weights.size * len(phi)))):
            where, noise = (theta[rows, None], phi), self.noise.arguments
            with reporting(within(report, rows.start / len(theta), rows.stop / len(theta))):
                *figures, weights = solution.sensitivity(self.weights, *where, **noise)
            stokes = None
            if len(self.beams) == 2:
                stokes = solution.stokes_i_sefd(self.weights[0], self.weights[1], *where, **noise)
            parts.append((figures, stokes, weights if keeps_weights else None))
        all_figures, sefds, used = zip(*parts, strict=True)
        return Sensitivities(Figures(*_joined(all_figures, 1)), _joined(sefds, 0), _joined(used, 1))

    def currents(
        self, z: Complex[np.ndarray, "port port"], step: int, aimed: Sensitivities
    ) -> Complex[np.ndarray, " port"]:
        """Return those with which the array would transmit the first beam of a sweep's step."""
        assert aimed.weights is not None
        weights = aimed.weights[step, 0, 0, 0]
        load = amplifiers_at(self.noise.receiver, self.array.frequencies[step]).impedance
        return loaded_admittance(z, load, "the receiver's impedance") @ (load * weights)


def _joined(parts: Sequence[Any], axis: int) -> Any:
    """Concatenate like pytrees, which may be None."""
    return jax.tree.map(lambda *some: np.concatenate(some, axis), *parts)
