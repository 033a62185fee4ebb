"""The near field of a batch of arrays, with its arguments checked."""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jaxtyping import Array, Bool, Complex, Float

from hedjax.arrays import radiators
from hedjax.arrays.near import limits, sums
from hedjax.arrays.near.quadrature import Points
from hedjax.arrays.near.sources import PlacedDipoles, SolvedWires, Sources
from hedjax.model.checks import Rule, as_numbers, poison, require_x64
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.limits import all_hold, require
from hedjax.model.media import Media, media
from hedjax.numerics import host
from hedjax.numerics.arrays import AnyArray, is_traced, namespace, wide, without_gradient
from hedjax.numerics.loops import map_all
from hedjax.numerics.memory import available_memory
from hedjax.numerics.progress import current_report, reporting, within
from hedjax.numerics.stacking import each_entry, rebatched
from hedjax.sommerfeld.green import spread
from hedjax.sommerfeld.surroundings import surroundings
from hedjax.wires import Currents
from hedjax.wires.geometry import Topology
from hedjax.wires.mesher import warn_of

_COORDINATE = Rule(lambda x: abs(x) < 1e100, "give finite coordinates in metres")
# The bytes of a point: in the results for each entry of a batch, and in the work on one entry.
_RESULT_BYTES, _WORK_BYTES = 96, 500
_FEW_POINTS = 1 << 16  # they fit in any memory

Field = Complex[AnyArray, "*batch point xyz"]


class _Entry(NamedTuple):
    """One array at one frequency, or with leading axes a batch of them."""

    array: PlacedDipoles | SolvedWires
    media: Media
    valid: Bool[AnyArray, "*batch"]
    drive: Complex[AnyArray, "*batch port"]

    @property
    def _amperes(self) -> Float[AnyArray, ""]:
        """The sources are driven in this unit, so that no square of a field overflows."""
        largest = abs(without_gradient(self.drive)).max()
        return largest + (largest == 0)

    def sources(self) -> Sources:
        return self.array.driven(self.drive * (1 / self._amperes))

    def in_air_or_ground(self, points: Points) -> Bool[AnyArray, " point"]:
        """Say which points are outside any perfect conductor, inside which there is no field."""
        return np.ones(len(points), bool) & ~surroundings(points[:, 2], self.media).in_conductor

    def in_si_units(self, values: sums.Values) -> tuple[Field, Field]:
        """Return E = −R00 z and H = −R00 h/η, with R00 = ηk²/6π."""
        factor = -self._amperes * self.media.wavenumber**2 / (6 * math.pi)
        return values[:, :3] * (factor * self.media.impedance), values[:, 3:] * factor


def require_memory(points: float, entries: int, copies: int = 1) -> None:
    """Raise if the fields at so many `points`, for each of some `entries`, would not fit.

    The caller holds so many `copies` of the results at once.
    """
    needed = points * (_WORK_BYTES + copies * entries * _RESULT_BYTES)
    if points * entries > _FEW_POINTS and needed > (free := available_memory()):
        cases = f" for each of {entries:,} cases" if entries > 1 else ""
        raise ValueError(
            f"the fields at {points:,.0f} points{cases} need {needed / 1e9:,.1f} GB of memory, and "
            f"{free / 1e9:,.1f} GB is free; take a coarser grid, or a part of it at a time"
        )


def _checked_points(points: npt.ArrayLike, entries: int) -> Float[AnyArray, "... xyz"]:
    if isinstance(points, np.ndarray):  # It may be a view that takes no room until it is copied.
        require_memory(points.size / 3, entries)
    given = as_numbers("points", points)
    if given.shape[-1:] != (3,):
        raise ValueError(
            f"points has the shape {given.shape}; give x, y and z in metres on a last axis of 3"
        )
    if not is_traced(given):
        require_memory(given.size / 3, entries)
    _COORDINATE.require("points", given)
    return wide(given)


def _entries(
    currents: Currents | Dipoles,
    frequency: Float[AnyArray, "..."],
    ground: Ground,
    drive: Complex[AnyArray, "*own port"],
) -> _Entry:
    """Give every part all the axes of the batch."""
    array: PlacedDipoles | SolvedWires
    if isinstance(currents, Dipoles):
        valid = radiators.assemble(currents, frequency, ground).valid
        array = PlacedDipoles.of(currents, (*valid.shape, currents.shape[-1]))
    else:
        valid = namespace(currents.impedance).isfinite(currents.impedance).all(axis=(-2, -1))
        array = SolvedWires.of(currents)
    batch = np.broadcast_shapes(valid.shape, drive.shape[:-1])
    wavenumber, impedance, stack, interfaces = media(ground, frequency)
    xp = namespace(array, valid, wavenumber, stack, interfaces, drive)

    def in_full(leaf: AnyArray, rank: int) -> AnyArray:
        return xp.broadcast_to(leaf, batch + leaf.shape[rank:])

    wavenumber, impedance, stack = spread(xp, (wavenumber, impedance, stack), batch)
    if interfaces is not None:
        interfaces = in_full(interfaces, interfaces.ndim - 1)
    return _Entry(
        jax.tree.map(lambda leaf: in_full(leaf, valid.ndim), array),
        Media(wavenumber, impedance, stack, interfaces),
        in_full(valid, valid.ndim),
        in_full(wide(drive) + 0j, drive.ndim - 1),
    )


@functools.partial(jax.jit, static_argnames="buried")
def _traced(entries: _Entry, points: Points, buried: bool) -> tuple[Array, Array]:
    def of_entry(entry: _Entry) -> tuple[Array, Array]:
        sources = entry.sources()
        fixed = without_gradient((sources, entry.media, points))
        is_outside = limits.inside_sources(*fixed) < 0
        valid = entry.valid & is_outside & all_hold(limits.of_range(*fixed))
        wanted = valid & without_gradient(entry).in_air_or_ground(fixed[2])
        values, is_sound = sums.traced(sources, entry.media, points, wanted, buried)
        # A bad point adds no terms, so this gives it derivatives that can be NaN.
        leaves = [x.sum() for x in jax.tree.leaves((sources, entry.media)) if x.dtype.kind in "fc"]
        anything = jnp.where(valid, 0, sum(leaves) + points.sum(axis=1))
        return entry.in_si_units(poison(values + anything[:, None], (valid & is_sound)[:, None]))

    batch, flat = entries.valid.shape, (entries.valid.size,)
    return rebatched(map_all(of_entry, rebatched(entries, batch, flat)), flat, batch)


def _on_host(entries: _Entry, points: Points, topology: Topology | None) -> tuple[Field, Field]:
    batch, report = entries.valid.shape, current_report()
    electric, magnetic = (host.empty((*batch, *points.shape), complex) for _ in range(2))
    for number, (index, entry) in enumerate(each_entry(entries, batch)):
        if not entry.valid:  # only in a batch that has come out of a traced call
            electric[index] = magnetic[index] = np.nan
            continue
        sources = entry.sources()
        require(limits.of_range(sources, entry.media, points))
        limits.require_outside(sources, entry.media, points, topology, index)
        if topology is not None:
            warn_of(limits.notices(sources, entry.media))
        share = within(report, number / entries.valid.size, (number + 1) / entries.valid.size)
        with host.eager_float64(), reporting(share), np.errstate(all="ignore"):
            wanted = entry.in_air_or_ground(points)
            values, is_sound = sums.on_host(sources, entry.media, points, wanted)
        require([limits.of_accuracy(is_sound, points)])
        electric[index], magnetic[index] = entry.in_si_units(values)
    return electric, magnetic


def near_field(
    currents: Currents | Dipoles,
    frequency: Float[AnyArray, "..."],
    ground: Ground,
    drive: Complex[AnyArray, "*own port"],
    points: npt.ArrayLike,
) -> tuple[Array, Array]:
    """Return E and H as `Solution.near_field` does, for the parts of a solution."""
    require_x64("a near field")
    entries = _entries(currents, frequency, ground, drive)
    places = _checked_points(points, entries.valid.size)
    shape, listed = (*entries.valid.shape, *places.shape), places.reshape(-1, 3)
    if 0 in shape:
        fields = np.zeros(shape, complex), np.zeros(shape, complex)
    elif is_traced(entries, places):
        buried = is_traced(places) or bool((listed[:, 2] < 0).any())
        if isinstance(currents, Dipoles):
            buried |= radiators.may_be_buried(currents, ground)
        else:
            buried |= currents.may_be_buried
        fields = _traced(entries, listed, buried and ground.has_interface)
    else:
        topology = None if isinstance(currents, Dipoles) else currents.batch.topology
        fields = _on_host(entries, listed, topology)
    electric, magnetic = (host.as_jax(field.reshape(shape)) for field in fields)
    return electric, magnetic
