"""Each claim of the paper, where it holds and where it does not, and the size of each erratum."""

import csv
import math

import numpy as np
import pytest
from matplotlib.image import imread
from scipy import special

from experiments import paper_figures as paper
from tests.cases import assert_within, error, integrated
from tests.oracle import Case

EPS = paper.relative_permittivity()
ONE_WAVELENGTH = 2 * math.pi


def decades_per_decade(factor, v):
    """The growth from v to 10 v of the envelope of factor(v) J(vr), where J falls as v^−0.5."""
    return math.log10(abs(factor(10 * v) / factor(v))) - 0.5


def remainder(v, eps=EPS):
    return special.jv(1, v * ONE_WAVELENGTH) * paper.remainder_factors(v, eps)[2]


def quadrature_error(q, eps=EPS):
    """Of 368 nodes on the remainder of g01 up to v = 12; q = 0 is the real axis."""

    def integral(q, panels):
        v, weights = paper.gauss_panels(12, panels)
        path, slope = paper.rayleigh_path(v, q)
        return np.sum(weights * slope * remainder(path, eps))

    return abs(integral(q, 23) / integral(1, 2000) - 1)


def test_g01_grows_as_the_square_root_of_v():
    growth = decades_per_decade(lambda v: paper.g01_factor(v, EPS), 30.0)
    assert growth == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("index", "rate"), [(2, -3.5), (1, -4.5), (0, -2.5)], ids=["f_01", "f_C", "f_S"]
)
def test_the_remainders_fall_by_three_decades_a_decade_except_that_of_f_s(index, rate):
    growth = decades_per_decade(lambda v: paper.remainder_factors(v, EPS)[index], 30.0)
    assert growth == pytest.approx(rate, abs=0.02)


def test_the_remainder_falls_that_fast_only_past_the_wavenumber_of_the_ground():
    sea = paper.relative_permittivity(70, 5)  # |k2| = 122
    assert decades_per_decade(lambda v: paper.remainder_factors(v, sea)[2], 10.0) > -2


def test_the_path_smooths_the_peaks():
    v = np.linspace(0, 12, 12001)
    axis, path = (abs(np.diff(remainder(x))).max() for x in (v, paper.rayleigh_path(v)[0]))
    assert path < axis / 30
    assert quadrature_error(q=0) > 1e-3
    assert quadrature_error(q=1) < 1e-13


def test_the_papers_path_does_not_clear_the_branch_point_of_a_dense_lossless_ground():
    assert quadrature_error(q=1, eps=81 + 0j) > 1e-6


def test_coupling_is_continuous_as_the_dipoles_touch_the_ground():
    distance, height = np.geomspace(0.1, 3, 12), np.geomspace(1e-4, 1e-8, 5)[:, None]
    raised = np.moveaxis(paper.couplings(distance, height), 0, -1)
    change = error(raised, paper.couplings(distance).T)
    assert np.all(change < 40 * height)
    np.testing.assert_allclose(change[:-1] / change[1:], 10, rtol=0.2)


def test_the_curves_are_alike_only_where_the_distance_is_many_heights():
    distance = np.array([0.01, 0.1, 1, 3])
    change = error(paper.couplings(distance, 0.001).T, paper.couplings(distance).T)
    assert change[0] > 1
    assert np.all(change[1:] < 0.05)


def far_coupling(distance):
    """(side, collinear) magnitudes for 0.001 to 10 S/m."""
    return abs(paper.couplings(distance, conductivity=np.geomspace(1e-3, 10, 9)))


@pytest.mark.parametrize("distance", [1, 3, 10, 100])
def test_side_by_side_coupling_falls_as_conductivity_rises(distance):
    side, _ = far_coupling(distance)
    assert np.all(np.diff(side) < 0)
    assert side[-1] < side[0] / 1000


@pytest.mark.parametrize("distance", [1, 3, 10, 100])
def test_collinear_coupling_falls_only_once_the_ground_wave_stops_being_attenuated(distance):
    _, collinear = far_coupling(distance)
    eps = paper.relative_permittivity(conductivity=np.geomspace(1e-3, 10, 9))
    numerical_distance = math.pi * distance / abs(eps)
    assert np.all(np.diff(collinear[numerical_distance < 0.5]) < 0)
    assert (collinear.argmax() > 0) == (distance > 1)


def test_resistance_diverges_as_the_inverse_cube_of_the_radius_on_lossy_ground():
    radius = np.geomspace(1e-5, 1e-8, 4)
    quasi_static = 3 * (1 / (1 + EPS)).imag / (ONE_WAVELENGTH * radius) ** 3
    np.testing.assert_allclose(paper.self_resistance(radius, 0.01), quasi_static, rtol=1e-6)


def test_resistance_stays_finite_on_lossless_ground():
    tiny = Case(paper.FREQUENCY, paper.PERMITTIVITY, 0, 1e-8 * paper.WAVELENGTH)
    limit = integrated([tiny], resistance=True).z[0, 0].real
    resistance = paper.self_resistance(np.geomspace(1e-5, 1e-8, 4), 0.0)
    np.testing.assert_allclose(resistance, limit, rtol=2e-8)


def test_equation_4_holds_once_corrected():
    distances = (0.1, 1, 10)
    example = (paper.FREQUENCY, paper.PERMITTIVITY, paper.CONDUCTIVITY)
    cases = integrated(Case(*example, distance * paper.WAVELENGTH) for distance in distances)
    assert_within(1e-11, [paper.equation_4(distance) for distance in distances], cases)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper") / "new"
    paper.main(["--out", str(out)])
    return out


def test_the_sizes_of_the_errata(folder):
    with (folder / "paper_errata.csv").open(newline="", encoding="utf-8") as file:
        size = {(what, distance): float(size) for what, distance, size in [*csv.reader(file)][1:]}
    assert size["Eq. (4) as printed, of z_collinear", "0.1"] == pytest.approx(1.3, abs=0.05)
    assert size["Eq. (4) as printed, of z_collinear", "1"] == pytest.approx(0.18, abs=0.01)
    assert size["identity as printed", "1"] == pytest.approx(0.064, abs=0.001)
    assert size["identity corrected", "1"] < 1e-13
    assert size["q = s = 1", "1"] < 1e-8 < size["q = s = 1", "5"]
    assert size["q = s = 1", "10"] > 10
    assert size["tail cut at v = 300", "1"] == pytest.approx(2e-5, rel=0.1)
    assert size["R00 = 20 k² l l", ""] == pytest.approx(6.9e-4, rel=0.01)


@pytest.mark.parametrize("name", ["fig2", "fig3a", "fig3b", "radius"])
def test_each_figure_is_drawn_and_its_numbers_written(folder, name):
    assert imread(folder / f"paper_{name}.png").std() > 0.05
    assert np.isfinite(np.loadtxt(folder / f"paper_{name}.csv", delimiter=",", skiprows=1)).all()


@pytest.mark.parametrize(
    ("name", "curve", "conductivity", "height"),
    [("fig3a", "h0", 0.01, 0), ("fig3a", "h0005", 0.01, 0.005), ("fig3b", "sigma01", 0.1, 0)],
)
def test_the_plotted_numbers_are_the_oracles(folder, name, curve, conductivity, height):
    # genfromtxt drops the decimal points from the names of the columns.
    rows = np.genfromtxt(folder / f"paper_{name}.csv", delimiter=",", names=True)[::299]
    z = [rows[f"{way}_{curve}_re"] + 1j * rows[f"{way}_{curve}_im"] for way in paper.ARRANGEMENTS]
    heights = [height * paper.WAVELENGTH] * 2
    distances = rows["distance_wavelengths"] * paper.WAVELENGTH
    cases = integrated(Case(6e6, 10, conductivity, distance, *heights) for distance in distances)
    assert_within(1e-8, np.transpose(z), cases)
