"""Far wires that carry next to no current, such as a deck's dummies that are not read as nodes.

They set the size of an antenna, and so the directions that a scan or an integral of its sky takes.
"""

import dataclasses
import math

import numpy as np
from jaxtyping import Complex

from hedjax import wires
from hedjax.arrays.fields import fields
from hedjax.arrays.solution import Solution, radiators_of, solution_of

# Of the peak field. The fringes of so faint a wire are under 0.02 dB, and cancel in an integral.
_FAINT = 2e-3
_FAR = 4.0  # times the distance from the strongest panel within which all the others lie
_PROBES = np.meshgrid(np.radians([10, 35, 55, 70, 80, 89]), np.arange(5) * 2 * math.pi / 5)


def without_faint_outliers(solution: Solution, currents: Complex[np.ndarray, " port"]) -> Solution:
    """Return a concrete solution with no batch, in which such wires do not radiate.

    It holds for these currents alone. With no such wire it is `solution` itself.
    """
    array = radiators_of(solution)
    panels, solved = array.panels, solution._currents
    if panels is None or not isinstance(solved, wires.Currents):
        return solution
    # No panel's field passes its moment, or twice that with the ground's reflection.
    moments = abs(array.moments(currents[:, None])).reshape(len(panels.step), -1).sum(1)
    most = moments * np.linalg.norm(panels.step, axis=1) * (1 + (array.stack is not None))
    middles, strongest = panels.start + panels.step / 2, most.argmax()
    ends = np.array([panels.start, panels.start + panels.step]) - middles[strongest]
    distance = np.linalg.norm(ends, axis=-1).max(0) * panels.step.any(1)
    inward = np.argsort(-distance)

    def outliers(peak: float) -> np.ndarray:
        faint = np.searchsorted(most[inward].cumsum(), _FAINT * peak)
        size = max(distance[inward[faint]], 1 / array.wavenumber)
        return distance > _FAR * size

    if not outliers(most.sum()).any():
        return solution
    # Currents may cancel, as round a small loop, so the field itself must be the measure.
    probed = fields(array, currents[:, None], *(each.ravel() for each in _PROBES))
    if not (silent := outliers(np.linalg.norm(probed, axis=-1).max())[:, None]).any():
        return solution
    panels = panels._replace(
        start=np.where(silent, middles[strongest], panels.start),
        step=np.where(silent, 0, panels.step),
    )
    quiet = dataclasses.replace(solved, solved=solved.solved._replace(panels=panels))
    return solution_of(quiet, solution._frequency, solution._ground)
