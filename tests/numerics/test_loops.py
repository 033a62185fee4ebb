import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose

from hedjax.numerics.loops import bounded_sum


def cubes(x, count):
    """Σ i x³ = count (count − 1) x³ / 2."""
    return bounded_sum(lambda index, value: index * value**3, count, x)


def test_derivatives_of_every_order_with_a_count_for_each_of_a_batch():
    def derivatives(x, count):
        slope = jax.grad(cubes)
        bends = jax.jacfwd(slope)(x, count), jax.grad(slope)(x, count)
        return cubes(x, count), slope(x, count), *bends

    counts = np.array([0, 2, 256, 257, 66_000])
    values = jax.jit(jax.vmap(derivatives, (None, 0)))(jnp.array(2.0), counts)
    assert_allclose(values, np.outer([8, 12, 12, 12], counts * (counts - 1) / 2), rtol=1e-14)
