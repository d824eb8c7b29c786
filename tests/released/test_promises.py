"""Programs written against a release keep working, and its saved files open whole.

The figures here are what the release itself held. They pin compatibility, and not correctness.
"""

import json
import pickle
import pickletools

import numpy as np
import pytest

import qualscale as qs
from tests.common import close, may_warn, refused, warned
from tests.released.record import HERE, figures, interface, missing_records

FILES = [
    (folder / name, held)
    for folder in sorted(HERE.glob("format*"))
    for name, held in json.loads((folder / "figures.json").read_text()).items()
]
# The errors of monotone scores that are tied with an anchor were corrected, if the rows are there.
CORRECTED = {f"format{i}/monotone.pickle": {"scores_bse"} for i in (1, 2, 3)}


def accepts(now, then):
    """Tell whether every call of the old signature is one of the new."""
    known = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(then):
        if kind.startswith("VAR"):
            return True  # these only passed arguments on, which the new signature names
        new_place, new_kind, new_default = known.pop(name, (None, None, "absent"))
        if new_default != default or (
            kind != "KEYWORD_ONLY" and (new_place, new_kind) != (place, kind)
        ):
            return False
    return all(default is not None or kind.startswith("VAR") for _, kind, default in known.values())


def test_every_released_name_and_argument_stays():
    released, now = json.loads((HERE / "interface.json").read_text()), interface()
    assert released.keys() <= now.keys()
    assert [name for name, then in released.items() if then and not accepts(now[name], then)] == []


@may_warn("only approximately")
@pytest.mark.parametrize(
    ("path", "held"), FILES, ids=[f"{x.parent.name}/{x.name}" for x, _ in FILES]
)
def test_saved_files_open_whole(fitted, path, held):
    old, (new, rows) = qs.load(path), fitted[path.stem.removesuffix("-bare")]
    found = figures(old, rows)
    for name in held.keys() - CORRECTED.get(f"{path.parent.name}/{path.name}", set()):
        close(found[name], held[name], atol=1e-9)
    assert list(old.summary().tables[0].index) == list(new.summary().tables[0].index)
    assert qs.table([old]).as_text()
    assert [arg for op, arg, _ in pickletools.genops(path.read_bytes()) if "GLOBAL" in op.name] == [
        None
    ]


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("format*/sums.pickle")), ids=lambda x: x.parent.name
)
def test_saved_moments_open(labor, path):
    moments = pickle.loads(path.read_bytes())
    close(moments.means, labor.groupby("status", observed=True)[["educ", "exper"]].mean())


def test_the_files_cover_every_record():
    assert missing_records() == [], "Raise FORMAT, and run python -m tests.released.record"


def test_results_that_format_2_corrects_are_computed_anew(fitted):
    close(qs.load(HERE / "format1/monotone.pickle").scores_bse, fitted["monotone"][0].scores_bse)
    close(
        qs.load(HERE / "format1/weighted.pickle").test_overall(),
        fitted["weighted"][0].test_overall(),
    )
    robust = qs.load(HERE / "format1/mve.pickle")
    close(robust.score_variance, robust.scores.drop(robust.outliers).var(ddof=0))


@pytest.mark.parametrize(
    "path", [*HERE.glob("pandas2/*"), *HERE.glob("format1/first-*")], ids=lambda x: x.stem
)
def test_files_saved_under_other_libraries_open(path):
    res = qs.load(path)
    assert np.isfinite(res.bse).all()
    assert len(res.predict()) == res.nobs
    if path.stem in ("tz", "periodY", "periodH"):
        index = res.predict().index
        assert index.tz is not None if path.stem == "tz" else index.dtype.name.startswith("period")


def test_tests_of_scores_outlive_the_rows(labor):
    res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor[::3]).fit()
    before = res.test_spacing()
    res.remove_data()
    assert res.test_spacing() == before
    with warned("Wald's test", "remove_data()"):
        wald = res.test_equal_scores("not working", "part-time")
    assert wald.pvalue < 0.05 < res.scores_conf_int().loc["part-time", 0]
    with refused("test_scores()", "needs the rows"):
        res.test_scores([0, 1, 3])
    with warned("Wald's test"):
        assert 0 < qs.load(HERE / "format1/plain-bare.pickle").test_spacing().pvalue < 1
