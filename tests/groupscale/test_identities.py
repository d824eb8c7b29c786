"""What must hold for any data."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import qualscale as qs
from tests.common import (
    LABOR,
    SCRAMBLED,
    WEAK,
    by_qr,
    close,
    collinear_means,
    fit,
    grouped,
    may_warn,
)

seeds = st.integers(0, 10**6)
frames = st.builds(grouped, seeds, st.integers(2, 7), st.integers(1, 6))


def model(frame):
    return qs.GroupScale.from_formula("y ~ .", frame)


@may_warn(WEAK)
@given(frames)
def test_rsquared_is_the_largest_eigenvalue(frame):
    res = model(frame).fit()
    scores, rsquared, slopes, errors = by_qr(frame.drop(columns="y"), frame["y"])
    close([res.rsquared, res.eigenvalues[1], res.to_ols().rsquared], [rsquared] * 3)
    close(res.scores, scores)
    close(res.params[1:], slopes)
    close(res.bse[1:], errors)


@given(seeds)
def test_two_levels_give_the_linear_probability_model(seed):
    frame = grouped(seed, levels=2)
    res, ols = model(frame).fit(), smf.ols("y ~ x0 + x1 + x2", frame).fit()
    for name in ("params", "bse", "pvalues", "fittedvalues", "resid", "ssr", "scale", "df_resid"):
        close(getattr(res, name), getattr(ols, name))
    close(res.conf_int(0.1), ols.conf_int(0.1))
    close(res.test_overall()["F"], [ols.fvalue] * 3)


@may_warn(SCRAMBLED)
@may_warn(WEAK)
@given(frames)
def test_the_iteration_reaches_the_eigen_solution(frame):
    res = model(frame).fit(method="iterative")
    assert res.converged
    close(res.scores, model(frame).fit().scores, atol=1e-8)
    assert (
        np.diff([model(frame).fit(scores=row).rsquared for _, row in res.history[:4].iterrows()])
        > -1e-14
    ).all()


@given(seeds, st.permutations(range(4)))
def test_oqdv_is_the_eigen_solution_for_collinear_means(seed, order):
    scale = model(collinear_means(seed))
    close(scale.fit(method="oqdv", start=order[:2]).scores, scale.fit().scores, atol=1e-10)


@may_warn(WEAK)
@given(seeds, st.permutations(range(5)))
def test_oqdv_is_the_regression_of_equation_7(seed, order):
    frame = grouped(seed, levels=5)
    x, dummies = frame.drop(columns="y"), np.eye(5)[frame["y"]]
    right = np.column_stack([x, np.ones(len(x)), dummies[:, order[2:]]])
    b = sm.OLS(dummies[:, order[1]], right).fit().params[:3]
    a = x.groupby(frame["y"]).mean() @ b
    res = model(frame).fit(method="oqdv", start=order[:2], anchors=(0, 4))
    close(res.scores, (a - a[0]) / (a[4] - a[0]))


@may_warn(WEAK)
@given(frames, st.lists(st.integers(0, 200), max_size=5), st.booleans())
def test_moments_merge_over_any_split(frame, cuts, by_level):
    frame = frame.sort_values("y") if by_level else frame
    x, y = frame.drop(columns="y"), frame["y"]
    parts = np.split(np.arange(len(frame)), sorted(cuts))
    merged = sum(qs.Moments.from_arrays(x.iloc[rows], y.iloc[rows]) for rows in reversed(parts))
    within = x - x.groupby(y).transform("mean")
    close(merged.counts, y.value_counts().sort_index())
    close(merged.means, x.groupby(y).mean())
    close(merged.within, within.T @ within, atol=1e-9)
    close(qs.GroupScale.from_moments(merged).fit().bse, model(frame).fit().bse)


@may_warn(WEAK)
@given(frames, seeds)
def test_row_order_and_units_do_not_matter(frame, seed):
    rng = np.random.default_rng(seed)
    x = frame.drop(columns="y")
    moved = (x + rng.normal(size=x.shape[1]) * 100) * 10.0 ** rng.integers(-12, 13, x.shape[1])
    res, other = (
        model(frame).fit(),
        model(moved.assign(y=frame["y"]).sample(frac=1, random_state=seed)).fit(),
    )
    close(other.scores, res.scores)
    close(other.tvalues[1:], res.tvalues[1:])
    close(other.scores_bse, res.scores_bse)
    slopes = np.eye(len(res.params))[1:]
    close(other.wald_test(slopes).statistic, res.wald_test(slopes).statistic)


def test_anchors_and_normalisations_are_affine_maps(labor):
    scale = qs.GroupScale.from_formula(LABOR, labor)
    plain = scale.fit()
    turned = scale.fit(anchors=("full-time", "part-time"))
    close(turned.scores, (1 - plain.scores) / (1 - plain.scores["part-time"]))
    close(turned.tvalues[1:], -plain.tvalues[1:])
    assert turned.scores_bse[["full-time", "part-time"]].tolist() == [0, 0]
    y = scale.fit(normalize="standard").scores[labor["status"]]
    close([y.mean(), y.var(ddof=0), np.corrcoef(y, plain.scores[labor["status"]])[0, 1]], [0, 1, 1])


def test_group_statistics_and_cutpoints(labor):
    res = fit(LABOR, labor)
    stats, status = res.group_stats, labor["status"]
    close(stats["size"], status.value_counts(sort=False))
    close(stats["mean_fitted"], res.fittedvalues.groupby(status, observed=True).mean())
    close(stats["resid_variance"], res.resid.groupby(status, observed=True).var())
    by_cutpoint = res.scores.index[np.digitize(res.fittedvalues, res.cutpoints)]
    assert list(res.predict(which="class")) == list(by_cutpoint)


def test_linear_tests_are_statsmodels(chile):
    res = fit("vote ~ region + education * age + statusquo", chile)
    chile["a"] = chile["vote"].map(res.scores).astype(float)
    ols = smf.ols("a ~ region + education * age + statusquo", chile).fit()
    assert list(res.params.index) == list(ols.params.index)
    close(res.cov_params(), ols.cov_params())
    close(res.t_test("age = statusquo").pvalue, ols.t_test("age = statusquo").pvalue)
    close(
        res.f_test("age = 0, statusquo = 0.3").pvalue, ols.f_test("age = 0, statusquo = 0.3").pvalue
    )
    ours, theirs = res.wald_test_terms().table, ols.wald_test_terms(scalar=True).table
    assert list(ours.index) == list(theirs.index)
    close(ours, theirs)
    pairs = [x.t_test_pairwise("region").result_frame["pvalue-hs"] for x in (res, ols)]
    close(*pairs)


def test_arrays_with_or_without_a_constant(labor):
    expected = fit("status ~ educ + exper", labor)
    x = labor[["educ", "exper"]]
    for exog in (x, sm.add_constant(x), x.to_numpy(), sm.add_constant(x.to_numpy(), prepend=False)):
        res = qs.GroupScale(labor["status"], exog).fit()
        close(res.params, expected.params)
        close(res.predict(exog), expected.fittedvalues)
    close(res.predict([12, 10]), expected.predict({"educ": 12, "exper": 10}))


def test_a_published_table_of_moments(labor):
    x, status = labor[["educ", "exper"]], labor["status"]
    within = x - x.groupby(status, observed=True).transform("mean")
    means = x.groupby(status, observed=True).mean().iloc[::-1, ::-1]
    moments = qs.Moments(status.value_counts(sort=False), means, within.T @ within)
    res, expected = qs.GroupScale.from_moments(moments).fit(), fit("status ~ educ + exper", labor)
    pd.testing.assert_series_equal(res.bse, expected.bse)
    close(res.predict(labor, which="prob"), expected.predict(which="prob"))
    assert "Wilks" in str(res.summary())
    for name in ("resid", "scores_bse", "group_stats"):
        with pytest.raises(qs.DataError, match="needs the rows"):
            getattr(res, name)


def shuffled_means(seed, levels):
    rng = np.random.default_rng(seed)
    y = np.arange(30 * levels) % levels
    means = np.outer(np.arange(levels) / levels, [2, 1, 0]) + rng.normal(size=(levels, 3)) / 2
    return pd.DataFrame(means[y] + rng.normal(size=(len(y), 3))).add_prefix("x").assign(y=y)


@may_warn(WEAK)
@given(seeds, st.integers(3, 6))
def test_monotone_scores_are_the_best_pooling(seed, levels):
    frame = shuffled_means(seed, levels)
    best = 0
    for cuts in filter(any, product((0, 1), repeat=levels - 1)):
        scores, rsquared, *_ = by_qr(frame.drop(columns="y"), np.cumsum((0, *cuts))[frame["y"]])
        best = max(best, rsquared * (np.diff(scores) >= 0).all())
    res = model(frame).fit(monotone=True)
    assert res.scores.is_monotonic_increasing
    close(res.rsquared, best)


@pytest.mark.parametrize("seed", range(4))
def test_monotone_scores_for_22_levels_match_an_optimiser(seed):
    frame = shuffled_means(seed, 22)
    q = np.linalg.qr((frame - frame.mean()).drop(columns="y"))[0]
    steps = frame["y"].to_numpy()[:, None] >= np.arange(1, 22)
    steps = steps - steps.mean(axis=0)

    def loss(rises):
        y = steps @ rises
        return -((q.T @ y) ** 2).sum() / (y @ y)

    starts = np.random.default_rng(0).random((5, 21))
    best = -min(optimize.minimize(loss, x, bounds=[(1e-12, None)] * 21).fun for x in starts)
    res = model(frame).fit(monotone=True)
    assert res.scores.is_monotonic_increasing
    assert best - 1e-12 <= res.rsquared <= res.eigenvalues[1]
    assert "not a proven best" in " ".join(str(res.summary()).split())
