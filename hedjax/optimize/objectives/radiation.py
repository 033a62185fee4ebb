"""Objectives of an array that is steered toward one or more directions."""

import abc
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jax.tree_util import Partial
from jaxtyping import Array

from hedjax.arrays import (
    REFERENCE,
    Radiators,
    Solution,
    assemble,
    checked_directions,
    efficiency_of,
    gain,
    gain_of,
    impedance_matrix,
    power_from_matrix,
    radiation_efficiency,
    scattering_matrix,
    self_resistance,
    steering_currents,
)
from hedjax.hertzian import Table
from hedjax.model.antenna import Antenna
from hedjax.model.checks import as_numbers
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.limits import ElementError
from hedjax.model.media import media
from hedjax.numerics import fast
from hedjax.numerics.arrays import wide
from hedjax.optimize.feasible.copies import layout_and_element
from hedjax.optimize.feasible.space import Space
from hedjax.optimize.objectives.base import Objective

# For a pair of elements, and for one element's self term.
_WORK_OF_POINTS = 10, 1000
_TOL = 1e-9  # of the tables, since the resistance may be a small part of a coupling


class _Points(NamedTuple):
    """It answers as a `Solution` does, for Hertzian dipoles whose couplings are from a table."""

    array: Radiators
    impedance: Array

    def _fed(self, currents: Array) -> Array:
        return power_from_matrix(self.impedance, currents, error=_TOL)

    def gain(self, currents: Array, theta: Array, phi: Array) -> Array:
        return gain_of(self.array, currents, self._fed(currents), theta, phi)

    def radiation_efficiency(self, currents: Array) -> Array:
        return efficiency_of(self.array, currents, self._fed(currents))


class _PointCase(NamedTuple):
    """Hertzian dipoles at one frequency on one ground."""

    frequency: Any
    ground: Ground
    table: Table
    resistance: Array | None  # of each element, unless the heights or tilts vary

    def solved(self, dipoles: Dipoles) -> _Points:
        own = self.resistance
        if own is None:
            own = self_resistance(dipoles, self.frequency, self.ground)
        z = self.table.coupling_matrix(dipoles.replace(radius=None)) + jnp.diag(own)
        array = assemble(dipoles, self.frequency, self.ground)
        return _Points(array, z * array.resistance)


class Steered(Objective):
    """A figure of an array that is steered toward each of some directions in turn."""

    def __init__(
        self,
        frequency: npt.ArrayLike,
        ground: Ground | Sequence[Ground],
        theta: npt.ArrayLike = 0.0,
        phi: npt.ArrayLike = 0.0,
        *,
        over: str = "mean",
        **options: Any,
    ) -> None:
        super().__init__(frequency, ground, over=over)
        grounds = (each for _, each in self._cases)
        angles = np.broadcast_arrays(*checked_directions(theta, phi, *grounds))
        if not angles[0].size:
            raise ValueError("theta or phi is empty; give at least one direction")
        self._directions = angles[0].ravel(), angles[1].ravel()
        self._options = options

    def _require_reach(self, space: Space) -> None:
        """A descent stops where the figure has no value, so it must have one at the least height.

        A lossy surface may do without, since its loss drives the elements away from it.
        """
        super()._require_reach(space)
        if "height" not in space.varied or self._solves_wires(space.start):
            return
        least = space.extremes("height")[0]
        lowest = space.dipoles(space.refuge).replace(height=least)
        for frequency, ground in self._cases:
            if least < 0 or np.isinf(ground.conductivity).any():
                try:
                    self_resistance(lowest, np.asarray(frequency), ground)
                except ElementError as fault:
                    template = f"at the least height, {least:g} m, {fault.template}"
                    raise ElementError(template, fault.indices) from None

    def _work(self, space: Space) -> float:
        figures = len(self._cases) * len(self._directions[0]) * self._work_a_direction(space)
        if self._solves_wires(space.start):
            return self._wire_plan(space)[1] + figures
        pair, own = _WORK_OF_POINTS
        owns = space.count if {"height", "tilt"} & set(space.varied) else 1
        a_case = pair * space.count**2 / 2 + own * owns
        return len(self._cases) * a_case + figures + self._work_of_integrals(space)

    def _work_a_direction(self, space: Space) -> float:
        return space.count**2 / 2

    def _work_of_sky(self, space: Space) -> float:
        """The sky's nodes go as the square of the array's electrical size."""
        size = space.span * max(media(ground, f).wavenumber for f, ground in self._cases)
        return space.count * (30 if self._solves_wires(space.start) else 2.5) * (size + 20) ** 2


class _Fed(Steered):
    """A figure of an array that transmits, whose ports are all fed with the steering phases."""

    def _currents(self, dipoles: Dipoles | Antenna, frequency: Any, ground: Ground) -> Array:
        layout, _ = layout_and_element("dipoles", dipoles)
        return _steering(layout, frequency, ground, self._directions, (dipoles.shape or (1,))[-1])

    @abc.abstractmethod
    def _figure(self) -> Partial:
        """Return the figure of one direction, from a solution, the steering phases, θ and φ."""

    def _surrogate(self, space: Space) -> Partial:
        of_case = Partial(_toward_each, self._figure(), self._directions)
        if self._solves_wires(space.start):
            return self._over_cases(of_case, self._wire_plan(space)[0])
        start = space.dipoles(space.refuge)
        cases = [
            _PointCase(f, ground, table, None)
            if {"height", "tilt"} & set(space.varied)
            else _PointCase(f, ground, table, self_resistance(start, np.asarray(f), ground))
            for (f, ground), table in zip(self._cases, self._tables(space, _TOL), strict=True)
        ]
        return self._over_cases(of_case, cases)


class Gain(_Fed):
    """The gain, as a ratio, toward where the array is steered. It is maximised.

    The currents are equal in size and phased toward each direction in turn. All the ports of a
    copy of an antenna have the same phase.

    Args:
        frequency, ground: As for `TotalCoupling`.
        theta, phi: The directions, in radians from the zenith and from +x. They broadcast.
            In free space they may point below the horizon.
        over: Whether to take the "mean" or the "worst" over frequencies, grounds and directions.
        options: For wires, the keywords of `hedjax.impedance_matrix`.
    """

    _sign = -1

    def _direct(self, dipoles: Any, frequency: Any, ground: Ground) -> Any:
        currents = self._currents(dipoles, frequency, ground)
        return gain(
            dipoles, currents, frequency, ground, *self._directions, **self._options
        ).diagonal()

    def _figure(self) -> Partial:
        return Partial(_gain)


class Efficiency(_Fed):
    """The share of the power fed in that reaches the sky. It is maximised.

    Args:
        frequency, ground, theta, phi, over, options: As for `Gain`.
    """

    _sign = -1

    def _direct(self, dipoles: Any, frequency: Any, ground: Ground) -> Any:
        currents = self._currents(dipoles, frequency, ground)
        return radiation_efficiency(dipoles, currents, frequency, ground, **self._options)

    def _figure(self) -> Partial:
        return Partial(_efficiency)

    def _work_a_direction(self, space: Space) -> float:
        return self._work_of_sky(space)


class ActiveReflection(_Fed):
    """The mean over the ports of |Γ|² while all are driven, which is the share of power sent back.

    It is minimised, and needs wires. The incident waves are equal in size and phased toward each
    direction in turn.

    Args:
        args, keywords: Those of `Gain`.
        reference: The impedance of the ports' feeds, in ohms.
    """

    def __init__(self, *args: Any, reference: npt.ArrayLike = 50.0, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        self._reference = as_numbers("reference", reference, allow_complex=True)
        REFERENCE.require("reference", self._reference)

    def _direct(self, dipoles: Any, frequency: Any, ground: Ground) -> Any:
        require_wires("active reflection", dipoles)
        z = impedance_matrix(dipoles, frequency, ground, **self._options)
        return _reflected(z, self._reference, self._currents(dipoles, frequency, ground))

    def _figure(self) -> Partial:
        return Partial(_reflection, self._reference)


def require_wires(figure: str, dipoles: Dipoles | Antenna) -> None:
    """Refuse Hertzian dipoles, for a `figure` that depends on the ohms at the ports."""
    if isinstance(dipoles, Dipoles) and (dipoles.length is None or dipoles.radius is None):
        raise ValueError(f"{figure} needs wires; give the elements a length and a radius")


def _steering(layout: Dipoles, frequency: Any, ground: Ground, toward: Any, ports: int) -> Array:
    """(direction, port). All the ports of a copy have its phase."""
    phases = steering_currents(layout, wide(frequency), ground, *toward)
    return jnp.repeat(phases, ports // phases.shape[-1], axis=-1)


def _toward_each(
    figure: Partial, directions: tuple[Array, Array], case: Any, dipoles: Dipoles, _: Array
) -> tuple[Array, Array]:
    solution = case.solved(dipoles)
    phases = _steering(dipoles, case.frequency, case.ground, directions, len(solution.impedance))
    values = jax.vmap(Partial(figure, solution))(phases, *directions)
    return values, values


def _gain(solution: Solution | _Points, currents: Array, theta: Array, phi: Array) -> Array:
    return solution.gain(currents, theta, phi)


def _efficiency(solution: Solution | _Points, currents: Array, *_: Array) -> Array:
    return solution.radiation_efficiency(currents)


def _reflection(reference: Array, solution: Solution, waves: Array, *_: Array) -> Array:
    return _reflected(solution.impedance, reference, waves)


def _reflected(z: Array, reference: Array, waves: Array) -> Array:
    return fast.norm(jnp.matvec(scattering_matrix(z, reference), waves)).mean(-1)
