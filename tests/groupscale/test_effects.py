"""Average effects and predictions: against R's marginaleffects, the cross-table and calculus."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import qualscale as qs
from tests.common import DISORDER, LABOR, WEAK, close, fit, may_warn, reference, refused, warned

model = qs.GroupScale.from_formula
R = reference("margins")
FORMULA = "health ~ income * sex + age * smoked + I(age**2) + np.log(bmi)"
SCORES = {"poor": 0, "fair": 1, "good": 3, "very good": 4, "excellent": 6}
AGES = {"age": [30, 60]}


@pytest.fixture(scope="module")
def health():
    return qs.datasets.load_health().dropna()


@pytest.fixture(scope="module")
def given(health):
    return model(FORMULA, health).fit(scores=SCORES, cov_type="HC3")


@pytest.fixture(scope="module")
def people():
    rng = np.random.default_rng(0)
    n = 800
    rows = pd.DataFrame({"x": rng.normal(size=n), "age": rng.integers(18, 90, n)})
    rows["kids"] = rng.poisson(1, n)
    rows["income"] = np.exp(rng.normal(9, 2.5, n))
    rows["wealth"] = (rows["income"] * rng.choice([-1, 0, 1], n, p=[0.05, 0.1, 0.85])).round()
    rows["share"] = rng.random(n) ** 12
    rows["group"] = rng.choice([" a", "b", "c"], n)
    rows["firm"] = rng.integers(20, size=n)
    rows["y"] = pd.qcut(rows["x"] + rows["kids"] / 4 + rng.normal(size=n), 4, labels=False)
    return rows


def agree(frame, name):
    close(frame.iloc[:, 0], R[name]["estimate"], 1e-6)
    close(frame["std err"], R[name]["error"], 1e-6)


def test_effects_agree_with_marginaleffects(given):
    agree(given.get_margeff().summary_frame().sort_index(), "effects")
    agree(given.get_margeff(variables="age", change=10).summary_frame(), "ten_years")
    by_sex = given.get_margeff(variables="income", by="sex", regressors="fixed")
    assert by_sex.params.index.names == ["sex", "variable"]
    agree(by_sex.summary_frame(), "by_sex")
    for test in (by_sex.difference("female", "male"), by_sex.t_test("female:income = male:income")):
        agree(test.summary_frame(), "between_sexes")
    at_age = given.get_margeff(variables=["age", "smoked"], at=AGES).summary_frame()
    agree(at_age.swaplevel().sort_index(), "at_age")


def test_margins_agree_with_marginaleffects(given):
    frame = given.get_margins(at=AGES, by="sex", regressors="fixed").summary_frame()
    assert (frame.index.names, frame.columns[0]) == (["age", "sex"], "margin")
    agree(frame, "margins")
    agree(
        given.model.fit(scores=SCORES).get_margins(by="smoked", regressors="fixed").summary_frame(),
        "classical",
    )


def test_probabilities_agree_with_marginaleffects_on_a_dummy(given):
    effects = given.get_margeff(
        "prob", ["income", "smoked"], by="sex", regressors="fixed"
    ).summary_frame()
    agree(effects.xs("fair", level="health").swaplevel().sort_index(), "fair")
    margins = given.get_margins("prob", at=AGES).summary_frame()
    agree(margins.xs("fair", level="health"), "fair_margins")


def test_a_surveys_effects_agree_with_marginaleffects(health):
    survey = qs.Survey(weights="weight", strata="stratum", psu="psu")
    res = model(FORMULA, health, survey=survey).fit(scores=SCORES)
    agree(res.get_margeff(variables="age", by="sex", regressors="fixed").summary_frame(), "survey")


def test_with_one_dummy_the_effects_are_the_differences_in_the_cross_table(health):
    shares = pd.crosstab(health["health"], health["active"], normalize="columns")
    effects = model("health ~ active", health).fit(cov_type="HC0").get_margeff("prob")
    close(effects.margeff, shares["yes"] - shares["no"])
    variances = shares * (1 - shares) / health["active"].value_counts()
    close(effects.margeff_se, variances.sum(axis=1) ** 0.5)


@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("x * group + age", {}),
        ("x + monotone(kids) + age", {}),
        ("x * group + age | firm", {"cov_type": "cluster", "cluster": "firm"}),
        ("x + age | firm", {"cluster": "firm"}),
        ("x + age", {"cov_type": "bootstrap", "cov_kwds": {"reps": 20}}),
    ],
)
def test_effects_on_probabilities_add_up(people, terms, options):
    res = model(f"y ~ {terms}", people).fit(**options)
    effects = res.get_margeff("prob")
    close(effects.margeff.groupby(level=0).sum(), 0)
    by_level = effects.margeff.to_numpy().reshape(-1, 4)
    close(by_level @ res.scores, res.get_margeff().margeff)
    if "monotone" not in terms:  # each level's column is the regression of its dummy
        dummy = res.model.fit(scores={0: 0, 1: 1, 2: 0, 3: 0}, **options or {"cov_type": "HC1"})
        close(effects.margeff_se.xs(1, level="y"), dummy.get_margeff().margeff_se)


@pytest.mark.parametrize(
    ("term", "column", "slope"),
    [
        ("np.log(income)", "income", lambda x: 1 / x),
        ("np.arcsinh(wealth)", "wealth", lambda x: 1 / np.sqrt(1 + x**2)),
        ("np.log1p(kids)", "kids", lambda x: 1 / (1 + x)),
        ("np.log(age - 17.99)", "age", lambda x: 1 / (x - 17.99)),
        ("np.exp(share)", "share", np.exp),
        ("np.log(share)", "share", lambda x: 1 / x),
        ("np.sqrt(income)", "income", lambda x: 0.5 / np.sqrt(x)),
        ("np.abs(age - 40.5)", "age", lambda x: np.sign(x - 40.5)),
    ],
)
def test_derivatives_are_those_of_calculus(people, term, column, slope):
    res = fit(f"y ~ x + {term}", people)
    close(
        res.get_margeff().margeff[column], res.params.iloc[-1] * slope(people[column]).mean(), 1e-6
    )


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("I(age // 10)", "age"),
        ("np.where(age >= 65, 1, 0)", "age"),
        ("np.where(income > 20000.5, 1, 0)", "income"),  # no row lies near the jump
        ("np.where(age > 50 + 9 * kids, 1, 0):x", "age"),
        ("I(age + (age >= 65))", "age"),
        ("I((kids == 3) * 1.0)", "kids"),
        ("np.sqrt(kids)", "kids"),
        ("I(kids ** 0.9)", "kids"),
    ],
)
def test_a_jump_or_an_infinite_slope_has_no_derivative_but_a_change(people, term, column):
    res = fit(f"y ~ x + {term}", people)
    with refused("no derivative", f"change={{'{column}': 1}}"):
        res.get_margeff(variables=column)
    with warned(f"No effect is reported for '{column}'"):
        assert list(res.get_margeff().margeff.index) == ["x"]
    more = people.assign(**{column: people[column] + 2})
    effect = res.get_margeff(variables=column, change=2).margeff
    close(effect, (res.predict(more) - res.predict()).mean())


@pytest.mark.parametrize("term", ["C(group, Treatment('b'))", "relevel(group, ref='b') * age"])
def test_effects_use_the_terms_reference(people, term):
    effects = fit(f"y ~ x + {term}", people).get_margeff(variables="group")
    assert list(effects.margeff.index) == ["group[T.a]", "group[T.c]"]


def test_an_expression_sees_the_labels_that_it_saw_in_the_fit(people):
    res = fit("y ~ x + I(1.0 * (group == ' a'))", people)
    close(res.get_margeff(variables="group").margeff, -res.params.iloc[-1])


@pytest.mark.parametrize("where", [{"at": {"treat": [0, 1]}}, {"by": "treat"}])
def test_a_difference_of_predictions_has_the_slopes_raised_pvalue(where):
    res = model("opposition ~ treat", qs.datasets.load_framing()).fit(cov_type="robust")
    margins = res.get_margins(**where)
    assert res.pvalues["treat"] > 2 * stats.t.sf(res.tvalues["treat"], res.df_resid)
    for own in (margins, pickle.loads(pickle.dumps(margins))):
        close(own.difference(1, 0).pvalue, res.pvalues["treat"])
    close(margins.t_test([1, 0]).pvalue, margins.pvalues.iloc[0])


def test_a_table_names_the_errors_that_the_probabilities_have(labor):
    res = model(LABOR, labor).fit(cluster="age")
    table = qs.table([res.get_margeff(), res.get_margeff("prob")]).frame
    assert table.loc["Standard errors"].tolist() == ["CR3: age", "jackknife: age"]


def test_a_variable_in_the_place_of_which_is_explained(labor):
    with refused("get_margeff(variables='educ')"):
        fit(LABOR, labor).get_margeff("educ")


def test_absorbed_columns_and_dates_are_left_out(people):
    rows = people.assign(day=pd.Timestamp("2000") + pd.to_timedelta(9 * people.index, "D"))
    with warned("No effect is reported for 'firm'", "absorbed"):
        assert list(fit("y ~ x:C(firm) | firm", rows).get_margeff().margeff.index) == ["x"]
    with warned("No effect is reported for 'day'", "dates"):
        assert list(fit("y ~ x + day.dt.year", rows).get_margeff().margeff.index) == ["x"]
    with refused("absorbed effects", "get_margeff()"):
        fit("y ~ x | firm", rows).get_margins()


def test_plain_main_effects_need_no_rows(labor):
    res = fit("status ~ educ + exper + C(city)", labor)
    res.remove_data()
    close(res.get_margeff(variables=["city", "educ", "exper"]).margeff, res.params[1:])


@pytest.mark.parametrize(("which", "rule"), [("score", "linear"), ("prob", "bayes")])
def test_margins_are_averages_of_predictions(people, which, rule):
    rows = people.assign(band=np.where(people["firm"] < 2, None, people["firm"] % 2))
    res = model("y ~ x * group + age", rows, sample_weights="age").fit()
    margins = res.get_margins(which, rule=rule, at={"group": "b", "x": [0, 1]}, by="band").params
    for x, band in np.ndindex(2, 2):
        members = rows[rows["band"] == band]
        predicted = res.predict(members.assign(group="b", x=x), which=which)
        close(margins["b", x, band], np.average(predicted, axis=0, weights=members["age"]))


@pytest.mark.parametrize("rule", ["linear", "bayes"])
def test_dask_and_a_pickle_give_the_same_effects(people, rule):
    rows = people.assign(group=people["group"].str.strip())
    effects = [
        fit("y ~ x * group + np.log(age)", x).get_margeff("prob", "x", rule=rule, by="group")
        for x in (rows, dd.from_pandas(rows, 2))
    ]
    close(pickle.loads(pickle.dumps(effects[1])).summary_frame(), effects[0].summary_frame(), 1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"at": {"hours": 3}}, "'hours'"),
        ({"at": {"educ": "high"}}, "holds numbers"),
        ({"at": "mean"}, "must map"),
        ({"by": "nwifeinc"}, "pd.cut"),
        ({"by": "citi"}, "'city'"),
        ({"by": "educ", "at": {"educ": 12}}, "both"),
        ({"change": 0}, "other than 0"),
        ({"rule": "bayes"}, "which='prob'"),
    ],
)
def test_options_that_cannot_work_are_named(labor, options, words):
    with refused(words):
        fit(LABOR, labor).get_margeff(**options)


@pytest.mark.parametrize(
    "options",
    [{}, {"cov_type": "HC1"}, {"cluster": "firm"}, {"cov_type": "jackknife", "cluster": "firm"}],
)
def test_a_predictions_error_survives_a_large_offset(people, options):
    errors = [
        model("y ~ x", people.assign(x=people["x"] + offset))
        .fit(**options)
        .get_prediction({"x": offset + 1})
        .se_mean
        for offset in (0, 1.7e9)
    ]
    close(*errors, 1e-6)


def test_the_logit_rule_is_statsmodels_multinomial_logit_on_the_fitted_value(chile):
    rows = chile.dropna()[::4].assign(n=lambda x: 1 + x["age"] % 2)
    res = model("vote ~ statusquo + sex + age", rows, freq_weights="n").fit()
    copies = np.repeat(np.arange(len(rows)), rows["n"])
    x = sm.add_constant(res.fittedvalues.to_numpy())
    logit = sm.MNLogit(res.model.endog[copies], x[copies]).fit(disp=False)
    close(res.predict(which="prob", rule="logit"), logit.predict(x), 0, 1e-6)
    close(res.compare().loc["GroupScale, logit rule", "log_loss"], -logit.llf / len(copies), 1e-6)
    res.remove_data()
    equal = res.predict(rows, which="prob", rule="logit", priors="equal")
    reweighted = logit.predict(x) / np.bincount(logit.model.endog)
    close(equal, reweighted / reweighted.sum(axis=1, keepdims=True), 0, 1e-6)


@may_warn(WEAK)
@may_warn(DISORDER)
def test_the_logit_rule_leaves_one_out_by_refits(labor):
    rows = labor[::30]
    expected = [
        fit("status ~ exper + age", rows.drop(i))
        .predict(rows.loc[[i]], which="class", rule="logit")
        .item()
        for i in rows.index
    ]
    table = fit("status ~ exper + age", rows).classification_table(rule="logit", cv="loo")
    close(table.accuracy, np.mean(rows["status"] == expected))


def test_the_logit_rule_bears_an_empty_cell():
    rows = pd.DataFrame({"y": [0, 0, 1, 1, 1, 2, 2, 2], "treat": [0, 0, 0, 0, 1, 1, 1, 0]})
    with warned(WEAK):
        chances = fit("y ~ treat", rows).predict({"treat": [0, 1]}, which="prob", rule="logit")
    close(chances, [[0.4, 0.4, 0.2], [0, 1 / 3, 2 / 3]], 0, 1e-8)


def test_a_column_named_twice_in_by_counts_once(labor):
    res = qs.GroupScale.from_formula("status ~ educ + exper", labor).fit(cov_type="robust")
    assert str(res.get_margins(by=["city", "city"])) == str(res.get_margins(by="city"))
