"""What must hold for any indicators."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats
from sklearn.covariance import ledoit_wolf_shrinkage

import qualscale as qs
from qualscale.indices.maths.dispersion import spreads
from tests.common import R, close, may_warn, refused

seeds = st.integers(0, 10**6)
MODELS = [qs.LScale, qs.OGI]


def indicators(seed, size=4, rows=60):
    rng = np.random.default_rng(seed)
    mixing = rng.normal(size=(size, size)) + 2 * np.eye(size)
    return pd.DataFrame(rng.gamma(3, size=(rows, size)) @ mixing).add_prefix("x")


def covariance(seed, size, condition):
    rng = np.random.default_rng(seed)
    axes = np.linalg.qr(rng.normal(size=(size, size)))[0]
    units = 10.0 ** rng.uniform(-6, 6, size)
    S = (axes * np.geomspace(1, 1 / condition, size)) @ axes.T * np.outer(units, units)
    return (S + S.T) / 2, rng.uniform(0.2, 5, size)


frames = st.builds(indicators, seeds, st.integers(2, 8))
matrices = st.builds(covariance, seeds, st.integers(1, 12), st.sampled_from([1e1, 1e3, 1e5]))


@settings(max_examples=200)
@given(matrices)
def test_weights_are_positive_and_meet_their_equation(problem):
    S, nu = problem
    w = qs.biunit(S, nu).weights
    assert (w > 0).all()
    close(w * (S @ w), nu, 1e-10)


@given(seeds, st.integers(2, 12), st.sampled_from([1e8, 1e12, 1e16]))
def test_nearly_collinear_positive_indicators_meet_their_equation(seed, size, condition):
    S, nu = covariance(seed, size, condition)
    spreads = np.sqrt(S.diagonal())
    S = S + 2 * np.outer(spreads, spreads)
    w = qs.biunit(S, nu).weights
    close(w * (S @ w), nu, 1e-10)


@given(matrices)
def test_both_solvers_agree(problem):
    close(qs.biunit(*problem, solver="coordinate").weights, qs.biunit(*problem).weights, 1e-9)


@pytest.mark.parametrize("condition", [1e2, 1e6])
def test_many_indicators_of_mixed_signs(condition):
    S, nu = covariance(0, 300, condition)
    w = qs.biunit(S, nu).weights
    close(w * (S @ w), nu, 1e-10)


def test_accuracy_that_rounding_forbids_is_warned_of():
    with pytest.warns(qs.QualscaleWarning, match="only to"):
        w = qs.biunit([[1, -1 + 1e-9], [-1 + 1e-9, 1]], [1, 3]).weights
    close(w, np.sqrt(2e9), 1e-6)


@may_warn("against the other")
@given(frames, seeds, st.sampled_from(MODELS))
def test_scores_do_not_depend_on_units_or_order(x, seed, model):
    units = 10.0 ** np.random.default_rng(seed).integers(-12, 13, x.shape[1])
    res, other = model(x).fit(), model(((x + 50) * units).iloc[::-1, ::-1]).fit()
    close(other.scores.sort_index(), res.scores, atol=1e-9)
    close(other.bse[::-1], res.bse, 1e-7)
    close(res.contributions.sum(axis=1), res.scores)
    close(res.correlations, x.corrwith(res.scores))
    close(res.scores.var(ddof=0), res.score_variance)
    close(res.ranks, res.scores.rank(ascending=False, method="min"))


@may_warn("against the other")
@given(frames)
def test_the_dual_data_give_the_same_index(x):
    res = qs.OGI(x).fit()
    dual = res.dual()
    close(dual, (x - x.mean()) @ np.linalg.inv(x.cov(ddof=0)), atol=1e-9)
    twin = qs.OGI(dual).fit()
    close(twin.raw_weights, 1 / res.raw_weights)
    close(twin.scores, res.scores, atol=1e-9)


@may_warn("negative weight")
@may_warn("against the other")
@given(seeds, st.integers(2, 8), st.sampled_from([4, 60]))
def test_lscale_minimises_its_criterion(seed, size, rows):
    x = indicators(seed, size, rows)
    res, z = qs.LScale(x).fit(), stats.zscore(x.to_numpy())

    def criterion(w):
        return ((z * w - (z @ w)[:, None] / size) ** 2).sum() / rows

    w = res.weights.to_numpy()
    close([w.sum(), criterion(w)], [1, res.minimum])
    for step in linalg.null_space(np.ones((1, size))).T * 1e-3:
        assert criterion(w) < criterion(w + step)
        close(criterion(w + step), criterion(w - step))


def test_the_power_series(cities):
    res = qs.LScale(cities).fit()
    terms, z = res.power_series(80), stats.zscore(cities.to_numpy())
    close(terms[0], z.sum(axis=1))
    close(res.minimum * terms.sum(axis=1), res.scores)
    close(abs(np.corrcoef(terms[80], np.linalg.svd(z)[0][:, 0])[0, 1]), 1)


@may_warn("against the other")
@pytest.mark.parametrize("quantify", ["simultaneous", "two-stage", "functional", "normal-scores"])
def test_reverse_is_negation_and_importance_is_variance(chile, quantify):
    x = chile[["education", "income", "age", "statusquo"]].dropna().assign(man=chile["sex"] == "M")
    levels = x["education"].cat.categories[::-1]
    negated = x.assign(age=-x["age"], education=x["education"].cat.reorder_categories(levels))
    options = {"importance": {"income": 3, "education": 2}}
    res = qs.OGI(x, reverse=["age", "education"], **options).fit(quantify=quantify)
    close(res.scores, qs.OGI(negated, **options).fit(quantify=quantify).scores, atol=1e-9)
    close(res.contributions.T @ res.scores / len(x), [2, 3, 1, 1, 1])
    close(res.biunit.to_numpy().sum(), 8)
    close(res.predict(x), res.scores)
    scores = res.category_scores["education"]
    close(scores[x["education"]], res.contributions["education"])
    assert scores.is_monotonic_decreasing


@may_warn("against the other")
@pytest.mark.parametrize("quantify", ["functional", "normal-scores"])
def test_curves_depend_on_ranks_alone_and_keep_their_order(quantify):
    x = indicators(1, rows=300).round(1)
    res = qs.OGI(x).fit(quantify=quantify)
    close(qs.OGI(np.exp(x / 5)).fit(quantify=quantify).scores, res.scores)
    close(res.contributions.rank(), x.rank())


@may_warn("against the other")
def test_normal_scores_and_few_values(exam):
    x = indicators(1).round()
    expected = qs.OGI(stats.norm.ppf(x.rank() / 61)).fit()
    close(qs.OGI(x).fit(quantify="normal-scores").scores, expected.scores)
    codes = exam.apply(lambda column: column.cat.codes)
    close(qs.OGI(codes).fit(quantify="functional", bins=5).scores, qs.OGI(exam).fit().scores)
    ordinal = qs.OGI.from_formula("~ C(geometry) + C(probability)", codes).fit()
    close(ordinal.scores, qs.OGI(exam).fit().scores)


@may_warn("against the other")
@pytest.mark.parametrize(
    "options",
    [{}, {"robust": "mve"}, {"quantify": "functional"}, {"shrinkage": "ledoit-wolf"}],
    ids=str,
)
def test_counts_equal_repeated_rows(options):
    x, counts = indicators(2), np.arange(60) % 3
    res = qs.OGI(x, freq_weights=counts).fit(**options)
    long = qs.OGI(x.loc[x.index.repeat(counts)]).fit(**options)
    close(res.weights, long.weights)
    close(res.ranks, long.ranks.groupby(level=0).first())
    if not options:
        close(res.bse, long.bse)
        close(res.sensitivity(), long.sensitivity())


def test_shrinkage(judges):
    correlations = judges.corr()
    res = qs.OGI(judges).fit(shrinkage="ledoit-wolf")
    close(res.shrinkage, ledoit_wolf_shrinkage(stats.zscore(judges.to_numpy())))
    close(
        qs.OGI(judges).fit(shrinkage=0.3).weights,
        qs.biunit(0.7 * correlations + 0.3 * np.eye(12)).weights,
    )
    close(qs.OGI(judges).fit(shrinkage=1).weights, np.ones(12))


@pytest.mark.parametrize("model", MODELS)
def test_pairwise_covariances(model):
    x = indicators(6, rows=200).abs()
    x = x.mask(np.random.default_rng(0).random(x.shape) < 0.1)
    res = model.from_formula("~ x0 + x1 + x2 + np.sqrt(x3)", x, missing="pairwise").fit()
    x["x3"] **= 0.5
    pairs = x.notna().astype(int).T @ x.notna()
    close(res.weights, model.from_cov(x.cov() * (pairs - 1) / pairs).fit().weights)
    assert res.scores.isna().equals(x.isna().any(axis=1))
    assert res.ranks.max() == len(x.dropna())
    assert res.cov_type == "bootstrap"


def test_pairwise_covariances_are_repaired():
    up, gap = [1.0, 2, 3, 4], [np.nan] * 4
    x = pd.DataFrame({"a": up + up + gap, "b": up + gap + up, "c": gap + up + up[::-1]})
    with pytest.warns(qs.QualscaleWarning, match="repaired"):
        res = qs.OGI(x, missing="pairwise").fit()
    assert np.linalg.eigvalsh(res.biunit).min() > 0


def test_residual_components(judges):
    res = qs.OGI(judges, importance={"RTEN": 4}).fit()
    nu = np.r_[np.ones(11), 4]
    residual = res.contributions.to_numpy() @ (np.eye(12) - nu / nu.sum())
    found = res.residual_pca()
    close(found.variances, np.linalg.svd(residual)[1][:11] ** 2 / 43)
    close(found.scores, residual @ found.loadings)
    close(found.scores.T @ res.scores, np.zeros(11), atol=1e-9)


@pytest.mark.parametrize("method", ["mve", "mcd"])
@pytest.mark.parametrize("model", MODELS)
def test_screening_finds_gross_errors(model, method):
    x = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 3)) @ (np.eye(3) + 0.5))
    x.iloc[:8, 0] += 1e4
    res = model(x).fit(robust=method)
    assert set(range(8)) <= set(res.outliers)
    assert len(res.outliers) < 25
    clean = model(x.drop(res.outliers)).fit()
    close(res.scores, clean.predict(x))


def test_dispersion_agrees_with_robustbase(cities):
    found = spreads(np.array(R["spread"]["values"]))
    close([found[x] for x in ("SD", "MAD", "Sn")], [1, R["spread"]["MAD"], R["spread"]["Sn"]])
    close(found["Qn"], R["spread"]["Qn"], 1e-6)  # robustbase compares in single precision
    res = qs.LScale(cities).fit()
    close(res.dispersion(), list(spreads(res.scores.to_numpy()).values()))


def test_dispersion_of_many_normal_values_is_their_deviation():
    close(
        list(spreads(stats.norm.ppf((np.arange(50_000) + 0.5) / 50_000)).values()),
        np.ones(4),
        1e-3,
    )


def test_ties_share_the_best_rank(exam):
    ranks = qs.OGI(exam).fit().ranks
    assert ranks[:4].tolist() == [1, 1, 3, 12]
    assert set(ranks[4:12]) == {4}


def test_a_negative_weight_is_warned_of(judges):
    with pytest.warns(qs.QualscaleWarning, match="reversed 'RTEN' runs against"):
        qs.LScale(judges.drop(columns="CONT"), reverse=["RTEN"]).fit()


def test_where_no_index_exists_the_columns_are_named(cities):
    with refused("'food', 'less'", "constant") as caught:
        qs.OGI(cities.assign(less=-2 * cities["food"])).fit()
    assert "apparel" not in str(caught.value)
    with refused("'food', 'apparel', 'entertainment'", "shares"):
        qs.OGI(cities.div(cities.sum(axis=1), axis=0)).fit(solver="coordinate")
    with refused("'food', 'twice'", "rank one"):
        qs.LScale(cities[["food"]].assign(twice=2 * cities["food"])).fit()
    with refused("'flat'", "constant"):
        qs.LScale(cities.assign(flat=0.1))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: qs.OGI(x, reverse=["rent"]), ["'rent'", "'food'"]),
        (lambda x: qs.OGI(x, importance={"food": 0}), ["positive", "'food'"]),
        (lambda x: qs.OGI(x).fit(bins=5), ["functional"]),
        (lambda x: qs.OGI(x).fit(shrinkage=2), ["0 to 1"]),
        (lambda x: qs.OGI(x, missing="pairwise").fit(robust="mve"), ["pairwise"]),
        (lambda x: qs.OGI(x, sample_weights="food").fit(robust="mve"), ["sample_weights"]),
        (lambda x: qs.OGI(x.reset_index()), ["'city'", "set_index", "ordered=True"]),
        (lambda x: qs.OGI.from_formula("food ~ apparel", x), ["no response"]),
        (lambda x: qs.OGI.from_formula("~ food - apparel", x), ["'apparel'", "reverse="]),
        (lambda x: qs.LScale(qs.datasets.load_exam()), ["'geometry'", "OGI"]),
        (lambda x: qs.LScale(x.assign(t=[0] * 9 + [*range(6)])).fit(robust="mve"), ["'t'", "tied"]),
        (lambda x: qs.LScale.from_cov([[1, 0.5], [0.4, 1]]), ["not symmetric"]),
        (lambda x: qs.OGI.from_cov([[1, 2], [2, 1]]), ["positive semi-definite"]),
        (lambda x: qs.biunit(np.ones((300, 300)) - np.eye(300) / 100), ["positive semi-definite"]),
        (lambda x: qs.biunit(np.array([[1, np.inf], [np.inf, 1]])), ["infinite"]),
        (lambda x: qs.biunit(np.array([[np.nan, 0], [0, 1]])), ["missing"]),
        (lambda x: qs.OGI.from_cov(x.cov()).fit().bse, ["nobs"]),
        (lambda x: qs.OGI.from_cov(x.cov()).fit().predict(x), ["means"]),
        (
            lambda x: qs.OGI(pd.concat([x, x])).fit().test_difference("Miami", "Boston"),
            ["repeated"],
        ),
        (lambda x: qs.OGI(x).fit().test_difference("Paris", "Boston"), ["'Paris'"]),
        (lambda x: qs.OGI(x.iloc[:, :2]).fit().test_equal_weights(), ["two indicators"]),
        (lambda x: qs.OGI(pd.concat([x] * 134)).fit().pairwise(), ["2,000"]),
    ],
)
def test_refusals(cities, call, words):
    with refused(*words):
        call(cities)
