"""From a plan to an antenna: its wires, with their ports, loads and lines."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from hedjax.io.nec.dummies import Dummies, capacitances, jacket_of, stay_faint
from hedjax.io.nec.frequencies import Sweep
from hedjax.io.nec.loads import PER_METRE, conductivity_of, kind_of, load_parts
from hedjax.io.nec.plan import Gap, Plan
from hedjax.io.nec.runs import Run
from hedjax.io.nec.structure import (
    Conductor,
    Piece,
    Site,
    build_structure,
    joints_and_points,
    same_contacts,
)
from hedjax.io.nec.syntax import Card, Values
from hedjax.model.antenna import Antenna, Line, Load, Network, Node, Port, Wire
from hedjax.numerics.arrays import AnyArray, is_hidden, is_traced, namespace


class NodeLoad(NamedTuple):
    """A load of the deck's own that was on a dummy wire, and is now between two nodes."""

    number: int  # among the antenna's loads
    tag: int
    segment: int  # of its wire, from 1


def _port(gap: Gap, piece: Piece, conductor: Conductor) -> Port:
    first, last, lengths = piece.places[0], piece.places[-1], conductor.lengths()
    if len(conductor.corners) == 2:
        at = min(max((gap.place - first) / (last - first), 0), 1)
        return Port(gap.piece, at, gap.width * lengths[0] / conductor.segments)
    # The part of each segment that lies in the piece, before the gap's middle and in all.
    starts = np.arange(conductor.segments)
    before, whole = (np.clip(place - starts, 0, 1) for place in (gap.place, last))
    skipped = np.clip(first - starts, 0, 1)
    at = (lengths @ (before - skipped)) / (lengths @ (whole - skipped))
    return Port(gap.piece, at, gap.width * lengths[int(gap.place)])


def _two_ports(
    card: Card,
    first: Port | Node,
    second: Port | Node,
    span: Float[AnyArray, " xyz"],
    values: Values,
) -> list[Line | Network]:
    """The parts of a TL or NT card, whose ends are `span` apart."""

    def admittance(*fields: int | None) -> Complex[AnyArray, "2 2"]:
        y = [0j if field is None else values.complex(card, field) for field in fields]
        return namespace(y).asarray(y).reshape(2, 2)

    if card.name == "NT":
        return [Network(first, second, admittance(4, 6, 6, 8))]
    length, is_crossed = values.real(card, 5), not values.is_positive(card, 4)
    if is_traced(length) or length <= 0:
        # A line of no length spans its ends. The inner choice keeps the root's derivative finite.
        xp, is_given = namespace(length, span), length > 0
        length = xp.where(is_given, length, xp.where(is_given, 1, (span**2).sum()) ** 0.5)
    line = Line(first, second, abs(values.real(card, 4)), length, crossed=is_crossed)
    shunts = admittance(6, None, None, 8)
    return [line, Network(first, second, shunts)] if is_traced(shunts) or shunts.any() else [line]


def _spread_loads(
    wire: int, cards: list[Card], conductor: Conductor, sweep: Sweep, values: Values
) -> list[Load]:
    loads = []
    for card in cards:
        if kind_of(card, values) in PER_METRE and (parts := load_parts(card, sweep, values)):
            if "capacitance" in parts:
                # NEC gives a segment of length Δ the capacitance CΔ, which is CΔ² in F·m.
                step = conductor.lengths().sum() / conductor.segments
                parts["capacitance"] = parts["capacitance"] * step**2
            with card.blamed():
                loads.append(Load(wire, **parts))
    return loads


def _node(site: Site, conductors: list[Conductor], behind: int = 0) -> Node:
    """Return the node of a dummy's gap, or the one `behind` so many loads in series with it."""
    # Tags may repeat, so the name also has the number of the wire in the deck.
    tag = conductors[site.conductor].tag
    name = f"wire {site.conductor + 1} (tag {tag}), segment {site.number + 1}"
    name += f", end {site.share + 1:g}" * site.is_at_end
    return Node(name + f", behind load {behind}" * (behind > 0))


def _in_place_of_dummy(
    sites: list[Site],
    in_series: dict[Site, list[dict[str, Any]]],
    farads: Float[AnyArray, "site site"],
    plan: Plan,
) -> list[Load]:
    """Return the loads `in_series` with a dummy's gaps, and after them what the wire was."""
    ends = {end for link in plan.links for end in (link.first, link.second)}
    own, loads, inner = [], [], []
    for site in sites:
        chain = [_node(site, plan.conductors, n) for n in range(len(in_series[site]) + 1)]
        for pair, parts in zip(itertools.pairwise(chain), in_series[site], strict=True):
            own.append(Load(between=pair, **parts))
        if site not in ends:  # with no line across it, the gap is closed
            loads.append(Load(across=chain[0], resistance=0.0))
        inner.append(chain[-1])
    # Any C is a capacitor of −C_ij between each two nodes, and one of Σ_j C_ij across each.
    loads += [Load(across=node, capacitance=farads[i].sum()) for i, node in enumerate(inner)]
    for i, j in itertools.combinations(range(len(inner)), 2):
        loads.append(Load(between=(inner[i], inner[j]), capacitance=-farads[i, j]))
    return own + loads


def build_antenna(
    run: Run, plan: Plan, dummies: Dummies, sweep: Sweep, values: Values, has_ground: bool
) -> tuple[Antenna, tuple[NodeLoad, ...]]:
    """Return the antenna of `plan` at values that may be traced, and its loads that left a wire."""
    conductors = plan.conductors
    if values.nominal is not values:
        conductors = build_structure(run.geometry, values).conductors
        if is_hidden([(each.corners, each.radius) for each in conductors]):
            holds = same_contacts(plan.conductors, conductors, has_ground)
            holds &= stay_faint(dummies, plan, conductors)
            values.decide(lambda v: holds if v is values else True)
    pieces = plan.pieces[: dummies.first]
    joints, points = joints_and_points(pieces, plan.conductors, conductors, has_ground)
    wires, loads, lines = [], [], []
    for number, piece in enumerate(pieces):
        conductor, cards = conductors[piece.conductor], plan.loading.spread.get(piece.segment, [])
        metal = conductivity_of(cards, values)
        jacket = jacket_of(plan, piece.segment, conductor, sweep, values)
        with conductor.card.blamed():
            wires.append(Wire(points[number], conductor.radius, metal, jacket))
        loads += _spread_loads(number, cards, conductor, sweep, values)

    # Whatever shares a gap must get the very same `Port`, as traced places cannot be compared.
    @functools.cache
    def port_at(gap: Gap) -> Port:
        piece = plan.pieces[gap.piece]
        return _port(gap, piece, conductors[piece.conductor])

    in_series: dict[Site, list[dict[str, Any]]] = {
        site: [] for sites in dummies.sites.values() for site in sites
    }

    def terminal(site: Site) -> Port | Node:
        return _node(site, conductors) if site in in_series else port_at(plan.gaps[site])

    for card, sites in plan.loading.lumped:
        with card.blamed():
            parts = load_parts(card, sweep, values)
            for site in sites if parts else []:
                if site in in_series:
                    in_series[site].append(parts)
                else:
                    port = port_at(plan.gaps[site])
                    loads.append(Load(port.wire, port.at, port.gap, **parts))
    node_loads = []
    for number, sites in dummies.sites.items():
        loaded = enumerate((site for site in sites for _ in in_series[site]), len(loads))
        node_loads += [NodeLoad(n, conductors[number].tag, site.number + 1) for n, site in loaded]
        farads = capacitances(plan, sites, conductors[number], sweep, values)
        loads += _in_place_of_dummy(sites, in_series, farads, plan)
    for card, *ends in plan.links:
        start, end = (conductors[site.conductor].at([site.place])[0] for site in ends)
        with card.blamed():
            first, second = map(terminal, ends)
            lines += _two_ports(card, first, second, end - start, values)
    antenna = Antenna(wires, map(terminal, plan.feeds), loads, lines)
    return antenna._with(antenna._given, _joints=joints, _lenient=True), tuple(node_loads)
