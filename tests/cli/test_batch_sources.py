"""Where a batch comes from and goes to. A stand-in for the solver returns dx + j dy."""

import gzip
import io
import os
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

from hedjax import read_layout
from hedjax.cli import main
from hedjax.io.batch import run as batch

FAULTS = Path(__file__).parents[1] / "data" / "faults"
TEXT = b"site,dx,dy\nA,1,2\nB,3,4\n"


@pytest.fixture(autouse=True)
def _stand_in(empty_folder, monkeypatch):
    monkeypatch.setattr(batch, "couple_or_explain", lambda a, b, *_: (b.x + 1j * b.y, str))


def run(*arguments, stdin=None):
    line = ["batch", *map(str, arguments), "--frequency", "6MHz", "--ground", "wet"]
    return CliRunner().invoke(main, line, input=stdin, catch_exceptions=False)


def printed(result):
    return pyarrow.csv.read_csv(io.BytesIO(result.stdout_bytes)).to_pydict()


def test_a_total_is_left_out_and_named():
    result = run(FAULTS / "batch_total.csv")
    assert printed(result)["site"] == ["A", "B"]
    assert "taken for totals: line 4 ('Total,40,60')" in result.stderr


@pytest.mark.parametrize("form", ["text", "gzip", "parquet"])
def test_a_dash_is_standard_input_or_output(form):
    pq.write_table(pyarrow.csv.read_csv(io.BytesIO(TEXT)), parquet := io.BytesIO())
    content = {"text": TEXT, "gzip": gzip.compress(TEXT), "parquet": parquet.getvalue()}[form]
    assert printed(run("-", "--out", "-", stdin=content))["z_im"] == [2, 4]
    assert not os.listdir()


def test_bad_rows_may_be_printed_in_place_of_the_result():
    content = TEXT + b"C,5,?\n"
    assert "Error: standard input: line 4" in run("-", stdin=content).stderr
    assert printed(run("-", "--bad-rows", "-", "--out", "z.csv", stdin=content))["row"] == [3]
    assert "both be printed" in run("-", "--bad-rows", "-", stdin=content).stderr


def test_a_layout_may_come_from_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"1,2\n3,4\n")))
    assert read_layout("-").dipoles.y.tolist() == [2, 4]


def test_a_folder_is_one_table_in_the_order_of_its_names():
    for part, dy in ((10, "4"), (2, "2"), (2, "4")):
        Path(f"pairs/dy={dy}").mkdir(parents=True, exist_ok=True)
        dx = pa.array([part] * 3, pa.int32() if part == 2 else pa.float64())
        pq.write_table(pa.table({"dx": dx}), f"pairs/dy={dy}/part-{part}.parquet", row_group_size=2)
    for name in ("_SUCCESS", "README", ".part-2.parquet"):
        Path("pairs", name).write_text("not a table")
    found = printed(run("pairs", "--chunk-rows", "4"))
    assert (found["z_re"], found["z_im"]) == ([2] * 6 + [10] * 3, [2] * 3 + [4] * 6)
    assert "a part of the input" in run("pairs", "--out", "pairs/z.parquet").stderr
    pq.write_table(pa.table({"east": [1]}), "pairs/dy=4/part-11.parquet")
    assert "part-11.parquet has other columns" in run("pairs").stderr


def test_categories_of_several_row_groups_fit_the_output():
    assert run(FAULTS / "categories.parquet", "--out", "z.parquet").exit_code == 0
    given = pq.ParquetFile(FAULTS / "categories.parquet")
    sites = [site for group in (0, 1) for site in given.read_row_group(group)["site"].to_pylist()]
    table = pq.read_table("z.parquet").combine_chunks()  # which pandas does too
    table.validate(full=True)
    assert table["site"].to_pylist() == sites


@pytest.mark.parametrize("chunk_rows", [1, 3, 9])
def test_nested_dictionaries_pass_through_several_row_groups(chunk_rows):
    def group(*words):
        encoded = pa.array(words).dictionary_encode()
        nested = {"list": pa.ListArray.from_arrays([0, 1, 2], encoded)}
        nested["struct"] = pa.StructArray.from_arrays([encoded], ["word"])
        return pa.table({"dx": [1, 2], "dy": [3, 4]} | nested)

    with pq.ParquetWriter("p.parquet", group("a", "b").schema) as writer:
        writer.write_table(group("a", "b"))
        writer.write_table(group("c", "d"))
    assert run("p.parquet", "--out", "z.parquet", "--chunk-rows", chunk_rows).exit_code == 0
    table = pq.read_table("z.parquet")
    assert table["list"].to_pylist() == [[word] for word in "abcd"]
    assert table["struct"].to_pylist() == [{"word": word} for word in "abcd"]
