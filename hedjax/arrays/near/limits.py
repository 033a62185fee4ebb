"""Where a near field holds, and the message for each way out of that."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float, Int

from hedjax.arrays.near.quadrature import Points, nearest
from hedjax.arrays.near.sources import Sources
from hedjax.model import ranges
from hedjax.model.limits import ElementError, Limit, Notice
from hedjax.model.media import Media
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.blocks import in_blocks, spans
from hedjax.numerics.neighbours import close_between
from hedjax.wires.geometry import Topology
from hedjax.wires.limits import about_wire
from hedjax.wires.spacing import foot

FARTHEST = 1e5  # wavelengths, which is 100 km at 300 MHz. Rounding blurs the phase there by 1e-10
_SURFACE = 1 - 1e-6  # of a radius, so that rounding leaves a point on a wire's surface outside it
_PAIRS = 1 << 17  # of a point and a source at a time
# Two wires crowd each other's current enough to change their field by 2 % within this many of
# their summed radii, and a cosine this near to 1.
_CROWDED, _PARALLEL = 5.0, 0.9
_POINT = "the point ({:.6g}, {:.6g}, {:.6g}) m"


class InsideWire(ElementError):
    """A field was asked for where a wire or a Hertzian dipole is."""


def inside_wires(
    points: Points,
    start: Float[AnyArray, "source xyz"],
    step: Float[AnyArray, "source xyz"],
    radius: Float[AnyArray, " source"],
) -> Int[AnyArray, " point"]:
    """Return the first straight length of wire that each point is inside, or −1."""
    xp, size = namespace(points, start, step, radius), max(1, _PAIRS // len(start))

    def first(some: Points) -> Int[AnyArray, " point"]:
        is_inside = nearest(some, start, step)[1] < _SURFACE * radius
        return xp.where(is_inside.any(axis=1), is_inside.argmax(axis=1), -1)

    if xp is not np:
        return in_blocks(first, points, size, on_any_device=True)
    ends, found = np.concatenate([start, start + step]), np.full(len(points), -1)
    low, high = ends.min(axis=0) - radius.max(), ends.max(axis=0) + radius.max()
    near = np.flatnonzero(((points >= low) & (points <= high)).all(axis=1))
    for some in spans(len(near), size):
        found[near[some]] = first(points[near[some]])
    return found


def inside_sources(sources: Sources, media: Media, points: Points) -> Int[AnyArray, " point"]:
    """Return the source that each point is inside, or for a Hertzian dipole on, or −1."""
    xp, least = namespace(sources, media), ranges.TURN * ranges.FLOAT64.nearest / media.wavenumber
    radius = xp.where(sources.used, xp.maximum(sources.radius, least), 0)
    return inside_wires(points, sources.start, sources.step, radius)


def notices(sources: Sources, media: Media) -> Iterator[Notice]:
    """Yield a notice if a concrete wire runs close beside another, or its own image in metal."""
    is_wire = sources.used & sources.step.any(axis=1)
    start, step, radius = (each[is_wire] for each in (sources.start, sources.step, sources.radius))
    middle, length = start + step / 2, np.linalg.norm(step, axis=1)
    axis = step / length[:, None]
    i, j = close_between(middle, _CROWDED * radius, middle, length / 2 + _CROWDED * radius)
    place, distance = foot(middle[i], start[j], step[j])
    apart = distance / (radius[i] + radius[j])
    is_close = (apart > 0.5) & (apart < _CROWDED) & (place >= 0) & (place <= 1)
    is_close &= abs((axis[i] * axis[j]).sum(axis=1)) > _PARALLEL
    is_low = (np.hypot(*axis.T[:2]) > _PARALLEL) & (middle[:, 2] < _CROWDED * radius)
    stack = media.stack
    on_metal = stack is not None and media.interfaces is None and np.any(stack.perfect)
    if is_close.any() or (on_metal and is_low.any()):
        yield Notice(
            "a wire runs within 10 radii of another or of its image, and currents are taken on the "
            "axes; the field of opposite currents on such a pair is too high at any distance, by "
            "2 % at 10 radii and by a third at 3"
        )


def require_outside(
    sources: Sources,
    media: Media,
    points: Float[np.ndarray, "point xyz"],
    topology: Topology | None,
    entry: tuple[int, ...],
) -> None:
    """Raise `InsideWire` for the first point that is. Hertzian dipoles have no `topology`."""
    inside = inside_sources(sources, media, points)
    for point in np.flatnonzero(inside >= 0)[:1]:
        source, where = inside[point], _POINT.format(*points[point])
        if topology is None or sources.segments is None:
            text = f"{where} is on dipole {{}}, where its field is infinite; move the point"
            raise InsideWire(text, [source], entry=entry)
        text = (
            f"has {where} inside it; keep points {sources.radius[source]:.3g} m or more from its "
            "axis, which is its radius"
        )
        copy, wire = sources.segments.copy[source], sources.segments.wire[source]
        raise InsideWire(**about_wire(topology, copy, wire, text), entry=entry)


def of_range(sources: Sources, media: Media, points: Points) -> Iterator[Limit]:
    """Yield the limits on the ground, the heights and the distance of each point."""
    xp, span, (low, high) = namespace(sources, media, points), ranges.FLOAT64, sources.bounds()
    wavelength, (x, y, z) = ranges.TURN / media.wavenumber, points.T
    yield from ranges.of_media(media.stack, "auto", span)
    if media.stack is not None:
        yield from ranges.of_heights((low[2], high[2]), media, "auto", span)
        yield Limit(
            abs(z) <= span.highest * wavelength,
            _POINT
            + f" is over {span.highest:g} wavelengths from the surface; keep within {{:.6g}} "
            "m of it, or take the far field",
            (x, y, z, span.highest * wavelength),
        )
    square = sum(xp.maximum(points[:, n] - low[n], high[n] - points[:, n]) ** 2 for n in range(3))
    yield Limit(
        square <= (FARTHEST * wavelength) ** 2,
        _POINT + f" is over {FARTHEST:g} wavelengths from the antenna; keep within {{:.6g}} m, "
        "and check the units, which are metres and hertz",
        (x, y, z, FARTHEST * wavelength),
    )


def of_accuracy(is_sound: Bool[AnyArray, " point"], points: Points) -> Limit:
    """Return the limit for the points whose integrals hold their tolerance."""
    return Limit(
        is_sound,
        f"the field at {_POINT} cannot be trusted, as the ground's integral cancels to far below "
        "the size of its terms, or its waves are too short to follow so far; take a point nearer "
        "to the antenna or to the surface",
        tuple(points.T),
    )
