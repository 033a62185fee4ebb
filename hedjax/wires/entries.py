"""The arguments of `impedance_matrix`, checked and spread into the entries of a batch."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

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
from hedjax.sommerfeld.potentials import Strata
from hedjax.wires import limits, structure
from hedjax.wires.assembly import Entry
from hedjax.wires.circuit import circuit_of
from hedjax.wires.planning import checked_joints
from hedjax.wires.structure import Topology

PER_WIRE_OPTIONS = {"wire_conductivity": CONDUCTIVITY, "gap": GAP}
OPTIONS = (*PER_WIRE_OPTIONS, "refine", "max_wavelengths")
_OWN_AXES = (2, 1, 1, 1, 1, 1, 1)  # of the fields of `Shape`
_BANDS_AN_OCTAVE = 3


def _check_records(wires: Dipoles | Antenna, ground: Ground, options: dict[str, Any]) -> None:
    if isinstance(wires, Antenna):
        for name in options:
            part = "Port" if name == "gap" else "Wire"
            raise ValueError(
                f"{name} is an option of Dipoles; in an Antenna, each {part} has its own"
            )
    elif not isinstance(wires, Dipoles):
        raise ValueError(f"wires is {wires!r:.60}; give a hedjax.Dipoles or a hedjax.Antenna")
    elif missing := [name for name in ("length", "radius") if getattr(wires, name) is None]:
        raise ValueError(
            f"wires has no {missing[0]}; give Dipoles a length and a radius in metres, or use "
            "hedjax.coupling_matrix for Hertzian dipoles"
        )
    require_type("ground", ground, Ground)
    require_x64("the wire solver")
    wires._require_valid()
    ground._require_valid()
    layout = wires.layout if isinstance(wires, Antenna) else wires
    count = ((layout.shape if layout else ()) or (1,))[-1]
    if count == 0:
        raise ValueError("wires has no elements; give at least one")
    if count > limits.MAX_WIRES:
        raise ValueError(
            f"wires has {count:,} elements, and the most is {limits.MAX_WIRES:,}; give "
            "fewer, or use hedjax.coupling_matrix for Hertzian dipoles"
        )


def _spread(tree: Any, axes: Any, leading: tuple[int, ...]) -> Any:
    """Each field with the `leading` axes in full, ahead of the given number of its own."""

    def spread(field: AnyArray, own: int) -> AnyArray:
        xp, shape = namespace(field), np.shape(field)
        return xp.broadcast_to(field, leading + shape[len(shape) - own :])

    return type(tree)(*map(spread, tree, axes))


def require_shapes(wires: Dipoles) -> None:
    """Refuse concrete dipoles that no frequency or layout would make fit the model."""
    topology, shape, _ = structure.of_dipoles(wires, None, None)
    shape = _spread(shape, _OWN_AXES, wires.shape)
    checked_joints(topology, shape, None, ())
    surface = Strata.of(media(Ground(1.0), 1.0))
    limits.require_of_wires(topology, limits.of_places(topology, shape, surface), ())


def entries_of(
    wires: Dipoles | Antenna, frequency: Any, ground: Ground, given: dict[str, Any]
) -> tuple[Topology, Entry, AnyArray]:
    """With the batch's axes first, and where traced input is valid. See `PER_WIRE_OPTIONS`."""
    options = {key: as_numbers(key, value) for key, value in given.items() if value is not None}
    _check_records(wires, ground, options)
    frequency = checked_frequency(frequency)
    for name, value in options.items():
        PER_WIRE_OPTIONS[name].require(name, value)
    wires, frequency, ground, options = jax.tree.map(wide, (wires, frequency, ground, options))
    own_shape = wires.shape or (1,)
    each = common_shape(wires=own_shape, **{key: value.shape for key, value in options.items()})
    if each[-1] != own_shape[-1]:
        raise ValueError(
            f"{' or '.join(options)} has {each[-1]} entries on its last axis and there is one "
            "wire; give one value a wire, and make a batch with [:, None]"
        )
    batch = common_shape(wires=each[:-1], frequency=frequency.shape, ground=ground.shape)
    antenna = wires if isinstance(wires, Antenna) else None
    topology, shape, placement = (
        structure.of_antenna(wires)
        if isinstance(wires, Antenna)
        else structure.of_dipoles(wires, *map(options.get, given))
    )

    # Frequencies in one band share a mesh, which is planned for the band's top.
    setting, xp = media(ground, frequency), namespace(frequency)
    top = 2 ** (xp.ceil(_BANDS_AN_OCTAVE * xp.log2(frequency)) / _BANDS_AN_OCTAVE)
    covered = (
        []
        if setting.stack is None
        else list(ranges.of_media(setting.stack, "auto", ranges.FLOAT64))
    )
    require(covered)
    valid = FREQUENCY.valid(frequency) & ground._valid() & all_hold(covered)
    sound = wires._valid() if antenna is None else (antenna.layout or Dipoles(0, 0))._valid()
    for name, value in options.items():
        sound = sound & PER_WIRE_OPTIONS[name].valid(value)
    valid = valid & (sound.all(axis=-1) if np.ndim(sound) else sound)
    if antenna is not None:
        valid = valid & antenna._with(antenna._given | {"layout": ()})._valid()
    valid = namespace(valid).broadcast_to(valid, batch)

    copies = (*batch, len(topology.lookalikes))
    strata, band = (
        _spread(Strata.of(x), (0, 1, 1, 0, 1), batch) for x in (setting, media(ground, top))
    )
    circuit, band_circuit = (
        _spread(circuit_of(antenna, x), (0, 1, 1, 3), batch) for x in (frequency, top)
    )
    if is_traced(strata.edges):
        # A wire's distance from an interface then varies, though its height does not.
        topology = topology._replace(heights_vary=True)
    entries = Entry(
        _spread(shape, _OWN_AXES, copies),
        _spread(placement, (0, 0, 0), copies),
        circuit,
        strata,
        namespace(setting.impedance).broadcast_to(setting.impedance, batch),
        band,
        band_circuit._replace(lumped=None, lines=None),
    )
    return topology, entries, valid


def each_entry(tree: Any, batch: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], Any]]:
    leaves, kind = jax.tree.flatten(tree)
    for index in np.ndindex(batch):
        yield index, jax.tree.unflatten(kind, [leaf[(*index, ...)] for leaf in leaves])
