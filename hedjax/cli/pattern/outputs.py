"""What `hedjax pattern --out` saves, and the checks of it before any work."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hedjax.arrays import Report, within
from hedjax.cli.pattern.beams import Excited
from hedjax.cli.pattern.feed import Feed
from hedjax.cli.shared.console import interruptible
from hedjax.cli.shared.elements import centre_of
from hedjax.io.atomic import atomic_path
from hedjax.io.limits import require_memory
from hedjax.io.results import beamfits, patterns
from hedjax.io.results.patterns import Sky
from hedjax.model.antenna import Antenna
from hedjax.numerics.blocks import spans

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


def _feeds(feed: Feed) -> np.ndarray:
    """The ports of the one element that a .beamfits file holds."""
    station, dipoles = feed.station, feed.station.layout.dipoles
    if feed.element is not None:
        # Straight elements on one vertical are the two feeds of a crossed pair.
        place = dipoles.x + 1j * dipoles.y
        is_own = place == place[feed.element]
        if station.deck is not None:
            is_own = np.arange(len(place)) == feed.element
    elif np.ptp(dipoles.x) or np.ptp(dipoles.y):
        raise ValueError("a .beamfits file holds one element; choose it with --drive NAME")
    else:
        is_own = np.ones(len(station.layout.names), bool)
    ports = np.flatnonzero(is_own.repeat(station.ports_each))
    if len(ports) > 2:
        raise ValueError(
            f"a .beamfits file holds one or two feeds, and the element has {len(ports)} ports; "
            "write .npz with --embedded"
        )
    steps = range(len(station.frequencies))
    if station.are_wires and not all(feed.loads(step)[ports].all() for step in steps):
        raise ValueError(
            "a .beamfits file holds the voltage across the load; give a --load above 0"
        )
    return ports


def _lengths(excited: Excited, ports: np.ndarray, sky: Sky, report: Report) -> np.ndarray:
    """(feed, θ, φ, 2): volts across each load for 1 V/m at the ground under the element.

    By reciprocity, the moment that 1 V behind a load radiates is the current that 1 V/m drives.
    """
    station, array = excited.feed.station, excited.array
    currents = np.equal.outer(np.arange(len(excited.currents)), ports).astype(complex)
    copy = ports[0] // station.ports_each
    if station.are_wires:
        currents = excited.embedded()[0][:, ports] * excited.feed.loads(excited.step)[ports]
    if isinstance(station.model, Antenna):
        centre = centre_of(station.model, copy)[0]
    else:
        centre = complex(station.model.x[copy], station.model.y[copy])
    reach = np.sin(sky.theta)[:, None] * (centre * np.exp(-1j * sky.phi)).real
    moments = array.radiation(currents).fields(sky.theta[:, None], sky.phi, report)
    return moments * np.exp(-1j * array.wavenumber * reach)[..., None]


@contextmanager
def saving(
    paths: Sequence[Path], others: list[Path | None], feed: Feed, sky: Sky, tick: Callable[[], None]
) -> Iterator[Save]:
    """A function that takes each frequency in turn. No file appears before all are written.

    Args:
        others: The run's other files.
        tick: For `interruptible`.
    """
    tables, beams = ([path for path in paths if is_beamfits(path) == kind] for kind in (0, 1))
    ports, lengths = _feeds(feed) if beams else np.arange(0), []
    for index, path in enumerate(paths):
        taken = [*others, *paths[:index]]
        if is_beamfits(path):
            beamfits.check_output(path, sky, taken)
        else:
            patterns.check_output(path, sky, taken)
    if tables and sky.is_embedded:
        count = len(sky.run.names)
        require_memory(16 * count**2, f"the currents of {count:,} patterns", "leave out --embedded")

    def save(excited: Excited, report: Report) -> None:
        currents: Any = excited.currents[:, None]
        fed = np.array([excited.fed])
        if beams:
            lengths.append(interruptible(lambda: _lengths(excited, ports, sky, report), tick))
        if not tables:
            return
        if sky.is_embedded:
            currents, fed = interruptible(excited.embedded, tick)
        at_ports = excited.feed.loads(excited.step) if sky.is_embedded else excited.currents
        if sky.is_embedded and not feed.station.are_wires:
            at_ports = np.full(len(fed), np.inf)
        for part in spans(len(fed), max(1, _ENTRIES_AT_ONCE // (sky.theta.size * sky.phi.size))):
            share = within(report, part.start / len(fed), part.stop / len(fed))
            arguments = currents[:, part], fed[part], sky.theta, sky.phi, share
            append(interruptible(functools.partial(excited.patterns, *arguments), tick), at_ports)

    with ExitStack() as stack:
        temporaries = [stack.enter_context(atomic_path(path)) for path in beams]
        append = stack.enter_context(patterns.open_outputs(tables, sky))
        yield save
        for temporary in temporaries:
            beamfits.write_beamfits(temporary, sky, np.stack(lengths), ports)
