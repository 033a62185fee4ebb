import numpy as np
import pytest

DEGREES = "a,116.7000,-26.8000\nb,116.7010,-26.8000\nc,116.7000,-26.7990\n"
# Three points at longitude 90°, latitude 45°: one, one 30 m east of it, and one 40 m north.
POINT = np.array([0.0, 4517590.879, 4487348.409])
CENTRED = POINT + np.array([[0, 0, 0], [-30, 0, 0], [0, -40 / 2**0.5, 40 / 2**0.5]])


def rows(points, end=""):
    return "".join(",".join(f"{value:.6f}" for value in point) + f"{end}\n" for point in points)


def offsets(layout):
    x, y = layout.dipoles.x, layout.dipoles.y
    return np.stack([x[1:] - x[0], y[1:] - y[0]], -1)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("name,lon,lat\n", None),
        ("# Label, Longitude [deg], Latitude [deg]\n", None),
        ("", "name,lon,lat"),
    ],
)
def test_degrees_are_converted(read, header, columns):
    layout = read(header + DEGREES, columns=columns)
    # The series for the length of a degree on the WGS 84 ellipsoid.
    lat = np.radians(26.8)
    east = 111412.84 * np.cos(lat) - 93.5 * np.cos(3 * lat) + 0.118 * np.cos(5 * lat)
    north = 111132.92 - 559.82 * np.cos(2 * lat) + 1.175 * np.cos(4 * lat)
    np.testing.assert_allclose(offsets(layout), np.diag([east, north]) / 1000, atol=1e-3)
    assert "longitude and latitude were converted" in layout.notices[0]


def test_a_site_may_straddle_the_date_line(read):
    layout = read("lat,lon\n0,179.9995\n0,-179.9995\n")
    np.testing.assert_allclose(offsets(layout), [[111.3195, 0]], atol=1e-3)


@pytest.mark.parametrize("header", ["ETRS-X,ETRS-Y,ETRS-Z\n", "x,y,z\n", ""])
@pytest.mark.parametrize("height", [None, 2.0])
def test_earth_centred_coordinates_are_converted(read, header, height):
    layout = read(header + rows(CENTRED), height=height)
    np.testing.assert_allclose(offsets(layout), [[30, 0], [0, 40]], atol=1e-3)
    assert layout.dipoles.height == (height or 0)
    assert "Earth-centred coordinates were converted" in layout.notices[0]


@pytest.mark.parametrize(
    ("content", "columns", "cause"),
    [
        (DEGREES, None, "look like longitude and latitude"),
        ("name,x,y\n" + DEGREES, None, "look like longitude and latitude"),
        (DEGREES, "name,x,y", "look like longitude and latitude"),
        ("x (deg),y (deg)\n116.7,-26.8\n", None, "for longitude and latitude"),
        ("lat,lon\n116.7,-26.8\n", None, "latitude from -90 to 90"),
        ("lon,lat\n116°42',-26°48'\n", None, "decimal degrees"),
        ("lon,lat\n0,0\n90,0\n", None, "too far for a flat ground"),
        (rows(CENTRED, ",25"), "x,y,skip,skip", "with column 3, x and y are Earth-centred"),
        ("ecef_x,ecef_y\n" + rows(CENTRED[:, :2]), None, "no z"),
        ("ecef_x,ecef_y,ecef_z\n1,2,3\n", None, "not all on the Earth's surface"),
        (rows(CENTRED / 1000), None, "Earth-centred kilometres"),
        (rows(CENTRED * 0.2728), None, "Moon-centred"),
        ("x,y,z\n500000,6350000,120\n", None, "Earth-centred coordinates or a map grid"),
    ],
)
def test_they_are_never_read_as_local(read, content, columns, cause):
    with pytest.raises(ValueError, match=cause):
        read(content, columns=columns)


def test_a_stated_unit_makes_a_speck_local(read):
    assert read(DEGREES, units="m").dipoles.x[0] == 116.7


@pytest.mark.parametrize(
    ("content", "doubt"),
    [("6.5,52\n9,50\n", "if they are degrees"), ("E,N\n500100,5064657\n", "map grid")],
)
def test_positions_far_from_the_origin_draw_a_notice(read, content, doubt):
    (notice,) = read(content).notices
    assert doubt in notice
