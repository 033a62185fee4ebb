"""The mutual impedances of the dipoles that stand for two copies, from a table in distance.

Each pair of heights has cubic pieces that are even in √r. Here r² = ρ² + c², where ρ is the
horizontal distance and c the difference in height, but at most the table's least distance. So all
pairs of heights share one range of r. For the axes p and q, and d the horizontal step over r,

    Z = side p∥·q∥ + excess (p·d)(q·d) + vertical p_z q_z + up_along p_z (q·d) + along_up (p·d) q_z
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hedjax.model.checks import poison
from hedjax.model.media import Layers, Stack
from hedjax.numerics import interpolation
from hedjax.numerics.arrays import AnyArray, is_traced
from hedjax.numerics.blocks import block_size, spans, stored
from hedjax.numerics.interpolation import FitError, lookup
from hedjax.numerics.polynomials import power_series
from hedjax.numerics.programs import kept
from hedjax.numerics.summation import in_room
from hedjax.sommerfeld.places import Places
from hedjax.sommerfeld.potentials import Strata
from hedjax.sommerfeld.tables import sampling
from hedjax.wires.assembly import Entry

_TERMS = 16
_MOST_SAMPLES, _MOST_ROWS = 1 << 18, 1 << 19  # some seconds of work, and 170 MB
_SAMPLE_SHARE = 0.03  # of the fit's error, as interpolation magnifies that of the samples
# The pairs of nodes and of copies that the host's kernel is compiled for. They fit the cache.
_NODE_PAIRS, COPY_PAIRS = 32, 256


class Table(NamedTuple):
    """For Q nodes. It gives NaN for two that are nearer or farther than it reaches."""

    # (Q², 13): each node's x, y and axis, then c², the first row, and whether the second is lower.
    pairs: Any
    rows: Any  # (pair of heights · piece, coupling · real or imaginary · power), in Ω/m²
    scale: Any  # the first √r, the pieces for a unit of it, their number, and a floor under r²

    def in_room(self) -> "Table":
        """So that all tables share the host's compiled kernel."""
        return self._replace(rows=in_room(self.rows))

    def for_search(self) -> "Table":
        """Nodes that are too near are taken at the least distance. Like tables get one size."""
        spare = 2 ** math.ceil(math.log2(len(self.rows))) - len(self.rows)
        scale = np.append(self.scale[:3], self.scale[0] ** 4)
        return self._replace(rows=np.pad(self.rows, [(0, spare), (0, 0)]), scale=scale)

    def read(self, offsets: AnyArray) -> AnyArray:
        """(node of the first copy, node of the second, real or imaginary, pair of copies).

        Args:
            offsets: (4, pair): x, y, and the cosine and sine of the turn, of the second copy as
                the first sees it. On the host the table must be `in_room`.
        """
        nodes, count = math.isqrt(len(self.pairs)), offsets.shape[1]
        if is_traced(self, offsets):
            return _read(self, offsets).reshape(nodes, nodes, 2, count)
        size = block_size(_NODE_PAIRS * COPY_PAIRS) // _NODE_PAIRS
        offsets, values = offsets[:, np.minimum(np.arange(size), count - 1)], []
        for part in spans(nodes**2, _NODE_PAIRS):
            index = np.minimum(part.start + np.arange(_NODE_PAIRS), nodes**2 - 1)
            values.append(kept(_read)(self._replace(pairs=self.pairs[index]), offsets))
        return np.concatenate(values)[: nodes**2, :, :count].reshape(nodes, nodes, 2, count)


@jax.jit
def _read(table: Table, offsets: Array) -> Array:
    """Arrays have the axes (pair of nodes, pair of copies)."""
    x, y, px, py, pz, u, v, qu, qv, qz, core, first, swapped = table.pairs.T[..., None]
    (east, north, cos, sin), (start, density, pieces, floor) = offsets, table.scale
    dx, dy = east + cos * u - sin * v - x, north + sin * u + cos * v - y
    qx, qy = cos * qu - sin * qv, sin * qu + cos * qv
    r = jnp.sqrt(jnp.maximum(dx * dx + dy * dy + core, floor))
    place = (jnp.sqrt(r) - start) * density
    piece = jnp.clip(place.astype(jnp.int32), 0, pieces.astype(jnp.int32) - 1)
    # The slack lets a node lie right at the least distance.
    within = poison(place - piece, (place > -1e-6) & (place <= pieces))
    pd, qd = (px * dx + py * dy) / r, (qx * dx + qy * dy) / r
    rising, falling = pz * qd, pd * qz
    weights = [px * qx + py * qy, pd * qd, pz * qz]
    weights += [jnp.where(swapped > 0, -falling, rising), jnp.where(swapped > 0, -rising, falling)]
    couplings, always = table.rows.shape[1] // 8, pieces > 0
    row = (first.astype(jnp.int32) + piece) * couplings
    row, within, weights = stored((row, within, weights[:couplings]), always)
    rows = table.rows.reshape(-1, 8)
    cubics = stored(
        sum(lookup(rows, row + n) * w[..., None] for n, w in enumerate(weights)), always
    )
    parts = [power_series([cubics[..., part + n] for n in range(4)], within) for part in (0, 4)]
    return stored(jnp.stack(parts, axis=1), always)


def _stack(strata: Strata) -> tuple[Stack | None, np.ndarray | None]:
    """With the depths of the interfaces under the surface, in metres."""
    k, eps, mu, perfect, edges = strata
    if not len(edges):
        return None, None
    stack = Stack(eps[-1], None if (mu == 1).all() else mu[-1], perfect if perfect else None)
    if len(edges) == 1:
        return stack, None
    layers = Layers(k * strata.thickness[1:-1], eps[1:-1], None if stack.mu is None else mu[1:-1])
    return stack._replace(layers=layers), -edges[2::2]


def fastest_wave(strata: Strata, lowest: float, distance: Any, tol: float) -> np.ndarray:
    """The greatest wavenumber, in rad/m, that may show from `distance` on above `lowest`."""
    k = float(strata.wavenumber)
    zeta = None if lowest < 0 else np.asarray(2 * k * lowest)
    radians = k * np.atleast_1d(distance)
    return k * np.array([sampling.fastest_wave(r, zeta, _stack(strata)[0], tol) for r in radians])


def _allowed(values: np.ndarray, tol: float) -> np.ndarray:
    """For `values` (…, coupling, real or imaginary). Low over a good conductor the horizontal
    couplings are far under the others, so they are held to their own size."""
    sizes = np.hypot(values[..., 0], values[..., 1])
    largest = np.maximum.accumulate(sizes, axis=-1)[..., [1, 1, -1, -1, -1][: sizes.shape[-1]]]
    return np.broadcast_to(tol * largest[..., None], values.shape)


def fit_table(
    entry: Entry, places: np.ndarray, axes: np.ndarray, reach: tuple[float, float], tol: float
) -> Table:
    """For dipoles at `places` with unit `axes`, both (node, xyz), and a `reach` in metres.

    Raises:
        FitError: If it would be too large, or rounding would exceed `tol`.
    """
    k, (stack, interfaces) = float(entry.strata.wavenumber), _stack(entry.strata)
    # Heights that differ by rounding alone, as on the two arms of a V, are one.
    _, one, level = np.unique(np.round(places[:, 2] / reach[0], 11), True, True)
    heights, (lower, upper) = places[one, 2], np.triu_indices(len(one))
    core = np.minimum(heights[upper] - heights[lower], reach[0]) ** 2
    tilted, (low, high) = bool(axes[:, 2].any()), np.sqrt(reach)
    shape, buried = (len(core), 5 if tilted else 2, 2), stack is not None and heights[0] < 0

    def sample(_: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        r = (low + points * (high - low)) ** 2
        square = np.maximum(r * r - core, 0).ravel()
        first, second = (np.tile(heights[each], len(r)) for each in (lower, upper))
        where = Places.of(first, second, interfaces, buried)
        found = sampling.sample(square, where, k, stack, tilted, _SAMPLE_SHARE * tol, tol)
        z = np.stack(found, axis=-1).reshape(len(r), *shape[:2])
        z *= r[..., None] ** np.array([0, 2, 0, 1, 1])[: shape[1]]
        values = np.stack([z.real, z.imag], axis=-1) * (entry.impedance * k**2 / (6 * math.pi))
        return values.reshape(len(r), -1), _allowed(values, tol).reshape(len(r), -1)

    roots = np.linspace(low, high, 9)
    waves = fastest_wave(entry.strata, heights[0], roots[:-1] ** 2, tol)
    # Half a radian for each term, and a cell no wider than its distance from r = 0.
    cells = (high - low) * max((2 * roots[1:] * waves).max() / (_TERMS / 2), 1 / low)
    most = _MOST_SAMPLES // (_TERMS * len(core))
    series = interpolation.fit(sample, [[cells]], _TERMS, most).coefficients
    if not np.isfinite(series).all():
        raise FitError("the couplings are not finite")
    values = interpolation.at_extrema(series).reshape(len(series), _TERMS, *shape)
    allowed = _allowed(values, tol).min(axis=1).reshape(len(series), -1)
    cubics = interpolation.as_cubics(series, allowed, _MOST_ROWS // len(core))
    rows = cubics.reshape(len(cubics), len(core), -1).swapaxes(0, 1)

    number = np.zeros((len(one),) * 2, int)
    number[lower, upper] = number[upper, lower] = np.arange(len(core))
    i, j = np.indices((len(places),) * 2).reshape(2, -1)
    nodes, at = np.column_stack([places[:, :2], axes]), number[level[i], level[j]]
    pairs = np.column_stack([nodes[i], nodes[j], core[at], at * len(cubics), level[j] < level[i]])
    scale = np.array([low, len(cubics) / (high - low), len(cubics), 0])
    return Table(pairs, rows.reshape(-1, rows.shape[-1]), scale)
