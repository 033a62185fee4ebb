"""A checked batch of wire arrays, and the two ways to run it: concrete and traced."""

import functools
import math
import numbers
import operator
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hedjax.model.checks import (
    FREQUENCY,
    Rule,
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
from hedjax.numerics import host
from hedjax.numerics.arrays import AnyArray, is_traced
from hedjax.numerics.loops import map_all
from hedjax.wires import bands, limits, planning, potentials
from hedjax.wires import mesh as meshes
from hedjax.wires.model import Geometry, Model, all_pairs, build_model, geometry_of
from hedjax.wires.survey import Plan, Survey, TableSize, survey, wavelengths
from hedjax.wires.system import Currents, solve_system

_MOST_REFINE = 4
PER_WIRE_OPTIONS = {
    "wire_conductivity": Rule(
        lambda value: value > 0,
        "give a finite conductivity above 0 in S/m, or leave it out for a perfect conductor",
    ),
    "gap": Rule(lambda value: value > 0, "give a finite width above 0, in metres"),
}
OPTIONS = (*PER_WIRE_OPTIONS, "refine", "max_wavelengths")


def _check_settings(refine: Any, max_wavelengths: Any) -> None:
    if not isinstance(refine, numbers.Integral) or not 1 <= int(refine) <= _MOST_REFINE:
        raise ValueError(
            f"refine is {refine!r:.60}; give a whole number from 1 to {_MOST_REFINE}, not traced"
        )
    if max_wavelengths is not None and not (
        isinstance(max_wavelengths, numbers.Real)
        and 0 < float(max_wavelengths) <= limits.MAX_WAVELENGTHS
    ):
        raise ValueError(
            f"max_wavelengths is {max_wavelengths!r:.60}; give a number above 0 and at most "
            f"{limits.MAX_WAVELENGTHS}, not traced"
        )


def _check_records(wires: Dipoles, ground: Ground) -> None:
    require_type("wires", wires, Dipoles)
    require_type("ground", ground, Ground)
    require_x64("the wire solver")
    for name in ("length", "radius"):
        if getattr(wires, name) is None:
            raise ValueError(
                f"wires has no {name}; give Dipoles a length and a radius in metres, or use "
                "hedjax.coupling_matrix for Hertzian dipoles"
            )
    wires._require_valid()
    ground._require_valid()
    if not ground.has_interface or ground.thickness is not None:
        raise ValueError(
            f"the wire solver takes no {'layers' if ground.has_interface else 'free space'}; give "
            "a half-space, which reflects nothing with a permittivity of 1, or leave the length "
            "out for Hertzian dipoles"
        )
    if wires.shape[-1:] == (0,):
        raise ValueError("wires has no elements; give at least one")
    if wires.shape[-1:] > (limits.MAX_WIRES,):
        raise ValueError(
            f"wires has {wires.shape[-1]:,} elements, and the most is {limits.MAX_WIRES:,}; give "
            "fewer, or use hedjax.coupling_matrix for Hertzian dipoles"
        )


def _entry(tree: Any, index: tuple[int, ...]) -> Any:
    return jax.tree.map(operator.itemgetter(index), tree)


def _check_geometry(metres: Geometry) -> None:
    require(limits.of_shapes(metres))
    if not is_traced(metres):
        for index in np.ndindex(metres.x.shape[:-1]):
            require(limits.of_spacing(_entry(metres, index)), index)


class Job:
    """The arguments of `impedance_matrix`, checked and planned for."""

    def __init__(
        self,
        wires: Dipoles,
        frequency: Any,
        ground: Ground,
        *,
        wire_conductivity: Any = None,
        gap: Any = None,
        refine: int = 1,
        max_wavelengths: float | None = None,
    ) -> None:
        _check_records(wires, ground)
        _check_settings(refine, max_wavelengths)
        frequency = checked_frequency(frequency)
        given = {"wire_conductivity": wire_conductivity, "gap": gap}
        options = {key: as_numbers(key, value) for key, value in given.items() if value is not None}
        for name, value in options.items():
            PER_WIRE_OPTIONS[name].require(name, value)
        wires, frequency, ground, options = jax.tree.map(
            lambda leaf: leaf if is_traced(leaf) else np.asarray(leaf),
            (wires, frequency, ground, options),
        )
        own_shape = wires.shape or (1,)
        count = own_shape[-1]
        each = common_shape(wires=own_shape, **{key: value.shape for key, value in options.items()})
        if each[-1] != count:
            raise ValueError(
                f"{' or '.join(options)} has {each[-1]} entries on its last axis and there is one "
                "wire; give one value a wire, and make a batch with [:, None]"
            )
        self.batch = common_shape(wires=each[:-1], frequency=frequency.shape, ground=ground.shape)
        _check_geometry(geometry_of(wires, own_shape))
        scope = list(limits.of_scope(wires, ground))
        require(scope)
        self.metres = geometry_of(wires, (*self.batch, count))
        self.model = build_model(self.metres, frequency, ground, *map(options.get, given))
        self._valid = limits.media_hold(self.model) & wires._valid() & all_hold(scope)
        require(limits.of_waves(self.model))

        self.waves = planning.longest(self.model, max_wavelengths)
        self._raised = is_traced(wires.height) or bool(np.any(wires.height))
        self._leader = planning.leaders(wires.height, count)
        self._mesh = planning.choose_mesh(self.model, self.waves, int(refine))
        shaping = (wires.length, wires.radius, wires.height, *options.values())
        alike = planning.are_alike(shaping, count)
        self._valid = self._valid & (FREQUENCY.valid(frequency) & ground._valid())[..., None]
        for name, value in options.items():
            self._valid = self._valid & PER_WIRE_OPTIONS[name].valid(value)
        self._traced = is_traced(self.model) or 0 in self.batch
        self._last_survey: tuple[tuple[int, ...], Survey] | None = None
        if self._traced:
            sizes = planning.generous_plan(count, self.waves, self._mesh, alike, self._leader)
        else:
            sizes = planning.exact_plan(np.max(list(self._needs()), 0), count, self._mesh, alike)
        self.plan, self._table_size = sizes

    def _survey(self, index: tuple[int, ...]) -> Survey:
        # Those of a whole sweep are too large to keep, and a single one should not be made twice.
        if self._last_survey is None or self._last_survey[0] != index:
            self._last_survey = index, survey(_entry(self.model, index), self._mesh, self._leader)
        return self._last_survey[1]

    def _needs(self) -> Iterator[np.ndarray]:
        for index in np.ndindex(self.batch):
            found = self._survey(index)
            require(limits.of_reach(_entry(self.model, index), found.reach), index)
            yield planning.needs(found, self._mesh)

    def run(self, keep: Callable[[Currents], Any]) -> Any:
        """What `keep` makes of each entry's currents, stacked into the batch."""
        stacked = self._run_traced(keep) if self._traced else self._run_concrete(keep)
        return jax.tree.map(lambda leaf: leaf.reshape(*self.batch, *leaf.shape[1:]), stacked)

    def _run_traced(self, keep: Callable[[Currents], Any]) -> Any:
        valid = jnp.broadcast_to(self._valid, self.metres.x.shape).all(axis=-1)
        entries = jax.tree.map(
            lambda leaf: leaf.reshape(math.prod(self.batch), *leaf.shape[len(self.batch) :]),
            (self.metres, self.model, valid),
        )
        rule = meshes.self_rule(self._mesh)
        shared = (self.waves, self._leader, rule, self.plan, self._table_size, self._raised)
        return map_all(lambda entry: keep(_solve_traced(*entry, *shared)), entries)

    def _run_concrete(self, keep: Callable[[Currents], Any]) -> Any:
        """In NumPy, one entry at a time, so that no length of sweep needs its own compilation."""
        rule, results = meshes.self_rule(self._mesh), []
        with host.eager_float64():
            for index in np.ndindex(self.batch):
                model, found = _entry(self.model, index), self._survey(index)
                table = _table(model, found, self._table_size, self._raised, True)
                currents = solve_system(model, table, found, rule, self.plan, self._raised)
                results.append(jax.device_get(keep(currents)))
        return jax.tree.map(lambda *leaves: np.stack(leaves), *results)


def _table(model: Model, found: Survey, size: TableSize, raised: bool, valid: AnyArray) -> AnyArray:
    first, second = all_pairs(len(model.wires.x))
    zeta = model.wires.height[first] + model.wires.height[second]
    rest = (model.eps, model.mu, size.chunks, valid)
    if found.banded is None:
        return potentials.sample(found.curves, zeta[:, None] if raised else None, *rest)
    layered = potentials.sample(found.banded, bands.layers(found.banded.grid.zeta), *rest)
    return bands.mix(layered, found.banded, found.curves, zeta, size.rows)


@functools.partial(jax.jit, static_argnames=("plan", "size", "raised"))
def _solve_traced(
    metres: Geometry,
    model: Model,
    valid: Array,
    waves: Array,
    leader: Array | None,
    rule: meshes.SelfRule,
    plan: Plan,
    size: TableSize,
    raised: bool,
) -> Currents:
    metres, frozen = lax.stop_gradient((metres, model))
    found = survey(frozen, plan.mesh, leader)
    valid &= limits.all_hold(
        [
            *limits.of_shapes(metres),
            *limits.of_spacing(metres),
            *limits.of_waves(frozen),
            *limits.of_reach(frozen, found.reach),
        ]
    )
    valid &= planning.has_room(frozen, found, plan, size) & (
        wavelengths(frozen).max() <= waves * (1 + 1e-9)
    )
    found = found._replace(rule=jnp.where(valid, found.rule, -1), modes=found.modes * valid)
    table = _table(model, found, size, raised, valid)
    currents = solve_system(model, table, found, rule, plan, raised)
    return jax.tree.map(lambda leaf: poison(leaf, valid), currents)
