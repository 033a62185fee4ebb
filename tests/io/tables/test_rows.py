"""Rules that hold alike for layouts and batches."""

import pyarrow as pa
import pytest


@pytest.fixture(params=["layout", "batch"])
def x_and_notices(request, read, read_pairs):
    def of_layout(content):
        layout = read(content)
        return layout.dipoles.x.tolist(), " ".join(layout.notices)

    def of_batch(content):
        found = read_pairs(content.replace("x", "dx").replace("y", "dy"), rows=1)
        assert not found["bad"]
        return found["dx"], found["notices"]

    return of_layout if request.param == "layout" else of_batch


@pytest.mark.parametrize(
    ("content", "x", "told"),
    [
        ("n,x,y\nA,1,2\nB,3,4\nTotal,4,6\n\nMean,2,3\n", [1, 3], "totals: lines 4, 6 ('Total,4,6'"),
        ("n,x,y\nA,1,2\nSubtotal,1,2\nB,3,4\n", [1, 3], "taken for totals: line 3"),
        ("n,x,y\nmin,1,2\nmean,3,4\nmin,5,6\nmean,7,8\n", [1, 3, 5, 7], "named like totals"),
        ("x,y,n\n1,2,A\n3,4,average\n4,6,TOTAL\n", [1, 3], "taken for totals: line 4"),
        ("n,x,y\nTotal,1,2\n", [1], "named like totals"),
        ("n x y\n1 132,97 463,04\n", [132.97], ""),
        ("n,x,y\n,ft,ft\nA,100,2\nn,x,y\n,ft,ft\nB,50,2\n", [30.48, 15.24], "header: lines 4, 5"),
        ("n,x,y\n,-,m\nA,1,2\n", [1], ""),
        ("x,y  # in feet\n1,2\n", [1], "mentions feet"),
        ("# positions in m, heights in feet\nx,y\n1,2\n", [1], "line 1 mentions feet"),
        ("x,y,cable,cable_unit,state\n1,2,30,ft,MI\n3,4,30,ft,IN\n", [1, 3], ""),
        ("x,y,notes\n1,2\n3,4\n", [1, 3], ""),
        ("id,x,y,Comment\n7,1,2\n8,3,4\n", [1, 3], ""),
        ("n,x,y\nA,1,2\nTotal (1 pad),1,2\nMedian,1,2\n", [1], "totals: lines 3, 4"),
        ("x,y\u20281,2\u20283,4\u2028", [1, 3], ""),
        ("# a remark\n" * 1500 + "x,y\n1,2\n", [1], ""),
    ],
    ids=lambda value: str(value)[:30],
)
def test_both_read_the_same_rows(x_and_notices, content, x, told):
    found, notices = x_and_notices(content)
    assert found == x
    assert told in notices


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("id,n,x,y\nA,1,2\n", "4 labels and the rows have 3 cells"),
        ("# units: ft\nx (m),y\n1,2\n", "has no unit"),
        ("x,y,unit\n1,2,ft\n", "holds units"),
        ('[{"x": 1, "y": 2}]', "is JSON"),
        ("<kml>\n1,2\n</kml>\n", "KML"),
        ("CE\nGW 1 9 0 0 1 0 5 1 .001\nGE 0\n", "a NEC deck"),
    ],
)
def test_both_refuse_the_same_files(x_and_notices, content, cause):
    with pytest.raises(ValueError, match=cause):
        x_and_notices(content)


@pytest.mark.parametrize("codec", ["gzip", "bz2", "zstd", "lz4", "brotli"])
def test_a_compressed_file_is_read_whole_or_refused(read_pairs, codec):
    def packed(text):
        with pa.CompressedOutputStream(sink := pa.BufferOutputStream(), codec) as packer:
            packer.write(text.encode())
        return sink.getvalue().to_pybytes()

    name = "pairs.br" if codec == "brotli" else "pairs"
    content = packed("dx,dy\n" + "".join(f"{row},1\n" for row in range(50)))
    assert read_pairs(content + packed("50,1\n"), name=name)["dx"] == list(range(51))
    with pytest.raises(ValueError, match="damaged or cut short"):
        read_pairs(content[:-9], name=name)
