"""The leading part of crowding is the dipole that the neighbours' whole field draws on each wire.

With d_j for the way from the axis of a wire i to that of a neighbour j, it adds the potentials

    Δ_jk = −Σ_i β₁ b_i² (d_j · d_k)/(d_j² d_k²)

An image counts as a neighbour, with the charge −K. This holds for any number of wires, so that the
fields of a row of them cancel as they should.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.sommerfeld.potentials import Strata, medium_of
from hedjax.wires.beside import REACH, Beside, Neighbour, faded, length_of
from hedjax.wires.crowding import section
from hedjax.wires.crowding.surroundings import CHARGE, Index, Surroundings
from hedjax.wires.crowding.terms import (
    AtNodes,
    Potentials,
    Shapes,
    Terms,
    directions,
    nodes_of,
    terms_of,
)
from hedjax.wires.mesh.levels import Straights
from hedjax.wires.mesh.neighbours import Triples

_MOST_OVER_LEADING = 3.0  # Δ is ln 2 where wires touch, and its leading part is ¼


class _Source(NamedTuple):
    """A neighbour sets up this field on the axis of its host."""

    way: Float[AnyArray, "item node xyz"]  # a unit vector
    distance: AtNodes
    field: Potentials  # in m⁻¹
    shapes: Shapes
    # What the higher harmonics of this neighbour add to its leading term, as a share of it.
    rest: Float[AnyArray, "field item node"]
    is_covered: AtNodes  # 0 if it is in another medium, which the terms leave out


def _source(
    around: Surroundings, host: Index, other: Neighbour, beside: Beside, places: AtNodes
) -> _Source:
    xp, (fraction, offsets) = namespace(around, beside), beside.at(places)
    apart, mirrored = beside.gap(offsets).apart, other.mirrored[:, None]
    distance = apart * beside.touching[:, None]
    charge = xp.where(mirrored, -around.contrast(host, distance), 1) * directions(beside)
    field = charge * faded(apart, *REACH) * beside.alignment[:, None] / distance
    # For bare wires the rest is 1.5 x₁ x₂ at a distance, and 1.8 where they touch. A thick host has
    # its own, which is the rest of the series of −ln(1 − x²).
    own, theirs = (around.radius[n].T[..., None] / distance for n in (host, other.straight))
    rest = (
        1.5 * own * theirs / (xp.sqrt(xp.maximum(1 - 4 * own * theirs, 1e-12)) + 0.8 * own * theirs)
    )
    rest = xp.maximum(rest, own**2 / (2 - 2 * own**2 + 0.1))
    is_covered = around.medium[host] == around.medium[other.straight]
    way, shapes = offsets / length_of(offsets)[..., None], around.shapes(other.straight, fraction)
    return _Source(way, distance, field, shapes, rest, 1.0 * is_covered[:, None])


def _of_layers(around: Surroundings, host: Index, image: _Source) -> Potentials:
    """Return the square of the field that is in doubt between a wire and its image, among layers.

    The higher harmonics, which go as K³, see more of the first interface than the dipole does. And
    a wire inside a layer has an image on its other side too, which the terms leave out.
    """
    xp, distance = namespace(around, image), image.distance
    contrast, first = around.contrast(host, distance), around.first_contrast(host)
    thickness = xp.asarray(around.strata.thickness)[medium_of(around.zone[host]), None]
    beyond = xp.maximum(2 * thickness - distance, distance)
    other = around.contrast(host, beyond, toward=-1) / beyond
    harmonics = image.rest * (contrast**3 - first**3) / (2 * distance**2)
    return harmonics + other * (other - 2 * contrast / distance)


def of_dipoles(
    around: Surroundings, straights: Straights, strata: Strata, triples: Triples
) -> tuple[Terms, Float[AnyArray, "item 2"]]:
    """Return the dipole's terms. With two neighbours, what else each draws is in doubt.

    Also return what each adds to the `sizes` of `steadying`.
    """
    xp, (host, first, second, used) = namespace(around, triples), triples
    views = [Beside.of(straights, strata, host, each) for each in (first, second)]
    is_same = ((first.straight == second.straight) & (first.mirrored == second.mirrored))[:, None]
    stretch = views[0].shared(around.length[host, None] * np.arange(2))
    places, weights = nodes_of(xp.where(is_same, stretch, views[1].shared(stretch)))
    one = _source(around, host, first, views[0], places)
    other = _source(around, host, second, views[1], places)

    dipole = around.responses(host, section.ORDERS[:1]) * around.radius[host].T[..., None] ** 2
    # One neighbour with itself counts half, since the transpose adds it again.
    weights = weights * used[:, None] / (1 + is_same) * (one.way * other.way).sum(axis=-1)
    potentials = -dipole * one.field * other.field * weights
    is_covered = one.is_covered * other.is_covered
    # Those of the host's own image, which is straight under it, only strengthen the others'.
    rests = xp.stack([one.rest, other.rest])
    is_own = [
        n.mirrored[:, None] & (abs(x.way[..., 2]) > 0.99)
        for n, x in ((first, one), (second, other))
    ]
    of_own = (rests * xp.stack(is_own)[:, None]).sum(axis=0)
    rest = (rests.sum(axis=0) - of_own) * (1 + of_own)
    # A cross-section is exact only between parallel wires.
    slant = 1 - abs(views[0].cosine * views[1].cosine)[:, None]
    doubt = potentials[0] * (xp.where(is_same, slant, rest) + (1 - is_covered))
    is_own_image = is_same & first.mirrored[:, None]
    if len(strata.edges) > 1:
        strength = -dipole[0] * weights * (faded(one.distance / views[0].touching[:, None], *REACH))
        of_layers = strength * views[0].alignment[:, None] * _of_layers(around, host, one)
        doubt = doubt + of_layers * is_own_image
    pair, shapes = (first.straight, second.straight), (one.shapes, other.shapes)
    potentials = potentials * is_covered
    size = abs(potentials[0, CHARGE].sum(axis=1, keepdims=True) + 1e-30) * 2 * is_same
    size = _MOST_OVER_LEADING * size / around.length[first.straight, None]
    sizes = size * (views[0].touching[:, None] / 2) ** np.array([1, 2])
    return terms_of(around, host, pair, shapes, potentials, doubt, is_own_image[:, 0]), sizes
