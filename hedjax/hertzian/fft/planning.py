"""From an array to its operator. A plan is made on the host, from the values of the positions."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from hedjax.hertzian import geometry, lookup
from hedjax.hertzian.elements import take
from hedjax.hertzian.fft import far, near, sizing
from hedjax.hertzian.fft.groups import GROUP, Tree
from hedjax.hertzian.fft.near import Coupling, Elements
from hedjax.hertzian.fft.operator import Operator
from hedjax.hertzian.fft.sizing import Split, UnsuitableError
from hedjax.model.checks import X64_ADVICE, has_x64
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.limits import ElementError
from hedjax.model.media import media
from hedjax.model.ranges import COINCIDE
from hedjax.numerics import host
from hedjax.numerics.arrays import AnyArray, is_hidden, is_traced, known, namespace

# The design error of each attempt, over tol. A product misses by up to about twice its design, and
# the check doubles that. The later ones are for a product whose terms cancel.
_DESIGN_SHARES = (0.1, 1e-3, 1e-5)
_TABLE_SHARE = 0.5  # of the design error
_TIGHTEST_DESIGN, _TIGHTEST_TABLE = 1e-12, 1e-11  # what rounding allows


def _require_suitable(dipoles: Dipoles, currents: Any, frequency: Any, ground: Ground) -> None:
    placed = geometry.placement(dipoles)
    if is_traced(dipoles, currents) and not has_x64():
        raise UnsuitableError(f"traced input needs 64-bit floats; {X64_ADVICE}")
    fixed = {"frequency": frequency, "ground": ground, "height": placed.height, "tilt": placed.tilt}
    for name, value in fixed.items():
        if is_traced(value):
            raise UnsuitableError(f"{name} is traced, and must be a constant here")
    if is_hidden((placed.x, placed.y)):
        raise UnsuitableError(
            "the grid is planned from the positions, which jit and vmap hide; close over them, "
            "or use jax.grad without jit"
        )
    if geometry.is_tilted(placed):
        raise UnsuitableError("the dipoles are tilted, and all must be horizontal")
    if (spread := np.ptp(np.asarray(placed.height))) > 0:
        raise UnsuitableError(f"the heights differ by {spread:.3g} m, and all must be equal")


def _crossed_where_together(dipoles: Dipoles, places: np.ndarray) -> AnyArray:
    """Whether each two dipoles on one centre are crossed. Raises for concrete ones that are not."""
    order = np.argsort(places)
    # Of three on one centre, two are not crossed, so there is no need to look further.
    pairs = np.concatenate([[order[:-step], order[step:]] for step in (1, 2)], axis=1)
    pairs = np.sort(pairs[:, places[pairs[0]] == places[pairs[1]]], axis=0)
    a, b = (take(geometry.placement(dipoles), each) for each in pairs)
    crossed = geometry.projections(a, b, np.zeros(()), np.zeros(()), isotropic=False).crossed
    crossed = np.zeros(pairs.shape[1], bool) | (False if crossed is None else crossed)
    if not is_traced(dipoles) and not crossed.all():
        raise ElementError(
            f"dipoles {{}} and {{}}: {COINCIDE}", pairs[:, np.argmin(crossed)].tolist()
        )
    return crossed.all()


def _elements(dipoles: Dipoles, places: np.ndarray, order: np.ndarray) -> Elements:
    count = len(places)
    x, y, angle = (
        namespace(each).broadcast_to(each, count).astype(float)[np.minimum(order, count - 1)]
        for each in (dipoles.x, dipoles.y, dipoles.angle)
    )
    xp, valid = namespace(angle), _crossed_where_together(dipoles, places)
    size = (order < count) * namespace(valid).where(valid, 1, np.nan)
    return Elements(x, y, size * xp.cos(angle), size * xp.sin(angle))


def _nearest(x: np.ndarray, y: np.ndarray) -> float:
    """The least distance between two different places."""
    from scipy.spatial import KDTree

    places = np.unique(x + 1j * y).view(float).reshape(-1, 2)
    return float(KDTree(places, balanced_tree=False).query(places, [2])[0].min())


@functools.lru_cache(maxsize=1)
def _kernel(
    structure: Any, leaves: tuple[Any, ...], height: float, nearest: float, split: Split
) -> tuple[Coupling, np.ndarray]:
    """The table and the spectrum. The last are kept, for other currents or a moved layout."""
    frequency, ground = structure.unflatten(map(np.asarray, leaves))
    tol = max(_TABLE_SHARE * math.exp(-split.shape.nepers), _TIGHTEST_TABLE)
    distances = nearest, split.spacing * math.hypot(*split.shape.cells)
    try:
        table = lookup.build(
            media(ground, frequency), distances, (height, height), True, False, tol
        )
    except ValueError as error:
        raise UnsuitableError(f"it needs a table of the coupling to {tol:.1g}: {error}") from None
    assert table is not None  # one height always has a table
    coupling = Coupling(table, split, tol)
    return coupling, far.spectrum(coupling)


def attempts(
    dipoles: Dipoles,
    currents: Any,
    frequency: Any,
    ground: Ground,
    tol: float,
    products: int,
    *,
    stored: bool = False,
    only_if_faster: bool = False,
) -> Iterator[Operator]:
    """Operators for one array of at least two dipoles, each more accurate than the last.

    Args:
        currents: (..., N), as the operator will be applied to. They may be traced.
        products: How many are expected of it.
        stored: They come one after another, so `Operator.stored` will be used.
        only_if_faster: Than the direct sum.

    Raises:
        UnsuitableError: If the array cannot be served, and when no tighter operator is left.
    """
    _require_suitable(dipoles, currents, frequency, ground)
    count, height = np.shape(currents)[-1], float(np.ravel(dipoles.height)[0])
    x, y = (np.broadcast_to(known(each), count).astype(float) for each in (dipoles.x, dipoles.y))
    if not (np.isfinite([x, y]).all() and np.ptp(x) + np.ptp(y) > 0):
        raise UnsuitableError("the positions must be finite, and not all the same")
    frequency, ground = jax.tree.map(np.asarray, (frequency, ground))
    setting, tree = media(ground, frequency), Tree.of(x, y)
    leaves, structure = jax.tree.flatten((frequency, ground))
    key = structure, tuple(leaf.item() for leaf in leaves), height

    # At least one whole group is absent, to fill up the runs of tiles.
    padding = 0, GROUP + -(count + GROUP) % far.ELEMENTS_AT_ONCE
    order = np.pad(tree.order, padding, constant_values=count)
    elements, closest = (
        _elements(dipoles, x + 1j * y, order),
        functools.cache(lambda: _nearest(x, y)),
    )
    corner, place = np.array([x.min(), y.min()]), np.argsort(tree.order)

    for design in sorted({max(share * tol, _TIGHTEST_DESIGN) for share in _DESIGN_SHARES})[::-1]:
        split, time = sizing.cheapest(tree, setting, height, -math.log(design), products, stored)
        if only_if_faster and time > 1:
            raise UnsuitableError("the direct sum is faster")
        # Rounded far down, so that a layout that moves keeps its table.
        usual = lookup.default_min_distance(split.start, float(setting.wavenumber), level=True)
        nearest = min(usual, 16.0 ** math.floor(math.log(closest(), 16)))
        with host.eager_float64():
            kernel = _kernel(*key, nearest, split)
        runs = near.in_runs(tree.tiles(split.start + split.length), len(order) // GROUP - 1)
        yield Operator(*kernel, runs, corner, order, place, elements)
    raise UnsuitableError(
        f"the terms of the sum cancel so far that the grid cannot hold tol={tol:g} of the result"
    )
