"""The store of compiled code, alone and under whole runs of the command."""

import errno
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import jax
import numpy as np
import pytest

import hedjax
from hedjax.cli.shared import cache
from hedjax.cli.shared.cache import Store
from tests.cli.running import PAPER

PROGRAM = bytes(range(256)) * 15  # with its checksum, one block of a disk


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "cache" / "compiled"


@pytest.fixture
def entry(folder):
    Store(folder, "cpu").put("key", PROGRAM)
    (path,) = folder.iterdir()
    return path


def test_a_later_run_finds_what_was_kept(folder, entry):
    assert Store(folder, "cpu").get("key") == PROGRAM
    assert Store(folder, "cpu").get("another key") is None


def test_unlike_processors_share_a_folder_and_no_code(folder, entry):
    assert Store(folder, "older cpu").get("key") is None
    Store(folder, "older cpu").put("key", b"plainer code")
    assert Store(folder, "older cpu").get("key") == b"plainer code"
    assert Store(folder, "cpu").get("key") == PROGRAM


def test_a_processor_is_known_by_its_instructions_or_else_by_its_host(tmp_path):
    def named(text, host="node1"):
        (tmp_path / "cpuinfo").write_text(text)
        with mock.patch("platform.node", return_value=host):
            return cache.processor(tmp_path / ("cpuinfo" if text else "absent"))

    x86 = "processor\t: 0\nmodel name\t: EPYC\ncpu MHz\t\t: 2450.1\nflags\t\t: sse2 avx2\n"
    assert named(x86) == named(x86.replace("2450.1", "3100.7") * 2, "node2")
    assert named(x86) != named(x86.replace("avx2", "avx2 avx512f"))
    assert named("Features\t: fp asimd\n") != named("Features\t: fp asimd sve\n")
    for unknown in ("", "isa\t: rv64gc\n"):
        assert named(unknown) != named(unknown, "node2")


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda x: x[:-1], lambda x: x[:900] + bytes([x[900] ^ 1]) + x[901:]],
    ids=["empty", "cut short", "one bit"],
)
def test_a_damaged_entry_is_never_used_and_is_replaced(folder, entry, damage):
    entry.write_bytes(damage(entry.read_bytes()))
    store = Store(folder, "cpu")
    assert store.get("key") is None
    store.put("key", PROGRAM)
    assert store.get("key") == PROGRAM


def test_an_entry_under_another_s_name_is_never_used(folder, entry):
    Store(folder, "cpu").put("another key", b"another program")
    (other,) = set(folder.iterdir()) - {entry}
    other.replace(entry)
    assert Store(folder, "cpu").get("key") is None


def test_it_is_private_whatever_the_umask(folder):
    before = os.umask(0)
    try:
        Store(folder, "cpu").put("key", PROGRAM)
    finally:
        os.umask(before)
    assert [path.stat().st_mode & 0o777 for path in (folder, *folder.iterdir())] == [0o700, 0o600]


def test_what_others_could_write_is_not_run_and_is_closed_again(folder, entry):
    folder.chmod(0o777)
    entry.chmod(0o666)
    store = Store(folder, "cpu")
    assert store.get("key") is None
    store.put("key", PROGRAM)
    assert [path.stat().st_mode & 0o777 for path in (folder, entry)] == [0o700, 0o600]


def test_another_user_s_folder_is_neither_read_nor_written(folder, entry, monkeypatch):
    folder.parent.chmod(0o755)
    monkeypatch.setattr(os, "geteuid", lambda: entry.stat().st_uid + 1)
    for store in (Store(folder, "cpu"), Store(folder.with_name("new"), "cpu")):
        assert store.get("key") is None
        store.put("another key", PROGRAM)
    assert sorted(folder.parent.rglob("*")) == [folder, entry]


def test_the_entries_longest_unused_go_first_and_no_other_file_does(folder, entry):
    abandoned, foreign = folder / f".{'0' * 40}.1a2b3c4d.part", folder / "notes.txt"
    for path in (abandoned, foreign):
        path.write_text("old")
    for key in "abcdef":
        for path in folder.iterdir():  # a file's clock may tick more slowly than this loop
            os.utime(path, (0, path.stat().st_mtime - 10))
        store = Store(folder, "cpu", most_bytes=4 * 4096)
        assert store.get("key") == PROGRAM
        store.put(key, PROGRAM)
    store.put("too large", PROGRAM * 5)
    assert [key for key in [*"abcdef", "too large"] if store.get(key)] == ["d", "e", "f"]
    assert foreign.exists() and not abandoned.exists()


def test_one_long_run_keeps_the_bound(folder):
    store = Store(folder, "cpu", most_bytes=1 << 20)
    for key in range(40):
        store.put(str(key), PROGRAM * (1 + key % 2 * 20))
        assert sum(path.stat().st_size for path in folder.iterdir()) <= 1 << 20


def test_runs_side_by_side_see_a_whole_entry_or_none(folder):
    def run(number):
        store, found = Store(folder, "cpu", most_bytes=1 << 20), 0
        for step in range(40):
            key = (step + number) % 5
            store.put(str(key), bytes([key]) * 300_000)
            for key in range(5):
                program = store.get(str(key))
                assert program in (None, bytes([key]) * 300_000)
                found += program is not None
        return found

    with ThreadPoolExecutor(3) as pool:
        assert all(pool.map(run, range(3)))
    assert not list(folder.glob(".*"))


def test_a_read_only_home_still_serves_what_it_has(folder, entry, monkeypatch):
    # Modes would not stop root.
    refuse = mock.Mock(side_effect=OSError(errno.EROFS, "Read-only file system"))
    for name in ("utime", "open", "mkdir", "unlink", "chmod"):
        monkeypatch.setattr(os, name, refuse)
    store = Store(folder, "cpu")
    store.put("another key", PROGRAM)
    assert (store.get("key"), store.get("another key")) == (PROGRAM, None)
    assert refuse.called


def test_a_home_that_fills_is_left_as_it_was(folder, entry, monkeypatch):
    def fill(path, content):
        path.write_text("a part")
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(Path, "write_bytes", fill)
    Store(folder, "cpu").put("another key", PROGRAM)
    assert list(folder.iterdir()) == [entry]


def test_the_last_of_a_disk_is_left_for_results(folder, entry, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: mock.Mock(free=100 << 20))
    Store(folder, "cpu").put("another key", PROGRAM)
    assert list(folder.iterdir()) == [entry]


@pytest.mark.parametrize(
    ("setting", "jax_folder", "expected"),
    [
        ("", None, "home"),
        ("~/kept", "jax", "home/kept"),
        ("Off", None, None),
        ("", "jax", None),
    ],
)
def test_the_environment_chooses_the_folder(tmp_path, monkeypatch, setting, jax_folder, expected):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HEDJAX_CACHE", setting)
    for name in ("compilation_cache", "jax", "programs"):
        monkeypatch.setattr(cache, name, mock.Mock())
    cache.jax.config.jax_compilation_cache_dir = jax_folder
    cache.keep_compiled_code()
    chosen = dict(call.args for call in cache.jax.config.update.call_args_list)
    if expected is None:
        assert not chosen
    else:
        assert Path(chosen["jax_compilation_cache_dir"]).is_relative_to(tmp_path / expected)


def test_a_setting_that_is_no_full_path_is_refused(monkeypatch):
    monkeypatch.setenv("HEDJAX_CACHE", "0")
    before = jax.config.jax_compilation_cache_dir
    with pytest.raises(ValueError, match="HEDJAX_CACHE is '0'; give off, or the full path"):
        cache.keep_compiled_code()
    assert jax.config.jax_compilation_cache_dir == before


@pytest.fixture
def layout(empty_folder):
    Path("pair.csv").write_text("0,0\n10,0\n")


def start(home, out):
    """A whole run in a home of its own, in which JAX tells of each program that it finds kept."""
    ours = ("HEDJAX_CACHE", "XDG_CACHE_HOME", "JAX_COMPILATION_CACHE_DIR")
    env = {name: value for name, value in os.environ.items() if name not in ours}
    env |= {"HOME": str(home), "JAX_LOG_COMPILES": "1"}
    line = f"-m hedjax matrix pair.csv {PAPER} --out {out}".split()
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, *line], env=env, **pipes)


def finish(run):
    """The programs that a run compiled."""
    log = run.communicate(timeout=300)[1]
    assert run.returncode == 0 and "Warning" not in log, log
    return log.count("Finished XLA compilation") - log.count("Persistent compilation cache hit")


def files(home):
    return {path: path.read_bytes() for path in home.rglob("*") if path.is_file()}


def test_a_second_run_compiles_nothing_and_gives_the_library_s_values(layout, tmp_path):
    home = tmp_path / "home"
    assert finish(start(home, "first.npz")) > 0
    kept = files(home)
    Path("pair.csv").write_text("0,0\n17,0\n40,3\n")
    assert finish(start(home, "second.npz")) == 0
    assert files(home) == kept
    z = hedjax.coupling_matrix(hedjax.Dipoles([0, 17, 40], [0, 0, 3]), 6e6, hedjax.Ground(10, 0.01))
    np.testing.assert_allclose(np.load("second.npz")["z"].squeeze(), z, rtol=1e-12)


@pytest.mark.slow
def test_runs_survive_each_other_a_damaged_cache_and_no_home(layout, tmp_path):
    home = tmp_path / "home"
    for run in [start(home, "a.npz"), start(home, "b.npz")]:
        finish(run)
    for path, content in files(home).items():
        path.write_bytes(content[:-9])
    assert finish(start(home, "c.npz")) > 0
    assert finish(start(home, "d.npz")) == 0
    assert finish(start(tmp_path / "pair.csv", "e.npz")) > 0
    for name in "bcde":
        np.testing.assert_array_equal(np.load(f"{name}.npz")["z"], np.load("a.npz")["z"])
