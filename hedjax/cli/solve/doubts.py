"""When results are not to be taken at their word."""

from collections.abc import Iterator

import numpy as np

from hedjax.io.results.solutions import Results
from hedjax.io.units import format_frequency
from hedjax.wires.job import MOST_REFINE

POOR_ERROR = 0.01
POOR_BALANCE = 0.02  # which is 0.09 dB of gain


def doubts_about(results: Results) -> Iterator[str]:
    def worst(values: np.ndarray) -> tuple[float, str]:
        sizes = np.nan_to_num(abs(values))
        index = np.unravel_index(sizes.argmax(), sizes.shape)
        place = f" at {format_frequency(results.frequency[index[0]])}" * (len(values) > 1)
        return float(values[index]), place

    setting = results.setting
    error, place = worst(results.error)
    if error > POOR_ERROR:
        fix = f"--refine {setting.refine + 1} gives a finer one"
        if setting.refine >= MOST_REFINE:
            fix = "look for thick wires that are short, close together or at sharp angles"
        yield f"the mesh may leave the impedance {100 * error:.3g} % off{place}; {fix}"
    imbalance, place = worst(results.imbalance)
    if abs(imbalance) > POOR_BALANCE:
        cause = "look for thick wires that are short, close together or at sharp angles"
        if setting.pattern_ground is not setting.ground:
            cause = "MININEC's ground does that to low wires, so give GN 2 or --ground"
        yield (
            f"the power does not balance{place}: its parts add up to {100 * (1 + imbalance):.4g} % "
            f"of what is fed in, so gain and efficiency are in doubt; {cause}"
        )
