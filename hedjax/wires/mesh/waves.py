"""These estimate how fast the current varies along each span. They only size the mesh."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.groups import over_group
from hedjax.sommerfeld.potentials import Strata, medium_of
from hedjax.wires.breakpoints import local_index
from hedjax.wires.circuit import VACUUM_PERMEABILITY, Circuit, along_wires
from hedjax.wires.geometry import Geometry
from hedjax.wires.mesh.spans import Spans

_DAMPED = 0.2  # |Im k|/|k| past which a wave dies within about a cycle
# A dense medium's own wave ripples the current of a wire within this many of its radians. It is
# weak, so this share of its wavenumber is enough to follow it.
_RIPPLE_REACH, _RIPPLE_SHARE = 1.5, 0.6


class Waves(NamedTuple):
    """Each span carries these waves, whose wavenumbers are in rad/m."""

    guided: Complex[AnyArray, " span"]  # of the wave that the wire carries
    lasting: Float[AnyArray, " span"]  # of the fastest variation that does not die away
    # The metres over which the current changes much: half a wave, or all the joined wires.
    scale: Float[AnyArray, " span"]


def waves_on(spans: Spans, geometry: Geometry, circuit: Circuit, strata: Strata) -> Waves:
    """Treat each wire as a line with k² = ω²LC, where L and 1/C go as ln(reach / radius)."""
    xp, own = namespace(spans, geometry, circuit, strata), (spans.copy, spans.wire)
    k, index, interfaces = strata.wavenumber, strata.indices, strata.edges[::2]
    height = spans.start[:, 2] + spans.step[:, 2] / 2
    around, jacket = local_index(strata, height), geometry.jacket[own]
    # These have the axes (span, medium).
    bottoms, tops = xp.append(interfaces, -np.inf), xp.append(np.inf, interfaces)
    away = xp.maximum(xp.maximum(bottoms - height[:, None], height[:, None] - tops), 0)
    has_waves = np.arange(len(index)) < len(index) - 1 * strata.perfect
    is_denser = has_waves & (away > 0) & (abs(index) > abs(around[:, None]))

    def logarithm(reaches: Float[AnyArray, "span medium"]) -> Float[AnyArray, " span"]:
        reach = xp.minimum(xp.where(is_denser, reaches, np.inf).min(axis=1), 1 / (k * abs(around)))
        return xp.log(xp.maximum(reach / jacket, 2))

    # L is in units of μ1/2π, and 1/C in units of 1/2πε1.
    series = along_wires(geometry, circuit.omega).series + circuit.spread
    mu = strata.mu[medium_of(spans.zone)]
    outside = logarithm(2 * away + 2 / (k * abs(index)))
    inside = series[own] * 2 * math.pi / (1j * circuit.omega * VACUUM_PERMEABILITY)
    inductance = mu * outside + inside
    # Close over a denser medium the charge crowds toward it, until only the medium's share is left.
    nearest = xp.where(is_denser, away, np.inf).argmin(axis=1)
    clear = xp.maximum(xp.where(is_denser, away, np.inf).min(axis=1) / jacket, 1)
    crowded = xp.log((1 + xp.sqrt(1 - clear**-2)) / 2)  # arcosh x − ln 2x, down to −ln 2
    in_medium = 2 * outside / (1 + abs(xp.asarray(index)[nearest] / around) ** 2)
    crowded *= xp.maximum(1 - in_medium / math.log(2), 0)
    elastance = mu * (logarithm(2 * away) + crowded) / around**2
    elastance += xp.log(jacket / geometry.radius[own]) / geometry.jacket_permittivity[own]
    guided = k * xp.sqrt(inductance / elastance)

    ripples = has_waves & (-index.imag < _DAMPED * abs(index))
    ripples = ripples & (k * index.real * away < _RIPPLE_REACH)
    lasting = k * xp.maximum(xp.where(ripples, _RIPPLE_SHARE * index.real, 0).max(axis=1), 1)
    lasting = xp.maximum(lasting, abs(guided) * (abs(guided.imag) < _DAMPED * abs(guided)))
    whole = over_group("add", spans.length, spans.body)
    return Waves(guided, lasting, xp.minimum(whole, math.pi / xp.maximum(abs(guided), lasting)))
