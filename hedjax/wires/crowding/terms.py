"""Crowding adds these terms to the Galerkin matrix.

It is local: a cross-section through a wire i has the potentials of `section`, and they change the
impedance of the shapes f on a wire j and g on a wire k by

    ΔZ = (1/2πjωε) ∫ Δ_jk f′ g′ ds + (jωμ/2π) ∫ Δ_jk cos θ_jk f g ds

The leading part of Δ is the dipole that the neighbours' whole field draws on each wire, where d_j
is the way from its axis to that of a neighbour. An image counts as one, with the charge −K:

    Δ_jk = −Σ_i β₁ b_i² (d_j · d_k)/(d_j² d_k²)

That holds for any number of wires, so that the fields of a row of them cancel as they should. The
rest is added for each two close wires as if they were alone, which makes two wires exact.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Complex, Float, Int

from hedjax.numerics.arrays import AnyArray, is_traced, namespace
from hedjax.numerics.blocks import in_blocks
from hedjax.numerics.groups import by_group, over_group
from hedjax.numerics.summation import add_at
from hedjax.sommerfeld.potentials import Strata
from hedjax.wires import basis
from hedjax.wires.beside import CLOSE, OFF_METAL, REACH, Beside, Gap, Neighbour, faded, length_of
from hedjax.wires.crowding import section
from hedjax.wires.crowding.surroundings import CHARGE, CURRENT, Index, Surroundings
from hedjax.wires.mesh.levels import Segments, Straights
from hedjax.wires.mesh.neighbours import Couples, Neighbours, Triples

# A local Δ would outweigh the potential of charge that varies within a few radii, and so resonate.
# The true one fades there, by this many radii² times the slope² of the charge, and this many radii
# times the square of its step. Both bound the fall of a ring's potential, for a wire that touches.
_FOR_SLOPE, _FOR_STEP = 6.0, 1.0
_MOST_OVER_LEADING = 3.0  # Δ is ln 2 where wires touch, and its leading part is ¼
_TRIPLES_AT_ONCE, _CLOSE_AT_ONCE = 1024, 64
_OVERLAP = 0.5  # the potential that is in doubt between wires that overlap

AtNodes = Float[AnyArray, "item node"]
Potentials = Complex[AnyArray, "... field item node"]
Shapes = Float[AnyArray, "field item node shape"]
Blocks = Complex[AnyArray, "item shape shape"]


class Terms(NamedTuple):
    """Each joins the shapes of two straights, in ohms. They sum to half of a matrix."""

    first: Index
    second: Index
    ohms: Blocks
    in_metal: Float[AnyArray, "item shape shape"]  # the part of that which the wires dissipate
    doubt: Blocks  # about what the next order would add

    def losses_within(
        self, currents: Complex[AnyArray, "segment shape case"]
    ) -> Complex[AnyArray, "segment shape case"]:
        """Multiply some `currents` by the part of `in_metal` that is within a copy."""
        currents, is_own = namespace(self, currents).asarray(currents), self.first < len(currents)
        volts = self.in_metal * is_own[:, None, None] @ currents[self.second * is_own]
        index = np.arange(currents.size).reshape(currents.shape)
        index = namespace(is_own).asarray(index)[self.first * is_own]
        return add_at(np.zeros(currents.size, complex), index, volts).reshape(currents.shape)

    def losses_between(
        self, start: int, currents: Callable[[Index], Complex[AnyArray, "item shape case"]]
    ) -> Complex[AnyArray, "case case"]:
        """Return R, where cases of the amplitudes x lose ½ xᴴ R x watts by the other copies.

        Args:
            start: The number of the first placed panel among the straights.
            currents: It gives those on some placed panels.
        """
        is_between = self.first >= start
        first, second = (currents((each - start) * is_between) for each in self[:2])
        volts = self.in_metal * is_between[:, None, None] @ second
        half = first.conj().reshape(-1, first.shape[-1]).T @ volts.reshape(-1, first.shape[-1])
        return half + half.conj().T


def nodes_of(stretch: Float[AnyArray, "item 2"]) -> tuple[AtNodes, AtNodes]:
    """Return the Gauss nodes of each stretch, and their weights."""
    extent = stretch[:, 1:] - stretch[:, :1]
    return stretch[:, :1] + extent * basis.NODES, extent * basis.WEIGHTS


def integrated(
    potentials: Potentials, ohms: Complex[AnyArray, "item field"], first: Shapes, second: Shapes
) -> Complex[AnyArray, "... item shape shape"]:
    """Sum this module's two integrals, for `potentials` that include the weights of the nodes."""
    xp, weighted = namespace(potentials, first), potentials * ohms.T[..., None]
    *own, fields, items, nodes = weighted.shape
    # One real product for each item, over its fields and nodes, is several times the quickest.
    products = (first[..., :, None] * second[..., None, :]).swapaxes(0, 1)
    weighted = xp.moveaxis(weighted, -2, 0).reshape(items, -1, fields * nodes)
    parts = xp.concatenate([weighted.real, weighted.imag], axis=1)
    real, imag = xp.split(parts @ products.reshape(items, fields * nodes, -1), 2, axis=1)
    return (real + 1j * imag).swapaxes(0, 1).reshape(*own, items, basis.SHAPES, basis.SHAPES)


def _terms(
    around: Surroundings,
    host: Index,
    pair: tuple[Index, Index],
    shapes: tuple[Shapes, Shapes],
    potentials: Complex[AnyArray, "2 field item node"],
    doubt: Potentials,
) -> Terms:
    """Integrate the `potentials` with and without the wires' own loss, and their `doubt`."""
    three = namespace(potentials, doubt).concatenate([potentials, doubt[None]])
    whole, lossless, doubted = integrated(three, around.ohms[host], *shapes)
    return Terms(*pair, whole, (whole - lossless).real, doubted)


def _directions(beside: Beside) -> Float[AnyArray, "field item 1"]:
    """A neighbour's charge has no direction, and its current may run against the host's."""
    return namespace(beside).stack([1 + 0 * beside.cosine, beside.cosine])[..., None]


class _Source(NamedTuple):
    """A neighbour sets up this field on the axis of its host."""

    way: Float[AnyArray, "item node xyz"]  # a unit vector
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
    charge = xp.where(mirrored, -around.contrast(host, distance), 1) * _directions(beside)
    field = charge * faded(apart, *REACH) * beside.alignment[:, None] / distance
    # For bare wires the rest is 1.5 x₁ x₂ at a distance, and 1.8 where they touch.
    both = (around.radius[host] * around.radius[other.straight]).T[..., None] / distance**2
    rest = 1.5 * both / (xp.sqrt(xp.maximum(1 - 4 * both, 1e-12)) + 0.2 * 4 * both)
    is_covered = around.medium[host] == around.medium[other.straight]
    way, shapes = offsets / length_of(offsets)[..., None], around.shapes(other.straight, fraction)
    return _Source(way, field, shapes, rest, 1.0 * is_covered[:, None])


def _leading(
    around: Surroundings, straights: Straights, strata: Strata, triples: Triples
) -> tuple[Terms, Float[AnyArray, "item 2"]]:
    """Return the dipole's terms. With two neighbours, what else each draws is in doubt.

    Also return what each adds to the `sizes` of `_steadying`.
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
    # The harmonics of an image count only by strengthening those of a wire. That was fitted.
    rests, is_image = xp.stack([one.rest, other.rest]), xp.stack([first.mirrored, second.mirrored])
    of_images = (rests * is_image[:, None, :, None]).sum(axis=0)
    rest = (rests.sum(axis=0) - of_images) * (1 + of_images)
    # A cross-section is exact only between parallel wires.
    slant = 1 - abs(views[0].cosine * views[1].cosine)[:, None]
    doubt = potentials[0] * (xp.where(is_same, slant, rest) + (1 - is_covered))
    pair, shapes = (first.straight, second.straight), (one.shapes, other.shapes)
    potentials = potentials * is_covered
    size = abs(potentials[0, CHARGE].sum(axis=1, keepdims=True) + 1e-30) * 2 * is_same
    size = _MOST_OVER_LEADING * size / around.length[first.straight, None]
    sizes = size * (views[0].touching[:, None] / 2) ** np.array([1, 2])
    return _terms(around, host, pair, shapes, potentials, doubt), sizes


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
    on_rings = xp.where(mirrored, around.contrast(host, 0 * distance[:, :1]), 1)
    excess = section.ring_excess(first.share[CHARGE], second.share[CHARGE])
    return xp.stack(
        [contrast * own, xp.where(mirrored, -1, 1) * (contrast * mutual - on_rings * excess)]
    )


def _close(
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
    # A layer that is thin beside the distance has a second image, which changes K.
    distance, thickness = gap.apart * beside.touching[:, None], around.thickness[host, None]
    in_doubt = mirrored * (thickness > 0) * (distance / (distance + 2 * thickness)) ** 2
    doubts = potentials[:, 0] * (in_doubt + ~is_covered[:, None])
    metal = around.radius[host, CURRENT, None] + around.radius[other.straight, CURRENT, None]
    is_shorted = (distance < (OFF_METAL - 1e-6) * metal) & (
        around.on_conductor[host, None] | ~mirrored
    )
    overlap = _OVERLAP * (gap.overlaps | is_shorted) * weights
    overlap = overlap * xp.where(mirrored, around.contrast(host, distance), 1)
    potentials = potentials * is_covered[:, None]

    j, turned = other.straight, xp.where(mirrored, 1, _directions(beside))
    on_host, on_other = around.shapes(host, places / length), around.shapes(j, fraction)
    own = _terms(around, host, (j, j), (on_other, on_other), potentials[0], doubts[0] - overlap)
    mutual, doubt = potentials[1] * turned, (doubts[1] + overlap * ~mirrored) * turned
    return own, _terms(around, host, (host, j), (on_host, on_other), mutual, doubt)


def _steadying(
    around: Surroundings, sizes: Float[AnyArray, "segment 2"], across: Int[AnyArray, "segment 2"]
) -> list[Terms]:
    """Return the terms that take Δ away again from charge that varies within a few radii.

    They are a bound and no more, so all of them are in doubt.

    Args:
        sizes: The mean of |Δ| on each segment, times the radius and times its square.
    """
    xp, segment = namespace(around, sizes, across), np.arange(len(sizes))
    counts = ~around.is_tiny[segment]
    length = xp.where(counts, around.length[segment], 1)
    ohms = -1j * abs(around.ohms[segment, CHARGE]) * counts / 2  # The transpose doubles each.
    of_step, of_slope = ohms * sizes.T * np.array([[_FOR_STEP], [_FOR_SLOPE]])
    own = (of_slope / length**3)[:, None, None] * basis.products(2)

    is_linked = across >= 0
    other, end = xp.divmod(xp.where(is_linked, across, 2 * segment[:, None]), 2)

    def at_nodes(values: Float[AnyArray, " segment"]) -> Float[AnyArray, "segment 2"]:
        return (values[:, None] + values[other]) / 2

    # Between short segments, a step stands for a slope.
    step = at_nodes(of_step) + is_linked * at_nodes(of_slope) / at_nodes(length)
    slopes = basis.shapes(np.arange(2.0), 1).T / length[:, None, None]  # (segment, end, shape)
    own = own + (step[..., None] * slopes).mT @ slopes
    linked = (
        -(step * is_linked)[..., None, None] * slopes[..., None] * slopes[other, end][:, :, None]
    )
    blocks = [(segment, own), *((other[:, n], linked[:, n]) for n in range(2))]
    return [Terms(segment, second, block, 0 * block.real, block) for second, block in blocks]


def _blockwise(function: functools.partial, items: Triples | Couples, size: int) -> Any:
    """Return `function(items)`. The host takes a long list in blocks that fit its cache."""
    if is_traced(function.args, items) or len(items.host) <= size:
        return function(items)
    one = function(jax.tree.map(lambda field: field[:1], items))
    out = jax.tree.map(lambda x: np.empty((len(items.host), *x.shape[1:]), x.dtype), one)
    return in_blocks(function, items, size, out=out, on_any_device=True, fills=False)


def crowding(
    around: Surroundings,
    straights: Straights,
    strata: Strata,
    neighbours: Neighbours,
    segments: Segments,
) -> Terms:
    """Return all the terms of a mesh that has some `neighbours`."""
    xp, (triples, close) = namespace(around, neighbours), neighbours
    around = jax.tree.map(xp.asarray, around)
    of_triples, of_close = (
        functools.partial(f, around, straights, strata) for f in (_leading, _close)
    )
    leading, sizes = _blockwise(of_triples, triples, _TRIPLES_AT_ONCE)
    sizes = by_group("add", sizes, leading.first, len(around.length))[: len(segments.panel)]
    # The most in each panel does not change as a tiny segment slides past the end of a neighbour.
    sizes = over_group("max", sizes, segments.panel)
    terms = [leading, *_steadying(around, sizes, segments.across)]
    if len(close.host):
        terms += _blockwise(of_close, close, _CLOSE_AT_ONCE)
    return jax.tree.map(lambda *each: xp.concatenate(each), *terms)
