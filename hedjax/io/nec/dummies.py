"""NEC has no nodes, so a deck holds the terminals of a circuit on tiny far wires: its dummies.

Each gap of a dummy becomes a node, and keeps the capacitance that the wire gave it. Only the
dummy's field is lost, so a wire counts as one only where that field is negligible.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from hedjax.io.nec.frequencies import Sweep
from hedjax.io.nec.loads import PER_METRE, insulation_of, kind_of
from hedjax.io.nec.plan import Plan
from hedjax.io.nec.structure import Conductor, Segment, Site
from hedjax.io.nec.syntax import Values
from hedjax.model.antenna import Insulation
from hedjax.model.media import SPEED_OF_LIGHT, VACUUM_PERMITTIVITY
from hedjax.numerics import linear
from hedjax.numerics.arrays import AnyArray, namespace
from hedjax.numerics.neighbours import components
from hedjax.numerics.quadrature import gauss_legendre
from hedjax.wires.spacing import closest

_MOST_RADIANS = 0.15  # along a dummy, whose capacitance is then within 0.2 % of its static value
# In its own lengths, a dummy is this far from the antenna, and from the ground and other dummies.
_FROM_ANTENNA, _FROM_OTHERS = 10, 2
_LEAST_ANTENNA = 30  # lengths of the dummy, in the wires that its circuit feeds
_MOST_INFLUENCE = 2e-4  # on a current that meets 60 Ω
# Traced values may take a dummy this many times past the limits, so that none is void at a step.
_TRACED_SLACK = 3.0
_MOST_GAPS = 24  # on one dummy, where every two have a capacitance between them

_CELLS, _CHORDS = 64, 16  # along a dummy and round it, which give its capacitance to about 0.1 %
_ROUND_GAP = np.array([-2, -1, -0.5, -0.25, 0, 0.25, 0.5, 1, 2])  # more edges of cells, in widths


class Dummies(NamedTuple):
    """The pieces of a plan from number `first` on are dummies, so all others keep their numbers."""

    first: int
    sites: dict[int, list[Site]]  # by the number of each dummy's conductor
    per_metre: dict[int, float]  # the greatest capacitance of each, over its length
    wavenumber: float  # at the deck's highest frequency
    floor: float | None  # the height of the ground's surface, if there is one


def jacket_of(
    plan: Plan, segment: Segment, conductor: Conductor, sweep: Sweep, values: Values
) -> Insulation | None:
    """Return the jacket on a segment of `conductor`, which is drawn at the given `values`."""
    radii = {values: conductor.radius, values.nominal: plan.conductors[segment[0]].radius}
    return insulation_of(plan.loading.spread.get(segment, []), radii.__getitem__, sweep, values)


def capacitances(
    plan: Plan, sites: list[Site], conductor: Conductor, sweep: Sweep, values: Values
) -> Float[AnyArray, "gap gap"]:
    """Return the C in farads for which the gaps at the `sites` of a dummy take I = jω C V.

    A volt across a gap is a step φ in the potential, which rises evenly over the gap's width. The
    wire's cells then hold charges q that sum to 0, with P q = φ + constant, and C = φᵀ q. P is the
    mean of 1/4πε₀R over two cells of a tube. A jacket of radius b makes the tube as thick as
    itself, and adds ln(b/a)/2πε for each metre. Lengths are fractions of the wire.
    """
    jacket = jacket_of(plan, sites[0].segment, conductor, sweep, values)
    outer, permittivity = (jacket.radius, jacket.permittivity) if jacket else (conductor.radius, 1)
    xp = namespace(conductor.corners, conductor.radius, jacket)
    length, gaps = conductor.lengths()[0], [plan.gaps[site] for site in sites]
    middle, width = np.array([(gap.place, gap.width) for gap in gaps]).T / conductor.segments
    graded = (1 - np.cos(np.linspace(0, math.pi, _CELLS + 1))) / 2
    edges = np.append(graded, middle + width * _ROUND_GAP[:, None])
    edges = np.unique(edges.clip(0, 1).round(4))
    sizes, apart = np.diff(edges), (edges[:, None] - edges)[..., None]
    steps = (0.5 + ((edges[1:] - sizes / 2)[:, None] - middle) / width).clip(0, 1)

    # The angle round the tube is πu³, which smooths the logarithm where the chord vanishes.
    u, weights = gauss_legendre(_CHORDS)
    chord = 2 * outer / length * np.sin(math.pi * u**3 / 2)
    twice_integrated = apart * xp.arcsinh(apart / chord) - xp.hypot(apart, chord)
    over_cells = -xp.diff(xp.diff(twice_integrated @ (3 * u**2 * weights), axis=0), axis=1)
    sleeve = 2 * xp.log(outer / conductor.radius) * xp.real(1 / permittivity)
    potentials = over_cells / np.outer(sizes, sizes) + sleeve * np.diag(1 / sizes)

    system = xp.pad(potentials, (0, 1), constant_values=1) - np.diag(np.append(0 * sizes, 1))
    charges = linear.solve(system, np.pad(steps, [(0, 1), (0, 0)]))[:-1]
    return 4 * math.pi * VACUUM_PERMITTIVITY * length * steps.T @ charges


def _are_faint(
    dummies: Dummies, plan: Plan, conductors: list[Conductor], slack: float
) -> Bool[AnyArray, " dummy"]:
    """Say which dummies are too small and too far from all else for their fields to count.

    A volt across a dummy of length l gives it the moment ωCl. At a distance r, a current I in the
    antenna has a field of about 60 Ω × I/r. So I changes by ωCl/r × 60 Ω × I, and the far field
    by the same share with k for 1/r.
    """
    numbers = dict.fromkeys(piece.conductor for piece in plan.pieces)
    corners = [conductors[number].corners for number in numbers]
    owner = np.repeat(list(numbers), [len(each) - 1 for each in corners])
    xp, k = namespace(corners), dummies.wavenumber
    start = xp.concatenate([each[:-1] for each in corners])
    step = xp.concatenate([each[1:] for each in corners]) - start
    is_dummy, are_faint = np.isin(owner, list(dummies.sites)), []
    for number in dummies.sites:
        own = conductors[number]
        length, distance = (
            own.lengths()[0],
            closest(own.corners[0], own.corners[1] - own.corners[0], start, step)[0],
        )
        from_antenna = distance[~is_dummy].min()
        from_others = distance[is_dummy & (owner != number)].min(initial=np.inf)
        if dummies.floor is not None:
            from_others = xp.minimum(from_others, own.corners[:, 2].min() - dummies.floor)
        moment = k * SPEED_OF_LIGHT * dummies.per_metre[number] * length**2
        are_faint.append(
            (k * length <= _MOST_RADIANS * slack)
            & (from_antenna * slack >= _FROM_ANTENNA * length)
            & (from_others * slack >= _FROM_OTHERS * length)
            & (60 * moment * xp.maximum(k, 1 / from_antenna) <= _MOST_INFLUENCE * slack**2)
        )
    return xp.stack(are_faint)


def stay_faint(dummies: Dummies, plan: Plan, conductors: list[Conductor]) -> Bool[AnyArray, ""]:
    """Say whether the dummies are still of no account, where traced symbols have put them."""
    return _are_faint(dummies, plan, conductors, _TRACED_SLACK).all() if dummies.sites else np.True_


def _serve_antenna(dummies: Dummies, plan: Plan) -> Bool[np.ndarray, " dummy"]:
    """Say which dummies have lines that all lead to far longer wires.

    Other tiny wires may well be the antenna, as in an array of probes.
    """
    pieces, sites = plan.pieces[: dummies.first], {site: n for n, site in enumerate(plan.gaps)}
    piece, joint = np.array(
        [(n, joint) for n, each in enumerate(pieces) for joint in each.joints]
    ).T
    body = components(joint.max() + 1 + len(pieces), piece, joint + len(pieces))[: len(pieces)]
    lengths = [np.linalg.norm(np.diff(each.points, axis=0), axis=1).sum() for each in pieces]
    joined = np.bincount(body, lengths)[body]

    ends = np.array([(sites[link.first], sites[link.second]) for link in plan.links])
    circuit, longest = components(len(sites), *ends.T), np.zeros(len(sites))
    for site, gap in plan.gaps.items():
        if gap.piece < dummies.first:
            own = circuit[sites[site]]
            longest[own] = max(longest[own], joined[gap.piece])
    longest = np.where(np.isin(np.arange(len(sites)), ends), longest[circuit], np.inf)
    return np.array(
        [
            longest[[sites[site] for site in own]].min()
            >= _LEAST_ANTENNA * plan.conductors[number].lengths()[0]
            for number, own in dummies.sites.items()
        ]
    )


def _candidates(plan: Plan, wavenumber: float, values: Values) -> dict[int, list[Site]]:
    """Return the sites of the last wires that are tiny, straight and alone, and end a line."""
    uses = Counter(joint for piece in plan.pieces for joint in piece.joints)
    ends = {end for link in plan.links for end in (link.first, link.second)}
    found: dict[int, list[Site]] = {}
    for piece in reversed(plan.pieces[1:]):
        number, conductor = piece.conductor, plan.conductors[piece.conductor]
        sites = sorted(site for site in plan.gaps if site.conductor == number)
        loads = [card for card, at in plan.loading.lumped if not set(at).isdisjoint(sites)]
        spread = plan.loading.spread.get(piece.segment, [])
        if not (
            piece.places == (0, conductor.segments)
            and all(uses[joint] == 1 for joint in piece.joints)
            and wavenumber * conductor.lengths()[0] <= _MOST_RADIANS
            and len(sites) <= _MOST_GAPS
            and ends.intersection(sites)
            and all(site in ends for site in sites if site in plan.feeds)
            and all(kind_of(card, values) not in PER_METRE for card in spread)
            # A coil or a reactance could tune the wire, and its current would then be far larger.
            and all(values.is_zero(card, 5) for card in loads)
        ):
            break
        found[number] = sites
    return dict(reversed(found.items()))


def find_dummies(plan: Plan, floor: float | None, sweep: Sweep, values: Values) -> Dummies:
    """Find the dummies at the nominal `values`, for all the frequencies of the `sweep`."""
    wavenumber = math.tau * float(sweep.hertz.max()) / SPEED_OF_LIGHT
    sites, per_metre = _candidates(plan, wavenumber, values), {}
    for number, own in sites.items():
        wire = plan.conductors[number]
        per_metre[number] = capacitances(plan, own, wire, sweep, values).max() / wire.lengths()[0]
    while True:
        dummies = Dummies(len(plan.pieces) - len(sites), sites, per_metre, wavenumber, floor)
        if not sites:
            return dummies
        holds = _serve_antenna(dummies, plan) & _are_faint(dummies, plan, plan.conductors, 1.0)
        if holds.all():
            values.notices.add(
                "a tiny far wire only holds the terminals of a circuit, and was read as nodes "
                "with its capacitance",
                *(plan.conductors[number].card for number in sites),
            )
            return dummies
        sites = dict(list(sites.items())[np.flatnonzero(~holds)[-1] + 1 :])
