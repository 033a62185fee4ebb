"""What pyuvdata reads back, against its own short dipoles."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.arrays import reference
from tests.cli.running import succeed

pyuvdata = pytest.importorskip("pyuvdata")
pytestmark = pytest.mark.usefixtures("empty_folder")


def test_a_crossed_pair_is_pyuvdata_s_own_wherever_it_stands():
    Path("pair.csv").write_text("name,x,y,angle\nn,31,-7,90\ne,31,-7,0\nfar,0,0,0\n")
    succeed(
        "pattern pair.csv --frequency 50MHz:60MHz:3 --ground free-space --drive n --step 5 "
        "--no-efficiency --out b.beamfits"
    )
    beam = pyuvdata.UVBeam.from_file("b.beamfits")
    own = pyuvdata.ShortDipoleBeam().to_uvbeam(
        freq_array=np.array([50e6, 55e6, 60e6]),
        axis1_array=np.radians(np.arange(0, 360, 5)),
        axis2_array=np.radians(np.arange(0, 181, 5)),
    )
    assert list(beam.feed_array) == list(own.feed_array)
    for name in ("freq", "axis1", "axis2", "basis_vector", "data"):
        assert_allclose(*(getattr(each, f"{name}_array") for each in (beam, own)), atol=1e-10)
    assert_allclose(beam.feed_angle, own.feed_angle, atol=1e-9)


def test_a_short_wire_into_a_high_load_has_half_its_length():
    Path("wire.csv").write_text("x,y,height,angle\n0,0,3,30\n")
    succeed(
        "pattern wire.csv --frequency 6MHz --ground free-space --length 1 --radius 1e-5 --gap 1mm "
        "--load 1e9 --step 30 --no-check --out b.beamfits"
    )
    beam = pyuvdata.UVBeam.from_file("b.beamfits")
    # From the zenith the wave reaches the wire before the origin, so its phase leads.
    length = 0.5 * np.exp(3j * reference.wavenumber(6e6))
    assert_allclose(beam.data_array[:, 0, 0, 0, 0], length * np.sin(np.radians([30, 60])), 0.05)
    assert_allclose(np.degrees(beam.feed_angle), [60])


def test_conjugate_gives_the_phase_that_pyuvsim_expects():
    """With exp(−iωt), a wave from the zenith has the phase −kh at the height h."""
    Path("raised.csv").write_text("x,y,height,angle\n0,0,1,0\n")
    line = "pattern raised.csv --frequency 43MHz --ground free-space --step 30 --no-efficiency"
    for option, sign in (("", 1), ("--conjugate", -1)):
        succeed(f"{line} {option} --out b.beamfits")
        along_theta = pyuvdata.UVBeam.from_file("b.beamfits").data_array[1, 0, 0, 0, 0]
        assert_allclose(along_theta, np.exp(sign * 1j * reference.wavenumber(43e6)))


@pytest.mark.slow
@pytest.mark.parametrize(("names", "labels"), [("a b", "a b"), ("a/1 b", "1 2"), ("a A", "1 2")])
def test_embedded_writes_the_file_of_every_element(names, labels):
    first, second = names.split()
    Path("two.csv").write_text(
        f"name,x,y,angle,height\n{first},0,0,0,1\n{second},3,1,90,1.1\nc,3,1,0,1\n"
    )
    line = (
        "pattern two.csv --frequency 50MHz,60MHz --ground average --length 2.3 --radius 1mm "
        "--load 100 --step 30 --no-efficiency --no-check"
    )
    assert "2 files from all_" in succeed(f"{line} --embedded --out all.beamfits").stdout
    for name, label, feeds in zip(names.split(), labels.split(), (1, 2), strict=True):
        succeed(f"{line} --drive {name} --out one.beamfits")
        own, alone = map(pyuvdata.UVBeam.from_file, (f"all_{label}.beamfits", "one.beamfits"))
        assert own.data_array.shape == (2, feeds, 2, 4, 12)
        assert_allclose(own.data_array, alone.data_array, atol=1e-12)
