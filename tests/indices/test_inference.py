"""The errors of the weights, and what compares the units."""

import copy

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import qualscale as qs
from tests.common import close, said

pytestmark = pytest.mark.parametrize("model", [qs.LScale, qs.OGI])


def test_the_delta_method_equals_numerical_derivatives(model, cities):
    def weights(change):
        return model(cities, reverse=["apparel"], sample_weights=1 + change).fit().weights

    influence = np.array([(weights(h) - weights(-h)) / 2e-5 for h in np.eye(15) * 1e-5])
    plain = model(cities, reverse=["apparel"])
    close(plain.fit().cov_params(), influence.T @ influence, 1e-6)
    sums = influence.reshape(5, 3, 3).sum(axis=1)
    clustered = plain.fit(cov_type="cluster", cov_kwds={"groups": np.arange(15) // 3})
    close(clustered.cov_params(), sums.T @ sums * 5 / 4, 1e-6)


def test_normal_theory_is_the_delta_method_on_normal_moments(model, cities):
    """Gauss-Hermite points, as weighted rows, have the normal moments up to the fourth."""
    points = np.array(np.meshgrid(*[[-np.sqrt(3), 0, np.sqrt(3)]] * 3)).reshape(3, -1).T
    counts = np.where(points == 0, 4, 1).prod(axis=1)
    x = points @ np.linalg.cholesky(cities.cov()).T
    close(model.from_cov(cities.cov(), 216).fit().bse, model(x, freq_weights=counts).fit().bse)


def test_a_matrix_with_means_predicts(model, cities):
    res = model.from_cov(cities.cov(ddof=0), 15, means=cities.mean(), reverse="food").fit()
    close(res.predict(cities), model(cities, reverse="food").fit().scores)
    assert "normal data" in str(res.summary())


def test_the_bootstrap_agrees_with_the_delta_method(model, cities):
    scale = model(cities, freq_weights=np.full(15, 100))
    close(scale.fit(cov_type="bootstrap").bse, scale.fit().bse, 0.08)


def test_equal_weights_is_a_wald_test(model, cities):
    res = model(cities).fit()
    wald = res.wald_test("food = apparel, food = entertainment")
    close(
        [res.test_equal_weights().statistic, res.test_equal_weights().pvalue],
        [wald.statistic, wald.pvalue],
    )
    close(res.t_test("food = 0").tvalue, res.tvalues["food"])


def test_all_pairs(model, cities):
    res = model(cities).fit()
    for method in ("index", "anova"):
        table = res.pairwise(method=method)
        assert len(table) == 105
        one = res.test_difference("Boston", "Miami", method=method)
        close(table.loc[("Boston", "Miami")][:3], [one.effect, one.statistic, one.pvalue])
        close(table["pvalue_adjusted"], multipletests(table["pvalue"], method="holm")[1])
    z = stats.zscore(cities.to_numpy())
    close(one.std_error, np.sqrt(2 * z.var(axis=1, ddof=1).mean() / 3))


def test_pairs_keep_labels_of_several_parts(model, cities):
    table = model(cities.set_index([cities.index, np.arange(15) / 2])).fit().pairwise()
    assert table.index[0] == (("Baltimore", 0.0), ("Boston", 0.5))


def test_a_generator_as_the_seed_is_used_once(model, cities):
    res = model(cities, missing="pairwise").fit(seed=np.random.default_rng(1))
    close(copy.copy(res).bse, res.bse, 0, 0)


def test_rank_intervals_equal_a_loop_of_fits(model, cities):
    rng = np.random.default_rng(4)
    fits = (model(cities.iloc[rng.integers(15, size=15)]).fit() for _ in range(41))
    ranks = pd.DataFrame(x.predict(cities).rank(ascending=False) for x in fits)
    table = model(cities).fit().rank_intervals(reps=41, seed=4)
    close(table[["lower", "upper"]].T, ranks.quantile([0.025, 0.975]))


def test_sensitivity_equals_refits(model, cities):
    res = model(cities).fit()
    for name, row in res.sensitivity().iterrows():
        ranks = model(cities.drop(columns=name)).fit().ranks
        shifts = (ranks - res.ranks).abs()
        close(row, [shifts.mean(), shifts.max(), stats.spearmanr(ranks, res.ranks)[0]])


def test_robust_errors_are_the_jackknifes_where_rows_or_clusters_are_few(model, labor):
    frame = labor[["educ", "exper", "huswage"]]
    assert model(frame).fit(cov_type="robust").cov_type == "asymptotic"
    assert model(frame[:40]).fit(cov_type="robust").cov_type == "jackknife"
    assert model(frame).fit(cluster=frame.index % 12).cov_type == "jackknife"
    assert model(frame).fit(cluster=frame.index % 200).cov_type == "cluster"


def test_doubts_reach_the_summary_and_the_table(model, cities):
    res = model(cities).fit()
    (doubt,) = res.doubts
    assert "too few rows" in doubt
    assert doubt in said(res.summary()) and doubt in said(qs.table(res))
    assert model(cities).fit(cov_type="jackknife").doubts == []


def test_other_errors_for_the_same_weights(model, cities):
    res = model(cities).fit()
    jackknifed = res.get_robustcov_results("jackknife")
    close(jackknifed.bse, model(cities).fit(cov_type="jackknife").bse)
    close(jackknifed.get_robustcov_results("HC1").bse, res.bse)
    assert res.cov_type == "asymptotic"
