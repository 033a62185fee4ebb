"""Distances between straight horizontal wires. Concrete input stays in NumPy."""

from typing import NamedTuple

from hedjax.numerics.arrays import AnyArray, namespace

# Axes must be this many times the sum of the radii apart: closer, current crowds to one side.
CLEARANCE = 2.0


class Axis(NamedTuple):
    """A wire seen from above. The fields broadcast."""

    x: AnyArray
    y: AnyArray
    cos: AnyArray
    sin: AnyArray
    half_length: AnyArray


def seen_from(a: Axis, b: Axis) -> Axis:
    """`b` in the frame where `a` lies along x, centred on the origin."""
    dx, dy = b.x - a.x, b.y - a.y
    return Axis(
        dx * a.cos + dy * a.sin,
        dy * a.cos - dx * a.sin,
        b.cos * a.cos + b.sin * a.sin,
        b.sin * a.cos - b.cos * a.sin,
        b.half_length,
    )


def plan_gap(a: Axis, b: Axis) -> AnyArray:
    """The distance between two axes in plan or, if they cross, minus the move that parts them."""
    xp = namespace(a, b)
    square, crossing = xp.inf, True
    for wire, other in ((a, seen_from(a, b)), (b, seen_from(b, a))):
        for tip in (-other.half_length, other.half_length):
            beyond = xp.maximum(abs(other.x + tip * other.cos) - wire.half_length, 0.0)
            square = xp.minimum(square, beyond**2 + (other.y + tip * other.sin) ** 2)
        # On one line both sides of this test are rounding error, hence the margin.
        crossing = crossing & (abs(other.y) < other.half_length * (abs(other.sin) - 1e-12))
    gap = xp.sqrt(xp.maximum(square, 1e-200))
    return xp.where(crossing, -gap, gap)


def axis_distance(a: Axis, b: Axis, rise: AnyArray) -> AnyArray:
    """The least distance between two axes whose heights differ by `rise`."""
    xp = namespace(a, b, rise)
    return xp.sqrt(xp.maximum(xp.maximum(plan_gap(a, b), 0.0) ** 2 + rise**2, 1e-200))
