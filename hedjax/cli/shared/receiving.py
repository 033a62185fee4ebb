"""A deck under a plane wave, whose ports are its lumped loads."""

import numpy as np
from jaxtyping import Complex

from hedjax.cli.shared.decks import port_names
from hedjax.io.nec import Deck
from hedjax.model.antenna import Antenna, Load, Node, Port
from hedjax.wires.circuit import circuit_of


def _place(part: Load | Port | Node) -> tuple[int | None, float] | str:
    if isinstance(part, Node):
        return part.name
    return part.wire, float(np.asarray(part.at))


def without_loads(deck: Deck, frequencies: np.ndarray) -> tuple[Antenna, np.ndarray]:
    """The antenna with bare ports, and the load that each had, (F, N), in ohms."""
    antenna = deck.antenna
    places = list(map(_place, antenna.ports))
    ends = {_place(end) for line in antenna.lines for end in (line.first, line.second)}
    for name, place in zip(port_names(deck), places, strict=True):
        if place in ends:
            raise ValueError(
                f"the load of {name} shares its segment with a line or a network, so it is no "
                "port; move it to the next segment, or put a source there, which gives the same "
                "pattern"
            )
    lumped = [_place(load) for load in antenna.loads if load.at is not None]
    at_port = np.array([[own == place for place in places] for own in lumped], bool)
    loads = circuit_of(antenna, frequencies).lumped @ at_port.reshape(len(lumped), len(places))
    spread = tuple(load for load in antenna.loads if load.at is None)
    terminals = antenna._terminals._replace(of_loads=())
    bare = antenna._with(antenna._given | {"loads": spread}, _terminals=terminals)
    return bare, np.broadcast_to(loads, (len(frequencies), len(places)))


def watts_in_loads(
    currents: Complex[np.ndarray, " port"], loads: Complex[np.ndarray, " port"]
) -> float:
    """Return ½ Σ |I|² Re Z: what these loads in ohms take from the peak currents."""
    return float(abs(currents) ** 2 @ loads.real) / 2


def terminated_currents(z: np.ndarray, loads: np.ndarray) -> np.ndarray:
    """(case, port): 1 A into each port in turn, and what then flows in the loads of the others."""
    admittance = np.linalg.inv(z + np.diag(loads))
    return (admittance / np.diagonal(admittance)).T
