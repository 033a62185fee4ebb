import psutil
import pytest

from hedjax.io.limits import require_memory
from hedjax.numerics import memory


def test_a_refusal_gives_the_size_and_the_way_round():
    require_memory(1000, "a little", "split it")
    with pytest.raises(ValueError, match=r"a lot needs about 900.0 TB .* is free; split it"):
        require_memory(9e14, "a lot", "split it")


@pytest.mark.parametrize(
    ("entry", "file"),
    [("0::/job/step", "job/memory.max"), ("4:memory:/job/step", "memory/memory.limit_in_bytes")],
)
def test_the_limit_of_a_job_or_a_container_counts(tmp_path, monkeypatch, entry, file):
    (tmp_path / "own").write_text(f"3:cpu:/other\n{entry}\n")
    (tmp_path / file).parent.mkdir()
    (tmp_path / file).write_text(f"{psutil.Process().memory_info().rss + 10**8}\n")
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert memory.available_memory() == pytest.approx(10**8, rel=0.2)
