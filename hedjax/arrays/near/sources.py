"""One array with its currents, as the straight sources of a near field. Lengths are in metres."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float, Int

from hedjax.model.dipoles import Dipoles
from hedjax.numerics.arrays import AnyArray, namespace, rows_of, wide, without_gradient
from hedjax.numerics.groups import by_group
from hedjax.numerics.quadrature import gauss_legendre
from hedjax.wires import Currents, PanelCurrents, basis
from hedjax.wires.modes import ModeCurrents

NODES, WEIGHTS = gauss_legendre(10)  # of the rule for one length of wire
# The polynomial that is 1 at one node and 0 at the others, as (falling power of 2s − 1, node).
_TO_POWERS = np.linalg.inv(np.vander(2 * NODES - 1))
# A panel is ready whole, and in 2, 4 or 8 equal parts. Of n parts, the first has the number n − 1.
MOST_PARTS = 8
PARTS = np.array([(i / n, 1 / n) for n in (1, 2, 4, MOST_PARTS) for i in range(n)]).T  # start, size


class Segments(NamedTuple):
    """The currents on the segments of each source, which are what a point close to it sees."""

    first: Int[AnyArray, " source"]
    count: Int[AnyArray, " source"]
    copy: Int[AnyArray, " source"]
    wire: Int[AnyArray, " source"]  # within its copy
    ends: Float[AnyArray, "segment 2"]  # as fractions of the source
    modes: Complex[AnyArray, "segment shape mode"]
    amplitudes: Complex[AnyArray, "copy mode"]


class Sources(NamedTuple):
    """Each is a panel of wire, or a Hertzian dipole, which has no length, one part and one node.

    From afar a part is a point dipole at each of its nodes, with the moment `axis` × `moments`.
    """

    start: Float[AnyArray, "source xyz"]
    step: Float[AnyArray, "source xyz"]
    radius: Float[AnyArray, " source"]
    axis: Float[AnyArray, "source xyz"]  # 0 for one that only fills an array
    moments: Complex[AnyArray, "source part node"]
    segments: Segments | None = None

    @property
    def used(self) -> Bool[AnyArray, " source"]:
        return (self.axis != 0).any(axis=-1)

    @property
    def tol(self) -> float:
        """The error allowed in a field. That of wires is well under the error of their currents."""
        return 1e-6 if self.segments is None else 1e-5

    def bounds(self) -> tuple[Float[AnyArray, " xyz"], Float[AnyArray, " xyz"]]:
        """Return the low and the high corner of a box round the axes."""
        xp, ends = namespace(self), (self.start, self.start + self.step)
        low = xp.where(self.used[:, None], xp.minimum(*ends), np.inf)
        high = xp.where(self.used[:, None], xp.maximum(*ends), -np.inf)
        return low.min(axis=0), high.max(axis=0)


class PlacedDipoles(NamedTuple):
    """Hertzian dipoles, which are their own ports."""

    position: Float[AnyArray, "*batch port xyz"]
    axis: Float[AnyArray, "*batch port xyz"]

    @classmethod
    def of(cls, dipoles: Dipoles, shape: tuple[int, ...]) -> "PlacedDipoles":
        xp = namespace(dipoles)
        x, y, height, angle, tilt = (
            xp.broadcast_to(wide(value), shape)
            for value in (dipoles.x, dipoles.y, dipoles.height, dipoles.angle, dipoles.tilt)
        )
        axis = xp.cos(tilt) * xp.cos(angle), xp.cos(tilt) * xp.sin(angle), xp.sin(tilt)
        return cls(xp.stack([x, y, height], axis=-1), xp.stack(axis, axis=-1))

    def driven(self, moments: Complex[AnyArray, " port"]) -> Sources:
        step = np.zeros(self.position.shape)
        return Sources(self.position, step, step[:, 0], self.axis, moments[:, None, None])


class SolvedWires(NamedTuple):
    """Wires, with their currents for 1 A into each port."""

    panels: PanelCurrents
    modes: ModeCurrents
    radius: Float[AnyArray, "*batch copy wire"]  # with any jacket

    @classmethod
    def of(cls, currents: Currents) -> "SolvedWires":
        return cls(
            currents.panels(), currents.solved.modes, currents.batch.problems.geometry.jacket
        )

    def driven(self, drive: Complex[AnyArray, " port"]) -> Sources:
        """Return the sources of one array, for the amperes into its ports."""
        xp, (panels, modes, radius) = namespace(self, drive), self
        panel, (low, high), count = modes.panel, modes.of_panel.T, len(modes.on_panels)
        is_wire = high > low
        number = xp.where(is_wire, np.arange(len(panel)), len(panel) - 1)
        first = xp.minimum(by_group("min", number, panel, count), len(panel) - 1).astype(int)
        first, own = first[panels.source], by_group("add", is_wire, panel, count).astype(int)
        segments = Segments(
            first=first,
            count=own[panels.source],
            copy=panels.copy,
            wire=modes.wire[first] % radius.shape[-1],
            ends=modes.of_panel,
            modes=modes.on_segments,
            amplitudes=panels.amplitudes @ drive,
        )
        weights = rows_of(_node_weights(modes), panels.source)
        moments = (weights @ rows_of(segments.amplitudes, panels.copy)[:, None, :, None])[..., 0]
        radius = radius[panels.copy, segments.wire]
        return Sources(panels.start, panels.step, radius, panels.step, moments, segments)


def _node_weights(modes: ModeCurrents) -> Complex[AnyArray, "panel part node mode"]:
    """Return ∫ I ℓ ds along each part of each panel, for the polynomial ℓ that is 1 at one node.

    The sum over the nodes is then exact for any current on the segments, if the Green's function is
    such a polynomial. For a current that is smooth too, it is Gauss's rule.
    """
    xp, (low, high) = namespace(modes), modes.of_panel.T[..., None, None]
    length, (start, size) = xp.where(high > low, high - low, 1), PARTS[..., None]
    # What each segment has of each part, as fractions of the segment: (segment, part, node).
    # Those stay as the segment moves, which leaves the sum over the parts as it is.
    first, last = without_gradient(
        [xp.clip((x - low) / length, 0, 1) for x in (start, start + size)]
    )
    x = first + (last - first) * NODES
    place = xp.clip(2 * (low + length * x - start) / size - 1, -2, 2)
    lagrange = xp.vander(place.ravel(), len(NODES)) @ _TO_POWERS
    shapes = xp.moveaxis(basis.shapes(x) * ((high - low) * (last - first) * WEIGHTS), 0, -1)
    terms = lagrange.reshape(*x.shape, -1).mT @ shapes @ modes.on_segments[:, None]
    real, imag = (
        by_group("add", x, modes.panel, len(modes.on_panels)) for x in (terms.real, terms.imag)
    )
    return real + 1j * imag
