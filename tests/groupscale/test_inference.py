"""The sandwich, the bootstrap and the tests of the scores."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import qualscale as qs
from tests.common import DISORDER, LABOR, WEAK, close, fit, grouped, may_warn, refused, warned

CLUSTER = {"cov_type": "cluster", "cov_kwds": {"groups": "age"}}
START = {0: 0, 1: 3, 2: 1, 3: 4}


def errors(res):
    return np.r_[res.bse, res.scores_bse, res.rsquared_bse]


@may_warn("too few clusters")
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
    with warned("too rare"):
        res = model.fit(scores=scores and dict(enumerate(scores)), cov_type=kind, cov_kwds=kwds)
    wls = smf.wls(f"a ~ {terms}", labor, weights=labor["w"]).fit(
        cov_type=kind, cov_kwds=kwds, use_t=True
    )
    close(res.cov_params(), wls.cov_params())
    close(res.conf_int(), wls.conf_int())
    close(res.to_ols().bse, wls.bse)


@may_warn("did not converge")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"normalize": "standard"},
        pytest.param({"anchors": (2, 0)}, marks=may_warn(WEAK)),
        {"method": "oqdv", "start": (1, 3)},
        {"method": "iterative"},
        {"method": "iterative", "maxiter": 1, "normalize": "standard"},
        {"method": "iterative", "maxiter": 2, "start": START},
        {"scores": START, "normalize": "standard"},
        {"scores": START},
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


def rao_scott(u, v, groups):
    """Make the test from the rows' products, with both sides whitened."""
    u, v = (np.linalg.qr(x)[0] for x in (u, v))
    psi = pd.DataFrame(np.einsum("ij,ik->ijk", u, v).reshape(len(u), -1)).groupby(groups).sum()
    gram = (psi @ psi.T).to_numpy()
    nu = min(gram.trace() ** 2 / ((gram**2).sum() - (gram.diagonal() ** 2).sum()), psi.shape[1])
    return stats.chi2.sf(nu * gram.sum() / gram.trace(), nu)


@may_warn(WEAK)
@may_warn(DISORDER)
@pytest.mark.parametrize("clustered", [False, True])
def test_the_sandwich_tests_are_rao_and_scotts(labor, clustered):
    labor["odd"] = labor.index % 3
    options = CLUSTER if clustered else {"cov_type": "HC0"}
    res = qs.GroupScale.from_formula("status ~ C(odd) + city + kidsge6", labor).fit(**options)
    groups = labor["age"].to_numpy() if clustered else np.arange(753)
    x, dummies = res.model.exog, np.eye(3)[res.model.endog][:, 1:]

    def without(columns, values):
        return values - x[:, columns] @ np.linalg.lstsq(x[:, columns], values, rcond=None)[0]

    expected = rao_scott(without([0], x[:, 1:]), without([0], dummies), groups)
    close(res.test_overall().loc["Sandwich", "pvalue"], expected)
    expected = rao_scott(without([0, 3, 4], x[:, 1:3]), without([0, 3, 4], dummies), groups)
    close(res.test_terms().loc["C(odd)", "pvalue"], expected)


def test_an_empty_cell_is_no_evidence():
    cells = {"north": [300, 670, 30], "south": [300, 670, 30], "isles": [18, 42, 0]}
    data = pd.DataFrame(cells).melt(ignore_index=False).reset_index(names="y")
    model = qs.GroupScale.from_formula("y ~ variable", data, freq_weights="value")
    with warned(WEAK):
        res = model.fit(cov_type="HC1")
    assert list(res.test_overall().index) == ["Wilks", "Pillai", "Hotelling-Lawley", "Sandwich"]
    assert res.test_overall()["pvalue"].min() > 0.5  # Pearson's test has p = 0.76
    assert "Wilks" not in str(res.summary())


@pytest.mark.parametrize("weighted", [False, True])
def test_hc3_and_cr3_are_sums_over_fits_without_each_unit(labor, weighted):
    data = labor[::6].assign(w=lambda d: d["huswage"] if weighted else 1.0)
    scores = {"not working": 0, "part-time": 0.3, "full-time": 2}
    model = qs.GroupScale.from_formula(
        "status ~ educ + C(city)", data, sample_weights="w" if weighted else None
    )
    data["a"] = data["status"].map(scores).astype(float)
    for kind, units in (("HC3", data.index), ("CR3", data["age"])):
        res = model.fit(
            scores=scores, cov_type=kind, cov_kwds={"groups": "age"} if kind == "CR3" else None
        )
        parts = (data[units != unit] for unit in np.unique(units))
        moves = np.array(
            [
                smf.wls("a ~ educ + C(city)", x, weights=x["w"]).fit().params - res.params
                for x in parts
            ]
        )
        close(res.cov_params(), moves.T @ moves)


def test_cr3_of_single_rows_is_hc3_and_the_scores_keep_hc1(labor):
    model = qs.GroupScale.from_formula(LABOR, labor)
    hc3, hc1 = model.fit(cov_type="HC3"), model.fit(cov_type="HC1")
    close(model.fit(cov_type="CR3", cov_kwds={"groups": np.arange(753)}).bse, hc3.bse)
    close(hc3.cov_scores(), hc1.cov_scores())
    close(np.diag(hc1.cov_scores()), hc1.scores_bse**2)
    assert (hc3.bse > hc1.bse).all()
    effect = hc3.params[1:3]
    wald = effect @ np.linalg.solve(hc3.cov_params().iloc[1:3, 1:3], effect)
    close(
        hc3.wald_test("educ = 0, exper = 0").pvalue,
        stats.f.sf(wald / 2 * 746 / 747, 2, 746),
        atol=0,
    )


def test_a_monotone_fit_has_the_errors_of_the_fit_without_pooling(labor):
    model = qs.GroupScale.from_formula(
        LABOR, labor, levels=["part-time", "not working", "full-time"]
    )
    res = model.fit(monotone=True, cov_type="HC1")
    with warned(DISORDER):
        free = model.fit(anchors=("part-time", "full-time"), cov_type="HC1")
    # The two answers that are tied at 0 stand for their mean, so the unit is 1 less that.
    counts = labor["status"].value_counts()
    share = counts["not working"] / (counts["not working"] + counts["part-time"])
    score, unit = free.scores["not working"], 1 - share * free.scores["not working"]
    close(res.scores_bse["not working"], free.scores_bse["not working"] / unit**2)
    assert score < 0
    close(res.rsquared_bse, free.rsquared_bse)
    assert res.scores["not working"] == 0 < res.scores_bse["not working"]


def test_the_bootstrap_pools_anew(labor):
    labor["split"] = np.where(labor["hours"] > 0, labor["status"].cat.codes + 1, labor.index % 2)
    for levels in ([0, 1, 2, 3], [1, 0, 2, 3]):  # one of the two orders is pooled
        model = qs.GroupScale.from_formula("split ~ educ + exper + age", labor, levels=levels)
        res = model.fit(monotone=True, cov_type="bootstrap", cov_kwds={"reps": 100})
        assert res.scores_bse.iloc[1] > 0.01


@pytest.mark.parametrize("weights", [{}, {"freq_weights": "w"}, {"sample_weights": "w"}])
@pytest.mark.parametrize("is_panel", [False, True], ids=["shared cells", "one row in each"])
def test_two_way_clusters_add_and_subtract(labor, weights, is_panel):
    b = labor.groupby("age").cumcount() if is_panel else labor.index % 40
    data = labor.assign(b=b, w=1 + labor.index % 3)
    model = qs.GroupScale.from_formula("status ~ educ + exper", data, **weights)

    def unscaled(groups):
        res = model.fit(cov_type="cluster", cov_kwds={"groups": groups})
        return res.cov_params() * res.df_resid_inference / (res.df_resid_inference + 1)

    cells = labor["age"] * 100 + b
    close(unscaled(["age", "b"]), unscaled("age") + unscaled("b") - unscaled(cells))
    assert model.fit(cov_type="cluster", cov_kwds={"groups": ["b", "age"]}).df_resid_inference == 30


def test_negative_eigenvalues_of_two_way_clusters_are_removed_with_a_warning(labor):
    model = qs.GroupScale.from_formula(LABOR, labor.assign(a=labor.index % 3, b=labor.index % 4))
    with warned("negative eigenvalues"), warned(WEAK):
        res = model.fit(cov_type="cluster", cov_kwds={"groups": ["a", "b"]})
    assert np.linalg.eigvalsh(res.cov_params()).min() > -1e-15


def test_adjusted_rsquared(labor):
    res = fit(LABOR, labor)
    given = res.model.fit(scores=res.scores)
    close(given.rsquared_adj, res.to_ols().rsquared_adj)
    # A population with the adjusted R² shows the sample's, once both biases are added.
    b1, b2, rho = 4 / 752, 1 / 752, res.rsquared_adj
    close((rho + b1 * (1 - rho)) * (rho + b2 * (1 - rho)) / rho, res.rsquared)
    lower, upper = res.rsquared_conf_int()
    assert lower < rho < res.rsquared < upper
    close(fit(LABOR, labor, sample_weights=np.ones(753)).rsquared_adj, rho, 0.005)


def test_the_score_test_follows_its_formula(labor):
    res = fit("status ~ educ + exper + kidslt6", labor)
    u = np.linalg.qr(res.model.exog)[0][:, 1:] * np.sqrt(753)
    codes = res.model.endog
    y, z = np.linalg.qr(np.column_stack([np.ones(753), codes, codes**2]))[0][:, 1:].T * np.sqrt(753)
    b = u.T @ y / 753
    f, rsquared = u @ b, b @ b
    products = (u - np.outer(f, b) / rsquared) * z[:, None] / 753
    gamma = products.sum(axis=0)
    shrink = np.sqrt(max(0, 1 - (products**2).sum() / (gamma @ gamma)))
    psi = z * (f - rsquared * y) + shrink * (u @ gamma) * (y - f)
    score = psi.sum() ** 2 / (psi @ psi)
    close(res.test_spacing().statistic, score * 752 / (753 - score))
    close(res.test_scores([7, 4, 1]).pvalue, res.test_spacing().pvalue)
    close(res.test_scores(res.scores).pvalue, 1)


def test_a_lesser_eigenvector_is_rejected(labor):
    res = fit(LABOR, labor)
    test = res.test_scores(res.canonical().centroids[2])
    assert test.statistic < 1e-12
    assert test.pvalue < 1e-10


@may_warn(DISORDER)
def test_the_order_is_tested_by_the_pooled_differences(labor):
    assert fit(LABOR, labor).test_order().pvalue == 1
    res = fit(LABOR, labor, levels=["not working", "full-time", "part-time"])
    expected = res.test_equal_scores("full-time", "part-time").pvalue / 2
    for options in ({}, {"monotone": True}, {"method": "oqdv"}):
        close(res.model.fit(**options).test_order().pvalue, expected, atol=0)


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


def test_failed_replicates_are_reported(labor):
    labor["rare"] = labor.index == 5
    with (
        pytest.warns(qs.QualscaleWarning, match=r"\d+ of 100 bootstrap replicates failed.*rare"),
        warned("too rare"),
    ):
        res = qs.GroupScale.from_formula(f"{LABOR} + rare", labor).fit(
            cov_type="bootstrap", cov_kwds={"reps": 100}
        )
    assert "failed" in str(res.summary())
    assert any("of the 100 bootstrap samples gave no estimate" in x for x in res.doubts)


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
