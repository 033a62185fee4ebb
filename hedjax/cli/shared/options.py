"""The options that commands share. Each group reaches the command as one argument."""

import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import jax
import numpy as np

from hedjax.cli.shared.console import notice
from hedjax.cli.shared.quantities import (
    ANGLE,
    CONDUCTIVITY,
    COORDINATE,
    FREQUENCIES,
    FREQUENCY,
    HEIGHT,
    LENGTH,
    PERMITTIVITY,
    RESISTANCE,
    Quantity,
    joined_frequencies,
)
from hedjax.io.layouts import Layout, read_layout
from hedjax.io.units import format_frequency
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import NAMED_GROUNDS, Ground, canonical_ground_name
from hedjax.model.ranges import FLOAT64, LOOSEST_TOL

__all__ = [
    "ANGLE",
    "CONDUCTIVITY",
    "COORDINATE",
    "FILE",
    "FREQUENCIES",
    "FREQUENCY",
    "HEIGHT",
    "LENGTH",
    "PERMITTIVITY",
    "RESISTANCE",
]

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

FILE = click.Path(path_type=Path, readable=False)  # readers and writers give their own messages

_NO_GROUND = (
    f"give --ground NAME ({', '.join(NAMED_GROUNDS)}), or --permittivity and --conductivity"
)


def _group(argument: str, build: Callable[..., Any], options: dict[str, Decorator]) -> Decorator:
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


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _ground_fields(ground: str | None, **values: Any) -> dict[str, Any]:
    fields = _given(**values)
    if ground is None:
        return fields
    if fields.keys() & {"permittivity", "conductivity"}:
        raise ValueError(f"the ground is given twice; {_NO_GROUND}, but not both")
    permittivity, conductivity = NAMED_GROUNDS[canonical_ground_name(ground)]
    return {"permittivity": permittivity, "conductivity": conductivity} | fields


def ground_from(fields: dict[str, Any]) -> Ground:
    """The ground of `partial_ground_options`, which must now be complete."""
    if "permittivity" not in fields:
        cause = "--permittivity is missing" if fields else "there is no default ground"
        raise ValueError(f"{cause}; {_NO_GROUND}")
    if "conductivity" not in fields and not isinstance(fields["permittivity"], complex):
        raise ValueError("--conductivity is missing; give it in S/m, or 0 for a lossless ground")
    return Ground(**fields)


_GROUND: dict[str, Decorator] = {
    "ground": click.option("--ground", metavar="NAME", help=f"One of: {', '.join(NAMED_GROUNDS)}."),
    "permittivity": click.option(
        "--permittivity", type=PERMITTIVITY, help="Relative, of the ground: 10, or 3-0.005j."
    ),
    "conductivity": click.option(
        "--conductivity", type=CONDUCTIVITY, help="Of the ground: 0.01 (S/m), or 10mS/m."
    ),
    "permeability": click.option(
        "--permeability", type=float, help="Relative, of the ground.  [default: 1]"
    ),
    "upper_permittivity": click.option(
        "--upper-permittivity", type=float, help="Relative, of the medium above.  [default: 1]"
    ),
    "upper_permeability": click.option(
        "--upper-permeability", type=float, help="Relative, of the medium above.  [default: 1]"
    ),
}
ground_options = _group("ground", lambda **values: ground_from(_ground_fields(**values)), _GROUND)
partial_ground_options = _group("ground_fields", _ground_fields, _GROUND)

encoding_option = click.option(
    "--encoding", metavar="NAME", help="The file's encoding, such as cp1251.  [default: detected]"
)
decimal_option = click.option(
    "--decimal",
    type=click.Choice(["point", "comma"]),
    help="The file's decimal mark.  [default: detected]",
)
layout_options = _group(
    "layout_settings",
    _given,
    {
        "height": click.option(
            "--height", type=HEIGHT, help="Above the ground, where the file has none.  [default: 0]"
        ),
        "angle": click.option(
            "--angle",
            type=ANGLE,
            help="Degrees anticlockwise from +x, where the file has none.  [default: 90]",
        ),
        "length": click.option(
            "--length", type=LENGTH, help="Of each wire, tip to tip, where the file has none."
        ),
        "radius": click.option(
            "--radius", type=LENGTH, help="Of each wire, where the file has none."
        ),
        "columns": click.option(
            "--columns",
            metavar="LIST",
            help="What the file's columns hold, in order (name,x,y,skip) or by label (height=U).",
        ),
        "units": click.option(
            "--units", metavar="UNIT", help="Of lengths that the file gives no unit.  [default: m]"
        ),
        "decimal": decimal_option,
        "encoding": encoding_option,
        "sheet": click.option("--sheet", metavar="NAME", help="The sheet of an .xlsx workbook."),
    },
)


wire_options = _group(
    "wire_settings",
    _given,
    {
        "wire_conductivity": click.option(
            "--wire-conductivity",
            type=Quantity("conductivity"),
            help="Of the wires' metal: 5.8e7 (S/m), or 58MS/m.  [default: no loss]",
        ),
        "gap": click.option("--gap", type=LENGTH, help="The width of each wire's feed gap."),
        "refine": click.option(
            "--refine",
            type=click.IntRange(1, 4),
            metavar="LEVEL",
            help="Discretise the wires more finely than the default, 1.",
        ),
    },
)


def are_wires(dipoles: Dipoles, wire_settings: dict[str, Any]) -> bool:
    """Whether the elements are wires or Hertzian dipoles. Raises for what is half of each."""
    if dipoles.length is None and wire_settings:
        option = next(iter(wire_settings)).replace("_", "-")
        raise ValueError(f"--{option} is for wires; give --length and --radius, or leave it out")
    if dipoles.length is not None and dipoles.radius is None:
        raise ValueError(
            "the elements have a length but no radius; give --radius for wires, or for Hertzian "
            "dipoles no length (--columns skip=LABEL leaves a column out)"
        )
    return dipoles.length is not None


def load_layout(path: Path, settings: dict[str, Any]) -> Layout:
    """Read a layout with the settings of `layout_options`, and show its notices."""
    layout = read_layout(path, **settings)
    for message in layout.notices:
        notice(message)
    return layout


frequencies_option = click.option(
    "--frequency",
    "frequencies",
    type=FREQUENCIES,
    required=True,
    multiple=True,
    callback=lambda ctx, param, parts: joined_frequencies(parts),
    help="6MHz; a list, 5MHz,7MHz; or a sweep with a count or a step, 5MHz:7MHz:21 or "
    "5MHz:7MHz:100kHz.",
)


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


def _use_device(ctx: click.Context, param: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    match = re.fullmatch(r"(cpu|gpu|cuda|rocm|tpu)(?::(\d+))?", text.strip().lower())
    if match is None:
        raise ValueError(f"--device is {text!r}; give cpu, gpu or tpu, or one of several as gpu:1")
    platform, index = match[1], int(match[2] or 0)
    try:
        devices = jax.local_devices(backend=platform)
    except RuntimeError:
        fix = "install JAX's plugin for it"
        if platform in ("gpu", "cuda"):
            fix = 'install the cuda extra: pip install "hedjax[cuda]"'
        raise ValueError(
            f"--device is {text}, but JAX finds no {platform} here; give --device cpu, or {fix}"
        ) from None
    if index >= len(devices):
        raise ValueError(
            f"--device is {text}, but JAX finds {len(devices)} of that kind; "
            f"give at most {platform}:{len(devices) - 1}"
        )
    ctx.with_resource(jax.default_device(devices[index]))
    return devices[index]


device_option = click.option(
    "--device",
    metavar="KIND",
    callback=_use_device,
    help="cpu, gpu, tpu, or one of several such as gpu:1.  [default: JAX's choice]",
)


def describe_ground(ground: Ground) -> str:
    """A single ground as it was understood."""
    permittivity, conductivity = complex(ground.permittivity), float(ground.conductivity)
    shown = f"{permittivity:g}" if permittivity.imag else f"{permittivity.real:g}"
    text = f"permittivity {shown}, conductivity {conductivity:g} S/m"
    for field in ("permeability", "upper_permittivity", "upper_permeability"):
        if field in ground._given:
            text += f", {field.replace('_', ' ')} {float(getattr(ground, field)):g}"
    for name, values in NAMED_GROUNDS.items():
        if values == (permittivity, conductivity):
            return f"{name}: {text}"
    return text


def describe_frequencies(frequencies: np.ndarray) -> str:
    low, high = format_frequency(np.min(frequencies)), format_frequency(np.max(frequencies))
    return (
        low if np.size(frequencies) == 1 else f"{low} to {high} ({np.size(frequencies):,} points)"
    )
