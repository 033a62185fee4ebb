"""A checked batch of antennas, and the three ways to run it.

Concrete input is solved in NumPy with compiled blocks, which serve every antenna. Under `grad` the
values are still known, so the plan is exact. Under `jit` or `vmap` they are not: the room for the
plan is then guessed, and the host fills it each time that the program runs.
"""

import copy
import functools
import math
import numbers
from collections.abc import Callable, Iterator
from typing import Any, Self

import jax
import numpy as np

from hedjax.model import ranges
from hedjax.model.antenna import CONDUCTIVITY, GAP, Antenna
from hedjax.model.checks import (
    FREQUENCY,
    as_numbers,
    checked_frequency,
    common_shape,
    poison,
    require_type,
    require_x64,
)
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.limits import all_hold, require
from hedjax.model.media import media
from hedjax.numerics import host
from hedjax.numerics.arrays import AnyArray, is_traced, known, namespace, wide
from hedjax.numerics.loops import map_all
from hedjax.sommerfeld.potentials import ROWS, Strata
from hedjax.wires import limits, stations, structure
from hedjax.wires.assembly import Entry
from hedjax.wires.circuit import circuit_of
from hedjax.wires.mesh.plan import Plan
from hedjax.wires.planning import Planner, checked_joints, plan_when_run
from hedjax.wires.room import Room, guess_alone, padded, with_margins
from hedjax.wires.structure import Placement, Topology
from hedjax.wires.system import Solved, solve_entry

MOST_REFINE = 4
PER_WIRE_OPTIONS = {"wire_conductivity": CONDUCTIVITY, "gap": GAP}
OPTIONS = (*PER_WIRE_OPTIONS, "refine", "max_wavelengths")
_OWN_AXES = (2, 1, 1, 1, 1, 1, 1)  # of the fields of `Shape`
_BANDS_AN_OCTAVE = 3
# Guided wavelengths to make room for: on a wire, and at most on all of a large array's together.
_WAVELENGTHS, _WAVELENGTHS_OF_ALL = 8, 256

# What to keep of a solved entry, given some further arrays.
Keep = Callable[[Solved, Any], Any]


def _check_settings(refine: Any, max_wavelengths: Any) -> None:
    if not isinstance(refine, numbers.Integral) or not 1 <= int(refine) <= MOST_REFINE:
        raise ValueError(
            f"refine is {refine!r:.60}; give a whole number from 1 to {MOST_REFINE}, not traced"
        )
    if max_wavelengths is not None and not (
        isinstance(max_wavelengths, numbers.Real)
        and 0 < float(max_wavelengths) <= limits.MAX_WAVELENGTHS
    ):
        raise ValueError(
            f"max_wavelengths is {max_wavelengths!r:.60}; give a number above 0 and at most "
            f"{limits.MAX_WAVELENGTHS}, not traced"
        )


def _check_records(wires: Dipoles | Antenna, ground: Ground, options: dict[str, Any]) -> None:
    if isinstance(wires, Antenna):
        for name in options:
            part = "Port" if name == "gap" else "Wire"
            raise ValueError(
                f"{name} is an option of Dipoles; in an Antenna, each {part} has its own"
            )
    elif not isinstance(wires, Dipoles):
        raise ValueError(f"wires is {wires!r:.60}; give a hedjax.Dipoles or a hedjax.Antenna")
    elif missing := [name for name in ("length", "radius") if getattr(wires, name) is None]:
        raise ValueError(
            f"wires has no {missing[0]}; give Dipoles a length and a radius in metres, or use "
            "hedjax.coupling_matrix for Hertzian dipoles"
        )
    require_type("ground", ground, Ground)
    require_x64("the wire solver")
    wires._require_valid()
    ground._require_valid()
    layout = wires.layout if isinstance(wires, Antenna) else wires
    count = ((layout.shape if layout else ()) or (1,))[-1]
    if count == 0:
        raise ValueError("wires has no elements; give at least one")
    if count > limits.MAX_WIRES:
        raise ValueError(
            f"wires has {count:,} elements, and the most is {limits.MAX_WIRES:,}; give "
            "fewer, or use hedjax.coupling_matrix for Hertzian dipoles"
        )


def _spread(tree: Any, axes: Any, leading: tuple[int, ...]) -> Any:
    """Each field with the `leading` axes in full, ahead of the given number of its own."""

    def spread(field: AnyArray, own: int) -> AnyArray:
        xp, shape = namespace(field), np.shape(field)
        return xp.broadcast_to(field, leading + shape[len(shape) - own :])

    return type(tree)(*map(spread, tree, axes))


def require_shapes(wires: Dipoles) -> None:
    """Refuse concrete dipoles that no frequency or layout would make fit the model."""
    topology, shape, _ = structure.of_dipoles(wires, None, None)
    shape = _spread(shape, _OWN_AXES, wires.shape)
    checked_joints(topology, shape, None, ())
    surface = Strata.of(media(Ground(1.0), 1.0))
    limits.require_of_wires(topology, limits.of_places(topology, shape, surface), ())


class Job:
    """The arguments of `impedance_matrix`, checked."""

    def __init__(
        self,
        wires: Dipoles | Antenna,
        frequency: Any,
        ground: Ground,
        *,
        wire_conductivity: Any = None,
        gap: Any = None,
        refine: int = 1,
        max_wavelengths: float | None = None,
    ) -> None:
        given = {"wire_conductivity": wire_conductivity, "gap": gap}
        options = {key: as_numbers(key, value) for key, value in given.items() if value is not None}
        _check_records(wires, ground, options)
        _check_settings(refine, max_wavelengths)
        self.refine, self._wavelengths = int(refine), max_wavelengths
        frequency = checked_frequency(frequency)
        for name, value in options.items():
            PER_WIRE_OPTIONS[name].require(name, value)
        wires, frequency, ground, options = jax.tree.map(wide, (wires, frequency, ground, options))
        own_shape = wires.shape or (1,)
        each = common_shape(wires=own_shape, **{key: value.shape for key, value in options.items()})
        if each[-1] != own_shape[-1]:
            raise ValueError(
                f"{' or '.join(options)} has {each[-1]} entries on its last axis and there is one "
                "wire; give one value a wire, and make a batch with [:, None]"
            )
        self.ports = own_shape[-1]
        self.batch = common_shape(wires=each[:-1], frequency=frequency.shape, ground=ground.shape)
        antenna = wires if isinstance(wires, Antenna) else None
        self.topology, shape, placement = (
            structure.of_antenna(wires)
            if isinstance(wires, Antenna)
            else structure.of_dipoles(wires, *map(options.get, given))
        )

        setting, xp = media(ground, frequency), namespace(frequency)
        top = 2 ** (xp.ceil(_BANDS_AN_OCTAVE * xp.log2(frequency)) / _BANDS_AN_OCTAVE)
        covered = (
            []
            if setting.stack is None
            else list(ranges.of_media(setting.stack, "auto", ranges.FLOAT64))
        )
        require(covered)
        valid = FREQUENCY.valid(frequency) & ground._valid() & all_hold(covered)
        sound = wires._valid() if antenna is None else (antenna.layout or Dipoles(0, 0))._valid()
        for name, value in options.items():
            sound = sound & PER_WIRE_OPTIONS[name].valid(value)
        valid = valid & (sound.all(axis=-1) if np.ndim(sound) else sound)
        if antenna is not None:
            valid = valid & antenna._with(antenna._given | {"layout": ()})._valid()
        self._valid = namespace(valid).broadcast_to(valid, self.batch)

        copies = (*self.batch, len(self.topology.lookalikes))
        strata, band = (
            _spread(Strata.of(x), (0, 1, 1, 0, 1), self.batch)
            for x in (setting, media(ground, top))
        )
        circuit, band_circuit = (
            _spread(circuit_of(antenna, x), (0, 1, 1, 3), self.batch) for x in (frequency, top)
        )
        self._entries = Entry(
            _spread(shape, _OWN_AXES, copies),
            _spread(placement, (0, 0, 0), copies),
            circuit,
            strata,
            namespace(setting.impedance).broadcast_to(setting.impedance, self.batch),
            band,
            band_circuit._replace(lumped=None, lines=None),
        )

    def _each(self, tree: Any) -> Iterator[tuple[tuple[int, ...], Any]]:
        leaves, kind = jax.tree.flatten(tree)
        for index in np.ndindex(self.batch):
            yield index, jax.tree.unflatten(kind, [leaf[(*index, ...)] for leaf in leaves])

    def finer(self) -> Self:
        """The same, one step of `refine` further."""
        job = copy.copy(self)
        job.refine += 1
        return job

    def wavelengths(self) -> float:
        """The most guided wavelengths on a copy, for concrete input."""
        planner = Planner(self.topology, self.refine)
        surveys = (planner.mesh(entry, at).survey for at, entry in self._each(self._entries))
        radians = (np.bincount(s.spans.copy, s.waves.lasting * s.spans.length) for s in surveys)
        return float(max(map(max, radians))) / (2 * math.pi)

    def peak_bytes(self) -> int:
        """For concrete input."""
        planner, copies = Planner(self.topology, self.refine), len(self.topology.lookalikes)
        rooms = (Room.of_mesh(planner.mesh(entry, at)) for at, entry in self._each(self._entries))
        return (
            max(room.bytes(copies) for room in rooms) + 48 * math.prod(self.batch) * self.ports**2
        )

    def run(
        self,
        keep: Keep,
        more: Any = None,
        room: Room | None = None,
        of_station: stations.Keep | None = None,
    ) -> Any:
        """What `keep` makes of each entry, stacked into the batch and padded to one size.

        Args:
            more: Arrays for `keep`, the same for every entry.
            room: For abstract input, in place of a guess.
            of_station: What `keep` does, for many like copies that are solved by their modes.
        """
        if not is_traced(self._entries, more) and 0 not in self.batch:
            with host.eager_float64():
                results = list(self._run_on_host(keep, jax.tree.map(np.asarray, more), of_station))
            stacked = jax.tree.map(_stacked, *results)
        elif room or (stacked := self._run_traced_station(of_station)) is None:
            plans, values = None, known((self._for_planning(), self._valid))
            if values is not None and np.all(values[1]) and 0 not in self.batch and room is None:
                room, plans = self._exact_plans(values[0])
            room = room or self.guess_room()
            count = math.prod(self.batch)
            entries, valid = jax.tree.map(
                lambda leaf: leaf.reshape(count, *leaf.shape[len(self.batch) :]),
                (self._entries, self._valid),
            )
            stacked = _run_traced(
                self.topology, self.refine, room, keep, entries, valid, plans, more
            )
        return jax.tree.map(lambda leaf: leaf.reshape(*self.batch, *leaf.shape[1:]), stacked)

    def _for_planning(self) -> Entry:
        entries = self._entries
        return entries._replace(circuit=entries.circuit._replace(lumped=None, lines=None))

    def _run_traced_station(self, keep: stations.Keep | None) -> Any:
        """None unless the placement alone is traced, and no room is asked for."""
        fixed = self._entries._replace(placement=None)
        if keep is None or self._wavelengths or is_traced(fixed) or 0 in self.batch:
            return None
        count, planner = math.prod(self.batch), Planner(self.topology, self.refine)
        placement = jax.tree.map(lambda leaf: leaf.reshape(count, -1), self._entries.placement)
        entries = [entry for _, entry in self._each(fixed)]
        return stations.when_traced(planner, entries, placement, self._valid.ravel(), keep)

    def element(self) -> stations.Element:
        """The first copy alone, for concrete input with no batch. Raises `NotCovered`."""
        return stations.element_of(self.topology, self._entries, self.refine)

    def _run_on_host(self, keep: Keep, more: Any, of_station: Any) -> Iterator[Any]:
        planner, last = Planner(self.topology, self.refine), None
        for index, entry in self._each(self._entries):
            if of_station and (kept := stations.on_host(planner, entry, of_station)) is not None:
                yield kept
                continue
            plan = planner.plan(entry, index)
            if plan is not last:
                planner.warn(entry)
                last, room = plan, Room.of(plan)
                room = room._replace(rows=ROWS if room.rows else ())
            try:
                solved = solve_entry(self.topology, entry, plan, room)
            except np.linalg.LinAlgError:
                solved = None
            if solved is None or not solved.valid:
                raise ValueError(
                    f"{f'in batch entry {list(index)}, ' if index else ''}the wires have no finite "
                    "impedance that can be trusted, as when a port is shorted or left with no "
                    "path, wires coincide, or the ground's field cannot be tabulated"
                )
            yield keep(solved, more)

    def _exact_plans(self, values: Entry) -> tuple[Room | None, Plan | None]:
        planner, plans = Planner(self.topology, self.refine), []
        for index, entry in self._each(values):
            try:
                plans.append(planner.plan(entry, index))
            except ValueError:
                # Traced input that is outside the model gives NaN.
                if is_traced(self._for_planning()):
                    return None, None
                raise
            planner.warn(entry)
        room = Room.covering([Room.of(plan) for plan in plans])
        return room, jax.tree.map(_stacked, *(padded(plan, room) for plan in plans))

    def guess_room(self) -> Room:
        """From whatever is concrete, which is also checked."""
        topology, entries = self.topology, self._for_planning()
        copies, edges = len(topology.lookalikes), entries.strata.edges.shape[-1]
        sized = entries.shape._replace(
            at=None, gap=None, resistivity=None, jacket_permittivity=None
        )
        if not is_traced(sized):
            placement = None if is_traced(entries.placement) else entries.placement
            for index, (shape, placed) in self._each((sized, placement)):
                checked_joints(topology, shape, placed, index)
        rows: tuple[int, ...] = ROWS[1:] if edges else ()
        if edges == 1 and not is_traced(entries.strata.perfect) and entries.strata.perfect.all():
            rows = ROWS[:1]
        elif edges == 1 and not is_traced(entries.shape.points):
            heights = entries.shape.points[..., 2]
            if (heights >= 0).all() or (heights < 0).all():
                rows = rows[:2]
        if is_traced(entries._replace(placement=None)) or 0 in self.batch:
            wavelengths = self._wavelengths or min(
                _WAVELENGTHS, max(2, _WAVELENGTHS_OF_ALL / copies)
            )
            alone = guess_alone(topology, edges, wavelengths, self.refine)
        else:
            planner, rooms = Planner(topology, self.refine), []
            for index, entry in self._each(entries._replace(placement=None)):
                spacing = (
                    16 * np.ptp(entry.shape.points, axis=1).max()
                    + 2 * abs(entry.shape.points[..., :2]).max()
                )
                apart = Placement(
                    *np.divmod(np.arange(copies), math.isqrt(copies)), np.zeros(copies)
                )
                apart = apart._replace(x=spacing * apart.x, y=spacing * apart.y)
                rooms.append(
                    Room.of_mesh(planner.mesh(entry._replace(placement=apart), index, False))
                )
            alone = Room.covering(rooms)
        return with_margins(alone, topology, edges, rows, self.refine)


def _stacked(*arrays: np.ndarray) -> np.ndarray:
    """Along a new first axis. An array that is shorter than another gets zeros."""
    shape = np.max([np.shape(array) for array in arrays], axis=0).astype(int)
    stacked = np.zeros((len(arrays), *shape), np.result_type(*arrays[:1]))
    for number, array in enumerate(arrays):
        stacked[number, ...][tuple(map(slice, np.shape(array)))] = array
    return stacked


@functools.partial(jax.jit, static_argnums=(0, 1, 2, 3))
def _run_traced(
    topology: Topology,
    refine: int,
    room: Room,
    keep: Keep,
    entries: Entry,
    valid: AnyArray,
    plans: Plan | None,
    more: Any,
) -> Any:
    def run(item: Any) -> Any:
        entry, valid, plan = item
        if plan is None:
            plan, valid = plan_when_run(topology, refine, room, entry, valid)
        # On the input too, since a plan with no work would give a derivative of 0.
        entry = jax.tree.map(lambda x: x if x.dtype == bool else poison(x, valid), entry)
        solved = solve_entry(topology, entry, plan, room)
        kept = keep(solved, more)
        return jax.tree.map(lambda leaf: poison(leaf, valid & solved.valid), kept)

    return map_all(run, (entries, valid, plans))
