"""What `hedjax pattern --out` saves, and the checks of it before any work."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from hedjax.cli.pattern import responses
from hedjax.cli.pattern.beams import Excited
from hedjax.cli.pattern.feed import Feed
from hedjax.cli.shared.console import interruptible
from hedjax.io.atomic import atomic_path
from hedjax.io.limits import require_memory
from hedjax.io.results import beamfits, patterns
from hedjax.io.results.patterns import Sky
from hedjax.numerics.blocks import spans
from hedjax.numerics.progress import Report, within

_ENTRIES_AT_ONCE = 1 << 22  # patterns × directions: 170 MB
_BYTES_AN_ENTRY = 120  # with the copies that are made on the way

Save = Callable[[Excited, Report], None]


def grid(step: float, is_sphere: bool) -> tuple[np.ndarray, np.ndarray]:
    """θ and φ in radians."""
    count = round(math.pi / 2 / step)
    if not math.isclose(count * step, math.pi / 2, rel_tol=1e-6):
        raise ValueError(
            f"--step is {math.degrees(step):g} degrees, which does not divide 90; give one such as "
            "0.5, 1 or 5"
        )
    halves = 1 + is_sphere
    way_round = "give a wider --step"
    require_memory(_BYTES_AN_ENTRY * 4.0 * halves * count**2, "one pattern", way_round)
    theta, phi = (np.arange(steps) * 90 / count for steps in (halves * count + 1, 4 * count))
    return np.radians(theta), np.radians(phi)


def is_beamfits(path: Path) -> bool:
    return path.suffix.lower() == ".beamfits"


def described(paths: Sequence[Path], feed: Feed, is_embedded: bool) -> Iterator[str]:
    """Yield what each of `paths` was written as."""
    for path in paths:
        files = [path]
        if is_beamfits(path):
            files = responses.files_of(path, responses.chosen_elements(feed, is_embedded))
        yield f"{len(files)} files from {files[0]} to {files[-1]}" if files[1:] else str(path)


@contextmanager
def saving(
    paths: Sequence[Path],
    others: list[Path | None],
    feed: Feed,
    sky: Sky,
    conjugate: bool,
    tick: Callable[[], None],
) -> Iterator[Save]:
    """A function that takes each frequency in turn. No file appears before all are written.

    Args:
        others: The run's other files.
        conjugate: Whether .beamfits files take exp(−iωt).
        tick: For `interruptible`.
    """
    tables, beams = ([path for path in paths if is_beamfits(path) == kind] for kind in (0, 1))
    elements = responses.chosen_elements(feed, sky.is_embedded) if beams else []
    for index, path in enumerate(paths):
        taken = [*others, *paths[:index]]
        if is_beamfits(path):
            beamfits.check_output(responses.files_of(path, elements), sky, taken)
        else:
            patterns.check_output(path, sky, taken)
    if tables and sky.is_embedded:
        count = len(sky.run.names)
        require_memory(16 * count**2, f"the currents of {count:,} patterns", "leave out --embedded")

    at_once = max(1, _ENTRIES_AT_ONCE // (sky.theta.size * sky.phi.size))

    def save(excited: Excited, report: Report) -> None:
        if beams:
            drives = interruptible(lambda: responses.drives(excited), tick)
            for part in spans(len(elements), max(1, at_once // 2)):
                share = within(report, part.start / len(elements), part.stop / len(elements))
                find = functools.partial(
                    responses.lengths, excited, drives, elements[part], sky, share
                )
                for number, lengths in enumerate(interruptible(find, tick), part.start):
                    spool.put(number, excited.step, lengths)
        if not tables:
            return
        if not sky.is_embedded:
            append(interruptible(lambda: excited.pattern(sky, report), tick), excited.currents)
            return
        currents, watts = interruptible(excited.embedded, tick)
        count = len(watts)
        loads = feed.loads(excited.step) if feed.array.are_wires else np.full(count, np.inf)
        for part in spans(count, at_once):
            share = within(report, part.start / count, part.stop / count)
            arguments = currents[part], watts[part], sky, share
            work = functools.partial(excited.embedded_patterns, *arguments)
            append(interruptible(work, tick), loads)

    with ExitStack() as stack:
        temporaries = [
            [stack.enter_context(atomic_path(file)) for file in responses.files_of(path, elements)]
            for path in beams
        ]
        if beams:
            spool = stack.enter_context(beamfits.spooling(beams[0].parent, sky))
        append = stack.enter_context(patterns.open_outputs(tables, sky))
        yield save
        for number, element in enumerate(elements):
            lengths = spool.take(number, len(element.ports))
            for files in temporaries:
                beamfits.write_beamfits(files[number], sky, lengths, element.ports, conjugate)
            tick()
