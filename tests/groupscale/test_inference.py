"""The sandwich, the bootstrap and the tests of the scores."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import qualscale as qs
from tests.common import LABOR, close, fit, grouped, lenient, refused

pytestmark = lenient

CLUSTER = {"cov_type": "cluster", "cov_kwds": {"groups": "age"}}
START = {0: 0, 1: 3, 2: 1, 3: 4}


def errors(res):
    return np.r_[res.bse, res.scores_bse, res.rsquared_bse]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kind", ["HC0", "HC1", "cluster"])
@pytest.mark.parametrize("scores", [None, [0, 0.3, 2]])
def test_the_sandwich_is_statsmodels_when_no_score_is_estimated(labor, scores, kind, weighted):
    labor["y"] = labor["hours"] > 0 if scores is None else labor["status"].cat.codes
    labor["a"] = np.array(scores or [0, 1])[labor["y"].astype(int)]
    labor["w"] = labor["huswage"] if weighted else 1
    terms = "educ + exper + C(kidslt6)"
    model = qs.GroupScale.from_formula(
        f"y ~ {terms}", labor, sample_weights="w" if weighted else None
    )
    kwds = {"groups": labor["age"]} if kind == "cluster" else None
    res = model.fit(scores=scores and dict(enumerate(scores)), cov_type=kind, cov_kwds=kwds)
    wls = smf.wls(f"a ~ {terms}", labor, weights=labor["w"]).fit(
        cov_type=kind, cov_kwds=kwds, use_t=True
    )
    close(res.cov_params(), wls.cov_params())
    close(res.conf_int(), wls.conf_int())
    close(res.to_ols().bse, wls.bse)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"normalize": "standard"},
        {"anchors": (2, 0)},
        {"method": "oqdv", "start": (1, 3)},
        {"method": "iterative"},
        {"method": "iterative", "maxiter": 1, "normalize": "standard"},
        {"method": "iterative", "maxiter": 2, "start": START},
        {"scores": START, "normalize": "standard"},
        {"scores": START},
        {"monotone": True},
    ],
    ids=str,
)
def test_the_sandwich_equals_numerical_derivatives_in_the_rows_weights(options):
    frame = grouped(3, rows=40)
    frame["y"] = frame["y"].replace({1: 2, 2: 1})

    def estimates(weights):
        res = qs.GroupScale.from_formula("y ~ .", frame, sample_weights=weights).fit(**options)
        return np.r_[res.params, res.scores, res.rsquared]

    influence = np.array([(estimates(1 + h) - estimates(1 - h)) / 2e-5 for h in np.eye(40) * 1e-5])
    res = qs.GroupScale.from_formula("y ~ .", frame).fit(cov_type="HC0", **options)
    close(errors(res), np.sqrt((influence**2).sum(axis=0)), 1e-6, 1e-9)
    close(res.cov_params(), influence[:, :4].T @ influence[:, :4], 1e-6, 1e-9)
    assert res.scores.duplicated().any() == ("monotone" in options)


def test_the_sandwich_is_that_of_the_stacked_equations(labor):
    res = qs.GroupScale.from_formula(LABOR, labor).fit(cov_type="HC0")
    x, d = res.model.exog, np.eye(3)[res.model.endog]

    def equations(theta):
        *beta, middle, rsquared, mean = theta
        y, f = d @ [0, middle, 1], x @ beta
        balance = (f - mean) - rsquared * (y - mean)
        return np.column_stack([x * (y - f)[:, None], d[:, 1:] * balance[:, None], y - mean])

    theta = np.r_[res.params, res.scores.iloc[1], res.rsquared, (d @ res.scores).mean()]
    steps = np.eye(9) * 1e-5
    jacobian = np.array(
        [(equations(theta + h) - equations(theta - h)).sum(0) / 2e-5 for h in steps]
    )
    influence = equations(theta) @ np.linalg.inv(jacobian)
    found = np.r_[res.bse, res.scores_bse.iloc[1], res.rsquared_bse]
    close(found, np.sqrt((influence**2).sum(axis=0))[:8], 1e-6)


@pytest.mark.parametrize("options", [{}, {"cov_type": "HC1"}, CLUSTER], ids=str)
def test_counts_equal_repeated_rows(labor, options):
    counts = np.arange(len(labor)) % 3
    formula = "status ~ center(educ) + bs(exper, df=4) + C(city)"
    res = qs.GroupScale.from_formula(formula, labor, freq_weights=counts).fit(**options)
    long = qs.GroupScale.from_formula(formula, labor.loc[labor.index.repeat(counts)]).fit(**options)
    close(res.params, long.params)
    close(errors(res), errors(long))
    close(res.test_terms(), long.test_terms())
    close(res.group_stats, long.group_stats)
    close(res.to_ols().bse, long.to_ols().bse)
    close(*(x.classification_table(rule="bayes", cv="loo").counts for x in (res, long)))


def test_the_scale_of_survey_weights_does_not_matter(labor):
    a, b = (fit(LABOR, labor, sample_weights=labor["huswage"] * unit) for unit in (1e-200, 1e200))
    close(errors(a), errors(b))
    close(a.test_overall(), b.test_overall())
    assert (a.cov_type, a.nobs) == ("HC1", 753)


def test_wilks_is_not_shown_for_weights_or_clusters(labor):
    weighted = fit(LABOR, labor, sample_weights="huswage")
    for res in (weighted, qs.GroupScale.from_formula(LABOR, labor).fit(**CLUSTER)):
        assert list(res.test_overall().index) == ["Sandwich"]
        assert "Wilks" not in str(res.summary())


def test_the_sandwich_term_test_is_a_regression_of_ones(labor):
    """Wooldridge's form of the robust score test: n less the residual sum of squares."""
    res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit(cov_type="HC0")
    others = np.column_stack([np.ones(753), labor[["exper", "age"]]])
    targets = np.column_stack([labor["educ"], pd.get_dummies(labor["status"]).iloc[:, 1:]]).astype(
        float
    )
    residuals = targets - others @ np.linalg.lstsq(others, targets, rcond=None)[0]
    ssr = np.linalg.lstsq(residuals[:, :1] * residuals[:, 1:], np.ones(753), rcond=None)[1]
    close(res.test_terms().loc["educ", "value"], 753 - ssr[0])


def test_copies_within_clusters_add_no_evidence(labor):
    model = qs.GroupScale.from_formula(LABOR, pd.concat([labor] * 3))
    copied = model.fit(cov_type="cluster", cov_kwds={"groups": np.tile(labor.index, 3)})
    single = qs.GroupScale.from_formula(LABOR, labor).fit(cov_type="HC0")
    close(copied.test_dimensions(), single.test_dimensions())
    close(errors(copied), errors(single) * np.sqrt(753 / 752 * 2258 / 2253))


def test_a_refit_does_not_inherit_clusters(labor):
    model = qs.GroupScale.from_formula(LABOR, labor)
    close(model.fit(**CLUSTER).model.fit().conf_int(), model.fit().conf_int())


def test_clusters_may_be_given_for_the_rows_used(chile):
    model = qs.GroupScale.from_formula("vote ~ statusquo + income", chile)
    named = model.fit(cov_type="cluster", cov_kwds={"groups": "region"})
    used = chile["region"][named.fittedvalues.index]
    close(model.fit(cov_type="cluster", cov_kwds={"groups": used}).bse, named.bse)


@pytest.mark.parametrize("groups", [None, "pair"])
def test_the_bootstrap_agrees_with_the_sandwich(labor, groups):
    data = pd.concat([labor] * 4).rename_axis("pair").reset_index()
    model = qs.GroupScale.from_formula(LABOR, data)
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    res = model.fit(cov_type="bootstrap", cov_kwds={"groups": groups, "reps": 1500})
    kwds = (
        {"cov_type": "cluster", "cov_kwds": {"groups": groups}} if groups else {"cov_type": "HC1"}
    )
    close(errors(res), errors(model.fit(**kwds)), rtol=0.08)
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


def test_the_bootstrap_follows_its_seed(labor):
    model = qs.GroupScale.from_formula(LABOR, labor)
    a, b, c = (
        model.fit(cov_type="bootstrap", cov_kwds={"reps": 20, "seed": s}).bse for s in (1, 1, 2)
    )
    assert a.equals(b)
    assert not a.equals(c)


@pytest.mark.filterwarnings("default::qualscale.QualscaleWarning")
def test_failed_replicates_are_reported(labor):
    labor["rare"] = labor.index == 5
    with pytest.warns(qs.QualscaleWarning, match=r"\d+ of 100 bootstrap replicates failed.*rare"):
        res = qs.GroupScale.from_formula(f"{LABOR} + rare", labor).fit(
            cov_type="bootstrap", cov_kwds={"reps": 100}
        )
    assert "failed" in str(res.summary())


def test_tests_of_the_scores_do_not_depend_on_the_scale(labor):
    model = qs.GroupScale.from_formula(LABOR, labor)
    fits = [
        model.fit(),
        model.fit(normalize="standard"),
        model.fit(anchors=("full-time", "part-time")),
    ]
    close([x.test_spacing().statistic for x in fits], [fits[0].test_spacing().statistic] * 3)
    tests = [x.test_equal_scores("part-time", "full-time").statistic for x in fits]
    close(tests, [tests[0]] * 3)
    assert fits[0].test_equal_scores("not working", "full-time").pvalue < 1e-10


def test_tests_of_scores_that_were_not_estimated_are_refused():
    frame = grouped(3)
    model = qs.GroupScale.from_formula("y ~ .", frame, levels=[0, 2, 1, 3])
    with refused("No score was estimated"):
        model.fit(scores=START).test_spacing()
    with refused("pooled"):
        model.fit(monotone=True).test_equal_scores(1, 2)
    with refused("pooled"):
        model.fit(monotone=True).test_spacing()
