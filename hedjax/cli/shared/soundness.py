"""How far the wire solver's results can be trusted: its estimate of error and its power balance."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import click
import jax
import numpy as np
from jaxtyping import Complex, Float

from hedjax import arrays, wires
from hedjax.arrays.entries import entry_of
from hedjax.cli.shared.console import in_background, warning
from hedjax.cli.shared.elements import GivenArray
from hedjax.cli.shared.receiving import watts_in_loads
from hedjax.io.units import format_frequency
from hedjax.numerics import memory
from hedjax.numerics.progress import Report

_POOR_ERROR = 0.01
_POOR_BALANCE = 0.02  # which is 0.09 dB of gain
_FEW_PIECES = 32  # straight ones, whose check takes about a second
_THICK = "look for thick wires that are short, close together or at sharp angles"
_KEPT_SHARE = 0.1  # of the free memory, for solutions. The rest is for the solves still to come

Currents = Callable[[Complex[np.ndarray, "port port"], int], Complex[np.ndarray, " port"]]
Loads = Callable[[int], Complex[np.ndarray, " port"]]

check_option = click.option(
    "--check/--no-check",
    default=None,
    help="For wires: estimate the error and balance the power at every frequency, which "
    f"takes five times as long.  [default: at three frequencies, for up to {_FEW_PIECES} wires]",
)


def _worst(values: np.ndarray, frequencies: np.ndarray) -> tuple[float, str]:
    """For `values` with the frequencies on their first axis, and NaN where they are unknown."""
    sizes = np.nan_to_num(abs(values))
    index = np.unravel_index(sizes.argmax(), sizes.shape)
    return float(values[index]), f" at {format_frequency(frequencies[index[0]])}" * (
        len(values) > 1
    )


def mesh_warning(errors: np.ndarray, frequencies: np.ndarray, refine: int) -> Iterator[str]:
    error, place = _worst(errors, frequencies)
    if error > _POOR_ERROR:
        fix = f"--refine {refine + 1} gives a finer one" if refine < wires.MOST_REFINE else _THICK
        yield f"the mesh may leave the impedance {100 * error:.3g} % off{place}; {fix}"


def balance_warning(
    imbalances: np.ndarray, frequencies: np.ndarray, is_mininec: bool = False
) -> Iterator[str]:
    imbalance, place = _worst(imbalances, frequencies)
    if abs(imbalance) > _POOR_BALANCE:
        cause = _THICK
        if is_mininec and imbalance > 0:
            cause = "MININEC's ground does that to low wires, so give GN 2 or --ground"
        yield (
            f"the power does not balance{place}: its parts add up to {100 * (1 + imbalance):.4g} % "
            f"of what is fed in, so gain and efficiency are in doubt; {cause}"
        )


def _steps(array: GivenArray, wanted: bool | None) -> list[int]:
    count = len(array.frequencies)
    if wanted is not None:
        return list(range(count * wanted))
    return sorted({0, count // 2, count - 1}) if array.pieces <= _FEW_PIECES else []


class Check:
    """The check of an array of wires, which follows the sweep and uses its solutions again.

    Args:
        settings: The options of the solver.
        wanted: The value of `check_option`.

    Attributes:
        steps: Those of the sweep that are checked.
    """

    def __init__(self, array: GivenArray, settings: dict[str, Any], wanted: bool | None) -> None:
        self._array, self._settings, self._wanted = array, settings, wanted
        self.steps = _steps(array, wanted) if array.are_wires else []
        self._kept: dict[int, arrays.Solution] = {}
        self._kept_bytes = 0

    def keep(self, step: int, solution: arrays.Solution, index: tuple[int, ...] = ()) -> None:
        """Keep the entry at `index` of a solution, if its step is checked and memory allows."""
        if step not in self.steps:
            return
        size = sum(leaf.nbytes for leaf in jax.tree.leaves(solution))
        size //= math.prod(solution.impedance.shape[:-2])
        if self._kept_bytes + size <= _KEPT_SHARE * memory.available_memory():
            self._kept[step] = entry_of(solution, index)
            self._kept_bytes += size

    def _figures(self, step: int, currents: Currents, loads: Loads | None) -> list[float]:
        """Return the whole error and the model's, and then the fields of the power budget."""
        array, solution = self._array, self._kept.pop(step, None)
        if solution is None:
            frequency = array.frequencies[step]
            solution = arrays.solve(array.model, frequency, array.ground, **self._settings)
        drive = currents(np.asarray(solution.impedance), step)
        fed, sky, ground, metal, own_loads, imbalance = map(float, solution.power_budget(drive))
        lost = 0.0 if loads is None else watts_in_loads(drive, loads(step))
        budget = [fed + lost, sky, ground, metal, own_loads + lost, imbalance * fed / (fed + lost)]
        return [float(solution.impedance_error()), float(arrays.model_error(solution)), *budget]

    def examine(self, currents: Currents, loads: Loads | None = None) -> dict[str, str]:
        """Warn of what is poor, and return the facts for a summary.

        Args:
            currents: Those at the ports, given the impedance matrix and the step of the sweep.
            loads: In ohms at each port, given the step. What they take counts as lost.
        """
        array, settings, steps = self._array, self._settings, self.steps
        if not steps:
            hint = {"Check": "--check estimates the error and balances the power"}
            return hint if self._wanted is None and array.are_wires else {}
        hertz = array.frequencies[steps]

        def work(report: Report) -> Float[np.ndarray, "step figure"]:
            rows = []
            for done, step in enumerate(steps, 1):
                rows.append(self._figures(step, currents, loads))
                report(done / len(steps))
            return np.array(rows)

        try:
            with array.naming():
                errors, of_model, fed, *parts, imbalances = in_background("Checks", work).T
        except ValueError as failure:
            warning(f"the result was not checked, since in the check {failure}")
            return {}
        refine = settings.get("refine", 1)
        of_mesh = errors - of_model  # The solver itself has told of the model's.
        for text in (*mesh_warning(of_mesh, hertz, refine), *balance_warning(imbalances, hertz)):
            warning(text)
        error, place = _worst(errors, hertz)
        worst, names = np.argmax(abs(imbalances)), ("sky", "ground (the rest)", "metal", "loads")
        shares = zip(names, 100 * np.array(parts)[:, worst] / fed[worst], strict=True)
        split = " + ".join(f"{name} {share:.4g}" for name, share in shares if abs(share) > 5e-5)
        total = f"{100 * (1 + imbalances[worst]):.2f} %{_worst(imbalances, hertz)[1]}"
        return {
            "Error": f"about {100 * error:.2g} %{place}",
            "Power balance": f"{split} = {total}",
        }
