"""Running the command line inside the test's process, in the current folder."""

import os
from pathlib import Path

from click.testing import CliRunner

from hedjax.cli import main

PAPER = "--frequency 6MHz --permittivity 10 --conductivity 0.01"


def invoke(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def succeed(line):
    result = invoke(line)
    assert result.exit_code == 0, result.stderr
    return result


def refuse(line):
    """The one message of a run that fails and changes no file."""

    def files():
        return {name: Path(name).read_bytes() for name in os.listdir()}

    before = files()
    result = invoke(line)
    assert result.exit_code != 0
    assert (result.stdout, result.stderr.count("Error: ")) == ("", 1)
    assert files() == before
    return result.stderr.partition("Error: ")[2]
