"""The ports that each beam of a station sums, and the phases that steer it.

A wave from the sky has the phase k sin θ û·r across the ground. Its phase in height is k z cos θ
only in free space. Over a ground it joins its reflection, and over metal has one phase up to half a
wavelength, so the phase is taken from the field that it sets up at each element.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from hedjax import wires
from hedjax.arrays.fields import fields
from hedjax.arrays.radiators import Radiators, with_element_axis
from hedjax.arrays.sources import Points
from hedjax.model.dipoles import Dipoles
from hedjax.numerics import fast
from hedjax.numerics.arrays import AnyArray, is_traced, namespace, wide, without_gradient
from hedjax.sommerfeld.places import Place, locate

_SQUARE = 0.1  # the most cosine between the axes of a crossed pair, which is 6° from square
_SLIGHT_TURN = 0.1  # radians. It settles pairs at ±45°, which rounding would share out at random


def polarisations(layout: Dipoles, ports_each: int) -> Float[AnyArray, "beam port"]:
    """Return 1 at the ports of each beam: one for each port of an element, or of a crossed pair.

    The first beam of pairs takes the one that is nearer to x. A traced layout with no pairs has its
    one beam twice.
    """
    count = (layout.shape or (1,))[-1]
    if ports_each > 1:
        return np.tile(np.eye(ports_each), count)
    given = without_gradient([wide(each) for each in (layout.x, layout.y, layout.angle)])
    xp = namespace(given)
    x, y, angle = (xp.broadcast_to(each, count) for each in given)
    beside = (x[:, None] == x) & (y[:, None] == y) & ~np.eye(count, dtype=bool)
    other = angle[beside.argmax(-1)]
    are_pairs = ((beside.sum(-1) == 1) & (abs(xp.cos(angle - other)) <= _SQUARE)).all()
    if not (is_traced(are_pairs) or are_pairs):
        return np.ones((1, count))
    along_x = xp.cos(2 * (angle - _SLIGHT_TURN)) > xp.cos(2 * (other - _SLIGHT_TURN))
    return xp.where(are_pairs, xp.stack([along_x, ~along_x]), 1.0)


class Sites(NamedTuple):
    """These are where the elements stand, in metres."""

    x: Float[AnyArray, "*#batch #element"]
    y: Float[AnyArray, "*#batch #element"]
    # The mean along an element's wires of the height, and of sin² of the slope. They are None if
    # all elements are known to be level.
    height: Float[AnyArray, "*#batch element"] | None = None
    upright: Float[AnyArray, "*#batch #element"] | None = None


def sites_of(currents: wires.Currents | Dipoles) -> Sites:
    if isinstance(currents, Dipoles):
        x, y, height, tilt = map(
            with_element_axis, (currents.x, currents.y, currents.height, currents.tilt)
        )
        if height.shape[-1] == 1 or not (is_traced(height) or np.diff(height).any()):
            return Sites(x, y)
        return Sites(x, y, height, namespace(tilt).sin(tilt) ** 2)
    topology, problems = currents.batch.topology, currents.batch.problems
    x, y, points = map(wide, (problems.placement.x, problems.placement.y, problems.geometry.points))
    if len(set(topology.lookalikes)) == 1:
        return Sites(x, y)
    start, end = points[..., topology.pieces, :], points[..., topology.pieces + 1, :]
    length = ((end - start) ** 2).sum(-1) ** 0.5
    middle, rise = (start + end)[..., 2] / 2, (end - start)[..., 2]
    means = (each.sum(-1) / length.sum(-1) for each in (middle * length, rise**2 / length))
    return Sites(x, y, *means)


def steering_phases(
    sites: Sites,
    array: Radiators,
    theta: Float[AnyArray, " direction"],
    phi: Float[AnyArray, " direction"],
) -> Complex[AnyArray, "*#batch direction #element"]:
    """Return the factors of size 1 that bring a wave from each direction into one phase."""
    xp = namespace(sites, array, theta, phi)
    east, north = (xp.sin(theta) * each(phi) for each in (xp.cos, xp.sin))
    path = east[:, None] * sites.x[..., None, :] + north[:, None] * sites.y[..., None, :]
    phases = xp.exp(-1j * array.wavenumber[..., None, None] * path)
    if sites.height is None or sites.upright is None:
        return phases
    level, upright = _against_first(array, sites.height, theta)
    overlap = level + sites.upright[..., None, :] * (upright - level)
    overlap = xp.where(fast.norm(overlap) == 0, 1, overlap)  # in a null any phase will do
    return phases * overlap.conj() * fast.norm(overlap) ** -0.5


def _against_first(
    array: Radiators,
    height: Float[AnyArray, "*#batch element"],
    theta: Float[AnyArray, " direction"],
) -> Complex[AnyArray, "kind *batch direction element"]:
    """Return Eₙ·E₀* at each height, for level dipoles as a mean over φ, and for upright ones."""
    xp, count, stack = namespace(array, height), height.shape[-1], array.stack
    place = Place(xp.concatenate([array.wavenumber[..., None] * height] * 2, -1))
    if array.points.place.medium is not None and stack is not None:
        depths = (
            None if stack.layers is None else xp.cumsum(stack.layers.thickness, -1)[..., None, :]
        )
        place = locate(place.over_bottom, depths)
    zeros = np.zeros(place.over_bottom.shape)
    is_level = zeros + (np.arange(2 * count) < count)
    points = Points(zeros, zeros, place, is_level, zeros, 1 - is_level)
    probes = array._replace(points=points, panels=None, first_alike=None)
    field = fields(probes, np.eye(2 * count), theta, np.full(theta.shape, math.pi / 4))
    xp = namespace(field)
    field = xp.asarray(field).reshape(*field.shape[:-3], 2, count, *field.shape[-2:])
    return xp.moveaxis((field * field[..., :1, :, :].conj()).sum(-1).mT, -3, 0)
