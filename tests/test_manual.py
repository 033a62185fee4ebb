"""The manual's examples run, and its links lead somewhere."""

import re

import pytest

from tests.manual import PAGES, TOP, blocks, commands, run

# These run an optimiser, or compile large kernels that no other test shares.
SLOW = {
    "commands.md",
    "fields.md",
    "gallery.md",
    "large_arrays.md",
    "layers.md",
    "nec.md",
    "optimisation.md",
    "patterns.md",
    "wires.md",
}


def new_commands(page):
    """A command that several pages show runs once."""
    earlier = [c for other in list(PAGES)[: list(PAGES).index(page)] for c in commands(other)]
    return [command for command in commands(page) if command not in earlier]


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] if page in SLOW else [])
        for page in PAGES
        if blocks(page, "python") or new_commands(page)
    ],
)
def test_examples_run(page, tmp_path):
    run(page, new_commands(page), tmp_path)
    for picture in re.findall(r"figures/(gallery_\w+\.png)", PAGES[page].read_text("utf-8")):
        assert (tmp_path / picture).exists()


def test_the_readme_and_the_site_list_every_page():
    readme, site = ((TOP / name).read_text("utf-8") for name in ("README.md", "mkdocs.yml"))
    for page in PAGES.keys() - {"README.md", "index.md"}:
        assert f"(docs/{page})" in readme and f"- {page}\n" in site, page


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files_and_headings(page):
    text = re.sub(r"```.*?```", "", PAGES[page].read_text(encoding="utf-8"), flags=re.DOTALL)
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", text):
        name, _, anchor = link.partition("#")
        target = PAGES[page].parent / name if name else PAGES[page]
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
