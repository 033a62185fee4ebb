"""`python -m hedjax` is the `hedjax` command."""

from hedjax._process import run

run()
