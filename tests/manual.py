"""The pages of the manual, and the examples in them."""

import re
import shlex
import shutil
from contextlib import chdir
from pathlib import Path

from click.testing import CliRunner

from hedjax.cli import main

TOP = Path(__file__).parents[1]
PAGES = {path.name: path for path in [TOP / "README.md", *sorted((TOP / "docs").glob("*.md"))]}


def blocks(page, language):
    text = PAGES[page].read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def commands(page):
    """Those in `sh` blocks. A command on a file of the reader's own is in a plain block."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("hedjax ")]


def run(page, commands, folder):
    """The page's Python blocks as one program, and then `commands`, beside a copy of examples/."""
    shutil.copytree(TOP / "examples", folder / "examples")
    with chdir(folder):
        namespace = {}
        for block in blocks(page, "python"):
            exec(compile(block, page, "exec"), namespace)
        for arguments in commands:
            result = CliRunner().invoke(main, arguments)
            assert result.exit_code == 0, (arguments, result.output)
