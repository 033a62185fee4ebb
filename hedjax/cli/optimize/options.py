"""The options of `hedjax optimize` that make its objective and its constraints."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from hedjax import optimize
from hedjax.cli.shared import options
from hedjax.cli.shared.console import notice
from hedjax.cli.shared.layouts import elements_named
from hedjax.cli.shared.noise import Noise, load_noise, phi_option, theta_option
from hedjax.cli.shared.options import FILE, listed
from hedjax.cli.shared.quantities import ANGLE, COORDINATE, HEIGHT, LENGTH, RESISTANCE
from hedjax.io.layouts import Layout, read_outline
from hedjax.model.ground import Ground
from hedjax.optimize.feasible.apertures import Aperture
from hedjax.optimize.feasible.crossed import Fields, find_leaders, is_leader
from hedjax.optimize.feasible.planning import VARIABLES
from hedjax.optimize.objectives.base import Objective

# The name on the command line, to the class and to what its value is.
OBJECTIVES: dict[str, tuple[type[Objective], str]] = {
    "total": (optimize.TotalCoupling, "total coupling Σ|z|²"),
    "worst-pair": (optimize.WorstPair, "worst pair max|z|"),
    "gain": (optimize.Gain, "gain"),
    "efficiency": (optimize.Efficiency, "radiation efficiency"),
    "reflection": (optimize.ActiveReflection, "active reflection |Γ|²"),
    "sensitivity": (optimize.Sensitivity, "sensitivity A/T (m²/K)"),
}
COUPLINGS = ("total", "worst-pair")


objective_options = options.group(
    "goal",
    options.given,
    {
        "objective": click.option(
            "--objective",
            type=click.Choice(list(OBJECTIVES), case_sensitive=False),
            default="total",
            show_default=True,
            help="Total coupling, the worst pair, or a figure of the steered array.",
        ),
        "over": click.option(
            "--over",
            type=click.Choice(["mean", "worst"], case_sensitive=False),
            default="mean",
            show_default=True,
            help="How frequencies, grounds and directions are combined.",
        ),
        "theta": theta_option,
        "phi": phi_option,
        "reference": click.option(
            "--reference", type=RESISTANCE, help="Of the ports, for reflection.  [default: 50]"
        ),
    },
)


def solves_wires(
    name: str, hertzian: bool, fields: Fields, vary: Sequence[str], are_copies: bool
) -> bool:
    """Whether the objective takes wires as they are. For a coupling, that is where it is quick."""
    if hertzian and (are_copies or name not in COUPLINGS):
        other = "--element" if are_copies else f"--objective {name}"
        raise ValueError(f"--hertzian is for the coupling of straight wires, not for {other}")
    if are_copies or name not in COUPLINGS or "length" not in fields:
        return are_copies or "length" in fields
    if "length" in vary:
        raise ValueError(
            f"--objective {name} does not depend on length; choose gain, efficiency or reflection"
        )
    sizes = (fields[key] for key in ("height", "length", "radius", "tilt") if key in fields)
    reasons = {
        "": hertzian,
        ", since they are crossed": not is_leader(find_leaders(fields)).all(),
        ", since they differ in size, height or tilt": "height" in vary or any(map(np.ptp, sizes)),
    }
    for reason in (text for text, holds in reasons.items() if holds):
        notice(
            f"the wires are kept apart, and coupled as Hertzian dipoles at their centres{reason}"
        )
        return False
    return True


def noise_for(name: str, settings: dict[str, Any], frequencies: np.ndarray) -> Noise | None:
    """Read the files of `noise_options`, which only the objective of sensitivity takes."""
    if name == "sensitivity":
        return load_noise(settings, frequencies)
    for key in settings:
        raise _no_effect(key, name)
    return None


def _no_effect(key: str, name: str) -> ValueError:
    return ValueError(
        f"--{key.replace('_', '-')} has no effect on --objective {name}; "
        "leave it out, or choose another objective"
    )


def make_objective(
    goal: dict[str, Any],
    noise: Noise | None,
    frequencies: np.ndarray,
    grounds: list[Ground],
    wire_settings: dict[str, Any],
    of_wires: bool,
) -> Objective:
    name = goal["objective"]
    keywords = {key: value for key, value in goal.items() if key != "objective"} | wire_settings
    steered = name not in COUPLINGS
    for key in keywords:
        is_general = key == "over" or (of_wires and key in wire_settings)
        if not (is_general or steered) or (key == "reference" and name != "reflection"):
            raise _no_effect(key, name)
    if "theta" in keywords:
        keywords["theta"] = np.array(keywords["theta"])[:, None]
        options.require_visible(keywords["theta"], grounds)
    keywords |= {} if steered else {"wires": of_wires}
    keywords |= {} if noise is None else noise.arguments
    return OBJECTIVES[name][0](frequencies, grounds, **keywords)


def _aperture(
    radius: float | None, size: Any, polygon: Path | None, centre: Any
) -> Aperture | None:
    if sum(shape is not None for shape in (radius, size, polygon)) > 1:
        raise ValueError(
            "the aperture is given twice; give one of --aperture-radius, --aperture-size and "
            "--aperture-polygon"
        )
    if radius is not None:
        return optimize.Circle(radius, centre or (0, 0))
    if size is not None:
        return optimize.Rectangle(size[0], size[1], centre or (0, 0))
    if centre is not None:
        raise ValueError("--aperture-centre needs --aperture-radius or --aperture-size; give one")
    return None


def load_polygon(path: Path, around: Layout | None, settings: dict[str, Any]) -> Aperture:
    corners, notices = read_outline(path, around, settings)
    for message in notices:
        notice(message)
    try:
        return optimize.Polygon(corners)
    except ValueError as failure:
        raise ValueError(f"{path}: {failure}") from None


def _limits(
    aperture_radius: float | None,
    aperture_size: Any,
    aperture_polygon: Path | None,
    aperture_centre: Any,
    height_range: Any,
    length_range: Any,
    tilt_range: Any,
    vary: Sequence[str],
    **distances: Any,
) -> tuple[optimize.Constraints, list[str], Path | None]:
    """The constraints, what varies, and the polygon's file, which is read after the layout."""
    varied = [re.sub("s$", "", item.lower()) for item in listed(vary)] or ["position"]
    if unknown := [item for item in varied if item not in VARIABLES]:
        raise ValueError(f"--vary has {unknown[0]!r}; give one or more of {', '.join(VARIABLES)}")
    ranges = {"height": height_range, "length": length_range, "tilt": tilt_range}
    for name, bounds in ranges.items():
        if bounds is None and name in varied and name != "tilt":
            raise ValueError(f"{name} varies without limit; give --{name}-range LEAST MOST")
        if bounds is not None and name not in varied:
            raise ValueError(f"--{name}-range is given, but {name} is fixed; add it to --vary")
    aperture = _aperture(aperture_radius, aperture_size, aperture_polygon, aperture_centre)
    if "position" in varied and not (aperture or aperture_polygon or distances["max_move"]):
        raise ValueError(
            "nothing keeps the elements from drifting apart; give --aperture-radius, "
            "--aperture-size, --aperture-polygon or --max-move"
        )
    constraints = optimize.Constraints(aperture=aperture, **ranges, **distances)
    return constraints, varied, aperture_polygon


def _two(name: str, kind: Any, metavar: str, text: str) -> options.Decorator:
    return click.option(name, type=kind, nargs=2, metavar=metavar, help=text)


limits_options = options.group(
    "limits",
    _limits,
    {
        "aperture_radius": click.option(
            "--aperture-radius", type=LENGTH, help="Keep the centres within this circle."
        ),
        "aperture_size": _two("--aperture-size", LENGTH, "X Y", "Or a rectangle with these sides."),
        "aperture_polygon": click.option(
            "--aperture-polygon", type=FILE, help="Or the polygon whose corners this file lists."
        ),
        "aperture_centre": _two(
            "--aperture-centre", COORDINATE, "X Y", "Of the circle or rectangle.  [default: 0 0]"
        ),
        "min_spacing": click.option(
            "--min-spacing", type=LENGTH, help="The least distance between centres."
        ),
        "max_move": click.option(
            "--max-move", type=LENGTH, help="The farthest that an element may go from its start."
        ),
        "wire_gap": click.option(
            "--wire-gap",
            type=LENGTH,
            help="The least clear distance between wires.  "
            "[default: 1% of the longest; more for wires that are solved]",
        ),
        "vary": click.option(
            "--vary",
            metavar="LIST",
            multiple=True,
            help=f"Any of {','.join(VARIABLES)}.  [default: position]",
        ),
        "height_range": _two(
            "--height-range", HEIGHT, "LEAST MOST", "For --vary height. Below 0 is buried."
        ),
        "length_range": _two("--length-range", LENGTH, "LEAST MOST", "For --vary length."),
        "tilt_range": _two(
            "--tilt-range", ANGLE, "LEAST MOST", "For --vary tilt.  [default: -90 90]"
        ),
    },
)


def pinned_indices(texts: Sequence[str], names: Sequence[str]) -> list[int]:
    """A text that is an element's whole name is not split at its commas."""
    wanted = [item for text in texts for item in ([text] if text in names else listed([text]))]
    return sorted({index for name in wanted for index in elements_named("--pin", name, names)})
