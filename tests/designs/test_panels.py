"""Absorbed effects, against R's cancor, fixest and pyfixest."""

import itertools
import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from scipy import optimize

import qualscale as qs
from qualscale.moments import normal_equations
from tests.common import WEAK, close, fit, may_warn, reference, refused, said, warned
from tests.panel import EXPECTED, given, panel

WITHIN = reference("designs")["within"]
FORMULA = "occupation ~ lwage + union + hours | worker + year"


@pytest.fixture
def workers():
    data = qs.datasets.load_workers()
    row = data.index
    data = data.assign(
        firm=row // 600 * 10 + row * row // 7 % 6, shift=row // 3 % 5, team=data["worker"] % 50
    )
    return data[(row % 7 != 0) & (row % 11 != 0)]


@may_warn(WEAK)
@pytest.mark.parametrize("effects", WITHIN)
@pytest.mark.parametrize("route", ["direct", "sparse", "chunks"])
def test_the_within_fit_is_cancor_on_projected_columns(workers, effects, route, monkeypatch):
    if route == "sparse":
        monkeypatch.setattr(normal_equations, "_DIRECT_UP_TO", 0)
        monkeypatch.setattr("qualscale.moments.codes._DENSE_CELLS", 0)
    rows, expected = workers.loc[:1199], WITHIN[effects]
    data = (lambda: iter([rows[:333], rows[333:]])) if route == "chunks" else rows
    model = qs.GroupScale.from_formula(f"occupation ~ lwage + union + hours | {effects}", data)
    res = model.fit(anchors=("clerical", "craft"))
    for name in ("eigenvalues", "scores", "params"):
        close(getattr(res, name), expected[name], 1e-7)
    assert (res.df_resid, res.rsquared) == (
        expected["df"],
        pytest.approx(expected["eigenvalues"][0]),
    )


@pytest.mark.parametrize(
    "case", reference("fixest")["cases"], ids=lambda x: f"{x['effects']}-{x['weights']}-{x['vcov']}"
)
def test_given_scores_give_pyfixests_regression(workers, case):
    formula = f"occupation ~ lwage + union | {case['effects']}"
    model = qs.GroupScale.from_formula(formula, workers, sample_weights=case["weights"])
    kinds = {"iid": {}, "hetero": {"cov_type": "HC1"}}
    options = kinds.get(
        case["vcov"], {"cov_type": "cluster", "cov_kwds": {"groups": case["vcov"].split("+")}}
    )
    res = model.fit(scores={level: len(level) for level in model.levels}, **options)
    close([*res.params, *res.bse, res.rsquared], [*case["params"], *case["bse"], case["r2"]], 1e-7)


@pytest.mark.parametrize("options", [{}, {"normalize": "standard"}, {"method": "oqdv"}], ids=str)
def test_the_sandwich_equals_numerical_derivatives(options):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {
            "i": np.arange(48) // 4,
            "t": np.arange(48) % 4,
            "x": rng.normal(size=48),
            "z": rng.normal(size=48),
        }
    )
    data["y"] = np.digitize(data["x"] + data["i"] % 2 + rng.normal(size=48), [-0.5, 0.5, 1.5])

    def run(weights):
        return qs.GroupScale.from_formula("y ~ x + z | i + t", data, sample_weights=weights).fit(
            cov_type="HC0", **options
        )

    def estimates(res):
        return np.r_[res.params, res.scores, res.rsquared]

    influence = (
        np.array([estimates(run(1 + h)) - estimates(run(1 - h)) for h in np.eye(48) * 1e-5]) / 2e-5
    )
    res = run(None)
    close(
        np.r_[res.bse, res.scores_bse, res.rsquared_bse],
        np.sqrt((influence**2).sum(axis=0)),
        1e-6,
        1e-9,
    )


def test_fitted_values_effects_and_classes(workers):
    data = workers.loc[:799]
    with warned(WEAK):
        res = fit(FORMULA, data)
    data = data.assign(a=data["occupation"].map(res.scores))
    ols = smf.ols("a ~ lwage + union + hours + C(worker) + C(year)", data).fit()
    close(res.fittedvalues, ols.fittedvalues, atol=1e-9)
    close(res.resid, ols.resid, atol=1e-9)
    close(res.bse, ols.bse[res.params.index])
    effects = sum(data[name].map(values) for name, values in res.fixed_effects.items())
    close(effects + data[res.params.index] @ res.params, res.predict(data), atol=1e-9)
    close(res.group_stats["mean_fitted"], ols.fittedvalues.groupby(data["occupation"]).mean())
    nearest = res.scores.index[
        np.abs(ols.fittedvalues.to_numpy()[:, None] - res.scores.to_numpy()).argmin(axis=1)
    ]
    assert list(res.predict(which="class")) == list(nearest)
    close(res.classification_table().accuracy, (nearest == data["occupation"]).mean())
    assert "only clustered standard errors hold" in said(res.summary())


@pytest.mark.parametrize("which", ["score", "class"])
def test_an_unseen_level_has_no_prediction(workers, which):
    with warned("not seen"):
        found = fit(FORMULA, workers).predict(workers[:2].assign(worker=[13, -1]), which=which)
    assert found.isna().tolist() == [False, True]


def test_singletons_are_dropped_and_cells_absorbed(workers):
    alone = pd.concat([workers, workers[:3].assign(worker=[-1, -2, -3])], ignore_index=True)
    res = fit(FORMULA, alone)
    close(res.bse, fit(FORMULA, workers).bse)
    assert "3 rows were dropped as the only row" in said(res.summary())
    cells = workers.assign(cell=workers["year"] * 100 + workers["team"])
    close(*(fit(f"occupation ~ lwage | {x}", cells).params for x in ("year:team", "cell")))


def test_more_levels_than_columns_may_be():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"id": np.arange(60_000) // 2, "x": rng.normal(size=60_000)})
    data["y"] = data["x"] + rng.normal(size=60_000) > 0
    changes = data.astype(float).diff()[1::2]
    close(
        fit("y ~ x | id", data).params, changes["x"] @ changes["y"] / (changes["x"] @ changes["x"])
    )


def test_a_bar_between_booleans_means_or(workers):
    data = workers.assign(a=workers["union"] == 1, b=workers["married"] == 1)
    with warned('read as "or"'):
        res = fit("occupation ~ lwage + a | b", data)
    close(res.params, fit("occupation ~ lwage + I(a | b)", data).params)


PANEL = panel()
BY_WORKER = {"cov_type": "cluster", "cov_kwds": {"groups": "worker"}}
OUR_SPELLING = {
    "l(hours, 1) | worker + year": "hours.groupby(worker).shift(1) | worker + year",
    "d(hours) + f(lwage, 1) | worker + year": (
        "hours.groupby(worker).diff() + lwage.groupby(worker).shift(-1) | worker + year"
    ),
}
EVENT_STUDY = "i(year, treat, ref = 1983) | worker + year"


def same_as_fixest(terms, formula):
    res, expected = given(terms, PANEL), EXPECTED["panels"][formula]
    close([res.params, res.bse], [expected["params"], expected["bse"]], 1e-7)
    assert res.df_resid == expected["df"]
    return res


@pytest.mark.parametrize("formula", EXPECTED["panels"])
def test_given_scores_give_fixests_regression(formula):
    terms, expected = OUR_SPELLING.get(formula, formula), EXPECTED["panels"][formula]
    res = same_as_fixest(terms, formula)
    if formula.startswith("i("):
        assert list(res.params.index) == [x.strip("()") for x in expected["names"]]
    if formula.count("^") < 2 and "year + state^year" not in formula:  # fixest counts those loosely
        close(given(terms, PANEL, BY_WORKER).bse, expected["clustered"], 1e-7)


@pytest.mark.parametrize(
    ("terms", "formula"),
    [
        ("treat:C(year, Treatment(1983)) | worker + year", EVENT_STUDY),
        ("treat * relevel(factor(year), ref='1983') | worker + year", EVENT_STUDY),
        ("treated * C(year, Treatment(1983)) | worker + year", EVENT_STUDY),
        ("C(treat):C(year, Treatment(1983)) | worker + year", EVENT_STUDY),
        ("treat:factor(year) | worker + year", EVENT_STUDY.replace("1983", "1980")),
        ("i(year, treat) | worker + year", EVENT_STUDY.replace("1983", "1980")),
        ("treat:post | worker + year", "treat * post | worker + year"),
        ("C(treat):C(post) | worker + year", "treat * post | worker + year"),
        ("treated:later | worker + year", "treat * post | worker + year"),
        ("treated * later | worker + year", "treat * post | worker + year"),
        ("treat * I(year >= 1984) | worker + year", "treat * post | worker + year"),
    ],
)
def test_each_spelling_of_a_design_gives_the_same_fit(terms, formula):
    same_as_fixest(terms, formula)


@pytest.mark.parametrize("extra", ["", "- treat"])
def test_an_event_study_may_list_its_year_effects(extra):
    res = given(f"treat * C(year, Treatment(1983)) {extra} | worker", PANEL)
    close(res.params[7:], EXPECTED["panels"][EVENT_STUDY]["params"], 1e-7)


@pytest.mark.parametrize(
    "terms", ["treat * post + C(year) | worker", "treated * later + factor(worker) + factor(year)"]
)
def test_effects_may_be_written_as_dummies(terms):
    res, expected = given(terms, PANEL), EXPECTED["panels"]["treat * post | worker + year"]
    close([res.params[-1:], res.bse[-1:]], [expected["params"], expected["bse"]], 1e-7)
    assert res.df_resid == expected["df"]


def test_dropped_columns_are_named_and_stay_dropped():
    terms = "poly(exper, 2) + educ + treat:C(year) + C(region) | worker + year"
    fitted = given(terms, lambda: iter([PANEL[:501], PANEL[501:]]), BY_WORKER)
    res = pickle.loads(pickle.dumps(fitted))
    dropped = "'C(region)', 'poly(exper, 2)[0]', 'educ', 'treat:C(year)[1980]'"
    assert f"leave no variation in {dropped}, which" in said(res.summary())
    expected = given("I(exper^2) + i(year, treat, ref=1980) | worker + year", PANEL, BY_WORKER)
    close(res.tvalues, expected.tvalues, 1e-7)
    close(res.predict(PANEL), expected.predict(PANEL))
    close(fitted.test_terms().pvalue, expected.test_terms().pvalue, 1e-6)
    columns = patsy.build_design_matrices([res.model.data.design_info], PANEL.dropna(subset="y"))
    close(columns[0][:, 1:], expected.model.exog[:, 1:])


def test_an_event_study_without_untreated_units_warns_of_its_second_reference():
    treated = PANEL[PANEL["treated"]]
    with warned("'event::4'", "second reference"):
        res = given("i(event, ref=-1) | worker + year", treated)
    close(res.params, given("i(event, ref=[-1, 4]) | worker + year", treated).params)


def test_ivregs_instruments_are_not_absorbed_in_silence():
    with warned("'educ'", "both sides", "instruments"):
        given("lwage + educ | educ + union", PANEL)


@pytest.mark.parametrize("route", ["direct", "sparse"])
def test_degrees_of_freedom_do_not_depend_on_the_order_of_the_effects(route, monkeypatch):
    if route == "sparse":
        monkeypatch.setattr(normal_equations, "_DIRECT_UP_TO", 0)
    expected = EXPECTED["panels"]["lwage | worker + year + state^year"]["df"]
    for order in itertools.permutations(["worker", "year", "state^year"]):
        assert given(f"lwage | {' + '.join(order)}", PANEL).df_resid == expected


def test_predict_warns_only_of_levels_that_the_fit_does_not_link():
    res = pickle.loads(pickle.dumps(given("lwage | worker + state^year", PANEL)))
    close(res.predict(PANEL.loc[res.fittedvalues.index]), res.fittedvalues)
    with warned("arbitrary"):
        res.predict(PANEL[:3].assign(state=0))


@pytest.mark.parametrize("fitting", [{}, {"cov_type": "HC1"}], ids=str)
def test_given_scores_need_no_movers_at_a_level(fitting):
    data = PANEL[:400].assign(y=PANEL["y"].mask(PANEL["worker"] < 50, 20))
    res = given("lwage + union | worker + year", data, fitting)
    ols = smf.ols("y ~ lwage + union + C(worker) + C(year)", data).fit(**fitting)
    close([res.params, res.bse], [ols.params[-2:], ols.bse[-2:]], 1e-7)
    assert "Coefficients" in said(res.summary())
    with refused("20", "no unit moves", "scores="):
        res.model.fit()
    with refused("given scores have no variation"):
        res.model.fit(scores={level: level == 20 for level in res.model.levels})


def test_monotone_scores_within_are_the_best_pooling():
    rng = np.random.default_rng(1)
    y = rng.integers(14, size=900)
    data = pd.DataFrame(
        {
            "y": y,
            "i": np.arange(900) // 5,
            "x": y / 8 + rng.normal(size=14)[y] / 3 + rng.normal(size=900),
        }
    )
    for rows in (data[y < 6], data):
        res = qs.GroupScale.from_formula("y ~ x | i", rows).fit(monotone=True)
        assert res.scores.is_monotonic_increasing
        # With one regressor the optimum is the non-negative regression of x on the steps.
        used = rows.loc[res.resid.index]
        both = (
            pd.DataFrame(used[["y"]].to_numpy() > np.arange(used["y"].max()), used.index).assign(
                x=used["x"]
            )
            * 1.0
        )
        both -= both.groupby(used["i"]).transform("mean")
        rest = optimize.nnls(both.iloc[:, :-1].to_numpy(), both["x"].to_numpy())[1]
        close(res.rsquared, 1 - rest**2 / (both["x"] ** 2).sum())


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda d: fit("occupation ~ educ | worker", d), ["'educ'", "no variation left"]),
        (lambda d: fit("occupation ~ exper + C(year) | worker", d), ["'exper'", "collinear"]),
        (lambda d: fit("occupation ~ C(educ):lwage + I(2 * lwage) | worker", d), ["collinear"]),
        (lambda d: fit("I(educ > 12) ~ lwage | worker", d), ["no unit moves"]),
        (
            lambda d: fit(
                FORMULA, d.assign(occupation=d["occupation"].mask(d["worker"] == 13, "monk"))
            ),
            ["'monk'", "no variation"],
        ),
        (lambda d: fit(FORMULA, d).predict(which="prob"), ["absorbed"]),
        (lambda d: fit(FORMULA, d).classification_table(cv=5), ["absorbed"]),
        (lambda d: fit(FORMULA, d).compare(), ["absorbed"]),
        (lambda d: fit(FORMULA, d).canonical(), ["absorbed"]),
        (lambda d: fit(FORMULA, d).model.fit(cov_type="HC3"), ["absorbed"]),
        (lambda d: qs.OGI.from_formula("~ lwage + hours | year", d), ["absorbs no effects"]),
    ],
)
def test_refusals(workers, call, words):
    with refused(*words):
        call(workers)
