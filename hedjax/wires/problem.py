"""The arguments of the solver are checked, and spread into a batch of problems."""

import dataclasses
import math
import numbers
from collections.abc import Iterable
from typing import NamedTuple

import jax
import numpy as np
import numpy.typing as npt
from jaxtyping import Bool, Float, Shaped

from hedjax.model import ranges
from hedjax.model.antenna import CONDUCTIVITY, GAP, Antenna
from hedjax.model.checks import (
    FREQUENCY,
    as_numbers,
    checked_frequency,
    common_shape,
    require_type,
    require_x64,
)
from hedjax.model.dipoles import Dipoles
from hedjax.model.ground import Ground
from hedjax.model.limits import all_hold, require
from hedjax.model.media import media
from hedjax.numerics.arrays import AnyArray, is_traced, namespace, wide
from hedjax.numerics.stacking import Tree, rebatched
from hedjax.sommerfeld.potentials import Strata
from hedjax.wires.circuit import Circuit, circuit_of
from hedjax.wires.geometry import Geometry, Placement, Topology, of_antenna, of_dipoles

# The solver takes no more copies, guided wavelengths on a wire, or steps of `refine` than these.
MAX_COPIES, MAX_WAVELENGTHS, MOST_REFINE = 4096, 1024, 4
PER_WIRE_OPTIONS = {"wire_conductivity": CONDUCTIVITY, "gap": GAP}
OPTIONS = (*PER_WIRE_OPTIONS, "refine", "max_wavelengths")
NEEDS_SIZE = (
    "wires has no {}; give Dipoles a length and a radius in metres, or use "
    "hedjax.coupling_matrix for Hertzian dipoles"
)
# Frequencies within a third of an octave share a mesh, which is chosen for the top of that band.
_BANDS_AN_OCTAVE = 3
# How many axes each field has besides those of the batch and of the copies.
_GEOMETRY_AXES = Geometry(2, 1, 1, 1, 1, 1, 1)
_STRATA_AXES = Strata(wavenumber=0, eps=1, mu=1, perfect=0, edges=1)
_CIRCUIT_AXES = Circuit(omega=0, spread=1, lumped=1, lines=3)

PerWire = dict[str, Float[AnyArray, "... #copy"]]  # the `PER_WIRE_OPTIONS` that were given


class Problem(NamedTuple):
    """A problem is one array at one frequency on one ground."""

    geometry: Geometry
    placement: Placement
    circuit: Circuit
    strata: Strata
    wave_impedance: Float[AnyArray, "*batch"]  # η1 of the upper medium, in ohms
    # The ground and the distributed loads at the frequency that the mesh is chosen for.
    band: Strata
    band_circuit: Circuit

    def for_meshing(self) -> "Problem":
        """Leave out the lumped loads and the lines, on which no mesh depends."""
        return self._replace(circuit=self.circuit.for_meshing())

    def unplaced(self) -> "Problem":
        """Return the same with None for its placement."""
        return self._replace(placement=None)  # type: ignore[arg-type]

    def for_reducing(self) -> "Problem":
        """Leave out the placement and the lines, on which a station's modes do not depend."""
        return self.unplaced()._replace(circuit=self.circuit._replace(lines=None))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Batch:
    """Its problems have one topology, and the axes of the batch lead every array."""

    problems: Problem
    valid: Bool[AnyArray, "*batch"]  # where traced arguments are in order
    topology: Topology = dataclasses.field(metadata={"static": True})
    refine: int = dataclasses.field(metadata={"static": True})
    max_wavelengths: float | None = dataclasses.field(metadata={"static": True})

    @property
    def shape(self) -> tuple[int, ...]:
        return self.valid.shape

    def flat(self) -> "Batch":
        """Return the same problems along one axis."""
        return rebatched(self, self.shape, (math.prod(self.shape),))

    def finer(self) -> "Batch":
        """Return the same problems, one step of `refine` further."""
        return dataclasses.replace(self, refine=self.refine + 1)


def require_options(names: Iterable[str]) -> None:
    """Refuse any keyword that is not an option of wires."""
    for name in sorted(set(names).difference(OPTIONS)):
        raise ValueError(f"{name} is not an option; those of wires are {', '.join(OPTIONS)}")


def _check_settings(refine: object, max_wavelengths: object) -> None:
    if not isinstance(refine, numbers.Integral) or not 1 <= int(refine) <= MOST_REFINE:
        raise ValueError(
            f"refine is {refine!r:.60}; give a whole number from 1 to {MOST_REFINE}, not traced"
        )
    if max_wavelengths is not None and not (
        isinstance(max_wavelengths, numbers.Real) and 0 < float(max_wavelengths) <= MAX_WAVELENGTHS
    ):
        raise ValueError(
            f"max_wavelengths is {max_wavelengths!r:.60}; give a number above 0 and at most "
            f"{MAX_WAVELENGTHS}, not traced"
        )


def _check_records(wires: Dipoles | Antenna, ground: Ground, options: PerWire) -> None:
    if isinstance(wires, Antenna):
        for name in options:
            part = "Port" if name == "gap" else "Wire"
            raise ValueError(
                f"{name} is an option of Dipoles; in an Antenna, each {part} has its own"
            )
    elif not isinstance(wires, Dipoles):
        raise ValueError(f"wires is {wires!r:.60}; give a hedjax.Dipoles or a hedjax.Antenna")
    elif missing := [name for name in ("length", "radius") if getattr(wires, name) is None]:
        raise ValueError(NEEDS_SIZE.format(missing[0]))
    require_type("ground", ground, Ground)
    require_x64("the wire solver")
    wires._require_valid()
    ground._require_valid()
    layout = wires.layout if isinstance(wires, Antenna) else wires
    count = ((layout.shape if layout else ()) or (1,))[-1]
    if count == 0:
        raise ValueError("wires has no elements; give at least one")
    if count > MAX_COPIES:
        raise ValueError(
            f"wires has {count:,} elements, and the most is {MAX_COPIES:,}; give "
            "fewer, or use hedjax.coupling_matrix for Hertzian dipoles"
        )
    for name, value in options.items():
        PER_WIRE_OPTIONS[name].require(name, value)


def _batch_shape(
    wires: Dipoles | Antenna, frequency: Float[AnyArray, "..."], ground: Ground, options: PerWire
) -> tuple[int, ...]:
    own = wires.shape or (1,)
    each = common_shape(wires=own, **{key: value.shape for key, value in options.items()})
    if each[-1] != own[-1]:
        raise ValueError(
            f"{' or '.join(options)} has {each[-1]} entries on its last axis and there is one "
            "wire; give one value a wire, and make a batch with [:, None]"
        )
    return common_shape(wires=each[:-1], frequency=frequency.shape, ground=ground.shape)


def _valid_wires(wires: Dipoles | Antenna, options: PerWire) -> Bool[AnyArray, "..."]:
    """Return where traced wires are in order, with the axes of their own batch."""
    element, layout = np.True_, wires
    if isinstance(wires, Antenna):
        element = wires._with(wires._given | {"layout": ()})._valid()
        layout = wires.layout or Dipoles(0, 0)
    each = layout._valid()
    for name, value in options.items():
        each = each & PER_WIRE_OPTIONS[name].valid(value)
    return element & (each.all(axis=-1) if np.ndim(each) else each)


def _broadcast(record: Tree, own_axes: Tree, leading: tuple[int, ...]) -> Tree:
    """Give each field the `leading` axes in full, ahead of the given number of its own."""

    def in_full(field: Shaped[AnyArray, "..."], own: int) -> Shaped[AnyArray, "..."]:
        shape = np.shape(field)
        return namespace(field).broadcast_to(field, leading + shape[len(shape) - own :])

    return jax.tree.map(in_full, record, own_axes)


def geometry_of(wires: Dipoles) -> tuple[Topology, Geometry]:
    """Describe one array of dipoles, with no regard to their places."""
    topology, geometry, _ = of_dipoles(wires)
    return topology, _broadcast(geometry, _GEOMETRY_AXES, wires.shape)


def batch_of(
    wires: Dipoles | Antenna,
    frequency: npt.ArrayLike,
    ground: Ground,
    *,
    wire_conductivity: npt.ArrayLike | None = None,
    gap: npt.ArrayLike | None = None,
    refine: int = 1,
    max_wavelengths: float | None = None,
) -> Batch:
    """Check the arguments of `impedance_matrix`, and return their problems."""
    _check_settings(refine, max_wavelengths)
    given = {"wire_conductivity": wire_conductivity, "gap": gap}
    options = {key: as_numbers(key, value) for key, value in given.items() if value is not None}
    _check_records(wires, ground, options)
    hertz = checked_frequency(frequency)
    wires, hertz, ground, options = jax.tree.map(wide, (wires, hertz, ground, options))
    shape = _batch_shape(wires, hertz, ground, options)
    antenna = wires if isinstance(wires, Antenna) else None
    described = of_antenna(wires) if isinstance(wires, Antenna) else of_dipoles(wires, **options)
    topology, geometry, placement = described

    setting, xp = media(ground, hertz), namespace(hertz)
    covered = list(ranges.of_media(setting.stack, "auto", ranges.FLOAT64)) if setting.stack else []
    require(covered)
    valid = FREQUENCY.valid(hertz) & ground._valid() & all_hold(covered)
    valid = valid & _valid_wires(wires, options)

    top = 2 ** (xp.ceil(_BANDS_AN_OCTAVE * xp.log2(hertz)) / _BANDS_AN_OCTAVE)
    problems = Problem(
        geometry=_broadcast(geometry, _GEOMETRY_AXES, (*shape, topology.copies)),
        placement=_broadcast(placement, Placement(0, 0, 0), (*shape, topology.copies)),
        circuit=_broadcast(circuit_of(antenna, hertz), _CIRCUIT_AXES, shape),
        strata=_broadcast(Strata.of(setting), _STRATA_AXES, shape),
        wave_impedance=namespace(setting.impedance).broadcast_to(setting.impedance, shape),
        band=_broadcast(Strata.of(media(ground, top)), _STRATA_AXES, shape),
        band_circuit=_broadcast(circuit_of(antenna, top), _CIRCUIT_AXES, shape).for_meshing(),
    )
    if is_traced(problems.strata.edges):
        # A wire's distance from an interface then varies, though its height does not.
        topology = topology._replace(heights_vary=True)
    valid = namespace(valid).broadcast_to(valid, shape)
    return Batch(problems, valid, topology, int(refine), max_wavelengths)
