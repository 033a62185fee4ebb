"""These say whether a mesh suits a design that it was not cut for, in NumPy or in pure JAX.

Two things must hold. The design must be inside the thin-wire model, with the same spans in the same
zones. And no strain may pass its bound, where a strain is a length of the mesh over the length that
one of the mesher's own rules goes by.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.blocks import in_blocks
from hedjax.numerics.neighbours import close_pairs
from hedjax.numerics.stacking import Tree
from hedjax.wires import breakpoints, clashes, limits
from hedjax.wires.geometry import Topology
from hedjax.wires.limits import SLACK
from hedjax.wires.mesh.discretisation import HALVED, Discretisation, design_of
from hedjax.wires.mesh.features import sizes_at_nodes
from hedjax.wires.mesh.neighbours import Couples, strengths, unlisted
from hedjax.wires.mesh.quadrature import Pairs, Quads, Singularity, estimate
from hedjax.wires.mesh.survey import Survey
from hedjax.wires.rods import are_tied
from hedjax.wires.spacing import CLEARANCE

_BLOCK = 4096  # integrals that are checked at once
_NEIGHBOUR_RADII = 4 * CLEARANCE  # by which a piece's neighbours may be farther than it is long


class Strains(NamedTuple):
    """These say how hard one design presses each rule of the mesher."""

    phase: Float[AnyArray, " span"]  # its length over the scale of the current
    # The radians that a wave runs along it before losing a neper. The mesh follows a damped wave
    # only near the features, so it does not serve one as fast that lasts longer.
    lasting: Float[AnyArray, " span"]
    feature: Float[AnyArray, "span 2"]  # its length over the segment that each end needs
    slenderness: Float[AnyArray, " span"]  # its length over its radius
    near: Float[AnyArray, " quad"]  # the estimated error of each quad over what is allowed
    far: Float[AnyArray, " pair"]  # the longer of a far pair over its distance
    clearance: Float[AnyArray, " neighbours"]  # the least distance allowed over that of two pieces
    unlisted: Float[AnyArray, " couple"]  # the crowding of two straights that has no terms


# Each strain may reach the first of these, or the second times the most that the planned designs
# have. At such a bound the error that the rule holds down is at most about six times its own: that
# of the phase goes as its eighth power, and that at a feature about as its first. One panel is
# good for 2.2 radians. `experiments/plan_accuracy.py` measures what they leave.
_HARMLESS = Strains(
    phase=0.1,
    lasting=1.25 * 2.2,
    feature=2.5,
    slenderness=157,
    near=6,
    far=1.3,
    clearance=SLACK,
    unlisted=3e-4,
)
_GROWTH = Strains(
    phase=1.25, lasting=1.25, feature=2.5, slenderness=4, near=2, far=1, clearance=1, unlisted=1
)


def keeps_its_spans(topology: Topology, survey: Survey) -> Bool[AnyArray, ""]:
    """Say whether the design of a `survey` is inside the model, and would be cut into its spans."""
    xp, problem, spans, values = namespace(survey), survey.problem, survey.spans, survey.breakpoints
    joints, edges = np.array(topology.joints), problem.band.edges
    kept_place = xp.take_along_axis(values.place, survey.kept, axis=1)
    # Zone z lies between the edges z − 1 and z.
    heights = spans.start[:, 2:] + spans.step[:, 2:] * np.arange(2)
    tops, bottoms = xp.append(np.inf, edges)[spans.zone], xp.append(edges, -np.inf)[spans.zone]
    slack = 2 * breakpoints.ON_EDGE * survey.jackets
    # An end on the last interface under some layers is earthed only by a perfect conductor.
    is_on_floor = (len(edges) > 1) & (survey.pins == len(edges) - 1).any()
    same_spans = [
        breakpoints.pins_of(topology, problem.geometry, edges)[:, joints] == survey.pins,
        (spans.earthed & (spans.zone > 0)).any() == (is_on_floor & problem.band.perfect),
        abs(values.place - kept_place) <= 2 * abs(values.reach),  # what was merged is still near
        (spans.length > 0) | spans.earthed,
        (heights.max(axis=1) <= tops + slack) & (heights.min(axis=1) >= bottoms - slack),
    ]
    of_model = [
        *limits.of_geometry(topology, problem.geometry, joints),
        *limits.of_places(topology, survey.geometry, problem.band),
        *limits.of_waves(topology, survey, problem),
        *limits.of_reach(topology, survey, problem.strata),
    ]
    conditions = same_spans + [limit.holds for limit in of_model]
    return xp.stack([xp.all(each) for each in conditions]).all()


def _neighbours(topology: Topology, surveys: Sequence[Survey]) -> Int[np.ndarray, "2 neighbours"]:
    """List the pieces that might touch before a far pair has come too near, and that may not."""
    found = []
    for survey in surveys:
        placement, joints = survey.problem.placement, survey.joints
        pieces = clashes.placed_pieces(topology, survey.geometry, placement, joints)
        reach = pieces.length + _NEIGHBOUR_RADII * pieces.radius
        found.append(close_pairs(pieces.start + pieces.step / 2, reach))
    i, j = np.unique(np.concatenate(found, axis=1), axis=1)
    knots, each = pieces.knots(), len(topology.pieces)
    may_touch = are_tied(knots[i], knots[j])
    may_touch |= topology.is_deck & (i // each == j // each)
    return np.stack([i, j])[:, ~may_touch]


def _in_blocks(
    function: Callable[[Tree], Float[AnyArray, " n"]], items: Tree
) -> Float[AnyArray, " n"]:
    """Bound the memory of a traced check. The host checks only as much as it has just planned."""
    return function(items) if namespace(items) is np else in_blocks(function, items, _BLOCK)


class Gauges(NamedTuple):
    """The strains of one mesh are measured on these pairs of straights, and pairs of pieces."""

    near: Pairs
    quads: Quads
    far: Pairs
    neighbours: Int[AnyArray, "2 neighbours"]
    unlisted: Couples

    @classmethod
    def of(cls, topology: Topology, mesh: Discretisation, surveys: Sequence[Survey]) -> "Gauges":
        first, second, quad, direct, region = mesh.integrals
        pairs, is_near = Pairs(first, second, direct, region >= 0), quad > HALVED
        near, far = pairs.take(is_near), pairs.take(~is_near)
        designs = [design_of(mesh.levels, survey) for survey in surveys]
        others = unlisted(mesh.neighbours, mesh.levels, designs, first, second)
        return cls(near, mesh.quads[quad[is_near]], far, _neighbours(topology, surveys), others)

    def strains(
        self, topology: Topology, mesh: Discretisation, survey: Survey, refine: int
    ) -> Strains:
        xp, design = namespace(self, survey), design_of(mesh.levels, survey)
        length, scale = survey.spans.length, survey.waves.scale
        placement, joints = survey.problem.placement, np.array(topology.joints)
        pieces = clashes.placed_pieces(topology, survey.geometry, placement, joints)
        distance, least = clashes.clearances(topology, survey.geometry, pieces, self.neighbours)

        guided, k = survey.waves.guided, survey.problem.band.wavenumber
        nepers = abs(guided.imag) * length

        def excess(items: tuple[Pairs, Quads]) -> Float[AnyArray, " quad"]:
            return estimate(Singularity.of(design, items[0], refine), items[1]).excess

        return Strains(
            phase=length / scale,
            lasting=length * xp.maximum(abs(guided) / xp.maximum(nepers, 1), k),
            feature=length[:, None] / xp.minimum(sizes_at_nodes(survey)[0], scale[:, None]),
            slenderness=length / survey.jackets,
            near=_in_blocks(excess, (self.near, self.quads)),
            far=_in_blocks(lambda pairs: design.nearness(pairs).max(axis=1), self.far),
            clearance=least / (distance + 1e-100),
            unlisted=_in_blocks(functools.partial(strengths, design), self.unlisted),
        )


def bounds_of(surveys: Sequence[Survey], planned: Sequence[Strains]) -> Strains:
    """Return the bounds for a mesh that was cut for these `surveys`, which have these strains."""
    most = jax.tree.map(lambda *each: np.max(each, axis=0), *planned)
    # A wave that is only lightly damped was followed all along its span.
    followed = [survey.waves.lasting * survey.spans.length for survey in surveys]
    most = most._replace(lasting=np.max([most.lasting, *followed], axis=0))
    return jax.tree.map(lambda x, a, b: np.maximum(a, (b + 1e-9) * x), most, _HARMLESS, _GROWTH)


def are_within(strains: Strains, bounds: Strains) -> Bool[AnyArray, ""]:
    holds = [(strain <= bound).all() for strain, bound in zip(strains, bounds, strict=True)]
    return namespace(holds).stack(holds).all()
