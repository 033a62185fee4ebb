"""When results are not to be taken at their word."""

from collections.abc import Iterator

import numpy as np

from hedjax.io.results.solutions import Results
from hedjax.io.units import format_frequency
from hedjax.wires.job import MOST_REFINE

_POOR_ERROR = 0.01
_POOR_BALANCE = 0.02  # which is 0.09 dB of gain
_THICK = "look for thick wires that are short, close together or at sharp angles"


def _worst(values: np.ndarray, frequency: np.ndarray) -> tuple[float, str]:
    index = np.unravel_index(np.nan_to_num(abs(values)).argmax(), values.shape)
    place = f" at {format_frequency(frequency[index[0]])}" * (len(frequency) > 1)
    return float(values[index]), place


def mesh_doubt(errors: np.ndarray, frequency: np.ndarray, refine: int) -> Iterator[str]:
    error, place = _worst(errors, frequency)
    if error > _POOR_ERROR:
        fix = f"--refine {refine + 1} gives a finer one" if refine < MOST_REFINE else _THICK
        yield f"the mesh may leave the impedance {100 * error:.3g} % off{place}; {fix}"


def doubts_about(results: Results) -> Iterator[str]:
    setting = results.setting
    yield from mesh_doubt(results.error, results.frequency, setting.refine)
    imbalance, place = _worst(results.imbalance, results.frequency)
    if abs(imbalance) > _POOR_BALANCE:
        cause = _THICK
        if setting.pattern_ground is not setting.ground and imbalance > 0:
            cause = "MININEC's ground does that to low wires, so give GN 2 or --ground"
        yield (
            f"the power does not balance{place}: its parts add up to {100 * (1 + imbalance):.4g} % "
            f"of what is fed in, so gain and efficiency are in doubt; {cause}"
        )
