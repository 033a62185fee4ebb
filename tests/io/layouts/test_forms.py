"""One layout, saved in every ordinary way."""

import codecs

import numpy as np
import pytest

X, Y, NAMES = [1.5, -1250.75, 0.0], [-2.25, 20.0, 7.125], ("Süd", "B2", "C3")
ROWS = "Süd,1.5,-2.25\nB2,-1250.75,20\nC3,0,7.125\n"
CLEAN = "name,x,y\n" + ROWS
BARE = "1.5,-2.25\n-1250.75,20\n0,7.125\n"


def swapped(text):
    cells = (line.split(",") for line in text.splitlines())
    return "".join(",".join([*row[:-2], row[-1], row[-2]]) + "\n" for row in cells)


def german(text, delimiter=";"):
    return text.replace(",", delimiter).replace(".", ",")


NAMED = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "semicolons and decimal commas": german(CLEAN),
    "tabs and decimal commas": german(CLEAN, "\t"),
    "spaces and decimal commas": german(CLEAN, " "),
    "quoted decimal commas": 'name,x,y\nSüd,"1,5","-2,25"\nB2,"-1250,75",20\nC3,0,"7,125"\n',
    "thousands": CLEAN.replace("-1250.75", '"-1,250.75"'),
    "German thousands": german(CLEAN).replace("1250", "1.250"),
    "French thousands": german(CLEAN).replace("1250", "1\u202f250"),
    "declared delimiter": "sep=;\n" + german(CLEAN),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs padded with spaces": "name\tx\t     y\n\n" + ROWS.replace(",", "\t   "),
    "ragged spaces": "  name x   y\nSüd    1.5 -2.25 \n B2 -1250.75\t20\nC3  0  7.125",
    "padded commas": CLEAN.replace(",", " , "),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "an empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "all quoted": '"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "Markdown": "|name|x|y|\n|---|---|---|\n"
    + "".join(f"| {line.replace(',', ' | ')} |\n" for line in ROWS.splitlines()),
    "fenced": f"```csv\n{CLEAN}```\n",
    "CR LF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "Ctrl-Z": CLEAN + "\x1a",
    "blank rows": "\n \n" + CLEAN.replace("\n", "\n\n,,\n"),
    "comments": "# one\n% two\n// three\n" + CLEAN.replace("B2", "# more\nB2") + "# end",
    "remarks": CLEAN.replace("20\n", "20  # moved in 2024, by 3\n"),
    "header in a comment": "# A survey\n# name, x, y\n" + ROWS,
    "header in a sentence": "# Columns: name x y\n#\n" + ROWS.replace(",", " "),
    "no header": ROWS,
    "capitals": "NAME,X,Y\n" + ROWS,
    "y first": swapped(CLEAN),
    "E and N": "Name,E,N\n" + ROWS,
    "N first": swapped("id,e,n\n" + ROWS),
    "North first": swapped("Antenna,East,North\n" + ROWS),
    "North first in a comment": "#" + swapped("station,Easting,Northing\n" + ROWS),
    "name last": "x,y,label\n1.5,-2.25,Süd\n-1250.75,20,B2\n0,7.125,C3\n",
    "metres in the header": "name,X (m),Y [m]\n" + ROWS,
    "spaced header with units": "Name  East (m)  North (m)\n" + ROWS.replace(",", " "),
    "millimetres": "name,x_mm,y/cm\nSüd,1500,-225\nB2,-1250750,2000\nC3,0,712.5\n",
    "a row of units": "name,x,y\n,mm,cm\nSüd,1500,-225\nB2,-1250750,2000\nC3,0,712.5\n",
    "units in cells": CLEAN.replace("1.5", "150 cm").replace("20", "0.02km"),
    "typographic minus": CLEAN.replace("-", "−"),
    "en dash": CLEAN.replace("-", "–"),
    "exponents and signs": CLEAN.replace("1.5", "+15E-1").replace("20", "2.0D+01"),
    "powers of ten": CLEAN.replace("7.125", "7125×10⁻³"),
    "UTF-8 with a BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 BE": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 without a BOM": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
}
NOTICED = {
    "title": ("Station 7, as built\n" + CLEAN, "line 1 ('Station 7, as built')"),
    "title of a spreadsheet": ("Site survey,,\n,,\n" + CLEAN, "line 1"),
    "title and no header": ("Survey of 2024\n" + ROWS, "line 1"),
    "settings": ("site = A\nlatitude = -26.7\n" + CLEAN, "lines 1, 2"),
    "settings in cells": ("origin,10,20\n" + CLEAN, "line 1"),
    "settings, no header, a stray comma": ("size = 4\n\n" + ROWS + ", \n", "line 1"),
    "a count": ("3\n" + ROWS, "line 1"),
    "a row in a comment": (CLEAN + "#D4,5,6\n", "look like rows: line 5"),
    "a repeated header": (CLEAN.replace("B2", "name,x,y\nB2"), "repeats of the header: line 3"),
    "totals": (CLEAN + "Total,-1249.25,24.875\nMean,-416.4,8.3\n", "totals: lines 5, 6"),
    "another column": (CLEAN.replace("\n", ",1\n").replace("y,1", "y,cable"), "4 ('cable')"),
    "Windows-1252": (CLEAN.replace("-", "–").encode("cp1252"), "read as cp1252"),
}
UNNAMED = {
    "commas": BARE,
    "spaces": BARE.replace(",", " "),
    "decimal commas": german(BARE),
    "decimal commas and spaces": german(BARE, " "),
    "mixed delimiters": "1.5,-2.25\n-1250.75 20\n0\t7.125\n",
    "leading zeros": "0001.50, -002.25\n-1250.75, 0020.00\n0000.00, 007.125\n",
    "a header": "x,y\n" + BARE,
    "a comment of two words": "# range test\n" + BARE,
    "a BOM": BARE.encode("utf-8-sig"),
}


def assert_clean(layout, names=NAMES):
    assert layout.names == names
    assert (layout.dipoles.x.tolist(), layout.dipoles.y.tolist()) == (X, Y)
    assert list(layout.dipoles._given) == ["x", "y"]


@pytest.mark.parametrize("form", NAMED)
def test_a_form_gives_the_clean_result(read, form):
    layout = read(NAMED[form])
    assert_clean(layout)
    assert layout.notices == ()


@pytest.mark.parametrize("form", NOTICED)
def test_what_is_left_out_or_guessed_is_reported(read, form):
    content, expected = NOTICED[form]
    layout = read(content)
    assert_clean(layout)
    (notice,) = layout.notices
    assert expected in notice


@pytest.mark.parametrize("form", UNNAMED)
def test_elements_without_names_are_numbered(read, form):
    assert_clean(read(UNNAMED[form]), ("1", "2", "3"))


@pytest.mark.parametrize(
    ("codec", "names"),
    [
        ("cp1251", ("Антенна первая", "Северная")),
        ("cp932", ("アンテナ", "北のアンテナ")),
        ("gb18030", ("天线一", "北边的天线")),
    ],
)
def test_code_pages_are_detected(read, codec, names):
    assert read("name,x,y\n{},1,2\n{},3,4\n".format(*names).encode(codec)).names == names


def test_a_wrong_guess_of_the_code_page_names_the_option(read):
    content = "name,x,y,angle (°)\nSüd,1,2,180\n".encode("cp850")
    with pytest.raises(ValueError, match=r"not UTF-8.*--encoding"):
        read(content)
    layout = read(content, encoding="cp850")
    assert (layout.names, layout.dipoles.angle) == (("Süd",), np.pi)


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ("X (ft),Y (ft)\n100,-50\n", {}),
        ("# x [feet] y [feet]\n100 -50\n", {}),
        ("x,y\n100,-50\n", {"units": "ft"}),
        ("units = ft\nx,y\n100,-50\n", {}),
        ("x,y\n# all values in feet\n100,-50\n", {}),
        ("100 ft -50 ft\n", {"units": "ft"}),
        ("x (in),y (in)\n1200,-600\n", {"units": "km"}),
    ],
)
def test_feet_become_metres(read, content, settings):
    dipoles = read(content, **settings).dipoles
    assert (dipoles.x, dipoles.y) == (30.48, -15.24)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("name,x,y\n007,1,2\nNA,3,4\n1e5,5,6\n", ("007", "NA", "1e5")),
        ("name,x,y\n#1,1,2\n#2,3,4\n", ("#1", "#2")),
        ('name,x,y\nTile #3,1,2\n"a, ""b""\nc",3,4\n', ("Tile #3", 'a, "b"\nc')),
        ("name    x   y\nTile 7  1   2\nTile 9  3   4\n", ("Tile 7", "Tile 9")),
        ("SITE_ID,X,Y\n11,1,2\n12,3,4\n", ("11", "12")),
        (",x,y\n0,1,2\n1,3,4\n", ("0", "1")),
        ("Name\tNumber\tE\tN\nT1\t0\t1\t2\nT2\t1\t3\t4\n", ("T1", "T2")),
        ("idx name E N\n0 a-1 1 2\n1 a-2 3 4\n", ("a-1", "a-2")),
        ("STATION,FIELD,X,Y\nS1,LOW,1,2\nS1,HIGH,3,4\n", ("S1 LOW", "S1 HIGH")),
        ("x,y,flagged\n1,2,True\n3,4,False\n", ("1", "2")),
        ("name,x,y\nA,1,2\nA,3,4\n", ("A", "A")),
    ],
)
def test_names_are_kept_as_text(read, content, names):
    layout = read(content)
    assert layout.names == names
    assert layout.dipoles.x[:2].tolist() == [1, 3]
    assert layout.dipoles.y[:2].tolist() == [2, 4]
