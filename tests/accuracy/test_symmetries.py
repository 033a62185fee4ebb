"""What must hold on every ground, whatever the values are."""

import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import hedjax
from tests.accuracy import strategies as some
from tests.accuracy.strategies import FREQUENCY, TOL, coupling, scale, seeded


@seeded
@given(some.pairs(), some.grounds)
def test_reciprocity(pair, ground):
    a, b = pair
    assert abs(coupling(a, b, ground) - coupling(b, a, ground)) <= 1e-12 * scale(a, b, ground)


@seeded
@given(some.pairs(), some.grounds, some.angles, st.complex_numbers(max_magnitude=10))
def test_rotation_and_translation(pair, ground, turn, shift):
    def moved(dipole):
        place = complex(dipole.x, dipole.y) * np.exp(1j * turn) + shift
        return dipole.replace(x=place.real, y=place.imag, angle=dipole.angle + turn)

    change = coupling(*map(moved, pair), ground) - coupling(*pair, ground)
    assert abs(change) <= TOL * scale(*pair, ground)


@seeded
@given(some.pairs(), some.grounds, some.log_uniform(1e-6, 1e2))
def test_scaling_with_frequency(pair, ground, factor):
    a, b = (d.replace(x=d.x / factor, y=d.y / factor, height=d.height / factor) for d in pair)
    scaled = ground.replace(conductivity=ground.conductivity * factor)
    change = hedjax.coupling(a, b, FREQUENCY * factor, scaled) - coupling(*pair, ground)
    assert abs(change) <= 2 * TOL * scale(*pair, ground)


@seeded
@given(some.pairs(), some.grounds, some.log_uniform(1, 81), some.log_uniform(0.5, 3))
def test_only_the_ratio_of_the_media_counts(pair, ground, eps1, mu1):
    immersed = hedjax.Ground(
        ground.permittivity * eps1,
        ground.conductivity * eps1 / math.sqrt(eps1 * mu1),
        ground.permeability * mu1,
        upper_permittivity=eps1,
        upper_permeability=mu1,
    )
    z = hedjax.coupling(*pair, FREQUENCY / math.sqrt(eps1 * mu1), immersed)
    assert abs(z - coupling(*pair, ground)) <= 2 * TOL * scale(*pair, ground)


@st.composite
def clusters(draw):
    """Nine dipoles on a jittered grid, so close that some currents on them barely radiate."""
    pitch = draw(some.log_uniform(0.03, 1))
    x, y, lift, turn = np.random.default_rng(draw(st.integers(0, 1000))).uniform(size=(4, 9))
    column, row = np.divmod(np.arange(9), 3)
    top = draw(some.heights)
    height = top * (1 + lift * draw(st.booleans())) if top else top
    angle = turn * draw(st.sampled_from([0, math.pi]))
    return hedjax.Dipoles(
        pitch * (column + x / 2), pitch * (row + y / 2), height, angle, radius=1e-7
    )


@seeded
@given(clusters(), some.grounds)
def test_passivity(dipoles, ground):
    z = np.asarray(hedjax.coupling_matrix(dipoles, FREQUENCY, ground))
    errors = np.where(np.eye(9), z.real, abs(z)) * TOL
    assert np.all(z.real.diagonal() > 0)
    assert np.linalg.eigvalsh(z.real)[0] >= -errors.sum(axis=1).max()
