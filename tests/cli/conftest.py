import pytest


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def no_lines_of_progress(monkeypatch):
    """They come after so many seconds, and what a command prints must not depend on the machine."""
    monkeypatch.setattr("hedjax.cli.shared.console._SECONDS_BETWEEN_LOG_LINES", float("inf"))
