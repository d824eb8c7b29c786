"""Every table exports in every format, in which the user's text stays text."""

import csv
import io
from html.parser import HTMLParser
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import qualscale as qs
from qualscale.report.formats.latex import escape
from tests.common import LABOR, SCRAMBLED, WEAK, close, fit, grouped, may_warn, refused, warned

ODD = ["<b>x</b>", "a_b & 50%", r"{\x}", "$5-$10", "a,b", "=1+1"]
LATEX = [
    r"\textless{}b\textgreater{}x\textless{}/b\textgreater{}",
    r"a\_b \& 50\%",
    r"\{\textbackslash{}x\}",
    r"\$5-\$10",
    "a,b",
    "=1+1",
]


def odd_fits():
    frame = grouped(0, levels=6, columns=6)
    x = frame.drop(columns="y").set_axis(ODD, axis=1)
    y = pd.Series(np.array(ODD)[frame["y"]], name="<i>")
    return qs.GroupScale(y, x).fit(), qs.OGI(x.set_axis([*ODD, *range(194)]), reverse=ODD).fit(), x


def reports():
    scale, index, x = odd_fits()
    return {
        "summary": scale.summary(),
        "classification": scale.classification_table(),
        "terms": scale.test_terms(),
        "wald terms": scale.wald_test_terms(),
        "canonical": scale.canonical(),
        "index": index.summary(),
        "sensitivity": index.sensitivity(),
        "ranks": index.rank_intervals(reps=20)[:6],
        "residuals": index.residual_pca(),
        "comparison": qs.compare_indices(x),
        "models": qs.table([scale, index]),
        "bounds": qs.GroupScale(scale.model.endog, x).fit().coding_bounds(),
        "effects": scale.get_margeff(),
        "ranking": index.ranking(reps=20),
    }


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.texts = set(), set()
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.add(data)


@may_warn(SCRAMBLED)
def test_text_stays_text():
    for name, report in reports().items():
        page, cells = Page(report.as_html()), set().union(*csv.reader(io.StringIO(report.as_csv())))
        assert not {"b", "i"} & page.tags, name
        assert set(ODD) <= page.texts, name
        assert all(label in report.as_text() for label in ODD), name
        assert all(label in report.as_latex() for label in LATEX), name
        assert r"\toprule" in report.as_latex(), name
        assert {*ODD[:-1], "'=1+1"} <= cells, name
        assert not any(cell.startswith(("=", "+", "@")) for cell in cells), name


def test_latex_does_not_read_a_label_as_an_argument_or_a_dash():
    assert escape("[0, 5)") == "{}[0, 5)"
    assert escape("a--b") == "a-{}-b"


def test_every_test_result_exports(labor, cities):
    res, index = fit(LABOR, labor), qs.LScale(cities).fit()
    tests = [res.t_test("nwifeinc = 0"), res.wald_test("nwifeinc = 0"), res.test_spacing()]
    tests += [
        index.t_test("food = 0.35"),
        index.wald_test("food = 0.35"),
        index.test_equal_weights(),
    ]
    for test in [*tests, index.test_difference("Boston", "Miami")]:
        printed = f"{float(test.pvalue):.3f}"
        assert all(printed in x for x in (str(test), test._repr_html_(), test.as_latex()))
        assert repr(float(test.pvalue)) in test.as_csv()


def test_long_names_many_levels_and_extreme_sizes_fit_the_page():
    frame = grouped(0, levels=20, rows=600)
    x = (frame.drop(columns="y") * [1e-12, 1, 1e12]).add_prefix("household_income_" * 4)
    y = frame["y"].map("a rather long answer to the question, number {}".format)
    res = qs.GroupScale(y.rename("why " * 30), x).fit()
    for report in (res.summary(), res.classification_table(), res.canonical(), res.test_terms()):
        assert max(map(len, report.as_text().splitlines())) <= 78
    assert r"\begin{longtable}" in res.classification_table().as_latex()  # labels of several lines
    text = res.summary().as_text()
    for name, value in res.params[1::2].items():
        assert name in text
        assert f"{value:.2e}" in text


def test_the_summary_is_in_order_and_its_csv_is_exact(chile):
    res = fit("vote ~ statusquo + income", chile)
    text = str(res.summary())
    places = [text.index(x) for x in ("\nScores", "\nCoefficients", "\nWilks", "rows were dropped")]
    assert places == sorted(places)
    row = next(x for x in csv.reader(io.StringIO(res.summary().as_csv())) if x[:1] == ["income"])
    close(row[1:3], [res.params["income"], res.bse["income"]], 0, 0)


@pytest.fixture
def beside_ols(labor):
    labor["code"] = labor["status"].cat.codes
    return [smf.ols(LABOR.replace("status", "code"), labor).fit(), fit(LABOR, labor)]


def columns(results):
    from statsmodels.iolib.summary2 import summary_col

    return summary_col(results, "%.3f", stars=True).as_text()


def stargazer(results):
    from stargazer.stargazer import Stargazer

    return Stargazer(results).render_html()


def maketables(results):
    from maketables import ETable

    return ETable(results).make(type="tex")


@pytest.mark.parametrize("tabulate", [columns, stargazer, maketables])
def test_other_table_makers(beside_ols, labor, tabulate):
    res = beside_ols[1]
    text = tabulate(beside_ols)
    assert all(
        f"{x:.3f}" in text for x in (res.params["kidslt6"], res.bse["kidslt6"], res.rsquared)
    )
    assert "nan" not in text.lower()
    assert f"{res.to_ols().fvalue:.3f}" not in text
    index = qs.OGI(labor[["educ", "exper", "huswage"]]).fit()
    assert f"{index.weights['huswage']:.3f}" in tabulate([*beside_ols, index])


def test_summary_col_prints_no_nan_by_default(beside_ols):
    from statsmodels.iolib.summary2 import summary_col

    text = summary_col(beside_ols).as_text()
    assert f"{beside_ols[1].rsquared_adj:.4f}" in text
    assert "nan" not in text.lower()


def test_the_summary_reads_well(labor, cities):
    res = fit("status ~ educ + I(exper * 1000) + nwifeinc", labor)
    lines = str(
        res.summary(xname=["One", "School", "Work", "Income"], yname="Hours band")
    ).splitlines()
    rows = {line.split()[0]: line.split()[1:] for line in lines if line.strip()}
    assert rows["full-time"][-2:] == ["1.0000", "fixed"]
    assert rows["Hours"][0] == "band"
    assert len({len(rows[x][0].split(".")[1]) for x in ("One", "School", "Work", "Income")}) == 1
    assert rows["Work"][3] == "<0.001"
    assert "_" not in res.test_overall().as_latex()
    assert "Weights:" not in str(qs.OGI(cities).fit().summary())
    assert "Test of no relation" in repr(res.test_overall())
    assert "'status ~ educ" in repr(res) and "15 rows" in repr(qs.OGI(cities))


def test_a_table_of_models(beside_ols, labor):
    ols, res = beside_ols
    index = qs.OGI(labor[["educ", "exper", "huswage"]]).fit()
    table = qs.table(
        [ols, res, index], names=list("ABC"), labels={"educ": "School"}, keep=["kidslt6", "educ"]
    )
    frame = table.frame
    assert list(frame.index[:6]) == ["Response", "kidslt6", "", "School", "", "Scores"]
    assert frame.loc["School"].tolist() == [
        f"{ols.params['educ']:.3f}***",
        f"{res.params['educ']:.3f}***",
        f"{index.weights['educ']:.3f}",
    ]
    assert frame.iloc[4].tolist() == [f"({x.bse['educ']:.3f})" for x in (ols, res, index)]
    assert frame.loc["part-time", "B"] == f"{res.scores['part-time']:.3f}"
    assert frame.loc["R-squared"].tolist() == [f"{ols.rsquared:.3f}", f"{res.rsquared:.3f}", ""]
    assert "*" not in qs.table(beside_ols, stars=False).as_text()
    assert "educ" not in qs.table(res, drop="educ").frame.index
    for options, words in (({"keep": ["wage"]}, "'wage'"), ({"names": ["A"]}, "names")):
        with refused(words):
            qs.table(beside_ols, **options)


def test_a_table_names_designs_effects_and_other_kinds_of_model(labor):
    survey = qs.Survey(weights="weight", strata="stratum", psu="psu")
    panel = qs.GroupScale.from_formula(
        "occupation ~ lwage | worker + year", qs.datasets.load_workers()
    )
    labor["code"] = labor["status"].cat.codes
    logit = smf.mnlogit("code ~ educ", labor).fit(disp=False)
    with warned(WEAK):
        within = panel.fit(cov_type="cluster", cov_kwds={"groups": "worker"})
    fits = [fit("health ~ age", qs.datasets.load_health(), survey=survey), within, logit]
    frame = qs.table(fits).frame
    assert frame.loc["Standard errors"].tolist() == ["survey", "cluster: worker", "classical"]
    assert frame.loc["Survey design"].iloc[0] == "14 strata, 31 PSUs"
    assert frame.loc["Absorbed effects"].iloc[1] == "worker, year"
    assert frame.loc["2: educ"].iloc[2].startswith(f"{logit.params.loc['educ', 1]:.3f}")


def test_a_journal_table_stays_whole_or_is_cut_between_coefficients():
    health = qs.datasets.load_health()
    survey = qs.Survey(weights="weight", strata="stratum", psu="psu")
    res = qs.GroupScale.from_formula("health ~ income + age + sex", health, survey=survey).fit()
    assert qs.table([res] * 5, drop="age").as_latex().count(r"\begin{tabular}") == 1
    tall = qs.GroupScale.from_formula("health ~ income + C(age)", health).fit()
    latex = qs.table([tall], title="Ages").as_latex()
    assert latex.count(r"\begin{longtable}") == 1 and r"\caption{Ages}" in latex
    lines = latex.splitlines()
    assert all(a.endswith(r"\\*") for a, b in pairwise(lines) if b.startswith(" & $("))
