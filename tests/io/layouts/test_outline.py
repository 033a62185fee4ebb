import numpy as np
import pytest

import hedjax
from hedjax.io.layouts import read_outline

DEGREE = 111_319.49  # metres of longitude on the equator
SITE = "lon,lat\n30.0000,0\n30.0002,0\n"
FENCE = "lon,lat\n30.0000,0\n30.0020,0\n30.0020,0.0004\n"
SQUARE = "0,0,-2\n0,100,-1\n100,100,3\n100,0,1\n"


@pytest.fixture
def outline(tmp_path):
    def read(fence, site=None, **settings):
        (tmp_path / "fence.csv").write_text(fence)
        (tmp_path / "site.csv").write_text(site or "")
        around = hedjax.read_layout(tmp_path / "site.csv", **settings) if site else None
        return read_outline(tmp_path / "fence.csv", around, settings)[0]

    return read


def test_geographic_corners_are_measured_from_the_layout_s_centre(outline):
    np.testing.assert_allclose(
        outline(FENCE, SITE)[:, 0], DEGREE * np.array([-1e-4, 19e-4, 19e-4]), atol=1e-3
    )


@pytest.mark.parametrize(
    ("fence", "site", "which"), [(FENCE, "0,0\n5,0\n", "polygon"), (SQUARE, SITE, "layout")]
)
def test_geographic_and_local_files_are_not_mixed(outline, fence, site, which):
    with pytest.raises(ValueError, match=f"the {which} has geographic .* share no origin"):
        outline(fence, site)


@pytest.mark.parametrize("site", [None, "x,y\n10,10\n50,10\n"])
def test_the_unit_applies_and_elevations_are_left_out(outline, site):
    expected = 30.48 * np.array([[0, 0], [0, 1], [1, 1], [1, 0]])
    np.testing.assert_allclose(outline(SQUARE, site, units="ft"), expected)


def test_other_options_reach_the_polygon_only_without_a_layout(outline):
    fence = "a,b\n0,0\n9,0\n0,4\n"
    assert outline(fence, columns="y,x").tolist() == [[0, 0], [0, 9], [4, 0]]
    with pytest.raises(ValueError, match="only --units applies to the polygon"):
        outline(fence, "0,0\n1,1\n", columns="y,x")
