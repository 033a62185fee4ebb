"""The library's errors and notices, restated by the names, cards and frequencies of the input."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from hedjax.cli.shared.console import notice
from hedjax.io.nec import Deck
from hedjax.io.units import format_frequency
from hedjax.model.limits import ElementError, Finding


def restated(
    message: Exception | str, deck: Deck | None = None, names: Sequence[str] | None = None
) -> str:
    """Return the text, with wires named by their cards in `deck`, and elements by `names`."""
    if not isinstance(message, Finding):
        return str(message)
    return message.named(names) if deck is None else deck._restate(message, names)


@contextmanager
def naming(
    deck: Deck | None = None, names: Sequence[str] | None = None, path: Path | None = None
) -> Iterator[None]:
    """Restate each error, after any `path`, and show each warning once as a restated notice."""
    said: set[str] = set()

    def show(message: Warning | str, *_: Any) -> None:
        text = restated(message, deck, names)
        if (topic := getattr(message, "topic", None) or text) not in said:
            said.add(topic)
            notice(text)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            yield
        except ValueError as failure:
            place = f"{path}: " if path else ""
            raise ValueError(place + restated(failure, deck, names)) from failure


@contextmanager
def naming_frequencies(batch: Float[np.ndarray, " frequency"], is_sweep: bool) -> Iterator[None]:
    """Restate an error's place in a batch as a frequency, which only a sweep needs.

    The frequencies of `batch` are its last axis.
    """
    try:
        yield
    except ElementError as failure:
        if not failure.entry:
            raise
        place = f"at {format_frequency(batch[failure.entry[-1]])}, " * is_sweep
        template = place + failure.template
        raise ElementError(template, failure.indices, wires=failure.wires) from failure
