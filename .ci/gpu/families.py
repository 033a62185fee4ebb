"""The kernel families that `check.py` compiles, each at the size of a large job.

To add one, write a function that returns a kernel and the shapes of its float64 arguments, and
mark it `@family`. The kernel is compiled with its gradient in every argument.
"""

import jax.numpy as jnp
import numpy as np

import hedjax
from hedjax import Dipoles, Ground

FAMILIES = {}
FREQUENCY, GROUND, ORIGIN = 6e6, Ground(10, 0.01), Dipoles(0.0, 0.0)
PAIRS = (1_000_000,)


def family(build):
    FAMILIES[build.__name__] = build
    return build


@family
def surface():
    def kernel(x, permittivity):
        return hedjax.coupling(
            ORIGIN, Dipoles(x, 0.0), FREQUENCY, Ground(permittivity, 0.01), "surface"
        )

    return kernel, PAIRS, PAIRS


@family
def raised():
    def kernel(x, height):
        return hedjax.coupling(ORIGIN, Dipoles(x, 0.0, height), FREQUENCY, GROUND)

    return kernel, PAIRS, PAIRS


@family
def rayleigh():
    return lambda x: hedjax.coupling(ORIGIN, Dipoles(x, 0.0), FREQUENCY, GROUND, "rayleigh"), PAIRS


@family
def layers():
    ground = Ground.layered([2.0, 10.0], [3, 5, 7], [3e-6, 1e-5, 4e-5])

    def kernel(x):
        return hedjax.coupling(ORIGIN, Dipoles(x, 0.0, -3.0, tilt=1.0), FREQUENCY, ground)

    return kernel, PAIRS


@family
def matrix():
    def kernel(x, y, permittivity):
        return hedjax.coupling_matrix(Dipoles(x, y, 1.0), FREQUENCY, Ground(permittivity, 0.01))

    return kernel, (1000,), (1000,), ()


@family
def table():
    built = hedjax.tabulate(FREQUENCY, GROUND, 100)
    return lambda x, y: built.coupling_matrix(Dipoles(x, y)), (1000,), (1000,)


@family
def table_in_float32():
    built = hedjax.tabulate(FREQUENCY, GROUND, 100, tol=1e-4, dtype=np.float32)
    return lambda x: built.coupling(ORIGIN, Dipoles(x, 0.0)), PAIRS


@family
def table_of_heights():
    built = hedjax.tabulate(FREQUENCY, GROUND, 100, (1.0, 2.0))
    return lambda x, height: built.coupling_matrix(Dipoles(x, 0.0, height)), (1000,), (1000,)


@family
def product():
    built = hedjax.tabulate(FREQUENCY, GROUND, 100)

    def kernel(x, phase):
        return built.coupling_product(Dipoles(x, 0.0), 1 + 1j * phase)

    return kernel, (100_000,), (100_000,)


@family
def fft():
    x, y = np.random.default_rng(0).uniform(0, 10_000, (2, 100_000))

    def kernel(angle, phase):
        dipoles, regolith = Dipoles(x, y, angle=angle), Ground.named("lunar regolith")
        return hedjax.coupling_product(dipoles, 1 + 1j * phase, 10e6, regolith, "fft", 1e-6)

    return kernel, x.shape, x.shape


@family
def pattern():
    def kernel(x, phase, theta):
        dipoles = Dipoles(x, 0.0, 1.0)
        return hedjax.far_field(dipoles, 1 + 1j * phase, FREQUENCY, GROUND, theta, 0.3)

    return kernel, (256,), (256,), (32_400,)


@family
def efficiency():
    def kernel(x):
        dipoles = Dipoles(x, 0.0, radius=0.01)
        return hedjax.radiation_efficiency(dipoles, np.ones(64), FREQUENCY, GROUND)

    return kernel, (64,)


@family
def stations():
    arms = hedjax.Wire([(-1.02, 0, 0.72), (0, 0, 1.7), (1.02, 0, 0.72)], 5e-4)
    vee = hedjax.Antenna([arms], [hedjax.Port(0, 0.5)])

    x, y = 4.0 * np.indices((16, 16)).reshape(2, -1)
    plan = hedjax.plan(vee.placed(Dipoles(x, y)), 57e6, GROUND)

    def kernel(x, y, angle):
        return plan.solve(vee.placed(Dipoles(x, y, angle=angle)), 57e6, GROUND).impedance

    return kernel, x.shape, x.shape, x.shape


@family
def wires():
    def dipoles(x, length):
        return Dipoles(x, 0.0, 1.0, length=length, radius=1e-3)

    x = 15.0 * np.arange(64)
    plan = hedjax.plan([dipoles(x, 22.0), dipoles(x, 26.0)], FREQUENCY, GROUND)

    def kernel(x, length, permittivity):
        solution = plan.solve(dipoles(x, length), FREQUENCY, Ground(permittivity, 0.01))
        return solution.impedance, solution.wire_currents(1, [0.25])

    return kernel, x.shape, (), ()


@family
def near_field():
    plan = hedjax.plan(Dipoles(0.0, 0.0, 10.0, length=24.0, radius=1e-3), FREQUENCY, GROUND)

    def kernel(x, z, permittivity):
        dipole = Dipoles(0.0, 0.0, 10.0, length=24.0, radius=1e-3)
        solution = plan.solve(dipole, FREQUENCY, Ground(permittivity, 0.01))
        return solution.near_field(1, jnp.stack([x, x, z], axis=-1))

    return kernel, (10_000,), (10_000,), ()


@family
def close_wires():
    def hairpin(apart, height):
        corners = [(5.0, 0, height), (0, 0, height), (0, apart, height), (5.0, apart, height)]
        return hedjax.Antenna([hedjax.Wire(corners, 1e-3, 5.8e7)], [hedjax.Port(0, 0.5)])

    plan = hedjax.plan([hairpin(0.01, 0.002), hairpin(0.012, 0.003)], FREQUENCY, GROUND)

    def kernel(apart, height):
        return plan.solve(hairpin(apart, height), FREQUENCY, GROUND).impedance

    return kernel, (), ()
