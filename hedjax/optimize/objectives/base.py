"""What the built-in objectives share: their cases of frequency and ground, and their tables."""

import abc
import copy
from collections.abc import Callable, Collection, Sequence
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jax.tree_util import Partial
from jaxtyping import Array

from hedjax.hertzian import Table, tabulate
from hedjax.model.antenna import Antenna
from hedjax.model.checks import checked_frequency, require_type
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.media import media
from hedjax.model.ranges import FLOAT64, TURN
from hedjax.numerics.arrays import is_traced, namespace
from hedjax.optimize.feasible.copies import layout_and_element
from hedjax.optimize.feasible.space import Space
from hedjax.optimize.objectives.wired import Wired

_WORK_AN_INTEGRAL, _WORK_A_LAYERED_INTEGRAL = 300, 2000  # measured, with the gradient


class Objective(abc.ABC):
    """A figure of a layout, over every frequency on every ground.

    Called on `Dipoles` or on a placed `Antenna`, it gives that figure by the library's own
    functions, and is differentiable.
    """

    _sign: ClassVar[int] = 1  # -1 for a figure that is maximised
    _element: Antenna | None = None  # of which the elements are copies
    _options: dict[str, Any]  # for wires
    _planned: tuple[Space, list[Any], float] | None = None

    def __init__(
        self, frequency: npt.ArrayLike, ground: Ground | Sequence[Ground], *, over: str = "mean"
    ) -> None:
        if over not in ("mean", "worst"):
            raise ValueError(f"over is {over!r:.60}; give 'mean' or 'worst'")
        frequencies, grounds = checked_frequency(frequency), _single_grounds(ground)
        if is_traced(frequencies, grounds):
            raise ValueError("frequency or ground is traced; make objectives outside jit and grad")
        if not frequencies.size or not grounds:
            raise ValueError("frequency or ground is empty; give at least one of each")
        self._worst = over == "worst"
        self._cases = [(float(f), each) for each in grounds for f in np.ravel(frequencies)]

    def __call__(self, dipoles: Dipoles | Antenna) -> Array:
        layout, element = layout_and_element("dipoles", dipoles)
        if len(layout.shape) > 1:
            raise ValueError(f"dipoles has shape {layout.shape}; give one layout, or use jax.vmap")
        # The solver of wires needs to see the frequency and the ground to take its quick way.
        if is_traced(dipoles) and not self._of(element)._solves_wires(layout._given):
            values = map_cases(lambda case: self._direct(dipoles, *case), stacked(self._cases))
        else:
            values = [self._direct(dipoles, *case) for case in self._cases]
            values = namespace(values).stack(values)
        if not self._worst:
            return jnp.asarray(values.mean())
        return jnp.asarray(values.max() if self._sign > 0 else values.min())

    def _of(self, element: Antenna | None) -> Self:
        """For a search whose layouts place this element."""
        bound = copy.copy(self)
        bound._element = element
        return bound

    def _solves_wires(self, fields: Collection[str]) -> bool:
        """For a layout with these fields."""
        return self._element is not None or "length" in fields

    def _wired(self) -> Wired:
        return Wired(self._element, self._cases, self._options)

    def _least_gap(self, space: Space) -> float | None:
        """The `wire_gap` from which the search is quick, if there is one."""
        return self._wired().least_gap(space) if self._solves_wires(space.start) else None

    def _wire_plan(self, space: Space) -> tuple[list[Any], float]:
        """As `Wired.plan`."""
        if self._planned is None or self._planned[0] is not space:
            self._planned = space, *self._wired().plan(space)
        return self._planned[1:]

    @abc.abstractmethod
    def _direct(self, dipoles: Any, frequency: Any, ground: Ground) -> Any:
        """The figure in one case: a number, or one for each direction."""

    @abc.abstractmethod
    def _work(self, space: Space) -> float:
        """About what a step of one layout costs, in pairs of the total coupling."""

    @abc.abstractmethod
    def _surrogate(self, space: Space) -> Partial:
        """The `Surrogate` to descend on, for every layout of `space`."""

    def _require_reach(self, space: Space) -> None:
        wavenumber = max(
            float(media(ground, np.asarray(f)).wavenumber) for f, ground in self._cases
        )
        if (wavelengths := space.span * wavenumber / TURN) > FLOAT64.farthest:
            raise ValueError(
                f"the elements may go {space.span:.3g} m apart ({wavelengths:,.0f} wavelengths), "
                f"past the {FLOAT64.farthest:,.0f} wavelengths that hedjax covers; give a smaller "
                "aperture, or check the units"
            )
        least = space.extremes("height")[0]
        for _, ground in self._cases:
            floor = _floor(ground)
            if np.isinf(ground.conductivity).any() and least < floor:
                raise ValueError(
                    f"the least height is {least:g} m, inside the perfect conductor; "
                    f"give {floor:g} m or more"
                )

    def _branches(self, space: Space) -> bool:
        """Whether the surrogate skips work by branching, so that `vmap` would slow it."""
        return self._solves_wires(space.start)

    def _over_cases(self, of_case: Partial, cases: Sequence[Any]) -> Partial:
        """The surrogate from `of_case(case, dipoles, sharpness) -> (smooth, value)`."""
        combine = _worst_case if self._worst else _mean_case
        return Partial(combine, float(self._sign), of_case, stacked(cases))

    def _work_of_integrals(self, space: Space) -> float:
        """What a step costs besides, wherever `tabulate` integrates a range of heights."""
        low, high = space.extremes("height")
        a_pair = (
            _WORK_AN_INTEGRAL if ground.thickness is None else _WORK_A_LAYERED_INTEGRAL
            for _, ground in self._cases
            if ground.has_interface and low < min(high, 0) and high > _floor(ground)
        )
        return sum(a_pair) * space.count**2 / 2

    def _tables(self, space: Space, tol: float) -> list[Table]:
        low, high = space.extremes("height")
        height = low if low == high else np.array([low, high])
        return [
            tabulate(
                *case, space.span, height, tol, min_distance=space.nearest, tilted=space.tilted
            )
            for case in self._cases
        ]


def _floor(ground: Ground) -> float:
    """The height at which the half-space begins."""
    return 0.0 if ground.thickness is None else -float(np.sum(ground.thickness))


def _single_grounds(ground: Any) -> list[Ground]:
    if isinstance(ground, list | tuple):
        return [single for each in ground for single in _single_grounds(each)]
    require_type("ground", ground, Ground)
    if not ground.shape or is_traced(ground):
        return [ground]
    whole = jax.tree.map(lambda leaf: np.broadcast_to(leaf, ground.shape), ground)
    return [jax.tree.map(lambda leaf, i=i: leaf[i], whole) for i in np.ndindex(ground.shape)]


def stacked(cases: Sequence[Any]) -> list[Any]:
    """Pytrees stacked in as few groups as their shapes allow, so that each group compiles once."""
    groups: dict[Any, list[Any]] = {}
    for case in cases:
        leaves, structure = jax.tree.flatten(case)
        groups.setdefault((structure, *map(np.shape, leaves)), []).append(case)
    return jax.device_put(
        [jax.tree.map(lambda *leaves: np.stack(leaves), *group) for group in groups.values()]
    )


def map_cases(function: Callable[[Any], Any], groups: list[Any]) -> Any:
    """The results of `function` for all the cases of `stacked`, flattened."""

    def of_group(group: Any) -> Any:
        if len(jax.tree.leaves(group)[0]) > 1:
            return jax.lax.map(function, group)
        # A loop of one would keep XLA from fusing the forward and the backward pass.
        return function(jax.tree.map(lambda leaf: leaf[0], group))

    results = [of_group(group) for group in groups]
    return jax.tree.map(lambda *parts: jnp.concatenate([p.ravel() for p in parts]), *results)


def soft_maximum(values: Array, sharpness: Array) -> Array:
    """The p-norm of positive `values`. With a negative `sharpness` it is a soft minimum."""
    logs = jnp.log(jnp.maximum(values, 1e-150))
    return jnp.exp(jax.nn.logsumexp(sharpness * logs) / sharpness)


def _mean_case(
    sign: Array, of_case: Partial, groups: list[Any], dipoles: Dipoles, sharpness: Array
) -> tuple[Array, Array]:
    smooth, values = map_cases(lambda case: of_case(case, dipoles, sharpness), groups)
    return sign * smooth.mean(), sign * values.mean()


def _worst_case(
    sign: Array, of_case: Partial, groups: list[Any], dipoles: Dipoles, sharpness: Array
) -> tuple[Array, Array]:
    smooth, values = map_cases(lambda case: of_case(case, dipoles, sharpness), groups)
    return sign * soft_maximum(smooth, sign * sharpness), jnp.max(sign * values)
