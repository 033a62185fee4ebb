"""From a request to a `Space`, with its defaults. What is provably impossible is refused here."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from hedjax.model.antenna import Antenna
from hedjax.model.dipoles import Dipoles
from hedjax.model.limits import ElementError
from hedjax.numerics.arrays import is_traced
from hedjax.optimize.feasible.constraints import RANGES, Constraints, centre_distances, find_fault
from hedjax.optimize.feasible.copies import OUTLINE, layout_and_element, outline_of
from hedjax.optimize.feasible.crossed import Fields, find_leaders, independent, is_leader
from hedjax.optimize.feasible.space import Space
from hedjax.wires.spacing import CLEARANCE

VARIABLES = {
    "position": ("x", "y"),
    "angle": ("angle",),
    "height": ("height",),
    "length": ("length",),
    "tilt": ("tilt",),
}


def plan_space(
    start: Dipoles | Antenna, constraints: Constraints, vary: str | Collection[str], pinned: Any
) -> tuple[Space, Constraints]:
    """The space, and the constraints with their defaults. Refuses what is provably impossible."""
    start, element = layout_and_element("start", start)
    if not isinstance(constraints, Constraints):
        raise ValueError(f"constraints is {constraints!r:.60}; give a hedjax.optimize.Constraints")
    if is_traced(start) or len(start.shape) > 1 or 0 in start.shape:
        raise ValueError(
            f"start has shape {start.shape}; give one concrete layout of one or more elements, "
            "outside jit, vmap and grad"
        )
    start._require_valid()
    count = math.prod(start.shape)
    varied = _varied_fields(vary, start, constraints, element is not None)
    fields = {
        name: np.broadcast_to(np.asarray(getattr(start, name), float), count)
        for name in {*start._given, *varied}
    }
    if "tilt" not in varied and not np.any(start.tilt):
        fields.pop("tilt", None)  # so that horizontal dipoles take the fast code
    if element is not None:
        fields |= {name: np.full(count, value) for name, value in outline_of(element).items()}
    leaders = find_leaders(fields)
    centres = int(is_leader(leaders).sum())
    free = _free_elements(pinned, leaders)
    variable = free & np.array([independent(name, leaders) for name in varied])
    pitch = _pitch(fields, constraints, centres)
    limits = _with_defaults(constraints, fields, varied, pitch)
    limits = _with_gap(limits, fields, element)
    _require_room(limits, count, centres, 2 * fields.get(OUTLINE[1], [0])[0])
    _require_possible(fields, limits, varied, free)
    if "tilt" in varied:
        _require_tilts(fields, limits, variable[varied.index("tilt")])

    ranges = [getattr(limits, name, None) or (-math.inf, math.inf) for name in varied]
    least, most = np.array(ranges).T[..., None]
    stride = min(pitch, 2 * (limits.max_move or math.inf))
    steps = [[math.pi if name == "angle" else stride] for name in varied]
    outline = np.zeros(1) if limits.aperture is None else limits.aperture._outline()
    farthest = max(np.abs(values).max() for values in (fields["x"], fields["y"], outline))
    margin = 1e-10 * stride + 16 * float(np.spacing(farthest))
    space = Space(
        varied=varied,
        start=fields,
        free=free,
        leaders=None if centres == count else leaders,
        variable=variable,
        unit=np.where(np.isfinite(most), most - least, steps),
        least=least,
        most=most,
        box=np.stack([_bounds(name, fields, limits) for name in varied], axis=1),
        pitch=pitch,
        span=_span(fields, limits, varied),
        margin=margin,
        spacing=limits.min_spacing or 0.0,
        wire_gap=limits.wire_gap,
        max_move=limits.max_move,
        into_aperture=None if limits.aperture is None else limits.aperture._projection(margin),
    )
    return space, limits


def _bounds(name: str, fields: Fields, limits: Constraints) -> np.ndarray:
    """The least and the most of a field, (2, elements)."""
    if name not in VARIABLES["position"]:
        ends = (-math.pi, math.pi) if name == "angle" else getattr(limits, name)
        return np.outer(ends, np.ones(len(fields[name])))
    bounds = fields[name] + np.array([[-1], [1]]) * (limits.max_move or math.inf)
    if limits.aperture is None:
        return bounds
    outline = limits.aperture._outline()[:, "xy".index(name)]
    return np.clip(bounds, outline.min(), outline.max())


def _span(fields: Fields, limits: Constraints, varied: tuple[str, ...]) -> float:
    ends = (_bounds(name, fields, limits) if name in varied else fields[name] for name in "xy")
    span = math.hypot(*map(np.ptp, ends))
    if limits.aperture is not None:
        span = min(span, 2 * limits.aperture._bounding_disc()[1])
    # A circle's outline is a polygon, which falls a little short of it.
    return 1.001 * max(span, limits.min_spacing or 0)


def _varied_fields(
    vary: str | Collection[str], start: Dipoles, limits: Constraints, are_copies: bool
) -> tuple[str, ...]:
    names = list(vary) if isinstance(vary, Collection) and not isinstance(vary, str) else [vary]
    if not names or any(name not in list(VARIABLES) for name in names):
        raise ValueError(f"vary is {vary!r:.60}; give one or more of {', '.join(VARIABLES)}")
    if "position" in names and limits.aperture is None and limits.max_move is None:
        raise ValueError(
            "nothing keeps the elements from drifting apart; give an aperture or a largest move"
        )
    if are_copies and ({"length", "tilt"} & set(names) or limits.length or limits.tilt):
        raise ValueError(
            "copies of an antenna keep their lengths and tilts; vary position, angle or height, "
            "and leave out the limits on the others"
        )
    for name in ("height", "length"):
        if name in names and getattr(limits, name) is None:
            raise ValueError(f"{name} varies without limit; give Constraints({name}=(least, most))")
    if start.length is None and not are_copies and (limits.length or limits.wire_gap):
        raise ValueError("the constraints limit wires, but the start has no length; give it one")
    if "tilt" in names and start.length is not None:
        raise ValueError(
            "the search does not tilt wires; leave out the length, or do not vary tilt"
        )
    if "height" in names and limits.height and start.length is not None:
        thickness = 2 * float(np.max(0 if start.radius is None else start.radius))
        if limits.height[0] < thickness:
            raise ValueError(
                f"the least height is {limits.height[0]:g} m, where wires would be partly sunk; "
                f"give two radii ({thickness:g} m) or more"
            )
    return tuple(row for name, rows in VARIABLES.items() if name in names for row in rows)


def _free_elements(pinned: Any, leaders: np.ndarray) -> np.ndarray:
    count = len(leaders)
    chosen = np.atleast_1d(list(pinned) if isinstance(pinned, set | frozenset) else pinned)
    free = np.ones(count, bool)
    if chosen.size:
        is_mask = chosen.dtype == bool and chosen.shape == (count,)
        is_index = chosen.dtype.kind in "iu" and -count <= chosen.min() <= chosen.max() < count
        if not (is_mask or is_index):
            raise ValueError(
                f"pinned is {pinned!r:.60}; give indices from 0 to {count - 1}, or {count} booleans"
            )
        if is_index and chosen.shape == (count,) and set(chosen) <= {0, 1} and count > 2:
            raise ValueError(
                f"pinned is {pinned!r:.60}, which could be indices or a mask; give booleans, or "
                "each index once"
            )
        free = ~np.isin(leaders, leaders[chosen])  # a pin holds all that cross there
    if not free.any():
        raise ValueError("every element is pinned, so there is nothing to optimise; free some")
    return free


def _pitch(fields: Fields, limits: Constraints, count: int) -> float:
    if limits.aperture is not None:
        area, perimeter = limits.aperture._measures()
    else:
        sides = np.array([np.ptp(fields["x"]), np.ptp(fields["y"])]) + 2 * (limits.max_move or 0)
        area, perimeter = sides.prod(), 2 * sides.sum()
    return float(max(math.sqrt(area / count), perimeter / (4 * count))) or 1.0


def _with_defaults(
    limits: Constraints, fields: Fields, varied: tuple[str, ...], pitch: float
) -> Constraints:
    if "tilt" in varied and limits.tilt is None:
        steepest = max(math.pi / 2, min(np.abs(fields["tilt"]).max(), math.pi))
        limits = replace(limits, tilt=(-steepest, steepest))
    if limits.min_spacing is None:
        # Coupling has no value at zero distance, so there is always some floor.
        distances = centre_distances(fields)
        nearest = distances[distances > 1e-9 * pitch].min(initial=math.inf)
        thickness = 4 * np.max(fields.get("radius", 0))
        limits = replace(limits, min_spacing=min(max(pitch / 100, thickness), nearest / 2))
    return limits


def _with_gap(limits: Constraints, fields: Fields, element: Antenna | None) -> Constraints:
    if element is not None:
        radius = max(float(wire.radius) for wire in element.wires)
        longest = fields[OUTLINE[0]][0] + 2 * fields[OUTLINE[1]][0]
    elif "length" in fields:
        radius = np.max(fields.get("radius", 0))
        longest = max(fields["length"].max(), *(limits.length or [0]))
    else:
        return limits
    least = 2 * (CLEARANCE - 1) * radius
    if limits.wire_gap is not None and limits.wire_gap < least:
        raise ValueError(
            f"wire_gap is {limits.wire_gap:g} m, too near for the thin-wire model; "
            f"give {least:g} m or more"
        )
    return replace(limits, wire_gap=limits.wire_gap or max(longest / 100, least))


def _require_room(limits: Constraints, count: int, centres: int, width: float) -> None:
    """`width` is that of the outline of a copy, or 0."""
    aperture, spacing = limits.aperture, limits.min_spacing
    if width:
        spacing = max(spacing or 0, width + (limits.wire_gap or 0))
    if aperture is not None and spacing and centres > (capacity := aperture._capacity(spacing)):
        what = f"{count} elements" + f" on {centres} centres" * (centres < count)
        raise ValueError(
            f"{what} do not fit: the aperture holds at most {capacity} that are "
            f"{spacing:g} m apart; use fewer, a smaller spacing or a larger aperture"
        )


def _require_tilts(fields: Fields, limits: Constraints, variable: np.ndarray) -> None:
    reason = "crossed dipoles keep their tilts"
    if not variable.any():
        raise ValueError(f"every element that is free is crossed, and {reason}; do not vary tilt")
    if fault := find_fault(fields, fields, Constraints(tilt=limits.tilt), among=~variable):
        raise ElementError(f"{fault.template}, and {reason}; widen the range", fault.indices)


def _require_possible(
    fields: Fields, limits: Constraints, varied: tuple[str, ...], free: np.ndarray
) -> None:
    aperture = limits.aperture
    fixed = ~free | ("x" not in varied)
    if fault := find_fault(fields, fields, Constraints(min_spacing=1e-12), among=fixed):
        raise ElementError(
            "elements {} and {} share a centre as seen from above, which the optimiser allows "
            "only for crossed dipoles at one height; move one, or let its position vary",
            fault.indices,
        )
    if fault := find_fault(fields, fields, limits, among=~free):
        raise ElementError(f"pinned {fault.template}; unpin it or relax the limit", fault.indices)

    eased: dict[str, Any] = {name: None for name in RANGES if name in varied}
    if "x" in varied:
        eased |= dict.fromkeys(("aperture", "min_spacing"))
    if varied != ("height",):
        eased["wire_gap"] = None
    if fault := find_fault(fields, fields, replace(limits, **eased)):
        raise ElementError(
            f"{fault.template}, and nothing that varies can mend it; vary more or relax the limit",
            fault.indices,
        )
    if aperture is not None and limits.max_move is not None:
        outside = aperture._distance(fields["x"], fields["y"])
        if outside.max() > limits.max_move:
            raise ElementError(
                f"element {{}} lies {outside.max():.6g} m outside the aperture and may move only "
                f"{limits.max_move:g} m; allow a larger move or a larger aperture",
                [int(outside.argmax())],
            )
