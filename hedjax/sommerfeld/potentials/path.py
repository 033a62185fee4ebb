"""One path of integration for all the cells of an octave of distance, planned on the host.

It has the shape of a self term's in `layered.path`: up at 22.5°, level past the poles, and down
to the real axis, where a smooth window ends it. The nodes then depend on neither the distance nor
the heights, so a cell's integrals are one matrix product. Lengths are in radians.

That path has more nodes the farther the cells are. Far off over a half-space, only the integrand
near the two branch points counts, so windows cut away the rest and the cost stops growing.
"""

import math

import numpy as np
from jax.typing import ArrayLike

from hedjax.model.media import AllMedia
from hedjax.numerics.bessel import MAX_IMAGINARY
from hedjax.numerics.quadrature import gauss_legendre
from hedjax.sommerfeld.layered import poles
from hedjax.sommerfeld.panels import PANEL_NODES

NEPERS = 17.0  # what the window and the ignored singularities leave: 4e-8
_SLOPE = 1 / poles.WEDGE
# With 16 nodes each of these holds 1e-8: a panel beside a line of poles at 22.5° grows by this
# ratio, a level one is this many times its height, and any spans this phase.
_GROWTH, _LEVEL, _PHASE = 3.0, 3.2, 24.0
# The first panel's end, as a share of the nearest branch point. A stack may have poles nearer
# to 0, whose effect falls with their distance from it.
_OPENING, _OPENING_OF_LAYERS = 0.3, 5e-3
# The same as `NEPERS`, for the windows round the branch points. More, since a wave along the ground
# falls as 1/R², which leaves little of the integrand.
_FAR_NEPERS = 22.0
# Radians of the slowest wave from which the windows are worth a plan for each frequency.
_FAR = 1000.0
_TURNING = 1 / 8  # outside those windows, a height turns the phase by this share of the distance


def _geometric(start: float, stop: float) -> list[float]:
    count = math.ceil(math.log(stop / start) / math.log(_GROWTH))
    return [start * (stop / start) ** (i / count) for i in range(max(count, 0))]


def reach(media: AllMedia, nearest: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """`poles.reach`, for the waves that are alive at each of the distances `nearest`."""
    return poles.reach(media, NEPERS / np.asarray(nearest))


def nodes(
    media: AllMedia, guided: float, passed: float, size: float, widest: float, faded: float
) -> tuple[np.ndarray, np.ndarray]:
    """v and its weight, v dv times the window.

    Args:
        guided, passed: As `reach` gives them.
        size: The octave's places are between half of this and this far apart.
        widest: Its largest horizontal distance.
        faded: Past this v the heights leave nothing of the integrand.
    """
    height = min(MAX_IMAGINARY / widest, _SLOPE * guided)
    top, landing = height / _SLOPE, guided + height / _SLOPE
    opening = _OPENING_OF_LAYERS if len(media.eps) > 2 else _OPENING
    opening *= min(1.0, math.sqrt(abs(media.eps[-1] * media.mu[-1])))
    # erfc((v − middle)/width)/2 changes the integral by exp(−(width · size/4)²) = exp(−NEPERS).
    width, half = 4 * math.sqrt(NEPERS) / size, 4 * NEPERS / size
    middle, longest = max(passed, landing) + half, _PHASE / size
    steady = max(landing, min(guided + longest / (_GROWTH - 1), middle))

    def even(start: float, stop: float, step: float) -> np.ndarray:
        count = max(math.ceil((stop - start) / step - 1e-9), 0)
        step = (stop - start) / max(count, 1)
        return start + step * np.arange(
            min(count, max(2 + (faded - start) // max(step, 1e-300), 0))
        )

    ends = np.concatenate(
        [
            [0.0, *_geometric(min(opening, top), top)],
            even(top, guided, _LEVEL * height),
            [guided, *(guided + t for t in _geometric(top, steady - guided))],
            even(steady, middle + half, longest),
            [middle + half],
        ]
    )
    ends = ends[: np.searchsorted(ends, faded) + 1]
    corners = ends + 1j * np.clip(_SLOPE * np.minimum(ends, landing - ends), 0, height)
    x, weights = gauss_legendre(PANEL_NODES)
    steps = np.diff(corners)[:, None]
    v, dv = (corners[:-1, None] + steps * x).ravel(), (steps * weights).ravel()
    inside = np.flatnonzero(v.real > middle - half)
    dv[inside] *= [math.erfc(t) / 2 for t in ((v.real[inside] - middle) / width).tolist()]
    return v, v * dv


def far_nodes(
    media: AllMedia, nearest: float, widest: float, highest: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Like `nodes`, on a level path. None unless the ground has no pole and the places are far.

    It holds for these `media` and this wavenumber alone.

    Args:
        nearest, widest: The least and the largest horizontal distance.
        highest: The largest sum of two heights or depths.
    """
    index = np.sqrt(media.eps[-1] * media.mu[-1])
    if len(media.eps) != 2 or media.mu[-1] != 1 or not media.eps[-1].real >= 1:
        return None
    is_alive = -index.imag * (1 - 2 * _TURNING) * nearest < _FAR_NEPERS
    points = [1.0, index.real] if is_alive else [1.0]
    if nearest * points[-1] < _FAR:
        return None
    # J₀ turns at least this much faster than the rest. A window's edge erfc(v/width)/2 then leaves
    # exp(−(width · rate/2)²) of what it cuts away, and takes `half` to rise or fall.
    rate, height = (1 - 2 * _TURNING) * nearest, MAX_IMAGINARY / widest
    width, half = 2 * math.sqrt(_FAR_NEPERS) / rate, 2 * _FAR_NEPERS / rate
    # Below a branch point n, a height h turns the phase at the rate h v/√(n² − v²).
    sine = 1 / math.hypot(1, highest / (_TURNING * nearest))
    windows = [(sine * point - half, point + half) for point in points]
    tail = width * math.sqrt(_FAR_NEPERS + MAX_IMAGINARY)
    if windows[1:] and windows[1][0] - tail < windows[0][1] + tail:
        windows = [(windows[0][0], windows[1][1])]
    if windows[0][0] - tail < 0.5:  # little would be cut away
        return None
    from scipy.special import erfc

    (x, weights), parts = gauss_legendre(PANEL_NODES), []
    for low, high in windows:
        count = math.ceil((high - low + 2 * tail) / min(_LEVEL * height, _PHASE / widest))
        step = (high - low + 2 * tail) / count
        v = (low - tail + step * (np.arange(count)[:, None] + x)).ravel() + 1j * height
        window = (erfc((v - high) / width) - erfc((v - low) / width)) / 2
        parts.append([v, v * window * np.tile(step * weights, count)])
    v, weighted = np.concatenate(parts, axis=1)
    return v, weighted
