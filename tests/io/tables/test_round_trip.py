"""A random table, written in a random dialect, reads back the same as a layout and as a batch."""

import csv
import io
import random

import openpyxl
import pyarrow as pa
import pytest

from hedjax.io.tables import stream

UNITS = {"": 1.0, " (m)": 1.0, "_ft": 0.3048, " [cm]": 0.01}
NAMES = ["Süd", "007", "NA", "1e5", "Tile 7", "a,b", "c;d", 'the "old" one', "Tile #3", "天线"]
CODECS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"]


def random_table(chance):
    count = chance.choice([1, 2, 7, 40])
    names = [f"{chance.choice(NAMES)}{row}" for row in range(count)]
    # An odd last digit shows the decimal mark in every cell.
    x, y = ([(chance.randrange(-(10**6), 10**6) | 1) / 100 for _ in names] for _ in "xy")
    return names, x, y


def as_text(chance, rows):
    delimiter, mark = chance.choice(",;\t| "), chance.choice(".,")
    minus, spelling = chance.choice("-−"), chance.choice(["{:.2f}", "{:+.2f}", "{:.8e}", "{:,.2f}"])
    marks = str.maketrans({".": mark, ",": "." if mark == "," else ",", "-": minus})
    text, end = io.StringIO(), chance.choice(["\n", "\r\n", "\r"])
    quoting = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=end)
    text.write(chance.choice(["", f"Survey of May{end}", f"# as built, 2024{end}site = A{end}"]))
    for row in rows:
        cells = [c if isinstance(c, str) else spelling.format(c).translate(marks) for c in row]
        writer.writerow(cells)
        text.write(chance.choice(["", "", "", end, f"# checked{end}"]))
    content = text.getvalue().encode(chance.choice(CODECS))
    codec = chance.choice([None, "gzip", "bz2", "zstd", "lz4"])
    if codec:
        sink = pa.BufferOutputStream()
        with pa.CompressedOutputStream(sink, codec) as packer:
            packer.write(content)
        content = sink.getvalue().to_pybytes()
    return content


def as_workbook(chance, rows):
    book, saved, margin = openpyxl.Workbook(), io.BytesIO(), [None] * chance.randrange(2)
    for row in [["Survey of May"]] * chance.randrange(2) + rows:
        book.active.append([*margin, *row])
    book.save(saved)
    return saved.getvalue()


def written(seed, labels):
    """The file, and its names, x and y in metres."""
    chance = random.Random(seed)
    names, x, y = random_table(chance)
    unit, order = chance.choice(list(UNITS)), chance.sample(range(3), 3)
    rows = [["name", *(label + unit for label in labels)], *zip(names, x, y, strict=True)]
    rows += [["Total", 1.25, 2.75]] * (chance.random() < 0.3)
    rows = [[row[index] for index in order] for row in rows]
    content = (as_workbook if chance.random() < 0.1 else as_text)(chance, rows)
    metres = (pytest.approx([v * UNITS[unit] for v in values], rel=1e-15) for values in (x, y))
    return content, (names, *metres)


@pytest.mark.parametrize(
    "seeds", [range(start, start + 50) for start in range(0, 200, 50)], ids=str
)
def test_every_dialect_reads_back(read, read_pairs, seeds):
    for seed in seeds:
        content, expected = written(seed, ("x", "y"))
        layout = read(content)
        found = list(layout.names), layout.dipoles.x.tolist(), layout.dipoles.y.tolist()
        assert found == expected, seed
        content, expected = written(seed, ("dx", "dy"))
        pairs = read_pairs(content, rows=1 + seed % 9)
        assert (pairs["name"], pairs["dx"], pairs["dy"]) == expected, seed


@pytest.mark.parametrize("delimiter", ",;\t| ")
def test_pyarrow_takes_only_the_lines_that_the_rules_would_cut_alike(
    read_pairs, monkeypatch, delimiter
):
    chance = random.Random(delimiter)
    cells = ["1", "-2.5", "3e2", "a", "", " 4", '"5"', '"', "#", "6 #", "Total", "dx", "%", "\xa0"]
    lines = [["name", "dx", "dy"]] + [["a", "1.5", "2.5"]] * 1000
    lines += [chance.choices(cells, k=chance.choice([2, 3, 3, 3, 4])) for _ in range(2000)]
    content = "".join(delimiter.join(line) + "\n" for line in lines)
    quick = read_pairs(content, rows=700)
    plain = stream._is_plain
    monkeypatch.setattr(stream, "_is_plain", lambda *given: plain(*given) & False)
    assert repr(read_pairs(content, rows=900)) == repr(quick)
    assert len(quick["lines"]) - len(quick["bad"]) > 1020
