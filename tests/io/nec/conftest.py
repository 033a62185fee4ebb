import pytest

import hedjax


@pytest.fixture
def read(tmp_path):
    """Reads a deck from bytes, or from text in which `;` parts the lines."""

    def read(content, **options):
        path = tmp_path / "deck.nec"
        is_text = isinstance(content, str)
        path.write_bytes(content.replace(";", "\n").encode() if is_text else content)
        return hedjax.read_nec(path, **options)

    return read
