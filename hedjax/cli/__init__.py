"""The `hedjax` command. Each subcommand is in `command.py` of the folder with its name."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import click
import jax

from hedjax._version import __version__
from hedjax.cli.shared.console import INTERRUPTED, error
from hedjax.cli.shared.quantities import WAVELENGTH_UNITS
from hedjax.io.numbers import split_number
from hedjax.io.units import is_power_unit, is_unit
from hedjax.model.ground import NAMED_GROUNDS

_COMMANDS = ("solve", "view", "field", "matrix", "batch", "optimize", "pattern", "sensitivity")
_EXTRAS = {
    "astropy": "healpix",
    "astropy_healpix": "healpix",
    "empymod": "peers",
    "momwire": "peers",
    "plotly": "html",
    "pyuvdata": "beamfits",
    "jax_cuda13_plugin": "cuda",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        name = {"optimise": "optimize"}.get(cmd_name, cmd_name)
        if name not in _COMMANDS:
            return None
        return importlib.import_module(f"hedjax.cli.{name}.command").command

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _one_message():
            return super().parse_args(ctx, _join_values(args))

    def invoke(self, ctx: click.Context) -> Any:
        jax.config.update("jax_enable_x64", True)
        with _one_message():
            if ctx.obj is not None:
                ctx.obj()  # what only a whole process may set up
            return super().invoke(ctx)


@click.group(
    "hedjax",
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="hedjax", message="%(prog)s %(version)s")
def main() -> None:
    """Impedance, coupling and patterns of antennas above, on and in lossy or layered ground.

    An antenna is a NEC deck. An array is a layout: a CSV file or a workbook with a row for each
    element, and its x and y in metres. For a first result, with no file:

    \b
    hedjax solve --length 10 --radius 1mm --height 10 --frequency 14.1MHz --ground average

    hedjax COMMAND --help lists a command's options.
    """


def _join_values(args: list[str]) -> list[str]:
    """Let `--frequency 6 MHz`, `--ground sea water` and `--layer 2 m:very dry` go unquoted."""
    joined: list[str] = []
    for arg in args:
        before, option, value = ["", "", "", *joined][-3:]
        if split_number(option):  # the second of two values
            option = before
        if value.startswith("--"):
            option, _, value = value.partition("=")
        word = arg
        if option == "--layer":  # only the two parts that meet at the space matter
            value, word = value.rpartition(":")[2], arg.partition(":")[0]
        number = split_number(value)
        names_unit = is_unit(word) or is_power_unit(word) or word.lower() in WAVELENGTH_UNITS
        if option.startswith("--") and number and not number[1] and names_unit:
            joined[-1] += arg
        elif option in ("--ground", "--layer") and f"{value} {arg}".lower() in NAMED_GROUNDS:
            joined[-1] += f" {arg}"
        else:
            joined.append(arg)
    return joined


@contextmanager
def _one_message() -> Iterator[None]:
    """Turn the failures that a user can mend into a message and an exit status."""
    try:
        yield
    except KeyboardInterrupt:
        _stop("interrupted", INTERRUPTED)
    except BrokenPipeError:
        raise  # click ends quietly when the reader of a pipe has gone
    except ValueError as failure:
        _stop(str(failure))
    except OSError as failure:
        named = failure.filename and failure.strerror
        _stop(f"{failure.filename}: {failure.strerror}" if named else str(failure))
    except (MemoryError, jax.errors.JaxRuntimeError) as failure:
        detail = str(failure).partition("\n")[0]
        if not isinstance(failure, MemoryError) and "RESOURCE_EXHAUSTED" not in detail:
            raise
        _stop(f"out of memory ({detail or 'no detail'}); use fewer elements or frequencies a run")
    except ModuleNotFoundError as failure:
        package = (failure.name or "").partition(".")[0]
        # pip finds hedjax installed, from wherever it came, and adds only what it lacks.
        extra = f"[{_EXTRAS[package]}]" if package in _EXTRAS else ""
        _stop(f'{failure.name} is not installed; run: pip install "hedjax{extra}"')


def _stop(message: str, status: int = 1) -> NoReturn:
    error(message)
    raise click.exceptions.Exit(status)
