"""The elements that go into .beamfits files, and what each receives from the sky."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Int

from hedjax.cli.pattern.beams import Excited
from hedjax.cli.pattern.feed import Feed
from hedjax.cli.shared.elements import centre_of
from hedjax.cli.shared.moments import as_moments
from hedjax.io.results.patterns import Sky
from hedjax.model.antenna import Antenna
from hedjax.model.media import media
from hedjax.numerics.progress import Report


class Element(NamedTuple):
    """It is what one file holds."""

    name: str  # of its first row in the layout
    ports: Int[np.ndarray, " feed"]
    centre: complex  # as x + jy, in metres


def chosen_elements(feed: Feed, is_embedded: bool) -> list[Element]:
    """Return the element that is driven, or else all of them."""
    array, dipoles = feed.array, feed.array.layout.dipoles
    place = np.broadcast_to(dipoles.x + 1j * dipoles.y, len(array.layout.names))
    # Straight elements on one vertical are the two feeds of a crossed pair.
    group = place if array.deck is None else np.arange(len(place))
    rows = np.sort(np.unique(group, return_index=True)[1])
    if feed.element is not None:
        rows = np.array([feed.element])
    elif len(rows) > 1 and not is_embedded:
        raise ValueError(
            "a .beamfits file holds one element; choose it with --drive NAME, or give --embedded "
            "for a file of each"
        )
    elements = []
    for row in rows:
        ports = np.flatnonzero((group == group[row]).repeat(array.ports_each))
        if len(ports) > 2:
            raise ValueError(
                f"a .beamfits file holds one or two feeds, and the element has {len(ports)} ports; "
                "write .npz with --embedded"
            )
        centre = centre_of(array.model, row)[0] if isinstance(array.model, Antenna) else place[row]
        elements.append(Element(array.layout.names[row], ports, complex(centre)))
    ports, steps = np.concatenate([each.ports for each in elements]), range(len(array.frequencies))
    if array.are_wires and not all(feed.loads(step)[ports].all() for step in steps):
        raise ValueError(
            "a .beamfits file holds the voltage across the load; give a --load above 0"
        )
    return elements


def files_of(path: Path, elements: Sequence[Element]) -> list[Path]:
    """Return each element's file. Several get their names, or numbers if those will not serve."""
    if len(elements) == 1:
        return [path]
    labels = [each.name for each in elements]
    are_plain = all(re.fullmatch(r"[A-Za-z0-9_.+-]{1,64}", label) for label in labels)
    if not are_plain or len({label.lower() for label in labels}) < len(labels):
        labels = [f"{number + 1:0{len(str(len(labels)))}}" for number in range(len(labels))]
    return [path.with_stem(f"{path.stem}_{label}") for label in labels]


def drives(excited: Excited) -> Complex[np.ndarray, "case port"] | None:
    """Return the currents that radiate as each port receives, or None if the ports are open.

    By reciprocity, the moment that 1 V behind a load radiates is the current that 1 V/m drives.
    """
    if not excited.feed.array.are_wires:
        return None
    return excited.embedded()[0] * excited.feed.loads(excited.step)[:, None]


def lengths(
    excited: Excited,
    currents: Complex[np.ndarray, "case port"] | None,
    elements: Sequence[Element],
    sky: Sky,
    report: Report,
) -> list[Complex[np.ndarray, "feed theta phi 2"]]:
    """Return the volts across each load for 1 V/m at the ground under each element.

    Args:
        currents: Those of `drives`.
    """
    frequency = excited.feed.array.frequencies[excited.step]
    ports = np.concatenate([each.ports for each in elements])
    if currents is None:
        cases = np.equal.outer(ports, np.arange(len(excited.currents))).astype(complex)
    else:
        cases = currents[ports]
    moments = as_moments(excited.far_fields(cases, sky, report), frequency, sky.ground)
    toward = np.sin(sky.theta)[:, None, None] * np.exp(-1j * sky.phi)[:, None]
    wavenumber = media(sky.ground, np.asarray(frequency)).wavenumber
    parts = np.split(moments, np.cumsum([len(each.ports) for each in elements[:-1]], dtype=int))
    return [
        part * np.exp(-1j * wavenumber * (each.centre * toward).real)
        for part, each in zip(parts, elements, strict=True)
    ]
