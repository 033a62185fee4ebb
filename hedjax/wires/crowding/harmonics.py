"""What `dipoles` leaves of crowding is added for each two close wires, as if they were alone.

That makes two wires exact, and so too one wire with its image.
"""

import numpy as np
from jaxtyping import Complex

from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.sommerfeld.potentials import Strata
from hedjax.wires.beside import CLOSE, OFF_METAL, Beside, Gap, Neighbour, faded
from hedjax.wires.crowding import section
from hedjax.wires.crowding.surroundings import CHARGE, CURRENT, Index, Surroundings
from hedjax.wires.crowding.terms import Terms, directions, nodes_of, terms_of
from hedjax.wires.mesh.levels import Straights
from hedjax.wires.mesh.neighbours import Couples

_OVERLAP = 0.5  # the potential that is in doubt between wires that overlap


def rest_of_pair(
    around: Surroundings, host: Index, other: Neighbour, gap: Gap
) -> Complex[AnyArray, "2 2 field item node"]:
    """Return what the leading term leaves of Δ: on the neighbour itself, and between the two.

    The second axis is that of `Surroundings.responses`. A wire beside its image is one of two wires
    with opposite charges, each of which sends back K times as much.
    """
    xp, mirrored = namespace(around, gap), other.mirrored[:, None]
    both = host, other.straight
    distance = gap.apart * sum(around.radius[each, CHARGE, None] for each in both)
    contrast = around.contrast(host, distance.mean(axis=1, keepdims=True))
    contrast = xp.where(mirrored, contrast, 1)
    first, second = (
        section.Wire(around.radius[each].T[..., None] / distance, contrast * around.responses(each))
        for each in both
    )
    own, mutual = section.of_pair(first, second)
    own = own + first.response[..., :1] * first.share**2
    # Only a static image is taken on rings. The one that eddy currents make is on the axis.
    on_rings = xp.where(mirrored, around.first_contrast(host), 1)
    excess = section.ring_excess(first.share[CHARGE], second.share[CHARGE])
    return xp.stack(
        [contrast * own, xp.where(mirrored, -1, 1) * (contrast * mutual - on_rings * excess)]
    )


def of_harmonics(
    around: Surroundings, straights: Straights, strata: Strata, couples: Couples
) -> tuple[Terms, Terms]:
    """Return the other harmonics' terms: on each neighbour, and between it and its host."""
    xp, (host, other, used) = namespace(around, couples), couples
    beside, mirrored = Beside.of(straights, strata, host, other), other.mirrored[:, None]
    length = around.length[host, None]
    whole = length * np.arange(2)
    places, weights = nodes_of(xp.where(mirrored, whole, beside.shared(whole)))
    fraction, offsets = beside.at(places)
    # A straight is as far from its own image as it is from the interface, twice over.
    fraction = xp.where(mirrored, places / length, fraction)
    first, last = beside.offsets[:, :1], beside.offsets[:, 1:]
    gap = beside.gap(
        xp.where(mirrored[..., None], first + fraction[..., None] * (last - first), offsets)
    )

    is_covered = around.medium[host] == around.medium[other.straight]
    weights = weights * (used * beside.alignment)[:, None] / 2  # The transpose doubles each.
    potentials = rest_of_pair(around, host, other, gap) * faded(gap.apart, *CLOSE) * weights
    distance = gap.apart * beside.touching[:, None]
    doubts = potentials[:, 0] * ~is_covered[:, None]
    metal = around.radius[host, CURRENT, None] + around.radius[other.straight, CURRENT, None]
    is_shorted = (distance < (OFF_METAL - 1e-6) * metal) & (around.on_conductor(host) | ~mirrored)
    overlap = _OVERLAP * (gap.overlaps | is_shorted) * weights
    overlap = overlap * xp.where(mirrored, around.contrast(host, distance), 1)
    potentials = potentials * is_covered[:, None]

    j, turned = other.straight, xp.where(mirrored, 1, directions(beside))
    on_host, on_other = around.shapes(host, places / length), around.shapes(j, fraction)
    own = terms_of(
        around,
        host,
        (j, j),
        (on_other, on_other),
        potentials[0],
        doubts[0] - overlap,
        other.mirrored,
    )
    mutual, doubt = potentials[1] * turned, (doubts[1] + overlap * ~mirrored) * turned
    return own, terms_of(
        around, host, (host, j), (on_host, on_other), mutual, doubt, other.mirrored
    )
