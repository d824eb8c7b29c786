"""Instruments, against R's fixest and survey, against linearmodels, and against identities."""

import io
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st

import qualscale as qs
from tests.common import SCRAMBLED, WEAK, close, may_warn, reference, refused, said, warned

R = reference("instruments")
G = qs.GroupScale.from_formula
SCORES = {0: 0, 1: 1, 2: 3, 3: 6}
OVER = "y ~ married | lwage ~ union + educ"
JOBS = "confidence ~ depression + hardship + education | attended ~ invited"
WEAK_INSTRUMENTS = "instruments are weak"

WORKERS = qs.datasets.load_workers()[:2400]
WORKERS = WORKERS.assign(
    y=np.digitize(WORKERS["hours"], [1800, 2100, 2500]),
    w=1 + WORKERS["worker"] % 3,
    team=WORKERS["worker"] % 23,
)


def trial(n=600, seed=0, strength=1.0):
    """Draw a trial whose treatment d shares an error with the answer."""
    rng = np.random.default_rng(seed)
    x, z, other, shared = rng.normal(size=(4, n))
    d = strength * (z + other / 2) + shared + x / 2
    y = np.digitize(x + d / 2 - shared + rng.normal(size=n), [-1, 0.3, 1])
    columns = {"y": y, "x": x, "z": z, "other": other, "d": d, "w": rng.integers(1, 4, n)}
    return pd.DataFrame(columns).assign(school=np.arange(n) % 12, town=np.arange(n) % 7)


@may_warn(WEAK_INSTRUMENTS)
@may_warn("negative eigenvalues")
@pytest.mark.parametrize(
    ("name", "formula", "options"),
    [
        ("classical", OVER, {"cov_type": "nonrobust"}),
        ("robust", OVER, {}),
        ("weighted", OVER, {}),
        ("alone", "y ~ 1 | lwage ~ union", {}),
        ("absorbed", "y ~ married | worker + year | lwage ~ union", {"cluster": "worker"}),
        (
            "absorbed_classical",
            "y ~ 1 | year | lwage ~ union + educ + exper",
            {"cov_type": "nonrobust"},
        ),
        ("two_way", OVER, {"cluster": ["team", "year"]}),
        (
            "interacted",
            "y ~ married | lwage + lwage:married ~ educ + educ:married",
            {"cluster": "worker"},
        ),
        ("factor", "y ~ married | lwage ~ C(year)", {}),
    ],
)
def test_given_scores_agree_with_fixest(name, formula, options):
    weights = "w" if name == "weighted" else None
    res = G(formula, WORKERS, sample_weights=weights).fit(scores=SCORES, **options)
    for figure in ("params", "bse", "pvalues"):
        close(getattr(res, figure), R[name][figure], 1e-7)
    close(res.first_stage["F"], R[name]["F"], 1e-7)
    if "classical" in name:
        close(res.test_overid().statistic, R[name]["sargan"])


def test_a_survey_agrees_with_r():
    survey = qs.Survey(weights="w", strata="w", psu="worker")
    res = G(OVER, WORKERS, survey=survey).fit(scores=SCORES)
    close(res.params, R["survey"]["params"])
    close(res.bse, R["survey"]["bse"])


def test_the_robust_tests_and_the_predictions_agree_with_linearmodels():
    theirs = reference("two_stage")
    res = G(OVER, WORKERS).fit(scores=SCORES, cov_type="HC0")
    close(res.test_overid().statistic, theirs["overid"])
    close(res.first_stage["partial_rsquared"], theirs["partial_rsquared"])
    close(res.predict(WORKERS[["lwage", "married"]][:5]), theirs["fitted"])


def test_absorbing_effects_equals_their_dummies():
    absorbed, dummies = (
        G(f"y ~ x {effects} | d ~ z + other", trial()).fit(scores=SCORES, cov_type="HC1")
        for effects in ("| school", "+ C(school)")
    )
    close(absorbed.bse, dummies.bse[["d", "x"]])
    close(absorbed.predict(), dummies.predict())
    close(absorbed.test_overid().pvalue, dummies.test_overid().pvalue)


@may_warn(WEAK)
@may_warn(SCRAMBLED)
@may_warn(WEAK_INSTRUMENTS)
@given(st.integers(0, 10**6), st.sampled_from(["x", "1", "x | school"]))
def test_one_instrument_gives_the_reduced_form_over_the_first_stage(seed, controls):
    data = trial(120, seed)
    res = G(f"y ~ {controls} | d ~ z", data).fit()
    reduced = G(f"y ~ z + {controls}", data).fit(cov_type="robust")
    dummies = pd.get_dummies(data["school"] * ("school" in controls), dtype=float)
    design = np.column_stack([data["z"], data["x"] * ("x" in controls), dummies])
    first = np.linalg.lstsq(design, data["d"], None)[0][0]
    close(res.scores, reduced.scores)
    close(res.reduced_form.pvalues[reduced.params.index], reduced.pvalues)
    close(res.params["d"], reduced.params["z"] / first)


def test_the_sandwich_is_the_derivative_by_each_rows_weight():
    data, formula = trial(70), "y ~ x | d ~ z"

    def estimates(row, step):
        weights = 1 + step * (np.arange(len(data)) == row)
        return G(formula, data, sample_weights=weights).fit(anchors="ends").params

    slopes = np.array([(estimates(i, 1e-5) - estimates(i, -1e-5)) / 2e-5 for i in range(len(data))])
    res = G(formula, data).fit(anchors="ends", cov_type="HC0")
    close(res.cov_params(), slopes.T @ slopes, 1e-5)


@pytest.mark.parametrize("effects", ["", "| town"])
def test_the_jackknife_refits_both_stages_and_the_scores(effects):
    data, formula = trial(), f"y ~ x {effects} | d ~ z + other"
    res = G(formula, data).fit(anchors="ends", cluster="school")
    without = [
        G(formula, data, subset=f"school != {i}").fit(anchors="ends").params for i in range(12)
    ]
    assert res.cov_type == "jackknife"
    close(
        res.bse, np.sqrt(11 / 12 * ((np.array(without) - res.params.to_numpy()) ** 2).sum(axis=0))
    )


def test_perfect_compliance_is_the_plain_fit():
    data = trial().assign(d=lambda x: x["z"])
    res, plain = G("y ~ x | d ~ z", data).fit(), G("y ~ z + x", data).fit(cov_type="HC1")
    close(res.bse, plain.bse)
    assert res.first_stage.loc["d"].tolist() == [np.inf, 0, pytest.approx(1)]


@may_warn(WEAK)
@may_warn(SCRAMBLED)
def test_a_placebo_has_the_pvalue_of_its_reduced_form():
    data = trial(seed=3).assign(y=lambda x: np.random.default_rng(1).permutation(x["y"]))
    res = G("y ~ 1 | d ~ z", data).fit(cov_type="HC1")
    assert "†" in said(res.summary())
    close(res.pvalues["d"], res.reduced_form.pvalues["z"])
    close(res.get_margeff().pvalues["d"], res.pvalues["d"])
    assert np.prod(res.anderson_rubin("d", alpha=res.pvalues["d"] * 0.99)) <= 0


@pytest.mark.parametrize("instruments", ["z", "z + other"])
def test_anderson_and_rubins_ends_are_where_the_instruments_become_significant(instruments):
    data = trial().assign(score=lambda x: x["y"].map(SCORES))
    res = G(f"y ~ x | d ~ {instruments}", data).fit(scores=SCORES)
    low, high = res.anderson_rubin("d", alpha=0.1)
    assert low < res.params["d"] < high
    for end in (low, high):
        ols = smf.ols(f"I(score - {end} * d) ~ x + {instruments}", data).fit(cov_type="HC1")
        close(ols.f_test(np.eye(len(ols.params))[2:]).pvalue, 0.1, 1e-6)


@may_warn("has a gap")
def test_weak_instruments_warn_and_may_bound_nothing():
    with warned(WEAK_INSTRUMENTS, "anderson_rubin('d')"):
        res = G("y ~ x | d ~ z", trial(strength=0.0)).fit()
    assert res.anderson_rubin("d") == (-np.inf, np.inf)
    assert all(WEAK_INSTRUMENTS in said(x) for x in (res.summary(), res.get_margeff("prob")))
    # Each regressor has a strong first stage, but the instruments move the two as one.
    twins = trial().assign(twin=lambda x: x["d"] + np.random.default_rng(5).normal(size=len(x)))
    with warned(WEAK_INSTRUMENTS, "given the other"):
        res = G("y ~ x | d + twin ~ z + other", twins).fit()
    assert (res.first_stage["F"] > 100).all()
    with refused("one endogenous regressor"):
        res.anderson_rubin("d")


def test_instruments_that_disagree_give_no_interval():
    res = G("y ~ 1 | d ~ z + x", trial(2000)).fit(scores=SCORES)
    assert res.test_overid().pvalue < 1e-6
    with warned("interval is empty"):
        assert np.isnan(res.anderson_rubin("d")).all()


def test_probabilities_and_cuts_are_fits_on_known_scores():
    model = G("y ~ x | d ~ z + other", trial())
    res = model.fit(anchors="ends")
    effects = res.get_margeff("prob", "d")
    for level in range(4):
        dummy = model.fit(scores={x: float(x == level) for x in range(4)})
        close(
            [effects.params["d", level], effects.bse["d", level]],
            [dummy.params["d"], dummy.bse["d"]],
        )
    cuts = [model.fit(scores={x: float(x > cut) for x in range(4)}).params for cut in range(3)]
    close(
        res.coding_bounds()[["lower", "upper"]].T,
        pd.DataFrame(cuts).agg(["min", "max"])[["d", "x"]],
    )
    close(res.ratio("d", "x")["upper"], max(cut["d"] / cut["x"] for cut in cuts))
    even = model.fit(scores={x: x for x in range(4)})
    close(res.test_effect("d").pvalue, 2 * min(even.pvalues["d"], res.pvalues["d"]), atol=0)


def test_average_effects_follow_interactions():
    data = trial()
    res = G("y ~ x | d + d:x ~ z + z:x", data).fit()
    test = res.t_test(f"d + {data['x'].mean()} * d:x")
    effects = res.get_margeff(variables="d")
    close([*effects.params, *effects.bse], [test.effect.item(), test.sd.item()], 1e-6)
    sampled, fixed = (res.get_margeff(variables="d", by="w", regressors=x) for x in (None, "fixed"))
    close(sampled.params, fixed.params)
    assert (sampled.bse != fixed.bse).all()


def test_scores_can_be_lent_either_way():
    data = trial()
    res = G("y ~ x | d ~ z", data).fit()
    again = res.model.fit(scores=G("y ~ z + x", data).fit(cov_type="HC1"))
    close(again.bse, res.bse)
    close(G("y ~ d + x", data).fit(scores=res).scores_bse, res.scores_bse)
    part = G("y ~ x | d ~ z", data, subset="y > 0").fit(scores=res)
    close(part.scores, res.scores[1:])


def test_counts_chunks_and_dask_give_the_same():
    data, formula = trial(), "y ~ x | town | d ~ z + other"
    repeated = data.loc[data.index.repeat(data["w"])]
    for options in ({}, {"cluster": "school"}):
        expected = G(formula, repeated).fit(**options)
        for rows in (data, dd.from_pandas(data, 3), lambda: iter([data[:250], data[250:]])):
            res = G(formula, rows, freq_weights="w").fit(**options)
            close(res.bse, expected.bse)
            close(res.first_stage, expected.first_stage)
            close(res.anderson_rubin("d"), expected.anderson_rubin("d"))


def test_pooling_puts_the_fits_on_one_scale():
    copies = [trial().assign(x=lambda x, i=i: x["x"].mask(x.index % 9 == i, 0)) for i in range(3)]
    models = [G("y ~ x | d ~ z", data) for data in copies]
    fits = [model.fit(anchors=(0, 2)) for model in models]
    pooled = qs.pool([model.fit() for model in models], anchors=(0, 2))
    params = pd.DataFrame([fit.params for fit in fits])
    close(pooled.params, params.mean())
    close(pooled.bse**2, np.mean([fit.bse**2 for fit in fits], axis=0) + 4 / 3 * params.var())
    assert "First-stage F" in said(qs.table([pooled]))
    with refused("differ in"):
        qs.pool([fits[0], G("y ~ z | d ~ x", copies[1]).fit(anchors=(0, 2))])


@pytest.mark.parametrize("remove_data", [False, True])
def test_saved_results_are_whole(remove_data):
    res, file = G("y ~ x | town | d ~ z + other", trial()).fit(cluster="school"), io.BytesIO()
    res.save(file, remove_data=remove_data)
    loaded = qs.load(io.BytesIO(file.getvalue()))
    assert said(loaded.summary()) == said(res.summary())
    assert loaded.anderson_rubin("d") == res.anderson_rubin("d")
    close(pickle.loads(pickle.dumps(res.model)).fit(cluster="school").bse, res.bse)


def test_reports_show_the_first_stage():
    res = G(JOBS, qs.datasets.load_jobs()).fit(anchors=(2, 4))
    assert all(x in said(res.summary()) for x in ("First stage", "Reduced form's R-squared"))
    assert f"First-stage F {res.first_stage.iloc[0, 0]:.1f}" in said(qs.table([res]))
    assert "attended" in [x.get_text() for x in qs.coefplot(res).get_yticklabels()]
    assert list(res.wald_test_terms().table.index)[:3] == ["Intercept", "attended", "education"]
    assert res.get_robustcov_results(cluster="age").cov_type == "cluster"
    with refused("reduced_form.classification_table"):
        res.classification_table()
    with refused("no more instruments"):
        res.test_overid()


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("y ~ x | d + other ~ z", ["too few instruments", "'d', 'other'"]),
        ("y ~ x | C(w) ~ z", ["too few instruments", "'C(w)'"]),
        ("y ~ x | school | d ~ I(school^2)", ["instrument 'I(school ^ 2)'", "absorb"]),
        ("y ~ x + d | d ~ z", ["'d' is instrumented", "control"]),
        ("y ~ x + I(d^2) | d ~ z", ["'I(d ^ 2)' cannot be a control"]),
        ("y ~ x | d ~ z + d", ["'d' cannot be an instrument"]),
        ("y ~ x + z | d ~ z", ["'z' is both"]),
        ("y ~ x | d ~ y", ["response 'y'"]),
        ("y ~ x | d ~ I(2 * x)", ["'x'", "collinear"]),
        ("y ~ z:C(town) | d ~ z", ["'z:C(town)' contains an instrument"]),
        ("y ~ monotone(w) | d ~ z", ["monotone()"]),
        ("y ~ x + (d ~ z)", ["'y ~ x | d ~ z'"]),
        ("y ~ x + [d ~ z]", ["'y ~ x | d ~ z'"]),
        ("y ~ x | d ~ z | school", ["'y ~ x | state | d ~ z'"]),
        ("y ~ x | d ~ 1", ["'y ~ x | d ~ z'"]),
    ],
)
def test_an_equation_that_is_not_identified_is_refused(formula, words):
    with refused(*words):
        G(formula, trial()).fit()


def test_each_side_is_coded_as_its_own_model():
    data = trial().assign(
        took=lambda x: x["d"] > 0, offered=lambda x: x["z"] > 0, late=lambda x: x["x"] > 0
    )
    res = G("y ~ late | took:late ~ offered:late", data).fit(scores=SCORES)
    parts = [G("y ~ 1 | took ~ offered", x).fit(scores=SCORES) for _, x in data.groupby("late")]
    close(res.params.iloc[1:3], [part.params.iloc[1] for part in parts])
    assert list(G("y ~ . | d ~ z", trial()[["y", "x", "z", "d"]]).fit().params.index[1:]) == [
        "d",
        "x",
    ]


@may_warn(WEAK_INSTRUMENTS)
def test_an_unbounded_interval_names_its_gap():
    data = trial().assign(d=lambda x: np.random.default_rng(3).normal(size=len(x)))
    with warned("has a gap", "excludes -"):
        assert G("y ~ x | d ~ z", data).fit().anderson_rubin("d") == (-np.inf, np.inf)
