import numpy as np
import pytest

from hedjax import read_layout
from hedjax.io.batch import open_source
from hedjax.io.batch.sources import Values
from hedjax.io.tables import Notes, Reading


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and read it as a layout."""

    def save_and_read(content, **settings):
        path = tmp_path / "layout.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_layout(path, **settings)

    return save_and_read


@pytest.fixture
def read_pairs(tmp_path):
    """Save text or bytes as a file, and read it as a batch."""

    def save_and_read(content, rows=1000, options=None, name="pairs.csv", **reading):
        """Every column, in SI units if it is read, with each row's line and the faults."""
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        found, notes = {"lines": [], "bad": {}}, Notes()
        with open_source(path, Reading(**reading)) as source:
            read = {column.position for column in source.head.columns.values()}
            for chunk in source.chunks(0, rows, notes):
                if not len(chunk.lines):
                    continue
                values = Values(source, chunk, options or {})
                cells = zip(source.schema.names, chunk.columns, strict=True)
                text = {label: c.to_numpy() for i, (label, c) in enumerate(cells) if i not in read}
                for label, column in (text | values.si | {"lines": chunk.lines}).items():
                    found.setdefault(label, []).extend(column.tolist())
                bad = np.flatnonzero(~values.good)
                found["bad"] |= {chunk.lines[index]: values.cause(index) for index in bad}
        return found | {"notices": " ".join([*source.report.notices, *notes.notices()])}

    return save_and_read
