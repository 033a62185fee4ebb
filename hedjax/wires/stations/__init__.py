"""Many copies of one element at one height, coupled through a few modes each.

The `element` is solved once. Its currents become Hertzian dipoles at Gauss nodes, by `rules` that
grow with the closeness of a neighbour, and the couplings of those dipoles are read from `tables`
in distance. `modes` keeps the currents that ports and neighbours excite, and `building` gathers
all that into a `station`, which couples and solves the copies. `choice` says when it serves in
place of the general path.
"""

from hedjax.wires.stations.building import element_of, least_gap, station_of
from hedjax.wires.stations.choice import Keep, on_host, when_traced
from hedjax.wires.stations.element import Element, NotCovered
from hedjax.wires.stations.station import Coupled, Station

__all__ = [
    "Coupled",
    "Element",
    "Keep",
    "NotCovered",
    "Station",
    "element_of",
    "least_gap",
    "on_host",
    "station_of",
    "when_traced",
]
