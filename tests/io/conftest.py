import pytest

from hedjax import read_layout


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and read it as a layout."""

    def save_and_read(content, **settings):
        path = tmp_path / "layout.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_layout(path, **settings)

    return save_and_read
