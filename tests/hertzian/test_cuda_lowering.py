"""Each kernel and its gradient lower for CUDA. Nothing here runs on a GPU."""

import jax
import numpy as np
import pytest

import hedjax
from hedjax import Dipoles, Ground
from tests.hertzian.layouts import FREQUENCY, GROUND

X, ORIGIN = np.array([3.0, 20.0, 90.0]), Dipoles(0.0, 0.0)


def direct(method, height=None):
    return lambda x: hedjax.coupling(ORIGIN, Dipoles(x, 0.0, height), FREQUENCY, Ground(x), method)


def tabulated(height=0.0, **options):
    table = hedjax.tabulate(FREQUENCY, GROUND, 100, height, **options)
    return lambda x: table.coupling_matrix(Dipoles(x, 0.0, np.max(height)))


KERNELS = {
    "surface": lambda: direct("surface"),
    "contour": lambda: direct("auto", 1.0),
    "rayleigh": lambda: direct("rayleigh"),
    "layers": lambda: (
        lambda x: hedjax.coupling(
            ORIGIN, Dipoles(x, 0.0, -x, tilt=1), FREQUENCY, Ground.layered(x[1:], x)
        )
    ),
    "table": tabulated,
    "float32 table": lambda: tabulated(tol=1e-4, dtype=np.float32),
    "table of heights": lambda: tabulated((1.0, 2.0)),
    "product": lambda: lambda x: hedjax.coupling_product(Dipoles(x, 0.0), X, FREQUENCY, GROUND),
    "efficiency": lambda: (
        lambda x: hedjax.radiation_efficiency(Dipoles(x, 0.0, radius=0.01), X, FREQUENCY, GROUND)
    ),
}


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.slow
def test_lowers_with_no_call_back_to_the_host(name):
    kernel = KERNELS[name]()
    both = jax.jit(lambda x: (kernel(x), jax.grad(lambda x: abs(kernel(x)).sum())(x)))
    exported = jax.export.export(both, platforms=["cuda"])(X)
    assert exported.out_avals[1].shape == X.shape
    assert "callback" not in exported.mlir_module()
