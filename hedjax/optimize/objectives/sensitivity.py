"""The objective of a station that receives: its effective area over its system temperature."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import numpy.typing as npt
from jax.tree_util import Partial
from jaxtyping import Array, Float

from hedjax.arrays import Solution, solve
from hedjax.arrays.noise import RadioSky, Receiver, surroundings
from hedjax.arrays.noise.skies import Brightness
from hedjax.arrays.noise.steering import polarisations
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.numerics.arrays import AnyArray, is_traced
from hedjax.optimize.feasible.copies import layout_and_element
from hedjax.optimize.feasible.space import Space
from hedjax.optimize.objectives.radiation import Steered, require_wires
from hedjax.optimize.objectives.wired import WiredCase

_SKY_WORK = 3  # the matrix of all the ports, over the integral for one set of currents


class Sensitivity(Steered):
    """A/T in m²/K toward where a station is steered. It is maximised, and needs wires.

    Each port of an element has a beam of its own, which sums that port of every copy, and so has
    each polarisation of wires in crossed pairs. Those beams count as further cases.

    Args:
        frequency, ground, theta, phi, over, options: As for `Gain`.
        receiver, ground_temperature: As for `Solution.sensitivity`, but with no batch.
        sky: Likewise. If left out, it is the power law of `RadioSky()`.
        beam: "steered" for equal weights with the phases of each direction, or "best".
    """

    _sign = -1

    def __init__(
        self,
        frequency: npt.ArrayLike,
        ground: Ground | Sequence[Ground],
        theta: npt.ArrayLike = 0.0,
        phi: npt.ArrayLike = 0.0,
        *,
        receiver: Receiver,
        sky: Any = None,
        ground_temperature: float = 290.0,
        beam: str = "steered",
        over: str = "mean",
        **options: Any,
    ) -> None:
        super().__init__(frequency, ground, theta, phi, over=over, **options)
        if not isinstance(beam, str) or beam not in ("steered", "best"):
            raise ValueError(f"beam is {beam!r:.60}; give 'steered' or 'best'")
        sky = RadioSky() if sky is None else sky
        # The sky is sampled now, since a search traces the frequency, which NumPy cannot take.
        self._skies: dict[tuple[float, bool], Brightness] = {}
        for hertz, each in self._cases:
            around = surroundings.checked(receiver, sky, ground_temperature, np.array(hertz), each)
            if is_traced(around):
                raise ValueError("receiver or sky is traced; make objectives outside jit and grad")
            for name in (name for name, shape in around.shapes.items() if shape):
                raise ValueError(
                    f"{name} has a batch; give one, and for a band give a Receiver its frequency, "
                    "or the sky as a function"
                )
            self._skies[hertz, each.has_interface] = around.brightness
        self._figure = Partial(
            _AREA_OVER_TEMPERATURE[beam], self._directions, receiver, around.ground_temperature
        )

    def _direct(self, dipoles: Any, frequency: Any, ground: Ground) -> Any:
        require_wires("sensitivity", dipoles)
        solution = solve(dipoles, frequency, ground, **self._options)
        layout, element = layout_and_element("dipoles", dipoles)
        weights = polarisations(layout, 1 if element is None else len(element.ports))
        return self._figure(weights, solution, self._skies[frequency, ground.has_interface])

    def _require_reach(self, space: Space) -> None:
        """Parted pairs would have one beam for two, whose greater area is no gain."""
        super()._require_reach(space)
        start = Dipoles(**{x: space.start[x] for x in {"x", "y", "angle"} & set(space.start)})
        is_single = self._element is None or len(self._element.ports) == 1
        if self._solves_wires(space.start) and is_single and len(polarisations(start, 1)) == 2:
            raise ValueError(
                "the elements stand in crossed pairs, which a search would pull apart into one "
                "beam; place copies of one antenna that has both polarisations"
            )

    def _work(self, space: Space) -> float:
        require_wires("sensitivity", self._element or space.dipoles(space.refuge))
        return super()._work(space) + len(self._cases) * _SKY_WORK * self._work_of_sky(space)

    def _surrogate(self, space: Space) -> Partial:
        skies = [self._skies[hertz, ground.has_interface] for hertz, ground in self._cases]
        cases = list(zip(self._wire_plan(space)[0], skies, strict=True))
        # Any layout of the search will do, since none has crossed pairs.
        each = 1 if self._element is None else len(self._element.ports)
        weights = polarisations(space.dipoles(space.refuge), each)
        return self._over_cases(Partial(_of_case, Partial(self._figure, weights)), cases)


def _of_case(
    figure: Partial, case: tuple[WiredCase, Brightness], dipoles: Dipoles, _: Array
) -> tuple[Array, Array]:
    wired, sky = case
    values = figure(wired.solved(dipoles), sky)
    return values, values


def _area_over_temperature(
    directions: tuple[Array, Array],
    receiver: Receiver,
    ground_temperature: Float[AnyArray, ""],
    weights: Float[AnyArray, "beam port"],
    solution: Solution,
    sky: Any,
    *,
    beam: str,
) -> Float[Array, "beam direction"]:
    beams = solution.sensitivity(weights, *directions, receiver, sky, ground_temperature, beam=beam)
    return beams.effective_area / beams.system_temperature


# One function for each, so that a search's compiled code is found again.
_AREA_OVER_TEMPERATURE = {
    beam: functools.partial(_area_over_temperature, beam=beam) for beam in ("steered", "best")
}
