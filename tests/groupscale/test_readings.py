"""Bounds over codings, marginal effects, predictions, and monotone regressors."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import qualscale as qs
from qualscale.groupscale.maths import monotone
from tests.common import (
    DISORDER,
    LABOR,
    SCRAMBLED,
    WEAK,
    by_qr,
    close,
    fit,
    may_warn,
    near,
    refused,
    said,
    warned,
)

TERMS = "educ + exper + kidsge6 + city + huswage + age + kidslt6"
CURVED = "status ~ educ * C(city) + bs(exper, df=4) + np.log(age) + I(age * kidslt6)"


@pytest.fixture
def bands(labor):
    return labor.assign(band=np.digitize(labor["hours"], [1, 1000, 1900]))


@pytest.mark.parametrize(
    "options",
    [{}, {"cov_type": "HC3"}, {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(753) % 50}}],
)
def test_bounds_are_those_of_separate_regressions(bands, options):
    found = qs.GroupScale.from_formula(f"band ~ {TERMS}", bands).fit(**options).coding_bounds()
    fits = [
        smf.ols(f"I(1.0 * (band > {g})) ~ {TERMS}", bands).fit(use_t=True, **options)
        for g in range(3)
    ]
    slopes, pvalues = (
        pd.DataFrame([getattr(x, name)[1:] for x in fits]) for name in ("params", "pvalues")
    )
    close(found[["lower", "upper"]].T, [slopes.min(), slopes.max()])
    close(found["even"], smf.ols(f"I(band / 3) ~ {TERMS}", bands).fit().params[1:])
    close(found["pvalue"], pvalues.max().mask(found["reversible"], 1), atol=0)
    assert found["reversible"].any() and not found["reversible"].all()


def test_bounds_agree_with_a_search_over_codings(bands):
    found = fit(f"band ~ {TERMS}", bands).coding_bounds()
    steps = np.array([(a, b, 400 - a - b) for a in range(401) for b in range(401 - a)]) / 400
    x = smf.ols(f"band ~ {TERMS}", bands).exog
    slopes = (np.linalg.pinv(x) @ (bands[["band"]].to_numpy() > np.arange(3)) @ steps.T)[1:]
    close(found[["lower", "upper"]].T, [slopes.min(axis=1), slopes.max(axis=1)])
    distances = np.linalg.norm(steps - 1 / 3, axis=1) / np.sqrt(2 / 3)
    turned = slopes * found[["even"]].to_numpy() <= 0
    near(found["departure"], [distances[x].min() if x.any() else np.nan for x in turned], 0.005)


def test_bounds_hold_free_levels_and_need_an_order(bands):
    res = fit(f"band ~ {TERMS}", bands, free_levels=[1])
    even = res.model.fit(scores={0: 0, 1: res.model.fit(anchors=(0, 3)).scores[1], 2: 0.5, 3: 1})
    close(res.coding_bounds()["even"], even.params[1:])
    with refused("declared order", "levels="):
        fit(LABOR, bands.astype({"status": str})).coding_bounds()


def test_effects_on_the_labour_models_probabilities(labor):
    """The effects are differences of MASS's predict(lda, dimen = 1)."""
    found = (
        qs.GroupScale.from_formula(LABOR, labor)
        .fit(cov_type="HC0")
        .get_margeff("prob", rule="bayes")
        .summary_frame()
    )
    near(found.loc["educ", "effect"], [-0.0294677, 0.0086246, 0.0208431], 5e-8)
    near(found.loc["educ", "std err"], [0.0074889, 0.0034104, 0.0047426], 5e-8)


@pytest.mark.parametrize("which", ["score", "prob"])
def test_effects_are_differences_of_predictions(labor, which):
    res = fit(CURVED, labor, sample_weights="huswage")
    rule = {"rule": "bayes"} if which == "prob" else {}
    found = res.get_margeff(which, **rule).margeff

    def mean(**changes):
        return np.average(
            res.predict(labor.assign(**changes), which=which), axis=0, weights=labor["huswage"]
        )

    for name in ("educ", "age"):
        close(
            found[name],
            (mean(**{name: labor[name] + 1e-4}) - mean(**{name: labor[name] - 1e-4})) / 2e-4,
            1e-6,
        )
    close(found["city[T.1]"], mean(city=1) - mean(city=0))
    assert np.isfinite(found["exper"]).all()  # a spline has no values beyond its range


@pytest.mark.parametrize("which", ["score", "prob"])
def test_errors_of_effects_and_predictions_agree_with_the_bootstrap(labor, which):
    model = qs.GroupScale.from_formula(
        "status ~ educ * C(city) + exper + np.log(age)", pd.concat([labor] * 3)
    )
    fits = model.fit(cov_type="HC1"), model.fit(cov_type="bootstrap", cov_kwds={"reps": 700})
    close(*(x.get_margeff(which).margeff_se for x in fits), 0.1)
    close(*(x.get_prediction(labor[:5], which=which).se_mean for x in fits), 0.1)


def test_predictions_have_statsmodels_errors(labor):
    res = fit("status ~ educ + C(city) + C(kidslt6)", labor)
    close(
        res.get_prediction().summary_frame(0.1),
        res.to_ols().get_prediction().summary_frame(0.1).iloc[:, :4],
    )
    found = res.get_prediction(labor[:2].assign(educ=[12, None]), which="prob").summary_frame()
    close(found.loc[0, "mean"], res.predict(which="prob").iloc[0])
    assert found.loc[1].isna().all(axis=None)


def test_a_number_that_a_term_cuts_has_no_effect(labor):
    with warned(DISORDER):
        res = fit("status ~ educ + I(nwifeinc > 20)", labor)
    with refused("'nwifeinc'", "no derivative"):
        res.get_margeff(variables="nwifeinc")
    with warned("No effect is reported for 'nwifeinc'"):
        assert list(res.get_margeff().margeff.index) == ["educ"]


@may_warn(DISORDER)
def test_monotone_regressors_agree_with_gifis_morals(chile):
    formula = "vote ~ monotone(education) + monotone(income{}) + age + sex"
    res = fit(formula.format(""), chile)
    near([res.nobs, res.rsquared], [2439, 0.0779789963], 1e-10)
    res = res.model.fit(anchors=("no", "yes"))
    near(res.scores, [0, 0.258265, 1.243526, 1], 1e-6)
    effects = [0, -0.137833, -0.288304, 0, 0.011102, 0.0314, 0.0314, 0.041105, 0.041105, 0.114361]
    near(res.category_effects[["monotone(education)", "monotone(income)"]], effects, 1e-6)
    near(fit(formula.format(", direction='down'"), chile).rsquared, 0.0770335, 1e-7)
    free = qs.GroupScale.from_formula("vote ~ C(education) + C(income) + age + sex", chile).fit(
        anchors=("no", "yes"), cov_type="HC1"
    )
    close(res.scores_bse, free.scores_bse)


def ordered_regressors(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.integers(4, size=(2, 150))
    latent = rng.normal(size=4)[a] + rng.normal(size=4)[b] + rng.normal(size=150)
    y = rng.permutation(4)[pd.qcut(latent, 4, labels=False)]
    return pd.DataFrame({"y": y, "a": a, "b": b, "x": rng.normal(size=150)})


@may_warn(SCRAMBLED)
@may_warn(WEAK)
@given(st.integers(0, 10**6), st.booleans())
def test_monotone_regressors_are_the_best_pooling(seed, response_too):
    data, best = ordered_regressors(seed), 0
    steps = np.hstack([data[[name]].to_numpy() > np.arange(3) for name in "ab"])
    cuts = filter(any, product((0, 1), repeat=3)) if response_too else [(1, 1, 1)]
    for cut, kept in product(cuts, product((False, True), repeat=6)):
        scores, rsquared, slopes, _ = by_qr(
            np.column_stack([data["x"], steps[:, kept]]), np.cumsum((0, *cut))[data["y"]]
        )
        rises = np.zeros(6)
        rises[np.array(kept)] = slopes[1:]
        chains = [rises[:3], rises[3:], *[np.diff(scores)] * response_too]
        best = max(best, rsquared * all(x.min() >= 0 or x.max() <= 0 for x in chains))
    model = qs.GroupScale.from_formula("y ~ monotone(a) + monotone(b) + x", data)
    close(model.fit(monotone=response_too).rsquared, best)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(monotone, "EXACT_UP_TO", 0)
        close(model.fit(monotone=response_too).rsquared, best)


def test_with_given_scores_a_monotone_regressor_is_isotonic_regression():
    data = ordered_regressors(3)
    res = qs.GroupScale.from_formula("y ~ monotone(a, direction='up')", data).fit(
        scores={i: i for i in range(4)}
    )
    groups = data.groupby("a")["y"]
    expected = optimize.isotonic_regression(groups.mean(), weights=groups.size()).x
    close(res.category_effects + res.params["Intercept"], expected)


def test_the_callers_own_monotone_wins(labor):
    def monotone(x):
        return 2 * x

    close(
        fit("status ~ monotone(educ) + exper", labor).rsquared,
        fit("status ~ educ + exper", labor).rsquared,
    )


def test_importance(chile):
    with warned(DISORDER):
        res = fit("vote ~ region + age + monotone(education)", chile)
    x, found = pd.DataFrame(res.model.exog, columns=res.params.index) * res.params, res.importance()
    y = res.scores.to_numpy()[res.model.endog]
    for term in found.index:
        part = x.filter(like=term).sum(axis=1)
        close(
            found.loc[term],
            [part.std(ddof=0) / y.std(), part.cov(x.sum(axis=1)) / x.sum(axis=1).var()],
        )


def test_extreme_rows_are_warned_of(labor):
    labor.loc[[3, 9], "nwifeinc"] = 900
    with warned("extreme rows", "'nwifeinc'"):
        fit(LABOR, labor)


def test_the_summary_names_its_doubts(labor):
    assert "bayes rule" in said(fit(LABOR, labor).compare())
    labor["tiny"] = labor["status"].cat.codes + (labor["hours"] > 3000)
    assert "the answer 3 has 8" in said(
        qs.GroupScale.from_formula("tiny ~ exper", labor).fit(anchors=(0, 3)).summary()
    )


@pytest.mark.parametrize("kind", [bool, int, str])
def test_a_category_too_rare_for_a_sandwich(labor, kind):
    labor["rare"] = (labor.index < 2).astype(kind)
    with warned("too rare", "rare", "(n = 2)"):
        res = qs.GroupScale.from_formula(f"{LABOR} + rare", labor).fit(cov_type="HC1")
    assert "too rare" in said(res.summary())
    assert "too rare" not in said(res.model.fit().summary())
