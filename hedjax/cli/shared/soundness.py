"""How far the wire solver's results can be trusted: its estimate of error and its power balance."""

from collections.abc import Callable, Iterator
from typing import Any

import click
import numpy as np

from hedjax import arrays, wires
from hedjax.cli.shared.console import in_background, warning
from hedjax.cli.shared.elements import Station
from hedjax.io.units import format_frequency

_POOR_ERROR = 0.01
_POOR_BALANCE = 0.02  # which is 0.09 dB of gain
_FEW_PIECES = 32  # straight ones, whose check takes about a second
_THICK = "look for thick wires that are short, close together or at sharp angles"

check_option = click.option(
    "--check/--no-check",
    default=None,
    help="For wires: estimate the mesh's error and balance the power at every frequency, which "
    f"takes five times as long.  [default: at three frequencies, for up to {_FEW_PIECES} wires]",
)


def _worst(values: np.ndarray, frequencies: np.ndarray) -> tuple[float, str]:
    """For `values` with the frequencies on their first axis, and NaN where they are unknown."""
    sizes = np.nan_to_num(abs(values))
    index = np.unravel_index(sizes.argmax(), sizes.shape)
    return float(values[index]), f" at {format_frequency(frequencies[index[0]])}" * (
        len(values) > 1
    )


def mesh_doubt(errors: np.ndarray, frequencies: np.ndarray, refine: int) -> Iterator[str]:
    error, place = _worst(errors, frequencies)
    if error > _POOR_ERROR:
        fix = f"--refine {refine + 1} gives a finer one" if refine < wires.MOST_REFINE else _THICK
        yield f"the mesh may leave the impedance {100 * error:.3g} % off{place}; {fix}"


def balance_doubt(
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


def _steps(station: Station, wanted: bool | None) -> list[int]:
    count = len(station.frequencies)
    if wanted is not None:
        return list(range(count * wanted))
    return sorted({0, count // 2, count - 1}) if station.pieces <= _FEW_PIECES else []


def examine(
    station: Station,
    settings: dict[str, Any],
    wanted: bool | None,
    currents: Callable[[np.ndarray, int], np.ndarray],
    loads: Callable[[int], np.ndarray] | None = None,
) -> dict[str, str]:
    """Warn of what is poor, and give the facts for a summary.

    Args:
        wanted: The value of `check_option`.
        currents: Those at the ports, given the impedance matrix and the step of the sweep.
        loads: In ohms at each port, given the step. What they take counts as lost.
    """
    if not (steps := _steps(station, wanted)):
        return (
            {"Check": "--check estimates the error and balances the power"}
            if wanted is None
            else {}
        )
    hertz, ground = station.frequencies[steps], station.ground

    def work(report: arrays.Report) -> np.ndarray:
        rows = []
        for done, step in enumerate(steps):
            frequency = np.asarray(station.frequencies[step])
            solution = wires.solve(station.model, frequency, ground, losses=True, **settings)
            job = wires.Job(station.model, frequency, ground, **settings)
            error = wires.error_beside_finer(job, solution.impedance)
            drive = currents(solution.impedance, step)
            if loads is not None and solution.losses is not None:
                added = np.diag(loads(step).real)
                losses = solution.losses._replace(loads=solution.losses.loads + added)
                solution = solution._replace(impedance=solution.impedance + added, losses=losses)
            rows.append([error, *arrays.budget_of(solution, drive, frequency, ground)])
            report((done + 1) / len(steps))
        return np.array(rows, float)

    try:
        with station.naming():
            errors, fed, *parts, imbalances = in_background("Checks", work).T
    except ValueError as failure:
        warning(f"the result was not checked, since in the check {failure}")
        return {}
    refine = settings.get("refine", 1)
    for doubt in (*mesh_doubt(errors, hertz, refine), *balance_doubt(imbalances, hertz)):
        warning(doubt)
    error, place = _worst(errors, hertz)
    worst, names = np.argmax(abs(imbalances)), ("sky", "ground (the rest)", "metal", "loads")
    shares = zip(names, 100 * np.array(parts)[:, worst] / fed[worst], strict=True)
    split = " + ".join(f"{name} {share:.4g}" for name, share in shares if abs(share) > 5e-5)
    total = f"{100 * (1 + imbalances[worst]):.2f} %{_worst(imbalances, hertz)[1]}"
    return {
        "Mesh error": f"about {100 * error:.2g} %{place}",
        "Power balance": f"{split} = {total}",
    }
