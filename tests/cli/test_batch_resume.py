"""`hedjax batch` after interruptions. A stand-in for the solver counts the rows that it gets."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import filelock
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

from hedjax._process import _interrupt_once
from hedjax.cli import main
from hedjax.io.batch import run as batch
from hedjax.io.batch.resume import open_workspace

resource = pytest.importorskip("resource")

DATA = Path(__file__).parents[1] / "data"
COUNT = 1000
PAIRS = pa.table(
    {
        "dx": np.arange(1.0, COUNT + 1),
        "dy": np.sqrt(np.arange(COUNT)),
        "name": [f"pair {row}" for row in range(COUNT)],
    }
)
OPTIONS = ["--frequency", "6MHz", "--ground", "wet", "--chunk-rows", "100"]


class Solver:
    def __init__(self):
        self.seen, self.at_row, self.action = [], None, None

    def __call__(self, a, b, *_):
        if self.at_row in b.x:
            self.at_row = None
            self.action()
        self.seen += b.x.tolist()
        return b.x + 1j * b.y, str


@pytest.fixture(autouse=True)
def solver(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(batch, "couple_or_explain", Solver())
    pyarrow.csv.write_csv(PAIRS, "pairs.csv")
    pq.write_table(PAIRS, "pairs.parquet", row_group_size=130)
    return batch.couple_or_explain


def run(*more, pairs="pairs.csv", out="z.csv"):
    return CliRunner().invoke(main, ["batch", pairs, *OPTIONS, "--out", out, *more])


def interrupt(solver, *more, sent=signal.SIGINT, **files):
    def send():
        previous = signal.signal(sent, _interrupt_once)
        try:
            signal.raise_signal(sent)
        finally:
            signal.signal(sent, previous)

    solver.at_row, solver.action = 350, send
    result = run(*more, **files)
    assert result.exit_code == 130
    solver.seen.clear()
    return result


def assert_complete(out):
    table = pq.read_table(out) if out.endswith("parquet") else pyarrow.csv.read_csv(out)
    assert table["name"].equals(PAIRS["name"])
    np.testing.assert_array_equal([table["z_re"], table["z_im"]], [PAIRS["dx"], PAIRS["dy"]])
    assert set(os.listdir()) == {"pairs.csv", "pairs.parquet", out}


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("out", ["z.csv", "z.parquet"])
@pytest.mark.parametrize("pairs", ["pairs.csv", "pairs.parquet"])
def test_an_interrupted_run_goes_on_from_its_last_chunk(solver, pairs, out, sent):
    Path(out).write_text("precious")
    assert f"{out}.unfinished" in interrupt(solver, sent=sent, pairs=pairs, out=out).stderr
    assert Path(out).read_text() == "precious"
    assert not [name for name in os.listdir(f"{out}.unfinished") if name.endswith(out[1:])]
    os.utime(pairs, (0, 0))  # as a copy to another machine would
    result = run("--chunk-rows", "77", pairs=pairs, out=out)
    assert "resuming after row 300" in result.stderr
    assert solver.seen == list(range(301, COUNT + 1))
    assert_complete(out)


def test_a_run_killed_while_it_saves_loses_only_that_chunk(solver):
    script = """
import os, signal
from hedjax.cli import main
from hedjax.io.batch import run as batch
def solve(a, b, *_):
    if 350 in b.x:
        os.replace = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
    return b.x + 1j * b.y, str
batch.couple_or_explain = solve
main()
"""
    command = [sys.executable, "-c", script, "batch", "pairs.csv", *OPTIONS, "--out", "z.parquet"]
    assert subprocess.run(command, timeout=300).returncode == -signal.SIGKILL
    assert not Path("z.parquet").exists()
    assert run(out="z.parquet").exit_code == 0
    assert solver.seen == list(range(301, COUNT + 1))
    assert_complete("z.parquet")


@pytest.mark.parametrize("out", ["z.csv", "z.parquet"])
def test_a_disk_that_fills_in_mid_chunk(solver, out):
    Path(out).write_text("precious")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        result = run(out=out)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert result.exit_code == 1
    assert f"Error: {out}: {os.strerror(errno.EFBIG)}" in result.stderr
    assert Path(out).read_text() == "precious"
    assert run(out=out).exit_code == 0
    assert len(solver.seen) == COUNT + 100
    assert_complete(out)


def test_a_disk_that_fills_while_the_parquet_file_is_written(solver, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(pq.ParquetWriter, "write_table", full)
        assert "z.parquet: No space left" in run(out="z.parquet").stderr
    # A writer that is closed early leaves a valid file with too few rows.
    assert not Path("z.parquet").exists()
    assert not Path("z.parquet.unfinished/output.part").exists()
    assert run(out="z.parquet").exit_code == 0
    assert len(solver.seen) == COUNT
    assert_complete("z.parquet")


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (["--frequency", "7MHz"], "frequency"),
        (["--ground", "ice"], "permittivity and conductivity"),
        (["--permeability", "2"], "permeability"),
        (["--ground", "perfect"], "permittivity and conductivity"),
        (["--ground", "free space"], "ground and permittivity and conductivity"),
        (["--layer", "2m:ice"], "layers"),
        (["--height", "1"], "height_m and height_n"),
        (["--depth", "1"], "height_m and height_n"),
        (["--tilt", "10"], "tilt_m and tilt_n"),
        (["--angle", "0"], "angle_m and angle_n"),
        (["--tol", "1e-6"], "tol"),
        (["--method", "rayleigh"], "method"),
        (["--units", "ft"], "--units"),
        (["--columns", "dy,dx"], "--columns"),
    ],
)
def test_changed_options_are_refused_and_the_work_is_kept(solver, change, named):
    interrupt(solver)
    result = run(*change)
    assert result.exit_code == 1
    assert f"differs from this one in its {named}; give --restart" in result.stderr
    assert "resuming after row 300" in run().stderr


def test_an_edit_that_keeps_the_size_and_the_date_is_seen(solver):
    path = Path("pairs.csv")
    original = path.read_bytes()
    path.write_bytes(original.replace(b"\n150,", b"\n151,"))
    interrupt(solver)
    status = path.stat()
    path.write_bytes(original)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert "differs from this one in its input" in run().stderr
    assert run("--restart").exit_code == 0
    assert_complete("z.csv")


@pytest.mark.parametrize("row", [350, COUNT])
def test_an_input_that_changes_during_the_run_is_refused(solver, row):
    solver.at_row, solver.action = row, lambda: Path("pairs.csv").write_text("dx,dy\n1,2\n")
    assert "changed during the run" in run().stderr
    assert set(os.listdir()) == {"pairs.csv", "pairs.parquet"}


@pytest.mark.parametrize(
    ("name", "spoil", "cause"),
    [
        ("rows.part", lambda content: content[:-1], "is damaged"),
        ("rows.part", lambda content: content.replace(b"150", b"151"), "is damaged"),
        ("state.json", lambda content: content[:50], "is damaged"),
        (
            "state.json",
            lambda content: content.replace(b'"position": ', b'"position": 1'),
            "is damaged",
        ),
        (
            "state.json",
            lambda content: json.dumps(json.loads(content) | {"format_version": 99}).encode(),
            "has format version 99",
        ),
    ],
)
def test_saved_work_that_cannot_be_trusted_is_refused(solver, name, spoil, cause):
    interrupt(solver)
    path = Path("z.csv.unfinished", name)
    path.write_bytes(spoil(path.read_bytes()))
    assert cause in run().stderr
    assert run("--restart").exit_code == 0
    assert_complete("z.csv")


def test_a_run_that_stopped_at_a_bad_row_can_go_on_past_it(solver):
    text = Path("pairs.csv").read_text()
    Path("pairs.csv").write_text(text.replace("\n150,", "\nx,").replace("\n950,", "\ny,"))
    assert "line 151 (row 150)" in run().stderr
    interrupt(solver, "--bad-rows", "bad.csv")
    assert not Path("bad.csv").exists()
    assert "needs --bad-rows" in run().stderr
    assert "NaN for 2 of 1,000 rows" in run("--bad-rows", "bad.csv").stderr
    assert pyarrow.csv.read_csv("bad.csv")["row"].to_pylist() == [150, 950]
    assert solver.seen[0] == 301


def test_two_runs_do_not_share_an_output():
    with open_workspace(Path("z.csv")):
        assert "another hedjax batch is writing z.csv" in run("--restart").stderr
    assert run().exit_code == 0
    assert_complete("z.csv")


def test_a_run_of_format_version_1_resumes_in_a_later_release(solver, monkeypatch):
    shutil.copytree(DATA / "batch_v1", ".", dirs_exist_ok=True)
    with pa.OSFile("stopped.parquet.unfinished/rows.part") as saved:
        first = pa.ipc.open_stream(saved).read_all()
    monkeypatch.setattr(batch, "__version__", "9.0")
    result = run("--bad-rows", "bad.csv", out="stopped.parquet")
    assert "resuming after row 1,400" in result.stderr
    table = pq.read_table("stopped.parquet")
    assert table["site"].to_pylist() == [f"p{row}" for row in range(1600)]
    assert table[: len(first)].equals(first)
    assert solver.seen == [1 + row % 97 for row in range(1400, 1600) if row != 1500]
    settings = json.loads(table.schema.metadata[b"hedjax"])
    assert (settings["begun by hedjax version"], settings["hedjax version"]) == ("0.1.0", "9.0")
    assert not Path("stopped.parquet.unfinished").exists()


def test_what_was_left_out_is_still_told_after_resuming(solver):
    Path("pairs.csv").write_text(Path("pairs.csv").read_text().replace("\n5,", "\n#0,1,a\n5,"))
    interrupt(solver)
    assert "look like rows: line 6 ('#0,1,a')" in run().stderr


def test_the_lock_goes_where_an_open_file_cannot_be_unlinked(monkeypatch):
    def unlink(path, missing_ok=False):
        if path.name == "lock" and locks[0].is_locked:
            raise PermissionError
        plain_unlink(path, missing_ok)

    locks, plain_unlink, plain_lock = [], Path.unlink, filelock.FileLock
    monkeypatch.setattr(
        filelock, "FileLock", lambda path: locks.append(plain_lock(path)) or locks[0]
    )
    monkeypatch.setattr(Path, "unlink", unlink)
    assert run().exit_code == 0
    assert_complete("z.csv")
