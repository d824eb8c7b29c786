"""Which rows a table of models has, what they are called, and what stands in them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.miscmodels.ordinal_model import OrderedModel

import qualscale as qs
from tests.common import WEAK, close, fit, may_warn, refused, said, warned


@pytest.fixture(scope="module")
def people():
    rng = np.random.default_rng(1)
    x, z, noise = rng.normal(size=(3, 400))
    frame = pd.DataFrame({"x": x, "z": z, "kids": np.arange(400) % 3})
    frame["pay"] = np.exp((z + noise) / 2)
    frame["area"] = rng.choice(["north", "south", "west"], 400)
    frame["band"] = pd.cut(x, [-9, 0, 9])
    frame["slot"] = np.where(z > 0, "a:b]", "[c")
    frame["old"] = z > 0.5
    frame["years old"] = x / 2
    latent = x + 0.5 * z + (frame["area"] != "north") + rng.normal(size=400)
    return frame.assign(y=np.digitize(latent, [0, 1.3]))


def printed(table):
    """Give the cells of each labelled row."""
    return {name: cells for name, *cells in table._document().tables[0].rows if name}


def coefficient_names(table):
    names = list(printed(table))
    return [name for name in names[1 : names.index("Scores")] if name != "Intercept"]


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("area", ["Area: south", "Area: west"]),
        ("C(area, Treatment('west'))", ["Area: north", "Area: south"]),
        ("relevel(area, ref='west')", ["Area: north", "Area: south"]),
        ("x + monotone(kids)", ["Children ≥ 1", "Children ≥ 2", "x"]),
        ("i(kids, x, ref=1)", ["Children: 0 × x", "Children: 2 × x"]),
        ("old + band", ["old", "Band: (0, 9]"]),
        ("slot * x", ["Slot: a:b]", "x", "Slot: a:b] × x"]),
        pytest.param("np.log(pay) + I(x ** 2)", ["log(Wage)", "x²"], marks=may_warn(WEAK)),
        ("I(pay + 1):x + Q('years old')", ["(Wage + 1) × x", "Age"]),
        ("np.exp(`years old`)", ["exp(Age)"]),
    ],
)
def test_coefficients_get_readable_labels(people, terms, names):
    res = fit(f"y ~ {terms}", people)
    labels = {"kids": "Children", "pay": "Wage", "years old": "Age"}
    assert coefficient_names(qs.table(res, labels=labels)) == names
    assert [x for x in qs.table(res).frame.index if x in res.params] == list(res.params.index)


def test_a_columns_name_is_never_read_as_a_formula(people):
    names = ["a:b", "GDP (np.x**2)", "pay[T.usd]"]
    res = qs.GroupScale(people["y"], people[["x", "z", "pay"]].set_axis(names, axis=1)).fit()
    assert coefficient_names(qs.table(res)) == names


@pytest.mark.parametrize("term", ["C(kids, Treatment(1))", "monotone(kids)", "i(kids, z, ref=0)"])
def test_keep_finds_a_variable_inside_a_term(people, term):
    res = fit(f"y ~ x + {term}", people)
    kept = [name for name in qs.table(res, keep="kids").frame.index if name in res.params]
    assert kept == [name for name in res.params.index if "kids" in name]
    assert coefficient_names(qs.table(res, drop="kids")) == ["x"]


def test_keep_and_drop_among_interactions(people):
    res = fit("y ~ x * z + pay", people)
    for options, names in [
        ({"keep": "z"}, ["z", "x × z"]),
        ({"keep": ["z", "x", "pay"]}, ["z", "x", "x × z", "pay"]),
        ({"keep": ["z:x", "x"]}, ["x × z", "x"]),
        ({"drop": ["x", "z"]}, ["x × z", "pay"]),
    ]:
        assert coefficient_names(qs.table(res, **options)) == names


def test_spellings_of_one_regressor_share_a_row(people):
    fits = [fit("y ~ x * z + area", people), fit("y ~ z * x + C(area)", people)]
    table = qs.table(fits, labels={"x": "Age", "z": "Pay"})
    assert coefficient_names(table) == ["Area: south", "Area: west", "Age", "Pay", "Age × Pay"]
    assert all(first == second != "" for first, second in list(printed(table).values())[1:7])
    assert all(table.frame.loc["Age:Pay"])
    assert {"area[T.west]", "C(area)[T.west]"} <= set(table.frame.index)
    assert "Both" in printed(qs.table(fits[0], labels={"z:x": "Both"}))
    assert "The reference category is north (Area)." in said(table)


def test_different_references_are_named_in_their_columns(people):
    fits = [fit("y ~ x * area", people), fit("y ~ x * area", people[people["area"] != "north"])]
    table = qs.table(fits, keep="area")
    assert printed(table)["Area: reference"] == ["north", "south"]
    assert table.frame.loc["Area: reference"].tolist() == ["north", "south"]
    assert "reference category" not in said(table)
    slope_alone = qs.table(fits, keep="x", drop="x:area")
    assert coefficient_names(slope_alone) == ["x", "Area: reference"]
    means = smf.ols("y ~ 0 + area", people).fit()
    assert printed(qs.table([fits[0], means]))["Area: reference"] == ["north", "none"]


def test_the_statistics_are_the_results_own():
    # The scores depend on the only regressor, so its p-value is larger than the t test's.
    rng = np.random.default_rng(4)
    data = pd.DataFrame({"y": rng.integers(1, 9, 300), "treat": rng.integers(0, 2, 300)})
    with warned(WEAK):
        res = fit("y ~ treat", data)
    assert abs(res.tvalues["treat"]) > 2 and res.pvalues["treat"] > 0.1
    low, high = res.conf_int(0.1).loc["treat"]
    for statistic, below in [
        ("se", f"({res.bse['treat']:.3f})"),
        ("t", f"({res.tvalues['treat']:.2f})"),
        ("p", f"({res.pvalues['treat']:.3f})"),
        ("ci", f"[{low + 0:.3f}, {high + 0:.3f}]"),
    ]:
        table = qs.table(res, keep="treat", statistic=statistic, alpha=0.1)
        assert table.frame.iloc[1:3, 0].tolist() == [f"{res.params['treat']:.3f}", below]
        assert "larger than the t test's" in said(table)
        assert all(doubt in said(table) for doubt in res.doubts)
    assert res.doubts


def test_a_dict_with_further_rows_a_title_and_notes(people):
    res = fit("y ~ x", people)
    rows = {"Controls": [False, True], "Mean": [0.5, None], "Sample": ["all", 12]}
    table = qs.table({"A": res, "B": res}, rows=rows, title="Answers", notes="Made-up data.")
    assert table.frame.loc[list(rows)].to_dict("list") == {
        "A": ["no", "0.500", "all"],
        "B": ["yes", "", "12"],
    }
    assert said(table).startswith("Answers") and said(table).endswith("Made-up data.")
    with refused("'Controls'", "one value for each model"):
        qs.table([res, res], rows={"Controls": "yes"})
    with refused("Call fit() first"):
        qs.table(res.model)
    with pytest.raises(qs.DataError, match=r"given a DataFrame\.$"):
        qs.table(people)


def test_an_ordered_logit_shows_its_cutpoints(people):
    logit = OrderedModel(people["y"], people[["x"]], distr="logit").fit(method="bfgs", disp=0)

    def cutpoints(parameters):
        return logit.model.transform_threshold_params(parameters)[1:-1]

    steps = 1e-6 * np.eye(3)
    slopes = np.column_stack(
        [cutpoints(logit.params + step) - cutpoints(logit.params - step) for step in steps]
    )
    errors = np.sqrt(np.diag(slopes @ logit.cov_params().to_numpy() @ slopes.T)) / 2e-6
    table = qs.table(logit, digits=5)
    cells = table.frame.iloc[3:7, 0].str.strip("()").astype(float)
    assert list(cells.index) == ["0/1", "", "1/2", ""]
    close(cells, np.column_stack([cutpoints(logit.params), errors]).ravel(), 0, 1e-5)
    assert "Cutpoint: 1/2" in printed(table)
    limits = cutpoints(logit.params)[1] + 1.959964 * errors[1] * np.array([-1, 1])
    assert "[{:.3f}, {:.3f}]".format(*limits) in qs.table(logit, statistic="ci").as_text()


def test_marginal_effects_ours_and_statsmodels(people):
    ours = fit("y ~ x + area", people).get_margeff()
    theirs = smf.logit("I(1 * (y > 0)) ~ x + area", people).fit(disp=0).get_margeff()
    rows = printed(qs.table([ours, theirs], stars=False))
    assert rows["x"] == [f"{ours.margeff['x']:.3f}", f"{theirs.margeff[-1]:.3f}"]
    assert all(rows["Area: west"]) and rows["Estimate"][1] == "Marginal effect"
    chances = fit("y ~ x", people).get_margeff("prob")
    table = qs.table(chances, labels={"x": "Age", 2: "high"}, stars=False)
    assert table._document().tables[0].header == ["", "0", "1", "high"]
    assert printed(table)["Age"] == [f"{x:.3f}" for x in chances.margeff["x"]]
    assert table.frame.loc["Age: 2"].tolist() == [f"{chances.margeff['x', 2]:.3f}"]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # from pandas, within pyfixest
def test_pyfixests_results(people):
    pyfixest = pytest.importorskip("pyfixest")
    theirs = pyfixest.feols("y ~ i(kids, x, ref=1) + C(area)", people, vcov={"CRV1": "band"})
    table = qs.table([fit("y ~ i(kids, x, ref=0) + area", people), theirs], statistic="ci")
    rows = printed(table)
    assert rows["Area: west"][1].startswith(f"{theirs.coef()['C(area)[T.west]']:.3f}")
    assert "[{:.3f}, {:.3f}]".format(*theirs.confint().loc["kids::2:x"]) in table.as_text()
    assert rows["Kids: reference"] == ["0", "1"]
    assert rows["N"] == ["400", "400"] and rows["Standard errors"][1] == "cluster: band"


def test_tidy_lists_what_the_results_hold(people, judges):
    res = fit("y ~ x + area", people)
    frame = res.tidy(alpha=0.1)
    numbers = ["estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]
    assert list(frame) == ["component", "term", *numbers]
    for results, component in ((res, "coefficient"), (qs.OGI(judges).fit(), "weight")):
        own = results.tidy(0.1).groupby("component").get_group(component)
        assert own["term"].tolist() == list(results.params.index)
        expected = [results.params, results.bse, results.tvalues, results.pvalues]
        close(own[numbers], pd.concat([*expected, results.conf_int(0.1)], axis=1))
    scores = frame.query("component == 'score'")
    expected = pd.concat([res.scores, res.scores_bse, res.scores_conf_int(0.1)], axis=1)
    close(scores[numbers].dropna(axis=1), expected)
