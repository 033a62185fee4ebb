"""The far field of a solved antenna at one frequency."""

import functools
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float

from hedjax.arrays import FarFieldCost, Solution, far_field_cost, radiating_over
from hedjax.arrays.faint import without_faint_outliers
from hedjax.cli.pattern.scan import FINE_STEP, Beam, scan_sky
from hedjax.io.nec import Deck
from hedjax.model.ground import Ground

__all__ = ["Beam", "Pattern", "Shape"]

_EQUAL = 1e-6  # of two gains: far below the solver's error
_HORIZON = math.cos(math.pi / 2 + 1e-9)  # as a cosine, with room for the rounding of degrees
_COARSE_STEP = math.radians(10)
_AT_POLE = math.radians(0.05)  # a peak this near to one is printed as on it
_MOST_IN_A_CUT = 20_000
_EDGE_SAMPLES = 32  # between two of a cut, which places an edge to about 0.01°

Angles = Float[np.ndarray, "..."]  # in radians


class Shape(NamedTuple):
    """The main lobe has these figures. Each is NaN where the pattern gives it no meaning."""

    front_to_back: float  # a ratio
    beamwidth_theta: float  # radians between the half-power points, in the vertical plane
    beamwidth_phi: float  # the same in azimuth, or for a peak at a pole in the other vertical plane


class Pattern:
    """The pattern of a deck's `solution` with no batch, for these currents at its ports.

    θ may be any angle, and under the horizon of a ground there is no field.
    """

    def __init__(
        self, deck: Deck, solution: Solution, currents: Complex[np.ndarray, " port"]
    ) -> None:
        if deck._pattern_ground is not None:
            solution = radiating_over(solution, deck._pattern_ground)
        self.solution, self.currents = solution, currents
        self.ground = deck._pattern_ground or deck.ground
        self.is_sphere = not self.ground.has_interface

    @functools.cached_property
    def core(self) -> Solution:
        """The solution less any faint and far wires, which is quicker to scan and to integrate."""
        return without_faint_outliers(self.solution, self.currents)

    @functools.cached_property
    def _cost(self) -> FarFieldCost:
        return far_field_cost(self.core)

    def _in_sky(self, theta: Angles) -> tuple[Angles, Bool[np.ndarray, "..."]]:
        """Return the nearest θ that has a field, and whether it is the same direction."""
        edge = math.pi if self.is_sphere else math.pi / 2
        nearest = np.angle(np.exp(1j * theta)).clip(-edge, edge)
        return nearest, self.is_sphere | (np.cos(theta) >= _HORIZON)

    def far_field(self, theta: Angles, phi: Angles) -> Complex[np.ndarray, "... 2"]:
        theta, is_seen = self._in_sky(theta)
        return np.asarray(self.solution.far_field(self.currents, theta, phi)) * is_seen[..., None]

    def _gain_of(self, solution: Solution, theta: Angles, phi: Angles) -> Float[np.ndarray, "..."]:
        theta, is_seen = self._in_sky(theta)
        return np.asarray(solution.gain(self.currents, theta, phi)) * is_seen

    def gain(self, theta: Angles, phi: Angles) -> Float[np.ndarray, "..."]:
        return self._gain_of(self.solution, theta, phi)

    def peak(self) -> tuple[Beam, bool]:
        """The highest gain, and whether every lobe was met."""
        toward, (rate, work, _) = functools.partial(self._gain_of, self.core), self._cost
        coarsest = _COARSE_STEP if _is_plain(self.ground) else FINE_STEP
        scan = scan_sky(toward, None, rate, work, self.is_sphere, coarsest)
        # Of equal peaks, as round a ring or either side of a mirror, name the plainest direction.
        best, quarters = scan.peak, math.pi / 2 * np.arange(4)
        mirrored = np.sort((best.phi * np.array([1, -1]) + [[0], [math.pi]]) % math.tau, axis=None)
        theta, phi = np.meshgrid(
            [0, math.pi / 2, best.theta], [*quarters, *mirrored], indexing="ij"
        )
        first = np.argmax(toward(theta, phi) >= best.gain * (1 - _EQUAL))
        peak = Beam(best.gain, float(theta.flat[first]), float(phi.flat[first]))
        if self.core is not self.solution:
            peak = peak._replace(gain=float(self.gain(np.array(peak.theta), np.array(peak.phi))))
        return peak, scan.resolved

    def shape(self, peak: Beam) -> Shape:
        """Return the figures of the lobe at `peak`.

        Its back is at the same height the other way, or in free space straight opposite. Over a
        ground, a lobe that is still above half its power at the horizon ends there.
        """
        is_polar = math.sin(peak.theta) < _AT_POLE
        # From the peak, four cuts run down, up, and to either side.
        signs, is_vertical = np.array([1, -1, 1, -1]), np.array([True, True, is_polar, is_polar])
        ends_at_horizon = is_vertical & (not self.is_sphere)
        lengths = np.where(ends_at_horizon, math.pi / 2 - signs * peak.theta, 2 * math.pi)
        planes = peak.phi + math.pi / 2 * np.array([0, 0, is_polar, is_polar])

        def along(angle: Float[np.ndarray, "sample cut"]) -> Float[np.ndarray, "sample cut"]:
            theta, phi = (signs * angle * each for each in (is_vertical, ~is_vertical))
            return self._gain_of(self.core, peak.theta + theta, planes + phi)

        count = min(math.ceil(4 * math.pi * self._cost.lobe_rate), _MOST_IN_A_CUT)
        start, stop, cuts = np.zeros(4), lengths, np.arange(4)
        for samples in (count, _EDGE_SAMPLES):
            angles = np.linspace(start, stop, samples)
            over = along(angles) - peak.gain / 2
            after = np.argmax(over < 0, axis=0)  # which is 0 for a cut with no edge
            start, stop = angles[after - 1, cuts], angles[after, cuts]
            start, stop = np.where(after > 0, [start, stop], 0)
        above, below = over[after - 1, cuts], over[after, cuts]
        edges = start + (stop - start) * above / np.where(after > 0, above - below, 1)
        edges = np.where(after > 0, edges, np.where(ends_at_horizon, lengths, math.nan))

        ratio = math.nan
        if self.is_sphere or not is_polar:
            behind = math.pi - peak.theta if self.is_sphere else peak.theta
            back = float(self.gain(np.array(behind), np.array(peak.phi + math.pi)))
            ratio = peak.gain / back if back else math.inf
        return Shape(ratio, *map(float, edges.reshape(2, 2).sum(1)))


def _is_plain(ground: Ground) -> bool:
    """Return whether it has no guided wave or critical angle, which draw fine lines on the sky."""
    if not ground.has_interface:
        return True
    above = ground.upper_permittivity * ground.upper_permeability
    return ground.thickness is None and np.real(ground.permittivity) * ground.permeability >= above
