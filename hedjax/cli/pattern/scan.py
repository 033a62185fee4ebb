"""Gain over the whole sky, on a grid as fine as the array's lobes, and its peak."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

GainToward = Callable[[np.ndarray, np.ndarray], np.ndarray]
Starts = Float[np.ndarray, " start"]

FINE_STEP = math.radians(1.5)  # which a picture needs, however broad the lobes are
_MOST_DIRECTIONS = 2e6
_MOST_TERMS = 2e9  # directions × points: about a minute
_CANDIDATES = 16
_STENCIL = np.array([-1.0, 0.0, 1.0])
_DIFFERENCE = 1e-3  # of a step of the grid: its square is far above the rounding of a gain
_MOST_CLIMBS = 30
_SETTLED = 1e-8  # of the gain, so that the angle of a broad lobe is good to 0.01°
_SADDLE = 1e-6  # of the gain: twin peaks that stand less above their saddle count as one


class Beam(NamedTuple):
    gain: float
    theta: float
    phi: float


class Scan(NamedTuple):
    theta: np.ndarray
    phi: np.ndarray
    gain: np.ndarray  # (theta, phi)
    aimed: Beam
    peak: Beam
    resolved: bool  # whether the grid is fine enough to meet every lobe


def _steps(rate: float, points: float, sphere: bool, coarsest: float = FINE_STEP) -> int:
    """Of the grid, in a right angle."""
    finest = math.pi / math.sqrt(min(_MOST_DIRECTIONS, _MOST_TERMS / points) / (1 + sphere))
    return math.ceil(math.pi / 2 / min(coarsest, max(1 / rate, finest)))


def directions_scanned(rate: float, points: float, sphere: bool) -> int:
    """The most that `scan_sky` asks for."""
    steps = _steps(rate, points, sphere)
    climbed = _MOST_CLIMBS * (_CANDIDATES + 1) * _STENCIL.size**2
    return ((1 + sphere) * steps + 1) * 4 * steps + climbed


def scan_sky(
    toward: GainToward,
    aim: tuple[float, float] | None,
    rate: float,
    points: float,
    sphere: bool = False,
    coarsest: float = FINE_STEP,
) -> Scan:
    """For `points` sources whose gain turns through at most `rate` radians of phase a radian.

    The sky ends at the horizon, unless it is the whole `sphere`. `toward` broadcasts its angles.
    The grid's step is at most `coarsest` radians. With no `aim`, the grid's highest point is it.
    """
    halves, steps = 1 + sphere, _steps(rate, points, sphere, coarsest)
    step = math.pi / 2 / steps
    theta = np.linspace(0, halves * math.pi / 2, halves * steps + 1)
    phi = step * np.arange(4 * steps)
    gain = toward(theta[:, None], phi)
    rows, columns = _highest_lobes(gain, sphere)
    # The grid misses a lobe's top by under (step × rate)² of the peak. The half is a margin.
    may_win = gain[rows, columns] >= gain.max() * (0.5 - (step * rate) ** 2)
    if aim is None:
        row, column = np.unravel_index(gain.argmax(), gain.shape)
        aim = float(theta[row]), float(phi[column])
    starts = np.append(theta[rows[may_win]], aim[0]), np.append(phi[columns[may_win]], aim[1])
    peak, at_starts = _climb(toward, *starts, step, sphere)
    aimed = Beam(float(at_starts[-1]), *aim)
    # Of equal lobes, or along a ridge, the direction that was asked for is the one to name.
    peak = aimed if peak.gain <= aimed.gain * (1 + 1e-9) else peak
    return Scan(theta, phi, gain, aimed, peak, resolved=step * rate <= 1.5)


def _highest_lobes(gain: np.ndarray, sphere: bool) -> tuple[np.ndarray, ...]:
    # A pole is one direction, though rounding gives it many gains.
    gain, poles = gain.copy(), [0, -1] if sphere else [0]
    gain[poles] = gain[poles, :1]
    rows = np.pad(gain, ((1, 1), (0, 0)), mode="edge")
    in_theta = np.maximum.reduce([rows[:-2], gain, rows[2:]])
    around = np.maximum.reduce([np.roll(in_theta, step, axis=1) for step in (-1, 0, 1)])
    tops = np.where(gain == around, gain, 0)
    tops[poles, 1:] = 0
    highest = np.argsort(tops, axis=None)[-_CANDIDATES:]
    return np.unravel_index(highest[tops.flat[highest] > 0], gain.shape)


def _climb(
    toward: GainToward, theta: Starts, phi: Starts, step: float, sphere: bool
) -> tuple[Beam, Starts]:
    """Return the highest top that Newton's method reaches from these starts, and their own gains.

    All the starts share each call of `toward`, whose cost is mostly fixed. No move is longer than
    `step`, and one that fails is tried again at a quarter of its length.
    """
    theta, phi, spacing = abs(theta), phi + math.pi * (theta < 0), _DIFFERENCE * step

    def in_sky(angle: np.ndarray) -> np.ndarray:
        """Mirror in the horizon, so that a top which lies on it has no slope."""
        return angle if sphere else np.minimum(angle, math.pi - angle)

    def around(theta: Starts, phi: Starts) -> Float[np.ndarray, "start down across"]:
        centres = theta[:, None, None], phi[:, None, None]
        near = _moved(*centres, spacing * _STENCIL[:, None], spacing * _STENCIL, step)
        return np.array(toward(in_sky(near[0]), near[1]))

    gains = around(theta, phi)
    at_starts, reach = gains[:, 1, 1].copy(), np.full(len(theta), step)
    for _ in range(_MOST_CLIMBS - 1):
        best = gains[:, 1, 1]
        move, rise = _newton(gains, spacing, reach)
        # A start goes on if many times the rise that it expects would make it the highest.
        (going,) = np.nonzero((rise > _SETTLED * best) & (best + 100 * rise >= best.max()))
        if not going.size:
            break
        down, across = move[going].T
        to_theta, to_phi = _moved(theta[going], phi[going], down, across, step)
        tried = around(to_theta := in_sky(to_theta), to_phi)
        rose = tried[:, 1, 1] > best[going]
        shorter = np.linalg.norm(move[going], axis=1) / 4
        reach[going] = np.where(rose, np.minimum(2 * reach[going], step), shorter)
        for values, new in ((theta, to_theta), (phi, to_phi), (gains, tried)):
            values[going[rose]] = new[rose]
    top = gains[:, 1, 1].argmax()
    azimuth = math.remainder(phi[top], 2 * math.pi)
    return Beam(float(gains[top, 1, 1]), float(theta[top]), azimuth), at_starts


def _moved(
    theta: np.ndarray, phi: np.ndarray, down: np.ndarray, across: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the directions that lie `down` radians along θ̂ and `across` along φ̂ from θ and φ.

    A move across keeps to its ring, which is where a pattern's ridges often run. Within two steps
    of a pole it is straight instead, in a plane where the pole is no special point.
    """
    sin, cos = np.sin(theta), np.cos(theta)
    is_polar = sin < 2 * step
    outward = sin + down * cos
    polar_theta = np.arctan2(np.hypot(outward, across), cos - down * sin)
    turn = np.where(is_polar, np.arctan2(across, outward), across / np.maximum(sin, 2 * step))
    return np.where(is_polar, polar_theta, theta + down), phi + turn


def _newton(
    gains: Float[np.ndarray, "start down across"], spacing: float, reach: Starts
) -> tuple[Float[np.ndarray, "start 2"], Starts]:
    """Return a move uphill from the middle of each stencil, and the rise that it promises.

    Along each axis of the Hessian, the move is slope / max(−curvature, |slope| / reach). Where
    the gain curves upward, as on the mirror plane between twin peaks, it is the whole `reach`.
    """
    first, second = np.array([-0.5, 0, 0.5]) / spacing, np.array([1, -2, 1]) / spacing**2
    down, across, mixed = gains[:, :, 1], gains[:, 1], gains @ first @ first
    hessian = np.array([[down @ second, mixed], [mixed, across @ second]]).transpose(2, 0, 1)
    curvature, axes = np.linalg.eigh(hessian)
    slope = np.einsum("ks,ska->sa", [down @ first, across @ first], axes)
    gain, longest = gains[:, 1, 1:2], reach[:, None]
    # With the gain's own term, rounding cannot send a start along a level ridge.
    least = (abs(slope) + _SETTLED * gain) / longest + np.finfo(float).tiny
    move = slope / np.maximum(-curvature, least)
    is_saddle = curvature * longest**2 > _SADDLE * gain
    move = np.where(is_saddle, np.copysign(longest, slope), move)
    rise = slope * move + is_saddle * curvature * move**2 / 2
    return np.einsum("ska,sa->sk", axes, move), rise.sum(1)
