"""Every report pickles, and those that an earlier release pickled still print."""

import pickle
from pathlib import Path

import pytest

import qualscale as qs

# Release 774d4b2 pickled each of reports() that it could, at the lower bounds of setup.cfg.
RELEASED = Path(__file__).parent / "reports.pickle"


def reports():
    res = qs.GroupScale.from_formula("status ~ educ + exper", qs.datasets.load_labor()).fit()
    index = qs.OGI(qs.datasets.load_cost_of_living()).fit()
    return {
        "summary": res.summary(),
        "summary of an index": index.summary(),
        "table": qs.table([res]),
        "frame": res.test_overall(),
        "ranking": index.ranking(reps=20),
        "hypothesis": res.test_spacing(),
        "t test": res.t_test("educ = 0"),
        "chi2 test": index.wald_test("food = 0.3"),
        "terms": res.wald_test_terms(),
    }


def test_reports_pickle():
    for name, report in reports().items():
        copy = pickle.loads(pickle.dumps(report))
        assert type(copy) is type(report), name
        assert (str(copy), copy.as_csv()) == (str(report), report.as_csv()), name


@pytest.mark.parametrize(
    ("name", "word"),
    [
        ("table", "exper"),
        ("frame", "Wilks"),
        ("ranking", "Boston"),
        ("hypothesis", "test"),
        ("t test", "coef"),
        ("chi2 test", "chi2"),
        ("terms", "exper"),
    ],
)
def test_released_pickles_print(name, word):
    report = pickle.loads(RELEASED.read_bytes())[name]
    for text in (str(report), report.as_html(), report.as_latex(), report.as_csv()):
        assert word in text
    if name == "table":
        assert report.frame.loc["N"].tolist() == ["753"]
