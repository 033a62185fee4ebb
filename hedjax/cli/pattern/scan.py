"""Gain over the whole sky, on a grid as fine as the array's lobes, and its peak."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

GainToward = Callable[[np.ndarray, np.ndarray], np.ndarray]

_COARSEST_STEP = math.radians(1.5)
_MOST_DIRECTIONS = 2e6
_MOST_TERMS = 2e9  # directions × points: about a minute
_CANDIDATES = 16
_STENCIL = np.linspace(-1, 1, 15)
_ZOOMS, _ZOOM = 4, 5.0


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


def _steps(rate: float, points: float, sphere: bool) -> int:
    """Of the grid, in a right angle."""
    finest = math.pi / math.sqrt(min(_MOST_DIRECTIONS, _MOST_TERMS / points) / (1 + sphere))
    return math.ceil(math.pi / 2 / min(_COARSEST_STEP, max(1 / rate, finest)))


def directions_scanned(rate: float, points: float, sphere: bool) -> int:
    """The most that `scan_sky` asks for."""
    steps = _steps(rate, points, sphere)
    return (
        ((1 + sphere) * steps + 1) * 4 * steps + 1 + _ZOOMS * (_CANDIDATES + 1) * _STENCIL.size**2
    )


def scan_sky(
    toward: GainToward, aim: tuple[float, float], rate: float, points: float, sphere: bool = False
) -> Scan:
    """For `points` sources whose gain turns through at most `rate` radians of phase a radian.

    The sky ends at the horizon, unless it is the whole `sphere`. `toward` broadcasts its angles.
    """
    halves, steps = 1 + sphere, _steps(rate, points, sphere)
    step = math.pi / 2 / steps
    theta = np.linspace(0, halves * math.pi / 2, halves * steps + 1)
    phi = step * np.arange(4 * steps)
    gain = toward(theta[:, None], phi)
    aimed = Beam(float(toward(*np.array(aim)[:, None])[0]), *aim)
    rows, columns = _highest_lobes(gain, sphere)
    # The grid misses a lobe's top by under (step × rate)² of the peak. The half is a margin.
    may_win = gain[rows, columns] >= gain.max() * (0.5 - (step * rate) ** 2)
    starts = np.append(theta[rows[may_win]], aim[0]), np.append(phi[columns[may_win]], aim[1])
    peak = _climb(toward, *starts, step, sphere)
    # Of equal lobes, or along a ridge, the direction that was asked for is the one to name.
    peak = aimed if peak.gain <= aimed.gain * (1 + 1e-9) else peak
    return Scan(theta, phi, gain, aimed, peak, resolved=step * rate <= 1.5)


def _highest_lobes(gain: np.ndarray, sphere: bool) -> tuple[np.ndarray, ...]:
    rows = np.pad(gain, ((1, 1), (0, 0)), mode="edge")
    in_theta = np.maximum.reduce([rows[:-2], gain, rows[2:]])
    around = np.maximum.reduce([np.roll(in_theta, step, axis=1) for step in (-1, 0, 1)])
    tops = np.where(gain == around, gain, 0)
    tops[[0, -1] if sphere else 0, 1:] = 0  # a pole is one direction
    highest = np.argsort(tops, axis=None)[-_CANDIDATES:]
    return np.unravel_index(highest[tops.flat[highest] > 0], gain.shape)


def _climb(
    toward: GainToward, theta: np.ndarray, phi: np.ndarray, step: float, sphere: bool
) -> Beam:
    """Zoom in on each start, in the plane of θ exp(jφ), where the zenith is no special point.

    A start below the horizon measures θ from the nadir, for the same reason.
    """
    below = np.abs(theta[:, None]) > math.pi / 2

    def from_pole(angle: np.ndarray) -> np.ndarray:
        return np.where(below, np.copysign(math.pi, angle) - angle, angle)

    square = (_STENCIL[:, None] + 1j * _STENCIL).ravel()
    centres = from_pole(theta[:, None]) * np.exp(1j * phi[:, None])
    for zoom in range(_ZOOMS):
        trials = centres + 2 * step / _ZOOM**zoom * square
        if not sphere:
            trials /= np.maximum(np.abs(trials) / (math.pi / 2), 1)
        theta, phi = from_pole(np.abs(trials)), np.angle(trials)
        gain = toward(theta, phi)
        centres = np.take_along_axis(trials, gain.argmax(1, keepdims=True), 1)
    return Beam(*(float(values.flat[gain.argmax()]) for values in (gain, theta, phi)))
