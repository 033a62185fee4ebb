"""The options that commands share. Each group reaches the command as one argument."""

import functools
import math
from collections.abc import Callable, Sequence
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import click
import numpy as np

from hedjax.cli.shared.devices import device_option
from hedjax.cli.shared.quantities import (
    ANGLE,
    CONDUCTIVITY,
    DEPTH,
    FREQUENCIES,
    FREQUENCY,
    HEIGHT,
    LAYER,
    PERMITTIVITY,
    joined_frequencies,
)
from hedjax.io.results.grounds import Layer, Medium, strata
from hedjax.model.ground import NAMED_GROUNDS, Ground
from hedjax.model.ranges import FLOAT64, LOOSEST_TOL

__all__ = ["ANGLE", "FILE", "FREQUENCY", "device_option"]

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

FILE = click.Path(path_type=Path, readable=False)  # readers and writers give their own messages

_NO_GROUND = (
    f"give --ground NAME ({', '.join(NAMED_GROUNDS)}), or --permittivity and --conductivity"
)
_VACUUM = "for a half-space of vacuum, give --permittivity 1 --conductivity 0"


def group(argument: str, build: Callable[..., Any], options: dict[str, Decorator]) -> Decorator:
    """Add `options`, and pass the command `argument=build(**their values)` in their place."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gathered(*args: Any, **values: Any) -> Any:
            ours = {name: values.pop(name) for name in options}
            return command(*args, **values, **{argument: build(**ours)})

        decorated: Command = gathered
        for option in reversed(options.values()):
            decorated = option(decorated)
        return decorated

    return decorate


def given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def listed(texts: Sequence[str]) -> list[str]:
    """The items of an option that may be repeated, or list several with commas."""
    return [item.strip() for text in texts for item in text.split(",") if item.strip()]


def _ground_fields(ground: str | None, **values: Any) -> dict[str, Any]:
    """The half-space's fields so far. Free space also has `has_interface`, which is False."""
    fields = given(**values)
    if ground is None:
        return fields
    if fields.keys() & {"permittivity", "conductivity"}:
        raise ValueError(f"the ground is given twice; {_NO_GROUND}, but not both")
    named = Ground.named(ground)
    if not named.has_interface and fields:
        raise ValueError(f"free space takes no --{min(fields).replace('_', '-')}; {_VACUUM}")
    _, (permittivity, conductivity, _) = strata(named)
    if conductivity == math.inf and "permeability" in fields:
        raise ValueError("--permeability has no effect on a perfect conductor; leave it out")
    fields |= {"permittivity": permittivity, "conductivity": conductivity}
    return fields if named.has_interface else fields | {"has_interface": False}


def ground_from(fields: dict[str, Any], layers: Sequence[Layer] = ()) -> Ground:
    """The `layers_option` over the half-space of `partial_ground_options`, now complete."""
    if "permittivity" not in fields:
        cause = "the layers need a half-space below" if layers else "there is no default ground"
        raise ValueError(f"{'--permittivity is missing' if fields else cause}; {_NO_GROUND}")
    if "conductivity" not in fields and not isinstance(fields["permittivity"], complex):
        raise ValueError("--conductivity is missing; give it in S/m, or 0 for a lossless ground")
    if "has_interface" in fields:
        if layers:
            raise ValueError(f"free space takes no --layer; {_VACUUM}")
        return Ground.named("free space")
    below = Ground(**fields)
    if not layers:
        return below
    thickness, media = zip(*layers, strict=True)
    permittivity, conductivity, permeability = zip(*media, strata(below)[1], strict=True)
    above = {name: value for name, value in fields.items() if name not in Medium._fields}
    magnetic = permeability if set(permeability) != {1} else None
    return Ground.layered(thickness, permittivity, conductivity, magnetic, **above)


def _one_ground(layers: Sequence[Layer], **values: Any) -> Ground:
    return ground_from(_ground_fields(**values), layers)


def _ground_if_given(layers: Sequence[Layer], **values: Any) -> Ground | None:
    return _one_ground(layers, **values) if layers or given(**values) else None


def _several_grounds(
    ground: Sequence[str], permittivity: Sequence[Any], conductivity: Sequence[float], **shared: Any
) -> list[Ground]:
    columns = [list(values) or [None] for values in (listed(ground), permittivity, conductivity)]
    count = max(map(len, columns))
    if not ground and any(len(column) not in (1, count) for column in columns):
        raise ValueError(
            f"--permittivity is given {len(permittivity)} times and --conductivity "
            f"{len(conductivity)} times; give both for each ground, or one of them once for all"
        )
    return [
        _one_ground(ground=name, permittivity=relative, conductivity=siemens, **shared)
        for name, relative, siemens in islice(zip(*map(cycle, columns), strict=True), count)
    ]


def _grounds_if_given(**values: Any) -> list[Ground] | None:
    is_given = any(value not in (None, ()) for value in values.values())
    return _several_grounds(**values) if is_given else None


def _half_space_options(several: bool) -> dict[str, Decorator]:
    def option(name: str, text: str, **keywords: Any) -> Decorator:
        text += " Repeat it for a set of grounds." * several
        return click.option(f"--{name}", multiple=several, help=text, **keywords)

    def relative(name: str, medium: str) -> Decorator:
        return click.option(f"--{name}", type=float, help=f"Relative, of {medium}.  [default: 1]")

    return {
        "ground": option("ground", f"One of: {', '.join(NAMED_GROUNDS)}.", metavar="NAME"),
        "permittivity": option(
            "permittivity", "Relative, of the ground: 10, or 3-0.005j.", type=PERMITTIVITY
        ),
        "conductivity": option(
            "conductivity", "Of the ground: 0.01 (S/m), or 10mS/m.", type=CONDUCTIVITY
        ),
        "permeability": relative("permeability", "the ground"),
        "upper_permittivity": relative("upper-permittivity", "the medium above"),
        "upper_permeability": relative("upper-permeability", "the medium above"),
    }


layers_option = click.option(
    "--layer",
    "layers",
    type=LAYER,
    multiple=True,
    help="A layer on that ground, as a thickness and a name, 10m:regolith, or as a thickness, "
    "permittivity, conductivity and any permeability, 10m:3:3e-6. Repeat it from the top down.",
)
_LAYERS = {"layers": layers_option}
ground_options = group("ground", _one_ground, _half_space_options(False) | _LAYERS)
grounds_options = group("grounds", _several_grounds, _half_space_options(True) | _LAYERS)
# For a command that takes a deck, which has a ground of its own. It is None if not given.
optional_ground_options = group("ground", _ground_if_given, _half_space_options(False) | _LAYERS)
optional_grounds_options = group("grounds", _grounds_if_given, _half_space_options(True) | _LAYERS)
# For a command whose file may give the rest. It takes `layers_option` beside this.
partial_ground_options = group("ground_fields", _ground_fields, _half_space_options(False))


def require_visible(theta: Any, grounds: Sequence[Ground]) -> None:
    """Refuse a --theta that points into the ground."""
    farthest = math.degrees(np.abs(theta).max())
    if farthest > 90 and any(ground.has_interface for ground in grounds):
        raise ValueError(f"--theta is {farthest:g} degrees, below the horizon; give 0 to 90")
    if farthest > 180:
        raise ValueError(f"--theta is {farthest:g} degrees, past the nadir; give 0 to 180")


encoding_option = click.option(
    "--encoding", metavar="NAME", help="The file's encoding, such as cp1251.  [default: detected]"
)
decimal_option = click.option(
    "--decimal",
    type=click.Choice(["point", "comma"]),
    help="The file's decimal mark.  [default: detected]",
)


def placement_given(height: float | None, depth: float | None, **others: Any) -> dict[str, Any]:
    """`given` for the options of `PLACEMENT` and any others, with a depth as a height."""
    if height is not None and depth is not None:
        raise ValueError("--height and --depth are both given; give one of them")
    return given(height=height if depth is None else 0 - depth, **others)


PLACEMENT: dict[str, Decorator] = {
    "height": click.option(
        "--height",
        type=HEIGHT,
        help="Above the ground, where the file has none. Below 0 is buried.  [default: 0]",
    ),
    "depth": click.option(
        "--depth", type=DEPTH, help="Below the surface, in place of a negative --height."
    ),
    "tilt": click.option(
        "--tilt",
        type=ANGLE,
        help="Degrees above the horizontal, where the file has none.  [default: 0]",
    ),
}


def _frequencies_option(required: bool) -> Decorator:
    return click.option(
        "--frequency",
        "frequencies",
        type=FREQUENCIES,
        required=required,
        multiple=True,
        callback=lambda ctx, param, parts: joined_frequencies(parts) if parts else None,
        help="6MHz; a list, 5MHz,7MHz; or a sweep with a count or a step, 5MHz:7MHz:21 or "
        "5MHz:7MHz:100kHz." + "  [default: a deck's own]" * (not required),
    )


frequencies_option = _frequencies_option(required=True)
optional_frequencies_option = _frequencies_option(required=False)  # None if not given


def _checked_tol(ctx: click.Context, param: click.Parameter, tol: float) -> float:
    least, most = FLOAT64.tightest_tol, LOOSEST_TOL
    if not least <= tol <= most:
        raise click.BadParameter(f"{tol:g} is out of reach; give from {least:g} to {most:g}")
    return tol


tol_option = click.option(
    "--tol",
    type=float,
    default=1e-8,
    show_default=True,
    callback=_checked_tol,
    help="The largest relative error of a coupling.",
)
method_option = click.option(
    "--method",
    type=click.Choice(["auto", "rayleigh", "surface"], case_sensitive=False),
    default="auto",
    show_default=True,
    help="How the Sommerfeld integrals are evaluated.",
)
