"""The blocks that serve concrete input, on point dipoles, whose fields the reference knows."""

import logging

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import spherical_jn

import hedjax
from hedjax.arrays import assemble, of_wires
from hedjax.arrays.concrete import Radiation, parts
from hedjax.arrays.sources import Sources
from hedjax.sommerfeld.places import Place
from hedjax.wires import NODES, solve
from tests.arrays import reference

FREQUENCY, EPS = reference.C / (2 * np.pi), 9 - 4j  # a metre is a radian
RANDOM = np.random.default_rng(3)


def complex_normal(*shape):
    return RANDOM.normal(size=(*shape, 2)) @ [1, 1j]


@pytest.fixture(scope="module")
def station():
    """40 copies of a shape of 7 points, and 30 copies that are each turned their own way."""
    u, v, height, angle = RANDOM.uniform(0, 1.5, (4, 7))
    turn = np.append(np.zeros(40), RANDOM.uniform(0, 6, 30))[:, None]
    place = 5 * complex_normal(70, 1) + (u + 1j * v) * np.exp(1j * turn)
    fields = np.broadcast_arrays(place.real, place.imag, height, angle + turn)
    dipoles = hedjax.Dipoles(*(field.ravel() for field in fields))
    moments = complex_normal(490, 3) * [1, 1e-9, 1e9]
    sources = assemble(dipoles, np.asarray(FREQUENCY), hedjax.Ground(EPS)).sources
    return dipoles, moments, Radiation(sources, moments[:, None], np.arange(70).repeat(7))


@pytest.mark.parametrize(
    "phi",
    [np.radians(np.arange(-10, 351, 2)), np.radians(np.arange(0, 360, 30)), np.arange(0, 6.3, 0.1)],
    ids=["finer than the lobes", "coarser", "not even all round"],
)
def test_copies_and_loose_points_add_up_on_any_grid(station, phi):
    dipoles, moments, radiation = station
    assert {type(part) for part in radiation._parts} == {parts.Copies, parts.Loose}
    theta, reports = np.array([0, 0.02, -0.6, 1.0, 1.5])[:, None], []
    fields = radiation.fields(theta, phi, reports.append) * (-1j * reference.ETA0 / (4 * np.pi))
    for field, case in zip(fields, moments.T, strict=True):
        points = reference.points_of(dipoles, case)
        expected = reference.sky_field(points, FREQUENCY, EPS, theta, phi)
        assert_allclose(field, expected, atol=1e-11 * abs(expected).max())
    assert max(reports) == 1


def test_many_cases_leave_out_only_what_hardly_radiates():
    """A small shape has far fewer patterns than points."""
    shape, height = RANDOM.uniform(0, 0.2, (2, 24))
    fields = np.broadcast_arrays(np.arange(9.0)[:, None] + shape, 0.0, height)
    dipoles, moments = hedjax.Dipoles(*(x.ravel() for x in fields)), complex_normal(216, 40)
    sources = assemble(dipoles, np.asarray(FREQUENCY), hedjax.Ground(EPS)).sources
    radiation = Radiation(sources, moments[:, None], np.arange(9).repeat(24))
    theta, phi = np.array([[0.1], [1.2]]), np.radians(np.arange(0, 360, 3))
    field = radiation.fields(theta, phi)[-1] * (-1j * reference.ETA0 / (4 * np.pi))
    points = reference.points_of(dipoles, moments[:, -1])
    expected = reference.sky_field(points, FREQUENCY, EPS, theta, phi)
    assert_allclose(field, expected, atol=2e-9 * abs(expected).max(), rtol=0)


def test_the_sampled_sky(station):
    dipoles, moments, radiation = station
    points = reference.points_of(dipoles, moments[:, 0])
    expected = reference.sky_watts(points, FREQUENCY, EPS, nodes=70, azimuths=80)
    assert not radiation.sky_plan()[0]
    assert_allclose(radiation.sky_power() * reference.unit_watts(FREQUENCY), expected, rtol=1e-9)


def test_the_sky_of_a_wide_array_goes_by_pairs():
    """Upright dipoles side by side in free space have the mutual resistance j₀ − j₂/2."""
    place, moments = 600 * np.exp(1j * np.arange(19))[:, None], complex_normal(19)
    place[10:] = place[:9] + 0.7
    level = np.zeros(19)
    sources = Sources(place.real, place.imag, Place(level), (level, level), level + 1, None)
    radiation, distance = Radiation(sources, moments[:, None, None], None), abs(place - place.T)
    resistance = spherical_jn(0, distance) - spherical_jn(2, distance) / 2
    assert radiation.sky_plan()[0]
    assert_allclose(radiation.sky_power(), (moments.conj() @ resistance @ moments).real, rtol=1e-10)


@pytest.mark.slow
def test_a_station_solved_by_its_modes_has_the_fields_of_its_currents():
    x, y = 4.0 * np.indices((7, 7)).reshape(2, -1)
    wires, ground = hedjax.Dipoles(x, y, 1.5, length=2.4, radius=1e-3), hedjax.Ground(EPS)
    solution, currents = solve(wires, 57e6, ground), complex_normal(49)
    radiation = of_wires(solution, np.asarray(57e6), ground).radiation(currents[:, None])
    assert [len(part.x) for part in radiation._parts] == [49]
    places = solution.start[:, None] + solution.step[:, None] * NODES[:, None]
    moments = solution.currents @ currents * solution.step[:, 1:2]
    points = reference.Points(*places.reshape(-1, 3).T, np.pi / 2, moments.ravel())
    field = hedjax.far_field(wires, currents, 57e6, ground, 0.6, 2.0)
    assert_allclose(field, reference.sky_field(points, 57e6, EPS, 0.6, 2.0), rtol=1e-9)


def test_other_wires_ports_sweeps_and_grids_compile_nothing(caplog):
    def everything(wires, frequency, ground, count):
        angles = np.linspace(0, 1, count)[:, None], np.linspace(0, 6, count + 1)
        hedjax.far_field(wires, 1, frequency, ground, *angles)
        hedjax.gain(wires, 1, frequency, ground, *angles)
        hedjax.embedded_patterns(wires, frequency, ground, *angles)
        hedjax.radiation_efficiency(wires, 1, frequency, ground)
        hedjax.power_budget(wires, 1, frequency, ground)

    def row(count, **fields):
        return hedjax.Dipoles(3.0 * np.arange(count), 0, 2, length=2.4, radius=1e-3, **fields)

    everything(row(12), 57e6, hedjax.Ground.named("wet"), 3)
    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        everything(row(2, tilt=0.4), np.array([50e6, 51e6]), hedjax.Ground.named("average"), 40)
    assert not [record.message for record in caplog.records]
