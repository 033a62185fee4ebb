"""Several wires: reciprocity, passivity, the rules of quadrature, and batches."""

import jax
import numpy as np
import pytest

import hedjax
from hedjax.wires import peak_bytes, planning, solve
from hedjax.wires.job import Job
from hedjax.wires.survey import survey

FREQUENCY = 6e6
GROUNDS = hedjax.Ground([10, 4, 1], [0.01, 0, 0])
# Far, near and close pairs, a crossed one, and both kinds of height.
MIXED = hedjax.Dipoles(
    x=[0, 0, 3, 3.2, 30, 45, -60, 400],
    y=[0, 0, 30, 33, 10, 12, 5, -90],
    height=[1, 1.1, 1, 1, 0, 0, 2, 1],
    angle=[1.57, 0.4, 1.57, 1.57, 1.0, 2.0, 0.0, 0.7],
    length=[24, 22, 24, 20, 15, 18, 60, 24],
    radius=[1e-3, 2e-3, 1e-3, 1e-3, 5e-3, 1e-3, 1e-3, 1e-3],
)


@pytest.fixture(scope="module")
def mixed():
    return np.asarray(hedjax.impedance_matrix(MIXED, FREQUENCY, GROUNDS))


def test_the_matrix_is_symmetric_whatever_the_order_of_the_wires(mixed):
    np.testing.assert_array_equal(mixed, mixed.mT)
    # Each pair is integrated once, so only reversing the order tests reciprocity.
    backward = hedjax.impedance_matrix(jax.tree.map(np.flip, MIXED), FREQUENCY, GROUNDS)
    np.testing.assert_allclose(np.flip(backward, axis=(1, 2)), mixed, rtol=1e-4)


def test_a_mixed_array_is_passive(mixed):
    assert np.linalg.eigvalsh(mixed.real).min() > 0


def test_turning_and_moving_the_array_changes_nothing(mixed):
    place = (MIXED.x + 1j * MIXED.y) * np.exp(2j) + (5e5 + 6e6j)
    moved = MIXED.replace(x=place.real, y=place.imag, angle=MIXED.angle + 2)
    np.testing.assert_allclose(hedjax.impedance_matrix(moved, FREQUENCY, GROUNDS), mixed, rtol=1e-6)


def test_interpolating_in_height_agrees_with_sampling_each_height(mixed, monkeypatch):
    monkeypatch.setattr(planning, "_MOST_HEIGHT_PAIRS", 0)
    banded = hedjax.impedance_matrix(MIXED, FREQUENCY, GROUNDS)
    assert not np.array_equal(banded, mixed)
    np.testing.assert_allclose(banded, mixed, rtol=1e-5)


def test_two_wires_in_antiphase_radiate_as_the_square_of_their_spacing():
    spacing = np.array([0.005, 0.05, 0.5])
    wires = hedjax.Dipoles(np.outer(spacing, [0, 1]), 0, height=5.0, length=2.0, radius=1e-3)
    z = np.asarray(hedjax.impedance_matrix(wires, FREQUENCY, hedjax.Ground(1)))
    least = np.linalg.eigvalsh(z.real)[:, 0] / z.real[:, 0, 0]
    # That of two Hertzian dipoles; the close pair's currents are not quite those of lone wires.
    np.testing.assert_allclose(least, (2 * np.pi * spacing / 49.965) ** 2 / 5, rtol=0.35)


def test_mutual_impedance_is_the_reaction_of_the_currents_through_the_hertzian_field():
    """The field of point dipoles shares neither the potentials nor the table with the solver."""
    ground, sizes = hedjax.Ground(10, 1e-3), {"length": 15.0, "radius": 1e-3}
    x, y = np.array([0, 9, 25, 30, 70, 200, -900.0]), np.array([0, 4, -10, 20, 0, 50, 300.0])
    angle = np.linspace(1.57, 4, 7)
    array = solve(hedjax.Dipoles(x, y, angle=angle, **sizes), FREQUENCY, ground, points=32)
    alone = solve(hedjax.Dipoles(0, 0, **sizes), FREQUENCY, ground, points=32)
    offset, angle = np.asarray(alone.offset[0]), angle[:, None]
    x, y = x[:, None] + offset * np.cos(angle), y[:, None] + offset * np.sin(angle)
    first = hedjax.Dipoles(x[0, :, None, None], y[0, :, None, None], angle=angle[0])
    field = hedjax.coupling(first, hedjax.Dipoles(x[1:], y[1:], angle=angle[1:]), FREQUENCY, ground)
    reaction = np.einsum("q,qnr,nrp->p", alone.moment[0, :, 0], field, array.moment[1:, :, 1:])
    expected = reaction * hedjax.r00(FREQUENCY, ground, 1.0, 1.0)
    np.testing.assert_allclose(array.impedance[0, 1:], expected, rtol=2e-4)


def test_leading_axes_frequency_ground_and_gap_broadcast():
    wires = hedjax.Dipoles([[0, 20], [0, 30]], 0, length=[12, 14], radius=1e-3)
    frequency, gap = np.array([5e6, 6e6, 7e6])[:, None], np.array([[0.05], [0.2]])
    z = hedjax.impedance_matrix(wires, frequency, hedjax.Ground([10, 4], 0.01), gap=gap)
    assert z.shape == (3, 2, 2, 2)
    one = hedjax.impedance_matrix(wires.replace(x=[0, 30]), 5e6, hedjax.Ground(4, 0.01), gap=0.2)
    np.testing.assert_allclose(z[0, 1], one, rtol=1e-10)


@pytest.mark.parametrize(("spacing", "fits"), [(0.01, False), (1.0, True)])
def test_the_room_for_traced_layouts_runs_out_only_in_a_bundle_of_wires(spacing, fits):
    wires = hedjax.Dipoles(spacing * np.arange(30), 0, height=1.0, length=24.0, radius=1e-3)
    job = Job(wires, FREQUENCY, hedjax.Ground(10, 0.01))
    leader = planning.leaders(wires.height, 30)
    room = planning.generous_plan(30, job.waves, job.plan.mesh, True, leader)
    assert planning.has_room(job.model, survey(job.model, job.plan.mesh, leader), *room) == fits


def test_the_memory_estimate_for_256_wires_is_between_their_system_and_1_gb():
    x, y = np.meshgrid(15.0 * np.arange(16), 30.0 * np.arange(16))
    wires = hedjax.Dipoles(x.ravel(), y.ravel(), height=1.0, length=24.0, radius=1e-3)
    assert 16 * (4 * 256) ** 2 < peak_bytes(wires, FREQUENCY, hedjax.Ground(10, 0.01)) < 1e9
