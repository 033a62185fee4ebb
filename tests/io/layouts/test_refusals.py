import lzma

import pytest

from hedjax import read_layout
from hedjax.io.tables import whole

REFUSED = [
    ("", "it is empty"),
    ("x,y\n", "header but no rows"),
    ("1\n2\n", "no row with two numbers"),
    ("x,y\n1,2\n\n3,abc\n", r"line 4, column 2 \('y'\) is 'abc'"),
    ("1,oops\n3,4\n5,6\n", "line 1, column 2 is 'oops'"),
    ("x,y\n1,2\nNaN,4\n", r"line 3, column 1 \('x'\) is 'NaN'"),
    ("x,y\n1e400,2\n", "is '1e400'; give a finite number"),
    ("x,y\n1,2\n#DIV/0!,4\n", "line 3, column 1.* is '#DIV/0!'"),
    ("x,y\n1,2\n,4\n", "line 3, column 1.* is empty"),
    ("x\ty\tz\n1\t2\t0\n3\t\t0\n", "line 3, column 2.* is empty"),
    ("1.5,(2.25)\n10,20.5\n7,(8)\n", "line 1, column 2.*minus sign in front"),
    ("x;y\n1,5;2,5\n3.25;4\n", "line 3, column 1.*decimal comma"),
    ("x,y,depth\n1,2,-1\n", "line 2, column 3.*depth of 0 or more"),
    ("x,y,height\n1,2,1\n3,4,\n", "line 3, column 3.*give --height"),
    ("x,y,length\n1,2,0\n", "line 2, column 3.*above 0"),
    ("x,y\n1,2\n3\n", "line 3 .* has 1 cell where the header has 2"),
    ("1 2\n3 4 5\n6 7\n", "line 2 .* has 3 cells where other rows have 2"),
    ("name x y z\nA 1 2 0\n3 4 0\n", "line 3 .* has 3 cells"),
    ("x,y\n1,5,2,5\n3,5,4,5\n", "decimal commas.*semicolons"),
    ('name,x,y\n"A,1,2\nB,3,4\n', "line 2 .* opens a quote"),
    ('name,x,y\n"A,1,2\nB,3,4\nC",5,6\n', "line 2 .* opens a quote that is not closed"),
    ("1,2\n3,4\nx,y\n5,6\n", "rows of numbers .* above the header"),
    ("x,y\n1,2\ny,x\n3,4\n", "line 3, column 1"),
    ("1.5 2 0 0 0 0\n3 4 0 0 0 0\n", "6 columns of numbers.*--columns x,y,skip,skip,skip,skip"),
    ("1,0,0\n2,10,0\n3,20,5\n", "--columns name,x,y or --columns x,y,z"),
    ("x\ty\n1,500\t2\n", "decimals or thousands; give --decimal"),
    ("x;y\n1.500;2\n", "decimals or thousands; give --decimal"),
    ("r,theta\n1,2\n", "does not name both x and y.*--columns"),
    ("# r theta\n1 2\n", "does not name both x and y"),
    ("# x_wl y_wl\n1 2\n", "does not name both x and y"),
    ("N,E,N\n1,2,3\n", "could both be y"),
    ("x,1,2,3\ny,4,5,6\n", "transpose"),
    ("x (λ),y (λ)\n1,2\n", "not a unit of length"),
    ("# positions in wavelengths\n1,2\n", "line 1 gives the positions in wavelengths"),
    ("x,y,angle\nm,m,gon\n1,2,3\n", "'gon', which is not a unit of angle"),
    ("x (ft),y (ft),height\n1,2,3\n", "in ft but column 3.* has no unit"),
    ("1 ft 2 ft\n3 ft 4 ft\n", "column 2 holds units; give --units ft"),
    ("x,y,format_version\n1,2,3\n", "format_version is '3'.*upgrade"),
    ("name,x,y\nÉéüö,1,2\n".encode() + b"b\xe9,3,4\n", "line 3 is not valid utf-8"),
    (b"name,x,y\na\0,1,2\n", "line 2 has a zero byte"),
    (bytes(range(256)), "binary"),
    (lzma.compress(b"1,2\n"), "compressed with xz"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old or password-protected Excel"),
    (b"PK\x03\x04 cut short", "damaged"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_a_bad_file_is_refused_by_name_and_cause(read, content, cause):
    with pytest.raises(ValueError, match=rf"layout\.csv: .*{cause}"):
        read(content)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"columns": "x,y,heigth"}, "did you mean height"),
        ({"columns": "x,x"}, "x twice"),
        ({"columns": "x,y=2"}, "mixes two forms"),
        ({"columns": "x,y,height"}, "lists 3 columns and the table has 2"),
        ({"columns": "height=U"}, "height=U, which fits 0 columns"),
        ({"columns": "x=1,y=1"}, "names column 1.* twice"),
        ({"columns": "name,x"}, "does not name both x and y"),
        ({"units": "kg"}, "--units is 'kg'"),
        ({"decimal": "dot"}, "--decimal is 'dot'"),
        ({"encoding": "klingon"}, "no encoding 'klingon'"),
        ({"sheet": "one"}, "has no sheets"),
        ({"radius": -1}, "radius is -1"),
        ({"length": [1, 2]}, "length is an array"),
    ],
)
def test_a_bad_setting_is_refused(read, settings, cause):
    with pytest.raises(ValueError, match=cause):
        read("x,y\n1,2\n", **settings)


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as stream:
        stream.truncate(whole.MAX_BYTES + 10**6)
    with pytest.raises(ValueError, match=r"holds 201.0 MB.*limit.*200.0 MB; split it"):
        read_layout(tmp_path / "huge.csv")


def test_too_many_elements_are_refused(read, monkeypatch):
    with pytest.raises(ValueError, match="the limit is 1,000,000 elements"):
        read("1,2\n" * 1_100_000)
    monkeypatch.setattr(whole, "MAX_ROWS", 3)
    assert len(read("x,y\n" + "1,2\n" * 3).names) == 3
    with pytest.raises(ValueError, match="it has 4 rows"):
        read("x,y\n" + "1,2\n" * 4)
