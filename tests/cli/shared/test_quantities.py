import click
import numpy as np
import pytest

from hedjax.cli.shared import quantities as q


@pytest.mark.parametrize(
    ("kind", "texts", "value"),
    [
        (q.FREQUENCY, ["6.1MHz", "6.1 mhz", "6.1e6", "6100kHz", "6100000", "6.1M"], 6.1e6),
        (q.CONDUCTIVITY, ["0.01", "10mS/m", "10 ms/m", "1e-2S/m", "100µS/cm"], 0.01),
        (q.CONDUCTIVITY, ["58MS/m"], 5.8e7),
        (q.LENGTH, ["66ft", "66 feet", "66'", "792in", "20.1168", "2011.68cm"], 20.1168),
        (q.ANGLE, ["-90", "−90°", "-90deg", f"{-np.pi / 2}rad"], -np.pi / 2),
        (q.RESISTANCE, ["75", "75ohm", "75 Ω"], 75),
        (q.POWER, ["100", "100W", "100 w", "0.1kW", ".1KW", "1e5mW", "1e-4MW", "50dBm"], 100),
        (q.POWER, ["-30dBW", "0 dbm", "1000µW", "0.001 watts"], 1e-3),
        (q.PERMITTIVITY, ["3-0.005j", "3 − 0.005i", "3-j5e-3"], 3 - 0.005j),
    ],
)
def test_quantities_are_read_as_people_type_them(kind, texts, value, capsys):
    assert [kind(text) for text in texts] == [value] * len(texts)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("text", "megahertz"),
    [
        ("7MHz,5MHz,5MHz", [5, 7]),
        ("5,6,7MHz", [5, 6, 7]),
        ("5MHz:7MHz:3", [5, 6, 7]),
        ("5:6MHz:500kHz", [5, 5.5, 6]),
        ("5e6:6.2MHz:0.5MHz", [5, 5.5, 6]),
        ("1MHz:100MHz:3:log", [1, 10, 100]),
    ],
)
def test_lists_and_sweeps(text, megahertz):
    np.testing.assert_allclose(q.FREQUENCIES(text), np.array(megahertz) * 1e6, rtol=1e-15)


def test_places_may_be_negative_and_pass_exactly_through_zero():
    places = q.Axis(q.COORDINATE)
    np.testing.assert_allclose(places("-1:1:50cm,3"), [-1, -0.5, 0, 0.5, 1, 3])
    assert places("-0.9:0.3:0.3m")[3] == places("-0.9:0.3:5")[3] == 0
    with pytest.raises(click.BadParameter, match="start it above 0"):
        places("0:100:5:log")


def test_a_small_bare_frequency_draws_a_warning(capsys):
    assert q.FREQUENCIES("6Hz") == 6
    assert capsys.readouterr().err == ""
    assert q.FREQUENCIES("6") == 6
    assert "means 6 Hz" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        (q.FREQUENCIES, "0", "above 0"),
        (q.FREQUENCIES, "-6MHz", "negative"),
        (q.FREQUENCIES, "nan", "not a number"),
        (q.FREQUENCIES, "1e999", "too large"),
        (q.FREQUENCIES, "6mHz", "has the unit 'mHz'"),
        (q.FREQUENCIES, "50m", "has the unit 'm'"),
        (q.FREQUENCIES, "6,5MHz", "one number or a list"),
        (q.FREQUENCIES, "6,000,000", "one number or a list"),
        (q.FREQUENCIES, "5MHz:7MHz", "not a sweep"),
        (q.FREQUENCIES, "7MHz:5MHz:3", "lowest frequency, then the highest"),
        (q.FREQUENCIES, "5MHz:7MHz:0.5", "a count of 2 or more, or a step with its unit"),
        (q.FREQUENCIES, "5MHz:7MHz:3MHz", "wider than the sweep"),
        (q.FREQUENCIES, "5MHz:7MHz:1Hz", "2,000,001 frequencies, and the limit is 100,000"),
        (q.FREQUENCIES, "5MHz:7MHz:1000000000000", "the limit is 100,000"),
        (q.DEPTH, "-1", "0 or more"),
        (q.HEIGHT, "1,5", "decimal point"),
        (q.CONDUCTIVITY, "-0.01", "0 or more"),
        (q.RESISTANCE, "50+10j", "write it as 50"),
        (q.POWER, "0W", "above 0 W"),
        (q.POWER, "4000dBm", "a finite power"),
        (q.POWER, "5mw", "not a power"),
        (q.POWER, "1,5kW", "not a power"),
        (q.POWER, "3dB", "not a power"),
        (q.PERMITTIVITY, "inf", "not a finite number"),
    ],
)
def test_a_bad_quantity_is_refused(kind, text, cause):
    with pytest.raises(click.BadParameter, match=cause):
        kind(text)
