"""Plain calls on input committed to one of three CPU devices. Run by test_devices.py.

With the argument "gpu", the last device passes for a GPU, and so gets a GPU's blocks and kernels.
"""

import sys

import jax
import numpy as np

import hedjax
from hedjax import Dipoles
from hedjax.hertzian import lookup
from hedjax.numerics import host
from hedjax.sommerfeld import dispatch

GROUND, ORIGIN = hedjax.Ground(10, 0.01), Dipoles(0.0, 0.0)
X, Y = np.random.default_rng(0).uniform(-150, 150, (2, 1100))


def watch(module, name, seen):
    """Note the device and the shape of each block that a kernel returns."""
    kernel = getattr(module, name)

    def watched(*args, **kwargs):
        result = kernel(*args, **kwargs)
        first = jax.tree.leaves(result)[0]
        seen.add((first.device, first.shape))
        return result

    setattr(module, name, watched)


def same(z, expected):
    np.testing.assert_allclose(z, expected, rtol=1e-10, atol=1e-14 * abs(expected).max())


def raised(x):
    return hedjax.coupling(ORIGIN, Dipoles(x, 0.0, 1.0), 6e6, GROUND).real.sum()


def compare(is_gpu):
    first, other, last = jax.devices()
    seen = set()
    watch(dispatch, "couplings", seen)
    watch(lookup, "couple_block", seen)
    if is_gpu:
        host.platform = lambda: "gpu" if jax.config.jax_default_device == last else "cpu"
    table = hedjax.tabulate(6e6, GROUND, 450)
    pairs, tile = ((65536,), (1024, 1024)) if is_gpu else ((4096,), (256, 256))

    for call, block in [
        (lambda put: hedjax.coupling(ORIGIN, Dipoles(put(X), Y), 6e6, GROUND), pairs),
        (lambda put: hedjax.coupling(ORIGIN, Dipoles(X, Y), put(6e6), GROUND), pairs),
        (lambda put: hedjax.coupling_matrix(Dipoles(put(X[:5]), Y[:5]), 6e6, GROUND), pairs),
        (lambda put: table.coupling_matrix(Dipoles(put(X), Y)), tile),
        (lambda put: table.coupling_product(Dipoles(X, Y), put(Y)), tile),
        (lambda put: hedjax.r00(put(6e6), GROUND, 1, 1), None),
    ]:
        expected = call(lambda x: x)
        assert expected.device == first and not expected.committed
        seen.clear()
        z = call(lambda x: jax.device_put(x, last))
        assert z.device == last and z.committed
        assert seen == ({(last, block)} if block else set()), seen
        same(z, expected)

    apart = Dipoles(jax.device_put(X, other), jax.device_put(Y, last))
    same(table.coupling(ORIGIN, apart), table.coupling(ORIGIN, Dipoles(X, Y)))
    there = hedjax.tabulate(jax.device_put(6e6, other), GROUND, 450)
    assert there.coupling(ORIGIN, Dipoles(X, Y)).device == other

    if is_gpu:
        with jax.default_device(last):
            slopes = jax.jit(jax.value_and_grad(raised))
            assert "optimization_barrier" in slopes.lower(X[:9]).as_text()
            on_last = slopes(X[:9])
        jax.tree.map(same, on_last, jax.jit(jax.value_and_grad(raised))(X[:9]))


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_num_cpu_devices", 3)
    compare(sys.argv[1] == "gpu")
