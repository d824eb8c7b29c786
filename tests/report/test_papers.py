"""A table and its figures can go into a paper as they are."""

import io
import pickle
import shutil
import subprocess
import sys
import zipfile

import docx
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.imputation.mice import MICE, MICEData
from statsmodels.miscmodels.ordinal_model import OrderedModel

import qualscale as qs
from tests.common import close, fit, refused, said
from tests.report.test_table_notes import Doubted
from tests.report.test_table_rows import printed

LABELS = {"y": "Trust in the courts", "x": "Income", "area": "Region", "town": "Town of birth"}


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    """A labelled Stata file, in which 8 respondents live on the isles."""
    rng = np.random.default_rng(2)
    x, z, noise, shift = rng.normal(size=(4, 480))
    row = np.arange(480)
    frame = pd.DataFrame({"x": x, "z": z, "female": row % 2, "town": row // 12, "t": row % 12})
    frame["area"] = np.where(row % 60 == 0, "isles", rng.choice(["north", "west"], 480))
    frame["v"] = 10 * (x + noise + shift[frame["town"]])
    frame["y"] = np.digitize(x + 0.5 * frame["female"] + noise, [-0.5, 0.9])
    path = tmp_path_factory.mktemp("study") / "people.dta"
    values = {"y": {0: "low", 1: "middle", 2: "high"}, "female": {0: "Male", 1: "Female"}}
    frame.to_stata(path, write_index=False, value_labels=values, variable_labels=LABELS)
    return qs.read_data(path)


@pytest.fixture(scope="module")
def res(people):
    formula = "y ~ x + female + relevel(area, ref='west')"
    return qs.GroupScale.from_formula(formula, people).fit(cluster="town")


def saved_texts(report, folder):
    for ending in ("tex", "html", "csv", "docx", "xlsx"):
        report.save(path := folder / f"table.{ending}")
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as file:
                yield "".join(file.read(x).decode(errors="ignore") for x in file.namelist())
        else:
            yield path.read_text(encoding="utf-8")


def test_a_saved_table_has_each_caveat_once_and_no_advice(res, tmp_path):
    table = qs.table(res, res)
    for text in saved_texts(table, tmp_path):
        assert text.count("too rare") == 1 and " in Region" in text
        assert "Merge" not in text and "relevel" not in text
    for screen in (said(table), table._repr_html_(), " ".join(res.doubts)):
        assert "too rare" in screen and "Merge" in screen
    assert "Merge" not in res.summary().as_latex() + res.get_margeff().as_csv()
    assert "too rare" not in said(qs.table(res, doubts=False))
    assert "Old words." in qs.table(Doubted(res, "Old words.")).as_latex()
    with refused("doubts=False"):
        qs.table(res, notes=False)


def test_a_files_labels_are_used_unasked_and_outlive_the_rows(res):
    res.save(file := io.BytesIO(), remove_data=True)
    for results in (res, qs.load(io.BytesIO(file.getvalue())), res.get_margeff()):
        rows = printed(table := qs.table(results))
        assert {"Income", "Female", "Region: north"} <= rows.keys()
        assert rows["Response"] == [LABELS["y"]] and rows["Clusters"] == ["40"]
        assert rows["Standard errors"][0].endswith(": Town of birth")
        assert "are Male and west (Region)" in said(table) and "x" in table.frame.index
    assert "Pay" in printed(qs.table(res, labels={"x": "Pay"}))
    assert res.plot_scores().get_ylabel() == LABELS["y"]


def test_a_files_labels_rename_only_variables_and_keep_them_apart(people):
    data = people.assign(N=people["z"], north=people["t"])
    data.attrs["labels"] = {"N": "Children", "north": "Latitude", "x": "Same", "female": "Same"}
    rows = printed(qs.table(fit("y ~ x + female + N + north + area", data)))
    assert {"N", "Children", "Area: north", "Same (x)", "Same (female): Female"} <= rows.keys()


def test_the_thresholds_of_the_stars(res):
    p = res.pvalues["female[T.Female]"]
    assert printed(qs.table(res, stars=[p / 2, p * 3, p * 2]))["Female"][0].count("*") == 2
    legend = "* p < 0.05, ** p < 0.01, *** p < 0.001."
    assert legend in said(qs.table(res, stars=[0.05, 0.01, 0.001]))
    with refused("between 0 and 1"):
        qs.table(res, stars=[5, 1])


def test_a_shared_response_is_named_once(res, tmp_path):
    table = qs.table(res, res, res)
    assert all(x.count(LABELS["y"]) == 1 for x in [said(table), *saved_texts(table, tmp_path)])


def test_counts_end_under_the_last_digit_of_the_estimates_in_word(res, tmp_path):
    qs.table(res).save(tmp_path / "table.docx")
    rows = {
        x.cells[0].text: x.cells[1] for x in docx.Document(tmp_path / "table.docx").tables[0].rows
    }
    point, end = (
        rows[name].paragraphs[0].paragraph_format.tab_stops[0].position.pt
        for name in ("Income", "N")
    )
    close(end - point, 2.5 + 3 * 5, atol=0.1)  # a point and three digits of 10-point Times


def test_effects_on_probabilities_stand_beside_other_columns(res):
    chances = res.get_margeff("prob")
    table = qs.table({"Score": res.get_margeff(), "P": chances}, rows={"Own": [1, 2]}, stars=False)
    assert table._document().tables[0].header[1:] == ["Score", "P low", "P middle", "P high"]
    values = [res.params["x"], *chances.margeff["x"]]
    assert printed(table)["Income"] == [f"{x:.3f}" for x in values]
    assert printed(table)["Own"] == ["1", "2", "2", "2"] and table.frame.shape[1] == 2


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_a_long_table_compiles_and_takes_one_number(people, tmp_path):
    tall = fit("y ~ x + C(town)", people)
    tables = qs.table(tall).as_latex() + "\n" + qs.table(tall, title="Towns").as_latex()
    start = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    end = r"\typeout{tables=\thetable.}\end{document}"
    (tmp_path / "page.tex").write_text("\n".join([start, tables, end]), encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "page.tex"]
    assert (
        b"tables=1."
        in subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    )


def test_a_t_test_is_a_column(res):
    test = res.t_test("2 * x = 1")
    for own in (test, pickle.loads(pickle.dumps(test))):
        frame = qs.table(own, stars=False, statistic="ci").frame
        low, high = 2 * res.conf_int().loc["x"] - 1
        assert frame.loc["2 x - 1"].item() == f"{2 * res.params['x'] - 1:.3f}"
        assert frame.iloc[2].item() == f"[{low:.3f}, {high:.3f}]"
        assert frame.loc["Clusters"].item() == "40"
    assert b"groupscale" not in pickle.dumps(test)  # so it holds no fit, and no rows
    assert "Twice" in printed(qs.table(res.t_test("2*x"), labels={"2*x": "Twice"}))
    with refused("t_test()"):
        qs.table(res.wald_test("x = 0"))


def test_linearmodels_results(people):
    linearmodels = pytest.importorskip("linearmodels")
    model = linearmodels.IV2SLS.from_formula("v ~ 1 + [x ~ z]", people)
    iv = model.fit(cov_type="clustered", clusters=people["town"])
    panel = people.set_index(["town", "t"])
    within = linearmodels.PanelOLS.from_formula("v ~ x + EntityEffects", panel).fit()
    table = qs.table(iv, within, stars=False, statistic="ci", alpha=0.1)
    assert table.frame.loc["x"].tolist() == [f"{x.params['x']:.3f}" for x in (iv, within)]
    assert "[{:.3f}, {:.3f}]".format(*within.conf_int(0.9).loc["x"]) in table.as_text()
    assert table.frame.loc["Clusters"].tolist() == ["40", ""]
    assert table.frame.loc["Standard errors"].tolist() == ["cluster", "classical"]
    assert table.frame.loc["Response"].tolist() == ["v", "v"]


def test_statsmodels_other_results_are_shown_rightly_or_refused(people):
    mixed = smf.mixedlm("v ~ x", people, groups="town").fit()
    assert printed(qs.table(mixed))["town Var"] == [f"{mixed.cov_re.iloc[0, 0]:.3f}"]
    logit = smf.logit("I(1 * (v > 0)) ~ t", people).fit(disp=0)
    assert printed(qs.table(logit.get_margeff(method="eyex")))["Estimate"] == ["Elasticity"]
    assert "classical" not in said(qs.table(smf.quantreg("v ~ x", people).fit()))
    gappy = people[["v", "x"]].assign(x=people["x"].where(people.index > 9))
    pooled = MICE("v ~ x", sm.OLS, MICEData(gappy), n_skip=0).fit(1, 2)
    assert printed(qs.table(pooled, stars=False))["x"] == [f"{pooled.params[1]:.3f}"]
    with refused("one set of estimates"):
        qs.table(sm.OLS(people[["v", "z"]], people[["x", "t"]]).fit())


def test_scales_that_run_opposite_ways_are_named(people):
    ordered = people.assign(y=people["y"].cat.as_ordered())
    logit = OrderedModel.from_formula("y ~ x", ordered, distr="logit").fit(method="bfgs", disp=0)
    text, coded = fit("y ~ x", people.astype({"y": str})), fit("y ~ x", people)
    assert text.params["x"] < 0 < logit.params["x"]
    assert "opposite direction to the scores in (1)." in said(qs.table(text, coded, logit))
    assert "opposite" not in said(qs.table(coded, logit))
    assert "alphabet chose the direction" in said(text.summary())
    assert "from 'high' towards 'low'" in said(text.summary())
    assert "from 'Female' towards" in said(
        fit("female ~ y", people.astype({"female": str})).summary()
    )
    for chosen in (coded, text.model.fit(anchors=("low", "high"))):
        assert "alphabet" not in said(chosen.summary())


def test_two_event_windows_are_in_the_order_of_time(people):
    data = people.assign(e=people["t"] - 6)
    fits = [fit("y ~ i(e, z, ref=-1) + x", x) for x in (data[data["e"].abs() < 3], data)]
    table = qs.table(fits, keep="e")
    periods = [x for x in range(-6, 6) if x != -1]
    assert [x for x in table.frame.index if "::" in x] == [f"e::{x}:z" for x in periods]
    assert [x for x in printed(table) if "×" in x] == [f"E: {x} × z" for x in periods]


def test_an_empty_cell_is_not_blamed_on_the_fixed_effects(people):
    data = people[(people["t"] != 3) | (people["town"] % 2 == 0)].assign(g=lambda x: x["town"] % 2)
    text = said(fit("y ~ x + i(t, C(g), ref=0) | town", data).summary())
    assert (
        "empty, so the fit omits them: 't::3:C(g)::1'" in text and "leave no variation" not in text
    )


def test_printing_survives_a_narrow_encoding(res, monkeypatch):
    table = qs.table(res, labels={"x": "BMI ≥ 30", "area": "Région 東"})
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    lines = str(table).encode("cp1252").decode("cp1252").splitlines()
    rows = [x for x in lines if x.startswith(("BMI >= 30", "Région ??:", "Female"))]
    assert len(rows) == 4 and len({x.index(".") for x in rows}) == 1
    assert "≥" in table.as_text()


def test_labels_keep_their_spelling(res, tmp_path):
    from python_calamine import CalamineWorkbook

    for name in ("Berufs\xaderfahrung", "می\u200cخواهم", "wave_x2019_a"):
        table = qs.table(res, labels={"x": name})
        table.save(tmp_path / "table.xlsx")
        rows = CalamineWorkbook.from_path(tmp_path / "table.xlsx").get_sheet_by_index(0).to_python()
        assert name in table.as_text() and name in [row[0] for row in rows]


def test_the_summary_has_plain_words_and_ends_on_one_line_of_boilerplate(res):
    summary = res.summary()
    assert not any(x in said(summary).lower() for x in ("eigen", "sandwich", "leverage"))
    assert list(summary.tables[-1].index) == ["Sandwich"]
    assert "[1] Categories with fewer" in said(summary)
    assert str(summary).splitlines()[-1].startswith("[3] Standard errors allow for clusters")


def test_figures_agree_with_the_table(res):
    effects = res.category_effects.droplevel(0)
    close(effects[["west", "north"]], [0, res.params.filter(like="north").item()])
    close(res.plot_effects(term="area").lines[0].get_xdata(), effects[["isles", "north", "west"]])
    close(res.plot_scores().lines[1].get_xdata(), [0, 0.5, 1])
    plt.close("all")


def test_a_plain_savefig_clips_no_label(res):
    labels = {"y": "How far do you trust the courts of this country to treat everybody alike?"}
    for ax in (
        qs.coefplot(res.get_margeff("prob", "area"), labels=labels),
        res.plot_scores(labels=labels),
        res.plot_coding("x", labels=labels),
    ):
        ax.figure.savefig(io.BytesIO(), format="png")
        for label in (x for x in (ax.xaxis.label, ax.yaxis.label) if x.get_text()):
            corners = label.get_window_extent().get_points()
            assert all(ax.figure.bbox.padded(1).contains(*corner) for corner in corners), label
    plt.close("all")
