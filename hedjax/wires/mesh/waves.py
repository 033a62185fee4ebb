"""How fast the current varies along each span: rough estimates, which only size the mesh."""

import math
from typing import NamedTuple

import numpy as np

from hedjax.sommerfeld.potentials import Strata, medium_of
from hedjax.wires.anchors import local_index
from hedjax.wires.mesh.spans import Spans
from hedjax.wires.structure import Shape

_DAMPED = 0.2  # |Im k|/|k| past which a wave dies within about a cycle
# A dense medium's own wave ripples the current of a wire within this many of its radians. It is
# weak, so this share of its wavenumber is enough to follow it.
_RIPPLE_REACH, _RIPPLE_SHARE = 1.5, 0.6


class Waves(NamedTuple):
    """For each span. Wavenumbers are in rad/m."""

    guided: np.ndarray  # complex, of the wave that the wire carries
    lasting: np.ndarray  # of the fastest variation that does not die away from the features
    scale: np.ndarray  # over which the current changes much: half a wave, or all its wires


def waves_on(spans: Spans, shape: Shape, loading: np.ndarray, strata: Strata) -> Waves:
    """The wire is a line with k² = ω²LC, where L and C go as the logarithm of its field's reach.

    Args:
        loading: (copy, wire), the series impedance in units of jωμ1/2π a metre.
    """
    k, index, interfaces = float(strata.wavenumber), strata.indices, strata.edges[::2]
    jacket, radius = shape.jacket[spans.copy, spans.wire], shape.radius[spans.copy, spans.wire]
    height, medium = spans.start[:, 2] + spans.step[:, 2] / 2, medium_of(spans.zone)
    around = local_index(strata, height)
    # (span, medium): how far each medium is.
    bottoms, tops = np.append(interfaces, -np.inf), np.append(np.inf, interfaces)
    away = np.maximum(np.maximum(bottoms - height[:, None], height[:, None] - tops), 0)
    real = np.arange(len(index)) < len(index) - bool(strata.perfect)
    denser = real & (away > 0) & (abs(index) > abs(around[:, None]))

    def logarithm(reach: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(np.minimum(reach, 1 / (k * abs(around))) / jacket, 2))

    magnetic = logarithm(np.where(denser, 2 * away + 2 / (k * abs(index)), np.inf).min(axis=1))
    electric = logarithm(np.where(denser, 2 * away, np.inf).min(axis=1))
    mu, sleeve = strata.mu[medium], np.log(jacket / radius)
    inductance = mu * magnetic + loading[spans.copy, spans.wire]
    elastance = (
        mu * electric / around**2 + sleeve / shape.jacket_permittivity[spans.copy, spans.wire]
    )
    guided = k * np.sqrt(inductance / elastance)

    ripples = real & (-index.imag < _DAMPED * abs(index)) & (k * index.real * away < _RIPPLE_REACH)
    lasting = k * np.maximum(np.where(ripples, _RIPPLE_SHARE * index.real, 0).max(axis=1), 1)
    lasting = np.maximum(lasting, abs(guided) * (abs(guided.imag) < _DAMPED * abs(guided)))
    whole = np.bincount(spans.body, spans.length)[spans.body]
    return Waves(guided, lasting, np.minimum(whole, math.pi / np.maximum(abs(guided), lasting)))
