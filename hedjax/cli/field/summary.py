"""What `hedjax field` prints."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hedjax.cli.field.options import UNITS, FieldLimit
from hedjax.cli.field.results import Pieces
from hedjax.cli.field.strengths import Reach, dbuv, highest, reach_of, strengths
from hedjax.cli.shared.console import say, show_facts, show_table, warning
from hedjax.cli.shared.descriptions import counted, span
from hedjax.io.results.fields import FieldGrid, FieldMap, FieldRun
from hedjax.io.units import format_frequency

_MOST_POINTS, _MOST_WAVES = 12, 60  # that are listed. A point takes two rows
# Past this many metres over ∛(f in MHz), the earth's curve weakens the ground wave.
_FLAT_EARTH = 80e3
_NOTHING = 1e-9  # of a field: a component that is weaker is only rounding


class Reading(NamedTuple):
    """How the fields are stated, and what they are held against."""

    measure: str  # "rms" or "peak"
    limits: Sequence[FieldLimit]
    pieces: Pieces


def label_of(name: str) -> tuple[str, str]:
    """Return an axis of a grid as a word and a unit."""
    return name.removesuffix("_deg"), "deg" if name.endswith("_deg") else "m"


def describe_axes(grid: FieldGrid, axes: Sequence[int] = (0, 1, 2)) -> str:
    labels = ((*label_of(grid.names[n]), grid.axes[n]) for n in axes)
    return ", ".join(f"{word} {span(values)} {unit}" for word, unit, values in labels)


def describe_power(watts: np.ndarray) -> str:
    """The power is NaN where the impedance cannot resolve it."""
    return f"{span(watts)} W" if np.isfinite(watts).all() else "an unknown power"


def _place(point: np.ndarray) -> str:
    return "({:.6g}, {:.6g}, {:.6g})".format(*point.round(9) + 0.0)


def _describe_reach(reach: Reach | None) -> str:
    if reach is None:
        return "not exceeded at any point of the grid"
    far, wide = (
        f"{x:.3g} m" if x < 999 else f"{x / 1e3:.3g} km"
        for x in (reach.from_wires, reach.from_origin)
    )
    text = f"exceeded out to {far} from the wires, and {wide} from the origin as seen from above"
    return text + ", or more: it is exceeded at the edge of the grid, so widen that" * reach.is_open


def _facts(fields: FieldMap, hertz: np.ndarray, reading: Reading) -> Iterator[tuple[str, str]]:
    """Yield the highest fields and the reach of each limit, at the worst frequency for each."""
    grid, sizes = fields.grid, strengths(fields, reading.measure)

    def at(step: int) -> str:
        return f"at {format_frequency(hertz[step])}, " * (len(hertz) > 1)

    for field, values in sizes.items():
        step, *index = highest(values)
        value = f"{values[step, *index]:.4g} {UNITS[field]} {reading.measure}"
        if field == "E" and grid.system == "cylindrical":
            value += f" ({dbuv(fields.e[step, *index]):.1f} dBµV/m rms)"
        yield f"Highest {field}", f"{at(step)}{value} at {_place(grid.points()[*index])} m"
    for field, limit in reading.limits:
        reaches = [reach_of(grid, values, limit, reading.pieces) for values in sizes[field]]
        step = int(np.argmax([-1 if each is None else each.from_wires for each in reaches]))
        worst = reaches[step]
        if worst is not None:
            worst = worst._replace(is_open=any(each.is_open for each in reaches if each))
        text = at(step) * (worst is not None) + _describe_reach(worst)
        yield f"{limit:.6g} {UNITS[field]} {reading.measure}", text


def _list_points(fields: FieldMap, hertz: np.ndarray, measure: str) -> None:
    points, rows = fields.grid.points(), []
    factor, sizes = 1 if measure == "peak" else np.sqrt(0.5), strengths(fields, measure)
    for step, *index in np.ndindex(fields.e.shape[:-1]):
        for field, phasors in zip(UNITS, (fields.e, fields.h), strict=True):
            total, parts = sizes[field][step, *index], factor * phasors[step, *index]
            cells = [
                f"{abs(x):.4g} at {np.angle(x, deg=True):.1f}" if abs(x) > _NOTHING * total else "0"
                for x in parts
            ]
            cells = ["", "", "", "in a wire"] if np.isnan(total) else [*cells, f"{total:.4g}"]
            where = format_frequency(hertz[step]), _place(points[*index])
            rows.append([*where, f"{field} ({UNITS[field]})", *cells])
    headings = ["Frequency", "Point (m)", "Field", "x", "y", "z", "Total"]
    show_table(f"Fields, {measure}, with phases in degrees", headings, rows, text_columns=3)


def _list_ground_wave(fields: FieldMap, hertz: np.ndarray) -> None:
    """List every so many distances, from the farthest."""
    (distance, phi, z), (count, *others) = fields.grid.axes, fields.grid.shape
    stride, rows = -(-count // (_MOST_WAVES // (len(hertz) * np.prod(others)))), []
    vertical, total = dbuv(fields.e[..., 2:]), dbuv(fields.e)
    for step, b, c in np.ndindex(len(hertz), *others):
        for a in range((count - 1) % stride, count, stride):
            place = f"{phi[b]:.6g}", f"{z[c]:.6g}", f"{distance[a] / 1e3:.4g}"
            whole, upright = total[step, a, b, c], vertical[step, a, b, c]
            is_nothing = upright < whole + 20 * np.log10(_NOTHING)
            levels = "none" if is_nothing else f"{upright:.1f}", f"{whole:.1f}"
            rows.append([format_frequency(hertz[step]), *place, *levels])
    headings = ["Frequency", "phi (deg)", "z (m)", "Distance (km)", "Vertical E", "Total E"]
    show_table("Ground wave in dBµV/m, rms", headings, rows)


def show_fields(run: FieldRun, reading: Reading) -> None:
    for number, fields in enumerate(run.maps, 1):
        grid, hertz, is_one_of_many = fields.grid, run.frequency, len(run.maps) > 1
        count, skipped = int(np.prod(grid.shape)), int(np.isnan(fields.e[0, ..., 0]).sum())
        size = counted(count, "point") + f", {skipped:,} of them blank inside wires" * bool(skipped)
        facts = {"Grid" + f" {number}" * is_one_of_many: f"{describe_axes(grid)}: {size}"}
        say()
        show_facts(facts | dict(_facts(fields, hertz, reading) if skipped < count else ()))
        if grid.system == "cylindrical":
            if len(hertz) * np.prod(grid.shape[1:]) <= _MOST_WAVES:
                _list_ground_wave(fields, hertz)
        elif count * len(hertz) <= _MOST_POINTS:
            _list_points(fields, hertz, reading.measure)
    flat = _FLAT_EARTH / np.cbrt(run.frequency.max() / 1e6)
    farthest = max(np.hypot(*each.grid.points().T[:2]).max() for each in run.maps)
    if run.ground.has_interface and farthest > flat:
        warning(
            f"the ground is taken as flat, and past about {flat / 1e3:.3g} km the earth's curve "
            "leaves the real field weaker"
        )
