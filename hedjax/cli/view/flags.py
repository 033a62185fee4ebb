"""What the reader and the solver find wrong with a deck, each with its place on the wires."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from jaxtyping import Float

from hedjax.cli.shared.decks import notices_at
from hedjax.cli.shared.naming import restated
from hedjax.cli.shared.scene import (
    Flag,
    Kind,
    Point,
    Points,
    Scene,
    along,
    interfaces_of,
    scene_of_deck,
)
from hedjax.io.nec import Deck, Topic
from hedjax.io.nec.sketch import Sketch
from hedjax.io.units import format_frequency
from hedjax.model.limits import Finding
from hedjax.numerics import host
from hedjax.wires import batch_of
from hedjax.wires.mesher import Mesher
from hedjax.wires.spacing import closest

_MOST_PLACES = 12  # at which one flag has its number
_ALONG = 0.3  # where a wire has that number, clear of its tag and of a feed at its middle

Hertz = Float[np.ndarray, " frequency"]


def frequencies_of(sketch: Sketch, given: Hertz | None) -> Hertz | None:
    """Return those to check at. NEC's default is taken only for a deck that could be solved."""
    deck = sketch.deck
    is_default = any(each.topic is Topic.NO_FREQUENCY for each in deck._account.notices)
    if given is not None or (is_default and (sketch.faults or not sketch.has_source)):
        return given
    return np.unique(deck.frequency)


def _findings(deck: Deck, hertz: float) -> list[Exception]:
    """Return the notices of the solver's own checks, or their first error. Nothing is solved."""
    try:
        with host.eager_float64():
            batch = batch_of(deck.antenna, hertz, deck.ground)
            mesher = Mesher(batch.topology, batch.refine)
            mesher.mesh(batch.problems)
    except ValueError as failure:
        return [failure]
    return list(mesher.notices)


def _meeting(first: Points, second: Points) -> Point:
    """Return the place on the `first` wire that is nearest to the `second`."""
    i, j = np.indices((len(first) - 1, len(second) - 1)).reshape(2, -1)
    steps, others = np.diff(first, axis=0)[i], np.diff(second, axis=0)[j]
    distance, at, _ = closest(first[i], steps, second[j], others)
    return (first[i] + at[:, None] * steps)[distance.argmin()]


def _flag(
    scene: Scene, text: str, is_error: bool, wires: Iterable[int], places: Iterable[Point] = ()
) -> Flag:
    wires = tuple(wires)
    places = list(places) or (along(scene.wires[wire], _ALONG) for wire in wires)
    return Flag(text, is_error, wires, tuple(itertools.islice(places, _MOST_PLACES)))


def _of_solver(scene: Scene, deck: Deck, hertz: Hertz) -> Iterator[Flag]:
    """Check both ends of a sweep, and say once what holds at both."""
    said: set[object] = set()
    for frequency in dict.fromkeys([hertz.max(), hertz.min()]):
        for found in _findings(deck, frequency):
            wires = found.wires if isinstance(found, Finding) else ()
            is_error, text = isinstance(found, ValueError), restated(found, deck)
            if {text, (is_error, wires)} & said and frequency < hertz.max():
                continue
            said |= {text, (is_error, wires)}
            places = [_meeting(*(scene.wires[n] for n in wires))] if len(wires) == 2 else []
            at = f"at {format_frequency(frequency)}, " * (is_error and len(hertz) > 1)
            yield _flag(scene, at + text, is_error, wires, places)


def flagged_scene(sketch: Sketch, hertz: Hertz | None) -> Scene:
    """Return the scene of a sketch, with its errors and then its notices. With no frequency, the
    solver's checks are left out."""
    deck, extra = sketch.deck, sketch.left_out
    interfaces = [0.0] if sketch.ground is None else interfaces_of(sketch.ground)
    account, scene = deck._account, scene_of_deck(deck, interfaces)
    ports = [mark for mark in scene.marks if mark.kind in (Kind.SOURCE, Kind.PORT)]
    scene = scene._replace(
        wires=[*scene.wires, *(np.asarray(each.corners) for each in extra)],
        tags=[*scene.tags, *(str(each.tag or "") for each in extra)],
        details=[*scene.details, *(f"tag {each.tag}, line {each.card.line}" for each in extra)],
        marks=[mark for mark in scene.marks if sketch.has_source or mark.kind is not Kind.SOURCE],
    )
    wire_lines = [*(origin.line for origin in account.wires), *(each.card.line for each in extra)]

    def wires_of(lines: Iterable[int]) -> list[int]:
        return np.flatnonzero(np.isin(wire_lines, list(lines))).tolist()

    flags = [_flag(scene, str(x), True, wires_of([x.card.line])) for x in sketch.faults]
    flags += [] if hertz is None else _of_solver(scene, deck, hertz)
    for notice in notices_at(deck, hertz):
        if hertz is None and notice.topic is Topic.NO_FREQUENCY:
            continue
        fed = zip(ports, account.ports, strict=True)
        places = [*map(np.array, notice.places)]
        places += [mark.place for mark, origin in fed if origin.line in notice.lines]
        flags.append(_flag(scene, notice, False, wires_of(notice.lines), places))
    return scene._replace(flags=sorted(flags, key=lambda flag: not flag.is_error))
