"""The impedance matrix of wires, and the estimate of its error."""

from collections.abc import Callable
from typing import Any

import numpy.typing as npt
from jaxtyping import Array, Complex, Float

from hedjax.model.antenna import Antenna
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.numerics import host
from hedjax.numerics.arrays import AnyArray, is_traced, namespace
from hedjax.wires.job import Job
from hedjax.wires.stations import Coupled
from hedjax.wires.system import Solved

# A step of `refine` takes away a third of the error or more. The second is for the errors of the
# integrals and the table, which can cancel a step's change.
_ERROR_OVER_STEP, _LEAST_ERROR = 3.0, 1e-4


def _impedance(solved: Solved | Coupled, _: Any = None) -> AnyArray:
    return solved.impedance


def as_jax(values: AnyArray) -> Array:
    return values if is_traced(values) else host.adopt(values)


@host.follows_input
def impedance_matrix(
    wires: Dipoles | Antenna,
    frequency: npt.ArrayLike,
    ground: Ground,
    *,
    wire_conductivity: npt.ArrayLike | None = None,
    gap: npt.ArrayLike | None = None,
    refine: int = 1,
    max_wavelengths: float | None = None,
) -> Complex[Array, "*batch n n"]:
    """The impedance matrix at the ports of thin wires, in ohms.

    Args:
        wires: An `Antenna`, or `Dipoles` with a length and a radius, which are straight and fed
            at their middles. The last axis of `Dipoles` counts them, and leading axes are a batch.
        frequency: In hertz. It broadcasts with the ground and that batch.
        ground: Any `Ground`. Wires may be above it, half sunk, buried, or pass through.
        wire_conductivity: For `Dipoles`: that of the metal in S/m, which broadcasts with them;
            perfect if left out.
        gap: For `Dipoles`: the width of the feed in metres, which broadcasts with them. See `Port`
            for the default.
        refine: From 1 to 4. Each step makes the whole mesh finer.
        max_wavelengths: Under `jit` or `vmap`, the guided wavelengths on a wire to make room for;
            8 if left out. Wires that need more room give NaN, and less room is faster. If it
            is left out and only the layout of 24 or more copies of an `Antenna` is traced, they
            are solved by their modes, and give NaN when very close or far apart: see
            docs/stations.md.

    Returns:
        Ohms, of shape (*batch, N, N) for N ports.

    Raises:
        ValueError: For concrete wires that overlap, cross, are outside the thin-wire model or too
            large for memory. When such wires are traced, their whole matrix is NaN.
    """
    options: Any = {"wire_conductivity": wire_conductivity, "gap": gap, "refine": refine}
    job = Job(wires, frequency, ground, max_wavelengths=max_wavelengths, **options)
    return as_jax(job.run(_impedance, of_station=_impedance))


def _driven(impedance: AnyArray, currents: AnyArray) -> AnyArray:
    """V/I at each port, or V where there is no current."""
    voltages = (impedance * currents[..., None, :]).sum(axis=-1)
    return voltages / (currents + (currents == 0))


def error_beside_finer(
    job: Job, impedance: AnyArray, currents: Callable[[AnyArray], AnyArray] | None = None
) -> AnyArray:
    """`impedance_error`, for the `impedance` that `job` gave.

    Args:
        currents: Those that a matrix is driven with. The error is then also that of each port's
            V/I, which is larger where the ports' voltages nearly cancel.
    """
    finer = job.finer().run(_impedance, of_station=_impedance)
    xp = namespace(finer, impedance)
    own = xp.sqrt(abs(xp.diagonal(finer, axis1=-2, axis2=-1)))
    change = abs(finer - impedance) / (own[..., None] * own[..., None, :])
    worst = change.max(axis=(-2, -1))
    if currents is not None:
        first, second = (_driven(z, currents(z)) for z in (impedance, finer))
        worst = xp.maximum(worst, (abs(first - second) / (abs(second) + 1e-300)).max(axis=-1))
    return _LEAST_ERROR + _ERROR_OVER_STEP * worst


@host.follows_input
def impedance_error(
    wires: Dipoles | Antenna, frequency: npt.ArrayLike, ground: Ground, **options: Any
) -> Float[Array, "*batch"]:
    """An estimate of how far the mesh leaves `impedance_matrix` from the model's exact answer.

    It solves again one step finer, so it takes about four times as long.

    Args:
        wires, frequency, ground, options: As for `impedance_matrix`.

    Returns:
        A ratio of shape (*batch): the largest error of any Z_mn, over √|Z_mm Z_nn|.

    Raises:
        ValueError: As `impedance_matrix` does.
    """
    job = Job(wires, frequency, ground, **options)
    return as_jax(error_beside_finer(job, job.run(_impedance, of_station=_impedance)))


def peak_bytes(
    wires: Dipoles | Antenna, frequency: npt.ArrayLike, ground: Ground, **options: Any
) -> int:
    """About the most memory that `impedance_matrix` takes for these concrete arguments."""
    return Job(wires, frequency, ground, **options).peak_bytes()
