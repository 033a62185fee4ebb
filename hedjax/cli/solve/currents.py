"""The currents in the loads and along the wires of a solved deck, at a given power."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from hedjax import arrays
from hedjax.arrays import Solution
from hedjax.cli.shared.scene import along, length_of
from hedjax.io.nec import Deck
from hedjax.io.results.solutions import Setting, WireCurrents
from hedjax.io.units import format_frequency
from hedjax.model.antenna import Antenna
from hedjax.model.media import media
from hedjax.wires import basis
from hedjax.wires.circuit import circuit_of
from hedjax.wires.ports import with_lines

_MOST_SAMPLES = 2000  # wires × places in one call, each of which takes a row of all the modes
_FEWEST_STEPS, _STEPS_A_WAVELENGTH = 10, 40  # along one wire
_ANY_ADMITTANCE = 1 / (73 + 42j)  # lossy, so that no passive circuit resonates with it

Drive = Complex[np.ndarray, " port"]


def at_power(
    z: Complex[np.ndarray, "port port"], currents: Drive, watts: float, frequency: float
) -> Drive:
    """Return the `currents`, scaled so that all the ports together feed in these `watts`."""
    if not (fed := float(arrays.power_from_matrix(z, currents))) > 0:
        raise ValueError(
            f"at {format_frequency(frequency)} the sources feed in no power, so they cannot be "
            "scaled to --power; look for a negative resistance"
        )
    return currents * math.sqrt(watts / fed)


def on_wires(
    antenna: Antenna, solution: Solution, currents: Drive, at: Float[np.ndarray, " place"]
) -> Complex[np.ndarray, "wire place"]:
    """Return the `wire_currents` of the solution, in calls that each take little memory."""
    calls = min(len(at), math.ceil(len(at) * len(antenna.wires) / _MOST_SAMPLES))
    return np.hstack([solution.wire_currents(currents, some) for some in np.array_split(at, calls)])


class _InWire(NamedTuple):
    """A lumped load is at this fraction of a wire. A deck gives it the width of its gap."""

    wire: int
    at: float
    gap: float


def _in_wires(antenna: Antenna) -> list[_InWire]:
    return [
        _InWire(load.wire, float(load.at), float(np.asarray(load.gap)))
        for load in antenna.loads
        if load.wire is not None and load.at is not None
    ]


def _through_gaps(
    antenna: Antenna, solution: Solution, currents: Drive
) -> Complex[np.ndarray, " load"]:
    """Return the mean current through the gap of each lumped load, which is what it responds to.

    The integral must be exact: in an insulator, the mean is 1e-8 of the current at its edges.
    """
    if not (loads := _in_wires(antenna)):
        return np.zeros(0, complex)
    wires, middle, gaps = map(np.array, zip(*loads, strict=True))
    lengths = np.array([length_of(np.asarray(antenna.wires[wire].points)) for wire in wires])
    half, solved = gaps / lengths / 2, solution._wires().solved
    first, last = middle.clip(half, 1 - half) + np.outer([-1, 1], half)
    low, high = solved.modes.fractions.T
    meet = (wires[:, None] == solved.modes.wire) & (first[:, None] < high) & (last[:, None] > low)
    load, segment = np.nonzero(meet & (high > low))
    low, size = low[segment], (high - low)[segment]
    start, end = (basis.shapes(((x[load] - low) / size).clip(0, 1), -1) for x in (first, last))
    of_shapes = solved.modes.on_segments @ (solved.panels.amplitudes[0] @ currents)
    total = np.zeros(len(loads), complex)
    np.add.at(total, load, size * ((end - start).T * of_shapes[segment]).sum(axis=1))
    return total / (2 * half)


def _in_circuit(
    antenna: Antenna, frequency: float, solution: Solution, currents: Drive
) -> tuple[Complex[np.ndarray, " link"], Complex[np.ndarray, " link"]]:
    """Return the volts from each link's first end to its second, and the amperes into the first.

    A solution keeps only V and I at the wires' terminals. The circuit cannot tell the wires from
    any admittance Y with a source of Y V − I across it, so it is solved again with those.
    """
    topology, solved = solution._wires().batch.topology, solution._wires().solved
    volts = solved.voltages[0] @ currents
    amperes = solved.modes.at_terminals[0] @ solved.panels.amplitudes[0] @ currents
    fed = np.pad(_ANY_ADMITTANCE * volts - amperes, (0, topology.nodes))
    fed[list(topology.port_places)] += currents
    admittance = _ANY_ADMITTANCE * np.eye(topology.terminals)[None]
    links = circuit_of(antenna, np.asarray(frequency)).lines
    at_places, into_ends = np.split(with_lines(topology, admittance, links)[0] @ fed, [len(fed)])
    first, second = at_places[np.reshape(topology.line_ends, (-1, 2)).T]
    return first - second, into_ends[::2]


def at_loads(
    deck: Deck, frequency: float, solution: Solution, currents: Drive
) -> tuple[Complex[np.ndarray, " load"], Complex[np.ndarray, " load"]]:
    """Return the volts and the amperes of the lumped loads: those in wires, then those on nodes."""
    antenna = deck.antenna
    amperes = _through_gaps(antenna, solution, currents)
    volts = circuit_of(antenna, np.asarray(frequency)).lumped * amperes
    if not deck._account.node_loads:
        return np.asarray(volts), amperes
    links = [id(link) for link in antenna._links]
    own = [links.index(id(antenna.loads[load.number])) for load in deck._account.node_loads]
    across, through = _in_circuit(antenna, frequency, solution, currents)
    return np.append(volts, across[own]), np.append(amperes, through[own])


def load_names(deck: Deck) -> list[str]:
    """Return a name for each entry of `at_loads`."""
    names = []
    for load in _in_wires(deck.antenna):
        place = along(np.asarray(deck.antenna.wires[load.wire].points), load.at)
        metres = ", ".join(f"{round(x, 4):z.4g}" for x in place)
        names.append(f"tag {deck._account.wires[load.wire].tag} at ({metres})")
    return names + [f"tag {x.tag}, segment {x.segment}" for x in deck._account.node_loads]


def wire_currents(
    deck: Deck, setting: Setting, frequency: float, solution: Solution, currents: Drive
) -> WireCurrents:
    """Sample each wire at even steps, from one end to the other."""
    wires = [np.asarray(wire.points) for wire in deck.antenna.wires]
    lengths = np.array(list(map(length_of, wires)))
    wavelength = 2 * math.pi / float(media(deck.ground, np.asarray(frequency)).wavenumber)
    # The counts double, so that the places of the longest wire include those of all the others.
    wanted = _STEPS_A_WAVELENGTH * lengths / wavelength
    steps = _FEWEST_STEPS * 2 ** np.ceil(np.log2(wanted / _FEWEST_STEPS)).clip(0).astype(int)
    at = np.linspace(0, 1, steps.max() + 1)
    is_taken = np.arange(len(at)) % (steps.max() // steps)[:, None] == 0
    wire, place = np.nonzero(is_taken)
    tags = np.array([origin.tag for origin in deck._account.wires] or [1])  # a lone dipole has none
    return WireCurrents(
        setting,
        frequency,
        wire=wire + 1,
        tag=tags[wire],
        distance=lengths[wire] * at[place],
        position=np.vstack([along(x, at[taken]) for x, taken in zip(wires, is_taken, strict=True)]),
        current=on_wires(deck.antenna, solution, currents, at)[is_taken],
    )
