"""`python -m hedjax` is the `hedjax` command."""

from hedjax.cli import run

run()
