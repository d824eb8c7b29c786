"""The pages are current, and their links lead somewhere."""

import doctest
import importlib
import inspect
import re

import pytest

import qualscale as qs
from qualscale.syntax_hints import Absent
from tests.common import ROOT
from tests.released.record import interface, public_objects
from tests.render import SCRIPTS, VIGNETTES, render
from vignettes.site.public_names import RETURNED, listed_names

README = ROOT / "README.md"
SITE_HOME = VIGNETTES / "index.md"
PAGES = [README, *sorted(set(VIGNETTES.rglob("*.md")) - {SITE_HOME})]


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_a_vignettes_page_shows_its_real_output(script, tmp_path):
    page = script.with_suffix(".md").read_text(encoding="utf-8")
    assert render(script, tmp_path) == page, "Run: python -m tests.render"


def declared_in(kind):
    return {*vars(kind), *inspect.get_annotations(kind)}


def definition(kind, member):
    """Identify a member by the class that defines it, so that an inherited one counts once."""
    return next((base for base in kind.__mro__ if member in declared_in(base)), kind), member


def public_members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("qualscale")]
    members = {member for base in ours for member in declared_in(base)}
    return {
        member
        for member in members
        # scikit-learn adds the set_..._request methods to our classes.
        if not re.fullmatch(r"_.*|set_\w+_request", member)
        and not isinstance(inspect.getattr_static(kind, member, None), Absent)
    }


def test_the_reference_lists_every_function_and_class():
    listed = [name.value for name in listed_names()]
    exported = [
        getattr(module, name)
        for module in (qs, qs.indices, qs.datasets, importlib.import_module("qualscale.sklearn"))
        for name in module.__all__
    ]
    returned = [type(x) for name, x in public_objects().items() if name.endswith("()")]
    assert [x for x in exported + returned if x not in listed and not inspect.ismodule(x)] == []


def test_the_reference_lists_every_member_and_nothing_else():
    names = listed_names()
    listed = {definition(x.owner, x.member) for x in names if inspect.isclass(x.owner)}
    classes = [x.value for x in names if inspect.isclass(x.value)]
    public = {definition(kind, member) for kind in classes for member in public_members(kind)}
    for name, thing in public_objects().items():
        if name.endswith("()"):
            public |= {definition(type(thing), x) for x in vars(thing) if not x.startswith("_")}
    assert listed == public
    of_modules = [x for x in names if inspect.ismodule(x.owner) and x.member not in RETURNED]
    assert [x for x in of_modules if x.member not in x.owner.__all__] == []
    promised = {name.rpartition(".")[2] for name in interface()}
    assert promised <= {name.member for name in names}


def test_every_public_function_describes_its_parameters():
    undescribed = []
    for name in listed_names():
        function = getattr(name.owner, name.member, None)
        if inspect.isfunction(function) or inspect.ismethod(function):
            section = inspect.getdoc(function).partition("Parameters\n---")[2]
            headings = " ".join(re.findall(r"(?m)^\S[^:\n]*", section))
            parameters = inspect.signature(function).parameters.keys() - {"self"}
            undescribed += [f"{name}: {x}" for x in parameters - set(re.findall(r"\w+", headings))]
    assert undescribed == []


EXAMPLES = {
    page.stem: "\n".join(blocks)
    for page in PAGES
    if (blocks := re.findall(r"(?s)```pycon\n(.*?)```", page.read_text(encoding="utf-8")))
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
    readme = README.read_text(encoding="utf-8")
    assert [
        page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme
    ] == []
