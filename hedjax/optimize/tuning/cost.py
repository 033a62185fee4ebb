"""SWR, gain and front-to-back ratio as one figure, over a band and a set of grounds."""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import jax
import numpy as np
import numpy.typing as npt

from hedjax import arrays, wires
from hedjax.model.checks import checked_frequency
from hedjax.model.ground import Ground
from hedjax.numerics.arrays import AnyArray, namespace, wide
from hedjax.optimize.objectives.base import _single_grounds

# A null is infinitely deep, and would swamp the rest of a mix. So the back lobe counts as no less
# than this part of the front, which is 30 dB down.
_LEAST_BACK = 1e-3
_SOFTNESS = 0.02  # decibels: cases this near to the worst share in it, which rounds the corner


class Figures(NamedTuple):
    """Ratios, for each ground and frequency. Those of the pattern are None without a direction."""

    swr: AnyArray  # (case, port)
    gain: AnyArray  # (case,)
    back: AnyArray  # the gain the other way


class DeckCost:
    """A weighted sum in decibels, of which less is better. Call it on a deck for its value.

    In each case, which is one frequency on one ground, it is

        swr × 10 log₁₀ SWR − gain × 10 log₁₀ G − front_to_back × 10 log₁₀ (G / (G_back + G / 1000))

    Args:
        swr, gain, front_to_back: The weights, each 0 or more.
        theta, phi: The front, in radians from the zenith and from +x. The back is at the same
            height the other way, or in free space straight opposite.
        frequency: (F,), in hertz, in place of the deck's.
        ground: One or several, in place of the deck's.
        reference: For SWR, in ohms, in place of the deck's or 50.
        over: "mean" or "worst": how the cases, and the SWR of several feeds, are combined. The
            worst is rounded off, by at most 0.02 dB × ln(count).
        refine: As for `impedance_matrix`.

    Raises:
        ValueError: If no weight is above 0, or a figure of the pattern has no direction.
    """

    def __init__(
        self,
        *,
        swr: float = 0,
        gain: float = 0,
        front_to_back: float = 0,
        theta: float | None = None,
        phi: float | None = None,
        frequency: npt.ArrayLike | None = None,
        ground: Ground | Sequence[Ground] | None = None,
        reference: float | None = None,
        over: str = "mean",
        refine: int = 1,
    ) -> None:
        self._weights = swr, gain, front_to_back
        if not any(self._weights) or not all(0 <= each < math.inf for each in self._weights):
            raise ValueError(
                f"the weights are {self._weights}; give swr, gain or front_to_back a finite one "
                "above 0, and none a negative one"
            )
        if over not in ("mean", "worst"):
            raise ValueError(f"over is {over!r:.60}; give 'mean' or 'worst'")
        if (theta is None) != (phi is None) or (theta is None and (gain or front_to_back)):
            raise ValueError("the front has no direction; give both theta and phi, in radians")
        if reference is not None and not 0 < reference < math.inf:
            raise ValueError(f"reference is {reference}; give a resistance above 0, in ohms")
        self._front = None if theta is None or phi is None else (float(theta), float(phi))
        self._frequency = None if frequency is None else np.ravel(checked_frequency(frequency))
        self._grounds = None if ground is None else _single_grounds(ground)
        if self._grounds == [] or (self._frequency is not None and not self._frequency.size):
            raise ValueError("frequency or ground is empty; give at least one of each")
        self._reference, self._worst, self._refine = reference, over == "worst", refine
        self._plans: list[arrays.Plan] | None = None  # one for each of `_batches`

    def __call__(self, deck: Any) -> AnyArray:
        return self._of_figures(self._figures(deck))

    def _of_figures(self, figures: Figures) -> AnyArray:
        of_swr, of_gain, of_ratio = self._weights
        xp, cost = namespace(figures), np.zeros(len(figures.swr))
        with np.errstate(divide="ignore", invalid="ignore"):
            if of_swr:
                cost = cost + of_swr * self._combined(10 * xp.log10(figures.swr))
            if of_gain:
                cost = cost - of_gain * 10 * xp.log10(figures.gain)
            if of_ratio:
                cost = cost + of_ratio * 10 * xp.log10(figures.back / figures.gain + _LEAST_BACK)
            return self._combined(cost)

    def _combined(self, decibels: AnyArray) -> AnyArray:
        """Over the last axis."""
        if not self._worst:
            return decibels.mean(axis=-1)
        xp, top = namespace(decibels), decibels.max(axis=-1)
        return top + _SOFTNESS * xp.log(xp.exp((decibels - top[..., None]) / _SOFTNESS).sum(-1))

    def _batches(self, deck: Any) -> Iterator[tuple[AnyArray, Ground, Ground]]:
        """Frequencies, with the grounds under the currents and under the pattern. Grounds of one
        kind are solved as one batch, so that they share their compiled code."""
        frequency = deck.frequency if self._frequency is None else self._frequency
        if self._grounds is None:
            yield frequency, deck.ground, deck._pattern_ground or deck.ground
        kinds: dict[Any, list[Ground]] = {}
        for ground in self._grounds or ():
            shapes = tuple(map(np.shape, jax.tree.leaves(ground)))
            kinds.setdefault((jax.tree.structure(ground), shapes), []).append(ground)
        for grounds in kinds.values():
            batch = jax.tree.map(lambda *leaves: np.stack(leaves)[:, None], *grounds)
            yield frequency, batch, batch

    def _figures(self, deck: Any) -> Figures:
        if deck.voltages is None and deck.currents is None:
            raise ValueError(
                "the deck receives a plane wave and has no source to tune; put an EX 0 in place "
                "of a load, which gives the same pattern"
            )
        if self._front is not None and self._grounds is None:
            deck._require_pattern()
        parts, reference = [], self._reference or deck._account.reference or 50.0
        for number, (frequency, ground, under_pattern) in enumerate(self._batches(deck)):
            if self._plans is None:
                solution = arrays.solve(deck.antenna, frequency, ground, refine=self._refine)
            else:
                solution = self._plans[number].solve(deck.antenna, frequency, ground)
            z = wide(solution.impedance)
            currents = deck._feed_currents(z)
            voltages = (z * currents[..., None, :]).sum(axis=-1)
            swr = arrays.standing_wave_ratio(voltages / currents, reference)
            gain = back = None
            if self._front is not None:
                radiating = arrays.radiating_over(solution, under_pattern)
                both = radiating.gain(currents, *self._directions(under_pattern))
                gain, back = wide(both).reshape(-1, 2).T
            parts.append(Figures(swr.reshape(-1, swr.shape[-1]), gain, back))
        return jax.tree.map(lambda *each: namespace(each).concatenate(each), *parts)

    def _directions(self, ground: Ground) -> tuple[np.ndarray, np.ndarray]:
        assert self._front is not None
        theta, phi = self._front
        edge = math.pi / 2 if ground.has_interface else math.pi
        if not (abs(theta) <= edge + 1e-9 and math.isfinite(phi)):
            raise ValueError(
                f"the front is at theta {theta:g} and phi {phi:g}; give finite radians, with theta "
                "up to π/2, or in free space up to π"
            )
        if ground.has_interface and abs(theta) < 1e-3 and self._weights[2]:
            raise ValueError("the front is the zenith, which has no back; give a lower direction")
        behind = theta if ground.has_interface else math.copysign(math.pi, theta) - theta
        return np.array([theta, behind]), np.array([phi, phi + math.pi])

    def _planned_for(self, decks: Sequence[Any]) -> Self:
        """Return the same cost, solved on one mesh for these decks and those between them.

        Any deck but the first is left out if it cannot be solved, or cannot share that mesh.
        """
        planned = copy.copy(self)
        planned._plans = []
        for cases in zip(*map(self._batches, decks), strict=True):
            frequency, ground = np.concatenate([np.ravel(x[0]) for x in cases]), cases[0][1]
            frequency, antennas = np.unique(frequency), [deck.antenna for deck in decks]
            while True:
                try:
                    plan = arrays.plan(antennas, frequency, ground, refine=self._refine)
                    break
                except wires.ExampleError as fault:
                    if not fault.example:
                        raise
                    del antennas[fault.example]
            planned._plans.append(plan)
        return planned
