"""The regions that the centres of elements are kept in."""

import abc
import math
import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt
from jax.tree_util import Partial

from hedjax.model.checks import Rule, as_numbers
from hedjax.model.dipoles import Dipoles
from hedjax.numerics.arrays import is_traced
from hedjax.optimize.feasible.geometry import project_on_disc, project_on_polygon
from hedjax.wires.spacing import Axis, plan_gap

_COORDINATE = Rule(lambda _: True, "give a finite position in metres")
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def checked_size(name: str, value: Any, unit: str = "metres") -> float:
    array = as_numbers(name, value)
    if array.ndim or is_traced(array):
        raise ValueError(f"{name} is {value!r:.60}; give one concrete number, in {unit}")
    Rule(lambda size: size > 0, f"give a finite number above 0, in {unit}").require(name, array)
    return float(array)


def checked_count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ValueError(f"{name} is {value!r:.60}; give a whole number of {least} or more")
    return operator.index(value)


def _checked_centre(centre: Any) -> tuple[float, float]:
    array = as_numbers("centre", centre)
    if array.shape != (2,):
        raise ValueError(f"centre is {centre!r:.60}; give (x, y) in metres")
    _COORDINATE.require("centre", array)
    return float(array[0]), float(array[1])


class Aperture(abc.ABC):
    @abc.abstractmethod
    def _outline(self) -> np.ndarray:
        """Points round the edge, (V, 2), for drawing and for the bounding box."""

    @abc.abstractmethod
    def _measures(self) -> tuple[float, float]:
        """The area and the perimeter."""

    @abc.abstractmethod
    def _projection(self, inset: float) -> Partial:
        """A pytree that maps (x, y) to the nearest points at least `inset` inside the edge."""

    def _bounding_disc(self) -> tuple[np.ndarray, float]:
        outline = self._outline()
        centre = (outline.min(axis=0) + outline.max(axis=0)) / 2
        return centre, float(np.hypot(*(outline - centre).T).max())

    def _distance(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """How far points lie outside. A point on the edge, to rounding, is inside."""
        near_x, near_y = self._projection(0.0)(x, y)
        distance = np.hypot(x - near_x, y - near_y)
        return np.where(distance > 4 * np.spacing(np.abs(self._outline()).max()), distance, 0.0)

    def _capacity(self, spacing: float) -> int:
        """A bound, by Oler's inequality, on how many points fit `spacing` apart."""
        if spacing > 2 * self._bounding_disc()[1]:
            return 1
        area, perimeter = self._hull_measures()
        return int(2 * area / (math.sqrt(3) * spacing**2) + perimeter / (2 * spacing) + 1 + 1e-9)

    def _hull_measures(self) -> tuple[float, float]:
        return self._measures()


@dataclass(frozen=True)
class Circle(Aperture):
    """A round aperture.

    Args:
        radius: In metres.
        centre: (x, y), in metres.
    """

    radius: float
    centre: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "radius", checked_size("radius", self.radius))
        object.__setattr__(self, "centre", _checked_centre(self.centre))

    def _outline(self) -> np.ndarray:
        turn = np.linspace(0, 2 * math.pi, 180, endpoint=False)
        return self.centre + self.radius * np.stack([np.cos(turn), np.sin(turn)], axis=1)

    def _measures(self) -> tuple[float, float]:
        return math.pi * self.radius**2, 2 * math.pi * self.radius

    def _projection(self, inset: float) -> Partial:
        return Partial(project_on_disc, np.array(self.centre), np.float64(self.radius - inset))


class Polygon(Aperture):
    """The inside of a closed line. It need not be convex.

    Args:
        corners: (n, 2), with x and y in metres, in order round the edge.
    """

    def __init__(self, corners: npt.ArrayLike) -> None:
        points = np.asarray(as_numbers("corners", corners), float)
        if points.ndim != 2 or points.shape[1] != 2:
            raise ValueError(f"corners has shape {points.shape}; give a list of (x, y) in metres")
        _COORDINATE.require("corners", points)
        points = points[(points != np.roll(points, -1, axis=0)).any(axis=1)]
        if len(points) < 3 or abs(_signed_area(points)) <= 1e-9 * np.ptp(points, axis=0).max() ** 2:
            raise ValueError(
                "the corners enclose no area; give three or more, in order round the edge"
            )
        _require_simple(points)
        self._corners = points if _signed_area(points) > 0 else points[::-1]

    def __repr__(self) -> str:
        return f"Polygon({self._corners.tolist()})"

    def _outline(self) -> np.ndarray:
        return self._corners

    def _measures(self) -> tuple[float, float]:
        return _signed_area(self._corners), float(np.hypot(*_edges(self._corners).T).sum())

    def _hull_measures(self) -> tuple[float, float]:
        from scipy.spatial import ConvexHull

        hull = ConvexHull(self._corners - self._corners[0])
        return hull.volume, hull.area

    def _projection(self, inset: float) -> Partial:
        edges = _edges(self._corners)
        after = np.stack([-edges[:, 1], edges[:, 0]], axis=1) / np.hypot(*edges.T)[:, None]
        before = np.roll(after, 1, axis=0)
        mitre = (before + after) / (1 + np.sum(before * after, axis=1, keepdims=True))
        return Partial(project_on_polygon, self._corners + inset * mitre)


class Rectangle(Polygon):
    """A rectangular aperture.

    Args:
        width, depth: Its sides along x and along y, in metres.
        centre: (x, y), in metres.
    """

    def __init__(self, width: float, depth: float, centre: tuple[float, float] = (0, 0)) -> None:
        half = np.array([checked_size("width", width), checked_size("depth", depth)]) / 2
        super().__init__(_checked_centre(centre) + half * [[-1, -1], [1, -1], [1, 1], [-1, 1]])


def _edges(corners: np.ndarray) -> np.ndarray:
    return np.roll(corners, -1, axis=0) - corners


def _signed_area(corners: np.ndarray) -> float:
    (x, y), (dx, dy) = (corners - corners[0]).T, _edges(corners).T
    return float(np.sum(x * dy - y * dx) / 2)


def _require_simple(corners: np.ndarray) -> None:
    edges = _edges(corners)
    lengths = np.hypot(*edges.T)
    axes = np.vstack([(corners - corners[0] + edges / 2).T, edges.T / lengths, lengths / 2])
    touching = 1e-12 * np.ptp(corners, axis=0).max()
    for edge, corner in enumerate(corners):
        gaps = plan_gap(Axis(*axes[:, edge]), Axis(*axes))
        gaps[[edge - 1, edge, (edge + 1) % len(corners)]] = np.inf
        if gaps.min() <= touching:
            other = corners[gaps.argmin()]
            raise ValueError(
                f"the polygon's edges from ({corner[0]:g}, {corner[1]:g}) and from "
                f"({other[0]:g}, {other[1]:g}) touch or cross; list the corners in order round "
                "the edge"
            )


def require_aperture(aperture: Any) -> None:
    if not isinstance(aperture, Aperture):
        raise ValueError(
            f"aperture is {aperture!r:.60}; give a Circle, Rectangle or Polygon of hedjax.optimize"
        )


def sunflower(count: int, aperture: Aperture) -> Dipoles:
    """Dipoles spread evenly on a sunflower spiral, as a first layout.

    Args:
        count: How many.
        aperture: The `Circle`, `Rectangle` or `Polygon` to fill.

    Returns:
        `Dipoles` of shape (count,), with x and y in metres.

    Raises:
        ValueError: For a count below 1, or an aperture of another type.
    """
    count = checked_count("count", count)
    require_aperture(aperture)
    centre, radius = aperture._bounding_disc()
    total = max(count, round(count * math.pi * radius**2 / aperture._measures()[0]))
    # A sliver would take too many points of the spiral; those outside it are then moved in.
    most = 200 * count
    while True:
        total = min(total, most)
        index = np.arange(total)
        spiral = radius * np.sqrt((index + 0.5) / total) * np.exp(1j * _GOLDEN_ANGLE * index)
        x, y = centre[0] + spiral.real, centre[1] + spiral.imag
        outside = aperture._distance(x, y)
        missing = count - int(np.sum(outside == 0))
        if missing <= 0 or total == most:
            chosen = np.sort(np.argsort(outside, kind="stable")[:count])
            return Dipoles(*aperture._projection(1e-9 * radius)(x[chosen], y[chosen]))
        total += math.ceil(missing * total / count)
