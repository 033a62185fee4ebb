"""One path of integration for all the cells of an octave of distance, planned on the host.

It has the shape of a self term's in `layered.path`: up at 22.5°, level past the poles, and down
to the real axis, where a smooth window ends it. The nodes then depend on neither the distance nor
the heights, so a cell's integrals are one matrix product. Lengths are in radians.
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
