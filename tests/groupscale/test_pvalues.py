"""P-values that allow for a regressor's part in choosing the scores."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import qualscale as qs
from tests.common import LABOR, WEAK, close, may_warn, said, warned

model = qs.GroupScale.from_formula


@pytest.fixture(scope="module")
def trial():
    """A placebo in three arms, which the t test finds significant, beside a weak covariate."""
    rng = np.random.default_rng(38)
    n = 360
    frame = pd.DataFrame({"x": rng.normal(size=n), "treat": rng.integers(2, size=n)})
    frame["y"] = np.digitize(frame["x"] / 8 + rng.normal(size=n), [-1, -0.3, 0.3, 1])
    frame["arm"] = rng.choice(list("abc"), n)
    frame["school"] = np.arange(n) % 24
    frame["w"] = rng.uniform(0.5, 2, n)
    return frame


def of_t(res):
    return 2 * stats.t.sf(res.tvalues.abs(), res.df_resid_inference)


def conditional_by_rows(rows, kind, weights=None, absorbed=False):
    """Follow the definition, with the dummies of all levels but one and no eigenvectors."""
    root = np.sqrt(np.ones(len(rows)) if weights is None else rows[weights].to_numpy())[:, None]

    def residuals(a, on):
        return a - on @ np.linalg.lstsq(on, a, rcond=None)[0]

    constants = root * (pd.get_dummies(rows["school"]).to_numpy(float) if absorbed else 1)
    d = residuals(root * pd.get_dummies(rows["y"]).to_numpy(float)[:, 1:], constants)
    z = np.hstack([constants, root * rows[["x"]].to_numpy()])
    x = residuals(root * rows[["treat"]].to_numpy(), z)
    x /= np.linalg.norm(x)
    r = residuals(d, z)
    total, c = d.T @ d, d.T @ x
    others = total - r.T @ r
    largest = linalg.eigvalsh(others + c @ c.T, total)[-1]

    n, pulls = len(rows), x * r
    if kind == "nonrobust":
        variance = r.T @ r / (n - z.shape[1])
    elif kind == "HC3":
        pulls /= 1 - np.diag(z @ np.linalg.pinv(z))[:, None]
        variance = pulls.T @ pulls
    elif kind == "HC1":
        variance = pulls.T @ pulls * n / (n - z.shape[1] - 1)
    elif kind == "cluster":
        sums = pd.DataFrame(pulls).groupby(rows["school"]).sum().to_numpy()
        variance = sums.T @ sums * 24 / 23 * (n - 1) / (n - 3)
    else:
        left_out = [24 / 23 * pulls[rows["school"] != x].sum(axis=0) for x in set(rows["school"])]
        variance = 23 * np.cov(np.transpose(left_out), bias=True)
    w = linalg.eigvalsh(variance, largest * total - others)
    df = (w**2).sum() ** 3 / (w**3).sum() ** 2
    return stats.chi2.sf(df + (1 - w.sum()) * np.sqrt(df / (w**2).sum()), df)


@pytest.mark.parametrize("absorbed", [False, True])
@pytest.mark.parametrize(
    ("kind", "weights"), [("nonrobust", None), ("HC1", None), ("HC1", "w"), ("cluster", "w")]
)
def test_the_pvalue_is_the_larger_of_two(trial, kind, weights, absorbed):
    formula = "y ~ x + treat | school" if absorbed else "y ~ x + treat"
    cluster = "school" if kind == "cluster" else None
    with warned(WEAK):
        res = model(formula, trial, sample_weights=weights).fit(cov_type=kind, cluster=cluster)
    conditional = conditional_by_rows(trial, kind, weights, absorbed)
    assert conditional > of_t(res)[-1]
    close(res.pvalues["treat"], conditional)


@pytest.mark.parametrize("kind", ["CR3", "jackknife"])
def test_few_clusters_take_the_jackknife_in_the_conditional_test(trial, kind):
    with warned(WEAK):
        res = model("y ~ x + treat", trial, sample_weights="w").fit(cov_type=kind, cluster="school")
    conditional = conditional_by_rows(trial, kind, "w")
    assert conditional > of_t(res)[-1]
    close(res.pvalues["treat"], conditional)


def test_hc3_corrects_the_conditional_test_too(trial):
    with warned(WEAK):
        res = model("y ~ x + treat", trial).fit(cov_type="HC3")
    close(res.pvalues["treat"], max(of_t(res)[-1], conditional_by_rows(trial, "HC3")))


def test_with_one_regressor_it_is_pearsons_test_of_the_cross_table(trial):
    chi2 = stats.chi2_contingency(pd.crosstab(trial["y"], trial["treat"])).statistic
    with warned(WEAK):
        close(model("y ~ treat", trial).fit().pvalues["treat"], stats.chi2.sf(chi2 * 359 / 360, 4))


@pytest.mark.parametrize("options", [{}, {"cov_type": "HC3"}, {"cluster": "age"}])
def test_a_scale_that_stands_keeps_the_t_tests_pvalues(labor, options):
    res = model(LABOR, labor).fit(**options)
    close(res.pvalues, of_t(res), 1e-12, 0)
    assert "†" not in str(res.summary())


def test_given_scores_keep_the_t_tests_pvalues(trial):
    res = model("y ~ treat", trial).fit(scores=dict(enumerate(range(5))))
    close(res.pvalues, of_t(res), 1e-12)


KINDS = {
    "classical": ({}, {}),
    "robust": ({}, {"cov_type": "robust"}),
    "CR3": ({}, {"cluster": "school"}),
    "two ways": ({}, {"cluster": ["school", "arm"]}),
    "jackknife": ({}, {"cov_type": "jackknife", "cluster": "school"}),
    "bootstrap": ({}, {"cov_type": "bootstrap", "cov_kwds": {"reps": 30}}),
    "survey": ({"survey": qs.Survey(weights="w", psu="school")}, {}),
    "monotone": ({}, {"monotone": True}),
}


@may_warn("negative eigenvalues")
@pytest.mark.parametrize("name", KINDS)
def test_every_test_and_interval_agrees_with_the_pvalue(trial, name):
    design, options = KINDS[name]
    with warned(WEAK):
        res = model("y ~ x + treat", trial, **design).fit(**options)
    p = res.pvalues["treat"]
    close(res.t_test("2 * treat = 0").pvalue, p)
    close(res.wald_test("treat = 0").pvalue, p)
    close(res.wald_test_terms().table.loc["treat", "pvalue"], p)
    close(res.get_margeff().pvalues["treat"], p)
    close(res.summary().tables[1].loc["treat", "P>|t|"], p)
    for alpha, holds_zero in ((0.99 * p, True), (1.01 * p, False)):
        limits = res.conf_int(alpha).loc["treat"]
        assert (limits[0] <= 0 <= limits[1]) == holds_zero
        close(res.t_test("treat").conf_int(alpha)[0], limits)
        close(res.get_margeff().conf_int(alpha).loc["treat"], limits)
    res.remove_data()
    assert pickle.loads(pickle.dumps(res)).pvalues["treat"] == p


def test_a_contrast_is_a_slope_in_another_basis(trial):
    with warned(WEAK):
        fits = [model(f"y ~ x + C(arm, Treatment('{x}'))", trial).fit(cov_type="HC3") for x in "ab"]
    p = fits[1].pvalues.iloc[2]
    assert p > of_t(fits[1])[2]
    close(fits[0].t_test([0, -1, 1, 0]).pvalue, p)
    close(fits[0].get_margeff().difference("arm[T.c]", "arm[T.b]").pvalue, p)
    fits[0].remove_data()
    with warned("only approximately"):
        close(fits[0].t_test([0, -1, 1, 0]).pvalue, p, 0.1)


def test_the_joint_test_of_all_arms_is_pearsons_too(trial):
    with warned(WEAK):
        res = model("y ~ arm", trial).fit()
    pillai = stats.chi2_contingency(pd.crosstab(trial["y"], trial["arm"])).statistic / 360
    close(res.wald_test_terms().table.loc["arm", "pvalue"], stats.chi2.sf(359 * pillai, 8))


def test_other_hypotheses_than_zero_keep_the_t_test(trial):
    with warned(WEAK):
        res = model("y ~ treat", trial).fit()
    test = res.t_test("treat = 0.01")
    close(test.pvalue, 2 * stats.t.sf(abs(test.tvalue), res.df_resid))


def test_dask_gives_the_same(trial):
    with warned(WEAK):
        fits = [
            model("y ~ x + treat", x).fit(cluster="school")
            for x in (trial, dd.from_pandas(trial, 2))
        ]
    close(fits[1].pvalues, fits[0].pvalues)


def test_the_summary_marks_the_pvalue_and_the_table_withholds_its_stars():
    counts = [110, 90, 108, 92, 100, 90, 110, 92, 108, 100]
    cells = pd.DataFrame({"y": [*range(5)] * 2, "treat": np.repeat([0, 1], 5), "n": counts})
    with warned(WEAK):
        res = model("y ~ treat", cells, freq_weights="n").fit()
    assert of_t(res)[1] < 0.05 < 0.1 < res.pvalues["treat"]
    assert f"†{res.pvalues['treat']:.3f}" in str(res.summary())
    assert "helped to choose the scores" in said(res.summary())
    assert "*" not in qs.table([res]).frame.loc["treat"].item()
