"""Wires and Hertzian dipoles in one form: point dipoles in a ground, and their moments in A·m."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Complex, Float, Int

from hedjax.arrays.sources import Copies, Points, PointSources, UnitDipoles
from hedjax.model import ranges
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.limits import Limit, all_hold, require
from hedjax.model.media import Layers, Stack, media
from hedjax.numerics.arrays import AnyArray, is_traced, namespace, rows_of, wide
from hedjax.sommerfeld.places import Place, locate
from hedjax.sommerfeld.surroundings import surroundings
from hedjax.wires import NODES, Currents, PanelCurrents

# In radians from the origin. Rounding then leaves the phases good to 1e-8.
FARTHEST_PHASE = 1e8
_TOO_FAR = (
    f"dipoles reach past {FARTHEST_PHASE / (2 * math.pi):.2g} wavelengths from the origin, "
    "where rounding spoils the phase; move the origin into the array"
)
_LEAST_ALIKE = 4  # copies; the points of fewer are summed sooner than the modes of one
_COPY_WORK = 0.4  # a copy's phase costs about this share of a point's field


class Radiators(NamedTuple):
    """An array as point dipoles, in the units of `sources`. All its leaves are NumPy's if known."""

    points: Points  # Hertzian dipoles that are known to share one height have a single place
    stack: Stack | None
    wavenumber: Float[AnyArray, "*batch"]
    resistance: Float[AnyArray, "*batch"]  # R00 = ηk²/6π, for moment lengths of 1 m, in ohms
    valid: Bool[AnyArray, "*batch"]
    # Wires have a point at each node of each panel. Hertzian dipoles are their own ports.
    panels: PanelCurrents | None = None
    # For known wires: the first copy that differs from each only in x and y, if enough of them do.
    first_alike: Int[AnyArray, "*batch copy"] | None = None

    def moments(self, currents: Complex[AnyArray, "port case"]) -> Complex[AnyArray, "point case"]:
        """Return the moment along each point's axis. The array has no batch."""
        if self.panels is None:
            return currents
        return _moments(self.panels, self.panels.amplitudes @ currents, slice(None))

    def parts(self, currents: Complex[AnyArray, "port case"]) -> list[PointSources | Copies]:
        """Return sources whose fields add up to that of the array, which has no batch."""
        points = self.points
        if self._is_level:
            return [_level_dipoles(points, currents)]
        if is_traced(self, currents):
            return [PointSources(points, self.moments(currents))]
        if self.panels is not None and self.first_alike is not None:
            return list(_parts_of_wires(points, self.panels, self.first_alike, currents))
        if points.axis_z is None:  # so that horizontal dipoles need no kernel of their own
            points = points._replace(axis_z=np.zeros_like(points.x))
        return [PointSources(points, self.moments(currents))]

    def work_a_direction(self) -> Float[AnyArray, "*#batch"]:
        """Return what the field of the `parts` costs in one direction, in fields of one point."""
        points = self.points.x.shape[-1]
        if self.panels is None or self.first_alike is None or is_traced(self):
            return np.asarray(_COPY_WORK * points if self._is_level else points)
        copy = self.panels.copy
        summed = (np.take_along_axis(self.first_alike, copy, -1) == copy).sum(-1)
        return len(NODES) * summed + _COPY_WORK * self.first_alike.shape[-1]

    @property
    def _is_level(self) -> bool:
        return self.panels is None and self.points.place.over_bottom.shape[-1] == 1


def _moments(
    panels: PanelCurrents, amplitudes: Complex[AnyArray, "copy mode case"], chosen: AnyArray
) -> Complex[AnyArray, "point case"]:
    """Return the moments at the nodes of the `chosen` panels, whose steps are the points' axes."""
    moments = rows_of(panels.modes, panels.source[chosen]) @ rows_of(
        amplitudes, panels.copy[chosen]
    )
    return moments.reshape(-1, amplitudes.shape[-1])


def _level_dipoles(points: Points, currents: Complex[AnyArray, "port case"]) -> Copies:
    """Return Hertzian dipoles at one height as copies whose modes lie along x, y and z."""
    xp = namespace(points, currents)
    axes = xp.stack(jax.tree.leaves((points.axis_x, points.axis_y, points.axis_z)), -1)
    amplitudes = currents[..., None] * axes[:, None]
    return Copies(UnitDipoles(points.place), points.x, points.y, amplitudes)


def _parts_of_wires(
    points: Points,
    panels: PanelCurrents,
    first_alike: Int[np.ndarray, " copy"],
    currents: Complex[np.ndarray, "port case"],
) -> Iterator[PointSources | Copies]:
    """Yield each set of like copies, and then the points of all the other copies."""

    def at_nodes(chosen: Bool[np.ndarray, " panel"]) -> Points:
        return jax.tree.map(lambda leaf: leaf[chosen.repeat(len(NODES))], points)

    *leading, ports = panels.amplitudes.shape  # one product is quicker than one for each copy
    amplitudes = (panels.amplitudes.reshape(-1, ports) @ currents).reshape(*leading, -1)
    used = panels.step.any(-1)
    alike = np.bincount(first_alike, minlength=len(first_alike))
    for first in np.flatnonzero(alike > 1):
        own, copies = used & (panels.copy == first), np.flatnonzero(first_alike == first)
        modes = panels.modes[panels.source[own]].reshape(-1, amplitudes.shape[1])
        flows = modes.any(0)  # a traced solve pads the modes with zeros
        first_point = len(NODES) * np.searchsorted(panels.copy[used], copies)
        x, y = (each[first_point] - each[first_point[0]] for each in (points.x, points.y))
        element = PointSources(at_nodes(own), modes[:, flows])
        yield Copies(element, x, y, np.ascontiguousarray(amplitudes[copies][:, flows].mT))
    others = used & (alike[first_alike] == 1)[panels.copy]
    if others.any():
        yield PointSources(at_nodes(others), _moments(panels, amplitudes, others))


def _first_alike(panels: PanelCurrents) -> Int[np.ndarray, "*batch copy"]:
    """Find the copies that have the same rows of modes, the same turn and the same height."""
    *batch, copies = panels.turn.shape
    result = np.tile(np.arange(copies), (*batch, 1))
    for entry in np.ndindex(*batch) if copies >= _LEAST_ALIKE else ():
        copy = panels.copy[entry][panels.step[entry].any(-1)]
        panel = np.searchsorted(copy, np.arange(copies)).clip(max=len(copy) - 1)
        traits = panels.source[entry][panel], panels.turn[entry], panels.start[entry][panel, 2]
        _, first, kind, count = np.unique(
            np.transpose(traits), return_index=True, return_inverse=True, return_counts=True, axis=0
        )
        result[entry] = np.where(count[kind] >= _LEAST_ALIKE, first[kind], result[entry])
    return result


def with_element_axis(value: Float[AnyArray, "..."]) -> Float[AnyArray, "... element"]:
    """Return a field of `Dipoles` with a last axis, which counts the elements or is 1."""
    return wide(value).reshape(np.shape(value) or 1)


def may_be_buried(dipoles: Dipoles, ground: Ground) -> bool:
    """Return whether any of `dipoles` is under the surface, or is traced and so may be."""
    if not ground.has_interface:
        return False
    return is_traced(dipoles.height) or bool(np.any(np.asarray(dipoles.height) < 0))


def limits(
    dipoles: Dipoles, frequency: Float[AnyArray, "..."], ground: Ground, buried: bool
) -> Iterator[Limit]:
    """Yield where a far field holds, as (*batch, element). Without `buried`, none may be."""
    setting = media(ground, frequency)
    x, y, height = (with_element_axis(each) for each in (dipoles.x, dipoles.y, dipoles.height))
    phase = setting.wavenumber[..., None] * (abs(x) + abs(y) + abs(height))
    yield Limit(phase <= FARTHEST_PHASE, _TOO_FAR, (phase,))
    if buried:
        yield Limit(
            ~surroundings(height, setting).in_conductor,
            "element {{}} has a height of {:.6g} m, which is inside the perfect conductor; "
            "raise it to the conductor's surface or above",
            (height,),
        )
    if ground.thickness is not None:
        for holds, message, values, _ in ranges.of_media(setting.stack, "auto", ranges.FLOAT64):
            yield Limit(holds[..., None], message, tuple(value[..., None] for value in values))


def assemble(dipoles: Dipoles, frequency: Float[AnyArray, "..."], ground: Ground) -> Radiators:
    """Return Hertzian dipoles as radiators. They are not checked, but bad ones are not `valid`."""
    height = with_element_axis(dipoles.height)
    form: dict[str, Any] = {
        "level": height.shape[-1] == 1 or not (is_traced(height) or np.diff(height).any()),
        "tilted": is_traced(dipoles.tilt) or bool(np.any(np.asarray(dipoles.tilt))),
        "buried": may_be_buried(dipoles, ground),
    }
    if is_traced(dipoles, frequency, ground):
        return _of_traced_dipoles(dipoles, frequency, ground, **form)
    with np.errstate(all="ignore"):
        return _of_dipoles(*jax.tree.map(np.asarray, (dipoles, frequency, ground)), **form)


def _of_dipoles(
    dipoles: Dipoles, frequency: AnyArray, ground: Ground, level: bool, tilted: bool, buried: bool
) -> Radiators:
    xp = namespace(dipoles, frequency, ground)
    shape = np.broadcast_shapes(dipoles.shape or (1,), (*frequency.shape, 1), (*ground.shape, 1))
    x, y, height, angle, tilt = (
        xp.broadcast_to(wide(value), shape)
        for value in (dipoles.x, dipoles.y, dipoles.height, dipoles.angle, dipoles.tilt)
    )
    horizontal = xp.cos(tilt) if tilted else 1
    axis = horizontal * xp.cos(angle), horizontal * xp.sin(angle), xp.sin(tilt) if tilted else None
    points = Points(x, y, Place(height[..., :1] if level else height), *axis)
    sound = (dipoles._valid() & all_hold(limits(dipoles, frequency, ground, buried))).all(-1)
    return _in_ground(points, frequency, ground, buried, sound & ground._valid())


def of_wires(solved: Currents, frequency: Float[AnyArray, "..."], ground: Ground) -> Radiators:
    """Return solved wires as radiators. Those whose traced solve failed are not `valid`."""
    arguments = solved.panels(), solved.impedance, frequency, ground
    if is_traced(arguments):
        buried = solved.may_be_buried and ground.has_interface
        return _of_traced_wires(*arguments, slopes=solved.may_slope, buried=buried)
    panels, impedance, frequency, ground = jax.tree.map(np.asarray, arguments)
    with np.errstate(all="ignore"):
        # Known wires take the most general form, so that one kernel serves them all.
        array = _of_wires(panels, impedance, frequency, ground, True, ground.has_interface)
    require([Limit(array.valid | ~np.isfinite(impedance).all((-2, -1)), _TOO_FAR)])
    return array._replace(first_alike=_first_alike(panels))


def _of_wires(
    panels: PanelCurrents,
    impedance: Complex[AnyArray, "*batch port port"],
    frequency: AnyArray,
    ground: Ground,
    slopes: bool,
    buried: bool,
) -> Radiators:
    xp, step = namespace(panels), panels.step.repeat(len(NODES), axis=-2)
    # Panels that only fill a batch are moved into the array, so that they do not widen it.
    start = xp.where(panels.step.any(-1, keepdims=True), panels.start, panels.start[..., :1, :])
    nodes = start[..., None, :] + panels.step[..., None, :] * NODES[:, None]
    x, y, height = xp.moveaxis(nodes.reshape(step.shape), -1, 0)
    points = Points(
        x, y, Place(height), step[..., 0], step[..., 1], step[..., 2] if slopes else None
    )
    phase = media(ground, frequency).wavenumber * (abs(x) + abs(y)).max(-1)
    sound = (phase <= FARTHEST_PHASE) & xp.isfinite(impedance).all((-2, -1))
    return _in_ground(points, frequency, ground, buried, sound)._replace(panels=panels)


_of_traced_dipoles = jax.jit(_of_dipoles, static_argnames=("level", "tilted", "buried"))
_of_traced_wires = jax.jit(_of_wires, static_argnames=("slopes", "buried"))


def _in_ground(
    points: Points, frequency: AnyArray, ground: Ground, buried: bool, sound: AnyArray
) -> Radiators:
    """Return the radiators of `points` that are in metres, and whose place is just their height."""
    wavenumber, wave_impedance, stack, interfaces = media(ground, frequency)
    xp, batch = namespace(points, wavenumber), points.x.shape[:-1]
    k, place = xp.broadcast_to(wavenumber, batch), points.place
    if buried:
        place = locate(place.over_bottom, None if interfaces is None else interfaces[..., None, :])
    x, y, over, under = jax.tree.map(
        lambda metres: k[..., None] * metres,
        (points.x, points.y, place.over_bottom, place.under_top),
    )
    points = points._replace(x=x, y=y, place=Place(over, under, place.medium))
    resistance = wave_impedance * k**2 / (6 * math.pi)
    return Radiators(points, stack and _in_full(stack, batch), k, resistance, sound & (k > 0))


def _in_full(stack: Stack, batch: tuple[int, ...]) -> Stack:
    """Give `stack` every field, so that all grounds of as many layers share their compiled code."""
    xp = namespace(stack)

    def full(value: AnyArray, default: float, dtype: type, *own: int) -> AnyArray:
        return xp.broadcast_to(default if value is None else value, batch + own).astype(dtype)

    eps, mu, perfect, layers = stack
    if layers is not None:
        count = layers.thickness.shape[-1]
        layers = Layers(
            full(layers.thickness, 0, float, count),
            full(layers.eps, 1, complex, count),
            full(layers.mu, 1, float, count),
        )
    return Stack(full(eps, 1, complex), full(mu, 1, float), full(perfect, 0, bool), layers)
