"""`RadioSky`, and HEALPix maps against the positions of the sky."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hedjax import Dipoles, Ground, RadioSky, Receiver, solve
from hedjax.arrays.sky import matrix

LATITUDE = np.radians(-26.7)
# The Galactic centre in J2000, at 17h 45m 37.2s and −28° 56′ 10″.
RIGHT_ASCENSION, DECLINATION = np.radians([266.405, -28.936])
THETA, PHI = np.radians([[0], [20], [55], [90], [130]]), np.radians([0, 70, 135, 250, -30])


def test_the_galaxy_is_a_power_law_in_wavelength():
    assert_allclose(RadioSky()(THETA, PHI, 299_792_458 / 4), np.full((5, 5), 60 * 4**2.55))


def test_a_grid_is_read_linearly_all_round_and_on_the_far_side():
    sky = RadioSky([[1, 1, 1, 1], [2, 3, 4, 8], [5, 5, 5, 5]], 1e8, -1)
    theta, phi = np.radians([[45, 90, -90, 180], [0, -45, 90, 0]])
    assert_allclose(sky(theta, phi, 5e7), [3, 10, 16, 10])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"temperature": -1}, "temperature is -1"),
        ({"temperature": np.ones(48)}, "use RadioSky.from_healpix"),
        ({"frequency": [1e8, 2e8]}, "give one number"),
    ],
)
def test_a_bad_sky_is_named(given, message):
    with pytest.raises(ValueError, match=message):
        RadioSky(**given)


def write_map(path, pixels, unit="K", **cards):
    pytest.importorskip("astropy_healpix")
    from astropy.io import fits

    column = fits.Column("T", "4E", unit=unit, array=np.reshape(pixels, (-1, 4)))
    table = fits.BinTableHDU.from_columns([column])
    cards = {"ORDERING": "RING", "COORDSYS": "G"} | cards
    table.header.update({key: value for key, value in cards.items() if value})
    table.writeto(path)
    return path


def toward_centre(longitude, latitude, centre):
    """Kelvin that rise with the cosine of the angle from the `centre`."""
    across = np.cos(latitude) * np.cos(centre[1]) * np.cos(longitude - centre[0])
    return 200 + 100 * (np.sin(latitude) * np.sin(centre[1]) + across)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("order", "frame", "unit"), [("ring", "GALACTIC", "K"), ("nested", "C", "mK")]
)
def test_a_map_shows_the_galactic_centre_where_it_stands(tmp_path, order, frame, unit):
    pixels = pytest.importorskip("astropy_healpix").HEALPix(64, order)
    places = (angle.radian for angle in pixels.healpix_to_lonlat(np.arange(pixels.npix)))
    centre = (RIGHT_ASCENSION, DECLINATION) if frame == "C" else (0, 0)
    values = toward_centre(*places, centre) * (1000 if unit == "mK" else 1)
    path = write_map(tmp_path / "sky.fits", values, unit, ORDERING=order.upper(), COORDSYS=frame)

    hour_angle = -0.8  # it is still rising, in the east
    sky = RadioSky.from_healpix(path, 408e6, LATITUDE, RIGHT_ASCENSION + hour_angle, -2.0)
    (sin_d, sin_l), (cos_d, cos_l) = (f([DECLINATION, LATITUDE]) for f in (np.sin, np.cos))
    altitude = np.arcsin(sin_d * sin_l + cos_d * cos_l * np.cos(hour_angle))
    north, east = sin_d * cos_l - cos_d * sin_l * np.cos(hour_angle), -cos_d * np.sin(hour_angle)
    expected = toward_centre(PHI, np.pi / 2 - THETA, (np.arctan2(north, east), altitude))
    assert_allclose(sky(THETA, PHI, 204e6), 4 * expected, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("declination", [LATITUDE, -np.pi / 2, 0.0, 0.7])
def test_a_source_in_one_pixel_adds_its_flux_times_the_area(declination):
    """The beam is 3° wide, as EDA2's is at 160 MHz, and the first source is at the zenith."""
    pixels = pytest.importorskip("astropy_healpix").HEALPix(512)
    from astropy.units import rad

    source = pixels.lonlat_to_healpix(1.0 * rad, declination * rad)
    time, declination = (angle.radian for angle in pixels.healpix_to_lonlat(source))
    kelvin = 1e9 * (np.arange(pixels.npix) == source)
    sky = RadioSky.from_healpix(kelvin, 160e6, LATITUDE, time, coordinates="equatorial")
    x, y = np.random.default_rng(0).uniform(-15, 15, (2, 30))
    solution = solve(Dipoles(x, y, 0.4, angle=0.0, radius=0.01), 160e6, Ground(13, 0.005))
    theta, phi = abs(declination - LATITUDE), np.sign(declination - LATITUDE) * np.pi / 2
    s = solution.sensitivity(1, theta, phi, Receiver(1e6, 0, 0, 50), sky, beam="steered")
    solid_angle, wavelength = 4 * np.pi / pixels.npix, 299.792458 / 160
    assert_allclose(s.sky, 1e9 * solid_angle * s.effective_area / wavelength**2, rtol=0.02)


def test_an_interpolated_field_gives_the_sky_of_one_found_at_every_node(monkeypatch):
    def sky(theta, phi, _):
        return 100 + 1e6 * (np.hypot(theta - np.radians(40), phi - np.radians(100)) < 0.01)

    x, y = np.random.default_rng(0).uniform(-15, 15, (2, 6))
    kelvin, theta = [], np.radians([0, 38, 40, 70])
    for most in (matrix._MOST_ARCS, 0):
        monkeypatch.setattr(matrix, "_MOST_ARCS", most)
        solution = solve(Dipoles(x, y, 0.4, angle=0.0, radius=0.01), 160e6, Ground(13, 0.005))
        s = solution.sensitivity(1, theta, 1.75, Receiver(1e6, 0, 0, 50), sky, beam="steered")
        kelvin.append(np.asarray(s.sky))
    assert not np.array_equal(*kelvin)
    assert_allclose(*kelvin, rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"unit": "Jy/sr"}, "has 'Jy/sr' as its unit"),
        ({"unit": None}, "does not state its unit"),
        ({"COORDSYS": "E"}, "has 'E' as its coordinates"),
        ({"COORDSYS": None}, "does not state its coordinates"),
        ({"ORDERING": None}, "does not state its ORDERING"),
        ({"INDXSCHM": "EXPLICIT"}, "partial map"),
        ({"pixels": np.ones(100)}, "give 12 nside² pixels"),
        ({"pixels": [-1.6375e30, np.nan] + [1] * 46}, "2 of the map's pixels are unseen"),
    ],
)
def test_a_bad_map_is_named_with_its_fault(tmp_path, change, message):
    path = write_map(tmp_path / "sky.fits", **{"pixels": np.ones(48)} | change)
    with pytest.raises(ValueError, match=f"sky.fits: .*{message}"):
        RadioSky.from_healpix(path, 408e6, 0.0, 0.0)


def test_what_is_given_fills_in_for_the_file_and_angles_are_radians(tmp_path):
    path = write_map(tmp_path / "sky.fits", np.full(48, 3000), "unknown", COORDSYS=None)
    stated = {"coordinates": "galactic", "unit": "mK"}
    assert_allclose(RadioSky.from_healpix(path, 408e6, 0.0, 0.0, **stated).temperature, 3)
    for place, message in (((-26.7, 0.0), "latitude is -26.7"), ((0.0, 15.4), "hours × π/12")):
        with pytest.raises(ValueError, match=message):
            RadioSky.from_healpix(path, 408e6, *place, **stated)
    path.write_text("not a map")
    with pytest.raises(ValueError, match="cannot be read as a FITS file"):
        RadioSky.from_healpix(path, 408e6, 0.0, 0.0)
