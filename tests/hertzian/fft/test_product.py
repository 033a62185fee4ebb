"""The product by FFT, against direct sums."""

import jax
import numpy as np
import pytest

import hedjax
from hedjax import Dipoles, Ground
from hedjax.hertzian import fft, product
from hedjax.hertzian.fft import far, pieces, planning, sizing
from hedjax.hertzian.fft.groups import GROUP
from hedjax.numerics import host

FREQUENCY, REGOLITH = 1e7, Ground.named("regolith")
COUNT = 400
RANDOM = np.random.default_rng(0)
X, Y, ANGLE = RANDOM.uniform(-300, 300, (3, COUNT))
CURRENTS, PROBE = RANDOM.normal(size=(2, COUNT)) + 1j * RANDOM.normal(size=(2, COUNT))
ARRAY = Dipoles(X, Y, angle=ANGLE)


def by_fft(dipoles, currents=CURRENTS, frequency=FREQUENCY, ground=REGOLITH, tol=1e-6):
    return hedjax.coupling_product(dipoles, currents, frequency, ground, "fft", tol)


def by_sum(dipoles, currents=CURRENTS, frequency=FREQUENCY, ground=REGOLITH):
    z = np.asarray(hedjax.coupling_matrix(dipoles, frequency, ground, tol=1e-10))
    return (z @ currents[..., None])[..., 0]


def miss(got, expected):
    assert got.shape == expected.shape
    return np.max(np.linalg.norm(got - expected, axis=-1) / np.linalg.norm(expected, axis=-1))


def test_product_holds_tol_and_the_grid_does_its_share():
    assert miss(by_fft(ARRAY), by_sum(ARRAY)) < 1e-6
    operator = next(fft.attempts(ARRAY, CURRENTS, np.array(FREQUENCY), REGOLITH, 1e-6, 1))
    split = operator.coupling.split
    assert np.median(np.hypot(X - X[:, None], Y - Y[:, None])) > split.start + split.length


@pytest.mark.slow
def test_the_large_pieces_of_an_accelerator_give_the_same(monkeypatch):
    operator = next(fft.attempts(ARRAY, CURRENTS, np.array(FREQUENCY), REGOLITH, 1e-6, 1))
    expected = by_sum(ARRAY)
    # Five runs in groups of three, so that the last group is short.
    absent = np.full((5 - len(operator.runs), *operator.runs.shape[1:]), COUNT // GROUP)
    runs = np.concatenate([absent.astype(operator.runs.dtype), operator.runs])
    monkeypatch.setattr(host, "platform", lambda: "gpu")
    monkeypatch.setattr(pieces, "_ACCELERATOR_PIECES", 2)
    operator = operator._replace(runs=runs, spectrum=far.spectrum(operator.coupling))
    for each in (operator, operator.stored()):
        voltages, error = each.with_error(CURRENTS)
        assert max(miss(voltages, expected), error / np.linalg.norm(expected)) < 1e-6


def test_self_terms_crossed_pairs_and_a_distant_origin():
    x, y = np.tile(X[:200], 2) + 5e5, np.tile(Y[:200], 2) - 4e6
    angle = np.concatenate([ANGLE[:200], ANGLE[:200] + np.pi / 2])
    for radius in (None, 2.0):
        dipoles = Dipoles(x, y, angle=angle, radius=radius)
        assert miss(by_fft(dipoles), by_sum(dipoles)) < 1e-6


def test_batches_of_arrays_and_of_currents():
    dipoles = Dipoles(np.stack([X, Y]), np.stack([Y, X]), angle=ANGLE)
    currents = np.stack([CURRENTS, PROBE, CURRENTS.real])[:, None]
    assert miss(by_fft(dipoles, currents), by_sum(dipoles, currents)) < 1e-6


@pytest.mark.parametrize("scale", [0, 1e-200, 1e200])
def test_any_size_of_currents(scale):
    got = np.asarray(by_fft(ARRAY, scale * CURRENTS))
    assert miss(got / scale, by_sum(ARRAY)) < 1e-6 if scale else not got.any()


def lattice(spacing):
    x, y = spacing * np.mgrid[:20, :20].reshape(2, -1)
    return Dipoles(x, y)


GUIDE = Ground.layered([12.0], [9, 3], [0, 1e-6])
CLUSTER = np.where(np.arange(COUNT) < 380, 0.01, 1)
SETTINGS = {
    "tightest": (ARRAY, REGOLITH, 1e-10),
    "loosest": (ARRAY, REGOLITH, 0.1),
    "lattice in free space": (lattice(29.9792458), Ground.named("free space"), 1e-6),
    "raised over sea": (ARRAY.replace(height=3.0), Ground.named("sea"), 1e-6),
    "in a lossless guide": (ARRAY.replace(x=X / 2, y=Y / 2, height=-5.0), GUIDE, 1e-6),
    "buried in wet ground": (ARRAY.replace(height=-1.0), Ground.named("wet"), 1e-6),
    "clustered": (ARRAY.replace(x=X * CLUSTER, y=Y * CLUSTER), REGOLITH, 1e-6),
    "a line": (Dipoles(np.arange(COUNT) * 10.0, 0.0), REGOLITH, 1e-6),
    "well under a wavelength": (lattice(0.01), REGOLITH, 1e-6),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SETTINGS)
def test_grounds_and_layouts(name):
    dipoles, ground, tol = SETTINGS[name]
    currents = np.stack([CURRENTS, np.ones(COUNT), np.eye(COUNT)[-1]])
    got = by_fft(dipoles, currents, ground=ground, tol=tol)
    assert miss(got, by_sum(dipoles, currents, ground=ground)) < tol


@pytest.mark.slow
def test_terms_that_cancel_get_a_finer_grid():
    """The currents that the matrix shrinks most."""
    z = np.asarray(hedjax.coupling_matrix(ARRAY, FREQUENCY, REGOLITH, tol=1e-10))
    currents = np.linalg.svd(z)[2][-1].conj()
    first = next(fft.attempts(ARRAY, currents, np.array(FREQUENCY), REGOLITH, 1e-6, 1))
    assert miss(first(currents), z @ currents) > 1e-6
    assert miss(by_fft(ARRAY, currents), z @ currents) < 1e-6
    assert np.isnan(jax.jit(lambda i: by_fft(ARRAY, i))(currents)).all()
    assert miss(jax.jit(lambda i: by_fft(ARRAY, i))(CURRENTS), z @ CURRENTS) < 1e-6


@pytest.mark.slow
def test_gradients_in_positions_angles_and_currents():
    def slopes(product):
        return jax.grad(lambda d, i: (PROBE @ product(d, i)).real, (0, 1))(ARRAY, CURRENTS)

    table = hedjax.tabulate(FREQUENCY, REGOLITH, 1e3, tol=1e-10)
    expected = slopes(lambda d, i: table.coupling_matrix(d) @ i)
    for got, exact in zip(*map(jax.tree.leaves, (slopes(by_fft), expected)), strict=True):
        assert miss(got, exact) < 1e-6


def test_a_wave_that_the_plan_missed_is_caught(monkeypatch):
    monkeypatch.setattr(sizing, "fastest_wave", lambda r, *_: 0.1 + 0 * r)
    monkeypatch.setattr(planning, "_DESIGN_SHARES", (1.0,))
    with pytest.raises(ValueError, match=r"cannot hold tol=0\.001"):
        by_fft(ARRAY, tol=1e-3)


def test_auto_takes_the_fft_only_where_it_gains(monkeypatch):
    monkeypatch.setattr(fft, "FEWEST_TO_GAIN", 0)
    direct = hedjax.coupling_product(ARRAY, CURRENTS, FREQUENCY, REGOLITH, tol=1e-6)
    assert not np.array_equal(direct, by_fft(ARRAY))
    monkeypatch.setattr(sizing, "_DIRECT_PAIR", 1.0)
    uneven = ARRAY.replace(height=np.arange(COUNT) % 2.0)
    with monkeypatch.context() as patch:
        patch.setattr(product, "product_from", lambda *_: "direct")
        chosen = [
            hedjax.coupling_product(dipoles, CURRENTS, FREQUENCY, REGOLITH, tol=1e-6)
            for dipoles in (ARRAY, uneven, ARRAY.replace(x=X * 200, y=Y * 200))
        ]
    assert miss(chosen[0], by_sum(ARRAY)) < 1e-6
    assert chosen[1:] == ["direct", "direct"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: by_fft(ARRAY.replace(tilt=0.1)), "are tilted"),
        (lambda: by_fft(ARRAY.replace(height=abs(X))), "heights differ"),
        (lambda: by_fft(Dipoles(X * 200, Y * 200)), r"needs a grid of \d+ × \d+ cells \(.* GB\)"),
        (lambda: by_fft(Dipoles([0, 5, 0], 0), np.ones(3)), "dipoles 0 and 2: they coincide"),
        (lambda: jax.jit(by_fft)(ARRAY), "jit and vmap hide"),
        (lambda: jax.vmap(lambda x: by_fft(Dipoles(x, Y)))(X[None]), "jit and vmap hide"),
        (lambda: jax.jacfwd(lambda f: by_fft(ARRAY, frequency=f))(1e7), "frequency is traced"),
        (lambda: jax.jacfwd(lambda h: by_fft(ARRAY.replace(height=h)))(1.0), "height is traced"),
        (lambda: hedjax.coupling_product(ARRAY, CURRENTS, 1e7, REGOLITH, "FFT"), "'fft'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_tiles_hold_every_near_pair_once():
    tree = fft.Tree.of(X * CLUSTER, Y * CLUSTER)
    x, y = (each[tree.order] for each in (X * CLUSTER, Y * CLUSTER))
    rows, columns = np.nonzero(np.triu(np.hypot(x - x[:, None], y - y[:, None]) < 2))
    tiles = [tuple(tile) for tile in tree.tiles(2.0)]
    assert set(zip(rows // 16, columns // 16, strict=True)) <= set(tiles)
    assert len(set(tiles)) == len(tiles) < 25 * 26 / 2
