"""The currents along wires, and where the power that they are fed goes."""

from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
from jaxtyping import Array, Complex, Float

from hedjax import wires as solver
from hedjax.arrays.arguments import checked_array, require_batch
from hedjax.arrays.concrete import Report, silent
from hedjax.arrays.patterns import efficiency_of
from hedjax.arrays.ports import FINITE, checked_excitation, per_port
from hedjax.arrays.radiators import of_wires
from hedjax.model.antenna import Antenna
from hedjax.model.checks import Rule, as_numbers, poison
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.media import media
from hedjax.numerics import host
from hedjax.numerics.arrays import AnyArray, is_traced, namespace

_FRACTION = Rule(lambda at: (at >= 0) & (at <= 1), "give fractions of a wire's length, from 0 to 1")


class PowerBudget(NamedTuple):
    """In watts, each with the shape of the batch. The currents are peak values."""

    fed: Float[Array, "*batch"]
    sky: Float[Array, "*batch"]  # the integral of the far field
    ground: Float[Array, "*batch"]  # what is left, if the ground can take any
    metal: Float[Array, "*batch"]  # and insulation
    loads: Float[Array, "*batch"]  # and lines
    imbalance: Float[Array, "*batch"]  # the last four's sum over `fed`, less 1; a ratio


@host.follows_input
def wire_currents(
    wires: Dipoles | Antenna,
    currents: npt.ArrayLike,
    frequency: npt.ArrayLike,
    ground: Ground,
    at: npt.ArrayLike,
    **options: Any,
) -> Complex[Array, "*batch wires places"]:
    """The current along each wire in amperes, counted toward the wire's later points.

    Args:
        wires, frequency, ground, options: As for `impedance_matrix`.
        currents: One number or (..., N): amperes into the ports.
        at: (P,), the places as fractions of each wire's length, from 0 to 1.

    Returns:
        (*batch, W, P). The W wires of an array run copy by copy.

    Raises:
        ValueError: As `impedance_matrix` does, and for a place that is off the wire.
    """
    wires, hertz = checked_array(wires, frequency, ground, options)
    drive = per_port("currents", currents, FINITE, wires.shape[-1])
    require_batch("currents", drive, wires, hertz, ground, options)
    places = as_numbers("at", at)
    _FRACTION.require("at", places)
    if np.ndim(places) != 1 or not places.size:
        raise ValueError(f"at has the shape {np.shape(places)}; give a list of fractions")
    along = solver.solve(wires, hertz, ground, at=places, **options).along
    found = solver.as_jax((along * _like(drive, along)[..., None, None, :]).sum(axis=-1))
    return poison(found, _FRACTION.valid(places)) if is_traced(places) else found


def _like(values: AnyArray, other: AnyArray) -> AnyArray:
    return namespace(values, other).asarray(values)


def budget_of(
    solution: solver.Solution,
    currents: AnyArray,
    frequency: AnyArray,
    ground: Ground,
    report: Report = silent,
) -> PowerBudget:
    """For a `solution` with its losses, radiating over `ground`. In NumPy if all is concrete."""
    assert solution.losses is not None
    xp, drive = namespace(solution, currents), _like(currents, solution)
    z = solution.impedance
    fed, metal, loads = (
        (drive.conj() * (each * drive[..., None, :]).sum(axis=-1)).real.sum(axis=-1) / 2
        for each in ((z + z.conj().mT) / 2, *solution.losses)
    )
    array, setting = of_wires(solution, frequency, ground), media(ground, frequency)
    share = efficiency_of(array, currents, 2 * fed / _like(array.resistance, z), np.inf, report)
    sky, stack = _like(share, z) * fed, setting.stack
    # Free space and a bare perfect conductor take nothing, so there the sum is a full check.
    takes = stack is not None and (
        stack.layers is not None or stack.perfect is None or ~stack.perfect
    )
    absorbed = xp.where(takes, xp.maximum(fed - sky - metal - loads, 0), 0)
    parts = fed, sky, absorbed, metal, loads, (sky + absorbed + metal + loads) / fed - 1
    return PowerBudget(*parts)


@host.follows_input
def power_budget(
    wires: Dipoles | Antenna,
    currents: npt.ArrayLike,
    frequency: npt.ArrayLike,
    ground: Ground,
    **options: Any,
) -> PowerBudget:
    """The power fed into wires, split among the sky, the ground, the metal and the loads.

    Args:
        wires, frequency, ground, options: As for `impedance_matrix`.
        currents: One number or (..., N): peak amperes into the ports.

    Returns:
        A named tuple of `fed`, `sky`, `ground`, `metal` and `loads` in watts, and the ratio
        `imbalance`, each of shape (*batch). The imbalance should be near 0. It is the whole
        balance in free space and over a perfect ground. Any other ground is given what is left,
        so there it shows only that the other parts exceed what was fed.

    Raises:
        ValueError: As `radiation_efficiency` does.
    """
    wires, hertz = checked_array(wires, frequency, ground, options)
    drive = checked_excitation("currents", currents, wires.shape[-1])
    require_batch("currents", drive, wires, hertz, ground, options)
    solution = solver.solve(wires, hertz, ground, losses=True, **options)
    return PowerBudget(*map(solver.as_jax, budget_of(solution, drive, hertz, ground)))
