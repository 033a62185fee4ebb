"""Limits in which the coupling has a closed form, written here from the textbook fields."""

import math

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import special

import hedjax
from tests.accuracy import strategies as some
from tests.accuracy.strategies import FREQUENCY, TOL, coupling, lossy_ground, scale, seeded
from tests.cases import SIDE_AND_COLLINEAR, error


def free_space(a, b, mirrored=False):
    rise = b.height + a.height if mirrored else b.height - a.height
    offset = 2 * math.pi * np.array([b.x - a.x, b.y - a.y, rise])
    r = np.linalg.norm(offset)
    p, q = (np.array([math.cos(d.angle), math.sin(d.angle), 0]) for d in (a, b))
    along = (p @ offset) * (q @ offset) / r**2
    far, near = p @ q - along, 3 * along - p @ q
    return 1.5j * np.exp(-1j * r) * (far / r + near * (1j / r**2 + 1 / r**3))


def on_the_surface(distance, ground, frequency=FREQUENCY):
    a, b = (hedjax.Dipoles(x, 0.0, angle=SIDE_AND_COLLINEAR) for x in (0.0, distance))
    return np.asarray(hedjax.coupling(a, b, frequency, ground))


@seeded
@given(some.pairs(), st.sampled_from([None, 1.0]))
def test_no_interface_is_free_space(pair, permeability):
    ground = hedjax.Ground(1.0, permeability=permeability)
    assert abs(coupling(*pair, ground) - free_space(*pair)) <= TOL * scale(*pair, ground)


@seeded
@given(some.pairs(some.log_uniform(1e-3, 10), some.log_uniform(0.1, 2)), some.permittivities)
def test_a_good_conductor_tends_to_the_image(pair, permittivity):
    image = free_space(*pair) - free_space(*pair, mirrored=True)
    for loss in (1e6, 1e8, 1e10):
        ground = lossy_ground(permittivity, loss)
        # The surface impedance, 1/√loss, times a field no stronger than the image's.
        slant = 2 * math.pi * math.hypot(pair[1].x, pair[1].y, pair[0].height + pair[1].height)
        assert abs(coupling(*pair, ground) - image) <= 10 / slant / math.sqrt(loss)


@seeded
@given(some.log_uniform(1e-3, 0.1), some.log_uniform(3, 10), some.log_uniform(1, 30))
def test_the_direct_current_limit_is_that_of_grounded_electrodes(sigma, distance, permittivity):
    frequency, spacing = 1.0, 1e-4 * distance
    ground = hedjax.Ground(permittivity, sigma)
    ohms = on_the_surface(distance, ground, frequency) * hedjax.r00(
        frequency, ground, spacing, spacing
    )

    def potential(x, y):  # of 1 A through a point electrode
        return 1 / (2 * math.pi * sigma * math.hypot(x, y))

    middle = 2 * potential(distance, 0)
    side = middle - 2 * potential(distance, spacing)
    collinear = middle - potential(distance + spacing, 0) - potential(distance - spacing, 0)
    induction = 8e-7 * math.pi**2 * frequency * sigma * distance**2  # |k2 ρ|²
    assert error(ohms, np.array([side, collinear])) <= induction + 2e-6


@seeded
@given(some.log_uniform(30, 9000), some.permittivities, some.log_uniform(100, 1e6))
def test_far_away_collinear_dipoles_couple_through_nortons_ground_wave(distance, real, loss):
    r, eps = 2 * math.pi * distance, complex(real, -loss)
    tilt_squared = (eps - 1) / eps**2
    root = np.sqrt(-0.5j * r * tilt_squared)  # of the numerical distance
    attenuation = 1 - 1j * math.sqrt(math.pi) * root * special.wofz(-root)
    norton = -3j * tilt_squared * attenuation * np.exp(-1j * r) / r
    collinear = on_the_surface(distance, lossy_ground(real, loss))[1]
    assert abs(collinear / norton - 1) <= 4 * (1 / r + 1 / abs(eps))


@seeded
@given(some.log_uniform(1000, 9000), some.log_uniform(2, 30), some.log_uniform(0.1, 10))
def test_the_ground_wave_ends_as_the_inverse_square_of_distance(distance, real, loss):
    r, eps = 2 * math.pi * distance, complex(real, -loss)
    assume(-np.sqrt(eps).imag * r > 30)  # the wave through the ground has died away
    expected = 3 * np.exp(-1j * r) / r**2 * np.array([1 / (eps - 1), -1])
    ratio = on_the_surface(distance, lossy_ground(real, loss)) / expected
    assert abs(ratio - 1).max() <= 10 * abs(eps) / r
