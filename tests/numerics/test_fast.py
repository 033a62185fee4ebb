import jax
import numpy as np
import pytest

from hedjax.numerics import fast
from hedjax.numerics.blocks import in_blocks

RANDOM = np.random.default_rng(2)


def test_sine_and_cosine_far_from_zero():
    x = RANDOM.choice([-1, 1], 2000) * 10 ** RANDOM.uniform(-3, 8, 2000)
    np.testing.assert_allclose(jax.jit(fast.sincos)(x), (np.sin(x), np.cos(x)), rtol=0, atol=1e-15)


@pytest.mark.parametrize(
    ("function", "value", "slope"),
    [
        (fast.exp, np.exp, np.exp),
        (fast.expm1, np.expm1, np.exp),
        (fast.sqrt, np.sqrt, lambda z: 0.5 / np.sqrt(z)),
        (fast.reciprocal, np.reciprocal, lambda z: -1 / z**2),
    ],
)
def test_complex_functions_and_their_slopes(function, value, slope):
    z = np.append(RANDOM.normal(0, 20, 500) + 1j * RANDOM.normal(0, 20, 500), [-4, 4, 3j, -3j])
    got = jax.jit(lambda z: jax.jvp(function, (z,), (np.ones(z.shape, complex),)))(z)
    np.testing.assert_allclose(got, (value(z), slope(z)), rtol=2e-15)


@pytest.mark.parametrize("count", [5, 16, 17, 100])
def test_blocks_return_each_element_to_its_place(count):
    x = RANDOM.normal(size=count)
    doubled = jax.jit(lambda x: in_blocks(lambda block: 2 * block, x, 16, cost=-x))(x)
    np.testing.assert_array_equal(doubled, 2 * x)
