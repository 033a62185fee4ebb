"""What the thin-wire model cannot describe. Concrete faults raise, and traced ones give a mask."""

import math
from collections.abc import Iterable, Iterator

from hedjax.model import limits, ranges
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.limits import Limit
from hedjax.model.media import Stack
from hedjax.model.ranges import FLOAT64
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.wires.model import Geometry, Model, all_pairs
from hedjax.wires.spacing import CLEARANCE, axis_distance
from hedjax.wires.survey import wavelengths

MAX_WIRES = 4096
MAX_WAVELENGTHS = 64
_LEAST_RADII, _MOST_RADII = 40, 1e8
_MOST_GIRTH = 0.1
_LEAST_GAP = 1e-7
_LEAST_WAVELENGTHS = 1e-7
_LEAST_CONDUCTION = 100
# A coupling is a second difference along the two wires, which amplifies rounding by this at most.
_MOST_AMPLIFICATION = 1e10
# So that a value typed exactly on a limit is inside it.
_SLACK = 1 + 1e-9


def all_hold(conditions: Iterable[Limit]) -> AnyArray:
    """For every wire and pair of wires, which lie on the last axis."""
    return limits.all_hold(each._replace(holds=each.holds.all(axis=-1)) for each in conditions)


def media_hold(model: Model) -> AnyArray:
    """Whether the Sommerfeld integrals cover the two media. Concrete ones raise if not."""
    conditions = list(ranges.of_media(Stack(model.eps, model.mu), "auto", FLOAT64))
    limits.require(conditions)
    return limits.all_hold(conditions)


def of_scope(wires: Dipoles, ground: Ground) -> Iterator[Limit]:
    """What only Hertzian dipoles can have."""
    advice = "or leave the length out for Hertzian dipoles"
    yield Limit(
        wires.tilt == 0,
        f"wire {{{{}}}} is tilted, which the wire solver does not take; give no tilt, {advice}",
    )
    yield Limit(
        namespace(ground).isfinite(ground.conductivity)[..., None],
        f"the wire solver does not take a perfect ground; give a metal's conductivity, {advice}",
    )


def of_shapes(metres: Geometry) -> Iterator[Limit]:
    length, radius, height = 2 * metres.half_length, metres.radius, metres.height
    yield Limit(
        ~(height < 0),
        "wire {{}} has height {:g} m, and the wire solver does not take buried wires; give 0 or "
        "more, or leave the length out for Hertzian dipoles",
        (height,),
    )
    yield Limit(
        (height == 0) | (height * _SLACK >= 2 * radius),
        "wire {{}} has height {:g} m, between 0 and two radii; give 0 for a wire half sunk in "
        "the ground, or at least {:g} m for one above it",
        (height, 2 * radius),
    )
    yield Limit(
        length * _SLACK >= _LEAST_RADII * radius,
        "wire {{}} is too thick for the thin-wire model: its radius is {:g} m and its length "
        "{:g} m; give a radius of at most {:g} m",
        (radius, length, length / _LEAST_RADII),
    )
    yield Limit(
        length <= _MOST_RADII * radius * _SLACK,
        "wire {{}} is too thin: its radius is {:g} m and its length {:g} m; give a radius of at "
        "least {:g} m",
        (radius, length, length / _MOST_RADII),
    )


def of_spacing(metres: Geometry) -> Iterator[Limit]:
    """Without batch axes."""
    count = len(metres.x)
    first, second = (side[count:] for side in all_pairs(count))
    rise = metres.height[first] - metres.height[second]
    distance = axis_distance(metres.axis(first), metres.axis(second), rise)
    least = CLEARANCE * (metres.radius[first] + metres.radius[second])
    yield Limit(
        distance * _SLACK >= least,
        "wires {{}} and {{}} touch, cross or nearly do: their axes come within {:g} m; move them "
        "at least {:g} m apart, sideways or in height",
        (namespace(distance).round(distance, 9), least),
        (first, second),
    )


def of_waves(model: Model) -> Iterator[Limit]:
    wires, k, scale = model.wires, model.wavenumber, model.wave_scale()
    length = 2 * wires.half_length
    yield Limit(
        scale * wires.radius <= _MOST_GIRTH,
        "wire {{}} is too thick for the thin-wire model: its radius is {:g} m and the wavelength "
        "around it {:.3g} m; give a radius below {:.3g} m, or a lower frequency",
        (wires.radius / k, 2 * math.pi / (k * scale), _MOST_GIRTH / (k * scale)),
    )
    yield Limit(
        length * _SLACK >= 2 * math.pi * _LEAST_WAVELENGTHS,
        f"wire {{{{}}}} is {{:.3g}} wavelengths long, and the least is {_LEAST_WAVELENGTHS:g}; "
        "give the frequency in hertz and the length in metres, or use hedjax.coupling_matrix",
        (length / (2 * math.pi),),
    )
    guided = wavelengths(model)
    yield Limit(
        guided <= MAX_WAVELENGTHS,
        f"wire {{{{}}}} is {{:.3g}} guided wavelengths long, and the most is {MAX_WAVELENGTHS}; "
        "give a shorter wire or a lower frequency",
        (guided,),
    )
    yield Limit(
        wires.height <= 2 * math.pi * FLOAT64.highest * _SLACK,
        f"wire {{{{}}}} is {{:.4g}} wavelengths high, and the most is {FLOAT64.highest}; "
        "for free space give Ground(permittivity=1) and any height",
        (wires.height / (2 * math.pi),),
    )
    widest = namespace(length, scale).minimum(length / 2, 1 / scale)
    yield Limit(
        (model.gap * _SLACK >= _LEAST_GAP) & (model.gap * length <= widest * _SLACK),
        "wire {{}} has a gap of {:g} m; give a gap between {:.3g} and {:.3g} m, which is small "
        "beside the wire and the wavelength",
        (model.gap * length / k, _LEAST_GAP * length / k, widest / k),
    )
    if model.conduction is not None:
        siemens = k / model.impedance
        yield Limit(
            model.conduction >= _LEAST_CONDUCTION,
            "wire {{}} has a wire_conductivity of {:g} S/m, which is not that of a conductor; "
            "give at least {:.3g} S/m (copper has 5.8e7)",
            (model.conduction * siemens, _LEAST_CONDUCTION * siemens),
        )


def of_reach(model: Model, reach: AnyArray) -> Iterator[Limit]:
    """Without batch axes. `reach` is the greatest distance in each of `all_pairs`."""
    half = model.wires.half_length
    first, second = (side[len(half) :] for side in all_pairs(len(half)))
    reach = reach[len(half) :]
    yield Limit(
        reach <= 2 * math.pi * FLOAT64.farthest,
        "wires {{}} and {{}} reach {:.5g} wavelengths apart, and the most is "
        f"{FLOAT64.farthest:g}; give positions in metres and the frequency in hertz",
        (reach / (2 * math.pi),),
        (first, second),
    )
    yield Limit(
        reach * namespace(reach).minimum(reach, 1)
        <= _MOST_AMPLIFICATION * half[first] * half[second],
        "wires {{}} and {{}} are so short beside their distance of {:.3g} m that rounding would "
        "spoil their coupling; use hedjax.coupling_matrix, which treats them as points",
        (reach / model.wavenumber,),
        (first, second),
    )
