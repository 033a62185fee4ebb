"""The metal, the loads and the lines become impedances at a frequency, in SI units."""

import math
from typing import NamedTuple

import numpy as np
from jax import lax
from jaxtyping import Complex, Float, Int

from hedjax.model.antenna import Antenna, Link, Load, Network, Transformer
from hedjax.model.media import SPEED_OF_LIGHT, VACUUM_PERMITTIVITY
from hedjax.numerics.arrays import AnyArray, is_traced, namespace, without_gradient
from hedjax.wires.geometry import Geometry, side_by_side

VACUUM_PERMEABILITY = 1 / (VACUUM_PERMITTIVITY * SPEED_OF_LIGHT**2)
# Below this |x| the continued fraction for J0/J1 has converged, and above it Hankel's expansion.
_SKIN_SWITCH, _SKIN_LEVELS = 30.0, 48
_SKIN_SERIES = (27 / 32, 63 / 128, 3 / 8, 3 / 8, 1 / 2, 1)  # of I0(z)/I1(z), from z⁻⁵ to 1
# In ohms. An open circuit is taken as this, since more would swamp the matrix in rounding.
_OPEN = 1e11
# In ohms. A link's equations are scaled to amperes by this, so that all pivots are comparable.
_USUAL = 50.0


class Circuit(NamedTuple):
    """Every copy has these loads and lines."""

    omega: Float[AnyArray, "*batch"]
    spread: Complex[AnyArray, "*batch wire"]  # the loads along each wire, in Ω/m
    lumped: Complex[AnyArray, "*batch load"]  # in ohms
    # Each link is two homogeneous equations in V₁, V₂ and the currents I₁, I₂ into it.
    lines: Complex[AnyArray, "*batch line 2 4"]

    def for_meshing(self) -> "Circuit":
        """Leave out the lumped loads and the lines, on which no mesh depends."""
        return self._replace(lumped=None, lines=None)


class PerMetre(NamedTuple):
    """A wire's metal and jacket add E = series I − elastance I″ to the field along it."""

    series: Complex[AnyArray, "copy wire"]  # in Ω/m
    elastance: Complex[AnyArray, "copy wire"]  # over jω, in Ω·m


def skin_ratio(x2: Float[AnyArray, "*any"]) -> Complex[AnyArray, "*any"]:
    """Return a round wire's impedance over its DC resistance: x J0(x)/2 J1(x) at x² = −j `x2`."""
    xp, low = namespace(x2), x2 < _SKIN_SWITCH**2
    square = -1j * xp.where(low, x2, 1.0)

    def step(n: Int[AnyArray, ""], tail: Complex[AnyArray, "*any"]) -> Complex[AnyArray, "*any"]:
        """Go one level up x J0/J1 = 2 − x²/(4 − x²/(6 − …))."""
        return 2 * (_SKIN_LEVELS - 1 - n) - square / tail

    fraction = 0 * square + 2 * _SKIN_LEVELS
    if xp is not np:
        fraction = lax.fori_loop(0, _SKIN_LEVELS - 1, step, fraction)
    elif low.any():
        for n in range(_SKIN_LEVELS - 1):
            fraction = step(n, fraction)
    z = xp.sqrt(xp.where(low, 1.0, x2)) * (1 + 1j) / math.sqrt(2)
    return xp.where(low, fraction, z * xp.polyval(np.array(_SKIN_SERIES), 1 / z)) / 2


def along_wires(geometry: Geometry, omega: Float[AnyArray, ""]) -> PerMetre:
    """Return the terms of the metal and the jacket.

    The field outside is that of a wire as thick as the jacket. For the radii a and b, the jacket
    adds L = μ0 ln(b/a)/2π and 1/C = ln(b/a)/2πε, and the metal adds R_dc times `skin_ratio`.
    """
    xp = namespace(geometry, omega)
    sleeve = xp.log(geometry.jacket / geometry.radius)
    series = 1j * omega * VACUUM_PERMEABILITY * sleeve / (2 * math.pi)
    if is_traced(geometry.resistivity) or geometry.resistivity.any():
        lossy = geometry.resistivity > 0
        resistance = xp.where(lossy, geometry.resistivity, 1) / (math.pi * geometry.radius**2)
        ratio = skin_ratio(omega * VACUUM_PERMEABILITY / (math.pi * resistance))
        series = series + xp.where(lossy, resistance * ratio, 0)
    permittivity = VACUUM_PERMITTIVITY * geometry.jacket_permittivity
    return PerMetre(series, sleeve / (2j * math.pi * omega * permittivity))


def _impedances(loads: list[Load], omega: Float[AnyArray, "..."]) -> Complex[AnyArray, "... load"]:
    """Return the ohms of each load, whose parts are all in series or all in parallel."""
    names = "resistance", "inductance", "capacitance", "impedance", "quality"
    given = [[getattr(load, name) for load in loads] for name in names]
    *present, has_q = np.array([[x is not None for x in values] for values in given], bool)
    r, coil, c, fixed, q = (side_by_side([1.0 if x is None else x for x in each]) for each in given)
    xp, omega = namespace(loads, omega), omega[..., None]
    parts = r, omega * coil * (1j + has_q / q), 1 / (1j * omega * c), fixed
    series = sum(xp.where(there, part, 0) for there, part in zip(present, parts, strict=True))
    admittance = sum(
        xp.where(there, 1 / xp.where(part == 0, 1 / _OPEN, part), 0)
        for there, part in zip(present, parts, strict=True)
    )
    is_parallel = np.array([load.parallel for load in loads], bool)
    parallel = 1 / xp.where(abs(admittance) * _OPEN < 1, 1 / _OPEN, admittance)
    return xp.where(is_parallel, parallel, xp.where(abs(series) > _OPEN, _OPEN, series))


def _equations(link: Link, omega: Float[AnyArray, "..."]) -> Complex[AnyArray, "... 2 4"]:
    """Return the two equations of a link, as `Circuit` holds them.

        a network                 Y V − I = 0
        a transformer             n V₁ − V₂ = 0           I₁ + n I₂ = 0
        a load between two        V₁ − V₂ − Z I₁ = 0      I₁ + I₂ = 0
        a load across one         V₁ − Z I₁ = 0           I₂ = 0

    A line's are in waves, which stay finite where its admittances do not: the wave that leaves
    each end is the one that entered the other, times d = ±exp(−γl), with − if it is crossed:

        V₁/Z − I₁ = d (V₂/Z + I₂)        V₂/Z − I₂ = d (V₁/Z + I₁)
    """
    xp = namespace(link, omega)
    if isinstance(link, Network):
        return xp.concatenate([link.admittance, 0 * link.admittance - np.eye(2)], axis=-1)
    if isinstance(link, Transformer):
        rows = [link.turns / _USUAL, -1 / _USUAL, 0, 0], [0, 0, 1, link.turns]
    elif isinstance(link, Load):
        ohms, in_series = _impedances([link], omega)[..., 0], float(link.across is None)
        scale = 1 / (_USUAL + abs(without_gradient(ohms)))
        rows = [scale, -scale * in_series, -scale * ohms, 0], [0, 0, in_series, 1]
    else:
        nepers = link.loss * math.log(10) / 20  # from dB/m
        gamma = nepers + 1j * omega / (SPEED_OF_LIGHT * link.velocity_factor)
        delay, y = (-1 if link.crossed else 1) * xp.exp(-gamma * link.length), 1 / link.impedance
        rows = [y, -delay * y, -1, -delay], [-delay * y, y, -delay, -1]
    terms = side_by_side([*rows[0], *rows[1]])
    return terms.reshape(*terms.shape[:-1], 2, 4)


def circuit_of(antenna: Antenna | None, frequency: Float[AnyArray, "..."]) -> Circuit:
    """Return the circuit of an antenna, or for None that of dipoles. The fields only broadcast."""
    omega = 2 * math.pi * frequency
    loads, lines = np.zeros(0, complex), np.zeros((0, 2, 4), complex)
    if antenna is None:
        return Circuit(omega, np.zeros(1, complex), loads, lines)
    spread = np.zeros(len(antenna.wires), complex)
    if along := [load for load in antenna.loads if load.wire is not None and load.at is None]:
        on_wire = np.array([load.wire for load in along])[:, None] == np.arange(len(spread))
        spread = _impedances(along, omega) @ on_wire
    if lumped := [load for load in antenna.loads if load.at is not None]:
        loads = _impedances(lumped, omega)
    if each := [_equations(link, omega) for link in antenna._links]:
        xp = namespace(each)
        lines = xp.stack(xp.broadcast_arrays(*each), axis=-3) + 0j
    return Circuit(omega, spread, loads, lines)
