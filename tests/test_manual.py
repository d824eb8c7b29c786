"""The pages are current, and their links lead somewhere."""

import doctest
import re

import pytest

from tests.common import ROOT
from tests.released.record import interface
from tests.render import SCRIPTS, VIGNETTES, reference, render

PAGES = [ROOT / "README.md", *sorted(VIGNETTES.rglob("*.md"))]
REFERENCE = VIGNETTES / "manual/reference.md"


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_a_vignettes_page_shows_its_real_output(script, tmp_path):
    page = script.with_suffix(".md").read_text(encoding="utf-8")
    assert render(script, tmp_path) == page, "Run: python -m tests.render"


def test_the_reference_is_current_and_whole():
    page = REFERENCE.read_text(encoding="utf-8")
    assert reference() == page, "Run: python -m tests.render"
    names = {name.rpartition(".")[2] for name in interface()}
    assert [name for name in names if not re.search(rf"(?m)^#+ .*\b{name}\b", page)] == []


EXAMPLES = {
    page.stem: "\n".join(blocks)
    for page in PAGES
    if page != REFERENCE  # its examples run as docstrings
    and (blocks := re.findall(r"(?s)```pycon\n(.*?)```", page.read_text(encoding="utf-8")))
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_pages_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(EXAMPLES[name], {}, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    assert runner.run(examples) == (0, len(examples.examples))


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_links(page):
    prose = re.sub(r"(?s)```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"))
    for target, _, anchor in (x.partition("#") for x in re.findall(r"\]\(([^)]+)\)", prose)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [
        page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme
    ] == []
