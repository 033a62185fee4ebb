"""Objectives on the couplings z_mn of Hertzian dipoles at the elements' centres."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Float

from hedjax.hertzian import Table, coupling
from hedjax.hertzian.elements import take
from hedjax.hertzian.shortcut import _LEAST_PAIRS
from hedjax.model.checks import AnyArray, is_traced, namespace
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.numerics import fast
from hedjax.numerics.pairs import pair_weights, partners
from hedjax.optimize.geometry import norm, separations
from hedjax.optimize.objective import Case, Objective, soft_maximum
from hedjax.optimize.profile import Profile, fit_profile
from hedjax.optimize.space import Space

_WORK_A_PAIR_WITH_HEIGHTS = 40


class _TableReader(NamedTuple):
    """What a `Profile` does, for heights that differ."""

    table: Table

    def powers(self, dipoles: Dipoles) -> Float[Array, "rows elements"]:
        dx, dy = separations(dipoles.x, dipoles.y)
        stretch = jnp.maximum(1.001 * self.table.min_distance / norm(dx, dy), 1.0)
        own = {name: dipoles._given[name] for name in ("height", "angle") if name in dipoles._given}
        others = Dipoles(dx * stretch, dy * stretch, **jax.tree.map(partners, own))
        return fast.norm(self.table.coupling(Dipoles(0.0, 0.0, **own), others))


class _Couplings(Objective):
    _work_a_pair = 1.0

    def _groups(self) -> list[list[Case]]:
        """The cases, in groups of which only the mean of |z|² matters."""
        return [[case] for case in self._cases]

    def _work(self, space: Space) -> float:
        low, high = space.extremes("height")
        if low == high:
            return self._work_a_pair * len(self._groups()) * space.count**2 / 2
        return _WORK_A_PAIR_WITH_HEIGHTS * len(self._cases) * space.count**2 / 2

    def _readers(self, space: Space) -> Sequence[Profile | _TableReader]:
        low, high = space.extremes("height")
        if low == high:
            radials = (partial(_radial, low, cases) for cases in self._groups())
            profiles = [fit_profile(radial, space.nearest, space.span) for radial in radials]
            if all(profiles):
                return cast(list[Profile], profiles)
        return [_TableReader(table) for table in self._tables(space)]


class TotalCoupling(_Couplings):
    """Σ |z_mn|² over the pairs m < n, to be minimised.

    Args:
        frequency: In hertz: one, or an array for a band.
        ground: One, a list, or a `Ground` of arrays. Each is taken at every frequency.
        over: Whether to take the "mean" or the "worst" of those cases.
    """

    def _direct(self, dipoles: Dipoles, frequency: Any, ground: Ground) -> Any:
        return _direct_powers(dipoles, frequency, ground).sum()

    def _groups(self) -> list[list[Case]]:
        return super()._groups() if self._worst else [self._cases]

    def _surrogate(self, space: Space) -> Partial:
        return self._over_cases(Partial(_total), self._readers(space))


class WorstPair(_Couplings):
    """The largest |z_mn|, to be minimised. The arguments are those of `TotalCoupling`."""

    _work_a_pair = 2.5

    def _direct(self, dipoles: Dipoles, frequency: Any, ground: Ground) -> Any:
        return _direct_powers(dipoles, frequency, ground).max() ** 0.5

    def _surrogate(self, space: Space) -> Partial:
        return self._over_cases(Partial(_worst_pair), self._readers(space))


def _direct_powers(dipoles: Dipoles, frequency: Any, ground: Ground) -> AnyArray:
    """|z|² for the pairs m < n, by integration."""
    if dipoles.shape < (2,):
        raise ValueError("there is one element, so nothing couples; give two or more")
    xp = namespace(dipoles)
    whole = jax.tree.map(xp.asarray, dipoles)
    pairs = np.array(np.triu_indices(dipoles.shape[0], 1))
    # For a larger concrete batch, `coupling` would make a table.
    parts = 1 if is_traced(dipoles) else 1 + pairs.shape[1] // (_LEAST_PAIRS - 1)
    z = xp.concatenate(
        [
            coupling(take(whole, first), take(whole, second), frequency, ground)
            for first, second in np.array_split(pairs, parts, axis=1)
        ]
    )
    return z.real**2 + z.imag**2


def _radial(height: float, cases: list[Case], distance: np.ndarray) -> np.ndarray:
    angle = np.array([[np.pi / 2], [0]])
    pair = Dipoles(0, 0, height, angle), Dipoles(distance, 0, height, angle)
    return np.stack([np.asarray(coupling(*pair, *case)) for case in cases], axis=1)


def _total(reader: Profile | _TableReader, dipoles: Dipoles, _: Array) -> tuple[Array, Array]:
    total = jnp.sum(reader.powers(dipoles) * pair_weights(len(dipoles.x)))
    return total, total


def _worst_pair(
    reader: Profile | _TableReader, dipoles: Dipoles, sharpness: Array
) -> tuple[Array, Array]:
    powers = reader.powers(dipoles)
    return jnp.sqrt(soft_maximum(powers, sharpness / 2)), jnp.sqrt(powers.max(initial=0))
