"""The layers, the public names and the bundled data."""

import ast
import graphlib
import importlib.util
import inspect

import pytest

import qualscale as qs
from tests.common import ROOT
from tests.released.record import public_objects

# A stage may use those before it. The two methods share a place, so neither may use the other.
STAGES = [
    "arrays",
    "errors",
    "progress",
    "syntax_hints",
    "saving",
    "rows",
    "moments",
    "report",
    "design",
    "passes",
    "counterfactuals",
    "inference",
    "base",
    "regression",
]
MAY_USE = {name: set(STAGES[: i + 1]) for i, name in enumerate(STAGES)}
MAY_USE |= {name: {name, *STAGES} for name in ("groupscale", "indices")}
MAY_USE |= {
    "datasets": {"datasets"},
    "report": {"arrays", "errors", "syntax_hints", "saving", "report"},
}
MAY_USE["pooling"] = {"pooling", "groupscale", "indices", *STAGES}
MAY_USE["moments"] -= {"rows"}


def at_run_time(tree):
    """Walk a module, without the imports that only a type checker makes."""
    for node in ast.iter_child_nodes(tree):
        if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            yield node
            yield from at_run_time(node)


def imports(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in at_run_time(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield base
            yield from (f"{base}.{alias.name}" for alias in node.names)


GRAPH = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): set(imports(path))
    for path in (ROOT / "qualscale").glob("*/**/*.py")
}


def test_imports_point_down():
    for module, used in GRAPH.items():
        layers = {name.split(".")[1] for name in used if name.startswith("qualscale.")}
        assert layers <= MAY_USE[module.split(".")[1]], module


def test_no_modules_import_each_other():
    order = list(graphlib.TopologicalSorter(GRAPH).static_order())
    assert order.index("qualscale.passes.sample") < order.index("qualscale.groupscale.model")


def test_only_the_design_imports_patsy():
    assert {module.split(".")[1] for module, used in GRAPH.items() if "patsy" in used} == {"design"}


def test_nothing_else_imports_scikit_learn_or_its_estimators():
    others = set((ROOT / "qualscale").rglob("*.py")) - {ROOT / "qualscale/sklearn.py"}
    assert [path for path in others if any("sklearn" in name for name in imports(path))] == []


def test_the_mathematics_knows_nothing_of_frames_or_results():
    for module, used in GRAPH.items():
        if ".maths." in module or ".moments." in module:
            parts = {part for name in used for part in name.split(".")}
            assert not parts & {"inference", "postestimation", "report", "base", "results"}, module
            assert "pandas" not in parts or module.endswith("blocks"), (
                module
            )  # a block has row labels


def test_the_architecture_page_names_every_folder():
    page = (ROOT / "vignettes/manual/architecture.md").read_text(encoding="utf-8")
    folders = {path.parent for path in (ROOT / "qualscale").glob("*/**/*.py")}
    assert [folder.name for folder in folders if f"{folder.name}/" not in page] == []


def test_no_public_signature_says_any():
    for name, thing in public_objects().items():
        members = (
            [thing]
            if inspect.isfunction(thing)
            else [
                getattr(thing, x, None)
                for x in dir(thing)
                if x[0] != "_" and inspect.isclass(thing)
            ]
        )
        for function in filter(inspect.isroutine, members):
            if getattr(function, "__module__", "").startswith("qualscale"):
                assert "Any" not in str(inspect.signature(function)), (name, function)


def test_results_are_of_statsmodels_kinds(labor, cities):
    from statsmodels.base.model import LikelihoodModelResults, Model
    from statsmodels.base.wrapper import ResultsWrapper

    fits = {
        qs.GroupScaleResults: qs.GroupScale(labor["status"], labor["exper"]).fit(),
        qs.LScaleResults: qs.LScale(cities).fit(),
        qs.OGIResults: qs.OGI(cities).fit(),
    }
    for kind, res in fits.items():
        assert all(isinstance(res, x) for x in (kind, LikelihoodModelResults, ResultsWrapper))
        assert isinstance(res.model, Model)


@pytest.mark.parametrize(
    ("name", "rows", "kind"),
    [
        ("labor", 753, "real"),
        ("chile", 2700, "real"),
        ("teachers", 414, "synthetic"),
        ("voters", 15, "reconstructed"),
        ("cost_of_living", 15, "real"),
        ("exam", 26, "real"),
        ("judges", 43, "real"),
        ("decathlon", 41, "real"),
        ("health", 5319, "real"),
        ("workers", 4360, "real"),
        ("counties", 3144, "real"),
        ("marriage", 9958, "real"),
        ("framing", 265, "real"),
    ],
)
def test_each_loader_says_what_its_data_are(name, rows, kind):
    loader = getattr(qs.datasets, f"load_{name}")
    assert len(loader().dropna(how="any" if name not in ("chile", "health") else "all")) == rows
    assert kind in loader.__doc__.splitlines()[0]
    assert f"{name}.csv" in (ROOT / "qualscale/datasets/NOTICE").read_text(encoding="utf-8")
