"""The figures of Blankmeyer (1996) and Sei (2015), and the R package OGI's weights."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import qualscale as qs
from qualscale.indices import kernel_weights, matern
from tests.common import close, near, reference

ORDINARY = "0.3211 1.2209 -0.0253 -0.3953 0.1814 -1.0194 -0.9441 -0.2491 -0.6339 1.0268 -0.0731"
ORDINARY += " -0.4593 -0.5223 1.0778 0.4937"
ROBUST = "0.2959 1.2006 -0.0132 -0.3951 0.2187 -1.0471 -0.8827 -0.3046 -0.6874 0.9641 -0.0673"
ROBUST += " -0.3493 -0.5498 1.1123 0.5049"
R = reference("papers")
RACES = ["run_100m", "run_400m", "hurdles_110m", "run_1500m"]
EQUATION_1 = np.array([[12, -7, -7], [-7, 12, 0], [-7, 0, 12]]) / 12


def with_covariance(matrix):
    noise = np.random.default_rng(0).normal(size=(50, len(matrix)))
    white = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(50)
    return pd.DataFrame(white @ np.linalg.cholesky(matrix).T)


def test_cost_of_living(cities):
    res = qs.LScale(cities).fit()
    near(res.weights, [0.3619, 0.3207, 0.3174], 0.001)
    near([res.minimum, res.score_variance], [0.1762, 0.4751], 0.001)
    near(res.scores, ORDINARY.split(), 0.012)


def test_the_printed_correlations_give_the_printed_digits():
    printed = [[1, 0.3150, 0.2967], [0.3150, 1, -0.0036], [0.2967, -0.0036, 1]]
    res = qs.LScale.from_cov(printed).fit()
    near(
        [*res.weights, res.minimum, res.score_variance],
        [0.3619, 0.3207, 0.3174, 0.1762, 0.4751],
        1e-4,
    )


def test_boston_against_washington(cities):
    res = qs.LScale(cities).fit()
    near(res.test_difference("Boston", "Washington").statistic, 0.746, 0.01)
    anova = res.test_difference("Boston", "Washington", method="anova")
    near(anova.statistic, 0.948, 0.01)
    near(anova.std_error, 0.729, 0.001)


def test_the_minimum_volume_ellipsoid(cities):
    res = qs.LScale(cities).fit(robust="mve", standardize="all")
    assert list(res.outliers) == ["Dallas", "Houston", "Pittsburgh"]
    near(res.robust_distances[res.outliers], [3.46, 6.02, 4.00], 0.005)
    near(res.weights, [0.3291, 0.3137, 0.3572], 0.001)
    near(res.scores, ROBUST.split(), 0.012)


def test_the_appendix_simulation():
    matrix = np.eye(5)
    matrix[np.tril_indices(5, -1)] = [0.56, 0.46, 0.64, 0.42, 0.61, 0.73, 0.36, 0.52, 0.61, 0.85]
    matrix = np.maximum(matrix, matrix.T)
    near(qs.LScale.from_cov(matrix).fit().score_variance, 0.6682, 5e-5)
    samples = np.random.default_rng(0).multivariate_normal(np.zeros(5), matrix, (400, 100))
    scores = np.array([qs.LScale(x).fit().scores[[24, 49, 74]] for x in samples])
    near(scores.mean(axis=0), 0, 3 * np.sqrt(0.6682 / 400))
    near(np.cov(scores.T), 0.6682 * np.eye(3), 3 * 0.6682 * np.sqrt(2 / 400))
    assert stats.kstest(scores.ravel() / np.sqrt(0.6682), "norm").pvalue > 0.01


@pytest.mark.parametrize("solver", ["newton", "coordinate"])
def test_equation_6(solver):
    form = qs.biunit(EQUATION_1, solver=solver)
    close(form.weights, np.sqrt(2) * np.array([2, 1.5, 1.5]))
    close(form.matrix, [[8, -3.5, -3.5], [-3.5, 4.5, 0], [-3.5, 0, 4.5]])


def test_table_1_and_its_counter_examples():
    first = qs.compare_indices(with_covariance(EQUATION_1))
    close(first.correlations["z-sum"] * first.scores["z-sum"].std(ddof=0), [-1 / 6, 5 / 12, 5 / 12])
    second = qs.compare_indices(with_covariance([[1, -0.5], [-0.5, 1]]))
    close(second.weights["first PC"], np.array([1, -1]) / np.sqrt(2))
    third = qs.compare_indices(with_covariance(abs(EQUATION_1)))
    close(third.weights["inverse"], np.array([-12, 30, 30]) / 23)
    always = first.consistency & second.consistency & third.consistency
    assert always.drop(columns="L-scaling").to_dict("list") == {
        "z-sum": [True, False],
        "first PC": [False, False],
        "inverse": [False, True],
        "OGI": [True, True],
    }


def test_geometry_alone(exam):
    res = qs.OGI(exam[["geometry"]]).fit()
    near(res.raw_weights, [1.905, 1.012, 0.731, 1.162], 5e-4)
    near(res.category_scores, [-3.412, -1.506, -0.495, 0.236, 1.398], 5e-4)


def test_table_4(exam):
    res = qs.OGI(exam).fit()
    near(res.raw_weights, [1.533, 0.728, 0.489, 1.068, 0.728, 0.535, 0.511, 0.595], 5e-4)
    near(res.category_scores["geometry"], [-2.621, -1.088, -0.360, 0.129, 1.197], 5e-4)
    near(res.category_scores["probability"], [-1.619, -0.891, -0.357, 0.155, 0.750], 5e-4)


def test_table_5(exam):
    res = qs.OGI(exam).fit(quantify="two-stage")
    near(res.indicator_weights, [0.770, 0.770], 5e-4)
    marginal = res.raw_weights / res.indicator_weights["geometry"]
    near(marginal, [1.905, 1.012, 0.731, 1.162, 1.011, 0.747, 0.612, 0.701], 5e-4)
    alone = qs.OGI(exam[["probability"]]).fit().category_scores
    near(alone, [-2.144, -1.133, -0.386, 0.226, 0.927], 5e-4)
    near(res.category_scores["geometry"], [-2.627, -1.160, -0.381, 0.182, 1.077], 5e-4)
    near(res.category_scores["probability"], [-1.651, -0.873, -0.297, 0.174, 0.714], 5e-4)


def test_judges(judges):
    weights = qs.OGI(judges).fit().weights
    close(weights, R["judges"])
    assert (weights["CONT"] / weights.drop("CONT")).round().eq(3).all()  # "about three times"


def test_one_indicator_against_copies_of_another():
    """The limit that Sei gives under Example 2."""
    x = with_covariance(np.eye(2)).to_numpy()
    close(qs.OGI(x[:, [0, 1, 1, 1, 1]]).fit().weights, [1, 0.5, 0.5, 0.5, 0.5])


def test_decathlon():
    data = qs.datasets.load_decathlon(points=True)
    res = qs.OGI(data.iloc[:, :10]).fit()
    assert res.raw_weights.idxmax() == "run_1500m"
    close(res.raw_weights, R["points"])
    near(
        res.scores.corr(data.iloc[:, :10].sum(axis=1)), 0.986, 0.002
    )  # of the paper's other sample
    assert (data.iloc[:, :10].sum(axis=1) - data["points"]).abs().median() == 0


@pytest.mark.parametrize("name", ["judges", "decathlon"])
def test_the_r_package(name, judges):
    """The file is output of the R package OGI 1.0.0, run elsewhere at a tolerance of 1e-13."""
    expected = reference("ogi_weights_from_r")[name]
    events = qs.datasets.load_decathlon().iloc[:, :10]
    res = (qs.OGI(judges) if name == "judges" else qs.OGI(events, reverse=RACES)).fit()
    for kind, values in expected.items():
        close(getattr(res, kind)[list(values)], list(values.values()))


def test_the_baseball_identities_leave_an_index():
    outs, singles, doubles, triples, homers, *others = np.random.default_rng(0).poisson(9, (9, 60))
    hits = singles + doubles + triples + homers
    bases = hits + doubles + 2 * triples + 3 * homers
    x = np.array(
        [hits + outs + sum(others), hits + outs, hits, doubles, triples, homers, bases, *others]
    )
    assert np.linalg.matrix_rank(np.cov(x)) == 9
    w = qs.OGI(x.T).fit().raw_weights
    close(w * (np.cov(x, ddof=0) @ w), np.ones(11), 1e-10)


@pytest.mark.parametrize(
    "options", [{"quantify": "functional", "bins": 50}, {"quantify": "normal-scores"}]
)
def test_the_gaussian_limit(options):
    matrix = np.array([[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]])
    z = np.random.default_rng(0).multivariate_normal(np.zeros(3), matrix, 20_000)
    res = qs.OGI(np.exp(z)).fit(**options)
    shares = pd.DataFrame(z).rank().to_numpy() / 20_001
    gaps = res.contributions.to_numpy() - qs.biunit(matrix).weights * stats.norm.ppf(shares)
    assert abs(gaps[abs(shares - 0.5) < 0.45]).max() < 0.03


@pytest.mark.parametrize(("row", "nu"), list(enumerate([0.5, 1.5, 2.5])))
def test_the_matern_edge_effect_against_r(row, nu):
    close(kernel_weights(matern(nu), (np.arange(100) + 0.5) / 100), R["matern"][row])


def test_a_kernel_on_a_plane_meets_its_integral_equation():
    rng = np.random.default_rng(0)
    points, masses = rng.random((30, 2)), rng.random(30)
    w = kernel_weights(matern(0.5, alpha=2, variance=3), points, measure=masses).to_numpy()
    S = 3 * np.exp(-2 * np.linalg.norm(points[:, None] - points, axis=2))
    close(S @ (w * masses), 1 / w)
