"""`hedjax batch` from end to end, against the stored reference values."""

import csv
import datetime
import decimal
import io
import json
import os
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

from hedjax.cli import main
from hedjax.io.batch import parquet
from tests.cases import on_surface, stored

PAPER = ["--frequency", "6MHz", "--permittivity", "10", "--conductivity", "0.01"]
REFERENCE = stored("reference")
ON_PAPER_GROUND = REFERENCE[
    (REFERENCE.frequency == 6e6)
    & (REFERENCE.permittivity == 10)
    & (REFERENCE.conductivity == 0.01)
    & (REFERENCE.permeability == 1)
]
SURFACE = ON_PAPER_GROUND[on_surface(ON_PAPER_GROUND)]


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments):
    return CliRunner().invoke(main, ["batch", *arguments], catch_exceptions=False)


def save(table, name):
    (pq.write_table if name.endswith("parquet") else pyarrow.csv.write_csv)(pa.table(table), name)


def load(name):
    return pq.read_table(name) if name.endswith("parquet") else pyarrow.csv.read_csv(name)


def z_of(table):
    return table["z_re"].to_numpy() + 1j * table["z_im"].to_numpy()


def assert_close(z, expected, cases):
    np.testing.assert_array_less(abs(z - expected), 1e-8 * abs(cases.z).max(axis=-1))


@pytest.mark.parametrize(("pairs", "out"), [("p.csv", "z.parquet"), ("p.parquet", "z.csv")])
def test_every_quantity_may_vary_by_row(pairs, out):
    cases = REFERENCE[REFERENCE.permeability == 1]
    bearing, m, n = np.random.default_rng(1).uniform(-np.pi, np.pi, (3, len(cases)))
    names = ("height_m", "height_n", "frequency", "permittivity", "conductivity")
    columns = {name: cases[name] for name in names}
    columns |= {"dx": cases.distance * np.cos(bearing), "dy": cases.distance * np.sin(bearing)}
    save(columns | {"angle_m": np.degrees(m), "angle_n": np.degrees(n)}, pairs)
    assert run(pairs, "--out", out).exit_code == 0
    side, collinear = cases.z.T
    m, n = m - bearing, n - bearing
    table = load(out)
    assert_close(
        z_of(table), collinear * np.cos(m) * np.cos(n) + side * np.sin(m) * np.sin(n), cases
    )
    for name, values in columns.items():
        np.testing.assert_array_equal(table[name], values)


def test_options_fill_in_and_columns_win():
    save({"dx": SURFACE.distance, "dy": 0 * SURFACE.distance}, "p.csv")
    result = run("p.csv", *PAPER)
    assert_close(
        z_of(pyarrow.csv.read_csv(io.BytesIO(result.stdout_bytes))), SURFACE.z[:, 0], SURFACE
    )

    raised = ON_PAPER_GROUND[ON_PAPER_GROUND.height_m > 0][0]
    Path("p.csv").write_text(
        f"dx,dy,height_n,permittivity\n{raised.distance},0,{raised.height_n},10\n"
    )
    options = ["--frequency", "6MHz", "--ground", "wet", "--angle", "0"]
    result = run("p.csv", *options, "--height", str(raised.height_m), "--out", "z.csv")
    assert_close(z_of(load("z.csv")), raised.z[1], raised)
    assert "has its own height_n and permittivity" in result.stderr
    assert "column 4 ('permittivity')" in result.stdout


def test_a_chunk_large_enough_for_a_table():
    cases = np.resize(SURFACE[SURFACE.distance < 600], 300_000).view(np.recarray)
    save({"dx": np.zeros(len(cases), np.int8), "dy": cases.distance}, "p.parquet")
    assert "300,000" in run("p.parquet", *PAPER, "--out", "z.parquet").stdout
    assert_close(z_of(load("z.parquet")), cases.z[:, 1], cases)


def test_parquet_columns_pass_through_with_their_types():
    table = pa.table(
        {
            "id": pa.array([2**63 + 1, 2, None], pa.uint64()),
            "dx": pa.array([30, 30, 30], pa.float32()),
            "dy": [decimal.Decimal("40.00")] * 3,
            "frequency": pa.array(["6 MHz", "6e6", None]).dictionary_encode(),
            "name": ["007", "=1+1", None],
            "site": pa.array(["a", "b", "a"]).dictionary_encode(),
            "when": [datetime.datetime(2020, 1, 2, tzinfo=datetime.UTC)] * 3,
            "nested": [{"a": [1, 2]}, {"a": []}, None],
            "bytes": [b"\xff", b"", None],
        },
        metadata={"owner": "survey"},
    )
    pq.write_table(table, "p.parquet", row_group_size=1)
    assert run("p.parquet", *PAPER, "--out", "z.parquet", "--chunk-rows", "2").exit_code == 0
    result = load("z.parquet")
    assert result.column_names == [*table.column_names, "z_re", "z_im"]
    assert result.drop(["z_re", "z_im"]).equals(load("p.parquet"))
    assert result.schema.metadata[b"owner"] == b"survey"
    assert result.schema.metadata[b"format_version"] == b"1"
    assert json.loads(result.schema.metadata[b"hedjax"])["conductivity"] == 0.01
    Path("p.csv").write_text("dx,dy\n30,40\n")
    run("p.csv", *PAPER, "--out", "z.csv")
    np.testing.assert_allclose(z_of(result), z_of(load("z.csv"))[0], rtol=1e-8)


def test_wide_parquet_rows_make_short_chunks(monkeypatch):
    monkeypatch.setattr(parquet, "CHUNK_BYTES", 1 << 20)
    save({"dx": [1] * 50_000, "dy": [1] * 50_000, "note": ["x" * 1000] * 50_000}, "p.parquet")
    chunks = parquet.Parquet(Path("p.parquet")).chunks(0, 10**6)
    sizes = [len(chunk.columns[0]) for chunk in chunks]
    assert sum(sizes) == 50_000
    assert max(sizes) < 3000


@pytest.mark.parametrize("pairs", ["p.csv", "p.parquet"])
def test_csv_output_holds_no_formula_and_text_stays_text(pairs):
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =x", "\tx"]
    kept = ["007", "-1.5", "-1,5", "1e5", 'a "b",\r\nc', "#3", "NA", "", "Ω"]
    count = len(formulas + kept)
    save({"dx": [-5] * count, "dy": [1] * count, "=label": formulas + kept}, pairs)
    assert run(pairs, *PAPER, "--out", "z.csv").exit_code == 0
    with open("z.csv", encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["dx", "dy", "'=label", "z_re", "z_im", "format_version"]
    assert [row[2] for row in rows] == [f"'{cell}" for cell in formulas] + kept
    assert {(row[0], row[-1]) for row in rows} == {("-5", "1")}


BAD = {
    "0,0,6e6,0.01,0": "coincide",
    "1e9,0,6e6,0.01,0": "wavelengths",
    "1,nan,6e6,0.01,0": "column 2 ('dy') is",
    "1,0,0,0.01,0": "column 3 ('frequency') is",
    "1,0,6e6,-1,0": "give a finite conductivity of 0 or more",
    "1,0,6e6,0.01,inf": "column 5 ('height_m') is",
}
GOOD = f"{SURFACE.distance[0]},0,6e6,0.01,0"
HEADER = "dx,dy,frequency,conductivity,height_m"


@pytest.mark.parametrize("row", BAD)
def test_the_first_bad_row_stops_the_run(row):
    Path("p.csv").write_text("\n".join(["# pairs", HEADER, GOOD, row, "x,0,1,1,1"]))
    Path("z.csv").write_text("precious")
    for out in (["--out", "z.csv"], []):
        result = run("p.csv", "--permittivity", "10", *out)
        assert (result.exit_code, result.stdout) == (1, "")
        assert "Error: p.csv: line 4 (row 2)" in result.stderr
        assert BAD[row] in result.stderr
    assert Path("z.csv").read_text() == "precious"
    assert set(os.listdir()) == {"p.csv", "z.csv"}


@pytest.mark.parametrize("chunk_rows", ["1", "5"])
@pytest.mark.parametrize("pairs", ["p.csv", "p.parquet"])
def test_bad_rows_can_be_kept_and_listed(pairs, chunk_rows):
    Path("p.csv").write_text("\n".join([HEADER, *(f"{row}\n{GOOD}" for row in reversed(BAD))]))
    save(load("p.csv"), "p.parquet")
    options = ["--permittivity", "10", "--bad-rows", "bad.csv", "--chunk-rows", chunk_rows]
    result = run(pairs, *options, "--out", "z.parquet")
    assert result.exit_code == 0
    assert "NaN for 6 of 12 rows, listed in bad.csv" in result.stderr
    table, report = load("z.parquet"), load("bad.csv").to_pydict()
    assert np.isnan([table["z_re"].to_numpy()[::2], table["z_im"].to_numpy()[::2]]).all()
    assert_close(z_of(table)[1::2], SURFACE.z[0, 0], SURFACE[0])
    assert report["row"] == [1, 3, 5, 7, 9, 11]
    assert report["line"] == ([2, 4, 6, 8, 10, 12] if pairs == "p.csv" else [None] * 6)
    for expected, cause in zip(reversed(BAD.values()), report["cause"], strict=True):
        assert expected in cause


def test_angles_that_look_like_radians_need_their_unit():
    Path("p.csv").write_text(f"dx,dy,angle_m\n{SURFACE.distance[0]},0,{np.pi / 6}\n")
    assert "look like radians; give --angle-unit" in run("p.csv", *PAPER).stderr
    run("p.csv", *PAPER, "--angle-unit", "rad", "--out", "z.csv")
    assert_close(z_of(load("z.csv")), SURFACE.z[0, 0] / 2, SURFACE[0])


@pytest.mark.parametrize(
    ("label", "told"),
    [
        ("height_m", "dipole m alone"),
        ("height", "no effect on z"),
        ("depth", "of both dipoles"),
        ("frequency", "6 means 6 Hz"),
    ],
)
def test_likely_misunderstandings_draw_a_warning(label, told):
    Path("p.csv").write_text(f"dx,dy,{label}\n1000,0,6\n")
    result = run("p.csv", *PAPER)
    assert result.exit_code == 0
    assert told in result.stderr


@pytest.mark.parametrize(
    ("columns", "arguments", "message"),
    [
        ({}, ["p.parquet", "--ground", "wet"], "no frequency column"),
        ({}, ["p.parquet", "--frequency", "6MHz"], "no default ground"),
        ({"permittivity": [4]}, ["p.parquet", "--frequency", "6MHz"], "--conductivity is missing"),
        ({}, ["missing.csv", *PAPER], "missing.csv: No such file"),
        ({}, [".", *PAPER], "cut.parquet is damaged"),
        ({}, ["cut.parquet", *PAPER], "cut.parquet: it is damaged or cut short"),
        ({}, ["p.parquet", *PAPER, "--out", "z.npz"], "ends in .parquet or .csv"),
        ({}, ["p.parquet", *PAPER, "--out", "p.parquet"], "also another file of this run"),
        ({}, ["p.parquet", *PAPER, "--out", "z.csv", "--bad-rows", "z.csv"], "also another file"),
        ({}, ["p.parquet", *PAPER, "--bad-rows", "p.parquet"], "also another file"),
        ({}, ["p.parquet", *PAPER, "--out", "no/z.csv"], "there is no folder"),
        ({"z_re": [1]}, ["p.parquet", *PAPER], "a column that the result adds"),
        ({"list": [[1]]}, ["p.parquet", *PAPER], "which CSV cannot"),
        ({"dx": [True]}, ["p.parquet", *PAPER], "holds bool; give dx as numbers"),
        ({"dx": [], "dy": []}, ["p.parquet", *PAPER, "--out", "z.parquet"], "it has no rows"),
    ],
)
def test_refusals_leave_nothing_behind(columns, arguments, message):
    save({"dx": [1], "dy": [1]} | columns, "p.parquet")
    Path("cut.parquet").write_bytes(Path("p.parquet").read_bytes()[:-9])
    result = run(*arguments)
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr
    assert set(os.listdir()) == {"p.parquet", "cut.parquet"}
