"""A solved antenna or array, of which everything else is asked.

The `batch` is the broadcast of the frequency, the ground, and all but the last axis of the antenna
and the currents. Traced input gives NaN where concrete input raises.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
import numpy.typing as npt
from jax.extend.core import get_opaque_trace_state
from jaxtyping import Array, Complex, Float

from hedjax import hertzian, wires
from hedjax.arrays import arguments, input_power, near, patterns, radiators, sky
from hedjax.arrays.budget import PowerBudget, split_power
from hedjax.arrays.noise import Receiver, beams, surroundings
from hedjax.arrays.noise.beams import BeamSensitivity
from hedjax.arrays.ports import (
    checked_currents,
    checked_excitation,
    checked_load,
    checked_weights,
    loaded_admittance,
)
from hedjax.model.antenna import Antenna
from hedjax.model.checks import common_shape, poison, require_x64
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.limits import require
from hedjax.numerics import host
from hedjax.numerics.arrays import AnyArray, is_traced, namespace, wide, without_gradient

_Result = TypeVar("_Result")


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """An antenna or array, solved for 1 A into each port. It comes from `solve` or from a `Plan`.

    It is an immutable pytree. It computes what it is asked for, and assembles no matrix twice.
    A method with the name of a function is that function, less the antenna, the frequency and the
    ground.
    """

    # Hertzian dipoles need no solving, and stand for their own currents.
    _currents: wires.Currents | Dipoles
    # These have every axis of the batch, so that they stay in line when `vmap` adds one in front.
    _frequency: Float[AnyArray, "*#batch"]
    _ground: Ground

    @property
    @host.follows_input
    def impedance(self) -> Complex[Array, "*batch n n"]:
        """The impedance matrix of the N ports in ohms, of shape (*batch, N, N).

        Hertzian dipoles need a radius for it, and are 1 m in moment length.
        """
        if isinstance(self._currents, Dipoles) and self._currents.radius is None:
            raise ValueError(
                "dipoles has no radius, so their self impedance is infinite; give an equivalent "
                "radius, or for embedded patterns give load=None to leave the ports open"
            )
        return host.as_jax(self._impedance())

    @host.follows_input
    def impedance_error(self) -> Float[Array, "*batch"]:
        """Estimate the error of `impedance`, from its mesh and from the model of thin wires.

        It solves again one step finer, which takes about three times as long as the first solve.

        Returns:
            A ratio of shape (*batch): the largest error of any Z_mn, over √|Z_mm Z_nn|.
        """
        return host.as_jax(self._wires().error(finer_impedance(self)))

    @host.follows_input
    def wire_currents(
        self, currents: npt.ArrayLike, at: npt.ArrayLike
    ) -> Complex[Array, "*batch wires places"]:
        """Give the current along each wire, counted toward the wire's later points.

        Args:
            currents: One number or (..., N): amperes into the ports.
            at: (P,), the places as fractions of each wire's length, from 0 to 1.

        Returns:
            Amperes, of shape (*batch, W, P). The W wires of an array run copy by copy.
        """
        drive = self._in_batch("currents", checked_currents("currents", currents, self._ports))
        places = arguments.checked_fractions(at)
        along = host.as_jax(self._wires().along(drive, places))
        return poison(along, arguments.FRACTION.valid(places)) if is_traced(places) else along

    @host.follows_input
    def far_field(
        self, currents: npt.ArrayLike, theta: npt.ArrayLike, phi: npt.ArrayLike
    ) -> Complex[Array, "... 2"]:
        """Give r E exp(jk₁r), with r measured from the origin on the surface.

        Args:
            currents: One number or (..., N): amperes into the ports, or moments in A·m.
            theta: Radians from the zenith, up to π/2, or in free space up to π.
            phi: Radians anticlockwise from +x. With `theta` it broadcasts to `directions`.

        Returns:
            Volts, of shape (*batch, *directions, 2), with E_θ and E_φ in the last axis.
        """
        drive = self._in_batch("currents", checked_currents("currents", currents, self._ports))
        directions = arguments.checked_directions(theta, phi, self._ground)
        if not self._batch and drive.ndim == 2:  # cases of one array share their phase factors
            return host.as_jax(patterns.volts_of(radiators_of(self), drive.T, *directions))
        volts = patterns.volts_of(radiators_of(self), drive[..., None], *directions)
        return host.as_jax(volts.squeeze(-2 - max(map(np.ndim, directions))))

    @host.follows_input
    def near_field(
        self, currents: npt.ArrayLike, points: npt.ArrayLike
    ) -> tuple[Complex[Array, "... 3"], Complex[Array, "... 3"]]:
        """Give E and H at any points above, on or in the ground, outside the wires.

        Args:
            currents: As for `far_field`.
            points: (..., 3), with x, y and z in metres. One on an interface is in the medium above.

        Returns:
            Peak V/m and A/m along x, y and z, each of shape (*batch, ..., 3).
        """
        drive = self._in_batch("currents", checked_currents("currents", currents, self._ports))
        return near.near_field(self._currents, self._frequency, self._ground, drive, points)

    @host.follows_input
    def embedded_patterns(
        self, theta: npt.ArrayLike, phi: npt.ArrayLike, load: npt.ArrayLike | None = 50.0
    ) -> Complex[Array, "... 2"]:
        """Give the `far_field` of each element in its array.

        Args:
            theta, phi: As for `far_field`.
            load: The impedance at every port in ohms, one number or (..., N). Each port in turn is
                driven by 1 V behind its load. With None, it takes 1 A and the others are open.

        Returns:
            Volts, of shape (*batch, N, *directions, 2), with E_θ and E_φ in the last axis.
        """
        directions = arguments.checked_directions(theta, phi, self._ground)
        cases = np.eye(self._ports)
        if load is not None:
            loads = self._in_batch("load", checked_load("load", load, self._ports))
            cases = loaded_admittance(wide(self.impedance), wide(loads), "load")
        return host.as_jax(patterns.volts_of(radiators_of(self), cases, *directions))

    @host.follows_input
    def gain(
        self, currents: npt.ArrayLike, theta: npt.ArrayLike, phi: npt.ArrayLike
    ) -> Float[Array, "..."]:
        """Give the intensity over that of a lossless isotropic source fed the same power.

        Args:
            currents, theta, phi: As for `far_field`.

        Returns:
            A ratio, not decibels, of shape (*batch, *directions).
        """
        directions = arguments.checked_directions(theta, phi, self._ground)
        return host.as_jax(patterns.gain_of(radiators_of(self), *self._fed(currents), *directions))

    @host.follows_input
    def radiation_efficiency(self, currents: npt.ArrayLike) -> Float[Array, "*batch"]:
        """Give the power that reaches the sky over the power fed in.

        Args:
            currents: As for `far_field`.

        Returns:
            A ratio of shape (*batch).
        """
        return host.as_jax(patterns.efficiency_of(radiators_of(self), *self._fed(currents)))

    @host.follows_input
    def power_budget(self, currents: npt.ArrayLike) -> PowerBudget:
        """Split the power fed into wires among the sky, the ground, the metal and the loads.

        Args:
            currents: One number or (..., N): peak amperes into the ports.

        Returns:
            The named tuple of `hedjax.power_budget`, whose fields have the shape (*batch).
        """
        drive = self._in_batch("currents", checked_excitation("currents", currents, self._ports))
        budget = split_power(self._wires(), radiators_of(self), drive, self._ground)
        return PowerBudget(*map(host.as_jax, budget))

    @host.follows_input
    def sensitivity(
        self,
        weights: npt.ArrayLike,
        theta: npt.ArrayLike,
        phi: npt.ArrayLike,
        receiver: Receiver,
        sky: npt.ArrayLike | Callable[..., npt.ArrayLike],
        ground_temperature: npt.ArrayLike = 290.0,
        *,
        beam: str = "fixed",
    ) -> BeamSensitivity:
        """Give the effective area, the noise and the SEFD of a beam that sums the receivers.

        The integral over the last sky is kept, so another beam or receiver costs little.

        Args:
            weights: One number or (..., N), by which the voltage at each receiver's input counts.
            theta, phi: As for `far_field`.
            receiver: The `Receiver` at the ports.
            sky: A temperature in kelvin, a `RadioSky`, or a function `sky(theta, phi, frequency)`,
                which is sampled at every degree, for one frequency at a time.
            ground_temperature: In kelvin: that of the ground, the metal and the loads.
            beam: With "fixed", one beam has these weights. With "steered", they are phased toward
                each direction in turn, by each element's place. With "best", each direction has
                the weights of the least SEFD, among the ports whose weight is not 0.

        Returns:
            A named tuple of `effective_area` in m², the temperatures `sky`, `losses`, `receiver`
            and `system_temperature` in kelvin, and `sefd` in janskys, each (*batch, *directions).
            Its `weights` are those used, with a further axis for the ports.
        """
        noisy, (formed,), shape = self._beams(
            {"weights": weights}, theta, phi, receiver, sky, ground_temperature, beam
        )
        *figures, used = beams.figures(noisy, formed)
        own = (1,) * len(shape) if beam == "fixed" else shape
        return BeamSensitivity(
            *(host.as_jax(each.reshape(each.shape[:-1] + shape)) for each in figures),
            host.as_jax(used.reshape(*used.shape[:-2], *own, self._ports)),
        )  # type: ignore[call-arg]

    @host.follows_input
    def stokes_i_sefd(
        self,
        first: npt.ArrayLike,
        second: npt.ArrayLike,
        theta: npt.ArrayLike,
        phi: npt.ArrayLike,
        receiver: Receiver,
        sky: npt.ArrayLike | Callable[..., npt.ArrayLike],
        ground_temperature: npt.ArrayLike = 290.0,
        *,
        beam: str = "fixed",
    ) -> Float[Array, "..."]:
        """Give the SEFD in Stokes I of two beams, once their polarisations are calibrated.

        Args:
            first, second: The weights of the two beams, such as 1 at the ports of one polarisation.
            theta, phi, receiver, sky, ground_temperature, beam: As for `sensitivity`.

        Returns:
            Janskys, of shape (*batch, *directions). It is infinite where the two beams take the
            same polarisation.
        """
        noisy, formed, shape = self._beams(
            {"first": first, "second": second}, theta, phi, receiver, sky, ground_temperature, beam
        )
        sefd = beams.stokes_i_sefd(noisy, *formed)
        return host.as_jax(sefd.reshape(sefd.shape[:-1] + shape))

    def __repr__(self) -> str:
        return f"<Solution with ports: {self._ports}, batch: {self._batch}>"

    @property
    def _shape(self) -> tuple[int, ...]:
        """The axes of the batch, and then the ports."""
        if isinstance(self._currents, wires.Currents):
            return self._currents.impedance.shape[:-1]
        *own, ports = self._currents.shape
        return *np.broadcast_shapes(tuple(own), self._frequency.shape, self._ground.shape), ports

    @property
    def _batch(self) -> tuple[int, ...]:
        return self._shape[:-1]

    @property
    def _ports(self) -> int:
        return self._shape[-1]

    def _in_batch(
        self, name: str, values: Complex[AnyArray, "*own n"]
    ) -> Complex[AnyArray, "*own n"]:
        """Return `values`, if their leading axes broadcast with the batch."""
        common_shape(solution=self._batch, **{name: values.shape[:-1]})
        return values

    def _wires(self) -> wires.Currents:
        if isinstance(self._currents, Dipoles):
            raise ValueError(wires.NEEDS_SIZE.format("length"))
        return self._currents

    def _once(self, name: str, compute: Callable[[], _Result]) -> _Result:
        """Return `compute()`, and keep it. A traced result serves only the trace that made it."""
        kept = self.__dict__.get(f"_kept_{name}")
        if kept is None or (is_traced(kept[0]) and kept[1] != get_opaque_trace_state()):
            kept = self.__dict__[f"_kept_{name}"] = compute(), get_opaque_trace_state()
        return kept[0]

    def _of_dipoles(self, function: Callable[..., AnyArray], *arguments: Any) -> AnyArray:
        """Return `function(self, *arguments)`, with NaN and no error for dipoles that are bad.

        `solve` refuses those, so known ones can only have come out of a trace, and go into another.
        """
        valid = radiators_of(self).valid
        if is_traced(valid) or valid.all():
            return function(self, *arguments)
        return wide(jax.jit(function)(self, *arguments))

    def _impedance(self) -> Complex[AnyArray, "*batch n n"]:
        """Return the matrix in ohms. Hertzian dipoles with no radius get a vanishing one."""
        if isinstance(self._currents, wires.Currents):
            return wide(self._currents.impedance)
        return self._once("impedance", lambda: self._of_dipoles(_impedance_of_dipoles))

    def _beams(
        self,
        weights: dict[str, npt.ArrayLike],
        theta: npt.ArrayLike,
        phi: npt.ArrayLike,
        receiver: Receiver,
        sky: Any,
        ground_temperature: npt.ArrayLike,
        beam: str,
    ) -> tuple[beams.NoisyArray, list[beams.Beams], tuple[int, ...]]:
        """Return the array with its noise, the beams of each weights, and the directions' shape."""
        beams.require_beam(beam)
        given = {name: checked_weights(name, x, self._ports) for name, x in weights.items()}
        theta, phi = arguments.checked_directions(theta, phi, self._ground)
        around = surroundings.checked(
            receiver, sky, ground_temperature, wide(self._frequency), self._ground, self._ports
        )
        leading = {name: values.shape[:-1] for name, values in given.items()}
        common_shape(solution=self._batch, **leading, **around.shapes)
        z, array = surroundings.reciprocal(self._currents, wide(self.impedance)), radiators_of(self)
        matrices = self._sky_matrices(around.brightness.table)
        noisy = surroundings.noisy_array(self._currents, array, z, matrices, around)
        theta, phi = namespace(theta, phi).broadcast_arrays(theta, phi)
        toward = theta.ravel(), phi.ravel()
        return noisy, [beams.form_beams(noisy, x, *toward, beam) for x in given.values()], phi.shape

    def _sky_matrices(self, table: Float[AnyArray, "*#batch theta phi"]) -> sky.SkyMatrices:
        """Return the integral for this table of brightness. That of the last one is kept."""
        array = radiators_of(self)

        def integral(table: AnyArray | None) -> sky.SkyMatrices:
            return sky.sky_matrices(array, self._ports, table)

        if table.shape[-1] == 1:
            uniform = self._once("uniform_sky", lambda: integral(None)).uniform
            return sky.SkyMatrices(uniform, uniform * table)
        if is_traced(table):
            return integral(table)
        # By its values, since the same function may give another sky the next time.
        if not np.array_equal(self.__dict__.get("_last_sky", ()), table):
            self.__dict__.pop("_kept_sky", None)
            self.__dict__["_last_sky"] = table
        return self._once("sky", lambda: integral(table))

    def _fed(
        self, currents: npt.ArrayLike
    ) -> tuple[Complex[AnyArray, "*own n"], Float[AnyArray, "*batch"]]:
        """Return the currents scaled so that no square overflows, and the watts that they feed."""
        drive = self._in_batch("currents", checked_excitation("currents", currents, self._ports))
        drive = wide(drive).astype(complex)
        drive = drive * (1 / abs(without_gradient(drive)).max(-1, keepdims=True))
        # The last answer is kept, since for a large array it takes longer than a pattern.
        last = self.__dict__.get("_last_fed")
        if last is not None and not is_traced(drive) and np.array_equal(last[0], drive):
            return last
        if isinstance(self._currents, wires.Currents):
            fed = drive, input_power.into_wires(self._impedance(), drive)
        else:
            fed = drive, self._of_dipoles(_watts_into_dipoles, drive)
        if not is_traced(fed):
            self.__dict__["_last_fed"] = fed
        return fed


def _impedance_of_dipoles(solution: Solution) -> Complex[AnyArray, "*batch n n"]:
    dipoles, frequency, ground = solution._currents, solution._frequency, solution._ground
    assert isinstance(dipoles, Dipoles)
    sized = input_power.with_radius(dipoles, frequency, ground)
    coupling = hertzian.coupling_matrix(sized, frequency, ground, tol=input_power.TOL)
    array = radiators_of(solution)
    unit = poison(array.resistance, array.valid) if is_traced(array) else array.resistance
    return wide(coupling) * unit[..., None, None]


def _watts_into_dipoles(
    solution: Solution, currents: Complex[AnyArray, "*own n"]
) -> Float[AnyArray, "*batch"]:
    dipoles, frequency, ground = solution._currents, solution._frequency, solution._ground
    assert isinstance(dipoles, Dipoles)
    return input_power.into_dipoles(dipoles, currents, frequency, ground, solution._impedance)


def radiators_of(solution: Solution) -> radiators.Radiators:
    """Return the point sources that stand for the currents of `solution` in the far field."""
    require_x64("a pattern")
    currents, frequency, ground = solution._currents, solution._frequency, solution._ground
    if isinstance(currents, Dipoles):
        return solution._once("radiators", lambda: radiators.assemble(currents, frequency, ground))
    return solution._once("radiators", lambda: radiators.of_wires(currents, frequency, ground))


class FarFieldCost(NamedTuple):
    """What a caller must know before it scans or integrates a pattern.

    Work is counted in fields of one point toward one direction, of which a core does 10⁸ a second.
    """

    lobe_rate: float  # the most radians of phase that the gain turns through in a radian of angle
    a_direction: float
    sky_integral: float


def far_field_cost(solution: Solution) -> FarFieldCost:
    """Return the figures of a concrete solution with no batch."""
    array = radiators_of(solution)
    figures = sky.lobe_rate(array), array.work_a_direction(), sky.sky_plan(array).work or 0
    return FarFieldCost(*map(float, figures))


def finer_impedance(solution: Solution) -> Complex[AnyArray, "*batch n n"]:
    """Return the impedance matrix of the same wires on a mesh that is one step finer."""
    return solution._once("finer", solution._wires().finer_impedance)


def model_error(solution: Solution) -> Float[AnyArray, "*batch"]:
    """Return the part of `impedance_error` that is of the model, which no finer mesh mends."""
    return solution._wires().model_error()


def radiating_over(solution: Solution, ground: Ground) -> Solution:
    """Return the same currents with another ground under their pattern, as MININEC has it."""
    return solution_of(solution._currents, solution._frequency, ground)


def solution_of(
    currents: wires.Currents | Dipoles, frequency: Float[AnyArray, "..."], ground: Ground
) -> Solution:
    """Return the `Solution` of checked parts, each with all the axes of the batch."""
    rank = len(Solution(currents, frequency, ground)._batch)

    def with_rank(tree: Any, rank: int) -> Any:
        return jax.tree.map(lambda x: x.reshape((1,) * (rank - x.ndim) + x.shape), tree)

    if isinstance(currents, Dipoles):
        currents = with_rank(currents, rank + 1)
    return Solution(currents, *with_rank((frequency, ground), rank))


@host.follows_input
def solve(
    antenna: Dipoles | Antenna, frequency: npt.ArrayLike, ground: Ground, **options: Any
) -> Solution:
    """Solve an antenna or an array once, for any number of questions.

    Args:
        antenna: An `Antenna`, or `Dipoles` whose last axis counts them. With a length and a radius
            those are wires. Without a length they are Hertzian, and 1 m in moment length.
        frequency: In hertz. It broadcasts with the ground and with any batch of antennas.
        ground: A half-space, layers, a perfect conductor or free space.
        options: For wires, the keywords of `impedance_matrix`.

    Returns:
        A `Solution`, with the `impedance`, and methods for currents, patterns and power.

    Raises:
        ValueError: As `impedance_matrix` does, and for a dipole inside a perfect conductor.
    """
    antenna, hertz = arguments.checked_array("antenna", antenna, frequency, ground, options)
    if isinstance(antenna, Dipoles) and antenna.length is None:
        require(radiators.limits(antenna, hertz, ground, radiators.may_be_buried(antenna, ground)))
        return solution_of(antenna, hertz, ground)
    return solution_of(wires.solve(antenna, hertz, ground, **options), hertz, ground)
