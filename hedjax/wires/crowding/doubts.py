"""These estimate what the model of thin wires leaves out, which no finer mesh would show.

A small change δM of the Galerkin matrix changes a port's impedance by δZ = Iᵀ δM I, for the
currents I of 1 A into that port. Each cause of doubt has such a δM, so a doubtful place that
carries no current or charge counts for nothing.
"""

import enum
import math
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Complex, Float, Int

from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.groups import by_group
from hedjax.sommerfeld.potentials import Strata
from hedjax.wires import basis
from hedjax.wires.beside import ANGLES, Gap, Neighbour, interface_of
from hedjax.wires.crowding.harmonics import rest_of_pair
from hedjax.wires.crowding.surroundings import CHARGE, CURRENT, Surroundings
from hedjax.wires.crowding.terms import Blocks, Terms, integrated, nodes_of
from hedjax.wires.mesh.joints import Joints
from hedjax.wires.mesh.levels import Straights
from hedjax.wires.mesh.neighbours import is_half_sunk

_IN_JOINT = 0.5  # of the potential of a wire inside a joint: about ln 2, as for two that touch
# Nobody knows the height of a wire on the ground to better than this many metres, or on a small
# scale to this many wavelengths. It is tried for wires within that many such steps of the surface.
_UNKNOWN_HEIGHT, _UNKNOWN_WAVELENGTHS, _LOW_STEPS = 1e-3, 1e-4, 30


class Cause(enum.IntEnum):
    BUNDLE = 0  # three wires or more are close, or wires overlap, or they lie in unlike media
    JOINT = 1
    HEIGHT = 2  # This is no error of the model, and only the host lists it.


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
        return jax.tree.map(lambda *x: namespace(x).concatenate(x), none, *lists)

    def changes(
        self, currents: Complex[AnyArray, "segment shape port"]
    ) -> Complex[AnyArray, "item port"]:
        """Return each one's part of δZ."""
        currents = namespace(self, currents).asarray(currents)
        return 2 * (currents[self.first] * (self.ohms @ currents[self.second])).sum(axis=1)

    def by_cause(self, changes: Complex[AnyArray, "item port"]) -> Float[AnyArray, "cause port"]:
        """Return |δZ| of each cause."""
        real, imag = (
            by_group("add", x, self.cause, len(Cause)) for x in (changes.real, changes.imag)
        )
        return namespace(real).sqrt(real**2 + imag**2 + 1e-200)


def of_bundles(terms: Terms, segments: int) -> Doubts:
    """Return the doubts of the terms within a copy. Copies keep so far apart as to need none."""
    is_own = terms.first < segments
    first, second, cause = terms.first * is_own, terms.second * is_own, Cause.BUNDLE.value
    return Doubts(first, second, np.full(len(first), cause), terms.doubt * is_own[:, None, None])


def of_joints(around: Surroundings, joints: Joints) -> Doubts:
    xp, segment = namespace(around, joints), joints.segment
    around = jax.tree.map(xp.asarray, around)
    (places, weights), (other_places, other_weights) = map(nodes_of, joints.stretch.swapaxes(0, 1))
    shapes = around.shapes(segment, places)[CHARGE], around.shapes(segment, other_places)[CURRENT]
    potentials = -_IN_JOINT / 2 * xp.stack([weights, other_weights]) * around.length[segment, None]
    ohms = integrated(potentials, around.ohms[segment], *[xp.stack(shapes)] * 2)
    return Doubts(segment, segment, np.full(len(segment), Cause.JOINT.value), ohms)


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
