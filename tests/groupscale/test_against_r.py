"""Agreement with MASS::lda, cancor, lm, manova, car::Anova and survey::svyglm."""

import numpy as np
import pytest

import qualscale as qs
from tests.common import CHILE, LABOR, R, close, fit

FORMULAS = {
    "labor": LABOR,
    "chile": CHILE,
    "bands": "band ~ educ + exper + nwifeinc + age + kidslt6 + kidsge6 + huswage",
    "narrow": "band ~ educ + exper",
}


@pytest.fixture(params=FORMULAS)
def case(request, labor, chile):
    labor["band"] = np.digitize(labor["hours"], [1, 500, 1000, 1500, 1900, 2100])
    data = chile if request.param == "chile" else labor
    return fit(FORMULAS[request.param], data), R[request.param]


def test_scores_and_regression(case):
    res, r = case
    for name in ("scores", "eigenvalues", "explained", "params", "bse", "rsquared"):
        close(getattr(res, name), r[name])
    close(np.sqrt(res.scale), r["sigma"])


def test_overall_tests(case):
    res, r = case
    close(res.test_overall(), r["overall"], atol=0)
    close(res.test_dimensions().iloc[0], r["overall"][0], atol=0)


def test_term_tests(case):
    res, r = case
    close(res.test_terms().drop(columns="pvalue"), r["terms"])


def test_canonical_dimensions(case):
    res, r = case
    canonical = res.canonical()
    signs = np.sign((canonical.coef.to_numpy() * r["scaling"]).sum(axis=0))
    close(canonical.coef * signs, r["scaling"])
    close(canonical.centroids * signs, r["centroids"])
    close(canonical.structure * signs, r["structure"])


def test_probabilities(case):
    res, r = case
    close(res.predict(which="prob")[:10], r["bayes"])
    close(res.predict(which="prob", rule="lda")[:10], r["lda"])
    close(res.predict(which="prob", rule="lda", priors="equal")[:10], r["lda_equal"])


def test_classification_counts(case):
    res, r = case
    assert res.classification_table(rule="lda").counts.to_numpy().tolist() == r["counts"]
    assert res.classification_table(rule="lda", cv="loo").counts.to_numpy().tolist() == r["loo"]


def test_weighted_and_clustered_errors(labor):
    model = qs.GroupScale.from_formula(
        "status ~ educ + exper", labor, sample_weights=labor["kidsge6"] + 1
    )
    scores = dict(zip(model.levels, [0, 0.6, 1], strict=True))
    res = model.fit(scores=scores, cov_type="cluster", cov_kwds={"groups": "age"})
    close(res.params, R["survey"]["params"])
    # Like statsmodels and Stata, and unlike svyglm, we also allow for the coefficients.
    close(res.bse * np.sqrt(750 / 752), R["survey"]["bse"])
