"""Indices as the outcomes of trials, and as scales of items."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import qualscale as qs
from tests.common import AGAINST, close, may_warn, reference, refused, said, warned

ABC = "~ a + b + c"
CONTROLS = "treat == 0"
WEIGHTINGS = ["z-sum", "inverse", "first PC", {"a": 0.5, "b": 0.3, "c": 0.2}]


def trial(n=160, seed=0, gaps=0.0):
    rng = np.random.default_rng(seed)
    treat, x, shared = np.arange(n) % 2, *rng.normal(size=(2, n))
    took = treat * (shared + rng.normal(size=n) > -1)
    values = (shared + x / 2 + took / 2)[:, None] + rng.gamma(3, size=(n, 3)) * [0.5, 0.7, 0.9]
    values[rng.random(values.shape) < gaps] = np.nan
    rows = pd.DataFrame(values * [1, 10, -1] + 5, columns=list("abc"))
    rows["grade"] = pd.cut(shared + rng.normal(size=n), [-9, -0.5, 0.7, 9], labels=list("LMH"))
    others = {
        "village": np.arange(n) // 10,
        "stratum": np.arange(n) // 40,
        "w": rng.integers(1, 4, n),
    }
    return rows.assign(treat=treat, took=took, x=x, **others)


def index_of(rows, model=qs.OGI, formula=ABC, fit=None, **options):
    built = model.from_formula(formula, rows, reverse="c", reference=CONTROLS, **options)
    return built.fit(**(fit or {}))


@pytest.mark.parametrize("model", [qs.OGI, qs.LScale, qs.SummaryIndex])
def test_a_reference_group_gives_the_weights_and_everyone_a_score(model):
    rows = trial(gaps=0.03)
    index = index_of(rows, model, fit={"normalize": "standard"}, subset="stratum > 0")
    controls = model.from_formula(
        ABC, rows, reverse="c", subset=f"stratum > 0 and {CONTROLS}"
    ).fit()
    scores = controls.predict(rows[40:]).dropna() / np.sqrt(controls.score_variance)
    close([index.weights, index.bse], [controls.weights, controls.bse])
    close(index.scores, scores)
    close(index.scores[controls.scores.index].var(ddof=0), index.score_variance)
    close(index.contributions.sum(axis=1), scores)
    close(index.ranking(reps=20)["score"], scores.sort_values(ascending=False))
    close(index.correlations, controls.correlations)
    assert len(index.ranks) == len(index.rank_intervals(reps=20)) == len(scores)
    assert index.sensitivity().notna().all(axis=None)
    assert "In the reference group" in said(index.summary())


def test_a_reference_takes_any_form_of_subset_and_works_on_dask():
    rows = trial()
    expected = index_of(rows).scores
    for group in (rows["treat"] == 0, rows.index[::2], lambda x: x["treat"] == 0):
        close(qs.OGI.from_formula(ABC, rows, reverse="c", reference=group).fit().scores, expected)
    lazy = index_of(dd.from_pandas(rows, 3), subset="a > -99")
    close(lazy.scores.compute(), expected)
    with refused("regress() needs all the rows"):
        lazy.regress("~ treat")
    with refused("reference group", "'treat' is constant"):
        index_of(rows, formula=f"{ABC} + treat")


@pytest.mark.parametrize("as_categories", [True, False])
def test_a_grade_that_only_the_treated_give_is_scored(as_categories):
    rows = trial().assign(grade=lambda x: 2 * x["grade"].cat.codes.astype(int))
    rows.loc[[1, 3], "grade"] = [1, 5]
    if as_categories:
        rows["grade"] = pd.Categorical(rows["grade"], ordered=True)
    name = "grade" if as_categories else "C(grade)"
    index = index_of(rows, formula=f"{ABC} + {name}")
    scores = index.category_scores[name]
    close([scores[1], scores[5]], [(scores[0] + scores[2]) / 2, scores[4]])
    close(index.contributions.loc[[1, 3], name], scores[[1, 5]])
    assert "Nobody in the reference group has 1, 5" in said(index.summary())
    if as_categories:
        controls = qs.OGI.from_formula(f"{ABC} + grade", rows, reverse="c", subset=CONTROLS).fit()
        close(controls.predict(rows), index.scores)


@pytest.mark.parametrize("weighting", WEIGHTINGS)
def test_summary_indices_follow_their_definitions(weighting):
    x = trial()[["a", "b", "c"]] * [1, 1, -1]
    z, R = (x - x.mean()) / x.std(ddof=0), x.corr()
    expected = {
        "z-sum": np.ones(3),
        "inverse": np.linalg.inv(R).sum(axis=1),
        "first PC": np.abs(np.linalg.svd(z)[2][0]),
    }.get(str(weighting), [0.5, 0.3, 0.2])
    index = qs.SummaryIndex(x).fit(weighting=weighting)
    close(index.scores, z @ expected)
    assert index.sensitivity().notna().all(axis=None)
    if isinstance(weighting, str):
        close(qs.compare_indices(x).weights[weighting], expected)


def test_negative_weights_and_wrong_weightings_are_named():
    x = qs.datasets.load_judges()[["INTG", "DMNR", "DILG", "CFMG", "PREP", "FAMI"]]
    with warned("negative weight", "Inverse weights"):
        qs.SummaryIndex(x).fit(weighting="inverse")
    with refused("no weight to 'DMNR'"):
        qs.SummaryIndex(x.iloc[:, :2]).fit(weighting={"INTG": 1})
    with refused("weighting", "'z-sum'"):
        qs.SummaryIndex(x).fit(weighting="anderson")
    with refused("fixed weights"):
        qs.SummaryIndex(x).fit().test_equal_weights()


@may_warn("have every indicator")
@pytest.mark.parametrize("fill", [False, "available"])
def test_the_coefficients_are_ols_on_the_standardised_scores(fill):
    rows = trial(gaps=0.1)
    index = index_of(rows, fit={"normalize": "standard"}, sample_weights="w")
    rows["y"] = index.predict(rows, fill=fill)
    ols = smf.wls("y ~ treat + x + C(stratum)", rows, weights=rows["w"]).fit()
    res = index_of(rows, sample_weights="w").regress(
        "~ treat + x | stratum", fill=fill, cov_type="HC1"
    )
    close(res.params, ols.params[["treat", "x"]])
    assert res.nobs == ols.nobs
    assert any("have every indicator" in x for x in res.doubts) == bool(fill)
    spread = np.sqrt(
        np.cov(
            rows.query(CONTROLS).dropna()["c"], aweights=rows.query(CONTROLS).dropna()["w"], ddof=0
        )
    )
    own = rows if fill else rows.dropna()
    of_c = smf.wls("c ~ treat + x + C(stratum)", own, weights=own["w"]).fit()
    close(res.components.loc["c"], -of_c.params[["treat", "x"]] / spread)


@pytest.mark.parametrize(
    ("model", "indicators", "fit", "formula"),
    [
        (qs.OGI, f"{ABC} + grade", {}, "~ treat + x"),
        (qs.LScale, ABC, {}, "~ x | stratum | took ~ treat"),
        (qs.SummaryIndex, ABC, {"weighting": "inverse"}, "~ treat"),
        (qs.SummaryIndex, ABC, {"weighting": "first PC"}, "~ treat"),
    ],
)
@may_warn("instruments are weak")
@may_warn("negative weight")
@pytest.mark.parametrize("missing", ["drop", "pairwise"])
def test_the_sandwich_is_the_derivative_by_each_clusters_weight(
    model, indicators, fit, formula, missing
):
    rows = trial(80, gaps=0.1 * (missing == "pairwise"))
    if missing == "pairwise":
        rows["grade"] = rows["grade"].mask(rows.index % 7 == 0)
    options = {"cov_type": "cluster", "cluster": "village"}

    def estimates(village, step):
        weights = rows["w"] * (1 + step * (rows["village"] == village))
        index = index_of(rows, model, indicators, fit, sample_weights=weights, missing=missing)
        res = index.regress(formula, **options)
        return np.r_[res.params, res.components.to_numpy().ravel()]

    slopes = np.array([(estimates(i, 1e-5) - estimates(i, -1e-5)) / 2e-5 for i in range(8)])
    # A survey's variance has no factor but m/(m - 1), for the index and the regression alike.
    survey = qs.Survey(weights="w", psu="village")
    res = index_of(rows, model, indicators, fit, survey=survey, missing=missing).regress(formula)
    errors = np.r_[res.bse, res.components.bse.to_numpy().ravel()]
    close(errors, np.sqrt(8 / 7 * (slopes**2).sum(axis=0)), 1e-6, 1e-7)  # the controls' mean is 0


@pytest.mark.parametrize("missing", ["drop", "pairwise"])
def test_the_jackknife_refits_the_index_too(missing):
    rows = trial(gaps=0.05)

    def regressed(rows, **options):
        return index_of(rows, missing=missing).regress("~ treat | stratum", **options)

    res = regressed(rows, cluster="village")
    without = [regressed(rows[rows["village"] != i], cluster="village").params for i in range(16)]
    assert res.cov_type == "jackknife"
    close(res.bse, np.sqrt(15 / 16 * ((np.array(without) - res.params.to_numpy()) ** 2).sum()))
    followed = index_of(rows, missing=missing, fit={"cluster": "village"}).regress(
        "~ treat | stratum"
    )
    close(followed.bse, res.bse)


def test_counts_repeat_the_rows():
    rows = trial(60)
    counted = index_of(rows, freq_weights="w").regress("~ treat")
    repeated = index_of(rows.loc[rows.index.repeat(rows["w"])]).regress("~ treat")
    close([counted.params, counted.bse], [repeated.params, repeated.bse])


def test_available_scales_up_the_weights_that_a_unit_has():
    rows = trial(gaps=0.2)
    index = index_of(rows, formula=f"{ABC} + grade", missing="pairwise", fit={"cov_kwds": None})
    parts, sizes = index.contributions, index.indicator_weights
    expected = parts.sum(axis=1) * sizes.sum() / (parts.notna() @ sizes)
    close(index.predict(fill="available"), expected)
    table = index.ranking(fill="available", reps=20).sort_index()
    close(table["score"], expected)
    assert ((table["fill_error"] > 1e-9) == parts.isna().any(axis=1)).all()
    with refused("fill=True", "shrink"):
        index.regress("~ treat", fill=True)
    with refused("'available'"):
        index.predict(fill="mean")


@may_warn("have every indicator")
@pytest.mark.parametrize("remove_data", [False, True])
@pytest.mark.parametrize("fill", [False, "available"])
@pytest.mark.parametrize("missing", ["drop", "pairwise"])
def test_a_regression_is_saved_whole(remove_data, fill, missing):
    index, file = index_of(trial(gaps=0.1), missing=missing), io.BytesIO()
    res = index.regress("~ x | took ~ treat", fill=fill, cluster="village")
    res.save(file, remove_data=remove_data)
    loaded = qs.load(io.BytesIO(file.getvalue()))
    assert said(loaded.summary()) == said(res.summary())
    assert said(loaded.components) == said(res.components)
    assert (loaded.index.model._everyone.source is None) == remove_data


def test_regressions_go_into_tables_and_plots():
    rows = trial()
    fits = [index_of(rows, x).regress("~ treat", cov_type="HC1") for x in (qs.OGI, qs.SummaryIndex)]
    assert "z-sum index" in said(qs.table(fits))
    assert fits[0].tidy()["term"].tolist() == ["Intercept", "treat"]
    assert fits[0].params["Intercept"] == fits[0].bse["Intercept"] == 0
    close(fits[0].rsquared, fits[0].index.scores.corr(rows["treat"]) ** 2)
    assert list(fits[0].wald_test_terms().table.index) == ["treat"]
    components = fits[0].components
    assert f"{components.bse.loc['b', 'treat']:.3f}" in said(qs.table(components))
    assert f"{components.bse.loc['b', 'treat']:.4f}" in said(components)
    assert [x.get_text() for x in components.plot().get_yticklabels()] == ["a", "b", "c (reversed)"]
    assert qs.coefplot(fits).get_legend() is not None


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda x: qs.OGI.from_formula("a + b ~ treat", x),
            ["no response", "'~ a + b'", "regress"],
        ),
        (lambda x: qs.OGI.from_formula("a ~ treat", x), ["no response", "regress"]),
        (lambda x: index_of(x).regress("a ~ treat"), ["The index is the response"]),
        (lambda x: index_of(x).regress("~ treat + a"), ["'a' is part of the index"]),
        (lambda x: index_of(x).regress("~ stratum | stratum"), ["No regressor"]),
        (lambda x: index_of(x).regress("~ treat").first_stage, ["no instruments"]),
        (lambda x: index_of(x, fit={"quantify": "normal-scores"}).regress("~ x"), ["curves"]),
        (lambda x: index_of(x).ranking(x), ["takes no data"]),
        (lambda x: index_of(x, pillars={"p": {"q": ["a", "b"]}, "r": ["c"]}), ["cannot be nested"]),
        (lambda x: index_of(x, qs.LScale, pillars={"p": {"a": 2, "b": 1, "c": 1}}), ["nothing"]),
        (lambda x: qs.compare_indices(x[["a", "grade"]]), ["compare_indices needs numbers"]),
        (lambda x: qs.OGI.from_formula("~ C(grade)", x.astype(str)), ["data['grade']"]),
    ],
)
@may_warn("both sides of the bar")
def test_mistakes_say_what_to_type(call, words):
    with refused(*words):
        call(trial())


def test_numbers_in_a_pillar_share_out_its_importance():
    rows = trial()
    shared = index_of(rows, pillars={"p": {"a": 9, "b": 1}, "q": ["c"]})
    close(shared.weights, index_of(rows, importance=[1.35, 0.15, 1.5]).weights)


def test_reverse_may_name_the_column_of_a_grade():
    rows = trial().assign(g=lambda x: -x["grade"].cat.codes)
    by_column, by_term = (qs.OGI.from_formula("~ a + C(g)", rows, reverse=x) for x in ("g", "C(g)"))
    close(by_column.fit().scores, by_term.fit().scores)


@may_warn(AGAINST)
def test_reliability_agrees_with_psych():
    items = qs.datasets.load_gums()[["birthweight", "gestation", "apgar1", "tartar"]]
    found = qs.OGI(items / [500, 14, 1, 1], reverse="tartar").fit().reliability()
    expected = reference("reliability")
    close(
        [[found.alpha], [found.standardized_alpha]],
        [expected["alpha"], expected["standardized_alpha"]],
    )
    close(found.items.T, [expected["item_rest"], expected["alpha_if_dropped"]])
    grades = trial().assign(code=lambda x: x["grade"].cat.codes)
    alphas = [qs.OGI(grades[["a", x]]).fit().reliability().alpha for x in ("grade", "code")]
    close(*alphas)


@pytest.mark.parametrize("model", [qs.OGI, qs.LScale, qs.SummaryIndex])
def test_forgotten_reversals_are_named_in_one_option(model):
    rng = np.random.default_rng(0)
    items = pd.DataFrame(rng.normal(size=(400, 1)) * 0.6 + rng.normal(size=(400, 7))).add_prefix(
        "q"
    )
    with warned(AGAINST, "reverse=['q0', 'q2', 'q5']"):
        model(items * [-1, 1, -1, 1, 1, -1, 1], reverse=["q0", "q3"]).fit()
    for seed in range(20):  # unrelated indicators have a first component, but only by chance
        noise = np.random.default_rng(seed).normal(size=(400, 7))
        assert qs.OGI(noise).fit().doubts == []


def test_a_rare_asset_and_heavy_tails_are_doubted():
    rows = trial(2000)
    assets = (rows[["a", "b"]] > rows[["a", "b"]].median()).assign(boat=rows.index < 5)
    with warned("A rare yes or no", "'boat'"):
        qs.OGI(assets).fit()
    heavy = trial(300).assign(a=lambda x: np.exp(2 * x["a"]))
    index = index_of(heavy, fit={"cov_type": "robust"})
    assert index.cov_type == "jackknife"
    assert all(
        "'a' rests on a few extreme" in x.doubts[0] for x in (index, index.regress("~ treat"))
    )
    assert index_of(trial(300), fit={"cov_type": "robust"}).cov_type == "asymptotic"


@may_warn("A rare yes or no")
def test_a_dummy_with_one_yes_gets_the_sandwich_unless_the_jackknife_was_named():
    index = index_of(trial(80).assign(rare=lambda x: x.index < 2), formula=f"{ABC} + rare")
    assert index.get_robustcov_results("robust").cov_type == "asymptotic"
    assert index.regress("~ treat").cov_type == "HC1"
    with warned("no estimate without the cluster", "not corrected"):
        assert index.regress("~ treat", cluster="village").cov_type == "cluster"
    with refused("without row 0", "'rare' is constant"):
        index.regress("~ treat", cov_type="jackknife")


def test_a_treatment_in_few_clusters_is_doubted_as_in_groupscale():
    rows = trial(400).assign(few=lambda x: 1 * (x["village"] < 6), one=lambda x: x["village"] == 0)
    index = index_of(rows)
    plain = index.regress("~ few", cov_type="cluster", cluster="village")
    assert "'few' equals 1 in only 6 of the clusters" in said(plain.doubts)
    assert not index.regress("~ few", cluster="village").doubts
    surveyed = index_of(rows, survey=qs.Survey(weights="w", psu="village"))
    assert "equals 1 in only 1 of the clusters" in said(surveyed.regress("~ one").doubts)


def test_omitted_columns_are_named_with_their_cause():
    rows = trial().assign(late=lambda x: x["stratum"] > 1)
    absorbed = index_of(rows).regress("~ treat + late | stratum", cov_type="HC1")
    for text in (absorbed.summary(), qs.table(absorbed)):
        assert "fixed effects leave no variation in late" in said(text).replace("'", "")
    index = index_of(rows.query("stratum < 3 or treat == 0").assign(day=lambda x: x.index % 3))
    text = said(index.regress("~ C(treat) * C(stratum) | day", cov_type="HC1").summary())
    assert "cells are empty" in text and "leave no variation" not in text


def test_a_unit_alone_in_its_stratum_helps_to_make_the_index_but_not_the_regression():
    rows = trial()
    rows.loc[:5, "village"] = 100 + np.arange(6)
    index = index_of(rows, fit={"normalize": "standard"})
    res = index.regress("~ treat + x | village", cov_type="HC1")
    ols = smf.ols("y ~ treat + x + C(village)", rows.assign(y=index.scores)).fit()
    close(res.params, ols.params[["treat", "x"]])
    assert res.nobs == len(rows) - 6


def test_a_row_that_only_the_index_uses_needs_a_cluster_too():
    data = trial().assign(village=lambda x: x["village"].mask(x.index == 4))
    data = data.set_index(["stratum", data.index])
    with refused("'village'", "row (0, 4)", "subset=data['village'].notna()"):
        index_of(data).regress("~ treat | village")
    res = index_of(data, subset=data["village"].notna()).regress("~ treat | village")
    assert res.nobs == len(data) - 1


def test_the_jackknife_gives_way_if_it_would_be_slow_and_the_clusters_are_many(monkeypatch):
    monkeypatch.setattr("qualscale.indices.regression.fit._MOST_SECONDS", 0)
    index = index_of(trial())
    assert index.regress("~ treat").cov_type == "HC1"
    assert index.regress("~ treat", cluster="village").cov_type == "jackknife"


def test_a_rare_category_and_an_unclustered_short_panel_are_doubted():
    rows = trial().assign(group=lambda x: np.where(x.index < 2, "rare", "common"))
    index = index_of(rows)
    assert "'rare' in 'group'" in said(index.regress("~ treat + group", cov_type="HC1").doubts)
    assert "short panel" in said(index.regress("~ treat | village", cov_type="HC1").doubts)
    assert not index.regress("~ treat | village").doubts


def test_a_reversed_indicator_is_marked_wherever_its_effect_is_shown():
    res = index_of(trial()).regress("~ treat", cov_type="HC1")
    labels = {"c": "Pain"}
    ticks = [tick.get_text() for tick in res.components.plot(labels=labels).get_yticklabels()]
    assert sorted(ticks) == ["Pain (reversed)", "a", "b"]
    assert "a b Pain (reversed)" in said(qs.table(res.components, labels=labels))
    assert "c (reversed)" in said(res.components) and "a, b, c (reversed)" in said(res.summary())


def test_other_standard_errors_keep_the_clusters_if_they_can():
    res = index_of(trial()).regress("~ treat", cov_type="cluster", cluster="village")
    close(
        res.get_robustcov_results("jackknife").bse,
        res.index.regress("~ treat", cluster="village").bse,
    )
    assert res.get_robustcov_results("HC1").df_resid_inference == 158
    res.remove_data()
    with refused("regress() again"):
        res.get_robustcov_results("HC1")


def test_the_summary_counts_the_clusters_of_the_regression():
    rows = trial().assign(x=lambda d: d["x"].mask(d["village"] == 0))
    assert "in 15 clusters" in said(
        index_of(rows).regress("~ treat + x", cluster="village").summary()
    )


def test_first_guesses_at_a_regression_get_advice():
    rows = trial()
    with refused("no regressor"):
        index_of(rows).regress("~ 1")
    with refused("reference holds 0 and 1", "'took == 1'"):
        qs.OGI.from_formula(ABC, rows, reverse="c", reference="took")
    with refused("resid", "normalize='standard'"):
        _ = index_of(rows).regress("~ treat", cov_type="HC1").resid


def with_extremes():
    """Give three controls a far lower value of a."""
    rows = trial(80)
    return rows.assign(a=rows["a"].mask(rows.index.isin([0, 2, 4]), rows["a"] - 25))


def test_with_extreme_values_a_pvalue_is_at_least_that_of_ols_on_the_scores():
    rows = with_extremes()
    index = index_of(rows, fit={"normalize": "standard"})
    res = index.regress("~ treat + x")

    def ols(y):
        return smf.ols("y ~ treat + x", rows.assign(y=y)).fit(cov_type="HC1", use_t=True)

    expected = ols(index.scores).pvalues["treat"]
    assert expected > 2 * stats.t.sf(res.tvalues["treat"], 77)
    res.remove_data()
    close([res.pvalues["treat"], res.t_test("treat").pvalue], [expected, expected])
    close(res.components.pvalues.loc["a", "treat"], ols(rows["a"]).pvalues["treat"])
    for shown in (res.summary(), res.components):
        assert "marked †" in said(shown)
    for shown in (res, res.components):
        assert "extreme values can inflate a t statistic" in said(qs.table(shown))
    with warned("same estimates"):
        pooled = qs.pool([res, res])
    close(
        pooled.pvalues["treat"],
        2 * stats.t.sf(ols(index.scores).tvalues["treat"], pooled.df["treat"]),
    )


@pytest.mark.parametrize("fill", [False, "available"])
def test_a_subgroup_is_regressed_on_the_index_of_all(fill):
    rows = trial(gaps=0.05).assign(high=lambda x: x["x"] > 0)
    index = index_of(rows, missing="pairwise", subset="village > 1")
    options = {"fill": fill, "cluster": "village"}
    res = index.regress("~ treat", subset="high", **options)
    both = index.regress("~ C(high) + C(high):treat", **options)
    name = "C(high)[True]:treat"
    close([res.params["treat"], res.bse["treat"]], [both.params[name], both.bse[name]])
    close(res.components["treat"], both.components[name])
    close(res.components.bse["treat"], both.components.bse[name])
    assert res.nobs == index.predict(fill=fill)[rows["high"]].count()


def test_a_regression_says_where_its_columns_and_errors_come_from():
    index = index_of(rows := trial())
    rows["later"] = rows["x"] > 0
    with refused("no column 'later'", "build that again"):
        index.regress("~ later")
    with refused("frame on which the index was built"):
        index.regress("~ later", data=rows)
    with refused("robust already", "cluster="):
        index.regress("~ treat", vcov="hetero")
    index.save(file := io.BytesIO())
    with refused("subset=", "saved index"):
        qs.load(io.BytesIO(file.getvalue())).regress("~ treat", subset="x > 0")


def test_the_advice_for_a_negative_weight_of_ones_own_keeps_the_index():
    x = trial()[["a", "b", "c"]]
    with warned("negative weight on 'c'", "name it in reverse= and give it a positive weight"):
        typed = qs.SummaryIndex(x).fit(weighting={"a": 2, "b": 1, "c": -1})
    advised = qs.SummaryIndex(x, reverse="c").fit(weighting={"a": 2, "b": 1, "c": 1})
    close(advised.scores, typed.scores)


def test_an_official_weighting_may_be_by_pillar():
    def weights(weighting):
        pillars = {"p": ["a", "c"], "q": ["b"]}
        return index_of(
            trial(), qs.SummaryIndex, fit={"weighting": weighting}, pillars=pillars
        ).weights

    close(weights({"q": 0.4, "p": 0.6}), [0.3, 0.4, 0.3])
    with refused("'b'", "pillar"):
        weights({"p": 0.6, "b": 0.4})
    with refused("no weight to 'b'"):
        weights({"p": 0.6})


@pytest.mark.parametrize(
    ("model", "fit"), [(qs.LScale, {}), (qs.SummaryIndex, {"weighting": "first PC"})]
)
def test_an_indicator_of_two_grades_serves_as_a_boolean(model, fit):
    rows = trial()
    owns = rows[["a", "b", "c"]] > rows[["a", "b", "c"]].median()
    words = owns.map({False: "no", True: "yes"}.get).assign(treat=rows["treat"])
    graded = words.astype(dict.fromkeys("abc", pd.CategoricalDtype(["no", "yes"], ordered=True)))
    index, expected = (index_of(x, model, fit=fit) for x in (graded, rows.assign(**owns)))
    close(index.scores, expected.scores)
    close(*(x.regress("~ treat", cov_type="HC1").bse for x in (index, expected)))
    assert "yes" in said(index.summary())
    with refused("I(a == 'yes')"):
        index_of(words, model)


def test_quantiles_that_ties_make_unequal_have_a_note():
    x = trial()[["a", "b"]]
    table = qs.OGI(x > x.median()).fit().ranking(quantiles=2, reps=0)
    low, high = sorted(table["quantile"].value_counts(normalize=True))
    assert f"from {low:.0%} to {high:.0%} of the sample" in said(table.as_text())
    assert "stay together" not in said(qs.OGI(x).fit().ranking(quantiles=5, reps=0).as_text())


def test_a_grade_that_one_control_gives_is_doubted():
    rows = trial().assign(g=lambda x: x["grade"].cat.codes.mask(x.index == 0, 3))
    formula = f"{ABC} + C(g)"
    index, merged = (
        index_of(x, formula=formula, fit={"cov_type": "robust"})
        for x in (rows, rows.assign(g=rows["g"].clip(0, 2)))
    )
    assert "3 in 'C(g)'" in said(index.doubts)
    assert not merged.doubts
    with warned("bootstrap replicates failed"):
        res = index.regress("~ treat", cov_type="bootstrap", cov_kwds={"reps": 40})
    assert "of the 40 bootstrap samples gave no estimate" in said(qs.table(res))


def test_each_table_of_an_index_counts_its_own_observations():
    rows = trial(gaps=0.1)
    index = index_of(rows, missing="pairwise", fit={"normalize": "standard"})
    res = index.regress("~ treat", fill="available", cov_type="HC1")
    assert f"N {' '.join(map(str, rows[['a', 'b', 'c']].count()))}" in said(
        qs.table(res.components)
    )
    assert "N 160 " in said(qs.table(index)) and "reference group 80" in said(qs.table(index))
    assert "Observations: 80" in said(index.reliability())
    assert "were reversed: c." in said(index.reliability())


def test_a_summary_says_how_the_scores_were_standardised():
    index = index_of(trial(), fit={"normalize": "standard"})
    slope = index.predict({"a": [1, 0], "b": [0, 0], "c": [0, 0]}) @ [1, -1]
    assert f"divided by {index.raw_weights['a'] / slope:.3f}" in said(index.summary())
    res = index.regress("~ treat", cov_type="HC1")
    assert "0 by definition" in said(res.summary())
    assert "(0.000)" not in said(qs.table(res))
