"""The options that a message suggests are followed to the letter, and must give the right table."""

import math
import re

import numpy as np
import pytest

XY = {"x": [1.5, 30], "y": [2.5, 40]}
FEET = {"x": [0.3048, 9.144], "y": [0.6096, 12.192]}
NUMBERED = {"x": [21, 7, 9], "y": [1.5, 30, 5], "height": [2.5, 40, 6]}
EQUATOR = {"x": [-55.6597, 55.6597], "y": [0, 0]}  # a thousandth of a degree apart
EARTH = "6378137,0,0\n6378137,30,0\n"
ROWS = "1.5,2.5,{}\n30,40,{}\n"


def options_in(message):
    found = re.findall(r"--(columns|units|decimal|angle-unit) ([^\s;]*[^\s;,.])", message)
    return [{name.replace("-", "_"): value} for name, value in found]


def told(read, content, **settings):
    """The refusal, or else the notices."""
    try:
        return " ".join(read(content, **settings).notices)
    except ValueError as refusal:
        return str(refusal)


@pytest.mark.parametrize(
    ("content", "settings", "results"),
    [
        ("1,1.5,2.5\n2,30,40\n", {}, [XY, {"x": [1, 2], "y": [1.5, 30], "height": [2.5, 40]}]),
        ("21 1.5 2.5\n35 30 -40\n", {}, [XY | {"y": [2.5, -40]}, {"x": [21, 35], "y": [1.5, 30]}]),
        ("A 1.5 2.5 0 0\nB 30 40 0 0\n", {}, [XY]),
        ("1.5,2.5" + ",0" * 16 + "\n" + ("30,40" + ",0" * 16 + "\n"), {}, [XY]),
        ("21 1.5 2.5\n7 30 40\n9 5 6\n", {}, [{"x": [1.5, 30, 5], "y": [2.5, 40, 6]}, NUMBERED]),
        ("x y\n21 1.5 2.5\n7 30 40\n9 5 6\n", {}, [{"x": [1.5, 30, 5], "y": [2.5, 40, 6]}]),
        ("x,y\nA,1.5,2.5\nB,30,40\n", {}, [XY]),
        (
            "id,x,y,height\n1,1.5,2.5\n2,30,40\n",
            {},
            [XY, {"x": [1, 2], "y": [1.5, 30], "height": [2.5, 40]}],
        ),
        (
            "x,y,angle,tilt\n" + ROWS.format("90,1.5708", "0,0"),
            {},
            [
                XY | {"angle": [math.pi / 2, 0], "tilt": [tilt, 0]}
                for tilt in (1.5708, math.radians(1.5708))
            ],
        ),
        ("x y\n7 1.5 2.5\n8 30 40\n", {}, [XY]),
        ("idx,name,x (ft),y (ft)\nA,1,2\nB,30,40\n", {}, [FEET]),
        ("# northing, then easting\n2.5 1.5\n40 30\n", {}, [XY, {"x": XY["y"], "y": XY["x"]}]),
        ("x,y,y\n" + ROWS.format(0, 0), {}, [XY]),
        ("a,b,U\n" + ROWS.format(1, 2), {"columns": "x=a,y=b"}, [XY | {"height": [1, 2]}]),
        ("x,y,Height (mast)\n" + ROWS.format(1, 2), {}, [XY | {"height": [1, 2]}]),
        ("1.5,2.5,842\n30,40,843\n", {}, [XY | {"height": [842, 843]}]),
        ("1.5,2.5,842\n30,40,843\n", {"columns": "x,y,z"}, [XY | {"height": [842, 843]}]),
        ("x,y,height\n" + ROWS.format(1, 2), {"height": 7}, [XY | {"height": 7}]),
        ("x,y,height,depth\n" + ROWS.format("1,5", "2,6"), {}, [XY | {"height": [1, 2]}]),
        (
            "x,y,angle\n" + ROWS.format(0, 1.5),
            {},
            [XY | {"angle": [0, 1.5]}, XY | {"angle": [0, math.radians(1.5)]}],
        ),
        (
            "x,y,angle,heading\n" + ROWS.format("10,0", "10,90"),
            {},
            [XY | {"angle": [math.pi / 2, 0]}, XY | {"angle": [0, math.pi / 2]}],
        ),
        (
            "x (ft),y (ft),height\n1,2,10\n30,40,10\n",
            {},
            [FEET | {"height": 3.048}, FEET | {"height": 10}],
        ),
        ("1 ft 2 ft\n30 ft 40 ft\n", {}, [FEET, {"x": [1, 30], "y": [2, 40]}]),
        ("x\ty\n1,500\t2,500\n30\t40\n", {}, [{"x": [1500, 30], "y": [2500, 40]}, XY]),
        ("a,116.7001,0\nb,116.7011,0\n", {}, [EQUATOR, {"x": [116.7001, 116.7011], "y": [0, 0]}]),
        ("x (deg),y (deg)\n116.7001,0\n116.7011,0\n", {}, [EQUATOR]),
        ("x,y,z\n" + EARTH, {}, [{"x": [-15, 15], "y": 0}, {"x": 6378137, "y": [0, 30]}]),
        ("ecef_x,ecef_y,ecef_z\n" + ROWS.format(1, 2), {}, [XY | {"height": [1, 2]}]),
    ],
)
def test_advice_about_a_layout_works(read, content, settings, results):
    options = options_in(told(read, content, **settings))
    assert len(options) == len(results)
    for option, expected in zip(options, results, strict=True):
        fields = read(content, **settings | option).dipoles._given
        assert fields.keys() == expected.keys()
        for name, values in expected.items():
            np.testing.assert_allclose(fields[name], values, atol=1e-4)


@pytest.mark.parametrize(
    "content",
    [
        "idx\tsite\tdx\tdy\nA\t1.5\t2.5\nB\t30\t40\n",
        "dx,dy\n7,1.5,2.5\n8,30,40\n",
        "dx,dy,DY\n" + ROWS.format(0, 0),
        "dx (true),dy\n1.5,2.5\n30,40\n",
        "dx,dy,height_m,depth\n" + ROWS.format("1,5", "2,6"),
    ],
)
def test_advice_about_a_batch_works(read_pairs, content):
    with pytest.raises(ValueError, match="--columns") as refusal:
        read_pairs(content)
    (option,) = options_in(str(refusal.value))
    found = read_pairs(content, **option)
    assert (found["dx"], found["dy"], found["bad"]) == (XY["x"], XY["y"], {})


@pytest.mark.parametrize("first", ["", "0.0,1.0\n"])
def test_a_row_that_may_number_the_columns_can_be_removed_or_rewritten(read, first):
    rows = "1.5,2.5\n30.0,40.0\n"
    with pytest.raises(
        ValueError, match="remove it if so, or else write its numbers as the others"
    ):
        read("0,1\n" + rows)
    assert read(first + rows).dipoles.x.tolist() == [0] * bool(first) + XY["x"]
    with pytest.raises(ValueError, match="line 1"):
        read("0,1,2\n1.5,2.5,1\n30.0,40.0,1\n")
    assert "may be a header" in read("0,1\n3,4\n").notices[0]


@pytest.mark.parametrize("piece", ["1.5,", "1 ", '"', ',"a', "(", "1 #", "x m ", "é ", "9", "x_"])
def test_messages_are_short_whatever_the_input(read, piece):
    long = piece * (3000 // len(piece))
    for form in ("{0}\n{0}\n", "{}\n1,2\n3,4\n", "name,x,y\na,1,2\n{},1,2\n", "x,y ({})\n1,2\n"):
        assert len(told(read, form.format(long)).rpartition("layout.csv")[2]) < 450


def test_a_line_of_a_megabyte_is_refused_before_its_cells_are_read(read):
    with pytest.raises(ValueError, match=r"line 1 has 250,000 cells.*transpose"):
        read((",".join(["1.5"] * 250_000) + "\n") * 2)
