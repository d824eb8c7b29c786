"""The layers, the public names and the bundled data."""

import ast
import graphlib
import importlib.util

import pytest

import qualscale as qs
from tests.common import ROOT

MAY_USE = {
    "core": {"core"},
    "report": {"report", "core"},
    "groupscale": {"groupscale", "report", "core"},
    "indices": {"indices", "report", "core"},
    "datasets": {"datasets"},
}
SOLVERS = [
    *(
        f"groupscale.{x}"
        for x in ("geometry", "solvers", "monotone", "influence", "manova", "rules")
    ),
    *(f"indices.{x}" for x in ("biunit_solver", "leontief")),
]


def imports(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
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
    assert order.index("qualscale.core.sample") < order.index("qualscale.groupscale.model")


def test_only_the_formula_package_imports_patsy():
    users = {module.rsplit(".", 1)[0] for module, used in GRAPH.items() if "patsy" in used}
    assert users == {"qualscale.core.formula"}


@pytest.mark.parametrize("module", SOLVERS)
def test_solvers_know_nothing_of_frames(module):
    assert not {name.split(".")[0] for name in GRAPH[f"qualscale.{module}"]} & {
        "pandas",
        "statsmodels",
    }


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
    ],
)
def test_each_loader_says_what_its_data_are(name, rows, kind):
    loader = getattr(qs.datasets, f"load_{name}")
    assert len(loader().dropna(how="any" if name != "chile" else "all")) == rows
    assert kind in loader.__doc__.splitlines()[0]
