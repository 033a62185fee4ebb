"""The fields of one array at a list of points, as sums over its point dipoles.

Traced, each pair of a dipole and a point is integrated. The host saves work twice: it reads the
ground's integrals from series in the distance and the heights, and where the points crowd it reads
the fields themselves from series in x, y and z. A value whose error is too large is found again.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Complex, Float

from hedjax.arrays.near import pairs
from hedjax.arrays.near.pairs import Fields, Pairs
from hedjax.arrays.near.quadrature import Items, Points, Rules
from hedjax.arrays.near.sources import Sources
from hedjax.model.media import Media
from hedjax.numerics import scattered
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.blocks import in_blocks, spans
from hedjax.numerics.progress import Report, current_report, silent, within
from hedjax.numerics.scattered import Corner, Norms, Smoothness
from hedjax.numerics.summation import summed
from hedjax.sommerfeld.places import locate
from hedjax.sommerfeld.tables.sampling import fastest_wave

_PAIRS = 1 << 19  # at a time, which take about 300 MB on the host
_TRACED_PAIRS = 256  # in a step of a traced sum
_TABLE_SHARE = 0.1  # of tol, as the terms of a sum cancel
# The integrals follow a wave through 250 nepers of loss. What is left counts as no error.
_NOTHING = 1e-100
_BOXES = 8  # along a source, which together bound it closely however it slopes

Values = Complex[AnyArray, "point 6"]  # as in `Fields`
IsSound = Bool[AnyArray, " point"]


def _holds(
    errors: Float[AnyArray, "2 point"], sizes: Float[AnyArray, "2 point"], tol: float
) -> IsSound:
    xp = namespace(errors, sizes)
    sizes = xp.asarray(sizes)
    return ((xp.asarray(errors) <= tol * sizes + _NOTHING) & (sizes < np.inf)).all(axis=0)


def _terms(
    buried: bool, operands: tuple[Rules, Media, Points], numbers: Array
) -> tuple[Array, Array]:
    """Return what some items add to each leaf of the `Fields`, after its flat indices."""
    rules, media, points = operands
    items = rules.items(numbers)
    used = jnp.repeat(items.used, items.moments.shape[1])
    fields = pairs.traced(Pairs.of(items, points, media, buried), media.stack, used)
    leaves = jax.tree.leaves(fields)
    terms = jnp.stack([leaf.reshape(len(numbers), -1).sum(axis=1) for leaf in leaves], axis=1)
    return items.point[:, None] + len(points) * np.arange(len(leaves)), terms


def traced(
    sources: Sources, media: Media, points: Points, wanted: Bool[Array, " point"], buried: bool
) -> tuple[Values, IsSound]:
    """Return the fields in pure JAX. They are 0 where not `wanted`."""
    nodes = sources.moments.shape[-1]
    form: Any = jax.tree.structure(Fields.zeros(0))

    def of_block(block: tuple[Points, Array]) -> tuple[Values, IsSound]:
        rules, length = Rules.of(sources, media, *block), form.num_leaves * len(block[0])
        work, step = functools.partial(_terms, buried), (_TRACED_PAIRS // nodes, nodes)
        total = summed(work, (rules, media, block[0]), None, rules.count, step, length)
        values, errors, sizes = form.unflatten(total.reshape(form.num_leaves, -1))
        is_sound = _holds(jnp.array(errors).real, jnp.array(sizes).real, sources.tol)
        return jnp.stack(values, axis=1), is_sound

    size = max(1, _PAIRS // len(sources.start))
    return in_blocks(of_block, (points, wanted), size, on_any_device=True)


def _all_items(sources: Sources, media: Media, points: Points) -> Iterator[tuple[Items, float]]:
    """Yield the items of concrete points in portions, each with the fraction that it completes."""
    for some in spans(len(points), max(1, _PAIRS // len(sources.start))):
        rules = Rules.of(sources, media, points[some], np.ones(some.stop - some.start, bool))
        for numbers in spans(int(rules.count), _PAIRS // sources.moments.shape[-1]):
            items = rules.items(np.arange(numbers.start, numbers.stop))
            items = items._replace(point=items.point + some.start)
            if items.used.any():
                yield Items(*(field[items.used] for field in items)), items.point[-1] / len(points)


def _summed(
    sources: Sources, media: Media, points: Points, tol: float | None, report: Report
) -> Fields:
    """Add up the fields on the host, with the `tol` of `pairs.on_host`."""
    totals = Fields.zeros(len(points))
    for items, done in _all_items(sources, media, points):
        lowest = min(items.position[..., 2].min(), points[items.point, 2].min())
        buried = media.stack is not None and bool(lowest < 0)
        terms = pairs.on_host(Pairs.of(items, points, media, buried), media.stack, tol)
        first = np.flatnonzero(np.diff(items.point, prepend=-1))
        for total, term in zip(itertools.chain(*totals), itertools.chain(*terms), strict=True):
            total[items.point[first]] += np.add.reduceat(term, first * items.moments.shape[1])
        report(done)
    return totals


def _lengths(values: Values, _: object = None) -> Norms:
    """Return |E| and |ηH|."""
    parts = np.ascontiguousarray(values, complex).view(float).reshape(-1, 2, 6)
    return np.sqrt(np.einsum("pfc,pfc->pf", parts, parts))


def _one_by_one(
    sources: Sources, media: Media, points: Points, report: Report
) -> tuple[Values, Norms]:
    """Return the fields and their errors, which are infinite where they cannot be trusted."""
    values, errors, sizes = map(
        np.asarray, _summed(sources, media, points, _TABLE_SHARE * sources.tol, report)
    )
    again = ~_holds(errors, np.minimum(_lengths(values.T).T, sizes), sources.tol)
    if again.any():
        values[:, again], errors[:, again], sizes[:, again] = _summed(
            sources, media, points[again], None, silent
        )
    return values.T, np.where(_holds(errors, sizes, sources.tol), errors, np.inf).T


def _in_one_medium(
    sources: Sources, media: Media, points: Points, medium: int, report: Report
) -> tuple[Values, IsSound]:
    k, stack, used = media.wavenumber, media.stack, sources.used
    places = np.linspace(0, 1, 2 if sources.segments is None else _BOXES + 1)[:, None, None]
    ends = k * (sources.start[used] + places * sources.step[used])
    lows, highs = np.minimum(ends[1:], ends[:-1]), np.maximum(ends[1:], ends[:-1])
    own = 1.0 if stack is None else np.sqrt(abs(np.prod(stack.all_media()[:2], axis=0)[medium]))
    lowest, reports = ends[..., 2].min(), iter([report])

    def smoothness(low: Corner, high: Corner) -> Smoothness:
        gaps = np.maximum(np.maximum(lows - high, low - highs), 0)
        clearance = max((np.sqrt((gaps**2).sum(axis=-1)) - k * sources.radius[used]).min(), 0)
        zeta = None if medium or lowest < 0 else lowest + low[2]
        along = fastest_wave(np.float64(clearance + 1e-30), zeta, stack, sources.tol)
        return Smoothness(clearance, np.array([along, along, max(along, own)]))

    def exact(radians: scattered.Points) -> tuple[Values, Norms]:
        # Rounding must not take a point across an interface. The first call does most of the work.
        places = radians.T / k
        places[:, 2] = places[:, 2].clip(points[:, 2].min(), points[:, 2].max())
        return _one_by_one(sources, media, places, next(reports, silent))

    function, radians = scattered.Function(exact, _lengths, smoothness), k * points.T.copy()
    values, errors = scattered.read(function, radians, sources.tol, aim=sources.tol)
    return values, np.isfinite(errors).all(axis=1)


def on_host(
    sources: Sources, media: Media, points: Points, wanted: Bool[np.ndarray, " point"]
) -> tuple[Values, IsSound]:
    """Do as `traced` for concrete input, with kernels that are compiled once for all of it."""
    values, is_sound = np.zeros((len(points), 6), complex), np.ones(len(points), bool)
    medium = locate(points[:, 2], media.interfaces).medium * (media.stack is not None)
    counts, report = np.bincount(medium[wanted]), current_report()
    for number in np.flatnonzero(counts).tolist():
        chosen = np.flatnonzero(wanted & (medium == number))
        share = within(report, *(counts[:n].sum() / counts.sum() for n in (number, number + 1)))
        values[chosen], is_sound[chosen] = _in_one_medium(
            sources, media, points[chosen], number, share
        )
    return values, is_sound
