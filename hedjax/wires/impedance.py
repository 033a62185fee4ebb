"""The entry points of the wire solver."""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy.typing as npt
from jaxtyping import Array, Complex, Float

from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.wires import mesh as meshes
from hedjax.wires.job import Job
from hedjax.wires.system import Currents


def impedance_matrix(
    wires: Dipoles,
    frequency: npt.ArrayLike,
    ground: Ground,
    *,
    wire_conductivity: npt.ArrayLike | None = None,
    gap: npt.ArrayLike | None = None,
    refine: int = 1,
    max_wavelengths: float | None = None,
) -> Complex[Array, "*batch n n"]:
    """The impedance matrix at the feeds of straight, centre-fed thin wires, in ohms.

    Args:
        wires: Each with a length and a radius. The last axis counts them, and leading axes
            broadcast with the frequency and the ground as a batch. Height 0 is a bare wire half
            sunk in the ground; any other height must be at least two radii.
        frequency: In hertz.
        ground: The two media.
        wire_conductivity: Of the metal, in S/m; perfect if left out. It broadcasts with `wires`.
        gap: The width of the feed, in metres; it broadcasts with `wires`. If left out it is 1 %
            of the length, and less on a wire so long that this would pass 0.1 radians of the wave.
        refine: From 1 to 4. Each step raises the order of the whole discretisation.
        max_wavelengths: When the electrical length is traced, the guided wavelengths on a wire
            to make room for; 8 if left out. A longer wire gives NaN, and less room is faster.

    Raises:
        ValueError: For concrete wires that touch, cross or are outside the thin-wire model. When
            such wires are traced, their whole matrix is NaN.
    """
    job = Job(
        wires,
        frequency,
        ground,
        wire_conductivity=wire_conductivity,
        gap=gap,
        refine=refine,
        max_wavelengths=max_wavelengths,
    )
    return jnp.asarray(job.run(lambda currents: currents.impedance))


class Solution(NamedTuple):
    """Solved wires as point sources, which have the same far field."""

    impedance: Complex[Array, "*batch n n"]
    offset: Float[Array, "*batch n points"]  # metres from the centre, along the axis
    moment: Complex[Array, "*batch n points n"]  # A·m for 1 A into a port, with the others open
    height: Float[Array, "*batch n"]


@functools.partial(jax.jit, static_argnames=("mesh", "points"))
def _moments(currents: Currents, mesh: meshes.Mesh, points: int) -> tuple[Array, Array]:
    weights = meshes.point_rule(mesh, points)[1] @ currents.shapes
    return currents.impedance, weights @ currents.amplitudes


def solve(
    wires: Dipoles, frequency: npt.ArrayLike, ground: Ground, *, points: int = 0, **options: Any
) -> Solution:
    """The currents, with the options of `impedance_matrix` and at least `points` on each wire."""
    job = Job(wires, frequency, ground, **options)
    # Enough for a wave as short as the ground's own, which is √2 shorter than the guided one.
    points = max(points, 4 * math.ceil((math.sqrt(2) * math.pi * job.waves + 8) / 4))
    mesh = job.plan.mesh
    impedance, moment = job.run(functools.partial(_moments, mesh=mesh, points=points))
    half = job.metres.half_length[..., None]
    offset = half * meshes.point_rule(mesh, points)[0]
    parts = impedance, offset, moment * half[..., None], job.metres.height
    return Solution(*map(jnp.asarray, parts))


def peak_bytes(wires: Dipoles, frequency: npt.ArrayLike, ground: Ground, **options: Any) -> int:
    """About the most memory that `impedance_matrix` takes for these concrete arguments."""
    job = Job(wires, frequency, ground, **options)
    count, plan = job.metres.x.shape[-1], job.plan
    entries = 4 * plan.unknowns[-1] ** 2 + 2 * (count * plan.modes) ** 2
    return 16 * (entries + 3 * math.prod(job.batch) * count**2)
