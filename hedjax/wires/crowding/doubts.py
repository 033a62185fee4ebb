"""These estimate what the model of thin wires leaves out, which no finer mesh would show.

A small change δM of the Galerkin matrix changes a port's impedance by δZ = Iᵀ δM I, for the
currents I of 1 A into that port. Each cause of doubt has such a δM, so a doubtful place that
carries no current or charge counts for nothing.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Int

from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.groups import over_group
from hedjax.numerics.stacking import concatenated
from hedjax.sommerfeld.potentials import Strata
from hedjax.wires import basis
from hedjax.wires.beside import ANGLES, Gap, Neighbour, interface_of, length_of
from hedjax.wires.crowding.harmonics import rest_of_pair
from hedjax.wires.crowding.surroundings import CHARGE, CURRENT, Surroundings
from hedjax.wires.crowding.terms import Blocks, Cause, Terms, integrated, nodes_of
from hedjax.wires.mesh.joints import Stretches
from hedjax.wires.mesh.levels import Segments, Straights
from hedjax.wires.mesh.neighbours import is_half_sunk

_UNEVEN = 0.8  # of a sunk jacket's own term, times K². Fitted to a solution by finite volumes
_STRAIGHT = 1 - 1e-4  # the cosine of a turn that is no curve
_IN_JOINT = 0.5  # of the potential of a wire inside a joint: about ln 2, as for two that touch
# Nobody knows the height of a wire on the ground to better than this many metres, or on a small
# scale to this many wavelengths. It is tried for wires within that many such steps of the surface.
_UNKNOWN_HEIGHT, _UNKNOWN_WAVELENGTHS, _LOW_STEPS = 1e-3, 1e-4, 30


class Doubts(NamedTuple):
    """Each joins the shapes of two segments, in ohms. Those of one cause sum to half of its δM."""

    first: Int[AnyArray, " item"]
    second: Int[AnyArray, " item"]
    cause: Int[AnyArray, " item"]
    ohms: Blocks

    @classmethod
    def joined(cls, *lists: "Doubts") -> "Doubts":
        index = np.zeros(0, int)
        none = cls(index, index, index, np.zeros((0, basis.SHAPES, basis.SHAPES), complex))
        return concatenated(none, *lists)

    def changes(
        self, currents: Complex[AnyArray, "segment shape port"]
    ) -> Complex[AnyArray, "item port"]:
        """Return each one's part of δZ."""
        currents = namespace(self, currents).asarray(currents)
        return 2 * (currents[self.first] * (self.ohms @ currents[self.second])).sum(axis=1)


def within_copies(terms: Terms, segments: int) -> Doubts:
    is_own = terms.first < segments
    first, second = terms.first * is_own, terms.second * is_own
    return Doubts(first, second, terms.cause, terms.doubt * is_own[:, None, None])


def _on_stretches(
    around: Surroundings, parts: Stretches, potential: Complex[AnyArray, "#item"], cause: Cause
) -> Doubts:
    """Return the doubts of a change in the `potential` of each stretch."""
    xp, segment = namespace(around, parts), parts.segment
    places, weights = zip(*map(nodes_of, parts.stretch.swapaxes(0, 1)), strict=True)
    shapes = xp.stack([around.shapes(segment, places[n])[n] for n in (CHARGE, CURRENT)])
    potentials = xp.stack(weights) * (potential * around.length[segment] / 2)[:, None]
    ohms = integrated(potentials, around.ohms[segment], shapes, shapes)
    return Doubts(segment, segment, np.full(len(segment), cause.value), ohms)


def of_joints(around: Surroundings, joints: Stretches) -> Doubts:
    return _on_stretches(around, joints, -_IN_JOINT, Cause.JOINT)


def of_sunk_jackets(around: Surroundings, sunk: Stretches) -> Doubts:
    """The jacket's term is for an even flux, but most of it leaves by the half that is sunk."""
    xp, segment = namespace(around, sunk), sunk.segment
    jacket, metal = around.radius[segment].T
    even = xp.log(jacket / metal) / around.permittivity[segment]
    unevenness = _UNEVEN * around.first_contrast(segment)[CHARGE, :, 0] ** 2
    return _on_stretches(around, sunk, even * unevenness, Cause.SURFACE)


def of_coils(terms: Terms, segments: Segments, straights: Straights) -> Doubts:
    """Return the loss that crowding adds to wires that curve.

    The field of a coil's far side, which no cross-section sees, adds about as much again.
    """
    step = straights.step[: len(segments.span)]
    axis = step / length_of(step)[:, None]
    turns = abs((axis[:, None] * axis[segments.across // 2]).sum(axis=-1)) < _STRAIGHT
    turns = over_group("max", (turns & (segments.across >= 0)).any(axis=1), segments.panel) > 0
    first = np.flatnonzero(np.pad(turns, (0, len(straights.step) - len(step)))[terms.first])
    cause = np.full(len(first), Cause.COIL.value)
    return Doubts(terms.first[first], terms.second[first], cause, terms.in_metal[first] + 0j)


def unknown_height(strata: Strata) -> float:
    """Return the metres by which the height of a wire near the surface is tried."""
    return min(_UNKNOWN_HEIGHT, _UNKNOWN_WAVELENGTHS * math.tau / float(strata.wavenumber))


def low_segments(segments: Straights, strata: Strata) -> Int[np.ndarray, " low"]:
    """Return those that run along the surface of a real ground, near it but not in it."""
    if not len(strata.edges) or (strata.perfect and len(strata.edges) == 1):
        return np.zeros(0, int)
    height = abs(segments.start[:, 2] + segments.step[:, 2] / 2)
    is_low = (height < _LOW_STEPS * unknown_height(strata) + segments.radius) & (segments.zone < 2)
    is_level = abs(segments.step[:, 2]) < ANGLES[0] / 2 * np.hypot(*segments.step.T[:2])
    is_clear = ~is_half_sunk(segments, interface_of(strata, segments.zone))
    return np.flatnonzero(is_low & is_level & is_clear & (height > 0.999 * segments.radius))


def of_heights(
    around: Surroundings, straights: Straights, strata: Strata, low: Int[np.ndarray, " low"]
) -> Doubts:
    """Return what an `unknown_height` more would change in the potential of the `low` segments.

    With its image at the distance d, that is K ln d − K² β₁ (b/d)² and the rest of crowding.
    """
    radius, height = (
        straights.radius[low, None],
        straights.start[low, 2] + straights.step[low, 2] / 2,
    )
    distance = 2 * np.maximum(abs(height[:, None]), radius) + [0, 2 * unknown_height(strata)]
    image, gap = Neighbour(low, np.ones(len(low), bool)), Gap(distance / (2 * radius))
    contrast = around.contrast(low, distance.mean(axis=1, keepdims=True))
    dipole = around.responses(low)[0, ..., :1] * (around.radius[low].T[..., None] / distance) ** 2
    rest = rest_of_pair(around, low, image, gap)[:, 0].sum(axis=0)
    change = np.diff(contrast * np.log(distance) - contrast**2 * dipole + rest)
    shapes = around.shapes(low, np.tile(basis.NODES, (len(low), 1)))
    potentials = change * basis.WEIGHTS * around.length[low, None] / 2
    ohms = integrated(potentials, around.ohms[low], shapes, shapes)
    return Doubts(low, low, np.full(len(low), Cause.HEIGHT.value), ohms)
