"""The currents in the loads and along the wires of a solved deck, at a given power."""

import math

import numpy as np
from jaxtyping import Complex, Float

from hedjax import arrays
from hedjax.arrays import Solution
from hedjax.cli.shared.scene import along, length_of
from hedjax.io.nec import Deck
from hedjax.io.results.solutions import Loads, Setting, WireCurrents
from hedjax.io.units import format_frequency
from hedjax.model.antenna import Antenna, Load
from hedjax.model.media import media
from hedjax.wires.circuit import circuit_of

_GAP_NODES, _GAP_WEIGHTS = np.polynomial.legendre.leggauss(8)
_MOST_SAMPLES = 2000  # wires × places in one call, each of which takes a row of all the modes
_FEWEST_STEPS, _STEPS_A_WAVELENGTH = 10, 40  # along one wire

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


def _lumped(antenna: Antenna) -> list[Load]:
    return [load for load in antenna.loads if load.at is not None]


def load_currents(
    antenna: Antenna, solution: Solution, currents: Drive
) -> Complex[np.ndarray, " load"]:
    """Return the mean current through the gap of each lumped load, which is what it responds to.

    A deck gives every such load the width of its gap.
    """
    if not (loads := _lumped(antenna)):
        return np.zeros(0, complex)
    wires = np.array([load.wire for load in loads])
    lengths = np.array([length_of(np.asarray(antenna.wires[wire].points)) for wire in wires])
    half = np.array([load.gap for load in loads]) / lengths / 2
    middle = np.clip([load.at for load in loads], half, 1 - half)
    places = (middle[:, None] + half[:, None] * _GAP_NODES).clip(0, 1)
    at, index = np.unique(places.round(9), return_inverse=True)  # like wires share their places
    amperes = on_wires(antenna, solution, currents, at)
    return amperes[wires[:, None], index.reshape(places.shape)] @ _GAP_WEIGHTS / 2


def loads_of(
    deck: Deck,
    frequencies: Float[np.ndarray, " frequency"],
    currents: Complex[np.ndarray, "frequency load"],
) -> Loads:
    """Return the names and the volts that go with the `load_currents` of a sweep."""
    names = []
    for load in _lumped(deck.antenna):
        place = along(np.asarray(deck.antenna.wires[load.wire].points), load.at)
        metres = ", ".join(f"{round(x, 4):z.4g}" for x in place)
        names.append(f"tag {deck._account.wires[load.wire].tag} at ({metres})")
    return Loads(names, circuit_of(deck.antenna, frequencies).lumped * currents, currents)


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
