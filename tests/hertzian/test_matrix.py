"""Matrices and matrix-free products, concrete and traced."""

import jax
import numpy as np
import pytest

import hedjax
from hedjax import Dipoles, Ground
from hedjax.hertzian import tiles
from tests.hertzian.layouts import FREQUENCY, GROUND, assert_close, pair_by_pair, scattered
from tests.quick import quick_jit


def currents_for(*shape):
    return np.exp(1j * np.arange(np.prod(shape))).reshape(shape)


@pytest.mark.parametrize("count", [0, 1, 2, 7, 300])
@pytest.mark.parametrize("radius", [None, 0.01])
def test_concrete_matrix_and_product(count, radius):
    dipoles, currents = scattered(count, radius=radius), currents_for(2, count)
    z, expected = hedjax.coupling_matrix(dipoles, FREQUENCY, GROUND), pair_by_pair(dipoles)
    assert_close(z, expected)
    np.testing.assert_array_equal(z, z.T)
    assert_close(hedjax.coupling_product(dipoles, currents, FREQUENCY, GROUND), currents @ expected)


@pytest.mark.parametrize("queued", [False, True], ids=["processor", "as on an accelerator"])
def test_pairs_too_close_for_the_table_are_integrated(queued, monkeypatch):
    monkeypatch.setattr(tiles, "_queues_tiles", lambda: queued)
    dipoles = scattered(300)
    x, y = dipoles.x.copy(), dipoles.y.copy()
    x[290], y[290] = x[3] + 1e-6, y[3]
    dipoles, currents = dipoles.replace(x=x, y=y), currents_for(300)
    expected = pair_by_pair(dipoles)
    assert_close(hedjax.coupling_matrix(dipoles, FREQUENCY, GROUND), expected)
    assert_close(hedjax.coupling_product(dipoles, currents, FREQUENCY, GROUND), expected @ currents)
    x[290] = x[3]
    with pytest.raises(ValueError, match="dipoles 3 and 290: they coincide"):
        hedjax.coupling_product(dipoles.replace(x=x), currents, FREQUENCY, GROUND)


def test_a_large_array_of_uneven_heights():
    dipoles = scattered(500, height=np.linspace(1, 3, 500))
    few = jax.tree.map(lambda field: field[::20], dipoles)
    assert_close(hedjax.coupling_matrix(dipoles, FREQUENCY, GROUND)[::20, ::20], pair_by_pair(few))


@pytest.mark.parametrize("count", [4, 5])
def test_leading_axes_are_a_batch(count):
    layout, frequencies, losses = (
        scattered(count, radius=0.02),
        np.array([3e6, 9e6, 2e7]),
        (0, 0.01),
    )
    dipoles = layout.replace(x=layout.x * np.array([1, 2])[:, None, None])
    ground, currents = Ground(10, np.array(losses)[:, None]), currents_for(3, count)
    expected = np.array(
        [
            [pair_by_pair(layout.replace(x=layout.x * k), f, Ground(10, loss)) for f in frequencies]
            for k, loss in zip((1, 2), losses, strict=True)
        ]
    )
    product = np.einsum("...ij,...j->...i", expected, currents)
    assert_close(hedjax.coupling_matrix(dipoles, frequencies, ground), expected)
    assert_close(jax.jit(hedjax.coupling_matrix)(dipoles, frequencies, ground), expected)
    assert_close(hedjax.coupling_product(dipoles, currents, frequencies, ground), product)
    if count == 5:
        traced = jax.jit(hedjax.coupling_product)(dipoles, currents, frequencies, ground)
        assert_close(traced, product)


def test_gradient_of_the_product_equals_that_of_the_matrix():
    table, dipoles = hedjax.tabulate(FREQUENCY, GROUND, 450), scattered(530)

    def gradient(product):
        power = jax.value_and_grad(lambda *given: (abs(product(*given)) ** 2).sum(), (0, 1))
        return jax.tree.leaves(quick_jit(power)(dipoles, currents_for(530)))

    stored = gradient(lambda dipoles, currents: table.coupling_matrix(dipoles) @ currents)
    for got, expected in zip(gradient(table.coupling_product), stored, strict=True):
        np.testing.assert_allclose(got, expected, rtol=1e-9, atol=1e-12 * abs(expected).max())


def test_the_gradient_of_the_product_needs_memory_linear_in_the_count():
    table, count = hedjax.tabulate(FREQUENCY, GROUND, 450), 100_000

    def power(x):
        return abs(table.coupling_product(Dipoles(x, x), np.ones(count))).sum()

    compiled = jax.jit(jax.grad(power)).lower(jax.ShapeDtypeStruct((count,), float)).compile()
    assert compiled.memory_analysis().temp_size_in_bytes < 1000 * count


def test_currents_must_match():
    with pytest.raises(ValueError, match=r"currents has shape \(2,\); give a last axis of 3"):
        hedjax.coupling_product(scattered(3), [1, 1], FREQUENCY, GROUND)
    with pytest.raises(ValueError, match=r"currents\[1\] is nan"):
        hedjax.coupling_product(scattered(3), [1, np.nan, 1], FREQUENCY, GROUND)
