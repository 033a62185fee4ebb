"""These are the limits of the thin-wire model. The host raises them, and a plan gives NaN.

The arrays of a limit have the axes (copy, wire). Its message goes on from the name of the wire.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from jaxtyping import Float, Int, Shaped

from hedjax.model.limits import ElementError, Limit, Notice
from hedjax.model.ranges import FLOAT64
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.groups import Reduction, by_group, over_group
from hedjax.numerics.neighbours import components
from hedjax.sommerfeld.potentials import Strata
from hedjax.wires import breakpoints
from hedjax.wires.beside import OFF_METAL
from hedjax.wires.circuit import VACUUM_PERMITTIVITY
from hedjax.wires.geometry import Geometry, Topology
from hedjax.wires.mesh.survey import Survey
from hedjax.wires.problem import MAX_WAVELENGTHS, Problem

_LEAST_RADII, _MOST_RADII = 40, 1e8  # in the length of a wire
# k · radius. The current is then uniform round the wire to about 1 %. NEC's authors allow more.
_MOST_GIRTH, _MOST_GIRTH_IN_DECK = 0.1, 0.7
_LEAST_GAP = 1e-7  # of the wire
# A closed loop's inductance is what is left of far larger charges, which rounding would swamp.
_LEAST_WAVELENGTHS, _LEAST_OF_LOOP = 1e-7, 1e-5
_MOST_SPREADING = 0.5  # ohms by which layers may change what an ideal contact leaves out
_LEAST_CONDUCTION = 100  # σ/ωε0 of a metal
_GRAZING = 16  # radii that a wire may run in an interface, as it does when it passes through
# A coupling is a second difference along the two wires, which amplifies rounding by this at most.
# The two sides of an interface have tables of their own, whose errors do not cancel.
_MOST_AMPLIFICATION, _MOST_ACROSS_INTERFACE = 1e10, 1e5
SLACK = 1 + 1e-9  # so that a value typed exactly on a limit is inside it
_ROUNDED = 1.003  # a gap that fills its wire may be this much longer, once the ends are joined

OfWires = Float[AnyArray, "copy wire"]


def about_wire(topology: Topology, copy: int, wire: int, text: str) -> dict:
    """Return the arguments of an error or a notice that names one wire, and goes on with `text`."""
    if topology.is_dipoles:
        return {"template": "wire {} " + text, "indices": [copy]}
    if topology.is_placed:
        return {"template": "{wires} of copy {} " + text, "indices": [copy], "wires": [wire]}
    return {"template": "{wires} " + text, "wires": [wire]}


def require_of_wires(topology: Topology, limits: Iterable[Limit], entry: tuple[int, ...]) -> None:
    """Raise for the first wire that breaks one of the `limits`, in this `entry` of a batch."""
    for limit in limits:
        if not limit.holds.all():
            holds, *values = np.broadcast_arrays(limit.holds, *limit.values)
            copy, wire = np.argwhere(~holds)[0]
            text = limit.message.format(*(value[copy, wire] for value in values))
            raise ElementError(**about_wire(topology, copy, wire, text), entry=entry)


def _of_wires(
    reduction: Reduction, topology: Topology, values: Shaped[AnyArray, "copy n"], wire: Iterable
) -> OfWires:
    """Reduce the `values` of each copy's points, pieces or gaps over the `wire` of each."""
    return by_group(reduction, values.T, np.array(wire), topology.wires).T


def _of_spans(reduction: Reduction, survey: Survey, values: Shaped[AnyArray, " span"]) -> OfWires:
    copies, wires = survey.geometry.radius.shape
    group = survey.spans.copy * wires + survey.spans.wire
    return by_group(reduction, values, group, copies * wires).reshape(copies, wires)


def _lengths(topology: Topology, geometry: Geometry) -> OfWires:
    arc = breakpoints.arc_lengths(topology, geometry.points)
    return arc[:, topology.last_points] - arc[:, topology.first_points]


def of_geometry(
    topology: Topology, geometry: Geometry, joints: Int[np.ndarray, " point"]
) -> Iterator[Limit]:
    """Yield the limits that need neither the ground nor the frequency."""
    points, radius, jacket = geometry.points, geometry.radius, geometry.jacket
    first, wire, length = topology.pieces, topology.wire_of_point, _lengths(topology, geometry)
    repeats = (points[:, first] == points[:, first + 1]).all(axis=-1)
    repeats = repeats | (joints[first] == joints[first + 1])
    yield Limit(
        _of_wires("max", topology, repeats, wire[first]) == 0,
        "has the same point twice in a row; give each once",
    )
    squares = ((points - points[:, joints]) ** 2).sum(axis=-1)
    drift = _of_wires("max", topology, squares, wire) ** 0.5
    yield Limit(
        drift <= radius,
        "has a point {:g} m from the one that it was joined to; move the two together, "
        "or build the Antenna anew",
        (drift,),
    )
    yield Limit(
        jacket >= radius,
        "has insulation with a radius of {:g} m, inside its own of {:g} m; give the "
        "outer radius of the jacket",
        (jacket, radius),
    )
    whole = over_group("add", length.T, components(topology.wires, wire, wire[joints])).T
    yield Limit(
        topology.is_deck | (whole * SLACK >= _LEAST_RADII * jacket),
        "is too thick for the thin-wire model: its radius is {:g} m and its length "
        "{:g} m, with all that is joined to it; give a radius of at most {:g} m",
        (jacket, whole, whole / _LEAST_RADII),
    )
    yield Limit(
        length <= _MOST_RADII * radius * SLACK,
        "is too thin: its radius is {:g} m and its length {:g} m; give a radius of at least {:g} m",
        (radius, length, length / _MOST_RADII),
    )


def _of_gaps(
    topology: Topology, width: Float[AnyArray, "copy gap"], length: OfWires, widest: OfWires
) -> Iterator[Limit]:
    """Yield the limits on the widest and the narrowest gap of each wire."""
    message = (
        "has a gap of {:g} m; give a gap between {:.3g} and {:.3g} m, which fits "
        "the wire and is small beside the wavelength"
    )
    most, least = (_of_wires(each, topology, width, topology.gap_wires) for each in ("max", "min"))
    yield Limit(most <= widest * _ROUNDED, message, (most, _LEAST_GAP * length, widest))
    yield Limit(least * SLACK >= _LEAST_GAP * length, message, (least, _LEAST_GAP * length, widest))


def of_places(topology: Topology, geometry: Geometry, strata: Strata) -> Iterator[Limit]:
    """Yield what must hold of the gaps and the heights of settled wires before they are cut up."""
    xp, heights = namespace(geometry, strata), geometry.points[..., 2]
    first, wire, length = topology.pieces, topology.wire_of_point, _lengths(topology, geometry)
    gaps = breakpoints.gaps_of(topology, geometry, strata)
    yield from _of_gaps(topology, gaps.width, length, length)
    i, j = np.triu_indices(topology.terminals, 1)
    apart = abs(gaps.middle[:, i] - gaps.middle[:, j])
    overlaps = apart < (gaps.width[:, i] + gaps.width[:, j]) / 4  # by half of their mean width
    yield Limit(
        _of_wires("max", topology, overlaps, np.array(topology.gap_wires)[i]) <= 0,
        "has two ports or ends of lines whose gaps overlap; give them the same `at` to "
        "make them one, or move them apart",
    )
    if not len(strata.edges):
        return
    floor = xp.where(strata.perfect, strata.edges[-1], -np.inf)
    lowest = _of_wires("min", topology, heights, wire)
    yield Limit(
        lowest >= floor,
        "goes down to a height of {:g} m, which is inside the perfect conductor; "
        "end it on the conductor's surface, or raise it",
        (lowest,),
    )
    tops = xp.maximum(heights[:, first], heights[:, first + 1])
    yield Limit(
        _of_wires("min", topology, tops, wire[first]) > floor,
        "lies flat on a perfect conductor, which shorts it; raise it",
    )
    pieces = xp.diff(breakpoints.arc_lengths(topology, geometry.points))[:, first]
    for level in [] if topology.is_deck else strata.edges[::2]:
        # Bare metal that touched a perfect conductor would be shorted.
        is_floor = level == floor
        least = xp.maximum(geometry.jacket, geometry.radius * xp.where(is_floor, OFF_METAL, 1))
        away = xp.maximum(abs(heights[:, first] - level), abs(heights[:, first + 1] - level))
        runs_along = (away > 0) & (pieces > _GRAZING * least[:, wire[first]])
        away = _of_wires("min", topology, xp.where(runs_along, away, np.inf), wire[first])
        side = xp.sign(_of_wires("add", topology, heights - level, wire))
        is_clear, height = away * SLACK >= least, level + side * xp.minimum(away, least)
        yield Limit(
            is_clear | ~is_floor,
            "has height {:g} m, so that it touches the perfect conductor; put it at least {:g} m "
            "away, or insulate it",
            (height, least),
        )
        yield Limit(
            is_clear,
            "has height {:g} m, so that an interface cuts into its side; give {:g} for a wire "
            "half sunk there, or put it at least {:g} m away, where it rests on the interface",
            (height, level + 0.0, least),
        )


def _of_contacts(survey: Survey, strata: Strata) -> Iterator[Limit]:
    """Yield the limit on layers under a contact, which is ideal only in the top layer alone."""
    xp, spans, eps = namespace(survey, strata), survey.spans, strata.eps[1:]
    if len(eps) < 2:
        return
    contrast = xp.where(strata.perfect, 1, abs((eps[1:] - eps[0]) / (eps[1:] + eps[0])).max())
    depth = strata.wavenumber * strata.thickness[1]
    # An electrode's image in the next interface adds this much, where 60 Ω is η/2π.
    ohms = 60 * contrast * xp.exp(2 * strata.indices[1].imag * depth) / (abs(eps[0]) * depth)
    has_contact = _of_spans("max", survey, spans.earthed & (spans.zone == 0)) > 0
    yield Limit(
        ~has_contact | ((ohms <= _MOST_SPREADING) & (spans.zone.max() <= 1)),
        "ends on the ground, and an ideal contact does not hold with other layers or "
        "their wires so near under it; take the wire on down as its rod, or add its radials",
    )


def _wavenumbers_around(survey: Survey, strata: Strata) -> OfWires:
    """Return the largest wavenumber of the media along each wire."""
    spans = survey.spans
    index = abs(breakpoints.local_index(strata, spans.start[:, 2] + spans.step[:, 2] / 2))
    return _of_spans("max", survey, strata.wavenumber * index * ~spans.earthed)


def notices_of_deck(survey: Survey, strata: Strata) -> Iterator[Notice]:
    """Yield a notice of a wire that is thicker than anything but a deck may have."""
    jacket = survey.geometry.jacket
    is_thick = _wavenumbers_around(survey, strata) * jacket > _MOST_GIRTH
    if (thick := jacket[is_thick]).size:
        yield Notice(
            f"a radius of {thick.max():g} m is over {_MOST_GIRTH} radians of the wave, so the "
            "thin-wire model is rough there, as in NEC; the estimate of error does not cover that",
            wires=np.flatnonzero(is_thick.any(axis=0)),
        )


def _least_wavelengths(survey: Survey) -> OfWires:
    """Return how short the wires that are joined to each may be, which is more round a loop."""
    xp, spans = namespace(survey), survey.spans
    members = over_group("add", np.ones(spans.nodes.size), spans.nodes.ravel()).reshape(-1, 2)
    # A tree has one more node than it has spans. Two contacts close a loop through the ground.
    spare_nodes = over_group("add", (1 / members).sum(axis=1) - 1, spans.body)
    has_loop = (spare_nodes < 0.5) | (over_group("add", spans.earthed, spans.body) > 1)
    return _of_spans("max", survey, xp.where(has_loop, _LEAST_OF_LOOP, _LEAST_WAVELENGTHS))


def of_waves(topology: Topology, survey: Survey, problem: Problem) -> Iterator[Limit]:
    """Yield the limits on sizes beside the wavelength."""
    geometry, spans, strata = survey.geometry, survey.spans, problem.strata
    xp, heights, k = namespace(survey, problem), geometry.points[..., 2], strata.wavenumber
    around = _wavenumbers_around(survey, strata)
    girth = _MOST_GIRTH_IN_DECK if topology.is_deck else _MOST_GIRTH
    yield Limit(
        around * geometry.jacket <= girth,
        "is too thick for the thin-wire model: its radius is {:g} m and the wavelength "
        "around it {:.3g} m; give a radius below {:.3g} m, or a lower frequency",
        (geometry.jacket, math.tau / around, girth / around),
    )
    whole = k / math.tau * _of_spans("max", survey, over_group("add", spans.length, spans.body))
    shortest = _least_wavelengths(survey)
    yield Limit(
        whole * SLACK >= shortest,
        "is {:.3g} wavelengths long, and the least is {:g}; "
        "give the frequency in hertz and the length in metres, or use hedjax.coupling_matrix",
        (whole, shortest),
    )
    guided = _of_spans("add", survey, survey.waves.lasting * spans.length / math.tau)
    yield Limit(
        guided <= MAX_WAVELENGTHS,
        f"is about {{:.0f}} guided wavelengths long, and the most is {MAX_WAVELENGTHS}; "
        "give a shorter wire or a lower frequency",
        (guided,),
    )
    highest = k / math.tau * _of_wires("max", topology, abs(heights), topology.wire_of_point)
    yield Limit(
        (highest <= FLOAT64.highest * SLACK) | topology.is_deck | (len(strata.edges) == 0),
        f"is {{:.4g}} wavelengths high or deep, and the most is {FLOAT64.highest}; "
        'give Ground.named("free space") if the ground is of no account',
        (highest,),
    )
    gaps = breakpoints.gaps_of(topology, geometry, strata)
    widest = length = _lengths(topology, geometry)
    if not topology.is_deck:
        # The copies are laid end to end, so that one interpolation finds the height of every gap.
        arc = breakpoints.arc_lengths(topology, geometry.points)
        apart = 2 * arc.max() * np.arange(len(arc))[:, None]
        at_gaps = xp.interp(gaps.middle + apart, (arc + apart).ravel(), heights.ravel())
        radian = 1 / (k * abs(breakpoints.local_index(strata, at_gaps)))
        widest = xp.minimum(length, _of_wires("min", topology, radian, topology.gap_wires))
    yield from _of_gaps(topology, gaps.width, length, widest)
    yield from _of_contacts(survey, strata)
    least = _LEAST_CONDUCTION * problem.circuit.omega * VACUUM_PERMITTIVITY
    yield Limit(
        geometry.resistivity * least <= 1,
        f"has a {'wire_' * topology.is_dipoles}conductivity of {{:g}} S/m, "
        "which is not that of a conductor; give at least {:.3g} S/m (copper has 5.8e7)",
        (1 / xp.maximum(geometry.resistivity, 1e-300), least),
    )


def of_reach(topology: Topology, survey: Survey, strata: Strata) -> Iterator[Limit]:
    """Yield the limits on distance, with whole messages. Their axis counts the pairs of copies."""
    xp, spans, (start, step) = namespace(survey, strata), survey.spans, survey.placed()
    k, farthest = strata.wavenumber, math.tau * FLOAT64.farthest
    across = k * xp.hypot(*xp.ptp(xp.concatenate([start, start + step])[:, :2], axis=0))
    too_far = (
        f"reach {{:.5g}} wavelengths apart, and the most is {FLOAT64.farthest:g}; "
        "give positions in metres and the frequency in hertz"
    )
    if topology.copies == 1:
        holds = topology.is_deck | (across <= farthest)
        yield Limit(holds, "the wires " + too_far, (across / math.tau,))
        return
    half = k * by_group("add", spans.length, spans.copy, topology.copies) / 2
    zones = (by_group(each, spans.zone, spans.copy, topology.copies) for each in ("max", "min"))
    is_divided = xp.greater(*zones)
    most = xp.where(is_divided, _MOST_ACROSS_INTERFACE, _MOST_AMPLIFICATION)
    # Most arrays pass as a whole, which spares the host their pairs.
    if xp is np and across <= farthest and across * min(across, 1) <= (most * half**2).min():
        return
    pairs = i, j = np.triu_indices(topology.copies, 1)
    x, y, _ = survey.problem.placement
    reach = k * xp.hypot(x[i] - x[j], y[i] - y[j]) + half[i] + half[j]
    both = ("wires" if topology.is_dipoles else "copies") + " {{}} and {{}} "
    yield Limit(reach <= farthest, both + too_far, (reach / math.tau,), pairs)
    near = xp.minimum(reach, 1)
    amplified = near * xp.where(is_divided[i] | is_divided[j], near, reach) / (half[i] * half[j])
    yield Limit(
        amplified <= xp.minimum(most[i], most[j]),
        both + "are so short beside their distance of {:.3g} m that rounding would "
        "spoil their coupling; use hedjax.coupling_matrix, which treats them as points",
        (reach / k,),
        pairs,
    )
