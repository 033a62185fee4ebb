"""As much of a deck as can be drawn, though it has no source or some of its cards are wrong."""

import copy
import dataclasses
import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hedjax.io.atomic import PathLike
from hedjax.io.nec import deck as reader
from hedjax.io.nec.frequencies import Sweep
from hedjax.io.nec.grounds import read_grounds
from hedjax.io.nec.identify import choose_dialect
from hedjax.io.nec.runs import Run, find_runs
from hedjax.io.nec.structure import GEOMETRY_CARDS, Conductor, build_structure, count_segments
from hedjax.io.nec.syntax import Card, Dialect, Source, Values
from hedjax.io.nec.syntax.cards import CardError
from hedjax.io.nec.syntax.dialects import dialect_named
from hedjax.model.ground import Ground

_MOST_FAULTS = 50  # each takes another reading of the deck


class Sketch(NamedTuple):
    """What is left of a run without its wrong cards. It is for drawing, and never for solving."""

    deck: reader.Deck
    ground: Ground | None  # as it was given, which `deck` may not have. None if its card is wrong
    has_source: bool = True  # or else the one port of `deck` is only a stand-in
    faults: tuple[CardError, ...] = ()
    left_out: tuple[Conductor, ...] = ()  # the wires of wrong cards, where those have a shape


def read_sketch(
    path: PathLike,
    ground: Ground | None = None,
    run: int = 1,
    dialect: str | None = None,
    symbols: Mapping[str, float] | None = None,
) -> Sketch:
    """Read as `read_nec_over` does, with other values for any `symbols`.

    Raises:
        ValueError: For text that cannot be cut into cards and runs, or that leaves no wire.
    """
    given = None if dialect is None else dialect_named(dialect)
    with reader.reading(path) as data:
        source, symbols = reader.source_of(data), symbols or {}
        known = {name: x for name, x in symbols.items() if name.lower() in source.symbols}
        nominal = {source.symbols[name.lower()][0]: float(x) for name, x in known.items()}
        sketch = _sketch(source, run, nominal, ground, given)
        if len(known) < len(symbols):
            sketch.deck.replace(**symbols)  # which names the symbol that it lacks
        return sketch


def _stand_in_source(conductors: list[Conductor]) -> Card:
    """Return a source at the middle of the longest wire, since an `Antenna` must have a port."""
    longest = int(np.argmax([each.lengths().sum() for each in conductors]))
    segment = count_segments(conductors[:longest]) + (conductors[longest].segments + 1) // 2
    return Card("EX", 0, ("0", "0", str(segment), "0", "1"))


def _sketch(
    source: Source,
    number: int,
    nominal: dict[int, float],
    ground: Ground | None,
    dialect: Dialect | None,
) -> Sketch:
    try:
        deck = reader._build(source, number, nominal, {}, ground, 0.0, dialect)
        return Sketch(deck, deck.ground)
    except ValueError as failure:
        values = Values(source, nominal)
        choice = choose_dialect(source, values, dialect)
        values.dialect = choice.dialect
        runs = find_runs(source.cards, values)
        if not 1 <= number <= len(runs) or not runs[number - 1].geometry:
            raise
        sketch = _without_faults(runs[number - 1], values, nominal, ground)
        if sketch is None:
            raise failure from None
    account = sketch.deck._account._replace(run=number, runs=len(runs), choice=choice)
    return sketch._replace(deck=dataclasses.replace(sketch.deck, _account=account))


@np.errstate(all="ignore")
def _without_faults(
    run: Run, values: Values, nominal: dict[int, float], ground: Ground | None
) -> Sketch | None:
    """Leave out each card that the reader blames, until it takes the rest."""
    source, free_space = copy.copy(values.source), Ground.named("free space")
    faults: dict[str, CardError] = {}
    run, shown, left_out = run._replace(patterns=()), ground, list[Conductor]()
    while len(faults) <= _MOST_FAULTS:
        conductors: list[Conductor] = []
        try:
            if not (conductors := build_structure(run.geometry, values).conductors):
                return None
            source.cards = sorted(itertools.chain(*run), key=lambda card: card.line)
            source.cards += [] if run.sources else [_stand_in_source(conductors)]
            deck = reader._build(source, 1, nominal, {}, ground, 0.0, values.dialect)
            shown = deck.ground if ground is None else shown
            return Sketch(deck, shown, bool(run.sources), (*faults.values(),), (*left_out,))
        except CardError as fault:
            card = faults.setdefault(str(fault), fault).card
        if not any(card in cards for cards in run):
            return None
        if conductors and card.name in GEOMETRY_CARDS and ground is not free_space:
            # It may be only the ground that refuses this wire.
            if ground is None:
                shown = read_grounds(run, Sweep(run, [run], values), values).currents
            ground = free_space
            continue
        if card in (*run.ground, *run.cliff):
            ground = Ground.named("average")  # for the reader, whose notices hold on any soil
        left_out += [each for each in conductors if each.card == card]
        run = Run(*(tuple(each for each in cards if each != card) for cards in run))
    return None
