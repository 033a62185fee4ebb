"""A batch's text file gives the same rows however it was saved and wherever the chunks end."""

import csv
import gzip
import io
import math
import random

import pytest

from hedjax.io.batch import lookalikes, open_source
from hedjax.io.tables import Notes, Reading, files, stream

CLEAN = "name,dx,dy\nÉté,1.5,-2.25\n007,30,4\nc,-1250.5,0.125\n"
EXPECTED = {"name": ["Été", "007", "c"], "dx": [1.5, 30, -1250.5], "dy": [-2.25, 4, 0.125]}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(read_pairs):
    return read_pairs


VARIANTS = {
    "clean": CLEAN,
    "semicolons and decimal commas": EUROPEAN,
    "semicolons and points": CLEAN.replace(",", ";"),
    "declared delimiter": "sep=;\n" + EUROPEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "ragged spaces": "  " + CLEAN.replace(",", "   ").replace("30   ", "30 \t"),
    "aligned by tabs": CLEAN.replace(",", "\t").replace("c\t", "c\t\t"),
    "padded": CLEAN.replace(",", " , "),
    "padded and quoted": 'dx, dy, name\n1.5, -2.25, "Été"\n30, 4, 007\n-1250.5, 0.125, c\n',
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "no last line end": CLEAN.rstrip(),
    "CR LF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "Ctrl-Z": CLEAN + "\x1a",
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n  \n"),
    "title and settings": "Survey of 12 May, site 3\nspacing = 10\n# by hand\n" + CLEAN,
    "comments between rows": CLEAN.replace("\n", '\n# a 5" remark\n// and, two, more\n'),
    "remarks after rows": CLEAN.replace("4\n", "4  # checked, twice\n"),
    "header in a comment": "# " + CLEAN,
    "rule under the header": CLEAN.replace("dy\n", "dy\n----,----,----\n"),
    "pasted from Markdown": f"```csv\n{CLEAN}```\n",
    "repeated header": CLEAN.replace("007", "\ufeffname,dx,dy\n007"),
    "header case and units": CLEAN.replace("dx,dy", "DX (m),Dy [metres]"),
    "row of units": CLEAN.replace("dy\n", "dy\n,m,m\n"),
    "deltas": CLEAN.replace("dx,dy", "Δx,delta_y"),
    "typographic minus": CLEAN.replace("-", "−"),
    "dash for minus": EUROPEAN.replace("-", "–"),
    "thousands": EUROPEAN.replace("1250", "1.250"),
    "units in cells": CLEAN.replace("30", "3000 cm").replace("1.5", "+1.5E+00m"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    **{
        codec: CLEAN.encode(codec)
        for codec in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
}


@pytest.mark.parametrize("rows", [1, 1000])
@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_give_the_clean_rows(read, variant, rows):
    found = read(VARIANTS[variant], rows)
    assert {name: found[name] for name in EXPECTED} == EXPECTED
    assert not found["bad"]


@pytest.mark.parametrize("block", [7, 16, 33])
@pytest.mark.parametrize("codec", ["utf-8", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_blocks_may_end_anywhere(read, monkeypatch, end, codec, block):
    monkeypatch.setattr(files, "_BLOCK", block)
    names = [f'é{end}"{row}",' if row % 3 else "漢" * row for row in range(30)]
    rows = ['"{}",{},1'.format(name.replace('"', '""'), row) for row, name in enumerate(names)]
    found = read(end.join(["name,dx,dy", *rows, ""]).encode(codec), rows=4)
    assert found["name"] == names
    assert found["dx"] == list(range(30))
    assert found["lines"] == [2 + row + row * 2 // 3 for row in range(30)]


def test_every_chunk_is_a_place_to_resume(tmp_path):
    path = tmp_path / "pairs.csv"
    path.write_text("Title\ndx,dy,note\n" + "".join(f'{i},1,"a\nb"\n\n# c\n' for i in range(9)))
    done = 0
    with open_source(path, Reading()) as source:
        for chunk in source.chunks(0, 5, Notes()):
            done += len(chunk.columns[0])
            rest = source.chunks(chunk.position, 7, Notes())
            assert [int(x) for c in rest for x in c.columns[0].to_pylist()] == [*range(done, 9)]
    assert done == 9


def test_wide_rows_make_short_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_BLOCK", 10_000)
    monkeypatch.setattr(stream, "CHUNK_BYTES", 100_000)
    path = tmp_path / "pairs.csv"
    path.write_text("dx,dy,note\n" + f"1,2,{'x' * 1000}\n" * 500)
    with open_source(path, Reading()) as source:
        sizes = [len(chunk.columns[0]) for chunk in source.chunks(0, 10**6, Notes())]
    assert sum(sizes) == 500
    assert max(sizes) < 120


def test_text_passes_unchanged(read):
    names = ["#1", "007", " a ", "", "NA", "1e5", '5" pipe', "Tile #3", "%7", "a\u2028b", "dx"]
    found = read("name,dx,dy,note\n" + "".join(f"{name},1,2,{name}\n" for name in names))
    assert found["name"] == found["note"] == names


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
@pytest.mark.parametrize("delimiter", ",;\t|")
def test_whatever_the_csv_module_writes_is_read_back(read, delimiter, quoting):
    chance = random.Random(0)
    pieces = ["a", "1", "2.5", "é", "dx", "//", *' ,;"#%-=:\t\n']
    for labels in (["a", "dx", "b", "dy"], ["dx", "dy", "a", "b"]):
        columns = {"dx": [chance.uniform(-9, 9) for _ in range(150)], "dy": list(range(150))}
        for label in "ab":
            columns[label] = ["".join(chance.choices(pieces, k=row % 5)) for row in range(150)]
        text = io.StringIO()
        rows = zip(*(columns[label] for label in labels), strict=True)
        csv.writer(text, delimiter=delimiter, quoting=quoting).writerows([labels, *rows])
        found = read(text.getvalue(), rows=70)
        assert {label: found[label] for label in labels} == columns


def test_free_text_does_not_decide_the_delimiter(read):
    notes = ["1 2 3", "4;5;6", "two lines\n7,8"]
    found = read("note,dx,dy\n" + "".join(f'"{note}",1,2\n' for note in notes))
    assert (found["note"], found["dy"]) == (notes, [2, 2, 2])


@pytest.mark.parametrize("shape", ['"' + "1 2," * 20_000 + '"', "Q" * 50_000], ids=len)
def test_a_very_long_cell_hides_nothing_after_it(read, shape):
    found = read("shape,dx,dy\n" + f"{shape},1,2\n" * 3)
    assert (found["shape"], found["dy"]) == ([shape.strip('"')] * 3, [2] * 3)


def test_an_open_quote_does_not_swallow_the_next_row(read):
    found = read('name,dx,dy\nz,0,1\n"a,1,2\n"b",3,4\n')
    assert (list(found["bad"]), found["name"][-1], found["lines"]) == ([3], "b", [2, 3, 4])


def test_lines_that_might_be_rows_are_reported(read):
    found = read("Title\ndx,dy\n,\n1,2\n# 3,4\n# a remark\n\ndx,dy\n5,6\n")
    assert found["lines"] == [4, 9]
    for told in ("empty rows: line 3", "look like rows: line 5 ('# 3,4')", "the header: line 8"):
        assert told in found["notices"]
    assert "titles or settings: line 1" in found["notices"]


@pytest.mark.parametrize("before", [0, 1100])
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a,1.5,abc", "column 3 ('dy') is 'abc'; give a finite number"),
        ("a,,1", "column 2 ('dx') is empty"),
        ("a,nan,1", "column 2 ('dx') is 'nan'"),
        ("a,1e999,1", "is '1e999'"),
        ("a,1,=B2", "is '=B2'"),
        ("a,#N/A,1", "is '#N/A'"),
        ("-,-,-", "is '-'"),
        ("a,3 kg,1", "is '3 kg'"),
        ('a,"1,5",1', "read with a decimal point"),
        ("a,1", "has 2 cells where the header has 3"),
        ("a,1,5,2,5", "has 5 cells where the header has 3"),
        ('"a,1,2', "opens a quote"),
        ("Total", "has 1 cell where"),
    ],
)
def test_a_bad_row_is_kept_with_its_line_and_cause(read, line, cause, before):
    found = read("name,dx,dy\n" + "b,1.25,2\n" * before + line + '\nc,3.5,4\n"d",5,6\n')
    assert list(found["bad"]) == [before + 2]
    assert cause in found["bad"][before + 2]
    assert len(found["dx"]) == before + 3
    assert found["dx"][-2:] == [3.5, 5]


def test_a_late_mark_is_not_guessed_to_be_thousands(read):
    content = "dx\tdy\n" + "1\t2\n" * 1100 + "1,500\t2\n"
    assert "--decimal" in read(content)["bad"][1102]
    assert read(content, decimal=",")["dx"][-1] == 1.5
    assert read(content, decimal=".")["dx"][-1] == 1500


def test_a_late_accent_decides_the_encoding(read, monkeypatch):
    monkeypatch.setattr(files, "_BLOCK", 100)
    found = read(("name,dx,dy\n" + "a,1,2\n" * 700 + "Müller,1,2\n").encode("cp1252"))
    assert found["name"][-1] == "Müller"
    assert "cp1252" in found["notices"]


def test_units_of_every_kind(read):
    found = read(
        "dx_ft,dy (km),Height M (cm),height_n_m,angle_m (deg),ANGLE_N [rad],Frequency (MHz),"
        "conductivity (mS/m),permittivity (-)\n10,2,50,3,180,0.5,6,10,4\n"
    )
    expected = {"dx": 3.048, "dy": 2000, "height_m": 0.5, "height_n": 3, "angle_m": math.pi}
    expected |= {"angle_n": 0.5, "frequency": 6e6, "conductivity": 0.01, "permittivity": 4}
    assert {name: found[name][0] for name in expected} == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    ("content", "reading", "dx"),
    [
        ("1 2\n3 4\n", {}, [1, 3]),
        ("7,1,2\n8,3,4\n", {"columns": "skip,dx,dy"}, [1, 3]),
        ("N,E (km)\n2,1\n4,3\n", {"columns": "dx=E,dy=N (m)", "units": "m"}, [1000, 3000]),
        ("a,b\n2,1\n4,3\n", {"columns": "dx=2,dy=1"}, [1, 3]),
        ("dx,dy\n1,2\n3,4\n", {"units": "km"}, [1000, 3000]),
        ("# units: km\ndx,dy\n1,2\n3,4\n", {}, [1000, 3000]),
    ],
)
def test_options_say_what_the_file_does_not(read, content, reading, dx):
    assert read(content, **reading)["dx"] == dx


def test_an_option_fills_blank_cells_only(read):
    content = "dx,dy,height_m\n1,2,\n3,4,5\n"
    assert read(content, options={"height_m": 2.0})["height_m"] == [2, 5]
    assert "is empty; fill it in, or give --height" in read(content)["bad"][2]


@pytest.mark.parametrize(
    ("content", "reading", "message"),
    [
        ("", {}, "it is empty; give a table with dx and dy"),
        ("dx,dy\n", {}, "no rows"),
        ("x,y\n1,2\n", {}, r"\('x', 'y'\) does not name both dx and dy.*--columns"),
        ("1,2,3\n4,5,6\n", {}, "--columns, in order as dx,dy,skip"),
        ("dx,DX,dy\n1,2,3\n", {}, "could both be dx.*--columns dx=dx"),
        ("dx (λ),dy (λ)\n1,2\n", {}, "is in 'λ'"),
        ("dx (ft),dy (ft),height_m\n1,2,3\n", {}, r"height_m'\) has no unit.*--units"),
        ("dx,dy,angle_m (rad),angle_n\n1,2,3,4\n", {}, r"angle_n'\) has no unit.*--angle-unit"),
        ("dx\tdy\n1,500\t2\n", {}, "--decimal"),
        ("dx,dy\n1,2\n", {"columns": "dx,dz"}, "--columns has 'dz'"),
        ("dx,dy\n1,2\n", {"columns": "dx=3"}, "dx=3, which fits 0 columns"),
        ("dx,dy\n1,2\n", {"units": "furlong"}, "--units is 'furlong'"),
        (b"dx,dy,n\n1,2,a\n3,4,\xff\n", {"encoding": "utf-8"}, "line 3 is not valid utf-8"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], {}, "damaged or cut short"),
        (b"PK\x03\x04", {}, "workbook"),
    ],
)
def test_what_cannot_be_read_is_refused_by_its_cause(read, content, reading, message):
    with pytest.raises(ValueError, match=message):
        read(content, **reading)


@pytest.mark.parametrize(
    ("labels", "count"),
    [
        ("height,Height (m),angle,sigma,eps_r,frequncy,ground,heigth_n,burial,inclination", 10),
        ("id,name,weight,note,x,distance,index", 0),
    ],
)
def test_labels_close_to_a_quantity_draw_a_warning(tmp_path, labels, count):
    (tmp_path / "p.csv").write_text(f"dx,dy,{labels}\n1,2\n")
    with open_source(tmp_path / "p.csv", Reading()) as source:
        assert len(list(lookalikes(source.head))) == count
