"""The terminals of an antenna's circuit are numbered, and what joins them is checked.

A terminal is a gap or a node that a port or a link is connected to. A link is a line, a network, a
transformer, or a load that is on no wire.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from hedjax.model.antenna.circuit import Line, Link, Load, Network, Node, Port, Transformer
from hedjax.numerics.arrays import is_traced, known
from hedjax.numerics.neighbours import components

_PLACE_DIGITS = 6  # to which two fractions of a wire are the same place, as in float32


class Terminals(NamedTuple):
    """The gaps are numbered from 0 in the order of their first use, and the nodes after them."""

    gaps: int
    nodes: int
    of_ports: tuple[int, ...]
    of_ends: tuple[int, ...]  # two for each link
    of_loads: tuple[int, ...]  # the one that each lumped load on a wire is in series with, or −1


def ends_of(links: Sequence[Link]) -> list[Port | Node]:
    """Return the two ends of each link. A load across a terminal has both of them there."""
    ends: list[Port | Node] = []
    for link in links:
        if isinstance(link, Load):
            ends += link.between or [link.across] * 2  # type: ignore[list-item]
        else:
            ends += link.first, link.second
    return ends


def _place(part: Port | Node | Load) -> Hashable:
    if isinstance(part, Node):
        return part.name
    at = known(part.at)
    return part.wire, id(part.at) if at is None else round(float(at), _PLACE_DIGITS)


def _in_words(end: Port | Node) -> str:
    return f"node {end.name!r}" if isinstance(end, Node) else f"a gap of wire {end.wire}"


def number_terminals(
    ports: Sequence[Port | Node], links: Sequence[Link], loads: Sequence[Load]
) -> Terminals:
    """Number the terminals, or refuse a circuit that has no answer or cannot be what was meant."""
    ends, numbers = ends_of(links), dict[Hashable, int]()
    gaps = {_place(end) for end in (*ports, *ends) if isinstance(end, Port)}
    for end in sorted((*ports, *ends), key=lambda end: isinstance(end, Node)):
        numbers.setdefault(_place(end), len(numbers))
    terminals = Terminals(
        gaps=len(gaps),
        nodes=len(numbers) - len(gaps),
        of_ports=tuple(numbers[_place(port)] for port in ports),
        of_ends=tuple(numbers[_place(end)] for end in ends),
        of_loads=tuple(numbers.get(_place(load), -1) for load in loads if load.at is not None),
    )
    first_port: dict[int, int] = {}
    for port, terminal in enumerate(terminals.of_ports):
        if (earlier := first_port.setdefault(terminal, port)) != port:
            raise ValueError(f"ports {earlier} and {port} are at the same place; give only one")
    named = dict(zip((*terminals.of_ports, *terminals.of_ends), (*ports, *ends), strict=True))
    names = [_in_words(named[terminal]) for terminal in range(len(numbers))]
    _require_paths(terminals, links, names)
    _require_no_short(terminals, links, names)
    return terminals


def _require_paths(terminals: Terminals, links: Sequence[Link], names: list[str]) -> None:
    """Refuse a node that no current can pass, which is most often one with a misspelt name."""
    pairs = np.array(terminals.of_ends, int).reshape(-1, 2)
    reached = components(len(names), *pairs.T)
    for node in np.flatnonzero(reached >= terminals.gaps):
        raise ValueError(
            f"{names[node]} is connected to no wire; join it to a Port by a Line, a Transformer, "
            "a Network or a Load, and check the names of the nodes on the way"
        )
    uses = Counter((*terminals.of_ports, *terminals.of_ends))
    for link, pair in zip(links, pairs.tolist(), strict=True):
        # A line that ends in the open is a stub, and a network may have a path of its own.
        if isinstance(link, Line | Network) or (isinstance(link, Load) and not link.between):
            continue
        kind = type(link).__name__
        if pair[0] == pair[1]:
            raise ValueError(f"a {kind} has both ends at {names[pair[0]]}; give it two places")
        for node in (end for end in pair if end >= terminals.gaps and uses[end] == 1):
            raise ValueError(
                f"a {kind} ends at {names[node]}, where there is nothing else, so no current "
                "passes it; check that name, or list the node among the ports"
            )


def _is_rigid(link: Link) -> bool:
    """Say whether a link fixes one voltage by the other, or at 0, whatever its current."""
    if not isinstance(link, Load):
        return isinstance(link, Transformer)
    parts = [x for x in (link.resistance, link.inductance, link.impedance) if x is not None]
    is_zero = [not is_traced(part) and not np.any(part) for part in parts]
    return any(is_zero) if link.parallel else all(is_zero) and link.capacitance is None


def _require_no_short(terminals: Terminals, links: Sequence[Link], names: list[str]) -> None:
    """Refuse rigid links that close a loop, or that hold a port at 0 V."""
    zero = len(names)  # It stands for 0 V, to which a short across a terminal ties that one.
    tied = np.arange(zero + 1)
    for link, pair in zip(links, np.reshape(terminals.of_ends, (-1, 2)), strict=True):
        if _is_rigid(link):
            first, second = tied[pair[0]], tied[zero if pair[0] == pair[1] else pair[1]]
            if first == second:
                raise ValueError(
                    f"transformers or loads of 0 Ω close a loop at {names[pair[0]]}, and nothing "
                    "limits the current round it; put a resistance in series with one"
                )
            tied[tied == second] = first
    for port, terminal in enumerate(terminals.of_ports):
        if tied[terminal] == tied[zero]:
            raise ValueError(
                f"port {port}, at {names[terminal]}, is shorted by a load of 0 Ω; remove that "
                "load, or give it `between` to put it in series"
            )
