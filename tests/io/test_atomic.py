import errno
import os

import pytest

from hedjax.io.atomic import atomic_path, check_destination


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    return path


def test_a_file_is_replaced_only_at_the_end_and_keeps_its_mode_and_links(old, tmp_path):
    old.chmod(0o640)
    (tmp_path / "link.csv").symlink_to(old)
    with atomic_path(tmp_path / "link.csv") as temporary:
        temporary.write_text("new")
        assert old.read_text() == "old"
    assert (old.read_text(), old.stat().st_mode & 0o777) == ("new", 0o640)
    assert sorted(os.listdir(tmp_path)) == ["link.csv", "out.csv"]


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space")])
def test_a_failure_leaves_the_old_file_and_nothing_else(old, tmp_path, failure):
    with pytest.raises(type(failure)) as caught, atomic_path(old) as temporary:
        temporary.write_text("half")
        raise failure
    assert (old.read_text(), os.listdir(tmp_path)) == ("old", ["out.csv"])
    if isinstance(failure, OSError):
        assert caught.value.filename == str(old)


def test_bad_destinations_are_refused_before_any_work(old, tmp_path):
    os.link(old, tmp_path / "twin.csv")
    os.mkfifo(tmp_path / "pipe.csv")
    for arguments, cause in [
        ([tmp_path], "is a folder"),
        ([tmp_path / "no" / "out.csv"], "there is no folder"),
        ([tmp_path / "twin.csv", [None, old]], "also another file of this run"),
        ([tmp_path / "pipe.csv"], "device or a pipe"),
        ([old, [], 10**18], "needs about 1,000,000.0 TB"),
    ]:
        with pytest.raises(ValueError, match=cause):
            check_destination(*arguments)
    assert sorted(os.listdir(tmp_path)) == ["out.csv", "pipe.csv", "twin.csv"]
