"""One HTML file, on which a model, its currents and its pattern can be turned and zoomed.

A command calls `check_plot_or_page` before its work. Then, if `is_page(path)`:

    scene = scene_of_deck(deck).with_currents(lambda at: solution.wire_currents(currents, at))
    save_page(path, ["yagi.nec at 50.3 MHz", "SWR 1.2"], scene, Lobes.sampled(gain, is_sphere))

The file holds plotly.js, and its content security policy lets it fetch nothing.
"""

import html
import importlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from hedjax.cli.shared import plots
from hedjax.cli.shared.page_views import Lobes, model_view, pattern_view
from hedjax.cli.shared.scene import Scene
from hedjax.io.atomic import atomic_path, check_destination
from hedjax.io.names import printable

__all__ = ["Lobes", "check_plot_or_page", "is_page", "save_page"]

_SUFFIXES = (".html", ".htm")
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
    "img-src data: blob:; base-uri 'none'; form-action 'none'"
)
_STYLE = """
body { margin: 1em 1.5em; font: 15px/1.4 system-ui, sans-serif; color: #222; background: white }
h1 { margin: 0; font-size: 1.3em }
h2 { margin: 0.8em 0 0.2em; font-size: 1em }
h1, p, li, pre { overflow-wrap: anywhere }
p, ol, pre { margin: 0.2em 0 }
pre { white-space: pre-wrap }
main { display: flex; flex-wrap: wrap; gap: 0 1em }
section { flex: 1 1 28em; min-width: 0 }
.view { height: 68vh; min-height: 22em; border: 1px solid #ddd }
.error { color: #c00 }
.hint { color: #666; font-size: 0.85em }
"""
# Plotly's button that uploads a chart is left out. A turn of one view turns the other with it.
_SCRIPT = """
const config = {responsive: true, displaylogo: false, showSendToCloud: false};
const views = [...document.querySelectorAll(".view")];
Promise.all(views.map(view => {
  const figure = JSON.parse(view.nextElementSibling.textContent);
  return Plotly.newPlot(view, figure.data, figure.layout, config);
})).then(() => {
  for (const view of views) view.on("plotly_relayout", change => {
    const eye = change["scene.camera"]?.eye;
    for (const other of views) if (eye && other !== view) {
      const own = other.layout.scene.camera.eye;
      const scale = Math.hypot(own.x, own.y, own.z) / Math.hypot(eye.x, eye.y, eye.z);
      const turned = {x: scale * eye.x, y: scale * eye.y, z: scale * eye.z};
      Plotly.relayout(other, {"scene.camera.eye": turned});
    }
  });
  document.body.dataset.drawn = "yes";
});
"""


def is_page(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES


def check_plot_or_page(path: Path, inputs: Iterable[Path | None] = ()) -> None:
    """Do as `check_plot_path` does, for a command that can write a page too."""
    if path.suffix.lower() not in (*plots._FORMATS, *_SUFFIXES):
        raise ValueError(
            f"cannot tell the format of {path}; end it in .png, .pdf, .svg, .jpg or .html"
        )
    if is_page(path):
        importlib.import_module("plotly")  # so that its absence is told before the work
    check_destination(path, inputs)


def save_page(
    path: Path,
    title: Sequence[str],
    scene: Scene | None,
    lobes: Lobes | None = None,
    into: Path | None = None,
) -> None:
    """Write a page: atomically, or `into` the caller's own temporary file.

    Args:
        title: A heading, and any lines to go under it. Like all text here, it needs no escaping.
        scene: The model, with any currents, flags and comments.
        lobes: Its pattern, if it has one.
    """
    if into is None:
        with atomic_path(path) as temporary:
            save_page(path, title, scene, lobes, temporary)
        return
    into.write_text("\n".join(_document(title, scene, lobes)), encoding="utf-8")


def _text(text: str) -> str:
    return html.escape(printable(text.expandtabs()))


def _section(name: str, heading: str, figure: str) -> str:
    # JSON has a "<" only inside its strings, where an escape keeps it from ending the script.
    data = figure.replace("<", "\\u003c")
    return (
        f'<section><h2>{heading}</h2><div class="view" id="{name}"></div>'
        f'<script type="application/json">{data}</script></section>'
    )


def _document(title: Sequence[str], scene: Scene | None, lobes: Lobes | None) -> Iterator[str]:
    from plotly.offline import get_plotlyjs

    heading, *lines = map(_text, title)
    yield '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
    yield f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    yield '<link rel="icon" href="data:,">'  # or a browser asks the server for one
    yield f"<title>{heading}</title><style>{_STYLE}</style></head><body><h1>{heading}</h1>"
    yield from (f"<p>{line}</p>" for line in lines)
    yield "<noscript><p>The views need JavaScript.</p></noscript><main>"
    if scene is not None:
        words = "The model" + " and its currents" * (scene.currents is not None)
        yield _section("model", words, model_view(scene))
    if lobes is not None:
        yield _section("pattern", "The pattern", pattern_view(lobes))
    yield '</main><p class="hint">Drag to turn, scroll to zoom, and point for details.</p>'
    if scene is not None and scene.flags:
        yield "<h2>Warnings</h2><ol>"
        for flag in scene.flags:
            opening = '<li class="error">Error: ' if flag.is_error else "<li>"
            yield f"{opening}{_text(flag.text)}</li>"
        yield "</ol>"
    if scene is not None and scene.comments:
        yield "<h2>The deck's comments</h2><pre>" + "\n".join(map(_text, scene.comments)) + "</pre>"
    yield f"<script>{get_plotlyjs()}</script><script>{_SCRIPT}</script></body></html>\n"
