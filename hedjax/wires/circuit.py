"""The metal, the loads and the lines at a frequency, in SI units."""

import math
from typing import Any, NamedTuple

import numpy as np
from jax import lax

from hedjax.model.antenna import Antenna, Line, Load, Network
from hedjax.model.media import SPEED_OF_LIGHT, VACUUM_PERMITTIVITY
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.wires.structure import Shape, stacked

VACUUM_PERMEABILITY = 1 / (VACUUM_PERMITTIVITY * SPEED_OF_LIGHT**2)
# Below this |x| the continued fraction for J0/J1 has converged, and above it Hankel's expansion.
_SKIN_SWITCH, _SKIN_DEPTH = 30.0, 48
_SKIN_SERIES = (27 / 32, 63 / 128, 3 / 8, 3 / 8, 1 / 2, 1)
# In ohms. An open circuit is taken as this, since more would swamp the matrix in rounding.
_OPEN = 1e11


class Circuit(NamedTuple):
    """Each field has the axes of the batch, and then those noted."""

    omega: AnyArray
    spread: AnyArray  # (wire,), the loads along each wire in Ω/m
    lumped: AnyArray  # (load,), in ohms
    # (line, 2, 4): two equations in V₁, V₂ and the currents I₁, I₂ into the line.
    lines: AnyArray


def skin_ratio(x2: AnyArray) -> AnyArray:
    """x J0(x) / 2 J1(x) at x² = −j `x2`: a round wire's impedance over its DC resistance."""
    xp, low = namespace(x2), x2 < _SKIN_SWITCH**2
    square = -1j * xp.where(low, x2, 1.0)

    def step(n: Any, tail: AnyArray) -> AnyArray:
        return 2 * (_SKIN_DEPTH - 1 - n) - square / tail

    fraction = 0 * square + 2 * _SKIN_DEPTH
    if xp is not np:
        fraction = lax.fori_loop(0, _SKIN_DEPTH - 1, step, fraction)
    elif low.any():
        for n in range(_SKIN_DEPTH - 1):
            fraction = step(n, fraction)
    z = xp.sqrt(xp.where(low, 1.0, x2)) * (1 + 1j) / math.sqrt(2)
    return xp.where(low, fraction, z * xp.polyval(np.array(_SKIN_SERIES), 1 / z)) / 2


def along_wires(shape: Shape, omega: AnyArray) -> tuple[AnyArray, AnyArray]:
    """The series impedance in Ω/m and the jacket's elastance over jω in Ω·m, as (copy, wire).

    The field outside is that of a wire as thick as the jacket, which adds its own L and 1/C.
    """
    xp, sleeve = namespace(shape, omega), namespace(shape).log(shape.jacket / shape.radius)
    series = 1j * omega * VACUUM_PERMEABILITY * sleeve / (2 * math.pi)
    if namespace(shape.resistivity) is not np or shape.resistivity.any():
        lossy = shape.resistivity > 0
        resistance = xp.where(lossy, shape.resistivity, 1) / (math.pi * shape.radius**2)
        ratio = skin_ratio(omega * VACUUM_PERMEABILITY / (math.pi * resistance))
        series = series + xp.where(lossy, resistance * ratio, 0)
    capacitance = 2 * math.pi * VACUUM_PERMITTIVITY * shape.jacket_permittivity
    return series, sleeve / (1j * omega * capacitance)


def _impedances(loads: list[Load], omega: AnyArray) -> AnyArray:
    """(*batch, load)."""
    names = "resistance", "inductance", "capacitance", "impedance", "quality"
    given = [[getattr(load, name) for load in loads] for name in names]
    present = np.array([[value is not None for value in values] for values in given], bool)
    r, coil, c, fixed, q = (stacked([1.0 if x is None else x for x in each]) for each in given)
    xp, omega = namespace(loads, omega), omega[..., None]
    parts = r, omega * coil * (1j + present[4] / q), 1 / (1j * omega * c), fixed
    series = sum(xp.where(there, part, 0) for there, part in zip(present, parts, strict=False))
    admittance = sum(
        xp.where(there, 1 / xp.where(part == 0, 1 / _OPEN, part), 0)
        for there, part in zip(present, parts, strict=False)
    )
    is_parallel = np.array([load.parallel for load in loads], bool)
    parallel = 1 / xp.where(abs(admittance) * _OPEN < 1, 1 / _OPEN, admittance)
    return xp.where(is_parallel, parallel, xp.where(abs(series) > _OPEN, _OPEN, series))


def _equations(line: Line | Network, omega: AnyArray) -> AnyArray:
    """A line's are in waves, which stay finite where its admittances do not: the wave that
    leaves each end, V − Z I, is the one that entered the other, V + Z I, delayed."""
    xp = namespace(line, omega)
    if isinstance(line, Network):
        return xp.concatenate([line.admittance, 0 * line.admittance - np.eye(2)], axis=-1)
    rate = line.loss * math.log(10) / 20 + 1j * omega / (SPEED_OF_LIGHT * line.velocity_factor)
    delay = (-1 if line.crossed else 1) * xp.exp(-rate * line.length)
    delay, y = xp.broadcast_arrays(delay, 1 / line.impedance)
    rows = [y, -delay * y, 0 * y - 1, -delay], [-delay * y, y, -delay, 0 * y - 1]
    return xp.stack([xp.stack(row, axis=-1) for row in rows], axis=-2)


def circuit_of(antenna: Antenna | None, frequency: AnyArray) -> Circuit:
    """None stands for dipoles. The fields broadcast to the batch."""
    omega, loads, lines = (
        2 * math.pi * frequency,
        np.zeros(0, complex),
        np.zeros((0, 2, 4), complex),
    )
    if antenna is None:
        return Circuit(omega, np.zeros(1, complex), loads, lines)
    spread = np.zeros(len(antenna.wires), complex)
    if along := [load for load in antenna.loads if load.at is None]:
        on_wire = np.array([load.wire for load in along])[:, None] == np.arange(len(spread))
        spread = _impedances(along, omega) @ on_wire
    if lumped := [load for load in antenna.loads if load.at is not None]:
        loads = _impedances(lumped, omega)
    if each := [_equations(line, omega) for line in antenna.lines]:
        xp = namespace(each)
        lines = xp.stack(xp.broadcast_arrays(*each), axis=-3) + 0j
    return Circuit(omega, spread, loads, lines)
