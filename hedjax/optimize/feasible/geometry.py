"""Plane geometry on pairs of elements. Concrete input stays in NumPy."""

from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.pairs import partners

Point = tuple[AnyArray, AnyArray]


def separations(x: AnyArray, y: AnyArray) -> Point:
    """From each element to its `partners`.

    Two elements on one spot, as in a polygon's corner, are a hair apart, so that a gradient can
    part them.
    """
    hair = 1e-40 * namespace(x, y).arange(len(x))
    hair = partners(hair) - hair
    return partners(x) - x + hair, partners(y) - y + 0.6 * hair


def norm(dx: AnyArray, dy: AnyArray) -> AnyArray:
    """The length of a vector, with a finite derivative at zero."""
    xp = namespace(dx, dy)
    return xp.sqrt(xp.maximum(dx * dx + dy * dy, 1e-200))


def _nearest_on_segment(point: Point, start: Point, end: Point) -> Point:
    xp = namespace(point, start, end)
    dx, dy = end[0] - start[0], end[1] - start[1]
    along = ((point[0] - start[0]) * dx + (point[1] - start[1]) * dy) / (dx * dx + dy * dy)
    along = xp.clip(along, 0.0, 1.0)
    return start[0] + along * dx, start[1] + along * dy


def project_on_disc(centre: Point, radius: AnyArray, x: AnyArray, y: AnyArray) -> Point:
    xp = namespace(centre, radius, x, y)
    dx, dy = x - centre[0], y - centre[1]
    distance = norm(dx, dy)
    outside = distance > radius
    shrink = radius / xp.where(outside, distance, 1.0)
    near_x, near_y = centre[0] + dx * shrink, centre[1] + dy * shrink
    return xp.where(outside, near_x, x), xp.where(outside, near_y, y)


def project_on_polygon(corners: AnyArray, x: AnyArray, y: AnyArray) -> Point:
    """The nearest points of a simple polygon with `corners` (V, 2). Points inside stay put."""
    xp = namespace(corners, x, y)
    corners = corners.reshape(corners.shape + (1,) * x.ndim)
    x0, y0 = corners[:, 0], corners[:, 1]
    x1, y1 = xp.roll(x0, -1, axis=0), xp.roll(y0, -1, axis=0)
    straddles = (y0 > y) != (y1 > y)
    on_left = ((x1 - x0) * (y - y0) > (y1 - y0) * (x - x0)) == (y1 > y0)
    inside = xp.sum(straddles & on_left, axis=0) % 2 == 1
    near_x, near_y = _nearest_on_segment((x, y), (x0, y0), (x1, y1))
    edge = xp.argmin((near_x - x) ** 2 + (near_y - y) ** 2, axis=0)[None]
    return (
        xp.where(inside, x, xp.take_along_axis(near_x, edge, axis=0)[0]),
        xp.where(inside, y, xp.take_along_axis(near_y, edge, axis=0)[0]),
    )
