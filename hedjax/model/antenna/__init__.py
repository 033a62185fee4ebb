"""Antennas of wires: what they are made of, and how that is joined."""

from hedjax.model.antenna.assembly import Antenna
from hedjax.model.antenna.circuit import GAP, Line, Link, Load, Network, Node, Port, Transformer
from hedjax.model.antenna.terminals import ends_of
from hedjax.model.antenna.wire import CONDUCTIVITY, Insulation, Wire, are_joined, joints_of

__all__ = [
    "CONDUCTIVITY",
    "GAP",
    "Antenna",
    "Insulation",
    "Line",
    "Link",
    "Load",
    "Network",
    "Node",
    "Port",
    "Transformer",
    "Wire",
    "are_joined",
    "ends_of",
    "joints_of",
]
