"""One question in one call: each function solves, and asks the `Solution`.

The arguments of the question are checked first, so that a mistake does not wait for a long solve.
"""

from collections.abc import Callable
from typing import Any

import numpy.typing as npt
from jaxtyping import Array, Complex, Float

from hedjax import wires as solver
from hedjax.arrays.arguments import (
    checked_array,
    checked_directions,
    checked_fractions,
    require_batch,
)
from hedjax.arrays.budget import PowerBudget
from hedjax.arrays.ports import checked_currents, checked_excitation, checked_load
from hedjax.arrays.solution import Solution, solve
from hedjax.model.antenna import Antenna
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.numerics import host
from hedjax.numerics.arrays import AnyArray


def _solve_for(
    name: str,
    array: Dipoles | Antenna,
    frequency: npt.ArrayLike,
    ground: Ground,
    options: dict[str, Any],
    check: Callable[[str, Any, int], AnyArray],
    **per_port: npt.ArrayLike,
) -> Solution:
    """Solve the argument `name`, once `check` finds that the currents or loads fit its ports."""
    array, hertz = checked_array(name, array, frequency, ground, options)
    for argument, given in per_port.items():
        values = check(argument, given, array.shape[-1])
        require_batch(argument, values, array, hertz, ground, options)
    return solve(array, hertz, ground, **options)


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
    batch = solver.batch_of(wires, frequency, ground, max_wavelengths=max_wavelengths, **options)
    return host.as_jax(solver.impedance_of(batch))


@host.follows_input
def impedance_error(
    wires: Dipoles | Antenna, frequency: npt.ArrayLike, ground: Ground, **options: Any
) -> Float[Array, "*batch"]:
    """Estimate the error of `impedance_matrix`, from its mesh and from the model of thin wires.

    It solves again one step finer, so it takes about four times as long. To that it adds what the
    model leaves out of bundles and of sharp joints.

    Args:
        wires, frequency, ground, options: As for `impedance_matrix`.

    Returns:
        A ratio of shape (*batch): the largest error of any Z_mn, over √|Z_mm Z_nn|.

    Raises:
        ValueError: As `impedance_matrix` does.
    """
    currents = solver.solve(wires, frequency, ground, **options)
    return host.as_jax(currents.error(currents.finer_impedance()))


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
    checked_fractions(at)
    solution = _solve_for(
        "wires", wires, frequency, ground, options, checked_currents, currents=currents
    )
    return solution.wire_currents(currents, at)


@host.follows_input
def far_field(
    dipoles: Dipoles | Antenna,
    currents: npt.ArrayLike,
    frequency: npt.ArrayLike,
    ground: Ground,
    theta: npt.ArrayLike,
    phi: npt.ArrayLike,
    **options: Any,
) -> Complex[Array, "... 2"]:
    """r E exp(jk₁r) in volts, with r measured from the origin on the surface.

    Args:
        dipoles: An `Antenna` with N ports, or N `Dipoles` on the last axis. With a length and a
            radius those are wires. Without a length they are Hertzian, and 1 m in moment length.
        currents: One number or (..., N): amperes at the feeds of wires, or moments in A·m.
        frequency: In hertz.
        ground: A half-space, layers, a perfect conductor or free space.
        theta: Radians from the zenith, up to π/2, or in free space up to π.
        phi: Radians anticlockwise from +x. It broadcasts with `theta` to the shape `directions`.
        options: For wires, the keywords of `impedance_matrix`.

    Returns:
        (*batch, *directions, 2), with E_θ and E_φ in the last axis.

    Raises:
        ValueError: For a direction below the horizon, or a dipole inside a perfect conductor.
    """
    checked_directions(theta, phi, ground)
    solution = _solve_for(
        "dipoles", dipoles, frequency, ground, options, checked_currents, currents=currents
    )
    return solution.far_field(currents, theta, phi)


@host.follows_input
def embedded_patterns(
    dipoles: Dipoles | Antenna,
    frequency: npt.ArrayLike,
    ground: Ground,
    theta: npt.ArrayLike,
    phi: npt.ArrayLike,
    load: npt.ArrayLike | None = 50.0,
    **options: Any,
) -> Complex[Array, "... 2"]:
    """The `far_field` of each element in its array, in volts.

    Args:
        dipoles, frequency, ground, theta, phi, options: As for `far_field`.
        load: The impedance at every port in ohms, one number or (..., N). Each port in turn is
            driven by 1 V behind its load. With None, it is driven by 1 A and the others are open.

    Returns:
        (*batch, N, *directions, 2), with E_θ and E_φ in the last axis.

    Raises:
        ValueError: As `far_field` does, and for a load on dipoles that have no radius.
    """
    checked_directions(theta, phi, ground)
    loads = {} if load is None else {"load": load}
    solution = _solve_for("dipoles", dipoles, frequency, ground, options, checked_load, **loads)
    return solution.embedded_patterns(theta, phi, load)


@host.follows_input
def gain(
    dipoles: Dipoles | Antenna,
    currents: npt.ArrayLike,
    frequency: npt.ArrayLike,
    ground: Ground,
    theta: npt.ArrayLike,
    phi: npt.ArrayLike,
    **options: Any,
) -> Float[Array, "..."]:
    """The intensity over that of a lossless isotropic source fed the same power.

    It includes the loss in the ground and in the wires, and no mismatch at the ports.

    Args:
        dipoles, currents, frequency, ground, theta, phi, options: As for `far_field`. Hertzian
            dipoles without a radius have a vanishing one.

    Returns:
        A ratio, not decibels, of shape (*batch, *directions).

    Raises:
        ValueError: As `far_field` does, and for a dipole that takes an infinite power (in or on
            lossy ground, with no radius) or none (flat on a perfect conductor).
    """
    checked_directions(theta, phi, ground)
    solution = _solve_for(
        "dipoles", dipoles, frequency, ground, options, checked_excitation, currents=currents
    )
    return solution.gain(currents, theta, phi)


@host.follows_input
def radiation_efficiency(
    dipoles: Dipoles | Antenna,
    currents: npt.ArrayLike,
    frequency: npt.ArrayLike,
    ground: Ground,
    **options: Any,
) -> Float[Array, "*batch"]:
    """The power that reaches the sky over the power fed in.

    A guided wave counts as lost, as does whatever enters the half-space at the bottom. In free
    space the sky is the whole sphere.

    Args:
        dipoles, currents, frequency, ground, options: As for `gain`.

    Returns:
        A ratio of shape (*batch).

    Raises:
        ValueError: As `gain` does, and if the integral over the sky is too large or too sharp.
    """
    solution = _solve_for(
        "dipoles", dipoles, frequency, ground, options, checked_excitation, currents=currents
    )
    return solution.radiation_efficiency(currents)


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
    solution = _solve_for(
        "wires", wires, frequency, ground, options, checked_excitation, currents=currents
    )
    return solution.power_budget(currents)
