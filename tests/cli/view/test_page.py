"""The HTML pages: what is in the file, and what a real browser makes of it."""

import base64
import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import hedjax
from hedjax.cli.shared.page import Lobes, save_page
from hedjax.cli.shared.scene import Scene, scene_of_copies
from tests.cli.running import succeed

pytestmark = pytest.mark.usefixtures("empty_folder")

MARKUP = "</script><b>bold</b> &lt; <!-- R&D"
DIPOLE = f"CM {MARKUP}\nCE\nGW 1 21 0 0 -5 0 0 5 1mm\nGE 0\nEX 0 1 11 0 1 0\nFR 0 1 0 0 14.6 0\n"
# Chromium then draws without a GPU, and asks nothing of any network.
FLAGS = [
    "--enable-unsafe-swiftshader",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]
# The labels in a view are drawn on a canvas first, which is where they can be read.
RECORD_LABELS = """
window.drawnText = "";
const fillText = CanvasRenderingContext2D.prototype.fillText;
CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
  window.drawnText += text;
  fillText.call(this, text, ...rest);
};
"""


def traces_of(path, view):
    text = Path(path).read_text(encoding="utf-8")
    return json.loads(re.search(f'id="{view}"></div><script[^>]*>(.*?)</script>', text)[1])["data"]


def array(field):
    values = np.frombuffer(base64.b64decode(field["bdata"]), field["dtype"])
    return values.reshape(json.loads(f"[{field.get('shape', -1)}]"))


def test_a_narrow_lobe_keeps_its_height_and_its_direction():
    theta, phi = np.radians(np.arange(361) / 4), np.radians(np.arange(1440) / 4)
    gain = np.ones((361, 1440))
    gain[242, 123] = 100
    save_page(Path("a.html"), [MARKUP], None, Lobes(theta, phi, gain))
    surface = traces_of("a.html", "pattern")[0]
    dbi, xyz = array(surface["intensity"]), np.array([array(surface[x]) for x in "xyz"]).T
    t, p = theta[242], phi[123]
    toward = np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)
    np.testing.assert_allclose(xyz[dbi > 0], [toward], atol=1e-6)
    np.testing.assert_allclose(np.linalg.norm(xyz[dbi == 0], axis=1), 0.5, atol=1e-6)
    assert "<b>bold" not in Path("a.html").read_text(encoding="utf-8")


def test_copies_are_turned_moved_and_raised():
    element = Scene([np.array([[0, 0, 1], [0, 2, 1.0]])], ["1"], ["wire"], [])
    layout = hedjax.Dipoles([0, 10], [0, 20], height=[0, 3], angle=[np.pi / 2, np.pi])
    scene = scene_of_copies(element, layout, ["a", "b"])
    expected = [[[0, 0, 1], [0, 2, 1]], [[10, 20, 4], [8, 20, 4]]]
    np.testing.assert_allclose(scene.wires, expected, atol=1e-12)
    assert scene.tags == ["a", "b"]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        (pytest.fail if os.environ.get("HEDJAX_NEEDS_BROWSER") else pytest.skip)("no chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        yield launched
        launched.close()


@pytest.fixture
def opened(browser):
    """It opens a file, and at the end checks that the page had no error and fetched nothing."""
    page, faults, requests = browser.new_page(viewport={"width": 1200, "height": 800}), [], []
    page.set_default_timeout(180_000)
    page.add_init_script(RECORD_LABELS)
    page.on("pageerror", faults.append)
    page.on("console", lambda said: faults.append(said.text) if said.type == "error" else None)
    page.on("request", lambda request: requests.append(request.url))

    def open_file(name):
        page.goto(Path(name).resolve().as_uri())
        page.wait_for_selector("body[data-drawn]")
        return page

    yield open_file
    page.close()
    assert (faults, len(requests)) == ([], 1)


def middle_of(page, view):
    box = page.locator(f"#{view} canvas").first.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def eye_of(page, view):
    return np.array([page.evaluate(f"{view}.layout.scene.camera.eye.{x}") for x in "xyz"])


def told_at(page, view, x, y):
    """The text under the pointer. It is picked in one frame, and shown by the next."""
    page.mouse.move(x, y)
    for _ in range(3):
        page.evaluate("new Promise(requestAnimationFrame)")
    return " ".join(page.locator(f"#{view} .hovertext").all_text_contents())


@pytest.mark.slow
def test_a_solved_dipole_in_a_browser(opened):
    Path("deck.nec").write_text(DIPOLE, encoding="utf-8")
    succeed("pattern deck.nec --no-check --no-efficiency --plot a.html")
    page = opened("a.html")
    assert page.locator("pre").text_content() == MARKUP
    assert page.locator("b").count() == 0
    buttons = page.eval_on_selector_all(".modebar-btn", "all => all.map(x => x.dataset.title)")
    assert "Zoom" in buttons
    assert not [title for title in buttons if re.search("share|cloud|plotly", title, re.I)]

    # A half-wave dipole has a cosine of current, 1 V/73 Ω at its middle, and the textbook's gain.
    x, y = middle_of(page, "model")
    told = told_at(page, "model", x, y - 60)
    milliamperes, z = map(float, re.match(r"([\d.]+)mA at .*, (.*)\) m", told).groups())
    assert milliamperes == pytest.approx(1e3 / 73 * np.cos(np.pi * z / 10), abs=0.8)
    assert 1 < z < 4.5
    x, y = middle_of(page, "pattern")
    dbi, theta = map(
        float, re.match(r"(.*) dBiθ = (.*)°,", told_at(page, "pattern", x, y)).groups()
    )
    field = np.cos(np.pi / 2 * np.cos(np.radians(theta))) / np.sin(np.radians(theta))
    assert dbi == pytest.approx(2.15 + 20 * np.log10(field), abs=0.1)

    before = eye_of(page, "pattern")
    page.mouse.down()
    page.mouse.move(x + 120, y + 30, steps=4)
    page.mouse.up()
    page.wait_for_function(f"() => Math.abs(model.layout.scene.camera.eye.x - {before[0]}) > 0.1")
    turned = eye_of(page, "pattern")
    np.testing.assert_allclose(eye_of(page, "model"), turned, atol=0.01)
    for _ in range(20):  # a view glides, and its layout follows late
        page.mouse.wheel(0, -200)
        told_at(page, "pattern", x, y)
        if (distance := np.linalg.norm(eye_of(page, "pattern"))) < 0.98 * np.linalg.norm(turned):
            break
    assert distance < 0.98 * np.linalg.norm(turned)


@pytest.mark.slow
def test_a_name_shows_as_typed_in_a_browser(opened):
    Path("layout.csv").write_text(f"name,x,y\n{MARKUP},0,0\n", encoding="utf-8")
    succeed("pattern layout.csv --frequency 6MHz --ground free-space --tilt 90 --plot a.html")
    page = opened("a.html")
    assert MARKUP in page.evaluate("drawnText").replace("\u200b", "")
    x, y = middle_of(page, "model")
    assert any(MARKUP in told_at(page, "model", x + 3, y - up) for up in range(40, 130, 6))


@pytest.mark.slow
def test_a_fault_is_listed_and_marked_in_a_browser(opened):
    Path("a&b.nec").write_text(DIPOLE + "GN 1\nLD 4 1 1 1 <b>\n", encoding="utf-8")
    succeed("view a&b.nec --plot a.html")
    page = opened("a.html")
    assert page.title() == "a&b.nec: 1 wire, 1 source"
    first, second = page.locator("li.error").all_text_contents()
    assert "5 m under the perfect ground" in first
    assert "'<b>'" in second
    assert "(1)" in page.evaluate("drawnText")
    legend = page.locator(".legendtext").all_text_contents()
    assert {"ground", "wire", "source", "free end", "error 1"} <= set(legend)
