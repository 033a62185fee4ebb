"""Half-sunk wires, which no other solver models, against limits and a spectral solution."""

import numpy as np
import pytest
from scipy import constants, integrate, special

import hedjax
from tests.wires.moments import point_sources

FREQUENCY = 6e6
K = 2 * np.pi * FREQUENCY / constants.c
ETA = constants.value("characteristic impedance of vacuum")
GROUND = hedjax.Ground(10, 0.01)


def relative_permittivity(permittivity, conductivity):
    return permittivity - 1j * conductivity / (2 * np.pi * FREQUENCY * constants.epsilon_0)


def test_refinement_converges():
    wires = hedjax.Dipoles([0, 14], [0, 3], angle=[np.pi / 2, 1.0], length=[24, 15], radius=1e-3)
    grounds = hedjax.Ground([10, 4, 80, 70], [0.01, 0, 3e-3, 5])
    coarse, middle, fine = (
        hedjax.impedance_matrix(wires, FREQUENCY, grounds, refine=refine) for refine in (1, 2, 3)
    )
    first, second = (np.abs(z / fine - 1).max(axis=(1, 2)) for z in (coarse, middle))
    assert np.all(first < 5e-4)
    assert np.all(second < first / 2)


def test_equal_media_give_the_wire_in_free_space():
    wires = hedjax.Dipoles([0, 8], [0, 3], angle=[np.pi / 2, 1.0], length=[24, 15], radius=2e-3)
    free = hedjax.impedance_matrix(wires.replace(height=7.0), FREQUENCY, hedjax.Ground(1))
    on_surface = hedjax.impedance_matrix(wires, FREQUENCY, hedjax.Ground(1))
    np.testing.assert_allclose(on_surface, free, rtol=1e-6)
    # A medium of index 2 halves the wavelength and the wave impedance.
    dense = hedjax.impedance_matrix(wires, FREQUENCY / 2, hedjax.Ground(4, upper_permittivity=4))
    np.testing.assert_allclose(2 * dense, free, rtol=1e-6)


@pytest.mark.parametrize("ground", [GROUND, hedjax.Ground.named("lunar regolith")])
def test_short_wires_tend_to_hertzian_dipoles(ground):
    x, y = np.array([5.0, 40.0, 3000.0]), np.array([3.0, -70.0, 100.0])
    z_mn = hedjax.coupling(hedjax.Dipoles(0, 0), hedjax.Dipoles(x, y, angle=1.0), FREQUENCY, ground)

    def ratio(length, slenderness):
        """Z_mn over R00 z_mn: with half the length, and with the solved moment of a lone wire."""
        sizes = {"length": length, "radius": length / slenderness}
        pair = hedjax.Dipoles(
            np.outer(x, [0, 1]), np.outer(y, [0, 1]), angle=[np.pi / 2, 1], **sizes
        )
        mutual = hedjax.impedance_matrix(pair, FREQUENCY, ground)[:, 0, 1]
        moment = point_sources(hedjax.Dipoles(0, 0, **sizes), 1, FREQUENCY, ground)[1].sum()
        hertzian = z_mn * hedjax.r00(FREQUENCY, ground, 1.0, 1.0)
        return np.asarray(mutual / (hertzian * length**2 / 4)), mutual / (hertzian * moment**2)

    errors = [np.abs(ratio(length, 1e3)[1] - 1).max() for length in (1.0, 0.1)]
    assert errors[1] < min(2e-4, errors[0] / 50)
    # The current is a triangle only as log(length/radius) grows.
    shortfalls = [np.abs(ratio(0.1, slenderness)[0] - 1).max() for slenderness in (1e3, 1e5, 1e8)]
    assert shortfalls[0] > shortfalls[1] > shortfalls[2]
    assert shortfalls[2] < 0.02


@pytest.mark.parametrize("wavelengths", [1e-3, 1e-6])
def test_a_short_wire_keeps_its_radiation_resistance_beside_a_huge_reactance(wavelengths):
    wire = hedjax.Dipoles(0, 0, length=wavelengths * 2 * np.pi / K, radius=wavelengths * 0.01)
    moments = point_sources(wire, 1, FREQUENCY, hedjax.Ground(1))[1]
    expected = ETA * (K * abs(moments.sum())) ** 2 / (6 * np.pi)
    np.testing.assert_allclose(
        hedjax.impedance_matrix(wire, FREQUENCY, hedjax.Ground(1)).real, expected, rtol=1e-3
    )


def infinite_wire(eps, mu, radius, gap, places=()):
    """The impedance at a gap in an endless half-sunk wire, and the currents at `places` for 1 A,
    from its spectrum along the wire."""
    radius, gap = K * radius, K * gap
    beta = np.geomspace(1e-4, 300 / gap, 3001)
    across = np.geomspace(1e-5, 1e4 / radius, 601)[:, None]
    v2 = beta**2 + across**2
    gamma1, gamma2 = np.sqrt(v2 - 1 + 0j), np.sqrt(v2 - eps * mu)
    p, q = 2 * gamma1 * gamma2 / (eps * gamma1 + gamma2), 2 * mu / (mu * gamma1 + gamma2)
    rim = radius * np.hypot(beta, 1)

    def along_the_wire(spectrum, static):
        rest = (spectrum - static / np.sqrt(v2 + 1)) * across
        on_axis = 2 * integrate.trapezoid(rest, np.log(across), axis=0)
        return on_axis + 2 * static * special.i0e(rim) * special.k0e(rim)

    u, v = along_the_wire(q, 2 * mu / (1 + mu)), along_the_wire((p + q) / v2, 2 / (1 + eps))
    response = np.sinc(beta * gap / (2 * np.pi)) ** 2 / (1j * ETA / (4 * np.pi) * (u - beta**2 * v))
    impedance = np.pi / integrate.trapezoid(response * beta, np.log(beta))
    even = np.linspace(0, 60, 30_001)
    smooth = np.interp(even, beta, response) * special.erfc((even - 40) / 6) / 2
    waves = np.cos(K * np.outer(places, even))
    return impedance, impedance / np.pi * integrate.trapezoid(smooth * waves, even)


@pytest.mark.parametrize(
    ("permittivity", "conductivity", "permeability", "length"),
    [(10, 0.01, None, 120.0), (70, 5.0, None, 24.0), (10, 0.02, 4.0, 100.0)],
)
def test_a_wire_long_enough_to_damp_its_wave_is_an_infinite_one(
    permittivity, conductivity, permeability, length
):
    wire = hedjax.Dipoles(0, 0, length=length, radius=2e-3)
    ground = hedjax.Ground(permittivity, conductivity, permeability)
    z = hedjax.impedance_matrix(wire, FREQUENCY, ground, gap=0.02)
    eps = relative_permittivity(permittivity, conductivity)
    np.testing.assert_allclose(z, infinite_wire(eps, permeability or 1, 2e-3, 0.02)[0], rtol=1e-3)


@pytest.mark.parametrize(("permittivity", "conductivity"), [(10, 1e-3), (30, 2e-3)])
def test_the_wave_on_a_long_wire_is_that_on_an_infinite_one(permittivity, conductivity):
    wire, places = hedjax.Dipoles(0, 0, length=400.0, radius=1e-3), np.linspace(5, 25, 9)
    ground = hedjax.Ground(permittivity, conductivity)
    found = hedjax.wire_currents(wire, 1, FREQUENCY, ground, 0.5 + places / 400, gap=0.05)[0]
    eps = relative_permittivity(permittivity, conductivity)
    np.testing.assert_allclose(found, infinite_wire(eps, 1, 1e-3, 0.05, places)[1], rtol=5e-3)
