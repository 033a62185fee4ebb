"""Heights, angles and sizes, and columns that only look like them."""

import numpy as np
import pytest

SURVEY = "name E N U rotation\na 1 2 0.5 30\nb 3 4 0.25 90\n"


def test_every_field_is_read_in_si_units(read):
    dipoles = read("x,y,Height (ft),angle,length,radius_mm\n1,2,10,45,24,1.5\n").dipoles
    assert (dipoles.height, dipoles.angle) == (3.048, np.pi / 4)
    assert (dipoles.length, dipoles.radius) == (24, 0.0015)
    assert read("x,y,angle (rad)\n1,2,0.5\n").dipoles.angle == 0.5


def test_options_fill_in_what_the_file_does_not_give(read):
    layout = read("x,y,height,angle\n1,2,3,0\n4,5,,180\n", height=7, angle=1, length=9)
    assert layout.dipoles.height.tolist() == [3, 7]
    assert layout.dipoles.angle.tolist() == [0, np.pi]
    assert layout.dipoles.length == 9
    (notice,) = layout.notices
    assert "--angle was not used" in notice


def test_an_elevation_and_a_bearing_are_left_out_with_the_way_to_use_them(read):
    layout = read(SURVEY)
    assert (layout.dipoles.height, layout.dipoles.angle) == (0, np.pi / 2)
    assert "--columns height=U" in layout.notices[0]
    assert "--columns bearing=rotation" in layout.notices[1]

    layout = read(SURVEY, columns="height=U,bearing=rotation")
    assert layout.dipoles.height.tolist() == [0.5, 0.25]
    np.testing.assert_allclose(np.degrees(layout.dipoles.angle), [60, 0])
    assert layout.notices == ()


@pytest.mark.parametrize("label", ["U", "up", "Elev", "elevation (m)", "altitude", "H"])
def test_a_survey_elevation_is_never_the_height(read, label):
    layout = read(f"E,N,{label}\n1,2,377\n")
    assert layout.dipoles.height == 0
    assert "survey elevation" in layout.notices[0]


@pytest.mark.parametrize("header", ["x,y,z\n", "x,y\n", ""])
def test_a_third_column_is_the_height_unless_one_is_given(read, header):
    content = header + "0.5,0,0\n10.5,0,1.5\n"
    assert read(content).dipoles.height.tolist() == [0, 1.5]
    negative = content.replace("1.5", "-1.5")
    layout = read(negative)
    assert layout.dipoles.height == 0
    assert "survey elevation" in layout.notices[0]
    layout = read(negative, height=2)
    assert layout.dipoles.height == 2
    assert "left out, since --height" in layout.notices[0]


@pytest.mark.parametrize(
    ("content", "heights"),
    [
        ("x,y,z\n0,0,120\n0,0,130\n0,0,140\n", [120, 130, 140]),
        ("x,y,z\n0,0,120\n50,0,150\n0,50,110\n", [120, 150, 110]),
        ("0 0.5 120.0\n10 5.5 120.0\n25 -5.5 120.0\n", [120, 120, 120]),
        ("0 0.0 1.5\n10 0.0 2.5\n20 0.0 3.5\n", [1.5, 2.5, 3.5]),
    ],
    ids=["mast", "swarm", "level", "sloping line"],
)
def test_heights_that_no_terrain_has_are_heights(read, content, heights):
    assert read(content).dipoles.height.tolist() == heights


def test_a_height_that_follows_terrain_is_read_with_a_notice(read):
    layout = read("x,y,height\n0,0,842.1\n20,10,842.6\n")
    assert layout.dipoles.height.tolist() == [842.1, 842.6]
    assert "survey elevation, give --columns skip=height" in layout.notices[0]


def test_a_line_above_the_table_may_give_the_unit_of_angles(read):
    rows = "x,y,angle\n0,0,1.5\n9,0,3\n"
    np.testing.assert_allclose(
        np.degrees(read("# angles in degrees\n" + rows).dipoles.angle), [1.5, 3]
    )
    layout = read("# Angles are in radians\n" + rows.replace("1.5", "1"))
    assert layout.dipoles.angle.tolist() == [1, 3]
    assert "read in radians, as line 1 says" in layout.notices[0]
    layout = read("# angles in radians\nlon,lat,angle\n0,0,1\n0.001,0,1\n")
    assert np.ptp(layout.dipoles.x) == pytest.approx(6378137 * np.radians(0.001))


def test_heights_that_count_up_are_still_heights(read):
    assert read("0,0,1\n10,0,2\n20,0,3\n").dipoles.height.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "columns", ["name,skip,y,x", ["id", "-", "north", "east"], "name=1,x=4,y=3"]
)
def test_columns_settles_a_file_without_a_header(read, columns):
    layout = read("1 0 2 3 0 0\n2 0 4 5 0 0\n", columns=columns)
    assert (layout.dipoles.x.tolist(), layout.dipoles.y.tolist()) == ([3, 5], [2, 4])


def test_columns_takes_labels_and_units(read):
    dipoles = read("title\nalong;across;len\n100;50;3\n", columns="x_cm=along,y_cm=across,skip=len")
    assert (dipoles.dipoles.x, dipoles.dipoles.y, dipoles.dipoles.length) == (1, 0.5, None)


@pytest.mark.parametrize(("decimal", "x"), [("point", 1500), ("comma", 1.5)])
def test_decimal_settles_a_doubtful_comma(read, decimal, x):
    assert read("x\ty\n1,500\t2\n", decimal=decimal).dipoles.x == x


@pytest.mark.parametrize(
    ("content", "settings", "height"),
    [
        ("x,y,height\n1,2,-0.5\n3,4,2\n", {}, [-0.5, 2]),
        ("x,y,Depth (cm),z\n1,2,50,7\n3,4,0,8\n", {}, [-0.5, 0]),
        ("x,y,depth\n1,2,0.5\n3,4,\n", {"height": -2}, [-0.5, -2]),
        ("x,y,z\n1,2,-0.5\n3,4,2\n", {"columns": "height=z"}, [-0.5, 2]),
        ("x,y,z\n1,2,-0.5\n3,4,2\n", {"columns": "x,y,z"}, 0),
    ],
)
def test_burial_is_a_negative_height_or_a_depth_and_never_a_z(read, content, settings, height):
    np.testing.assert_array_equal(read(content, **settings).dipoles.height, height)


def test_a_tilt_has_the_units_of_an_angle(read):
    assert read("x,y,tilt\n1,2,-45\n3,4,\n", tilt=0.5).dipoles.tilt.tolist() == [-np.pi / 4, 0.5]
    assert read("x,y,Tilt (rad)\n1,2,0.5\n").dipoles.tilt == 0.5
    assert read("x,y,angle,tilt\n1,2,90,2.5\n").dipoles.tilt == pytest.approx(np.radians(2.5))
    assert "tilt" not in read("x,y,tilt\n1,2,\n").dipoles._given
    with pytest.raises(ValueError, match="look like radians"):
        read("x,y,tilt\n1,2,0.785\n")
