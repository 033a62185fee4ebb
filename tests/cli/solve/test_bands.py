"""Resonances and bands, against circuits with closed forms. Figures marked NEC are from nec2c."""

import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hedjax.cli.solve.bands import survey
from tests.cli.solve.solving import DIPOLE, printed_and_saved, write

CENTRE = 7.03e6


def detuning(hertz):
    return hertz / CENTRE - CENTRE / hertz


def at_detuning(size):
    return CENTRE * (np.sqrt(1 + size**2 / 4) + size / 2 * np.array([-1, 1]))


def surveyed(hertz, z, longest=math.inf):
    return survey(hertz, z.reshape(len(hertz), -1), 50.0, longest)


@pytest.mark.parametrize("is_series", [True, False])
@pytest.mark.parametrize(("quality", "count"), [(10, 15), (10, 3000), (300, 7), (3000, 15)])
def test_a_tuned_circuit_even_with_its_band_between_two_frequencies(is_series, quality, count):
    """Z or Y is 1.2 (1 + jQδ) times the reference's, so |Γ| = ⅓ where (1.2 Qδ)² = 0.56."""
    hertz = np.linspace(6.6e6, 7.6e6, count)
    z = 50 * (1.2 * (1 + 1j * quality * detuning(hertz))) ** (1 if is_series else -1)
    resonances, bands, too_coarse = surveyed(hertz, z)
    edges = at_detuning(math.sqrt(0.56) / 1.2 / quality)
    close = {"rtol": 0, "atol": 0.002 * np.ptp(edges)}
    assert_allclose(bands.edges, [edges], **close)
    assert_allclose([resonances.frequency, bands.frequency], [[CENTRE]] * 2, **close)
    assert_allclose(resonances.resistance, 60 if is_series else 50 / 1.2, rtol=1e-3)
    assert_allclose(bands.swr, 1.2, rtol=1e-3)
    assert resonances.is_series.tolist() == [is_series]
    assert bands.is_sure.all() and not bands.is_open.any() and not too_coarse.size


@pytest.mark.parametrize("count", range(4, 120, 5))
def test_behind_a_long_line_an_edge_is_right_or_is_marked(count):
    """A matched line only turns Γ, so the band is that of the circuit at its end."""
    hertz = np.linspace(5e6, 9e6, count)
    load = 1 + 20j * detuning(hertz)
    reflection = (load - 1) / (load + 1) * np.exp(-2j * np.pi * hertz / 2.3e6)
    _, bands, too_coarse = surveyed(hertz, 50 * (1 + reflection) / (1 - reflection), 2.3e6 / 4)
    edges = at_detuning(math.sqrt(0.5) / 20)
    if bands.is_sure.any() and not bands.is_open.any():
        assert_allclose(bands.edges, [edges], rtol=0, atol=0.02 * np.ptp(edges))
    else:
        assert count < 60
        assert ((too_coarse[:, 0] < edges[1]) & (too_coarse[:, 1] > edges[0])).any()


def test_matches_far_apart_are_not_one_band():
    hertz = np.array([7, 7.1, 7.2, 14, 21]) * 1e6
    _, bands, too_coarse = surveyed(hertz, np.full(5, 60 + 1j), longest=1e6)
    assert_allclose(bands.edges / 1e6, [[7, 7.2], [14, 14], [21, 21]])
    assert bands.is_open.all()
    assert_allclose(too_coarse, [[7.2e6, 21e6]])


def test_ports_that_are_open_or_give_power_back_and_a_zero_on_a_frequency():
    hertz, reactance = np.linspace(7e6, 7.4e6, 5), 30j * np.arange(-2, 3)
    z = np.transpose([np.full(5, complex(math.inf)), reactance - 50, reactance + 50])
    resonances, bands, _ = surveyed(hertz, z)
    assert (resonances.port.tolist(), bands.port.tolist()) == ([1, 2], [2])
    assert_allclose(resonances.frequency, 7.2e6)
    assert_allclose(bands.edges, [7.2e6 + 1e5 * math.sqrt(1250) / 30 * np.array([-1, 1])])


@pytest.mark.usefixtures("empty_folder")
def test_a_dipole_has_the_band_of_nec_from_four_frequencies():
    write(DIPOLE)
    quick = "deck.nec --no-pattern --no-estimate --frequency"
    printed, file = printed_and_saved(f"{quick} 13.7MHz:15.2MHz:4")
    assert_allclose(file["band_edges"], [[14.175e6, 14.885e6]], rtol=1e-3)  # NEC
    assert_allclose(file["resonance_frequency"], [14.545e6], rtol=1e-3)  # NEC
    assert re.search(r"\n14\.5\d\d MHz +series +72\.[01]\n", printed)  # NEC has 72.06 Ω
    assert re.search(r"\n14\.1\d\d to 14\.8\d\d MHz +7\d\d kHz +1\.4", printed)
    assert "Too coarse" not in printed
    printed = printed_and_saved(f"{quick} 14.5MHz,44.4MHz")[0]
    assert "Too coarse  from 14.500 to 44.400 MHz" in printed
