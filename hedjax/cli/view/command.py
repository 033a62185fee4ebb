"""`hedjax view`: a deck as it was understood, drawn without being solved."""

from collections import Counter
from pathlib import Path
from typing import Any

import click
import numpy as np

from hedjax.cli.shared import decks, options
from hedjax.cli.shared.console import notice, say, show_facts, warning
from hedjax.cli.shared.descriptions import (
    counted,
    describe_frequencies,
    describe_ground,
    ground_facts,
    span,
)
from hedjax.cli.shared.page import check_plot_or_page, is_page, save_page
from hedjax.cli.shared.plots import save_figure
from hedjax.cli.shared.scene import Kind, Scene, length_of
from hedjax.cli.view.flags import Hertz, flagged_scene, frequencies_of
from hedjax.cli.view.plot import model_figure
from hedjax.io.nec.sketch import Sketch, read_sketch
from hedjax.model.ground import Ground


@click.command("view", short_help="Draw a NEC deck and mark its faults, without solving it.")
@click.argument("path", metavar="DECK", type=options.FILE)
@click.option(
    "--plot", type=options.FILE, help="Draw it as .png, .pdf, .svg or .jpg, or as .html to turn."
)
@options.optional_frequencies_option
@options.optional_ground_options
@decks.deck_options
def command(
    path: Path,
    plot: Path | None,
    frequencies: np.ndarray | None,
    ground: Ground | None,
    deck_settings: dict[str, Any],
) -> None:
    """Draw the wires, sources, loads, lines and ground of a NEC DECK, without solving it.

    Geometry alone will do. What the solver would refuse or warn of is numbered, and marked where
    it is. A frequency or a ground that is given takes the place of the deck's.

    \b
    hedjax view yagi.nec --plot yagi.png
    hedjax view yagi.nec --set height=12 --plot yagi.html
    """
    if plot is not None:
        check_plot_or_page(plot, [path])
    sketch = read_sketch(path, ground, **deck_settings)
    decks.warn_of_scale(sketch.deck, "--set", deck_settings.get("symbols", {}).items())
    hertz = frequencies_of(sketch, frequencies)
    scene = flagged_scene(sketch, hertz)
    facts = _facts(path, sketch, scene, hertz)
    show_facts(facts)
    for number, flag in enumerate(scene.flags, 1):
        if flag.is_error:
            warning(f"({number}) the deck cannot be solved: {flag.text}")
        else:
            notice(f"({number}) {flag.text}")
    if plot is None:
        return
    under = "not read" if sketch.ground is None else describe_ground(sketch.ground)
    title = [f"{path.name}: {_contents(scene)}", f"Ground: {under}"]
    if is_page(plot):
        save_page(plot, title, scene)
    else:
        save_figure(model_figure(title, scene), plot)
    say()
    say(f"Wrote {plot}")


def _contents(scene: Scene) -> str:
    marks = Counter(mark.kind for mark in scene.marks)
    counts = Counter(wire=len(scene.wires))
    counts.update({kind.value: marks[kind] for kind in (Kind.SOURCE, Kind.PORT, Kind.LOAD)})
    counts.update(link.kind for link in scene.links)
    parts = [counted(count, name) for name, count in counts.items() if count]
    return ", ".join(parts + ["no source"] * (not marks[Kind.SOURCE] + marks[Kind.PORT]))


def _facts(path: Path, sketch: Sketch, scene: Scene, hertz: Hertz | None) -> dict[str, str]:
    account, facts = sketch.deck._account, decks.deck_facts(path, sketch.deck)
    # A sketch's deck may have another ground and another source than the file.
    facts = {label: facts[label] for label in ("Deck", "Dialect", "Set") if label in facts}
    run = f"run {account.run} of {account.runs}, " * (account.runs > 1)
    facts["Deck"] = f"{path}: {run}{_contents(scene)}"
    facts |= {"Ground": "not read"} if sketch.ground is None else ground_facts([sketch.ground])
    facts["Frequency"] = "none; give --frequency for the solver's checks"
    if hertz is not None:
        facts["Frequency"] = describe_frequencies(hertz)
    points, marks = np.vstack(scene.wires).round(9) + 0.0, Counter(x.kind for x in scene.marks)
    extent = ", ".join(f"{name} {span(x)}" for name, x in zip("xyz", points.T, strict=True))
    facts["Extent"] = f"{extent} m, with {sum(map(length_of, scene.wires)):.5g} m of wire"
    ends = [counted(marks[kind], kind.value) for kind in (Kind.JOINT, Kind.FREE_END)]
    ends += [f"{marks[Kind.EARTHED]:,} on the ground"] * bool(marks[Kind.EARTHED])
    return facts | {"Ends": ", ".join(ends)}
