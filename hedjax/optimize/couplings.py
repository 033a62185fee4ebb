"""Objectives on the couplings z_mn of Hertzian dipoles at the elements' centres."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Float

from hedjax._checks import AnyArray, is_traced, namespace
from hedjax.dipoles import Dipoles
from hedjax.ground import Ground
from hedjax.hertzian import Table, coupling
from hedjax.hertzian.elements import take
from hedjax.hertzian.shortcut import _LEAST_PAIRS
from hedjax.numerics import fast
from hedjax.optimize.geometry import norm, pair_weights, partners, separations
from hedjax.optimize.objective import Objective, soft_maximum
from hedjax.optimize.profile import Profile, fit_profile
from hedjax.optimize.space import Space

_WORK_A_PAIR_OF_A_TABLE = 2
_WORK_A_PAIR_WITH_HEIGHTS = 12


class _Couplings(Objective):
    def _work(self, space: Space) -> float:
        low, high = space.extremes("height")
        a_pair = _WORK_A_PAIR_OF_A_TABLE if low == high else _WORK_A_PAIR_WITH_HEIGHTS
        return a_pair * len(self._cases) * space.count**2 / 2


class TotalCoupling(_Couplings):
    """Σ |z_mn|² over the pairs m < n, to be minimised.

    Args:
        frequency: In hertz: one, or an array for a band.
        ground: One, a list, or a `Ground` whose fields are arrays. Each is taken at every frequency.
        over: Whether to take the "mean" or the "worst" of those cases.
    """

    def _direct(self, dipoles: Dipoles, frequency: Any, ground: Ground) -> Any:
        return _direct_powers(dipoles, frequency, ground).sum()

    def _collapses(self, space: Space) -> bool:
        low, high = space.extremes("height")
        return low == high and (len(self._cases) == 1 or not self._worst)

    def _work(self, space: Space) -> float:
        return space.count**2 / 2 if self._collapses(space) else super()._work(space)

    def _surrogate(self, space: Space) -> Partial:
        def radial(distance: np.ndarray) -> np.ndarray:
            height, angle = space.extremes("height")[0] or None, np.array([[np.pi / 2], [0]])
            pair = Dipoles(0, 0, height, angle), Dipoles(distance, 0, height, angle)
            return np.stack([np.asarray(coupling(*pair, *case)) for case in self._cases], axis=1)

        if self._collapses(space) and (profile := fit_profile(radial, space.nearest, space.span)):
            return Partial(_total_of_profile, jax.device_put(profile))
        return self._over_cases(Partial(_total_of_table, space.nearest), self._tables(space))


class WorstPair(_Couplings):
    """The largest |z_mn|, to be minimised. The arguments are those of `TotalCoupling`."""

    def _direct(self, dipoles: Dipoles, frequency: Any, ground: Ground) -> Any:
        return _direct_powers(dipoles, frequency, ground).max() ** 0.5

    def _surrogate(self, space: Space) -> Partial:
        return self._over_cases(Partial(_worst_of_table, space.nearest), self._tables(space))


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


def _powers(nearest: Array, table: Table, dipoles: Dipoles) -> Float[Array, "rows elements"]:
    """|z|² for each of `partners`. Pairs that are too near for the table are taken at its limit."""
    dx, dy = separations(dipoles.x, dipoles.y)
    stretch = jnp.maximum(1.001 * nearest / norm(dx, dy), 1.0)
    own = {name: dipoles._given[name] for name in ("height", "angle") if name in dipoles._given}
    others = Dipoles(dx * stretch, dy * stretch, **jax.tree.map(partners, own))
    return fast.norm(table.coupling(Dipoles(0.0, 0.0, **own), others))


def _total(powers: Float[Array, "rows elements"]) -> tuple[Array, Array]:
    total = jnp.sum(powers * pair_weights(powers.shape[1]))
    return total, total


def _total_of_profile(profile: Profile, dipoles: Dipoles, _: Array) -> tuple[Array, Array]:
    return _total(profile.powers(dipoles))


def _total_of_table(
    nearest: Array, table: Table, dipoles: Dipoles, _: Array
) -> tuple[Array, Array]:
    return _total(_powers(nearest, table, dipoles))


def _worst_of_table(
    nearest: Array, table: Table, dipoles: Dipoles, sharpness: Array
) -> tuple[Array, Array]:
    powers = _powers(nearest, table, dipoles)
    return jnp.sqrt(soft_maximum(powers, sharpness / 2)), jnp.sqrt(powers.max())
